//! Numbers and names for people to read.

/// `value` to `digits` significant digits, with an exponent only where it is very large or small.
pub fn number(value: f64, digits: usize) -> String {
    // A whole part that is written out keeps its true digits.
    let whole_digits = if value.abs() < 1e9 { value.abs().log10() as usize + 1 } else { 0 };
    let digits = digits.max(whole_digits);
    let rounded: f64 = format!("{value:.*e}", digits.max(1) - 1).parse().unwrap_or(value);
    let rounded = if rounded.is_finite() { rounded } else { value };
    let plain = rounded == 0.0 || (1e-4..10f64.powi(digits.max(9) as i32)).contains(&rounded.abs());
    if plain { format!("{}", rounded + 0.0) } else { format!("{rounded:e}") }
}

/// Enough significant digits, and at least six, to show how each value differs from the next.
pub fn digits_to_tell_apart(values: &[f64]) -> usize {
    let needed = |pair: &[f64]| (pair[0].abs() / (pair[1] - pair[0]).abs()).log10().ceil() + 2.0;
    values.windows(2).filter(|pair| pair[0] != pair[1]).map(needed).fold(6.0, f64::max).min(17.0) as usize
}

/// `1234567` as `1,234,567`.
pub fn grouped(count: usize) -> String {
    if count < 1000 { count.to_string() } else { format!("{},{:03}", grouped(count / 1000), count % 1000) }
}

/// `1 piece`, `2 pieces`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

pub fn duration(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.1} ms", 1e3 * seconds) } else { format!("{seconds:.2} s") }
}

/// A label and what it labels.
pub type Fact = (&'static str, String);

/// A line for each fact.
pub fn labelled(facts: &[Fact]) -> String {
    facts.iter().map(|(label, fact)| format!("  {label:<12} {}\n", printable(fact))).collect()
}

/// A file's text without the control characters that a terminal would obey.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_invents_no_digit() {
        let shown =
            [175_880_412.3, 1.769_421_661e10, -0.123_456_78, -0.0, 2.5e-7].map(|value| number(value, 4));
        assert_eq!(shown, ["175880412", "1.769e10", "-0.1235", "0", "2.5e-7"]);
        assert_eq!(number(f64::MAX, 4).parse(), Ok(f64::MAX));
    }
}
