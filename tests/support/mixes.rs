//! Random mixes of convex parts, which can be stated in any units, and for the crate `clarabel`.

use std::collections::BTreeSet;

use proxsplit::loss::{Huber, LeastSquares, Logistic, Loss, Poisson, Quadratic, SquaredDistance, Zero};
use proxsplit::operator::Dense;
use proxsplit::prox::{
    Ball, Bounds, Grouped, L1InBall, Penalty, Prox, Quantile, Shape, Shifted, SparseSimplex, Squares,
    TotalVariation,
};
use proxsplit::{Problem, Settings, Solution, Terms, Update};

use crate::conic::{Affine, Answer, Conic};
use crate::dense::{gram, times, transposed};
use crate::families::Opaque;
use crate::support::{Random, norm};

type Rows = Vec<Vec<f64>>;

#[derive(Clone, Copy, Debug, PartialEq)]
enum LossKind {
    Zero,
    Distance,
    Squares,
    Logistic,
    Quadratic,
    Poisson,
    Huber,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum TermKind {
    Absolute,
    Groups,
    Intervals,
    L1Ball,
    L2Ball,
    Simplex,
    Variation,
    L1InBall,
    Ridge,
    Pinball,
    Scattered,
}

fn pick<T: Copy>(random: &mut Random, choices: &[T]) -> T {
    choices[random.below(choices.len())]
}

fn identity(n: usize) -> Rows {
    (0..n).map(|row| (0..n).map(|column| f64::from(row == column)).collect()).collect()
}

fn differences(rows: Rows) -> Rows {
    rows.windows(2).map(|pair| pair[1].iter().zip(&pair[0]).map(|(next, own)| next - own).collect()).collect()
}

/// Each entry is nonzero with this chance.
fn gaussian(random: &mut Random, (m, n): (usize, usize), chance: f64) -> Rows {
    let mut entry =
        || if random.uniform() < chance { random.normal() / (chance * n as f64).sqrt() } else { 0.0 };
    (0..m).map(|_| (0..n).map(|_| entry()).collect()).collect()
}

/// diag(by_row)·rows·diag(by_column).
fn scaled(rows: &Rows, by_row: &[f64], by_column: &[f64]) -> Dense<'static> {
    let row = |(row, factor): (&Vec<f64>, &f64)| {
        row.iter().zip(by_column).map(|(entry, own)| factor * own * entry).collect::<Vec<_>>()
    };
    Dense::new(rows.len(), by_column.len(), rows.iter().zip(by_row).flat_map(row).collect::<Vec<_>>())
        .unwrap()
}

/// h, which is made of a matrix and a vector.
struct Smooth {
    kind: LossKind,
    matrix: Rows,
    vector: Vec<f64>,
    /// One for each sample.
    weights: Vec<f64>,
    scale: f64,
}

impl Smooth {
    fn draw(random: &mut Random, n: usize) -> Self {
        use LossKind::*;
        let kind = pick(random, &[Zero, Distance, Squares, Logistic, Quadratic, Poisson, Huber]);
        let count = if matches!(kind, Logistic | Poisson) { 6 * n } else { pick(random, &[n / 2, 4 * n]) };
        let matrix = if kind == Distance { identity(n) } else { gaussian(random, (count, n), 1.0) };
        let (is_weighted, rate) =
            (!matches!(kind, Distance | Quadratic) && random.below(2) == 0, pick(random, &[0.5, 20.0]));
        let mut datum = || match kind {
            Logistic => random.normal().signum(),
            Poisson => random.poisson(rate),
            _ => random.normal(),
        };
        let vector = (0..if kind == Quadratic { n } else { matrix.len() }).map(|_| datum()).collect();
        let weights = matrix
            .iter()
            .map(|_| if is_weighted { pick(random, &[0.0, 0.3, 1.0, 1.0, 4.0]) } else { 1.0 })
            .collect();
        Self { kind, matrix, vector, weights, scale: pick(random, &[0.02, 0.3, 1.5]) }
    }

    /// Makes x the first variables.
    fn state(&self, conic: &mut Conic) {
        (0..self.matrix[0].len()).for_each(|k| {
            _ = conic.variable(if self.kind == LossKind::Quadratic { self.vector[k] } else { 0.0 })
        });
        for (k, (row, &weight)) in
            self.matrix.iter().zip(&self.weights).enumerate().filter(|own| *own.1.1 > 0.0)
        {
            let (fit, residual) = (Affine::of_row(row, 0.0), || Affine::of_row(row, -self.vector[k]));
            match self.kind {
                LossKind::Zero => {}
                LossKind::Distance | LossKind::Squares => {
                    conic.add_half_square(residual().times(weight.sqrt()))
                }
                LossKind::Quadratic => conic.add_half_square(fit),
                LossKind::Logistic => conic.add_soft_plus(weight, fit.times(-self.vector[k])),
                LossKind::Poisson => {
                    conic.add_linear(-weight * self.vector[k], fit.clone());
                    conic.exponential(weight, fit);
                }
                // The least of ½(r − s)² + scale·|s| over s.
                LossKind::Huber => {
                    let outlier = conic.variable(0.0);
                    conic.norm(weight * self.scale, std::slice::from_ref(&outlier));
                    conic.add_half_square(residual().plus(-1.0, &outlier).times(weight.sqrt()));
                }
            }
        }
    }

    /// cost·h(units∘u), as a function of u.
    fn part(&self, units: &[f64], cost: f64) -> Box<dyn Loss> {
        let each = |rule: &dyn Fn(usize) -> f64| (0..self.vector.len()).map(rule).collect::<Vec<_>>();
        let design = |cost: f64| scaled(&self.matrix, &vec![cost.sqrt(); self.matrix.len()], units);
        let rhs = || each(&|k| cost.sqrt() * self.vector[k]);
        let weights = |cost: f64| each(&|k| cost * self.weights[k]);
        match self.kind {
            LossKind::Zero => Box::new(Zero::new(units.len())),
            LossKind::Distance => Box::new(
                SquaredDistance::with_weights(
                    each(&|k| self.vector[k] / units[k]),
                    each(&|k| cost * units[k] * units[k]),
                )
                .unwrap(),
            ),
            LossKind::Squares => {
                Box::new(LeastSquares::owned(design(cost), rhs()).unwrap().weighted(weights(1.0)).unwrap())
            }
            LossKind::Huber => Box::new(
                Huber::owned(design(cost), rhs(), cost.sqrt() * self.scale)
                    .unwrap()
                    .weighted(weights(1.0))
                    .unwrap(),
            ),
            LossKind::Logistic => Box::new(
                Logistic::owned(design(1.0), self.vector.clone()).unwrap().weighted(weights(cost)).unwrap(),
            ),
            LossKind::Poisson => Box::new(
                Poisson::owned(design(1.0), self.vector.clone()).unwrap().weighted(weights(cost)).unwrap(),
            ),
            LossKind::Quadratic => {
                let factors = each(&|k| cost.sqrt() * units[k]);
                let matrix = scaled(&gram(&transposed(&self.matrix)), &factors, &factors);
                Box::new(Quadratic::owned(matrix, each(&|k| cost * units[k] * self.vector[k])).unwrap())
            }
        }
    }
}

/// A penalty or a set of matrix·x − centre.
struct Term {
    kind: TermKind,
    matrix: Rows,
    centre: Vec<f64>,
    prices: Vec<f64>,
    bounds: Vec<[f64; 2]>,
    radius: f64,
    quantile: f64,
    /// The group of each row, where those are scattered.
    labels: Vec<usize>,
}

impl Term {
    /// Most sets hold the `anchor`, so that they meet.
    fn draw(random: &mut Random, anchor: &[f64]) -> Self {
        use TermKind::*;
        let (n, kind) = (
            anchor.len(),
            pick(
                random,
                &[
                    Absolute, Groups, Intervals, Intervals, L1Ball, L2Ball, Simplex, Variation, L1InBall,
                    Ridge, Pinball, Scattered,
                ],
            ),
        );
        let shape = (2 + random.below(3 * n / 2), n);
        let matrix = match random.below(6) {
            0 | 1 => identity(n),
            2 => differences(identity(n)),
            3 => differences(differences(identity(n))),
            4 => gaussian(random, shape, 2.5 / n as f64),
            _ => gaussian(random, shape, 1.0),
        };
        let (spread, inside) = (
            pick(random, &[0.0, 0.0, 1.0]),
            if random.uniform() < 0.85 { anchor.to_vec() } else { random.normals(n) },
        );
        let image = times(&matrix, &inside);
        let centre: Vec<f64> = image
            .iter()
            .map(|own| if kind == Simplex { own - random.uniform() } else { spread * random.normal() })
            .collect();
        let y: Vec<f64> = image.iter().zip(&centre).map(|(own, centre)| own - centre).collect();
        let size = if matches!(kind, L1Ball | Simplex) { y.iter().map(|y| y.abs()).sum() } else { norm(&y) };
        let bounds = |&y: &f64| {
            let slacks = pick(
                random,
                &[
                    [0.0; 2],
                    [1.0; 2],
                    [1.0; 2],
                    [1.0, f64::INFINITY],
                    [f64::INFINITY, 1.0],
                    [f64::INFINITY; 2],
                ],
            );
            [y - slacks[0] * random.uniform(), y + slacks[1] * random.uniform()]
        };
        Self {
            bounds: y.iter().map(bounds).collect(),
            prices: y.iter().map(|_| pick(random, &[0.0, 0.1, 0.1, 1.0, 1.0]) * random.uniform()).collect(),
            radius: size * if kind == Simplex { 1.0 } else { 0.3 + random.uniform() },
            quantile: pick(random, &[0.0, 0.1, 0.5, 0.75]),
            labels: (0..y.len())
                .map(|row| if row < 2 { 1 - row } else { random.below(y.len().min(4)).min(row) })
                .collect(),
            kind,
            matrix,
            centre,
        }
    }

    fn state(&self, conic: &mut Conic) {
        let y: Vec<Affine> =
            self.matrix.iter().zip(&self.centre).map(|(row, centre)| Affine::of_row(row, -centre)).collect();
        let radius = Affine::constant(self.radius);
        match self.kind {
            TermKind::Absolute => {
                y.chunks(1).zip(&self.prices).for_each(|(own, &price)| _ = conic.norm(price, own))
            }
            TermKind::Groups => {
                y.chunks(3).zip(&self.prices).for_each(|(own, &price)| _ = conic.norm(price, own))
            }
            TermKind::Ridge => {
                y.iter().for_each(|own| conic.add_half_square(own.times(self.prices[0].sqrt())))
            }
            // The least t that is above both of its lines.
            TermKind::Pinball => {
                for (own, &price) in y.iter().zip(&self.prices).filter(|own| *own.1 > 0.0) {
                    let bound = conic.variable(price);
                    conic.nonnegative(bound.clone().plus(-self.quantile, own));
                    conic.nonnegative(bound.plus(1.0 - self.quantile, own));
                }
            }
            TermKind::Scattered => {
                for (label, &price) in self.groups().into_iter().zip(&self.prices) {
                    let members = (0..y.len()).filter(|&row| self.labels[row] == label);
                    conic.norm(price, &members.map(|row| y[row].clone()).collect::<Vec<_>>());
                }
            }
            TermKind::Variation => y
                .windows(2)
                .zip(&self.prices)
                .for_each(|(pair, &price)| _ = conic.norm(price, &[pair[1].clone().plus(-1.0, &pair[0])])),
            TermKind::Intervals => {
                for (own, [lower, upper]) in y.iter().zip(&self.bounds) {
                    for (sign, bound) in
                        [(1.0, lower), (-1.0, upper)].into_iter().filter(|side| side.1.is_finite())
                    {
                        let slack = Affine::constant(-sign * bound).plus(sign, own);
                        if lower == upper { conic.zero(slack) } else { conic.nonnegative(slack) }
                    }
                }
            }
            TermKind::L1Ball => {
                let spare = y.chunks(1).fold(radius, |spare, own| spare.plus(-1.0, &conic.norm(0.0, own)));
                conic.nonnegative(spare);
            }
            TermKind::L2Ball | TermKind::L1InBall => {
                let spare = radius.plus(-1.0, &conic.norm(0.0, &y));
                conic.nonnegative(spare);
                y.chunks(1)
                    .filter(|_| self.kind == TermKind::L1InBall)
                    .for_each(|own| _ = conic.norm(self.prices[0], own));
            }
            TermKind::Simplex => {
                conic.zero(y.iter().fold(radius, |spare, own| spare.plus(-1.0, own)));
                y.into_iter().for_each(|own| conic.nonnegative(own));
            }
        }
    }

    fn groups(&self) -> BTreeSet<usize> {
        self.labels.iter().copied().collect()
    }

    /// A factor for each row. Rows that the term couples share one.
    fn row_units(&self, mut draw: impl FnMut() -> f64) -> Vec<f64> {
        let run = match self.kind {
            TermKind::Absolute | TermKind::Intervals | TermKind::Pinball => 1,
            TermKind::Groups => 3,
            _ => self.matrix.len(),
        };
        self.matrix.chunks(run).flat_map(|own| vec![draw(); own.len()]).collect()
    }

    /// `cost` times the term, for its rows times these `units`.
    fn part(&self, units: &[f64], cost: f64) -> impl Prox + use<> {
        let (count, radius) = (units.len(), self.radius * units[0]);
        let prices = |run: usize| {
            self.prices
                .iter()
                .zip(units.iter().step_by(run))
                .map(|(price, unit)| price / unit)
                .collect::<Vec<_>>()
        };
        let bounds = |side: usize| {
            self.bounds.iter().zip(units).map(|(own, unit)| own[side] * unit).collect::<Vec<_>>()
        };
        let (norm, sizes) =
            (Penalty::new(Shape::L1, cost).unwrap(), units.chunks(3).map(<[f64]>::len).collect::<Vec<_>>());
        let own: Box<dyn Prox> = match self.kind {
            TermKind::Absolute => Box::new(norm.weighted(prices(1)).unwrap()),
            TermKind::Groups => Box::new(norm.in_groups(&sizes).unwrap().weighted(prices(3)).unwrap()),
            TermKind::Variation => {
                Box::new(TotalVariation::new(cost).unwrap().weighted(&prices(1)[..count - 1]).unwrap())
            }
            TermKind::Ridge => Box::new(Squares::new(cost * prices(1)[0] / units[0]).unwrap()),
            TermKind::Pinball => {
                Box::new(Quantile::new(self.quantile, cost).unwrap().weighted(prices(1)).unwrap())
            }
            TermKind::Scattered => Box::new(
                Grouped::penalty(norm.weighted(&prices(1)[..self.groups().len()]).unwrap(), &self.labels)
                    .unwrap(),
            ),
            TermKind::Intervals => Box::new(Bounds::new(bounds(0), bounds(1)).unwrap()),
            TermKind::L1Ball => Box::new(Ball::l1(radius).unwrap()),
            TermKind::L2Ball => Box::new(Ball::l2(radius).unwrap()),
            TermKind::L1InBall => Box::new(L1InBall::new(cost * prices(1)[0], radius).unwrap()),
            TermKind::Simplex => Box::new(SparseSimplex::new(usize::MAX, radius).unwrap()),
        };
        Shifted::new(
            own,
            self.centre.iter().zip(units).map(|(centre, unit)| centre * unit).collect::<Vec<_>>(),
        )
        .unwrap()
    }
}

pub struct Mix {
    smooth: Smooth,
    terms: Vec<Term>,
    /// Whether the terms' maps only multiply.
    is_hidden: bool,
}

/// A solve, with its x and its costs taken back to the units in which the problem was drawn.
pub struct Solved {
    pub solution: Solution,
    pub x: Vec<f64>,
    pub cost: f64,
}

impl Mix {
    pub fn draw(random: &mut Random) -> Self {
        let n = 4 + random.below(22);
        let anchor = random.normals(n);
        Self {
            smooth: Smooth::draw(random, n),
            terms: (0..1 + random.below(3)).map(|_| Term::draw(random, &anchor)).collect(),
            is_hidden: false,
        }
    }

    pub fn hidden(self) -> Self {
        Self { is_hidden: true, ..self }
    }

    pub fn kinds(&self) -> String {
        format!(
            "{:?} with {:?}",
            self.smooth.kind,
            self.terms.iter().map(|term| term.kind).collect::<Vec<_>>()
        )
    }

    /// Changes the data or one term a little or a lot, and hands `apply` the same change as an update of the problem `as_drawn`.
    /// `factors` has each term's λ in that problem.
    pub fn change(&mut self, random: &mut Random, factors: &mut [f64], apply: impl FnOnce(&[Update<'_>])) {
        let (index, factor) = (random.below(self.terms.len()), pick(random, &[0.01, 0.7, 0.95, 1.3, 50.0]));
        let (smooth, term) = (&mut self.smooth, &mut self.terms[index]);
        if smooth.kind != LossKind::Zero && random.below(3) == 0 {
            let changed = random.below(smooth.vector.len());
            match smooth.kind {
                LossKind::Logistic => smooth.vector[changed] *= -1.0,
                _ => smooth.vector[changed..].iter_mut().for_each(|datum| *datum *= factor),
            }
            return apply(&[Update::Rhs(&smooth.vector)]);
        }
        match term.kind {
            TermKind::Intervals => {
                term.bounds.iter_mut().filter(|_| random.below(2) == 0).for_each(|own| own[1] += factor);
                apply(&[Update::Bounds(
                    index,
                    None,
                    Some(&term.bounds.iter().map(|own| own[1]).collect::<Vec<_>>()),
                )]);
            }
            TermKind::L1Ball | TermKind::L2Ball | TermKind::L1InBall => {
                term.radius *= factor;
                apply(&[Update::Radius(index, term.radius)]);
            }
            TermKind::Simplex => apply(&[]),
            _ => {
                term.prices.iter_mut().for_each(|price| *price *= factor);
                factors[index] *= factor;
                apply(&[Update::Lambda(
                    index,
                    if term.kind == TermKind::Ridge { term.prices[0] } else { factors[index] },
                )]);
            }
        }
    }

    pub fn as_drawn(&self) -> Problem<'static> {
        let rows: Vec<Vec<f64>> = self.terms.iter().map(|term| vec![1.0; term.matrix.len()]).collect();
        self.problem(&vec![1.0; self.smooth.matrix[0].len()], &rows, 1.0)
    }

    pub fn oracle(&self) -> Answer {
        let mut conic = Conic::default();
        self.smooth.state(&mut conic);
        self.terms.iter().for_each(|term| term.state(&mut conic));
        // A problem with no row at all has a zero objective.
        conic.nonnegative(Affine::constant(1.0));
        conic.solve()
    }

    fn problem(&self, unknowns: &[f64], rows: &[Vec<f64>], cost: f64) -> Problem<'static> {
        let terms = self.terms.iter().zip(rows).fold(Terms::new(), |terms, (term, units)| {
            let (prox, matrix) = (term.part(units, cost), scaled(&term.matrix, units, unknowns));
            if self.is_hidden { terms.with(prox, Opaque(matrix)) } else { terms.with(prox, matrix) }
        });
        Problem::of_terms(self.smooth.part(unknowns, cost), terms).unwrap()
    }

    /// In units that are up to so many powers of ten from 1.
    pub fn solve(&self, random: &mut Random, decades: f64, settings: &Settings) -> Solved {
        let mut draw = || 10f64.powf(decades * (2.0 * random.uniform() - 1.0));
        let unknowns: Vec<f64> = self.smooth.matrix[0].iter().map(|_| draw()).collect();
        let cost = draw();
        let rows: Vec<Vec<f64>> = self.terms.iter().map(|term| term.row_units(&mut draw)).collect();
        let solution = self.problem(&unknowns, &rows, cost).solve_with(settings, None).unwrap();
        Solved { x: solution.x.iter().zip(&unknowns).map(|(x, unit)| x * unit).collect(), solution, cost }
    }

    /// The objective at x, by the parts' own values, and how far Mx is from the sets.
    pub fn value(&self, x: &[f64]) -> (f64, f64) {
        let ones = vec![1.0; x.len()];
        self.terms.iter().fold((self.smooth.part(&ones, 1.0).value(x), 0.0), |(total, worst), term| {
            let (part, image) = (term.part(&vec![1.0; term.matrix.len()], 1.0), times(&term.matrix, x));
            let mut nearest = image.clone();
            part.prox(1e-300, &image, &mut nearest);
            (total + part.value(&nearest), crate::support::distance(&image, &nearest).max(worst))
        })
    }
}
