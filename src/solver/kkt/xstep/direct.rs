//! The x-step by a factorisation: B stacks M on h's own operator A, or is A alone where M*ρM is diagonal.

use super::{Hessian, System};
use crate::Scalar;
use crate::linalg::saddle::Saddle;
use crate::linalg::vector::{convert, fill, sum, update};
use crate::solver::Status;
use crate::solver::monitor::Flow;

/// A free unknown has next to no diagonal, by which some forms of the system divide. This share of its curvature, as a
/// proximal term, keeps them usable.
const LEAST_DIAGONAL: f64 = 1e-9;

/// That much for each unknown, where B is A alone.
pub(super) fn least_diagonal<T: Scalar>(hessian: &Hessian<'_, T>) -> Vec<T> {
    let mut least = hessian.diagonal_estimate();
    let mean = T::of(sum([&least], |[own]| own) / least.len() as f64);
    update(&mut least, [], |own, []| T::of(LEAST_DIAGONAL) * if own > T::zero() { own } else { mean });
    least
}

/// Factorises for the system's ρ, unless the factor is for it already. Returns whether it did.
pub(super) fn factor<T: Scalar>(saddle: &mut Saddle, system: &System<'_, T>) -> Flow<bool> {
    let divides = saddle.divides_by_diagonal();
    let set = |diagonal: &mut [f64], scales: &mut [f64]| {
        let (scales, fixed) =
            scales.split_at_mut(if system.gram_diagonal.is_some() { 0 } else { system.operator.shape().0 });
        fill(fixed, 1.0);
        if let Some(squares) = &system.gram_diagonal {
            let folded = |column| {
                let (own, least) =
                    (system.folded_diagonal(squares, column), system.least_diagonal[column].f64());
                if divides || own <= 0.0 { own.max(least) } else { own }
            };
            return diagonal.iter_mut().enumerate().for_each(|(column, entry)| *entry = folded(column));
        }
        match system.hessian.diagonal.stored() {
            [own] => fill(diagonal, own.f64()),
            all => convert(diagonal, all, [], |own, []| own.f64()),
        }
        let beta = system.beta;
        match &system.row_weights {
            Some(weights) => convert(scales, weights, [], |weight, []| (beta * weight.f64()).sqrt()),
            None => fill(scales, beta.sqrt()),
        }
    };
    saddle.factor(set).ok_or(Status::Breakdown)
}

pub(super) fn work(saddle: &Saddle) -> f64 {
    let rows = saddle.rows();
    (4 * (saddle.fill + rows.values.len() + rows.lines() + rows.width)) as f64
}
