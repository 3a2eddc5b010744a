//! The convolution of an image with a kernel.
//!
//! Once the image is padded, each tap lies a fixed distance away in memory. So this is a [`Convolution`] in one dimension, with
//! zeros between the kernel's rows.

use crate::error::{check_data, check_length};
use crate::linalg::memory::{Scratch, zeros};
use crate::linalg::series::Series;
use crate::linalg::vector::max_abs;
use crate::operator::Composition;
use crate::operator::{Convolution, ConvolutionMode, Grid, LinearOperator, Spectrum};
use crate::{Error, Result};

/// What a blur met outside the image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Border {
    /// Zeros, as in `scipy.signal.convolve`.
    Zero,
    /// The image's mirror image, as in `scipy.ndimage.convolve`. This suits a photograph.
    Reflect,
}

#[derive(Clone, Debug)]
pub(super) struct Kernel {
    pub taps: Vec<f64>,
    pub sides: Vec<usize>,
}

pub(super) struct Blur {
    pub border: Border,
    grid: Grid,
    /// Along each axis: for each place of the padded image, the place of the image that it shows.
    sources: [Vec<Option<usize>>; 3],
    convolution: Convolution,
    /// An upper bound on its norm, where a tight one is known.
    norm: Option<f64>,
    buffers: Scratch<[Vec<f64>; 2]>,
}

impl Blur {
    /// With no `border` given, the blurred `image` decides.
    pub fn new(kernel: &Kernel, grid: Grid, border: Option<Border>, image: &Series<'_, f64>) -> Result<Self> {
        check_data("the kernel", &kernel.taps)?;
        let own = Grid::new(&kernel.sides)?;
        check_length("the kernel", kernel.taps.len(), "its sides", own.shape().1)?;
        if own.sides.iter().zip(grid.sides).any(|(&taps, side)| taps > side) {
            return Err(Error::parameter(
                "the kernel's shape",
                format!("{:?}", kernel.sides),
                "no larger than the image's",
            ));
        } else if kernel.taps.iter().all(|&tap| tap == 0.0) {
            return Err(Error::unsupported("every entry of the kernel is zero"));
        }
        let padded: [usize; 3] = std::array::from_fn(|axis| grid.sides[axis] + own.sides[axis] - 1);
        let offset = |tap: usize| {
            let [_, height, width] = own.sides;
            ((tap / width / height * padded[1] + tap / width % height) * padded[2] + tap % width)
                * grid.channels
        };
        let mut taps = vec![0.0; offset(kernel.taps.len() - 1) + 1];
        kernel.taps.iter().enumerate().for_each(|(tap, &value)| taps[offset(tap)] = value);
        let convolution = Convolution::new(
            padded.iter().product::<usize>() * grid.channels,
            &taps,
            ConvolutionMode::Valid,
        )?;
        let sources = |border| std::array::from_fn(|axis| sources(grid.sides[axis], own.sides[axis], border));
        let mut blur = Self {
            border: Border::Zero,
            grid,
            sources: sources(Border::Zero),
            convolution,
            norm: None,
            buffers: Scratch::default(),
        };
        blur.border =
            border.unwrap_or_else(|| blur.likelier_border(own.sides, kernel.taps.iter().sum(), image));
        blur.sources = sources(blur.border);
        let is_small = own.sides.iter().zip(grid.sides).all(|(&taps, side)| taps == 1 || 8 * taps <= side);
        if is_small && kernel.taps.iter().all(|&tap| tap >= 0.0) {
            blur.norm = blur.tight_bound(kernel.taps.iter().sum());
        }
        Ok(blur)
    }

    /// ‖A‖² is at most the largest sum of a row times that of a column. A small kernel with no negative tap nearly reaches
    /// its `total` on a flat image, so that bound is tight unless a mirror piles taps up at the border.
    fn tight_bound(&self, total: f64) -> Option<f64> {
        let mut of_columns = total;
        if self.border == Border::Reflect {
            let mut sums = zeros(self.grid.shape().1);
            self.adjoint(&vec![1.0; sums.len()], &mut sums);
            of_columns = max_abs(&sums);
        }
        (of_columns <= 1.02 * total).then(|| total.sqrt() * of_columns.sqrt() * (1.0 + 1e-9))
    }

    /// Zeros outside would dim the outer pixels by the share of the kernel that misses the image. So each is compared with the
    /// nearest pixel that the whole kernel covers, dimmed and not.
    fn likelier_border(&self, taps: [usize; 3], total: f64, image: &Series<'_, f64>) -> Border {
        let (Grid { sides, channels }, mut covered) = (self.grid, vec![0.0; image.values.len()]);
        self.apply(&vec![1.0; covered.len()], &mut covered);
        let inner = |entry: usize| {
            let pixel = entry / channels;
            let place = [pixel / sides[2] / sides[1], pixel / sides[2] % sides[1], pixel % sides[2]];
            let nearest =
                |axis: usize| place[axis].clamp(taps[axis] / 2, sides[axis] - 1 - (taps[axis] - 1) / 2);
            ((nearest(0) * sides[1] + nearest(1)) * sides[2] + nearest(2)) * channels + entry % channels
        };
        let pairs = (0..covered.len()).map(|entry| (entry, inner(entry)));
        let known =
            pairs.filter(|&(entry, inner)| entry != inner && image.weight(entry) * image.weight(inner) > 0.0);
        let excess = |(entry, inner): (usize, usize)| {
            let [own, inner] = [entry, inner].map(|entry| image.values[entry]);
            (own - covered[entry] / total * inner).powi(2) - (own - inner).powi(2)
        };
        if known.map(excess).sum::<f64>() > 0.0 { Border::Reflect } else { Border::Zero }
    }

    /// For each row of the padded image that shows a row of the image: where the two start.
    fn shown_rows(&self) -> impl Iterator<Item = (usize, usize)> {
        let ([layers, rows, columns], Grid { sides, channels }) = (&self.sources, self.grid);
        (0..layers.len() * rows.len()).filter_map(move |row| {
            let source = layers[row / rows.len()]? * sides[1] + rows[row % rows.len()]?;
            Some((row * columns.len() * channels, source * sides[2] * channels))
        })
    }

    /// Calls `visit` with each entry of the padded image and the entry of the image that it shows.
    fn for_shown(&self, mut visit: impl FnMut(usize, usize)) {
        let channels = self.grid.channels;
        for (padded, row) in self.shown_rows() {
            for (place, source) in self.sources[2].iter().enumerate() {
                if let Some(source) = source {
                    (0..channels).for_each(|own| {
                        visit(padded + place * channels + own, row + source * channels + own)
                    });
                }
            }
        }
    }

    /// Where a row of the blurred image starts in the convolution.
    fn row_start(&self, row: usize) -> usize {
        let height = self.grid.sides[1];
        (row / height * self.sources[1].len() + row % height) * self.sources[2].len() * self.grid.channels
    }

    /// With the padded image and its convolution, both zero; and the length of a row.
    fn with_buffers(&self, work: impl FnOnce(&mut [f64], &mut [f64], usize)) {
        let (outputs, inputs) = self.convolution.shape();
        self.buffers.with(|[padded, convolved]| {
            for (buffer, length) in [(&mut *padded, inputs), (&mut *convolved, outputs)] {
                buffer.clear();
                buffer.resize(length, 0.0);
            }
            work(padded, convolved, self.grid.sides[2] * self.grid.channels);
        });
    }
}

fn sources(side: usize, taps: usize, border: Border) -> Vec<Option<usize>> {
    let before = taps / 2;
    let source = |place: usize| match place.checked_sub(before) {
        Some(inside) if inside < side => Some(inside),
        _ if border == Border::Zero => None,
        Some(beyond) => Some(2 * side - 1 - beyond),
        None => Some(before - 1 - place),
    };
    (0..side + taps - 1).map(source).collect()
}

impl LinearOperator for Blur {
    fn shape(&self) -> (usize, usize) {
        (self.grid.shape().1, self.grid.shape().1)
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        self.with_buffers(|padded, convolved, width| {
            self.for_shown(|place, source| padded[place] = x[source]);
            self.convolution.apply(padded, convolved);
            for (row, out) in out.chunks_exact_mut(width).enumerate() {
                out.copy_from_slice(&convolved[self.row_start(row)..][..width]);
            }
        });
    }

    fn spectrum(&self) -> Option<Spectrum> {
        self.norm.map(|norm| Spectrum { surjective: None, ..Spectrum::closed_form(0.0, norm) })
    }

    fn is_tested(&self) -> bool {
        true
    }

    fn composition(&self) -> Composition<'_, f64> {
        Composition::Known
    }

    fn adjoint(&self, y: &[f64], out: &mut [f64]) {
        self.with_buffers(|padded, convolved, width| {
            for (row, y) in y.chunks_exact(width).enumerate() {
                convolved[self.row_start(row)..][..width].copy_from_slice(y);
            }
            self.convolution.adjoint(convolved, padded);
            out.fill(0.0);
            self.for_shown(|place, source| out[source] += padded[place]);
        });
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;
    use crate::linalg::dense::singular_values;
    use crate::linalg::random::uniform;
    use crate::operator::check_adjoint;

    const PIXELS: usize = 24 * 16;

    fn blur(sides: [usize; 2], border: Border, tap: fn(usize) -> f64) -> Blur {
        let image = Series { values: &[0.0; PIXELS][..], weights: None, channels: 1 };
        let kernel = Kernel { taps: (0..sides[0] * sides[1]).map(tap).collect(), sides: sides.to_vec() };
        Blur::new(&kernel, Grid::new(&[24, 16]).unwrap(), Some(border), &image).unwrap()
    }

    #[test]
    fn the_adjoint_is_right() {
        for sides in [[3, 3], [2, 5], [4, 1], [24, 16]] {
            for border in [Border::Zero, Border::Reflect] {
                check_adjoint(&blur(sides, border, |tap| uniform(tap as u64) - 0.3)).unwrap();
            }
        }
    }

    #[test]
    fn a_declared_norm_is_just_above_that_of_the_dense_matrix() {
        for blur in
            [blur([3, 2], Border::Zero, |tap| uniform(tap as u64)), blur([3, 1], Border::Reflect, |_| 2.0)]
        {
            let mut dense = Mat::zeros(PIXELS, PIXELS);
            for column in 0..PIXELS {
                let unit: Vec<f64> = (0..PIXELS).map(|row| f64::from(row == column)).collect();
                blur.apply(&unit, dense.col_as_slice_mut(column));
            }
            let (exact, declared) =
                (singular_values(&dense, None).unwrap()[0], blur.spectrum().unwrap().norm);
            assert!(exact <= declared && declared <= 1.02 * exact, "{exact} {declared}");
        }
        assert!(blur([3, 1], Border::Reflect, |tap| f64::from(tap == 0)).spectrum().is_none());
    }
}
