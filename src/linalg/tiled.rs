//! Many short vectors of one length, and sums over any few of them. Each is cut into tiles that fill a vector register, so that
//! the inner loops have a fixed length whatever the vectors' own.

use faer::MatRef;

use super::array::from_fn;
use super::simd::vectorised_on;

const WIDTH: usize = 8;
type Tile = [f64; WIDTH];

pub(crate) struct Tiled {
    /// The first tile of every vector, then the second, and so on. The last is filled up with zeros.
    layers: Vec<Vec<Tile>>,
    length: usize,
}

impl Tiled {
    pub fn of_columns(matrix: MatRef<'_, f64>) -> Self {
        let length = matrix.nrows();
        let tile = |first: usize, column: usize| {
            from_fn(|k| if first + k < length { matrix[(first + k, column)] } else { 0.0 })
        };
        let layer = |first: usize| (0..matrix.ncols()).map(|column| tile(first, column)).collect();
        Self { layers: (0..length).step_by(WIDTH).map(layer).collect(), length }
    }

    /// outₖ ← ⟨vector `indices`ₖ, x⟩.
    pub fn dots(&self, indices: &[u32], x: &[f64], out: &mut Vec<f64>) {
        out.clear();
        out.resize(indices.len(), 0.0);
        for (layer, x) in self.layers.iter().zip(x.chunks(WIDTH)) {
            let x: Tile = from_fn(|k| x.get(k).copied().unwrap_or(0.0));
            for (out, &index) in out.iter_mut().zip(indices) {
                let tile = &layer[index as usize];
                let [even, odd]: [f64; 2] = from_fn(|k| {
                    (tile[k] * x[k] + tile[k + 2] * x[k + 2])
                        + (tile[k + 4] * x[k + 4] + tile[k + 6] * x[k + 6])
                });
                *out += even + odd;
            }
        }
    }

    /// out ← Σ factorₖ·(vector `indices`ₖ).
    pub fn combine(&self, indices: &[u32], factors: &[f64], out: &mut [f64]) {
        for (layer, out) in self.layers.iter().zip(out.chunks_mut(WIDTH)) {
            let mut sum = [0.0; WIDTH];
            for (&index, factor) in indices.iter().zip(factors) {
                let tile = &layer[index as usize];
                sum = from_fn(|k| sum[k] + factor * tile[k]);
            }
            out.copy_from_slice(&sum[..out.len()]);
        }
    }

    /// gram ← Σ weightₖ·vv*, over the vectors v at these `indices`.
    pub fn gram(&self, indices: &[u32], weights: &[f64], gram: &mut [f64]) {
        let places = |layer: usize| (WIDTH * layer..self.length).take(WIDTH).enumerate();
        for (a, rows) in self.layers.iter().enumerate() {
            for (b, columns) in self.layers.iter().enumerate().skip(a) {
                let block = outer_sums([rows, columns], indices, weights);
                for (i, row) in places(a) {
                    for (j, column) in places(b) {
                        gram[row * self.length + column] = block[i][j];
                        gram[column * self.length + row] = block[i][j];
                    }
                }
            }
        }
    }
}

/// Σ weightₖ·uv*, over the tiles u and v of two layers at these `indices`.
fn outer_sums([rows, columns]: [&[Tile]; 2], indices: &[u32], weights: &[f64]) -> [Tile; WIDTH] {
    let mut block = [[0.0; WIDTH]; WIDTH];
    vectorised_on(
        &mut block,
        #[inline(always)]
        |block| {
            for (&index, weight) in indices.iter().zip(weights) {
                let (u, v) = (&rows[index as usize], &columns[index as usize]);
                let weighted: Tile = from_fn(|j| weight * v[j]);
                for (sums, entry) in block.iter_mut().zip(u) {
                    *sums = from_fn(|j| sums[j] + entry * weighted[j]);
                }
            }
        },
    );
    block
}
