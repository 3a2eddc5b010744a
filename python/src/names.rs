//! The names that keywords take, as the command spells them.

use proxsplit::operator::ConvolutionMode;
use proxsplit::prox::Shape;
use proxsplit::{
    Bend, Border, Error, LinearSolver, Method, Monotone, Noise, RegressLoss, SegmentLoss, Start,
};

use crate::keywords::Keywords;
use crate::worker::Result;

pub const BENDS: &[(&str, Bend)] = &[("convex", Bend::Convex), ("concave", Bend::Concave)];
pub const DIRECTIONS: &[(&str, Monotone)] =
    &[("increasing", Monotone::Increasing), ("decreasing", Monotone::Decreasing)];
pub const BORDERS: &[(&str, Border)] = &[("zero", Border::Zero), ("reflect", Border::Reflect)];
pub const LINEAR_SOLVERS: &[(&str, LinearSolver)] =
    &[("auto", LinearSolver::Auto), ("ldl", LinearSolver::Ldl), ("cg", LinearSolver::Cg)];
pub const LOSSES: &[(&str, SegmentLoss)] =
    &[("squared", SegmentLoss::Squared), ("robust", SegmentLoss::Robust), ("poisson", SegmentLoss::Poisson)];
pub const METHODS: &[(&str, Method)] =
    &[("auto", Method::Auto), ("admm", Method::Admm), ("paper", Method::Paper)];
pub const MODES: &[(&str, ConvolutionMode)] =
    &[("same", ConvolutionMode::Same), ("full", ConvolutionMode::Full), ("valid", ConvolutionMode::Valid)];
pub const NOISES: &[(&str, Noise)] = &[("auto", Noise::Auto), ("independent", Noise::Independent)];
pub const STARTS: &[(&str, Start)] = &[("zero", Start::Zero), ("l1", Start::L1)];

/// Each with its default parameter.
const PENALTIES: &[(&str, Option<Shape>)] = &[
    ("l0", Some(Shape::L0)),
    ("l1", Some(Shape::L1)),
    ("lhalf", Some(Shape::LHalf)),
    ("ltwothirds", Some(Shape::LTwoThirds)),
    ("mcp", Some(Shape::Mcp(3.0))),
    ("scad", Some(Shape::Scad(3.7))),
    ("logsum", Some(Shape::LogSum(1.0))),
    ("capped-l1", Some(Shape::CappedL1(1.0))),
    ("cardinality", None),
];

/// What `penalty` and `shape` name; `None` for a bound on the count.
pub fn shape(given: &Keywords) -> Result<Option<Shape>> {
    Ok(Some(match (given.choice("penalty", PENALTIES)?.needed()?, given.number("shape")?.value) {
        (named, None) => return Ok(named),
        (Some(Shape::Mcp(_)), Some(gamma)) => Shape::Mcp(gamma),
        (Some(Shape::Scad(_)), Some(a)) => Shape::Scad(a),
        (Some(Shape::LogSum(_)), Some(epsilon)) => Shape::LogSum(epsilon),
        (Some(Shape::CappedL1(_)), Some(cap)) => Shape::CappedL1(cap),
        _ => {
            return Err(Error::unsupported(format!(
                "the penalty {} takes no shape",
                given.text("penalty")?.needed()?
            ))
            .into());
        }
    }))
}

/// The same where a count will not do.
pub fn priced_shape(given: &Keywords) -> Result<Shape> {
    Ok(shape(given)?.ok_or_else(|| {
        Error::unsupported("the penalty cardinality takes no lambda_; l0 is its price for each nonzero")
    })?)
}

/// Those that a trend takes come first.
pub const REGRESS_LOSSES: &[(&str, RegressLoss)] = &[
    ("squared", RegressLoss::Squared),
    ("quantile", RegressLoss::Quantile(0.5)),
    ("logistic", RegressLoss::Logistic),
    ("poisson", RegressLoss::Poisson),
    ("huber", RegressLoss::Huber(None)),
];

/// What `loss`, `quantile` and `scale` name, among these choices.
pub fn loss(given: &Keywords, choices: &[(&str, RegressLoss)]) -> Result<RegressLoss> {
    let named = given.choice("loss", choices)?.value.unwrap_or_default();
    match (named, given.number("quantile")?.value, given.number("scale")?.value) {
        (named, None, None) => Ok(named),
        (RegressLoss::Quantile(_), Some(quantile), None) => Ok(RegressLoss::Quantile(quantile)),
        (RegressLoss::Huber(_), None, scale) => Ok(RegressLoss::Huber(scale)),
        (RegressLoss::Quantile(_), ..) | (_, None, _) => {
            Err(Error::unsupported("scale goes with loss=\"huber\"").into())
        }
        _ => Err(Error::unsupported("quantile goes with loss=\"quantile\"").into()),
    }
}

/// The library's messages name its methods, in backticks. Python has keywords in their place.
pub fn as_keywords(message: String) -> String {
    const KEYWORDS: [(&str, &str); 7] = [
        ("`intercept(true)`", "intercept=True"),
        ("`max_rank`", "max_rank"),
        ("`ridge`", "ridge"),
        ("`SegmentLoss::Poisson`", "loss=\"poisson\""),
        ("`SegmentLoss::Robust`", "loss=\"robust\""),
        ("`standardize(false)`", "standardize=False"),
        ("`standardize(true)`", "standardize=True"),
    ];
    KEYWORDS.iter().fold(message, |message, (method, keyword)| message.replace(method, keyword))
}
