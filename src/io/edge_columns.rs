//! Which columns of a text file hold a graph's edges.

use super::column::{ColumnKind, Columns};
use super::error::{Fault, Result};
use super::text::{is_one_of, quote};

/// Names of the columns of an edge's two nodes.
const ENDS: &[&str] =
    &["from", "to", "source", "target", "src", "dst", "tail", "head", "u", "v", "node1", "node2"];

/// The columns of a text file, with one that is named as the weight last. Row numbers are left out if two nodes remain.
/// Text is taken as remarks, unless it could be the nodes or the weight.
pub(super) fn columns(columns: &Columns, warnings: &mut Vec<String>) -> Result<Vec<usize>> {
    let is_named = |column: usize, names: &[&str]| {
        columns.name(column).is_some_and(|name| is_one_of(name.as_bytes(), names))
    };
    let is_weight = |column: usize| is_named(column, &["weight", "weights", "w"]);
    let (weights, mut nodes): (Vec<usize>, Vec<usize>) = columns
        .matching(|column| columns.kinds[column].is_numeric())
        .into_iter()
        .partition(|&column| is_weight(column));
    if nodes.len() > 2 && columns.is_row_number(nodes[0]) {
        nodes.remove(0);
    }
    let words =
        columns.matching(|column| matches!(columns.kinds[column], ColumnKind::Text | ColumnKind::Stamps));
    let is_remark = |column: usize| match nodes[..] {
        [tail, head, ..] => {
            !is_weight(column) && (column > head || [tail, head].iter().all(|&node| is_named(node, ENDS)))
        }
        _ => false,
    };
    if let Some(&column) = words.iter().find(|&&column| !is_remark(column)) {
        return Err(not_numbers(&format!("column {}", columns.describe(column))));
    } else if nodes.is_empty() || (!weights.is_empty() && nodes.len() != 2) {
        return Err(Fault::malformed("an edge needs two columns of node numbers"));
    } else if !words.is_empty() {
        warnings.push(format!("left out of the edges as text: column {}", columns.list(&words)));
    }
    let empty = columns.matching(|column| columns.kinds[column] == ColumnKind::Empty && is_weight(column));
    if !empty.is_empty() {
        warnings.push(format!("left out of the edges as empty: column {}", columns.list(&empty)));
    }
    Ok([nodes, weights].concat())
}

/// Refuses a line on which NetworkX has written an edge's attributes, since the weight is among them.
pub(super) fn check_line(line: &[u8]) -> Result<()> {
    if memchr::memmem::find(line, b"{'").is_some() { Err(not_numbers(&quote(line))) } else { Ok(()) }
}

fn not_numbers(place: &str) -> Fault {
    Fault::malformed(format!(
        "nodes and weights must be numbers, but {place} holds text; from NetworkX, number the nodes and use write_weighted_edgelist"
    ))
}
