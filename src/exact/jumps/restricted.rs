//! Closes the duality gap that the search for a price has left.
//!
//! Any fit that is better than the best so far has a priced cost within that gap of the priced optimum. Few positions allow a
//! break so cheaply, and the problem is solved exactly on those.

use super::incumbent::Incumbent;
use super::priced::{Beat, Program};
use crate::Scalar;

/// The first slack is this share of the gap, or of the price if that is less. A small slack admits few positions, and often
/// finds a fit that narrows the gap.
const FIRST_SLACK: f64 = 1.0 / 16.0;
/// It is at least this share of the gap.
const LEAST_SLACK: f64 = 1.0 / 4096.0;
/// The slack grows by this factor.
const SLACK_GROWTH: f64 = 4.0;
/// The slack stops at these shares of the price on its way, since at the whole price a break fits anywhere. One narrowing
/// serves all slacks up to such a stop.
const STOPS: [f64; 2] = [0.5, 0.75];

/// How much a break may raise the priced optimum. It never passes the gap, which narrows as better fits are found.
struct Slack {
    now: f64,
    stops: [f64; 2],
}

impl Slack {
    fn first(gap: f64, price: f64) -> Self {
        // A slack that underflowed to zero would never grow.
        let least = (LEAST_SLACK * gap).max(f64::MIN_POSITIVE).min(gap);
        Self { now: (FIRST_SLACK * gap.min(price)).max(least), stops: STOPS.map(|share| share * price) }
    }

    /// The slack that a new narrowing should serve.
    fn reach(&self, gap: f64) -> f64 {
        self.stops.into_iter().find(|&stop| stop >= self.now).unwrap_or(self.now).min(gap)
    }

    fn grow(&mut self, gap: f64) {
        let stop = self.stops.into_iter().find(|&stop| stop > self.now).unwrap_or(f64::INFINITY);
        self.now = (SLACK_GROWTH * self.now).min(stop).min(gap);
    }
}

impl<T: Scalar> Program<'_, T> {
    /// Solves the problem on the positions that a slack admits, and widens the slack until that proves the best fit
    /// optimal. `bound` is that at the search's price. The caller learns the result from `search`.
    pub(super) fn close_gap(&mut self, limit: usize, bound: f64, search: &mut Incumbent) -> Option<()> {
        (self.go_on)(Beat::Stage("restricted program")).then_some(())?;
        let (series, samples, price) = (self.series, self.series.samples(), search.price);
        let entries = |sample: usize| &series.values[sample * series.channels..][..series.channels];
        let has_even_runs = self.min_length == 1 && series.has_even_runs();
        let useful = |sample: usize| !has_even_runs || entries(sample) != entries(sample - 1);
        // If narrowing fails, one pair of sweeps over all samples serves every slack.
        let (ends, mut of_samples) = (self.ends(samples, samples), None);
        let mut positions = |program: &mut Self, reach: f64| {
            // Narrowing has its own rule for runs: it keeps a node at each end, which may be the far side of a gap.
            program.narrow(price, reach, |sides| sides.narrowed(reach, |_| true)).or_else(|| {
                let sides = of_samples.get_or_insert_with(|| program.sides(&ends, price)).as_ref()?;
                Some(sides.narrowed(reach, useful))
            })
        };
        let mut slack = Slack::first(search.cost - bound, price);
        let mut wide = positions(self, slack.reach(search.cost - bound))?;
        loop {
            if let Some(breaks) = self.within(wide.tightened(slack.now), limit)? {
                self.consider(breaks, search);
            }
            // Every fit that the slack excluded costs more than `bound + slack`.
            let gap = search.cost - bound;
            search.best.proven = search.bound_by(bound + slack.now) || slack.now >= gap;
            ((self.go_on)(Beat::Pass(search.cost)) && !search.best.proven).then_some(())?;
            slack.grow(gap);
            if wide.slack < slack.now {
                wide = positions(self, slack.reach(gap))?;
            }
        }
    }
}
