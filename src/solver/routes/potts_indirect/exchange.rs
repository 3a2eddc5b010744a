//! Polish and exchange on breaks where the signal is measured through an operator: h = ½‖Ax − b‖².
//!
//! A piecewise-constant x is a sum of steps, so choosing breaks is choosing among the columns A·stepₜ. For
//! the present breaks, their neighbours and the residual's best splits, one product each gives the Gram
//! matrix, and with it the exact effect of every add, drop and swap.

use std::ops::Range;

use crate::linalg::cg::Cg;
use crate::linalg::memory::{Scratch, zeros};
use crate::linalg::parallel::map_indices;
use crate::linalg::series::{Series, breaks_of, piece, spread};
use crate::linalg::vector::{add_scaled, fill, sum};
use crate::loss::Loss;
use crate::prox::Jumps;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::nonconvex::search::breaks::{Candidates, Sums, drop_short_pieces};
use crate::solver::nonconvex::search::{Patience, Shortlist};

/// The pieces whose breaks are weighed together, while the rest of x stays.
const BATCH: usize = 64;
/// The distances by which a break may slide in one round, besides to the candidates.
const SLIDES: [usize; 2] = [1, 3];
/// A round that gains less only moves breaks that the noise has placed.
const PATIENCE: Patience = Patience::until(1e-6);

pub(super) struct Steps<'a> {
    loss: &'a dyn Loss,
    jumps: Jumps,
    pub x: Vec<f64>,
    pub breaks: Vec<usize>,
    pub objective: f64,
    /// The last Gram matrix, with the end of its steps and their starts.
    known: (usize, Vec<usize>, Vec<Vec<f64>>),
    buffers: Scratch<[Vec<f64>; 2]>,
}

/// For each node, the sum of `values` from it to `end`.
fn tails(values: &[f64], nodes: &[usize], end: usize) -> Vec<f64> {
    let (mut tails, mut total) = (vec![0.0; nodes.len()], 0.0);
    for k in (0..nodes.len()).rev() {
        total += sum([&values[nodes[k]..nodes.get(k + 1).copied().unwrap_or(end)]], |[value]| value);
        tails[k] = total;
    }
    tails
}

impl<'a> Steps<'a> {
    /// Polishes a piecewise-constant start. `loss` is a quadratic that gives its Hessian product.
    pub fn new(loss: &'a dyn Loss, jumps: Jumps, start: Vec<f64>) -> Self {
        let breaks = breaks_of(&start, 1);
        let mut own = Self {
            loss,
            jumps,
            x: start,
            breaks: Vec::new(),
            objective: f64::INFINITY,
            known: Default::default(),
            buffers: Scratch::default(),
        };
        own.attempt(breaks);
        own
    }

    /// Fits the levels on these breaks by conjugate gradients, and keeps the result if it is better.
    fn attempt(&mut self, mut breaks: Vec<usize>) -> bool {
        let samples = self.x.len();
        drop_short_pieces(&mut breaks, samples, self.jumps.min_length);
        let pieces = || (0..=breaks.len()).map(|index| piece(&breaks, samples, index));
        let gather = |values: &[f64], out: &mut [f64]| {
            out.iter_mut()
                .zip(pieces())
                .for_each(|(out, piece)| *out = sum([&values[piece]], |[value]| value))
        };
        let mut levels = Series { values: &self.x, weights: None, channels: 1 }.levels(&breaks);
        let (mut cg, mut step, [mut x, mut work]) =
            (Cg::new(levels.len()), levels.clone(), [samples; 2].map(zeros));
        cg.precondition(|index| 1.0 / piece(&breaks, samples, index).len() as f64);
        spread(&breaks, &levels, &mut x);
        self.loss.gradient(&x, &mut work);
        gather(&work, &mut step);
        let multiply = |v: &[f64], out: &mut [f64]| {
            spread(&breaks, v, &mut x);
            self.loss.hessian_product(&self.x, &x, &mut work);
            gather(&work, out);
        };
        cg.solve(multiply, &mut step, 1e-10, (4 * levels.len() + 20).min(1000));
        add_scaled(&mut levels, -1.0, &step);
        spread(&breaks, &levels, &mut x);
        let objective = self.loss.value(&x) + self.jumps.charge(&breaks, samples);
        let better = objective < self.objective * (1.0 - 1e-10);
        if better {
            (self.x, self.breaks, self.objective) = (x, breaks, objective);
        }
        better
    }

    pub fn exchange(&mut self, monitor: &mut Monitor) -> Flow {
        let round = |round: usize, monitor: &mut Monitor| {
            let before = self.objective;
            // Batches shift from round to round, so that every break is inside one at times.
            let mut size = if self.breaks.len() >= BATCH && round % 2 == 1 { BATCH / 2 } else { BATCH };
            let mut start = 0;
            while start < self.x.len() {
                monitor.proceed()?;
                let first = self.breaks.partition_point(|&sample| sample <= start);
                let end = self.breaks.get(first + size - 1).copied().unwrap_or(self.x.len());
                self.improve(start..end);
                monitor.count(None, Some(self.objective));
                (start, size) = (end, BATCH);
            }
            Ok([before, self.objective])
        };
        PATIENCE.exchange(monitor, round).map(drop)
    }

    fn improve(&mut self, range: Range<usize>) {
        let mut gradient = zeros(self.x.len());
        self.loss.gradient(&self.x, &mut gradient);
        let inside = |sample: &usize| range.start < *sample && *sample < range.end;
        let members: Vec<usize> =
            [range.start].into_iter().chain(self.breaks.iter().copied().filter(inside)).collect();
        // A gradient step shows, at scales above A's own, where pieces should split or breaks move.
        let mut stepped = self.x[range.clone()].to_vec();
        add_scaled(
            &mut stepped,
            -1.0 / self.loss.curvature().upper.max(f64::MIN_POSITIVE),
            &gradient[range.clone()],
        );
        let (sums, local) = (
            Sums::new(&Series { values: &stepped, weights: None, channels: 1 }),
            members[1..].iter().map(|sample| sample - range.start),
        );
        let splits =
            Candidates::new(&sums, self.jumps.min_length).around(&local.collect::<Vec<_>>(), range.len());
        let slides = members[1..].iter().flat_map(|&sample| {
            SLIDES.into_iter().flat_map(move |by| [sample.saturating_sub(by), sample + by])
        });
        let mut nodes: Vec<usize> = splits
            .into_iter()
            .map(|sample| sample + range.start)
            .chain(slides)
            .filter(inside)
            .chain([range.start])
            .collect();
        nodes.sort_unstable();
        nodes.dedup();

        self.measure(&nodes, range.end);
        let (gram, slopes) = (&self.known.2, tails(&gradient, &nodes, range.end));
        let mut order: Vec<usize> = (0..nodes.len()).collect();
        order.sort_by_key(|&k| members.binary_search(&nodes[k]).is_err());
        let unit = |k: usize| if gram[k][k] > 0.0 { gram[k][k].sqrt().recip() } else { 0.0 };
        let jump = |k: usize| self.x[nodes[k]] - if k > 0 { self.x[nodes[k] - 1] } else { 0.0 };
        let scaled =
            order.iter().map(|&i| order.iter().map(|&k| gram[i][k] * unit(i) * unit(k)).collect()).collect();
        let at_zero = |i: usize| {
            unit(i) * (slopes[i] - order[..members.len()].iter().map(|&k| gram[i][k] * jump(k)).sum::<f64>())
        };
        let list = Shortlist::of_columns(
            scaled,
            order.iter().map(|&i| at_zero(i)).collect(),
            members.len(),
            self.jumps.price,
        )
        .locking(0);
        let mut breaks = self.breaks.clone();
        for sample in list.improve(self.jumps.limit - breaks.len()).map(|k| nodes[order[k]]) {
            match breaks.binary_search(&sample) {
                Ok(index) => drop(breaks.remove(index)),
                Err(index) => breaks.insert(index, sample),
            }
        }
        if breaks != self.breaks {
            self.attempt(breaks);
        }
    }

    /// Leaves in `known` the Gram matrix of the steps from each node to `end`.
    fn measure(&mut self, nodes: &[usize], end: usize) {
        let (known_end, known_nodes, known) = std::mem::take(&mut self.known);
        let places: Vec<Option<usize>> = nodes
            .iter()
            .map(|node| known_nodes.binary_search(node).ok().filter(|_| known_end == end))
            .collect();
        let fresh = map_indices(nodes.len(), nodes.len() * self.x.len(), |k| {
            places[k].is_none().then(|| {
                self.buffers.with(|[step, product]| {
                    [&mut *step, product].into_iter().for_each(|buffer| buffer.resize(self.x.len(), 0.0));
                    fill(step, 0.0);
                    step[nodes[k]..end].fill(1.0);
                    self.loss.hessian_product(&self.x, step, product);
                    tails(product, nodes, end)
                })
            })
        });
        let entry = |i: usize, k: usize| match (&fresh[i], &fresh[k], places[i].zip(places[k])) {
            (Some(row), ..) => row[k],
            (_, Some(row), _) => row[i],
            (.., place) => place.map_or(0.0, |(i, k)| known[i][k]),
        };
        self.known = (
            end,
            nodes.to_vec(),
            (0..nodes.len()).map(|i| (0..nodes.len()).map(|k| entry(i.min(k), i.max(k))).collect()).collect(),
        );
    }
}
