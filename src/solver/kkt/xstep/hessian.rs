//! H = ∇²h + ∇²φ, split into a diagonal, a Gram matrix A*A, and terms known only by their products.

use crate::Scalar;
use crate::linalg::memory::zeros;
use crate::linalg::repeated::Repeated;
use crate::linalg::vector::{add_scaled, copy, extent, fill, norm, update};
use crate::loss::{Form, Loss};
use crate::operator::LinearOperator;
use crate::operator::norms::column_squares;
use crate::solver::problem::positive_or_one;

pub(crate) struct Hessian<'a, T: Scalar> {
    pub diagonal: Repeated<T>,
    size: usize,
    pub gram: Option<&'a dyn LinearOperator<T>>,
    others: Vec<&'a dyn Loss<T>>,
    /// Whether H depends on x.
    pub varies: bool,
    image: Vec<T>,
    work: [Vec<T>; 3],
}

impl<'a, T: Scalar> Hessian<'a, T> {
    /// shift·I plus the Hessians of these terms.
    pub fn of(size: usize, shift: f64, terms: &[&'a dyn Loss<T>]) -> Self {
        let mut weighted: Option<Vec<T>> = None;
        let (mut shift, mut gram, mut others, mut varies) = (shift, None, Vec::new(), false);
        for &term in terms {
            let curvature = term.curvature();
            match term.form() {
                Form::Distance { weights: Some(weights), .. } => {
                    add_scaled(weighted.get_or_insert_with(|| zeros(size)), 1.0, weights);
                }
                Form::Distance { .. } => shift += 1.0,
                _ if curvature.lower == curvature.upper => shift += curvature.upper,
                Form::LeastSquares { operator, .. } if gram.is_none() => gram = Some(operator),
                form => {
                    varies |= matches!(form, Form::General);
                    others.push(term);
                }
            }
        }
        let mut diagonal = weighted.unwrap_or_else(|| vec![T::zero()]);
        update(&mut diagonal, [], |entry, []| entry + T::of(shift));
        let image = zeros(gram.map_or(0, |operator| operator.shape().0));
        let work = [if others.is_empty() { 0 } else { size }; 3].map(zeros);
        Self { diagonal: Repeated::of(diagonal), size, gram, others, varies, image, work }
    }

    /// Whether every entry of H is known, so that it can be factorised.
    pub fn is_explicit(&self) -> bool {
        self.others.is_empty()
    }

    pub fn is_diagonal(&self) -> bool {
        self.is_explicit() && self.gram.is_none()
    }

    /// Whether the diagonal part alone is positive enough to divide by.
    pub fn has_definite_diagonal(&self) -> bool {
        let [least, most] = extent(self.diagonal.stored());
        least > 1e-8 * most.max(0.0)
    }

    /// The diagonal of H, or a positive estimate of it.
    pub fn diagonal_estimate(&self) -> Vec<T> {
        let mut estimate = self.gram.map_or_else(|| zeros(self.size), column_squares);
        let others = T::of(self.others.iter().map(|term| 0.25 * term.curvature().magnitude()).sum());
        self.diagonal.apply(&mut estimate, |gram, diagonal| gram + diagonal + others);
        estimate
    }

    /// Must precede `multiply` at a new x.
    pub fn move_to(&mut self, x: &[T]) {
        // Only h can vary, and it comes first.
        if self.varies {
            self.others[0].gradient(x, &mut self.work[2]);
        }
    }

    /// out ← H(x)·v.
    pub fn multiply(&mut self, x: &[T], v: &[T], out: &mut [T]) {
        let [product, shifted, gradient] = &mut self.work;
        match self.gram {
            Some(operator) => {
                operator.apply(v, &mut self.image);
                operator.adjoint(&self.image, out);
            }
            None => fill(out, T::zero()),
        }
        self.diagonal.update(out, v, |total, v, diagonal| total + diagonal * v);
        for term in &self.others {
            if term.hessian_product(x, v, product) {
                add_scaled(out, 1.0, product);
                continue;
            }
            // A difference of gradients. For a quadratic it is exact at any spacing, and a long one rounds least.
            let quadratic = !matches!(term.form(), Form::General);
            let reach = positive_or_one(norm(x));
            let spacing = reach / norm(v) * if quadratic { 1.0 } else { T::epsilon().f64().sqrt() };
            if quadratic {
                term.gradient(x, product);
            }
            add_scaled(out, -1.0 / spacing, if quadratic { product } else { gradient });
            copy(shifted, x);
            add_scaled(shifted, spacing, v);
            term.gradient(shifted, product);
            add_scaled(out, 1.0 / spacing, product);
        }
    }
}
