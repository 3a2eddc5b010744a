//! Dates, times of day and durations, in the ways that tables spell them. A stamp is read only if a known form matches all of it.

mod dates;
mod zones;

use jiff::civil::Date;

use super::text::is_one_of;
pub(super) use dates::{Order, starts_as_a_month};
use zones::Zone;

pub(super) const DAY: f64 = 86_400.0;

/// What a stamp says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Stamp {
    /// `None` for a time of day alone, and for a duration.
    pub date: Option<Date>,
    /// Since midnight, on the wall clock.
    pub seconds: f64,
    pub zone: Zone,
    /// Whether the numbers of its date could be in another [`Order`].
    pub is_ambiguous: bool,
}

impl Stamp {
    pub fn parse(text: &str, order: Order) -> Option<Self> {
        let duration = |seconds| Self { date: None, seconds, zone: Zone::NONE, is_ambiguous: false };
        if let Some(seconds) = days_and_time(text) {
            return Some(duration(seconds));
        } else if let Some(clock) = text.strip_prefix('-').filter(|clock| clock.contains(':')) {
            return seconds_of(clock).map(|seconds| duration(-seconds));
        }
        let (date, clock) = split(text, order);
        let clock = clock.map_or(Some(None), |clock| time_of_day(clock).map(Some))?;
        let (seconds, zone) = clock.as_ref().map_or((0.0, Zone::NONE), |clock| (clock.seconds, clock.zone));
        if date.is_empty() {
            return clock?.year.is_none().then(|| Self { zone, ..duration(seconds) });
        }
        let (date, is_ambiguous) = dates::parse(date, clock.as_ref(), order)?;
        Some(Self { date: Some(date), seconds, zone, is_ambiguous })
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The date, which may be empty, and the time of day.
fn split(text: &str, order: Order) -> (&str, Option<&str>) {
    let (bytes, digits) = (text.as_bytes(), text.bytes().take_while(u8::is_ascii_digit).count());
    let around = |at: usize| (&text[..at], Some(&text[at + 1..]));
    let is_iso_mark = |&at: &usize| matches!(bytes[at - 1..], [b'0'..=b'9', b'T' | b't', b'0'..=b'9', ..]);
    match bytes {
        // EXIF writes 2023:12:22 12:00:00. Its date alone may be a duration too, which another order tries.
        [_, _, _, _, b':', _, _, b':', _, _, b' ', ..] if digits == 4 => return around(10),
        [_, _, _, _, b':', _, _, b':', _, _] if digits == 4 && order == Order::MonthFirst => {
            return (text, None);
        }
        [_, _, _, _, _, _, _, _, b' ' | b'_', ..] if digits == 8 => return around(8),
        _ if digits == bytes.len() && matches!(digits, 12 | 14) => return (&text[..8], Some(&text[8..])),
        _ => {}
    }
    if let Some(mark) = (8..bytes.len().min(11)).find(is_iso_mark) {
        return around(mark);
    }
    let Some(colon) = text.find(':') else { return (text, None) };
    let (date, clock) =
        text.split_at(text[..colon].trim_end_matches(|letter: char| letter.is_ascii_digit()).len());
    (date.trim_end(), Some(clock))
}

/// Such as `9:30`, `100:30:15,5` or ISO 8601's `093015`. The last field may have a fraction.
fn seconds_of(clock: &str) -> Option<f64> {
    let (whole, fraction) = clock.split_once(['.', ',']).unwrap_or((clock, "0"));
    let (mut seconds, mut unit) = (0.0, 216_000.0);
    let mut add = |field: &str| {
        let value = f64::from(field.parse::<u32>().ok().filter(|_| is_digits(field))?);
        unit /= 60.0;
        seconds += unit * value;
        // A leap second is the 60th.
        let is_in_range = field.len() <= 2 && value < if unit == 1.0 { 61.0 } else { 60.0 };
        (unit == 3600.0 || (unit >= 1.0 && is_in_range)).then_some(())
    };
    if whole.contains(':') {
        whole.split(':').try_for_each(&mut add)?;
    } else {
        (is_digits(whole) && whole.len() % 2 == 0 && whole[..2] <= *"24").then_some(())?;
        (0..whole.len()).step_by(2).try_for_each(|at| add(&whole[at..at + 2]))?;
    }
    let numerator: f64 = fraction.parse().ok().filter(|_| is_digits(fraction) && fraction.len() <= 30)?;
    Some(seconds + unit * numerator / 10f64.powi(fraction.len() as i32))
}

struct TimeOfDay {
    seconds: f64,
    zone: Zone,
    /// The C library writes the year last.
    year: Option<i32>,
}

fn time_of_day(text: &str) -> Option<TimeOfDay> {
    let rest = text.trim_start_matches(|letter: char| letter.is_ascii_digit() || ":.,".contains(letter));
    let (mut seconds, mut rest) = (seconds_of(&text[..text.len() - rest.len()])?, rest.trim_start());
    let later = rest.trim_start_matches(|letter: char| letter.is_ascii_alphabetic() || letter == '.');
    let half = &rest.as_bytes()[..rest.len() - later.len()];
    if is_one_of(half, &["am", "a.m.", "pm", "p.m."]) {
        (seconds < 13.0 * 3600.0).then_some(())?;
        let noon = if half[0].eq_ignore_ascii_case(&b'p') { DAY / 2.0 } else { 0.0 };
        (seconds, rest) = (seconds % (DAY / 2.0) + noon, later.trim_start());
    }
    let is_year = |word: &&str| word.len() == 4 && is_digits(word);
    let year = [rest.split(' ').next(), rest.rsplit(' ').next()].into_iter().flatten().find(is_year);
    let zone = year.map_or(Some(rest), |year| rest.strip_prefix(year).or(rest.strip_suffix(year)))?;
    Some(TimeOfDay {
        seconds,
        zone: Zone::parse(zone.trim())?,
        year: year.and_then(|year| year.parse().ok()),
    })
}

/// A duration as Python and pandas write it: `3 days`, `1 day, 2:00:00` or `-1 days +23:00:00`.
fn days_and_time(text: &str) -> Option<f64> {
    let (count, rest) = text.split_at(text.bytes().position(|byte| byte == b' ')?);
    let rest = rest.strip_prefix(" day")?;
    let clock = rest.strip_prefix('s').unwrap_or(rest).trim_start_matches([',', ' ', '+']);
    let seconds = if clock.is_empty() { 0.0 } else { seconds_of(clock).filter(|_| clock.contains(':'))? };
    Some(DAY * f64::from(count.parse::<i32>().ok()?) + seconds)
}
