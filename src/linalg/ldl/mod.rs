//! Sparse LDLᵀ without pivoting, in three stages: plan, analyse once, then factor and solve many times.
//!
//! Matrices are lower triangles stored by rows, with the diagonal last in each row.

#[cfg(feature = "sprs-ldl")]
mod by_sprs;
mod ordering;
mod supernodal;
mod up_looking;

use super::compressed::Compressed;
use ordering::Permuted;

/// An ordering, and what factorising in it will cost.
pub(crate) struct Plan {
    order: Vec<usize>,
    pub fill: f64,
    pub flops: f64,
}

impl Plan {
    /// `None` if there is no room for it, or once `go_on` refuses.
    pub fn new(triangle: &Compressed, go_on: &mut dyn FnMut() -> bool) -> Option<Self> {
        let (order, fill, flops) = ordering::minimum_degree(triangle, go_on)?;
        Some(Self { order, fill, flops })
    }
}

/// A factorisation of a matrix that is already in a fill-reducing order.
trait Backend: Send + Sync {
    fn name(&self) -> &'static str;
    /// Returns the pivots, or `None` if one was zero.
    fn factor(&mut self, matrix: &Permuted) -> Option<&[f64]>;
    fn solve(&mut self, x: &mut [f64]);
}

pub(crate) struct Ldl {
    matrix: Permuted,
    backend: Box<dyn Backend>,
    ordered: Vec<f64>,
}

impl Ldl {
    /// The symbolic analysis. `None` if the factor cannot be held.
    pub fn analyse(triangle: &Compressed, plan: Plan, by_sprs: bool) -> Option<Self> {
        let matrix = Permuted::new(triangle, plan.order);
        let backend = backend(&matrix, plan.flops / triangle.lines() as f64, by_sprs)?;
        Some(Self { matrix, backend, ordered: vec![0.0; triangle.lines()] })
    }

    pub fn name(&self) -> &'static str {
        self.backend.name()
    }

    /// Factorises new values on the analysed pattern. Returns the number of negative pivots, or `None`
    /// if a pivot was zero or not finite.
    pub fn factor(&mut self, triangle: &Compressed) -> Option<usize> {
        self.matrix.load(triangle);
        let pivots = self.backend.factor(&self.matrix)?;
        pivots
            .iter()
            .all(|pivot| pivot.is_normal())
            .then(|| pivots.iter().filter(|&&pivot| pivot < 0.0).count())
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        let Self { matrix, backend, ordered } = self;
        ordered.iter_mut().zip(&matrix.order).for_each(|(entry, &source)| *entry = x[source]);
        backend.solve(ordered);
        ordered.iter().zip(&matrix.order).for_each(|(&entry, &target)| x[target] = entry);
    }
}

/// Dense blocks pay once the factor's columns are long: from about this many flops for each column.
const SUPERNODAL_FLOPS: f64 = 3000.0;

#[cfg_attr(not(feature = "sprs-ldl"), allow(unused_variables))]
fn backend(matrix: &Permuted, flops_per_column: f64, by_sprs: bool) -> Option<Box<dyn Backend>> {
    #[cfg(feature = "sprs-ldl")]
    if by_sprs && matrix.order.len() >= by_sprs::BySprs::LEAST_SIZE {
        return Some(Box::new(by_sprs::BySprs::analyse(matrix)));
    }
    if flops_per_column < SUPERNODAL_FLOPS {
        return Some(Box::new(up_looking::UpLooking::analyse(matrix)));
    }
    Some(Box::new(supernodal::Supernodal::analyse(matrix)?))
}
