//! A fit, back in the user's units.

use super::{Segment, noise};
use crate::linalg::memory::zeros;
use crate::linalg::series::spread;
use crate::linalg::vector::scale;
use crate::model::observed::{Observed, Units};
use crate::prox::Jumps;
use crate::{Report, Scalar};

/// A piecewise-constant fit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Segmentation<T = f64> {
    /// The fit at each sample, missing ones included.
    pub x: Vec<T>,
    /// The index, from 0, of the first sample of each piece after the first.
    pub breakpoints: Vec<usize>,
    /// The value of each piece, channel by channel within a piece.
    pub levels: Vec<T>,
    /// The price of a jump, given or chosen; `None` under a bound on the pieces.
    pub lambda: Option<f64>,
    /// The estimated standard deviation of the noise, if λ was chosen from it.
    pub noise: Option<f64>,
    /// How many values were missing.
    pub missing: usize,
    /// The least loss found with at most 1, 2, … pieces, if a path was asked for.
    pub path: Vec<f64>,
    /// Whether the path's values are proven optima.
    pub path_is_exact: bool,
    /// The account of the solve.
    pub report: Report,
}

/// What a route found, in the scaled units.
pub(super) struct Found<T> {
    pub x: Option<Vec<T>>,
    pub breaks: Vec<usize>,
    pub levels: Vec<T>,
    pub report: Report,
}

impl<T: Scalar> Found<T> {
    pub fn finished(
        self,
        model: &Segment,
        observed: &Observed<'_, T>,
        units: Units,
        jumps: Jumps,
        noise: Option<f64>,
    ) -> Segmentation<T> {
        let Self { x, breaks, mut levels, mut report } = self;
        scale(&mut levels, units.value);
        let stale = x.is_none() || units.value != 1.0;
        let mut x = x.unwrap_or_else(|| zeros(observed.values.len()));
        if stale {
            spread(&breaks, &levels, &mut x);
        }
        units.restore(&mut report);
        let lambda = model.lambda.or(noise.map(|_| units.restore_cost(jumps.price)));
        let noise = noise.map(|noise| noise * units.value * units.weight.sqrt());
        report.theory.notes.extend(
            lambda
                .zip(noise)
                .map(|(lambda, noise)| noise::note(lambda, noise))
                .into_iter()
                .chain(observed.note()),
        );
        Segmentation {
            x,
            breakpoints: breaks,
            levels,
            lambda,
            noise,
            missing: observed.missing,
            path: Vec::new(),
            path_is_exact: false,
            report,
        }
    }
}
