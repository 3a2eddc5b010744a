//! The lower envelope of two envelopes at one node, of which one has the older starts.

use super::cells::Stretch;
use super::envelope::Parabola;
use crate::linalg::vector::{larger, smaller};

/// Both lists cover the same levels, from `lowest` on.
pub(super) fn merge(lowest: f64, older: &[Parabola], newer: &[Parabola], merged: &mut Vec<Parabola>) {
    let (mut left, mut right, mut lower) = (0, 0, lowest);
    merged.clear();
    let mut push = |arc: &Parabola, lower: f64, upper: f64| match merged.last_mut() {
        _ if upper <= lower => (),
        Some(last) if last.start == arc.start => last.upper = upper,
        _ => merged.push(Parabola { upper, ..*arc }),
    };
    while let (Some(old), Some(new)) = (older.get(left), newer.get(right)) {
        let upper = smaller(old.upper, new.upper);
        match below(old.piece, new.piece, [lower, upper]) {
            Some([from, to]) => {
                push(new, lower, from);
                push(old, from, to);
                push(new, to, upper);
            }
            None => push(new, lower, upper),
        }
        lower = upper;
        (left, right) = (left + usize::from(old.upper <= upper), right + usize::from(new.upper <= upper));
    }
}

/// Where the old parabola is no higher than the new one, within these levels. That is one interval: the old piece
/// holds the cells of the new one, so their difference is convex.
#[inline(always)]
fn below(old: Stretch, new: Stretch, [lower, upper]: [f64; 2]) -> Option<[f64; 2]> {
    // The difference is value + slope·u + ½curvature·u², at u from the old mean. The parabolas themselves may be
    // so high at the ends of an arc that rounding would hide it.
    let (value, slope) = (old.cost - new.at(old.mean), new.weight * (new.mean - old.mean));
    let curvature = larger(old.weight - new.weight, 0.0);
    let ends = [lower - old.mean, upper - old.mean];
    let [first, last] = ends.map(|u| value + u * (slope + 0.5 * curvature * u));
    if first <= 0.0 && last <= 0.0 {
        return Some([lower, upper]);
    } else if (first > 0.0 && slope + curvature * ends[0] >= 0.0)
        || (last > 0.0 && slope + curvature * ends[1] <= 0.0)
    {
        return None;
    }
    // The sum has terms of one sign, so neither root loses digits in it.
    let root = (slope * slope - 2.0 * curvature * value).sqrt();
    let sum = -(slope + root.copysign(slope));
    let (near, far) = (old.mean + 2.0 * value / sum, old.mean + sum / curvature);
    let from = if first <= 0.0 { lower } else { larger(smaller(near, far), lower) };
    let to = if last <= 0.0 { upper } else { smaller(larger(near, far), upper) };
    (root > 0.0 && from < to).then_some([from, to])
}
