//! Text as bytes: blanks, comments, code pages and quotations for messages.

use std::borrow::Cow;

/// A no-break space and a byte-order mark, which files joined together have in the middle.
const WIDE_BLANKS: [&[u8]; 2] = ["\u{A0}".as_bytes(), "\u{FEFF}".as_bytes()];

/// Marks a field that a spreadsheet holds as a number, so that its point is a decimal point whatever the text around it
/// suggests. Unicode keeps this character for a program's own use.
pub(super) const TYPED: &str = "\u{FDD0}";

/// Control characters count too: the NULs of fixed-width exports, and the end mark of DOS.
pub(super) fn is_blank(byte: u8) -> bool {
    byte <= b' '
}

pub(super) fn trim(mut text: &[u8]) -> &[u8] {
    loop {
        text = match text {
            [first, rest @ ..] if is_blank(*first) => rest,
            [rest @ .., last] if is_blank(*last) => rest,
            [0..0x80, .., 0..0x80] => return text,
            _ => {
                match WIDE_BLANKS.iter().find_map(|&wide| text.strip_prefix(wide).or(text.strip_suffix(wide)))
                {
                    Some(rest) => rest,
                    None => return text,
                }
            }
        };
    }
}

pub(super) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(|&byte| is_blank(byte)).map(trim).filter(|word| !word.is_empty())
}

/// The first line of a text, and what follows its line feed.
pub(super) fn split_line(text: &[u8]) -> (&[u8], &[u8]) {
    memchr::memchr(b'\n', text).map_or((text, &[]), |end| (&text[..end], &text[end + 1..]))
}

pub(super) fn count(byte: u8, text: &[u8]) -> usize {
    memchr::memchr_iter(byte, text).count()
}

pub(super) fn has_digit(text: &[u8]) -> bool {
    text.iter().any(u8::is_ascii_digit)
}

pub(super) fn is_one_of(text: &[u8], words: &[&str]) -> bool {
    words.iter().any(|word| text.eq_ignore_ascii_case(word.as_bytes()))
}

/// Whether a trimmed line is a comment or a code fence. A spreadsheet's error value holds a row's place.
pub(super) fn is_comment(line: &[u8]) -> bool {
    match line {
        [b'#', ..] => !starts_with_error_value(line),
        [b'%', ..] | [b'/', b'/', ..] | [b'`', b'`', b'`', ..] => true,
        _ => false,
    }
}

/// `#N/A`, `#DIV/0!`, `#NAME?` and their translations.
pub(super) fn starts_with_error_value(line: &[u8]) -> bool {
    let cell = line.split(|&byte| is_blank(byte) || b",;|".contains(&byte)).next().unwrap_or_default();
    let shouts = matches!(cell, [b'#', _, .., b'!' | b'?']) && !cell.iter().any(u8::is_ascii_lowercase);
    shouts || is_one_of(cell, &["#N/A", "#NA", "#NV", "#N/B", "#N/D"])
}

/// UTF-8 where it is valid, else Windows-1252.
pub(super) fn decode(text: &[u8]) -> Cow<'_, str> {
    str::from_utf8(text)
        .map_or_else(|_| encoding_rs::WINDOWS_1252.decode_without_bom_handling(text).0, Cow::from)
}

/// The text with ordinary spaces for those that do not break, and none at its ends.
pub(super) fn plain_spaces(text: &str) -> Cow<'_, str> {
    const UNBROKEN: [char; 3] = ['\u{A0}', '\u{2007}', '\u{202F}'];
    if text.contains(UNBROKEN) { text.replace(UNBROKEN, " ").trim().to_owned().into() } else { text.into() }
}

/// Whether the bytes spell a name, in UTF-8 or in any common Windows code page.
pub(super) fn spells(text: &[u8], name: &str) -> bool {
    use encoding_rs::{BIG5, EUC_KR, GBK, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};
    use encoding_rs::{WINDOWS_1253, WINDOWS_1254};
    let pages = [WINDOWS_1252, WINDOWS_1250, WINDOWS_1251, WINDOWS_1253, WINDOWS_1254];
    let mut pages = pages.into_iter().chain([GBK, SHIFT_JIS, EUC_KR, BIG5]);
    text == name.as_bytes()
        || !text.is_ascii() && pages.any(|page| page.decode_without_bom_handling(text).0 == name)
}

/// The file's text as a message shows it: in quotes, short, and with control characters escaped.
pub(super) fn quote(text: &[u8]) -> String {
    const SHOWN: usize = 40;
    let text = decode(text).replace(TYPED, "");
    let shown: String = text.chars().take(SHOWN).collect();
    format!("{shown:?}{}", if shown.len() < text.len() { "…" } else { "" })
}
