//! Choosing the rows of a shortlist while it is measured, at one solve for each.
//!
//! On an ill-conditioned M the rows with the greatest gains are neighbours that would all do the same. So each row's
//! response is put to use before the next is chosen. That of a free row shows its best replacement, which lets a
//! kink slide far in one move. That of a held row is taken out of the multipliers, as in matching pursuit.

use super::RowSearch;
use super::ranking::Ranking;
use crate::Scalar;
use crate::linalg::memory::copy_of;
use crate::linalg::saddle::UnitSide;
use crate::linalg::select::Largest;
use crate::linalg::vector::{add_scaled, fill, update_here};
use crate::solver::Point;
use crate::solver::monitor::Flow;
use crate::solver::nonconvex::search::{ListedRow, Shortlist};
use crate::solver::paper::admm::AdmmStep;

/// Held rows are listed while they gain this share of what would make a move pay, since they may pay together; and
/// this many in any case, or as many as these flops pay for.
const PROMISING: f64 = 0.2;
const FEWEST: usize = 4;
const NEGLIGIBLE_WORK: f64 = 5e6;

impl<T: Scalar> RowSearch<'_, T> {
    /// The moves that exact gains call for, among at most `length` free rows and as many again of each other kind.
    /// A replacement that gains less than `worthwhile` is not looked into.
    pub(super) fn exact_moves(
        &mut self,
        ranking: &Ranking<T>,
        length: usize,
        worthwhile: f64,
        point: &Point<T>,
    ) -> Flow<Vec<usize>> {
        let (mut list, mut rows, mut largest) = (Shortlist::empty(0.0), Vec::new(), Largest::default());
        // A row that is free or listed is no candidate, which an infinite variance expresses.
        let mut variances = copy_of(&ranking.variances);
        ranking.free.iter().for_each(|entry| variances[entry.0] = T::infinity());
        let mut best_of = |z: &[T], shift: (f64, &[T], f64), variances: &[T]| {
            let (by, response, widening) = (T::of(shift.0), shift.1, T::of(shift.2));
            let gains = |start: usize, tile: &mut [T]| {
                update_here(
                    tile,
                    [&z[start..], &response[start..], &variances[start..]],
                    |_, [z, response, variance]| {
                        (z + by * response).powi(2)
                            / (variance + widening * response * response + T::min_positive_value())
                    },
                );
            };
            largest.select(z.len(), 1, T::zero(), gains).first().map(|&(row, gain)| (row, 0.5 * gain.f64()))
        };

        let mut partners = Vec::new();
        for &(row, _) in ranking.free.iter().take(length) {
            let (output, own) = self.measure(row, point, &mut rows, &mut list)?;
            let partner = best_of(&point.z, (-output / own, &self.engine.dz, -1.0 / own), &variances)
                .filter(|_| own < 0.0);
            partners.extend(
                partner
                    .filter(|(_, gain)| gain + 0.5 * output * output / own > worthwhile)
                    .map(|partner| partner.0),
            );
        }
        partners.extend(self.mergers(ranking, point));
        let (mut z, spare) = (copy_of(&point.z), self.sparsity.limit.saturating_sub(ranking.free.len()));
        for row in partners {
            if variances[row].is_finite() {
                self.measure(row, point, &mut rows, &mut list)?;
                variances[row] = T::infinity();
            }
        }
        let unconditional = FEWEST.max((NEGLIGIBLE_WORK / self.engine.xstep.work) as usize);
        for listed in 0..length {
            let Some((row, gain)) = best_of(&z, (0.0, &z, 0.0), &variances) else { break };
            // Once the spare room is used, a row must beat what the next cheapest free one is worth.
            let rival = listed
                .checked_sub(spare)
                .map_or(0.0, |rank| ranking.free.get(rank / 2).map_or(f64::INFINITY, |entry| entry.1));
            if listed >= unconditional && gain < PROMISING * (self.price(row) + rival) {
                break;
            }
            let (_, own) = self.measure(row, point, &mut rows, &mut list)?;
            if own > 0.0 && self.engine.is_stiff() {
                let by = -z[row].f64() / own;
                add_scaled(&mut z, by, &self.engine.dz);
            }
            variances[row] = T::infinity();
        }
        Ok(list.improve(spare).map(|k| rows[k]).collect())
    }

    /// For the cheapest free rows of an ill-conditioned band, the row at the centre of mass of each and its next.
    /// Two free rows often share the work of one between them, and then neither can go alone.
    fn mergers(&self, ranking: &Ranking<T>, point: &Point<T>) -> Vec<usize> {
        let mut rows: Vec<usize> =
            ranking.free.iter().map(|entry| entry.0).filter(|_| self.engine.is_stiff()).collect();
        rows.sort_unstable();
        let is_cheap = |row: &usize| ranking.free.iter().take(FEWEST).any(|entry| entry.0 == *row);
        let centre = |pair: &[usize]| {
            let [first, second] =
                [pair[0], pair[1]].map(|row| (point.y[row] - self.sparsity.centre_at(row)).f64());
            (first * second > 0.0)
                .then(|| pair[0] + ((pair[1] - pair[0]) as f64 * second / (first + second)).round() as usize)
        };
        rows.windows(2).filter(|pair| pair.iter().any(is_cheap)).filter_map(centre).collect()
    }

    /// Lists a row. Returns its output and its own response, and leaves that of every held row in the engine's `dz`.
    fn measure(
        &mut self,
        row: usize,
        point: &Point<T>,
        rows: &mut Vec<usize>,
        list: &mut Shortlist,
    ) -> Flow<(f64, f64)> {
        let (price, Self { engine, free, sparsity, .. }) = (self.price(row), self);
        rows.push(row);
        let unit = if free[row] { UnitSide::Force(row) } else { UnitSide::Shift(row) };
        let moves = match engine.xstep.solve_unit(unit, rows, &mut engine.dz) {
            Some(moves) => moves,
            None => respond(engine, unit, rows, &point.x)?,
        };
        let responses: Vec<f64> = rows
            .iter()
            .zip(moves)
            .map(|(&k, moved)| if free[k] { -moved } else { engine.dz[k].f64() })
            .collect();
        let (output, own) = (
            if free[row] { sparsity.centre_at(row) - point.y[row] } else { point.z[row] }.f64(),
            responses[rows.len() - 1],
        );
        list.push(responses, ListedRow { output, is_free: free[row], price, side: 0.0, leads: true });
        Ok((output, own))
    }
}

/// Leaves Δz in the engine's `dz`, and returns MΔx on the `wanted` rows.
fn respond<T: Scalar>(
    engine: &mut AdmmStep<'_, T>,
    unit: UnitSide,
    wanted: &[usize],
    x: &[T],
) -> Flow<Vec<f64>> {
    let (problem, UnitSide::Force(row) | UnitSide::Shift(row)) = (engine.problem, unit);
    fill(&mut engine.dz, T::zero());
    engine.dz[row] = T::one();
    if let UnitSide::Force(_) = unit {
        problem.operator.adjoint(&engine.dz, &mut engine.dx);
        engine.dz[row] = T::zero();
    } else {
        fill(&mut engine.dx, T::zero());
    }
    engine.solve_accurately(x)?;
    problem.operator.apply(&engine.dx, &mut engine.mx);
    Ok(wanted.iter().map(|&k| engine.mx[k].f64()).collect())
}
