//! New data in a form that keeps its matrices and its units, and so the analysis of its system.

use super::{BlockKind, NormalForm, RowTerms, Smooth, Unfolded, joined, scaling};
use crate::Scalar;
use crate::linalg::vector::{all_finite, greatest, max_abs};
use crate::solver::Problem;

/// The units still suit data that is within this factor of the data that they were chosen for.
const DRIFT: f64 = 16.0;

/// In the form's units.
#[derive(Clone, Copy)]
pub(super) struct DataSizes {
    /// The greatest slope of h at the origin, for the present data.
    slope: f64,
    /// The [`sizes`](NormalForm::sizes) of the data that the units were chosen for.
    first: [f64; 2],
}

impl NormalForm {
    /// Takes the data, prices and bounds of a problem with the same operators. `None` if they call for another layout or
    /// for other units.
    pub fn renewed<T: Scalar>(mut self, problem: &Problem<'_, T>) -> Option<Self> {
        let (Unfolded { terms, joined, .. }, _) = Unfolded::whole(&*problem.prox, problem.shape().0)?;
        let keeps_squares = |(new, old): (&joined::Joined, &joined::Joined)| {
            new.curvature == old.curvature && new.rows == old.rows
        };
        let keeps_lines =
            joined.len() == self.joined.len() && joined.iter().zip(&self.joined).all(keeps_squares);
        (keeps_lines && have_one_layout(&terms, &self.terms)).then_some(())?;
        let DataSizes { mut slope, first } = self.data_sizes.unwrap_or_else(|| {
            let slope = max_abs(&self.derivatives_at_origin()[0]);
            DataSizes { slope, first: self.sizes(slope) }
        });

        let new = Smooth::of(&problem.loss.local_model()?, self.unknowns())?;
        let old = std::mem::replace(&mut self.smooth, new);
        joined::append_data(&joined, &mut self.smooth);
        (self.terms, self.joined) = (terms, joined);
        scaling::scale_data(&mut self)?;
        self.add_slopes();
        if (&old.data, &old.centre, &old.linear)
            != (&self.smooth.data, &self.smooth.centre, &self.smooth.linear)
        {
            let [gradient, curvatures] = self.derivatives_at_origin();
            (slope, self.curvatures) = (max_abs(&gradient), curvatures);
        }
        self.data_sizes = Some(DataSizes { slope, first });
        let is_near = |(new, old): (f64, f64)| new <= DRIFT * old && old <= DRIFT * new;
        (all_finite(&self.curvatures) && self.sizes(slope).into_iter().zip(first).all(is_near))
            .then_some(self)
    }

    /// The force that moves x, given h's `slope`; and the reach of the sets and of the centres.
    fn sizes(&self, slope: f64) -> [f64; 2] {
        let RowTerms { blocks, lower, upper, prices, .. } = &self.terms;
        let finite = |bound: f64| if bound.is_finite() { bound.abs() } else { 0.0 };
        let radius =
            |kind| if let BlockKind::L1Ball(own) | BlockKind::L2Ball(own) = kind { own } else { 0.0 };
        let reach = greatest([lower, upper], |[lower, upper]| finite(lower).max(finite(upper)));
        let force = if slope > 0.0 { slope } else { max_abs(prices) };
        [force, blocks.iter().map(|block| radius(block.kind)).fold(reach, f64::max)]
    }
}

/// Whether they have the same blocks, and the same rows are equations.
fn have_one_layout(first: &RowTerms, second: &RowTerms) -> bool {
    let shape = |terms: &RowTerms| -> Vec<_> {
        terms.blocks.iter().map(|block| (std::mem::discriminant(&block.kind), block.rows.clone())).collect()
    };
    let role = |terms: &RowTerms, row: usize| (terms.lower[row] == terms.upper[row], terms.is_free(row));
    shape(first) == shape(second)
        && first.couplings == second.couplings
        && (0..first.lower.len()).all(|row| role(first, row) == role(second, row))
}
