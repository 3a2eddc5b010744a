//! (Mx)ₑ = x[head of e] − x[tail of e].

use std::borrow::Cow;

use sprs::CsMat;

use super::{Difference, LinearOperator, Spectrum, Structure, check_size, matrix_from_rows};
use crate::linalg::compressed::Compressed;
use crate::linalg::parallel::{GRAIN, for_chunks};
use crate::{Error, Result, Scalar};

/// The differences along a graph's edges: one row for each edge, one column for each node.
///
/// It is surjective only if the graph has no cycle.
///
/// ```
/// use proxsplit::operator::{Incidence, LinearOperator};
///
/// let mut rises = [0.0; 2];
/// Incidence::new(3, &[(0, 1), (2, 0)])?.apply(&[1.0, 5.0, 3.0], &mut rises);
/// assert_eq!(rises, [4.0, -2.0]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Incidence<T: Scalar = f64> {
    edges: Vec<[u32; 2]>,
    by_node: Compressed<T>,
    channels: usize,
}

impl<T: Scalar> Incidence<T> {
    /// The edge (i, j) gives xⱼ − xᵢ. Its ends must differ and be below `nodes`. Edges may repeat.
    pub fn new(nodes: usize, edges: &[(usize, usize)]) -> Result<Self> {
        Self::of_channels(nodes, edges, 1)
    }

    /// The same for each channel, with those of a node or an edge side by side.
    pub fn of_channels(nodes: usize, edges: &[(usize, usize)], channels: usize) -> Result<Self> {
        check_size("the number of channels", channels, 1)?;
        let most = Compressed::<T>::MAX_WIDTH / channels;
        if !(1..=most).contains(&nodes) {
            return Err(Error::parameter("the number of nodes", nodes, "at least 1 and below 2^32"));
        }
        if edges.len() > most {
            return Err(Error::parameter("the number of edges", edges.len(), "below 2^32"));
        }
        check_edges(edges, nodes, false)?;
        let edges: Vec<_> = edges.iter().map(|&(tail, head)| [tail as u32, head as u32]).collect();
        let mut by_edge = Compressed::new(nodes * channels);
        (0..edges.len() * channels).for_each(|row| by_edge.push_line(row_of(&edges, channels, row)));
        Ok(Self { edges, by_node: by_edge.transposed(), channels })
    }

    /// The same operator, if the edges are (0, 1), (1, 2), … through every node.
    fn as_path(&self) -> Option<Difference<T>> {
        let (m, n) = (self.edges.len(), self.by_node.lines() / self.channels);
        let path = m + 1 == n && self.edges.iter().zip(0..).all(|(&edge, node)| edge == [node, node + 1]);
        Difference::of_channels(n, self.channels).ok().filter(|_| path)
    }
}

/// Refuses an edge to a node that does not exist, and a loop unless an edge `may_loop`.
pub(crate) fn check_edges(edges: &[(usize, usize)], nodes: usize, may_loop: bool) -> Result<()> {
    let Some(index) =
        edges.iter().position(|&(tail, head)| (tail == head && !may_loop) || tail.max(head) >= nodes)
    else {
        return Ok(());
    };
    let requirement =
        format!("a pair of {}nodes from 0 to {}", if may_loop { "" } else { "different " }, nodes - 1);
    Err(Error::parameter("an edge", format!("{:?} at index {index}", edges[index]), requirement))
}

fn row_of<T: Scalar>(edges: &[[u32; 2]], channels: usize, row: usize) -> [(usize, T); 2] {
    let [tail, head] = edges[row / channels].map(|node| node as usize * channels + row % channels);
    let (minus, plus) = ((tail, -T::one()), (head, T::one()));
    if tail < head { [minus, plus] } else { [plus, minus] }
}

impl<T: Scalar> LinearOperator<T> for Incidence<T> {
    fn shape(&self) -> (usize, usize) {
        (self.edges.len() * self.channels, self.by_node.lines())
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        let channels = self.channels;
        for_chunks(out, GRAIN * channels, |first, out| {
            for channel in 0..channels {
                for (entry, &[tail, head]) in
                    out.iter_mut().skip(channel).step_by(channels).zip(&self.edges[first / channels..])
                {
                    *entry = x[head as usize * channels + channel] - x[tail as usize * channels + channel];
                }
            }
        });
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        self.by_node.multiply(y, out);
    }

    fn structure(&self) -> Structure {
        self.as_path().map_or(Structure::General, |path| path.structure())
    }

    fn edges(&self) -> Option<&[[u32; 2]]> {
        Some(&self.edges)
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
        Some(Cow::Owned(matrix_from_rows(self.shape(), |row| row_of(&self.edges, self.channels, row))))
    }

    fn spectrum(&self) -> Option<Spectrum> {
        self.as_path()?.spectrum()
    }

    fn is_tested(&self) -> bool {
        true
    }
}
