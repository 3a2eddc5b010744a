//! h in one unknown for each tree of ties.
//!
//! A blur has a sample for each of the whole problem's unknowns, however few the trees. So squares that lie on few trees are
//! multiplied out, into a quadratic whose size follows that of the reduced problem.

use super::forest::Forest;
use crate::linalg::compressed::Compressed;
use crate::linalg::memory::zeros;
use crate::solver::form::{NormalForm, Smooth};

/// A square on more trees than this stays a sample.
const MOST_TREES: usize = 32;

/// A symmetric matrix while it is summed: the diagonal, and for each row its entries to the right of that, in order.
struct Triangle {
    diagonal: Vec<f64>,
    right: Vec<Vec<(u32, f64)>>,
}

impl Triangle {
    /// Adds factor·entries to a row. They are in order, and none is left of the diagonal.
    #[inline]
    fn add(&mut self, row: usize, factor: f64, entries: &[(usize, f64)]) {
        let (own, mut place) = (&mut self.right[row], 0);
        for &(column, value) in entries {
            if column == row {
                self.diagonal[row] += factor * value;
                continue;
            }
            place += own[place..].iter().take_while(|entry| (entry.0 as usize) < column).count();
            match own.get_mut(place) {
                Some(entry) if entry.0 as usize == column => entry.1 += factor * value,
                _ => own.insert(place, (column as u32, factor * value)),
            }
        }
    }

    /// Both triangles without the diagonal, unless they are empty.
    fn off_diagonal(&self) -> Option<Compressed> {
        let [mut upper, mut both] = [(); 2].map(|()| Compressed::new(self.right.len()));
        self.right
            .iter()
            .for_each(|row| upper.push_line(row.iter().map(|entry| (entry.0 as usize, entry.1))));
        let lower = (!upper.values.is_empty()).then(|| upper.transposed())?;
        (0..upper.lines()).for_each(|row| both.push_line(lower.line(row).chain(upper.line(row))));
        Some(both)
    }
}

/// h up to a constant, and the rows of the samples that it still has.
pub(super) fn on_trees(form: &NormalForm, forest: &Forest) -> (Smooth, Compressed) {
    let (whole, mut line) = (&form.smooth, Vec::new());
    let mut triangle = Triangle { diagonal: zeros(forest.trees), right: vec![Vec::new(); forest.trees] };
    let mut linear = zeros(forest.trees);
    for (column, (&tree, &ratio)) in forest.tree.iter().zip(&forest.ratios).enumerate() {
        let (tree, weight) = (tree as usize, whole.diagonal[column]);
        triangle.diagonal[tree] += weight * ratio * ratio;
        linear[tree] +=
            ratio * (whole.linear.as_ref().map_or(0.0, |own| own[column]) - weight * whole.centre[column]);
        if let Some(matrix) = &whole.off_diagonal {
            forest.substitute(matrix, column, &mut line);
            triangle.add(tree, ratio, &line[line.partition_point(|entry| entry.0 < tree)..]);
        }
    }
    let (mut samples, mut data) = (Compressed::new(forest.trees), Vec::new());
    for (sample, (whole_line, &datum)) in form.sample_lines().zip(&whole.data).enumerate() {
        forest.substitute(&form.lines, whole_line, &mut line);
        if sample < whole.factors.len() || line.len() > MOST_TREES {
            samples.push_line(line.iter().copied());
            data.push(datum);
            continue;
        }
        for (place, &(tree, entry)) in line.iter().enumerate() {
            triangle.add(tree, entry, &line[place..]);
            linear[tree] -= entry * datum;
        }
    }
    let smooth = Smooth {
        off_diagonal: triangle.off_diagonal(),
        diagonal: triangle.diagonal,
        linear: Some(linear),
        link: whole.link,
        data,
        factors: whole.factors.clone(),
        has_own_slope: true,
        ..Smooth::zero(forest.trees)
    };
    (smooth, samples)
}
