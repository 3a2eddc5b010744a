//! What a Matrix Market file declares in its banner and its size line.

use super::banner::{Banner, Symmetry};
use super::fields::{fields, whole_number};
use crate::io::blocks::Line;
use crate::io::error::{Fault, Result};
use crate::io::settings::ReadSettings;
use crate::io::text::quote;

pub struct Header {
    pub(super) banner: Banner,
    pub(super) rows: usize,
    pub(super) columns: usize,
    /// The number of entries stored in the file.
    pub(super) entries: usize,
    /// The size line's number, and where the line after it starts in the head.
    pub(super) line: u64,
    pub(super) end: usize,
    pub(super) warning: Option<String>,
    /// Whether a value may be infinite.
    pub(super) infinities: bool,
}

impl Header {
    pub(super) fn new(banner: Banner, line: Line) -> Result<Self> {
        let sizes: Option<Vec<usize>> = fields(line.text).take(4).map(whole_number).collect();
        let (rows, columns, entries) = match (sizes.as_deref(), banner.coordinate, banner.vector) {
            (Some(&[rows, columns, entries]), true, false) => (rows, columns, entries),
            (Some(&[rows, entries]), true, true) => (rows, 1, entries),
            (Some(&[rows] | &[rows, 1]), false, true) => (rows, 1, rows),
            (Some(&[rows, columns]), false, false) => {
                let size = rows.saturating_mul(columns);
                let stored = match banner.symmetry {
                    Symmetry::Symmetric => size.saturating_add(rows) / 2,
                    Symmetry::Skew => size.saturating_sub(rows) / 2,
                    Symmetry::General | Symmetry::Unstated => size,
                };
                (rows, columns, stored)
            }
            _ => {
                let shape = if banner.vector { "the length" } else { "the rows, the columns" };
                let count = if banner.coordinate { " and the entries" } else { " and no more" };
                let line = quote(line.text);
                return Err(Fault::malformed(format!(
                    "the size line {line} must give {shape}{count}, as whole numbers"
                )));
            }
        };
        if rows != columns && banner.symmetry.mirror_sign().is_some() {
            return Err(Fault::malformed(format!(
                "a {rows} × {columns} matrix is not square, so it has no symmetry"
            )));
        }
        let warning = (banner.symmetry == Symmetry::Unstated && !banner.vector)
            .then(|| "the banner names no symmetry; it is taken as general".to_owned());
        Ok(Self {
            banner,
            rows,
            columns,
            entries,
            line: line.number,
            end: line.end,
            warning,
            infinities: false,
        })
    }

    pub(super) fn check(self, settings: &ReadSettings) -> Result<Self> {
        settings.check_shape(self.rows, self.columns, self.entries)?;
        if u32::try_from(self.rows.max(self.columns)).is_err() {
            return Err(Fault::unsupported(format!("no more than {} rows or columns can be read", u32::MAX)));
        }
        Ok(Self { infinities: settings.infinities, ..self })
    }
}
