//! A spreadsheet's cells as the fields of a text table.

use calamine::{DataRef, ExcelDateTime};
use jiff::SignedDuration;
use jiff::civil::Date;

use crate::io::stamps::DAY;
use crate::io::text::TYPED;

/// Such as `B7`, for a row and a column that count from 0.
pub(super) fn name((row, column): (u32, u32)) -> String {
    let places = std::iter::successors(Some(column), |place| (place / 26).checked_sub(1));
    let letters: Vec<char> = places.map(|place| char::from(b'A' + (place % 26) as u8)).collect();
    format!("{}{}", String::from_iter(letters.into_iter().rev()), u64::from(row) + 1)
}

/// `has_durations` says that the times in the cell's column are no dates.
pub(super) fn spelling(value: &DataRef<'_>, has_durations: bool) -> String {
    let quoted = |text: &str| {
        if text.trim().is_empty() {
            String::new()
        } else {
            format!("\"{}\"", text.replace('"', "\"\"").replace(['\n', '\r'], " "))
        }
    };
    match value {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => match format!("{number:?}").trim_end_matches(".0") {
            digits if digits.contains('.') => format!("{TYPED}{digits}"),
            digits => digits.to_owned(),
        },
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => quoted(text),
        DataRef::SharedString(text) => quoted(text),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::DateTime(time)
            if has_durations || time.is_duration() || !(1.0..3e6).contains(&time.as_f64()) =>
        {
            let (days, (seconds, fraction)) = (time.as_f64().abs(), seconds_of_day(time.as_f64().abs()));
            let all = (DAY * days.floor()) as u64;
            format!(
                "{}{}{fraction}",
                if time.as_f64() < 0.0 { "-" } else { "" },
                clock(all.saturating_add(seconds))
            )
        }
        DataRef::DateTime(time) => stamp(time),
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}

fn clock(seconds: u64) -> String {
    format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

/// The whole seconds beyond the whole days, and the fraction after them, such as `.0025`. That has the fewest digits which
/// agree with the 15 that a spreadsheet keeps of the days.
fn seconds_of_day(days: f64) -> (u64, String) {
    let (seconds, precision) = (DAY * days.fract(), DAY * 10f64.powf(days.log10().floor() - 14.0));
    let ticks = |digits: u32| (seconds * f64::from(10u32.pow(digits))).round();
    let suffices =
        |&digits: &u32| (ticks(digits) / f64::from(10u32.pow(digits)) - seconds).abs() <= precision;
    let digits = (3..9).find(suffices).unwrap_or(9);
    let (ticks, per_second, width) = (ticks(digits) as u64, 10u64.pow(digits), digits as usize);
    let fraction = ticks % per_second;
    (ticks / per_second, if fraction == 0 { String::new() } else { format!(".{fraction:0width$}") })
}

fn stamp(time: &ExcelDateTime) -> String {
    let ((year, month, day, hours, ..), (seconds, fraction)) =
        (time.to_ymd_hms_milli(), seconds_of_day(time.as_f64()));
    // Either may have rounded up to the next midnight: the date to a millisecond, and the seconds more finely.
    let has_carried = [hours == 0 && seconds > 3600, seconds == DAY as u64];
    let correction = SignedDuration::from_hours(24 * (i64::from(has_carried[1]) - i64::from(has_carried[0])));
    let date = Date::new(year as i16, month as i8, day as i8).and_then(|date| date.checked_add(correction));
    let date = date.map_or_else(|_| format!("{year:04}-{month:02}-{day:02}"), |date| date.to_string());
    let stamp = format!("{date} {}{fraction}", clock(seconds % DAY as u64));
    stamp.trim_end_matches(" 00:00:00").to_owned()
}
