//! Fused passes over vectors.

use super::array::from_fn;
use super::parallel::{GRAIN, add, for_chunks, for_chunks_of_all, reduce};
use super::simd::{vectorised, vectorised_on};
use crate::Scalar;

/// Sums of squares exist in `f64`, with all their digits, for sizes from this to its reciprocal.
pub(crate) const LEAST_SQUARABLE: f64 = 1e-152;

/// Independent partial sums: enough to fill the vector units, and fixed so that results are too.
pub(crate) const LANES: usize = 16;

/// outᵢ ← rule(outᵢ, inputsᵢ), on this thread.
#[inline(always)]
pub(crate) fn update_here<T: Copy, const K: usize>(
    out: &mut [T],
    inputs: [&[T]; K],
    rule: impl Fn(T, [T; K]) -> T,
) {
    let length = out.len();
    let inputs: [&[T]; K] = from_fn(|k| &inputs[k][..length]);
    for (i, entry) in out.iter_mut().enumerate() {
        *entry = rule(*entry, from_fn(|k| inputs[k][i]));
    }
}

/// outᵢ ← rule(outᵢ, inputsᵢ).
pub(crate) fn update<T: Scalar, const K: usize>(
    out: &mut [T],
    inputs: [&[T]; K],
    rule: impl Fn(T, [T; K]) -> T + Sync,
) {
    for_chunks(out, GRAIN, |offset, chunk| {
        vectorised_on(
            chunk,
            #[inline(always)]
            |chunk| update_here(chunk, from_fn(|k| &inputs[k][offset..]), &rule),
        );
    });
}

/// outᵢ ← rule(valuesᵢ, scalesᵢ), from one precision to another.
pub(crate) fn convert<A: Copy + Sync, B: Send, const K: usize>(
    out: &mut [B],
    values: &[A],
    scales: [&[f64]; K],
    rule: impl Fn(A, [f64; K]) -> B + Sync,
) {
    for_chunks(out, GRAIN, |offset, out| {
        let range = offset..offset + out.len();
        let (values, scales) = (&values[range.clone()], scales.map(|scales| &scales[range.clone()]));
        vectorised_on(
            out,
            #[inline(always)]
            |out| {
                (0..out.len().min(values.len()))
                    .for_each(|i| out[i] = rule(values[i], from_fn(|k| scales[k][..values.len()][i])))
            },
        );
    });
}

/// [`update`] of several vectors in one pass.
pub(crate) fn update_all<T: Scalar, const J: usize, const K: usize>(
    outs: [&mut [T]; J],
    inputs: [&[T]; K],
    rule: impl Fn([T; J], [T; K]) -> [T; J] + Sync,
) {
    /// Entries that are read before any is written, so that they can share vector instructions.
    const BLOCK: usize = 8;
    for_chunks_of_all(0, outs, &|offset, mut outs: [&mut [T]; J]| {
        let length = outs[0].len();
        let inputs: [&[T]; K] = from_fn(|k| &inputs[k][offset..offset + length]);
        vectorised(
            #[inline(always)]
            || {
                for block in 0..length / BLOCK {
                    let mut own: [[T; BLOCK]; J] = from_fn(|j| outs[j].as_chunks().0[block]);
                    let given: [&[T; BLOCK]; K] = from_fn(|k| &inputs[k].as_chunks().0[block]);
                    for lane in 0..BLOCK {
                        let new = rule(from_fn(|j| own[j][lane]), from_fn(|k| given[k][lane]));
                        (0..J).for_each(|j| own[j][lane] = new[j]);
                    }
                    (0..J).for_each(|j| outs[j].as_chunks_mut().0[block] = own[j]);
                }
            },
        );
        for i in length / BLOCK * BLOCK..length {
            let new = rule(from_fn(|j| outs[j][i]), from_fn(|k| inputs[k][i]));
            (0..J).for_each(|j| outs[j][i] = new[j]);
        }
    });
}

/// Σ term(inputsᵢ) in `f64`, on this thread. The first input sets the length.
#[inline(always)]
pub(crate) fn sum_here<T: Scalar, const K: usize>(inputs: [&[T]; K], term: impl Fn([f64; K]) -> f64) -> f64 {
    fold_here(inputs, term, |total, term| total + term)
}

/// Several such sums in one pass. Each has few lanes, so that together they fit in the registers.
#[inline(always)]
#[allow(clippy::needless_range_loop)] // The index runs over every input at once.
pub(crate) fn sums_here<T: Scalar, const K: usize, const J: usize>(
    inputs: [&[T]; K],
    terms: impl Fn([f64; K]) -> [f64; J],
) -> [f64; J] {
    const FEW: usize = 4;
    let length = inputs[0].len();
    let blocks: [&[[T; FEW]]; K] = from_fn(|k| &inputs[k].as_chunks().0[..length / FEW]);
    let mut lanes = [[0.0; FEW]; J];
    for block in 0..length / FEW {
        let own: [[f64; J]; FEW] = from_fn(|lane| terms(from_fn(|k| blocks[k][block][lane].f64())));
        lanes = from_fn(|j| from_fn(|lane| lanes[j][lane] + own[lane][j]));
    }
    let totals = std::hint::black_box(lanes).map(|[a, b, c, d]| (a + b) + (c + d));
    (length / FEW * FEW..length).fold(totals, |totals, i| add(totals, terms(from_fn(|k| inputs[k][i].f64()))))
}

/// Combines the terms from zero, in lanes.
#[inline(always)]
#[allow(clippy::needless_range_loop)] // The index runs over every input at once.
fn fold_here<T: Scalar, const K: usize>(
    inputs: [&[T]; K],
    term: impl Fn([f64; K]) -> f64,
    combine: impl Fn(f64, f64) -> f64,
) -> f64 {
    let length = inputs[0].len();
    let blocks: [&[[T; LANES]]; K] = from_fn(|k| &inputs[k].as_chunks().0[..length / LANES]);
    let mut lanes = [0.0; LANES];
    for block in 0..length / LANES {
        let block: [&[T; LANES]; K] = from_fn(|k| &blocks[k][block]);
        for (lane, total) in lanes.iter_mut().enumerate() {
            *total = combine(*total, term(from_fn(|k| block[k][lane].f64())));
        }
    }
    // Hiding the lanes from the optimiser keeps it from shuffling them inside the loop.
    let mut total = std::hint::black_box(lanes).into_iter().fold(0.0, &combine);
    for i in length / LANES * LANES..length {
        total = combine(total, term(from_fn(|k| inputs[k][i].f64())));
    }
    total
}

/// Σ term(inputsᵢ) in `f64`. The first input sets the length.
pub(crate) fn sum<T: Scalar, const K: usize>(
    inputs: [&[T]; K],
    term: impl Fn([f64; K]) -> f64 + Sync,
) -> f64 {
    fold(inputs, term, |total, term| total + term)
}

fn fold<T: Scalar, const K: usize>(
    inputs: [&[T]; K],
    term: impl Fn([f64; K]) -> f64 + Sync,
    combine: impl Fn(f64, f64) -> f64 + Sync,
) -> f64 {
    let leaf = |range: std::ops::Range<usize>| {
        vectorised(
            #[inline(always)]
            || fold_here(from_fn(|k| &inputs[k][range.clone()]), &term, &combine),
        )
    };
    reduce(0..inputs[0].len(), GRAIN, &leaf, &combine)
}

/// ‖entry(inputsᵢ)‖, safe from overflow and underflow of the squares.
pub(crate) fn norm_of<T: Scalar, const K: usize>(
    inputs: [&[T]; K],
    entry: impl Fn([f64; K]) -> f64 + Sync,
) -> f64 {
    let squares = sum(inputs, |values| entry(values).powi(2));
    if squares.is_nan() || (1e-280..f64::INFINITY).contains(&squares) {
        return squares.sqrt();
    }
    let scale = if squares < 1.0 { 2f64.powi(600) } else { 2f64.powi(-600) };
    sum(inputs, |values| (scale * entry(values)).powi(2)).sqrt() / scale
}

pub(crate) fn norm<T: Scalar>(x: &[T]) -> f64 {
    norm_of([x], |[x]| x)
}

pub(crate) fn distance<T: Scalar>(x: &[T], y: &[T]) -> f64 {
    norm_of([x, y], |[x, y]| x - y)
}

pub(crate) fn dot<T: Scalar>(x: &[T], y: &[T]) -> f64 {
    sum([x, y], |[x, y]| x * y)
}

/// Zero times an infinity or a NaN is NaN, so one sum tells.
pub(crate) fn all_finite<T: Scalar>(x: &[T]) -> bool {
    !sum([x], |[x]| x * 0.0).is_nan()
}

/// max |xᵢ|, ignoring NaN.
pub(crate) fn max_abs<T: Scalar>(x: &[T]) -> f64 {
    let [least, most] = extent(x);
    most.max(-least).max(0.0)
}

/// y ← y + a·x.
pub(crate) fn add_scaled<T: Scalar>(y: &mut [T], a: f64, x: &[T]) {
    let a = T::of(a);
    update(y, [x], |y, [x]| y + a * x);
}

pub(crate) fn scale<T: Scalar>(x: &mut [T], factor: f64) {
    let factor = T::of(factor);
    update(x, [], |x, []| factor * x);
}

pub(crate) fn copy<T: Scalar>(out: &mut [T], x: &[T]) {
    update(out, [x], |_, [x]| x);
}

pub(crate) fn fill<T: Scalar>(out: &mut [T], value: T) {
    update(out, [], |_, []| value);
}

/// `size / scale`, where 0 / 0 is 0.
pub(crate) fn relative(size: f64, scale: f64) -> f64 {
    if size == 0.0 { 0.0 } else { size / scale }
}

/// The least and the greatest entry.
pub(crate) fn extent<T: Scalar>(x: &[T]) -> [f64; 2] {
    let widen =
        |[least, most]: [T; 2], &x: &T| [if x < least { x } else { least }, if x > most { x } else { most }];
    let leaf = |range: std::ops::Range<usize>| {
        let (blocks, rest) = x[range].as_chunks::<LANES>();
        let (mut least, mut most) = ([T::infinity(); LANES], [T::neg_infinity(); LANES]);
        vectorised(
            #[inline(always)]
            || {
                for block in blocks {
                    for lane in 0..LANES {
                        [least[lane], most[lane]] = widen([least[lane], most[lane]], &block[lane]);
                    }
                }
            },
        );
        let [least, most] = std::hint::black_box([least, most]);
        let lanes =
            [least.into_iter().fold(T::infinity(), T::min), most.into_iter().fold(T::neg_infinity(), T::max)];
        rest.iter().fold(lanes, widen).map(T::f64)
    };
    reduce(0..x.len(), GRAIN, &leaf, &|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

/// A power of two near this size, by which dividing changes no digit.
pub(crate) fn unit_near<T: Scalar>(size: f64) -> f64 {
    let exponent = size.max(T::min_positive_value().f64()).log2().min(T::max_value().f64().log2() - 3.0);
    if size > 0.0 { exponent.floor().exp2() } else { 1.0 }
}

/// The indices at which `inputs` give a nonzero `entry`, in order. It is quick where they are few.
pub(crate) fn nonzeros_of<T: Scalar, const K: usize>(
    inputs: [&[T]; K],
    entry: impl Fn([f64; K]) -> f64 + Sync,
) -> Vec<usize> {
    /// Entries that are passed over together if all are zero.
    const RUN: usize = 512;
    let leaf = |range: std::ops::Range<usize>| {
        let mut found = Vec::new();
        for run in range.clone().step_by(RUN).map(|start| start..range.end.min(start + RUN)) {
            let total = vectorised(
                #[inline(always)]
                || sum_here(from_fn(|k| &inputs[k][run.clone()]), |values| entry(values).abs()),
            );
            if total != 0.0 {
                found.extend(run.filter(|&index| entry(from_fn(|k| inputs[k][index].f64())) != 0.0));
            }
        }
        found
    };
    reduce(0..inputs[0].len(), GRAIN, &leaf, &|mut left, right| {
        left.extend(right);
        left
    })
}

/// The indices of the nonzero entries, in order.
pub(crate) fn nonzeros<T: Scalar>(x: &[T]) -> Vec<usize> {
    nonzeros_of([x], |[x]| x)
}

/// The difference of two numbers that are each stored as a sum and its rounding error.
#[inline(always)]
pub(crate) fn pair_difference(to: [f64; 2], from: [f64; 2]) -> f64 {
    (to[0] - from[0]) + (to[1] - from[1])
}

/// The greatest term(inputsᵢ), and at least zero. The first input sets the length.
pub(crate) fn greatest<T: Scalar, const K: usize>(
    inputs: [&[T]; K],
    term: impl Fn([f64; K]) -> f64 + Sync,
) -> f64 {
    fold(inputs, term, larger)
}

/// The same, on this thread.
#[inline(always)]
pub(crate) fn greatest_here<T: Scalar, const K: usize>(
    inputs: [&[T]; K],
    term: impl Fn([f64; K]) -> f64,
) -> f64 {
    fold_here(inputs, term, larger)
}

/// As `f64::max` where neither is NaN, and one instruction.
#[inline(always)]
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// The same for `f64::min`. If the first is NaN, it gives the second.
#[inline(always)]
pub(crate) fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The least entry above zero, or `f64::MAX`.
pub(crate) fn least_positive(x: &[f64]) -> f64 {
    x.iter().copied().filter(|&entry| entry > 0.0).fold(f64::MAX, f64::min)
}
