//! The numbers of a result, and the file format that a path asks for.

use std::io::{self, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use image::ImageFormat;
use proxsplit::io::{Format, write_array};

use crate::Result;
use crate::destination::{Destination, cannot_write};
use crate::picture;

#[derive(Clone, Copy)]
pub struct Array<'a> {
    /// With the last axis fastest.
    pub values: &'a [f64],
    pub layout: Layout<'a>,
    /// One for each column, or none.
    pub names: &'a [String],
    /// Whether the values are whole numbers that name things.
    pub are_labels: bool,
}

#[derive(Clone, Copy)]
pub enum Layout<'a> {
    Columns(usize),
    /// A picture of it gets so many bits for each value.
    Image {
        shape: &'a [usize],
        bits: usize,
    },
}

impl<'a> Array<'a> {
    /// One column with no name.
    pub fn column(values: &'a [f64]) -> Self {
        Self::table(values, 1, &[])
    }

    pub fn table(values: &'a [f64], columns: usize, names: &'a [String]) -> Self {
        Self { values, layout: Layout::Columns(columns), names, are_labels: false }
    }

    pub fn labels(values: &'a [f64], layout: Layout<'a>) -> Self {
        Self { values, layout, names: &[], are_labels: true }
    }

    fn shape(&self) -> Vec<usize> {
        match self.layout {
            Layout::Columns(1) => vec![self.values.len()],
            Layout::Columns(columns) => vec![self.values.len() / columns, columns],
            Layout::Image { shape, .. } => shape.to_vec(),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Encoding {
    Numbers { format: Format, gzip: bool },
    Picture(ImageFormat),
}

impl Encoding {
    /// What the extension names. A stream, or a file with no extension, gets plain numbers.
    pub fn of(path: &Path, destination: &Destination, takes_pictures: bool) -> Result<Self> {
        if let Some(format) = picture::format_of(path).filter(|_| takes_pictures) {
            return Ok(Self::Picture(format));
        }
        let plain = destination.is_stream() || path.extension().is_none();
        let pictures = if takes_pictures { "; or in .png, .tif or .jpg" } else { "" };
        let unknown = || {
            cannot_write(
                path,
                format!("it must end in .txt, .csv, .tsv, .npy or .mtx, with or without .gz{pictures}"),
            )
        };
        let format = Format::from_path(path).or(plain.then_some(Format::Txt)).ok_or_else(unknown)?;
        Ok(Self::Numbers { format, gzip: Format::is_gzip(path) })
    }

    /// Refuses an array that this format cannot hold.
    pub fn check(self, array: Array) -> io::Result<()> {
        match (self, array.layout) {
            (Self::Picture(format), _) => picture::check(format, array),
            (Self::Numbers { format, .. }, Layout::Image { shape, .. })
                if format != Format::Npy && shape.len() > 2 =>
            {
                Err(io::Error::other(format!(
                    "a table has two axes, and the result has {}; use .npy",
                    shape.len()
                )))
            }
            _ => Ok(()),
        }
    }

    pub fn write(self, sink: &mut dyn Write, array: Array) -> io::Result<()> {
        match self {
            Self::Picture(format) => sink.write_all(&picture::encode(format, array)?),
            Self::Numbers { format, gzip: false } => write_numbers(sink, format, array),
            Self::Numbers { format, gzip: true } => {
                let mut packed = GzEncoder::new(sink, Compression::fast());
                write_numbers(&mut io::BufWriter::new(&mut packed), format, array)?;
                packed.try_finish()
            }
        }
    }
}

fn write_numbers(sink: &mut dyn Write, format: Format, array: Array) -> io::Result<()> {
    write_array(sink, format, array.values, &array.shape(), array.names, array.are_labels)
}
