//! Runs a solve on threads of its own, while the caller waits without the GIL and looks out for Ctrl-C.
//!
//! The library's traits cannot fail. So an exception in a user's function leaves the solve by unwinding, as do a shortage
//! of memory and a solve that nobody waits for any more.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use proxsplit::{Error, Settings, shortage};
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PySystemExit, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::keywords::Keywords;
use crate::names::as_keywords;

/// The time between two looks for a signal.
const WATCH: Duration = Duration::from_millis(40);
const AWAKE: Duration = Duration::from_millis(2);
/// A user's function runs on these threads, and expects a stack as large as Python's own.
const STACK: usize = 8 << 20;
const MOST_IDLE_POOLS: usize = 8;
/// How long the interpreter's exit waits for a user's function.
const LONGEST_FAREWELL: Duration = Duration::from_secs(3);

/// An exception, or an error of the library that will become one.
pub enum Failure {
    Python(PyErr),
    Library(Error),
}

impl Failure {
    pub fn in_term(self, index: usize) -> Self {
        if let Self::Library(error) = self { Self::Library(error.in_term(index)) } else { self }
    }
}

pub type Result<T> = std::result::Result<T, Failure>;

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self::Python(error)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Library(error)
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Python(error) => error,
            Failure::Library(error @ Error::Memory { .. }) => {
                PyMemoryError::new_err(as_keywords(error.to_string()))
            }
            Failure::Library(error) => PyValueError::new_err(as_keywords(error.to_string())),
        }
    }
}

/// The thread that is shutting the interpreter down.
static LAST_THREAD: OnceLock<ThreadId> = OnceLock::new();
/// The calls of users' functions that are under way.
static CALLS: AtomicUsize = AtomicUsize::new(0);

/// What a solve unwinds with when nobody wants it any more.
struct Abandoned;

#[derive(Clone)]
pub struct Stop {
    caller: ThreadId,
    has_left: Arc<AtomicBool>,
}

impl Stop {
    fn is_due(&self) -> bool {
        self.has_left.load(SeqCst) || LAST_THREAD.get().is_some_and(|&last| last != self.caller)
    }

    pub fn check(&self) {
        if self.is_due() {
            resume_unwind(Box::new(Abandoned));
        }
    }
}

/// For `atexit`. Python ends any thread that wants the GIL after that, which inside a solve would abort the process. So this
/// stops the solves, and lets the functions that they have called return.
#[pyfunction]
pub fn shut_down(py: Python<'_>) {
    LAST_THREAD.get_or_init(|| thread::current().id());
    let started = Instant::now();
    py.detach(|| {
        while CALLS.load(SeqCst) > 0 && started.elapsed() < LONGEST_FAREWELL {
            thread::sleep(Duration::from_millis(1));
        }
    });
}

/// A user's function.
pub struct Function {
    object: Py<PyAny>,
    stop: Stop,
}

impl Function {
    pub fn new(object: &Bound<'_, PyAny>, stop: &Stop) -> Self {
        Self { object: object.clone().unbind(), stop: stop.clone() }
    }

    pub fn call<R>(&self, call: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<R>) -> R {
        CALLS.fetch_add(1, SeqCst);
        let outcome = (!self.stop.is_due()).then(|| Python::attach(|py| call(self.object.bind(py))));
        CALLS.fetch_sub(1, SeqCst);
        match outcome {
            Some(Ok(result)) => result,
            Some(Err(error)) => resume_unwind(Box::new(error)),
            None => resume_unwind(Box::new(Abandoned)),
        }
    }
}

/// Each solve has a pool to itself, so that it never waits for another.
struct Pool {
    threads: ThreadPool,
    asked: usize,
    process: u32,
}

/// Locked only with the GIL held, so never during a fork.
static IDLE: Mutex<Vec<Pool>> = Mutex::new(Vec::new());

impl Pool {
    /// With none `asked` for, it has a thread for each core.
    fn take(asked: usize) -> PyResult<Self> {
        let (mut idle, process) = (IDLE.lock().unwrap_or_else(PoisonError::into_inner), std::process::id());
        // A forked process has its parent's pools without their threads, so it cannot even end them.
        idle.extract_if(.., |pool| pool.process != process).for_each(std::mem::forget);
        if let Some(index) = idle.iter().rposition(|pool| pool.asked == asked) {
            return Ok(idle.remove(index));
        }
        let threads = ThreadPoolBuilder::new().num_threads(asked).stack_size(STACK).build();
        let threads =
            threads.map_err(|error| PyRuntimeError::new_err(format!("cannot start the threads: {error}")))?;
        Ok(Self { threads, asked, process })
    }

    fn give_back(self) {
        let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
        if idle.len() < MOST_IDLE_POOLS {
            idle.push(self);
        }
    }
}

pub fn run<R: Send + 'static>(
    given: &Bound<'_, PyDict>,
    solve: impl FnOnce(&Arc<Keywords>, Settings) -> Result<R> + Send + 'static,
) -> PyResult<R> {
    run_here_if(given, |_| Ok(false), solve)
}

/// A solve that `is_brief` runs on the caller's thread, since waking another would take longer. It must be too small for the
/// library to use threads, and end too soon for Ctrl-C to matter.
pub fn run_here_if<R: Send + 'static>(
    given: &Bound<'_, PyDict>,
    is_brief: fn(&Keywords) -> Result<bool>,
    solve: impl FnOnce(&Arc<Keywords>, Settings) -> Result<R> + Send + 'static,
) -> PyResult<R> {
    let (py, stop) = (given.py(), Stop { caller: thread::current().id(), has_left: Arc::default() });
    shortage::unwind_on_shortage();
    let keywords = Arc::new(Keywords::of(given, &stop)?);
    let threads = keywords.whole("threads")?.value;
    if threads == Some(0) {
        return Err(Failure::from(Error::parameter("threads", 0, "at least 1")).into());
    }
    let settings = keywords.settings(stop.clone())?;
    if is_brief(&keywords)? {
        return result_of(py.detach(|| catch_unwind(AssertUnwindSafe(|| solve(&keywords, settings)))));
    }
    let (pool, shared, (sender, mut receiver)) =
        (Pool::take(threads.unwrap_or(0))?, Arc::clone(&keywords), sync_channel(1));
    pool.threads.spawn(move || {
        let outcome = catch_unwind(AssertUnwindSafe(move || {
            shortage::foresee(shared.longest_bytes());
            solve(&shared, settings)
        }));
        // Nobody receives it after Ctrl-C.
        let _ = sender.send(outcome);
    });
    let started = Instant::now();
    let outcome = loop {
        let receiver = &mut receiver;
        match py.detach(move || wait(receiver, started)) {
            Ok(outcome) => break outcome,
            // The solve keeps its input and its pool until it next looks at `stop`.
            Err(RecvTimeoutError::Timeout) => {
                py.check_signals().inspect_err(|_| stop.has_left.store(true, SeqCst))?
            }
            Err(RecvTimeoutError::Disconnected) => break Err(Box::new(()) as _),
        }
    };
    pool.give_back();
    result_of(outcome)
}

/// Waking a thread takes as long as a small solve, so this one stays awake for the first moments after it has `started` one.
fn wait<R>(receiver: &Receiver<R>, started: Instant) -> std::result::Result<R, RecvTimeoutError> {
    while started.elapsed() < AWAKE {
        if let Ok(outcome) = receiver.try_recv() {
            return Ok(outcome);
        }
        thread::yield_now();
    }
    receiver.recv_timeout(WATCH)
}

fn result_of<R>(outcome: thread::Result<Result<R>>) -> PyResult<R> {
    match outcome.map_err(|payload| payload.downcast::<PyErr>()) {
        Ok(result) => Ok(result?),
        Err(Ok(error)) => Err(*error),
        Err(Err(payload)) if payload.is::<Abandoned>() => Err(PySystemExit::new_err(())),
        // `faer` panics where it cannot get a matrix.
        Err(Err(payload))
            if payload.downcast_ref::<String>().is_some_and(|text| text.contains("AllocError")) =>
        {
            Err(PyMemoryError::new_err("there is no memory for a dense matrix of the next step"))
        }
        Err(Err(payload)) => Err(match payload.downcast::<Error>() {
            Ok(shortage) => Failure::from(*shortage).into(),
            Err(_) => PyRuntimeError::new_err(
                "proxsplit failed, which is a fault of its own; the cause is on standard error",
            ),
        }),
    }
}
