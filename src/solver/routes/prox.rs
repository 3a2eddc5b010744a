//! For h = ½‖x − x̂‖² and M = I the problem is the definition of P's proximal map at x̂, a global minimiser.

use crate::Scalar;
use crate::linalg::memory::copy_of;
use crate::loss::Form;
use crate::operator::pattern::Pattern;
use crate::solver::evidence::Outcome;
use crate::solver::monitor::Monitor;
use crate::solver::{Problem, ProximalGradient, Route};

/// x̂, if the problem has this form.
pub(crate) fn target<'a, T: Scalar>(problem: &'a Problem<'_, T>, pattern: &Pattern<T>) -> Option<&'a [T]> {
    match (problem.loss.form(), pattern) {
        (Form::Distance { target, weights: None }, Pattern::Identity) => Some(target),
        _ => None,
    }
}

pub(crate) fn solve<T: Scalar>(problem: &Problem<'_, T>, target: &[T], monitor: &mut Monitor) -> Outcome<T> {
    monitor.enter("prox");
    let mut x = copy_of(target);
    problem.prox.prox(1.0, target, &mut x);
    let optimum = problem.split_objective(&x, &x);
    let mut outcome = ProximalGradient::conclude(Route::Prox, problem, x, Ok(()), monitor);
    // If further steps had to move x, or its value belies it, a user's map is not the global minimiser that it should be.
    if outcome.evidence.claim.is_ok()
        && !outcome.evidence.is_doubted
        && outcome.evidence.objective == optimum
        && optimum.is_finite()
    {
        outcome.evidence.lower_bound = Some(optimum);
        outcome.evidence.claim_more("The answer is the global optimum: the problem is one proximal map.");
    }
    outcome
}
