//! One `Solver` taken through the levels of a stated regression: a list of prices, or a path from the fit that has no
//! penalised coefficient.

use super::choice::{EXACT, POINTS, PathChoice, Size, entry_lambda};
use super::stated::Statement;
use super::{PathPoint, RegressLoss, Regression};
use crate::linalg::vector::nonzeros;
use crate::operator::LinearOperator;
use crate::prox::Shape;
use crate::solver::monitor::Monitor;
use crate::solver::routes::coordinate::{EntryPenalty, Regulariser};
use crate::{Report, Result, Settings, Solution, Solver, Stage, Status, Update};

/// A path starts this far above the λ at which the first group would enter, which is only an estimate for some losses.
const ABOVE_ENTRY: f64 = 1.05;
/// λ rises by this factor for as long as the answer has more groups than its count.
const RISE: f64 = 1.25;
/// A fit has nothing left to gain from a lower λ once it has all but this share of what its columns can gain.
const UNSHRUNK: f64 = 1e-5;
/// Classes are separated once a fit leaves this share of their loss.
const SEPARATED: f64 = 1e-6;

/// The limits of a fit, which all its solves share.
pub(super) struct SharedLimits {
    settings: Settings,
    first: Option<Monitor>,
    /// That of the last solve, with all the work so far as one stage.
    so_far: Option<Report>,
}

impl SharedLimits {
    pub fn new(monitor: Monitor) -> Self {
        Self { settings: monitor.settings.clone(), first: Some(monitor), so_far: None }
    }

    /// Only an answer is worth restarts.
    fn solve(&mut self, solver: &mut Solver<'_>, is_answer: bool) -> Result<Solution> {
        let mut monitor = match (self.first.take(), &self.so_far) {
            (Some(first), _) => first,
            (_, Some(report)) => Monitor::resume::<f64>(&self.settings, report)?,
            _ => Monitor::start::<f64>(&self.settings)?,
        };
        monitor.settings.restarts = if is_answer { self.settings.restarts } else { Some(0) };
        let solution = solver.solve_under(monitor)?;
        let Report { iterations, seconds, .. } = solution.report;
        let stages = vec![Stage { name: "path", iterations, seconds }];
        self.so_far = Some(Report { stages, ..solution.report.clone() });
        Ok(solution)
    }

    fn has_run_out(&self) -> bool {
        let is_limit =
            |status| matches!(status, Status::IterationLimit | Status::TimeLimit | Status::Stopped);
        self.so_far.as_ref().is_some_and(|report| is_limit(report.status))
    }
}

/// What a point of the path is to the solver.
struct PathStep {
    level: Regulariser,
    nonzeros: Vec<(usize, f64)>,
    size: Size,
    /// The least misfit that is known for its support.
    least_misfit: f64,
}

pub(super) struct Walk<'a> {
    statement: &'a Statement<'a>,
    clock: &'a mut SharedLimits,
    solver: Solver<'a>,
    choice: PathChoice<'a>,
    points: Vec<PathPoint>,
    steps: Vec<PathStep>,
    null_misfit: f64,
    warnings: Vec<String>,
}

impl<'a> Walk<'a> {
    /// The fit, and its unknowns.
    pub fn run(statement: &'a Statement<'a>, clock: &'a mut SharedLimits) -> Result<(Regression, Vec<f64>)> {
        let Statement { model, samples, columns, matrix } = *statement;
        let priced = |lambda| {
            model
                .shape
                .map_or(Regulariser::Count(0), |shape| Regulariser::Penalty(EntryPenalty { shape, lambda }))
        };
        let mut solver = Solver::new(statement.problem(model.given_level().unwrap_or(priced(1.0)))?);
        solver.descends = true;
        let all = Size { coefficients: columns.penalised, groups: columns.groups.len() };
        let choice = PathChoice::new(model, samples.weights.len(), matrix.shape().1 - columns.penalised, all);
        let (points, steps, warnings) = Default::default();
        let mut walk = Self { statement, clock, solver, choice, points, steps, null_misfit: 0.0, warnings };
        if let Some(level) = model.given_level().filter(|_| !model.path && model.earlier_lambdas.is_none()) {
            return walk.answer(level, None);
        }

        let null = walk.refit(&vec![0.0; matrix.shape().1])?;
        let fits = statement.fits(&null);
        walk.null_misfit = samples.misfit(&fits);
        walk.solver.start_from(&null)?;
        match &model.earlier_lambdas {
            Some(lambdas) => walk.visit(lambdas.iter().copied().map(priced))?,
            None => {
                walk.follow(priced(model.shape.map_or(0.0, |shape| walk.first_lambda(&fits, shape))), &null)?
            }
        }
        if let Some(level) = model.given_level() {
            let end = walk.points.len();
            return walk.answer(level, Some(end));
        }
        let index = walk.choice.chosen(&walk.points, |index| walk.steps[index].size).unwrap_or(0);
        let (PathStep { level, nonzeros, .. }, mut start) = (&walk.steps[index], vec![0.0; null.len()]);
        nonzeros.iter().for_each(|&(place, u)| start[place] = u);
        let level = *level;
        walk.solver.start_from(&start)?;
        walk.answer(level, Some(index))
    }

    /// Solves at a level, from the last answer. Its x has the exact zeros and signs of its y.
    fn solve(&mut self, level: Regulariser, is_answer: bool) -> Result<Solution> {
        let Statement { model, columns, .. } = *self.statement;
        let update = match level {
            Regulariser::Penalty(term) => Update::Lambda(0, term.lambda),
            Regulariser::Count(count) => Update::Count(0, count),
        };
        self.solver.update(Some(update).filter(|_| columns.penalised > 0))?;
        let mut solution = self.clock.solve(&mut self.solver, is_answer)?;
        for (place, u) in solution.x[..columns.unknowns.len()].iter_mut().enumerate() {
            if (place < columns.penalised && solution.y[place] == 0.0) || (model.nonnegative && *u < 0.0) {
                *u = 0.0;
            }
        }
        Ok(solution)
    }

    /// The best unknowns that have no other penalised ones than u has, with no penalty.
    fn refit(&mut self, u: &[f64]) -> Result<Vec<f64>> {
        let (penalised, mut refitted) = (self.statement.columns.penalised, vec![0.0; u.len()]);
        let kept: Vec<usize> = nonzeros(&u[..penalised]).into_iter().chain(penalised..u.len()).collect();
        if !kept.is_empty() {
            let mut solver = Solver::new(self.statement.unpenalised(&kept)?);
            if kept[0] < penalised {
                solver.start_from(&kept.iter().map(|&place| u[place]).collect::<Vec<_>>())?;
            }
            let x = self.clock.solve(&mut solver, false)?.x;
            kept.iter()
                .zip(x)
                .filter(|entry| entry.1.is_finite())
                .for_each(|(&place, own)| refitted[place] = own);
        }
        Ok(refitted)
    }

    /// About the least λ at which no group joins a fit that has none, and has these `fits`.
    fn first_lambda(&self, fits: &[f64], shape: Shape) -> f64 {
        let Statement { model, samples, columns, .. } = *self.statement;
        let mut sums = vec![[0.0; 2]; columns.matrix.cols()];
        for (row, [slope, curvature]) in columns.matrix.outer_iterator().zip(samples.derivatives(fits)) {
            for (place, entry) in row.iter() {
                sums[place] = [sums[place][0] - slope * entry, sums[place][1] + curvature * entry * entry];
            }
        }
        let mut rest = &sums[..];
        let groups = columns.groups.iter().map(|group| {
            let own = rest.split_off(..group.size).unwrap_or_default();
            let pulls = own.iter().map(|own| if model.nonnegative { own[0].max(0.0) } else { own[0] });
            let curvature = own.iter().map(|own| own[1]).sum::<f64>() / group.size as f64;
            (pulls.fold(0.0, f64::hypot) / group.factor, curvature / group.factor)
        });
        ABOVE_ENTRY
            * match shape.is_steep() {
                true => entry_lambda(groups, shape),
                false => groups.map(|(pull, _)| pull).fold(0.0, f64::max) / shape.slope(1.0, 0.0),
            }
    }

    /// Gives each of these levels a point.
    fn visit(&mut self, levels: impl Iterator<Item = Regulariser>) -> Result<()> {
        for level in levels {
            let Solution { x, report, .. } = self.solve(level, true)?;
            if self.clock.has_run_out() {
                break;
            } else if report.status != Status::Converged {
                let (lambda, status) = (level.term().lambda, report.status);
                self.warnings.push(format!("the fit for λ = {lambda:e} has not converged ({status})"));
            }
            self.record(level, &x, Some(report.objective))?;
        }
        Ok(())
    }

    /// Follows the path from its `first` level, at which the `null` fit is the answer.
    fn follow(&mut self, first: Regulariser, null: &[f64]) -> Result<()> {
        let Statement { model, samples, columns, .. } = *self.statement;
        let mut next = self.choice.before_end(first);
        while let Some(level) = next.filter(|_| self.points.len() < POINTS) {
            let misfit = if self.points.is_empty() {
                self.record(level, null, None)?
            } else {
                let Solution { x, report, .. } = self.solve(level, false)?;
                if self.clock.has_run_out() {
                    break;
                }
                self.record(level, &x, Some(report.objective))?
            };
            let last = self.steps.len() - 1;
            let PathStep { size, least_misfit, .. } = self.steps[last];
            let is_done = self.choice.see(self.points[last].criterion, size);
            let is_exact = misfit <= EXACT * self.null_misfit
                || (samples.classes.is_some() && least_misfit <= SEPARATED * self.null_misfit);
            let is_full = model.is_automatic()
                && size.groups == columns.groups.len()
                && misfit - least_misfit <= UNSHRUNK * (self.null_misfit - least_misfit);
            next = self.choice.next(level).filter(|_| !is_done && !is_exact && !is_full);
        }
        Ok(())
    }

    /// Adds a point, and returns its misfit. Its `objective` is its loss unless one is given.
    fn record(&mut self, level: Regulariser, u: &[f64], objective: Option<f64>) -> Result<f64> {
        let Statement { model, samples, columns, .. } = *self.statement;
        let misfit = samples.misfit(&self.statement.fits(u));
        let nonzeros: Vec<(usize, f64)> = nonzeros(u).into_iter().map(|place| (place, u[place])).collect();
        let support = |own: &[(usize, f64)]| {
            own.iter().map(|entry| entry.0).filter(|&place| place < columns.penalised).collect::<Vec<_>>()
        };
        let size = Size { coefficients: support(&nonzeros).len(), groups: columns.groups_in(u) };
        let known = self.steps.iter().rev().find(|step| support(&step.nonzeros) == support(&nonzeros));
        let least_misfit = match known {
            _ if size.groups == 0 => self.null_misfit,
            // A refit costs more than a step of the path, so it is made only where the criterion decides.
            _ if !model.is_automatic() => misfit,
            Some(step) => step.least_misfit,
            None => {
                self.refit(u).map(|refitted| samples.misfit(&self.statement.fits(&refitted)).min(misfit))?
            }
        };
        let share = if self.null_misfit > 0.0 { least_misfit / self.null_misfit } else { 1.0 };
        let fall = match samples.loss {
            loss if loss.is_likelihood() => {
                2.0 * (least_misfit - self.null_misfit) * self.choice.samples() / samples.total_weight()
            }
            // The loss is in the units of the noise, and not of its square.
            RegressLoss::Quantile(_) => 2.0 * self.choice.fall(size, share),
            _ => self.choice.fall(size, share),
        };
        let ((coefficients, intercept), loss) = (columns.coefficients(u), misfit + samples.least_loss());
        self.points.push(PathPoint {
            lambda: model.shape.map(|_| level.term().lambda),
            coefficients,
            intercept: intercept + samples.offset,
            loss,
            objective: objective.unwrap_or(loss),
            criterion: fall + self.choice.charge(size),
        });
        self.steps.push(PathStep { level, nonzeros, size, least_misfit });
        Ok(misfit)
    }

    /// Solves at the last level. The answer takes this `place` on the path, if there is a path. A point that was chosen
    /// gets no restarts, which could trade its support for one that the criterion has not judged.
    fn answer(mut self, mut level: Regulariser, place: Option<usize>) -> Result<(Regression, Vec<f64>)> {
        let Statement { model, samples, columns, .. } = *self.statement;
        let mut solution = self.solve(level, model.given_level().is_some())?;
        // A second search at one λ can find more groups than the first did.
        while let Regulariser::Penalty(term) = &mut level
            && model.count.is_some_and(|count| columns.groups_in(&solution.x) > count)
            && term.lambda.is_normal()
            && !self.clock.has_run_out()
        {
            term.lambda *= RISE;
            solution = self.solve(level, false)?;
        }
        let Solution { x: u, mut report, .. } = solution;
        if let Some(place) = place {
            let earlier = self.points.len();
            self.record(level, &u, Some(report.objective))?;
            if place < earlier {
                self.points.swap_remove(place);
            }
        }
        if model.is_automatic() {
            report
                .theory
                .notes
                .push("The answer is the point of the path with the least extended BIC.".into());
        }
        let ((coefficients, intercept), mut x) =
            (columns.coefficients(&u), vec![0.0; columns.unknowns.len()]);
        coefficients.into_iter().for_each(|(column, own)| x[column] = own);
        let fit = Regression {
            intercept: intercept + samples.offset,
            lambda: model.shape.map(|_| level.term().lambda),
            path: self.points,
            classes: samples.classes,
            scale: if let RegressLoss::Huber(scale) = samples.loss { scale } else { None },
            warnings: self.warnings,
            loss: samples.loss,
            ..Regression::of(x, report)
        };
        Ok((fit, u))
    }
}
