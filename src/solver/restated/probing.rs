//! A problem whose operators only multiply: each is checked, counted, and replaced by its entries if probing finds them.

use sprs::CsMat;

use super::{Solve, Warm};
use crate::linalg::compressed::Compressed;
use crate::linalg::memory::{has_room, mapped, zeros};
use crate::linalg::vector::{greatest, max_abs};
use crate::operator::norms::{column_squares, row_squares};
use crate::operator::probe::{Allowance, NOISE, recover};
use crate::operator::{
    Composition, Counted, Leaf, LinearOperator, Sparse, Widened, check_untested, leaves, with_leaves,
};
use crate::solver::evidence::Outcome;
use crate::solver::monitor::Monitor;
use crate::solver::{LinearSolver, OperatorReport, Problem};
use crate::{Result, Scalar};

/// What an entry takes of the factor's budget, with its copies in the normal form and its share of a factor.
const BYTES_PER_ENTRY: usize = 128;
/// At the answer, a product by the entries must be the operator's own to this power of its ε: 10⁻¹¹ in `f64`.
const AGREEMENT: f64 = 0.7;
const DISCARDED: &str = "The entries that probing found did not give the operators' own products at the answer, so the solve went on without them.";

/// A leaf of h's operator or of M.
struct ProbedLeaf<'a, T: Scalar> {
    leaf: Leaf<'a, T>,
    /// `None` unless it only multiplies.
    counted: Option<Counted<'a, T>>,
    precision: f64,
    entries: Option<Sparse<'static, T>>,
}

impl<'a, T: Scalar> ProbedLeaf<'a, T> {
    fn new(leaf: Leaf<'a, T>, precision: f64) -> Self {
        Self {
            counted: leaf.only_multiplies().then(|| Counted::new(leaf.operator)),
            leaf,
            precision,
            entries: None,
        }
    }

    fn stand_in(&self) -> &dyn LinearOperator<T> {
        match (&self.entries, &self.counted) {
            (Some(entries), _) => entries,
            (None, Some(counted)) => counted,
            (None, None) => self.leaf.operator,
        }
    }

    /// Returns the number of entries that it now has.
    fn probe(&mut self, entries: usize, monitor: &mut Monitor) -> usize {
        let Some(counted) = &self.counted else { return 0 };
        let may_go_on = &mut || monitor.poll().is_ok();
        let rows =
            recover(&Widened::new(counted), &mut Allowance { precision: self.precision, entries, may_go_on });
        self.entries = rows.and_then(|Compressed { starts, indices, values, .. }| {
            let indices = mapped(&indices, |&index| index as usize);
            Sparse::new(CsMat::new(counted.shape(), starts, indices, T::vec_of(values))).ok()
        });
        self.found().unwrap_or(0)
    }

    fn found(&self) -> Option<usize> {
        Some(self.entries.as_ref()?.sparse()?.nnz())
    }

    fn report(&self) -> Option<OperatorReport> {
        let [products, adjoint_products] = self.counted.as_ref()?.counts();
        let single_precision = self.precision > f64::EPSILON;
        let name = self.leaf.name.clone();
        Some(OperatorReport {
            name,
            products,
            adjoint_products,
            probed_entries: self.found(),
            single_precision,
        })
    }
}

/// Runs `solve` on the problem itself if all its operators show their entries, and otherwise on an equal one.
pub(super) fn solve<T: Scalar>(
    problem: &Problem<'_, T>,
    start: Warm<'_, T>,
    may_probe: bool,
    solve: Solve<'_, T>,
    monitor: &mut Monitor,
) -> Result<Outcome<T>> {
    let mut parts = Vec::new();
    if let Some(inner) = problem.loss.inner_operator() {
        parts.extend(
            leaves(inner.operator, inner.name).into_iter().map(|leaf| ProbedLeaf::new(leaf, inner.precision)),
        );
    }
    for leaf in leaves_of_map(problem) {
        let mut part = ProbedLeaf::new(leaf, T::epsilon().f64());
        if part.counted.is_some() {
            part.precision = check_untested(part.leaf.operator, &part.leaf.name)?;
        }
        parts.push(part);
    }
    if parts.iter().all(|part| part.counted.is_none()) {
        return solve(problem, start, monitor);
    }
    let precision = parts.iter().map(|part| part.precision).fold(0.0, f64::max);
    monitor.allow_for(precision);
    let may_probe =
        may_probe && monitor.settings.probing && monitor.settings.linear_solver != LinearSolver::Cg;
    let kept = problem.kept.filter(|_| may_probe);
    let mut is_probed = true;
    if let Some(known) = kept.and_then(|kept| kept.entries.take()) {
        parts.iter_mut().zip(known).for_each(|(part, entries)| part.entries = entries);
    } else if may_probe {
        monitor.enter("probe");
        let mut entries = monitor.settings.factor_budget / BYTES_PER_ENTRY;
        while !has_room(entries * BYTES_PER_ENTRY) {
            entries /= 2;
        }
        parts.iter_mut().for_each(|part| entries -= part.probe(entries, monitor));
        is_probed = monitor.proceed().is_ok();
    }

    let mut outcome = with_stand_ins(problem, &parts, |equal| solve(equal, start, monitor))?;
    if parts.iter().any(|part| part.entries.is_some()) {
        if with_stand_ins(problem, &parts, |equal| Ok(agree([problem, equal], &outcome, precision)))? {
            let named = |part: &ProbedLeaf<'_, T>| Some(format!("{} in {}", part.found()?, part.leaf.name));
            let names: Vec<String> = parts.iter().filter_map(named).collect();
            outcome.evidence.theory.notes.push(format!(
                "Probing found the entries: {}. They give the operators' own products at the answer.",
                names.join(", ")
            ));
        } else {
            parts.iter_mut().for_each(|part| part.entries = None);
            outcome = with_stand_ins(problem, &parts, |equal| {
                solve(equal, Some((&outcome.point.x, None)), monitor)
            })?;
            outcome.evidence.theory.notes.push(DISCARDED.into());
        }
    }
    outcome.evidence.operators = parts.iter().filter_map(ProbedLeaf::report).collect();
    if let Some(kept) = kept.filter(|_| is_probed) {
        kept.entries.put(parts.into_iter().map(|part| part.entries).collect());
    }
    Ok(outcome)
}

fn leaves_of_map<'a, T: Scalar>(problem: &'a Problem<'_, T>) -> Vec<Leaf<'a, T>> {
    match problem.operator.composition() {
        Composition::Stack(maps) if problem.has_terms() => {
            (0..maps.len()).flat_map(|k| leaves(&*maps[k], &format!("the M of term {k}"))).collect()
        }
        _ => leaves(&*problem.operator, "M"),
    }
}

fn with_stand_ins<T: Scalar, R>(
    problem: &Problem<'_, T>,
    parts: &[ProbedLeaf<'_, T>],
    work: impl FnOnce(&Problem<'_, T>) -> Result<R>,
) -> Result<R> {
    let stand_ins = &mut parts.iter().map(ProbedLeaf::stand_in);
    let inner =
        problem.loss.inner_operator().map(|inner| with_leaves(inner.operator, stand_ins)).transpose()?;
    let loss = inner.as_deref().and_then(|inner| problem.loss.over(inner));
    let operator = with_leaves(&*problem.operator, stand_ins)?;
    work(&Problem {
        loss: loss.unwrap_or_else(|| Box::new(&*problem.loss)),
        prox: Box::new(&*problem.prox),
        operator,
        kept: problem.kept,
    })
}

/// Whether the user's operators give the same products at the answer as their stand-ins, in every row and column. The evidence
/// depends on an operator through those products alone, so it then holds for the user's.
fn agree<T: Scalar>(
    [own, equal]: [&Problem<'_, T>; 2],
    Outcome { point, evidence }: &Outcome<T>,
    precision: f64,
) -> bool {
    let share = precision.powf(AGREEMENT);
    let compared = |operators: [&dyn LinearOperator<T>; 2], v: &[T], is_adjoint: bool| {
        let squares = if is_adjoint { column_squares(operators[1]) } else { row_squares(operators[1]) };
        let [own, equal] = operators.map(|operator| {
            let mut out = zeros(squares.len());
            if is_adjoint {
                operator.adjoint(v, &mut out)
            } else {
                operator.apply(v, &mut out)
            }
            out
        });
        // A line with no entries may hold the rounding of the others.
        let (allowed, of_empty) =
            (share * max_abs(v), NOISE * precision * max_abs(v) * max_abs(&squares).sqrt());
        let differs = |[own, equal, square]: [f64; 3]| {
            let most = if square > 0.0 { allowed * square.sqrt() + share * own.abs() } else { of_empty };
            let is_near = (own - equal).abs() <= most;
            f64::from(!is_near && equal.is_finite())
        };
        (greatest([&own, &equal, &squares], differs) == 0.0).then_some(own)
    };
    let maps = [&*own.operator, &*equal.operator];
    let certificate = evidence.certificate.as_deref().map(|vector| mapped(vector, |&entry| T::of(entry)));
    let multipliers =
        [Some(&point.z), certificate.as_ref()].into_iter().flatten().filter(|z| z.len() == own.shape().0);
    let of_loss = own.loss.inner_operator().zip(equal.loss.inner_operator()).is_none_or(|(own, equal)| {
        let operators = [own.operator, equal.operator];
        compared(operators, &point.x, false).is_some_and(|fits| compared(operators, &fits, true).is_some())
    });
    of_loss
        && compared(maps, &point.x, false).is_some()
        && multipliers.into_iter().all(|z| compared(maps, z, true).is_some())
}
