//! The ADMM step for h = ½‖x − x̂‖², M = D and a count P, in two fused passes.
//!
//! After one step x = x̂ + D*z, so z is the whole state and x is never stored. The z-step is then
//! (I/β + DD*)Δz = y − Dx, and y is zero outside a few tiles, which alone are read. The first pass prepares each
//! tile as if y were zero there, and notes how near it comes to a break. The y-step then returns only to the nearest.

use crate::Scalar;
use crate::linalg::parallel::{GRAIN, add, for_chunks, sum_chunks};
use crate::linalg::select::Largest;
use crate::linalg::simd::vectorised;
use crate::linalg::toeplitz::{BLOCK, Buffer, LANES, TILE, Toeplitz};
use crate::linalg::vector::{greatest_here, nonzeros, norm_of, sums_here, update, update_here};
use crate::prox::Sparsity;
use crate::solver::monitor::Flow;
use crate::solver::point::{Change, Point, Step};
use crate::solver::{LinearReport, Problem, Status};

const TILES_PER_TASK: usize = GRAIN / TILE;

#[derive(Clone, Copy, Default)]
struct Tile<T> {
    has_breaks: bool,
    /// The largest magnitude of Dx − z/β.
    peak: f64,
    /// z just before the tile, which its neighbour overwrites in the last pass.
    z_before: T,
    shares: [[f64; 2]; LANES],
}

pub(crate) struct FusedStep<'a, T> {
    target: &'a [T],
    sparsity: Sparsity<'a, T>,
    system: Toeplitz<T>,
    tiles: Vec<Tile<T>>,
    separators: Vec<f64>,
    largest: Largest<T>,
    highest_tiles: Largest<f64>,
    support: Vec<usize>,
    /// Whether a step has run, so that x follows from z.
    started: bool,
    report: &'a mut LinearReport,
}

/// (Dx)ᵢ for x = x̂ + D*z on the rows of `z`, combined with zᵢ. `target` starts at the same index.
#[inline(always)]
fn differences<T: Scalar>(
    out: &mut [T],
    target: &[T],
    [before, after]: [T; 2],
    z: &[T],
    combine: impl Fn(T, T) -> T,
) {
    let rule = |[left, right, previous, this, next]: [T; 5]| {
        combine((right - left) + ((this - previous) - (next - this)), this)
    };
    let last = out.len() - 1;
    if last > 0 {
        update_here(&mut out[1..last], [&target[1..], &target[2..], z, &z[1..], &z[2..]], |_, values| {
            rule(values)
        });
        out[last] = rule([target[last], target[last + 1], z[last - 1], z[last], after]);
    }
    out[0] = rule([target[0], target[1], before, z[0], if last > 0 { z[1] } else { after }]);
}

/// The entries of z on either side of a range; zero beyond its ends.
#[inline(always)]
fn neighbours<T: Scalar>(z: &[T], start: usize, length: usize) -> [T; 2] {
    [start.wrapping_sub(1), start + length].map(|index| z.get(index).copied().unwrap_or_default())
}

/// y − Dx on one tile.
#[inline(always)]
fn gap<T: Scalar>(out: &mut [T], target: &[T], edges: [T; 2], z: &[T], y: Option<&[T]>) {
    differences(out, target, edges, z, |difference, _| -difference);
    if let Some(y) = y {
        update_here(out, [y], |gap, [y]| y + gap);
    }
}

impl<'a, T: Scalar> FusedStep<'a, T> {
    /// x̂ and the count, if the problem has this form.
    pub fn parts(problem: &'a Problem<'a, T>) -> Option<(&'a [T], Sparsity<'a, T>)> {
        let series = problem.series().filter(|series| series.is_plain() && series.samples() > 1)?;
        Some((series.values, problem.prox.sparsity()?))
    }

    pub fn new((target, sparsity): (&'a [T], Sparsity<'a, T>), report: &'a mut LinearReport) -> Self {
        let rows = target.len() - 1;
        (report.method, report.system, report.fill) =
            ("partitioned banded ldl", "I + βMM*", BLOCK + rows / BLOCK);
        let (tiles, separators) = (vec![Tile::default(); rows.div_ceil(TILE)], vec![0.0; rows / BLOCK + 2]);
        let (largest, support) = (Largest::default(), Vec::new());
        Self {
            target,
            sparsity,
            system: Toeplitz::new(rows),
            tiles,
            separators,
            largest,
            highest_tiles: Largest::default(),
            support,
            started: false,
            report,
        }
    }

    /// y ← prox(Dx − z/β). Returns ‖y‖ and ‖Δy‖.
    fn y_step(&mut self, Point { x, y, z }: &mut Point<T>, beta: f64) -> (f64, f64) {
        let (target, started, step) = (self.target, self.started, T::of(1.0 / beta));
        // Each tile has an entry as large as its peak, so those below the `limit` highest peaks have none that is kept.
        let (tiles, limit) = (&self.tiles, self.sparsity.limit);
        let peaks = |start: usize, out: &mut [f64]| {
            out.iter_mut().zip(&tiles[start..]).for_each(|(out, tile)| *out = tile.peak)
        };
        let highest = self.highest_tiles.select(
            tiles.len(),
            if started && limit < tiles.len() { limit } else { 0 },
            -1.0,
            peaks,
        );
        let lowest = highest
            .iter()
            .map(|entry| entry.1)
            .reduce(f64::min)
            .unwrap_or(0.0)
            .max(self.sparsity.bar(1.0 / beta).f64());
        let kept = self.largest.select_among(
            z.len(),
            limit,
            self.sparsity.bar(1.0 / beta),
            |rows| {
                !started
                    || tiles[rows.start / TILE..rows.end.div_ceil(TILE)]
                        .iter()
                        .any(|tile| tile.peak >= lowest)
            },
            #[inline(always)]
            |start, out: &mut [T]| {
                let here = &z[start..][..out.len()];
                if started {
                    differences(
                        out,
                        &target[start..],
                        neighbours(z, start, here.len()),
                        here,
                        |difference, z| difference - step * z,
                    );
                } else {
                    update_here(out, [&x[start..], &x[start + 1..], here], |_, [left, right, z]| {
                        (right - left) - step * z
                    });
                }
            },
        );
        kept.sort_unstable_by_key(|entry| entry.0);
        if !started {
            self.support.extend(nonzeros(y));
        }
        let mut change: f64 =
            kept.iter().map(|&(row, value)| (value - std::mem::take(&mut y[row])).f64().powi(2)).sum();
        for row in self.support.drain(..) {
            change += std::mem::take(&mut y[row]).f64().powi(2);
            self.tiles[row / TILE].has_breaks = false;
        }
        for &(row, value) in &*kept {
            (y[row], self.tiles[row / TILE].has_breaks) = (value, true);
            self.support.push(row);
        }
        (kept.iter().map(|entry| entry.1.f64().powi(2)).sum::<f64>().sqrt(), change.sqrt())
    }

    /// Finds what tiles add to the separators' system: with no y all of them, and their peaks too; with y, those that have breaks.
    fn condense(&mut self, z: &[T], y: Option<&[T]>, beta: f64) {
        let (target, system, step) = (self.target, &self.system, T::of(1.0 / beta));
        for_chunks(&mut self.tiles, TILES_PER_TASK, |first, tiles| {
            vectorised(
                #[inline(always)]
                || {
                    let mut buffer = Buffer::new();
                    for (start, tile) in (first * TILE..)
                        .step_by(TILE)
                        .zip(tiles)
                        .filter(|(_, tile)| y.is_none() || tile.has_breaks)
                    {
                        let length = TILE.min(z.len() - start);
                        let (edges, own, buffer) =
                            (neighbours(z, start, length), &z[start..][..length], &mut buffer.0[..length]);
                        gap(buffer, &target[start..], edges, own, y.map(|y| &y[start..]));
                        system.condense(buffer, &mut tile.shares);
                        if y.is_none() {
                            tile.peak = greatest_here([buffer, own], |[gap, z]| {
                                (T::of(gap) + step * T::of(z)).abs().f64()
                            });
                            tile.z_before = edges[0];
                        }
                    }
                },
            );
        });
    }

    /// z ← z + Δz. Returns the squared norms of x, Δx, z and Δz, without the last entry of x.
    fn z_step(&self, y: &[T], z: &mut [T]) -> [f64; 4] {
        sum_chunks(z, TILES_PER_TASK * TILE, |offset, z| {
            vectorised(
                #[inline(always)]
                || {
                    let (mut buffer, mut work, mut totals) = (Buffer::new(), Buffer::new(), [0.0; 4]);
                    for (start, z) in (offset..).step_by(TILE).zip(z.chunks_mut(TILE)) {
                        let (tile, target, dz) =
                            (&self.tiles[start / TILE], &self.target[start..], &mut buffer.0[..z.len()]);
                        // The last row is a separator, or the last of all: either way z after it is not needed.
                        gap(dz, target, [tile.z_before, T::zero()], z, tile.has_breaks.then(|| &y[start..]));
                        self.system.solve_tile(dz, &self.separators[start / BLOCK..], &mut work);
                        update_here(z, [dz], |z, [dz]| z + dz);
                        let dz_before = self.separators[start / BLOCK];
                        let squares = |[z, z_before, dz, dz_before, target]: [f64; 5]| {
                            [target + (z_before - z), dz_before - dz, z, dz].map(|entry| entry * entry)
                        };
                        let first = squares([
                            z[0].f64(),
                            tile.z_before.f64() + dz_before,
                            dz[0].f64(),
                            dz_before,
                            target[0].f64(),
                        ]);
                        totals = add(
                            add(totals, first),
                            sums_here([&z[1..], z, &dz[1..], dz, &target[1..]], squares),
                        );
                    }
                    totals
                },
            )
        })
    }
}

impl<T: Scalar> Step<T> for FusedStep<'_, T> {
    fn step(&mut self, point: &mut Point<T>, beta: f64) -> Flow<Change> {
        self.report.factorisations += usize::from(self.system.factor(1.0 / beta));
        self.condense(&point.z, None, beta);
        let (y_norm, dy) = self.y_step(point, beta);
        let (Point { x, y, z }, target) = (point, self.target);
        let rows = z.len();
        self.condense(z, Some(y), beta);
        self.system
            .solve_separators(|block| self.tiles[block / LANES].shares[block % LANES], &mut self.separators);
        let last_before = z[rows - 1].f64();
        let [x_squares, dx_squares, z_squares, dz_squares] = self.z_step(y, z);
        let last = z[rows - 1].f64();
        let dx = if std::mem::replace(&mut self.started, true) {
            dx_squares.sqrt().hypot(last - last_before)
        } else {
            // The starting x need not have been x̂ + D*z.
            let ends = ((target[0] - x[0]).f64() - z[0].f64()).hypot((target[rows] - x[rows]).f64() + last);
            ends.hypot(norm_of([&z[1..], z, &target[1..], &x[1..]], |[z, before, target, x]| {
                (target - x) + (before - z)
            }))
        };
        if z_squares.is_nan() {
            return Err(Status::Breakdown);
        }
        let x_norm = x_squares.sqrt().hypot(target[rows].f64() + last);
        Ok(Change { x: x_norm, y: y_norm, z: z_squares.sqrt(), dx, dy, dz: dz_squares.sqrt() })
    }

    fn finish(&mut self, Point { x, z, .. }: &mut Point<T>) {
        if self.started {
            let (target, rows) = (self.target, z.len());
            update(&mut x[1..rows], [&target[1..], z, &z[1..]], |_, [target, before, z]| {
                target + (before - z)
            });
            (x[0], x[rows]) = (target[0] - z[0], target[rows] + z[rows - 1]);
        }
    }
}
