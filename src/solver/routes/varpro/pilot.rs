//! Keeping a time limit where one step at the full rank would break it.
//!
//! A sequence of lower rank meets the bound too. So fits of doubling rank are timed, and the search gets the
//! highest rank that there is time for.

use std::time::Instant;

use super::subspace::{poles_of, step_work};
use super::{ModalFit, Sequence};
use crate::solver::monitor::Monitor;

/// Entries times rank² up to which a step is too short to matter.
const SHORT: usize = 200_000_000;
const FIRST_RANK: usize = 8;
/// In the time of one timed fit: the least that a search takes, and what ending it and measuring the answer take.
const SEARCH: f64 = 2.5;
const ENDING: f64 = 1.0;

/// The rank to search at. Brings the monitor's limit forward by the time that the ending will need.
pub(super) fn affordable_rank(sequence: &Sequence<'_>, rank: usize, monitor: &mut Monitor) -> usize {
    let is_long = sequence.values.len().saturating_mul(rank * rank) > SHORT;
    let Some(deadline) = monitor.settings.deadline.filter(|_| is_long) else { return rank };
    monitor.enter("subspace");
    let mut pilot = FIRST_RANK.min(rank);
    if !monitor.has_time_for(3 * step_work(sequence, pilot)) {
        return pilot;
    }
    loop {
        let started = Instant::now();
        if let Ok(poles) = poles_of(sequence, sequence.samples().div_ceil(2), pilot, monitor) {
            ModalFit::of_poles(sequence, &poles);
        }
        let (spent, left) = (started.elapsed(), deadline.saturating_duration_since(Instant::now()));
        // The time grows no faster than the square of the rank.
        let time_at = |other: usize| spent.mul_f64((other as f64 / pilot as f64).powi(2));
        let fits = |other: usize| time_at(other).mul_f64(SEARCH) <= left;
        if fits(rank) || 2 * pilot >= rank || !fits(2 * pilot) {
            let chosen = (pilot..=rank).rev().find(|&other| fits(other)).unwrap_or(pilot);
            monitor.reserve(time_at(chosen).mul_f64(ENDING));
            return chosen;
        }
        pilot *= 2;
    }
}
