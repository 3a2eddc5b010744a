//! A table as the matrix of a regression: columns of text become indicators, and one column may be the response.

use sprs::CsMat;

use super::arrange::number_groups;
use super::data::Matrix;
use super::error::{Fault, Result};
use super::labels::Labels;
use super::number::is_missing;
use super::sheet::Sheet;
use super::text::{is_one_of, quote};

/// Text with more values than this, or than half the rows, names the rows and is no category.
const MOST_CATEGORIES: usize = 1000;

enum Feature {
    /// This column of the sheet's numbers.
    Number(usize),
    /// The number of each row's text. For each of those: `None` if it is missing, else the indicator that it sets, if any.
    /// `values` has the texts in order.
    Text { codes: Vec<usize>, sets: Vec<Option<Option<usize>>>, names: Vec<String>, values: Vec<String> },
}

impl Feature {
    /// `None` for text that is no category, unless `every_value` gets an indicator.
    fn of_text(labels: &Labels, name: &str, every_value: bool) -> Option<Self> {
        let (codes, values) = number_groups(labels);
        let mut known: Vec<&String> = values.iter().filter(|value| !is_missing(value.as_bytes())).collect();
        known.sort();
        let is_true = |value: &str| is_one_of(value.as_bytes(), &["true", "t", "yes", "y"]);
        let is_boolean = known
            .iter()
            .all(|value| is_true(value) || is_one_of(value.as_bytes(), &["false", "f", "no", "n"]));
        (is_boolean || every_value || known.len() <= MOST_CATEGORIES.min(codes.len() / 2)).then_some(())?;
        // Of two values one tells the other. Of more, each keeps its column, since a sparse fit needs no reference.
        let shown = &known[usize::from(known.len() == 2 && !every_value)..];
        let set = |value: &String| {
            if is_boolean { is_true(value).then_some(0) } else { shown.binary_search(&value).ok() }
        };
        let sets = values.iter().map(|value| (!is_missing(value.as_bytes())).then(|| set(value))).collect();
        let names = if is_boolean {
            vec![name.to_owned()]
        } else {
            shown.iter().map(|value| format!("{name}={value}")).collect()
        };
        known.sort_by_key(|value| is_boolean && is_true(value));
        Some(Self::Text { codes, sets, names, values: known.into_iter().cloned().collect() })
    }

    /// Which of its columns has this row's value, and that value; `None` if it is missing.
    fn at(&self, row: usize, numbers: &[f64]) -> Option<(usize, f64)> {
        match self {
            Self::Number(column) => Some((0, numbers[*column])).filter(|entry| !entry.1.is_nan()),
            Self::Text { codes, sets, .. } => {
                sets[codes[row]].map(|set| set.map_or((0, 0.0), |column| (column, 1.0)))
            }
        }
    }
}

pub(super) fn matrix(Sheet { table, texts, choice, lines, .. }: Sheet, every_value: bool) -> Result<Matrix> {
    let (mut warnings, mut features, mut names, mut response) =
        (table.warnings, Vec::new(), Vec::new(), None);
    let mut columns: Vec<(usize, usize)> =
        choice.data.iter().chain(&choice.texts).copied().zip(0..).collect();
    if !texts.is_empty() {
        columns.sort_unstable();
    }
    for (column, index) in columns {
        let text = index.checked_sub(table.columns).map(|index| &texts[index]);
        let given = text.map_or(table.names.get(index).map(String::as_str), Labels::name);
        let name = given
            .filter(|name| !name.is_empty())
            .map_or_else(|| format!("column {}", column + 1), str::to_owned);
        match (
            text.map_or(Some(Feature::Number(index)), |labels| Feature::of_text(labels, &name, every_value)),
            choice.response == Some(column),
        ) {
            (Some(Feature::Text { names, .. }), true) if names.len() > 1 => {
                return Err(not_numeric(&name, text));
            }
            (None, true) => return Err(not_numeric(&name, text)),
            (Some(feature), true) => response = Some(feature),
            (None, _) => warnings.push(format!(
                "left out, as its text has too many values for a category: {}",
                quote(name.as_bytes())
            )),
            // Only rows that have a response can be left out.
            (Some(Feature::Text { sets, .. }), _) if choice.response.is_none() && sets.contains(&None) => {
                warnings.push(format!("left out, as its text has missing values: {}", quote(name.as_bytes())))
            }
            (Some(feature), _) => {
                let first = names.len();
                names.extend(if let Feature::Text { names, .. } = &feature {
                    names.clone()
                } else {
                    vec![name]
                });
                features.push((first, feature));
            }
        }
    }
    let (mut starts, mut indices, mut data, mut rhs, mut dropped) =
        (vec![0], Vec::new(), Vec::new(), Vec::new(), (0, 0));
    for row in 0..table.rows {
        let numbers = &table.values[row * table.columns..][..table.columns];
        let entries = || {
            features.iter().map(|(first, feature)| {
                feature.at(row, numbers).map(|(column, value)| (first + column, value))
            })
        };
        let own = response.as_ref().map(|feature| feature.at(row, numbers));
        if own == Some(None) || entries().any(|entry| entry.is_none()) {
            dropped = (dropped.0 + 1, if dropped.0 == 0 { row } else { dropped.1 });
            continue;
        }
        rhs.extend(own.flatten().map(|entry| entry.1));
        for (column, value) in entries().flatten().filter(|entry| entry.1 != 0.0) {
            indices.push(column);
            data.push(value);
        }
        starts.push(data.len());
    }
    if names.is_empty() || dropped.0 == table.rows {
        return Err(Fault::malformed(if names.is_empty() {
            "no column is left for the matrix"
        } else {
            "every row has a missing value"
        }));
    } else if dropped.0 > 0 {
        warnings.push(format!(
            "rows left out for a missing value: {} of {}, the first at {}",
            dropped.0,
            table.rows,
            lines.place(dropped.1)
        ));
    }
    let entries = CsMat::new((starts.len() - 1, names.len()), starts, indices, data);
    names.retain(|_| !table.names.is_empty() || !texts.is_empty());
    let classes = match &response {
        Some(Feature::Text { values, .. }) => <[String; 2]>::try_from(values.clone()).ok(),
        _ => None,
    };
    let source = |column: usize| features[features.partition_point(|own| own.0 <= column) - 1].0;
    let sources = (0..entries.cols()).map(source).collect();
    Ok(Matrix {
        entries,
        names,
        response: response.map(|_| rhs),
        classes,
        sources,
        dropped_rows: dropped.0,
        warnings,
    })
}

fn not_numeric(name: &str, labels: Option<&Labels>) -> Fault {
    let third = labels.map(number_groups).and_then(|(codes, values)| {
        let (code, value) = values.iter().enumerate().filter(|own| !is_missing(own.1.as_bytes())).nth(2)?;
        let row = codes.iter().position(|&own| own == code)? + 1;
        Some(format!(", or two labels, and data row {row} has a third: {}", quote(value.as_bytes())))
    });
    Fault::malformed(format!(
        "the response {} is text with more than two values; it must be numbers{}",
        quote(name.as_bytes()),
        third.unwrap_or_default()
    ))
}
