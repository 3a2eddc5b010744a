//! h's quadratic model at a point, read and moved one unknown at a time.

use super::columns::GatheredColumns;
use super::terms::Entry;
use crate::linalg::compressed::{Compressed, line_dot};
use crate::linalg::memory::zeros;
use crate::linalg::random::uniform;
use crate::linalg::vector::{add_scaled, copy, dot, fill, sum, update};
use crate::solver::form::{NormalForm, Smooth};

pub(super) struct QuadraticModel<'a> {
    smooth: &'a Smooth,
    /// The columns of A; or else those of Q, without its diagonal.
    all_columns: GatheredColumns<'a>,
    /// Those of the working set, side by side so that they stay in the cache. An index k below counts these.
    columns: Compressed,
    /// That matrix times the point at which the model was made.
    pub fits: Vec<f64>,
    /// The samples' curvatures there; empty where all are 1.
    weights: Vec<f64>,
    /// The model's slope in each fit, at the present x. For Q it is the product itself.
    slopes: Vec<f64>,
    /// Entries that have been read or written so far.
    pub work: f64,
}

impl<'a> QuadraticModel<'a> {
    pub fn new(form: &'a NormalForm) -> Self {
        let all_columns = match &form.smooth.off_diagonal {
            Some(matrix) => GatheredColumns::new(matrix, 0..matrix.lines()),
            None => GatheredColumns::new(&form.lines, form.sample_lines()),
        };
        let [fits, slopes] = [all_columns.length(); 2].map(zeros);
        let weights = zeros(if form.smooth.is_quadratic() { 0 } else { fits.len() });
        Self {
            smooth: &form.smooth,
            columns: Compressed::new(fits.len()),
            all_columns,
            fits,
            weights,
            slopes,
            work: 0.0,
        }
    }

    fn has_samples(&self) -> bool {
        self.smooth.off_diagonal.is_none()
    }

    /// The entries of the whole matrix, and one for each unknown.
    pub fn size(&self) -> f64 {
        (self.all_columns.entries() + self.smooth.diagonal.len()) as f64
    }

    /// Makes the working set that of these unknowns.
    pub fn restrict(&mut self, entries: &[Entry]) {
        self.all_columns.gather(entries.iter().map(|entry| entry.column));
        let own = &mut self.columns;
        own.starts.truncate(1);
        own.indices.clear();
        own.values.clear();
        for (rows, values) in entries.iter().map(|entry| self.all_columns.slices(entry.column)) {
            own.indices.extend_from_slice(rows);
            own.values.extend_from_slice(values);
            own.starts.push(own.values.len());
        }
    }

    /// Makes the model at x.
    pub fn renew_at(&mut self, x: &[f64]) {
        self.all_columns.multiply(x, &mut self.fits);
        self.differentiate();
    }

    /// Makes the model at the point whose fits have moved by `length` times `moved`.
    pub fn renew_by(&mut self, moved: &[f64], length: f64) {
        add_scaled(&mut self.fits, length, moved);
        self.differentiate();
    }

    fn differentiate(&mut self) {
        let (has_samples, Self { smooth, fits, weights, slopes, .. }) = (self.has_samples(), self);
        if !has_samples {
            copy(slopes, fits);
        } else if weights.is_empty() {
            update(slopes, [fits, &smooth.data], |_, [fit, datum]| fit - datum);
        } else {
            smooth.differentiate(fits, slopes, weights);
        }
    }

    /// h(x), for the x at which the model was made.
    pub fn loss(&self, x: &[f64]) -> f64 {
        let coupled =
            if self.has_samples() { self.smooth.loss_of(&self.fits) } else { 0.5 * dot(x, &self.fits) };
        self.smooth.separate_part(x) + coupled
    }

    /// ∇h there.
    pub fn gradient(&mut self, x: &[f64], out: &mut [f64]) {
        if self.has_samples() {
            self.all_columns.multiply_transposed(&self.slopes, out);
        } else {
            copy(out, &self.slopes);
        }
        update(out, [x, &self.smooth.diagonal, &self.smooth.centre], |slope, [x, weight, centre]| {
            slope + weight * (x - centre)
        });
        self.smooth.linear.iter().for_each(|linear| add_scaled(out, 1.0, linear));
        self.work += self.size();
    }

    /// The model's slope along an unknown of the working set, which is now at x.
    #[inline]
    pub fn slope(&self, k: usize, entry: &Entry, x: f64) -> f64 {
        let (rows, values) = self.columns.slices(k);
        entry.own_slope(x)
            + if self.has_samples() {
                line_dot(rows, values, &self.slopes)
            } else {
                self.slopes[entry.column]
            }
    }

    fn weight(&self, row: usize) -> f64 {
        self.weights.get(row).copied().unwrap_or(1.0)
    }

    pub fn curvature(&self, k: usize, entry: &Entry) -> f64 {
        let of_sample = |(row, value): (usize, f64)| self.weight(row) * value * value;
        entry.own_curvature + if self.has_samples() { self.columns.line(k).map(of_sample).sum() } else { 0.0 }
    }

    /// Follows a change of one unknown.
    #[inline]
    pub fn follow(&mut self, k: usize, change: f64) {
        /// A visit to an unknown costs about as much as this many entries.
        const VISIT: usize = 8;
        self.work += (2 * self.columns.slices(k).0.len() + VISIT) as f64;
        if change != 0.0 && self.weights.is_empty() {
            self.columns.add_line(k, change, &mut self.slopes);
        } else if change != 0.0 {
            self.columns
                .line(k)
                .for_each(|(row, value)| self.slopes[row] += change * value * self.weights[row]);
        }
    }

    /// For these changes of the working set, leaves the change of the fits in `moved`. Returns ⟨changes, Hessian·changes⟩.
    pub fn curvature_along(&self, entries: &[Entry], changes: &[f64], moved: &mut [f64]) -> f64 {
        fill(moved, 0.0);
        (0..changes.len())
            .filter(|&k| changes[k] != 0.0)
            .for_each(|k| self.columns.add_line(k, changes[k], moved));
        let pairs = || entries.iter().zip(changes);
        let own: f64 = pairs().map(|(entry, change)| entry.own_curvature * change * change).sum();
        own + match (self.has_samples(), self.weights.is_empty()) {
            (false, _) => pairs().map(|(entry, change)| change * moved[entry.column]).sum(),
            (true, true) => dot(moved, moved),
            (true, false) => sum([moved, &self.weights], |[moved, weight]| weight * moved * moved),
        }
    }

    /// The model's slope along those changes, from the present x.
    pub fn slope_along(&self, entries: &[Entry], changes: &[f64], moved: &[f64], x: &[f64]) -> f64 {
        if self.has_samples() {
            dot(&self.slopes, moved)
                + (0..x.len()).map(|k| changes[k] * entries[k].own_slope(x[k])).sum::<f64>()
        } else {
            (0..x.len()).map(|k| changes[k] * self.slope(k, &entries[k], x[k])).sum()
        }
    }

    /// Follows those changes.
    pub fn follow_all(&mut self, moved: &[f64]) {
        if self.weights.is_empty() {
            add_scaled(&mut self.slopes, 1.0, moved);
        } else {
            update(&mut self.slopes, [moved, &self.weights], |slope, [moved, weight]| slope + weight * moved);
        }
    }

    /// About the greatest eigenvalue of a group's block of the Hessian, once its diagonal is scaled to 1, by the power method.
    /// A step that takes the block as that multiple of its diagonal descends. The group's `entries` start at `first`.
    /// `image` is zero, and is left so.
    pub fn overlap(&self, first: usize, entries: &[Entry], v: &mut [f64], image: &mut [f64]) -> f64 {
        const STEPS: usize = 4;
        let length = |v: &[f64]| v.iter().map(|own| own * own).sum::<f64>().sqrt();
        v.iter_mut().zip(0..).for_each(|(own, key)| *own = 0.5 + uniform(key));
        for _ in 0..STEPS {
            let before = length(v);
            for (k, (own, entry)) in (first..).zip(v.iter_mut().zip(entries)) {
                *own /= before * entry.curvature.sqrt();
                self.columns.add_line(k, *own, image);
            }
            for (k, (own, entry)) in (first..).zip(v.iter_mut().zip(entries)) {
                let weighed = |(row, value): (usize, f64)| self.weight(row) * value * image[row];
                let coupled = if self.has_samples() {
                    self.columns.line(k).map(weighed).sum()
                } else {
                    image[entry.column]
                };
                *own = (entry.own_curvature * *own + coupled) / entry.curvature.sqrt();
            }
            (first..first + v.len())
                .flat_map(|k| self.columns.slices(k).0)
                .for_each(|&row| image[row as usize] = 0.0);
        }
        length(v).max(1.0)
    }
}
