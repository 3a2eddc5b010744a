//! A solve with the present factor. Its time goes to reading long vectors, so scalings share the passes of the products where they can.

use super::{Saddle, SaddleData, SaddleForm};
use crate::Scalar;
use crate::linalg::vector::{convert, fill, update};

impl Saddle {
    /// Turns f into p, and g into S·u. `g` covers exactly the rows before the fixed ones.
    pub fn solve<T: Scalar>(&mut self, f: &mut [T], g: &mut [T]) {
        let Self { parts: SaddleData { rows, columns, diagonal, scales }, factor, vector, form, .. } = self;
        let (n, given) = (f.len(), g.len());
        let (p, u) = vector.split_at_mut(n);
        match form {
            SaddleForm::Rows => {
                convert(p, f, [diagonal], |f, [d]| f.f64() / d);
                rows.multiply_into(p, u, |row, _, product| {
                    scales[row] * g.get(row).map_or(0.0, |g| g.f64()) - scales[row] * product
                });
                factor.solve(u);
                update(u, [scales], |u, [scale]| scale * u);
                columns
                    .multiply_into(u, f, |column, f, product| T::of((f.f64() + product) / diagonal[column]));
                convert(g, u, [], |scaled, []| T::of(scaled));
            }
            SaddleForm::Columns => {
                convert(&mut u[..given], g, [scales], |g, [scale]| scale * (scale * g.f64()));
                fill(&mut u[given..columns.width], 0.0);
                columns.multiply_into(&u[..columns.width], p, |column, _, product| f[column].f64() + product);
                factor.solve(p);
                rows.multiply_into(p, g, |row, g, product| {
                    T::of(scales[row] * (scales[row] * g.f64() - scales[row] * product))
                });
                convert(f, p, [], |p, []| T::of(p));
            }
            SaddleForm::Augmented => {
                convert(p, f, [], |f, []| f.f64());
                convert(&mut u[..given], g, [scales], |g, [scale]| scale * g.f64());
                fill(&mut u[given..], 0.0);
                // This form solves for p and −u.
                factor.solve(vector);
                convert(f, vector, [], |p, []| T::of(p));
                convert(g, &vector[n..], [scales], |negated, [scale]| T::of(-scale * negated));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::compressed::Compressed;
    use crate::linalg::random::uniform;
    use crate::linalg::saddle::Budget;

    /// Rows of one entry and of two. An arrow has a full row and a full column too.
    fn matrix(n: usize, is_arrow: bool) -> Compressed {
        let mut rows = Compressed::new(n);
        for row in 1..n {
            let mut columns = vec![0; usize::from(is_arrow)];
            columns.extend((row..n).take(1 + usize::from(row % 3 > 0)));
            rows.push_line(
                columns.into_iter().map(|column| (column, 0.5 + uniform((row * n + column) as u64))),
            );
        }
        rows.push_line((0..n).filter(|_| is_arrow).map(|column| (column, 0.1)));
        rows
    }

    #[test]
    fn each_form_meets_both_equations_with_any_number_of_fixed_rows() {
        let n = 400;
        let draw = |seed: usize| (0..n).map(|k| 0.5 + uniform((seed * n + k) as u64)).collect::<Vec<_>>();
        let forms = [
            (SaddleForm::Rows, false, true),
            (SaddleForm::Columns, false, false),
            (SaddleForm::Augmented, true, true),
        ];
        for ((form, is_arrow, definite), given) in
            forms.into_iter().flat_map(|form| [n, n / 2, 0].map(|given| (form, given)))
        {
            let (rows, [d, mut scales, f, mut g]) = (matrix(n, is_arrow), [1, 2, 3, 4].map(draw));
            scales[given..].fill(1.0);
            g[given..].fill(0.0);
            let mut saddle =
                Saddle::analyse(rows.clone(), given, definite, Budget::UNLIMITED, &mut || true).unwrap();
            assert!(saddle.form == form);
            let set = |diagonal: &mut [f64], own: &mut [f64]| {
                diagonal.copy_from_slice(&d);
                own.copy_from_slice(&scales);
            };
            assert_eq!([saddle.factor(set), saddle.factor(set)], [Some(true), Some(false)]);
            let (mut p, mut found) = (f.clone(), g[..given].to_vec());
            saddle.solve(&mut p, &mut found);

            let mut balance: Vec<f64> = p.iter().zip(&d).map(|(p, d)| d * p).collect();
            let mut expected = Vec::new();
            for row in 0..n {
                let image: f64 = rows.line(row).map(|(column, entry)| entry * p[column]).sum();
                expected.push(scales[row].powi(2) * (g[row] - image));
                rows.line(row).for_each(|(column, entry)| balance[column] -= entry * expected[row]);
            }
            approx::assert_abs_diff_eq!(found[..], expected[..given], epsilon = 1e-9);
            approx::assert_abs_diff_eq!(balance[..], f[..], epsilon = 1e-9);
        }
    }
}
