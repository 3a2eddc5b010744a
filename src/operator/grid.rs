//! The differences between neighbouring pixels.

use std::borrow::Cow;
use std::f64::consts::FRAC_PI_2;

use sprs::CsMat;

use super::{LinearOperator, Spectrum, Structure, check_size, matrix_from_rows};
use crate::linalg::cosine::Cosine;
use crate::linalg::parallel::{GRAIN, for_chunks};
use crate::{Error, Result, Scalar};

/// First differences along each axis of an image or a volume, which is stored with its last axis fastest and the channels
/// of a pixel side by side.
///
/// The rows are `numpy.diff` along the first axis, then along the second, and so on, each flattened. To charge a pixel's
/// channels together, use [`Penalty::in_groups_of`](crate::prox::Penalty::in_groups_of).
///
/// ```
/// use proxsplit::operator::{Grid, LinearOperator};
///
/// let mut rises = [0.0; 4];
/// Grid::new(&[2, 2])?.apply(&[1.0, 2.0, 4.0, 8.0], &mut rises);
/// assert_eq!(rises, [3.0, 6.0, 1.0, 4.0]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid {
    /// Ones stand before those of a grid with fewer axes.
    pub(crate) sides: [usize; 3],
    pub(crate) channels: usize,
}

/// The differences along one axis. x falls into blocks of `block` entries, and a block's rows are its entries from
/// `stride` on, less those `stride` before.
#[derive(Clone, Copy)]
struct Axis {
    first_row: usize,
    rows: usize,
    stride: usize,
    block: usize,
}

impl Grid {
    /// One channel, on a grid with one, two or three sides.
    pub fn new(sides: &[usize]) -> Result<Self> {
        Self::of_channels(sides, 1)
    }

    /// The differences of each channel.
    pub fn of_channels(sides: &[usize], channels: usize) -> Result<Self> {
        if !(1..=3).contains(&sides.len()) {
            return Err(Error::parameter("the number of axes", sides.len(), "1, 2 or 3"));
        }
        sides.iter().try_for_each(|&side| check_size("a side of the grid", side, 1))?;
        check_size("the number of channels", channels, 1)?;
        check_size(
            "the number of differences",
            sides.iter().fold(3 * channels, |size, &side| size.saturating_mul(side)),
            1,
        )?;
        let mut own = Self { sides: [1; 3], channels };
        own.sides[3 - sides.len()..].copy_from_slice(sides);
        Ok(own)
    }

    /// (m, n), whatever the scalar type.
    pub fn shape(&self) -> (usize, usize) {
        (self.axes().map(|axis| axis.rows).sum(), self.sides.iter().product::<usize>() * self.channels)
    }

    fn axes(&self) -> impl Iterator<Item = Axis> + Clone {
        let size = self.sides.iter().product::<usize>() * self.channels;
        let axes = self.sides.into_iter().scan((0, size), move |(first_row, block), side| {
            let axis = Axis {
                first_row: *first_row,
                rows: size - size / side,
                stride: *block / side,
                block: *block,
            };
            (*first_row, *block) = (*first_row + axis.rows, axis.stride);
            Some(axis)
        });
        axes.filter(|axis| axis.rows > 0)
    }

    /// The same differences pixel by pixel, so that each pixel's gradient is a run of rows. One that would leave the grid is zero.
    pub(crate) fn gradients(&self) -> CsMat<f64> {
        let (axes, channels, size) = (self.axes().collect::<Vec<_>>(), self.channels, self.shape().1);
        matrix_from_rows((size * axes.len(), size), |row| {
            let Axis { stride, block, .. } = axes[row / channels % axes.len()];
            let tail = row / (channels * axes.len()) * channels + row % channels;
            let is_inside = tail % block + stride < block;
            [(tail, -1.0), (tail + stride, 1.0)].into_iter().filter(move |_| is_inside)
        })
    }

    /// The two pixels of each edge, in the order of the rows. There must be fewer than 2³² pixels.
    pub(crate) fn listed(&self) -> Vec<[u32; 2]> {
        let plain = Self { channels: 1, ..*self };
        let (count, pixels) = plain.shape();
        let mut edges = Vec::with_capacity(count);
        for Axis { stride, block, .. } in plain.axes() {
            for first in (0..pixels).step_by(block) {
                edges.extend(
                    (first..first + block - stride).map(|tail| [tail as u32, (tail + stride) as u32]),
                );
            }
        }
        edges
    }
}

impl Axis {
    /// The entry of x that a row of this axis subtracts, and how many rows follow it in its block, itself included.
    fn tail(self, row: usize) -> (usize, usize) {
        let run = self.block - self.stride;
        (row / run * self.block + row % run, run - row % run)
    }
}

impl<T: Scalar> LinearOperator<T> for Grid {
    fn shape(&self) -> (usize, usize) {
        Self::shape(self)
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        for axis in self.axes() {
            for_chunks(&mut out[axis.first_row..][..axis.rows], GRAIN, |first, out| {
                let mut done = 0;
                while done < out.len() {
                    let (tail, run) = axis.tail(first + done);
                    let pairs = x[tail..][..run].iter().zip(&x[tail + axis.stride..]);
                    out[done..].iter_mut().zip(pairs).for_each(|(out, (&this, &next))| *out = next - this);
                    done += run;
                }
            });
        }
    }

    fn adjoint(&self, y: &[T], out: &mut [T]) {
        for_chunks(out, GRAIN, |first, out| {
            out.fill(T::zero());
            for Axis { first_row, stride, block, .. } in self.axes() {
                for index in first / block..(first + out.len()).div_ceil(block) {
                    let rows = &y[first_row + index * (block - stride)..][..block - stride];
                    for (start, sign) in [(index * block, -T::one()), (index * block + stride, T::one())] {
                        let out = out.iter_mut().skip(start.saturating_sub(first));
                        out.zip(&rows[first.saturating_sub(start).min(rows.len())..])
                            .for_each(|(out, &y)| *out += sign * y);
                    }
                }
            }
        });
    }

    fn structure(&self) -> Structure {
        if self.axes().count() > 1 { Structure::Grid(*self) } else { Structure::Difference(self.channels) }
    }

    fn sparse(&self) -> Option<Cow<'_, CsMat<T>>> {
        Some(Cow::Owned(matrix_from_rows(Self::shape(self), |row| {
            let axis = self.axes().find(|axis| row < axis.first_row + axis.rows);
            axis.into_iter().flat_map(move |axis| {
                let tail = axis.tail(row - axis.first_row).0;
                [(tail, -T::one()), (tail + axis.stride, T::one())]
            })
        })))
    }

    fn spectrum(&self) -> Option<Spectrum> {
        // M*M is the sum of each axis's own, whose eigenvalues are 4 sin²(kπ/2n). A grid with a cycle is not surjective.
        let angles = self.sides.into_iter().filter(|&side| side > 1).map(|side| FRAC_PI_2 / side as f64);
        let squared_norm: f64 = angles.clone().map(|angle| 4.0 * angle.cos().powi(2)).sum();
        let sigma = if angles.clone().count() > 1 { 0.0 } else { 4.0 * angles.clone().next()?.sin().powi(2) };
        Some(Spectrum::closed_form(sigma, squared_norm.sqrt()))
    }

    /// Exact: the cosine transform along every axis diagonalises M*M.
    fn precondition(&self, shift: f64, v: &[T], out: &mut [T]) -> bool {
        let axes: Vec<Cosine> =
            self.axes().map(|axis| Cosine::new(axis.block / axis.stride, axis.stride)).collect();
        let mut array = T::as_f64(v).into_owned();
        axes.iter().for_each(|axis| axis.transform(&mut array, false));
        for (place, entry) in array.iter_mut().enumerate() {
            *entry /= shift + axes.iter().map(|axis| axis.eigenvalue(place)).sum::<f64>();
        }
        axes.iter().for_each(|axis| axis.transform(&mut array, true));
        out.iter_mut().zip(array).for_each(|(out, entry)| *out = T::of(entry));
        true
    }

    fn is_tested(&self) -> bool {
        true
    }
}
