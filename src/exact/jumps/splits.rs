//! What a range of samples costs as one piece, and the most that one break inside it saves.
//!
//! These passes touch every sample, so one channel with no weights has a form of each with fewer steps.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::cells::{Cells, Samples, Stretch};
use crate::Scalar;
use crate::linalg::vector::larger;

impl<T: Scalar> Samples<'_, T> {
    /// [`Cells::merged`] with one division. The samples must run forwards from the first.
    #[inline(always)]
    pub fn stretch(&self, range: Range<usize>, channel: usize) -> Stretch {
        if self.series.is_plain() {
            let values = &self.series.values[range];
            let (base, weight, (pairs, rest)) =
                (values[0].f64(), values.len() as f64, values.as_chunks::<2>());
            let add = |[sum, squares]: [f64; 2], value: T| {
                [sum + (value.f64() - base), squares + (value.f64() - base).powi(2)]
            };
            let [even, odd] =
                pairs.iter().fold([[0.0; 2]; 2], |[even, odd], &[a, b]| [add(even, a), add(odd, b)]);
            let even = rest.iter().copied().fold(even, add);
            // The base is one of the samples, so this difference loses no more digits than their number has.
            let (sum, shift) = (even[0] + odd[0], (even[0] + odd[0]) / weight);
            return Stretch {
                weight,
                mean: (base - self.centre) + shift,
                cost: 0.5 * ((even[1] + odd[1]) - sum * shift),
            };
        }
        let cells = || range.clone().map(|sample| self.cell(sample, channel));
        let Some(base) = cells().find(|cell| cell.weight > 0.0) else { return Stretch::default() };
        let add = |(weight, excess): (f64, f64), cell: Stretch| {
            (weight + cell.weight, excess + cell.weight * (cell.mean - base.mean))
        };
        let (weight, excess) = cells().fold((0.0, 0.0), add);
        let mean = base.mean + excess / weight;
        Stretch { weight, mean, cost: cells().map(|cell| cell.at(mean)).sum() }
    }

    /// The saving and the break, for samples with these `stretches`. `gains` is scratch space.
    ///
    /// A side of weight W whose deviations from the mean add up to D saves D²/2W.
    pub fn best_split(
        &self,
        range: Range<usize>,
        stretches: &[Stretch],
        gains: &mut Vec<f64>,
    ) -> (f64, usize) {
        let better = |best: (f64, usize), (gain, cut): (f64, usize)| {
            (larger(best.0, gain), select_unpredictable(gain > best.0, cut, best.1))
        };
        let (none, cuts) = ((0.0, range.start + range.len() / 2), range.start + 1..range.end);
        if self.series.is_plain() {
            let (Stretch { weight, mean, .. }, mut left, mut excess) = (stretches[0], 0.0, 0.0);
            let gains = self.series.values[range].iter().map(|value| {
                (left, excess) = (left + 1.0, excess + ((value.f64() - self.centre) - mean));
                excess * excess / (left * (weight - left))
            });
            let (most, cut) = gains.zip(cuts).fold(none, better);
            return (0.5 * weight * most, cut);
        }
        gains.clear();
        gains.resize(cuts.len(), 0.0);
        for (channel, whole) in stretches.iter().enumerate() {
            // Each side is summed from its own end, since a difference of weights could lose a light sample.
            let add = |(weight, excess): (f64, f64), (gain, sample): (&mut f64, usize)| {
                let cell = self.cell(sample, channel);
                let (weight, excess) =
                    (weight + cell.weight, excess + cell.weight * (cell.mean - whole.mean));
                *gain += excess * (excess / weight);
                (weight, excess)
            };
            gains.iter_mut().zip(range.clone()).fold((f64::MIN_POSITIVE, 0.0), add);
            gains.iter_mut().zip(cuts.clone()).rfold((f64::MIN_POSITIVE, 0.0), add);
        }
        let (most, cut) = gains.iter().copied().zip(cuts).fold(none, better);
        (0.5 * most, cut)
    }
}
