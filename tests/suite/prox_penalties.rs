//! The scalar penalties and their group forms, against a global search.

use approx::{assert_abs_diff_eq, relative_eq};
use proxsplit::prox::Shape::{self, *};
use proxsplit::prox::{Penalty, Prox, Sparsity};

use crate::shapes::{SHAPES, random_shapes};
use crate::support::{Random, distance, norm};

pub fn prox_of<T: proxsplit::Scalar>(prox: &dyn Prox<T>, step: f64, v: &[T]) -> Vec<T> {
    prox.check_length(v.len()).unwrap();
    let mut y = vec![T::zero(); v.len()];
    prox.prox(step, v, &mut y);
    y
}

fn scalar(shape: Shape, lambda: f64, step: f64, v: f64) -> f64 {
    prox_of(&Penalty::new(shape, lambda).unwrap(), step, &[v])[0]
}

/// The textbook definition, for t ≥ 0.
fn defined(shape: Shape, lambda: f64, t: f64) -> f64 {
    match shape {
        _ if t == 0.0 => 0.0,
        L0 => lambda,
        L1 => lambda * t,
        LHalf => lambda * t.powf(0.5),
        LTwoThirds => lambda * t.powf(2.0 / 3.0),
        Mcp(gamma) if t <= gamma * lambda => lambda * t - t * t / (2.0 * gamma),
        Mcp(gamma) => gamma * lambda * lambda / 2.0,
        Scad(_) if t <= lambda => lambda * t,
        Scad(a) if t <= a * lambda => (2.0 * a * lambda * t - t * t - lambda * lambda) / (2.0 * (a - 1.0)),
        Scad(a) => (a + 1.0) * lambda * lambda / 2.0,
        LogSum(epsilon) => lambda * (t / epsilon).ln_1p(),
        CappedL1(cap) => lambda * t.min(cap),
        _ => unreachable!("{shape:?} needs a definition"),
    }
}

/// The least cost on [0, end]: a grid that is denser near 0, refined around each of its local minima.
fn search(cost: impl Fn(f64) -> f64, end: f64) -> f64 {
    const LAST: usize = 200;
    let point = |k: usize| end * (k.min(LAST) as f64 / LAST as f64).powi(3);
    let costs: Vec<f64> = (0..=LAST).map(|k| cost(point(k))).collect();
    let mut least = f64::INFINITY;
    for k in (0..=LAST).filter(|&k| costs[k] <= costs[k.saturating_sub(1)].min(costs[LAST.min(k + 1)])) {
        let (mut low, mut high) = (point(k.saturating_sub(1)), point(k + 1));
        for _ in 0..80 {
            let (left, right) = (low + (high - low) / 3.0, high - (high - low) / 3.0);
            if cost(left) < cost(right) { high = right } else { low = left }
        }
        least = least.min(costs[k]).min(cost(low));
    }
    least
}

#[test]
fn scalar_maps_match_a_global_search() {
    let mut random = Random::new(1);
    let mut worst = [[0.0_f64; 2]; SHAPES.len()];
    for case in 0..2450 {
        let step = 10f64.powf(f64::from(case % 49 - 24) / 4.0);
        let lambda = random.normal().exp();
        // Sizes around each place where some map changes its form.
        let near = [lambda * step, (lambda * step).sqrt(), lambda * (2.0 + step), lambda * step.sqrt()];
        let single = (near[random.below(4)] * random.normal().exp()) as f32;
        let v = f64::from(single);
        for (shape, worst) in random_shapes(&mut random).into_iter().zip(&mut worst) {
            let cost = |t: f64| step * defined(shape, lambda, t.abs()) + 0.5 * (t - v).powi(2);
            let (least, t) = (search(cost, v), scalar(shape, lambda, step, v));
            let rounded = prox_of(&Penalty::new(shape, lambda).unwrap(), step, &[single])[0];
            let place = format!("{shape:?}, lambda {lambda}, step {step}, v {v}");
            assert!(cost(t) <= least * (1.0 + 1e-13), "{place}");
            assert_eq!((rounded, scalar(shape, lambda, step, -v)), (t as f32, -t), "{place}");
            let (value, expected) =
                (Penalty::new(shape, lambda).unwrap().value(&[-v]), defined(shape, lambda, v));
            assert!(relative_eq!(value, expected, epsilon = 0.0, max_relative = 1e-13), "{place}");
            *worst = [worst[0].max(cost(t) / least - 1.0), worst[1].max(cost(rounded.into()) / least - 1.0)];
        }
    }
    println!("worst relative excess of each shape, in f64 and f32: {worst:?}");
}

#[test]
fn long_steps_leave_the_local_minimum() {
    assert_eq!(scalar(L0, 1.0, 1.0, 1.2), 0.0);
    assert_eq!(scalar(Scad(3.7), 1.0, 5.0, 5.5), 5.5);
    assert_eq!(scalar(Mcp(3.0), 1.0, 10.0, 8.0), 8.0);
}

#[test]
fn ties_go_to_the_smaller_magnitude() {
    assert_eq!(scalar(L0, 1.0, 2.0, 2.0), 0.0);
    assert_eq!(scalar(LHalf, 1.0, 1.0, 1.5), 0.0);
    assert_eq!(scalar(LTwoThirds, 1.5, 1.0, 2.0), 0.0);
    assert_eq!(scalar(Mcp(4.0), 1.0, 4.0, 4.0), 0.0);
    assert_eq!(scalar(Scad(3.0), 1.0, 2.0, 3.0), 1.0);
    assert_eq!(scalar(CappedL1(2.0), 1.0, 1.0, 2.5), 1.5);
    assert!(scalar(L1, 1.0, 1.0, -0.5).is_sign_positive());
}

#[test]
fn the_units_of_the_data_do_not_matter() {
    let mut random = Random::new(2);
    for scale in [2f64.powi(498), 2f64.powi(-498)].repeat(200) {
        let (step, v) = ((2.0 * random.normal()).exp(), random.normals(6));
        for shape in random_shapes(&mut random) {
            let (scaled, lambda) = match shape {
                L0 => (shape, scale * scale),
                LHalf => (shape, scale * scale.sqrt()),
                LTwoThirds => (shape, scale * scale.cbrt()),
                LogSum(epsilon) => (LogSum(scale * epsilon), scale * scale),
                CappedL1(cap) => (CappedL1(scale * cap), scale),
                _ => (shape, scale),
            };
            for size in [1, 3] {
                let unit = Penalty::new(shape, 1.0).unwrap().in_groups_of(size);
                let penalty = Penalty::new(scaled, lambda).unwrap().in_groups_of(size);
                let y = prox_of(&penalty, step, &v.iter().map(|v| v * scale).collect::<Vec<_>>());
                let back: Vec<f64> = y.iter().map(|y| y / scale).collect();
                assert!(distance(&back, &prox_of(&unit, step, &v)) < 1e-12, "{shape:?} at {scale:e}");
                assert_abs_diff_eq!(penalty.value(&y) / scale / scale, unit.value(&back), epsilon = 1e-12);
            }
        }
    }
}

#[test]
fn weighted_groups_match_a_search() {
    let mut random = Random::new(3);
    for sizes in [[1, 1, 1], [2, 2, 2], [1, 40, 3]].repeat(40) {
        let (step, v) = ((2.0 * random.normal()).exp(), random.normals(sizes.iter().sum()));
        let weights = [random.uniform(), 3.0 * random.uniform(), 0.0];
        for shape in random_shapes(&mut random) {
            let penalty = Penalty::new(shape, 0.7).unwrap().weighted(weights).unwrap();
            let penalty = if sizes[0] == sizes[1] {
                penalty.in_groups_of(sizes[0])
            } else {
                penalty.in_groups(&sizes).unwrap()
            };
            let y = prox_of(&penalty, step, &v);
            let (mut least, mut value, mut start) = (0.0, 0.0, 0);
            for (size, weight) in sizes.into_iter().zip(weights) {
                // A point of norm t is at least |t − ‖v‖| from v, so this bounds every direction.
                let far = norm(&v[start..][..size]);
                least += search(|t| step * weight * defined(shape, 0.7, t) + 0.5 * (t - far).powi(2), far);
                value += weight * defined(shape, 0.7, norm(&y[start..][..size]));
                start += size;
            }
            assert!(
                relative_eq!(penalty.value(&y), value, epsilon = 0.0, max_relative = 1e-13),
                "{shape:?} in {sizes:?}"
            );
            assert!(
                step * value + 0.5 * distance(&y, &v).powi(2) <= least * (1.0 + 1e-13),
                "{shape:?} in {sizes:?}"
            );
            assert_eq!(y[start - sizes[2]..], v[start - sizes[2]..]);
        }
    }
}

#[test]
fn only_a_plain_count_declares_sparsity() {
    let count = || Penalty::<f64>::new(L0, 2.0).unwrap();
    assert_eq!(count().in_groups_of(3).sparsity(), Some(Sparsity::priced(2.0).in_groups_of(3)));
    assert_eq!(count().weighted([1.0, 2.0]).unwrap().sparsity(), None);
    assert_eq!(count().in_groups(&[1, 2]).unwrap().sparsity(), None);
    assert_eq!(Penalty::<f64>::new(L1, 2.0).unwrap().sparsity(), None);
}
