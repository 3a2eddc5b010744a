//! What an operator is, from what it declares or from its entries.
//!
//! [`Structure`] says that M *is* some operator, entry for entry. A [`Pattern`] also allows for the order and the
//! scale of the rows, which a matrix from a file rarely has in the textbook form.

use super::derivative::Derivative;
use super::edges::difference_in;
use super::sparse::csr_of;
use super::{BlockHankel, Difference, LinearOperator, Structure};
use crate::Scalar;
use crate::linalg::memory::{collected, mapped, untouched_zeros, zeros};
use crate::linalg::parallel::{GRAIN, for_chunks};
use crate::linalg::series::for_pieces;
use crate::linalg::vector::{extent, fill, smaller};

/// Most matrices are ruled out by this many rows, before any room is made for the others.
const FIRST_ROWS: usize = 64;

pub(crate) enum Pattern<T> {
    Identity,
    /// These entries on the diagonal, none of them zero.
    Diagonal(Vec<T>),
    Chain(Chain<T>),
    Derivative(Derivative),
    Hankel(BlockHankel),
    General,
}

/// First differences. Link k is the difference xₖ₊ₛ − xₖ, where s is the number of channels.
pub(crate) struct Chain<T> {
    pub channels: usize,
    /// For each row, its link and the factor on it. `None` where row k is link k.
    rows: Option<Vec<(u32, T)>>,
}

impl<T: Scalar> Pattern<T> {
    pub fn of(operator: &dyn LinearOperator<T>) -> Self {
        let (m, n) = operator.shape();
        let row_sums = || {
            let (mut ones, mut sums) = (zeros(n), zeros(m));
            fill(&mut ones, T::one());
            operator.apply(&ones, &mut sums);
            sums
        };
        match operator.structure() {
            Structure::Diagonal => match row_sums() {
                entries if extent(&entries) == [1.0; 2] => Self::Identity,
                entries if entries.iter().all(|entry| entry.is_normal()) => Self::Diagonal(entries),
                _ => Self::General,
            },
            Structure::Difference(channels) if m + channels == n => Self::Chain(Chain::in_order(channels)),
            Structure::Hankel(layout) if layout.shape() == (m, n) => Self::Hankel(layout),
            _ if m + 1 == n => Chain::of_entries(operator).map_or(Self::General, Self::Chain),
            _ => Derivative::of(operator).map_or(Self::General, Self::Derivative),
        }
    }
}

impl<T: Scalar> Chain<T> {
    pub fn in_order(channels: usize) -> Self {
        Self { channels, rows: None }
    }

    /// The chain, if each row is a multiple of a different link of one channel.
    fn of_entries(operator: &dyn LinearOperator<T>) -> Option<Self> {
        let matrix = csr_of(operator)?;
        // No link has this number, so it marks a row that is none.
        let link = |row: usize| match difference_in(&matrix, row) {
            Some(([left, right], factor)) if right == left + 1 => (left, factor),
            _ => (u32::MAX, T::zero()),
        };
        (0..matrix.rows()).take(FIRST_ROWS).all(|row| link(row).0 != u32::MAX).then_some(())?;
        let (rows, mut taken) = (collected(matrix.rows(), link), vec![false; matrix.rows()]);
        let is_new =
            |row: &(u32, T)| taken.get_mut(row.0 as usize).is_some_and(|own| !std::mem::replace(own, true));
        rows.iter().all(is_new).then_some(Self { channels: 1, rows: Some(rows) })
    }

    /// The link of a row, and the factor on it.
    pub fn link(&self, row: usize) -> (usize, T) {
        self.rows.as_ref().map_or((row, T::one()), |rows| (rows[row].0 as usize, rows[row].1))
    }

    /// The least factor, in magnitude.
    fn least_factor(&self) -> f64 {
        self.rows.iter().flatten().map(|row| row.1.f64().abs()).reduce(smaller).unwrap_or(1.0)
    }

    /// A lower bound on λmin(MM*), for so many unknowns.
    pub fn sigma(&self, unknowns: usize) -> f64 {
        let links = Difference::<T>::new(unknowns / self.channels).ok().and_then(|links| links.spectrum());
        links.map_or(0.0, |spectrum| spectrum.sigma * self.least_factor().powi(2))
    }

    /// For each link, its row; empty where they are the same.
    pub fn rows_by_link(&self) -> Vec<u32> {
        let mut by_link = vec![0; self.rows.as_ref().map_or(0, Vec::len)];
        self.rows.iter().flatten().zip(0..).for_each(|(&(link, _), row)| by_link[link as usize] = row);
        by_link
    }

    /// Mx, for an x that is constant between these breaks.
    pub fn image(&self, x: &[T], breaks: &[usize]) -> Vec<T> {
        let (channels, mut y) = (self.channels, untouched_zeros(x.len() - self.channels));
        let links = breaks.iter().flat_map(|sample| (sample - 1) * channels..sample * channels);
        let Some(rows) = &self.rows else {
            links.for_each(|link| y[link] = x[link + channels] - x[link]);
            return y;
        };
        let mut jumps = vec![false; rows.len()];
        links.for_each(|link| jumps[link] = true);
        for_chunks(&mut y, GRAIN, |first, y| {
            for (y, &(link, factor)) in
                y.iter_mut().zip(&rows[first..]).filter(|entry| jumps[entry.1.0 as usize])
            {
                *y = factor * x[link as usize + 1] - factor * x[link as usize];
            }
        });
        y
    }

    /// The z with M*z = `gradient`, given the multiplier of the link at each break. The gradient's sum over each
    /// piece must be what those leave to it.
    pub fn multipliers(
        &self,
        mut gradient: Vec<T>,
        breaks: &[usize],
        at_break: impl Fn(usize) -> f64 + Sync,
    ) -> Vec<T> {
        let (channels, samples) = (self.channels, gradient.len() / self.channels);
        // (D*z)ᵢ = zᵢ₋₁ − zᵢ, so along a piece z is minus the running sum of the gradient.
        for_pieces(breaks, 0..breaks.len() + 1, channels, &mut gradient, &|index, own: &mut [T]| {
            let (inside, last) = own.split_at_mut(own.len() - channels);
            for channel in 0..channels {
                let mut total = index.checked_sub(1).map_or(0.0, &at_break);
                for entry in (channel..inside.len()).step_by(channels) {
                    total -= inside[entry].f64();
                    inside[entry] = T::of(total);
                }
            }
            last.fill(T::of(if index < breaks.len() { at_break(index) } else { 0.0 }));
        });
        gradient.truncate((samples - 1) * channels);
        match &self.rows {
            Some(rows) => mapped(rows, |&(link, factor)| gradient[link as usize] / factor),
            None => gradient,
        }
    }
}
