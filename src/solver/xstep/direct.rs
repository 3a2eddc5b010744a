//! The x-step by a factorisation: B stacks M on h's own operator A, or is A alone where M*ρM is diagonal.

use super::System;
use crate::Scalar;
use crate::linalg::saddle::Saddle;
use crate::linalg::vector::{convert, dot, fill};
use crate::solver::Status;
use crate::solver::monitor::Flow;

/// Factorises for the system's ρ, unless the factor is for it already. Returns whether it did.
pub(super) fn factor<T: Scalar>(saddle: &mut Saddle, system: &System<'_, T>) -> Flow<bool> {
    let entries = if system.gram_diagonal.is_some() { &saddle.rows().values[..] } else { &[] };
    let least = 1e-9 * dot(entries, entries) / system.operator.shape().1 as f64;
    let set = |diagonal: &mut [f64], scales: &mut [f64]| {
        let (scales, fixed) =
            scales.split_at_mut(if system.gram_diagonal.is_some() { 0 } else { system.operator.shape().0 });
        fill(fixed, 1.0);
        if let Some(squares) = &system.gram_diagonal {
            // A free unknown has no diagonal. A little, as a proximal term, keeps every form of the system usable.
            let folded =
                |column| Some(system.folded_diagonal(squares, column)).filter(|&d| d > 0.0).unwrap_or(least);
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
