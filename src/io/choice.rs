//! Which columns hold the data, and which labels the rows.

use super::column::{Columns, Kind, Trend};
use super::error::{Cause, Fault, Result};
use super::settings::Purpose;
use super::text::{decode, quote, spells};

pub(super) struct Choice {
    pub data: Vec<usize>,
    pub label: Option<usize>,
    pub warnings: Vec<String>,
}

pub(super) fn choose(columns: &Columns, wanted: &[String], purpose: Purpose) -> Result<Choice> {
    let mut chooser = Chooser { columns, index: find_index(columns), warnings: Vec::new() };
    let data = match (wanted, purpose) {
        ([], Purpose::Series) => vec![chooser.only_series()?],
        ([], Purpose::Matrix) => chooser.matrix(),
        _ => wanted.iter().map(|one| chooser.resolve(one.trim())).collect::<Result<Vec<_>>>()?.concat(),
    };
    if data.is_empty() {
        return Err(Fault::malformed("no column holds numbers, other than an index"));
    }
    let stamps = columns.kinds.iter().position(|&kind| kind == Kind::Stamps);
    let names = (columns.kinds[0] == Kind::Text).then_some(0);
    let label = [stamps, chooser.index, names].into_iter().flatten().find(|label| !data.contains(label));
    Ok(Choice { data, label: label.filter(|_| purpose == Purpose::Series), warnings: chooser.warnings })
}

/// The numeric column that is most like an index, where there is another column beside it.
fn find_index(columns: &Columns) -> Option<usize> {
    let all = 0..columns.kinds.len();
    let has_stamps = columns.kinds.contains(&Kind::Stamps);
    let first = columns.trend(0) >= if has_stamps { Trend::Counter } else { Trend::Rising };
    let counter = || all.clone().find(|&column| !has_stamps && columns.trend(column) == Trend::Counter);
    let named = all.clone().find(|&column| columns.is_named_index(column));
    named.or(first.then_some(0)).or_else(counter).filter(|_| all.len() > 1)
}

struct Chooser<'a> {
    columns: &'a Columns,
    index: Option<usize>,
    warnings: Vec<String>,
}

impl Chooser<'_> {
    /// The numeric columns but for indices.
    fn candidates(&mut self) -> Vec<usize> {
        let columns = self.columns;
        if let Some(index) = self.index.filter(|&index| !columns.is_named_index(index)) {
            self.warnings.push(format!(
                "column {} rises steadily and is taken as the index, not as data; --column overrides this",
                columns.describe(index)
            ));
        }
        let numbers_rows = |column| column == 0 && self.index.is_some() && columns.trend(0) == Trend::Counter;
        let is_index =
            |column| self.index == Some(column) || columns.is_named_index(column) || numbers_rows(column);
        columns.matching(|column| columns.kinds[column].is_numeric() && !is_index(column))
    }

    fn only_series(&mut self) -> Result<usize> {
        let columns = self.columns;
        let data = if columns.kinds.len() == 1 { vec![0] } else { self.candidates() };
        match data[..] {
            [column] => {
                if columns.is_named_index(column)
                    || columns.trend(column) == Trend::Counter && columns.rows >= 10
                {
                    let column = columns.describe(column);
                    self.warnings
                        .push(format!("column {column} is read as data, though it looks like an index"));
                }
                Ok(column)
            }
            [] => {
                let numeric = columns.list(&columns.matching(|column| columns.kinds[column].is_numeric()));
                let question = format!("the only numbers are in column {numeric}, which looks like an index");
                Err(Fault::ambiguous(question, "--column"))
            }
            _ => {
                let by_rows =
                    if data.len() > 4 * columns.rows { " (a series must run down a column)" } else { "" };
                let question = format!("the data could be in columns {}{by_rows}", columns.list(&data));
                Err(Fault::ambiguous(question, "--column NAME, --column POSITION or --column all"))
            }
        }
    }

    fn matrix(&mut self) -> Vec<usize> {
        let columns = self.columns;
        let is_kept = |column: usize| columns.kinds[column].is_numeric() && !columns.is_row_number(column);
        let left_out = columns.matching(|column| !is_kept(column) && columns.kinds[column] != Kind::Empty);
        if !left_out.is_empty() {
            let list = columns.list(&left_out);
            self.warnings.push(format!("left out of the matrix as text or row numbers: column {list}"));
        }
        let indices = columns.matching(|column| is_kept(column) && columns.is_named_index(column));
        if !indices.is_empty() {
            let list = columns.list(&indices);
            self.warnings.push(format!("kept in the matrix, though it looks like an index: column {list}"));
        }
        // An empty column is kept, and so refused, unless it only comes of a delimiter at a line's edge.
        let is_inner = |column| column > 0 && column + 1 < columns.kinds.len();
        let is_named = |column| columns.name(column).is_some_and(|name| !name.is_empty());
        let is_gap =
            |column: usize| columns.kinds[column] == Kind::Empty && (is_named(column) || is_inner(column));
        columns.matching(|column| is_kept(column) || is_gap(column))
    }

    /// The columns that one `--column` stands for. A name comes before any other reading.
    fn resolve(&mut self, wanted: &str) -> Result<Vec<usize>> {
        let columns = self.columns;
        let count = columns.kinds.len();
        let position =
            |text: &str| text.parse::<usize>().ok().filter(|position| (1..=count).contains(position));
        let (first, last) = wanted.split_once('-').unwrap_or((wanted, wanted));
        let range = position(first).zip(position(last)).filter(|(first, last)| first <= last);
        let named = self.named(wanted);
        match (&named[..], range) {
            (&[column], _) => {
                if range.is_some_and(|range| range != (column + 1, column + 1)) {
                    let column = columns.describe(column);
                    self.warnings.push(format!("--column {wanted} is taken as the name of column {column}"));
                }
                Ok(named)
            }
            (_, Some((first, last))) => Ok((first - 1..last).collect()),
            ([], None) if wanted.eq_ignore_ascii_case("all") => Ok(self.candidates()),
            ([], None) => {
                let (wanted, all) = (quote(wanted.as_bytes()), columns.list(&columns.matching(|_| true)));
                Err(Cause::Column(format!("there is no column {wanted}; the columns are {all}")).into())
            }
            _ => Err(Fault::ambiguous(
                format!("columns {} share a name", columns.list(&named)),
                "--column POSITION",
            )),
        }
    }

    /// The columns with exactly this name, or failing that, with this name in another case.
    fn named(&self, wanted: &str) -> Vec<usize> {
        let lower = wanted.to_lowercase();
        let search = |test: &dyn Fn(&[u8]) -> bool| {
            let mut rows = self
                .columns
                .headings
                .iter()
                .map(|names| self.columns.matching(|column| test(&names[column])));
            rows.find(|found| !found.is_empty())
        };
        search(&|name| spells(name, wanted))
            .or_else(|| search(&|name| decode(name).to_lowercase() == lower))
            .unwrap_or_default()
    }
}
