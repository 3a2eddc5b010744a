//! What is known of a file's columns before any is chosen.

use super::text::{decode, quote};

/// Names of a column that numbers the rows.
const ROW_NUMBERS: [&str; 8] = ["", "unnamed", "index", "idx", "id", "row", "rownames", "obs"];
/// Words that name a column of times, whatever the order of its values; and more that do so where it is ordered.
const TIMES: [&str; 11] =
    ["time", "timestamp", "datetime", "date", "year", "epoch", "zeit", "datum", "jahr", "fecha", "t"];
const AXES: [&str; 10] = ["month", "week", "day", "hour", "seconds", "sample", "step", "frame", "i", "n"];
/// Words that name places, which need not be even, and start again on each chromosome or at each well.
const PLACES: [&str; 3] = ["position", "pos", "depth"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ColumnKind {
    Numbers(IndexLikeness),
    /// Dates or times of day.
    Stamps,
    Text,
    Empty,
}

impl ColumnKind {
    pub fn is_numeric(self) -> bool {
        matches!(self, Self::Numbers(_))
    }
}

/// How much a column's values look like an index, from least to most.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum IndexLikeness {
    None,
    /// Nearly always one way, as a clock that is sometimes set back.
    Ordered,
    /// Always up, for too long to be chance.
    Rising,
    /// Up by equal steps.
    Even,
    /// Whole numbers, up by one.
    Counter,
}

impl IndexLikeness {
    pub fn of(values: &[f64]) -> Self {
        let steps = || values.windows(2).map(|pair| pair[1] - pair[0]);
        let count = steps().len();
        let (up, down) =
            (steps().filter(|&step| step > 0.0).count(), steps().filter(|&step| step < 0.0).count());
        if up == count && count >= 2 {
            let mean = (values[count] - values[0]) / count as f64;
            if steps().all(|step| step == 1.0) && values[0].fract() == 0.0 {
                return Self::Counter;
            } else if steps().all(|step| (step - mean).abs() <= 0.01 * mean) {
                return Self::Even;
            } else if count >= 9 {
                return Self::Rising;
            }
        }
        if count == 0 || up.min(down) * 20 < up.max(down) { Self::Ordered } else { Self::None }
    }
}

pub(super) struct Columns {
    pub kinds: Vec<ColumnKind>,
    /// Rows of names, each as long as `kinds`: the header, then any rows of units or groups.
    pub headings: Vec<Vec<Vec<u8>>>,
    /// The number of rows that were looked at.
    pub rows: usize,
    /// Whether the last column has neither a name nor any text, as when each line ends in a delimiter.
    pub has_blank_end: bool,
}

impl Columns {
    pub fn name(&self, column: usize) -> Option<String> {
        self.headings.first().map(|names| decode(&names[column]).into_owned())
    }

    /// The column as a message shows it.
    pub fn describe(&self, column: usize) -> String {
        match self.headings.first().map(|names| &names[column]) {
            Some(name) if !name.is_empty() => format!("{} ({})", column + 1, quote(name)),
            _ => (column + 1).to_string(),
        }
    }

    pub fn list(&self, columns: &[usize]) -> String {
        const SHOWN: usize = 8;
        let shown: Vec<_> = columns.iter().take(SHOWN).map(|&column| self.describe(column)).collect();
        match columns.len() - shown.len() {
            0 => shown.join(", "),
            more => format!("{} and {more} more", shown.join(", ")),
        }
    }

    pub fn matching(&self, test: impl Fn(usize) -> bool) -> Vec<usize> {
        (0..self.kinds.len()).filter(|&column| test(column)).collect()
    }

    pub fn trend(&self, column: usize) -> IndexLikeness {
        if let ColumnKind::Numbers(trend) = self.kinds[column] { trend } else { IndexLikeness::None }
    }

    /// Whether both the name and the values are an index's.
    pub fn is_named_index(&self, column: usize) -> bool {
        self.trend(column) >= IndexLikeness::Ordered
            && self.name(column).is_some_and(|name| names_index(&name) && (column == 0 || !name.is_empty()))
    }

    pub fn is_named_place(&self, column: usize) -> bool {
        self.name(column).is_some_and(|name| is_named(&name, &[&PLACES]))
    }

    pub fn is_named_time(&self, column: usize) -> bool {
        self.kinds[column].is_numeric() && self.name(column).is_some_and(|name| is_named(&name, &[&TIMES]))
    }

    /// Whether the column numbers the rows, as pandas and R write it.
    pub fn is_row_number(&self, column: usize) -> bool {
        column == 0
            && self.is_named_index(0)
            && self.name(0).is_some_and(|name| ROW_NUMBERS.contains(&bare(&name).as_str()))
    }
}

/// Whether a name is such as `Time (s)`, `time_ms` or `index`.
pub(super) fn names_index(name: &str) -> bool {
    is_named(name, &[&TIMES, &AXES, &PLACES, &ROW_NUMBERS])
}

fn is_named(name: &str, lists: &[&[&str]]) -> bool {
    const UNITS: [&str; 9] = ["s", "ms", "us", "ns", "sec", "min", "h", "utc", "number"];
    let name = bare(name);
    let (word, unit) = name.split_once([' ', '_', '/', '.']).unwrap_or((&name, "s"));
    UNITS.contains(&unit) && lists.iter().any(|words| words.contains(&word))
}

/// A name without what follows a bracket or a colon. A single letter keeps its case: `T` is not a time.
fn bare(name: &str) -> String {
    let name = name.split(['(', '[', ':']).next().unwrap_or_default().trim();
    if name.len() == 1 { name.to_owned() } else { name.to_lowercase() }
}
