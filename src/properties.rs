//! Facts that a function declares about itself, from which the report derives what is proven.

/// What is known to be true of h or P. Whatever is not declared counts as unknown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Properties {
    pub(crate) convex: bool,
    pub(crate) bounded_below: bool,
    pub(crate) coercive: bool,
    pub(crate) semialgebraic: bool,
}

impl Properties {
    /// Declares the function convex, if `holds`.
    #[must_use]
    pub fn convex(mut self, holds: bool) -> Self {
        self.convex = holds;
        self
    }

    /// Declares that the function has a finite infimum, if `holds`.
    #[must_use]
    pub fn bounded_below(mut self, holds: bool) -> Self {
        self.bounded_below = holds;
        self
    }

    /// Declares that the function tends to infinity with its argument, and so is bounded below, if `holds`.
    #[must_use]
    pub fn coercive(mut self, holds: bool) -> Self {
        self.coercive = holds;
        self.bounded_below |= holds;
        self
    }

    /// Declares that finitely many polynomial equations and inequalities describe its graph, if `holds`.
    #[must_use]
    pub fn semialgebraic(mut self, holds: bool) -> Self {
        self.semialgebraic = holds;
        self
    }
}
