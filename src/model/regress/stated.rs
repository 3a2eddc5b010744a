//! Any regression as terms for the general solver.

use super::Regress;
use super::columns::DesignColumns;
use super::samples::{SampleRole, WeightedRows};
use crate::linalg::vector::max_abs;
use crate::loss::Zero;
use crate::operator::{Identity, LinearOperator, Selection, Sparse, matrix_from_rows};
use crate::prox::{Blocks, Bounds, Grouped, Penalty, Prox, Squares};
use crate::solver::routes::coordinate::{EntryPenalty, Regulariser};
use crate::{Problem, Result, Status, Terms};

/// A logistic fit of this size is a probability within 10⁻⁸ of 0 or 1.
const CERTAIN: f64 = 18.0;

pub(super) struct Statement<'a> {
    pub model: &'a Regress,
    pub samples: &'a WeightedRows,
    pub columns: &'a DesignColumns,
    pub matrix: &'a Sparse<'a>,
}

impl<'a> Statement<'a> {
    /// The whole problem, whose first term is the penalty if anything is penalised.
    pub fn problem(&self, level: Regulariser) -> Result<Problem<'a>> {
        let (DesignColumns { unknowns, penalised, .. }, size) = (self.columns, self.matrix.shape().1);
        let (part, ridge) = (self.samples.part(self.matrix)?, self.model.ridge);
        let part = match part {
            // With M = I, the routes for that apply.
            SampleRole::Smooth(loss) if *penalised > 0 && ridge == 0.0 && !self.model.nonnegative => {
                let mut prox = self.penalty(level)?;
                if *penalised < size {
                    let free = Bounds::uniform(f64::NEG_INFINITY, f64::INFINITY)?;
                    prox = Box::new(Blocks::new().then(*penalised, prox)?.then(size - penalised, free)?);
                }
                return Problem::new(loss, prox, Identity::new(size)?);
            }
            part => part,
        };
        let mut terms = Terms::new();
        if *penalised > 0 {
            terms = terms.with(self.penalty(level)?, Selection::new(0..*penalised, size)?);
        }
        if ridge > 0.0 {
            let sizes = matrix_from_rows((unknowns.len(), size), |place| [(place, unknowns[place].ridge)]);
            terms = terms.with(Squares::new(ridge)?, Sparse::new(sizes)?);
        }
        self.join(part, terms, size)
    }

    /// The problem of these unknowns alone, with no penalty and no ridge. They are in order, and include any intercept.
    pub fn unpenalised(&self, kept: &[usize]) -> Result<Problem<'a>> {
        self.join(self.samples.part(Sparse::new(self.columns.part(kept))?)?, Terms::new(), kept.len())
    }

    /// Adds the signs and the samples to these terms of so many unknowns.
    fn join(
        &self,
        part: SampleRole<'a, impl LinearOperator + 'a>,
        mut terms: Terms<'a>,
        size: usize,
    ) -> Result<Problem<'a>> {
        let coefficients = size - usize::from(self.model.intercept);
        if self.model.nonnegative && coefficients > 0 {
            terms = terms.with(Bounds::nonnegative(), Selection::new(0..coefficients, size)?);
        }
        match part {
            SampleRole::Smooth(loss) => Problem::of_terms(loss, terms),
            SampleRole::Term(prox, matrix) => Problem::of_terms(Zero::new(size), terms.with(prox, matrix)),
        }
    }

    fn penalty(&self, level: Regulariser) -> Result<Box<dyn Prox>> {
        let groups = &self.columns.groups;
        let labels: Vec<usize> = groups
            .iter()
            .enumerate()
            .flat_map(|(label, group)| std::iter::repeat_n(label, group.size))
            .collect();
        let is_plain = groups.len() == labels.len();
        Ok(match level {
            Regulariser::Count(_) if is_plain => level.prox()?,
            Regulariser::Count(count) => Box::new(Grouped::at_most(count, &labels)?),
            Regulariser::Penalty(EntryPenalty { shape, lambda }) => {
                let mut penalty = Penalty::new(shape, lambda)?;
                if self.model.factors.is_some() {
                    penalty =
                        penalty.weighted(groups.iter().map(|group| group.factor).collect::<Vec<_>>())?;
                }
                if is_plain { Box::new(penalty) } else { Box::new(Grouped::penalty(penalty, &labels)?) }
            }
        })
    }

    pub fn fits(&self, u: &[f64]) -> Vec<f64> {
        let mut fits = vec![0.0; self.matrix.shape().0];
        self.matrix.apply(u, &mut fits);
        fits
    }

    /// A warning, where the logistic loss has no minimum or next to none.
    pub fn separation(&self, fits: &[f64], status: Status) -> Option<String> {
        let is_whole = self.samples.are_separated_by(fits);
        let has_vanished = is_whole && self.samples.misfit(fits) <= 1e-6 * self.samples.total_weight();
        let runs_away =
            self.samples.classes.is_some() && status != Status::Converged && max_abs(fits) > CERTAIN;
        let what = if is_whole { "the classes" } else { "some rows of the classes" };
        (has_vanished || runs_away).then(|| {
            format!("{what} can be separated, so the loss falls without end as the coefficients grow; `ridge` or the penalty l1 keeps them finite")
        })
    }
}
