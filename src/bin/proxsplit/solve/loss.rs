//! The options that name h.

use std::path::{Path, PathBuf};

use proxsplit::loss::{
    Cauchy, Huber, LeastSquares, Logistic, Loss, Poisson, Quadratic, SquaredDistance, Zero,
};
use proxsplit::operator::{Diagonal, Identity, LinearOperator};

use crate::input::{Matrix, ReadArgs};
use crate::output::Outputs;
use crate::signal::Signal;
use crate::text::{counted, grouped};
use crate::{Result, wrong_usage};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Name {
    Squared,
    Logistic,
    Poisson,
    Huber,
    Cauchy,
}

#[derive(clap::Args)]
pub struct LossArgs {
    /// h is the loss of x against this point: by default half the squared distance
    #[arg(long, value_name = "FILE", group = "samples", conflicts_with = "rhs")]
    #[arg(required_unless_present_any = ["matrix", "quadratic", "linear", "term"])]
    point: Option<PathBuf>,
    /// h is the loss of Ax against b, with this A: by default ½‖Ax − b‖²
    #[arg(long, value_name = "FILE", group = "samples", requires = "rhs")]
    matrix: Option<PathBuf>,
    /// b, with a value, a label or a count for each row of A
    #[arg(long, value_name = "FILE", requires = "matrix")]
    rhs: Option<PathBuf>,
    /// The loss of each sample [default: squared]
    #[arg(long, value_name = "NAME", requires = "samples")]
    loss: Option<Name>,
    /// The residual from which huber or cauchy is no longer a square
    #[arg(long, value_name = "C", requires = "loss")]
    scale: Option<f64>,
    /// A factor for each sample's loss
    #[arg(long, value_name = "FILE", requires = "samples")]
    weights: Option<PathBuf>,
    /// h is ½x'Qx + q'x, with this symmetric Q
    #[arg(long, value_name = "FILE", conflicts_with = "samples")]
    quadratic: Option<PathBuf>,
    /// q
    #[arg(long, value_name = "FILE", conflicts_with = "samples")]
    linear: Option<PathBuf>,
}

/// What h is made of.
pub struct Data<'a> {
    args: &'a LossArgs,
    /// A or Q.
    matrix: Option<Matrix>,
    /// The point, b or q.
    vector: Option<Signal>,
    weights: Option<Signal>,
}

impl LossArgs {
    pub fn check(&self) -> Result<()> {
        match (matches!(self.loss, Some(Name::Huber | Name::Cauchy)), self.scale) {
            (true, None) => wrong_usage("--loss huber and --loss cauchy need --scale"),
            (false, Some(_)) => wrong_usage("only --loss huber and --loss cauchy take --scale"),
            _ => Ok(()),
        }
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        let Self { point, matrix, rhs, weights, quadratic, linear, .. } = self;
        [point, matrix, rhs, weights, quadratic, linear].into_iter().filter_map(Option::as_deref)
    }

    pub fn read(&self, read: &ReadArgs, outputs: &Outputs) -> Result<Data<'_>> {
        let vector = |path: Option<&PathBuf>| path.map(|path| read.vector(path, outputs)).transpose();
        let matrix = self
            .matrix
            .as_ref()
            .or(self.quadratic.as_ref())
            .map(|path| read.matrix(path, outputs))
            .transpose()?;
        let data = vector(self.point.as_ref().or(self.rhs.as_ref()).or(self.linear.as_ref()))?;
        matrix.iter().zip(&data).try_for_each(|(matrix, data)| matrix.check_rows(data))?;
        Ok(Data { args: self, matrix, vector: data, weights: vector(self.weights.as_ref())? })
    }
}

impl Data<'_> {
    /// The point that x is near to, if there is one.
    pub fn point(&self) -> Option<&Signal> {
        self.vector.as_ref().filter(|_| self.args.point.is_some())
    }

    /// The length of x, on which its files and these maps must agree. `None` if there is no file at all.
    pub fn unknowns(&self, maps: &[&Matrix]) -> Result<Option<usize>> {
        if let (None, Some(vector)) = (&self.matrix, &self.vector) {
            return maps.iter().try_for_each(|map| map.check_columns(vector)).map(|()| Some(vector.rows()));
        }
        let Some(first) = self.matrix.as_ref().or(maps.first().copied()) else { return Ok(None) };
        let unknowns = first.entries.cols();
        let Some(map) = maps.iter().find(|map| map.entries.cols() != unknowns) else {
            return Ok(Some(unknowns));
        };
        let (found, needed) = (counted(map.entries.cols(), "column"), grouped(unknowns));
        Err(format!("{} has {found}, but {} has {needed}", map.source, first.source).into())
    }

    pub fn loss(&self, unknowns: usize) -> Result<Box<dyn Loss + '_>> {
        let args = self.args;
        let operator: Box<dyn LinearOperator> = match &self.matrix {
            Some(matrix) => Box::new(matrix.operator()?),
            None if args.linear.is_some() => Box::new(Diagonal::new(vec![0.0; unknowns])?),
            None => Box::new(Identity::new(unknowns)?),
        };
        let Some(data) = self.vector.as_ref().map(Signal::values) else {
            let is_zero = args.quadratic.is_none();
            return Ok(if is_zero {
                Box::new(Zero::new(unknowns))
            } else {
                Box::new(Quadratic::owned(operator, vec![0.0; unknowns])?)
            });
        };
        let (mut weights, scale) = (self.weights.iter().map(Signal::values), args.scale.unwrap_or_default());
        Ok(match args.loss.unwrap_or(Name::Squared) {
            _ if args.linear.is_some() => Box::new(Quadratic::new(operator, data)?),
            Name::Squared if self.matrix.is_none() => {
                Box::new(weights.try_fold(SquaredDistance::new(data)?, SquaredDistance::weighted)?)
            }
            Name::Squared => {
                Box::new(weights.try_fold(LeastSquares::new(operator, data)?, LeastSquares::weighted)?)
            }
            Name::Logistic => Box::new(weights.try_fold(Logistic::new(operator, data)?, Logistic::weighted)?),
            Name::Poisson => Box::new(weights.try_fold(Poisson::new(operator, data)?, Poisson::weighted)?),
            Name::Huber => Box::new(weights.try_fold(Huber::new(operator, data, scale)?, Huber::weighted)?),
            Name::Cauchy => {
                Box::new(weights.try_fold(Cauchy::new(operator, data, scale)?, Cauchy::weighted)?)
            }
        })
    }
}
