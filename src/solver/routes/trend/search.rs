//! Knots under a price or a limit: rounds of the program on fresh candidates, from a high price down.

use super::candidates::{self, Effort, GRID};
use super::program::KnotProgram;
use super::samples::ROUNDING;
use super::spline::{Pieces, Spline};
use crate::solver::monitor::{Flow, Monitor};

/// The price falls by this factor in each round on the way down.
const FALL: f64 = 4.0;
/// A round is idle if it gains less, for each knot, than this share of one sample's loss.
const WORTHWHILE: f64 = 0.01;
/// A knot can gain about this many samples' loss for a while, by chance.
const CHANCE: f64 = 6.0;
/// Thorough rounds in a row that must be idle.
const IDLE_ROUNDS: usize = 2;
/// Knots over the limit that are left for the program to shed, since it moves their neighbours as it does so.
const SURPLUS: usize = 8;

pub(super) struct KnotSearch<'a, const K: usize> {
    /// A least-squares fit.
    pub spline: Spline<'a, K>,
    /// A gain no larger than this is rounding.
    pub floor: f64,
    rounds: u64,
}

impl<'a, const K: usize> KnotSearch<'a, K> {
    pub fn new(spline: Spline<'a, K>, floor: f64) -> Self {
        Self { spline, floor, rounds: 0 }
    }

    fn count(&self) -> usize {
        self.spline.knots().len()
    }

    /// What the best place for a knot gains in noise alone: the greatest of so many squares of a normal variable.
    pub fn chance(&self) -> f64 {
        let samples = self.spline.pieces.samples.all.len() as f64;
        2.0 * samples.ln() * self.spline.loss / samples
    }

    fn excess(&self, limit: Option<usize>) -> usize {
        limit.map_or(0, |limit| self.count().saturating_sub(limit))
    }

    fn round(&mut self, price: f64, limit: Option<usize>, effort: Effort, monitor: &mut Monitor) -> Flow {
        monitor.proceed()?;
        self.rounds += 1;
        let (samples, price) = (self.spline.pieces.samples, price.max(self.floor));
        let cheapest =
            limit.map_or(0.0, |_| self.spline.drop_costs().into_iter().fold(self.spline.loss, f64::min));
        let worth = price.max(cheapest).max(CHANCE * self.spline.loss / samples.all.len() as f64);
        let (worth, horizons): (f64, &[usize]) = match effort {
            Effort::Thorough if samples.all.len() <= GRID => {
                (self.spline.loss.max(price), &[1, 2, 4, 8, 16, 32, 64, GRID])
            }
            Effort::Thorough => (worth, &[1, 2, 4, 8, 16, 32]),
            _ => (worth, &[3, 12]),
        };
        let program = KnotProgram {
            price,
            limit,
            leeway: if effort == Effort::Slide { 1 } else { K + 1 },
            worth,
            horizons,
        };
        let candidates = Pieces::new(samples, candidates::around(&self.spline, effort, self.rounds));
        let knots = program.run(&candidates, self.spline.knots(), monitor)?;
        if knots != self.spline.knots() {
            let (next, most) = (Pieces::new(samples, knots).least_squares(), limit.unwrap_or(usize::MAX));
            let rank = |spline: &Spline<'_, K>| {
                (spline.knots().len().max(most), spline.loss + price * spline.knots().len() as f64)
            };
            // The program is never worse but for rounding, which times that nearly coincide can make large.
            if rank(&next) < rank(&self.spline) {
                self.spline = next;
            }
        }
        monitor.count(None, None);
        Ok(())
    }

    /// Rounds at a price below the `last`, but not below `least`, for as long as they find knots that are worth far more and
    /// stay within the `limit`. Returns that price.
    pub fn lower(&mut self, last: f64, least: f64, limit: usize, monitor: &mut Monitor) -> Flow<f64> {
        let price = (last.min(self.spline.loss) / FALL).max(least);
        loop {
            let (loss, count) = (self.spline.loss, self.count());
            self.round(price, None, Effort::Explore, monitor)?;
            let added = self.count().saturating_sub(count);
            if added == 0 || self.count() >= limit || loss - self.spline.loss < FALL * price * added as f64 {
                return Ok(price);
            }
        }
    }

    /// Slides for as long as that gains, and looks wider when it does not.
    pub fn settle(&mut self, price: f64, limit: Option<usize>, monitor: &mut Monitor) -> Flow {
        monitor.enter("exchange");
        let objective = |own: &Self| own.spline.loss + price.max(own.floor) * own.count() as f64;
        let (samples, mut effort, mut idle) = (self.spline.pieces.samples.all.len() as f64, Effort::Slide, 0);
        loop {
            let (before, excess) = (objective(self), self.excess(limit));
            self.round(price, limit, effort, monitor)?;
            let worthwhile = WORTHWHILE * self.count() as f64 * self.spline.loss / samples;
            if self.excess(limit) < excess
                || before - objective(self) > worthwhile + 0.5 * self.floor + ROUNDING * before
            {
                (effort, idle) = (Effort::Slide, 0);
            } else if idle == IDLE_ROUNDS {
                return Ok(());
            } else {
                (effort, idle) = (Effort::Thorough, idle + 1);
            }
        }
    }

    /// However this ends, the spline has at most `limit` knots.
    pub fn run(&mut self, price: f64, limit: usize, monitor: &mut Monitor) -> Flow {
        let flow = self.descend(price, limit, monitor).and_then(|()| {
            self.shed(limit.saturating_add(SURPLUS));
            self.settle(
                price,
                Some(limit).filter(|&limit| limit < self.spline.pieces.samples.all.len() - K),
                monitor,
            )
        });
        self.shed(limit);
        flow
    }

    fn descend(&mut self, price: f64, limit: usize, monitor: &mut Monitor) -> Flow {
        monitor.enter("price search");
        let (mut last, least) =
            (self.spline.drop_costs().into_iter().fold(f64::INFINITY, f64::min), price.max(self.floor));
        while self.count() < limit && last > least {
            last = self.lower(last, least, limit, monitor)?;
        }
        Ok(())
    }

    /// Drops the cheapest knots until `most` are left. Neighbours can stand in for each other, so no two go at once.
    fn shed(&mut self, most: usize) {
        while self.count() > most {
            let costs = self.spline.drop_costs();
            let (mut order, mut keeps): (Vec<usize>, _) =
                ((0..costs.len()).collect(), vec![true; costs.len() + 1]);
            order.sort_by(|&a, &b| costs[a].total_cmp(&costs[b]));
            for &index in &order[..(costs.len() - most).div_ceil(2)] {
                keeps[index] = !(keeps[index + 1] && keeps[index.saturating_sub(1)]);
            }
            self.spline = self.spline.pieces.thinned(|index| keeps[index]).least_squares();
        }
    }
}
