//! P(Mx) as a sum of terms, each a P with its own M.

use std::ops::Range;

use super::Problem;
use crate::loss::Loss;
use crate::operator::{Identity, LinearOperator, Stack};
use crate::prox::{Blocks, Bounds, Kind, Prox};
use crate::{Error, Result, Scalar};

/// P and M. A term with no map acts on x.
type StatedTerm<'a, T> = (Box<dyn Prox<T> + 'a>, Option<Box<dyn LinearOperator<T> + 'a>>);

/// P₀(M₀x) + P₁(M₁x) + …, for [`Problem::of_terms`].
///
/// ```
/// use proxsplit::prox::{Bounds, Penalty, Shape};
/// use proxsplit::{Problem, Terms, loss::SquaredDistance, operator::Difference};
///
/// let terms = Terms::new().with(Penalty::new(Shape::L1, 1.0)?, Difference::new(4)?).on_x(Bounds::nonnegative());
/// let solution = Problem::of_terms(SquaredDistance::new(&[-3.0, -2.0, 4.0, 5.0])?, terms)?.solve()?;
/// let jumps = solution.term(0).y;
/// assert!(jumps[0] == 0.0 && (jumps[1] - 4.0_f64).abs() < 1e-9);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Default)]
pub struct Terms<'a, T: Scalar = f64> {
    list: Vec<StatedTerm<'a, T>>,
}

impl<'a, T: Scalar> Terms<'a, T> {
    /// No terms yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the term `prox`(`operator`·x).
    #[must_use]
    pub fn with(mut self, prox: impl Prox<T> + 'a, operator: impl LinearOperator<T> + 'a) -> Self {
        self.list.push((Box::new(prox), Some(Box::new(operator))));
        self
    }

    /// Adds the term `prox`(x).
    #[must_use]
    pub fn on_x(mut self, prox: impl Prox<T> + 'a) -> Self {
        self.list.push((Box::new(prox), None));
        self
    }
}

impl<T: Scalar> std::fmt::Debug for Terms<'_, T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Terms").field("count", &self.list.len()).finish_non_exhaustive()
    }
}

impl<'a, T: Scalar> Problem<'a, T> {
    /// Joins h and a sum of terms. Their maps, one under another, are the problem's M. With no term, x is free.
    ///
    /// # Errors
    /// As [`new`](Self::new). A fault in one term is an [`Error::Term`].
    pub fn of_terms(loss: impl Loss<T> + 'a, mut terms: Terms<'a, T>) -> Result<Self> {
        let unknowns = loss.dimension();
        if unknowns == 0 {
            return Err(Error::Empty { what: "x" });
        } else if terms.list.is_empty() {
            terms = terms.on_x(Bounds::uniform(T::neg_infinity(), T::infinity())?);
        }
        let (count, mut blocks, mut maps) = (terms.list.len(), Blocks::new(), Vec::new());
        for (index, (prox, map)) in terms.list.into_iter().enumerate() {
            let map = if let Some(map) = map { map } else { Box::new(Identity::new(unknowns)?) };
            check_term(&*prox, &*map, unknowns).map_err(|error| error.in_term(index))?;
            // A lone term stays as it is, since the special routes know it so.
            if count == 1 && !matches!(prox.kind(), Kind::Blocks(_)) {
                return Self::new(loss, prox, map);
            }
            blocks = blocks.then(map.shape().0, prox)?;
            maps.push(map);
        }
        blocks.are_terms = true;
        Self::new(loss, blocks, Stack::new(maps)?)
    }

    /// The rows and the P of each term: of each of the [`Blocks`] that P is, or else of P as a whole.
    pub(crate) fn terms(&self) -> Vec<(Range<usize>, &dyn Prox<T>)> {
        match self.prox.kind() {
            Kind::Blocks(blocks) => blocks.parts().collect(),
            _ => vec![(0..self.shape().0, &*self.prox)],
        }
    }

    /// Whether it was stated as several [`Terms`].
    pub(crate) fn has_terms(&self) -> bool {
        matches!(self.prox.kind(), Kind::Blocks(blocks) if blocks.are_terms)
    }
}

fn check_term<T: Scalar>(prox: &dyn Prox<T>, map: &dyn LinearOperator<T>, unknowns: usize) -> Result<()> {
    let (rows, columns) = map.shape();
    if columns != unknowns {
        return Err(Error::parameter(
            "the number of columns of M",
            columns,
            format!("{unknowns}, the length of x"),
        ));
    } else if rows == 0 {
        return Err(Error::Empty { what: "Mx" });
    }
    super::problem::check_fit(prox, map)
}

/// How messages name the rows of M: by their terms, if the problem was stated so.
pub(crate) struct RowNames(Vec<Range<usize>>);

impl RowNames {
    pub fn of<T: Scalar>(problem: &Problem<'_, T>) -> Self {
        Self(problem.terms().into_iter().map(|term| term.0).filter(|_| problem.has_terms()).collect())
    }

    /// Such as "rows 0 and 4 of Mx", or "row 0 of term 0, and rows 1 and 2 of term 3". The `rows` are in order.
    pub fn list(&self, rows: &[usize], others: usize) -> String {
        if self.0.is_empty() {
            return format!("{} of Mx", listed("row", rows, others));
        }
        let of_term = |(index, term): (usize, &Range<usize>)| {
            let own: Vec<usize> =
                rows.iter().filter(|row| term.contains(row)).map(|row| row - term.start).collect();
            (!own.is_empty()).then(|| format!("{} of term {index}", listed("row", &own, 0)))
        };
        let more = (others > 0).then(|| format!("{others} more"));
        self.0.iter().enumerate().filter_map(of_term).chain(more).collect::<Vec<_>>().join(", and ")
    }

    /// Such as "on rows 3..8", or "in term 1". Those rows may span several terms, of which that of `row` is then meant.
    pub fn range(&self, rows: Range<usize>, row: usize) -> String {
        let row = if rows.contains(&row) { row } else { rows.start };
        match self.0.iter().position(|term| term.contains(&row)) {
            Some(index) => format!("in term {index}"),
            None => format!("on rows {rows:?}"),
        }
    }
}

/// Such as "rows 0, 4, 7 and 12 more".
pub(crate) fn listed(noun: &str, places: &[usize], others: usize) -> String {
    let mut names: Vec<String> = places.iter().map(usize::to_string).collect();
    names.extend((others > 0).then(|| format!("{others} more")));
    match names.split_last() {
        Some((last, earlier @ [_, ..])) => format!("{noun}s {} and {last}", earlier.join(", ")),
        _ => format!("{noun} {}", names.concat()),
    }
}
