//! Text in a picture: measured, cut to fit and escaped.

/// A generous estimate of the width of `text` in DejaVu Sans.
pub fn width(text: &str, size: f64) -> f64 {
    size * text.chars().map(advance).sum::<f64>()
}

fn advance(letter: char) -> f64 {
    match letter {
        ' ' | '.' | ',' | ':' | ';' | '/' | '-' | '(' | ')' | 'i' | 'j' | 'l' | 'I' => 0.36,
        'f' | 'r' | 't' => 0.42,
        'm' | 'w' | 'M' | 'W' | '\u{2e80}'.. => 1.0,
        'a'..='z' | '0'..='9' => 0.64,
        _ => 0.8,
    }
}

/// `text`, ending in an ellipsis if it would be wider than `room`.
pub fn fit(text: &str, size: f64, room: f64) -> String {
    if width(text, size) <= room {
        return text.to_owned();
    }
    let mut used = size;
    let fits = |&letter: &char| {
        used += size * advance(letter);
        used <= room
    };
    text.chars().take_while(fits).chain(['…']).collect()
}

/// `text` as XML character data. What XML cannot hold becomes a space.
pub fn escape(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}'), " ")
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
