//! A test that P's proximal map belongs to its value. Both may be a user's own, and all evidence rests on their agreeing.
//!
//! The map's answer at v must do no worse in step·P(y) + ½‖y − v‖² than any rival. The rivals are its own answers at other
//! steps, which show a wrong threshold; points on the way to those, which show a wrong strength; and zero and v.

use crate::Scalar;
use crate::linalg::memory::{copy_of, zeros};
use crate::linalg::vector::{distance, norm, sum, update};
use crate::prox::Prox;
use crate::prox::own::is_own;

/// The other steps, over the one that is tested; and the shares of the way to each rival.
const OTHER_STEPS: [f64; 6] = [1.0 / 16.0, 0.5, 0.9, 1.1, 2.0, 16.0];
const SHARES: [f64; 3] = [1.0, 0.1, 0.003];
/// A rival that gains this share of ½‖y − v‖² shows more than a map that is computed roughly.
const GROSS: f64 = 0.02;
/// Entries of a rival that are also tried alone, since its gains in some entries may hide behind its losses in others.
const LONE_ENTRIES: usize = 4;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Contract {
    Kept,
    /// A rival does a little better: the point may be good, but is not proven optimal.
    Bent,
    Broken,
}

pub(super) const BROKEN: &str = "P's proximal map does not minimise step·P(y) + ½‖y − v‖² for the value that P gives, so nothing is proven.";
pub(super) const BENT: &str =
    "P's proximal map only comes near to minimising step·P(y) + ½‖y − v‖², so no optimum is proven.";

/// The map at one argument and step.
struct Trial<'a, T: Scalar> {
    prox: &'a dyn Prox<T>,
    step: f64,
    v: Vec<T>,
    answer: Vec<T>,
    value: f64,
}

impl<T: Scalar> Trial<'_, T> {
    fn against(&self, rival: &[T]) -> Contract {
        let (saving, reach) =
            (self.step * (self.value - self.prox.value(rival)), distance(&self.answer, &self.v));
        let nearer = sum([&self.answer, rival, &self.v], |[own, rival, v]| {
            0.5 * (own - rival) * ((own - v) + (rival - v))
        });
        let rounding = 1024.0
            * T::epsilon().f64()
            * (self.step * self.value.abs() + (reach + distance(rival, &self.v)) * norm(&self.v));
        let gain = saving + nearer - rounding;
        // A value that stays the same may be that of a set, which nobody has troubled to make infinite outside.
        if saving == 0.0 && self.value == 0.0 || !gain.is_finite() || gain <= 0.0 {
            Contract::Kept
        } else if gain > 0.5 * GROSS * reach * reach {
            Contract::Broken
        } else {
            Contract::Bent
        }
    }

    /// The worst that a rival shows: whole, part of the way, or in one of the entries where it differs least.
    fn towards(&self, other: &[T]) -> Contract {
        let (mut rival, mut worst) = (copy_of(other), Contract::Kept);
        let mut see =
            |rival: &[T]| worst = Some(self.against(rival)).filter(|&own| own > worst).unwrap_or(worst);
        for share in SHARES.map(T::of) {
            update(&mut rival, [&self.answer, other], |_, [own, other]| {
                if share.is_one() { other } else { own + share * (other - own) }
            });
            see(&rival);
        }
        let mut entries: Vec<usize> = (0..other.len()).filter(|&k| other[k] != self.answer[k]).collect();
        let difference = |k: usize| (other[k] - self.answer[k]).abs().f64();
        if entries.len() > LONE_ENTRIES {
            entries.select_nth_unstable_by(LONE_ENTRIES, |&a, &b| difference(a).total_cmp(&difference(b)));
        }
        rival.copy_from_slice(&self.answer);
        for &entry in entries.iter().take(LONE_ENTRIES) {
            rival[entry] = other[entry];
            see(&rival);
            rival[entry] = self.answer[entry];
        }
        worst
    }
}

/// Tests the map at v = y − step·z, where it should return y.
pub(super) fn check<T: Scalar>(prox: &dyn Prox<T>, [y, z]: [&[T]; 2], step: f64) -> Contract {
    if !is_own(prox) {
        return Contract::Kept;
    }
    let mut v = copy_of(y);
    update(&mut v, [z], |y, [z]| y - T::of(step) * z);
    if !norm(&v).is_finite() {
        return Contract::Kept;
    }
    let at = |step: f64, v: &[T]| {
        let mut answer = copy_of(y);
        prox.prox(step, v, &mut answer);
        answer
    };
    let answer = at(step, &v);
    let trial = Trial { prox, step, value: prox.value(&answer), v: copy_of(&v), answer };
    let others =
        OTHER_STEPS.into_iter().map(|factor| at(factor * step, &v)).chain([zeros(y.len()), copy_of(&v)]);
    others
        .map(|other| trial.towards(&other))
        .fold(Contract::Kept, |worst, own| if own > worst { own } else { worst })
}
