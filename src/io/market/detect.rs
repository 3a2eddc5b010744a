//! Recognises a Matrix Market file, with or without its banner.

use super::banner::{Banner, Symmetry};
use super::entries;
use super::fields::fields;
use super::header::Header;
use crate::io::blocks::{Head, Line, TextBlock};
use crate::io::error::{Fault, Result};
use crate::io::settings::ReadSettings;
use crate::io::text::words;

impl Header {
    /// Gives `None` for a text that is to be read as a table. A file that is `expected` to be Matrix Market
    /// never is.
    pub fn find(
        head: &Head,
        expected: bool,
        may_infer: bool,
        settings: &ReadSettings,
    ) -> Result<Option<Self>> {
        let size_line = head.block.content().next();
        let is_above = |line: &Line| size_line.is_none_or(|size| line.number < size.number);
        for line in head.block.lines().take_while(is_above).filter(|line| line.text.starts_with(b"%")) {
            if let Some(banner) = Banner::parse(line.text).map_err(|fault| fault.at(line.number))? {
                let size = size_line
                    .ok_or_else(|| Fault::malformed("no size line follows the banner").at(line.number))?;
                let header = Self::new(banner, size).and_then(|header| header.check(settings));
                return header.map(Some).map_err(|fault| fault.at(size.number));
            }
        }
        if is_harwell_boeing(&head.block) {
            return Err(Fault::unsupported(
                "this is a Harwell-Boeing or Rutherford-Boeing file; convert it to Matrix Market",
            ));
        }
        if settings.header.is_some() || settings.delimiter.is_some() || !(may_infer || expected) {
            return Ok(None);
        }
        match (Self::infer(head), size_line) {
            (Some(header), _) => header.check(settings).map(Some),
            (None, Some(line)) if expected => Err(Fault::malformed(
                "there is no banner such as \"%%MatrixMarket matrix coordinate real general\", nor a size line \
                 that agrees with the entries; to read the file as a table, give `header(true)` or `header(false)`",
            )
            .at(line.number)),
            (None, _) => Ok(None),
        }
    }

    /// The header of a file with no banner, if its first line is a size line that all the others bear out.
    fn infer(head: &Head) -> Option<Self> {
        let mut lines = head.block.content();
        let (size, entry) = (lines.next()?, lines.next()?);
        let (coordinate, pattern) = match [size, entry].map(|line| fields(line.text).take(4).count()) {
            [3, 3] => (true, false),
            [3, 2] => (true, true),
            [2, 1] => (false, false),
            _ => return None,
        };
        let header =
            Self::new(Banner { vector: false, coordinate, pattern, symmetry: Symmetry::Unstated }, size)
                .ok()?;
        let mut found = 0;
        for line in [entry].into_iter().chain(lines) {
            let is_valid = if coordinate {
                entries::entry(line.text, &header).is_ok()
            } else {
                entries::lone_value(line.text, false).is_ok()
            };
            found = is_valid.then_some(found + 1)?;
        }
        let warning = format!(
            "there is no banner, but the lines form a general {} × {} Matrix Market matrix and are read so; \
             `header(false)` reads them as a table",
            header.rows, header.columns
        );
        let agrees = found == header.entries || !head.is_whole_file && found < header.entries;
        agrees.then_some(Self { warning: Some(warning), ..header })
    }
}

/// Its third line opens with a type such as `RUA`, and its fourth with a Fortran format.
fn is_harwell_boeing(head: &TextBlock) -> bool {
    let mut lines = head.lines().skip(2).map(|line| words(line.text).next().unwrap_or_default());
    let is_type = |word: &[u8]| match word.to_ascii_uppercase()[..] {
        [field, symmetry, storage] => {
            b"RCPIQ".contains(&field) && b"SUHZR".contains(&symmetry) && b"AE".contains(&storage)
        }
        _ => false,
    };
    lines.next().is_some_and(is_type) && lines.next().is_some_and(|word| word.starts_with(b"("))
}
