//! P(y) = P₁(y₁) + P₂(y₂) + … over consecutive blocks of y.

use std::ops::Range;

use super::groups::run_end;
use super::{Kind, Prox};
use crate::error::check_length;
use crate::{Error, Properties, Result, Scalar};

/// Separate penalties or sets on consecutive blocks.
///
/// ```
/// use proxsplit::prox::{Blocks, Bounds, Cardinality, Prox};
///
/// let both = Blocks::new().then(2, Cardinality::at_most(1))?.then(1, Bounds::uniform(0.0, 1.0)?)?;
/// let mut y = [0.0; 3];
/// both.prox(1.0, &[1.0, -2.0, 3.0], &mut y);
/// assert_eq!(y, [0.0, -2.0, 1.0]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Default)]
pub struct Blocks<'a, T: Scalar = f64> {
    blocks: Vec<(Range<usize>, Box<dyn Prox<T> + 'a>)>,
    /// Whether the user stated them as [`Terms`](crate::Terms), which messages then speak of.
    pub(crate) are_terms: bool,
}

impl<'a, T: Scalar> Blocks<'a, T> {
    /// No blocks yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Applies `prox` to the next `length` ≥ 1 entries.
    pub fn then(mut self, length: usize, prox: impl Prox<T> + 'a) -> Result<Self> {
        let start = self.length();
        let end = run_end("the length of a block", self.blocks.len(), start, length)?;
        prox.check_length(length).map_err(|error| {
            let value = format!("{length} at index {}", self.blocks.len());
            Error::parameter("the length of a block", value, format!("one that its P accepts ({error})"))
        })?;
        self.blocks.push((start..end, Box::new(prox)));
        Ok(self)
    }

    /// The same blocks, each under the P that `replace` makes of its index, its entries and its present P.
    pub(crate) fn replaced<'b>(
        &'b self,
        mut replace: impl FnMut(usize, Range<usize>, &'b dyn Prox<T>) -> Result<Box<dyn Prox<T> + 'b>>,
    ) -> Result<Blocks<'b, T>> {
        let block = |(index, (entries, prox)): (usize, (Range<usize>, _))| {
            Ok((entries.clone(), replace(index, entries, prox)?))
        };
        Ok(Blocks {
            blocks: self.parts().enumerate().map(block).collect::<Result<_>>()?,
            are_terms: self.are_terms,
        })
    }

    /// Each block's entries, and its P.
    pub(crate) fn parts(&self) -> impl Iterator<Item = (Range<usize>, &dyn Prox<T>)> {
        self.blocks.iter().map(|(entries, prox)| (entries.clone(), &**prox as _))
    }

    /// Refuses a block that takes part of one of M's stacked operators, which start at `cuts`, and also rows
    /// outside it. A block may lie within one operator, or cover several whole.
    pub(crate) fn check_cuts(&self, cuts: &[usize]) -> Result<()> {
        let is_edge = |row: usize| row == 0 || row == self.length() || cuts.binary_search(&row).is_ok();
        for (index, (entries, _)) in self.parts().enumerate() {
            let inside =
                cuts.get(cuts.partition_point(|&cut| cut <= entries.start)).filter(|&&cut| cut < entries.end);
            if let Some(cut) = inside.filter(|_| !(is_edge(entries.start) && is_edge(entries.end))) {
                return Err(Error::parameter(
                    "a block of P",
                    format!("rows {entries:?} at index {index}"),
                    format!(
                        "within one of M's stacked operators or cover whole ones, and one starts at row {cut}"
                    ),
                ));
            }
        }
        Ok(())
    }

    fn length(&self) -> usize {
        self.blocks.last().map_or(0, |(entries, _)| entries.end)
    }
}

impl<T: Scalar> Prox<T> for Blocks<'_, T> {
    fn value(&self, y: &[T]) -> f64 {
        self.blocks.iter().map(|(entries, prox)| prox.value(&y[entries.clone()])).sum()
    }

    fn prox(&self, step: f64, v: &[T], y: &mut [T]) {
        for (entries, prox) in &self.blocks {
            prox.prox(step, &v[entries.clone()], &mut y[entries.clone()]);
        }
    }

    fn check_length(&self, length: usize) -> Result<()> {
        check_length("the run of all blocks", self.length(), "the rows of M", length)
    }

    fn kind(&self) -> Kind<'_, T> {
        Kind::Blocks(self)
    }

    fn properties(&self) -> Properties {
        let all =
            |holds: fn(Properties) -> bool| self.blocks.iter().all(|(_, prox)| holds(prox.properties()));
        Properties::default()
            .convex(all(|block| block.convex))
            .bounded_below(all(|block| block.bounded_below))
            .coercive(all(|block| block.coercive))
            .semialgebraic(all(|block| block.semialgebraic))
    }
}

impl<T: Scalar> std::fmt::Debug for Blocks<'_, T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Blocks ")?;
        formatter.debug_list().entries(self.blocks.iter().map(|(entries, _)| entries)).finish()
    }
}
