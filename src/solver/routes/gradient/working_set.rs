//! Where h and P show their entries: the nonconvex engine on the support and the outsiders that are most likely to join it.

use super::BestPoint;
use crate::Scalar;
use crate::linalg::memory::{copy_of, zeros};
use crate::loss::LocalModel;
use crate::operator::norms::column_squares;
use crate::prox::Kind;
use crate::prox::groups::Groups;
use crate::solver::Problem;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::nonconvex::restarts::RESTART_WORK;
use crate::solver::nonconvex::search::Patience;
use crate::solver::routes::nonconvex::on_columns;

/// The fewest outsiders that are taken by their gradient.
const OUTSIDERS: usize = 16;
/// So many of the smallest members each bring so many of the outsiders that could best replace them.
const MEMBERS: usize = 16;
const REPLACEMENTS: usize = 2;
/// One factorisation on the working set may take this much work.
const MOST_WORK: f64 = 10.0 * RESTART_WORK;

/// Returns whether the engine could be used.
pub(super) fn improve<T: Scalar>(
    problem: &Problem<'_, T>,
    groups: &Groups,
    best: &mut BestPoint<T>,
    monitor: &mut Monitor,
) -> Flow<bool> {
    let lengths: Vec<f64> = match problem.loss.local_model() {
        Some(LocalModel::Samples { operator, .. }) => {
            column_squares(operator).iter().map(|own| own.f64().sqrt()).collect()
        }
        Some(_) => vec![1.0; best.x.len()],
        None => return Ok(false),
    };
    let mut was_used = false;
    let round = |_, monitor: &mut Monitor| {
        let (before, columns) = (best.objective, working_set(problem, groups, &best.x, &lengths));
        if let Some(x) = on_columns(problem, &best.x, &columns, MOST_WORK, monitor) {
            was_used = true;
            let objective = problem.split_objective(&x, &x);
            if objective <= before {
                (best.x, best.objective) = (x, objective);
            } else {
                // A sum that misses its set by a rounding needs one step.
                best.challenge(problem, x, monitor)?;
            }
        }
        monitor.count(None, Some(best.objective));
        Ok([before, best.objective])
    };
    Patience::until(1e-6).exchange(monitor, round)?;
    Ok(was_used)
}

/// `lengths` are those of the columns, by which entries and slopes are compared in any units.
fn working_set<T: Scalar>(problem: &Problem<'_, T>, groups: &Groups, x: &[T], lengths: &[f64]) -> Vec<usize> {
    let square_of = |group: usize, entry: &dyn Fn(usize) -> f64| {
        groups.entries(group).map(|k| entry(k).powi(2)).sum::<f64>()
    };
    let size = |group: usize| square_of(group, &|k| x[k].f64() * lengths[k]);
    let (mut chosen, mut outsiders): (Vec<usize>, Vec<usize>) =
        (0..groups.count(x.len())).partition(|&group| groups.entries(group).any(|k| !x[k].is_zero()));
    chosen.sort_by(|&a, &b| size(a).total_cmp(&size(b)));
    let (members, mut gradient) = (chosen.clone(), zeros(x.len()));
    for member in [None].into_iter().chain(members.iter().take(MEMBERS).map(Some)) {
        let mut without = copy_of(x);
        member.inspect(|&&member| without[groups.entries(member)].fill(T::zero()));
        problem.loss.gradient(&without, &mut gradient);
        // On the simplex an outsider gains only if its slope is below those of the support, which are all the same.
        let level = matches!(problem.prox.kind(), Kind::Simplex(_))
            .then(|| members.iter().map(|&k| gradient[k].f64()).sum::<f64>() / members.len() as f64);
        let slope = |k: usize| level.map_or(gradient[k].f64(), |level| (gradient[k].f64() - level).min(0.0));
        let pull = |group: usize| square_of(group, &|k| slope(k) / lengths[k].max(f64::MIN_POSITIVE));
        let count = if member.is_some() { REPLACEMENTS } else { OUTSIDERS.max(members.len()) };
        let rest = outsiders.len().saturating_sub(count);
        if rest > 0 {
            outsiders.select_nth_unstable_by(rest, |&a, &b| pull(a).total_cmp(&pull(b)).then(b.cmp(&a)));
        }
        chosen.extend(outsiders.drain(rest..));
    }
    chosen.sort_unstable();
    chosen.into_iter().flat_map(|group| groups.entries(group)).collect()
}
