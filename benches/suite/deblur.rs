//! The first-order engine on an image that is blurred by FFT: its memory, and the share of its time that the operators take.

use std::sync::Mutex;
use std::time::Instant;

use proxsplit::loss::LeastSquares;
use proxsplit::operator::{FromFn, Identity, LinearOperator, Stack};
use proxsplit::prox::{Blocks, Bounds, Penalty, Shape};
use proxsplit::{Problem, Settings};
use rayon::prelude::*;
use realfft::RealFftPlanner;

use crate::support::Random;
use crate::timing::peak_bytes;

const SIDE: usize = 1024;
const PIXELS: usize = SIDE * SIDE;

/// A periodic blur with long tails along each axis. It is its own adjoint.
fn blur(x: &[f64], out: &mut [f64]) {
    let mut planner = RealFftPlanner::new();
    let (forward, inverse) = (planner.plan_fft_forward(SIDE), planner.plan_fft_inverse(SIDE));
    let gains: Vec<f64> =
        (0..=SIDE / 2).map(|k| (-12.0 * k as f64 / SIDE as f64).exp() / SIDE as f64).collect();
    out.copy_from_slice(x);
    for _ in 0..2 {
        let room = || (forward.make_output_vec(), forward.make_scratch_vec());
        out.par_chunks_mut(SIDE).for_each_init(room, |(spectrum, scratch), row| {
            forward.process_with_scratch(row, spectrum, scratch).unwrap();
            spectrum.iter_mut().zip(&gains).for_each(|(entry, gain)| *entry *= gain);
            inverse.process_with_scratch(spectrum, row, scratch).unwrap();
        });
        transpose(out);
    }
}

/// In tiles, which stay in the cache.
fn transpose(image: &mut [f64]) {
    const TILE: usize = 8;
    for (top, left) in
        (0..SIDE).step_by(TILE).flat_map(|top| (top..SIDE).step_by(TILE).map(move |left| (top, left)))
    {
        for row in top..top + TILE {
            (left.max(row + 1)..left + TILE)
                .for_each(|column| image.swap(row * SIDE + column, column * SIDE + row));
        }
    }
}

/// Each pixel's two differences, side by side, and zero past the edges.
fn gradient(x: &[f64], out: &mut [f64]) {
    out.as_chunks_mut().0.par_iter_mut().enumerate().with_min_len(SIDE).for_each(|(k, pair)| {
        let across = if (k + 1) % SIDE > 0 { x[k + 1] - x[k] } else { 0.0 };
        *pair = [across, x.get(k + SIDE).map_or(0.0, |below| below - x[k])];
    });
}

fn gradient_adjoint(y: &[f64], out: &mut [f64]) {
    let across = |k: usize| if !(k + 1).is_multiple_of(SIDE) { y[2 * k] } else { 0.0 };
    let down = |k: usize| if k + SIDE < PIXELS { y[2 * k + 1] } else { 0.0 };
    out.par_iter_mut().enumerate().with_min_len(SIDE).for_each(|(k, entry)| {
        *entry = k.checked_sub(1).map_or(0.0, across) + k.checked_sub(SIDE).map_or(0.0, down)
            - across(k)
            - down(k);
    });
}

/// Discs of random greys, blurred and with noise.
fn measured() -> Vec<f64> {
    let (mut random, mut clean, mut blurred) = (Random::new(0), vec![0.0; PIXELS], vec![0.0; PIXELS]);
    for _ in 0..14 {
        let [row, column, radius, grey] = [(); 4].map(|()| random.uniform());
        let reach = |k: usize| {
            ((k / SIDE) as f64 / SIDE as f64 - row).hypot((k % SIDE) as f64 / SIDE as f64 - column)
        };
        (0..PIXELS).filter(|&k| reach(k) < 0.04 + 0.16 * radius).for_each(|k| clean[k] = grey);
    }
    blur(&clean, &mut blurred);
    blurred.iter_mut().for_each(|pixel| *pixel += 0.01 * random.normal());
    blurred
}

pub fn isotropic() {
    let (data, in_operators) = (measured(), Mutex::new(0.0));
    let timed = |product: fn(&[f64], &mut [f64])| {
        let in_operators = &in_operators;
        move |v: &[f64], out: &mut [f64]| {
            let began = Instant::now();
            product(v, out);
            *in_operators.lock().unwrap() += began.elapsed().as_secs_f64();
        }
    };
    // The differences stay a user's operator, so that their time is counted.
    let mut report = None;
    let bytes = peak_bytes(|| {
        let loss = LeastSquares::new(FromFn::new((PIXELS, PIXELS), timed(blur), timed(blur)).unwrap(), &data)
            .unwrap();
        let differences =
            FromFn::new((2 * PIXELS, PIXELS), timed(gradient), timed(gradient_adjoint)).unwrap();
        let maps: Vec<Box<dyn LinearOperator>> =
            vec![Box::new(differences), Box::new(Identity::new(PIXELS).unwrap())];
        let terms =
            Blocks::new().then(2 * PIXELS, Penalty::new(Shape::L1, 0.002).unwrap().in_groups_of(2)).unwrap();
        let terms = terms.then(PIXELS, Bounds::uniform(0.0, 1.0).unwrap()).unwrap();
        let problem = Problem::new(loss, terms, Stack::new(maps).unwrap()).unwrap();
        *in_operators.lock().unwrap() = 0.0;
        report = Some(
            problem.solve_with(&Settings::default().tolerance(1e-3).probing(false), None).unwrap().report,
        );
    });
    let report = report.unwrap();
    println!(
        "  {} after {} steps in {:.1} s, {:.0} % of it in the operators; {:.1} vectors of n, with the data",
        report.status,
        report.iterations,
        report.seconds,
        100.0 * *in_operators.lock().unwrap() / report.seconds,
        bytes.unwrap_or(f64::NAN) / (8 * PIXELS) as f64
    );
}
