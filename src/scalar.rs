//! The one type parameter of the crate.

use std::borrow::Cow;
use std::fmt::{Debug, Display};
use std::iter::Sum;

use num_traits::{Float, NumAssign};

mod sealed {
    /// Conversions for the crate's own use; nothing outside can name this trait.
    pub trait Sealed: Sized {
        fn of(value: f64) -> Self;
        fn f64(self) -> f64;
        fn as_f64(values: &[Self]) -> std::borrow::Cow<'_, [f64]>;
        /// The same slices, if this type is `f64`.
        fn if_f64<'a>(input: &'a [f64], out: &'a mut [f64]) -> Option<(&'a [Self], &'a mut [Self])>;
        fn as_f64_mut(values: &mut [Self]) -> Option<&mut [f64]>;
        fn vec_of(values: Vec<f64>) -> Vec<Self>;
    }
}

/// `f64` or `f32`. Default tolerances follow from the type's ε.
pub trait Scalar:
    sealed::Sealed + Float + NumAssign + Sum + Debug + Display + Default + Send + Sync + 'static
{
}

impl Scalar for f64 {}
impl Scalar for f32 {}

impl sealed::Sealed for f64 {
    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }
    #[inline(always)]
    fn f64(self) -> f64 {
        self
    }
    fn as_f64(values: &[Self]) -> Cow<'_, [f64]> {
        Cow::Borrowed(values)
    }
    fn if_f64<'a>(input: &'a [f64], out: &'a mut [f64]) -> Option<(&'a [Self], &'a mut [Self])> {
        Some((input, out))
    }
    fn as_f64_mut(values: &mut [Self]) -> Option<&mut [f64]> {
        Some(values)
    }
    fn vec_of(values: Vec<f64>) -> Vec<Self> {
        values
    }
}

impl sealed::Sealed for f32 {
    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }
    #[inline(always)]
    fn f64(self) -> f64 {
        f64::from(self)
    }
    fn as_f64(values: &[Self]) -> Cow<'_, [f64]> {
        values.iter().map(|&value| f64::from(value)).collect()
    }
    fn if_f64<'a>(_: &'a [f64], _: &'a mut [f64]) -> Option<(&'a [Self], &'a mut [Self])> {
        None
    }
    fn as_f64_mut(_: &mut [Self]) -> Option<&mut [f64]> {
        None
    }
    fn vec_of(values: Vec<f64>) -> Vec<Self> {
        values.into_iter().map(Self::of).collect()
    }
}

/// ε to this power. The compiler rewrites `powf` of a power of two in some builds only, which would change the last bits.
pub(crate) fn epsilon_to<T: Scalar>(power: f64) -> f64 {
    (power * T::epsilon().f64().log2()).exp2()
}
