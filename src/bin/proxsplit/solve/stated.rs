//! A term with its files read: its P and its M.

use std::path::Path;

use clap::ValueEnum;
use proxsplit::operator::{Difference, HigherDifference, Identity, LinearOperator};
use proxsplit::prox::{
    Alphabet, Ball, Bounds, Cardinality, Grouped, Jumps, NuclearNorm, Penalty, Prox, Quantile, Rank, Shifted,
    SparseSimplex, Squares, TotalVariation,
};

use super::term::Term;
use crate::input::{Matrix, ReadArgs};
use crate::list::ranks;
use crate::output::Outputs;
use crate::penalty::Name;
use crate::{Result, WrongUsage, wrong_usage};

/// The maps that have a name, by the order of their differences.
const MAPS: [&str; 5] = ["identity", "difference", "difference2", "difference3", "difference4"];

pub enum Map {
    /// Of this order, where 0 is the identity.
    Differences(usize),
    File(Box<Matrix>),
}

impl Map {
    /// The path, unless it is the name of a map.
    pub fn file(given: &Path) -> Option<&Path> {
        Self::order(given).is_none().then_some(given)
    }

    fn order(given: &Path) -> Option<usize> {
        MAPS.iter().position(|&name| given.as_os_str() == name)
    }

    pub fn read(given: &Path, read: &ReadArgs, outputs: &Outputs) -> Result<Self> {
        Self::order(given).map_or_else(
            || read.matrix(given, outputs).map(|own| Self::File(own.into())),
            |order| Ok(Self::Differences(order)),
        )
    }

    pub fn matrix(&self) -> Option<&Matrix> {
        if let Self::File(matrix) = self { Some(matrix) } else { None }
    }

    pub fn operator(&self, unknowns: usize) -> Result<Box<dyn LinearOperator + '_>> {
        Ok(match *self {
            Self::Differences(0) => Box::new(Identity::new(unknowns)?),
            Self::Differences(1) => Box::new(Difference::new(unknowns)?),
            Self::Differences(order) => Box::new(HigherDifference::new(unknowns, order)?),
            Self::File(ref matrix) => Box::new(matrix.operator()?),
        })
    }
}

pub struct Stated {
    /// What the results call it.
    pub text: String,
    pub prox: Box<dyn Prox>,
    pub centre: Option<Vec<f64>>,
    /// Whether it is a convex set, whose rows matter where they bind and not where they are nonzero.
    pub binds: bool,
}

/// Reads the vectors of a term that has so many rows.
pub struct Builder<'a> {
    pub term: &'a Term,
    pub rows: usize,
    pub read: &'a ReadArgs,
    pub outputs: &'a Outputs,
}

impl Builder<'_> {
    pub fn build(&self) -> Result<Stated> {
        let Term { text, name, .. } = self.term;
        let (prox, centre) = (self.prox()?, self.vector("centre", self.rows)?);
        let prox = match &centre {
            Some(centre) => Box::new(Shifted::new(prox, &centre[..])?),
            None => prox,
        };
        let binds = name.ends_with("ball") || ["bounds", "nonnegative"].contains(name);
        Ok(Stated { text: text.clone(), prox, centre, binds })
    }

    /// One number stands for so many.
    fn vector(&self, key: &str, length: usize) -> Result<Option<Vec<f64>>> {
        Ok(match (self.term.listed(key), self.term.value(key)) {
            (Some(numbers), _) if numbers.len() == 1 => Some(vec![numbers[0]; length]),
            (None, Some(path)) => {
                let reader = self.read.reader().infinities(["lower", "upper"].contains(&key));
                Some(ReadArgs::vector_by(&reader, Path::new(path), self.outputs)?.table.values)
            }
            (numbers, _) => numbers,
        })
    }

    fn labels(&self) -> Result<Option<Vec<usize>>> {
        Ok(self.vector("groups", self.rows)?.map(|numbers| ranks(&numbers)))
    }

    fn prox(&self) -> Result<Box<dyn Prox>> {
        let (term, rows) = (self.term, self.rows);
        let number =
            |key, default| term.number(key).map(|given| given.unwrap_or(default)).map_err(WrongUsage);
        let whole = |key, default| term.whole(key).map(|given| given.unwrap_or(default)).map_err(WrongUsage);
        let shape = || term.shape().map(Option::unwrap_or_default).map_err(WrongUsage);
        let (lambda, count, group) =
            (number("lambda", 1.0)?, whole("count", usize::MAX)?, whole("group", 1)?);
        Ok(match term.name {
            "squares" => Box::new(Squares::new(lambda)?),
            "quantile" => {
                let plain = Quantile::new(number("q", 0.5)?, lambda)?;
                Box::new(self.vector("weights", rows)?.into_iter().try_fold(plain, Quantile::weighted)?)
            }
            "total-variation" => {
                let weights = self.vector("weights", rows.saturating_sub(1))?;
                Box::new(
                    weights.into_iter().try_fold(TotalVariation::new(lambda)?, TotalVariation::weighted)?,
                )
            }
            "nuclear-norm" => Box::new(NuclearNorm::new(lambda, shape()?[0], shape()?[1])?),
            "rank" => Box::new(Rank::at_most(whole("rank", 0)?, shape()?[0], shape()?[1])?),
            "cardinality" => match self.labels()? {
                Some(labels) => Box::new(Grouped::at_most(count, &labels)?),
                None => Box::new(Cardinality::at_most(count).in_groups_of(group)),
            },
            "jumps" => Box::new(Jumps::at_most(count)),
            "bounds" => {
                let side = |key, open: f64| {
                    self.vector(key, rows).map(|given| given.unwrap_or_else(|| vec![open; rows]))
                };
                Box::new(Bounds::new(side("lower", f64::NEG_INFINITY)?, side("upper", f64::INFINITY)?)?)
            }
            "nonnegative" => Box::new(Bounds::nonnegative()),
            "simplex" => Box::new(SparseSimplex::new(count, number("total", 1.0)?)?),
            "alphabet" => Box::new(Alphabet::new(self.vector("values", 1)?.unwrap_or_default())?),
            "ball" | "l1-ball" | "l2-ball" | "linf-ball" => {
                let ball = match term.name.strip_suffix("-ball").or(term.value("norm")).unwrap_or("l2") {
                    "l1" => Ball::l1,
                    "l2" => Ball::l2,
                    "linf" => Ball::linf,
                    other => {
                        return wrong_usage(
                            term.fault(format!("norm is {other}, but must be l1, l2 or linf")),
                        );
                    }
                };
                Box::new(ball(number("radius", 0.0)?)?)
            }
            name => {
                let shape = Name::from_str(name, false)?.shape(term.number("shape").map_err(WrongUsage)?)?;
                self.penalty(Penalty::new(shape.ok_or("it is no penalty")?, lambda)?, group)?
            }
        })
    }

    fn penalty(&self, plain: Penalty, group: usize) -> Result<Box<dyn Prox>> {
        let labels = self.labels()?;
        let distinct = |labels: &Vec<usize>| labels.iter().collect::<std::collections::BTreeSet<_>>().len();
        let weights = self.vector("weights", labels.as_ref().map_or(self.rows / group.max(1), distinct))?;
        let penalty = weights.into_iter().try_fold(plain, Penalty::weighted)?;
        Ok(match labels {
            Some(labels) => Box::new(Grouped::penalty(penalty, &labels)?),
            None => Box::new(penalty.in_groups_of(group)),
        })
    }
}
