//! The system as a general sparse matrix, in the form that has the least fill.

use super::{Budget, SaddleData, SaddleForm};
use crate::linalg::compressed::Compressed;
use crate::linalg::gram::{Gram, is_dense};
use crate::linalg::ldl::{Ldl, Plan};

pub(super) struct SparseFactor {
    pub form: SaddleForm,
    gram: Option<Gram>,
    triangle: Compressed,
    pub ldl: Ldl,
    pub fill: f64,
    pub flops: f64,
}

impl SparseFactor {
    /// `None` if none of the forms fits the budget.
    pub fn analyse(
        rows: &Compressed,
        columns: &Compressed,
        forms: &[SaddleForm],
        budget: Budget,
        go_on: &mut dyn FnMut() -> bool,
    ) -> Option<Self> {
        let (m, n) = (rows.lines(), rows.width);
        let size = rows.values.len() + m + n;
        budget.has_time_for(size).then_some(())?;
        let limit =
            if forms.len() > 1 { budget.entries(32).min(8 * size + 10_000) } else { budget.entries(32) };
        let mut best: Option<(f64, SaddleForm, Option<Gram>, Compressed, Plan)> = None;
        // The later forms must win clearly: at a large S they are worse conditioned than the first.
        for (&form, handicap) in forms.iter().zip([1.0, 1.5, 1.5]) {
            // Fill that comes from the structure of the problem, as on a grid, is there in every form. Only a long
            // line of B, which fills the product, gives another form a chance.
            let is_settled = |(fill, _, _, triangle, _): &(f64, _, _, Compressed, _)| {
                *fill <= size as f64 || triangle.values.len() <= size / 2
            };
            if best.as_ref().is_some_and(|best| is_dense(rows) || is_settled(best)) || !go_on() {
                break;
            }
            let gram = match form {
                SaddleForm::Rows => Gram::new(rows, columns, limit),
                SaddleForm::Columns => Gram::new(columns, rows, limit),
                SaddleForm::Augmented => None,
            };
            let triangle = match &gram {
                Some(gram) => gram.triangle.clone(),
                None if form == SaddleForm::Augmented && m + n <= Compressed::<f64>::MAX_WIDTH => {
                    augmented_pattern(rows)
                }
                None => continue,
            };
            let Some(plan) = Plan::new(&triangle, go_on) else { continue };
            if best.as_ref().is_none_or(|best| handicap * plan.fill < best.0) {
                best = Some((handicap * plan.fill, form, gram, triangle, plan));
            }
        }
        let (_, form, gram, triangle, plan) = best?;
        let (fill, flops) = (plan.fill, plan.flops);
        budget.allows(fill, flops, size).then_some(())?;
        Some(Self { form, gram, ldl: Ldl::analyse(&triangle, plan, budget.by_sprs)?, triangle, fill, flops })
    }

    /// With the diagonal raised by the share `lift`. Returns the number of negative pivots.
    pub fn factorise(
        &mut self,
        SaddleData { rows, columns, diagonal, scales }: &SaddleData,
        lift: f64,
    ) -> Option<usize> {
        let Self { gram, triangle, .. } = self;
        let n = rows.width;
        let factor = match (self.form, gram.as_mut()) {
            (SaddleForm::Rows, Some(gram)) => gram.weigh(rows, columns, |k| 1.0 / diagonal[k]),
            (_, Some(gram)) => gram.weigh(columns, rows, |k| scales[k] * scales[k]),
            (_, None) => 0.0,
        };
        for line in 0..triangle.lines() {
            let values = &mut triangle.values[triangle.starts[line]..triangle.starts[line + 1]];
            let last = values.len() - 1;
            match (self.form, gram.as_ref()) {
                (SaddleForm::Rows, Some(gram)) => {
                    for (value, (other, entry)) in values.iter_mut().zip(gram.triangle.line(line)) {
                        *value = factor * entry * scales[line] * scales[other];
                    }
                    values[last] = (1.0 + values[last]) * (1.0 + lift);
                }
                (_, Some(gram)) => {
                    values
                        .iter_mut()
                        .zip(gram.triangle.line(line))
                        .for_each(|(value, entry)| *value = factor * entry.1);
                    let total = (diagonal[line] + values[last]) * (1.0 + lift);
                    // An unknown that appears nowhere stays where it is.
                    values[last] = if total == 0.0 { 1.0 } else { total };
                }
                (_, None) if line < n => values[0] = diagonal[line],
                (_, None) => {
                    values
                        .iter_mut()
                        .zip(rows.line(line - n))
                        .for_each(|(value, entry)| *value = scales[line - n] * entry.1);
                    let weight: f64 = rows.line(line - n).map(|(k, value)| value * value / diagonal[k]).sum();
                    values[last] = -1.0 - lift * weight * scales[line - n].powi(2);
                }
            }
        }
        self.ldl.factor(triangle)
    }
}

fn augmented_pattern(rows: &Compressed) -> Compressed {
    let n = rows.width;
    let mut triangle = Compressed::new(n + rows.lines());
    (0..n).for_each(|column| triangle.push_line([(column, 0.0)]));
    (0..rows.lines()).for_each(|row| triangle.push_line(rows.line(row).chain([(n + row, 0.0)])));
    triangle
}
