//! h, P and M from their descriptions, which `loss.py`, `prox.py` and `operator.py` write.

use numpy::{PyArray1, PyReadonlyArray1};
use proxsplit::loss::{
    self, Cauchy, Curvature, LeastSquares, Logistic, Loss, Quadratic, SquaredDistance, Zero,
};
use proxsplit::operator::{
    self, Adjoint, BlockHankel, Convolution, Dense, Diagonal, Difference, Grid, HigherDifference, Identity,
    LinearOperator, Product, Sparse, Stack,
};
use proxsplit::prox::{
    Alphabet, Ball, Blocks, Bounds, Cardinality, Jumps, NuclearNorm, Penalty, Prox, Rank, Shifted,
    SparseSimplex, TotalVariation,
};
use proxsplit::sprs::CsMat;
use proxsplit::{Error, Properties};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::keywords::Keywords;
use crate::names::{self, MODES};
use crate::worker::{Function, Result};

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
        "stack" => {
            Box::new(Stack::new(part.parts("parts")?.needed()?.iter().map(operator).collect::<Result<_>>()?)?)
        }
        "custom" => {
            let (apply, adjoint) = (part.function("matvec")?.needed()?, part.function("rmatvec")?.needed()?);
            Box::new(operator::FromFn::new(
                (rows, columns),
                |x, out| map(apply, x, None, out),
                |y, out| map(adjoint, y, None, out),
            )?)
        }
        other => return Err(unknown(other).into()),
    })
}

fn sparse(part: &Keywords, shape: (usize, usize)) -> Result<CsMat<f64>> {
    let new = if part.flag("by_columns")?.needed()? { CsMat::try_new_csc } else { CsMat::try_new };
    let (starts, indices) = (part.indices("starts")?.needed()?, part.indices("indices")?.needed()?);
    let matrix = new(shape, starts.to_vec(), indices.to_vec(), part.vector("entries")?.needed()?.to_vec());
    Ok(matrix.map_err(|(.., error)| Error::unsupported(format!("the sparse matrix is damaged: {error}")))?)
}

pub fn loss(part: &Keywords) -> Result<Box<dyn Loss + '_>> {
    let (size, data) = (part.whole("size")?.needed()?, || part.vector("data")?.needed());
    let matrix = || operator(part.part("matrix")?.needed()?);
    Ok(match part.text("kind")?.needed()? {
        "squared_distance" => match part.vector("weights")?.value {
            Some(weights) => Box::new(SquaredDistance::with_weights(data()?, weights)?),
            None => Box::new(SquaredDistance::new(data()?)?),
        },
        "least_squares" => Box::new(LeastSquares::new(matrix()?, data()?)?),
        "logistic" => Box::new(Logistic::new(matrix()?, data()?)?),
        "cauchy" => Box::new(Cauchy::new(matrix()?, data()?, part.number("scale")?.needed()?)?),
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

pub fn prox(part: &Keywords) -> Result<Box<dyn Prox + '_>> {
    let (whole, number) = (|name| part.whole(name)?.needed(), |name| part.number(name)?.needed());
    let (vector, weights) = (|name| part.vector(name)?.needed(), part.vector("weights")?.value);
    Ok(match part.text("kind")?.needed()? {
        "penalty" => {
            let penalty = part
                .whole("group")?
                .set(Penalty::new(names::priced_shape(part)?, number("lambda_")?)?, Penalty::in_groups_of);
            Box::new(weights.into_iter().try_fold(penalty, Penalty::weighted)?)
        }
        "cardinality" => Box::new(
            part.whole("group")?.set(Cardinality::at_most(whole("count")?), Cardinality::in_groups_of),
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
