//! A count of a trend's kinks beside convex terms, such as that the trend must rise.
//!
//! The route `trend` finds the kinks. Holding the differences of a long piece at zero would be ill-conditioned, and so slow.
//! So the unknowns become the coefficients of each piece's polynomial, which leaves the convex engine a small problem.

use std::ops::Range;

use super::convex::engine_budget;
use super::nonconvex::SpecialRoute;
use crate::Scalar;
use crate::linalg::compressed::Compressed;
use crate::linalg::memory::{collected, zeros};
use crate::linalg::vector::{add_scaled, dot, nonzeros, norm, scale};
use crate::loss::{Form, SquaredDistance};
use crate::operator::derivative::Derivative;
use crate::operator::rows_of;
use crate::prox::{Bounds, Kind, Prox};
use crate::solver::convex::{self, Newton};
use crate::solver::evidence::{Claim, Evidence, Outcome};
use crate::solver::form::{BlockKind, NormalForm, Row, RowTerms, Smooth, Unfolded};
use crate::solver::kkt::newton::NewtonSystem;
use crate::solver::monitor::Monitor;
use crate::solver::nonconvex::engine::UNHINDERED;
use crate::solver::recovery::merge_ties;
use crate::solver::{Point, Problem, Residuals, Route, Theory};

/// A sum that is this share of its terms is their rounding.
const CANCELLED: f64 = 64.0 * f64::EPSILON;
/// A power of time adds nothing to a piece if the lower ones span all but this share of its length.
const DEPENDENT: f64 = 1e-10;

const SEARCHED: &str = "The fit is the best on its kinks that meets the other terms. No optimum is proven.";

pub(super) struct OnKinks<'a, T: Scalar> {
    problem: &'a Problem<'a, T>,
    /// The problem with the count alone, and the count's rows of M.
    alone: &'a Problem<'a, T>,
    counted: Range<usize>,
    derivative: Derivative,
    target: &'a [T],
    weights: Option<&'a [T]>,
    lines: Compressed,
    terms: RowTerms,
}

/// The rows of the small problem.
struct PieceRows {
    lines: Compressed,
    terms: RowTerms,
    /// The row of M that each of its first rows is. The others join the pieces.
    sources: Vec<usize>,
}

/// Whether the pieces meet as a trend's do, or may each be off by a jump in the last derivative that should be continuous.
#[derive(Clone, Copy, PartialEq)]
enum Joins {
    Tight,
    Loose,
}

/// The answer to the small problem, on the samples. The multipliers come with their rows of M.
struct PieceFit {
    x: Vec<f64>,
    multipliers: Vec<(usize, f64)>,
    residuals: Residuals,
}

fn better<T: Scalar>(fits: [Option<Outcome<T>>; 2]) -> Option<Outcome<T>> {
    fits.into_iter().flatten().min_by(|a, b| a.evidence.objective.total_cmp(&b.evidence.objective))
}

impl<'a, T: Scalar> OnKinks<'a, T> {
    /// `alone` must be a problem that the route `trend` takes. `None` unless its P is a count.
    pub fn of(problem: &'a Problem<'a, T>, alone: &'a Problem<'a, T>, counted: Range<usize>) -> Option<Self> {
        let Form::Distance { target, weights } = problem.loss.form() else { return None };
        alone.prox.sparsity()?;
        let (Unfolded { terms, derived, joined, .. }, _) =
            Unfolded::whole(&*problem.prox, problem.shape().0)?;
        (derived.lines() == 0 && joined.is_empty()).then_some(())?;
        let derivative = Derivative::of(&*alone.operator)?;
        let lines = rows_of(&[&*problem.operator])?;
        Some(Self { problem, alone, counted, derivative, target, weights, lines, terms })
    }

    /// The fit on the kinks of the `free` trend, or near them. If the other terms cost much, the kinks of their own best fit
    /// get a try too.
    pub fn solve(
        &self,
        free: &Outcome<T>,
        route: SpecialRoute<'_, T>,
        monitor: &mut Monitor,
    ) -> Option<Outcome<T>> {
        let first = self.fit_near(&free.point.y, monitor);
        let unhindered = (1.0 + UNHINDERED) * free.evidence.objective;
        if first.as_ref().is_some_and(|fit| fit.evidence.objective <= unhindered) {
            return first;
        }
        let second = self.kinks_of_convex_fit(route, monitor).and_then(|y| self.fit_near(&y, monitor));
        better([first, second])
    }

    /// The y of the free trend through the answer to the problem without the count.
    fn kinks_of_convex_fit(&self, route: SpecialRoute<'_, T>, monitor: &mut Monitor) -> Option<Vec<T>> {
        let Kind::Blocks(blocks) = self.problem.prox.kind() else { return None };
        let free = Bounds::uniform(T::neg_infinity(), T::infinity()).ok()?;
        let others = blocks.replaced(|_, rows, own| {
            Ok(Box::new(if rows == self.counted { &free as &dyn Prox<T> } else { own }))
        });
        let uncounted = Problem { prox: Box::new(others.ok()?), kept: None, ..self.problem.borrowed() };
        let (Outcome { point, evidence }, _) = super::convex::solve(&uncounted, None, monitor)?;
        evidence.claim.ok()?;
        let loss = Box::new(SquaredDistance::of_checked(&point.x[..], self.weights));
        Some(route(&Problem { loss, ..self.alone.borrowed() }, monitor)?.point.y)
    }

    /// The best x whose counted rows are zero wherever these `kinks` are, or the same once those have moved.
    fn fit_near(&self, kinks: &[T], monitor: &mut Monitor) -> Option<Outcome<T>> {
        monitor.enter("polish");
        // A piece starts at the last sample of each kink's row.
        let mut cuts = vec![0];
        cuts.extend(self.derivative.last_samples(&nonzeros(kinks)));
        cuts.push(self.target.len());
        let moved = self.moved(&cuts, monitor).filter(|moved| *moved != cuts);
        better([self.fit(&cuts, monitor), moved.and_then(|cuts| self.fit(&cuts, monitor))])
    }

    /// The cuts at which the pieces would meet, were they fitted with gaps between them. This is Muggeo's step (2003): a kink
    /// that has moved a little is like the same kink and a jump.
    fn moved(&self, cuts: &[usize], monitor: &mut Monitor) -> Option<Vec<usize>> {
        let (derivative, length) = (&self.derivative, self.target.len());
        (derivative.order > 1).then_some(())?;
        let PieceFit { x, .. } = self.on_pieces(cuts, Joins::Loose, monitor)?;
        let change_at = |sample: usize| {
            let terms = self.lines.line(self.counted_row(sample)).map(|(column, entry)| entry * x[column]);
            terms.sum::<f64>() / derivative.row_ending_at(sample).1
        };
        let mut moved = vec![0];
        for ends in cuts[1..].windows(2) {
            let (cut, earliest) = (ends[0], derivative.order.max(moved[moved.len() - 1] + 1));
            let [own, next] = [change_at(cut), if cut + 1 < length { change_at(cut + 1) } else { 0.0 }];
            let [before, after] = [cut - 1, cut].map(|sample| derivative.time(sample));
            let meeting = before + (after - before) * next / (own + next);
            let miss = |cut: usize| (derivative.time(cut - 1) - meeting).abs();
            let nearest = (earliest..ends[1]).min_by(|&a, &b| miss(a).total_cmp(&miss(b)));
            moved.push(nearest.filter(|_| meeting.is_finite()).unwrap_or(cut));
        }
        moved.push(length);
        Some(moved)
    }

    fn on_pieces(&self, cuts: &[usize], joins: Joins, monitor: &mut Monitor) -> Option<PieceFit> {
        let basis = self.basis(cuts);
        let (smooth, samples) = self.loss_on(&basis, cuts);
        let PieceRows { lines, terms, sources } = self.rows_on(&basis, cuts, joins);

        let form = NormalForm::with_samples(smooth, &samples, lines, Unfolded::plain(terms))?;
        let system = NewtonSystem::analyse(&form, engine_budget(monitor)?, monitor)?;
        let (Newton { form, .. }, found) =
            convex::solve(Newton::new(form, system), None, Some("polish"), monitor);
        (found.flow.is_ok() && found.passes(monitor.tolerance)).then_some(())?;

        let mut x = zeros(self.target.len());
        basis.multiply(&form.user_x::<f64>(&found.x), &mut x);
        let multipliers = sources.into_iter().zip(form.user_z(&found.z)).collect();
        Some(PieceFit { x, multipliers, residuals: found.verdict.residuals })
    }

    fn fit(&self, cuts: &[usize], monitor: &mut Monitor) -> Option<Outcome<T>> {
        let PieceFit { x, multipliers, residuals } = self.on_pieces(cuts, Joins::Tight, monitor)?;
        let x = T::vec_of(x);
        let y = self.problem.image(&x)?;
        let z = self.multipliers([&x, &y], multipliers);
        let mut point = Point { x, y, z };
        merge_ties(&*self.problem.operator, &mut point);
        let objective = self.problem.split_objective(&point.x, &point.y);
        let theory = Theory { sigma_source: "not needed", notes: vec![SEARCHED.into()], ..Theory::default() };
        let evidence = Evidence::new(Route::General, Ok(Claim::Stationary), objective, residuals, theory);
        Some(Outcome { point, evidence })
    }

    /// A row for each sample, with the powers of its time. That runs from 0 to 1 in each piece.
    fn basis(&self, cuts: &[usize]) -> Compressed {
        let (mut basis, time) = (Compressed::new(0), |sample| self.derivative.time(sample));
        for piece in cuts.windows(2).map(|ends| ends[0]..ends[1]) {
            let (first, powers) = (basis.width, piece.len().min(self.derivative.order));
            let (start, span) =
                (time(piece.start), (time(piece.end - 1) - time(piece.start)).max(f64::MIN_POSITIVE));
            basis.width += powers;
            for share in piece.map(|sample| (time(sample) - start) / span) {
                basis.push_line(
                    (first..first + powers).zip(std::iter::successors(Some(1.0), |own| Some(own * share))),
                );
            }
        }
        basis
    }

    /// h in the coefficients, with the triangular factor of each piece for its samples, by Gram and Schmidt's process.
    fn loss_on(&self, basis: &Compressed, cuts: &[usize]) -> (Smooth, Compressed) {
        let (mut smooth, mut samples) = (Smooth::zero(basis.width), Compressed::new(basis.width));
        for piece in cuts.windows(2).map(|ends| ends[0]..ends[1]) {
            let root = |sample: usize| self.weights.map_or(1.0, |weights| weights[sample].f64().sqrt());
            let weighted = |entry: &(dyn Fn(usize) -> f64 + Sync)| {
                collected(piece.len(), |k| root(piece.start + k) * entry(piece.start + k))
            };
            let unknowns = basis.slices(piece.start).0;
            let mut columns: Vec<Vec<f64>> =
                (0..unknowns.len()).map(|power| weighted(&|sample| basis.slices(sample).1[power])).collect();
            let lengths: Vec<f64> = columns.iter().map(|column| norm(column)).collect();
            let mut residuals = weighted(&|sample| self.target[sample].f64());
            for power in 0..columns.len() {
                let (direction, later) = columns[power..].split_first_mut().expect("the power has a column");
                let length = norm(direction);
                if length <= DEPENDENT * lengths[power] {
                    continue;
                }
                scale(direction, length.recip());
                let take_out = |column: &mut Vec<f64>| {
                    let component = dot(direction, column);
                    add_scaled(column, -component, direction);
                    component
                };
                let entries = [length].into_iter().chain(later.iter_mut().map(take_out));
                samples.push_line((unknowns[power] as usize..).zip(entries));
                smooth.data.push(take_out(&mut residuals));
            }
            smooth.constant += 0.5 * dot(&residuals, &residuals);
        }
        (smooth, samples)
    }

    /// The rows of the convex terms that ask anything of the coefficients, and the counted rows that join two pieces.
    fn rows_on(&self, basis: &Compressed, cuts: &[usize], joins: Joins) -> PieceRows {
        let (terms, mut line) = (&self.terms, Vec::new());
        let mut reduced = PieceRows {
            lines: Compressed::new(basis.width),
            terms: RowTerms::default(),
            sources: Vec::new(),
        };
        for block in &terms.blocks {
            let (first, mut last_bound) = (reduced.sources.len(), None);
            for row in block.rows.clone().filter(|row| !self.counted.contains(row) && !terms.is_free(*row)) {
                self.substitute(row, basis, &mut line);
                // The slopes of a straight piece, for one, are all the same bound on one coefficient.
                let bound = match (block.kind, &line[..]) {
                    (BlockKind::Interval, &[(column, entry)]) => {
                        Some((column, terms.lower[row] / entry, terms.upper[row] / entry))
                    }
                    _ => None,
                };
                let repeats = std::mem::replace(&mut last_bound, bound) == bound && bound.is_some();
                let is_met = line.is_empty() && block.couplings.is_empty() && terms.nearest(row, 0.0) == 0.0;
                let is_in_a_gap =
                    joins == Joins::Loose && block.couplings.is_empty() && self.spans_pieces(row, basis);
                if !repeats && !is_met && !is_in_a_gap {
                    reduced.lines.push_line(line.iter().copied());
                    reduced.sources.push(row);
                }
            }
            let groups: Vec<_> = terms.groups_of(block).collect();
            reduced.terms.push(
                block.kind,
                reduced.sources[first..].iter().map(|&row| terms.row(row)),
                &groups,
            );
        }
        for ends in cuts[1..].windows(2) {
            let first = ends[0] + if joins == Joins::Loose { 2 } else { 1 };
            for sample in first..ends[1].min(ends[0] + self.derivative.order) {
                self.substitute(self.counted_row(sample), basis, &mut line);
                reduced.lines.push_line(line.iter().copied());
                reduced.terms.push(BlockKind::Interval, [Row::between(0.0, 0.0)].into_iter(), &[]);
            }
        }
        reduced
    }

    fn spans_pieces(&self, row: usize, basis: &Compressed) -> bool {
        let piece = |&sample: &u32| basis.slices(sample as usize).0[0];
        let samples = self.lines.slices(row).0;
        samples.first().map(piece) != samples.last().map(piece)
    }

    /// The counted row that ends at this sample.
    fn counted_row(&self, sample: usize) -> usize {
        self.counted.start + self.derivative.row_ending_at(sample).0
    }

    /// out ← a row of M times the basis, without the entries that cancel.
    fn substitute(&self, row: usize, basis: &Compressed, out: &mut Vec<(usize, f64)>) {
        let (columns, values) = self.lines.slices(row);
        let first_unknown = |sample: u32| basis.slices(sample as usize).0[0];
        let mut values = values.iter();
        out.clear();
        for samples in columns.chunk_by(|&a, &b| first_unknown(a) == first_unknown(b)) {
            let mut sums = [[0.0; 2]; 4];
            for (&sample, value) in samples.iter().zip(&mut values) {
                for ([sum, size], power) in sums.iter_mut().zip(basis.slices(sample as usize).1) {
                    *sum += value * power;
                    *size += (value * power).abs();
                }
            }
            let entries = (first_unknown(samples[0]) as usize..).zip(sums);
            out.extend(
                entries
                    .filter(|(_, [sum, size])| sum.abs() > CANCELLED * size)
                    .map(|(column, [sum, _])| (column, sum)),
            );
        }
    }

    /// z, given the `others`' rows and multipliers. The counted rows are triangular, so theirs follow from ∇h(x) = M*z, last first.
    fn multipliers(&self, [x, y]: [&[T]; 2], others: Vec<(usize, f64)>) -> Vec<T> {
        let mut gradient = zeros(x.len());
        self.problem.loss.gradient(x, &mut gradient);
        let (mut forces, mut z) = (T::as_f64(&gradient).into_owned(), zeros(y.len()));
        for (row, multiplier) in others {
            z[row] = multiplier;
            self.lines.add_line(row, -multiplier, &mut forces);
        }
        for sample in (self.derivative.order..x.len()).rev() {
            let row = self.counted_row(sample);
            if y[row].is_zero() {
                z[row] = forces[sample] / self.lines.slices(row).1[self.derivative.order];
                self.lines.add_line(row, -z[row], &mut forces);
            }
        }
        T::vec_of(z)
    }
}
