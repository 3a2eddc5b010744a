//! Turns what a file holds into the table or the matrix that was asked for.

use super::choice::{ColumnChoice, choose};
use super::column::{ColumnKind, Columns, IndexLikeness};
use super::data::{Matrix, Table};
use super::error::{Fault, Result};
use super::labels::Labels;
use super::memory::{self, zeros};
use super::number::Notation;
use super::settings::{Purpose, ReadSettings};
use super::sheet::{Lines, Sheet};
use super::{arrange, features};

pub(super) enum Content {
    /// A text table, of which only the chosen columns were read.
    Chosen(Sheet),
    /// Every column of a `.npy` or Matrix Market array.
    Array(Table),
    Sparse(Matrix),
}

/// The entries of an array that is stored with its first axis running fastest, with the last doing so instead.
pub(super) fn row_major(values: Vec<f64>, shape: &[usize]) -> Result<Vec<f64>> {
    if shape.iter().filter(|&&side| side > 1).count() < 2 {
        return Ok(values);
    }
    let (mut turned, mut place, mut stored) = (zeros(values.len())?, vec![0; shape.len()], 0);
    let strides: Vec<usize> = shape
        .iter()
        .scan(1usize, |stride, &side| Some(std::mem::replace(stride, stride.saturating_mul(side))))
        .collect();
    for entry in &mut turned {
        *entry = values[stored];
        for axis in (0..shape.len()).rev() {
            (place[axis], stored) = (place[axis] + 1, stored + strides[axis]);
            if place[axis] < shape[axis] {
                break;
            }
            (place[axis], stored) = (0, stored - shape[axis] * strides[axis]);
        }
    }
    Ok(turned)
}

pub(super) fn into_table(content: Content, settings: &ReadSettings) -> Result<Table> {
    let mut table = match content {
        Content::Chosen(sheet) => return arrange::table(sheet, settings),
        Content::Array(table) => table,
        Content::Sparse(Matrix { response: Some(labels), entries, .. }) => {
            Table::of(labels, entries.rows(), 1)
        }
        Content::Sparse(matrix) => fill(matrix, settings)?,
    };
    if table.rows == 1 {
        (table.rows, table.columns) = (table.columns, 1);
    }
    let sheet = select(table, settings, Purpose::Series)?;
    if !settings.infinities {
        check_values(&sheet.table, f64::is_infinite)?;
    }
    arrange::table(sheet, settings)
}

pub(super) fn into_matrix(content: Content, settings: &ReadSettings) -> Result<Matrix> {
    let is_whole = settings.columns.is_empty() && settings.response.is_none();
    let sheet = match content {
        Content::Sparse(matrix) if is_whole => return Ok(matrix),
        Content::Sparse(matrix @ Matrix { response: Some(_), .. }) if settings.response.is_some() => {
            let wanted = settings.response.as_deref() == Some("label") && settings.columns.is_empty();
            return wanted.then_some(matrix).ok_or_else(|| {
                Fault::unsupported("the response of a LIBSVM file is its labels; give `response(\"label\")`")
            });
        }
        Content::Sparse(matrix) => select(fill(matrix, settings)?, settings, Purpose::Matrix)?,
        Content::Array(table) if is_whole => {
            let choice = ColumnChoice { data: (0..table.columns).collect(), ..ColumnChoice::default() };
            Sheet { table, texts: Vec::new(), choice, lines: Lines::default(), notation: Notation::PLAIN }
        }
        Content::Array(table) => select(table, settings, Purpose::Matrix)?,
        Content::Chosen(sheet) if settings.response.is_none() => {
            Sheet { table: warn_of_triplets(sheet.table), ..sheet }
        }
        Content::Chosen(sheet) => sheet,
    };
    check_values(&sheet.table, |value| value.is_infinite() || value.is_nan() && settings.response.is_none())?;
    memory::check::<(usize, f64)>(sheet.table.values.iter().filter(|&&value| value != 0.0).count())?;
    features::matrix(sheet, settings.every_value)
}

/// Writes out the zeros of a sparse matrix, if the file's size justifies the memory.
pub(super) fn fill(Matrix { entries, warnings, .. }: Matrix, settings: &ReadSettings) -> Result<Table> {
    let (rows, columns) = entries.shape();
    let (size, limit) = (rows.saturating_mul(columns), settings.dimension_limit(entries.nnz()));
    if size > limit {
        let what = format!("a sparse {rows} × {columns} matrix, written out as a table,");
        return Err(Fault::limit(what, limit as u64, "--max-dimension"));
    }
    settings.check_entries(size)?;
    let mut values = zeros(size)?;
    for (&value, (row, column)) in &entries {
        values[row * columns + column] = value;
    }
    Ok(Table { warnings, ..Table::of(values, rows, columns) })
}

fn select(mut table: Table, settings: &ReadSettings, purpose: Purpose) -> Result<Sheet> {
    const SAMPLE_ROWS: usize = 5000;
    let width = table.columns;
    let column = |column: usize| table.values[column..].iter().step_by(width).copied();
    let kind = |at| ColumnKind::Numbers(IndexLikeness::of(&column(at).take(SAMPLE_ROWS).collect::<Vec<_>>()));
    let columns = Columns {
        kinds: (0..width).map(kind).collect(),
        headings: Vec::new(),
        rows: table.rows,
        has_blank_end: false,
    };
    let choice = choose(&columns, settings, purpose)?;
    settings.check_entries(table.rows.saturating_mul(choice.data.len()))?;
    let spelled = |at: usize| {
        Labels::new(None, column(at).flat_map(|value| format!("{value}\n").into_bytes()).collect())
    };
    let texts = choice.texts.iter().copied().map(spelled).collect();
    table.labels = choice.label.map(spelled);
    if !choice.data.iter().copied().eq(0..width) {
        let rows = table.values.chunks_exact(width);
        table.values = rows.flat_map(|row| choice.data.iter().map(|&column| row[column])).collect();
    }
    table.columns = choice.data.len();
    table.warnings.extend_from_slice(&choice.warnings);
    Ok(Sheet { table, texts, choice, lines: Lines::default(), notation: Notation::PLAIN })
}

fn check_values(table: &Table, is_refused: impl Fn(f64) -> bool) -> Result<()> {
    let Some(at) = table.values.iter().position(|&value| is_refused(value)) else { return Ok(()) };
    let (value, row, column) = (table.values[at], at / table.columns + 1, at % table.columns + 1);
    Err(Fault::malformed(format!("the value in row {row}, column {column} is {value}; it must be finite")))
}

fn warn_of_triplets(mut table: Table) -> Table {
    let is_triplet = |row: &[f64]| row[..2].iter().all(|index| *index >= 0.0 && index.fract() == 0.0);
    if table.columns == 3 && table.rows > 3 && table.values.chunks_exact(3).all(is_triplet) {
        table.warnings.push(format!(
            "read as a dense {} × 3 matrix; if its lines are row, column and value, it needs a Matrix Market \
             banner and size line",
            table.rows
        ));
    }
    table
}
