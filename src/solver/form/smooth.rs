//! h in the normal form, and its gradient and curvature.

use std::ops::Range;

use super::NormalForm;
use crate::Scalar;
use crate::linalg::compressed::{Compressed, line_dot};
use crate::linalg::memory::{collected, mapped, zeros};
use crate::linalg::parallel::{GRAIN, add, fork, join};
use crate::linalg::vector::{add_scaled, dot, fill, scale, sum, update, update_all};
use crate::loss::{Link, LocalModel};
use crate::operator::rows_of;

/// h(x) = ½ Σ diagonalⱼ(xⱼ − centreⱼ)² + ½⟨x, off_diagonal·x⟩ + ⟨linear, x⟩ + constant + Σ factorᵢ·link((Ax)ᵢ, dataᵢ).
///
/// The samples that have no factor come last, and are plain squares whatever the link.
pub(crate) struct Smooth {
    pub diagonal: Vec<f64>,
    pub centre: Vec<f64>,
    /// Symmetric, with zeros on its diagonal.
    pub off_diagonal: Option<Compressed>,
    pub linear: Option<Vec<f64>>,
    pub constant: f64,
    pub link: Link,
    pub data: Vec<f64>,
    pub factors: Vec<f64>,
    /// Whether `linear` is the user's own. If not, it came from multiplying out a square, and h is never negative.
    pub has_own_slope: bool,
    /// Whether Newton's system may have negative curvature in it.
    pub is_indefinite: bool,
}

impl Smooth {
    pub fn zero(unknowns: usize) -> Self {
        let (diagonal, centre) = (zeros(unknowns), zeros(unknowns));
        Self {
            diagonal,
            centre,
            off_diagonal: None,
            linear: None,
            constant: 0.0,
            link: Link::Squares,
            data: Vec::new(),
            factors: Vec::new(),
            has_own_slope: false,
            is_indefinite: false,
        }
    }

    /// `None` if Q does not show its entries.
    pub fn of<T: Scalar>(model: &LocalModel<'_, T>, unknowns: usize) -> Option<Self> {
        let widened = |values: &[T]| mapped(values, |value| value.f64());
        let mut smooth = Self::zero(unknowns);
        match *model {
            LocalModel::Zero => {}
            LocalModel::Distance { target, weights } => {
                smooth.centre = widened(target);
                smooth.diagonal = weights.map_or_else(|| vec![1.0; unknowns], widened);
            }
            LocalModel::Samples { data, weights, link, .. } => {
                (smooth.data, smooth.link) = (widened(data), link);
                if link != Link::Squares {
                    smooth.factors = weights.map_or_else(|| vec![1.0; data.len()], widened);
                }
            }
            LocalModel::Quadratic { matrix, linear, sign, .. } => {
                let mut matrix = rows_of(&[matrix])?;
                scale(&mut matrix.values, sign);
                smooth.set_matrix(&matrix);
                smooth.linear = Some(mapped(linear, |slope| sign * slope.f64()));
                smooth.has_own_slope = true;
            }
        }
        smooth.is_indefinite = !model.is_convex() && !smooth.link.is_redescending();
        Some(smooth)
    }

    /// h with all other unknowns at zero, up to a constant. The `columns` are in order.
    pub(super) fn on_columns(self, columns: &[usize]) -> Self {
        let kept = |values: &[f64]| mapped(columns, |&column| values[column]);
        let off_diagonal = self.off_diagonal.as_ref().map(|matrix| {
            let (narrow, mut own) = (matrix.part(0..matrix.lines(), columns), Compressed::new(columns.len()));
            columns.iter().for_each(|&row| own.push_line(narrow.line(row)));
            own
        });
        let linear = self.linear.as_deref().map(kept);
        Self { diagonal: kept(&self.diagonal), centre: kept(&self.centre), off_diagonal, linear, ..self }
    }

    fn set_matrix(&mut self, matrix: &Compressed) {
        let mut off_diagonal = Compressed::new(matrix.width);
        for (row, diagonal) in self.diagonal.iter_mut().enumerate() {
            *diagonal = matrix.line(row).find(|entry| entry.0 == row).map_or(0.0, |entry| entry.1);
            off_diagonal.push_line(matrix.line(row).filter(|entry| entry.0 != row));
        }
        self.off_diagonal = Some(off_diagonal).filter(|matrix| !matrix.values.is_empty());
    }

    /// Whether the curvature is the same at every x.
    pub fn is_quadratic(&self) -> bool {
        self.link == Link::Squares
    }

    /// Whether the sum of h and the convex terms is known to be zero or more at every x.
    pub fn is_never_negative(&self) -> bool {
        !self.has_own_slope && !self.is_indefinite
    }

    /// The least that an objective counts for: see [`Link::least_scale`].
    pub fn least_scale(&self) -> f64 {
        let each = self.link.least_scale();
        if each > 0.0 { each * sum([&self.factors], |[factor]| factor) } else { 0.0 }
    }

    /// The slope and the curvature of one sample's loss at this fit.
    #[inline]
    pub fn derivatives(&self, sample: usize, fit: f64) -> [f64; 2] {
        self.derivatives_under(self.link, sample, fit)
    }

    #[inline]
    fn derivatives_under(&self, link: Link, sample: usize, fit: f64) -> [f64; 2] {
        match self.factors.get(sample) {
            Some(factor) => link.derivatives(fit, self.data[sample]).map(|derivative| factor * derivative),
            None => [fit - self.data[sample], 1.0],
        }
    }

    /// That curvature, or this share of it where the loss is straight.
    #[inline]
    pub fn damped_curvature(&self, sample: usize, fit: f64, damping: f64) -> f64 {
        let is_straight = sample < self.factors.len() && self.link.is_straight(fit, self.data[sample]);
        self.derivatives(sample, fit)[1] * if is_straight { damping } else { 1.0 }
    }

    /// The slope and the curvature of every sample.
    pub fn differentiate(&self, fits: &[f64], slopes: &mut [f64], curvatures: &mut [f64]) {
        let (link, linked) = (self.link, self.factors.len());
        let inputs = [&fits[..linked], &self.data[..linked], &self.factors];
        update_all([&mut slopes[..linked], &mut curvatures[..linked]], inputs, |_, [fit, datum, factor]| {
            link.derivatives(fit, datum).map(|derivative| factor * derivative)
        });
        update(&mut slopes[linked..], [&fits[linked..], &self.data[linked..]], |_, [fit, datum]| fit - datum);
        fill(&mut curvatures[linked..], 1.0);
    }

    /// h(x), where the `fits` are Ax.
    pub fn value(&self, x: &[f64], fits: &[f64]) -> f64 {
        let of_row = |matrix: &Compressed, row: usize| {
            let (columns, values) = matrix.slices(row);
            x[row] * line_dot(columns, values, x)
        };
        let coupled = self
            .off_diagonal
            .as_ref()
            .map_or(0.0, |matrix| (0..x.len()).map(|row| of_row(matrix, row)).sum());
        self.separate_part(x) + 0.5 * coupled + self.loss_of(fits)
    }

    /// The terms of h that have at most one unknown each.
    pub fn separate_part(&self, x: &[f64]) -> f64 {
        let squares =
            sum([x, &self.diagonal, &self.centre], |[x, weight, centre]| weight * (x - centre).powi(2));
        0.5 * squares + self.linear.as_ref().map_or(0.0, |linear| dot(x, linear)) + self.constant
    }

    /// The loss of all samples at these fits.
    pub fn loss_of(&self, fits: &[f64]) -> f64 {
        let (link, linked) = (self.link, self.factors.len());
        let inputs = [&fits[..linked], &self.data[..linked], &self.factors];
        sum(inputs, |[fit, datum, factor]| factor * link.value(fit, datum))
            + sum([&fits[linked..], &self.data[linked..]], |[fit, datum]| Link::Squares.value(fit, datum))
    }

    /// How far that loss lies above its tangent at these `fits`, once they have moved by `length` times `moved`.
    pub fn above_tangent(&self, fits: &[f64], moved: &[f64], length: f64) -> f64 {
        let (link, linked) = (self.link, self.factors.len());
        let inputs = [&fits[..linked], &moved[..linked], &self.data[..linked], &self.factors];
        sum(inputs, |[fit, moved, datum, factor]| factor * link.above_tangent(fit, length * moved, datum))
            + sum([&moved[linked..]], |[moved]| 0.5 * (length * moved).powi(2))
    }
}

impl NormalForm {
    /// fits ← Ax.
    pub fn fit(&self, x: &[f64], fits: &mut [f64]) {
        self.lines.multiply_range(self.sample_lines(), x, fits);
    }

    /// Returns h(x), and leaves ∇h(x) in `gradient` and Ax in `fits`. `spare` is as long as x.
    pub fn evaluate(&self, x: &[f64], gradient: &mut [f64], fits: &mut [f64], spare: &mut [f64]) -> f64 {
        let Smooth { diagonal, centre, off_diagonal, linear, .. } = &self.smooth;
        let mut value = self.smooth.separate_part(x);
        update(gradient, [x, diagonal, centre], |_, [x, weight, centre]| weight * (x - centre));
        if let Some(matrix) = off_diagonal {
            matrix.multiply(x, spare);
            value += 0.5 * dot(x, spare);
            add_scaled(gradient, 1.0, spare);
        }
        if let Some(linear) = linear {
            add_scaled(gradient, 1.0, linear);
        }
        if !fits.is_empty() {
            self.through_samples(x, fits, [gradient, spare], &|sample, fit| {
                self.smooth.derivatives(sample, fit)[0]
            });
            value += self.smooth.loss_of(fits);
        }
        value
    }

    /// fits ← Av and out ← out + A*·rule(fits), in one pass over A, so that it need not be stored by columns too.
    /// The two halves of its rows are summed apart.
    pub fn through_samples(
        &self,
        v: &[f64],
        fits: &mut [f64],
        [out, spare]: [&mut [f64]; 2],
        rule: &(impl Fn(usize, f64) -> f64 + Sync),
    ) {
        let first = self.sample_lines().start;
        let pass = |samples: Range<usize>, fits: &mut [f64], sums: &mut [f64]| {
            for (sample, fit) in samples.zip(fits) {
                let (columns, values) = self.lines.slices(first + sample);
                *fit = line_dot(columns, values, v);
                self.lines.add_line(first + sample, rule(sample, *fit), sums);
            }
        };
        let (count, entries) = (fits.len(), self.lines.values.len() - self.lines.starts[first]);
        let (early, late) = fits.split_at_mut(count / 2);
        fill(spare, 0.0);
        join(entries, || pass(0..count / 2, early, out), || pass(count / 2..count, late, spare));
        add_scaled(out, 1.0, spare);
    }

    /// A bound on ∇²h in the user's units: its trace at the origin, times what that can grow by.
    pub fn greatest_curvature(&self) -> f64 {
        let objective = self.scaling.objective;
        let trace =
            sum([&self.curvatures, &self.scaling.unknowns], |[own, unit]| own * (objective / unit) / unit);
        trace * self.smooth.link.curvature_growth()
    }

    /// For each unknown, the sum over A's column of `terms`(what `of_sample` found of the row, the entry).
    pub fn sums_over_samples<S, const K: usize>(
        &self,
        of_sample: impl Fn(usize, usize) -> S + Sync,
        terms: impl Fn(&S, f64) -> [f64; K] + Sync,
    ) -> Vec<[f64; K]> {
        let lines = self.sample_lines();
        let pass = |own: Range<usize>| {
            let mut sums = vec![[0.0; K]; self.unknowns()];
            for line in own {
                let found = of_sample(line - lines.start, line);
                self.lines
                    .line(line)
                    .for_each(|(column, value)| sums[column] = add(sums[column], terms(&found, value)));
            }
            sums
        };
        let (middle, entries) =
            (lines.start.midpoint(lines.end), self.lines.values.len() - self.lines.starts[lines.start]);
        if entries <= GRAIN {
            return pass(lines.clone());
        }
        let (mut sums, later) = fork(|| pass(lines.start..middle), || pass(middle..lines.end));
        sums.iter_mut().zip(later).for_each(|(sum, other)| *sum = add(*sum, other));
        sums
    }

    /// ∇h(0), and the diagonal of ∇²h(0).
    pub(super) fn derivatives_at_origin(&self) -> [Vec<f64>; 2] {
        let Smooth { diagonal, centre, linear, .. } = &self.smooth;
        let link = self.smooth.link.seen_from_afar();
        let sums = self.sums_over_samples(
            |sample, _| self.smooth.derivatives_under(link, sample, 0.0),
            |[slope, curvature], entry| [slope * entry, curvature * entry * entry],
        );
        let slope =
            |k: usize| sums[k][0] - diagonal[k] * centre[k] + linear.as_ref().map_or(0.0, |linear| linear[k]);
        [collected(sums.len(), slope), collected(sums.len(), |k| sums[k][1] + diagonal[k])]
    }
}
