//! Broken lines with planted kinks, and plain ways to fit them.
#![allow(dead_code)]

use crate::support::{Random, dot};

/// Kinks at random, standard normal heights, and Gaussian noise.
pub struct Kinked {
    pub knots: Vec<usize>,
    pub noisy: Vec<f64>,
}

/// Each sample's piece, and its share of the way along that.
fn places(knots: &[usize], samples: usize) -> impl Iterator<Item = (usize, f64)> {
    (0..samples).map(move |sample| {
        let piece = knots.partition_point(|&knot| knot < sample);
        let (start, end) =
            (piece.checked_sub(1).map_or(0, |last| knots[last]), *knots.get(piece).unwrap_or(&(samples - 1)));
        (piece, (sample - start) as f64 / (end - start) as f64)
    })
}

/// The broken line with these heights at its ends and knots.
pub fn through(knots: &[usize], heights: &[f64], samples: usize) -> Vec<f64> {
    places(knots, samples)
        .map(|(piece, share)| heights[piece] + share * (heights[piece + 1] - heights[piece]))
        .collect()
}

impl Kinked {
    pub fn new(samples: usize, kinks: usize, noise: f64, seed: u64) -> Self {
        let mut random = Random::new(seed);
        let knots: Vec<usize> = random.subset(kinks, samples - 2).into_iter().map(|knot| knot + 1).collect();
        let clean = through(&knots, &random.normals(kinks + 2), samples);
        Self { knots, noisy: clean.into_iter().map(|value| value + noise * random.normal()).collect() }
    }

    /// The loss of the least-squares fit on the planted knots, from the tridiagonal equations of the hat functions.
    pub fn planted_loss(&self) -> f64 {
        let (samples, corners) = (self.noisy.len(), self.knots.len() + 2);
        let [mut diagonal, mut beside, mut heights] = [(); 3].map(|()| vec![0.0; corners]);
        for ((piece, share), value) in places(&self.knots, samples).zip(&self.noisy) {
            beside[piece] += share * (1.0 - share);
            for (corner, hat) in [(piece, 1.0 - share), (piece + 1, share)] {
                diagonal[corner] += hat * hat;
                heights[corner] += hat * value;
            }
        }
        for corner in 1..corners {
            let factor = beside[corner - 1] / diagonal[corner - 1];
            diagonal[corner] -= factor * beside[corner - 1];
            heights[corner] -= factor * heights[corner - 1];
        }
        for corner in (0..corners).rev() {
            heights[corner] = (heights[corner] - beside[corner] * heights.get(corner + 1).unwrap_or(&0.0))
                / diagonal[corner];
        }
        through(&self.knots, &heights, samples)
            .iter()
            .zip(&self.noisy)
            .map(|(x, value)| 0.5 * (x - value).powi(2))
            .sum()
    }
}

/// The least loss of a spline of this degree with so many kinks, by trying them all in the falling factorial basis.
pub fn exhaustive(times: &[f64], signal: &[f64], weights: &[f64], degree: usize, kinks: usize) -> f64 {
    let weighted = |value: &dyn Fn(usize) -> f64| {
        (0..times.len()).map(|i| weights[i].sqrt() * value(i)).collect::<Vec<_>>()
    };
    let falling = |first: usize, count: usize| {
        weighted(&|i| {
            if i < first {
                0.0
            } else {
                times[first..first + count].iter().map(|node| times[i] - node).product()
            }
        })
    };
    let mut columns: Vec<Vec<f64>> = (0..=degree).map(|power| falling(0, power)).collect();
    columns.extend((1..times.len() - degree).map(|first| falling(first, degree)));
    columns.push(weighted(&|i| signal[i]));
    for _ in 0..=degree {
        let first = columns.remove(0);
        for column in &mut columns {
            let share = dot(column, &first) / dot(&first, &first);
            column.iter_mut().zip(&first).for_each(|(entry, part)| *entry -= share * part);
        }
    }
    0.5 * least(
        &columns.iter().map(|a| columns.iter().map(|b| dot(a, b)).collect()).collect::<Vec<_>>(),
        kinks,
    )
}

/// The least squared distance of the last column from so many of the others, given their inner products.
fn least(gram: &[Vec<f64>], count: usize) -> f64 {
    let last = gram.len() - 1;
    let with = |pivot: usize| {
        let rest = |i: usize, j: usize| gram[i][j] - gram[i][pivot] * gram[pivot][j] / gram[pivot][pivot];
        match count {
            1 => rest(last, last),
            2 => (pivot + 1..last)
                .map(|i| rest(last, last) - rest(i, last).powi(2) / rest(i, i))
                .fold(f64::INFINITY, f64::min),
            _ => least(
                &(pivot + 1..=last)
                    .map(|i| (pivot + 1..=last).map(|j| rest(i, j)).collect())
                    .collect::<Vec<_>>(),
                count - 1,
            ),
        }
    };
    if count == 0 { gram[last][last] } else { (0..last).map(with).fold(f64::INFINITY, f64::min) }
}

/// The objective over that of exhaustive search, for one to three kinks in 200 samples that may have more or none.
pub fn over_exhaustive(seed: u64) -> f64 {
    let (index, times) = (seed as usize, (0..200).map(f64::from).collect::<Vec<_>>());
    let kinks = [3, 2, 3, 1, 3][index % 5];
    let signal = Kinked::new(200, [kinks, kinks, 0, 6][index % 4], [0.1, 0.5, 2.0][index % 3], seed).noisy;
    proxsplit::Trend::kinks(kinks).fit(&signal).unwrap().report.objective
        / exhaustive(&times, &signal, &[1.0; 200], 1, kinks)
}
