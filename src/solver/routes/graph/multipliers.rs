//! The flows that show a point to be stationary, and how far they miss.

use super::charges::EdgeCharges;
use super::field::{Each, jump, squared_norm};
use super::flows::outflows;
use crate::Scalar;
use crate::linalg::vector::{add_scaled, max_abs, norm, relative};
use crate::operator::graph::Graph;
use crate::solver::Residuals;

/// What a point is checked against.
#[derive(Clone, Copy)]
pub(super) struct Check<'a, T> {
    pub graph: &'a Graph,
    pub charges: &'a EdgeCharges<'a, T>,
    /// h's curvature along each entry, or along all.
    pub curvatures: &'a [f64],
    /// Whether each entry of ∇h depends on its own entry of x alone.
    pub is_distance: bool,
    pub tolerance: f64,
}

impl<'a, T> Check<'a, T> {
    /// `gradient` is ∇h(x).
    pub fn at(self, x: &'a [f64], gradient: Vec<f64>) -> EdgeMultipliers<'a, T> {
        EdgeMultipliers { check: self, x, gradient }
    }
}

pub(super) struct EdgeMultipliers<'a, T> {
    check: Check<'a, T>,
    x: &'a [f64],
    gradient: Vec<f64>,
}

impl<T: Scalar> EdgeMultipliers<'_, T> {
    fn channels(&self) -> usize {
        self.x.len() / self.check.graph.nodes()
    }

    /// The flow in each channel that P's slope asks of an edge, if it is a border.
    fn of_border(&self, edge: usize) -> Option<impl Iterator<Item = f64>> {
        let (ends @ [tail, head], channels) = (self.check.graph.ends(edge), self.channels());
        let size = Some(jump(self.x, channels, ends)).filter(|&size| size > 0.0)?;
        let slope = self.check.charges.slope(edge, size);
        Some((0..channels).map(move |channel| {
            slope * ((self.x[tail * channels + channel] - self.x[head * channels + channel]) / size)
        }))
    }

    fn curvature(&self, entry: usize) -> f64 {
        Each(self.check.curvatures).at(entry)
    }

    /// ∇h(x) − M*z.
    fn imbalance(&self, flows: &[f64]) -> Vec<f64> {
        let mut imbalance = outflows(self.check.graph, self.channels(), flows);
        add_scaled(&mut imbalance, 1.0, &self.gradient);
        imbalance
    }

    /// Sets the flows across the borders, and evens out each region's imbalance along a tree that spans it.
    fn balance(&self, flows: &mut [f64]) {
        let (graph, channels) = (self.check.graph, self.channels());
        for (edge, flows) in flows.chunks_exact_mut(channels).enumerate() {
            flows
                .iter_mut()
                .zip(self.of_border(edge).into_iter().flatten())
                .for_each(|(flow, own)| *flow = own);
        }
        let (mut imbalance, mut is_reached, mut tree) =
            (self.imbalance(flows), vec![false; graph.nodes()], Vec::new());
        for root in 0..graph.nodes() {
            if std::mem::replace(&mut is_reached[root], true) {
                continue;
            }
            // Each node, with the edge to its parent.
            tree.clear();
            tree.push([root as u32, 0]);
            let mut next = 0;
            while let Some(&[node, _]) = tree.get(next) {
                next += 1;
                for arc in graph.arcs(node as usize) {
                    let other = arc.node as usize;
                    if !is_reached[other]
                        && jump(self.x, channels, [node as usize, other]) == 0.0
                        && self.check.charges.slope(arc.edge as usize, 0.0) > 0.0
                    {
                        is_reached[other] = true;
                        tree.push([arc.node, arc.edge]);
                    }
                }
            }
            for channel in 0..channels {
                let entry = |node: u32| node as usize * channels + channel;
                // What is left is the rounding of the level, which each node feels by its own curvature.
                let total =
                    |of: &dyn Fn(usize) -> f64| tree.iter().map(|&[node, _]| of(entry(node))).sum::<f64>();
                let shift = total(&|entry| imbalance[entry]) / total(&|entry| self.curvature(entry));
                let shift = if shift.is_finite() { shift } else { 0.0 };
                for &[node, edge] in tree[1..].iter().rev() {
                    let ([tail, head], excess) = (
                        graph.edges[edge as usize],
                        imbalance[entry(node)] - shift * self.curvature(entry(node)),
                    );
                    flows[entry(edge)] += if node == tail { -excess } else { excess };
                    imbalance[entry(tail ^ head ^ node)] += excess;
                }
            }
        }
    }

    /// Each on the scale of its own terms. An entry is excused the rounding of x times its own curvature, so that a heavy node does
    /// not excuse the others. y is Mx itself.
    fn residuals(&self, flows: &[f64]) -> Residuals {
        let miss = |(edge, flows): (usize, &[f64])| {
            let as_whole = (squared_norm(flows.iter().copied()).sqrt() - self.check.charges.slope(edge, 0.0))
                .max(0.0)
                .powi(2);
            // As in a proximal step, a jump that is nearly zero misses by no more than its size.
            self.of_border(edge).map_or(as_whole, |wanted| {
                let ends = self.check.graph.ends(edge);
                let [a, b] = ends.map(|node| self.curvature(node * self.channels()));
                let size = jump(self.x, self.channels(), ends);
                squared_norm(wanted.zip(flows).map(|(wanted, flow)| flow - wanted))
                    .min(as_whole + if a.max(b) > 0.0 { (a.max(b) * size).powi(2) } else { f64::INFINITY })
            })
        };
        let violation = flows.chunks_exact(self.channels()).enumerate().map(miss).sum::<f64>().sqrt();
        let (scale, mut imbalance) = (norm(&self.gradient).max(norm(flows)), self.imbalance(flows));
        let of_others = if self.check.is_distance { 0.0 } else { max_abs(self.x) };
        for (entry, own) in imbalance.iter_mut().enumerate() {
            let rounding = 64.0 * T::epsilon().f64() * self.x[entry].abs().max(of_others);
            *own = own.abs() - own.abs().min(rounding * self.curvature(entry));
        }
        Residuals::of(
            [0.0, relative(norm(&imbalance), norm(&self.gradient)), relative(violation, scale)].map(Some),
        )
    }

    /// The better of the flows that a search ended with, if it had any, and the same when balanced.
    pub fn best(&self, found: &[f64]) -> (Vec<f64>, Residuals) {
        let mut flows = if found.is_empty() {
            vec![0.0; self.check.graph.edges.len() * self.channels()]
        } else {
            found.to_vec()
        };
        let before = (!found.is_empty()).then(|| self.residuals(found));
        if let Some(before) = before.filter(|before| before.max() <= 0.5 * self.check.tolerance) {
            return (flows, before);
        }
        self.balance(&mut flows);
        let after = self.residuals(&flows);
        before
            .filter(|before| before.max() < after.max())
            .map_or((flows, after), |before| (found.to_vec(), before))
    }

    pub fn is_stationary(&self, flows: &[f64]) -> bool {
        self.best(flows).1.max() <= 0.5 * self.check.tolerance
    }
}
