//! The clock, the limits and the record of stages, shared by every method.
//!
//! A step that has begun cannot be stopped. So to keep a time limit, a long one states its *work* first: the entries that its
//! passes over long vectors will visit.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::{Progress, Report, Settings, Stage, Status};
use crate::{Result, Scalar};

/// `Err` carries the reason to stop, so that `?` leaves a stage.
pub(crate) type Flow<T = ()> = std::result::Result<T, Status>;

/// The time of one unit of work on a slow processor, fresh memory included.
const WORK_SECONDS: f64 = 5e-9;
/// Work that takes so many seconds may begin at any time, so that a small problem always gets its whole ending.
const BRIEF: f64 = 0.1;
/// Longer work may end so many seconds after the limit.
const OVERTIME: f64 = 0.25;

pub(crate) struct Monitor {
    pub settings: Settings,
    pub tolerance: f64,
    started: Instant,
    stage_started: Instant,
    /// When a time limit was last looked at.
    last_look: Cell<Instant>,
    /// How far that limit has been brought forward.
    reserved: Duration,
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
            last_look: Cell::new(started),
            reserved: Duration::ZERO,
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
        let halted = matches!(report.status, Status::Stopped | Status::TimeLimit).then_some(report.status);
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
        self.last_look.set(now);
    }

    /// Records one finished iteration, and shows it to the observer.
    pub fn count(&mut self, change: Option<f64>, objective: Option<f64>) {
        // The next step will take about as long as this one, since the last look at the clock.
        let is_last = |left: f64| self.last_look.get().elapsed().as_secs_f64() > left;
        if self.halted.is_none() && self.settings.time_limit.is_some() && is_last(self.seconds_left()) {
            self.halted = Some(Status::TimeLimit);
        }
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
        let (settings, last_look) = (Settings::default(), self.last_look.clone());
        Self { settings, last_look, stages: Vec::new(), iterations: 0, halted: None, ..*self }
    }

    /// Lets the observer stop long work that is not an iteration.
    pub fn poll(&mut self) -> Flow {
        self.observe(None, None);
        self.proceed()
    }

    fn observe(&mut self, change: Option<f64>, objective: Option<f64>) {
        let Some(observer) = self.settings.observer.as_ref().filter(|_| !self.is_stopped()) else { return };
        let stage = self.stages.last().map_or("setup", |stage| stage.name);
        let seconds = self.started.elapsed().as_secs_f64();
        if observer(&Progress { stage, iteration: self.iterations, seconds, change, objective }).is_break() {
            self.halted = Some(Status::Stopped);
        }
    }

    /// Brings the time limit forward, to leave at least this long for work that cannot be interrupted.
    pub fn reserve(&mut self, time: Duration) {
        let further = time.saturating_sub(self.reserved);
        self.reserved += further;
        self.settings.time_limit = self.settings.time_limit.map(|limit| limit.saturating_sub(further));
        self.settings.deadline = self.settings.time_limit.and_then(|limit| self.started.checked_add(limit));
    }

    /// The same, for an ending of this much work.
    pub fn reserve_for(&mut self, work: usize) {
        self.reserve(Duration::from_secs_f64((work as f64 * WORK_SECONDS - BRIEF).max(0.0)));
    }

    fn is_stopped(&self) -> bool {
        self.halted == Some(Status::Stopped)
    }

    /// How long a step that begins now may take.
    fn seconds_left(&self) -> f64 {
        match self.settings.time_limit {
            _ if self.is_stopped() => OVERTIME,
            Some(limit) => (limit.as_secs_f64() + OVERTIME - self.started.elapsed().as_secs_f64()).max(BRIEF),
            None => f64::INFINITY,
        }
    }

    /// The most work that may begin now.
    pub fn work_left(&self) -> f64 {
        self.seconds_left() / WORK_SECONDS
    }

    pub fn has_time_for(&self, work: usize) -> bool {
        work as f64 <= self.work_left()
    }

    /// Ends the run unless it has time for this work, which it cannot go on without.
    pub fn expect(&mut self, work: usize) -> Flow {
        if work as f64 * WORK_SECONDS > BRIEF {
            self.observe(None, None);
        }
        if self.has_time_for(work) { Ok(()) } else { Err(*self.halted.get_or_insert(Status::TimeLimit)) }
    }

    /// For a set-up that begins now and may take this `share` of the time that is left: a test of whether it may go on.
    pub fn allowing(&mut self, share: f64) -> impl FnMut() -> bool {
        let (began, allowed) = (Instant::now(), share * self.seconds_left());
        move || {
            let spent = began.elapsed().as_secs_f64();
            if spent > BRIEF {
                self.observe(None, None);
            }
            self.last_look.set(Instant::now());
            spent <= BRIEF || (spent <= allowed && !self.is_stopped())
        }
    }

    /// Whether the clock or the observer has ended the run.
    pub fn is_out_of_time(&self) -> bool {
        self.halted.is_some() || self.settings.time_limit.is_some_and(|limit| self.started.elapsed() >= limit)
    }

    /// Whether another iteration may start.
    pub fn proceed(&self) -> Flow {
        let has_passed = |limit: Duration| {
            self.last_look.set(Instant::now());
            self.last_look.get() - self.started >= limit
        };
        match self.halted {
            Some(status) => Err(status),
            None if self.iterations >= self.settings.max_iterations => Err(Status::IterationLimit),
            None if self.settings.time_limit.is_some_and(has_passed) => Err(Status::TimeLimit),
            None => Ok(()),
        }
    }
}
