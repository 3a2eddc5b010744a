//! The entry point: finds a file's format and hands it to that format's reader.

use std::{fs::File, io::Read, path::Path};

use super::blocks::TextBlocks;
use super::data::{Matrix, Table};
use super::dense::{self, Content};
use super::edges::{self, EdgeList};
use super::error::{Error, Fault, Result};
use super::image::Image;
use super::settings::{Purpose, ReadSettings, Spacing};
use super::source::{self, Source};
use super::{Format, delimited, libsvm, market, npy};

/// Reads tables and matrices from delimited text, `.npy`, Matrix Market and LIBSVM files, gzipped or not; and with the
/// feature `archives`, from `.npz` and `.xlsx`. With the feature `images` it reads PNG, JPEG and TIFF too.
///
/// Large files are parsed in blocks on the current `rayon` pool, and the result does not depend on the
/// number of threads.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Reader {
    settings: ReadSettings,
}

impl Reader {
    /// A reader that finds everything from the file.
    pub fn new() -> Self {
        Self::default()
    }

    /// The columns to read, in this order. Each is a name, a position from 1, a range such as `2-5`,
    /// or `all` for every numeric column but an index.
    pub fn columns<S: Into<String>>(mut self, columns: impl IntoIterator<Item = S>) -> Self {
        self.settings.columns = columns.into_iter().map(Into::into).collect();
        self
    }

    /// A table's column of dates or times, by which its rows are sorted.
    pub fn time(mut self, column: impl Into<String>) -> Self {
        self.settings.time = Some(column.into());
        self
    }

    /// What the spacing of that [`time`](Self::time) means to the model.
    pub fn spacing(mut self, spacing: Spacing) -> Self {
        self.settings.spacing = spacing;
        self
    }

    /// A table's column whose values name groups of rows. Each group's rows are put together.
    pub fn by(mut self, column: impl Into<String>) -> Self {
        self.settings.by = Some(column.into());
        self
    }

    /// A table's column of weights.
    pub fn weights(mut self, column: impl Into<String>) -> Self {
        self.settings.weights = Some(column.into());
        self
    }

    /// The column of a matrix's file that is the response of a regression. Rows with a missing value are then left out, and
    /// text is read as [`indicators`](Self::indicators).
    pub fn response(mut self, column: impl Into<String>) -> Self {
        self.settings.response = Some(column.into());
        self
    }

    /// Whether a matrix takes columns of text too: true and false as 1 and 0, and a category as a column for each value,
    /// or for the second of two.
    pub fn indicators(mut self, indicators: bool) -> Self {
        self.settings.indicators = indicators;
        self
    }

    /// Whether each value of a category gets an indicator, however few or many they are. New rows are read so, to be matched
    /// by name with the columns of a fit.
    pub fn every_value(mut self, every_value: bool) -> Self {
        self.settings.every_value = every_value;
        self
    }

    /// Whether a table may hold `inf` and `-inf`, as a file of bounds does. A matrix never may. Default: false.
    pub fn infinities(mut self, infinities: bool) -> Self {
        self.settings.infinities = infinities;
        self
    }

    /// The names of the sheets of an `.xlsx` file, or the arrays of an `.npz`, that may be read.
    pub fn sheets<S: Into<String>>(mut self, names: impl IntoIterator<Item = S>) -> Self {
        self.settings.parts = names.into_iter().map(Into::into).collect();
        self
    }

    /// The character between a table's fields. A space stands for any run of spaces and tabs.
    pub fn delimiter(mut self, delimiter: char) -> Self {
        self.settings.delimiter = Some(delimiter);
        self
    }

    /// A table's decimal mark, `.` or `,`. The other one may then group thousands.
    pub fn decimal(mut self, mark: char) -> Self {
        self.settings.decimal = Some(mark);
        self
    }

    /// Whether a table has a row of column names.
    pub fn header(mut self, present: bool) -> Self {
        self.settings.header = Some(present);
        self
    }

    /// Whether a matrix is stored by columns, which suits [`Regress`](crate::Regress). Default: by rows.
    pub fn by_columns(mut self, by_columns: bool) -> Self {
        self.settings.by_columns = by_columns;
        self
    }

    /// The most bytes to read, after unpacking. The default is 64 GiB.
    pub fn max_bytes(mut self, limit: u64) -> Self {
        self.settings.max_bytes = limit;
        self
    }

    /// The most values to read. The default is 2·10⁹.
    pub fn max_entries(mut self, limit: usize) -> Self {
        self.settings.max_entries = limit;
        self
    }

    /// The most rows or columns. The default is 10⁷ or 100 for each entry, whichever is greater.
    pub fn max_dimension(mut self, limit: usize) -> Self {
        self.settings.max_dimension = Some(limit);
        self
    }

    /// The most bytes in a line. The default is 256 MiB.
    pub fn max_line_length(mut self, limit: usize) -> Self {
        self.settings.max_line_length = limit;
        self
    }

    /// The most pixels in an [`image`](Self::image). The default is 10⁸.
    pub fn max_pixels(mut self, limit: usize) -> Self {
        self.settings.max_pixels = limit;
        self
    }

    /// The number of the first node in a table of [`edges`](Self::edges). By default it is 0, unless only 1 fits.
    pub fn first_node(mut self, number: usize) -> Self {
        self.settings.first_node = Some(number);
        self
    }

    /// Reads the chosen [`columns`](Self::columns) of a file, or else its only column of data.
    /// A single row of numbers is read as a column.
    pub fn table(&self, path: impl AsRef<Path>) -> std::result::Result<Table, Error> {
        let (file, name) = open(path.as_ref())?;
        self.table_from(file, &name)
    }

    /// As [`table`](Self::table), from a stream that messages call `name`.
    pub fn table_from(&self, mut source: impl Read, name: &str) -> std::result::Result<Table, Error> {
        let mut table = self
            .content(&mut source, name, Purpose::Series)
            .and_then(|content| dense::into_table(content, &self.settings))
            .map_err(|fault| fault.in_file(name))?;
        name_file(&mut table.warnings, name);
        Ok(table)
    }

    /// Reads a matrix. From a table it takes the chosen [`columns`](Self::columns), or else every
    /// numeric column but the row numbers.
    pub fn matrix(&self, path: impl AsRef<Path>) -> std::result::Result<Matrix, Error> {
        let (file, name) = open(path.as_ref())?;
        self.matrix_from(file, &name)
    }

    /// As [`matrix`](Self::matrix), from a stream that messages call `name`.
    pub fn matrix_from(&self, mut source: impl Read, name: &str) -> std::result::Result<Matrix, Error> {
        let mut matrix = self
            .clone()
            .infinities(false)
            .content(&mut source, name, Purpose::Matrix)
            .and_then(|content| dense::into_matrix(content, &self.settings))
            .map_err(|fault| fault.in_file(name))?;
        name_file(&mut matrix.warnings, name);
        if self.settings.by_columns {
            matrix.entries = matrix.entries.into_csc();
        }
        Ok(matrix)
    }

    /// Reads a picture, turned as its orientation tag says; a `.npy` array of up to four axes; or any matrix.
    pub fn image(&self, path: impl AsRef<Path>) -> std::result::Result<Image, Error> {
        let (file, name) = open(path.as_ref())?;
        self.image_from(file, &name)
    }

    /// As [`image`](Self::image), from a stream that messages call `name`.
    pub fn image_from(&self, mut source: impl Read, name: &str) -> std::result::Result<Image, Error> {
        let settings = &self.settings;
        let image = source::open(&mut source, settings).and_then(|source| match source {
            #[cfg(feature = "images")]
            Source::Picture(bytes) => super::picture::read(bytes, settings),
            Source::Npy(bytes) => Image::of_array(npy::read_array(bytes, 4, settings)?),
            other => Image::of_content(self.content_of(other, name, Purpose::Image)?, settings),
        });
        let mut image =
            image.and_then(|image| image.checked(settings)).map_err(|fault| fault.in_file(name))?;
        name_file(&mut image.warnings, name);
        Ok(image)
    }

    /// Reads the edges among so many nodes: an adjacency matrix, or a table of two node numbers and perhaps a weight.
    pub fn edges(&self, path: impl AsRef<Path>, nodes: usize) -> std::result::Result<EdgeList, Error> {
        let (file, name) = open(path.as_ref())?;
        self.edges_from(file, &name, nodes)
    }

    /// As [`edges`](Self::edges), from a stream that messages call `name`.
    pub fn edges_from(
        &self,
        mut source: impl Read,
        name: &str,
        nodes: usize,
    ) -> std::result::Result<EdgeList, Error> {
        let is_market = Format::from_path(name) == Some(Format::Mtx);
        let mut list = self
            .content(&mut source, name, Purpose::Edges)
            .and_then(|content| edges::read(content, is_market, nodes, &self.settings))
            .map_err(|fault| fault.in_file(name))?;
        name_file(&mut list.warnings, name);
        Ok(list)
    }

    fn content(&self, stream: &mut dyn Read, name: &str, purpose: Purpose) -> Result<Content> {
        self.content_of(source::open(stream, &self.settings)?, name, purpose)
    }

    fn content_of(&self, source: Source<'_>, name: &str, purpose: Purpose) -> Result<Content> {
        let settings = &self.settings;
        let mut blocks = match source {
            Source::Picture(_bytes) => {
                return Err(source::foreign(if cfg!(feature = "images") {
                    "an image, but a table or a matrix is needed here"
                } else {
                    "an image, which needs the feature `images`"
                }));
            }
            #[cfg(feature = "archives")]
            Source::Zip(bytes) => return super::archive::read(bytes, settings, purpose),
            Source::Npy(bytes) => return npy::read(bytes, settings).map(Content::Array),
            Source::Text(text) => TextBlocks::new(text, settings.max_line_length),
        };
        let head = blocks.head()?;
        let expected = Format::from_path(name) == Some(Format::Mtx);
        match market::Header::find(
            &head,
            expected,
            matches!(purpose, Purpose::Series | Purpose::Matrix),
            settings,
        )? {
            Some(header) => market::read(&header, head, blocks, settings.by_columns),
            None if libsvm::is_libsvm(&head, name, settings) => {
                libsvm::read(head, blocks, settings).map(Content::Sparse)
            }
            None => delimited::read(head, blocks, settings, purpose).map(Content::Chosen),
        }
    }
}

fn open(path: &Path) -> std::result::Result<(File, String), Error> {
    let name = path.display().to_string();
    let file = File::open(path).map_err(|error| Fault::from(error).in_file(&name))?;
    Ok((file, name))
}

fn name_file(warnings: &mut [String], name: &str) {
    for warning in warnings {
        *warning = format!("{name}: {warning}");
    }
}
