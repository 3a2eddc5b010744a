//! A limit on the number of nonzero rows, as a price that rises from round to round until few enough are left.
//!
//! The price is the tangent of a logarithm, as in Candès, Wakin and Boyd's reweighted ℓ1 norm (2008), so it spares the large
//! rows. It works on the simplex too, where the ℓ1 norm itself is constant.

use std::ops::Range;

use crate::Scalar;

/// The level starts at this share of the first size beyond the limit.
const FIRST_SHARE: f64 = 0.5;
/// The factors by which it then rises: at first, and later at least and at most.
const FIRST_RISE: f64 = 3.0;
const LEAST_RISE: f64 = 1.3;
const GREATEST_RISE: f64 = 8.0;
/// A round that leaves less than this share of the limit is done again at a lower level, so many times at most.
const SHORT: f64 = 0.8;
const MOST_RETREATS: usize = 6;
const SHARP: i32 = 4;

pub(super) struct Limit {
    rows: Range<usize>,
    most: usize,
    /// The count to aim for.
    aim: usize,
    /// The price of a size of zero, and the size at which that has halved. Sizes are scaled to a curvature of 1.
    level: f64,
    knee: f64,
    /// How sharply the price falls there.
    power: i32,
    /// The sizes at which the tangents are taken. A row that has reached zero is slow to come back, so a round that falls short
    /// leaves them as they were.
    sizes: Vec<f64>,
    /// The logarithms of the level and of the count, in the last round that left too many.
    too_low: Option<[f64; 2]>,
    retreats: usize,
    /// What the limit has added to each row's weight.
    added: Vec<f64>,
}

impl Limit {
    /// Unless it `is_strict`, it leaves a few rows too many, since an exchange mostly sheds those better than a price does.
    /// A strict one all but frees the largest rows of their price, as the trimmed ℓ1 norm does.
    pub fn new(rows: Range<usize>, most: usize, is_strict: bool) -> Self {
        let aim = if is_strict { most } else { most + (most / 4).max((most + 2).min(16)) };
        let (sizes, added) = (vec![0.0; rows.len()], vec![0.0; rows.len()]);
        Self {
            rows,
            most,
            aim,
            level: 0.0,
            knee: 0.0,
            power: if is_strict { SHARP } else { 1 },
            sizes,
            too_low: None,
            retreats: 0,
            added,
        }
    }

    fn count<T: Scalar>(&self, sizes: &[T]) -> usize {
        sizes[self.rows.clone()].iter().filter(|size| !size.is_zero()).count()
    }

    pub fn is_near<T: Scalar>(&self, sizes: &[T]) -> bool {
        let count = self.count(sizes);
        count <= self.aim && !self.falls_short(count)
    }

    fn falls_short(&self, count: usize) -> bool {
        self.level > 0.0 && (count as f64) < SHORT * self.most as f64 && self.retreats < MOST_RETREATS
    }

    /// Takes its part out of the weights.
    pub fn withdraw<T: Scalar>(&self, weights: &mut [T]) {
        weights[self.rows.clone()]
            .iter_mut()
            .zip(&self.added)
            .for_each(|(weight, &own)| *weight -= T::of(own));
    }

    /// Adds its part to the weights. Returns how much that changes the charge.
    pub fn raise<T: Scalar>(&mut self, sizes: &[T], curvatures: &[T], weights: &mut [T]) -> f64 {
        let (count, root) = (self.count(sizes), |row: usize| curvatures[row].f64().sqrt());
        if self.falls_short(count) {
            self.retreats += 1;
            self.level =
                self.too_low.map_or(self.level / FIRST_RISE, |[level, _]| (level.exp() * self.level).sqrt());
        } else {
            self.sizes = self.rows.clone().map(|row| root(row) * sizes[row].f64().abs()).collect();
            if count > self.most {
                self.knee = *self.sizes.clone().select_nth_unstable_by(self.most, |a, b| b.total_cmp(a)).1;
            }
            self.level = self.next_level(count);
        }
        let mut change = 0.0;
        for ((row, added), size) in
            self.rows.clone().zip(&mut self.added).zip(&self.sizes).filter(|_| self.knee > 0.0)
        {
            let new = root(row) * self.level / (1.0 + (size / self.knee).powi(self.power));
            change += (size / root(row) * (new - *added)).abs();
            (*added, weights[row]) = (new, weights[row] + T::of(new));
        }
        change
    }

    /// By the secant through the last two rounds, in logarithms.
    fn next_level(&mut self, count: usize) -> f64 {
        if self.level == 0.0 {
            return FIRST_SHARE * self.knee;
        } else if count <= self.aim {
            return self.level;
        }
        let [level, count, aim] = [self.level, count as f64, self.aim as f64].map(f64::ln);
        let rise = match self.too_low.replace([level, count]) {
            _ if self.retreats > 0 => LEAST_RISE,
            Some([old_level, old_count]) if old_count > count => {
                ((count - aim) * (level - old_level) / (old_count - count)).exp()
            }
            Some(_) if count - aim > LEAST_RISE.ln() => GREATEST_RISE,
            _ => FIRST_RISE,
        };
        self.level * rise.clamp(LEAST_RISE, GREATEST_RISE)
    }
}
