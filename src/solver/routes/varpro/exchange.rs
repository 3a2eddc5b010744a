//! The search for the best poles: several starts, then trades of the weakest modes for the residual's strongest.

use super::compress::CompressedData;
use super::peaks::{peaks, tones};
use super::section::Section;
use super::subspace::{poles_of, step_work};
use super::{ModalFit, Sequence};
use crate::linalg::qr::StreamingQr;
use crate::linalg::vector::dot;
use crate::solver::Status;
use crate::solver::monitor::{Flow, Monitor};
use crate::solver::nonconvex::search::Patience;

/// The stationarity and the trials of a polish that only ranks candidates.
const ROUGH_GOAL: f64 = 1e-3;
const ROUGH_TRIALS: usize = 25;
/// Entries times order² up to which a fit is cheap enough for further starts and long shots.
const CHEAP: usize = 2_000_000;
/// A trade that gains a smaller share has found the same modes again.
const WORTHWHILE: f64 = 1e-5;
/// The work of the trade that a limit falls into, and of the answer's values, for each entry.
const ENDING_WORK: usize = 60;

/// The best fit found with at most `rank` poles, and how the search ended. The poles of `start` compete with the
/// data's own. A time limit may have put `rank` below the problem's `bound`.
pub(crate) fn search(
    sequence: &Sequence<'_>,
    start: Option<&Sequence<'_>>,
    window: usize,
    [rank, bound]: [usize; 2],
    monitor: &mut Monitor,
) -> (ModalFit, Flow) {
    let samples = sequence.samples();
    let cheap = sequence.values.len() * rank * rank <= CHEAP;
    // A long window resolves close poles, whichever window the rank is asked of.
    let long = if 4 * window > samples && 4 * window < 3 * samples { window } else { samples.div_ceil(2) };
    let mut best = ModalFit::of_sections(sequence, &[]);
    // The residual's peaks are a poorer start than the singular vectors, but a far cheaper one.
    let is_hurried = !monitor.has_time_for(3 * step_work(sequence, rank));
    monitor.reserve_for(ENDING_WORK * sequence.values.len());
    let mut run = || {
        monitor.enter("subspace");
        for source in start.into_iter().chain([sequence]).filter(|_| !is_hurried) {
            keep_better(&mut best, ModalFit::of_poles(sequence, &poles_of(source, long, rank, monitor)?));
        }
        if rank < bound || is_hurried {
            // Singular vectors mix modes of like strength, so with too few of them they show none.
            keep_better(&mut best, ModalFit::of_sections(sequence, &tones(sequence, rank / 2)));
        }
        monitor.enter("polish");
        best.polish(sequence, ROUGH_GOAL, 2 * ROUGH_TRIALS, monitor)?;
        monitor.enter("exchange");
        improve(&mut best, sequence, rank, cheap, monitor)?;
        for start in (0..2).filter(|_| cheap) {
            if is_exact(&best, sequence) {
                break;
            }
            // Modes taken in one by one, and the poles of a short window, each fail in other ways than a long one's.
            let poles = if start == 0 {
                Vec::new()
            } else {
                poles_of(sequence, (samples / 8).max(rank + 1), rank, monitor)?
            };
            let mut other = ModalFit::of_poles(sequence, &poles);
            other.polish(sequence, ROUGH_GOAL, ROUGH_TRIALS, monitor)?;
            improve(&mut other, sequence, rank, cheap, monitor)?;
            keep_better(&mut best, other);
        }
        monitor.enter("polish");
        best.polish(sequence, 0.1 * monitor.tolerance, 1000, monitor)
    };
    let flow = run();
    let is_short = (rank < bound || is_hurried) && !is_exact(&best, sequence);
    (best, if is_short { flow.and(Err(Status::TimeLimit)) } else { flow })
}

fn keep_better(best: &mut ModalFit, other: ModalFit) -> bool {
    let better = other.objective < best.objective * (1.0 - 1e-7);
    if better {
        *best = other;
    }
    better
}

pub(super) fn is_exact(fit: &ModalFit, sequence: &Sequence<'_>) -> bool {
    (2.0 * fit.objective).sqrt() <= 1e-13 * (sequence.samples() as f64).sqrt() * sequence.norm
}

fn improve(
    fit: &mut ModalFit,
    sequence: &Sequence<'_>,
    rank: usize,
    cheap: bool,
    monitor: &mut Monitor,
) -> Flow {
    fill(fit, sequence, rank, monitor)?;
    let round = |_, monitor: &mut Monitor| {
        let before = fit.objective;
        if is_exact(fit, sequence) {
            return Ok([before; 2]);
        }
        let weakest =
            drop_costs(sequence, &fit.sections(), monitor)?.into_iter().fold(f64::INFINITY, f64::min);
        let candidates = peaks(sequence, &fit.values(sequence));
        let best_of = |order: usize| {
            candidates.iter().filter(move |peak| peak.1.order == order && (cheap || peak.0 > 0.5 * weakest))
        };
        for (_, section) in best_of(2).take(if cheap { 3 } else { 1 }).chain(best_of(1).take(1)) {
            let mut sections = with(fit, *section, sequence, ROUGH_TRIALS / 3, monitor)?.sections();
            while Section::total_order(&sections) > rank {
                let costs = drop_costs(sequence, &sections, monitor)?;
                let per_pole = |k: &usize| costs[*k] / sections[*k].order as f64;
                sections.remove(
                    (0..sections.len()).min_by(|a, b| per_pole(a).total_cmp(&per_pole(b))).unwrap_or(0),
                );
            }
            let mut trial = ModalFit::of_sections(sequence, &sections);
            trial.polish(sequence, ROUGH_GOAL, ROUGH_TRIALS, monitor)?;
            fill(&mut trial, sequence, rank, monitor)?;
            if keep_better(fit, trial) && fit.objective < before * (1.0 - WORTHWHILE) {
                break;
            }
        }
        Ok([before, fit.objective])
    };
    Patience { most_rounds: 4 * rank, ..Patience::until(WORTHWHILE) }.exchange(monitor, round).map(drop)
}

/// Adds the residual's strongest modes while there is room.
fn fill(fit: &mut ModalFit, sequence: &Sequence<'_>, rank: usize, monitor: &mut Monitor) -> Flow {
    while fit.order() < rank && !is_exact(fit, sequence) {
        let fitting = peaks(sequence, &fit.values(sequence))
            .into_iter()
            .filter(|peak| fit.order() + peak.1.order <= rank);
        // A pair near the real axis only doubles the score of a real pole.
        let Some((_, section)) = fitting.min_by(|a, b| {
            (b.0 / (b.1.order as f64).powf(1.01)).total_cmp(&(a.0 / (a.1.order as f64).powf(1.01)))
        }) else {
            break;
        };
        let grown = with(fit, section, sequence, ROUGH_TRIALS, monitor)?;
        if !keep_better(fit, grown) {
            break;
        }
    }
    Ok(())
}

fn with(
    fit: &ModalFit,
    section: Section,
    sequence: &Sequence<'_>,
    steps: usize,
    monitor: &mut Monitor,
) -> Flow<ModalFit> {
    monitor.proceed()?;
    let mut grown = ModalFit::of_sections(sequence, &[fit.sections(), vec![section]].concat());
    grown.polish(sequence, ROUGH_GOAL, steps, monitor)?;
    Ok(grown)
}

/// What leaving each section out would add to the objective, with free coefficients for the others.
fn drop_costs(sequence: &Sequence<'_>, sections: &[Section], monitor: &Monitor) -> Flow<Vec<f64>> {
    let data = CompressedData::new(sequence, sections);
    let owners: Vec<usize> =
        sections.iter().enumerate().flat_map(|(index, section)| vec![index; section.order]).collect();
    let without = |dropped: usize| {
        let of_channel = |channel: usize| {
            let kept = (0..owners.len()).filter(|&k| owners[k] != dropped).map(|k| data.column(channel, k));
            let columns: Vec<&[f64]> = kept.chain([data.data(channel)]).collect();
            let mut block = columns.concat();
            StreamingQr::damped(columns.len() - 1, columns.len(), &mut block, 1e-11);
            let residual = &block[block.len() - 2 * owners.len()..];
            0.5 * dot(residual, residual)
        };
        (0..sequence.channels()).map(of_channel).sum::<f64>()
    };
    let with_all = without(usize::MAX);
    (0..sections.len()).map(|dropped| monitor.proceed().map(|()| without(dropped) - with_all)).collect()
}
