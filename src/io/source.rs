//! From a file's bytes to its content: unpacks gzip, turns UTF-16 into UTF-8 and names foreign formats.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Decoder, Encoding, UTF_16BE, UTF_16LE};
use flate2::bufread::GzDecoder;

use super::error::{Fault, Result};
use super::npy;
use super::settings::ReadSettings;

pub(super) type Stream<'a> = Box<dyn Read + 'a>;

pub(super) enum Source<'a> {
    Npy(Stream<'a>),
    /// PNG, JPEG or TIFF.
    Picture(Stream<'a>),
    #[cfg(feature = "archives")]
    Zip(Stream<'a>),
    /// Text in which ASCII stands for itself: UTF-8 or a code page.
    Text(Stream<'a>),
}

/// How a PNG, a JPEG, a TIFF and a BigTIFF start.
const PICTURES: [&[u8]; 6] = [b"\x89PNG", b"\xFF\xD8\xFF", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"];

const MATLAB: &str =
    "a MATLAB file; in MATLAB, writematrix(X, 'X.csv') saves one variable in a form that is read";

/// How a file starts, and what it is and what to do about that.
const FOREIGN: [(&[u8], &str); 10] = [
    (b"PK\x03\x04", "a zip archive, such as .xlsx or .npz, which needs the feature `archives`"),
    (b"\xD0\xCF\x11\xE0", "an old or encrypted Excel workbook; save it as .xlsx with no password, or as CSV"),
    (b"\x89HDF", "an HDF5 file; save one of its arrays as .npy or CSV"),
    (b"MATLAB 5.0 MAT", MATLAB),
    (b"MATLAB 7.3 MAT", MATLAB),
    (b"PAR1\x15", "a Parquet file; save it as CSV"),
    (b"\xFD7zXZ", "packed with xz; unpack it with unxz"),
    (b"\x28\xB5\x2F\xFD", "packed with zstd; unpack it with unzstd"),
    (b"\xFF\xFE\0\0", "UTF-32 text; save it as UTF-8"),
    (b"\0\0\xFE\xFF", "UTF-32 text; save it as UTF-8"),
];

pub(super) fn open<'a>(stream: &'a mut dyn Read, settings: &'a ReadSettings) -> Result<Source<'a>> {
    settings.validate()?;
    let (start, mut stream) = peek(Box::new(stream))?;
    if start.starts_with(b"\x1F\x8B") {
        stream = Box::new(Gzip(Some(GzDecoder::new(BufReader::with_capacity(1 << 15, stream)))));
    }
    let (start, stream) = peek(Box::new(Limited { stream, read: 0, settings }))?;
    if start.starts_with(npy::MAGIC) {
        return Ok(Source::Npy(stream));
    }
    if PICTURES.iter().any(|magic| start.starts_with(magic)) {
        return Ok(Source::Picture(stream));
    }
    #[cfg(feature = "archives")]
    if start.starts_with(b"PK\x03\x04") {
        return Ok(Source::Zip(stream));
    }
    if matches!(
        start[..],
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, ..] | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, ..]
    ) {
        return Err(foreign("packed with bzip2; unpack it with bunzip2"));
    }
    if start.get(8..12) == Some(b"WEBP")
        || (start.starts_with(b"BM") && start.get(6..10) == Some(&[0; 4]))
        || start.starts_with(b"GIF87a")
        || start.starts_with(b"GIF89a")
    {
        return Err(foreign("a GIF, BMP or WebP image; save it as PNG"));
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
        return Err(foreign("a tar archive; unpack it"));
    }
    let control = start.iter().filter(|&&byte| byte < b' ' && !byte.is_ascii_whitespace()).count();
    if control > 4 + start.len() / 20 {
        return Err(foreign("binary; save it as a UTF-8 table, .npy or Matrix Market"));
    }
    Ok(Source::Text(stream))
}

pub(super) fn foreign(format: &str) -> Fault {
    Fault::unsupported(format!("the file is {format}"))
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

/// One member after another, and then perhaps the zeros with which tapes and some tools pad a file.
struct Gzip<'a>(Option<GzDecoder<BufReader<Stream<'a>>>>);

impl Read for Gzip<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged = |error: io::Error| {
            io::Error::new(error.kind(), format!("the gzip data is damaged or cut short ({error})"))
        };
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer).map_err(damaged)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let rest = member.get_mut();
            while let zeros @ 1.. = rest.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
                rest.consume(zeros);
            }
            let has_more = !rest.fill_buf()?.is_empty();
            self.0 = self.0.take().filter(|_| has_more).map(|member| GzDecoder::new(member.into_inner()));
        }
        Ok(0)
    }
}

/// A stream that keeps to the limit on bytes, of which some may have been `read` elsewhere.
pub(super) struct Limited<'a> {
    pub stream: Stream<'a>,
    pub read: u64,
    pub settings: &'a ReadSettings,
}

impl Read for Limited<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        self.read += count as u64;
        self.settings.check_bytes(self.read).map(|()| count).map_err(io::Error::other)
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
