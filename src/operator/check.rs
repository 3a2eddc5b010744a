//! The tests of an operator on random vectors: that it is linear, and that ⟨Mx, y⟩ = ⟨x, M*y⟩.

use super::{LinearOperator, leaves};
use crate::linalg::memory::borrowed_zeros;
use crate::linalg::random::fill_normal;
use crate::linalg::vector::{add_scaled, distance, dot, fill, larger, norm, norm_of, relative};
use crate::{Error, Result, Scalar};

/// The factors of a combination of two vectors. One is negative, and their sum is not 1, so that neither a magnitude nor an
/// offset passes for linear.
const FACTORS: [f64; 2] = [1.25, -0.625];
/// An operator that misses linearity by more than the first share works in single precision. By more than the second, it is wrong.
const DEFECTS: [f64; 2] = [1e-9, 3e-4];

/// Checks on seeded random vectors that `apply` and `adjoint` are linear, finite and adjoint to each other, and that both
/// overwrite their output. An operator that works in single precision is held to that precision.
///
/// # Errors
/// [`Error::Adjoint`], which names the fault, and the part of a stack or a product that has it.
pub fn check_adjoint<T: Scalar>(operator: &(impl LinearOperator<T> + ?Sized)) -> Result<()> {
    leaves(&operator, "M").iter().try_for_each(|leaf| check(leaf.operator, &leaf.name).map(drop))
}

/// [`check_adjoint`] for each part of the operator with this name, unless it declares that it passes. Returns the ε of the
/// least precise.
pub(crate) fn check_untested<T: Scalar>(operator: &dyn LinearOperator<T>, name: &str) -> Result<f64> {
    let untested = leaves(operator, name).into_iter().filter(|leaf| !leaf.operator.is_tested());
    untested
        .into_iter()
        .try_fold(T::epsilon().f64(), |worst, leaf| Ok(worst.max(check(leaf.operator, &leaf.name)?)))
}

/// Products in one direction, and their combination.
struct Trials<T> {
    input: Vec<T>,
    output: Vec<T>,
    inputs: Vec<T>,
    outputs: Vec<T>,
    size: f64,
}

impl<T: Scalar> Trials<T> {
    fn new(from: usize, to: usize) -> Self {
        let [input, output, inputs, outputs] = [from, to, from, to].map(borrowed_zeros);
        Self { input, output, inputs, outputs, size: 0.0 }
    }

    /// Returns whether the product overwrites its output. A NaN that is there only if the output held one before shows that it does not.
    fn take(&mut self, seed: u64, factor: f64, product: impl Fn(&[T], &mut [T])) -> bool {
        fill_normal(&mut self.input, seed);
        let mut has_nan_after = |before: T| {
            fill(&mut self.output, before);
            product(&self.input, &mut self.output);
            norm(&self.output).is_nan()
        };
        let overwrites = !has_nan_after(T::nan()) || has_nan_after(T::zero());
        add_scaled(&mut self.inputs, factor, &self.input);
        add_scaled(&mut self.outputs, factor, &self.output);
        self.size += norm(&self.output);
        overwrites
    }

    /// The share by which the product of the combination misses the combination of the products.
    fn defect(&mut self, product: impl Fn(&[T], &mut [T])) -> f64 {
        product(&self.inputs, &mut self.output);
        relative(distance(&self.output, &self.outputs), self.size)
    }
}

/// Returns the operator's ε.
fn check<T: Scalar>(operator: &dyn LinearOperator<T>, name: &str) -> Result<f64> {
    let (m, n) = operator.shape();
    let (mut columns, mut rows) = (Trials::new(n, m), Trials::new(m, n));
    let (apply, adjoint) =
        (|x: &[T], out: &mut [T]| operator.apply(x, out), |y: &[T], out: &mut [T]| operator.adjoint(y, out));
    let fault = |[forward, backward]: [f64; 2], accumulates, is_linear| Error::Adjoint {
        forward,
        backward,
        accumulates,
        operator: name.into(),
        is_linear,
    };
    let (mut widest_gap, mut worst) = (0.0, [0.0; 2]);
    for (seed, factor) in [0, 2].into_iter().zip(FACTORS) {
        let verdicts =
            [("apply", columns.take(seed, factor, apply)), ("adjoint", rows.take(seed + 1, factor, adjoint))];
        let accumulates = verdicts.into_iter().find(|verdict| !verdict.1).map(|verdict| verdict.0);
        let pair = [dot(&columns.output, &rows.input), dot(&columns.input, &rows.output)];
        if accumulates.is_some() || !pair.iter().all(|product| product.is_finite()) {
            return Err(fault(pair, accumulates, true));
        }
        // The typical size of a random inner product, so that one wrong entry in a long vector shows.
        let scale = norm(&columns.output)
            + norm(&rows.output)
            + norm_of([&columns.output, &rows.input], |[a, b]| a * b);
        let gap = relative((pair[0] - pair[1]).abs(), scale);
        if gap >= widest_gap {
            (widest_gap, worst) = (gap, pair);
        }
    }
    let defects = [columns.defect(apply), rows.defect(adjoint)];
    if !defects.iter().all(|&defect| defect <= DEFECTS[1]) {
        return Err(fault(worst, None, false));
    }
    let is_single = larger(defects[0], defects[1]) > DEFECTS[0];
    let epsilon = if is_single { f64::from(f32::EPSILON) } else { T::epsilon().f64() };
    if widest_gap > epsilon.sqrt() { Err(fault(worst, None, true)) } else { Ok(epsilon) }
}
