//! Further starts, from supports that seeded numbers choose.

use super::exchange::{Exchange, ListedUnit, ROUGH_REST};
use super::fit::{Fit, Fitter, TRIAL};
use super::path::Path;
use crate::linalg::memory::zeros;
use crate::linalg::random::{fill_normal, mix};
use crate::linalg::vector::{add_scaled, max_abs, scale};
use crate::solver::monitor::{Flow, Monitor};

/// By default, restarts go on until they have done this much work, which takes some milliseconds.
pub(crate) const RESTART_WORK: f64 = 1e8;
/// There are then no more of them than this.
pub(crate) const MOST_RESTARTS: usize = 36;

/// How a restart changes the best support.
#[derive(Clone, Copy)]
struct Shake {
    /// The share of the free units that it holds.
    share: f64,
    /// How many more units it frees than it holds. A wider support is more often feasible, but the exchange then tends to the
    /// same few within it.
    extra: usize,
}

/// Restarts take these in turn.
const SHAKES: [Shake; 6] = [
    Shake { share: 1.0, extra: 0 },
    Shake { share: 0.5, extra: 4 },
    Shake { share: 0.6, extra: 0 },
    Shake { share: 1.0, extra: 1 },
    Shake { share: 0.25, extra: 2 },
    Shake { share: 0.6, extra: 1 },
];

/// `search_work` is what the exchange took for the first start.
pub(super) fn run(
    fitter: &mut Fitter<'_>,
    exchange: &mut Exchange,
    best: &mut Fit,
    search_work: f64,
    monitor: &mut Monitor,
) -> Flow {
    let (asked, most_work) = (monitor.settings.restarts, fitter.work() + RESTART_WORK);
    let mut start_work = 0.0;
    for restart in 0..asked.unwrap_or(MOST_RESTARTS) {
        if asked.is_none() && fitter.work() + start_work + search_work > most_work {
            break;
        }
        monitor.enter("restart");
        let before = fitter.work();
        let start = monitor.quietly(|monitor| start_of(restart, fitter, best, monitor))?;
        start_work = fitter.work() - before;
        if let Some(mut fit) = start {
            let flow = monitor.quietly(|monitor| {
                fitter.rest(&mut fit, ROUGH_REST, monitor)?;
                exchange.improve(fitter, &mut fit, monitor)
            });
            if fit.merit.beats(best.merit) {
                *best = fit;
            }
            flow?;
        }
        monitor.count(None, Some(best.merit.objective * fitter.units.objective));
    }
    Ok(())
}

fn start_of(restart: usize, fitter: &mut Fitter<'_>, best: &Fit, monitor: &mut Monitor) -> Flow<Option<Fit>> {
    let smooth = &fitter.convex.newton().form.smooth;
    let (is_indefinite, is_robust) = (smooth.is_indefinite, smooth.link.is_redescending());
    if is_indefinite && (fitter.units.len() == 0 || restart % 2 == 1) {
        tilted(fitter, best, restart, monitor)
    } else if (fitter.has_dependent_units() || is_robust) && restart == 1 {
        // From the other end: nothing is held, and the exchange holds what costs least.
        fitter.on_support(best, zeros(best.sizes.len()), monitor)
    } else if fitter.has_dependent_units() && restart % 4 != 3 {
        // Units that depend on each other move only together, as they do on a path.
        let mut last = None;
        fitter.follow(Path::Shaken(restart as u64), &mut last, monitor)?;
        last.map_or(Ok(None), |last| fitter.on_support(&last, fitter.tangents(&last.sizes), monitor))
    } else {
        fitter.toggled(best, &shaken(fitter, best, restart), monitor)
    }
}

/// The units that a restart toggles: some of each term's free ones, and as many of its held ones or a few more.
fn shaken(fitter: &Fitter<'_>, fit: &Fit, restart: usize) -> Vec<ListedUnit> {
    let (seed, mut toggled) = (mix(restart as u64), Vec::new());
    let lines = &fitter.convex.newton().form.lines;
    let has_entries = |&unit: &usize| fitter.units.rows(unit).any(|row| !lines.slices(row).0.is_empty());
    for charge in &fitter.units.charges.list {
        let (mut free, mut held): (Vec<usize>, Vec<usize>) =
            charge.units.clone().filter(has_entries).partition(|&unit| fit.sizes[unit] > 0.0);
        let Shake { share, extra } = SHAKES[restart % SHAKES.len()];
        let leaving = (share * free.len() as f64).ceil() as usize;
        let entering = leaving + extra;
        for (units, count) in [(&mut free, leaving), (&mut held, entering)] {
            if count < units.len() {
                units.select_nth_unstable_by_key(count, |&unit| mix(seed ^ unit as u64));
            }
            toggled.extend(units.iter().take(count).copied().map(ListedUnit::plain));
        }
    }
    toggled
}

/// The fit that is reached from the answer under a random linear term, which sends x to another corner.
fn tilted(fitter: &mut Fitter<'_>, best: &Fit, restart: usize, monitor: &mut Monitor) -> Flow<Option<Fit>> {
    let mut tilt = zeros(best.x.len());
    fill_normal(&mut tilt, restart as u64);
    scale(&mut tilt, SHAKES[restart % SHAKES.len()].share * best.greatest_force);
    let smooth = &mut fitter.convex.newton_mut().form.smooth;
    smooth.linear.iter().for_each(|linear| add_scaled(&mut tilt, 1.0, linear));
    let linear = smooth.linear.replace(tilt);
    let far = fitter.anew(best.prices.clone(), max_abs(&best.z).max(best.greatest_force), TRIAL, monitor);
    fitter.convex.newton_mut().form.smooth.linear = linear;
    far?.map_or(Ok(None), |far| fitter.on_support(&far, best.prices.clone(), monitor))
}
