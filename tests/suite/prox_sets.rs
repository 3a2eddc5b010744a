//! Projections, against enumeration and optimality conditions.

use approx::{abs_diff_eq, relative_eq};
use proxsplit::prox::{Ball, Blocks, Bounds, FiniteSet, L1InBall, NuclearNorm, Prox, Rank, SparseSimplex};

use crate::dense::{eigenvalues, gram, subsets};
use crate::prox_penalties::prox_of;
use crate::support::{Random, distance, dot, norm};

/// The distance from v to the nearest face of the simplex that has at most `count` vertices.
fn distance_to_faces(v: &[f64], count: usize, total: f64) -> f64 {
    let faces = (1..=count).flat_map(|size| subsets(v.len(), size));
    let distances = faces.filter_map(|face| {
        let shift = (total - face.iter().map(|&i| v[i]).sum::<f64>()) / face.len() as f64;
        let y: Vec<f64> = (0..v.len()).map(|i| if face.contains(&i) { v[i] + shift } else { 0.0 }).collect();
        y.iter().all(|&y| y >= 0.0).then(|| distance(&y, v))
    });
    distances.fold(f64::INFINITY, f64::min)
}

/// Every other vector is rounded, so that it has ties and zeros.
fn vectors(seed: u64) -> impl Iterator<Item = (Vec<f64>, f64)> {
    let mut random = Random::new(seed);
    (0..600).map(move |case| {
        let v = random.normals(1 + case % 7).into_iter().map(|v| if case % 2 == 0 { v } else { v.round() });
        (v.collect(), random.normal().exp())
    })
}

#[test]
fn the_sparse_simplex_and_the_l1_ball_match_enumeration() {
    for (v, total) in vectors(1) {
        let check = |set: &dyn Prox, single: &dyn Prox<f32>, least: f64| {
            let y = prox_of(set, 1.0, &v);
            assert!(abs_diff_eq!(distance(&y, &v), least, epsilon = 1e-14), "{v:?}, total {total}");
            assert_eq!(set.value(&y), 0.0, "{v:?}, total {total}");
            let rounded = prox_of(single, 1.0, &v.iter().map(|&v| v as f32).collect::<Vec<_>>());
            assert!(distance(&y, &rounded.into_iter().map(f64::from).collect::<Vec<_>>()) < 1e-5);
        };
        for count in 1..=v.len() {
            let (set, single) = (SparseSimplex::new(count, total), SparseSimplex::new(count, total as f32));
            check(&set.unwrap(), &single.unwrap(), distance_to_faces(&v, count, total));
        }
        let sizes: Vec<f64> = v.iter().map(|v| v.abs()).collect();
        let inside = sizes.iter().sum::<f64>() <= total;
        let least = if inside { 0.0 } else { distance_to_faces(&sizes, v.len(), total) };
        check(&Ball::l1(total).unwrap(), &Ball::l1(total as f32).unwrap(), least);
    }
}

#[test]
fn a_small_simplex_survives_large_entries() {
    let v = [1e150, -1e150, 1e150, 1e150, 3.0];
    assert_eq!(prox_of(&SparseSimplex::new(2, 1.0).unwrap(), 1.0, &v), [0.5, 0.0, 0.5, 0.0, 0.0]);
    assert_eq!(prox_of(&Ball::l1(1.0).unwrap(), 1.0, &v), [0.25, -0.25, 0.25, 0.25, 0.0]);
}

/// y is the projection onto a convex set when it is a member and no member goes further along v − y.
#[test]
fn balls_meet_their_support_functions() {
    for (v, radius) in vectors(2).chain([(Random::new(0).normals(50_000), 9000.0)]) {
        let check = |set: &dyn Prox, reach: &dyn Fn(&[f64]) -> f64, step: f64| {
            let y = prox_of(set, step, &v);
            let away: Vec<f64> = v.iter().zip(&y).map(|(v, y)| v - y).collect();
            let gap = radius * reach(&away) - dot(&away, &y) + step * set.value(&y);
            let tolerance = 1e-13 * radius * (1.0 + norm(&v));
            assert!(abs_diff_eq!(gap, 0.0, epsilon = tolerance), "gap {gap} at radius {radius}");
        };
        check(&Ball::l1(radius).unwrap(), &|z| z.iter().fold(0.0, |most, z| z.abs().max(most)), 1.0);
        check(&Ball::l2(radius).unwrap(), &norm, 1.0);
        check(&Ball::linf(radius).unwrap(), &|z| z.iter().map(|z| z.abs()).sum(), 1.0);
        // The conjugate of step·P takes the place of the support function.
        let excess = |z: &[f64]| z.iter().map(|z| (z.abs() - 0.6).max(0.0).powi(2)).sum::<f64>().sqrt();
        check(&L1InBall::new(0.3, radius).unwrap(), &excess, 2.0);
    }
}

#[test]
fn boxes_clamp() {
    let bounds = Bounds::new([0.0, f64::NEG_INFINITY, 2.0, -1.0], [1.0, 0.0, 2.0, f64::INFINITY]).unwrap();
    assert_eq!(prox_of(&bounds, 1.0, &[3.0, -9.0, 0.0, -4.0]), [1.0, -9.0, 2.0, -1.0]);
    assert_eq!(prox_of(&Bounds::uniform(-1.0_f32, 2.0).unwrap(), 1.0, &[3.0, 0.5, -4.0]), [2.0, 0.5, -1.0]);
}

#[test]
fn a_finite_set_gives_its_nearest_point() {
    let mut random = Random::new(3);
    for (v, _) in vectors(3) {
        let points: Vec<Vec<f64>> = (0..9).map(|_| random.normals(v.len())).collect();
        let nearest = points.iter().min_by(|p, q| distance(p, &v).total_cmp(&distance(q, &v))).unwrap();
        assert_eq!(&prox_of(&FiniteSet::new(&points).unwrap(), 1.0, &v), nearest);
    }
    let line = FiniteSet::new([[1.0], [-1.0], [2.0]]).unwrap();
    assert_eq!(prox_of(&line, 1.0, &[0.0]), [1.0]);
    assert_eq!(prox_of(&line, 1.0, &[1e150]), [2.0]);
}

/// The paper's example of an injective M, by its own recurrence. The cycle rests on the tie rule.
#[test]
fn ties_in_a_finite_set_give_the_cycle_of_length_eight() {
    for (eta, beta) in [(1.0, 1.0), (0.1, 3.0), (0.7, 0.013), (1.0 / 3.0, 1e5)] {
        let axis = Bounds::new([f64::NEG_INFINITY, 0.0], [f64::INFINITY, 0.0]).unwrap();
        let points = FiniteSet::new([[0.0, 0.0], [2.0, eta], [2.0, -eta]]).unwrap();
        let sets = Blocks::new().then(2, axis).unwrap().then(2, points).unwrap();
        let (mut x, mut y, mut z) = ([2.0, 0.0], [0.0; 4], [0.0, -beta * eta, 0.0, beta * eta]);
        for t in 0..80 {
            sets.prox(1.0 / beta, &[0, 1, 2, 3].map(|i| x[i % 2] - z[i] / beta), &mut y);
            x = [0, 1].map(|i| 0.5 * (y[i] + z[i] / beta + y[i + 2] + z[i + 2] / beta));
            z = [0, 1, 2, 3].map(|i| z[i] - beta * (x[i % 2] - y[i]));
            assert_eq!(y, [2.0, 0.0, 2.0, if t % 8 < 4 { -eta } else { eta }], "eta {eta}, step {t}");
        }
    }
}

/// Eckart and Young's distance and von Neumann's minimum, from singular values found by Jacobi's method.
#[test]
fn matrix_maps_reach_the_known_minima() {
    let mut random = Random::new(4);
    for (rows, cols) in [(1, 1), (1, 5), (4, 1), (3, 3), (3, 7), (7, 4), (12, 30)].repeat(4) {
        let v = random.normals(rows * cols);
        let squares = eigenvalues(gram(&v.chunks(cols).map(<[f64]>::to_vec).collect::<Vec<_>>()));
        let squares = &squares[rows - rows.min(cols)..];
        for rank in 0..=squares.len() + 1 {
            let set = Rank::at_most(rank, rows, cols).unwrap();
            let y = prox_of(&set, 1.0, &v);
            let least: f64 = squares.iter().rev().skip(rank).sum();
            let squared = distance(&y, &v).powi(2);
            assert!(
                abs_diff_eq!(squared, least, epsilon = 1e-12 * dot(&v, &v)),
                "{rows} x {cols}, rank {rank}"
            );
            assert_eq!((set.value(&y), set.value(&v) == 0.0), (0.0, rank >= squares.len()));
        }
        for step in [1e-6, 0.5, 3.0, 1e6] {
            let nuclear = NuclearNorm::new(0.7, rows, cols).unwrap();
            let (y, price) = (prox_of(&nuclear, step, &v), 0.7 * step);
            let huber = |s: f64| if s < price { 0.5 * s * s } else { price * (s - 0.5 * price) };
            let least: f64 = squares.iter().map(|square| huber(square.sqrt())).sum();
            let found = step * nuclear.value(&y) + 0.5 * distance(&y, &v).powi(2);
            assert!(
                relative_eq!(found, least, epsilon = 0.0, max_relative = 1e-12),
                "{rows} x {cols}, step {step}"
            );
        }
    }
}
