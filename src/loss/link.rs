//! The loss of one sample, as a function of its fit (Ax)ᵢ and its datum.

/// Nothing outside the crate can name this type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Link {
    /// ½r², for the residual r = fit − datum.
    Squares,
    /// ln(1 + exp(−datum·fit)), for a datum of 1 or −1.
    Logistic,
    /// ½r² up to |r| = this scale, and straight beyond.
    Huber(f64),
    /// ½c²·ln(1 + r²/c²), for this scale c.
    Cauchy(f64),
    /// exp(fit) − datum·fit, less its least value. Beyond a fit of `cap` it goes on as a parabola, which lies below it and has a
    /// bounded curvature. `floor` is a small count, on the scale of the others.
    Poisson { cap: f64, floor: f64 },
    /// ½c·(fit − ln c)², for c = datum + this floor: Poisson's link near its minimum.
    LogSquares(f64),
    /// −½r². It alone is ever negative.
    NegatedSquares,
}

/// A robust loss lies below the parabola whose curvature is slope/residual. Its own curvature can vanish or be negative, so
/// a step takes at least this share of the parabola's.
const LEAST_OF_PARABOLA: f64 = 0.1;

impl Link {
    #[inline]
    pub(crate) fn value(self, fit: f64, datum: f64) -> f64 {
        let residual = fit - datum;
        match self {
            Self::Huber(scale) if residual.abs() > scale => scale * (residual.abs() - 0.5 * scale),
            Self::Squares | Self::Huber(_) => 0.5 * residual * residual,
            Self::NegatedSquares => -0.5 * residual * residual,
            // In a form that does not overflow.
            Self::Logistic => (-datum * fit).max(0.0) + (-fit.abs()).exp().ln_1p(),
            Self::Cauchy(scale) => 0.5 * scale * scale * (residual / scale).powi(2).ln_1p(),
            Self::Poisson { cap, .. } if fit > cap => {
                let (past, mean) = (fit - cap, cap.exp());
                poisson(cap, datum) + past * (mean - datum + 0.5 * mean * past)
            }
            Self::Poisson { .. } => poisson(fit, datum),
            Self::LogSquares(floor) => 0.5 * (datum + floor) * (fit - (datum + floor).ln()).powi(2),
        }
    }

    /// What the loss as a user states it has beyond `value`: the least of exp(fit) − datum·fit, for Poisson's.
    pub(crate) fn constant(self, datum: f64) -> f64 {
        if matches!(self, Self::Poisson { .. }) && datum > 0.0 { datum * (1.0 - datum.ln()) } else { 0.0 }
    }

    /// The slope in the fit, and the curvature that Newton's step takes.
    #[inline]
    pub(crate) fn derivatives(self, fit: f64, datum: f64) -> [f64; 2] {
        let residual = fit - datum;
        match self {
            Self::Huber(scale) if residual.abs() > scale => {
                [scale.copysign(residual), LEAST_OF_PARABOLA * scale / residual.abs()]
            }
            Self::Squares | Self::Huber(_) => [residual, 1.0],
            Self::NegatedSquares => [-residual, -1.0],
            Self::Logistic => {
                let odds = (-fit.abs()).exp();
                let likelier = (1.0 + odds).recip();
                let chance_of_error = if datum * fit > 0.0 { odds * likelier } else { likelier };
                [-datum * chance_of_error, odds * likelier * likelier]
            }
            Self::Cauchy(scale) => {
                let parabola = (1.0 + (residual / scale).powi(2)).recip();
                [parabola * residual, parabola * (2.0 * parabola - 1.0).max(LEAST_OF_PARABOLA)]
            }
            Self::Poisson { cap, .. } => {
                let mean = fit.min(cap).exp();
                [mean * (1.0 + (fit - cap).max(0.0)) - datum, mean]
            }
            Self::LogSquares(floor) => [(datum + floor) * (fit - (datum + floor).ln()), datum + floor],
        }
    }

    /// Whether the loss is a straight line about this fit, so that the curvature of a step is all a guess.
    #[inline]
    pub(crate) fn is_straight(self, fit: f64, datum: f64) -> bool {
        matches!(self, Self::Huber(scale) if (fit - datum).abs() > scale)
    }

    /// How far the loss lies above its tangent at this fit, a `step` away.
    #[inline]
    pub(crate) fn above_tangent(self, fit: f64, step: f64, datum: f64) -> f64 {
        /// Below this share of the link's scale, the difference of the values would cancel, and the second derivative is as good.
        const SHORT: f64 = 1e-3;
        let [slope, curvature] = self.derivatives(fit, datum);
        match self {
            Self::Huber(scale) => {
                // The step takes the slope this much higher, and the rest of it goes on at that slope.
                let start = fit - datum - slope;
                let rise = (start + step).clamp(-scale - slope, scale - slope);
                rise * (start + step - 0.5 * rise)
            }
            _ if step.abs() < SHORT * self.scale() => 0.5 * curvature * step * step,
            _ => self.value(fit + step, datum) - self.value(fit, datum) - slope * step,
        }
    }

    /// The true second derivative.
    #[inline]
    pub(crate) fn curvature(self, fit: f64, datum: f64) -> f64 {
        match self {
            Self::Huber(scale) => f64::from((fit - datum).abs() <= scale),
            Self::Cauchy(scale) => {
                let parabola = (1.0 + ((fit - datum) / scale).powi(2)).recip();
                parabola * (2.0 * parabola - 1.0)
            }
            _ => self.derivatives(fit, datum)[1],
        }
    }

    /// The least and the greatest that it can be.
    pub(crate) fn curvature_range(self) -> [f64; 2] {
        match self {
            Self::Squares => [1.0; 2],
            Self::NegatedSquares => [-1.0; 2],
            Self::Logistic => [0.0, 0.25],
            Self::Huber(_) => [0.0, 1.0],
            Self::Cauchy(_) => [-0.125, 1.0],
            Self::Poisson { cap, .. } => [0.0, cap.exp()],
            Self::LogSquares(floor) => [floor, f64::INFINITY],
        }
    }

    /// The change of the fit over which the curvature changes much.
    pub(crate) fn scale(self) -> f64 {
        match self {
            Self::Squares | Self::NegatedSquares | Self::LogSquares(_) => f64::INFINITY,
            Self::Logistic | Self::Poisson { .. } => 1.0,
            Self::Huber(scale) | Self::Cauchy(scale) => scale,
        }
    }

    /// A loss that can fall for ever, as the logistic one does on classes that can be separated, has no minimum to be near to.
    /// So each sample's loss counts as no less than this, where a gap is measured against it.
    pub(crate) fn least_scale(self) -> f64 {
        const SHARE: f64 = 1e-4;
        match self {
            Self::Logistic => SHARE * std::f64::consts::LN_2,
            Self::Poisson { floor, .. } => SHARE * floor.min(1.0),
            _ => 0.0,
        }
    }

    /// The link that says most about a point far from the data. From there a robust one takes every sample for an outlier, and
    /// Poisson's has a curvature that is nothing like that at the data.
    pub(crate) fn seen_from_afar(self) -> Self {
        match self {
            Self::Huber(_) | Self::Cauchy(_) => Self::Huber(f64::INFINITY),
            Self::Poisson { floor, .. } => Self::LogSquares(floor),
            own => own,
        }
    }

    /// How many times that link's curvature at zero this one's can be.
    pub(crate) fn curvature_growth(self) -> f64 {
        if let Self::Poisson { cap, floor } = self { (cap.exp() / floor).max(1.0) } else { 1.0 }
    }

    /// The link for fits and data in this unit, and values in its square. `None` unless its fits have a unit.
    pub(crate) fn in_unit(self, unit: f64) -> Option<Self> {
        match self {
            Self::Squares | Self::NegatedSquares => Some(self),
            Self::Huber(scale) => Some(Self::Huber(scale / unit)),
            Self::Cauchy(scale) => Some(Self::Cauchy(scale / unit)),
            Self::Logistic | Self::Poisson { .. } | Self::LogSquares(_) => None,
        }
    }

    /// Whether it passes over outliers so far that it is not convex, and has a convex link like it.
    pub(crate) fn is_redescending(self) -> bool {
        matches!(self, Self::Cauchy(_))
    }

    /// Whether a few samples can lie far beyond the noise of the rest, on the scale of the fit. A count of zero does.
    pub(crate) fn has_outliers(self) -> bool {
        matches!(self, Self::Huber(_) | Self::Cauchy(_) | Self::Poisson { .. })
    }

    /// The convex link that is most like this one.
    pub(crate) fn relaxed(self) -> Self {
        if let Self::Cauchy(scale) = self { Self::Huber(scale) } else { self }
    }

    /// The proximal map of a convex link: the root of y − v + step·slope(y), by Newton's method from a `guess`. The root lies
    /// between v and v − step·slope(v), and a step that leaves what is left of that range halves it instead.
    pub(crate) fn prox(self, step: f64, v: f64, datum: f64, guess: f64) -> f64 {
        const MOST_STEPS: usize = 100;
        let far = match self {
            Self::Huber(scale) => return v - step * ((v - datum) / (1.0 + step)).clamp(-scale, scale),
            // Its slope is less than 1, which saves an exponential.
            Self::Logistic => v + step * datum,
            _ => v - step * self.derivatives(v, datum)[0],
        };
        let (mut low, mut high) = (v.min(far), v.max(far));
        let mut y = guess.max(low).min(high);
        for _ in 0..MOST_STEPS {
            let [slope, curvature] = self.derivatives(y, datum);
            let excess = y - v + step * slope;
            *(if excess > 0.0 { &mut high } else { &mut low }) = y;
            let change = excess / (1.0 + step * curvature);
            // The error after a step is below the square of its length.
            if change.abs() <= f64::EPSILON.sqrt() {
                return y - change;
            }
            y = if low < y - change && y - change < high { y - change } else { low.midpoint(high) };
        }
        y
    }
}

/// exp(fit) − count·fit less its least value, in a form that does not cancel.
#[inline]
fn poisson(fit: f64, count: f64) -> f64 {
    if count == 0.0 {
        return fit.exp();
    }
    let excess = fit - count.ln();
    count * (excess.exp_m1() - excess)
}
