//! Any problem: solved once, or by a solver that Python keeps.

use std::sync::{Arc, Mutex, PoisonError};

use proxsplit::{Admm, Error, Problem, ProximalGradient, Settings, Solution, Update};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::keywords::Keywords;
use crate::models::Fields;
use crate::output::{array, fields};
use crate::parts;
use crate::worker::{Result, run};

#[derive(Clone, Copy)]
enum Method {
    Auto,
    Admm,
    Paper,
    Gradient,
}

const METHODS: &[(&str, Method)] = &[
    ("auto", Method::Auto),
    ("admm", Method::Admm),
    ("paper", Method::Paper),
    ("gradient", Method::Gradient),
];

fn by_method(problem: &Problem<'_>, given: &Keywords, settings: Settings) -> Result<Solution> {
    Ok(match (given.choice("method", METHODS)?.needed()?, given.vector("start")?.value) {
        (Method::Auto, start) => problem.solve_with(&settings, start),
        (Method::Gradient, Some(x)) => ProximalGradient::default().settings(settings).solve_from(problem, x),
        (Method::Gradient, None) => ProximalGradient::default().settings(settings).solve(problem),
        (Method::Admm, None) => Admm::default().settings(settings).solve(problem),
        (Method::Paper, None) => Admm::paper().settings(settings).solve(problem),
        (_, Some(_)) => Err(Error::unsupported("a start needs the method auto or gradient")),
    }?)
}

fn fields_of(py: Python<'_>, mut solution: Solution) -> Fields<'_> {
    let lengths: Vec<usize> = solution.terms().map(|term| term.y.len()).collect();
    let arrays = [
        ("x", array(py, &mut solution.x)),
        ("y", array(py, &mut solution.y)),
        ("z", array(py, &mut solution.z)),
    ];
    let fields = fields(py, &solution, &solution.report, &arrays)?;
    fields.set_item("_lengths", lengths)?;
    Ok(fields)
}

#[pyfunction]
pub fn solve<'py>(py: Python<'py>, keywords: &Bound<'py, PyDict>) -> Fields<'py> {
    fields_of(py, run(keywords, |given, settings| by_method(&parts::problem(given)?, given, settings))?)
}

/// The product of an `operator` with a vector `x`.
#[pyfunction]
pub fn apply<'py>(py: Python<'py>, keywords: &Bound<'py, PyDict>) -> PyResult<Bound<'py, PyAny>> {
    let mut image = run(keywords, |given, _| {
        let (operator, x) =
            (parts::operator(given.part("operator")?.needed()?)?, given.vector("x")?.needed()?);
        let (rows, columns) = operator.shape();
        if x.len() != columns {
            return Err(Error::shape("the vector", x.len(), "the operator's columns", columns).into());
        }
        proxsplit::shortage::foresee(rows.saturating_mul(size_of::<f64>()));
        let mut image = vec![0.0; rows];
        operator.apply(x, &mut image);
        Ok(image)
    })?;
    Ok(array(py, &mut image))
}

/// The library's solver, and the keywords whose arrays and functions it borrows. Fields are dropped in this order.
struct Owning {
    solver: proxsplit::Solver<'static>,
    _keywords: Arc<Keywords>,
}

impl Owning {
    #[allow(unsafe_code)]
    fn new(keywords: Arc<Keywords>) -> Result<Self> {
        // SAFETY: the keywords stay where they are and unchanged for as long as this `Arc` lives, which is longer than the solver
        // does. Nothing that the solver hands out outlives a borrow of it.
        let lent: &'static Keywords = unsafe { &*Arc::as_ptr(&keywords) };
        Ok(Self { solver: proxsplit::Solver::new(parts::problem(lent)?), _keywords: keywords })
    }
}

/// Each call waits for the last, which may still be ending after Ctrl-C.
#[pyclass(frozen, module = "proxsplit._core")]
pub struct Solver(Arc<Mutex<Owning>>);

impl Solver {
    fn run<R: Send + 'static>(
        &self,
        keywords: &Bound<'_, PyDict>,
        work: fn(&mut proxsplit::Solver<'_>, &Keywords, Settings) -> Result<R>,
    ) -> PyResult<R> {
        let shared = Arc::clone(&self.0);
        // A solve that has unwound leaves the solver with its problem and its last answer.
        run(keywords, move |given, settings| {
            work(&mut shared.lock().unwrap_or_else(PoisonError::into_inner).solver, given, settings)
        })
    }
}

#[pymethods]
impl Solver {
    #[new]
    fn new(keywords: &Bound<'_, PyDict>) -> PyResult<Self> {
        run(keywords, |given, _| {
            given.choice("method", METHODS)?;
            let mut own = Owning::new(Arc::clone(given))?;
            given.vector("start")?.value.map_or(Ok(()), |x| own.solver.start_from(x))?;
            Ok(Self(Arc::new(Mutex::new(own))))
        })
    }

    fn solve<'py>(&self, py: Python<'py>, keywords: &Bound<'py, PyDict>) -> Fields<'py> {
        let solution = self.run(keywords, |solver, given, settings| {
            if !matches!(given.choice("method", METHODS)?.needed()?, Method::Auto) {
                return by_method(&solver.problem(), given, settings);
            }
            solver.set_settings(settings);
            Ok(solver.solve()?)
        })?;
        fields_of(py, solution)
    }

    fn update(&self, keywords: &Bound<'_, PyDict>) -> PyResult<()> {
        self.run(keywords, |solver, given, _| {
            let (term, lower, upper) =
                (given.whole("term")?.needed()?, given.vector("lower")?.value, given.vector("upper")?.value);
            let updates = [
                given.vector("rhs")?.value.map(Update::Rhs),
                given.whole("count")?.value.map(|count| Update::Count(term, count)),
                given.number("radius")?.value.map(|radius| Update::Radius(term, radius)),
                lower.or(upper).map(|_| Update::Bounds(term, lower, upper)),
                given.number("lambda_")?.value.map(|lambda| Update::Lambda(term, lambda)),
            ];
            Ok(solver.update(updates.into_iter().flatten())?)
        })
    }
}
