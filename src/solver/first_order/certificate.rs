//! A proof that the sets have no common point. The multipliers then grow for ever, along a direction that is one (Applegate,
//! Díaz, Lu and Lubin, 2024).

use super::FirstOrder;
use super::profile::{pass, peak, total};
use super::term::Term;
use crate::linalg::memory::zeros;
use crate::linalg::random::fill_uniform;
use crate::linalg::vector::{add_scaled, larger, norm, relative};

/// The proof leaves out only an x that is this many times the size of the present one.
const BEYOND: f64 = 1e6;
/// M*z must vanish to this share of z.
const BALANCED: f64 = 3e-8;
/// The margin must be this share of its own terms, or rounding could explain it.
const LEAST_MARGIN: f64 = 1e-9;
/// A direction is followed for this many times the size of y, to find the face of the set that it points out of.
const FAR: f64 = 1e6;

/// Turns a direction into the nearest that points straight out of the term's set, at a point p that it reaches from y, less
/// the centre. No point of the set is further along it than p. Returns ⟨direction, p⟩, and the size of that sum's terms.
fn make_normal(term: &Term<'_>, y: &[f64], direction: &mut [f64], size: f64) -> [f64; 2] {
    let length = FAR * relative(norm(y) + size * (term.steps[0] * y.len() as f64).sqrt(), norm(direction));
    if !term.may_constrain() || !length.is_normal() {
        direction.fill(0.0);
        return [0.0; 2];
    }
    let mut point = y.to_vec();
    pass(direction, [y], |direction, [y]| y + length * direction);
    term.project(direction, &mut point);
    pass(direction, [&point], |far, [point]| (far - point) / length);
    let inputs = [&*direction, &point, &term.centre];
    [
        total(inputs, |[direction, point, centre]| direction * (point + centre)),
        total(inputs, |[direction, point, centre]| direction.abs() * (point.abs() + centre.abs())),
    ]
}

impl FirstOrder<'_> {
    /// The z of [`Report::certificate`](crate::Report::certificate), if the way of w since the last restart gives one.
    /// `size` is that of a typical unknown.
    pub(super) fn find_certificate(&mut self, size: f64) -> Option<Vec<f64>> {
        let Self { parts, columns, next: x, duals, spare: pull, room, .. } = self;
        let of_m =
            || parts.maps.iter().zip(&*duals).filter_map(|(map, dual)| Some((map.first_row?, map, dual)));
        let sets = || of_m().filter(|(_, map, _)| map.terms.iter().any(Term::may_constrain));
        sets().next()?;
        let rows = of_m().map(|own| own.1.rows).sum::<usize>()
            + parts.own.as_ref().map_or(0, |own| own.0.rows.len());
        let (mut directions, mut support, force) = (zeros(rows), [0.0; 2], &mut room[..x.len()]);
        let mut add = |[value, terms]: [f64; 2]| support = [support[0] + value, support[1] + terms];
        pull.fill(0.0);
        for (first, map, dual) in sets() {
            let direction = &mut directions[first..first + map.rows];
            pass(direction, [&dual.next, &dual.anchor], |_, [w, anchor]| w - anchor);
            for term in &map.terms {
                add(make_normal(term, &dual.y[term.rows.clone()], &mut direction[term.rows.clone()], size));
            }
            map.adjoint(direction, force);
            add_scaled(pull, 1.0, force);
        }
        if let Some((term, first)) = &parts.own {
            // The own term balances as much as it can.
            let direction = &mut directions[*first..first + x.len()];
            pass(direction, [pull], |_, [pull]| -pull);
            pass(force, [x, &term.centre], |_, [x, centre]| x - centre);
            add(make_normal(term, force, direction, size));
            add_scaled(pull, 1.0, direction);
        }
        // Any feasible x has ⟨pull, x⟩ ≤ support.
        let reach =
            total([pull, x, columns], |[pull, x, column]| pull.abs() * (x.abs() + size * column.sqrt()));
        let margin = -support[0];
        (margin > BEYOND * reach && margin > LEAST_MARGIN * support[1]).then_some(())?;
        self.is_balanced(&directions).then(|| {
            pass(&mut directions, [], |direction, []| 0.0 - direction);
            directions
        })
    }

    /// Whether M* times these `directions`, which is in `spare`, vanishes in each column beside that column's own length. A short
    /// column would pass any other test, though its unknown alone might meet the sets.
    fn is_balanced(&mut self, directions: &[f64]) -> bool {
        const PROBES: u64 = 3;
        let Self { parts, spare: pull, room, .. } = self;
        let (force, mut lengths, mut size) = (&mut room[..pull.len()], zeros(pull.len()), 0.0);
        for (first, map) in parts.maps.iter().filter_map(|map| Some((map.first_row?, map))) {
            let (sets, mut probe) =
                (|| map.terms.iter().filter(|term| term.may_constrain()), zeros(map.rows));
            // Both are in units in which each row has the length 1.
            for term in sets() {
                size += total([&directions[first..][term.rows.clone()], &term.steps], |[own, step]| {
                    own * own * step / term.norm
                });
            }
            for seed in 0..PROBES {
                for term in sets() {
                    let own = &mut probe[term.rows.clone()];
                    fill_uniform(own, (first + term.rows.start) as u64 * PROBES + seed);
                    pass(own, [&term.steps], |random, [step]| random * (term.norm / step).sqrt());
                }
                map.adjoint(&probe, force);
                pass(&mut lengths, [force], |length, [own]| larger(length, own.abs()));
            }
        }
        peak([pull, &lengths], |[pull, length]| relative(pull.abs(), length)) <= BALANCED * size.sqrt()
    }
}
