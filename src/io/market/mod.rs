//! The Matrix Market exchange format: a banner, a size line, then an entry on each line.

pub(super) mod assemble;
mod banner;
mod decimal;
mod detect;
mod entries;
mod fields;
mod header;
mod marks;
mod scanner;

use std::collections::HashSet;

use super::blocks::{Head, TextBlock, TextBlocks};
use super::data::{Matrix, Table};
use super::dense::{Content, row_major};
use super::error::{Fault, Result};
use super::memory;
use assemble::Assembly;
use banner::Symmetry;
pub(super) use entries::MarketEntry;
pub(super) use header::Header;

pub(super) fn read(header: &Header, head: Head, blocks: TextBlocks<'_>, by_columns: bool) -> Result<Content> {
    let first = head.block.skip(header.end);
    let mut warnings: Vec<_> = header.warning.iter().cloned().collect();
    if !header.banner.coordinate {
        let values = collect(header, first, blocks, |block| entries::values(block, header))?.concat();
        let has_diagonal = values.len() > header.entries;
        warnings.extend(has_diagonal.then(|| {
            "a skew-symmetric array has no diagonal, but this one stores it; it is kept".to_owned()
        }));
        return Ok(Content::Array(Table { warnings, ..unpack(header, values, has_diagonal)? }));
    }
    let parse = |block: &TextBlock| entries::coordinates(block, header);
    if header.banner.symmetry == Symmetry::General {
        let mut assembly = Assembly::new(header.rows, header.columns, header.entries, by_columns);
        each_part(header, first, blocks, parse, |part| assembly.add(part))?;
        return Ok(Content::Sparse(Matrix::of(assembly.finish()?, warnings)));
    }
    let mut parts = collect(header, first, blocks, parse)?;
    check_triangles(header, &parts)?;
    let is_diagonal = |entry: &MarketEntry| entry.row == entry.column && entry.value != 0.0;
    if header.banner.symmetry == Symmetry::Skew && parts.iter().flatten().any(is_diagonal) {
        warnings.push("the banner says skew-symmetric, but the diagonal is not zero; it is kept".to_owned());
    }
    if let Some(sign) = header.banner.symmetry.mirror_sign() {
        let mirror = |entry: &MarketEntry| MarketEntry {
            row: entry.column,
            column: entry.row,
            value: sign * entry.value,
        };
        for part in &mut parts {
            let images: Vec<_> = part.iter().filter(|entry| entry.row != entry.column).map(mirror).collect();
            part.extend(images);
        }
    }
    Ok(Content::Sparse(Matrix::of(
        assemble::matrix(header.rows, header.columns, parts, by_columns)?,
        warnings,
    )))
}

fn collect<T: Send>(
    header: &Header,
    first: TextBlock,
    blocks: TextBlocks<'_>,
    parse: impl Fn(&TextBlock) -> Result<Vec<T>> + Sync,
) -> Result<Vec<Vec<T>>> {
    let (mut parts, mut found) = (Vec::new(), 0);
    each_part(header, first, blocks, parse, |part| {
        found += part.len();
        parts.push(part);
        memory::check::<T>(found)
    })?;
    Ok(parts)
}

/// Hands on the entries of each block, which together must be as many as the size line says.
fn each_part<T: Send>(
    header: &Header,
    first: TextBlock,
    blocks: TextBlocks<'_>,
    parse: impl Fn(&TextBlock) -> Result<Vec<T>> + Sync,
    mut take: impl FnMut(Vec<T>) -> Result<()>,
) -> Result<()> {
    let (mut found, declared) = (0, header.entries);
    // Some writers store the diagonal of a skew-symmetric array.
    let most = declared
        + if header.banner.symmetry == Symmetry::Skew && !header.banner.coordinate { header.rows } else { 0 };
    blocks.parse(first, parse, |block, part| {
        if part.len() > most - found {
            let line = block.content().nth(most - found).map_or(block.first_line, |line| line.number);
            return Err(
                Fault::malformed(format!("too many entries: the size line calls for {declared}")).at(line)
            );
        }
        found += part.len();
        take(part)
    })?;
    if found > declared && found < most {
        return Err(Fault::malformed(format!(
            "too many entries: the size line calls for {declared}, or {most} with the diagonal"
        ))
        .at(header.line));
    }
    if found < declared {
        let what =
            format!("too few entries: the size line calls for {declared}, but the file ends after {found}");
        return Err(Fault::malformed(what).at(header.line));
    }
    Ok(())
}

/// An array is stored by columns, and with a symmetry only its lower triangle.
fn unpack(header: &Header, stored: Vec<f64>, has_diagonal: bool) -> Result<Table> {
    let Some(sign) = header.banner.symmetry.mirror_sign() else {
        return Ok(Table::of(
            row_major(stored, &[header.rows, header.columns])?,
            header.rows,
            header.columns,
        ));
    };
    let (size, below) = (header.rows, usize::from(header.banner.symmetry == Symmetry::Skew && !has_diagonal));
    let mut values = vec![0.0; size * size];
    let places = (0..size).flat_map(|column| (column + below..size).map(move |row| (row, column)));
    for ((row, column), value) in places.zip(stored) {
        values[column * size + row] = sign * value;
        values[row * size + column] = value;
    }
    Ok(Table::of(values, size, size))
}

/// Refuses entries that would be counted twice by mirroring, or that may be waiting for it.
fn check_triangles(header: &Header, parts: &[Vec<MarketEntry>]) -> Result<()> {
    let above = || parts.iter().flatten().filter(|entry| entry.row < entry.column);
    let below = || parts.iter().flatten().filter(|entry| entry.row > entry.column);
    match header.banner.symmetry {
        Symmetry::General => Ok(()),
        Symmetry::Unstated
            if header.rows == header.columns && above().next().is_some() != below().next().is_some() =>
        {
            Err(Fault::malformed(
                "all entries lie in one triangle, and no banner says whether the matrix is symmetric; begin the \
                 file with \"%%MatrixMarket matrix coordinate real general\" or \"… symmetric\"",
            ))
        }
        Symmetry::Unstated => Ok(()),
        Symmetry::Symmetric | Symmetry::Skew if below().next().is_none() => Ok(()),
        Symmetry::Symmetric | Symmetry::Skew => {
            let images: HashSet<_> = above().map(|entry| (entry.column, entry.row)).collect();
            let Some(twice) = below().find(|entry| images.contains(&(entry.row, entry.column))) else {
                return Ok(());
            };
            let (row, column) = (twice.row + 1, twice.column + 1);
            Err(Fault::malformed(format!(
                "both ({row}, {column}) and ({column}, {row}) are given, but a file with a symmetry holds one \
                 triangle only; if it holds the whole matrix, its banner must say \"general\""
            )))
        }
    }
}
