//! The entries of an operator that is sparse inside, from its products alone.
//!
//! The columns are dealt into p classes by their remainder. In a row that meets a class once, the product with the class's
//! indicator is the entry. The product with the members' numbers tells which member it is, and that with random values
//! confirms it. What is known is then subtracted, and a larger p parts the columns that shared a class. The idea of reading
//! many columns with one product is Curtis, Powell and Reid's (1974).

use super::{Adjoint, LinearOperator};
use crate::linalg::compressed::{Compressed, line_dot};
use crate::linalg::memory::{mapped, zeros};
use crate::linalg::random::{fill_normal, mix};
use crate::linalg::vector::{fill, greatest, max_abs, sum, unit_near, update};

/// Rows and columns with more entries than this make an operator dense: it would take as many products to read as to solve by.
const LONGEST_LINE: f64 = 64.0;
/// An operator with no longer side than this is read whatever it holds.
const SMALL: usize = 128;
/// The lines whose mean length is measured, and the moduli that are tried.
const SAMPLED: u64 = 8;
const MOST_ROUNDS: usize = 10;
/// A product is trusted to this many ε of the size of its row.
pub(crate) const NOISE: f64 = 256.0;
/// Random vectors that show the size of each line, and which rows are not yet known.
const WITNESSES: u64 = 3;

/// What probing may use.
pub(crate) struct Allowance<'a> {
    /// The operator's ε.
    pub precision: f64,
    pub entries: usize,
    /// Asked between products.
    pub may_go_on: &'a mut dyn FnMut() -> bool,
}

/// The operator's rows, checked on fresh random vectors in both directions. `None` if it is not sparse, or not within the allowance.
pub(crate) fn recover(operator: &dyn LinearOperator, allowance: &mut Allowance<'_>) -> Option<Compressed> {
    let ((m, n), adjoint, noise) = (operator.shape(), Adjoint::new(operator), NOISE * allowance.precision);
    (m > 0 && m.max(n) <= Compressed::<f64>::MAX_WIDTH).then_some(())?;
    let (column_length, row_length) = if m.max(n) <= SMALL {
        (m as f64, n as f64)
    } else {
        (glance(operator, noise)?, glance(&adjoint, noise)?)
    };
    ((row_length * m as f64).min(column_length * n as f64) <= allowance.entries as f64).then_some(())?;
    // A class takes three products, and a single line one.
    if (3.0 * column_length).min(m as f64) < (3.0 * row_length).min(n as f64) {
        Some(Probe::new(&adjoint, noise).run(column_length, allowance)?.transposed())
    } else {
        Probe::new(operator, noise).run(row_length, allowance)
    }
}

/// About the number of entries in a column. `None` if that is too many, which one product mostly shows.
fn glance(operator: &dyn LinearOperator, noise: f64) -> Option<f64> {
    let (m, n) = operator.shape();
    let (mut x, mut image, mut length) = (zeros(n), zeros(m), 0.0f64);
    for count in [1, SAMPLED] {
        (0..count).for_each(|key| x[(mix(key) % n as u64) as usize] = 1.0 + key as f64 / 7.0);
        operator.apply(&x, &mut image);
        let floor = noise * max_abs(&image);
        length = length.max(sum([&image], |[entry]| f64::from(entry.abs() > floor)) / count as f64);
        // Entries that fade into the rounding, as those of a smooth kernel do, cannot tell their column.
        let rounding = greatest([&image], |[entry]| if entry.abs() > floor { 0.0 } else { entry.abs() });
        let least =
            greatest([&image], |[entry]| if entry.abs() > floor { entry.abs().recip() } else { 0.0 }).recip();
        (length <= LONGEST_LINE && least > rounding * n as f64).then_some(())?;
    }
    Some(length.max(1.0))
}

struct Probe<'a> {
    operator: &'a dyn LinearOperator,
    noise: f64,
    /// Powers of two by which each column is multiplied, so that a short one is not lost beside a long one.
    units: Vec<f64>,
    /// About the lengths of the columns, and of the rows in those units.
    column_sizes: Vec<f64>,
    row_sizes: Vec<f64>,
    /// Random vectors, each with its product.
    witnesses: Vec<[Vec<f64>; 2]>,
    known: Compressed,
}

/// A row, a column and the entry there.
type Triplet = (usize, usize, f64);

impl<'a> Probe<'a> {
    fn new(operator: &'a dyn LinearOperator, noise: f64) -> Self {
        let (m, n) = operator.shape();
        let ([mut y, mut row_sizes], [mut image, mut column_sizes]) = ([m; 2].map(zeros), [n; 2].map(zeros));
        for seed in 0..WITNESSES {
            fill_normal(&mut y, 0x70 + seed);
            operator.adjoint(&y, &mut image);
            update(&mut column_sizes, [&image], |size: f64, [own]| size.max(own.abs()));
        }
        raise_empty_lines(&Adjoint::new(operator), [&y, &image], &mut column_sizes, noise);
        // Only a column that is shorter than chance can explain gets a unit of its own.
        let longest = max_abs(&column_sizes);
        let units = mapped(&column_sizes, |&size| {
            if size < 1e-3 * longest && size > noise * longest {
                unit_near::<f64>(0.1 * longest / size)
            } else {
                1.0
            }
        });
        let known = Compressed { starts: vec![0; m + 1], ..Compressed::new(n) };
        let mut probe = Self {
            operator,
            noise,
            units,
            column_sizes,
            row_sizes: Vec::new(),
            witnesses: Vec::new(),
            known,
        };
        probe.witnesses = (0..WITNESSES).map(|seed| probe.witness(0x80 + seed)).collect();
        for [_, image] in &probe.witnesses {
            update(&mut row_sizes, [image], |size, [own]| size.max(own.abs()));
        }
        let [x, image] = &probe.witnesses[0];
        raise_empty_lines(operator, [x, image], &mut row_sizes, noise);
        Self { row_sizes, ..probe }
    }

    fn witness(&self, seed: u64) -> [Vec<f64>; 2] {
        let (m, n) = self.operator.shape();
        let (mut x, mut image) = (zeros(n), zeros(m));
        fill_normal(&mut x, seed);
        update(&mut x, [&self.units], |x, [unit]| x * unit);
        self.operator.apply(&x, &mut image);
        [x, image]
    }

    /// `length` is about that of a row.
    fn run(mut self, length: f64, allowance: &mut Allowance<'_>) -> Option<Compressed> {
        let (mut modulus, mut open) = (length.ceil() as usize, self.unexplained(&self.witnesses));
        for _ in 0..MOST_ROUNDS {
            let columns = self.known.width;
            let found = if open.len() <= (3 * modulus).min(columns) {
                self.by_rows(&open, allowance)?
            } else if columns <= 3 * modulus {
                self.by_columns(allowance)?
            } else {
                self.by_classes(modulus, &open, allowance)?
            };
            (self.known.values.len() + found.len() <= allowance.entries).then_some(())?;
            self.learn(found);
            open = self.unexplained(&self.witnesses);
            if open.is_empty() {
                return self.is_confirmed().then_some(self.known);
            }
            modulus = (modulus + 1..).find(|number| (2..*number).all(|divisor| number % divisor != 0))?;
        }
        None
    }

    /// A row of a product with x, less what the known entries give.
    fn remainder(&self, row: usize, [x, image]: &[Vec<f64>; 2]) -> f64 {
        let (columns, values) = self.known.slices(row);
        image[row] - line_dot(columns, values, x)
    }

    /// The rows in which the known entries do not give these products.
    fn unexplained(&self, witnesses: &[[Vec<f64>; 2]]) -> Vec<usize> {
        let is_explained = |row: usize, witness: &[Vec<f64>; 2]| {
            let size = self.row_sizes[row] + self.known.term_sizes(row, &witness[0]);
            self.remainder(row, witness).abs() <= self.noise * size
        };
        (0..self.known.lines())
            .filter(|&row| !witnesses.iter().all(|witness| is_explained(row, witness)))
            .collect()
    }

    /// Whether an entry is more than noise in its row or in its column.
    fn is_significant(&self, &(row, column, value): &Triplet) -> bool {
        let size = (self.row_sizes[row] / self.units[column]).min(self.column_sizes[column]);
        value.abs() > self.noise * size / 16.0
    }

    /// Reads these rows, with one product each, and forgets what was known of them.
    fn by_rows(&mut self, rows: &[usize], allowance: &mut Allowance<'_>) -> Option<Vec<Triplet>> {
        let (mut y, mut line, mut found) = (zeros(self.known.lines()), zeros(self.known.width), Vec::new());
        for &row in rows {
            ((allowance.may_go_on)() && found.len() <= allowance.entries).then_some(())?;
            y[row] = 1.0;
            self.operator.adjoint(&y, &mut line);
            y[row] = 0.0;
            self.known.values[self.known.starts[row]..self.known.starts[row + 1]].fill(0.0);
            let entries = line.iter().enumerate().map(|(column, &value)| (row, column, value));
            found.extend(entries.filter(|entry| self.is_significant(entry)));
        }
        Some(found)
    }

    /// Reads every column, with one product each.
    fn by_columns(&mut self, allowance: &mut Allowance<'_>) -> Option<Vec<Triplet>> {
        let (mut x, mut line, mut found) = (zeros(self.known.width), zeros(self.known.lines()), Vec::new());
        fill(&mut self.known.values, 0.0);
        for column in 0..x.len() {
            ((allowance.may_go_on)() && found.len() <= allowance.entries).then_some(())?;
            x[column] = 1.0;
            self.operator.apply(&x, &mut line);
            x[column] = 0.0;
            let entries = line.iter().enumerate().map(|(row, &value)| (row, column, value));
            found.extend(entries.filter(|entry| self.is_significant(entry)));
        }
        Some(found)
    }

    /// The unknown entries of the `open` rows that are alone in their class. `None` if there are none.
    fn by_classes(
        &self,
        modulus: usize,
        open: &[usize],
        allowance: &mut Allowance<'_>,
    ) -> Option<Vec<Triplet>> {
        let ((m, n), random) = (self.operator.shape(), &self.witnesses[0][0]);
        let (mut products, mut found) = ([(); 3].map(|()| [zeros(n), zeros(m)]), Vec::new());
        for class in 0..modulus {
            ((allowance.may_go_on)() && found.len() <= allowance.entries).then_some(())?;
            for (kind, [x, image]) in products.iter_mut().enumerate() {
                fill(x, 0.0);
                for (number, column) in (class..n).step_by(modulus).enumerate() {
                    x[column] =
                        [self.units[column], number as f64 * self.units[column], random[column]][kind];
                }
                self.operator.apply(x, image);
            }
            for &row in open {
                let (scaled, noise) = (self.remainder(row, &products[0]), self.noise * self.row_sizes[row]);
                if scaled.abs() <= 0.25 * noise {
                    continue;
                }
                let number = (self.remainder(row, &products[1]) / scaled).round();
                let column = class + modulus * number.clamp(0.0, n as f64) as usize;
                let Some(&unit) = self.units.get(column) else { continue };
                if (self.remainder(row, &products[2]) - scaled / unit * random[column]).abs() <= 4.0 * noise {
                    found.push((row, column, plainest(scaled, noise / 32.0) / unit));
                }
            }
        }
        Some(found).filter(|found| !found.is_empty() || modulus < 8)
    }

    /// Adds these to the known entries.
    fn learn(&mut self, mut found: Vec<Triplet>) {
        let rows = self.known.lines();
        found.extend(
            (0..rows).flat_map(|row| self.known.line(row).map(move |(column, value)| (row, column, value))),
        );
        found.sort_by_key(|&(row, column, _)| (row, column));
        let total = |run: &[Triplet]| (run[0].0, run[0].1, run.iter().map(|entry| entry.2).sum::<f64>());
        let merged = found.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).map(total);
        let mut entries = merged.filter(|entry| entry.2 != 0.0).peekable();
        self.known = Compressed::new(self.known.width);
        for row in 0..rows {
            let line = std::iter::from_fn(|| entries.next_if(|entry| entry.0 == row));
            self.known.push_line(line.map(|(_, column, value)| (column, value)));
        }
    }

    /// Whether the entries give the products with fresh vectors, in every row and in every column.
    fn is_confirmed(&self) -> bool {
        let (m, n) = self.operator.shape();
        let [mut y, mut misses, mut sizes] = [m, n, n].map(zeros);
        fill_normal(&mut y, 0x90);
        self.operator.adjoint(&y, &mut misses);
        for (row, y) in y.iter().enumerate() {
            for (column, value) in self.known.line(row) {
                misses[column] -= value * y;
                sizes[column] += value.abs();
            }
        }
        // The entries were read from rows, so they may be rounded beside longer columns.
        let allowed =
            |column: usize| NOISE * self.noise.min(1e-6) * (sizes[column] + self.column_sizes[column]);
        (0..n).all(|column| misses[column].abs() <= allowed(column))
            && self.unexplained(&[self.witness(0x91)]).is_empty()
    }
}

/// An FFT leaves its rounding in empty rows. Unlike rows that are only short, they do not triple when x does. Gives them the
/// size of the longest row, beside which they are rounding.
fn raise_empty_lines(operator: &dyn LinearOperator, [x, image]: [&[f64]; 2], sizes: &mut [f64], noise: f64) {
    let longest = max_abs(sizes);
    let is_tiny = |size: f64| size <= noise * longest;
    if sum([sizes], |[size]| f64::from(size > 0.0 && is_tiny(size))) == 0.0 {
        return;
    }
    let mut tripled = zeros(image.len());
    operator.apply(&mapped(x, |entry| 3.0 * entry), &mut tripled);
    let is_rounding =
        |[size, once, thrice]: [f64; 3]| is_tiny(size) && (thrice - 3.0 * once).abs() > 0.01 * size;
    if sum([sizes, image, &tripled], |row| f64::from(is_rounding(row))) > 0.0 {
        update(sizes, [], |size, []| if is_tiny(size) { longest } else { size });
    }
}

/// A number with few binary digits, if one is within this `rounding` of the value; so that differences are exactly that.
fn plainest(value: f64, rounding: f64) -> f64 {
    let spacing = unit_near::<f64>(value.abs()) / 256.0;
    let plain = (value / spacing).round() * spacing;
    if (plain - value).abs() <= rounding { plain } else { value }
}
