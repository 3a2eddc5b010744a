//! The level that projects onto a simplex, in linear time.

/// The θ at which Σ max(θ − gapᵢ, 0) = total > 0. `kept` is a workspace.
///
/// A gap is how far an entry lies below the largest. Gaps that count are below `total`, so the answer
/// keeps its precision however large the entries are.
pub(super) fn level(gaps: impl ExactSizeIterator<Item = f64>, total: f64, kept: &mut Vec<f64>) -> f64 {
    kept.clear();
    kept.reserve(gaps.len());
    // The level of any subset is an upper bound, which rules out most entries as they arrive.
    let (mut bound, mut volume) = (f64::INFINITY, total);
    for gap in gaps {
        if gap <= bound && gap <= total {
            kept.push(gap);
            volume += gap;
            // Widened by the rounding of the running sum.
            bound = volume * (1.0 / kept.len() as f64 + f64::EPSILON);
        }
    }
    // Each median settles half of the gaps that are left. Those under the level gather at the front.
    let (mut under, mut end, mut volume) = (0, kept.len(), total);
    while under < end {
        let half = (end - under) / 2;
        let (lower, &mut median, _) = kept[under..end].select_nth_unstable_by(half, f64::total_cmp);
        let with_lower = volume + lower.iter().sum::<f64>();
        if median * ((under + half) as f64) < with_lower {
            (under, volume) = (under + half + 1, with_lower + median);
        } else {
            end = under + half;
        }
    }
    // The gaps may add up to far more than the total, so correct for the rounding of their sum.
    let rough = volume / under as f64;
    rough + (total - kept[..under].iter().map(|gap| rough - gap).sum::<f64>()) / under as f64
}

/// max(level − gap, 0).
#[inline(always)]
pub(super) fn share(level: f64, gap: f64) -> f64 {
    (level - gap).max(0.0)
}
