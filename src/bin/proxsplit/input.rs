//! The options that say how files are read, and what is read with them.

use std::io::{self, IsTerminal};
use std::path::Path;

use proxsplit::io::{Cause, EdgeList, Error, Image, Reader, Table};
use proxsplit::operator::{LinearOperator, Sparse};
use sprs::CsMat;

use crate::Result;
use crate::choice::one_of;
use crate::output::Outputs;
use crate::signal::Signal;
use crate::text::counted;

const STANDARD_INPUT: &str = "standard input";
const DECIMAL_MARKS: &[(&str, char)] = &[("point", '.'), ("comma", ','), (".", '.'), (",", ',')];

#[derive(clap::Args)]
#[command(next_help_heading = "Input")]
pub struct ReadArgs {
    /// What separates fields: one character, or tab, space, comma or semicolon [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<char>,
    /// The decimal mark: point or comma [default: detected]
    #[arg(long, value_name = "MARK", value_parser = one_of(DECIMAL_MARKS), hide_possible_values = true)]
    decimal: Option<char>,
    /// Whether the first row names the columns [default: detected]
    #[arg(long, value_name = "yes|no", value_parser = one_of(&[("yes", true), ("no", false)]), hide_possible_values = true)]
    header: Option<bool>,
    /// The sheet of an .xlsx file, or the array of an .npz; give it again for another file
    #[arg(long, visible_alias = "array", value_name = "NAME")]
    sheet: Vec<String>,
    /// Refuse a file of more bytes, once unpacked [default: 64 GiB]
    #[arg(long, value_name = "N")]
    max_bytes: Option<u64>,
    /// Refuse a file of more numbers [default: 2000000000]
    #[arg(long, value_name = "N")]
    max_entries: Option<usize>,
    /// Refuse a file that declares more rows or columns [default: 10000000, or 100 for each entry]
    #[arg(long, value_name = "N")]
    max_dimension: Option<usize>,
    /// Refuse a line of more bytes [default: 256 MiB]
    #[arg(long, value_name = "N")]
    max_line_length: Option<usize>,
}

fn delimiter(text: &str) -> Result<char, &'static str> {
    match (text, text.as_bytes()) {
        ("tab" | "\\t", _) => Ok('\t'),
        ("space", _) => Ok(' '),
        ("comma", _) => Ok(','),
        ("semicolon", _) => Ok(';'),
        (_, &[character]) => Ok(character.into()),
        _ => Err("it must be one ASCII character, or tab, space, comma or semicolon"),
    }
}

impl ReadArgs {
    /// A reader with these options.
    pub fn reader(&self) -> Reader {
        self.header.into_iter().fold(self.reader_of_any_header(), Reader::header)
    }

    /// The same without `--header`, which could cost a second file its first row.
    pub fn reader_of_any_header(&self) -> Reader {
        let mut reader = Reader::new().sheets(&self.sheet);
        reader = self.delimiter.into_iter().fold(reader, Reader::delimiter);
        reader = self.decimal.into_iter().fold(reader, Reader::decimal);

        reader = self.max_bytes.into_iter().fold(reader, Reader::max_bytes);
        reader = self.max_entries.into_iter().fold(reader, Reader::max_entries);
        reader = self.max_dimension.into_iter().fold(reader, Reader::max_dimension);
        self.max_line_length.into_iter().fold(reader, Reader::max_line_length)
    }

    fn table(reader: &Reader, path: &Path, outputs: &Outputs) -> Result<Table, Error> {
        standard_input(path, outputs)
            .map_or_else(|| reader.table(path), |input| reader.table_from(input, STANDARD_INPUT))
    }

    /// Reads a signal and its weights, which are a file if one has that name and otherwise a column.
    pub fn weighted(
        &self,
        reader: Reader,
        path: &Path,
        weights: Option<&Path>,
        outputs: &Outputs,
    ) -> Result<(Signal, Option<Vec<f64>>)> {
        let column = weights
            .filter(|&weights| weights != Path::new("-") && !weights.exists())
            .map(Path::to_string_lossy);
        let mut signal =
            Self::signal(&column.as_deref().into_iter().fold(reader, Reader::weights), path, outputs)
                .map_err(|error| match &column {
                    Some(name) if matches!(error.cause, Cause::Column(_)) => {
                        format!("{error}; nor is there a file {name}").into()
                    }
                    _ => Box::<dyn std::error::Error>::from(error),
                })?;
        let weights = match weights.filter(|_| column.is_none()) {
            Some(path) => Some(self.weights(path, &signal, outputs)?),
            None => signal.table.weights.take(),
        };
        Ok((signal, weights))
    }

    /// Reads the reader's columns, or the file's one column of data, and passes on its warnings.
    fn signal(reader: &Reader, path: &Path, outputs: &Outputs) -> Result<Signal, Error> {
        let table = Self::table(reader, path, outputs)?;
        table.warnings.iter().for_each(|warning| outputs.warn(warning));
        Ok(Signal { source: name_of(path), table })
    }

    /// Reads a file's one column of data, which may have no gaps. The commands that read vectors have no
    /// `--column`, so the reader's advice to use it is left out.
    pub fn vector(&self, path: &Path, outputs: &Outputs) -> Result<Signal> {
        Self::vector_by(&self.reader(), path, outputs)
    }

    /// The same, by a reader that has more options.
    pub fn vector_by(reader: &Reader, path: &Path, outputs: &Outputs) -> Result<Signal> {
        let table = match Self::table(reader, path, outputs) {
            Err(Error { file, cause: Cause::Ambiguous { question, option, .. }, .. })
                if option.starts_with("--column") =>
            {
                return Err(
                    format!("{file}: {question}; a vector needs a file with one column of data").into()
                );
            }
            read => read?,
        };
        for warning in &table.warnings {
            outputs.warn(
                warning.trim_end_matches("; --column overrides this").trim_end_matches("; --time sorts them"),
            );
        }
        Signal { source: name_of(path), table }.complete()
    }

    /// Reads a weight for each of the file's rows, or for each of its values, and puts them in the signal's order.
    fn weights(&self, path: &Path, signal: &Signal, outputs: &Outputs) -> Result<Vec<f64>> {
        let weights = if signal.channels() == 1 {
            self.vector(path, outputs)?
        } else {
            Self::signal(&self.reader().columns(["all"]), path, outputs)?.complete()?
        };
        let order = signal.table.order.as_deref();
        let rows = order.map_or(signal.rows(), |order| order.iter().flatten().count());
        if weights.rows() != rows || ![1, signal.channels()].contains(&weights.channels()) {
            let (found, needed) = (weights.describe(weights.rows()), signal.describe(rows));
            return Err(format!("the weights ({found}) do not match the data ({needed})").into());
        }
        let (width, values) = (weights.channels(), weights.table.values);
        let Some(order) = order else { return Ok(values) };
        let (values, absent) = (&values, vec![0.0; width]);
        Ok(order
            .iter()
            .flat_map(|row| row.map_or(&absent[..], |row| &values[row * width..][..width]))
            .copied()
            .collect())
    }

    /// Reads a picture or an array, and passes on the reader's warnings.
    pub fn image(reader: &Reader, path: &Path, outputs: &Outputs) -> Result<Image> {
        let image = standard_input(path, outputs)
            .map_or_else(|| reader.image(path), |input| reader.image_from(input, STANDARD_INPUT))?;
        image.warnings.iter().for_each(|warning| outputs.warn(warning));
        Ok(image)
    }

    /// The same for the edges among so many nodes.
    pub fn edges(reader: &Reader, path: &Path, nodes: usize, outputs: &Outputs) -> Result<EdgeList> {
        let list = standard_input(path, outputs).map_or_else(
            || reader.edges(path, nodes),
            |input| reader.edges_from(input, STANDARD_INPUT, nodes),
        )?;
        list.warnings.iter().for_each(|warning| outputs.warn(warning));
        Ok(list)
    }

    /// Reads a matrix, and passes on the reader's warnings.
    pub fn matrix(&self, path: &Path, outputs: &Outputs) -> Result<Matrix> {
        Self::matrix_by(&self.reader(), path, outputs)
    }

    /// The same, by a reader that has more options.
    pub fn matrix_by(reader: &Reader, path: &Path, outputs: &Outputs) -> Result<Matrix> {
        let matrix = standard_input(path, outputs)
            .map_or_else(|| reader.matrix(path), |input| reader.matrix_from(input, STANDARD_INPUT))?;
        matrix.warnings.iter().for_each(|warning| outputs.warn(warning));
        let proxsplit::io::Matrix { entries, names, response, classes, sources, dropped_rows, .. } = matrix;
        Ok(Matrix { source: name_of(path), entries, names, response, classes, sources, dropped_rows })
    }
}

/// Standard input, if the path names it. Warns if the command would seem to hang on a terminal.
fn standard_input(path: &Path, outputs: &Outputs) -> Option<io::Stdin> {
    let input = (path == Path::new("-")).then(io::stdin)?;
    if input.is_terminal() {
        outputs.warn("reading from the terminal; end with Ctrl-D");
    }
    Some(input)
}

pub fn name_of(path: &Path) -> String {
    let name = path.file_name().unwrap_or(path.as_os_str());
    if path == Path::new("-") { STANDARD_INPUT.to_owned() } else { name.display().to_string() }
}

/// A matrix from a file.
pub struct Matrix {
    /// The file's name, without its folder.
    pub source: String,
    pub entries: CsMat<f64>,
    pub names: Vec<String>,
    pub response: Option<Vec<f64>>,
    pub classes: Option<[String; 2]>,
    pub sources: Vec<usize>,
    pub dropped_rows: usize,
}

impl Matrix {
    pub fn operator(&self) -> Result<impl LinearOperator> {
        Sparse::borrowed(&self.entries).map_err(|error| format!("{}: {error}", self.source).into())
    }

    /// Refuses a vector that does not have a value for each row.
    pub fn check_rows(&self, vector: &Signal) -> Result<()> {
        self.check(vector, self.entries.rows(), "row")
    }

    /// Refuses a vector that does not have a value for each column.
    pub fn check_columns(&self, vector: &Signal) -> Result<()> {
        self.check(vector, self.entries.cols(), "column")
    }

    fn check(&self, vector: &Signal, needed: usize, line: &str) -> Result<()> {
        if vector.rows() == needed {
            return Ok(());
        }
        let (found, needed) = (counted(vector.rows(), "value"), counted(needed, line));
        Err(format!("{} has {found}, but {} has {needed}", vector.source, self.source).into())
    }
}
