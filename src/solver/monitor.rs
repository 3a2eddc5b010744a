//! The clock, the limits and the record of stages, shared by every method.

use std::time::{Duration, Instant};

use super::{Progress, Report, Settings, Stage, Status};
use crate::{Result, Scalar};

/// `Err` carries the reason to stop, so that `?` leaves a stage.
pub(crate) type Flow<T = ()> = std::result::Result<T, Status>;

pub(crate) struct Monitor {
    pub settings: Settings,
    pub tolerance: f64,
    started: Instant,
    stage_started: Instant,
    stages: Vec<Stage>,
    pub iterations: usize,
    halted: Option<Status>,
    is_quiet: bool,
}

impl Monitor {
    pub fn start<T: Scalar>(settings: &Settings) -> Result<Self> {
        let tolerance = settings.checked_tolerance::<T>()?;
        let started = Instant::now();
        let (stages, mut settings) = (Vec::with_capacity(8), settings.clone());
        settings.deadline = settings.time_limit.and_then(|limit| started.checked_add(limit));
        Ok(Self {
            settings,
            tolerance,
            started,
            stage_started: started,
            stages,
            iterations: 0,
            halted: None,
            is_quiet: false,
        })
    }

    /// Takes up the clock, the count and the stages of a finished report, for more work under the same limits.
    pub fn resume<T: Scalar>(settings: &Settings, report: &Report) -> Result<Self> {
        let mut fresh = Self::start::<T>(settings)?;
        let started =
            fresh.started.checked_sub(Duration::from_secs_f64(report.seconds)).unwrap_or(fresh.started);
        fresh.settings.deadline = settings.time_limit.and_then(|limit| started.checked_add(limit));
        let halted = (report.status == Status::Stopped).then_some(report.status);
        Ok(Self { started, stages: report.stages.clone(), iterations: report.iterations, halted, ..fresh })
    }

    /// Writes the clock, the count and the stages into a report.
    pub fn record(mut self, report: &mut Report) {
        self.charge_time();
        (report.iterations, report.seconds, report.stages) =
            (self.iterations, self.started.elapsed().as_secs_f64(), self.stages);
    }

    /// Loosens the default tolerance for an operator whose ε is this.
    pub fn allow_for(&mut self, precision: f64) {
        self.tolerance = self.tolerance.max(self.settings.tolerance_at(precision));
    }

    /// Ends the running stage, and starts the next unless it has the same name.
    pub fn enter(&mut self, name: &'static str) {
        self.charge_time();
        if !self.is_quiet && self.stages.last().is_none_or(|stage| stage.name != name) {
            self.stages.push(Stage { name, iterations: 0, seconds: 0.0 });
        }
    }

    fn charge_time(&mut self) {
        let now = Instant::now();
        if let Some(stage) = self.stages.last_mut() {
            stage.seconds += (now - self.stage_started).as_secs_f64();
        }
        self.stage_started = now;
    }

    /// Records one finished iteration, and shows it to the observer.
    pub fn count(&mut self, change: Option<f64>, objective: Option<f64>) {
        if self.is_quiet {
            return self.observe(None, None);
        }
        self.iterations += 1;
        if let Some(stage) = self.stages.last_mut() {
            stage.iterations += 1;
        }
        self.observe(change, objective);
    }

    /// Runs `work` as a part of one iteration: its own stages and iterations are not recorded, but it can be stopped.
    pub fn quietly<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        let before = std::mem::replace(&mut self.is_quiet, true);
        let result = work(self);
        self.is_quiet = before;
        result
    }

    /// With no limits, for the short work that makes a point feasible once one has been reached.
    pub fn unlimited(&self) -> Self {
        Self { settings: Settings::default(), stages: Vec::new(), iterations: 0, halted: None, ..*self }
    }

    /// Lets the observer stop long work that is not an iteration.
    pub fn poll(&mut self) -> Flow {
        self.observe(None, None);
        self.proceed()
    }

    fn observe(&mut self, change: Option<f64>, objective: Option<f64>) {
        let (Some(observer), None) = (&self.settings.observer, self.halted) else { return };
        let stage = self.stages.last().map_or("setup", |stage| stage.name);
        let seconds = self.started.elapsed().as_secs_f64();
        if observer(&Progress { stage, iteration: self.iterations, seconds, change, objective }).is_break() {
            self.halted = Some(Status::Stopped);
        }
    }

    /// Brings the time limit forward, to leave this long for work that cannot be interrupted.
    pub fn reserve(&mut self, time: Duration) {
        self.settings.time_limit = self.settings.time_limit.map(|limit| limit.saturating_sub(time));
    }

    /// Whether another iteration may start.
    pub fn proceed(&self) -> Flow {
        match self.halted {
            Some(status) => Err(status),
            None if self.iterations >= self.settings.max_iterations => Err(Status::IterationLimit),
            None if self.settings.time_limit.is_some_and(|limit| self.started.elapsed() >= limit) => {
                Err(Status::TimeLimit)
            }
            None => Ok(()),
        }
    }
}
