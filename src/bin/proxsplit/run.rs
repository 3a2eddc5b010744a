//! The options that steer a solve, and the run itself: threads, limits, progress and Ctrl-C.

use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use proxsplit::{LinearSolver, Method, Progress, Settings};

use crate::choice::one_of;
use crate::output::Outputs;
use crate::text::{grouped, number};
use crate::{Result, interrupt};

pub const METHODS: &[(&str, Method)] =
    &[("auto", Method::Auto), ("admm", Method::Admm), ("paper", Method::Paper)];
const LINEAR_SOLVERS: &[(&str, LinearSolver)] = &[
    ("auto", LinearSolver::Auto),
    ("ldl", LinearSolver::Ldl),
    ("cg", LinearSolver::Cg),
    ("sprs-ldl", LinearSolver::SprsLdl),
];

#[derive(clap::Args)]
#[command(next_help_heading = "Solver")]
pub struct RunArgs {
    /// How the x-step solves its linear system: by factorising, or by conjugate gradients
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = one_of(LINEAR_SOLVERS))]
    linear_solver: LinearSolver,
    /// Relative residual that counts as converged [default: 1e-8]
    #[arg(long, value_name = "EPS")]
    tol: Option<f64>,
    /// Stop after this many iterations, over all stages [default: 100000]
    #[arg(long, value_name = "K")]
    max_iter: Option<usize>,
    /// Stop after this many seconds of solving
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    time_limit: Option<Duration>,
    /// Further seeded starts for a nonconvex problem [default: as many as cost little]
    #[arg(long, value_name = "K")]
    restarts: Option<usize>,
    #[command(flatten)]
    pub threads: Threads,
}

#[derive(clap::Args)]
pub struct Threads {
    /// Threads to use; the result does not depend on it [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

impl Threads {
    /// Starts the threads. Call it before reading, which uses them too.
    pub fn start(&self) -> Result<()> {
        let Some(threads) = self.threads else { return Ok(()) };
        let started = rayon::ThreadPoolBuilder::new().num_threads(threads.get()).build_global();
        started.map_err(|error| format!("cannot start {threads} threads: {error}").into())
    }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    match text.parse::<f64>() {
        Ok(seconds) if seconds >= 0.0 => Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)),
        _ => Err("it must be a number of seconds, 0 or more"),
    }
}

impl RunArgs {
    /// Calls `solve` with the settings asked for, showing its progress on a terminal unless told to be quiet.
    pub fn solve<R>(
        &self,
        outputs: &Outputs,
        solve: impl FnOnce(Settings) -> proxsplit::Result<R>,
    ) -> Result<R> {
        let bar = if outputs.quiet { ProgressBar::hidden() } else { progress_bar()? };
        let shown = (!bar.is_hidden()).then(|| bar.downgrade());
        let mut settings = Settings::default().linear_solver(self.linear_solver).observer(move |progress| {
            if let Some(bar) = shown.as_ref().and_then(|bar| bar.upgrade()) {
                bar.set_message(describe(progress));
            }
            if interrupt::requested() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        if let Some(tolerance) = self.tol {
            settings = settings.tolerance(tolerance);
        }
        if let Some(count) = self.max_iter {
            settings = settings.max_iterations(count);
        }
        if let Some(limit) = self.time_limit {
            settings = settings.time_limit(limit);
        }
        if let Some(count) = self.restarts {
            settings = settings.restarts(count);
        }
        Ok(interrupt::during_solve(|| solve(settings))?)
    }
}

/// A block that sweeps to and fro, since the number of iterations is not known beforehand.
fn progress_bar() -> Result<ProgressBar> {
    const TRAVEL: usize = 10;
    let frame = |at: usize| format!("{}━━━{}", "─".repeat(at), "─".repeat(TRAVEL - at));
    // The last frame stands for a finished bar.
    let frames: Vec<String> = (0..TRAVEL).chain((0..=TRAVEL).rev()).map(frame).collect();
    let style = ProgressStyle::with_template("{spinner:.cyan} {elapsed:>3}  {wide_msg}")?
        .tick_strings(&frames.iter().map(String::as_str).collect::<Vec<_>>());
    let bar = ProgressBar::new_spinner().with_style(style).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(80));
    }
    Ok(bar)
}

fn describe(progress: &Progress) -> String {
    let mut line = format!("{}, iteration {}", progress.stage, grouped(progress.iteration));
    if let Some(objective) = progress.objective {
        line += &format!(", objective {}", number(objective, 7));
    }
    if let Some(change) = progress.change {
        line += &format!(", change {change:.1e}");
    }
    line
}
