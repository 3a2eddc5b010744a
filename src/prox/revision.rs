//! The same P with another price, count, radius or bounds.

use std::sync::Arc;

use super::{
    Ball, Bounds, Cardinality, Grouped, Jumps, Kind, L1InBall, Penalty, Prox, Shifted, SparseSimplex,
    Sparsity, Squares, UnevenCount,
};
use crate::error::{check_length, check_nonnegative};
use crate::linalg::memory::collected;
use crate::{Error, Result, Scalar};

#[derive(Clone, Copy)]
pub(crate) enum Revision<'a, T> {
    Lambda(f64),
    Count(usize),
    Radius(T),
    /// Each side is one bound for all rows, one for each, or `None` to stay as it is.
    Bounds([Option<&'a [T]>; 2]),
}

/// `prox` on so many rows, revised.
pub(crate) fn revised<T: Scalar>(
    prox: &dyn Prox<T>,
    rows: usize,
    revision: Revision<'_, T>,
) -> Result<Arc<dyn Prox<T>>> {
    let kind = prox.kind();
    match (kind, revision) {
        (Kind::Shifted { inner, centre }, _) => {
            Ok(Arc::new(Shifted::new(revised(inner, rows, revision)?, centre)?))
        }
        (Kind::Permuted { inner, order }, _) => {
            Ok(Arc::new(Grouped::new(revised(inner, rows, revision)?, order.to_vec())))
        }
        (_, Revision::Lambda(lambda)) => with_lambda(kind, lambda),
        (_, Revision::Count(count)) => with_count(prox, count),
        (Kind::Ball(ball), Revision::Radius(radius)) => Ok(Arc::new(Ball::new(ball.norm, radius)?)),
        (Kind::L1InBall(both), Revision::Radius(radius)) => {
            Ok(Arc::new(L1InBall::new(both.penalty.lambda, radius)?))
        }
        (_, Revision::Radius(_)) => Err(has_no("radius")),
        (Kind::Bounds(bounds), Revision::Bounds(sides)) => with_bounds(bounds, rows, sides),
        (_, Revision::Bounds(_)) => Err(has_no("bounds")),
    }
}

fn has_no(what: &str) -> Error {
    Error::unsupported(format!("this P has no {what} to update"))
}

fn with_lambda<T: Scalar>(kind: Kind<'_, T>, lambda: f64) -> Result<Arc<dyn Prox<T>>> {
    /// A copy of a P, whose price is at this place in it.
    fn repriced<T: Scalar, P: Prox<T> + Clone + 'static>(
        prox: &P,
        lambda: f64,
        place: fn(&mut P) -> &mut f64,
    ) -> Arc<dyn Prox<T>> {
        let mut copy = prox.clone();
        *place(&mut copy) = lambda;
        Arc::new(copy)
    }
    check_nonnegative("lambda", lambda)?;
    Ok(match kind {
        Kind::Penalty(own) => repriced::<T, Penalty<T>>(own, lambda, |own| &mut own.lambda),
        Kind::TotalVariation(own) => repriced(own, lambda, |own| &mut own.of_jumps.lambda),
        Kind::L1InBall(own) => repriced(own, lambda, |own| &mut own.penalty.lambda),
        Kind::NuclearNorm(own) => repriced(own, lambda, |own| &mut own.lambda),
        Kind::Quantile(own) => repriced(own, lambda, |own| &mut own.lambda),
        Kind::Squares(_) => Arc::new(Squares::new(lambda)?),
        Kind::Jumps(own) if own.is_priced() => repriced(&own, lambda, |own| &mut own.price),
        _ => return Err(has_no("lambda")),
    })
}

fn with_count<T: Scalar>(prox: &dyn Prox<T>, limit: usize) -> Result<Arc<dyn Prox<T>>> {
    Ok(match (prox.kind(), prox.sparsity()) {
        (Kind::Jumps(own), _) if !own.is_priced() => Arc::new(Jumps { limit, ..own }),
        (Kind::Simplex(own), _) => Arc::new(SparseSimplex::new(limit, own.total)?),
        (Kind::Rank(own), _) => Arc::new(own.with_rank(limit)),
        (Kind::UnevenCount(own), _) => Arc::new(UnevenCount::new(own.groups.clone(), limit)),
        (Kind::General, Some(Sparsity { price: 0.0, group, centre, .. })) => {
            let count = Cardinality::at_most(limit).in_groups_of(group);
            match centre {
                Some(centre) => Arc::new(Shifted::new(count, centre)?),
                None => Arc::new(count),
            }
        }
        _ => return Err(has_no("count")),
    })
}

fn with_bounds<T: Scalar>(
    old: &Bounds<T>,
    rows: usize,
    sides: [Option<&[T]>; 2],
) -> Result<Arc<dyn Prox<T>>> {
    let side = |index: usize, what| match sides[index] {
        None => Ok(collected(rows, |row| old.at(row)[index])),
        Some(&[bound]) => Ok(vec![bound; rows]),
        Some(bounds) => check_length(what, bounds.len(), "the rows of M", rows).map(|()| bounds.to_vec()),
    };
    Ok(Arc::new(Bounds::new(side(0, "the vector of lower bounds")?, side(1, "the vector of upper bounds")?)?))
}
