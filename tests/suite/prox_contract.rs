//! What every proximal map promises, and how they combine.

use approx::assert_abs_diff_eq;
use proxsplit::prox::*;
use proxsplit::{Error, Properties, Result, Scalar};

use crate::prox_penalties::prox_of;
use crate::shapes::random_shapes;
use crate::support::{Random, distance};

fn cast<T: Scalar>(values: Vec<f64>, scale: f64) -> Vec<T> {
    values.into_iter().map(|value| T::from(scale * value).unwrap()).collect()
}

/// One of each map, for a length that 12 divides and for data of about this scale. The sets come first.
fn catalogue<T: Scalar>(length: usize, scale: f64) -> Result<Vec<Box<dyn Prox<T>>>> {
    let (mut random, radius, half) = (Random::new(5), T::from(0.3 * scale).unwrap(), length / 2);
    let labels: Vec<usize> = (0..length).map(|entry| entry * entry % 11).collect();
    let mut all: Vec<Box<dyn Prox<T>>> = vec![
        Box::new(Ball::l1(radius)?),
        Box::new(Ball::l1(radius * T::from(length).unwrap())?),
        Box::new(Ball::l1(T::zero())?),
        Box::new(Ball::l2(radius)?),
        Box::new(Ball::linf(radius)?),
        Box::new(L1InBall::new(scale, radius)?),
        Box::new(Bounds::uniform(-radius, radius)?),
        Box::new(Bounds::new(vec![-radius; length], vec![radius; length])?),
        Box::new(SparseSimplex::new(3, radius)?),
        Box::new(SparseSimplex::new(usize::MAX, radius)?),
        Box::new(FiniteSet::new((0..3).map(|_| cast::<T>(random.normals(length), scale)))?),
        Box::new(Rank::at_most(2, length / 4, 4)?),
        Box::new(Cardinality::at_most(2)),
        Box::new(Blocks::new().then(half, Rank::at_most(1, 2, half / 2)?)?.then(half, Ball::linf(radius)?)?),
        Box::new(Grouped::at_most(2, &labels)?),
        Box::new(NuclearNorm::new(scale, 4, length / 4)?),
        Box::new(Quantile::new(0.2, scale)?),
        Box::new(
            Quantile::new(1.0, scale)?.weighted(cast((0..length).map(|i| (i % 3) as f64).collect(), 1.0))?,
        ),
        Box::new(Squares::new(scale.min(1e-9))?),
    ];
    for shape in random_shapes(&mut random) {
        let penalty = Penalty::new(shape, scale)?;
        all.push(Box::new(
            penalty.clone().weighted(cast((0..length).map(|i| (i % 3) as f64).collect(), 1.0))?,
        ));
        all.push(Box::new(penalty.clone().in_groups_of(3)));
        all.push(Box::new(penalty.clone().in_groups(&[1, 5].repeat(length / 6))?));
        all.push(Box::new(Grouped::penalty(penalty.clone(), &labels)?));
        all.push(Box::new(penalty));
    }
    Ok(all)
}

const SETS: usize = 15;

fn outputs_are_in_the_domain<T: Scalar>(scales: &[f64]) {
    let mut random = Random::new(6);
    for (&scale, length) in scales.iter().flat_map(|scale| [(scale, 12), (scale, 12), (scale, 600)]) {
        for (index, prox) in catalogue::<T>(length, scale).unwrap().iter().enumerate() {
            for &size in scales {
                let v = cast(random.normals(length), size);
                let shifted = Shifted::new(prox, cast(random.normals(length), size)).unwrap();
                for prox in [prox as &dyn Prox<T>, &shifted] {
                    let y = prox_of(prox, random.normal().exp(), &v);
                    let finite = y.iter().all(|y| y.is_finite()) && prox.value(&y).is_finite();
                    assert!(
                        finite,
                        "map {index} of scale {scale:e} and length {length}, on data of {size:e}"
                    );
                }
            }
        }
    }
}

#[test]
fn the_value_is_finite_at_every_output() {
    outputs_are_in_the_domain::<f64>(&[1e-150, 1e-7, 1.0, 1e9, 1e150]);
    outputs_are_in_the_domain::<f32>(&[1e-30, 1e-3, 1.0, 1e4, 1e30]);
}

#[test]
fn no_rival_does_better_than_a_map() {
    let mut random = Random::new(11);
    for (index, prox) in catalogue::<f64>(12, 1.0)
        .unwrap()
        .iter()
        .chain([&(Box::new(Squares::new(0.7).unwrap()) as _)])
        .enumerate()
    {
        let (v, step) = (random.normals(12), random.normal().exp());
        let cost = |y: &[f64]| step * prox.value(y) + 0.5 * distance(y, &v).powi(2);
        let answer = prox_of(prox, step, &v);
        for reach in [1e-3, 0.1, 1.0].repeat(50) {
            // The map's answers at other points lie in the domain.
            let other: Vec<f64> = v.iter().map(|v| v + reach * random.normal()).collect();
            assert!(cost(&answer) <= cost(&prox_of(prox, step, &other)) + 1e-12, "map {index}");
        }
    }
}

#[test]
fn points_outside_a_set_have_infinite_value() {
    let mut random = Random::new(7);
    for (index, set) in catalogue::<f64>(12, 1.0).unwrap().iter().take(SETS).enumerate() {
        let shifted = Shifted::new(set, random.normals(12)).unwrap();
        for set in [set as &dyn Prox, &shifted] {
            let v = cast(random.normals(12), 5.0);
            let near: Vec<f64> =
                prox_of(set, 1.0, &v).iter().zip(&v).map(|(y, v)| y + 1e-10 * (v - y)).collect();
            assert_eq!(set.value(&near), f64::INFINITY, "set {index}");
        }
    }
}

#[test]
fn nan_comes_out_and_infinity_does_not_panic() {
    for (index, prox) in catalogue::<f64>(12, 1.0).unwrap().iter().enumerate() {
        let shifted = Shifted::new(prox, [0.5; 12]).unwrap();
        for (bad, place) in [(f64::NAN, 0), (-f64::NAN, 11), (f64::INFINITY, 4), (f64::NEG_INFINITY, 7)] {
            let mut v = Random::new(8).normals(12);
            v[place] = bad;
            for prox in [prox as &dyn Prox, &shifted] {
                let y = prox_of(prox, 1.0, &v);
                assert!(y[place].is_nan() || !bad.is_nan(), "map {index}");
                prox.value(&y);
            }
        }
    }
}

#[test]
fn results_do_not_depend_on_the_threads() {
    let v = Random::new(9).normals(60_000);
    let pools = [1, 3].map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
    for (index, prox) in catalogue::<f64>(v.len(), 0.5).unwrap().iter().enumerate() {
        let run = || Some(prox_of(prox, 0.8, &v)).map(|y| (prox.value(&y), y)).unwrap();
        let (one, three) = (pools[0].install(run), pools[1].install(run));
        assert!(one == three && one.0.is_finite(), "map {index}");
    }
}

#[test]
fn long_vectors_match_their_parts() {
    let (v, weights) =
        (Random::new(10).normals(60_000), (0..20_000).map(|i| f64::from(i % 7)).collect::<Vec<_>>());
    let penalty = |weights: &[f64]| Penalty::new(Shape::Mcp(3.0), 0.4).unwrap().weighted(weights).unwrap();
    let whole = penalty(&weights).in_groups(&[2, 4].repeat(10_000)).unwrap();
    let parts = weights
        .chunks(2)
        .try_fold(Blocks::new(), |parts, pair| parts.then(6, penalty(pair).in_groups(&[2, 4])?));
    let parts = parts.unwrap();
    assert!(prox_of(&whole, 1.0, &v) == prox_of(&parts, 1.0, &v));
    assert_abs_diff_eq!(whole.value(&v) / parts.value(&v), 1.0, epsilon = 1e-12);
}

#[test]
fn a_shift_lands_on_its_centre_exactly() {
    let centre = [0.1, 1e12 + 0.3, -0.7];
    let count = Shifted::new(Cardinality::at_most(1), centre).unwrap();
    assert_eq!(prox_of(&count, 1.0, &[0.3, 1e12, 1e-20]), [0.1, 1e12 + 0.3, 1e-20]);
    assert_eq!(count.sparsity(), Some(Sparsity::at_most(1).around(&centre)));
    assert_eq!(Shifted::new(&count, centre).unwrap().sparsity(), None);
    let lasso = Shifted::new(Penalty::new(Shape::L1, 2.0).unwrap(), [0.1, 1.0]).unwrap();
    assert_eq!((prox_of(&lasso, 0.5, &[0.7, 4.0]), lasso.value(&[0.1, 3.0])), (vec![0.1, 3.0], 4.0));
    let mut previous = [9.0];
    Shifted::new(FiniteSet::new([[1.0], [-1.0]]).unwrap(), [10.0]).unwrap().prox(1.0, &[10.0], &mut previous);
    assert_eq!(previous, [9.0]);
}

#[test]
fn properties_claim_only_what_holds() -> Result<()> {
    let tame = Properties::default().bounded_below(true).semialgebraic(true);
    let penalty = |shape| Penalty::<f64>::new(shape, 1.0);
    assert_eq!(penalty(Shape::L1)?.properties(), tame.convex(true).coercive(true));
    assert_eq!(penalty(Shape::LHalf)?.weighted([1.0, 0.0])?.properties(), tame);
    assert_eq!(penalty(Shape::Mcp(3.0))?.properties(), tame);
    assert_eq!(penalty(Shape::LogSum(1.0))?.properties(), tame.coercive(true).semialgebraic(false));
    assert_eq!(Bounds::uniform(0.0, f64::INFINITY)?.properties(), tame.convex(true));
    let blocks = Blocks::new().then(2, Ball::l2(1.0)?)?.then(3, SparseSimplex::new(2, 1.0)?)?;
    assert_eq!(blocks.properties(), tame.coercive(true));
    assert_eq!(blocks.then(4, Rank::at_most(1, 2, 2)?)?.properties(), tame);
    Ok(())
}

#[test]
fn bad_input_is_refused_with_its_cause() -> Result<()> {
    let penalty = |shape| Penalty::<f64>::new(shape, 1.0);
    let refusals: [(Option<Error>, &str); 21] = [
        (Penalty::<f64>::new(Shape::L1, -1.0).err(), "lambda is -1"),
        (penalty(Shape::Mcp(0.0)).err(), "gamma"),
        (penalty(Shape::Scad(2.0)).err(), "above 2"),
        (penalty(Shape::LogSum(f64::NAN)).err(), "epsilon"),
        (penalty(Shape::CappedL1(-1.0)).err(), "cap"),
        (penalty(Shape::L1)?.weighted([1.0, -2.0]).err(), "-2 at index 1"),
        (penalty(Shape::L1)?.weighted([1.0; 4])?.in_groups_of(2).check_length(4).err(), "match the groups"),
        (penalty(Shape::L1)?.in_groups_of(0).check_length(4).err(), "group size is 0"),
        (penalty(Shape::L1)?.in_groups(&[2, 0]).err(), "0 at index 1"),
        (penalty(Shape::L1)?.in_groups(&[2, 1])?.check_length(4).err(), "length 3, but 4"),
        (Shifted::new(penalty(Shape::L1)?, [0.0, f64::NAN]).err(), "NaN at index 1"),
        (Shifted::new(penalty(Shape::L1)?, [0.0])?.check_length(2).err(), "centre"),
        (Ball::l1(-1.0).err(), "radius"),
        (SparseSimplex::new(0, 1.0).err(), "at least 1"),
        (SparseSimplex::new(1, 1.0)?.check_length(0).err(), "empty"),
        (Bounds::new([0.0, 2.0], [1.0, 1.0]).err(), "[2, 1] at index 1"),
        (FiniteSet::new([vec![1.0], vec![1.0, 2.0]]).err(), "2 at index 1"),
        (FiniteSet::<f64>::new([[0.0; 2]; 0]).err(), "empty"),
        (Rank::at_most(1, usize::MAX, 2).err(), "size of the matrix"),
        (Blocks::<f64>::new().then(5, NuclearNorm::new(1.0, 2, 2)?).err(), "5 at index 0"),
        (Blocks::new().then(2, Ball::l2(1.0)?)?.check_length(3).err(), "length 2, but 3"),
    ];
    for (error, cause) in refusals {
        let message = error.map(|error| error.to_string()).unwrap_or_default();
        assert!(message.contains(cause), "{message:?} should mention {cause:?}");
    }
    Ok(())
}
