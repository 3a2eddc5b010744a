//! A second start for a count that is large for the number of measurements, where greedy choices go wrong.
//!
//! Iteratively reweighted least squares (Chartrand and Yin, 2008) fits b with the least Σ xⱼ²/(x̃ⱼ² + ε²), where x̃ is
//! the last x. As ε falls, that sum turns slowly from a squared norm into the number of nonzeros.

use super::Regulariser;
use super::descent::{Coordinates, EntryPenalty};
use super::design::RowVector;
use crate::linalg::compressed::Compressed;
use crate::linalg::saddle::{Budget, Saddle};
use crate::linalg::vector::max_abs;
use crate::operator::LinearOperator;
use crate::solver::monitor::{Flow, Monitor};

/// Greedy choices are reliable with more measurements than this for each nonzero.
const AMPLE: usize = 5;
/// A step costs m²n multiplications, and this many are affordable. It also bounds the dense copy of A.
const AFFORDABLE: usize = 100_000_000;
/// ε² starts at the largest x², falls by this factor in each step, and ends at this share.
const COOLING: f64 = 0.93;
const COLDEST: f64 = 1e-5;
/// The misfit is allowed this share of ε², for noise in b.
const SLACK: f64 = 1e-2;

impl Coordinates<'_> {
    /// Keeps the exchange's result from that start, if it is better than the present point.
    pub(super) fn try_reweighted(&mut self, count: usize, monitor: &mut Monitor) -> Flow {
        let (m, n) = self.design.shape();
        let affordable = m.saturating_mul(m.max(16)).saturating_mul(n) <= AFFORDABLE;
        if !affordable
            || m >= n
            || count >= m
            || AMPLE * count < m
            || (2.0 * self.loss()).sqrt() <= 1e4 * self.negligible()
        {
            return Ok(());
        }
        monitor.enter("reweight");
        let (support, before) = (self.support(), self.loss());
        let Some(x) = self.reweighted(monitor)? else { return Ok(()) };
        self.start_from(x.into_iter().enumerate(), Regulariser::Count(count));
        monitor.enter("exchange");
        let flow = self.grow(count, monitor).and_then(|()| self.exchange(count, EntryPenalty::NONE, monitor));
        if self.loss() >= before {
            self.restore(&support);
        }
        flow.map(drop)
    }

    fn reweighted(&self, monitor: &mut Monitor) -> Flow<Option<Vec<f64>>> {
        let ((m, n), design) = (self.design.shape(), self.design);
        let units: Vec<f64> = design
            .squares
            .iter()
            .map(|&square| if square > 0.0 { square.sqrt().recip() } else { 0.0 })
            .collect();
        let (mut columns, mut image) = (Compressed::new(m), RowVector::of(vec![0.0; m]));
        for (column, &unit) in units.iter().enumerate() {
            image.assign(None);
            design.add(column, unit, &mut image);
            columns.push_line(image.entries().enumerate());
        }

        let Some(mut saddle) =
            Saddle::analyse(columns.transposed(), m, true, Budget::UNLIMITED, &mut || true)
        else {
            return Ok(None);
        };
        // The first step gives the x of least norm, whose size sets the unit.
        let (mut x, mut unit, mut share) = (vec![0.0; n], max_abs(self.rhs), 1.0);
        while share > COLDEST {
            monitor.proceed()?;
            let set = |diagonal: &mut [f64], scales: &mut [f64]| {
                diagonal
                    .iter_mut()
                    .zip(&x)
                    .for_each(|(entry, x): (_, &f64)| *entry = 1.0 / ((x / unit).powi(2) + share));
                scales.fill((SLACK * share).sqrt().recip());
            };
            let Some(_) = saddle.factor(set) else { return Ok(None) };
            x.fill(0.0);
            saddle.solve(&mut x, &mut self.rhs.to_vec());
            (unit, share) = (if share == 1.0 { max_abs(&x) } else { unit }, COOLING * share);
            monitor.count(None, None);
        }
        Ok(Some(x.into_iter().zip(units).map(|(x, unit)| x * unit).collect()))
    }
}
