//! Why a problem was refused. A run that merely stops early is a [`Status`](crate::Status).

use crate::Scalar;

/// The result of a call that checks its input.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Input that cannot be solved, with the cause and the place.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Data with no entries.
    #[error("{what} is empty")]
    #[non_exhaustive]
    Empty {
        /// The data's role, such as "the signal".
        what: &'static str,
    },
    /// An infinity or a NaN where a number is needed.
    #[error("{what} has the value {value} at index {index}; it must be finite")]
    #[non_exhaustive]
    NotFinite {
        /// The data's role.
        what: &'static str,
        /// The entry's position, from 0.
        index: usize,
        /// The entry.
        value: f64,
    },
    /// Two sizes that must agree do not.
    #[error("{what} has length {found}, but {expected} is needed to match {against}")]
    #[non_exhaustive]
    Shape {
        /// What has the wrong size.
        what: &'static str,
        /// Its size.
        found: usize,
        /// What it must match.
        against: &'static str,
        /// The size that would match.
        expected: usize,
    },
    /// A parameter outside its range.
    #[error("{name} is {value}, but must be {requirement}")]
    #[non_exhaustive]
    Parameter {
        /// The parameter.
        name: &'static str,
        /// The value given.
        value: String,
        /// The valid range.
        requirement: String,
    },
    /// An operator whose `apply` and `adjoint` are not a linear map and its adjoint.
    #[error("{}", wrong_operator(operator, [*forward, *backward], *accumulates, *is_linear))]
    #[non_exhaustive]
    Adjoint {
        /// ⟨Mx, y⟩ for a random x and y.
        forward: f64,
        /// ⟨x, M*y⟩ for the same pair.
        backward: f64,
        /// The method, `apply` or `adjoint`, whose result depends on what its output held before.
        accumulates: Option<&'static str>,
        /// Which operator, such as "A" or "part 1 of M".
        operator: String,
        /// False if the product of a combination of vectors was not the combination of their products.
        is_linear: bool,
    },
    /// A request that needs more memory than the process can get.
    #[error("{what} needs about {} MB, which is more memory than there is; {advice}", bytes / 1_000_000)]
    #[non_exhaustive]
    Memory {
        /// What is too large.
        what: String,
        /// Roughly what it needs.
        bytes: usize,
        /// What to lower.
        advice: &'static str,
    },
    /// A fault in one of a problem's [`Terms`](crate::Terms).
    #[error("in term {index}, {cause}")]
    #[non_exhaustive]
    Term {
        /// The term's position, from 0.
        index: usize,
        /// The fault.
        cause: Box<Error>,
    },
    /// The method asked for cannot run on this problem.
    #[error("{reason}")]
    #[non_exhaustive]
    Unsupported {
        /// What is missing, and what to do instead.
        reason: String,
    },
}

fn wrong_operator(
    name: &str,
    [forward, backward]: [f64; 2],
    accumulates: Option<&str>,
    is_linear: bool,
) -> String {
    let fault = match accumulates {
        Some(method) => format!(
            "the operator's `{method}` adds to its output or leaves part of it alone, but must overwrite all of it; \
             fill the output with zeros first"
        ),
        None if !forward.is_finite() => "the operator gives NaN or infinity for a finite vector".into(),
        None if !backward.is_finite() => {
            "the operator's adjoint gives NaN or infinity for a finite vector".into()
        }
        None if !is_linear => {
            "the operator or its adjoint is not linear: the product of a sum is not the sum of the products"
                .into()
        }
        None => format!("the operator's adjoint is wrong: <Mx, y> = {forward:e} but <x, M*y> = {backward:e}"),
    };
    format!("in {name}, {fault}")
}

/// For a user's own parts, as in [`Prox::check_length`](crate::prox::Prox::check_length).
impl Error {
    /// "`what` has length `found`, but `expected` is needed to match `against`".
    pub fn shape(what: &'static str, found: usize, against: &'static str, expected: usize) -> Self {
        Self::Shape { what, found, against, expected }
    }

    /// "`name` is `value`, but must be `requirement`".
    pub fn parameter(name: &'static str, value: impl ToString, requirement: impl ToString) -> Self {
        Self::Parameter { name, value: value.to_string(), requirement: requirement.to_string() }
    }

    /// Any other refusal, in the words of `reason`.
    pub fn unsupported(reason: impl ToString) -> Self {
        Self::Unsupported { reason: reason.to_string() }
    }

    /// The same fault, said to be in the term with this index.
    #[must_use]
    pub fn in_term(self, index: usize) -> Self {
        Self::Term { index, cause: Box::new(self) }
    }
}

/// Refuses data that is empty or holds an infinity or a NaN.
pub(crate) fn check_data<T: Scalar>(what: &'static str, values: &[T]) -> Result<()> {
    if values.is_empty() {
        return Err(Error::Empty { what });
    }
    check_finite(what, values)
}

pub(crate) fn check_finite<T: Scalar>(what: &'static str, values: &[T]) -> Result<()> {
    match values.iter().position(|value| !value.is_finite()) {
        Some(index) => Err(Error::NotFinite { what, index, value: values[index].f64() }),
        None => Ok(()),
    }
}

pub(crate) fn check_length(
    what: &'static str,
    found: usize,
    against: &'static str,
    expected: usize,
) -> Result<()> {
    if found == expected { Ok(()) } else { Err(Error::shape(what, found, against, expected)) }
}

pub(crate) fn check_positive(name: &'static str, value: f64) -> Result<()> {
    if value > 0.0 && value.is_finite() {
        Ok(())
    } else {
        Err(Error::parameter(name, value, "positive and finite"))
    }
}

pub(crate) fn check_nonnegative(name: &'static str, value: f64) -> Result<()> {
    if value >= 0.0 && value.is_finite() {
        Ok(())
    } else {
        Err(Error::parameter(name, value, "finite and not negative"))
    }
}

/// Refuses weights of the wrong length, and any that is negative or not finite.
pub(crate) fn check_weights<T: Scalar>(weights: &[T], against: &'static str, expected: usize) -> Result<()> {
    check_length("the vector of weights", weights.len(), against, expected)?;
    check_finite("the vector of weights", weights)?;
    match weights.iter().position(|&weight| weight < T::zero()) {
        Some(index) => {
            Err(Error::parameter("a weight", format!("{} at index {index}", weights[index]), "zero or more"))
        }
        None => Ok(()),
    }
}
