//! The same problem by a taut string, one piece at a time (as in Condat 2013). It is several times as quick as the knots, and
//! stores nothing; but it scans ahead and goes back, which on a smooth signal would take quadratic time. It then gives up.
//!
//! Let a piece begin after a break with the force f, and let S and W be the weighted sum and the weight of its samples up to
//! a link. The force on that link is within its price p if the level is within (S − f ± p)/W. Once these ranges have no level
//! in common, the piece ends at the link whose bound the last range has crossed, with the force ±p.
//!
//! All that follows a break depends on that break alone. So each stretch of a long signal is solved on its own, from a guess, and
//! is right from the first break that it shares with the true solution.

use std::array::from_fn;
use std::hint::select_unpredictable;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::Scalar;
use crate::linalg::parallel::{GRAIN, map_indices};
use crate::linalg::series::Series;
use crate::linalg::simd::vectorised;
use crate::linalg::vector::{larger, smaller};

/// The samples that a long scan takes at once, in vector lanes.
const BLOCK: usize = 16;
/// The most stretches.
const STRETCHES: usize = 8;
/// It gives up after this many looks at each sample.
const MOST_LOOKS: usize = 16;

/// The first sample of a piece, and the force on the link before it.
type Break = (usize, f64);

/// A piece so far. Its values and levels are relative to `base`.
#[derive(Clone, Copy)]
struct Scan {
    base: f64,
    /// S − f, and W.
    sum: f64,
    weight: f64,
    /// Each end of the common range, and the last link that meets it.
    low: (f64, usize),
    high: (f64, usize),
}

pub(super) struct Taut<'a, T, P> {
    /// Every weight must be positive.
    pub series: Series<'a, T>,
    pub price: P,
    /// Levels that differ by less count as equal.
    pub rounding: f64,
}

impl<T: Scalar, P: Fn(usize) -> f64 + Sync> Taut<'_, T, P> {
    pub fn breaks(&self) -> Option<Vec<Break>> {
        let samples = self.series.samples();
        let length = samples.div_ceil(STRETCHES).max(GRAIN);
        let has_failed = AtomicBool::new(false);
        let guesses = map_indices(samples.div_ceil(length), samples, |stretch| {
            let (start, end) = (stretch * length, samples.min((stretch + 1) * length));
            let (mut found, mut looks) = (vec![(start, 0.0)], MOST_LOOKS * (end - start));
            while !has_failed.load(Relaxed) {
                match self.next(found[found.len() - 1], end, &mut looks) {
                    Some(Some(next)) => found.push(next),
                    Some(None) => return Some(found),
                    None => has_failed.store(true, Relaxed),
                }
            }
            None
        });
        let mut guesses = guesses.into_iter().collect::<Option<Vec<_>>>()?.into_iter();
        let (mut found, mut looks) = (guesses.next()?, MOST_LOOKS * samples);
        for guess in guesses {
            let mut ahead = &guess[1..];
            while let Some(&first) = ahead.first() {
                let last = found[found.len() - 1];
                if first == last {
                    found.extend(&std::mem::take(&mut ahead)[1..]);
                } else if first.0 <= last.0 {
                    ahead = &ahead[1..];
                } else if let Some(next) = self.next(last, samples, &mut looks)? {
                    found.push(next);
                } else {
                    return Some(found.split_off(1));
                }
            }
        }
        while samples > length
            && let Some(next) = self.next(found[found.len() - 1], samples, &mut looks)?
        {
            found.push(next);
        }
        Some(found.split_off(1))
    }

    /// The break after this one, if the samples before `end` show it. `None` once the `looks` are used up.
    fn next(&self, (start, force): Break, end: usize, looks: &mut usize) -> Option<Option<Break>> {
        let base = self.series.values[start].f64();
        let mut scan = Scan {
            base,
            sum: -force,
            weight: 0.0,
            low: (f64::NEG_INFINITY, start),
            high: (f64::INFINITY, start),
        };
        let mut link = start;
        while link < end {
            // Most pieces are short, or else the scan is long.
            if link >= start + BLOCK {
                vectorised(
                    #[inline(always)]
                    || {
                        while link + BLOCK < end
                            && let Ok(longer) = self.extended::<BLOCK>(scan, link)
                        {
                            (scan, link) = (longer, link + BLOCK);
                        }
                    },
                );
            }
            for link in link..end.min(link + BLOCK) {
                scan = match self.extended::<1>(scan, link) {
                    Ok(longer) => longer,
                    Err(rises) => {
                        *looks = looks.checked_sub(link - start)?;
                        let (link, sign) = if rises { (scan.high.1, 1.0) } else { (scan.low.1, -1.0) };
                        return Some(Some((link + 1, sign * (self.price)(link))));
                    }
                };
            }
            link += BLOCK;
        }
        Some(None)
    }

    /// The scan with `N` more samples, of which only a single one may be the last. Or, if no level then suits them all,
    /// whether they ask for a higher one.
    #[inline(always)]
    fn extended<const N: usize>(&self, mut scan: Scan, first: usize) -> Result<Scan, bool> {
        let (values, [mut sums, mut weights]) = (&self.series.values[first..first + N], [[0.0; N]; 2]);
        // A block's own sums start from zero, so that they need not wait for those of the block before.
        let (mut sum, mut weight) = (-0.0, -0.0);
        for k in 0..N {
            let own = self.series.weight(first + k);
            (sum, weight) = (sum + own * (values[k].f64() - scan.base), weight + own);
            (sums[k], weights[k]) = (sum, weight);
        }
        let (sums, weights) = (sums.map(|own| scan.sum + own), weights.map(|own| scan.weight + own));
        (scan.sum, scan.weight) = (sums[N - 1], weights[N - 1]);
        let is_last = N == 1 && first + 1 == self.series.values.len();
        let prices: [f64; N] = from_fn(|k| if is_last { 0.0 } else { (self.price)(first + k) });
        let shares = weights.map(f64::recip);
        let least: [f64; N] = from_fn(|k| (sums[k] - prices[k]) * shares[k]);
        let most: [f64; N] = from_fn(|k| (sums[k] + prices[k]) * shares[k]);
        let (low, high) =
            (larger(scan.low.0, halving(least, larger)), smaller(scan.high.0, halving(most, smaller)));
        if low > high + self.rounding {
            return Err(low > scan.high.0 + self.rounding);
        }
        let last_of = |meets: [bool; N], earlier: usize| {
            let mask = (0..N).fold(0u32, |mask, k| mask | u32::from(meets[k]) << k);
            select_unpredictable(mask == 0, earlier, first + (mask | 1).ilog2() as usize)
        };
        scan.low = (low, last_of(least.map(|own| own >= low - self.rounding), scan.low.1));
        scan.high = (high, last_of(most.map(|own| own <= high + self.rounding), scan.high.1));
        Ok(scan)
    }
}

/// Combines each half with the other until one value is left, which suits vector lanes. `N` is a power of two.
#[inline(always)]
fn halving<const N: usize>(mut values: [f64; N], combine: impl Fn(f64, f64) -> f64) -> f64 {
    for level in (0..N.ilog2()).rev() {
        for k in 0..1 << level {
            values[k] = combine(values[k], values[k + (1 << level)]);
        }
    }
    values[0]
}
