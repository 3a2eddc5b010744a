//! Exchange for any h and any P whose minimisers have zeros: each move is followed by a descent, which is its polish.

use std::ops::Range;

use super::BestPoint;
use crate::Scalar;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::vector::{distance, norm, sum};
use crate::prox::groups::Groups;
use crate::prox::{Kind, VANISHING_STEP};
use crate::solver::Problem;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::nonconvex::search::Patience;

/// Each of the smallest members is tried against each of the most promising outsiders.
const MEMBERS: usize = 8;
const OUTSIDERS: usize = 16;
/// The search may take as many steps as the solve before it, or this many over the number of unknowns.
const WORK: usize = 1_000_000;

struct SupportExchange<'a, T: Scalar> {
    problem: &'a Problem<'a, T>,
    groups: Groups,
    most_steps: usize,
}

pub(super) fn improve<T: Scalar>(
    problem: &Problem<'_, T>,
    best: &mut BestPoint<T>,
    monitor: &mut Monitor,
) -> Flow {
    let groups = match (problem.prox.kind(), problem.prox.sparsity()) {
        (Kind::Penalty(penalty), _) => penalty.groups.clone(),
        (Kind::UnevenCount(count), _) => count.groups.clone(),
        (_, count) => Groups::Equal(count.map_or(1, |count| count.group)),
    };
    let exchange =
        SupportExchange { problem, groups, most_steps: monitor.iterations.max(WORK / best.x.len()) };
    if !best.x.contains(&T::zero()) {
        return Ok(());
    }
    monitor.enter("exchange");
    if super::working_set::improve(problem, &exchange.groups, best, monitor)? {
        return Ok(());
    }
    let round = |_, monitor: &mut Monitor| {
        let before = best.objective;
        exchange.round(best, monitor)?;
        monitor.count(None, Some(best.objective));
        Ok([before, best.objective])
    };
    Patience::until(0.0).exchange(monitor, round).map(drop)
}

impl<T: Scalar> SupportExchange<'_, T> {
    /// Ends with the first move that helps.
    fn round(&self, best: &mut BestPoint<T>, monitor: &mut Monitor) -> Flow {
        let (x, mut gradient) = (copy_of(&best.x), zeros(best.x.len()));
        let all = (0..self.groups.count(x.len())).map(|group| self.groups.entries(group));
        let (mut members, outsiders): (Vec<_>, Vec<_>) =
            all.partition(|group| x[group.clone()].iter().any(|entry| !entry.is_zero()));
        members.sort_by(|a, b| norm(&x[a.clone()]).total_cmp(&norm(&x[b.clone()])));
        // Under a constraint on the sum, the gradient on the support is its multiplier, and outsiders count from that.
        self.problem.loss.gradient(&x, &mut gradient);
        let support = sum([&x], |[x]| f64::from(x != 0.0)).max(1.0);
        let level =
            T::of(sum([&x, &gradient], |[x, gradient]| if x == 0.0 { 0.0 } else { gradient }) / support);
        for member in [None].into_iter().chain(members.into_iter().take(MEMBERS).map(Some)) {
            let mut without = copy_of(&x);
            member.iter().for_each(|member| without[member.clone()].fill(T::zero()));
            self.problem.loss.gradient(&without, &mut gradient);
            let descent: Vec<T> = gradient.iter().map(|&entry| level - entry).collect();
            let mut ranked: Vec<(f64, &Range<usize>)> =
                outsiders.iter().map(|group| (norm(&descent[group.clone()]), group)).collect();
            ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
            let size = member.as_ref().map(|member| norm(&x[member.clone()]));
            let entrants = ranked
                .into_iter()
                .take(4 * OUTSIDERS)
                .filter_map(|(_, group)| self.admit(&without, group, &descent, size));
            for trial in member.map(|_| copy_of(&without)).into_iter().chain(entrants.take(OUTSIDERS)) {
                if best.steps > self.most_steps || best.challenge(self.problem, trial, monitor)? {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// x with a group of zeros moved along `descent`, if P's domain lets it stay: by the `size` of the member that it
    /// replaces, or else to about the minimum of h on that line.
    fn admit(&self, x: &[T], group: &Range<usize>, descent: &[T], size: Option<f64>) -> Option<Vec<T>> {
        let (mut moved, slope) = (copy_of(x), norm(&descent[group.clone()]));
        let go = |moved: &mut [T], length: f64| {
            group.clone().for_each(|k| moved[k] = descent[k] * T::of(length / slope))
        };
        let length = size.unwrap_or_else(|| {
            let (probe, [mut here, mut there]) =
                (slope / self.problem.curvature_scale(), [x.len(); 2].map(zeros));
            go(&mut moved, probe);
            self.problem.loss.gradient(x, &mut here);
            self.problem.loss.gradient(&moved, &mut there);
            probe * slope / distance(&there[group.clone()], &here[group.clone()])
        });
        go(&mut moved, Some(length).filter(|length| length.is_normal() && slope > 0.0)?);
        let mut allowed = copy_of(x);
        self.problem.prox.prox(VANISHING_STEP, &moved, &mut allowed);
        (norm(&allowed[group.clone()]) > 0.0).then_some(allowed)
    }
}
