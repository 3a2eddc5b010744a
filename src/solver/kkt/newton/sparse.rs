//! The system as a general sparse matrix: the unknowns first, and then the kept lines.

use super::folded::Folded;
use super::{Cost, NewtonFactor, softness};
use crate::linalg::compressed::Compressed;
use crate::linalg::ldl::{Ldl, Plan};
use crate::linalg::memory::zeros;
use crate::linalg::saddle::Budget;
use crate::solver::form::{BlockKind, NormalForm};

/// The bytes that an entry of the triangle takes, with its copies in the ordering and the factorisation.
const BYTES_PER_ENTRY: usize = 64;

pub(super) struct SparseSystem {
    kept: Vec<usize>,
    /// The folded lines whose weights change.
    varying: Folded,
    triangle: Compressed,
    /// The triangle's values without those lines and the diagonal.
    constant: Vec<f64>,
    ldl: Ldl,
    /// Room for a right-hand side. It is zero during a factorisation.
    vector: Vec<f64>,
}

/// Which lines to fold: those that a minimum degree ordering would eliminate before any of their unknowns, as they are no
/// longer than their columns. So a tall matrix gives its normal equations, while a wide one and a dense row stay.
/// An equation stays too, since its weight would drown the others.
fn is_folded(form: &NormalForm) -> Vec<bool> {
    let lines = &form.lines;
    let mut degrees: Vec<usize> = match &form.smooth.off_diagonal {
        Some(matrix) => matrix.starts.windows(2).map(|bounds| bounds[1] - bounds[0]).collect(),
        None => vec![0; lines.width],
    };
    for columns in (0..lines.lines()).map(|line| lines.slices(line).0).filter(|columns| columns.len() > 1) {
        columns.iter().for_each(|&column| degrees[column as usize] += 1);
    }
    let is_short = |line: usize| {
        let columns = lines.slices(line).0;
        columns.len() <= 1 || columns.iter().all(|&column| columns.len() <= 2 * degrees[column as usize])
    };
    let mut folded: Vec<bool> = (0..lines.lines()).map(is_short).collect();
    for block in &form.terms.blocks {
        if block.kind == BlockKind::Interval {
            let is_equation = |row: usize| form.terms.lower[row] == form.terms.upper[row];
            block
                .rows
                .clone()
                .for_each(|row| folded[row] &= !is_equation(row) || lines.slices(row).0.len() <= 1);
        } else if block.kind == BlockKind::Groups {
            // A group's coupling has a negative weight, so it may be folded only together with all its rows.
            for (line, rows) in (form.rows() + block.couplings.start..).zip(form.terms.couplings_of(block)) {
                let own = &mut folded[rows.clone()];
                let is_whole = own.iter().all(|&folded| folded);
                let is_small = lines.slices(line).0.len() <= SMALL_GROUP;
                own.iter_mut().for_each(|folded| *folded |= is_small);
                folded[line] = is_small || (is_whole && folded[line]);
            }
        }
    }
    folded
}

/// A group on up to this many unknowns is folded whole.
const SMALL_GROUP: usize = 16;

impl SparseSystem {
    /// What it would cost to fold every line, or to keep every line of several entries, with a dense factor.
    pub fn flops_at_most(form: &NormalForm) -> f64 {
        let lengths = (0..form.lines.lines()).map(|line| form.lines.slices(line).0.len());
        let long_lines = lengths.filter(|&length| length > 1).count();
        let size = if form.smooth.off_diagonal.is_some() {
            form.unknowns()
        } else {
            form.unknowns().min(long_lines)
        };
        size as f64 * ((size as f64).powi(2) / 3.0 + form.lines.values.len() as f64)
    }

    pub fn analyse(
        form: &NormalForm,
        budget: Budget,
        go_on: &mut dyn FnMut() -> bool,
    ) -> Option<(Self, Cost)> {
        budget.has_time_for(form.lines.lines()).then_some(())?;
        let (lines, is_folded) = (&form.lines, is_folded(form));
        let (folded, kept): (Vec<usize>, Vec<usize>) = (0..lines.lines()).partition(|&line| is_folded[line]);
        let first_fixed = if form.smooth.is_quadratic() { form.sample_lines().start } else { usize::MAX };
        let (varying, fixed) = folded.split_at(folded.partition_point(|&line| line < first_fixed));
        let is_plain = |line: usize| !form.coupling_lines().contains(&line);
        let [varying, mut fixed] = [varying, fixed].map(|own| Folded::new(lines, own, is_plain));
        let entries = lines.values.len()
            + lines.width
            + form.smooth.off_diagonal.as_ref().map_or(0, |q| q.values.len());
        budget.allows(0.0, varying.flops() + fixed.flops(), entries).then_some(())?;

        let mut triangle = pattern(form, [&varying, &fixed], budget.entries(BYTES_PER_ENTRY))?;
        triangle.width += kept.len();
        for (own, &line) in (lines.width..).zip(&kept) {
            triangle.push_line(lines.line(line).chain([(own, 0.0)]));
        }
        let plan = Plan::new(&triangle, go_on)?;
        let cost = Cost { fill: plan.fill, flops: plan.flops + varying.flops() };
        budget.allows(cost.fill, cost.flops, entries).then_some(())?;
        let ldl = Ldl::analyse(&triangle, plan, budget.by_sprs)?;

        let mut vector = zeros(triangle.lines());
        fixed.add_to(lines, &vec![1.0; lines.lines()], &mut triangle, &mut vector);
        Some((Self { kept, varying, constant: triangle.values.clone(), triangle, ldl, vector }, cost))
    }
}

/// The rows of the unknowns, with the values of h's off-diagonal entries. `None` if they have more than `limit` entries.
fn pattern(form: &NormalForm, sums: [&Folded; 2], limit: usize) -> Option<Compressed> {
    let size = form.unknowns();
    let is_dense = sums.iter().any(|sum| sum.is_dense());
    let (mut triangle, mut values) = (Compressed::new(size), vec![0.0; size]);
    let (mut seen_in, mut columns) = (vec![usize::MAX; size], Vec::new());
    for row in 0..size {
        let own = form
            .smooth
            .off_diagonal
            .iter()
            .flat_map(|matrix| matrix.line(row))
            .take_while(|entry| entry.0 < row);
        own.clone().for_each(|(column, value)| values[column] = value);
        if is_dense {
            columns.extend(0..=row);
        } else {
            let of_lines = sums.iter().flat_map(|sum| sum.columns(&form.lines, row));
            of_lines.chain(own.map(|entry| entry.0)).chain([row]).for_each(|column| {
                if std::mem::replace(&mut seen_in[column], row) != row {
                    columns.push(column);
                }
            });
            columns.sort_unstable();
        }
        triangle.push_line(columns.drain(..).map(|column| (column, std::mem::take(&mut values[column]))));
        (triangle.values.len() <= limit).then_some(())?;
    }
    Some(triangle)
}

impl NewtonFactor for SparseSystem {
    fn name(&self) -> &'static str {
        self.ldl.name()
    }

    fn kept(&self) -> &[usize] {
        &self.kept
    }

    fn factorise(&mut self, form: &NormalForm, diagonal: &[f64], weights: &[f64], lift: f64) -> bool {
        let Self { kept, varying, triangle, constant, ldl, vector } = self;
        triangle.values.copy_from_slice(constant);
        vector.fill(0.0);
        varying.add_to(&form.lines, weights, triangle, vector);
        for (row, own) in diagonal.iter().enumerate() {
            let pivot = &mut triangle.values[triangle.starts[row + 1] - 1];
            *pivot = (*pivot + own) * (1.0 + lift);
            vector[row] = *pivot;
        }
        for (row, &line) in (diagonal.len()..).zip(&*kept) {
            let (pivot, entries) = triangle.values[triangle.starts[row]..triangle.starts[row + 1]]
                .split_last_mut()
                .expect("a row ends on its diagonal");
            if form.coupling_lines().contains(&line) {
                entries.copy_from_slice(form.lines.slices(line).1);
            }
            // What eliminating its unknowns would add to the pivot, were they not linked.
            let compliance =
                || form.lines.line(line).map(|(column, value)| value * value / vector[column]).sum::<f64>();
            *pivot = -softness(weights[line]) - if lift > 0.0 { lift * compliance() } else { 0.0 };
        }
        ldl.factor(triangle) == Some(kept.iter().filter(|&&line| weights[line].is_sign_positive()).count())
    }

    fn solve(&mut self, _: &NormalForm, x: &mut [f64], kept: &mut [f64]) {
        self.vector[..x.len()].copy_from_slice(x);
        self.vector[x.len()..].copy_from_slice(kept);
        self.ldl.solve(&mut self.vector);
        x.copy_from_slice(&self.vector[..x.len()]);
        // The symmetric matrix has −ζ for its unknown.
        kept.iter_mut().zip(&self.vector[x.len()..]).for_each(|(own, negated)| *own = -negated);
    }
}
