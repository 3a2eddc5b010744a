//! The graph whose differences an operator takes, from a declaration or from a matrix's entries in any row order and scale.

use sprs::CsMat;

use super::graph::Graph;
use super::sparse::csr_of;
use super::{LinearOperator, Structure};
use crate::Scalar;

/// Each run of as many rows as there are channels is a multiple of the difference across one edge.
pub(crate) struct Edges {
    pub graph: Graph,
    /// For each edge, the factor on head − tail. Empty where all are 1.
    pub factors: Vec<f64>,
}

impl Edges {
    pub fn of<T: Scalar>(operator: &dyn LinearOperator<T>, channels: usize) -> Option<Self> {
        let (m, n) = operator.shape();
        let (count, nodes) = (m / channels, n / channels);
        (m.is_multiple_of(channels) && n.is_multiple_of(channels) && count.max(nodes) <= Graph::MAX_SIZE)
            .then_some(())?;
        let (mut edges, mut factors) = match (operator.structure(), operator.edges()) {
            (Structure::Grid(grid), _) if grid.shape() == (m, n) && grid.channels == channels => {
                (grid.listed(), Vec::new())
            }
            (_, Some(edges)) if edges.len() == count => (edges.to_vec(), Vec::new()),
            _ => of_entries(operator, channels)?,
        };
        for (edge, ends) in edges.iter_mut().enumerate() {
            (ends[0] != ends[1] && (ends[0].max(ends[1]) as usize) < nodes).then_some(())?;
            if ends[0] > ends[1] {
                factors.resize(count, 1.0);
                ends.swap(0, 1);
                factors[edge] *= -1.0;
            }
        }
        Some(Self { graph: Graph::new(nodes, edges), factors })
    }
}

fn of_entries<T: Scalar>(
    operator: &dyn LinearOperator<T>,
    channels: usize,
) -> Option<(Vec<[u32; 2]>, Vec<f64>)> {
    // Differences vanish on a constant, which spares most other operators their sparse form.
    let ((m, n), mut sums) = (operator.shape(), vec![T::zero(); operator.shape().0]);
    operator.apply(&vec![T::one(); n], &mut sums);
    sums.iter().all(|sum| sum.is_zero()).then_some(())?;
    let matrix = csr_of(operator)?;
    let edge_of = |row: usize| {
        let (columns, factor) = difference_in(&matrix, row)?;
        (columns.map(|column| column as usize % channels) == [row % channels; 2])
            .then(|| (columns.map(|column| column / channels as u32), factor.f64()))
    };
    let shared = |first: usize| {
        edge_of(first).filter(|&edge| (first + 1..first + channels).all(|row| edge_of(row) == Some(edge)))
    };
    (0..m).step_by(channels).map(shared).collect()
}

/// The two columns and the factor, if a row is a multiple of the later entry of x minus the earlier.
pub(super) fn difference_in<T: Scalar>(matrix: &CsMat<T>, row: usize) -> Option<([u32; 2], T)> {
    let line = matrix.outer_view(row)?;
    let mut entries = line.iter().filter(|entry| !entry.1.is_zero());
    let (tail, head) = (entries.next()?, entries.next().filter(|_| entries.next().is_none())?);
    (*head.1 == -*tail.1).then_some(([tail.0 as u32, head.0 as u32], *head.1))
}
