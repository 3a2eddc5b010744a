//! A problem as the engine sees it: the normal form with operators and proximal maps in place of entries.
//!
//! One term of x itself may join the primal step, so that x meets it exactly. Every other term, and a loss of samples,
//! has multipliers and joins the dual step.

use std::borrow::Cow;
use std::ops::Range;

use super::profile::Profile;
use super::term::{Function, Given, Term};
use crate::Scalar;
use crate::linalg::compressed::Compressed;
use crate::linalg::memory::{Scratch, collected, narrowed};
use crate::linalg::vector::copy;
use crate::loss::{Link, LocalModel};
use crate::operator::pattern::Pattern;
use crate::operator::{Composition, LinearOperator, Structure, Widened, only_multiplies, rows_of};
use crate::prox::groups::Groups;
use crate::prox::{Kind, Prox, Shape, widened};
use crate::solver::Problem;
use crate::solver::form::Charge;

/// An operator with the terms on its rows.
pub(super) struct Map<'a> {
    /// `None` is the identity.
    pub operator: Option<Box<dyn LinearOperator + 'a>>,
    /// Its entries, if it shows them. They are wanted only for its scales.
    pub entries: Box<dyn Fn() -> Option<Compressed> + Sync + 'a>,
    pub rows: usize,
    pub columns: usize,
    /// Where they start among those of M. It is `None` for the map of a loss.
    pub first_row: Option<usize>,
    pub terms: Vec<Term<'a>>,
}

/// How the primal step takes h.
pub(super) enum Primal<'a> {
    /// Not at all: h is zero, or a term.
    Without,
    /// ½ Σ weightⱼ(xⱼ − targetⱼ)², by its proximal map.
    Distance { target: Profile<'a>, weights: Profile<'a> },
    /// By its gradient, which has this Lipschitz constant.
    Gradient(f64),
}

/// Returns h(x), and writes its gradient.
type Evaluation<'a> = Box<dyn Fn(&[f64], &mut [f64]) -> f64 + Sync + 'a>;

pub(crate) struct Parts<'a> {
    pub(super) unknowns: usize,
    pub(super) loss: Evaluation<'a>,
    pub(super) primal: Primal<'a>,
    /// The Hessian of an h that is taken by its gradient, if that is constant. It is wanted only for its scales.
    pub(super) hessian: Option<Map<'a>>,
    /// The term of x itself, and where its rows start among those of M.
    pub(super) own: Option<(Term<'a>, usize)>,
    /// That of a loss comes last.
    pub(super) maps: Vec<Map<'a>>,
    /// The work by which the last map, or h's gradient, is run beside the others. It is zero where they might call one
    /// function of a user's, which is often not written for that.
    pub(super) parallel_work: usize,
}

impl<'a> Map<'a> {
    fn of<T: Scalar>(
        operator: &'a dyn LinearOperator<T>,
        first_row: Option<usize>,
        terms: Vec<Term<'a>>,
    ) -> Self {
        let is_identity =
            operator.structure() == Structure::Diagonal && matches!(Pattern::of(operator), Pattern::Identity);
        // These have rows of one length, and columns of about one.
        let is_even = matches!(
            operator.structure(),
            Structure::Difference(_) | Structure::Grid(_) | Structure::Hankel(_)
        );
        Self {
            operator: (!is_identity).then(|| Box::new(Widened::new(operator)) as _),
            entries: Box::new(move || {
                (!is_even && !only_multiplies(operator)).then(|| rows_of(&[operator]))?
            }),
            rows: operator.shape().0,
            columns: operator.shape().1,
            first_row,
            terms,
        }
    }

    pub fn apply(&self, x: &[f64], out: &mut [f64]) {
        match &self.operator {
            Some(operator) => operator.apply(x, out),
            None => copy(out, x),
        }
    }

    pub fn adjoint(&self, y: &[f64], out: &mut [f64]) {
        match &self.operator {
            Some(operator) => operator.adjoint(y, out),
            None => copy(out, y),
        }
    }
}

impl<'a> Parts<'a> {
    /// `None` if a part of P is not convex, and neither a penalty nor a count.
    pub fn of<T: Scalar>(problem: &'a Problem<'_, T>) -> Option<Self> {
        let mut terms = Vec::new();
        read(&*problem.prox, 0..problem.shape().0, None, &mut terms)?;
        Some(Self::with_terms(problem, terms))
    }

    /// The same h and M under Σ priceᵢ·|(Mx − centre)ᵢ|, whose prices are still to be set.
    pub fn with_norm<T: Scalar>(problem: &'a Problem<'_, T>, centre: &'a [T]) -> Self {
        let rows = centre.len();
        let charge =
            Charge { units: 0..rows, shape: Shape::L1, lambda: 0.0, weights: None, limit: usize::MAX };
        let term = charged(0..rows, Profile::of(T::as_f64(centre)), Groups::Equal(1), charge);
        Self::with_terms(problem, vec![term])
    }

    fn with_terms<T: Scalar>(problem: &'a Problem<'_, T>, terms: Vec<Term<'a>>) -> Self {
        let (unknowns, buffers) = (problem.shape().1, Scratch::default());
        let loss = move |x: &[f64], out: &mut [f64]| {
            narrowed(x, out, &buffers, |x, out| problem.loss.value_and_gradient(x, out))
        };
        let mut maps = split(&*problem.operator, terms);
        let is_chain = problem.operator.structure() == Structure::Difference(1);
        let own = take_own(&mut maps).or_else(|| is_chain.then(|| take_jumps(&mut maps))?);
        let ones = Profile::even(1.0, unknowns);
        let primal = match problem.loss.local_model() {
            Some(LocalModel::Zero) => Primal::Without,
            Some(LocalModel::Distance { target, weights }) => {
                let target = Profile::of(T::as_f64(target));
                let weights = weights.map_or(ones, |weights| Profile::of(T::as_f64(weights)));
                if weights.is_even || own.is_none() {
                    Primal::Distance { target, weights }
                } else {
                    // Uneven weights and another term have no joint proximal map.
                    let terms = vec![Term::new(0..unknowns, target, Function::Squares(weights))];
                    maps.push(Map {
                        operator: None,
                        entries: Box::new(|| None),
                        rows: unknowns,
                        columns: unknowns,
                        first_row: None,
                        terms,
                    });
                    Primal::Without
                }
            }
            Some(model @ LocalModel::Samples { operator, data, weights, link }) if model.is_convex() => {
                let (rows, data) = (data.len(), T::as_f64(data));
                let weights = weights.map_or(Profile::even(1.0, rows), |own| Profile::of(T::as_f64(own)));
                let term = if link == Link::Squares {
                    Term::new(0..rows, Profile::of(data), Function::Squares(weights))
                } else {
                    Term::new(0..rows, Profile::even(0.0, rows), Function::Samples { link, data, weights })
                };
                maps.push(Map::of(operator, None, vec![term]));
                Primal::Without
            }
            _ => Primal::Gradient(problem.curvature_scale()),
        };
        let matrix = problem.loss.inner_operator().filter(|inner| inner.is_hessian());
        let hessian = matrix.map(|inner| Map::of(inner.operator, None, Vec::new()));
        let has_gradient = matches!(primal, Primal::Gradient(_));
        let is_apart = !only_multiplies(&*problem.operator) && maps.len() + usize::from(has_gradient) > 1;
        Self {
            unknowns,
            loss: Box::new(loss),
            primal,
            hessian,
            own,
            maps,
            parallel_work: if is_apart { unknowns + problem.shape().0 } else { 0 },
        }
    }

    /// The own term first, and then those of each map.
    pub(super) fn terms(&self) -> impl Iterator<Item = &Term<'a>> {
        self.own.iter().map(|own| &own.0).chain(self.maps.iter().flat_map(|map| &map.terms))
    }

    pub(super) fn terms_mut(&mut self) -> impl Iterator<Item = &mut Term<'a>> {
        self.own.iter_mut().map(|own| &mut own.0).chain(self.maps.iter_mut().flat_map(|map| &mut map.terms))
    }

    /// The sets alone, with nothing to minimise.
    pub fn into_sets(mut self) -> Self {
        self.loss = Box::new(|_, gradient| {
            gradient.fill(0.0);
            0.0
        });
        (self.primal, self.hessian) = (Primal::Without, None);
        self.maps.retain(|map| map.first_row.is_some());
        for term in self.terms_mut().filter(|term| !term.may_constrain()) {
            let prices = Profile::even(0.0, term.rows.len());
            (term.function, term.charge) = (Function::Norms { groups: Groups::Equal(1), prices }, None);
        }
        self
    }

    /// Whether every term is convex.
    pub fn are_convex(&self) -> bool {
        self.terms().all(|term| term.charge.is_none())
    }
}

/// A map for each part of a stack, unless a term lies across two.
fn split<'a, T: Scalar>(operator: &'a dyn LinearOperator<T>, terms: Vec<Term<'a>>) -> Vec<Map<'a>> {
    let cuts = operator.row_cuts();
    let is_cut = |term: &Term<'_>| cuts.iter().any(|&cut| term.rows.start < cut && cut < term.rows.end);
    let parts: Vec<&dyn LinearOperator<T>> = match operator.composition() {
        Composition::Stack(parts) if !terms.iter().any(is_cut) => {
            parts.iter().map(|part| &**part as _).collect()
        }
        _ => vec![operator],
    };
    let (mut terms, mut first, mut maps) = (terms.into_iter().peekable(), 0, Vec::new());
    for part in parts.into_iter().filter(|part| part.shape().0 > 0) {
        let end = first + part.shape().0;
        let own = std::iter::from_fn(|| terms.next_if(|term| term.rows.end <= end));
        let own = own.map(|term| Term { rows: term.rows.start - first..term.rows.end - first, ..term });
        maps.push(Map::of(part, Some(first), own.collect()));
        first = end;
    }
    maps
}

/// Takes out a term of all of x. A count goes first, so that its zeros are exact; and then a set, so that x is feasible.
fn take_own<'a>(maps: &mut Vec<Map<'a>>) -> Option<(Term<'a>, usize)> {
    let candidates = (0..maps.len()).filter(|&k| maps[k].operator.is_none() && maps[k].terms.len() == 1);
    let chosen =
        candidates.min_by_key(|&k| (!maps[k].terms[0].is_steep(), maps[k].terms[0].charge.is_none()))?;
    let mut map = maps.remove(chosen);
    map.terms.pop().zip(map.first_row)
}

/// For an M of first differences: an ℓ1 norm of them is a term of x with an exact proximal map.
fn take_jumps<'a>(maps: &mut Vec<Map<'a>>) -> Option<(Term<'a>, usize)> {
    let [Map { terms, rows, .. }] = &mut maps[..] else { return None };
    let [Term { function: Function::Norms { groups: Groups::Equal(1), prices }, centre, charge, .. }] =
        &mut terms[..]
    else {
        return None;
    };
    centre.is_zero().then_some(())?;
    let function = Function::jumps(collected(*rows, |link| prices.at(link)));
    let term =
        Term { charge: charge.take(), ..Term::new(0..*rows + 1, Profile::even(0.0, *rows + 1), function) };
    maps.clear();
    Some((term, 0))
}

/// Adds the terms of `prox`(y − `centre`) on these rows.
fn read<'a, T: Scalar>(
    prox: &'a dyn Prox<T>,
    rows: Range<usize>,
    centre: Option<Cow<'a, [f64]>>,
    terms: &mut Vec<Term<'a>>,
) -> Option<()> {
    let length = rows.len();
    let shifted = |shift: &'a [T]| match &centre {
        Some(centre) => Cow::Owned(collected(length, |k| centre[k] + shift[k].f64())),
        None => T::as_f64(shift),
    };
    let profile =
        |centre: Option<Cow<'a, [f64]>>| centre.map_or_else(|| Profile::even(0.0, length), Profile::of);
    let term = match (prox.kind(), prox.sparsity()) {
        _ if length == 0 => return Some(()),
        (Kind::Shifted { inner, centre: shift }, _) => return read(inner, rows, Some(shifted(shift)), terms),
        (Kind::Blocks(blocks), _) => {
            return blocks.parts().try_for_each(|(own, part)| {
                let centre = centre.as_ref().map(|centre| Cow::Owned(centre[own.clone()].to_vec()));
                read(part, rows.start + own.start..rows.start + own.end, centre, terms)
            });
        }
        (Kind::Penalty(penalty), _) => {
            let ((shape, lambda, weights), groups) = (penalty.terms(), penalty.groups.clone());
            let (count, weights) =
                (groups.count(length), weights.map(|weights| T::as_f64(weights).into_owned()));
            if prox.properties().convex {
                let prices = weights
                    .map_or_else(|| Profile::even(1.0, count), Profile::of)
                    .map(|weight| lambda * weight);
                Term::new(rows, profile(centre), Function::Norms { groups, prices })
            } else {
                charged(
                    rows,
                    profile(centre),
                    groups,
                    Charge { units: 0..count, shape, lambda, weights, limit: usize::MAX },
                )
            }
        }
        (Kind::UnevenCount(count), _) => {
            let (groups, limit) = (&count.groups, count.limit);
            let units = 0..groups.count(length);
            let charge = Charge { units, shape: Shape::L0, lambda: 0.0, weights: None, limit };
            charged(rows, profile(centre), groups.clone(), charge)
        }
        (Kind::Quantile(pinball), _) => {
            let prices = Profile::of(collected(length, |row| pinball.strength(row)));
            Term::new(rows, profile(centre), Function::Pinball { quantile: pinball.quantile, prices })
        }
        (_, Some(count)) if !prox.properties().convex && count.min_length == 1 => {
            let (units, lambda) = (0..length / count.group, count.price);
            let charge = Charge { units, shape: Shape::L0, lambda, weights: None, limit: count.limit };
            charged(rows, profile(count.centre.map(shifted).or(centre)), Groups::Equal(count.group), charge)
        }
        (kind, _) => {
            prox.properties().convex.then_some(())?;
            let kind = match kind {
                Kind::Bounds(_) => Given::Box,
                Kind::NuclearNorm(_) | Kind::TotalVariation(_) | Kind::Squares(_) => Given::Finite,
                _ => Given::Opaque,
            };
            Term::new(
                rows,
                profile(centre),
                Function::Given { prox: Box::new(widened::WidenedProx::new(prox)), kind },
            )
        }
    };
    terms.push(term);
    Some(())
}

/// A nonconvex term, which stands as norms that have no price yet.
fn charged<'a>(rows: Range<usize>, centre: Profile<'a>, groups: Groups, charge: Charge) -> Term<'a> {
    let prices = Profile::even(0.0, charge.units.len());
    Term { charge: Some(charge), ..Term::new(rows, centre, Function::Norms { groups, prices }) }
}
