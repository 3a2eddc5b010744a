//! Proofs that a problem has no solution, by Farkas's lemma.
//!
//! Each is the answer to a small problem of its own that always has one, so it does not depend on how the main solve
//! failed. It is then checked by products with the data alone. Vectors are in the form's units.

use super::{Found, Newton};
use crate::linalg::compressed::Compressed;
use crate::linalg::memory::{collected, zeros};
use crate::linalg::saddle::Budget;
use crate::linalg::vector::{dot, max_abs, update};
use crate::solver::evidence::optimality::SOLVED;
use crate::solver::form::{BlockKind, NormalForm, Row, RowTerms, Smooth, Unfolded};
use crate::solver::kkt::newton::NewtonSystem;
use crate::solver::monitor::Monitor;

/// What a certificate proves must exceed what its own error could explain by this factor.
const MARGIN: f64 = 1e3;

pub(crate) enum Feasibility {
    /// This x lies in every set.
    Feasible(Vec<f64>),
    /// M*z = 0, and yet ⟨z, y⟩ > 0 for every y in the sets. x is the point that misses them least.
    Infeasible {
        x: Vec<f64>,
        z: Vec<f64>,
    },
    Unknown,
}

/// The answer of an auxiliary problem, in the units in which it was stated.
fn solve(
    smooth: Smooth,
    rows: Compressed,
    terms: RowTerms,
    budget: Budget,
    monitor: &mut Monitor,
) -> Option<[Vec<f64>; 2]> {
    let form = NormalForm::without_samples(smooth, rows, Unfolded::plain(terms))?;
    let system = NewtonSystem::analyse(&form, budget, monitor)?;
    let (Newton { form, .. }, Found { x, z, .. }) =
        super::solve(Newton::new(form, system), None, Some("certify"), monitor);
    Some([form.user_x(&x), form.user_z(&z)])
}

/// Minimises ½‖v‖² while Mx + v lies in the sets. At the answer z = v and M*z = 0, so a v that is not zero is a certificate.
pub(crate) fn feasibility(form: &NormalForm, budget: Budget, monitor: &mut Monitor) -> Feasibility {
    let (own, unknowns) = (&form.terms, form.unknowns());
    let (mut terms, mut sources) = (RowTerms::default(), Vec::new());
    for block in own.blocks.iter().filter(|block| block.kind.is_set()) {
        let rows = block.rows.clone().filter(|&row| !own.is_free(row));
        sources.extend(rows.clone());
        terms.push(block.kind, rows.map(|row| Row::between(own.lower[row], own.upper[row])), &[]);
    }
    if sources.is_empty() {
        return Feasibility::Feasible(zeros(unknowns));
    }
    let mut rows = Compressed::new(unknowns + sources.len());
    (unknowns..)
        .zip(&sources)
        .for_each(|(slack, &row)| rows.push_line(form.lines.line(row).chain([(slack, 1.0)])));
    let mut smooth = Smooth::zero(rows.width);
    smooth.diagonal[unknowns..].fill(1.0);
    let Some([mut x, multipliers]) = solve(smooth, rows, terms, budget, monitor) else {
        return Feasibility::Unknown;
    };
    x.truncate(unknowns);

    let (mut z, greatest) = (zeros(form.rows()), max_abs(&multipliers));
    for (&row, multiplier) in sources.iter().zip(multipliers) {
        z[row] = if multiplier.abs() > 0.01 * SOLVED * greatest { multiplier / greatest } else { 0.0 };
    }
    if separates(form, &x, &z) {
        Feasibility::Infeasible { x, z }
    } else if lies_in_sets(form, &mut x, monitor.tolerance) {
        Feasibility::Feasible(x)
    } else {
        Feasibility::Unknown
    }
}

/// The check of a certificate whose greatest entry is 1. Any feasible x has ⟨M*z, x⟩ ≥ the least ⟨z, y⟩ over the sets, so M*z
/// must be zero to rounding, and too small for an x far larger than this one.
fn separates(form: &NormalForm, x: &[f64], z: &[f64]) -> bool {
    let (terms, mut pull) = (&form.terms, zeros(x.len()));
    form.columns.multiply(z, &mut pull);
    let (mut least, mut size) = (0.0, 0.0);
    for block in &terms.blocks {
        let support = block.kind.support(&z[block.rows.clone()]);
        (least, size) = (least - support, size + support);
        for row in block.rows.clone().filter(|&row| z[row] != 0.0) {
            let work = z[row] * if z[row] > 0.0 { terms.lower[row] } else { terms.upper[row] };
            (least, size) = (least + work, size + work.abs());
        }
    }
    let doubt: f64 = pull.iter().zip(x).map(|(pull, x)| pull.abs() * (x.abs() + 1.0)).sum();
    max_abs(&pull) <= 0.1 * SOLVED && least > MARGIN * (doubt + f64::EPSILON * size)
}

fn lies_in_sets(form: &NormalForm, x: &mut [f64], tolerance: f64) -> bool {
    let y = form.feasible_image(&|_| None, x);
    let verdict = crate::solver::evidence::optimality::judge(form, [x, &y, &zeros(y.len())], tolerance);
    verdict.residuals.primal <= tolerance
}

/// A direction d along which the objective falls without end: Qd = 0, Md keeps to the sets, and ⟨linear, d⟩ + P(Md) < 0.
/// It minimises that slope plus ½‖d‖². Only an h with a linear term can have one.
pub(crate) fn descent_ray(form: &NormalForm, budget: Budget, monitor: &mut Monitor) -> Option<Vec<f64>> {
    let (linear, unknowns) = (form.smooth.linear.as_ref()?, form.unknowns());
    let (mut rows, terms) = (Compressed::new(unknowns), recession_terms(form));
    (0..form.rows()).for_each(|row| rows.push_line(form.lines.line(row)));
    for row in 0..unknowns {
        let others = || form.smooth.off_diagonal.iter().flat_map(|matrix| matrix.line(row));
        let own = Some((row, form.smooth.diagonal[row])).filter(|entry| entry.1 != 0.0);
        rows.push_line(
            others().filter(|entry| entry.0 < row).chain(own).chain(others().filter(|entry| entry.0 > row)),
        );
    }
    form.sample_lines().for_each(|line| rows.push_line(form.lines.line(line)));
    let (diagonal, slopes) = (vec![1.0; unknowns], Some(linear.clone()));
    let smooth = Smooth { diagonal, linear: slopes, has_own_slope: true, ..Smooth::zero(unknowns) };
    let [mut ray, _] = solve(smooth, rows.clone(), terms.clone(), budget, monitor)?;

    let greatest = max_abs(&ray);
    update(
        &mut ray,
        [],
        |entry, []| if entry.abs() > 0.01 * SOLVED * greatest { entry / greatest } else { 0.0 },
    );
    let mut image = zeros(rows.lines());
    rows.multiply(&ray, &mut image);
    let intervals = terms
        .blocks
        .iter()
        .filter(|block| block.kind == BlockKind::Interval)
        .flat_map(|block| block.rows.clone());
    let sizes = collected(rows.lines(), |row| max_abs(rows.slices(row).1));
    let keeps_to_sets = intervals
        .into_iter()
        .all(|row| (image[row] - terms.nearest(row, image[row])).abs() <= SOLVED * sizes[row]);
    let size: f64 = linear.iter().zip(&ray).map(|(slope, entry)| (slope * entry).abs()).sum();
    (keeps_to_sets && dot(linear, &ray) + terms.cost(&image) < -MARGIN * SOLVED * size).then_some(ray)
}

/// P far from the origin, where centres and finite bounds shrink to zero; and an equation for each row of Q, and for each square.
fn recession_terms(form: &NormalForm) -> RowTerms {
    let (own, mut terms) = (&form.terms, RowTerms::default());
    let far = |bound: f64| if bound.is_finite() { 0.0 } else { bound };
    for block in &own.blocks {
        let row = |row: usize| Row {
            lower: far(own.lower[row]),
            upper: far(own.upper[row]),
            price: own.prices[row],
        };
        let kind = if let BlockKind::L1Ball(_) | BlockKind::L2Ball(_) = block.kind {
            BlockKind::Interval
        } else {
            block.kind
        };
        terms.push(kind, block.rows.clone().map(row), &own.groups_of(block).collect::<Vec<_>>());
    }
    terms.push(
        BlockKind::Interval,
        std::iter::repeat_n(Row::between(0.0, 0.0), form.unknowns() + form.sample_lines().len()),
        &[],
    );
    terms
}
