//! P as a charge on each edge's jump, in the route's units.

use super::field::jump;
use crate::Scalar;
use crate::operator::graph::Graph;
use crate::prox::entrywise::Entrywise;
use crate::solver::observed::DataUnits;

pub(super) struct EdgeCharges<'a, T> {
    /// With a row for each edge.
    pub penalty: Entrywise<'a, T>,
    /// M's rows over the differences from tail to head. Empty where all are 1.
    pub factors: Vec<f64>,
    pub units: DataUnits,
}

impl<T: Scalar> EdgeCharges<'_, T> {
    pub fn factor(&self, edge: usize) -> f64 {
        self.factors.get(edge).copied().unwrap_or(1.0)
    }

    /// The size of an edge's rows of Mx for each unit of its jump.
    pub fn stretch(&self, edge: usize) -> f64 {
        self.factor(edge).abs() * self.units.value
    }

    pub fn value(&self, edge: usize, jump: f64) -> f64 {
        self.units.reduce_cost(self.penalty.value(edge, self.stretch(edge) * jump))
    }

    /// P(Mx).
    pub fn total(&self, graph: &Graph, x: &[f64]) -> f64 {
        (0..graph.edges.len())
            .map(|edge| self.value(edge, jump(x, x.len() / graph.nodes(), graph.ends(edge))))
            .sum()
    }

    /// A slope of P along an edge's rows, as a price for each unit of its jump.
    pub fn price(&self, edge: usize, slope: f64) -> f64 {
        slope * self.factor(edge).abs() / self.units.value / self.units.weight
    }

    pub fn slope(&self, edge: usize, jump: f64) -> f64 {
        self.price(edge, self.penalty.slope(edge, self.stretch(edge) * jump))
    }

    /// The charge for this jump on each edge; or a single one, if all are the same.
    pub fn values(&self, jump: f64) -> Vec<f64> {
        let all = (0..self.penalty.rows()).map(|edge| self.value(edge, jump));
        let first = all.clone().next().unwrap_or(0.0);
        if all.clone().all(|value| value == first) { vec![first] } else { all.collect() }
    }
}
