//! A point of the normal form together with its linear system: what the interior-point method and the finish share.

use crate::linalg::memory::{mapped, zeros};
use crate::linalg::parallel::{GRAIN, for_chunks};
use crate::linalg::vector::{add_scaled, sum};
use crate::solver::Status;
use crate::solver::form::NormalForm;
use crate::solver::kkt::newton::{Accuracy, NewtonSystem};
use crate::solver::monitor::Flow;

/// Both regularisations start here, in the form's units.
const FIRST_REGULARISATION: f64 = 1e-9;
/// The least that they may become under elimination.
const LEAST_REGULARISATION: f64 = 1e-14;
/// The same under rotations, which keep far more digits.
const LEAST_ROTATED_REGULARISATION: f64 = 1e-24;

pub(crate) struct Newton {
    pub form: NormalForm,
    pub system: NewtonSystem,
    pub x: Vec<f64>,
    pub z: Vec<f64>,
    /// Mx, Ax, h(x) and ∇h(x), as of the last `evaluate`.
    pub y: Vec<f64>,
    pub fits: Vec<f64>,
    pub loss: f64,
    pub gradient: Vec<f64>,
    /// M*z − ∇h(x), as of the last `balance`.
    pub imbalance: Vec<f64>,
    /// Each step has proximal terms in x and in z, so that neither a flat direction nor a dependent row makes the system
    /// singular. They are centred on the present point, so they slow the method but do not move its limit.
    pub regularisation: Regularisation,
    /// Each unknown's share of the proximal term, which is never much beside its own curvature.
    shares: Vec<f64>,
    /// What an indefinite h has needed added to its curvature, for the system to be that of a minimum.
    convexifier: f64,
    /// The share of a guessed curvature that a sample gets where its loss is straight. As in Levenberg and Marquardt's method, it
    /// falls while steps are taken whole, so the last ones are Newton's own.
    damping: f64,
    /// Room for AΔx.
    moved_fits: Vec<f64>,
}

#[derive(Clone, Copy)]
pub(crate) struct Regularisation {
    pub proximal: f64,
    /// No row has more weight than the reciprocal of this.
    pub softest: f64,
}

impl Regularisation {
    pub const FIRST: Self = Self { proximal: FIRST_REGULARISATION, softest: FIRST_REGULARISATION };
}

impl Newton {
    /// At the origin.
    pub fn new(form: NormalForm, system: NewtonSystem) -> Self {
        let ([x, gradient, imbalance], [y, z]) =
            ([form.unknowns(); 3].map(zeros), [form.rows(); 2].map(zeros));
        let is_definite = !form.smooth.is_indefinite;
        let shares =
            mapped(&form.curvatures, |&own| if own > 0.0 && is_definite { own.min(1.0) } else { 1.0 });
        let fits = zeros(form.smooth.data.len());
        let moved_fits = zeros(if form.smooth.is_quadratic() { 0 } else { fits.len() });
        let regularisation = Regularisation::FIRST;
        Self {
            form,
            system,
            x,
            z,
            y,
            fits,
            loss: 0.0,
            gradient,
            imbalance,
            regularisation,
            shares,
            convexifier: 0.0,
            damping: 1.0,
            moved_fits,
        }
    }

    /// Undoes what the last digits of an earlier solve called for.
    pub fn loosen(&mut self) {
        (self.regularisation, self.damping) = (Regularisation::FIRST, 1.0);
        self.system.allow_groups_to_rotate(false);
    }

    /// Keeps the damping in proportion to the share of the objective that is still to be gained.
    pub fn damp_for(&mut self, share: f64) {
        const FULL_FROM: f64 = 1e-3;
        self.damping = self.damping.max(share / FULL_FROM).min(1.0);
    }

    pub fn evaluate(&mut self) {
        self.form.apply(&self.x, &mut self.y);
        self.loss = self.form.evaluate(&self.x, &mut self.gradient, &mut self.fits, &mut self.imbalance);
    }

    pub fn balance(&mut self) {
        let gradient = &self.gradient;
        self.form
            .columns
            .multiply_into(&self.z, &mut self.imbalance, |column, _, pull| pull - gradient[column]);
    }

    pub fn objective(&self) -> f64 {
        self.loss + self.form.terms.cost(&self.y)
    }

    pub fn least_regularisation(&self) -> f64 {
        if self.system.rotates() { LEAST_ROTATED_REGULARISATION } else { LEAST_REGULARISATION }
    }

    /// Factorises for the rows' weights, and for h's curvature at x.
    pub fn factorise(&mut self) -> Flow {
        let Self { form, system, fits, damping, .. } = self;
        if !form.smooth.is_quadratic() {
            for_chunks(&mut system.weights[form.sample_lines()], GRAIN / 4, |first, weights| {
                (first..)
                    .zip(weights)
                    .for_each(|(k, weight)| *weight = form.smooth.damped_curvature(k, fits[k], *damping));
            });
        }
        if form.smooth.is_indefinite {
            return self.factorise_convexified();
        }
        system.set_proximal(form, self.regularisation.proximal, &self.shares);
        if system.factorise(form) { Ok(()) } else { Err(Status::Breakdown) }
    }

    /// Adds no more curvature than the signs of the pivots call for, as in Wächter and Biegler's inertia correction (2006).
    /// Near a strict local minimum that is none, since the active rows supply what h lacks.
    fn factorise_convexified(&mut self) -> Flow {
        const LEAST_ADDED: f64 = 1e-6;
        const MOST_ADDED: f64 = 1e12;
        const FACTOR: f64 = 4.0;
        let mut added = 0.0;
        while added < MOST_ADDED {
            self.system.set_proximal(&self.form, self.regularisation.proximal + added, &self.shares);
            if self.system.factorise_as_it_is(&mut self.form) {
                if added == 0.0 {
                    return Ok(());
                }
                // A system that is only just definite gives steps that are far too long.
                self.convexifier = added;
                self.system.set_proximal(&self.form, 2.0 * added, &self.shares);
                return self.system.factorise(&mut self.form).then_some(()).ok_or(Status::Breakdown);
            }
            added = if added == 0.0 { (self.convexifier / FACTOR).max(LEAST_ADDED) } else { FACTOR * added };
        }
        Err(Status::Breakdown)
    }

    /// Solves for the step that removes the imbalance and meets the targets. Returns its errors, as the system does.
    pub fn solve(&mut self, accuracy: Option<Accuracy>) -> [f64; 2] {
        self.system.solve(&self.form, &self.imbalance, accuracy)
    }

    /// Halves the step until h rises above its tangent by little more than its quadratic model says, plus this `allowance`.
    pub fn trusted_length(&mut self, mut length: f64, allowance: f64) -> f64 {
        const FALL: f64 = 0.2;
        const LEAST_DAMPING: f64 = 1e-9;
        let (Self { form, system, fits, moved_fits, damping, .. }, whole) = (self, length);
        if form.smooth.link.scale().is_infinite() {
            return length;
        }
        form.fit(&system.dx, moved_fits);
        let modelled =
            sum([moved_fits, &system.weights[form.sample_lines()]], |[moved, weight]| weight * moved * moved);
        while form.smooth.above_tangent(fits, moved_fits, length) > length * (0.75 * modelled + allowance)
            && length > f64::EPSILON
        {
            length *= 0.5;
        }
        *damping = (*damping * if length < whole { whole / length } else { FALL }).clamp(LEAST_DAMPING, 1.0);
        length
    }

    /// Moves x and z by these shares of the step.
    pub fn advance(&mut self, primal: f64, dual: f64) {
        add_scaled(&mut self.x, primal, &self.system.dx);
        add_scaled(&mut self.z, dual, &self.system.dz);
        self.evaluate();
    }
}
