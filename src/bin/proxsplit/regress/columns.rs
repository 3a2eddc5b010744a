//! Columns of a table that are found by their names: the weights, and those of new rows.

use std::collections::HashMap;

use sprs::CsMat;

use crate::Result;
use crate::input::Matrix;
use crate::output::Outputs;
use crate::text::counted;

/// These columns of a matrix, where `None` stands for zeros.
fn chosen(entries: &CsMat<f64>, columns: impl Iterator<Item = Option<usize>>) -> CsMat<f64> {
    let (by_columns, mut starts, mut rows, mut values) = (entries.to_csc(), vec![0], Vec::new(), Vec::new());
    for column in columns {
        if let Some(own) = column.and_then(|column| by_columns.outer_view(column)) {
            rows.extend_from_slice(own.indices());
            values.extend_from_slice(own.data());
        }
        starts.push(rows.len());
    }
    CsMat::new_csc((entries.rows(), starts.len() - 1), starts, rows, values)
}

/// Takes the column of this name out of the matrix.
pub(super) fn take(matrix: &mut Matrix, name: &str) -> Result<Vec<f64>> {
    let Some(column) = matrix.names.iter().position(|own| own == name) else {
        return Err(format!(
            "{} has no column of numbers named {name}; nor is there such a file",
            matrix.source
        )
        .into());
    };
    let values = (0..matrix.entries.rows())
        .map(|row| matrix.entries.get(row, column).map_or(0.0, |own| *own))
        .collect();
    matrix.entries =
        chosen(&matrix.entries, (0..matrix.entries.cols()).filter(|&own| own != column).map(Some));
    matrix.names.remove(column);
    matrix.sources.remove(column);
    Ok(values)
}

/// The `new` rows in the columns of the `fitted` matrix: by name if both have names, and otherwise by position.
pub(super) fn matched(new: Matrix, fitted: &Matrix, outputs: &Outputs) -> Result<CsMat<f64>> {
    let (found, needed) = (new.entries.cols(), fitted.entries.cols());
    if new.names.is_empty() || fitted.names.is_empty() {
        // A LIBSVM file ends at the last column that it uses.
        if found == needed || (found < needed && new.response.is_some()) {
            return Ok(chosen(&new.entries, (0..needed).map(|column| (column < found).then_some(column))));
        }
        return Err(
            format!("{} has {}, but the fit has {needed}", new.source, counted(found, "column")).into()
        );
    }
    let places: HashMap<&str, usize> = new.names.iter().map(String::as_str).zip(0..).collect();
    let category = |name: &str| name.split_once('=').map(|(category, _)| format!("{category}="));
    let values_of =
        |names: &[String], category: &str| names.iter().filter(|own| own.starts_with(category)).count();
    for name in fitted.names.iter().filter(|name| !places.contains_key(name.as_str())) {
        if category(name).is_none_or(|category| values_of(&new.names, &category) == 0) {
            return Err(format!("{} has no column {name}, which the fit has", new.source).into());
        }
    }
    // Of a category with two values, one has no column of its own.
    for name in new.names.iter().filter(|name| !fitted.names.contains(name)) {
        if category(name).is_some_and(|category| values_of(&fitted.names, &category) > 1) {
            outputs.warn(format!(
                "{}: the fit never met {name}, which counts as none of its values",
                new.source
            ));
        }
    }
    Ok(chosen(&new.entries, fitted.names.iter().map(|name| places.get(name.as_str()).copied())))
}
