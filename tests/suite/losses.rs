//! Each loss against differences of its own values, and its bounds against dense eigenvalues.

use proxsplit::loss::{
    Cauchy, Huber, LeastSquares, Logistic, Loss, Negated, Poisson, Quadratic, SquaredDistance, Zero,
};
use proxsplit::operator::Dense;

use crate::dense::eigenvalues;
use crate::support::{Random, distance, norm};

pub const SIZE: usize = 6;

/// The data of one random instance of every loss.
pub struct Instance {
    matrix: Dense<'static>,
    symmetric: Dense<'static>,
    rhs: Vec<f64>,
    labels: Vec<f64>,
    weights: Vec<f64>,
}

impl Instance {
    pub fn new(random: &mut Random) -> Self {
        let (entries, rhs) = (random.normals(9 * SIZE), random.normals(9));
        let symmetric: Vec<f64> =
            (0..SIZE * SIZE).map(|k| entries[k] + entries[k % SIZE * SIZE + k / SIZE]).collect();
        Self {
            symmetric: Dense::new(SIZE, SIZE, symmetric).unwrap(),
            matrix: Dense::new(9, SIZE, entries).unwrap(),
            labels: rhs.iter().map(|b| b.signum()).collect(),
            weights: (0..SIZE).map(|_| 0.2 + random.uniform()).collect(),
            rhs,
        }
    }

    /// The first four are bounded below.
    pub fn losses(&self) -> Vec<Box<dyn Loss + '_>> {
        let squares = || LeastSquares::new(&self.matrix, &self.rhs).unwrap();
        vec![
            Box::new(SquaredDistance::new(&self.rhs[..SIZE]).unwrap().weighted(&self.weights).unwrap()),
            Box::new(squares()),
            Box::new(Logistic::new(&self.matrix, &self.labels).unwrap()),
            Box::new(Cauchy::new(&self.matrix, &self.rhs, 0.7).unwrap()),
            Box::new(Quadratic::new(&self.symmetric, &self.rhs[..SIZE]).unwrap()),
            Box::new(Negated::new(squares())),
            Box::new(Zero::new(SIZE)),
        ]
    }

    fn weighted_losses(&self) -> Vec<Box<dyn Loss + '_>> {
        let (matrix, weights) = (&self.matrix, || (0..9).map(|k| f64::from(k % 4)).collect::<Vec<_>>());
        let counts = self.rhs.iter().map(|b| (3.0 * b).abs().floor()).collect();
        vec![
            Box::new(LeastSquares::new(matrix, &self.rhs).unwrap().weighted(weights()).unwrap()),
            Box::new(Logistic::new(matrix, &self.labels).unwrap().weighted(weights()).unwrap()),
            Box::new(Cauchy::new(matrix, &self.rhs, 0.7).unwrap().weighted(weights()).unwrap()),
            Box::new(Huber::new(matrix, &self.rhs, 0.7).unwrap().weighted(weights()).unwrap()),
            Box::new(Poisson::owned(matrix, counts).unwrap().weighted(weights()).unwrap()),
        ]
    }
}

pub fn gradient(loss: &dyn Loss, x: &[f64]) -> Vec<f64> {
    let mut out = vec![f64::NAN; x.len()];
    loss.gradient(x, &mut out);
    out
}

#[test]
fn derivatives_and_bounds_agree_with_the_values() {
    let mut random = Random::new(0);
    for _ in 0..20 {
        let (instance, x) = (Instance::new(&mut random), random.normals(SIZE));
        let moved =
            |k: usize, by: f64| (0..SIZE).map(|i| x[i] + if i == k { by } else { 0.0 }).collect::<Vec<_>>();
        for loss in instance.losses().into_iter().chain(instance.weighted_losses()) {
            let slopes: Vec<f64> = (0..SIZE)
                .map(|k| (loss.value(&moved(k, 1e-5)) - loss.value(&moved(k, -1e-5))) / 2e-5)
                .collect();
            assert!(distance(&gradient(&*loss, &x), &slopes) <= 1e-6 * norm(&slopes));
            assert_eq!(loss.value_and_gradient(&x, &mut [0.0; SIZE]), loss.value(&x));
            let column = |k: usize| {
                let (up, down) = (gradient(&*loss, &moved(k, 1e-5)), gradient(&*loss, &moved(k, -1e-5)));
                let column: Vec<f64> = up.iter().zip(down).map(|(up, down)| (up - down) / 2e-5).collect();
                let (unit, mut product) =
                    (std::array::from_fn::<_, SIZE, _>(|i| f64::from(i == k)), column.clone());
                loss.hessian_product(&x, &unit, &mut product);
                assert!(distance(&product, &column) <= 1e-6 * (1.0 + norm(&column)));
                column
            };
            let (values, bounds) = (eigenvalues((0..SIZE).map(column).collect()), loss.curvature());
            assert!(
                bounds.lower - 1e-5 <= values[0] && values[SIZE - 1] <= bounds.upper + 1e-5,
                "{values:?} {bounds:?}"
            );
        }
    }
}

#[test]
fn unusable_data_is_refused() {
    let matrix = Dense::new(2, 2, vec![1.0, 2.0, 3.0, 4.0]).unwrap();
    assert!(Logistic::new(&matrix, &[-1.0, 0.0]).unwrap_err().to_string().contains("index 1"));
    assert!(Poisson::new(&matrix, &[1.0, -1.0]).unwrap_err().to_string().contains("-1 at index 1"));
    let huber = || Huber::new(&matrix, &[1.0, 1.0], 1.0).unwrap();
    assert!(huber().weighted(&[1.0]).is_err() && huber().weighted(&[1.0, -1.0]).is_err());
    assert!(Quadratic::new(&matrix, &[0.0, 0.0]).unwrap_err().to_string().contains("symmetric"));
    assert!(LeastSquares::new(&matrix, &[1.0]).is_err() && Cauchy::new(&matrix, &[1.0, 1.0], 0.0).is_err());
}
