//! The system as a band with a border. The few lines that are too wide for the band, such as that of a ball, are kept, and
//! solved for by their Schur complement.

use super::{Cost, NewtonFactor, softness};
use crate::linalg::band::{Band, BandTerms, STRIDES, span};
use crate::linalg::compressed::line_dot;
use crate::linalg::memory::zeros;
use crate::linalg::vector::{add_scaled, fill};
use crate::solver::form::{BlockKind, NormalForm};

/// Each line of the border costs a vector as long as x, and a solve in each factorisation.
const WIDEST_BORDER: usize = 16;

pub(super) struct BandPlan {
    stride: usize,
    pub cost: Cost,
}

pub(super) struct Banded {
    band: Band,
    has_groups: bool,
    may_rotate: bool,
    border: Vec<usize>,
    /// The band's solution for each line of the border.
    responses: Vec<Vec<f64>>,
    /// The border's Schur complement by rows, as L below the diagonal and DLᵀ on and above it.
    complement: Vec<Vec<f64>>,
}

impl Banded {
    /// The cheapest stride, if a band suits the form.
    pub fn plan(form: &NormalForm) -> Option<BandPlan> {
        (form.smooth.off_diagonal.is_none() && !form.smooth.is_indefinite).then_some(())?;
        // The lines that each stride is the first to hold, and the entries that they add to the matrix.
        let mut classes = [(0, 0); STRIDES.len() + 1];
        for line in 0..form.lines.lines() {
            let columns = form.lines.slices(line).0;
            let class = &mut classes[STRIDES.iter().take_while(|&&stride| stride < span(columns)).count()];
            *class = (class.0 + 1, class.1 + columns.len().pow(2));
        }
        let plan = |(class, stride): (usize, usize)| {
            let border: usize = classes[class + 1..].iter().map(|class| class.0).sum();
            let entries: usize = classes[..=class].iter().map(|class| class.1).sum();
            let fill = (form.unknowns() * (stride + border)) as f64;
            let cost = Cost { fill, flops: fill * (stride + 4 * border) as f64 };
            (border <= WIDEST_BORDER && Band::suits(stride, entries, form.unknowns()))
                .then_some(BandPlan { stride, cost })
        };
        // A form so small that the widest band holds all of it needs no border, which is the less accurate way.
        let whole =
            STRIDES.into_iter().enumerate().find(|&(_, stride)| stride >= form.unknowns()).and_then(plan);
        whole.or_else(|| {
            STRIDES
                .into_iter()
                .enumerate()
                .filter_map(plan)
                .min_by(|a, b| a.cost.flops.total_cmp(&b.cost.flops))
        })
    }

    pub fn new(form: &NormalForm, BandPlan { stride, .. }: BandPlan) -> Self {
        let first_fixed = if form.smooth.is_quadratic() { form.sample_lines().start } else { usize::MAX };
        let is_wide = |&line: &usize| span(form.lines.slices(line).0) > stride;
        let border: Vec<usize> = (0..form.lines.lines()).filter(is_wide).collect();
        let has_groups = form.terms.blocks.iter().any(|block| block.kind == BlockKind::Groups);
        let mut band = Band::new(&form.lines, stride, first_fixed);
        band.rotates &= !has_groups;
        Self {
            band,
            has_groups,
            may_rotate: !has_groups,
            responses: border.iter().map(|_| zeros(form.unknowns())).collect(),
            complement: vec![vec![0.0; border.len()]; border.len()],
            border,
        }
    }

    fn factorise_border(&mut self, form: &NormalForm, weights: &[f64], lift: f64) -> bool {
        let Self { band, border, responses, complement, .. } = self;
        for (k, response) in responses.iter_mut().enumerate() {
            fill(response, 0.0);
            form.lines.add_line(border[k], 1.0, response);
            band.solve(response);
            for (entry, &other) in complement[k].iter_mut().zip(&*border) {
                let (columns, values) = form.lines.slices(other);
                *entry = line_dot(columns, values, response);
            }
            complement[k][k] = (complement[k][k] + softness(weights[border[k]])) * (1.0 + lift);
        }
        for k in 0..border.len() {
            let (done, later) = complement.split_at_mut(k + 1);
            for row in later {
                row[k] /= done[k][k];
                (k + 1..border.len()).for_each(|column| row[column] -= row[k] * done[k][column]);
            }
        }
        let has_its_sign = |k: usize| complement[k][k] > 0.0 || weights[border[k]] < 0.0;
        (0..border.len()).all(|k| complement[k][k].is_normal() && has_its_sign(k))
    }
}

impl NewtonFactor for Banded {
    fn name(&self) -> &'static str {
        "banded ldl"
    }

    fn kept(&self) -> &[usize] {
        &self.border
    }

    fn factorise(&mut self, form: &NormalForm, diagonal: &[f64], weights: &[f64], lift: f64) -> bool {
        let terms = BandTerms { lines: &form.lines, diagonal, weights, scales: None };
        self.band.factorise(&terms, self.band.rotates, lift) == Some(0)
            && self.factorise_border(form, weights, lift)
    }

    fn solve(&mut self, form: &NormalForm, x: &mut [f64], kept: &mut [f64]) {
        self.band.solve(x);
        for (k, row) in self.complement.iter().enumerate() {
            let (columns, values) = form.lines.slices(self.border[k]);
            kept[k] -= line_dot(columns, values, x) + (0..k).map(|j| row[j] * kept[j]).sum::<f64>();
        }
        for (k, row) in self.complement.iter().enumerate().rev() {
            kept[k] = (kept[k] - (k + 1..kept.len()).map(|j| row[j] * kept[j]).sum::<f64>()) / row[k];
            add_scaled(x, kept[k], &self.responses[k]);
        }
    }

    fn shed(&mut self) {
        self.band.shed();
    }

    fn rotates(&self) -> bool {
        self.band.rotates
    }

    fn start_rotating(&mut self) -> bool {
        self.may_rotate && !std::mem::replace(&mut self.band.rotates, true)
    }

    fn allow_groups_to_rotate(&mut self, is_allowed: bool) {
        self.may_rotate = is_allowed || !self.has_groups;
        self.band.rotates &= self.may_rotate;
    }
}
