//! From a file's bytes to its content: unpacks gzip, turns UTF-16 into UTF-8 and names foreign formats.

use std::io::{self, Cursor, Read};

use encoding_rs::{Decoder, Encoding, UTF_16BE, UTF_16LE};

use super::error::{Fault, Result};
use super::npy;

pub(super) type Stream<'a> = Box<dyn Read + 'a>;

pub(super) enum Source<'a> {
    Npy(Stream<'a>),
    /// Text in which ASCII stands for itself: UTF-8 or a code page.
    Text(Stream<'a>),
}

const FOREIGN: [(&[u8], &str); 11] = [
    (b"PK\x03\x04", "a zip archive, such as .xlsx or .npz"),
    (b"\xD0\xCF\x11\xE0", "an Excel workbook"),
    (b"\x89HDF", "an HDF5 file"),
    (b"MATLAB 5.0 MAT", "a MATLAB file"),
    (b"MATLAB 7.3 MAT", "a MATLAB file"),
    (b"PAR1\x15", "a Parquet file"),
    (b"BZh9", "packed with bzip2"),
    (b"\xFD7zXZ", "packed with xz"),
    (b"\x28\xB5\x2F\xFD", "packed with zstd"),
    (b"\xFF\xFE\0\0", "UTF-32 text"),
    (b"\0\0\xFE\xFF", "UTF-32 text"),
];

pub(super) fn open<'a>(stream: &'a mut dyn Read, max_bytes: u64) -> Result<Source<'a>> {
    let (start, mut stream) = peek(Box::new(stream))?;
    if start.starts_with(b"\x1F\x8B") {
        stream = Box::new(Gzip(flate2::read::MultiGzDecoder::new(stream)));
    }
    let (start, stream) = peek(Box::new(Limited { stream, read: 0, limit: max_bytes }))?;
    if start.starts_with(npy::MAGIC) {
        return Ok(Source::Npy(stream));
    }
    if let Some((_, format)) = FOREIGN.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(foreign(format));
    }
    if let Some(encoding) = utf16(&start) {
        let decoder = encoding.new_decoder_with_bom_removal();
        return Ok(Source::Text(Box::new(Utf16 {
            stream,
            decoder: Some(decoder),
            ready: Cursor::default(),
        })));
    }
    if start.get(257..262) == Some(b"ustar") {
        return Err(foreign("a tar archive"));
    }
    let control = start.iter().filter(|&&byte| byte < b' ' && !byte.is_ascii_whitespace()).count();
    if control > 4 + start.len() / 20 {
        return Err(foreign("binary"));
    }
    Ok(Source::Text(stream))
}

fn foreign(format: &str) -> Fault {
    Fault::unsupported(format!(
        "the file is {format}; unpack it, or save it as a UTF-8 table, .npy or Matrix Market"
    ))
}

/// The first bytes of a stream, and the whole stream again.
fn peek(mut stream: Stream<'_>) -> Result<(Vec<u8>, Stream<'_>)> {
    let mut start = Vec::new();
    stream.by_ref().take(1024).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(stream))))
}

/// Knows UTF-16 by its mark, or by the zero half of each ASCII character.
fn utf16(start: &[u8]) -> Option<&'static Encoding> {
    let ascii = |low: usize| {
        let units = start.chunks_exact(2).filter(|unit| unit[1 - low] == 0 && (9..127).contains(&unit[low]));
        units.count() * 8 > start.len() * 3
    };
    if start.starts_with(b"\xFF\xFE") || ascii(0) {
        Some(UTF_16LE)
    } else {
        (start.starts_with(b"\xFE\xFF") || ascii(1)).then_some(UTF_16BE)
    }
}

struct Gzip<'a>(flate2::read::MultiGzDecoder<Stream<'a>>);

impl Read for Gzip<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| {
            io::Error::new(error.kind(), format!("the gzip data is damaged or cut short ({error})"))
        })
    }
}

struct Limited<'a> {
    stream: Stream<'a>,
    read: u64,
    limit: u64,
}

impl Read for Limited<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        self.read += count as u64;
        if self.read > self.limit {
            return Err(io::Error::other(Fault::limit(
                "the unpacked size in bytes",
                self.limit,
                "--max-bytes",
            )));
        }
        Ok(count)
    }
}

struct Utf16<'a> {
    stream: Stream<'a>,
    /// `None` once the stream has ended.
    decoder: Option<Decoder>,
    ready: Cursor<String>,
}

impl Read for Utf16<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        const CHUNK: usize = 1 << 16;
        while self.ready.position() == self.ready.get_ref().len() as u64 {
            let Some(decoder) = &mut self.decoder else { break };
            let mut units = Vec::with_capacity(CHUNK);
            let last = self.stream.by_ref().take(CHUNK as u64).read_to_end(&mut units)? < CHUNK;
            // Two bytes of UTF-16 make at most three of UTF-8, so the whole chunk fits.
            let mut text = String::with_capacity(2 * CHUNK);
            let _ = decoder.decode_to_string(&units, &mut text, last);
            self.ready = Cursor::new(text);
            if last {
                self.decoder = None;
            }
        }
        self.ready.read(buffer)
    }
}
