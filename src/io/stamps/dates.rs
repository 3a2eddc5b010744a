//! The forms of a date or a period. `jiff` keeps the calendar.

use jiff::civil::{Date, ISOWeekDate, Weekday};

use super::TimeOfDay;
use crate::io::text::is_one_of;
use DatePart::{Month, Number, Period, Week};

/// In English, German, French, Spanish, Italian, Portuguese and Dutch.
const MONTHS: [&[&str]; 12] = [
    &["january", "januar", "jänner", "janvier", "enero", "gennaio", "janeiro", "januari"],
    &["february", "februar", "février", "febrero", "febbraio", "fevereiro", "februari"],
    &["march", "märz", "mrz", "mars", "marzo", "março", "maart", "mrt"],
    &["april", "avril", "abril", "aprile"],
    &["may", "mai", "mayo", "maggio", "maio", "mei"],
    &["june", "juni", "juin", "junio", "giugno", "junho"],
    &["july", "juli", "juillet", "julio", "luglio", "julho"],
    &["august", "août", "agosto", "augustus"],
    &["september", "septembre", "septiembre", "settembre", "setembro"],
    &["october", "oktober", "octobre", "octubre", "ottobre", "outubro"],
    &["november", "novembre", "noviembre", "novembro"],
    &["december", "dezember", "décembre", "diciembre", "dicembre", "dezembro"],
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// Words that only join the parts of a date.
const LINKS: &[&str] = &["st", "nd", "rd", "th", "of", "de", "at", "年", "月", "日", "년", "월", "일"];

/// How to read a date such as 01/02/03.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::io) enum Order {
    MonthFirst,
    DayFirst,
    /// As ISO 8601 once allowed, with hyphens and a year of two digits.
    ShortIso,
}

#[derive(Clone, Copy)]
enum DatePart {
    /// Its value, and how many digits it has.
    Number(i32, usize),
    Month(i32),
    /// The mark of a week.
    Week,
    /// The mark of a period of so many months.
    Period(i32),
}

/// Whether a word starts as an English month does.
pub(in crate::io) fn starts_as_a_month(word: &[u8]) -> bool {
    word.get(..3)
        .is_some_and(|start| MONTHS.iter().any(|names| start.eq_ignore_ascii_case(&names[0].as_bytes()[..3])))
}

/// The date, or the first day of the period; and whether another `order` could give another.
pub(super) fn parse(text: &str, clock: Option<&TimeOfDay>, order: Order) -> Option<(Date, bool)> {
    let (mut parts, weekday) = parts_of(text)?;
    parts.extend(clock.and_then(|clock| clock.year).map(|year| Number(year, 4)));
    let (date, is_ambiguous) = match parts[..] {
        [Number(first, 1 | 2), Number(second, 1 | 2), Number(last, digits @ (2 | 4))] => {
            let (year, is_ambiguous) = (if digits == 2 { in_full(last) } else { last }, !text.contains('.'));
            let date = match order {
                Order::ShortIso if digits == 2 && text.find('-') == Some(2) => {
                    date(in_full(first), second, last)
                }
                Order::ShortIso => None,
                Order::MonthFirst if is_ambiguous => date(year, first, second),
                _ => date(year, second, first),
            };
            (date?, is_ambiguous)
        }
        _ => (day(&parts, text).or_else(|| period(&parts, text).filter(|_| clock.is_none()))?, false),
    };
    let is_that_weekday = |weekday: usize| weekday == date.weekday().to_monday_zero_offset() as usize;
    weekday.is_none_or(is_that_weekday).then_some((date, is_ambiguous))
}

fn day(parts: &[DatePart], text: &str) -> Option<Date> {
    match *parts {
        [Number(year, 4), Number(month, 1 | 2) | Month(month), Number(day, 1 | 2)]
        | [Number(day, 1 | 2), Month(month), Number(year, 4)]
        | [Month(month), Number(day, 1 | 2), Number(year, 4)] => date(year, month, day),
        [Number(day, 1 | 2), Month(month), Number(year, 2)]
        | [Month(month), Number(day, 1 | 2), Number(year, 2)] => date(in_full(year), month, day),
        [Number(all, 8)] => date(all / 10_000, all / 100 % 100, all % 100),
        [Number(year, 4), Number(day, 3)] if text.contains('-') => {
            date(year, 1, 1)?.with().day_of_year(day as i16).build().ok()
        }
        [Number(year, 4), Week, Number(week, 2), Number(day, 1)] => week_date(year, week, day),
        [Number(year, 4), Week, Number(both, 3)] => week_date(year, both / 10, both % 10),
        _ => None,
    }
}

fn period(parts: &[DatePart], text: &str) -> Option<Date> {
    match *parts {
        [Number(both, 6)] => date(both / 100, both % 100, 1),
        [Number(year, 4), Month(month)] | [Month(month) | Number(month, 2), Number(year, 4)] => {
            date(year, month, 1)
        }
        [Month(month), Number(year, 2)] if text.contains('-') => date(in_full(year), month, 1),
        // With a point, these could be decimal numbers.
        [Number(year, 4), Number(month, 1 | 2)] | [Number(month, 1), Number(year, 4)]
            if !text.contains('.') =>
        {
            date(year, month, 1)
        }
        [Number(year, 4), Week, Number(week, 1 | 2)] | [Week, Number(week, 1 | 2), Number(year, 4)] => {
            week_date(year, week, 1)
        }
        // A half-year has one digit: in French, S05 is a week.
        [Number(year, 4), Period(months @ (1 | 3)), Number(count, 2)]
        | [Number(year, 4), Period(months), Number(count, 1)]
        | [Number(year, 4), Number(count, 1), Period(months)]
        | [Period(months), Number(count, 1), Number(year, 4)]
        | [Number(count, 1), Period(months), Number(year, 4)] => date(year, months * (count - 1) + 1, 1),
        _ => None,
    }
}

fn date(year: i32, month: i32, day: i32) -> Option<Date> {
    Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()
}

fn week_date(year: i32, week: i32, day: i32) -> Option<Date> {
    let weekday = Weekday::from_monday_one_offset(day as i8).ok()?;
    Some(ISOWeekDate::new(year as i16, week as i8, weekday).ok()?.date())
}

/// A year of two digits, as POSIX reads it.
fn in_full(year: i32) -> i32 {
    year + if year < 69 { 2000 } else { 1900 }
}

/// The parts, and the day of the week if it is named, from 0 for Monday. `None` if a word or a mark has no place in a date.
fn parts_of(mut text: &str) -> Option<(Vec<DatePart>, Option<usize>)> {
    let (mut parts, mut weekday) = (Vec::with_capacity(4), None);
    while let Some(first) = text.chars().next() {
        let is_alike = |letter: char| {
            if first.is_ascii_digit() { letter.is_ascii_digit() } else { letter.is_alphabetic() }
        };
        let (run, rest) = text.split_at(text.find(|letter| !is_alike(letter)).unwrap_or(text.len()));
        if first.is_ascii_digit() {
            parts.push(Number(run.parse().ok()?, run.len()));
        } else if !is_one_of(run.as_bytes(), LINKS) {
            let word = run.to_lowercase();
            let named_day = WEEKDAYS.iter().position(|name| word.len() >= 3 && name.starts_with(&word));
            match named_day {
                Some(day) => weekday.replace(day).is_none().then_some(())?,
                None => parts.push(part_of(&word)?),
            }
        }
        text = rest.trim_start_matches(|mark: char| mark.is_whitespace() || "-/.,:_".contains(mark));
    }
    Some((parts, weekday))
}

/// A month may be cut short to three letters or more, if they start no other.
fn part_of(word: &str) -> Option<DatePart> {
    let months = (1..).zip(MONTHS).filter(|(_, names)| names.iter().any(|name| name.starts_with(word)));
    match word {
        "w" | "wk" | "week" | "kw" | "cw" => Some(Week),
        "m" => Some(Period(1)),
        "q" | "qtr" | "quarter" | "t" => Some(Period(3)),
        "h" | "s" => Some(Period(6)),
        _ if word.chars().count() < 3 || months.clone().count() > 1 => None,
        _ => months.map(|(month, _)| Month(month)).next(),
    }
}
