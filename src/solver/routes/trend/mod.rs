//! A signal's trend: a distance, and a count or a penalty of second to fourth differences.
//!
//! Holding such rows at zero is ill-conditioned: a straight piece of L samples has a condition number near L⁴. So x is kept
//! as a discrete spline (Tibshirani, 2022), a polynomial between its free rows, and only the knots are searched.

mod bump;
mod candidates;
mod form;
mod penalised;
mod program;
mod proof;
mod samples;
mod scales;
mod search;
mod spline;
mod starts;

use crate::Scalar;
use crate::linalg::vector::{max_abs, nonzeros};
use crate::loss::Form;
use crate::operator::derivative::Derivative;
use crate::operator::pattern::Pattern;
use crate::prox::entrywise::Entrywise;
use crate::solver::Problem;
use crate::solver::evidence::Outcome;
use crate::solver::monitor::Monitor;
use crate::solver::observed::Observed;

use proof::CutMultipliers;
use samples::SampleTree;
use scales::Scales;
use search::KnotSearch;
use spline::Pieces;

enum Kinks<'a, T> {
    Counted { price: f64, limit: usize },
    Charged(Entrywise<'a, T>),
}

pub(crate) struct Kinked<'a, T: Scalar> {
    problem: &'a Problem<'a, T>,
    derivative: &'a Derivative,
    kinks: Kinks<'a, T>,
    observed: Observed<'a, f64>,
}

impl<'a, T: Scalar> Kinked<'a, T> {
    pub fn of(problem: &'a Problem<'a, T>, pattern: &'a Pattern<T>) -> Option<Self> {
        let (Form::Distance { target, weights }, Pattern::Derivative(derivative)) =
            (problem.loss.form(), pattern)
        else {
            return None;
        };
        let kinks = match problem.prox.sparsity() {
            Some(count) => (count.group == 1 && count.centre.is_none_or(|centre| max_abs(centre) == 0.0))
                .then_some(Kinks::Counted { price: count.price, limit: count.limit })?,
            None => Kinks::Charged(
                Entrywise::of(&*problem.prox, problem.shape().0)
                    .filter(|penalty| penalty.is_about_zero() && !penalty.is_count())?,
            ),
        };
        Some(Self {
            problem,
            derivative,
            kinks,
            observed: Observed::of_distance(target, weights, 1)?.normalised(),
        })
    }

    pub fn solve(&self, start: Option<&[T]>, monitor: &mut Monitor) -> Outcome<T> {
        monitor.enter("setup");
        let rows = start.and_then(|x| self.problem.rounded_image(x, T::one())).map(|image| nonzeros(&image));
        // A start whose rows are mostly free is no spline.
        let rows = rows.filter(|rows| !rows.is_empty() && 2 * rows.len() <= self.problem.shape().0);
        let knots = rows.map(|rows| self.derivative.last_samples(&rows));
        match self.derivative.order {
            2 => self.solve_for::<2>(knots, monitor),
            3 => self.solve_for::<3>(knots, monitor),
            _ => self.solve_for::<4>(knots, monitor),
        }
    }

    fn solve_for<const K: usize>(&self, start: Option<Vec<usize>>, monitor: &mut Monitor) -> Outcome<T> {
        let (scales, all) = Scales::of(&self.observed, self.derivative);
        let samples = SampleTree::<K>::new(all);
        let start = start.map(|knots| Pieces::new(&samples, knots).least_squares());
        let polynomial = Pieces::new(&samples, []).least_squares();
        let floor = scales.least_gain(polynomial.weight());
        let (spline, multipliers, evidence) = match &self.kinks {
            &Kinks::Counted { price, limit } => {
                let price = scales.units.reduce_cost(price);
                let is_exact = limit == 0 || samples.all.len() == K || polynomial.loss <= price.max(floor);
                let mut search = KnotSearch::new(start.filter(|_| !is_exact).unwrap_or(polynomial), floor);
                let flow = if is_exact { Ok(()) } else { search.run(price, limit, monitor) };
                let multipliers = CutMultipliers::of(&search.spline);
                let evidence = multipliers.of_count(&search.spline, price, flow.map(|()| is_exact), &scales);
                (search.spline, multipliers, evidence)
            }
            Kinks::Charged(penalty) => {
                starts::solve(penalty, &scales, KnotSearch::new(polynomial, floor), start, monitor)
            }
        };
        Outcome { point: scales.point(&spline, &multipliers.by_cut), evidence }
    }
}
