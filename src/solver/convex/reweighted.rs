//! h(x) + Σ priceᵢ·|(Mx − c)ᵢ| for one set of prices after another, in the user's units. It is `Repriced` for the route that
//! has nothing but such a term, and that goes on from the weights of Newton's step.

use super::{Interior, Newton};
use crate::Scalar;
use crate::linalg::memory::collected;
use crate::linalg::saddle::Budget;
use crate::linalg::vector::convert;
use crate::solver::form::{NormalForm, Unfolded};
use crate::solver::kkt::newton::NewtonSystem;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::{Point, Problem};

pub(crate) struct Reweighted {
    interior: Interior,
    has_started: bool,
}

impl Reweighted {
    /// For the problem's h and M. `None` unless they show their entries, and a factor fits the budget.
    pub fn new<T: Scalar>(
        problem: &Problem<'_, T>,
        centre: &[T],
        budget: Budget,
        monitor: &mut Monitor,
    ) -> Option<Self> {
        monitor.has_time_for(NormalForm::work(problem)).then_some(())?;
        let form = NormalForm::with_terms(problem, Unfolded::absolute(centre))?;
        let system = NewtonSystem::analyse(&form, budget, monitor)?;
        Some(Self { interior: Interior::new(Newton::new(form, system)), has_started: false })
    }

    /// Iterates until the duality gap is this share of the objective, or rounding ends the progress.
    pub fn solve<T: Scalar>(&mut self, prices: &[T], gap: f64, monitor: &mut Monitor) -> Flow {
        let scaling = &self.interior.newton.form.scaling;
        let prices =
            collected(prices.len(), |row| prices[row].f64() * (scaling.rows[row] / scaling.objective));
        if std::mem::replace(&mut self.has_started, true) {
            self.interior.reprice(&prices, gap)?;
        } else {
            self.interior.newton.form.terms.prices = prices;
            self.interior.start()?;
        }
        self.interior.solve(gap, monitor).map(drop)
    }

    /// In the user's units: x and z; Mx − c on the free rows, and zero on the others; and the rows' weights in Newton's step.
    pub fn read<T: Scalar>(&mut self, point: &mut Point<T>, deviations: &mut [T], weights: &mut [T]) {
        let held = self.interior.held();
        let Newton { form, system, x, y, z, .. } = &self.interior.newton;
        let (units, objective) = (&form.scaling.rows, form.scaling.objective);
        (point.x, point.z) = (form.user_x(x), form.user_z(z));
        convert(deviations, &held, [y, &form.terms.lower, units], |is_held, [y, centre, unit]| {
            T::of(if is_held { 0.0 } else { (y - centre) * unit })
        });
        convert(weights, &system.weights, [units], |weight, [unit]| {
            T::of(weight * (objective / unit) / unit)
        });
    }
}
