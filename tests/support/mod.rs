//! Seeded instances from the paper's generators, shared by tests, examples and benchmarks.
#![allow(dead_code)]

use std::collections::BTreeSet;

/// A seeded generator (xorshift64*), independent of the library's own.
pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        let mut random = Self(seed.wrapping_mul(0xd134_2543_de82_ef95) | 1 << 63);
        (0..8).for_each(|_| _ = random.uniform());
        random
    }

    /// In (0, 1).
    pub fn uniform(&mut self) -> f64 {
        self.0 ^= self.0 >> 12;
        self.0 ^= self.0 << 25;
        self.0 ^= self.0 >> 27;
        ((self.0.wrapping_mul(0x2545_f491_4f6c_dd1d) >> 12) as f64 + 0.5) / (1u64 << 52) as f64
    }

    pub fn below(&mut self, bound: usize) -> usize {
        (self.uniform() * bound as f64) as usize
    }

    pub fn normal(&mut self) -> f64 {
        (-2.0 * self.uniform().ln()).sqrt() * (std::f64::consts::TAU * self.uniform()).cos()
    }

    pub fn normals(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.normal()).collect()
    }

    /// The arrivals, at exponential intervals, in this much time.
    pub fn poisson(&mut self, rate: f64) -> f64 {
        let mut time = 0.0;
        let arrives = |_: &u32| {
            time -= self.uniform().ln();
            time < rate
        };
        (0..).take_while(arrives).count() as f64
    }

    /// `count` distinct numbers below `bound`, in order.
    pub fn subset(&mut self, count: usize, bound: usize) -> Vec<usize> {
        let mut chosen = BTreeSet::new();
        while chosen.len() < count {
            chosen.insert(self.below(bound));
        }
        chosen.into_iter().collect()
    }
}

/// The paper's signal: breaks at random, standard normal levels, and Gaussian noise.
pub struct Steps {
    pub breaks: Vec<usize>,
    levels: Vec<f64>,
    pub noisy: Vec<f64>,
}

impl Steps {
    pub fn new(samples: usize, pieces: usize, noise: f64, seed: u64) -> Self {
        let mut random = Random::new(seed);
        let breaks = random.subset(pieces - 1, samples - 2).into_iter().map(|index| index + 1).collect();
        let mut steps = Self { breaks, levels: random.normals(pieces), noisy: vec![0.0; samples] };
        steps.noisy = steps.clean();
        steps.noisy.iter_mut().for_each(|value| *value += noise * random.normal());
        steps
    }

    pub fn clean(&self) -> Vec<f64> {
        let mut clean = Vec::with_capacity(self.noisy.len());
        for (&end, &level) in self.breaks.iter().chain(&[self.noisy.len()]).zip(&self.levels) {
            clean.resize(end, level);
        }
        clean
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    0.5 * (values[(values.len() - 1) / 2] + values[values.len() / 2])
}

/// The paper's first experiment: a Gaussian M by rows, a b that all but `violations` rows can meet, and x̂.
pub fn equations(m: usize, n: usize, violations: usize, seed: u64) -> [Vec<f64>; 3] {
    let mut random = Random::new(seed);
    let (entries, original) = (random.normals(m * n), random.normals(n));
    let mut rhs: Vec<f64> = entries.chunks(n).map(|row| dot(row, &original)).collect();
    random.subset(violations, m).into_iter().for_each(|row| rhs[row] = random.normal());
    [entries, rhs, random.normals(n)]
}

/// A sparse design with Gaussian entries, and b = Ax + noise for an x with this many nonzeros.
pub fn regression(
    (m, n): (usize, usize),
    per_column: usize,
    nonzeros: usize,
    noise: f64,
    seed: u64,
) -> (sprs::CsMat<f64>, Vec<f64>, Vec<usize>) {
    let mut random = Random::new(seed);
    let rows = (0..n).flat_map(|_| random.subset(per_column, m)).collect();
    let starts = (0..=n).map(|column| column * per_column).collect();
    let matrix = sprs::CsMat::new_csc((m, n), starts, rows, random.normals(n * per_column));
    let (support, mut rhs) = (random.subset(nonzeros, n), random.normals(m));
    rhs.iter_mut().for_each(|entry| *entry *= noise);
    for &column in &support {
        let coefficient = (1.0 + random.uniform()).copysign(random.normal());
        matrix.outer_view(column).unwrap().iter().for_each(|(row, value)| rhs[row] += coefficient * value);
    }
    (matrix, rhs, support)
}

/// A sum of `pairs` random damped sinusoids that last for much of the series, plus noise.
pub fn sinusoids(samples: usize, pairs: usize, noise: f64, seed: u64) -> Vec<f64> {
    let mut random = Random::new(seed);
    let modes: Vec<[f64; 3]> =
        (0..pairs).map(|_| [3.0 / samples as f64, 3.0, 6.0].map(|top| top * random.uniform())).collect();
    let clean = |t: f64| {
        modes.iter().map(|[decay, rate, phase]| (-decay * t).exp() * (rate * t + phase).cos()).sum::<f64>()
    };
    (0..samples).map(|t| clean(t as f64) + noise * random.normal()).collect()
}

/// The first differences of so many samples, with the rows in a random order and each times one of `factors`.
pub fn shuffled_differences(samples: usize, factors: &[f64], seed: u64) -> sprs::CsMat<f64> {
    let (mut random, mut links) = (Random::new(seed), (0..samples - 1).collect::<Vec<_>>());
    (1..links.len()).for_each(|k| links.swap(k, random.below(k + 1)));
    let columns = links.iter().flat_map(|&link| [link, link + 1]).collect();
    let values =
        links.iter().map(|_| factors[random.below(factors.len())]).flat_map(|factor| [-factor, factor]);
    sprs::CsMat::new(
        (samples - 1, samples),
        (0..samples).map(|row| 2 * row).collect(),
        columns,
        values.collect(),
    )
}
