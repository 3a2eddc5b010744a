//! The design as the solver gets it. Its unknowns are the penalised coefficients group by group, then the free ones, and last the
//! intercept. Each is its coefficient in the unit in which the penalty charges it.

use std::ops::Range;

use sprs::CsMat;

use super::Regress;
use super::samples::WeightedRows;
use crate::linalg::memory::advise_huge_pages;
use crate::linalg::parallel::join;
use crate::linalg::shortage::foresee;
use crate::linalg::vector::max_abs;
use crate::operator::{LinearOperator, csr_of};
use crate::prox::Shape;
use crate::{Error, Result, Scalar};

/// A column that varies by less than this share of its mean is constant.
const CONSTANT: f64 = 1e-13;

/// A coefficient.
#[derive(Clone, Copy)]
pub(super) struct Unknown {
    pub column: usize,
    /// The unknown is the coefficient times this.
    scale: f64,
    /// What was taken from each entry of the column.
    mean: f64,
    /// The ridge acts on the unknown times this.
    pub ridge: f64,
}

/// A run of unknowns that is penalised as one.
pub(super) struct Group {
    pub size: usize,
    pub factor: f64,
}

pub(super) struct DesignColumns {
    /// It has a row for each of the [`WeightedRows`].
    pub matrix: CsMat<f64>,
    pub unknowns: Vec<Unknown>,
    pub groups: Vec<Group>,
    /// The number of unknowns in those.
    pub penalised: usize,
    /// Every entry of the intercept's column, if there is one.
    constant: Option<f64>,
}

/// Of one column, under the weights.
#[derive(Clone, Copy, Default)]
struct Moments {
    entries: usize,
    weight: f64,
    mean: f64,
    /// Its squared length about that mean.
    square: f64,
}

impl DesignColumns {
    pub fn new<T: Scalar>(
        model: &Regress,
        operator: &dyn LinearOperator<T>,
        samples: &WeightedRows,
        standardize: bool,
    ) -> Result<Self> {
        let given = csr_of(operator).ok_or_else(|| {
            Error::unsupported(
                "these options need the entries of A, which only multiplies; state the problem for solve",
            )
        })?;
        let (starts, rows) = (given.proper_indptr(), samples.weights.len());
        let row = |sample: usize| {
            let own = samples.rows.as_ref().map_or(sample, |rows| rows[sample]);
            let entries = starts[own]..starts[own + 1];
            given.indices()[entries.clone()]
                .iter()
                .copied()
                .zip(given.data()[entries].iter().map(|value| value.f64()))
        };
        foresee(given.cols() * size_of::<Moments>() + given.nnz() * size_of::<f64>());
        let moments = moments((given.cols(), given.nnz()), row, &samples.weights, model.intercept);
        if let Some(column) = moments.iter().position(|own| !own.square.is_finite()) {
            return Err(Error::unsupported(format!(
                "column {column} (counted from 0) is too large for its squares to exist; rescale it"
            )));
        }
        let total = samples.total_weight();
        let is_empty = |own: &Moments| own.square <= total * (CONSTANT * own.mean).powi(2);
        // Centring a column that is mostly zeros would fill it, and gain little.
        let is_centred = |own: &Moments| model.intercept && 2 * own.entries > rows && !is_empty(own);

        let factor = |column: usize| model.factors.as_ref().map_or(1.0, |factors| factors[column]);
        let label = |column: usize| model.groups.as_ref().map_or(column, |labels| labels[column]);
        let (mut order, free): (Vec<usize>, Vec<usize>) = (0..given.cols()).partition(|&k| factor(k) > 0.0);
        order.sort_by_key(|&column| label(column));
        // A count is the same in any units, so it gets those that suit the solver.
        let has_units = model.shape.is_some_and(|shape| shape != Shape::L0);
        let unknown = |column: usize, share: Option<f64>| {
            let own = &moments[column];
            let length = if is_empty(own) { 1.0 } else { own.square.sqrt() };
            let stated = if standardize { length } else { 1.0 };
            let scale = share.filter(|_| has_units).map_or(length, |share| share * stated);
            Unknown {
                column,
                scale,
                mean: if is_centred(own) { own.mean } else { 0.0 },
                ridge: stated / scale,
            }
        };
        let (mut groups, mut unknowns) = (Vec::new(), Vec::with_capacity(given.cols()));
        for members in order.chunk_by(|&a, &b| label(a) == label(b)) {
            let greatest = members.iter().map(|&column| factor(column)).fold(0.0, f64::max);
            unknowns.extend(members.iter().map(|&column| unknown(column, Some(factor(column) / greatest))));
            groups.push(Group { size: members.len(), factor: greatest });
        }
        unknowns.extend(free.iter().map(|&column| unknown(column, None)));

        let constant = model.intercept.then(|| total.sqrt().recip());
        let has_entries = |own: &Unknown| !is_empty(&moments[own.column]);
        let matrix = assemble((rows, given.nnz()), row, &unknowns, has_entries, constant);
        Ok(Self { matrix, unknowns, groups, penalised: order.len(), constant })
    }

    /// The columns of these unknowns alone, which are in order.
    pub fn part(&self, kept: &[usize]) -> CsMat<f64> {
        let mut places = vec![None; self.matrix.cols()];
        kept.iter().enumerate().for_each(|(place, &unknown)| places[unknown] = Some(place));
        let (mut starts, mut entries) = (vec![0], (Vec::new(), Vec::new()));
        for row in self.matrix.outer_iterator() {
            entries.extend(row.iter().filter_map(|(unknown, &value)| Some((places[unknown]?, value))));
            starts.push(entries.0.len());
        }
        CsMat::new((self.matrix.rows(), kept.len()), starts, entries.0, entries.1)
    }

    /// How many groups have an unknown that is not zero.
    pub fn groups_in(&self, mut u: &[f64]) -> usize {
        let is_in = |group: &&Group| u.split_off(..group.size).is_some_and(|own| max_abs(own) > 0.0);
        self.groups.iter().filter(is_in).count()
    }

    /// The nonzero coefficients in order of column, and the intercept.
    pub fn coefficients(&self, u: &[f64]) -> (Vec<(usize, f64)>, f64) {
        let mut intercept = self.constant.map_or(0.0, |constant| constant * u[self.unknowns.len()]);
        let mut coefficients = Vec::new();
        for (own, u) in self.unknowns.iter().zip(u).filter(|(_, u)| **u != 0.0) {
            coefficients.push((own.column, u / own.scale));
            intercept -= own.mean * (u / own.scale);
        }
        coefficients.sort_unstable_by_key(|entry| entry.0);
        (coefficients, intercept)
    }
}

/// The means are zero unless the columns are `centred`.
fn moments<Row: Iterator<Item = (usize, f64)>>(
    (columns, entries): (usize, usize),
    row: impl Fn(usize) -> Row + Sync,
    weights: &[f64],
    centred: bool,
) -> Vec<Moments> {
    let total = weights.iter().sum::<f64>();
    // The two halves of the rows are summed apart.
    let sum_over_rows = |start: &[Moments], add: &(dyn Fn(usize, &mut [Moments]) + Sync)| {
        let half = |samples: Range<usize>| {
            let mut sums = start.to_vec();
            samples.for_each(|sample| add(sample, &mut sums));
            sums
        };
        join(entries, || half(0..weights.len() / 2), || half(weights.len() / 2..weights.len()))
    };
    let mut moments = vec![Moments::default(); columns];
    if centred {
        let (early, late) = sum_over_rows(&moments, &|sample, sums| {
            let share = weights[sample] / total;
            row(sample).for_each(|(column, value)| sums[column].mean += share * value);
        });
        (0..columns).for_each(|column| moments[column].mean = early[column].mean + late[column].mean);
    }
    let (mut moments, late) = sum_over_rows(&moments, &|sample, sums| {
        for (column, value) in row(sample).filter(|entry| entry.1 != 0.0) {
            let (own, weight) = (&mut sums[column], weights[sample]);
            (own.entries, own.weight) = (own.entries + 1, own.weight + weight);
            own.square += weight * (value - own.mean).powi(2);
        }
    });
    for (own, late) in moments.iter_mut().zip(late) {
        (own.entries, own.weight, own.square) =
            (own.entries + late.entries, own.weight + late.weight, own.square + late.square);
    }
    for own in moments.iter_mut().filter(|own| own.entries < weights.len()) {
        own.square += (total - own.weight).max(0.0) * own.mean * own.mean;
    }
    moments
}

/// Where the entries of a column go.
#[derive(Clone, Copy)]
enum Destination {
    /// The column counts as empty.
    Nowhere,
    /// To this unknown, over this scale.
    Sparse(u32, f64),
    /// To this one of the centred unknowns, which have an entry in every row.
    Centred(u32),
}

/// The matrix, from so many rows and given entries.
fn assemble<Row: Iterator<Item = (usize, f64)>>(
    (rows, entries): (usize, usize),
    row: impl Fn(usize) -> Row,
    unknowns: &[Unknown],
    has_entries: impl Fn(&Unknown) -> bool,
    constant: Option<f64>,
) -> CsMat<f64> {
    // `empty_row` has what stands in a row of zeros.
    let (mut destinations, mut empty_row) = (vec![Destination::Nowhere; unknowns.len()], Vec::new());
    for (place, own) in unknowns.iter().enumerate().filter(|(_, own)| has_entries(own)) {
        destinations[own.column] = if own.mean == 0.0 {
            Destination::Sparse(place as u32, own.scale)
        } else {
            empty_row.push((place, -own.mean / own.scale));
            Destination::Centred(empty_row.len() as u32 - 1)
        };
    }
    let room = entries.max(rows * empty_row.len()) + rows;
    let (mut starts, mut indices, mut values) = (vec![0], Vec::with_capacity(room), Vec::with_capacity(room));
    advise_huge_pages(indices.spare_capacity_mut());
    advise_huge_pages(values.spare_capacity_mut());
    let mut line = Vec::new();
    for sample in 0..rows {
        line.clone_from(&empty_row);
        for (column, value) in row(sample).filter(|entry| entry.1 != 0.0) {
            match destinations[column] {
                Destination::Nowhere => {}
                Destination::Sparse(place, scale) => line.push((place as usize, value / scale)),
                Destination::Centred(slot) => {
                    let (place, entry) = &mut line[slot as usize];
                    *entry = (value - unknowns[*place].mean) / unknowns[*place].scale;
                }
            }
        }
        if !line.is_sorted_by_key(|entry| entry.0) {
            line.sort_unstable_by_key(|entry| entry.0);
        }
        line.extend(constant.map(|constant| (unknowns.len(), constant)));
        indices.extend(line.iter().map(|entry| entry.0));
        values.extend(line.iter().map(|entry| entry.1));
        starts.push(indices.len());
    }
    CsMat::new((rows, unknowns.len() + usize::from(constant.is_some())), starts, indices, values)
}
