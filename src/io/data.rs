//! What the readers return.

use super::clock::Clock;
use super::labels::Labels;

/// The columns chosen from a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Table {
    /// The values, row by row. NaN marks a missing value; none is infinite, unless the reader takes [`infinities`](super::Reader::infinities).
    pub values: Vec<f64>,
    /// The number of rows, at least 1.
    pub rows: usize,
    /// The number of columns, at least 1.
    pub columns: usize,
    /// A name for each column, or none at all where the file has no header.
    pub names: Vec<String>,
    /// The file's own time stamps or index, where it has them.
    pub labels: Option<Labels>,
    /// Those labels as numbers, where they are dates or times.
    pub times: Option<Times>,
    /// A weight for each row, if a [column of them](super::Reader::weights) was named.
    pub weights: Option<Vec<f64>>,
    /// Where rows were moved or added: for each, its place among the file's rows, from 0.
    pub order: Option<Vec<Option<usize>>>,
    /// The name and the first row of each [group](super::Reader::by), if there are any.
    pub groups: Vec<(String, usize)>,
    /// What was assumed or left out. Each starts with the file's name.
    pub warnings: Vec<String>,
}

/// The time of each row of a [`Table`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Times {
    /// Numbers as they stand, and dates from an origin of no meaning. NaN marks a missing one.
    pub values: Vec<f64>,
    /// `second`, `day`, `month` or `year`; or for numbers, the name of their column.
    pub unit: String,
    /// The time from each row to the next, if that is always the same and positive.
    pub step: Option<f64>,
    /// `None` for numbers.
    pub(super) clock: Option<Clock>,
}

/// The origin has no meaning, so it makes no difference.
impl PartialEq for Times {
    fn eq(&self, other: &Self) -> bool {
        (&self.values, &self.unit, self.step) == (&other.values, &other.unit, other.step)
    }
}

impl Times {
    /// The value that another date, time or number would have among these. `None` if it is not of their kind.
    ///
    /// ```
    /// let file = "month,sales\n2024-01,5\n2024-02,7\n";
    /// let times = proxsplit::io::Reader::new().time("month").table_from(file.as_bytes(), "sales.csv")?.times.unwrap();
    /// assert_eq!((times.value_of("2024-04-16"), times.value_of("soon")), (Some(3.5), None));
    /// # Ok::<(), proxsplit::io::Error>(())
    /// ```
    pub fn value_of(&self, text: &str) -> Option<f64> {
        match &self.clock {
            Some(clock) => clock.read(text.trim()),
            None => text.trim().parse().ok().filter(|value: &f64| value.is_finite()),
        }
    }
}

impl Table {
    pub(super) fn of(values: Vec<f64>, rows: usize, columns: usize) -> Self {
        Self {
            values,
            rows,
            columns,
            names: Vec::new(),
            labels: None,
            times: None,
            weights: None,
            order: None,
            groups: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The number of missing values.
    pub fn missing(&self) -> usize {
        self.values.iter().filter(|value| value.is_nan()).count()
    }
}

/// A matrix read from a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Matrix {
    /// The matrix, by rows unless [`by_columns`](super::Reader::by_columns) was asked for, with symmetry
    /// expanded and duplicates summed. Every value is finite.
    pub entries: sprs::CsMat<f64>,
    /// A name for each column, or none at all. An indicator is named `column=value`.
    pub names: Vec<String>,
    /// The [response](super::Reader::response), if one was named; or the labels of a LIBSVM file.
    pub response: Option<Vec<f64>>,
    /// If the response is text: what its 0 and its 1 stand for.
    pub classes: Option<[String; 2]>,
    /// For each column, the index of the first that came from the same column of the file. The indicators of a category share
    /// one. Empty if the file is no table.
    pub sources: Vec<usize>,
    /// The rows that were left out for a missing value.
    pub dropped_rows: usize,
    /// What was assumed or left out. Each starts with the file's name.
    pub warnings: Vec<String>,
}

impl Matrix {
    pub(super) fn of(entries: sprs::CsMat<f64>, warnings: Vec<String>) -> Self {
        Self {
            entries,
            names: Vec::new(),
            response: None,
            classes: None,
            sources: Vec::new(),
            dropped_rows: 0,
            warnings,
        }
    }
}
