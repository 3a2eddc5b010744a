//! h, P and M from their descriptions, which `loss.py`, `prox.py` and `operator.py` write.

use numpy::{PyArray1, PyReadonlyArray1};
use proxsplit::loss::{
    self, Cauchy, Curvature, Huber, LeastSquares, Logistic, Loss, Poisson, Quadratic, SquaredDistance, Zero,
};
use proxsplit::operator::{
    self, Adjoint, BlockHankel, Convolution, Dense, Diagonal, Difference, Grid, HigherDifference, Identity,
    LinearOperator, Product, Scaled, Selection, Sparse, Stack, Sum,
};
use proxsplit::prox::{
    Alphabet, Ball, Blocks, Bounds, Cardinality, Grouped, Jumps, NuclearNorm, Penalty, Prox, Quantile, Rank,
    Shifted, SparseSimplex, Squares, TotalVariation,
};
use proxsplit::sprs::CsMat;
use proxsplit::{Error, Problem, Properties, Terms};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;

use crate::keywords::Keywords;
use crate::names::{self, MODES};
use crate::operators::{OnPairs, Preconditioned};
use crate::worker::{Function, Result};

/// From a `loss`, and either `terms` or one `prox` and `operator`.
pub fn problem(given: &Keywords) -> Result<Problem<'_>> {
    let smooth = loss(given.part("loss")?.needed()?)?;
    let Some(list) = given.parts("terms")?.value else {
        let (prox, map) = term(given)?;
        return Ok(Problem::new(smooth, prox, map)?);
    };
    let mut terms = Terms::new();
    for (index, own) in list.iter().enumerate() {
        let (prox, map) = term(own).map_err(|failure| failure.in_term(index))?;
        terms = terms.with(prox, map);
    }
    Ok(Problem::of_terms(smooth, terms)?)
}

fn term(part: &Keywords) -> Result<(Box<dyn Prox + '_>, Box<dyn LinearOperator + '_>)> {
    Ok((prox(part.part("prox")?.needed()?)?, operator(part.part("operator")?.needed()?)?))
}

pub fn operator(part: &Keywords) -> Result<Box<dyn LinearOperator + '_>> {
    let (rows, columns) = (part.whole("rows")?.needed()?, part.whole("columns")?.needed()?);
    let (whole, vector) = (|name| part.whole(name)?.needed(), |name| part.vector(name)?.needed());
    let inner = |name| operator(part.part(name)?.needed()?);
    Ok(match part.text("kind")?.needed()? {
        "identity" => Box::new(Identity::new(columns)?),
        "diagonal" => Box::new(Diagonal::new(vector("entries")?)?),
        "dense" => Box::new(Dense::new(rows, columns, vector("entries")?)?),
        "sparse" => Box::new(Sparse::new(sparse(part, (rows, columns))?)?),
        "difference" => match (whole("order")?, part.vector("times")?.value) {
            (order, Some(times)) => Box::new(HigherDifference::at_times(times, order)?),
            (1, None) => Box::new(Difference::new(columns)?),
            (order, None) => Box::new(HigherDifference::new(columns, order)?),
        },
        "grid" => Box::new(Grid::of_channels(part.indices("sides")?.needed()?, whole("channels")?)?),
        "convolution" => {
            Box::new(Convolution::new(columns, vector("kernel")?, part.choice("mode", MODES)?.needed()?)?)
        }
        "hankel" => Box::new(BlockHankel::new(columns, whole("window")?)?),
        "adjoint" => Box::new(Adjoint::new(inner("inner")?)),
        "product" => Box::new(Product::new(inner("left")?, inner("right")?)?),
        "sum" => Box::new(Sum::new(inner("left")?, inner("right")?)?),
        "scaled" => Box::new(Scaled::new(part.number("factor")?.needed()?, inner("inner")?)?),
        "selection" => Box::new(Selection::new(whole("start")?..whole("start")? + rows, columns)?),
        "stack" => {
            Box::new(Stack::new(part.parts("parts")?.needed()?.iter().map(operator).collect::<Result<_>>()?)?)
        }
        "custom" => {
            let (apply, adjoint) = (part.function("matvec")?.needed()?, part.function("rmatvec")?.needed()?);
            keep_freed_memory(rows.max(columns));
            let products = operator::FromFn::new(
                (rows, columns),
                |x, out| map(apply, x, None, out),
                |y, out| map(adjoint, y, None, out),
            )?;
            match part.function("precondition")?.value {
                Some(own) => Box::new(Preconditioned(products, |shift, v: &[f64], out: &mut [f64]| {
                    map(own, v, Some(shift), out)
                })),
                None => Box::new(products),
            }
        }
        "on_pairs" => Box::new(OnPairs(inner("inner")?)),
        "complex" => {
            return Err(PyTypeError::new_err(
                "the matrix holds complex numbers, but must hold real numbers; only solve takes both",
            )
            .into());
        }
        other => return Err(unknown(other).into()),
    })
}

/// A user's product makes and frees several arrays of this length. On a thread of its own glibc would give their pages back each
/// time, which doubles the time of an FFT; but not once it has seen a larger block freed.
fn keep_freed_memory(length: usize) {
    const ARRAYS: usize = 8;
    const MOST_BYTES: usize = 30 << 20;
    drop(std::hint::black_box(Vec::<u8>::with_capacity(length.saturating_mul(8 * ARRAYS).min(MOST_BYTES))));
}

fn sparse(part: &Keywords, shape: (usize, usize)) -> Result<CsMat<f64>> {
    let new = if part.flag("by_columns")?.needed()? { CsMat::try_new_csc } else { CsMat::try_new };
    let (starts, indices) =
        (part.copied_indices("starts")?.needed()?, part.copied_indices("indices")?.needed()?);
    let matrix = new(shape, starts, indices, part.copied_vector("entries")?.needed()?);
    Ok(matrix.map_err(|(.., error)| Error::unsupported(format!("the sparse matrix is damaged: {error}")))?)
}

fn loss(part: &Keywords) -> Result<Box<dyn Loss + '_>> {
    let (size, data) = (part.whole("size")?.needed()?, || part.vector("data")?.needed());
    let matrix = || operator(part.part("matrix")?.needed()?);
    let (scale, mut weights) = (|| part.number("scale")?.needed(), part.vector("weights")?.value.into_iter());
    Ok(match part.text("kind")?.needed()? {
        "squared_distance" => match weights.next() {
            Some(weights) => Box::new(SquaredDistance::with_weights(data()?, weights)?),
            None => Box::new(SquaredDistance::new(data()?)?),
        },
        "least_squares" => {
            Box::new(weights.try_fold(LeastSquares::new(matrix()?, data()?)?, LeastSquares::weighted)?)
        }
        "logistic" => Box::new(weights.try_fold(Logistic::new(matrix()?, data()?)?, Logistic::weighted)?),
        "poisson" => Box::new(weights.try_fold(Poisson::new(matrix()?, data()?)?, Poisson::weighted)?),
        "huber" => Box::new(weights.try_fold(Huber::new(matrix()?, data()?, scale()?)?, Huber::weighted)?),
        "cauchy" => Box::new(weights.try_fold(Cauchy::new(matrix()?, data()?, scale()?)?, Cauchy::weighted)?),
        "quadratic" => Box::new(Quadratic::new(matrix()?, data()?)?),
        "zero" => Box::new(Zero::new(size)),
        "custom" => {
            let (value, gradient) = (part.function("value")?.needed()?, part.function("gradient")?.needed()?);
            let (upper, convex) = (part.number("lipschitz")?.needed()?, part.flag("convex")?.needed()?);
            let curvature = Curvature::between(if convex { 0.0 } else { -upper }, upper);
            let own = loss::FromFn::new(
                size,
                curvature,
                |x| evaluate(value, x),
                |x, out| map(gradient, x, None, out),
            );
            Box::new(own.declaring(Properties::default().convex(convex)))
        }
        other => return Err(unknown(other).into()),
    })
}

fn prox(part: &Keywords) -> Result<Box<dyn Prox + '_>> {
    let (whole, number) = (|name| part.whole(name)?.needed(), |name| part.number(name)?.needed());
    let (vector, weights) = (|name| part.vector(name)?.needed(), part.vector("weights")?.value);
    Ok(match part.text("kind")?.needed()? {
        "penalty" => {
            let penalty = Penalty::new(names::priced_shape(part)?, number("lambda_")?)?;
            let penalty = weights.into_iter().try_fold(penalty, Penalty::weighted)?;
            match part.indices("groups")?.value {
                Some(labels) => Box::new(Grouped::penalty(penalty, labels)?),
                None => Box::new(part.whole("group")?.set(penalty, Penalty::in_groups_of)),
            }
        }
        "cardinality" => match part.indices("groups")?.value {
            Some(labels) => Box::new(Grouped::at_most(whole("count")?, labels)?),
            None => Box::new(
                part.whole("group")?.set(Cardinality::at_most(whole("count")?), Cardinality::in_groups_of),
            ),
        },
        "squares" => Box::new(Squares::new(number("lambda_")?)?),
        "quantile" => Box::new(
            weights
                .into_iter()
                .try_fold(Quantile::new(number("q")?, number("lambda_")?)?, Quantile::weighted)?,
        ),
        "l1-ball" => Box::new(Ball::l1(number("radius")?)?),
        "l2-ball" => Box::new(Ball::l2(number("radius")?)?),
        "linf-ball" => Box::new(Ball::linf(number("radius")?)?),
        "nonnegative" => Box::new(Bounds::nonnegative()),
        "bounds" => match (vector("lower")?, vector("upper")?) {
            (&[lower], &[upper]) => Box::new(Bounds::uniform(lower, upper)?),
            (lower, upper) => Box::new(Bounds::new(lower, upper)?),
        },
        "simplex" => {
            Box::new(SparseSimplex::new(part.whole("count")?.value.unwrap_or(usize::MAX), number("total")?)?)
        }
        "alphabet" => Box::new(Alphabet::new(vector("values")?)?),
        "jumps" => Box::new(Jumps::at_most(whole("count")?)),
        "total_variation" => Box::new(
            weights
                .into_iter()
                .try_fold(TotalVariation::new(number("lambda_")?)?, TotalVariation::weighted)?,
        ),
        "rank" => Box::new(Rank::at_most(whole("rank")?, whole("rows")?, whole("columns")?)?),
        "nuclear_norm" => Box::new(NuclearNorm::new(number("lambda_")?, whole("rows")?, whole("columns")?)?),
        "shifted" => Box::new(Shifted::new(prox(part.part("inner")?.needed()?)?, vector("centre")?)?),
        "blocks" => {
            Box::new(part.parts("parts")?.needed()?.iter().try_fold(Blocks::new(), |blocks, block| {
                Result::Ok(
                    blocks.then(block.whole("length")?.needed()?, prox(block.part("inner")?.needed()?)?)?,
                )
            })?)
        }
        "custom" => Box::new(CustomProx {
            value: part.function("value")?.needed()?,
            prox: part.function("prox")?.needed()?,
            convex: part.flag("convex")?.needed()?,
        }),
        other => return Err(unknown(other).into()),
    })
}

fn unknown(kind: &str) -> Error {
    Error::unsupported(format!("no part is of the kind {kind}"))
}

struct CustomProx<'a> {
    value: &'a Function,
    prox: &'a Function,
    convex: bool,
}

impl Prox for CustomProx<'_> {
    fn value(&self, y: &[f64]) -> f64 {
        evaluate(self.value, y)
    }

    fn prox(&self, step: f64, v: &[f64], y: &mut [f64]) {
        map(self.prox, v, Some(step), y);
    }

    fn properties(&self) -> Properties {
        Properties::default().convex(self.convex)
    }
}

/// A user's function gets a copy, which it may keep or change.
fn evaluate(function: &Function, x: &[f64]) -> f64 {
    function.call(|function| function.call1((PyArray1::from_slice(function.py(), x),))?.extract())
}

fn map(function: &Function, x: &[f64], step: Option<f64>, out: &mut [f64]) {
    function.call(|function| {
        let x = PyArray1::from_slice(function.py(), x);
        let result = if let Some(step) = step { function.call1((x, step)) } else { function.call1((x,)) }?;
        let result: PyReadonlyArray1<'_, f64> = result.extract()?;
        let result = result.as_slice()?;
        if result.len() != out.len() {
            let name = function.getattr("name")?;
            return Err(PyValueError::new_err(format!(
                "{name} returned {} values, but {} are needed",
                result.len(),
                out.len()
            )));
        }
        out.copy_from_slice(result);
        Ok(())
    });
}
