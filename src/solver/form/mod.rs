//! The normal form: any problem whose parts show their entries, as plain arrays in `f64` and in balanced units.
//!
//! The engines work on this form alone. They are compiled once, and know neither the user's types nor the user's units.

mod blocks;
mod charges;
mod exact;
mod joined;
mod renewal;
mod scaling;
mod smooth;
mod unfold;

use std::borrow::Cow;
use std::ops::Range;

use crate::Scalar;
use crate::linalg::compressed::Compressed;
use crate::linalg::memory::collected;
use crate::loss::LocalModel;
use crate::operator::{append_columns, append_rows, rows_of};
use crate::solver::Problem;
pub(crate) use blocks::{Block, BlockKind, Row, RowTerms};
pub(crate) use charges::{Charge, Charges};
pub(crate) use exact::Held;
use joined::Joined;
pub(crate) use scaling::Scaling;
pub(crate) use smooth::Smooth;
pub(crate) use unfold::Unfolded;

/// minimise h(x) + Σ P_block((Mx)_block).
pub(crate) struct NormalForm {
    pub smooth: Smooth,
    pub terms: RowTerms,
    /// Three matrices, one under another, since the Hessian of every step is a weighted sum over their lines:
    /// the rows of M; a line u*M for each coupling, whose u changes with each step; and the rows of h's matrix A.
    pub lines: Compressed,
    /// M by columns.
    pub columns: Compressed,
    /// The diagonal of ∇²h(0), where every link is most curved.
    pub curvatures: Vec<f64>,
    pub scaling: Scaling,
    /// The last rows of M are these combinations of the user's rows, which come first.
    derived: Compressed,
    joined: Vec<Joined>,
    /// Known once the form has been renewed.
    data_sizes: Option<renewal::DataSizes>,
}

impl NormalForm {
    /// The form, and the nonconvex terms that stand in it as norms with no price. `None` unless every part shows its entries.
    pub fn of<T: Scalar>(problem: &Problem<'_, T>) -> Option<(Self, Charges)> {
        let (unfolded, charges) = Unfolded::whole(&*problem.prox, problem.shape().0)?;
        Some((Self::with_terms(problem, unfolded)?, charges))
    }

    /// About the work of making the form and an engine for it, and of judging one point.
    pub fn work<T: Scalar>(problem: &Problem<'_, T>) -> usize {
        80 * problem.size()
    }

    /// The same h and M under other terms.
    pub fn with_terms<T: Scalar>(problem: &Problem<'_, T>, unfolded: Unfolded) -> Option<Self> {
        let model = problem.loss.local_model()?;
        let rows = rows_of(&[&*problem.operator])?;
        let samples = |lines: &mut Compressed| match model {
            LocalModel::Samples { operator, .. } => append_rows(operator, lines),
            _ => Some(()),
        };
        Self::new(Smooth::of(&model, rows.width)?, rows, &samples, unfolded)
    }

    /// `of` on these `columns` alone, which are in order, with the other unknowns at zero.
    pub fn of_columns<T: Scalar>(problem: &Problem<'_, T>, columns: &[usize]) -> Option<(Self, Charges)> {
        let model = problem.loss.local_model()?;
        let (unfolded, charges) = Unfolded::whole(&*problem.prox, problem.shape().0)?;
        let mut rows = Compressed::new(columns.len());
        append_columns(&*problem.operator, columns, &mut rows)?;
        let samples = |lines: &mut Compressed| match model {
            LocalModel::Samples { operator, .. } => append_columns(operator, columns, lines),
            _ => Some(()),
        };
        let smooth = Smooth::of(&model, problem.shape().1)?.on_columns(columns);
        Some((Self::new(smooth, rows, &samples, unfolded)?, charges))
    }

    /// For an h that has no matrix A.
    pub fn without_samples(smooth: Smooth, rows: Compressed, unfolded: Unfolded) -> Option<Self> {
        Self::new(smooth, rows, &|_| Some(()), unfolded)
    }

    /// For an h whose matrix A has these rows.
    pub fn with_samples(
        smooth: Smooth,
        samples: &Compressed,
        rows: Compressed,
        unfolded: Unfolded,
    ) -> Option<Self> {
        let append = |lines: &mut Compressed| {
            lines.append(samples.clone());
            Some(())
        };
        Self::new(smooth, rows, &append, unfolded)
    }

    /// Joins the parts and balances their units. `None` if the data is too large or too small for that.
    fn new(
        mut smooth: Smooth,
        mut lines: Compressed,
        append_samples: &dyn Fn(&mut Compressed) -> Option<()>,
        unfolded: Unfolded,
    ) -> Option<Self> {
        let Unfolded { terms, derived, joined, .. } = unfolded;
        for combination in 0..derived.lines() {
            let row = combine(&lines, derived.line(combination));
            lines.push_line(row);
        }
        let mut pattern = Vec::new();
        for rows in &terms.couplings {
            pattern.extend_from_slice(&lines.indices[lines.starts[rows.start]..lines.starts[rows.end]]);
            pattern.sort_unstable();
            pattern.dedup();
            lines.push_line(pattern.drain(..).map(|column| (column as usize, 0.0)));
        }
        append_samples(&mut lines)?;
        joined::append_lines(&joined, &mut lines);
        joined::append_data(&joined, &mut smooth);
        (lines.lines() + lines.width <= Compressed::<f64>::MAX_WIDTH).then_some(())?;

        let columns = Compressed::new(0);
        let mut form = Self {
            smooth,
            terms,
            lines,
            columns,
            curvatures: Vec::new(),
            scaling: Scaling::default(),
            derived,
            joined,
            data_sizes: None,
        };
        scaling::equilibrate(&mut form)?;
        form.add_slopes();
        form.columns = form.lines.transposed_range(0..form.rows());
        Some(form)
    }

    pub fn unknowns(&self) -> usize {
        self.lines.width
    }

    pub fn rows(&self) -> usize {
        self.terms.lower.len()
    }

    /// Where the couplings stand among the `lines`.
    pub fn coupling_lines(&self) -> Range<usize> {
        self.rows()..self.rows() + self.terms.couplings.len()
    }

    /// Where the rows of A stand among the `lines`.
    pub fn sample_lines(&self) -> Range<usize> {
        self.coupling_lines().end..self.lines.lines()
    }

    /// y ← Mx.
    pub fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.lines.multiply(x, &mut y[..self.rows()]);
    }

    /// Sets each coupling's line to u*M, where `directions` holds u on its rows. `sums` is zero, and is left so.
    pub fn set_couplings(&mut self, directions: &[f64], sums: &mut [f64]) {
        let lines = &mut self.lines;
        for (line, rows) in (self.terms.lower.len()..).zip(&self.terms.couplings) {
            for row in rows.clone() {
                lines.add_line(row, directions[row], sums);
            }
            for entry in lines.starts[line]..lines.starts[line + 1] {
                lines.values[entry] = std::mem::take(&mut sums[lines.indices[entry] as usize]);
            }
        }
    }

    /// The user's rows that a row's block stands on; or that the row combines, if it is a derived one.
    pub fn user_rows_of(&self, row: usize) -> Range<usize> {
        let Some(combination) = row.checked_sub(self.derived.width) else {
            let block = self.terms.block_of(row);
            return block.rows.start..block.rows.end.min(self.derived.width);
        };
        let sources = self.derived.slices(combination).0;
        sources[0] as usize..sources[sources.len() - 1] as usize + 1
    }

    /// x in the user's units.
    pub fn user_x<T: Scalar>(&self, x: &[f64]) -> Vec<T> {
        // Adding zero turns −0 into 0.
        collected(x.len(), |column| T::of(x[column] * self.scaling.unknowns[column] + 0.0))
    }

    /// The inverse of that.
    pub fn own_x<T: Scalar>(&self, x: &[T]) -> Vec<f64> {
        collected(x.len(), |column| x[column].f64() / self.scaling.unknowns[column])
    }

    /// The user's multipliers in the form's units. The derived rows get none.
    pub fn own_z<T: Scalar>(&self, z: &[T]) -> Vec<f64> {
        let mut z = Cow::Borrowed(z);
        self.joined.iter().for_each(|own| own.take_out_of(z.to_mut()));
        let unit = |row: usize| self.scaling.rows[row] / self.scaling.objective;
        collected(self.rows(), |row| z.get(row).map_or(0.0, |z| z.f64() * unit(row)))
    }

    /// y on the user's rows, in the user's units.
    pub fn user_y<T: Scalar>(&self, y: &[f64]) -> Vec<T> {
        collected(self.derived.width, |row| T::of(y[row] * self.scaling.rows[row] + 0.0))
    }

    /// The multipliers of the user's rows, in the user's units. Each takes its share of those of the derived rows.
    pub fn user_z<T: Scalar>(&self, z: &[f64]) -> Vec<T> {
        let unscaled = |row: usize| z[row] * (self.scaling.objective / self.scaling.rows[row]) + 0.0;
        let mut own = collected(self.derived.width, unscaled);
        for combination in 0..self.derived.lines() {
            self.derived.add_line(combination, unscaled(self.derived.width + combination), &mut own);
        }
        T::vec_of(own)
    }
}

/// Σ factor·row, in order of column and without the entries that cancel.
fn combine(rows: &Compressed, factors: impl Iterator<Item = (usize, f64)>) -> Vec<(usize, f64)> {
    let times_row =
        |(row, factor): (usize, f64)| rows.line(row).map(move |(column, value)| (column, factor * value));
    let mut terms: Vec<(usize, f64)> = factors.flat_map(times_row).collect();
    terms.sort_by_key(|term| term.0);
    let total = |run: &[(usize, f64)]| (run[0].0, run.iter().map(|term| term.1).sum::<f64>());
    terms.chunk_by(|a, b| a.0 == b.0).map(total).filter(|entry| entry.1 != 0.0).collect()
}
