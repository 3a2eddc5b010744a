//! Solves on other people's threads. This is a binary of its own because it changes a global setting of `faer`.

mod support;

use std::sync::mpsc;
use std::time::Duration;

use proxsplit::loss::LeastSquares;
use proxsplit::operator::{Dense, Identity, Sparse};
use proxsplit::prox::{NuclearNorm, Penalty, Prox, Shape};
use proxsplit::{Hankel, Method, Nearest, Problem, ProximalGradient, Settings, Status};
use rayon::prelude::*;

use support::{Random, equations, regression, sinusoids};

/// The first solve to need A's norm or its transpose computes it in parallel, while others ask for it too.
#[test]
fn a_sweep_that_shares_its_loss_does_not_deadlock() {
    let (done, finished) = mpsc::channel();
    std::thread::spawn(move || {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(16).build().unwrap();
        let (matrix, rhs, _) = regression((17_000, 20_000), 3, 20, 0.1, 0);
        let settings = Settings::default().max_iterations(2);
        for round in 0..12 {
            let operator = Sparse::borrowed(&matrix).unwrap();
            let shared = (round % 2 == 0).then(|| LeastSquares::new(&operator, &rhs).unwrap());
            let solve = |index: i32| {
                let own = LeastSquares::new(&operator, &rhs).unwrap();
                let penalty = Penalty::new(Shape::L1, f64::from(1 + index % 2)).unwrap();
                let loss = shared.as_ref().unwrap_or(&own);
                let problem = Problem::new(loss, penalty, Identity::new(20_000).unwrap()).unwrap();
                ProximalGradient::default().settings(settings.clone()).solve(&problem).unwrap().x
            };
            let answers: Vec<_> = pool.install(|| (0..16).into_par_iter().map(solve).collect());
            assert!(answers.chunks(2).all(|pair| pair == &answers[..2]));
        }
        done.send(()).unwrap();
    });
    finished.recv_timeout(Duration::from_secs(300)).expect("the sweep must finish");
}

/// Once the setting is disabled, any call that reads it panics.
#[test]
fn nothing_follows_the_global_parallelism_of_faer() {
    faer::disable_global_parallelism();
    for method in [Method::Auto, Method::Admm] {
        let fit = Hankel::rank(4).window(30).method(method).fit(&sinusoids(80, 2, 0.1, 1)).unwrap();
        assert_eq!(fit.report.status, Status::Converged);
    }
    let (nuclear, entries) = (NuclearNorm::new(1.0, 150, 200).unwrap(), Random::new(0).normals(30_000));
    let mut shrunk = entries.clone();
    nuclear.prox(1.0, &entries, &mut shrunk);
    assert!(nuclear.value(&shrunk) < nuclear.value(&entries));
    let [entries, rhs, point] = equations(200, 300, 10, 0);
    let found = Nearest::violations(10).solve(&Dense::new(200, 300, entries).unwrap(), &rhs, &point).unwrap();
    assert_eq!(found.report.status, Status::Converged);
}
