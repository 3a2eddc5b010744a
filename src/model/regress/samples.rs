//! The losses of a regression, and its responses and weights as each of them takes those.

use crate::error::check_positive;
use crate::linalg::vector::sum;
use crate::loss::{Huber, LeastSquares, Link, Logistic, Loss, Poisson};
use crate::operator::LinearOperator;
use crate::prox::{Prox, Quantile, Shifted};
use crate::{Error, Result};

/// Huber's scale over the median absolute residual. It is 1.345 standard deviations of Gaussian noise, of which least squares
/// would then estimate the mean only 5 % more efficiently.
const HUBER_SCALE: f64 = 1.345 / 0.6745;

/// What a row's fit f = (Ax)ᵢ + intercept costs against its response b.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum RegressLoss {
    /// ½(b − f)².
    #[default]
    Squared,
    /// ln(1 + exp(∓f)), for the greater and the lesser of two labels.
    Logistic,
    /// exp(f) − b·f, for counts.
    Poisson,
    /// ½(b − f)² up to this scale, and straight beyond. With none, it is found from the residuals.
    Huber(Option<f64>),
    /// max(q·r, (q − 1)·r) of r = b − f, for this q between 0 and 1. About that share of the responses lies below its fit.
    Quantile(f64),
}

impl RegressLoss {
    pub(super) fn check(self) -> Result<()> {
        match self {
            Self::Huber(Some(scale)) => check_positive("the scale of Huber's loss", scale),
            Self::Quantile(quantile) => check_quantile(quantile),
            _ => Ok(()),
        }
    }

    /// The response that this fit stands for.
    pub(super) fn response(self, fit: f64) -> f64 {
        match self {
            Self::Logistic => (1.0 + (-fit).exp()).recip(),
            Self::Poisson => fit.exp(),
            _ => fit,
        }
    }

    /// Whether the loss is a negative log-likelihood as it stands, with no scale of the noise to estimate.
    pub(super) fn is_likelihood(self) -> bool {
        matches!(self, Self::Logistic | Self::Poisson)
    }
}

pub(crate) fn check_quantile(quantile: f64) -> Result<()> {
    let is_inside = quantile > 0.0 && quantile < 1.0;
    is_inside.then_some(()).ok_or_else(|| Error::parameter("the quantile", quantile, "between 0 and 1"))
}

/// The part of a problem that the samples are: h, or a term of their fits.
pub(super) enum SampleRole<'a, A> {
    Smooth(Box<dyn Loss + 'a>),
    Term(Box<dyn Prox + 'a>, A),
}

/// The rows that have any weight.
pub(super) struct WeightedRows {
    pub loss: RegressLoss,
    /// Their indices, unless they are all the rows.
    pub rows: Option<Vec<usize>>,
    /// The responses less the `offset`; or labels as ±1.
    data: Vec<f64>,
    pub weights: Vec<f64>,
    is_weighted: bool,
    pub offset: f64,
    pub classes: Option<[f64; 2]>,
}

impl WeightedRows {
    /// An `intercept` can take up an offset.
    pub fn new(loss: RegressLoss, rhs: &[f64], weights: Option<&[f64]>, intercept: bool) -> Result<Self> {
        let classes = (loss == RegressLoss::Logistic).then(|| classes(rhs)).transpose()?;
        if let Some(row) = rhs.iter().position(|&count| loss == RegressLoss::Poisson && count < 0.0) {
            return Err(Error::parameter("a count", format!("{} at index {row}", rhs[row]), "zero or more"));
        }
        let rows = (weights.filter(|weights| weights.contains(&0.0)))
            .map(|weights| (0..rhs.len()).filter(|&row| weights[row] > 0.0).collect::<Vec<_>>());
        let kept = |all: &[f64]| {
            rows.as_ref().map_or(all.to_vec(), |rows| rows.iter().map(|&row| all[row]).collect())
        };
        let (mut data, is_weighted) = (kept(rhs), weights.is_some());
        let weights = weights.map_or_else(|| vec![1.0; data.len()], kept);
        let offset = if intercept && !loss.is_likelihood() { median(&data, &weights) } else { 0.0 };
        for datum in &mut data {
            *datum =
                classes.map_or(*datum - offset, |[_, positive]| if *datum == positive { 1.0 } else { -1.0 });
        }
        let is_all = |value: f64| data.iter().all(|&datum| datum == value);
        if classes.is_some() && is_all(data[0]) {
            return Err(Error::unsupported("the rows that have any weight are all of one class"));
        } else if loss == RegressLoss::Poisson && intercept && is_all(0.0) {
            return Err(Error::unsupported("every count is zero, which no finite intercept fits"));
        }
        let mut samples = Self { loss, rows, data, weights, is_weighted, offset, classes };
        if loss == RegressLoss::Huber(None) {
            let mean = sum([&samples.data], |[datum]| datum.abs()) / samples.data.len() as f64;
            let scales = [samples.huber_scale(&vec![0.0; samples.data.len()]), mean, 1.0];
            samples.loss = RegressLoss::Huber(scales.into_iter().find(|scale| scale.is_normal()));
        }
        Ok(samples)
    }

    /// The scale that suits the residuals of these fits.
    pub fn huber_scale(&self, fits: &[f64]) -> f64 {
        let sizes: Vec<f64> = fits.iter().zip(&self.data).map(|(fit, datum)| (fit - datum).abs()).collect();
        HUBER_SCALE * median(&sizes, &self.weights)
    }

    pub fn total_weight(&self) -> f64 {
        sum([&self.weights], |[weight]| weight)
    }

    /// The loss of the fits matrix·x.
    pub fn part<'a, A: LinearOperator + 'a>(&'a self, matrix: A) -> Result<SampleRole<'a, A>> {
        let (data, mut weights) = (&self.data[..], self.is_weighted.then_some(&self.weights[..]).into_iter());
        Ok(SampleRole::Smooth(match self.loss {
            RegressLoss::Squared => {
                Box::new(weights.try_fold(LeastSquares::new(matrix, data)?, LeastSquares::weighted)?)
            }
            RegressLoss::Logistic => {
                Box::new(weights.try_fold(Logistic::new(matrix, data)?, Logistic::weighted)?)
            }
            RegressLoss::Poisson => {
                Box::new(weights.try_fold(Poisson::new(matrix, data)?, Poisson::weighted)?)
            }
            RegressLoss::Huber(scale) => {
                Box::new(weights.try_fold(Huber::new(matrix, data, scale.unwrap_or(1.0))?, Huber::weighted)?)
            }
            // The term is of f − b, so its quantile is the mirror image.
            RegressLoss::Quantile(quantile) => {
                let pinball = weights.try_fold(Quantile::new(1.0 - quantile, 1.0)?, Quantile::weighted)?;
                return Ok(SampleRole::Term(Box::new(Shifted::new(pinball, data)?), matrix));
            }
        }))
    }

    /// `Err` has the quantile of a loss that has no link.
    fn link(&self) -> Result<Link, f64> {
        Ok(match self.loss {
            RegressLoss::Squared => Link::Squares,
            RegressLoss::Logistic => Link::Logistic,
            RegressLoss::Poisson => Link::Poisson { cap: f64::INFINITY, floor: 1.0 },
            RegressLoss::Huber(scale) => Link::Huber(scale.unwrap_or(1.0)),
            RegressLoss::Quantile(quantile) => return Err(quantile),
        })
    }

    /// How much more these fits cost than perfect ones would.
    pub fn misfit(&self, fits: &[f64]) -> f64 {
        let link = self.link();
        sum([fits, &self.data, &self.weights], |[fit, datum, weight]| match link {
            Ok(link) => weight * link.value(fit, datum),
            Err(quantile) => weight * (quantile * (datum - fit)).max((quantile - 1.0) * (datum - fit)),
        })
    }

    /// What perfect fits would cost.
    pub fn least_loss(&self) -> f64 {
        let of_link =
            |link: Link| sum([&self.data, &self.weights], |[datum, weight]| weight * link.constant(datum));
        self.link().map_or(0.0, of_link)
    }

    /// The slope and the curvature of each sample's loss at these fits. A pinball loss has the curvature of its mean under
    /// Laplace's noise.
    pub fn derivatives(&self, fits: &[f64]) -> Vec<[f64; 2]> {
        let (link, spread) = (self.link(), self.misfit(fits) / self.total_weight());
        let of_sample = |((&fit, &datum), weight): ((&f64, &f64), &f64)| {
            let own = match link {
                Ok(link) => link.derivatives(fit, datum),
                Err(q) => {
                    [if fit == datum { 0.0 } else { f64::from(fit > datum) - q }, q * (1.0 - q) / spread]
                }
            };
            own.map(|derivative| weight * derivative)
        };
        fits.iter().zip(&self.data).zip(&self.weights).map(of_sample).collect()
    }

    /// Whether these fits put every sample on the side of its class.
    pub fn are_separated_by(&self, fits: &[f64]) -> bool {
        self.classes.is_some() && fits.iter().zip(&self.data).all(|(fit, label)| fit * label > 0.0)
    }
}

/// The lesser label and the greater.
fn classes(labels: &[f64]) -> Result<[f64; 2]> {
    let first = labels[0];
    let second = *labels.iter().find(|&&label| label != first).ok_or_else(|| {
        Error::unsupported(format!("every label is {first}, but a logistic loss needs two classes"))
    })?;
    let classes @ [lesser, greater] = [first.min(second), first.max(second)];
    let Some(row) = labels.iter().position(|label| !classes.contains(label)) else { return Ok(classes) };
    let (found, known) =
        (format!("{} at index {row}", labels[row]), format!("{lesser} or {greater}, as those before it are"));
    Err(Error::parameter("a label", found, known))
}

/// The least value that has half of the weight at or below it.
fn median(values: &[f64], weights: &[f64]) -> f64 {
    let mut sorted: Vec<(f64, f64)> = values.iter().copied().zip(weights.iter().copied()).collect();
    sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = 0.5 * sum([weights], |[weight]| weight);
    let is_half = |&(_, weight): &(f64, f64)| {
        left -= weight;
        left <= 0.0
    };
    sorted.into_iter().find(is_half).map_or(0.0, |middle| middle.0)
}
