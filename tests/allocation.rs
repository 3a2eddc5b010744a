//! The loop allocates nothing. This is a binary of its own because it replaces the allocator.
#![allow(unsafe_code)]

mod support;

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use proxsplit::loss::{LeastSquares, SquaredDistance};
use proxsplit::operator::{Difference, Identity, LinearOperator, Sparse};
use proxsplit::prox::{Ball, Cardinality, L1InBall, Penalty, Prox, Shape};
use proxsplit::{Admm, LinearSolver, Method, Nearest, Problem, Progress, ProximalGradient, Report, Settings};

static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(1, Relaxed);
        unsafe { System.alloc(layout) }
    }
    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// A P that does not say which it is, and so has no normal form.
struct Undeclared(L1InBall);

impl Prox for Undeclared {
    fn value(&self, y: &[f64]) -> f64 {
        self.0.value(y)
    }

    fn prox(&self, step: f64, v: &[f64], out: &mut [f64]) {
        self.0.prox(step, v, out);
    }

    fn properties(&self) -> proxsplit::Properties {
        Prox::<f64>::properties(&self.0)
    }
}

/// Runs up to 120 iterations, and checks that the later half allocate nothing and all belong to `stage`.
fn assert_steady(stage: &'static str, solver: LinearSolver, solve: impl FnOnce(Settings) -> Report) {
    let counts = Arc::new(Mutex::new([(0, ""); 121]));
    let seen = Arc::clone(&counts);
    let observer = move |progress: &Progress| {
        seen.lock().unwrap()[progress.iteration] = (ALLOCATIONS.load(Relaxed), progress.stage);
        std::ops::ControlFlow::Continue(())
    };
    let report = solve(
        Settings::default().max_iterations(120).tolerance(1e-300).linear_solver(solver).observer(observer),
    );
    let (counts, last) = (counts.lock().unwrap(), report.iterations);
    let later = &counts[last / 2..last];
    assert!(
        later.len() >= 20 && later.iter().all(|&count| count == (later[0].0, stage)),
        "{stage}, {solver:?}: {later:?}"
    );
}

/// One test, since the counter sees every thread.
#[test]
fn later_iterations_allocate_nothing() {
    let signal = support::Steps::new(40_000, 20, 0.1, 0).noisy;
    let (near, difference) = (SquaredDistance::new(&signal).unwrap(), Difference::new(signal.len()).unwrap());
    let matrix = Sparse::new(support::shuffled_differences(signal.len(), &[1.0], 0)).unwrap();
    let routes: [(&dyn LinearOperator, _); 3] =
        [(&difference, LinearSolver::Ldl), (&matrix, LinearSolver::Ldl), (&difference, LinearSolver::Cg)];
    for (operator, solver) in routes {
        let problem = Problem::new(near, Cardinality::at_most(19), operator).unwrap();
        assert_steady("admm", solver, |settings| {
            Admm::default().beta(5.0).settings(settings).solve(&problem).unwrap().report
        });
    }

    let problem = Problem::new(near, Undeclared(L1InBall::new(0.1, 1.0).unwrap()), difference).unwrap();
    assert_steady("settle", LinearSolver::Ldl, |settings| {
        Admm::default().settings(settings).solve(&problem).unwrap().report
    });

    // With a factor, a ball would go to the interior-point method.
    let problem = Problem::new(near, Ball::l2(1.0).unwrap(), difference).unwrap();
    assert_steady("settle", LinearSolver::Cg, |settings| {
        Admm::default().settings(settings).solve(&problem).unwrap().report
    });

    assert_steady("paper", LinearSolver::Ldl, |settings| {
        let nearest = Nearest::violations(19).method(Method::Paper).settings(settings);
        nearest.solve(&matrix, &signal[1..], &signal).unwrap().report
    });

    let loss = LeastSquares::new(&matrix, &signal[1..]).unwrap();
    let problem =
        Problem::new(loss, Penalty::new(Shape::L1, 0.1).unwrap(), Identity::new(signal.len()).unwrap())
            .unwrap();
    assert_steady("gradient", LinearSolver::Auto, |settings| {
        ProximalGradient::default().settings(settings).solve(&problem).unwrap().report
    });
}
