//! Seeded numbers for probes and starting vectors (SplitMix64), so that results repeat.

use super::parallel::{GRAIN, for_chunks};
use crate::Scalar;

/// A well-mixed function of `key`.
pub(crate) fn mix(key: u64) -> u64 {
    let mut bits = key.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// A number in (0, 1) that looks independent for each key.
pub(crate) fn uniform(key: u64) -> f64 {
    ((mix(key) >> 12) as f64 + 0.5) / (1u64 << 52) as f64
}

fn fill_with<T: Scalar>(out: &mut [T], seed: u64, draw: impl Fn(u64) -> f64 + Sync) {
    let base = mix(seed);
    for_chunks(out, GRAIN, |offset, chunk| {
        for (index, entry) in (offset as u64..).zip(chunk) {
            *entry = T::of(draw(base.wrapping_add(2 * index)));
        }
    });
}

/// Standard normal entries, by Box and Muller's transform.
pub(crate) fn fill_normal<T: Scalar>(out: &mut [T], seed: u64) {
    fill_with(out, seed, |key| {
        (-2.0 * uniform(key).ln()).sqrt() * (std::f64::consts::TAU * uniform(key.wrapping_add(1))).cos()
    });
}

/// Entries ±1.
pub(crate) fn fill_signs<T: Scalar>(out: &mut [T], seed: u64) {
    fill_with(out, seed, |key| if mix(key) & 1 == 0 { 1.0 } else { -1.0 });
}

/// Entries between −1 and 1, which cost a tenth as much as normal ones.
pub(crate) fn fill_uniform<T: Scalar>(out: &mut [T], seed: u64) {
    fill_with(out, seed, |key| 2.0 * uniform(key) - 1.0);
}
