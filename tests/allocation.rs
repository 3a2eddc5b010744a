//! The loop allocates nothing. This is a binary of its own because it replaces the allocator.
#![allow(unsafe_code)]

mod support;

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use proxsplit::loss::SquaredDistance;
use proxsplit::operator::{Difference, LinearOperator, Sparse};
use proxsplit::prox::Cardinality;
use proxsplit::{Admm, LinearSolver, Problem, Progress, Settings};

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

#[test]
fn later_iterations_allocate_nothing() {
    let signal = support::Steps::new(60_000, 20, 0.1, 0).noisy;
    let difference = Difference::new(signal.len()).unwrap();
    let matrix = Sparse::new(difference.sparse().unwrap().into_owned()).unwrap();
    let routes: [(&dyn LinearOperator, _); 3] =
        [(&difference, LinearSolver::Ldl), (&matrix, LinearSolver::Ldl), (&difference, LinearSolver::Cg)];
    for (operator, solver) in routes {
        let counts = Arc::new(Mutex::new([0; 61]));
        let seen = Arc::clone(&counts);
        let observer = move |progress: &Progress| {
            seen.lock().unwrap()[progress.iteration] = ALLOCATIONS.load(Relaxed);
            std::ops::ControlFlow::Continue(())
        };
        let settings = Settings::default().max_iterations(60).linear_solver(solver).observer(observer);
        let problem =
            Problem::new(SquaredDistance::new(&signal).unwrap(), Cardinality::at_most(19), operator).unwrap();
        Admm::default().beta(5.0).settings(settings).solve(&problem).unwrap();
        let counts = counts.lock().unwrap();
        assert!(counts[20] > 0 && counts[60] == counts[20], "{solver:?}: {counts:?}");
    }
}
