//! The two ways to state a count of x's jumps: a count of the first differences, or `Jumps` of x itself.

use crate::linalg::memory::{copy_of, written_zeros};
use crate::linalg::series::breaks_of;
use crate::operator::pattern::{Chain, Pattern};
use crate::operator::{Difference, Identity};
use crate::prox::{Cardinality, Jumps, Kind, Penalty, Shape};
use crate::solver::{Point, Problem};
use crate::{Result, Scalar};

pub(crate) struct JumpCount<'a, T: Scalar> {
    pub problem: &'a Problem<'a, T>,
    pub jumps: Jumps,
    pub channels: usize,
    /// `None` where M is the identity.
    chain: Option<&'a Chain<T>>,
}

impl<'a, T: Scalar> JumpCount<'a, T> {
    pub fn of(problem: &'a Problem<'a, T>, pattern: &'a Pattern<T>) -> Option<Self> {
        let (jumps, chain) = match (pattern, problem.prox.kind(), problem.prox.sparsity()) {
            (Pattern::Identity, Kind::Jumps(jumps), _) => (jumps, None),
            (Pattern::Chain(chain), _, Some(count)) if count.group == chain.channels => {
                let about_zero = count.centre.is_none_or(|centre| centre.iter().all(|entry| entry.is_zero()));
                (about_zero.then(|| count.as_jumps())?, Some(chain))
            }
            _ => return None,
        };
        let channels = chain.map_or(1, |chain| chain.channels);
        jumps.check(problem.shape().1 / channels).is_ok().then_some(Self { problem, jumps, channels, chain })
    }

    /// A lower bound on λmin(MM*).
    pub fn sigma(&self) -> f64 {
        self.chain.map_or(1.0, |chain| chain.sigma(self.problem.shape().1))
    }

    /// The equal problem with M = I, for one channel.
    pub fn with_identity(&self) -> Result<Problem<'a, T>> {
        Problem::new(&self.problem.loss, self.jumps, Identity::new(self.problem.shape().1)?)
    }

    /// The problem on first differences, for one channel. It has no least length of a piece, and no price beside a limit.
    pub fn with_differences(&self) -> Result<Problem<'a, T>> {
        let (loss, samples) = (&self.problem.loss, self.problem.shape().1);
        if self.jumps.limit < samples {
            Problem::new(loss, Cardinality::at_most(self.jumps.limit), Difference::new(samples)?)
        } else {
            Problem::new(loss, Penalty::new(Shape::L0, self.jumps.price)?, Difference::new(samples)?)
        }
    }

    /// [`point`](Self::point) on x's own breaks.
    pub fn point_at(&self, x: Vec<T>) -> Point<T> {
        let breaks = breaks_of(&x, self.channels);
        self.point(x, &breaks)
    }

    /// The point with y = Mx and M*z = ∇h(x), for an x whose levels are the best on these breaks.
    pub fn point(&self, x: Vec<T>, breaks: &[usize]) -> Point<T> {
        if let Some(chain) = self.chain {
            return Point::on_chain(&*self.problem.loss, chain, x, breaks, |_| 0.0);
        }
        let mut z = written_zeros(x.len());
        self.problem.loss.gradient(&x, &mut z);
        Point { y: copy_of(&x), x, z }
    }
}
