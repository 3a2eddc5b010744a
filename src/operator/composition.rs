//! What an operator is made of, and the parts of it that only multiply.

use super::{Adjoint, LinearOperator, Product, Scaled, Stack, Structure, Sum};
use crate::{Result, Scalar};

type BoxedOperator<'a, T> = Box<dyn LinearOperator<T> + 'a>;

/// Nothing outside the crate can name this type.
pub enum Composition<'a, T: Scalar> {
    /// Nothing is declared.
    Unknown,
    /// One of the crate's own, which shows its entries if they are worth having.
    Known,
    /// The same, with these squared lengths of its columns.
    Measured(&'a [T]),
    /// These entries, row by row.
    Dense(&'a [T]),
    Stack(&'a [BoxedOperator<'a, T>]),
    /// The left factor and the right one.
    Product([&'a dyn LinearOperator<T>; 2]),
    Sum([&'a dyn LinearOperator<T>; 2]),
    Adjoint(&'a dyn LinearOperator<T>),
    Scaled(T, &'a dyn LinearOperator<T>),
}

/// A part that is made of no others, with what messages call it.
pub(crate) struct Leaf<'a, T: Scalar> {
    pub name: String,
    pub operator: &'a dyn LinearOperator<T>,
}

impl<T: Scalar> Leaf<'_, T> {
    /// Whether it shows neither its entries nor a structure.
    pub fn only_multiplies(&self) -> bool {
        let operator = self.operator;
        matches!(operator.composition(), Composition::Unknown)
            && operator.structure() == Structure::General
            && operator.edges().is_none()
            && operator.sparse().is_none()
    }
}

/// The leaves of the operator with this name, from top to bottom and from left to right.
pub(crate) fn leaves<'a, T: Scalar>(operator: &'a dyn LinearOperator<T>, name: &str) -> Vec<Leaf<'a, T>> {
    let of_pair = |pair: [&'a dyn LinearOperator<T>; 2], noun: &str| {
        let sides = pair.into_iter().zip(["left", "right"]);
        sides.flat_map(|(part, side)| leaves(part, &format!("the {side} {noun} of {name}"))).collect()
    };
    match operator.composition() {
        Composition::Stack(parts) => {
            (0..parts.len()).flat_map(|k| leaves(&*parts[k], &format!("part {k} of {name}"))).collect()
        }
        Composition::Product(factors) => of_pair(factors, "factor"),
        Composition::Sum(summands) => of_pair(summands, "summand"),
        Composition::Adjoint(inner) | Composition::Scaled(_, inner) => leaves(inner, name),
        _ => vec![Leaf { name: name.into(), operator }],
    }
}

/// Whether any leaf only multiplies.
pub(crate) fn only_multiplies<T: Scalar>(operator: &dyn LinearOperator<T>) -> bool {
    leaves(operator, "").iter().any(Leaf::only_multiplies)
}

/// The same composition of other leaves, which come in the order of [`leaves`].
pub(crate) fn with_leaves<'a, T: Scalar>(
    operator: &dyn LinearOperator<T>,
    others: &mut dyn Iterator<Item = &'a dyn LinearOperator<T>>,
) -> Result<BoxedOperator<'a, T>> {
    Ok(match operator.composition() {
        Composition::Stack(parts) => Box::new(Stack::new(
            parts.iter().map(|part| with_leaves(&**part, others)).collect::<Result<_>>()?,
        )?),
        Composition::Product([left, right]) => {
            Box::new(Product::new(with_leaves(left, others)?, with_leaves(right, others)?)?)
        }
        Composition::Sum([left, right]) => {
            Box::new(Sum::new(with_leaves(left, others)?, with_leaves(right, others)?)?)
        }
        Composition::Adjoint(inner) => Box::new(Adjoint::new(with_leaves(inner, others)?)),
        Composition::Scaled(factor, inner) => Box::new(Scaled::new(factor, with_leaves(inner, others)?)?),
        _ => Box::new(others.next().expect("there is one for each leaf")),
    })
}
