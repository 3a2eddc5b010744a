//! A solve from the answer to a problem like this one, by the cheapest means that gets there.

use super::interior::Interior;
use super::{BestAnswer, FIRST_GAP, Found, Left, Newton, States, aggregation, approach, finish};
use crate::linalg::saddle::Budget;
use crate::solver::Status;
use crate::solver::monitor::{Flow, Monitor};

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Nearness {
    /// Many rows will change their states, so the finish would lose its way.
    Far,
    Near,
    /// It is likely to be the answer.
    There,
}

pub(crate) struct WarmStart {
    pub x: Vec<f64>,
    pub z: Option<Vec<f64>>,
    pub nearness: Nearness,
    /// What the factor of a reduced problem may cost, if one is to be tried.
    pub reduction: Option<Budget>,
}

/// Tries these in turn until one gives a final answer: a check of the start; aggregation; the finish, with the rows held that the
/// start has at a kink or a bound; and the interior-point method from beside the start.
pub(super) fn resume(
    interior: &mut Interior,
    WarmStart { x, z, nearness, reduction }: WarmStart,
    best: &mut BestAnswer,
    monitor: &mut Monitor,
) -> Flow {
    let (newton, tolerance) = (&mut interior.newton, monitor.tolerance);
    let mut offer = |newton: &Newton, states: &States| {
        best.offer(Found::at(newton, Some(states), tolerance), true);
        best.is_final()
    };
    monitor.enter("polish");
    newton.x = x;
    let has_multipliers = z.inspect(|z| newton.z.copy_from_slice(z)).is_some();
    newton.evaluate();
    let mut states = States::at(newton);
    if nearness == Nearness::There && has_multipliers && offer(newton, &states) {
        return Ok(());
    }
    if let Some(budget) = reduction
        && aggregation::solve(newton, &mut states, budget, monitor)?
        && offer(newton, &states)
    {
        return Ok(());
    }
    if nearness >= Nearness::Near {
        monitor.enter("polish");
        let is_final = interior.aside(|newton| {
            Flow::Ok(
                finish::run(newton, &mut states, Left::ROUNDING, monitor)?.is_some()
                    && offer(newton, &states),
            )
        });
        if is_final? {
            return Ok(());
        }
    }
    if has_multipliers && interior.start_near(FIRST_GAP) {
        return approach(interior, best, None, monitor)
            .or_else(|status| if status == Status::Breakdown { Ok(()) } else { Err(status) });
    }
    Ok(())
}
