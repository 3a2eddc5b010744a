//! Low-rank Hankel fits of long series.

use proxsplit::Hankel;

use crate::support::sinusoids;
use crate::timing::peak_bytes;

pub fn long_series() {
    for (samples, window, rank) in [(100_000, 50, 6), (1_000_000, 500_000, 10)] {
        let bytes = peak_bytes(|| {
            let fit = Hankel::rank(rank).window(window).fit(&sinusoids(samples, rank / 2, 0.3, 0)).unwrap();
            let (report, ratio) = (fit.report, fit.rank_ratio);
            print!(
                "  n = {samples}, window {window}, rank {rank}: {} in {:.2} s, rank ratio {ratio:.0e}",
                report.status, report.seconds
            );
        });
        println!(", {:.0} MB", bytes.unwrap_or(f64::NAN) / 1e6);
    }
}
