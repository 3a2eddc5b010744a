//! Equilibration: units for the unknowns, the rows and the objective in which the data is near 1.
//!
//! Newton's step does not depend on units. A method's start and its regularisation do, and so do the floors of the
//! evidence. All of those are therefore set in these units, which change with the user's so that the scaled problem stays the
//! same. Each is a power of two, so scaling changes no digit. They are found in logarithms, where nothing overflows.

use std::ops::Range;

use super::{BlockKind, Charges, NormalForm, Smooth};
use crate::linalg::memory::{collected, mapped};
use crate::linalg::parallel::{GRAIN, for_chunks};
use crate::linalg::vector::{all_finite, larger, max_abs, update};

/// The most passes by geometric means, and by Ruiz's method. They end sooner once no unit moves by half a binary digit.
const MOST_PASSES: usize = 10;
const SETTLED: f64 = 0.5;
/// A bound that is this many binary digits beyond all other data stands for infinity.
const FARTHEST: f64 = 30.0;

/// The units. A quantity as the user measures it is its value in the form times its unit.
#[derive(Default)]
pub(crate) struct Scaling {
    pub unknowns: Vec<f64>,
    pub rows: Vec<f64>,
    pub objective: f64,
}

/// log₂|value| to within 0.05, from the bits alone; −∞ for zero.
fn magnitude(value: f64) -> f64 {
    const MANTISSA: f64 = (1u64 << 52) as f64;
    if value == 0.0 { f64::NEG_INFINITY } else { value.abs().to_bits() as i64 as f64 / MANTISSA - 1022.957 }
}

/// 2 to the nearest whole power, kept within the range of `f64`.
fn power_of_two(exponent: f64) -> f64 {
    f64::from_bits(((exponent.clamp(-1022.0, 1022.0) + 1023.5) as u64) << 52)
}

/// The mean and the greatest of some magnitudes. Those of zeros and infinities are passed over.
#[derive(Clone, Copy)]
struct Tally {
    total: f64,
    count: f64,
    greatest: f64,
}

impl Tally {
    const EMPTY: Self = Self { total: 0.0, count: 0.0, greatest: f64::NEG_INFINITY };

    fn of(magnitudes: impl Iterator<Item = f64>) -> Self {
        magnitudes.fold(Self::EMPTY, Self::with)
    }

    fn with(self, magnitude: f64) -> Self {
        if !magnitude.is_finite() {
            return self;
        }
        Self {
            total: self.total + magnitude,
            count: self.count + 1.0,
            greatest: larger(self.greatest, magnitude),
        }
    }

    fn mean(self) -> Option<f64> {
        (self.count > 0.0).then(|| self.total / self.count)
    }

    /// The mean, but not far below the greatest: data often holds rounding errors in place of zeros.
    fn large(self) -> Option<f64> {
        const DIGITS_BELOW: f64 = 4.0;
        self.mean().map(|mean| mean.max(self.greatest - DIGITS_BELOW))
    }

    fn max(self) -> Option<f64> {
        (self.count > 0.0).then_some(self.greatest)
    }
}

fn greater(first: Option<f64>, second: Option<f64>) -> Option<f64> {
    first.into_iter().chain(second).reduce(f64::max)
}

fn upper_quartile(values: &mut [f64]) -> Option<f64> {
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(3 * values.len() / 4, f64::total_cmp).1)
}

/// The logarithms of the units, while they are sought.
struct LogUnits<'a> {
    form: &'a NormalForm,
    /// The magnitude of the root of h's curvature along each unknown. It counts as one more row of the matrix.
    roots: Vec<f64>,
    /// The rows that say how their unknowns compare: those that, with the rest of their coupling, have several entries.
    linking: Vec<Range<usize>>,
    unknowns: Vec<f64>,
}

impl<'a> LogUnits<'a> {
    fn new(form: &'a NormalForm) -> Self {
        let roots = mapped(&form.curvatures, |&curvature| 0.5 * magnitude(curvature));
        let unknowns = mapped(&roots, |&root| if root.is_finite() { -root } else { 0.0 });
        let mut linking = form.terms.couplings.clone();
        for block in form.terms.blocks.iter().filter(|block| block.couplings.is_empty()) {
            let links = |&row: &usize| form.lines.slices(row).0.len() > 1 && !form.terms.is_free(row);
            linking.extend(block.rows.clone().filter(links).map(|row| row..row + 1));
        }
        Self { form, roots, linking, unknowns }
    }

    /// The column and the scaled magnitude of each entry of these rows.
    fn entries(&self, rows: &Range<usize>) -> impl Iterator<Item = (usize, f64)> + Clone {
        let lines = &self.form.lines;
        let entries = lines.starts[rows.start]..lines.starts[rows.end];
        let scaled = |(&column, &value): (&u32, &f64)| {
            (column as usize, magnitude(value) + self.unknowns[column as usize])
        };
        lines.indices[entries.clone()].iter().zip(&lines.values[entries]).map(scaled)
    }

    fn curvatures(&self) -> impl Iterator<Item = f64> {
        self.roots.iter().zip(&self.unknowns).map(|(root, unit)| root + unit)
    }

    /// Brings the `typical` entry of each row to 1, and then that of each column. Returns what each column then had.
    fn pass(&self, typical: fn(Tally) -> Option<f64>) -> Vec<Tally> {
        let level = Tally::of(self.curvatures()).mean().unwrap_or(0.0);
        let mut columns: Vec<Tally> = self.curvatures().map(|own| Tally::EMPTY.with(own - level)).collect();
        for rows in &self.linking {
            let unit = typical(Tally::of(self.entries(rows).map(|entry| entry.1))).unwrap_or(0.0);
            self.entries(rows).for_each(|(column, own)| columns[column] = columns[column].with(own - unit));
        }
        columns
    }

    /// Geometric means undo any units, as in Curtis and Reid's scaling (1972), but a tiny entry drags them. So Ruiz's
    /// passes (2001) follow, which look at the greatest entries alone. Returns which unknowns either had anything to go by.
    fn balance(&mut self) -> Vec<bool> {
        let mut columns = Vec::new();
        for typical in [Tally::mean, Tally::max] {
            for _ in 0..MOST_PASSES {
                columns = self.pass(typical);
                let mut longest_move = 0.0;
                for (unit, &column) in self.unknowns.iter_mut().zip(&columns) {
                    let excess = typical(column).unwrap_or(0.0);
                    *unit -= excess;
                    longest_move = larger(longest_move, excess.abs());
                }
                if longest_move < SETTLED {
                    break;
                }
            }
        }
        columns.iter().map(|column| column.count > 0.0).collect()
    }

    /// For each row, the magnitude of its greatest entry, or of the greatest in its coupling.
    fn rows(&self) -> Vec<f64> {
        let greatest = |rows: &Range<usize>| Tally::of(self.entries(rows).map(|entry| entry.1)).max();
        let mut units = collected(self.form.rows(), |row| greatest(&(row..row + 1)).unwrap_or(f64::NAN));
        for rows in &self.form.terms.couplings {
            units[rows.clone()].fill(greatest(rows).unwrap_or(f64::NAN));
        }
        units
    }

    /// The typical sizes of x and of the forces on it, from the data that bears on the `known` unknowns.
    fn sizes(&self, gradient: &[f64], known: &[bool]) -> Sizes {
        let (terms, rows) = (&self.form.terms, self.rows());
        let ([mut forced, mut prices], mut reaches) = ([Tally::EMPTY; 2], Vec::new());
        let may_be_far = self.form.smooth.has_own_slope || self.roots.iter().all(|root| root.is_infinite());
        for block in &terms.blocks {
            let counts = |&row: &usize| self.form.lines.line(row).any(|entry| known[entry.0]);
            for row in block.rows.clone().filter(counts) {
                forced = forced.with(magnitude(terms.nearest(row, 0.0)) - rows[row]);
                prices = prices.with(magnitude(terms.prices[row]) + rows[row]);
                reaches.extend(
                    may_be_far
                        .then(|| magnitude(self.reach(block.kind, row)) - rows[row])
                        .filter(|own| own.is_finite()),
                );
            }
        }
        let slope = |column: usize| magnitude(gradient[column]) + self.unknowns[column];
        let slope = Tally::of((0..gradient.len()).filter(|&column| known[column]).map(slope)).large();
        let curvature = Tally::of(self.curvatures()).mean().map(|root| 2.0 * root);

        // h pulls x about this far, unless the sets stop it. Where h is flat along some unknowns, only the sets do.
        let pulled = slope.zip(curvature).map(|(slope, curvature)| slope - curvature);
        let least = greater(pulled, forced.large());
        reaches.retain(|&reach| least.is_none_or(|least| reach < least + FARTHEST));
        let allowed = upper_quartile(&mut reaches);
        let wanted = match (pulled, allowed) {
            (Some(pulled), Some(allowed)) if self.roots.iter().all(|root| root.is_finite()) => {
                Some(pulled.min(allowed))
            }
            _ => allowed.or(pulled.filter(|_| !may_be_far || forced.count == 0.0)),
        };
        let x = greater(wanted, forced.large()).unwrap_or(0.0);
        let force = greater(slope, curvature.map(|curvature| curvature + x));
        Sizes { x, force: force.or(prices.mean()).unwrap_or(0.0) }
    }

    /// The size that a row's data suggests: a radius, or the nearer of its bounds that is not zero.
    fn reach(&self, kind: BlockKind, row: usize) -> f64 {
        let bounds = [self.form.terms.lower[row], self.form.terms.upper[row]];
        match kind {
            BlockKind::L1Ball(radius) | BlockKind::L2Ball(radius) => radius,
            _ => bounds
                .into_iter()
                .map(f64::abs)
                .filter(|size| size.is_normal())
                .reduce(f64::min)
                .unwrap_or(0.0),
        }
    }

    /// An unknown with no curvature and no link to another has only its own bounds and prices to go by.
    fn scale_lone_unknowns(&mut self, gradient: &[f64], known: &[bool], objective: f64) {
        let (terms, mut sizes) = (&self.form.terms, vec![Tally::EMPTY; known.len()]);
        let mut prices: Vec<Tally> =
            gradient.iter().map(|&slope| Tally::EMPTY.with(magnitude(slope))).collect();
        for block in &terms.blocks {
            for row in block.rows.clone() {
                for (column, value) in self.form.lines.line(row).filter(|entry| !known[entry.0]) {
                    sizes[column] =
                        sizes[column].with(magnitude(self.reach(block.kind, row)) - magnitude(value));
                    prices[column] = prices[column].with(magnitude(terms.prices[row]) + magnitude(value));
                }
            }
        }
        for column in (0..known.len()).filter(|&column| !known[column]) {
            let by_price = prices[column].mean().map(|price| objective - price);
            self.unknowns[column] = sizes[column].mean().or(by_price).unwrap_or(0.0);
        }
    }
}

/// Logarithms, in the units that balance the matrix.
struct Sizes {
    x: f64,
    force: f64,
}

/// Scales the form, and records its units. `None` if that leaves the range of `f64`.
pub(super) fn equilibrate(form: &mut NormalForm) -> Option<()> {
    let [gradient, curvatures] = form.derivatives_at_origin();
    form.curvatures = curvatures;
    let mut search = LogUnits::new(form);
    let mut known = search.balance();
    if !known.contains(&true) {
        search.scale_lone_unknowns(&gradient, &known, 0.0);
        known.fill(true);
    }
    let sizes = search.sizes(&gradient, &known);
    // An even power, so that its root can be moved into A.
    let objective = 2.0 * (0.5 * (sizes.x + sizes.force)).round().clamp(-510.0, 510.0);
    search.unknowns.iter_mut().for_each(|unit| *unit += sizes.x);
    if known.contains(&false) {
        search.scale_lone_unknowns(&gradient, &known, objective);
    }

    let mut rows = search.rows();
    for block in &form.terms.blocks {
        for row in block.rows.clone() {
            // A row with no entries takes the unit of its own data.
            let own = || Some(magnitude(search.reach(block.kind, row))).filter(|size| size.is_finite());
            let unit = if rows[row].is_nan() {
                own().filter(|_| block.kind != BlockKind::Groups)
            } else {
                Some(rows[row])
            };
            rows[row] = power_of_two(unit.unwrap_or(0.0));
        }
    }
    let unknowns = mapped(&search.unknowns, |&unit| power_of_two(unit));
    form.scaling = Scaling { unknowns, rows, objective: power_of_two(objective) };
    let Scaling { unknowns, objective, .. } = &form.scaling;
    update(&mut form.curvatures, [unknowns], |own, [unit]| own * unit * (unit / objective));
    scale_lines(form);
    (all_finite(&form.lines.values) && all_finite(&form.curvatures)).then_some(())?;
    scale_data(form)
}

/// Brings all but the lines from the user's units into the form's. `None` if that leaves the range of `f64`.
pub(super) fn scale_data(form: &mut NormalForm) -> Option<()> {
    scale_terms(form);
    scale_smooth(form);
    let Smooth { diagonal, centre, data, factors, .. } = &form.smooth;
    [&form.terms.prices, diagonal, centre, data, factors]
        .into_iter()
        .all(|values| all_finite(values))
        .then_some(())
}

fn scale_terms(NormalForm { terms, scaling, .. }: &mut NormalForm) {
    update(&mut terms.lower, [&scaling.rows], |lower, [unit]| lower / unit);
    update(&mut terms.upper, [&scaling.rows], |upper, [unit]| upper / unit);
    update(&mut terms.prices, [&scaling.rows], |price, [unit]| price * (unit / scaling.objective));
    for block in &mut terms.blocks {
        if let BlockKind::L1Ball(radius) | BlockKind::L2Ball(radius) = &mut block.kind {
            *radius /= scaling.rows[block.rows.start];
        }
    }
}

fn scale_smooth(NormalForm { smooth, scaling, .. }: &mut NormalForm) {
    let (units, objective) = (&scaling.unknowns, scaling.objective);
    // Zeros take no memory until they are written.
    if max_abs(&smooth.diagonal) > 0.0 {
        update(&mut smooth.diagonal, [units], |weight, [unit]| weight * unit * (unit / objective));
        update(&mut smooth.centre, [units], |centre, [unit]| centre / unit);
    }
    smooth.constant /= objective;
    if let Some(linear) = &mut smooth.linear {
        update(linear, [units], |slope, [unit]| slope * (unit / objective));
    }
    if let Some(matrix) = &mut smooth.off_diagonal {
        for row in 0..matrix.lines() {
            for entry in matrix.starts[row]..matrix.starts[row + 1] {
                matrix.values[entry] *= units[matrix.indices[entry] as usize];
                matrix.values[entry] *= units[row] / objective;
            }
        }
    }
    let unitless = unitless_samples(smooth);
    update(&mut smooth.factors[..unitless], [], |factor, []| factor / objective);
    update(&mut smooth.data[unitless..], [], |datum, []| datum / objective.sqrt());
    smooth.link = smooth.link.in_unit(objective.sqrt()).unwrap_or(smooth.link);
}

/// How many samples have fits that are pure numbers, as odds in logarithms are. The fits of the others take the root of the
/// objective's unit. Squares then keep the weight 1, by which a factorisation knows them to be the same at every step.
fn unitless_samples(smooth: &Smooth) -> usize {
    if smooth.link.in_unit(1.0).is_some() { 0 } else { smooth.factors.len() }
}

fn scale_lines(form: &mut NormalForm) {
    let first_with_unit = form.sample_lines().start + unitless_samples(&form.smooth);
    let NormalForm { lines, scaling, .. } = form;
    let of_sample = |line: usize| if line < first_with_unit { 1.0 } else { scaling.objective.sqrt() };
    let (starts, indices) = (&lines.starts, &lines.indices);
    for_chunks(&mut lines.values, GRAIN, |mut entry, mut values| {
        for line in starts.partition_point(|&start| start <= entry) - 1..starts.len() - 1 {
            let Some(own) = values.split_off_mut(..values.len().min(starts[line + 1] - entry)) else { break };
            let factor = scaling.rows.get(line).copied().unwrap_or_else(|| of_sample(line)).recip();
            own.iter_mut()
                .zip(&indices[entry..])
                .for_each(|(value, &column)| *value *= factor * scaling.unknowns[column as usize]);
            entry += own.len();
            if values.is_empty() {
                break;
            }
        }
    });
}

impl NormalForm {
    /// With no h and no convex price, nothing has set the unit of the objective. It is then what a typical unit is charged.
    pub fn take_objective_unit_from(&mut self, charges: &Charges) {
        let is_flat = [&self.curvatures, &self.terms.prices].iter().all(|values| max_abs(values) == 0.0);
        if is_flat && self.smooth.linear.is_none() && self.smooth.data.is_empty() {
            let penalty = charges.penalty();
            let charge =
                |(unit, rows): (usize, &Range<usize>)| penalty.value(unit, self.scaling.rows[rows.start]);
            let typical = Tally::of(charges.rows.iter().enumerate().map(charge).map(magnitude)).mean();
            self.scaling.objective = typical.map_or(self.scaling.objective, power_of_two);
        }
    }
}
