//! Σ weight·line*line over some lines, added to a lower triangle whose pattern is known.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, Par};

use crate::linalg::compressed::Compressed;

/// Lines that are at least a quarter full are multiplied as dense blocks of this many, if there are so many of them.
const DENSE_BLOCK: usize = 128;
const FEWEST_DENSE: usize = 16;

/// An entry of a line.
#[derive(Clone, Copy, Default)]
struct Place {
    line: u32,
    /// The line's entries up to and with this one. Those alone reach the lower triangle from here.
    count: u32,
}

pub(super) struct Folded {
    /// The lines of one entry, each with its column and its square.
    singles: Vec<(u32, u32, f64)>,
    /// The entries of the other sparse lines, column by column.
    starts: Vec<usize>,
    places: Vec<Place>,
    dense: Vec<usize>,
    /// Room for a block of the dense lines as columns, and for their sum as an upper triangle.
    block: Mat<f64>,
    product: Mat<f64>,
}

impl Folded {
    /// `is_plain` says of a line that its entries stay the same, and that its weight is never negative.
    pub fn new(matrix: &Compressed, lines: &[usize], is_plain: impl Fn(usize) -> bool) -> Self {
        let size = matrix.width;
        let is_full = |line: usize| 4 * matrix.slices(line).0.len() >= size && is_plain(line);
        let uses_blocks = size >= FEWEST_DENSE
            && lines.iter().filter(|&&line| is_full(line)).count() >= FEWEST_DENSE.max(size / 16);
        let (dense, mut sparse): (Vec<usize>, Vec<usize>) =
            lines.iter().partition(|&&line| uses_blocks && is_full(line));

        let single = |&line: &usize| match matrix.slices(line) {
            (&[column], &[value]) if is_plain(line) => Some((line as u32, column, value * value)),
            _ => None,
        };
        let singles = sparse.iter().filter_map(single).collect();
        sparse.retain(|line| single(line).is_none());

        let mut starts = vec![0; size + 1];
        sparse
            .iter()
            .flat_map(|&line| matrix.slices(line).0)
            .for_each(|&column| starts[column as usize + 1] += 1);
        (0..size).for_each(|column| starts[column + 1] += starts[column]);
        let (mut places, mut ends) = (vec![Place::default(); starts[size]], starts.clone());
        for line in sparse {
            for (count, &column) in (1..).zip(matrix.slices(line).0) {
                places[ends[column as usize]] = Place { line: line as u32, count };
                ends[column as usize] += 1;
            }
        }
        Self { singles, starts, places, dense, block: Mat::new(), product: Mat::new() }
    }

    /// Whether the sum fills the whole triangle.
    pub fn is_dense(&self) -> bool {
        !self.dense.is_empty()
    }

    /// About the flops of one sum. Those of dense blocks count for an eighth, since they run that much faster.
    pub fn flops(&self) -> f64 {
        let size = (self.starts.len() - 1) as f64;
        self.places.iter().map(|place| 2.0 * f64::from(place.count)).sum::<f64>()
            + self.dense.len() as f64 * size * size / 8.0
    }

    fn places(&self, row: usize) -> &[Place] {
        &self.places[self.starts[row]..self.starts[row + 1]]
    }

    /// The columns that the sparse lines fill in this row of the triangle, some of them several times.
    pub fn columns<'a>(&'a self, matrix: &'a Compressed, row: usize) -> impl Iterator<Item = usize> + 'a {
        let columns = |place: &Place| &matrix.slices(place.line as usize).0[..place.count as usize];
        self.places(row).iter().flat_map(columns).map(|&column| column as usize)
    }

    /// Adds the sum to the first rows of the `triangle`. `sums` is zero, and is left so.
    pub fn add_to(
        &mut self,
        matrix: &Compressed,
        weights: &[f64],
        triangle: &mut Compressed,
        sums: &mut [f64],
    ) {
        for &(line, column, square) in &self.singles {
            triangle.values[triangle.starts[column as usize + 1] - 1] += weights[line as usize] * square;
        }
        for row in (0..matrix.width).filter(|&row| !self.places(row).is_empty()) {
            for &Place { line, count } in self.places(row) {
                let (columns, values) = matrix.slices(line as usize);
                let values = &values[..count as usize];
                let factor = weights[line as usize] * values[values.len() - 1];
                columns
                    .iter()
                    .zip(values)
                    .for_each(|(&column, value)| sums[column as usize] += factor * value);
            }
            for entry in triangle.starts[row]..triangle.starts[row + 1] {
                triangle.values[entry] += std::mem::take(&mut sums[triangle.indices[entry] as usize]);
            }
        }
        if self.is_dense() {
            self.add_dense(matrix, weights, triangle);
        }
    }

    fn add_dense(&mut self, matrix: &Compressed, weights: &[f64], triangle: &mut Compressed) {
        let (Self { dense, block, product, .. }, size) = (self, matrix.width);
        if product.nrows() == 0 {
            (*block, *product) = (Mat::zeros(size, DENSE_BLOCK.min(dense.len())), Mat::zeros(size, size));
        }
        for (index, lines) in dense.chunks(DENSE_BLOCK).enumerate() {
            for (k, &line) in lines.iter().enumerate() {
                let column = block.col_as_slice_mut(k);
                column.fill(0.0);
                matrix.add_line(line, weights[line].sqrt(), column);
            }
            let (block, adds) =
                (block.subcols(0, lines.len()), if index == 0 { Accum::Replace } else { Accum::Add });
            let (whole, upper) = (BlockStructure::Rectangular, BlockStructure::TriangularUpper);
            matmul(&mut *product, upper, adds, block, whole, block.transpose(), whole, 1.0, Par::Seq);
        }
        for row in 0..size {
            let own = &mut triangle.values[triangle.starts[row]..triangle.starts[row + 1]];
            own.iter_mut().zip(product.col_as_slice(row)).for_each(|(value, sum)| *value += sum);
        }
    }
}
