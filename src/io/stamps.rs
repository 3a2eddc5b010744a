//! Dates and times of day, in the ways that tables spell them.

/// What a stamp says, in UTC if it names its zone.
#[derive(Clone, Copy)]
pub(super) struct Stamp {
    /// The year, the month and the day, unless there is only a time of day.
    pub date: Option<[i64; 3]>,
    pub seconds: f64,
    /// Whether the day and the month could be the other way round.
    pub is_ambiguous: bool,
}

/// The month, from 1, that a word names or abbreviates.
pub(super) fn month_of(word: &[u8]) -> Option<i64> {
    const MONTHS: [&[u8]; 12] =
        [b"jan", b"feb", b"mar", b"apr", b"may", b"jun", b"jul", b"aug", b"sep", b"oct", b"nov", b"dec"];
    let start = word.get(..3)?;
    MONTHS.iter().zip(1..).find(|month| start.eq_ignore_ascii_case(month.0)).map(|month| month.1)
}

/// Days since 1 March of the year 0, in the Gregorian calendar. Years that start in March end with their leap day.
pub(super) fn day_number([year, month, day]: [i64; 3]) -> i64 {
    let (year, month) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    365 * year + year.div_euclid(4) - year.div_euclid(100)
        + year.div_euclid(400)
        + (153 * month + 2) / 5
        + day
        - 1
}

pub(super) fn days_in(year: i64, month: i64) -> i64 {
    day_number([year + month / 12, month % 12 + 1, 1]) - day_number([year, month, 1])
}

/// Each run of digits, as its value and its length.
fn numbers(text: &str) -> impl Iterator<Item = (i64, usize)> {
    let runs = text.split(|letter: char| !letter.is_ascii_digit()).filter(|run| !run.is_empty());
    runs.map(|run| (run.parse::<u32>().map_or(-1, i64::from), run.len()))
}

impl Stamp {
    /// `day_first` settles a date such as 01/02/2024.
    pub fn parse(text: &str, day_first: bool) -> Option<Self> {
        let Some(colon) = text.find(':') else { return Self::of_date(text, None, day_first) };
        let (date, clock) =
            text.split_at(text[..colon].trim_end_matches(|letter: char| letter.is_ascii_digit()).len());
        let end = clock
            .find(|letter: char| !letter.is_ascii_digit() && !":.,".contains(letter))
            .unwrap_or(clock.len());
        let (mut parts, rest) = (clock[..end].split(':'), clock[end..].trim());
        let mut next = || {
            parts.next().map_or(Some(0.0), |part| {
                part.parse::<f64>().or_else(|_| part.replace(',', ".").parse()).ok()
            })
        };
        let (mut hours, minutes, seconds) = (next()?, next()?, next()?);
        (parts.next().is_none() && minutes < 60.0 && seconds < 61.0 && hours < 1e9).then_some(())?;
        match rest.as_bytes() {
            [b'a' | b'A', b'm' | b'M' | b'.', ..] => hours %= 12.0,
            [b'p' | b'P', b'm' | b'M' | b'.', ..] => hours = hours % 12.0 + 12.0,
            _ => {}
        }
        let (mut zone, mut year) = (0, None);
        if let Some(sign) = rest.find(['+', '-']) {
            let mut fields = numbers(&rest[sign..]);
            zone = match fields.next()? {
                (both, 4) => both / 100 * 60 + both % 100,
                (hours, _) => {
                    60 * hours + fields.next().filter(|field| field.1 == 2).map_or(0, |field| field.0)
                }
            } * if rest[sign..].starts_with('-') { -1 } else { 1 };
            year = fields.next();
        }
        // The C library writes the year last.
        year = year.or(numbers(rest).next().filter(|_| !rest.contains(['+', '-'])));
        let seconds = 3600.0 * hours + 60.0 * (minutes - zone as f64) + seconds;
        let day = if date.trim().is_empty() {
            Self { date: None, seconds: 0.0, is_ambiguous: false }
        } else {
            Self::of_date(date, year, day_first)?
        };
        Some(Self { seconds: day.seconds + seconds, ..day })
    }

    fn of_date(text: &str, year: Option<(i64, usize)>, day_first: bool) -> Option<Self> {
        let (mut fields, mut count) = ([(0, 0); 3], 0);
        for field in numbers(text).chain(year) {
            *fields.get_mut(count)? = Some(field).filter(|field| field.0 >= 0)?;
            count += 1;
        }
        let named = text.as_bytes().split(|byte| !byte.is_ascii_alphabetic()).find_map(month_of);
        // As POSIX reads a year of two digits.
        let century = |(year, digits): (i64, usize)| {
            year + if digits > 2 {
                0
            } else if year < 69 {
                2000
            } else {
                1900
            }
        };
        let (mut seconds, mut is_ambiguous) = (0.0, false);
        let date = match (named, &fields[..count]) {
            (Some(month), &[(year, 4), (day, _)]) => [year, month, day],
            (Some(month), &[(day, _), year]) => [century(year), month, day],
            (Some(month), &[year])
                if year.1 == 4
                    || !text.starts_with(|letter: char| letter.is_ascii_digit()) && text.contains('-') =>
            {
                [century(year), month, 1]
            }
            (Some(_), _) => return None,
            (_, &[(all, 8)]) => [all / 10_000, all / 100 % 100, all % 100],
            (_, &[(both, 6)]) => [both / 100, both % 100, 1],
            (_, &[(year, 4), (week @ 1..=53, _)]) if text.contains('W') => {
                // An ISO week starts on a Monday, and the first holds 4 January. Day 0 was a Wednesday.
                seconds = 86_400.0 * (7 * (week - 1) - (day_number([year, 1, 4]) + 2).rem_euclid(7)) as f64;
                [year, 1, 4]
            }
            (_, &[(year, 4), (part, _)] | &[(part, _), (year, 4)]) if text.contains(['Q', 'q']) => {
                [year, 3 * part - 2, 1]
            }
            (_, &[(year, 4), (month, _)] | &[(month, _), (year, 4)])
                if !text.contains('.') || text.len() == 7 && text.find('.') == Some(2) =>
            {
                [year, month, 1]
            }
            (_, &[(year, 4), (month, _), (day, _)]) => [year, month, day],
            (_, &[(first, _), (second, _), year]) => {
                is_ambiguous = !text.contains('.');
                if day_first || !is_ambiguous {
                    [century(year), second, first]
                } else {
                    [century(year), first, second]
                }
            }
            _ => return None,
        };
        let [year, month, day] = date;
        ((1..=12).contains(&month) && (1..=days_in(year, month)).contains(&day)).then_some(Self {
            date: Some(date),
            seconds,
            is_ambiguous,
        })
    }
}
