//! Which columns hold the data, and which labels the rows.

use super::column::{ColumnKind, Columns, IndexLikeness};
use super::error::{Cause, Fault, Result};
use super::settings::{Purpose, ReadSettings, Spacing};
use super::text::{decode, plain_spaces, quote, spells};

#[derive(Default)]
pub(super) struct ColumnChoice {
    /// The columns of numbers. Those of a series end with its weights, if it has any.
    pub data: Vec<usize>,
    /// The columns of text: the one that groups a series, or a matrix's categories.
    pub texts: Vec<usize>,
    pub label: Option<usize>,
    /// Whether the labels are times.
    pub has_times: bool,
    /// Whether those were asked for, and so order the rows.
    pub is_time_named: bool,
    /// One of `data` or `texts`.
    pub response: Option<usize>,
    pub warnings: Vec<String>,
}

pub(super) fn choose(columns: &Columns, settings: &ReadSettings, purpose: Purpose) -> Result<ColumnChoice> {
    let mut chooser =
        ColumnChooser { columns, index: find_index(columns), taken: Vec::new(), warnings: Vec::new() };
    let choice = match purpose {
        Purpose::Series => chooser.for_series(settings)?,
        Purpose::Matrix => chooser.for_matrix(settings)?,
        Purpose::Image => {
            let width = columns.kinds.len() - usize::from(columns.has_blank_end);
            chooser.warnings.extend(columns.has_blank_end.then(|| {
                "the lines end in a delimiter, which adds no pixel; write NA for a missing one".to_owned()
            }));
            let data = columns.matching(|column| column < width && !columns.is_row_number(column));
            data.iter()
                .any(|&column| columns.kinds[column].is_numeric())
                .then_some(ColumnChoice { data, ..ColumnChoice::default() })
                .ok_or_else(no_numbers)?
        }
        Purpose::Edges => ColumnChoice {
            data: super::edge_columns::columns(columns, &mut chooser.warnings)?,
            ..ColumnChoice::default()
        },
    };
    Ok(ColumnChoice { warnings: chooser.warnings, ..choice })
}

fn no_numbers() -> Fault {
    Fault::malformed("no column holds numbers, other than an index")
}

/// The numeric column that is most like an index, where there is another column beside it.
fn find_index(columns: &Columns) -> Option<usize> {
    let all = 0..columns.kinds.len();
    let has_stamps = columns.kinds.contains(&ColumnKind::Stamps);
    let first = columns.trend(0) >= if has_stamps { IndexLikeness::Counter } else { IndexLikeness::Rising };
    let counter =
        || all.clone().find(|&column| !has_stamps && columns.trend(column) == IndexLikeness::Counter);
    let named = all.clone().find(|&column| columns.is_named_index(column));
    named.or(first.then_some(0)).or_else(counter).filter(|_| all.len() > 1)
}

struct ColumnChooser<'a> {
    columns: &'a Columns,
    index: Option<usize>,
    /// The columns that have been given another role.
    taken: Vec<usize>,
    warnings: Vec<String>,
}

impl ColumnChooser<'_> {
    fn for_series(&mut self, settings: &ReadSettings) -> Result<ColumnChoice> {
        let (columns, time, by) =
            (self.columns, self.role(&settings.time, "`time`")?, self.role(&settings.by, "`by`")?);
        let weights = self.role(&settings.weights, "`weights`")?;
        let time = time.or_else(|| self.node_numbers(settings));
        // A column that only rises is data once the times are known to be elsewhere.
        self.index = self.index.filter(|&index| {
            !self.taken.contains(&index) && (time.is_none() || columns.trend(index) == IndexLikeness::Counter)
        });
        let mut data = if settings.columns.is_empty() {
            vec![self.only_series()?]
        } else {
            self.resolve_all(&settings.columns)?
        };
        if data.is_empty() {
            return Err(no_numbers());
        }
        data.extend(weights);
        let stamps = columns.kinds.iter().position(|&kind| kind == ColumnKind::Stamps);
        let clock = (0..columns.kinds.len()).find(|&column| columns.is_named_time(column));
        let names = (columns.kinds[0] == ColumnKind::Text).then_some(0);
        let is_free = |label: &usize| !data.contains(label) && Some(*label) != by;
        let named =
            self.index.filter(|&index| columns.is_named_index(index) && !columns.is_row_number(index));
        let label = time.or([stamps, named, clock, self.index, names].into_iter().flatten().find(is_free));
        let has_times = time.is_some()
            || label.is_some_and(|label| {
                Some(label) != names && !columns.is_row_number(label) && !columns.is_named_place(label)
            });
        Ok(ColumnChoice {
            data,
            texts: by.into_iter().collect(),
            label,
            has_times,
            is_time_named: time.is_some(),
            ..ColumnChoice::default()
        })
    }

    /// The column that numbers a graph's nodes, unless it is wanted as data.
    fn node_numbers(&mut self, settings: &ReadSettings) -> Option<usize> {
        let is_free = |name: &&str| {
            settings.spacing == Spacing::Nodes
                && settings.columns.iter().all(|column| !column.eq_ignore_ascii_case(name))
        };
        let mut named = ["node", "id"].into_iter().filter(is_free).flat_map(|name| self.named(name));
        let column =
            named.find(|column| self.columns.kinds[*column].is_numeric() && !self.taken.contains(column))?;
        self.taken.push(column);
        Some(column)
    }

    fn for_matrix(&mut self, settings: &ReadSettings) -> Result<ColumnChoice> {
        let (columns, response) = (self.columns, self.role(&settings.response, "`response`")?);
        let mut chosen = if settings.columns.is_empty() {
            self.matrix(settings)
        } else {
            self.resolve_all(&settings.columns)?
        };
        chosen.retain(|&column| Some(column) != response);
        let is_text = |column: &usize| settings.reads_text() && columns.kinds[*column] == ColumnKind::Text;
        let (texts, data): (Vec<usize>, Vec<usize>) = chosen.into_iter().chain(response).partition(is_text);
        if data.is_empty() {
            return Err(no_numbers());
        }
        Ok(ColumnChoice { data, texts, response, ..ColumnChoice::default() })
    }

    /// The one column that an option names, if it is given.
    fn role(&mut self, wanted: &Option<String>, option: &str) -> Result<Option<usize>> {
        let Some(wanted) = wanted else { return Ok(None) };
        match self.resolve(wanted.trim())?[..] {
            [column] if !self.taken.contains(&column) => {
                self.taken.push(column);
                Ok(Some(column))
            }
            _ => Err(Cause::Column(format!(
                "{option} needs one column that has no other role, not {}",
                quote(wanted.as_bytes())
            ))
            .into()),
        }
    }

    fn resolve_all(&mut self, wanted: &[String]) -> Result<Vec<usize>> {
        Ok(wanted.iter().map(|one| self.resolve(one.trim())).collect::<Result<Vec<_>>>()?.concat())
    }

    /// The numeric columns but for indices.
    fn candidates(&mut self) -> Vec<usize> {
        let columns = self.columns;
        if let Some(index) = self.index.filter(|&index| !columns.is_named_index(index)) {
            self.warnings.push(format!(
                "column {} rises steadily and is taken as the index, not as data; `columns` overrides this",
                columns.describe(index)
            ));
        }
        let numbers_rows =
            |column| column == 0 && self.index.is_some() && columns.trend(0) == IndexLikeness::Counter;
        let is_index =
            |column| self.index == Some(column) || columns.is_named_index(column) || numbers_rows(column);
        columns.matching(|column| {
            columns.kinds[column].is_numeric() && !is_index(column) && !self.taken.contains(&column)
        })
    }

    fn only_series(&mut self) -> Result<usize> {
        let columns = self.columns;
        let data = if columns.kinds.len() == 1 { vec![0] } else { self.candidates() };
        match data[..] {
            [column] => {
                if columns.is_named_index(column)
                    || columns.trend(column) == IndexLikeness::Counter && columns.rows >= 10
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
                Err(Fault::ambiguous(
                    question,
                    "--column NAME, --column POSITION or --column all, if the model takes several channels",
                ))
            }
        }
    }

    fn matrix(&mut self, settings: &ReadSettings) -> Vec<usize> {
        let columns = self.columns;
        let is_text = |column: usize| columns.kinds[column] == ColumnKind::Text;
        let is_kept = |column: usize| {
            columns.kinds[column].is_numeric() && !columns.is_row_number(column)
                || settings.reads_text() && is_text(column)
        };
        let left_out =
            columns.matching(|column| !is_kept(column) && columns.kinds[column] != ColumnKind::Empty);
        if !left_out.is_empty() {
            let list = columns.list(&left_out);
            let advice = if left_out.iter().any(|&column| is_text(column)) {
                "; `indicators(true)` reads text as categories"
            } else {
                ""
            };
            self.warnings
                .push(format!("left out of the matrix as text or row numbers: column {list}{advice}"));
        }
        let indices = columns.matching(|column| {
            is_kept(column) && columns.is_named_index(column) && !self.taken.contains(&column)
        });
        if !indices.is_empty() {
            let list = columns.list(&indices);
            self.warnings.push(format!("kept in the matrix, though it looks like an index: column {list}"));
        }
        // An empty column is kept, and so refused, unless it only comes of a delimiter at a line's edge.
        let is_inner = |column| column > 0 && column + 1 < columns.kinds.len();
        let is_named = |column| columns.name(column).is_some_and(|name| !name.is_empty());
        let is_gap = |column: usize| {
            columns.kinds[column] == ColumnKind::Empty && (is_named(column) || is_inner(column))
        };
        let gaps = columns.matching(is_gap);
        if settings.response.is_some() && !gaps.is_empty() {
            self.warnings.push(format!("left out of the matrix as empty: column {}", columns.list(&gaps)));
        }
        columns.matching(|column| is_kept(column) || is_gap(column) && settings.response.is_none())
    }

    /// The columns that one entry of `columns` stands for. A name comes before any other reading.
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
                    self.warnings.push(format!("`columns` {wanted} is taken as the name of column {column}"));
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

    /// The columns with exactly this name, or failing that, with this name in another case or with other spaces.
    fn named(&self, wanted: &str) -> Vec<usize> {
        let lower = plain_spaces(wanted).to_lowercase();
        let search = |test: &dyn Fn(&[u8]) -> bool| {
            let mut rows = self
                .columns
                .headings
                .iter()
                .map(|names| self.columns.matching(|column| test(&names[column])));
            rows.find(|found| !found.is_empty())
        };
        search(&|name| spells(name, wanted))
            .or_else(|| search(&|name| plain_spaces(&decode(name)).to_lowercase() == lower))
            .unwrap_or_default()
    }
}
