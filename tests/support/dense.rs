//! Small dense matrices and Gaussian elimination, to check the sparse routes against.
#![allow(dead_code)]

use proxsplit::operator::LinearOperator;
use sprs::{CsMat, TriMat};

use crate::support::{Random, dot};

pub type Rows = Vec<Vec<f64>>;

/// The rows of an operator, from its products with unit vectors.
pub fn rows_of(operator: &dyn LinearOperator) -> Rows {
    let (m, n) = operator.shape();
    let mut rows = vec![vec![0.0; n]; m];
    for column in 0..n {
        let (mut unit, mut image) = (vec![0.0; n], vec![0.0; m]);
        unit[column] = 1.0;
        operator.apply(&unit, &mut image);
        rows.iter_mut().zip(image).for_each(|(row, entry)| row[column] = entry);
    }
    rows
}

pub fn times(rows: &[Vec<f64>], x: &[f64]) -> Vec<f64> {
    rows.iter().map(|row| dot(row, x)).collect()
}

pub fn transposed(rows: &[Vec<f64>]) -> Rows {
    (0..rows.first().map_or(0, Vec::len)).map(|column| rows.iter().map(|row| row[column]).collect()).collect()
}

/// rows·rowsᵀ.
pub fn gram(rows: &[Vec<f64>]) -> Rows {
    rows.iter().map(|row| times(rows, row)).collect()
}

/// Solves a square system with partial pivoting.
pub fn solve(mut a: Rows, mut b: Vec<f64>) -> Vec<f64> {
    for k in 0..b.len() {
        let pivot = (k..b.len()).max_by(|&i, &j| a[i][k].abs().total_cmp(&a[j][k].abs())).unwrap();
        a.swap(k, pivot);
        b.swap(k, pivot);
        let top = a[k].clone();
        for i in (0..b.len()).filter(|&i| i != k) {
            let factor = a[i][k] / top[k];
            a[i].iter_mut().zip(&top).for_each(|(entry, top)| *entry -= factor * top);
            b[i] -= factor * b[k];
        }
    }
    (0..b.len()).map(|k| b[k] / a[k][k]).collect()
}

/// The eigenvalues of a symmetric matrix in rising order, by Jacobi's rotations.
pub fn eigenvalues(mut a: Rows) -> Vec<f64> {
    let size = a.len();
    for (p, q) in (0..12).flat_map(|_| (0..size).flat_map(|p| (0..p).map(move |q| (p, q)))) {
        if a[p][q] != 0.0 {
            let (sin, cos) = (0.5 * (2.0 * a[p][q] / (a[q][q] - a[p][p])).atan()).sin_cos();
            let rotate = |first: f64, second: f64| (cos * first - sin * second, sin * first + cos * second);
            a.iter_mut().for_each(|row| (row[p], row[q]) = rotate(row[p], row[q]));
            (a[p], a[q]) = a[p].iter().zip(&a[q]).map(|(&first, &second)| rotate(first, second)).unzip();
        }
    }
    let mut values: Vec<f64> = (0..size).map(|k| a[k][k]).collect();
    values.sort_by(f64::total_cmp);
    values
}

/// A matrix with about `per_row` Gaussian entries in each row, and `diagonal` added to its diagonal.
pub fn random_sparse(
    random: &mut Random,
    (m, n): (usize, usize),
    per_row: usize,
    diagonal: f64,
) -> CsMat<f64> {
    let mut triplets = TriMat::new((m, n));
    for row in 0..m {
        (0..per_row).for_each(|_| triplets.add_triplet(row, random.below(n), random.normal()));
        if diagonal != 0.0 && row < n {
            triplets.add_triplet(row, row, diagonal);
        }
    }
    triplets.to_csr()
}

/// Every subset of 0..size with exactly `count` members.
pub fn subsets(size: usize, count: usize) -> impl Iterator<Item = Vec<usize>> {
    let masks = (0..1u32 << size).filter(move |mask| mask.count_ones() as usize == count);
    masks.map(move |mask| (0..size).filter(|k| mask >> k & 1 == 1).collect())
}
