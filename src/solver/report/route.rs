//! The names of the routes.

use std::fmt;

/// How a problem was solved. [`Problem::solve`](crate::Problem::solve) says which problem takes which.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Route {
    /// The general pipeline around the ADMM, as in [`Admm::default`](crate::Admm).
    General,
    /// The plain ADMM, at a given β or by the paper's recipe.
    Admm,
    /// The proximal gradient method.
    Gradient,
    /// One proximal map, which is the exact answer.
    Prox,
    /// The exact dynamic program for a piecewise-constant fit: the Potts model in one dimension.
    Potts,
    /// A search on the breaks of a piecewise-constant signal that was measured through an operator.
    PottsIndirect,
    /// Exact total variation on a chain, reweighted for any other penalty of the differences.
    TotalVariation,
    /// A search on the knots of a piecewise polynomial.
    Trend,
    /// Regions of an image or a graph: by splitting into chains under a price for each edge, and else by minimum cuts.
    Graph,
    /// Coordinate descent, with exchanges under a count.
    Coordinate,
    /// Variable projection on the poles of a low-rank Hankel fit.
    VariableProjection,
}

impl Route {
    /// The name in snake case, as the command's JSON has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::General => "general",
            Self::Admm => "admm",
            Self::Gradient => "gradient",
            Self::Prox => "prox",
            Self::Potts => "potts",
            Self::PottsIndirect => "potts_indirect",
            Self::TotalVariation => "total_variation",
            Self::Trend => "trend",
            Self::Graph => "graph",
            Self::Coordinate => "coordinate",
            Self::VariableProjection => "varpro",
        }
    }
}

impl fmt::Display for Route {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for Route {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}
