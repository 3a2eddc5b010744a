//! A warm start on a working set of rows, where the start holds most rows at zero and those have two entries, as differences do.
//!
//! Such a row is a *tie*: it makes one unknown a multiple of another. Substituting the ties away, as the presolve of a linear
//! program aggregates its doubleton equations (Andersen and Andersen, 1995), leaves a small problem, which the engine solves.
//! The ties' multipliers then follow in one pass. Those that pass their price are untied for the next round, and if there are
//! none, the point is the whole problem's answer.

mod forest;
mod loss;
mod reduced;

use super::{Nearness, Newton, States};
use crate::linalg::memory::collected;
use crate::linalg::saddle::Budget;
use crate::linalg::vector::{fill, max_abs};
use crate::solver::form::NormalForm;
use crate::solver::kkt::newton::NewtonSystem;
use crate::solver::monitor::{Flow, Monitor};
use forest::Forest;
use reduced::Reduced;

/// The reduced problem is worth solving while it has at most this share of the unknowns, and for so many rounds.
const LARGEST_SHARE: f64 = 0.35;
const MOST_ROUNDS: usize = 10;
/// The ties must be all but a forest: at most this share of them may close a cycle.
const MOST_CYCLES: f64 = 0.1;
/// A point with no more violations than this share of the trees is near enough for the finish.
const FEW: f64 = 0.02;
/// A multiplier may pass its range by this share of the forces on x.
const LEEWAY: f64 = 1e-12;

/// A row of one entry, under an ℓ1 norm or in an interval.
struct Lone {
    row: usize,
    column: usize,
    entry: f64,
    is_bound: bool,
}

/// Moves the point, which has been evaluated, and its `states` towards the answer. Returns whether they got there.
pub(super) fn solve(
    newton: &mut Newton,
    states: &mut States,
    budget: Budget,
    monitor: &mut Monitor,
) -> Flow<bool> {
    let form = &newton.form;
    let (mut ties, mut lone) = (vec![false; form.rows()], Vec::new());
    for block in form.terms.blocks.iter().filter(|block| block.couplings.is_empty()) {
        for row in block.rows.clone() {
            match form.lines.slices(row) {
                (&[column], &[entry]) => {
                    lone.push(Lone { row, column: column as usize, entry, is_bound: block.kind.is_set() })
                }
                ([_, _], _) => ties[row] = states.held_at(&form.terms, row) == Some(0.0),
                _ => {}
            }
        }
    }
    let count = |rows: &[bool]| rows.iter().filter(|&&own| own).count() as f64;
    let most_trees = LARGEST_SHARE * form.unknowns() as f64;
    if count(&ties) + most_trees < form.unknowns() as f64 {
        return Ok(false);
    }
    monitor.enter("aggregate");
    let mut violations = untie(newton, states, &mut ties);
    for _ in 0..MOST_ROUNDS {
        monitor.proceed()?;
        let forest = Forest::of(&newton.form, &ties);
        if forest.trees as f64 > most_trees || count(&forest.is_edge) < (1.0 - MOST_CYCLES) * count(&ties) {
            break;
        }
        let nearness =
            if violations as f64 <= FEW * forest.trees as f64 { Nearness::Near } else { Nearness::Far };
        if monitor
            .quietly(|monitor| solve_reduced(newton, &forest, &lone, nearness, budget, monitor))
            .is_none()
        {
            break;
        }
        monitor.count(None, Some(newton.objective() * newton.form.scaling.objective));
        *states = States::at(newton);
        forest.balance(newton, states, &lone);
        ties = forest.is_edge;
        violations = untie(newton, states, &mut ties);
        if violations == 0 {
            return Ok(true);
        }
    }
    monitor.proceed().map(|()| false)
}

/// Moves x to the reduced problem's answer, and gives its multipliers to the rows that it has.
fn solve_reduced(
    newton: &mut Newton,
    forest: &Forest,
    lone: &[Lone],
    nearness: Nearness,
    budget: Budget,
    monitor: &mut Monitor,
) -> Option<()> {
    let Reduced { form, sources, start } = Reduced::of(newton, forest, lone, nearness)?;
    let system = NewtonSystem::analyse(&form, budget, monitor)?;
    let (Newton { form, .. }, found) = super::solve(Newton::new(form, system), Some(start), None, monitor);
    found.passes(monitor.tolerance).then_some(())?;
    let (roots, z): (Vec<f64>, Vec<f64>) = (form.user_x(&found.x), form.user_z(&found.z));
    newton.x =
        collected(newton.x.len(), |column| forest.ratios[column] * roots[forest.tree[column] as usize]);
    fill(&mut newton.z, 0.0);
    sources.into_iter().zip(z).for_each(|(row, z)| newton.z[row] = z);
    newton.evaluate();
    Some(())
}

/// Unties the rows whose multipliers are at the end of their range or past it. Neighbouring ties have nearly the same
/// multiplier, so only the peaks among them are taken. Returns how many of those are past it.
fn untie(Newton { form, z, gradient, .. }: &Newton, states: &States, ties: &mut [bool]) -> usize {
    let excess = collected(ties.len(), |row| {
        let [low, high] = states.multiplier_range(&form.terms, row);
        if ties[row] { (low - z[row]).max(z[row] - high) } else { f64::NEG_INFINITY }
    });
    let (leeway, mut violations) = (LEEWAY * max_abs(gradient).max(max_abs(z)), 0);
    for row in (0..ties.len()).filter(|&row| excess[row] > -leeway) {
        if neighbours(form, row).all(|other| excess[other] <= excess[row]) {
            ties[row] = false;
            violations += usize::from(excess[row] > leeway);
        }
    }
    violations
}

/// The rows that share an unknown with this one.
fn neighbours(form: &NormalForm, row: usize) -> impl Iterator<Item = usize> {
    form.lines.line(row).flat_map(|(column, _)| form.columns.line(column).map(|entry| entry.0))
}
