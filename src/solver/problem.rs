//! minimise h(x) + P(Mx).

use super::kept::Kept;
use crate::error::{check_finite, check_length};
use crate::linalg::series::Series;
use crate::loss::{Form, Loss};
use crate::operator::{LinearOperator, Structure};
use crate::prox::own::forgiving;
use crate::prox::{Kind, Prox};
use crate::{Error, Result, Scalar};

/// The problem of minimising h(x) + P(Mx), with its shapes checked.
///
/// Each part may be given by value or by reference. With parts that own their data it is a
/// `Problem<'static>`, which a function can return:
///
/// ```
/// use proxsplit::{Problem, loss::SquaredDistance, operator::Difference, prox::Cardinality};
///
/// fn one_step(signal: Vec<f64>) -> proxsplit::Result<Problem<'static>> {
///     let differences = Difference::new(signal.len())?;
///     Problem::new(SquaredDistance::owned(signal)?, Cardinality::at_most(1), differences)
/// }
///
/// assert_eq!(one_step(vec![1.0, 2.0, 7.0])?.solve()?.x, [1.5, 1.5, 7.0]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
pub struct Problem<'a, T: Scalar = f64> {
    pub(crate) loss: Box<dyn Loss<T> + 'a>,
    pub(crate) prox: Box<dyn Prox<T> + 'a>,
    pub(crate) operator: Box<dyn LinearOperator<T> + 'a>,
    /// What the solver that states it has kept of its operators.
    pub(crate) kept: Option<&'a Kept<T>>,
}

impl<'a, T: Scalar> Problem<'a, T> {
    /// Joins h, P and M.
    ///
    /// # Errors
    /// If their sizes do not match, P's [`Blocks`](crate::prox::Blocks) cut across the operators of a
    /// [`Stack`](crate::operator::Stack), or h's curvature bounds are not finite and in order.
    pub fn new(
        loss: impl Loss<T> + 'a,
        prox: impl Prox<T> + 'a,
        operator: impl LinearOperator<T> + 'a,
    ) -> Result<Self> {
        let prox = forgiving(Box::new(prox));
        Self { loss: Box::new(loss), prox, operator: Box::new(operator), kept: None }.checked()
    }

    fn checked(self) -> Result<Self> {
        let n = self.shape().1;
        check_length("the argument of h", self.loss.dimension(), "the columns of M", n)?;
        if n == 0 {
            return Err(Error::Empty { what: "x" });
        }
        check_fit(&*self.prox, &*self.operator)?;
        // The curvature of a loss over a matrix costs many products, and some routes never ask for it.
        if self.loss.local_model().is_none_or(|model| !model.is_convex()) {
            self.check_curvature()?;
        }
        Ok(self)
    }

    /// The same problem, whose parts can be replaced.
    pub(crate) fn borrowed(&self) -> Problem<'_, T> {
        Problem {
            loss: Box::new(&*self.loss),
            prox: Box::new(&*self.prox),
            operator: Box::new(&*self.operator),
            kept: self.kept,
        }
    }

    pub(crate) fn check_curvature(&self) -> Result<()> {
        let bounds = self.loss.curvature();
        if bounds.lower <= bounds.upper && bounds.magnitude().is_finite() {
            return Ok(());
        }
        let found = format!("[{}, {}]", bounds.lower, bounds.upper);
        Err(Error::parameter("the curvature of h", found, "a finite interval"))
    }

    /// Refuses an x of the wrong length, or one that is not finite.
    pub(crate) fn check_point(&self, what: &'static str, x: &[T]) -> Result<()> {
        check_length(what, x.len(), "the columns of M", self.shape().1)?;
        check_finite(what, x)
    }

    /// (m, n): the lengths of y and of x.
    pub fn shape(&self) -> (usize, usize) {
        self.operator.shape()
    }

    /// The unknowns, the rows of M, and those of h's matrix.
    pub(crate) fn size(&self) -> usize {
        let (m, n) = self.shape();
        m.saturating_add(n + self.loss.inner_operator().map_or(0, |inner| inner.operator.shape().0))
    }

    /// h(x) + P(y).
    pub(crate) fn split_objective(&self, x: &[T], y: &[T]) -> f64 {
        self.loss.value(x) + self.prox.value(y)
    }

    /// The signal, if h is the distance from it, M its first differences in order, and P a count of its jumps.
    pub(crate) fn series(&self) -> Option<Series<'_, T>> {
        let (Form::Distance { target, weights }, Structure::Difference(channels)) =
            (self.loss.form(), self.operator.structure())
        else {
            return None;
        };
        let (sparsity, (m, n)) = (self.prox.sparsity()?, self.shape());
        let fits =
            sparsity.centre.is_none() && sparsity.group == channels && m + channels == n && target.len() == n;
        fits.then_some(Series { values: target, weights, channels })
    }

    /// Whether h is a distance whose weights differ little, so that first-order steps soon prove its gap.
    pub(crate) fn is_even_distance(&self) -> bool {
        const WEIGHT_RANGE: f64 = 100.0;
        matches!(self.loss.form(), Form::Distance { .. })
            && self.loss.curvature().upper < WEIGHT_RANGE * self.loss.curvature().lower
    }

    pub(crate) fn is_convex(&self) -> bool {
        self.loss.curvature().lower >= 0.0 && self.prox.properties().convex
    }

    /// The Lipschitz constant of ∇h, or 1 where h is flat and so sets no scale.
    pub(crate) fn curvature_scale(&self) -> f64 {
        positive_or_one(self.loss.curvature().magnitude())
    }
}

/// Refuses a P that is not defined on the rows of this M.
pub(super) fn check_fit<T: Scalar>(prox: &dyn Prox<T>, operator: &dyn LinearOperator<T>) -> Result<()> {
    let rows = operator.shape().0;
    prox.check_length(rows)?;
    prox.sparsity().map_or(Ok(()), |sparsity| sparsity.check(rows))?;
    check_cuts(prox, &operator.row_cuts())
}

fn check_cuts<T: Scalar>(prox: &dyn Prox<T>, cuts: &[usize]) -> Result<()> {
    match prox.kind() {
        Kind::Blocks(blocks) => blocks.check_cuts(cuts),
        Kind::Shifted { inner, .. } => check_cuts(inner, cuts),
        _ => Ok(()),
    }
}

pub(crate) fn positive_or_one(value: f64) -> f64 {
    if value > 0.0 { value } else { 1.0 }
}

impl<T: Scalar> std::fmt::Debug for Problem<'_, T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Problem").field("shape", &self.shape()).finish_non_exhaustive()
    }
}
