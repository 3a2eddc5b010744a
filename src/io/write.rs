//! Writes tables and matrices with the shortest digits that read back as the same bits.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use sprs::CsMatView;

use super::npy;
use super::number::{Cell, Notation};

/// A format that [`write_table`] writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// Numbers only, with spaces between them.
    Txt,
    /// Comma-separated, under a header if there are names.
    Csv,
    /// Tab-separated, under a header if there are names.
    Tsv,
    /// NumPy's binary format, as `float64`.
    Npy,
    /// A Matrix Market array.
    Mtx,
}

impl Format {
    /// The format that a path's extension names, in any case and ignoring a final `.gz`.
    pub fn from_path(path: impl AsRef<Path>) -> Option<Self> {
        let path = path.as_ref();
        let path = if Self::is_gzip(path) { Path::new(path.file_stem()?) } else { path };
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "txt" | "dat" => Some(Self::Txt),
            "csv" => Some(Self::Csv),
            "tsv" => Some(Self::Tsv),
            "npy" => Some(Self::Npy),
            "mtx" | "mm" => Some(Self::Mtx),
            _ => None,
        }
    }

    /// Whether a path ends in `.gz`. The writers do not compress: give them a writer that does.
    pub fn is_gzip(path: impl AsRef<Path>) -> bool {
        path.as_ref().extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"))
    }
}

/// Writes `values`, which are stored row by row, and flushes.
///
/// `names` is empty or has a name for each column; only CSV and TSV hold them. A name that a spreadsheet
/// would take for a formula or a number gets a leading apostrophe.
///
/// # Errors
/// Those of `out`, and [`InvalidInput`](io::ErrorKind::InvalidInput) where the sizes disagree or a value
/// for Matrix Market is not finite.
pub fn write_table(
    out: impl Write,
    format: Format,
    values: &[f64],
    columns: usize,
    names: &[String],
) -> io::Result<()> {
    if columns == 0 || !values.len().is_multiple_of(columns) || ![0, columns].contains(&names.len()) {
        let (values, names) = (values.len(), names.len());
        return Err(invalid(format!("{values} values and {names} names do not make {columns} columns")));
    }
    let shape = [values.len() / columns, columns];
    write_array(out, format, values, &shape[..if columns == 1 { 1 } else { 2 }], names, false)
}

/// The same for an array of this shape, whose values may be `whole` numbers. Only `.npy` holds more than two axes.
///
/// Public only for the command's images, and no part of the library's interface.
pub fn write_array(
    out: impl Write,
    format: Format,
    values: &[f64],
    shape: &[usize],
    names: &[String],
    whole: bool,
) -> io::Result<()> {
    let (mut out, columns) = (buffered(out), shape.get(1).copied().unwrap_or(1));
    match format {
        Format::Txt => write_delimited(&mut out, values, columns, &[], " ", whole)?,
        Format::Csv => write_delimited(&mut out, values, columns, names, ",", whole)?,
        Format::Tsv => write_delimited(&mut out, values, columns, names, "\t", whole)?,
        Format::Npy => npy::write(&mut out, values, shape, whole)?,
        Format::Mtx => {
            check_finite(values)?;
            writeln!(out, "%%MatrixMarket matrix array real general\n{} {columns}", values.len() / columns)?;
            let mut by_columns = (0..columns).flat_map(|column| values.iter().skip(column).step_by(columns));
            by_columns.try_for_each(|&value| write_number(&mut out, value, "\n"))?;
        }
    }
    out.flush()
}

/// Writes a matrix in Matrix Market's coordinate form, and flushes.
///
/// # Errors
/// Those of `out`, and [`InvalidInput`](io::ErrorKind::InvalidInput) where a value is not finite.
pub fn write_matrix(out: impl Write, matrix: CsMatView<'_, f64>) -> io::Result<()> {
    check_finite(matrix.data())?;
    let mut out = buffered(out);
    writeln!(out, "%%MatrixMarket matrix coordinate real general")?;
    writeln!(out, "{} {} {}", matrix.rows(), matrix.cols(), matrix.nnz())?;
    for (outer, vector) in matrix.outer_iterator().enumerate() {
        for (inner, &value) in vector.iter() {
            let (row, column) = if matrix.is_csr() { (outer, inner) } else { (inner, outer) };
            write!(out, "{} {} ", row + 1, column + 1)?;
            write_number(&mut out, value, "\n")?;
        }
    }
    out.flush()
}

fn buffered<W: Write>(out: W) -> BufWriter<W> {
    BufWriter::with_capacity(1 << 16, out)
}

fn write_delimited(
    out: &mut impl Write,
    values: &[f64],
    columns: usize,
    names: &[String],
    delimiter: &str,
    whole: bool,
) -> io::Result<()> {
    if !names.is_empty() {
        writeln!(out, "{}", names.iter().map(|name| header_field(name)).collect::<Vec<_>>().join(delimiter))?;
    }
    for row in values.chunks_exact(columns) {
        for (column, &value) in row.iter().enumerate() {
            let end = if column + 1 < columns { delimiter } else { "\n" };
            if whole {
                write!(out, "{value}{end}")?;
            } else {
                write_number(out, value, end)?;
            }
        }
    }
    Ok(())
}

fn write_number(out: &mut impl Write, value: f64, end: &str) -> io::Result<()> {
    out.write_all(ryu::Buffer::new().format(value).as_bytes())?;
    out.write_all(end.as_bytes())
}

/// Text as one CSV field that a spreadsheet will not run as a formula.
///
/// Public only for the command's tables, and no part of the library's interface.
#[cfg(feature = "cli")]
pub fn csv_field(text: &str) -> String {
    escaped(text, false, false)
}

/// A column's name must also read back as a name, and not as a value, a comment or a blank line.
fn header_field(name: &str) -> String {
    let is_value = !name.is_empty() && Notation::POINT.read(name.as_bytes()) != Cell::Text;
    let may_be_skipped = name.is_empty() || name.starts_with(['#', '%', '/']);
    escaped(name, is_value, may_be_skipped)
}

/// Puts an apostrophe before a formula and quotes around several fields, or either where it is forced.
fn escaped(text: &str, force_apostrophe: bool, force_quotes: bool) -> String {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err();
    let guard = if force_apostrophe || is_formula { "'" } else { "" };
    if force_quotes || text.contains([',', ';', '\t', '"', '\n', '\r']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

fn check_finite(values: &[f64]) -> io::Result<()> {
    match values.iter().find(|value| !value.is_finite()) {
        Some(value) => Err(invalid(format!("a Matrix Market file cannot hold the value {value}"))),
        None => Ok(()),
    }
}

fn invalid(message: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, message)
}
