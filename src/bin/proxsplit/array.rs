//! The numbers of a result, and the file format that a path asks for.

use std::io::{self, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use proxsplit::io::{Format, write_table};

use crate::Result;
use crate::destination::{Destination, cannot_write};

pub struct Array<'a> {
    /// Row by row.
    pub values: &'a [f64],
    pub columns: usize,
    /// One for each column, or none.
    pub names: &'a [String],
}

impl<'a> Array<'a> {
    /// One column with no name.
    pub fn column(values: &'a [f64]) -> Self {
        Self { values, columns: 1, names: &[] }
    }
}

#[derive(Clone, Copy)]
pub struct Encoding {
    format: Format,
    gzip: bool,
}

impl Encoding {
    /// What the extension names. A stream, or a file with no extension, gets plain numbers.
    pub fn of(path: &Path, destination: &Destination) -> Result<Self> {
        let plain = destination.is_stream() || path.extension().is_none();
        let unknown =
            || cannot_write(path, "it must end in .txt, .csv, .tsv, .npy or .mtx, with or without .gz");
        let format = Format::from_path(path).or(plain.then_some(Format::Txt)).ok_or_else(unknown)?;
        Ok(Self { format, gzip: Format::is_gzip(path) })
    }

    pub fn write(self, sink: &mut dyn Write, Array { values, columns, names }: Array) -> io::Result<()> {
        if !self.gzip {
            return write_table(sink, self.format, values, columns, names);
        }
        let mut packed = GzEncoder::new(sink, Compression::fast());
        write_table(&mut packed, self.format, values, columns, names)?;
        packed.try_finish()
    }
}
