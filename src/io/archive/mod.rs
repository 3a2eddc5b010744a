//! Formats that are zip archives: NumPy's `.npz` and Excel's `.xlsx`.

mod cells;
mod npz;
mod xlsx;

use std::io::{self, Cursor, Read};

use zip::ZipArchive;

use super::dense::Content;
use super::error::{Fault, Result};
use super::memory::reserve;
use super::settings::{Purpose, ReadSettings};
use super::source::{Limited, Stream};
use super::text::quote;

type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

pub(super) fn read(mut stream: Stream<'_>, settings: &ReadSettings, purpose: Purpose) -> Result<Content> {
    // An archive's index is at its end, and the stream may be a pipe.
    const CHUNK: usize = 1 << 16;
    let mut bytes = Vec::new();
    while reserve(&mut bytes, CHUNK)
        .and_then(|()| Ok(stream.by_ref().take(CHUNK as u64).read_to_end(&mut bytes)?))?
        > 0
    {}
    let mut archive = ZipArchive::new(Cursor::new(&bytes[..])).map_err(damaged)?;
    let names: Vec<String> = (0..archive.len())
        .map(|index| Ok(archive.by_index_raw(index).map_err(damaged)?.name().map_err(damaged)?.to_string()))
        .collect::<Result<_>>()?;
    if let Some(book) = names.iter().position(|name| name.ends_with("workbook.xml")) {
        // The workbook's reader has no limit of its own, so the true sizes are measured first.
        let mut read = 0;
        for index in 0..archive.len() {
            let stream = Box::new(archive.by_index(index).map_err(damaged)?);
            read += io::copy(&mut Limited { stream, read, settings }, &mut io::sink())?;
        }
        let mut description = Vec::new();
        archive.by_index(book).map_err(damaged)?.read_to_end(&mut description)?;
        xlsx::read(&bytes, xlsx::asks_to_be_computed(&description), settings, purpose)
    } else if !names.is_empty() && names.iter().all(|name| name.ends_with(".npy")) {
        npz::read(archive, names.iter().map(|name| &name[..name.len() - 4]).collect(), settings, purpose)
    } else {
        Err(Fault::unsupported(
            "the file is a zip archive, but neither .npz nor .xlsx; unpack it, or save it as CSV",
        ))
    }
}

fn damaged(error: impl std::fmt::Display) -> Fault {
    Fault::malformed(format!("the zip archive is damaged or cut short ({error})"))
}

fn list(names: &[&str]) -> String {
    let shown: Vec<String> = names.iter().take(8).map(|name| quote(name.as_bytes())).collect();
    shown.join(", ") + if names.len() > 8 { " and more" } else { "" }
}

/// The sheets or arrays that the settings allow.
fn allowed<'a>(names: &[&'a str], settings: &ReadSettings, kind: &str) -> Result<Vec<&'a str>> {
    let is_allowed =
        |name: &&str| settings.parts.is_empty() || settings.parts.iter().any(|part| part == name);
    let allowed: Vec<&str> = names.iter().copied().filter(is_allowed).collect();
    if allowed.is_empty() {
        let wanted: Vec<&str> = settings.parts.iter().map(String::as_str).collect();
        return Err(Fault::unsupported(format!(
            "there is no {kind} {}; the file has {}",
            list(&wanted),
            list(names)
        )));
    }
    Ok(allowed)
}
