//! The options that say how files are read, and what is read with them.

use std::io::{self, IsTerminal};
use std::path::Path;

use proxsplit::io::{Cause, Error, Reader, Table};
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
    fn reader(&self) -> Reader {
        let mut reader = Reader::new();
        reader = self.delimiter.into_iter().fold(reader, Reader::delimiter);
        reader = self.decimal.into_iter().fold(reader, Reader::decimal);
        reader = self.header.into_iter().fold(reader, Reader::header);
        reader = self.max_bytes.into_iter().fold(reader, Reader::max_bytes);
        reader = self.max_entries.into_iter().fold(reader, Reader::max_entries);
        reader = self.max_dimension.into_iter().fold(reader, Reader::max_dimension);
        self.max_line_length.into_iter().fold(reader, Reader::max_line_length)
    }

    fn table(&self, path: &Path, columns: &[String], outputs: &Outputs) -> Result<Table, Error> {
        let reader = self.reader().columns(columns);
        if is_standard_input(path, outputs) {
            reader.table_from(io::stdin(), STANDARD_INPUT)
        } else {
            reader.table(path)
        }
    }

    /// Reads these columns, or the file's one column of data, and passes on the reader's warnings.
    pub fn signal(&self, path: &Path, columns: &[String], outputs: &Outputs) -> Result<Signal> {
        let table = self.table(path, columns, outputs)?;
        table.warnings.iter().for_each(|warning| outputs.warn(warning));
        Ok(Signal { source: name_of(path), table })
    }

    /// Reads a file's one column of data, which may have no gaps. The commands that read vectors have no
    /// `--column`, so the reader's advice to use it is left out.
    pub fn vector(&self, path: &Path, outputs: &Outputs) -> Result<Signal> {
        let table = match self.table(path, &[], outputs) {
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
            outputs.warn(warning.trim_end_matches("; --column overrides this"));
        }
        Signal { source: name_of(path), table }.complete()
    }

    /// Reads a weight for each row of the signal, or for each of its values.
    pub fn weights(&self, path: Option<&Path>, signal: &Signal, outputs: &Outputs) -> Result<Option<Signal>> {
        let Some(path) = path else { return Ok(None) };
        let weights = if signal.channels() == 1 {
            self.vector(path, outputs)?
        } else {
            self.signal(path, &["all".into()], outputs)?.complete()?
        };
        if weights.rows() != signal.rows() || ![1, signal.channels()].contains(&weights.channels()) {
            let [found, needed] = [&weights, signal].map(|table| table.describe(table.rows()));
            return Err(format!("the weights ({found}) do not match the data ({needed})").into());
        }
        Ok(Some(weights))
    }

    /// Reads a matrix, and passes on the reader's warnings.
    pub fn matrix(&self, path: &Path, outputs: &Outputs) -> Result<Matrix> {
        self.matrix_stored(false, path, outputs)
    }

    /// The same, stored by columns or by rows.
    pub fn matrix_stored(&self, by_columns: bool, path: &Path, outputs: &Outputs) -> Result<Matrix> {
        let reader = self.reader().by_columns(by_columns);
        let matrix = if is_standard_input(path, outputs) {
            reader.matrix_from(io::stdin(), STANDARD_INPUT)?
        } else {
            reader.matrix(path)?
        };
        matrix.warnings.iter().for_each(|warning| outputs.warn(warning));
        Ok(Matrix { source: name_of(path), entries: matrix.entries })
    }
}

/// Warns if the command would seem to hang on a terminal.
fn is_standard_input(path: &Path, outputs: &Outputs) -> bool {
    let standard = path == Path::new("-");
    if standard && io::stdin().is_terminal() {
        outputs.warn("reading from the terminal; end with Ctrl-D");
    }
    standard
}

fn name_of(path: &Path) -> String {
    let name = path.file_name().unwrap_or(path.as_os_str());
    if path == Path::new("-") { STANDARD_INPUT.to_owned() } else { name.display().to_string() }
}

/// A matrix from a file.
pub struct Matrix {
    /// The file's name, without its folder.
    pub source: String,
    pub entries: CsMat<f64>,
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
