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
    let least = 1e-9 * dot(entries, entries) / system.operator.shape().1 as f64;
    let set = |diagonal: &mut [f64], scales: &mut [f64]| {
        fill(scales, 1.0);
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
        let (scales, beta) = (&mut scales[..system.operator.shape().0], system.beta);
        match &system.row_weights {
            Some(weights) => convert(scales, weights, [], |weight, []| (beta * weight.f64()).sqrt()),
            None => fill(scales, beta.sqrt()),
        }
    };
    saddle.factor(set).ok_or(Status::Breakdown)
}

/// outᵢ ← rule(valuesᵢ, scalesᵢ), between the problem's precision and the factor's.
fn convert<A: Copy + Sync, B: Send, const K: usize>(
    out: &mut [B],
    values: &[A],
    scales: [&[f64]; K],
    rule: impl Fn(A, [f64; K]) -> B + Sync,
) {
    for_chunks(out, GRAIN, |offset, out| {
        let range = offset..offset + out.len();
        let (values, scales) = (&values[range.clone()], scales.map(|scales| &scales[range.clone()]));
        vectorised(
            #[inline(always)]
            || {
                (0..out.len().min(values.len())).for_each(|i| {
                    out[i] = rule(values[i], std::array::from_fn(|k| scales[k][..values.len()][i]))
                })
            },
        );
    });
}

/// `dz` covers the rows of B that belong to M.
pub(super) fn solve<T: Scalar>(saddle: &mut Saddle, dx: &mut [T], dz: &mut [T]) {
    let (n, (vector, scales)) = (dx.len(), saddle.vector_and_scales());
    convert(&mut vector[..n], dx, [], |dual, []| dual.f64());
    convert(&mut vector[n..n + dz.len()], dz, [scales], |primal, [scale]| scale * primal.f64());
    fill(&mut vector[n + dz.len()..], 0.0);
    saddle.solve();
    let (vector, scales) = saddle.vector_and_scales();
    convert(dx, vector, [], |p, []| T::of(p));
    convert(dz, &vector[n..], [scales], |u, [scale]| T::of(scale * u));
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
    convert(dz, &vector[n..], [scales], |u, [scale]| T::of(scale * u));
    Some(moves)
}

pub(super) fn work(saddle: &Saddle) -> f64 {
    let rows = saddle.rows();
    (4 * (saddle.fill + rows.values.len() + rows.lines() + rows.width)) as f64
}
