//! A cached direct solver for
//!
//! ```text
//!  d·p − B*S·u = f
//! SB·p +     u = S·g
//! ```
//!
//! with d and S diagonal and B sparse, as a band if it is one, and else in whichever of three forms has the least fill.

mod solve;
mod sparse;
mod unit;

use super::band::{Band, BandTerms};
use super::compressed::Compressed;
use super::gram::is_dense;
use super::memory::zeros;
use super::vector::{extent, fill, update};
use sparse::SparseFactor;
pub(crate) use unit::UnitSide;

/// A dense B with more entries than this is multiplied out by blocks, however narrow it is.
const SMALL: usize = 4096;
/// Where d has zeros, rotations add this share of the typical curvature, or a null direction would get a pivot of ε².
const LEAST_DIAGONAL: f64 = 1e-12;

/// The name of the form that solves for u.
pub(crate) const ROWS_SYSTEM: &str = "I + βMM*";

#[derive(Clone, Copy, PartialEq, Eq)]
enum SaddleForm {
    /// (I + SB d⁻¹ B*S) u = S(g − B d⁻¹ f). A full column of B fills it.
    Rows,
    /// (d + B*S²B) p = f + B*S²g. A full row of B fills it.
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
    /// What a time limit leaves for the analysis or for one factorisation, in entries that a pass over a vector could visit.
    pub work: f64,
    /// Whether `sprs-ldl` is to factorise, even a band.
    pub by_sprs: bool,
}

impl Budget {
    pub const UNLIMITED: Self =
        Self { bytes: usize::MAX, flops_per_entry: f64::INFINITY, work: f64::INFINITY, by_sprs: false };
    /// A factorisation does about so many flops in one unit of work.
    const FLOPS: f64 = 10.0;
    /// The least work of finding and ordering an entry of the matrix.
    const ENTRY_WORK: f64 = 40.0;

    pub fn allows(self, fill: f64, flops: f64, entries: usize) -> bool {
        let most_flops = (self.flops_per_entry * entries.max(100_000) as f64).min(Self::FLOPS * self.work);
        8.0 * fill <= self.bytes as f64 && flops <= most_flops
    }

    /// Whether there is time to analyse a problem of this size at all.
    pub fn has_time_for(self, size: usize) -> bool {
        size as f64 * Self::ENTRY_WORK <= self.work
    }

    /// The most entries of a sparse matrix to factorise, if each takes so many `bytes`.
    pub fn entries(self, bytes: usize) -> usize {
        (self.bytes / bytes).min((self.work / Self::ENTRY_WORK) as usize)
    }
}

/// B by rows and by columns, d and S.
struct SaddleData {
    rows: Compressed,
    columns: Compressed,
    diagonal: Vec<f64>,
    scales: Vec<f64>,
}

enum SaddleFactor {
    Band(Box<Band>),
    Sparse(Box<SparseFactor>),
}

impl SaddleFactor {
    fn solve(&mut self, x: &mut [f64]) {
        match self {
            Self::Band(band) => band.solve(x),
            Self::Sparse(sparse) => sparse.ldl.solve(x),
        }
    }
}

pub(crate) struct Saddle {
    parts: SaddleData,
    form: SaddleForm,
    factor: SaddleFactor,
    pub fill: usize,
    pub flops: f64,
    /// The mean squared length of a column in the rows whose scale is always 1.
    fixed_curvature: f64,
    /// Whether the factor is that of the present d and S.
    factored: bool,
    /// Room for p and then u.
    vector: Vec<f64>,
    /// Room for the next d and S, and for a band's weights.
    work: [Vec<f64>; 2],
}

impl Saddle {
    /// Chooses the form and analyses it; `None` if none fits. `definite` says that d is safely positive.
    /// On the rows from `first_fixed` on, S will be 1 and g zero, and u is not wanted.
    pub fn analyse(
        rows: Compressed,
        first_fixed: usize,
        definite: bool,
        budget: Budget,
        go_on: &mut dyn FnMut() -> bool,
    ) -> Option<Self> {
        let (mut columns, m, n) = (rows.transposed(), rows.lines(), rows.width);
        let forms: &[SaddleForm] = match (definite, m <= n) {
            (true, true) => &[SaddleForm::Rows, SaddleForm::Columns, SaddleForm::Augmented],
            (true, false) => &[SaddleForm::Columns, SaddleForm::Rows, SaddleForm::Augmented],
            (false, _) => &[SaddleForm::Columns],
        };
        let lines = |form: SaddleForm| if form == SaddleForm::Rows { &columns } else { &rows };
        let bands = forms
            .iter()
            .take(2)
            .filter(|_| !budget.by_sprs && (!is_dense(&rows) || rows.values.len() <= SMALL));
        let band =
            bands.filter_map(|&form| Some((form, Band::stride_for(lines(form))?))).min_by_key(|band| band.1);
        let (form, factor, fill, flops) = if let Some((form, stride)) = band {
            let entries = (lines(form).width * stride) as f64;
            budget.allows(entries, 0.0, 0).then_some(())?;
            let band = Band::new(lines(form), stride, if form == SaddleForm::Rows { n } else { first_fixed });
            (form, SaddleFactor::Band(Box::new(band)), entries, entries * stride as f64)
        } else {
            let sparse = SparseFactor::analyse(&rows, &columns, forms, budget, go_on)?;
            let (form, fill, flops) = (sparse.form, sparse.fill, sparse.flops);
            (form, SaddleFactor::Sparse(Box::new(sparse)), fill, flops)
        };
        if form == SaddleForm::Columns && first_fixed < m && matches!(factor, SaddleFactor::Band(_)) {
            // Now they only multiply g.
            let entries = rows.starts[first_fixed];
            columns = Compressed::transpose_of(
                n,
                &rows.starts[..=first_fixed],
                &rows.indices[..entries],
                &rows.values[..entries],
            );
        }
        let fixed_curvature =
            rows.values[rows.starts[first_fixed]..].iter().map(|value| value * value).sum::<f64>() / n as f64;
        let parts = SaddleData { rows, columns, diagonal: vec![1.0; n], scales: vec![1.0; m] };
        let (vector, work) = (zeros(n + m), [n, m].map(zeros));
        Some(Self {
            parts,
            form,
            factor,
            fill: fill as usize,
            flops,
            fixed_curvature,
            factored: false,
            vector,
            work,
        })
    }

    pub fn method(&self) -> &'static str {
        match &self.factor {
            SaddleFactor::Band(_) => "banded ldl",
            SaddleFactor::Sparse(sparse) => sparse.ldl.name(),
        }
    }

    pub fn system(&self) -> &'static str {
        match self.form {
            SaddleForm::Rows => ROWS_SYSTEM,
            SaddleForm::Columns => "I + βM*M",
            SaddleForm::Augmented => "quasi-definite",
        }
    }

    pub fn rows(&self) -> &Compressed {
        &self.parts.rows
    }

    /// Whether a solve divides by d, so that none of it may be tiny.
    pub fn divides_by_diagonal(&self) -> bool {
        self.form != SaddleForm::Columns
    }

    pub fn is_banded(&self) -> bool {
        matches!(self.factor, SaddleFactor::Band(_))
    }

    /// Whether the factor comes from rotations, and so stays accurate up to an S² of about 1/ε^1.4.
    pub fn rotates(&self) -> bool {
        matches!(&self.factor, SaddleFactor::Band(band) if band.rotates)
    }

    /// Uses rotations from now on, if B is banded. Returns whether it is.
    pub fn start_rotating(&mut self) -> bool {
        let SaddleFactor::Band(band) = &mut self.factor else { return false };
        self.factored &= std::mem::replace(&mut band.rotates, true);
        true
    }

    /// Factorises for the d ≥ 0 and S that `set` writes, in every entry.
    /// Returns whether that took any work, or `None` if it failed.
    /// If rounding spoils a pivot the diagonal is raised slightly, which callers that solve for increments absorb.
    pub fn factor(&mut self, set: impl FnOnce(&mut [f64], &mut [f64])) -> Option<bool> {
        let SaddleData { diagonal, scales, .. } = &mut self.parts;
        let [new_diagonal, new_scales] = &mut self.work;
        set(new_diagonal, new_scales);
        if self.factored && new_scales == scales && new_diagonal == diagonal {
            return Some(false);
        }
        std::mem::swap(diagonal, new_diagonal);
        std::mem::swap(scales, new_scales);
        let negatives = Some(if self.form == SaddleForm::Augmented { scales.len() } else { 0 });
        let [least, most] = extent(diagonal);
        let floor = Some(LEAST_DIAGONAL * most.max(self.fixed_curvature))
            .filter(|&floor| floor > 0.0 && least >= 0.0);
        self.factored = (floor.is_some() && self.rotates() && self.factorise(floor, 0.0) == negatives)
            || [0.0, 1e-14, 1e-11, 1e-8].into_iter().any(|lift| self.factorise(None, lift) == negatives);
        self.factored.then_some(true)
    }

    /// How many eigenvalues of BB* exceed `level`, by Sylvester's law of inertia. Overwrites the factor.
    pub fn eigenvalues_above(&mut self, level: f64) -> Option<usize> {
        self.factored = false;
        self.parts.diagonal.fill(-level);
        self.parts.scales.fill(1.0);
        let (negatives, m, n) =
            (self.factorise(None, 0.0)?, self.parts.scales.len(), self.parts.diagonal.len());
        Some(match self.form {
            SaddleForm::Rows => negatives,
            SaddleForm::Columns => n - negatives,
            SaddleForm::Augmented => m + n - negatives,
        })
    }

    /// By rotations, if there is a `floor` for d.
    fn factorise(&mut self, floor: Option<f64>, lift: f64) -> Option<usize> {
        let band = match &mut self.factor {
            SaddleFactor::Sparse(sparse) => return sparse.factorise(&self.parts, lift),
            SaddleFactor::Band(band) => band,
        };
        let SaddleData { rows, columns, diagonal, scales } = &self.parts;
        let [by_column, by_row] = &mut self.work;
        let terms = if self.form == SaddleForm::Rows {
            update(by_column, [diagonal], |_, [own]| own.recip());
            fill(by_row, 1.0);
            BandTerms { lines: columns, diagonal: by_row, weights: by_column, scales: Some(scales) }
        } else {
            let least = floor.unwrap_or(f64::NEG_INFINITY);
            update(by_column, [diagonal], |_, [own]| if own > least { own } else { least });
            update(by_row, [scales], |_, [scale]| scale * scale);
            BandTerms { lines: rows, diagonal: by_column, weights: by_row, scales: None }
        };
        band.factorise(&terms, floor.is_some(), lift)
    }
}
