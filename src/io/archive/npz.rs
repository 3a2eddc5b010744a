//! `.npz`: named `.npy` arrays, which may be the parts of one of SciPy's sparse matrices.

use std::io::Read;

use super::{Archive, allowed, damaged, list};
use crate::io::data::Matrix;
use crate::io::dense::Content;
use crate::io::error::{Fault, Result};
use crate::io::market::{MarketEntry, assemble};
use crate::io::npy::{self, Array};
use crate::io::settings::{Purpose, ReadSettings};
use crate::io::source::Limited;
use crate::io::{memory, text::quote};

struct Npz<'a> {
    archive: Archive<'a>,
    settings: &'a ReadSettings,
    /// The bytes unpacked so far.
    read: u64,
}

pub(super) fn read<'a>(
    archive: Archive<'a>,
    names: Vec<&str>,
    settings: &'a ReadSettings,
    purpose: Purpose,
) -> Result<Content> {
    let mut npz = Npz { archive, settings, read: 0 };
    if ["format", "shape", "data"].iter().all(|part| names.contains(part)) {
        return npz.sparse(names.contains(&"coords")).map(Content::Sparse);
    }
    let mut candidates = allowed(&names, settings, "array")?;
    let choices = candidates.len();
    if choices > 1 {
        // Such as X beside y: a matrix has two long axes, and a series one.
        let axes = if purpose == Purpose::Series { 1 } else { 2 };
        let long_axes = |shape: Vec<usize>| shape.into_iter().filter(|&size| size > 1).count();
        candidates.retain(|name| npz.open(name).ok().and_then(npy::shape).map(long_axes) == Some(axes));
    }
    let [name] = candidates[..] else {
        return Err(Fault::ambiguous(
            format!("the data could be in the arrays {}", list(&names)),
            "--array NAME",
        ));
    };
    let mut table = npy::read(npz.open(name)?, settings)?;
    if choices > 1 && settings.parts.is_empty() {
        table.warnings.push(format!(
            "the array {} is read, as the only one of its shape; `sheets` overrides this",
            quote(name.as_bytes())
        ));
    }
    Ok(Content::Array(table))
}

fn invalid(what: &str) -> Fault {
    Fault::malformed(format!("the sparse matrix's {what}"))
}

impl Npz<'_> {
    fn open(&mut self, name: &str) -> Result<Limited<'_>> {
        let member = self
            .archive
            .by_name(&format!("{name}.npy"))
            .map_err(|error| damaged(format!("{name}: {error}")))?;
        Ok(Limited { stream: Box::new(member), read: self.read, settings: self.settings })
    }

    fn array(&mut self, name: &str) -> Result<Array> {
        let (settings, mut stream) = (self.settings, self.open(name)?);
        let (array, read) = (npy::read_array(&mut stream, 3, settings)?, stream.read);
        drop(stream);
        self.read = read;
        Ok(array)
    }

    fn whole_numbers(&mut self, name: &str) -> Result<Vec<i64>> {
        let whole = |value: f64| (value.fract() == 0.0 && value.abs() < 1e15).then_some(value as i64);
        self.array(name)?
            .values
            .into_iter()
            .map(whole)
            .collect::<Option<_>>()
            .ok_or_else(|| invalid(&format!("{name} must be whole numbers")))
    }

    fn sparse(&mut self, has_coords: bool) -> Result<Matrix> {
        let mut format = Vec::new();
        self.open("format")?.take(1024).read_to_end(&mut format)?;
        // The name ends the file, as bytes or in UTF-32.
        format.retain(|&byte| byte != 0);
        let (rows, columns) = match self.whole_numbers("shape")?[..] {
            [columns @ 0..=0xFFFF_FFFF] => (1, columns),
            [rows @ 0..=0xFFFF_FFFF, columns @ 0..=0xFFFF_FFFF] => (rows, columns),
            _ => return Err(invalid("shape must be one or two sizes below 2^32")),
        };
        let Array { shape, values } = self.array("data")?;
        self.settings.check_shape(rows as usize, columns as usize, values.len())?;
        memory::check::<(MarketEntry, [i64; 2])>(values.len())?;
        let places: Vec<[i64; 2]> = match (&format[format.len().saturating_sub(3)..], &shape[..]) {
            (b"csr", [_]) => self.compressed(rows)?,
            (b"csc", [_]) => {
                self.compressed(columns)?.into_iter().map(|[column, row]| [row, column]).collect()
            }
            (b"bsr", &[blocks, height @ (1..), width @ (1..)]) => {
                let ([height, width], corners) = (
                    [height, width].map(|size| size as i64),
                    self.compressed(rows / height.min(1 << 40) as i64)?,
                );
                (corners.len() == blocks)
                    .then_some(())
                    .ok_or_else(|| invalid("indices do not match its data"))?;
                let block = |[row, column]: [i64; 2]| {
                    (0..height * width).map(move |k| {
                        [row * height + k / width, column.saturating_mul(width).saturating_add(k % width)]
                    })
                };
                corners.into_iter().flat_map(block).collect()
            }
            (b"coo", &[count]) if has_coords => match self.whole_numbers("coords")? {
                places if places.len() == 2 * count => {
                    (0..count).map(|k| [places[k], places[count + k]]).collect()
                }
                places => places.into_iter().map(|column| [0, column]).collect(),
            },
            (b"coo", [_]) => self
                .whole_numbers("row")?
                .into_iter()
                .zip(self.whole_numbers("col")?)
                .map(Into::into)
                .collect(),
            (b"dia", &[diagonals, width]) => {
                let offsets =
                    Some(self.whole_numbers("offsets")?).filter(|offsets| offsets.len() == diagonals);
                let offsets = offsets.ok_or_else(|| invalid("offsets do not match its data"))?;
                offsets
                    .into_iter()
                    .flat_map(|offset| (0..width as i64).map(move |column| [column - offset, column]))
                    .collect()
            }
            _ => return Err(invalid("format must be csr, csc, coo, bsr or dia, with data of that shape")),
        };
        (places.len() == values.len())
            .then_some(())
            .ok_or_else(|| invalid("indices do not match its data"))?;
        let mut entries = Vec::with_capacity(values.len());
        for ([row, column], value) in places.into_iter().zip(values) {
            match ((0..rows).contains(&row) && (0..columns).contains(&column), value.is_finite()) {
                (true, true) => entries.extend((value != 0.0).then_some(MarketEntry {
                    row: row as u32,
                    column: column as u32,
                    value,
                })),
                // Diagonals are padded to one length.
                (false, _) if format.ends_with(b"dia") => {}
                (false, _) => {
                    return Err(invalid(&format!(
                        "entry ({row}, {column}) lies outside its shape, {rows} × {columns}"
                    )));
                }
                (true, false) => {
                    return Err(invalid(&format!("entry ({row}, {column}) is {value}; it must be finite")));
                }
            }
        }
        Ok(Matrix::of(
            assemble::matrix(rows as usize, columns as usize, vec![entries], self.settings.by_columns)?,
            Vec::new(),
        ))
    }

    /// The line and the index of each entry.
    fn compressed(&mut self, lines: i64) -> Result<Vec<[i64; 2]>> {
        let (starts, indices) = (self.whole_numbers("indptr")?, self.whole_numbers("indices")?);
        if starts.len() as i64 != lines + 1
            || starts[0] != 0
            || !starts.is_sorted()
            || starts.last() != Some(&(indices.len() as i64))
        {
            return Err(invalid("indptr does not match its shape and its indices"));
        }
        let line = |(line, bounds): (i64, &[i64])| {
            indices[bounds[0] as usize..bounds[1] as usize].iter().map(move |&index| [line, index])
        };
        Ok((0..).zip(starts.windows(2)).flat_map(line).collect())
    }
}
