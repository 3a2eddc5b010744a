//! The problem in one unknown for each tree of ties.

use super::Lone;
use super::forest::Forest;
use crate::linalg::compressed::Compressed;
use crate::linalg::memory::zeros;
use crate::linalg::parallel::join;
use crate::solver::convex::{Nearness, Newton, WarmStart};
use crate::solver::form::{BlockKind, NormalForm, Row, RowTerms, Unfolded};

/// Its user's units are the units of the whole form.
pub(super) struct Reduced {
    pub form: NormalForm,
    /// The row of the whole form that each of its first rows is. The others each stand for the lone rows on one tree.
    pub sources: Vec<usize>,
    /// The whole form's point.
    pub start: WarmStart,
}

/// The rows of the reduced problem while they are gathered, with their multipliers.
struct ReducedRows {
    lines: Compressed,
    terms: RowTerms,
    z: Vec<f64>,
}

impl Reduced {
    /// `None` if a tree's bounds conflict.
    pub fn of(newton: &Newton, forest: &Forest, lone: &[Lone], nearness: Nearness) -> Option<Self> {
        let mut x = zeros(forest.trees);
        (0..newton.x.len())
            .for_each(|column| x[forest.tree[column] as usize] = newton.x[column] / forest.ratios[column]);
        let mut rows =
            ReducedRows { lines: Compressed::new(forest.trees), terms: RowTerms::default(), z: Vec::new() };
        let gather_rows = || {
            let sources = rows.add_linking(newton, forest);
            rows.add_lone_norms(newton, forest, lone);
            rows.add_lone_bounds(newton, forest, lone).map(|()| sources)
        };
        let work = newton.form.lines.values.len();
        let (sources, (mut smooth, samples)) =
            join(work, gather_rows, || super::loss::on_trees(&newton.form, forest));
        let sources = sources?;
        let mut fits = zeros(samples.lines());
        samples.multiply(&x, &mut fits);
        smooth.constant = newton.loss - smooth.value(&x, &fits);
        let form = NormalForm::with_samples(smooth, &samples, rows.lines, Unfolded::plain(rows.terms))?;
        let start = WarmStart { x: form.own_x(&x), z: Some(form.own_z(&rows.z)), nearness, reduction: None };
        Some(Self { form, sources, start })
    }
}

impl ReducedRows {
    /// Returns the rows that it has taken. One that is left with no entries is constant.
    fn add_linking(&mut self, Newton { form, z, .. }: &Newton, forest: &Forest) -> Vec<usize> {
        let (terms, mut sources, mut line) = (&form.terms, Vec::new(), Vec::new());
        for block in &terms.blocks {
            let first = sources.len();
            let is_lone = |row: usize| block.couplings.is_empty() && form.lines.slices(row).0.len() == 1;
            for row in
                block.rows.clone().filter(|&row| !forest.is_edge[row] && !is_lone(row) && !terms.is_free(row))
            {
                forest.substitute(&form.lines, row, &mut line);
                if !line.is_empty() || !block.couplings.is_empty() || terms.nearest(row, 0.0) != 0.0 {
                    self.lines.push_line(line.iter().copied());
                    self.z.push(z[row]);
                    sources.push(row);
                }
            }
            self.terms.push(
                block.kind,
                sources[first..].iter().map(|&row| terms.row(row)),
                &terms.groups_of(block).collect::<Vec<_>>(),
            );
        }
        sources
    }

    /// The prices of a tree's rows add up where their centres are the same.
    fn add_lone_norms(&mut self, Newton { form, z, .. }: &Newton, forest: &Forest, lone: &[Lone]) {
        let norm = |(row, tree, entry): (usize, usize, f64)| {
            (tree, form.terms.lower[row] / entry, form.terms.prices[row] * entry.abs(), z[row] * entry)
        };
        let mut norms: Vec<_> = on_trees(lone, forest, false).map(norm).collect();
        norms.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let mut merged = Vec::new();
        for run in norms.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            self.lines.push_line([(run[0].0, 1.0)]);
            self.z.push(run.iter().map(|own| own.3).sum());
            merged.push(Row::about(run[0].1, run.iter().map(|own| own.2).sum()));
        }
        self.terms.push(BlockKind::Absolute, merged.into_iter(), &[]);
    }

    /// A tree keeps the tightest of its bounds.
    fn add_lone_bounds(
        &mut self,
        Newton { form, z, .. }: &Newton,
        forest: &Forest,
        lone: &[Lone],
    ) -> Option<()> {
        let mut bounds = vec![(Row::FREE, 0.0); forest.trees];
        for (row, tree, entry) in on_trees(lone, forest, true) {
            let (ends, (own, force)) =
                ([form.terms.lower[row] / entry, form.terms.upper[row] / entry], &mut bounds[tree]);
            *own = Row::between(own.lower.max(ends[0].min(ends[1])), own.upper.min(ends[0].max(ends[1])));
            *force += z[row] * entry;
        }
        let bounded = || {
            bounds.iter().enumerate().filter(|(_, (own, _))| own.lower.is_finite() || own.upper.is_finite())
        };
        for (tree, (own, force)) in bounded() {
            (own.lower <= own.upper).then_some(())?;
            self.lines.push_line([(tree, 1.0)]);
            self.z.push(*force);
        }
        self.terms.push(BlockKind::Interval, bounded().map(|(_, own)| own.0), &[]);
        Some(())
    }
}

/// Each lone row that is a bound, or else each that is not, with its tree and its entry there.
fn on_trees<'a>(
    lone: &'a [Lone],
    forest: &'a Forest,
    bounds: bool,
) -> impl Iterator<Item = (usize, usize, f64)> {
    let on_tree =
        |own: &Lone| (own.row, forest.tree[own.column] as usize, own.entry * forest.ratios[own.column]);
    lone.iter().filter(move |own| own.is_bound == bounds).map(on_tree)
}
