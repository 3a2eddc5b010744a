//! The x-step by a factorisation: B stacks M on h's own operator A, or is A alone where M*ρM is diagonal.

use super::System;
use crate::Scalar;
use crate::linalg::saddle::Saddle;
use crate::solver::Status;
use crate::solver::monitor::Flow;

/// Factorises for the system's ρ, unless the factor is for it already. Returns whether it did.
pub(super) fn factor<T: Scalar>(saddle: &mut Saddle, system: &System<'_, T>) -> Flow<bool> {
    let result = match &system.gram_diagonal {
        Some(squares) => {
            // A free unknown has no diagonal. A little, as a proximal term, keeps every form of the system usable.
            let entries = &saddle.rows().values;
            let least = 1e-9 * entries.iter().map(|value| value * value).sum::<f64>() / squares.len() as f64;
            let diagonal =
                |column| Some(system.folded_diagonal(squares, column)).filter(|&d| d > 0.0).unwrap_or(least);
            saddle.factor(diagonal, |_| 1.0)
        }
        None => {
            let m = system.operator.shape().0;
            let scale = |row| if row < m { system.penalty(row).sqrt() } else { 1.0 };
            saddle.factor(|column| system.hessian.diagonal[column].f64(), scale)
        }
    };
    result.ok_or(Status::Breakdown)
}

/// `dz` covers the rows of B that belong to M.
pub(super) fn solve<T: Scalar>(saddle: &mut Saddle, dx: &mut [T], dz: &mut [T]) {
    let (n, (vector, scales)) = (dx.len(), saddle.vector_and_scales());
    vector.iter_mut().zip(&*dx).for_each(|(f, dual)| *f = dual.f64());
    vector[n..]
        .iter_mut()
        .zip(dz.iter().zip(scales))
        .for_each(|(g, (primal, scale))| *g = scale * primal.f64());
    vector[n + dz.len()..].fill(0.0);
    saddle.solve();
    let (vector, scales) = saddle.vector_and_scales();
    dx.iter_mut().zip(&*vector).for_each(|(dx, &p)| *dx = T::of(p));
    dz.iter_mut().zip(vector[n..].iter().zip(scales)).for_each(|(dz, (u, scale))| *dz = T::of(scale * u));
}

pub(super) fn work(saddle: &Saddle) -> f64 {
    let rows = saddle.rows();
    (4 * (saddle.fill + rows.values.len() + rows.lines() + rows.width)) as f64
}
