//! What every path shares: its levels, the criterion of its points, where it ends and which point is chosen.

use super::{PathPoint, Regress};
use crate::prox::Shape;
use crate::solver::routes::coordinate::{EntryPenalty, Regulariser};

/// The fall of the correlation that makes a column enter, from one point to the next; and the most points.
const FALL: f64 = 0.9;
pub(super) const POINTS: usize = 150;
/// A path with no given end goes on for this many points that score worse than the best, and to this many nonzeros.
const PATIENCE: usize = 10;
const LEAST_SIZE: usize = 48;
/// It also goes on while the criterion has risen by less than this share of ln m for each column since the best. Columns
/// of noise raise it by about ln m, so these still explain something, and a large drop may follow.
const FLAT: f64 = 0.75;
/// A fit whose loss is below this share of that at x = 0 is exact to rounding.
pub(super) const EXACT: f64 = 1e-14;

/// The size of a fit, in what the penalty acts on.
#[derive(Clone, Copy)]
pub(super) struct Size {
    pub coefficients: usize,
    pub groups: usize,
}

impl Size {
    /// Where each coefficient is a group of its own.
    pub fn plain(count: usize) -> Self {
        Self { coefficients: count, groups: count }
    }
}

/// Follows the criterion along a path.
pub(super) struct PathChoice<'a> {
    model: &'a Regress,
    samples: f64,
    /// The samples less the coefficients that every fit has.
    rows: f64,
    /// The size of the fullest fit.
    all: Size,
    /// The least criterion, with its number of coefficients; and the larger fits since.
    best: (f64, usize),
    worse: usize,
    has_risen: bool,
    last_size: usize,
}

impl<'a> PathChoice<'a> {
    pub fn new(model: &'a Regress, rows: usize, free: usize, all: Size) -> Self {
        let samples = model.counted_samples(rows);
        let rows = (samples - free as f64).max(1.0);
        Self { model, samples, rows, all, best: (f64::INFINITY, 0), worse: 0, has_risen: false, last_size: 0 }
    }

    pub fn samples(&self) -> f64 {
        self.samples
    }

    /// What a fit of this size gains by leaving this `share` of the loss, where the scale of the noise is unknown. With m in
    /// the place of m − k − 2, the fall of the logarithm would outweigh any charge as k nears m/2.
    pub fn fall(&self, size: Size, share: f64) -> f64 {
        (self.rows - (size.coefficients + 2) as f64).max(1.0) * share.max(EXACT).ln()
    }

    /// k·ln m + 2·ln C(n, k), where the second term counts groups.
    pub fn charge(&self, size: Size) -> f64 {
        let choices: f64 =
            (0..size.groups).map(|i| ((self.all.groups - i) as f64 / (i + 1) as f64).ln()).sum();
        size.coefficients as f64 * self.rows.ln() + 2.0 * choices
    }

    /// Takes note of the next point. Returns whether the path may end there.
    pub fn see(&mut self, criterion: f64, Size { coefficients: size, groups }: Size) -> bool {
        let grew = size > std::mem::replace(&mut self.last_size, size);
        (self.best, self.worse) = if criterion < self.best.0 {
            ((criterion, size), 0)
        } else {
            (self.best, self.worse + usize::from(grew))
        };
        let since = size.saturating_sub(self.best.1) as f64;
        self.has_risen = criterion - self.best.0 >= FLAT * self.samples.ln() * since;
        // Near m nonzeros any b is fitted, and the criterion means nothing.
        match self.model.count {
            _ if self.model.is_automatic() => {
                (self.is_far() && size >= LEAST_SIZE) || 2.0 * size as f64 >= self.samples
            }
            count => count.is_some_and(|count| groups > count),
        }
    }

    /// Whether an automatic path is far past its best point.
    pub fn is_far(&self) -> bool {
        self.model.is_automatic() && self.worse >= PATIENCE && self.has_risen
    }

    /// The level after this one, unless the path has none or has reached the level that was given.
    pub fn next(&self, level: Regulariser) -> Option<Regulariser> {
        let next = match level {
            Regulariser::Penalty(EntryPenalty { shape, lambda }) if lambda > 0.0 => {
                Regulariser::Penalty(EntryPenalty {
                    shape,
                    lambda: lambda * FALL.powf(correlation_exponent(shape)),
                })
            }
            Regulariser::Count(count) if count < self.all.groups => {
                Regulariser::Count((count + 1 + count / 16).min(self.all.groups))
            }
            _ => return None,
        };
        self.before_end(next)
    }

    /// This level, unless the one that was given comes no later.
    pub fn before_end(&self, level: Regulariser) -> Option<Regulariser> {
        match (level, self.model.given_level()) {
            (Regulariser::Penalty(own), Some(Regulariser::Penalty(end))) if own.lambda <= end.lambda => None,
            (Regulariser::Count(own), Some(Regulariser::Count(end))) if own >= end => None,
            _ => Some(level),
        }
    }

    /// The index of the last point within the model's count, or else of that with the least criterion.
    pub fn chosen(&self, points: &[PathPoint], size_at: impl Fn(usize) -> Size) -> Option<usize> {
        // A last step may leap to so many of a wide design's columns that they fit anything.
        let is_judged = |&index: &usize| {
            (self.all.coefficients as f64) < self.samples
                || 2.0 * size_at(index).coefficients as f64 <= self.samples + 1.0
        };
        let mut backwards = (0..points.len()).rev();
        match self.model.count {
            Some(count) => backwards.find(|&index| size_at(index).groups <= count),
            // Of points with the same support, the last is the least shrunk.
            None => backwards
                .filter(is_judged)
                .min_by(|&a, &b| points[a].criterion.total_cmp(&points[b].criterion)),
        }
    }
}

/// About the least λ at which no column leaves zero, by bisection on its exponent. Each has the slope and the curvature of the
/// loss along it.
pub(super) fn entry_lambda(columns: impl Iterator<Item = (f64, f64)>, shape: Shape) -> f64 {
    columns.fold(0.0, |lambda: f64, (correlation, square)| {
        let enters = |lambda: f64| EntryPenalty { shape, lambda }.minimiser(0.0, correlation, square) != 0.0;
        if !enters(lambda) {
            return lambda;
        }
        let (mut low, mut high) = (-1070.0f64, 1023.9f64);
        while high - low > 1e-9 {
            let middle = 0.5 * (low + high);
            *(if enters(middle.exp2()) { &mut low } else { &mut high }) = middle;
        }
        high.exp2()
    })
}

/// λ is proportional to this power of the correlation at which a column enters.
fn correlation_exponent(shape: Shape) -> f64 {
    match shape {
        Shape::L0 => 2.0,
        Shape::LHalf => 1.5,
        Shape::LTwoThirds => 4.0 / 3.0,
        _ => 1.0,
    }
}
