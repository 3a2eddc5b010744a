//! A graph's edges, from an adjacency matrix or from a table of node numbers.

use super::data::{Matrix, Table};
use super::dense::Content;
use super::error::{Fault, Result};
use super::settings::ReadSettings;

/// The edges of a graph that has no directions. None is a loop, and none repeats.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EdgeList {
    /// The two nodes of each, numbered from 0, with the lower first.
    pub edges: Vec<(usize, usize)>,
    /// The weight of each, unless all are 1.
    pub weights: Option<Vec<f64>>,
    /// What was assumed or left out. Each starts with the file's name.
    pub warnings: Vec<String>,
}

/// An edge as the file lists it: its nodes, and its weight.
type ListedEdge = (usize, usize, f64);

/// `is_market` says that an array is an adjacency matrix even where it could be a table of edges.
pub(super) fn read(
    content: Content,
    is_market: bool,
    nodes: usize,
    settings: &ReadSettings,
) -> Result<EdgeList> {
    let first = settings.first_node.unwrap_or(1);
    let table = match content {
        Content::Sparse(Matrix { entries, warnings, .. }) => {
            check_square(entries.shape(), nodes)?;
            return joined(
                entries.iter().map(|(&weight, (row, column))| (row, column, weight)).collect(),
                first,
                warnings,
            );
        }
        Content::Chosen(sheet) => sheet.table,
        Content::Array(table) => table,
    };
    let shape = (table.rows, table.columns);
    // Two or three columns could be either. Rows of edges hardly ever mirror each other around a diagonal of zeros.
    let at = |row: usize, column: usize| table.values[row * nodes + column];
    let is_mirrored = || {
        (0..nodes).all(|row| at(row, row) == 0.0 && (0..row).all(|column| at(row, column) == at(column, row)))
    };
    if is_market || (shape == (nodes, nodes) && (!(2..=3).contains(&nodes) || is_mirrored())) {
        check_square(shape, nodes)?;
        let entries = table.values.iter().enumerate().map(|(at, &weight)| (at / nodes, at % nodes, weight));
        return joined(entries.filter(|entry| entry.2 != 0.0).collect(), first, table.warnings);
    }
    of_table(table, nodes, settings)
}

fn check_square((rows, columns): (usize, usize), nodes: usize) -> Result<()> {
    if (rows, columns) == (nodes, nodes) {
        return Ok(());
    }
    Err(Fault::malformed(format!("the adjacency matrix is {rows} × {columns}, but there are {nodes} nodes")))
}

fn of_table(
    Table { values, columns, mut warnings, .. }: Table,
    nodes: usize,
    settings: &ReadSettings,
) -> Result<EdgeList> {
    if !(2..=3).contains(&columns) {
        return Err(Fault::malformed(format!(
            "an edge is two node numbers and perhaps a weight, but the rows are {columns} wide; give a row for each edge"
        )));
    }
    let rows = values.chunks_exact(columns);
    let has = |node: usize| rows.clone().any(|row| row[..2].contains(&(node as f64)));
    let first = settings.first_node.unwrap_or_else(|| {
        let first = usize::from(!has(0) && has(nodes));
        if !has(0) {
            warnings.push(format!("no edge has a node 0; the nodes are taken to count from {first}, and `first_node` overrides this"));
        }
        first
    });
    let edge = |(index, row): (usize, &[f64])| {
        let last = first.saturating_add(nodes).saturating_sub(1);
        if let Some(node) =
            row[..2].iter().find(|&node| node.fract() != 0.0 || !(first as f64..=last as f64).contains(node))
        {
            return Err(Fault::malformed(format!(
                "the edge in data row {} has the node {node}, but the nodes are {first} to {last}",
                index + 1
            )));
        }
        Ok((row[0] as usize - first, row[1] as usize - first, row.get(2).copied().unwrap_or(1.0)))
    };
    joined(rows.enumerate().map(edge).collect::<Result<_>>()?, first, warnings)
}

/// An edge that is listed both ways is one edge, and the weights of one that repeats add up. Messages count nodes from `first`.
fn joined(mut listed: Vec<ListedEdge>, first: usize, mut warnings: Vec<String>) -> Result<EdgeList> {
    let name = |(a, b): (usize, usize)| format!("the edge between the nodes {} and {}", a + first, b + first);
    let before = listed.len();
    listed.retain(|edge| edge.0 != edge.1);
    if listed.len() < before {
        warnings.push(format!(
            "edges from a node to itself cost nothing, and are left out: {}",
            before - listed.len()
        ));
    }
    if let Some(&(a, b, weight)) = listed.iter().find(|edge| !(0.0..f64::INFINITY).contains(&edge.2)) {
        return Err(Fault::malformed(format!(
            "{} has the weight {weight}; it must be finite and not negative",
            name((a, b))
        )));
    }
    let pair = |&(a, b, _): &ListedEdge| (a.min(b), a.max(b));
    listed.sort_by_key(pair);
    let (mut edges, mut weights, mut repeats) = (Vec::new(), Vec::new(), 0);
    for same in listed.chunk_by(|a, b| pair(a) == pair(b)) {
        let [up, down] =
            [true, false].map(|is_up| same.iter().filter(move |edge| (edge.0 < edge.1) == is_up));
        repeats += up.clone().count().max(down.clone().count()) - 1;
        let [up, down] = [up, down].map(|way| way.map(|edge| edge.2).sum::<f64>());
        if up.min(down) > 0.0 && (up - down).abs() > 1e-9 * up {
            return Err(Fault::malformed(format!(
                "{} has the weight {up} one way and {down} the other; they must agree",
                name(pair(&same[0]))
            )));
        }
        if up.max(down) > 0.0 {
            edges.push(pair(&same[0]));
            weights.push(up.max(down));
        }
    }
    if repeats > 0 {
        warnings.push(format!("edges that repeat an earlier one, and add to its weight: {repeats}"));
    }
    Ok(EdgeList { edges, weights: weights.iter().any(|&weight| weight != 1.0).then_some(weights), warnings })
}
