//! Counts and ℓ0 beside other terms, as drawn and in random units, against an enumeration of the supports.

use proxsplit::loss::{LeastSquares, Logistic, Loss, SquaredDistance};
use proxsplit::operator::{Dense, Difference, Identity, LinearOperator, Stack};
use proxsplit::prox::{Blocks, Bounds, Cardinality, Penalty, Prox, Shape};
use proxsplit::{Problem, Solution, Status};
use rayon::prelude::*;

use crate::conic::{Affine, Answer, Conic};
use crate::dense::{rows_of, times};
use crate::support::{Random, dot};

type Rows = Vec<Vec<f64>>;

const DRAWS: u64 = 34;
const MARGIN: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
struct Family {
    of_differences: bool,
    is_priced: bool,
    is_logistic: bool,
    has_bounds: bool,
    has_equation: bool,
}

struct Case {
    family: Family,
    /// `None` for a distance.
    design: Option<Rows>,
    data: Vec<f64>,
    counted: Rows,
    limit: usize,
    price: f64,
    bounds: [f64; 2],
    equation: (Vec<f64>, f64),
}

impl Case {
    fn draw(family: Family, seed: u64) -> Self {
        let mut random = Random::new(seed);
        let n = 6 + random.below(if family.is_logistic { 3 } else { 7 });
        let samples = if family.is_logistic { 24 } else { n + random.below(6) };
        // Neighbouring columns are alike, which misleads a greedy search.
        let mut row = || {
            let noise = random.normals(n + 2);
            noise.windows(3).map(|three| three.iter().sum::<f64>() / 1.7).collect::<Vec<_>>()
        };
        let design: Rows = (0..samples).map(|_| row()).collect();
        let mut design = (family.is_logistic || !seed.is_multiple_of(3)).then_some(design);
        let planted: Vec<f64> =
            random.normals(n).iter().map(|x| if family.is_logistic { 0.3 * x } else { *x }).collect();
        let mut data = design.as_ref().map_or(planted.clone(), |design| times(design, &planted));
        for datum in &mut data {
            *datum += if family.is_logistic { 1.8 } else { 0.5 } * random.normal();
            *datum = if family.is_logistic { datum.signum() } else { *datum };
        }
        // Rows that have both labels keep the classes from being separated, which would leave no minimum.
        if let Some(design) = design.as_mut().filter(|_| family.is_logistic) {
            let repeated: Rows =
                design[..n].iter().map(|row| row.iter().map(|entry| 0.3 * entry).collect()).collect();
            design.extend(repeated);
            data.extend(data[..n].iter().map(|label| -label).collect::<Vec<_>>());
        }
        let bounds = [[0.0, f64::INFINITY], [-0.4, 0.7], [0.0, 0.8]][random.below(3)];
        let weights: Vec<f64> = (0..n).map(|_| 0.5 + random.uniform()).collect();
        let counted = rows_of(&*counted_operator(family, n));
        let (limit, price) =
            if family.is_priced { (n, 0.1 + random.uniform()) } else { (2 + random.below(3), 0.0) };
        Self {
            family,
            design,
            data,
            counted,
            limit,
            price,
            bounds,
            equation: (weights, 0.3 + 0.4 * random.uniform()),
        }
    }

    fn unknowns(&self) -> usize {
        self.counted[0].len()
    }

    /// The least loss with these rows held, by the oracle. `None` where it is unsure.
    fn loss_holding(&self, held: &[usize]) -> Option<f64> {
        let mut conic = Conic::default();
        let x: Vec<Affine> = (0..self.unknowns()).map(|_| conic.variable(0.0)).collect();
        for (sample, &datum) in self.data.iter().enumerate() {
            let fit = self
                .design
                .as_ref()
                .map_or(x[sample.min(x.len() - 1)].clone(), |rows| Affine::of_row(&rows[sample], 0.0));
            match self.family.is_logistic {
                true => conic.add_soft_plus(1.0, Affine::default().plus(-datum, &fit)),
                false => conic.add_half_square(Affine::constant(-datum).plus(1.0, &fit)),
            }
        }
        held.iter().for_each(|&row| conic.zero(Affine::of_row(&self.counted[row], 0.0)));
        for (bound, sign) in
            self.bounds.into_iter().zip([1.0, -1.0]).filter(|own| self.family.has_bounds && own.0.is_finite())
        {
            x.iter().for_each(|own| conic.nonnegative(Affine::constant(-sign * bound).plus(sign, own)));
        }
        if self.family.has_equation {
            conic.zero(Affine::of_row(&self.equation.0, -self.equation.1));
        }
        match conic.solve() {
            Answer::Optimum(value) => Some(value),
            Answer::Infeasible => Some(f64::INFINITY),
            _ => None,
        }
    }

    /// The least objective over all supports, or the `ceiling` if none is below it. Holding more rows never lowers the loss,
    /// so a branch whose `loss` is too high already is left out.
    fn least(&self, held: &mut Vec<usize>, next: usize, loss: Option<f64>, ceiling: f64) -> f64 {
        let (rows, free) = (self.counted.len(), next - held.len());
        let objective = loss.unwrap_or(0.0) + self.price * free as f64;
        if objective >= ceiling || next == rows {
            return if loss.is_some() { objective.min(ceiling) } else { ceiling };
        } else if free == self.limit {
            let mut all = held.iter().copied().chain(next..rows).collect::<Vec<_>>();
            let loss = self.loss_holding(&all);
            return self.least(&mut all, rows, loss, ceiling);
        }
        let ceiling = self.least(held, next + 1, loss, ceiling);
        held.push(next);
        let least = self.least(held, next + 1, self.loss_holding(held), ceiling);
        held.pop();
        least
    }

    /// From x alone. It is infinite if x is not feasible.
    fn objective(&self, x: &[f64]) -> f64 {
        let fits = self.design.as_ref().map_or(x.to_vec(), |design| times(design, x));
        let loss = |(fit, datum): (&f64, &f64)| match self.family.is_logistic {
            true => (-datum * fit).exp().ln_1p(),
            false => 0.5 * (fit - datum).powi(2),
        };
        let count = times(&self.counted, x).iter().filter(|y| y.abs() > 1e-11).count();
        let is_inside = x.iter().all(|&x| self.bounds[0] - 1e-9 <= x && x <= self.bounds[1] + 1e-9);
        let is_met = (dot(&self.equation.0, x) - self.equation.1).abs() < 1e-9;
        let is_feasible = count <= self.limit
            && (is_inside || !self.family.has_bounds)
            && (is_met || !self.family.has_equation);
        if is_feasible {
            fits.iter().zip(&self.data).map(loss).sum::<f64>() + self.price * count as f64
        } else {
            f64::INFINITY
        }
    }

    /// With each unknown, each row and the objective in a unit of up to `spread` decades. The answer is in the first units.
    fn solve(&self, spread: f64, seed: u64) -> Solution {
        let (n, mut random) = (self.unknowns(), Random::new(seed));
        let mut units = |count: usize| {
            (0..count).map(|_| 10f64.powf(spread * (2.0 * random.uniform() - 1.0))).collect::<Vec<_>>()
        };
        let (of_x, root) = (units(n), if self.family.is_logistic { 1.0 } else { units(1)[0] });
        let scaled = |rows: &Rows, by_row: &[f64]| -> Box<dyn LinearOperator> {
            let row = |(row, factor): (&Vec<f64>, &f64)| {
                row.iter().zip(&of_x).map(|(entry, unit)| factor * entry * unit).collect::<Vec<_>>()
            };
            Box::new(
                Dense::new(rows.len(), n, rows.iter().zip(by_row).flat_map(row).collect::<Vec<_>>()).unwrap(),
            )
        };
        let data: Vec<f64> = self.data.iter().map(|datum| root * datum).collect();
        let loss: Box<dyn Loss> = match &self.design {
            Some(rows) if self.family.is_logistic => {
                Box::new(Logistic::owned(scaled(rows, &vec![1.0; rows.len()]), data).unwrap())
            }
            Some(rows) => Box::new(LeastSquares::owned(scaled(rows, &vec![root; rows.len()]), data).unwrap()),
            None if spread == 0.0 => Box::new(SquaredDistance::owned(data).unwrap()),
            None => Box::new(
                LeastSquares::owned(scaled(&rows_of(&Identity::new(n).unwrap()), &vec![root; n]), data)
                    .unwrap(),
            ),
        };
        let count: Box<dyn Prox> = match self.family.is_priced {
            true => Box::new(Penalty::new(Shape::L0, root * root * self.price).unwrap()),
            false => Box::new(Cardinality::at_most(self.limit)),
        };
        let counted = if spread == 0.0 {
            counted_operator(self.family, n)
        } else {
            scaled(&self.counted, &units(self.counted.len()))
        };
        let mut terms = vec![(count, counted)];
        if self.family.has_bounds {
            let [lower, upper] =
                self.bounds.map(|bound| of_x.iter().map(|unit| bound / unit).collect::<Vec<_>>());
            terms.push((Box::new(Bounds::new(lower, upper).unwrap()), Box::new(Identity::new(n).unwrap())));
        }
        if self.family.has_equation {
            let unit = units(1);
            let total = vec![unit[0] * self.equation.1];
            terms.push((
                Box::new(Bounds::new(total.clone(), total).unwrap()),
                scaled(&vec![self.equation.0.clone()], &unit),
            ));
        }
        let (prox, operator) = joined(terms);
        let mut solution = Problem::new(loss, prox, operator).unwrap().solve().unwrap();
        solution.x.iter_mut().zip(&of_x).for_each(|(x, unit)| *x *= unit);
        solution.report.lower_bound = solution.report.lower_bound.map(|bound| bound / (root * root));
        solution
    }
}

fn counted_operator(family: Family, n: usize) -> Box<dyn LinearOperator> {
    if family.of_differences {
        Box::new(Difference::new(n).unwrap())
    } else {
        Box::new(Identity::new(n).unwrap())
    }
}

type Term = (Box<dyn Prox>, Box<dyn LinearOperator>);

/// A term that is alone stays as it is, so that it takes its special route.
fn joined(mut terms: Vec<Term>) -> Term {
    if terms.len() == 1 {
        return terms.remove(0);
    }
    let (mut blocks, mut operators) = (Blocks::new(), Vec::new());
    for (prox, operator) in terms {
        blocks = blocks.then(operator.shape().0, prox).unwrap();
        operators.push(operator);
    }
    (Box::new(blocks), Box::new(Stack::new(operators).unwrap()))
}

/// Whether the solves as drawn and in other units found the optimum.
fn finds_optimum(family: Family, seed: u64) -> [bool; 2] {
    let case = Case::draw(family, seed);
    let solutions = [0.0, 3.0].map(|spread| case.solve(spread, seed));
    let objectives = solutions.each_ref().map(|solution| case.objective(&solution.x));
    let least = case.least(&mut Vec::new(), 0, case.loss_holding(&[]), objectives[0].min(objectives[1]));
    let ceiling = least + MARGIN * (1.0 + least);
    for (Solution { report, .. }, objective) in solutions.iter().zip(objectives) {
        let context = format!("{family:?}, seed {seed}: {objective} against {least}\n{report}");
        assert!(report.status == Status::Converged && objective.is_finite(), "{context}");
        assert!(!report.is_optimal() || objective <= ceiling, "{context}");
        assert!(report.lower_bound.is_none_or(|bound| bound <= ceiling), "{context}");
    }
    objectives.map(|objective| objective <= ceiling)
}

#[test]
fn each_family_finds_its_optimum_97_times_in_100_and_claims_no_false_one() {
    let family = |bits: u64| {
        let [of_differences, is_priced, is_logistic, has_bounds, has_equation] =
            [0, 1, 2, 3, 4].map(|bit| bits >> bit & 1 == 1);
        Family { of_differences, is_priced, is_logistic, has_bounds, has_equation }
    };
    let found = |bits: u64| {
        let found: Vec<[bool; 2]> =
            (0..DRAWS).map(|draw| finds_optimum(family(bits), 1000 * bits + draw)).collect();
        (family(bits), [0, 1].map(|units| found.iter().filter(|own| own[units]).count()))
    };
    let counts: Vec<_> = (0..32u64).into_par_iter().map(found).collect();
    println!("{:?} of {DRAWS}", counts.iter().map(|own| own.1).collect::<Vec<_>>());
    for (family, counts) in counts {
        assert!(
            counts.iter().all(|&count| count as f64 >= 0.97 * DRAWS as f64),
            "{family:?}: {counts:?} of {DRAWS}"
        );
    }
}
