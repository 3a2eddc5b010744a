//! An operator and its data: what every loss over an operator shares.

use std::borrow::Cow;
use std::sync::Arc;

use crate::error::{check_data, check_length};
use crate::linalg::memory::{Lazy, Scratch};
use crate::linalg::vector::update;
use crate::operator::spectrum::norm_bound;
use crate::operator::{Diagonal, LinearOperator, Product, check_untested};
use crate::{Result, Scalar};

/// The operator inside a loss. Nothing outside the crate can name this type.
pub struct Inner<'a, T: Scalar> {
    pub(crate) operator: &'a dyn LinearOperator<T>,
    pub(crate) name: &'static str,
    /// Its ε, as the test of its adjoint found it.
    pub(crate) precision: f64,
    /// Where the loss keeps its bound on ‖A‖², if it is one of this crate's.
    pub(crate) squared_norm: Option<&'a Lazy<f64>>,
}

impl<T: Scalar> Inner<'_, T> {
    /// Whether it is the Q of a quadratic, and so h's Hessian up to its sign.
    pub(crate) fn is_hessian(&self) -> bool {
        self.name == "Q"
    }
}

pub(super) struct Fitted<'a, T: Scalar> {
    pub operator: Box<dyn LinearOperator<T> + 'a>,
    pub data: Cow<'a, [T]>,
    /// What messages call the data.
    what: &'static str,
    /// An upper bound on ‖A‖², found when it is first needed. Every loss over the same operator shares it.
    squared_norm: Arc<Lazy<f64>>,
    precision: f64,
    images: Scratch<[Vec<T>; 2]>,
}

impl<'a, T: Scalar> Fitted<'a, T> {
    /// `name` is the operator's in messages, and `what` that of the data.
    pub fn new(
        operator: impl LinearOperator<T> + 'a,
        [name, what]: [&'static str; 2],
        data: Cow<'a, [T]>,
    ) -> Result<Self> {
        check_data(what, &data)?;
        check_length(what, data.len(), "the rows of A", operator.shape().0)?;
        let precision = check_untested(&operator, name)?;
        Ok(Self { what, precision, ..Self::unchecked(operator, data) })
    }

    pub fn unchecked(operator: impl LinearOperator<T> + 'a, data: Cow<'a, [T]>) -> Self {
        Self {
            operator: Box::new(operator),
            data,
            what: "the right-hand side",
            squared_norm: Arc::new(Lazy::unknown()),
            precision: T::epsilon().f64(),
            images: Scratch::default(),
        }
    }

    pub fn inner(&self, name: &'static str) -> Inner<'_, T> {
        Inner {
            operator: &*self.operator,
            name,
            precision: self.precision,
            squared_norm: Some(&self.squared_norm),
        }
    }

    /// The same data over an equal operator.
    pub fn over<'b>(&'b self, operator: &'b dyn LinearOperator<T>) -> Fitted<'b, T> {
        let (what, squared_norm) = (self.what, self.squared_norm.clone());
        Fitted { what, squared_norm, ..Fitted::unchecked(operator, Cow::Borrowed(&self.data)) }
    }

    /// Other data over the same operator.
    pub fn with_data<'b>(&'b self, data: &'b [T]) -> Result<Fitted<'b, T>> {
        check_length(self.what, data.len(), "the one that it replaces", self.data.len())?;
        check_data(self.what, data)?;
        Ok(Fitted { data: data.into(), precision: self.precision, ..self.over(&*self.operator) })
    }

    /// With each row of the operator and each datum times its factor.
    pub fn scaled(self, factors: &[T]) -> Result<Self> {
        let Self { operator, mut data, precision, .. } = self;
        update(data.to_mut(), [factors], |datum, [factor]| factor * datum);
        check_data("the right-hand side, times the roots of the weights,", &data)?;
        let operator = Product::new(Diagonal::new(factors.to_vec())?, operator)?;
        Ok(Self { precision, ..Self::unchecked(operator, data) })
    }

    pub fn know_squared_norm(&self, bound: f64) {
        self.squared_norm.get(|| bound);
    }

    pub fn squared_norm(&self) -> f64 {
        *self.squared_norm.get(|| norm_bound(&*self.operator).powi(2))
    }

    pub fn with_image<R>(&self, x: &[T], work: impl FnOnce(&mut [T], &mut Vec<T>) -> R) -> R {
        self.images.with(|[image, spare]| {
            image.resize(self.data.len(), T::zero());
            self.operator.apply(x, image);
            work(image, spare)
        })
    }
}

impl<T: Scalar> std::fmt::Debug for Fitted<'_, T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{:?}", self.operator.shape())
    }
}
