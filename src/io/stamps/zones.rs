//! Time zones, by their offsets from UTC or by their names.

use super::is_digits;

/// Names that the zone database or RFC 5322 gives one meaning, with their minutes east of UTC.
const FIXED: &[(&[&str], i32)] = &[
    (&["Z", "z", "UTC", "UT", "GMT", "WET"], 0),
    (&["BST", "WEST", "CET", "MEZ", "WAT"], 60),
    (&["CEST", "MESZ", "EET", "CAT", "SAST"], 120),
    (&["EEST", "MSK", "EAT"], 180),
    (&["PKT"], 300),
    (&["WIB"], 420),
    (&["HKT", "SGT", "AWST", "WITA"], 480),
    (&["JST", "KST", "WIT"], 540),
    (&["ACST"], 570),
    (&["AEST"], 600),
    (&["ACDT"], 630),
    (&["AEDT"], 660),
    (&["NZST"], 720),
    (&["NZDT"], 780),
    (&["NDT"], -150),
    (&["ADT"], -180),
    (&["NST"], -210),
    (&["AST", "EDT"], -240),
    (&["EST"], -300),
    (&["MDT"], -360),
    (&["MST", "PDT"], -420),
    (&["PST", "AKDT"], -480),
    (&["AKST", "HDT"], -540),
    (&["HST"], -600),
];

/// Summer times that are an hour ahead of a standard time whose name has several meanings.
const SUMMERS: [(&str, &str); 2] = [("CDT", "CST"), ("IDT", "IST")];

/// An offset from a base. Two stamps can be compared only if their bases are the same.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::io) struct Zone {
    /// UTC; or a name whose own offset is unknown, as that of CST is, which is in China, Cuba and America.
    pub base: [u8; 5],
    pub seconds: f64,
}

impl Zone {
    /// That of a stamp which names none.
    pub const NONE: Self = Self { base: [0; 5], seconds: 0.0 };

    fn of(name: &str, minutes: i32) -> Self {
        let base = std::array::from_fn(|at| name.as_bytes().get(at).copied().unwrap_or(0));
        Self { base, seconds: 60.0 * f64::from(minutes) }
    }

    /// Nothing, a name, or an offset such as `+01:00` or `GMT-5`. An offset settles it, so a name may follow that.
    pub fn parse(text: &str) -> Option<Self> {
        let signed =
            ["UTC", "GMT"].iter().find_map(|name| text.strip_prefix(name)).unwrap_or(text).trim_start();
        let Some(unsigned) = signed.strip_prefix(['+', '-']) else {
            return if text.is_empty() { Some(Self::NONE) } else { Self::named(text) };
        };
        let (offset, name) = unsigned.split_at(unsigned.find([' ', '[']).unwrap_or(unsigned.len()));
        let name = name.trim_start();
        let is_remark = matches!(name.as_bytes(), [] | [b'(', .., b')'] | [b'[', .., b']']);
        (is_remark || Self::named(name).is_some()).then_some(())?;
        let (hours, minutes) = match offset.split_once(':') {
            Some(fields) => fields,
            None if offset.len() == 4 => offset.split_at_checked(2)?,
            None => (offset, "00"),
        };
        let number =
            |field: &str, limit| field.parse::<i32>().ok().filter(|&own| is_digits(field) && own < limit);
        let minutes = 60 * number(hours, 24)? + number(minutes, 60)?;
        Some(Self::of("UTC", if signed.starts_with('-') { -minutes } else { minutes }))
    }

    fn named(name: &str) -> Option<Self> {
        if let Some(&(_, minutes)) = FIXED.iter().find(|zone| zone.0.contains(&name)) {
            return Some(Self::of("UTC", minutes));
        } else if let Some((_, standard)) = SUMMERS.iter().find(|summer| summer.0 == name) {
            return Some(Self::of(standard, 60));
        }
        let is_abbreviation =
            (3..=5).contains(&name.len()) && name.bytes().all(|byte| byte.is_ascii_uppercase());
        (is_abbreviation && name.ends_with('T')).then(|| Self::of(name, 0))
    }
}
