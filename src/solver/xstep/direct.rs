//! The x-step by a factorisation: B stacks M on h's own operator A, or is A alone where M*ρM is diagonal.

use super::System;
use crate::Scalar;
use crate::linalg::parallel::{GRAIN, for_chunks, vectorised};
use crate::linalg::saddle::{Saddle, Unit};
use crate::linalg::vector::{dot, fill};
use crate::solver::Status;
use crate::solver::monitor::Flow;

/// Factorises for the system's ρ, unless the factor is for it already. Returns whether it did.
pub(super) fn factor<T: Scalar>(saddle: &mut Saddle, system: &System<'_, T>) -> Flow<bool> {
    let entries = if system.gram_diagonal.is_some() { &saddle.rows().values[..] } else { &[] };
    let least = 1e-9 * dot(entries, entries) / system.hessian.diagonal.len() as f64;
    let set = |diagonal: &mut [f64], scales: &mut [f64]| {
        fill(scales, 1.0);
        if let Some(squares) = &system.gram_diagonal {
            // A free unknown has no diagonal. A little, as a proximal term, keeps every form of the system usable.
            let folded =
                |column| Some(system.folded_diagonal(squares, column)).filter(|&d| d > 0.0).unwrap_or(least);
            return diagonal.iter_mut().enumerate().for_each(|(column, entry)| *entry = folded(column));
        }
        convert(diagonal, &system.hessian.diagonal, |_, own| own.f64());
        let (scales, beta) = (&mut scales[..system.operator.shape().0], system.beta);
        match &system.row_weights {
            Some(weights) => convert(scales, weights, |_, weight| (beta * weight.f64()).sqrt()),
            None => fill(scales, beta.sqrt()),
        }
    };
    saddle.factor(set).ok_or(Status::Breakdown)
}

/// outᵢ ← rule(i, valuesᵢ), between the problem's precision and the factor's.
fn convert<A: Copy + Sync, B: Send>(out: &mut [B], values: &[A], rule: impl Fn(usize, A) -> B + Sync) {
    for_chunks(out, GRAIN, |offset, out| {
        vectorised(
            #[inline(always)]
            || {
                (offset..)
                    .zip(out)
                    .zip(&values[offset..])
                    .for_each(|((index, out), &value)| *out = rule(index, value))
            },
        );
    });
}

/// `dz` covers the rows of B that belong to M.
pub(super) fn solve<T: Scalar>(saddle: &mut Saddle, dx: &mut [T], dz: &mut [T]) {
    let (n, (vector, scales)) = (dx.len(), saddle.vector_and_scales());
    convert(&mut vector[..n], dx, |_, dual| dual.f64());
    convert(&mut vector[n..n + dz.len()], dz, |row, primal| scales[row] * primal.f64());
    vector[n + dz.len()..].fill(0.0);
    saddle.solve();
    let (vector, scales) = saddle.vector_and_scales();
    convert(dx, vector, |_, p| T::of(p));
    convert(dz, &vector[n..], |row, u| T::of(scales[row] * u));
}

/// [`Saddle::solve_unit`], with Δz in `dz`.
pub(super) fn solve_unit<T: Scalar>(
    saddle: &mut Saddle,
    unit: Unit,
    wanted: &[usize],
    dz: &mut [T],
) -> Option<Vec<f64>> {
    let (moves, n) = (saddle.solve_unit(unit, wanted)?, saddle.rows().width);
    let (vector, scales) = saddle.vector_and_scales();
    convert(dz, &vector[n..], |row, u| T::of(scales[row] * u));
    Some(moves)
}

pub(super) fn work(saddle: &Saddle) -> f64 {
    let rows = saddle.rows();
    (4 * (saddle.fill + rows.values.len() + rows.lines() + rows.width)) as f64
}
