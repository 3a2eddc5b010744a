//! A cached direct solver for
//!
//! ```text
//!  d·p − B*S·u = f
//! SB·p +     u = g
//! ```
//!
//! with d and S diagonal and B sparse, in whichever of three forms has the least fill.

use super::compressed::Compressed;
use super::gram::{Gram, is_dense};
use super::ldl::{Ldl, Plan};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    /// (I + SB d⁻¹ B*S) u = g − SB d⁻¹ f. A full column of B fills it.
    Rows,
    /// (d + B*S²B) p = f + B*S g. A full row of B fills it.
    Columns,
    /// The quasi-definite [d, B*S; SB, −I], which leaves full rows and columns to the ordering.
    Augmented,
}

/// How large a factorisation is worth having.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    pub bytes: usize,
    /// Flops of one factorisation for each entry of B: about the products that it could buy instead.
    pub flops_per_entry: f64,
}

pub(crate) struct Saddle {
    rows: Compressed,
    columns: Compressed,
    form: Form,
    gram: Option<Gram>,
    triangle: Compressed,
    ldl: Ldl,
    pub fill: usize,
    pub flops: f64,
    diagonal: Vec<f64>,
    scales: Vec<f64>,
    /// Whether the factor is that of `diagonal` and `scales`.
    factored: bool,
    vector: Vec<f64>,
    work: Vec<f64>,
}

impl Saddle {
    /// Chooses the form and analyses it; `None` if none fits. `definite` says that d is safely positive.
    pub fn analyse(rows: Compressed, definite: bool, budget: Budget) -> Option<Self> {
        let columns = rows.transposed();
        let (m, n) = (rows.lines(), rows.width);
        let size = rows.values.len() + m + n;
        let limit = if definite { (budget.bytes / 32).min(8 * size + 10_000) } else { budget.bytes / 32 };
        let mut best: Option<(f64, Form, Option<Gram>, Compressed, Plan)> = None;
        // The other forms must win clearly: at a large S they are worse conditioned than the first.
        let forms = if m <= n {
            [Form::Rows, Form::Columns, Form::Augmented]
        } else {
            [Form::Columns, Form::Rows, Form::Augmented]
        };
        for (form, handicap) in forms.into_iter().zip([1.0, 1.5, 1.5]) {
            let settled = best
                .as_ref()
                .is_some_and(|best| best.4.is_banded() || is_dense(&rows) || best.0 <= size as f64);
            if settled || !(definite || form == Form::Columns) {
                continue;
            }
            let gram = match form {
                Form::Rows => Gram::new(&rows, &columns, limit),
                Form::Columns => Gram::new(&columns, &rows, limit),
                Form::Augmented => None,
            };
            let triangle = match &gram {
                Some(gram) => gram.triangle.clone(),
                None if form == Form::Augmented && m + n <= Compressed::<f64>::MAX_WIDTH => {
                    augmented_pattern(&rows)
                }
                None => continue,
            };
            let Some(plan) = Plan::new(&triangle) else { continue };
            if best.as_ref().is_none_or(|best| handicap * plan.fill < best.0) {
                best = Some((handicap * plan.fill, form, gram, triangle, plan));
            }
        }
        let (_, form, gram, triangle, plan) = best?;
        let (fill, flops) = (plan.fill, plan.flops);
        if 8.0 * fill > budget.bytes as f64 || flops > budget.flops_per_entry * size.max(100_000) as f64 {
            return None;
        }
        let ldl = Ldl::analyse(&triangle, plan)?;
        let (diagonal, scales, vector, work) =
            (vec![1.0; n], vec![1.0; m], vec![0.0; n + m], vec![0.0; n.max(m)]);
        Some(Self {
            rows,
            columns,
            form,
            gram,
            triangle,
            ldl,
            fill: fill as usize,
            flops,
            diagonal,
            scales,
            factored: false,
            vector,
            work,
        })
    }

    pub fn method(&self) -> &'static str {
        self.ldl.name()
    }

    pub fn system(&self) -> &'static str {
        match self.form {
            Form::Rows => "I + βMM*",
            Form::Columns => "I + βM*M",
            Form::Augmented => "quasi-definite",
        }
    }

    pub fn rows(&self) -> &Compressed {
        &self.rows
    }

    /// (f, g) before `solve` and (p, u) after it; and S.
    pub fn vector_and_scales(&mut self) -> (&mut [f64], &[f64]) {
        (&mut self.vector, &self.scales)
    }

    /// Factorises for this d ≥ 0 and S. Returns whether that took any work, or `None` if it failed.
    /// If rounding spoils a pivot the diagonal is raised slightly, which callers that solve for increments absorb.
    pub fn factor(&mut self, diagonal: impl Fn(usize) -> f64, scale: impl Fn(usize) -> f64) -> Option<bool> {
        let mut same = self.factored;
        let mut set = |entry: &mut f64, value: f64| same &= std::mem::replace(entry, value) == value;
        self.diagonal.iter_mut().enumerate().for_each(|(k, entry)| set(entry, diagonal(k)));
        self.scales.iter_mut().enumerate().for_each(|(k, entry)| set(entry, scale(k)));
        let negatives = if self.form == Form::Augmented { self.rows.lines() } else { 0 };
        self.factored = same
            || [0.0, 1e-14, 1e-11, 1e-8].into_iter().any(|lift| self.factor_lifted(lift) == Some(negatives));
        self.factored.then_some(!same)
    }

    /// How many eigenvalues of BB* exceed `level`, by Sylvester's law of inertia. Overwrites the factor.
    pub fn eigenvalues_above(&mut self, level: f64) -> Option<usize> {
        self.factored = false;
        self.diagonal.fill(-level);
        self.scales.fill(1.0);
        let negatives = self.factor_lifted(0.0)?;
        Some(if self.form == Form::Rows { negatives } else { self.triangle.lines() - negatives })
    }

    fn factor_lifted(&mut self, lift: f64) -> Option<usize> {
        let Self { rows, columns, gram, triangle, diagonal, scales, .. } = self;
        let n = rows.width;
        let factor = match (self.form, gram.as_mut()) {
            (Form::Rows, Some(gram)) => gram.weigh(rows, columns, |k| 1.0 / diagonal[k]),
            (_, Some(gram)) => gram.weigh(columns, rows, |k| scales[k] * scales[k]),
            (_, None) => 0.0,
        };
        for line in 0..triangle.lines() {
            let values = &mut triangle.values[triangle.starts[line]..triangle.starts[line + 1]];
            let last = values.len() - 1;
            match (self.form, gram.as_ref()) {
                (Form::Rows, Some(gram)) => {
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

    pub fn solve(&mut self) {
        let Self { rows, columns, ldl, diagonal, scales, vector, work, .. } = self;
        if self.form == Form::Augmented {
            ldl.solve(vector);
            return vector[rows.width..].iter_mut().for_each(|u| *u = -*u);
        }
        let (p, u) = vector.split_at_mut(rows.width);
        let (n, m) = (p.len(), u.len());
        if self.form == Form::Rows {
            work.iter_mut().zip(p.iter().zip(&*diagonal)).for_each(|(work, (f, d))| *work = f / d);
            rows.multiply_into(&work[..n], u, |row, g, product| g - scales[row] * product);
            ldl.solve(u);
        }
        work.iter_mut().zip(u.iter().zip(&*scales)).for_each(|(work, (u, s))| *work = s * u);
        if self.form == Form::Rows {
            columns.multiply_into(&work[..m], p, |column, f, product| (f + product) / diagonal[column]);
        } else {
            columns.multiply_into(&work[..m], p, |_, f, product| f + product);
            ldl.solve(p);
            rows.multiply_into(p, u, |row, g, product| g - scales[row] * product);
        }
    }
}

fn augmented_pattern(rows: &Compressed) -> Compressed {
    let n = rows.width;
    let mut triangle = Compressed::new(n + rows.lines());
    (0..n).for_each(|column| triangle.push_line([(column, 0.0)]));
    (0..rows.lines()).for_each(|row| triangle.push_line(rows.line(row).chain([(n + row, 0.0)])));
    triangle
}
