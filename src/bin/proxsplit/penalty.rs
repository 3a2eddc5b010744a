//! The options that name P.

use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use proxsplit::Regress;
use proxsplit::prox::{Ball, Bounds, Cardinality, Penalty, Prox, Shape};

use crate::{Result, wrong_usage};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Name {
    L0,
    L1,
    Lhalf,
    Ltwothirds,
    Mcp,
    Scad,
    Logsum,
    CappedL1,
    Cardinality,
    L1Ball,
    L2Ball,
    LinfBall,
    Nonnegative,
}

impl Name {
    /// Whether `regress` takes it.
    pub fn is_sparse(self) -> bool {
        !matches!(self, Self::L1Ball | Self::L2Ball | Self::LinfBall | Self::Nonnegative)
    }

    /// Reads a name that [`is_sparse`](Self::is_sparse).
    pub fn sparse() -> impl TypedValueParser<Value = Self> {
        let names = Self::value_variants().iter().filter(|name| name.is_sparse());
        PossibleValuesParser::new(names.filter_map(Self::to_possible_value))
            .try_map(|name| Self::from_str(&name, false))
    }

    /// The shape of an entrywise penalty, with the number `given` as --shape; `None` for a set.
    pub fn shape(self, given: Option<f64>) -> Result<Option<Shape>> {
        Ok(Some(match (self, given) {
            (Self::Mcp, gamma) => Shape::Mcp(gamma.unwrap_or(3.0)),
            (Self::Scad, a) => Shape::Scad(a.unwrap_or(3.7)),
            (Self::Logsum, epsilon) => Shape::LogSum(epsilon.unwrap_or(1.0)),
            (Self::CappedL1, cap) => Shape::CappedL1(cap.unwrap_or(1.0)),
            (_, Some(_)) => return wrong_usage(format!("--penalty {} takes no --shape", self.text())),
            (Self::L0, _) => Shape::L0,
            (Self::L1, _) => Shape::L1,
            (Self::Lhalf, _) => Shape::LHalf,
            (Self::Ltwothirds, _) => Shape::LTwoThirds,
            _ => return Ok(None),
        }))
    }

    /// As it is typed.
    pub fn text(self) -> String {
        self.to_possible_value().map_or_else(String::new, |value| value.get_name().to_owned())
    }
}

#[derive(clap::Args)]
pub struct PenaltyArgs {
    /// The penalty's strength. In regress, a list with commas gives a path that ends at its last
    #[arg(long, value_name = "L", conflicts_with = "count", value_delimiter = ',', action = clap::ArgAction::Set)]
    pub lambda: Vec<f64>,
    /// The most nonzeros
    #[arg(long, value_name = "S")]
    pub count: Option<usize>,
    /// γ of mcp [default: 3], a of scad [3.7], ε of logsum [1], or the cap of capped-l1 [1]
    #[arg(long, value_name = "G")]
    pub shape: Option<f64>,
}

impl PenaltyArgs {
    /// The regression model for a name that [`is_sparse`](Name::is_sparse).
    pub fn regress(&self, name: Name) -> Result<Regress> {
        let model = match name.shape(self.shape)? {
            Some(shape) => Regress::penalised(shape),
            None if self.lambda.is_empty() => Regress::cardinality(),
            None => return wrong_usage("--penalty cardinality takes --count, not --lambda"),
        };
        let model = match self.lambda[..] {
            [] => model,
            [lambda] => model.lambda(lambda),
            _ => model.lambdas(&self.lambda[..]),
        };
        Ok(self.count.into_iter().fold(model, Regress::count))
    }

    /// P, given the one number that it needs and no other.
    pub fn prox(&self, name: Name, radius: Option<f64>) -> Result<Box<dyn Prox>> {
        if self.lambda.len() > 1 {
            return wrong_usage("only regress takes a list for --lambda");
        }
        Ok(match (name, name.shape(self.shape)?, (self.lambda.first().copied(), self.count, radius)) {
            (_, Some(shape), (Some(lambda), None, None)) => Box::new(Penalty::new(shape, lambda)?),
            (Name::Cardinality, _, (None, Some(count), None)) => Box::new(Cardinality::at_most(count)),
            (Name::L1Ball, _, (None, None, Some(radius))) => Box::new(Ball::l1(radius)?),
            (Name::L2Ball, _, (None, None, Some(radius))) => Box::new(Ball::l2(radius)?),
            (Name::LinfBall, _, (None, None, Some(radius))) => Box::new(Ball::linf(radius)?),
            (Name::Nonnegative, _, (None, None, None)) => Box::new(Bounds::nonnegative()),
            (_, shape, _) => {
                let needs = match name {
                    Name::Nonnegative => "takes no --lambda, --count or --radius",
                    Name::Cardinality => "needs --count, and takes no --lambda or --radius",
                    _ if shape.is_some() => "needs --lambda, and takes no --count or --radius",
                    _ => "needs --radius, and takes no --lambda or --count",
                };
                return wrong_usage(format!("--penalty {} {needs}", name.text()));
            }
        })
    }
}
