//! LDLᵀ of diag(d) + Σ wₖ·cₖcₖ*, where each sparse line cₖ spans only a few consecutive indices.
//!
//! There are two ways to it. Forming the sum and eliminating is the faster, but squares the condition number of
//! the lines: second differences over 5,000 samples then leave no correct digit. Rotating the lines into the
//! factor one by one is a QR factorisation and does not, at about three times the work. The rotations are
//! Gentleman's (1973), which need no square root.
//!
//! Each column waits for the one before, so the band is worked from both ends at once, by two threads that meet in
//! the middle: a twisted factorisation. Where they meet depends on the size alone.

mod half;
mod terms;

use super::compressed::Compressed;
use super::memory::zeros;
use super::parallel::join;
use half::Half;
pub(crate) use terms::BandTerms;

/// An entry of a half costs as much as this many of a vector pass.
const ENTRY_WORK: usize = 4;

/// Calls a function whose constant parameter is the stride, so that its short loops unroll.
macro_rules! at_stride {
    ($own:ident.$method:ident($($argument:expr),*)) => {
        at_stride!($own.$method($($argument),*), 2, 3, 4, 8, 12, 16, 20, 28, 36, 48, 68)
    };
    ($own:ident.$method:ident $arguments:tt, $($stride:literal),*) => {
        match $own.stride {
            $($stride => $own.$method::<$stride> $arguments,)*
            _ => unreachable!("the stride is one of STRIDES"),
        }
    };
}

/// The lengths to which a column is padded. From 4 on they are whole vectors.
pub(crate) const STRIDES: [usize; 11] = [2, 3, 4, 8, 12, 16, 20, 28, 36, 48, 68];
const WIDEST: usize = STRIDES[STRIDES.len() - 1];
/// Up to this stride rotations cost little more than elimination, and are always used.
const ALWAYS_ROTATED: usize = 4;

/// How many consecutive indices a line with these covers.
pub(crate) fn span(indices: &[u32]) -> usize {
    indices.last().map_or(0, |last| (last - indices[0]) as usize + 1)
}

pub(crate) struct Band {
    stride: usize,
    /// The indices from the first on, and from the last back. They end on the same `stride − 1`, which the first owns.
    halves: [Half; 2],
    /// The second half of a right-hand side, from the last index back.
    mirrored: Vec<f64>,
    pub rotates: bool,
}

impl Band {
    /// The stride for all these lines, if a band suits them.
    pub fn stride_for(lines: &Compressed) -> Option<usize> {
        let (mut widest, mut entries) = (0, 0);
        for (indices, _) in (0..lines.lines()).map(|line| lines.slices(line)) {
            widest = widest.max(span(indices));
            entries += indices.len().pow(2);
        }
        STRIDES
            .into_iter()
            .find(|&stride| stride >= widest)
            .filter(|&stride| Self::suits(stride, entries, lines.width))
    }

    /// Whether a band of this `size` is narrow, or else lines whose squared lengths add up to `entries` fill much of it.
    pub fn suits(stride: usize, entries: usize, size: usize) -> bool {
        stride <= 28 || entries >= stride * size
    }

    /// Lines that are wider than the stride are left out.
    /// The lines from `first_fixed` on will have weight 1 and no scales in every matrix.
    pub fn new(lines: &Compressed, stride: usize, first_fixed: usize) -> Self {
        let (size, shared) = (lines.width, stride - 1);
        // A band that is too short to cut is all overlap, or nearly.
        let (middle, overlap) = (size.saturating_sub(shared) / 2, shared.min(size));
        let halves = [
            Half::new(lines, stride, first_fixed, [middle, overlap], false),
            Half::new(lines, stride, first_fixed, [size - middle - overlap, overlap], true),
        ];
        Self { stride, halves, mirrored: zeros(size - middle), rotates: stride <= ALWAYS_ROTATED }
    }

    /// By rotations, which need d ≥ 0 and w ≥ 0, or by elimination with the diagonal raised by the share `lift`.
    /// Returns the number of negative pivots, or `None` if a pivot was zero or not finite.
    pub fn factorise(&mut self, terms: &BandTerms<'_>, by_rotations: bool, lift: f64) -> Option<usize> {
        if by_rotations { at_stride!(self.rotate(terms)) } else { at_stride!(self.eliminate(terms, lift)) }
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        at_stride!(self.substitute(x));
    }

    /// Frees the sum of the fixed lines, which is as large as the factor.
    pub fn shed(&mut self) {
        self.halves.iter_mut().for_each(|half| half.fixed.1 = Vec::new());
    }

    fn on_both<R: Send>(&mut self, work: impl Fn(&mut Half) -> R + Sync) -> (R, R) {
        let [first, second] = &mut self.halves;
        join(ENTRY_WORK * first.own * self.stride, || work(first), || work(second))
    }

    fn rotate<const S: usize>(&mut self, terms: &BandTerms<'_>) -> Option<usize> {
        let (left, right) = self.on_both(|half| {
            half.rotate::<S>(terms);
            half.invert_pivots::<S>(0..half.own)
        });
        let [first, second] = &mut self.halves;
        first.rotate_overlap_of::<S>(second);
        left.and(right).and(first.invert_pivots::<S>(first.overlap())).map(|()| 0)
    }

    fn eliminate<const S: usize>(&mut self, terms: &BandTerms<'_>, lift: f64) -> Option<usize> {
        let (left, right) = self.on_both(|half| half.factorise::<S>(terms, lift));
        let [first, second] = &mut self.halves;
        Some(left? + right? + first.eliminate_overlap::<S>(second)?)
    }

    fn substitute<const S: usize>(&mut self, x: &mut [f64]) {
        let Self { halves: [first, second], mirrored, .. } = self;
        let (head, tail) = x.split_at_mut(first.overlap().end);
        let inwards = || {
            mirrored.iter_mut().zip(tail.iter().rev()).for_each(|(copy, &entry)| *copy = entry);
            mirrored[second.own..].fill(0.0);
            second.forward::<S>(mirrored, 0..second.overlap().end);
        };
        join(ENTRY_WORK * first.own * S, || first.forward::<S>(head, 0..first.own), inwards);
        head[first.own..].iter_mut().zip(mirrored.iter().rev()).for_each(|(entry, part)| *entry += part);
        first.forward::<S>(head, first.overlap());
        first.backward::<S>(head, first.overlap());
        head[first.own..].iter().zip(mirrored.iter_mut().rev()).for_each(|(&entry, copy)| *copy = entry);
        let outwards = || {
            second.backward::<S>(mirrored, 0..second.own);
            tail.iter_mut().rev().zip(&*mirrored).for_each(|(entry, &copy)| *entry = copy);
        };
        join(ENTRY_WORK * first.own * S, || first.backward::<S>(head, 0..first.own), outwards);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::uniform;

    #[test]
    fn both_factorisations_solve_bands_of_any_size() {
        let mut key = 0;
        let mut draw = || {
            key += 1;
            uniform(key)
        };
        for (span, size) in [2, 3, 4, 7, 19]
            .into_iter()
            .flat_map(|span| (1..45).chain([300, 5000]).map(move |size| (span, size)))
        {
            let mut lines = Compressed::new(size);
            for _ in 0..2 * size {
                let first = (draw() * size as f64) as usize;
                let entries = (first..size.min(first + span)).map(|index| (index, draw() - 0.3));
                lines.push_line(entries.filter(|entry| entry.1 > -0.2));
            }
            let [diagonal, scales, x, mut weights] =
                [size, size, size, 2 * size].map(|n| (0..n).map(|_| 0.1 + draw()).collect::<Vec<_>>());
            let mut image: Vec<f64> = x.iter().zip(&diagonal).map(|(x, own)| x * own).collect();
            weights[0] = 0.0;
            for (line, weight) in weights.iter().enumerate() {
                let product: f64 =
                    lines.line(line).map(|(index, value)| value * scales[index] * x[index]).sum();
                lines
                    .line(line)
                    .for_each(|(index, value)| image[index] += weight * product * value * scales[index]);
            }
            let terms =
                BandTerms { lines: &lines, diagonal: &diagonal, weights: &weights, scales: Some(&scales) };
            let mut band = Band::new(&lines, Band::stride_for(&lines).unwrap(), usize::MAX);
            for by_rotations in [false, true, false] {
                assert_eq!(band.factorise(&terms, by_rotations, 0.0), Some(0));
                let mut found = image.clone();
                band.solve(&mut found);
                approx::assert_abs_diff_eq!(found[..], x[..], epsilon = 1e-11);
            }
        }
    }
}
