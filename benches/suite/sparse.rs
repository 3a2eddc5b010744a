//! General operators.

use proxsplit::Nearest;
use proxsplit::operator::FromFn;

use crate::support::Random;
use crate::timing::peak_bytes;

/// (Mx)ᵢ = 2xᵢ − xᵢ₊₁, known only by its products.
pub fn matrix_free() {
    for n in [100_000, 1_000_000] {
        let apply = |x: &[f64], out: &mut [f64]| {
            out.iter_mut().zip(x.windows(2)).for_each(|(out, x)| *out = 2.0 * x[0] - x[1])
        };
        let adjoint = |y: &[f64], out: &mut [f64]| {
            out[1..].iter_mut().zip(y.windows(2)).for_each(|(out, y)| *out = 2.0 * y[1] - y[0]);
            (out[0], out[n - 1]) = (2.0 * y[0], -y[n - 2]);
        };
        let bytes = peak_bytes(|| {
            let (mut random, operator) = (Random::new(0), FromFn::new((n - 1, n), apply, adjoint).unwrap());
            let found =
                Nearest::violations(n / 10).solve(&operator, &random.normals(n - 1), &random.normals(n));
            let report = found.unwrap().report;
            print!(
                "  n = {n}: {} in {:.2} s, theorem holds: {}",
                report.status, report.seconds, report.theory.holds
            );
        });
        println!(", {:.0} bytes an unknown", bytes.unwrap_or(f64::NAN) / n as f64);
    }
}
