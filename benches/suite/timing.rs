//! Clocks, thread pools and peak memory.

use std::hint::black_box;
use std::time::Instant;

use crate::support::median;

pub fn seconds<R>(work: impl FnOnce() -> R) -> f64 {
    let started = Instant::now();
    let result = black_box(work());
    let elapsed = started.elapsed().as_secs_f64();
    drop(result);
    elapsed
}

/// The median of each measurement. They take turns, so that a drift of the machine affects all alike.
pub fn medians<const K: usize>(rounds: usize, mut measure: [&mut dyn FnMut() -> f64; K]) -> [f64; K] {
    let rounds: Vec<[f64; K]> = (0..=rounds).map(|_| std::array::from_fn(|k| measure[k]())).collect();
    std::array::from_fn(|k| median(rounds[1..].iter().map(|round| round[k]).collect()))
}

pub fn on_threads<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

/// The most bytes that the process held during `work`, where Linux tells it.
pub fn peak_bytes(work: impl FnOnce()) -> Option<f64> {
    // What earlier work has freed would count too, while the allocator keeps it.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[allow(unsafe_code)]
    // SAFETY: this only hands free pages back to the system.
    unsafe {
        libc::malloc_trim(0)
    };
    std::fs::write("/proc/self/clear_refs", "5").ok()?;
    work();
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes: f64 = status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(1024.0 * kibibytes)
}
