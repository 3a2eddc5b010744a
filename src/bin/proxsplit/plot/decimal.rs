//! Exact decimals, digits × 10^exponent, so that no tick reads 0.30000000000000004.

#[derive(Clone, Copy)]
pub struct Decimal {
    pub digits: i128,
    pub exponent: i32,
}

impl Decimal {
    /// The nearest `f64`.
    pub fn value(self) -> f64 {
        format!("{}e{}", self.digits, self.exponent).parse().unwrap_or(f64::NAN)
    }

    /// The power of ten of the leading digit.
    fn magnitude(self) -> i32 {
        self.digits.unsigned_abs().checked_ilog10().map_or(0, |log| log as i32 + self.exponent)
    }

    /// Whether it reads well without an exponent.
    pub fn is_moderate(self) -> bool {
        (-4..7).contains(&self.magnitude())
    }

    /// As `-12.50` if `plain`, else as `-1.25e1`.
    pub fn text(self, plain: bool) -> String {
        let sign = if self.digits < 0 { "−" } else { "" };
        let digits = self.digits.unsigned_abs().to_string();
        let places = self.exponent.unsigned_abs() as usize;
        if plain && self.exponent < 0 {
            let padded = format!("{digits:0>width$}", width = places + 1);
            let (whole, fraction) = padded.split_at(padded.len() - places);
            format!("{sign}{whole}.{fraction}")
        } else if self.digits == 0 {
            digits
        } else if plain {
            format!("{sign}{digits}{}", "0".repeat(places))
        } else {
            let (first, rest) = digits.trim_end_matches('0').split_at(1);
            let point = if rest.is_empty() { "" } else { "." };
            format!("{sign}{first}{point}{rest}e{}", self.magnitude()).replace('-', "−")
        }
    }
}
