//! The evidence for a point of a convex problem in the normal form. It has three parts.
//!
//! | part | tests | against |
//! |---|---|---|
//! | `primal` | each row of y = Mx | that row's own terms, and no more than the width of its set |
//! | `dual` | each column of ∇h(x) = M*z | that column's own terms |
//! | `subgradient` | the duality gap, with every row's and every column's share counted as positive | the objective |
//!
//! None of them changes with the user's units. A test is excused the rounding of its terms, and its scale grows with them,
//! but both only up to a limit that the data sets. Beyond that, a larger x or z only adds to the gap.

use crate::linalg::compressed::line_dot;
use crate::linalg::memory::{collected, zeros};
use crate::linalg::parallel::add;
use crate::linalg::vector::{greatest, larger, max_abs, relative};
use crate::solver::Residuals;
use crate::solver::form::{BlockKind, NormalForm};

/// The rounding of a sum, as a share of the size of its terms.
pub(crate) const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// In the form's units, where the data is near 1: the greatest size that counts for a test's terms.
const GREATEST_TERMS: f64 = 1e3;
/// An equation holds to rounding if it is met to this share of its terms, which is about what a linear solve leaves.
pub(crate) const SOLVED: f64 = 1e-11;

/// The size that counts for a test whose own terms all vanish, where the largest of its kind have this size. It is a small
/// share of that, unless they have all vanished too, or outgrown the data.
pub(crate) fn least_terms(largest: f64) -> f64 {
    1e-4 * largest.clamp(1e-12, 1.0)
}

/// In the form's units.
#[derive(Clone, Copy)]
pub(crate) struct Verdict {
    /// h(x) + P(Mx), with the sets taken as met.
    pub objective: f64,
    pub residuals: Residuals,
    /// The objective less the dual function at z.
    pub gap: f64,
    /// Whether that dual value is a bound: each column is balanced to rounding, or has curvature of its own to pay for it.
    pub is_proven: bool,
}

/// The duality gap, as a sum over the rows and the columns.
#[derive(Default)]
struct Gap {
    signed: f64,
    absolute: f64,
    /// The part of the last that rounding can explain.
    excused: f64,
}

impl Gap {
    fn add(&mut self, share: f64, rounding: f64) {
        self.signed += share;
        self.absolute += share.abs();
        self.excused += share.abs().min(rounding);
    }
}

/// `miss` as a share of its terms, less their rounding.
fn tested(miss: f64, terms: f64, rounding: f64, tolerance: f64) -> f64 {
    if miss.is_nan() {
        f64::INFINITY
    } else {
        relative((miss.abs() - rounding.min(tolerance.sqrt())).max(0.0), terms)
    }
}

/// y must lie in the domain of P, and z in that of its conjugate.
pub(crate) fn judge(form: &NormalForm, [x, y, z]: [&[f64]; 3], tolerance: f64) -> Verdict {
    let mut gap = Gap::default();
    let (primal, cost) = judge_rows(form, [x, y, z], tolerance, &mut gap);
    let columns = judge_columns(form, x, z, tolerance, &mut gap);
    let objective = columns.loss + cost;

    let scale = objective.abs().max(form.smooth.least_scale());
    let excused = gap.excused.min(tolerance.sqrt() * scale + tolerance);
    // Zero is then a bound, whatever z is.
    let most = if form.smooth.is_never_negative() { objective } else { f64::INFINITY };
    let complementarity = relative((gap.absolute - excused).min(most).max(0.0), scale);
    let complementarity =
        if (gap.absolute + objective).is_finite() { complementarity } else { f64::INFINITY };
    Verdict {
        objective,
        residuals: Residuals::of([primal, columns.residual, complementarity].map(Some)),
        gap: gap.signed.min(most).max(0.0),
        is_proven: columns.is_balanced || gap.signed >= most,
    }
}

/// A row that keeps x from zero by less than `least` shows that so little matters to its unknowns. Returns the sizes of the
/// rows' terms with the floor lowered for those unknowns, or `None` if there is no such row.
fn fine_scales(form: &NormalForm, [x, y]: [&[f64]; 2], least: f64) -> Option<Vec<f64>> {
    let sets = form.terms.blocks.iter().filter(|block| block.kind.is_set());
    let mut floors = None;
    for row in sets.flat_map(|block| block.rows.clone()) {
        let forced = form.terms.nearest(row, 0.0).abs();
        if forced > 0.0 && forced < least {
            let floors = floors.get_or_insert_with(|| vec![least; x.len()]);
            form.lines
                .line(row)
                .for_each(|(column, entry)| floors[column] = floors[column].min(forced / entry.abs()));
        }
    }
    let floors = floors?;
    let floor = |row: usize| form.lines.line(row).map(|entry| floors[entry.0]).fold(0.0, larger);
    Some(collected(y.len(), |row| form.lines.term_sizes(row, x) + y[row].abs() + floor(row)))
}

/// Returns the residual of y = Mx, and P(Mx). A row's share of the gap is P(Mx) + ⟨z, Mx⟩ less the least value that this
/// can have, which is zero exactly if −z is a subgradient at Mx.
fn judge_rows(form: &NormalForm, [x, y, z]: [&[f64]; 3], tolerance: f64, gap: &mut Gap) -> (f64, f64) {
    let (terms, mut image) = (&form.terms, zeros(form.rows()));
    form.apply(x, &mut image);
    let largest_x = max_abs(x).min(1.0);
    let least = least_terms(largest_x);
    let sizes = collected(form.rows(), |row| form.lines.term_sizes(row, x) + y[row].abs() + least);
    let fine_scales = fine_scales(form, [x, y], least);
    let rounding = |row: usize| ROUNDING * sizes[row];
    // An entry that is held at its centre and meets it to rounding costs nothing.
    let deviation = |row: usize| {
        let own = image[row] - terms.lower[row];
        if y[row] == terms.lower[row] && own.abs() <= 0.5 * rounding(row) { 0.0 } else { own }
    };
    let (mut residual, mut cost) = (0.0, 0.0);
    for block in &terms.blocks {
        let scales = fine_scales.as_ref().unwrap_or(&sizes);
        let inputs =
            [&image, y, &sizes, scales, &terms.lower, &terms.upper].map(|values| &values[block.rows.clone()]);
        let worst = greatest(inputs, |[image, y, size, scale, lower, upper]| {
            let width = match block.kind {
                BlockKind::L1Ball(radius) | BlockKind::L2Ball(radius) => radius,
                _ if lower < upper => upper - lower,
                _ => f64::INFINITY,
            };
            let rounding = ROUNDING * if scale < size { size.max(largest_x) } else { size };
            tested(image - y, scale.min(GREATEST_TERMS + y.abs()).min(width), rounding, tolerance)
        });
        residual = larger(residual, worst);

        let work = |row: usize| z[row] * (image[row] - terms.lower[row]);
        match block.kind {
            BlockKind::Interval => {
                for row in block.rows.clone().filter(|&row| z[row] != 0.0) {
                    let bound = if z[row] > 0.0 { terms.lower[row] } else { terms.upper[row] };
                    gap.add(z[row] * (image[row] - bound), z[row].abs() * rounding(row));
                }
            }
            BlockKind::Absolute => {
                for row in block.rows.clone() {
                    let charge = terms.prices[row] * deviation(row).abs();
                    cost += charge;
                    gap.add(charge + work(row), 2.0 * terms.prices[row] * rounding(row));
                }
            }
            BlockKind::Groups => {
                for rows in terms.couplings_of(block) {
                    let price = terms.prices[rows.start];
                    let charge = price * rows.clone().map(|row| deviation(row).powi(2)).sum::<f64>().sqrt();
                    cost += charge;
                    gap.add(
                        charge + rows.clone().map(work).sum::<f64>(),
                        2.0 * price * rows.clone().map(rounding).sum::<f64>(),
                    );
                }
            }
            BlockKind::L1Ball(_) | BlockKind::L2Ball(_) => {
                let share =
                    block.kind.support(&z[block.rows.clone()]) + block.rows.clone().map(work).sum::<f64>();
                gap.add(share, block.rows.clone().map(|row| z[row].abs() * rounding(row)).sum());
            }
        }
    }
    (residual, cost)
}

struct ColumnSums {
    loss: f64,
    residual: f64,
    is_balanced: bool,
}

/// For each unknown: ∇h(x); the size of its terms; and that of the terms from which those are computed in turn.
fn gradient_and_terms(form: &NormalForm, x: &[f64]) -> Vec<[f64; 3]> {
    let smooth = &form.smooth;
    let of_sample = |sample: usize, line: usize| {
        let (columns, values) = form.lines.slices(line);
        let [slope, curvature] = smooth.derivatives(sample, line_dot(columns, values, x));
        (slope, slope.abs() + curvature.abs() * form.lines.term_sizes(line, x))
    };
    let mut sums = form.sums_over_samples(of_sample, |&(slope, behind), entry| {
        [entry * slope, (entry * slope).abs(), entry.abs() * behind]
    });
    for (column, sum) in sums.iter_mut().enumerate() {
        let (weight, centre) = (smooth.diagonal[column], smooth.centre[column]);
        let own = weight * (x[column] - centre);
        *sum = add(*sum, [own, own.abs(), weight.abs() * (x[column].abs() + centre.abs())]);
        let of_matrix = smooth
            .off_diagonal
            .iter()
            .flat_map(|matrix| matrix.line(column))
            .map(|(other, entry)| entry * x[other]);
        for term in of_matrix.chain(smooth.linear.as_ref().map(|linear| linear[column])) {
            *sum = add(*sum, [term, term.abs(), term.abs()]);
        }
    }
    sums
}

/// An imbalance r in a column costs the dual function r²/2d if h has the separate curvature d along it. Otherwise it is
/// charged what moving the unknown by its own size would gain.
fn judge_columns(form: &NormalForm, x: &[f64], z: &[f64], tolerance: f64, gap: &mut Gap) -> ColumnSums {
    let (mut pull, mut fits) = (zeros(x.len()), zeros(form.smooth.data.len()));
    form.fit(x, &mut fits);
    let mut columns = ColumnSums { loss: form.smooth.value(x, &fits), residual: 0.0, is_balanced: true };
    form.columns.multiply(z, &mut pull);
    let gradient = gradient_and_terms(form, x);
    let least = least_terms(gradient.iter().map(|own| own[2]).fold(max_abs(z), larger));
    let least_x = least_terms(max_abs(x));
    for (column, [slope, own, behind]) in gradient.into_iter().enumerate() {
        let (miss, pulls) = (slope - pull[column], form.columns.term_sizes(column, z));
        let terms = (own + pulls + least).min(GREATEST_TERMS);
        let share = tested(miss, terms, ROUNDING * (behind + pulls + least), tolerance);
        columns.residual = larger(columns.residual, share);

        let curvature =
            if form.smooth.off_diagonal.is_none() { form.smooth.diagonal[column].max(0.0) } else { 0.0 };
        let by_curvature = relative(0.5 * miss * miss, curvature);
        let by_size = share * terms * (x[column].abs() + least_x);
        columns.is_balanced &= share <= SOLVED || curvature > 0.0;
        gap.add(
            if share <= SOLVED || curvature == 0.0 { by_size.min(by_curvature) } else { by_curvature },
            0.0,
        );
    }
    columns
}
