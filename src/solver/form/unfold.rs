//! From what P declares to its blocks.
//!
//! A compound P unfolds into several. The simplex is bounds on its rows and an equation on their sum, and total variation is
//! an ℓ1 norm of their differences. Such sums and differences are new rows, which follow the user's.

use std::iter::{once, repeat_n};
use std::ops::Range;

use super::{BlockKind, Charge, Charges, Joined, Row, RowTerms};
use crate::Scalar;
use crate::linalg::compressed::Compressed;
use crate::prox::groups::Groups;
use crate::prox::{Ball, Kind, Norm, Penalty, Prox, Shape, Sparsity};

pub(crate) struct Unfolded {
    pub terms: RowTerms,
    /// Each new row, as a combination of the user's.
    pub derived: Compressed,
    pub charges: Charges,
    pub joined: Vec<Joined>,
    /// Whether the blocks and the charges are all of P. If not, the rows of the rest are free.
    pub is_whole: bool,
}

/// A block of new rows, which waits until the user's have all been read.
struct Later {
    kind: BlockKind,
    rows: Vec<Row>,
}

struct Unfolder {
    unfolded: Unfolded,
    later: Vec<Later>,
}

impl Unfolded {
    /// `None` if the rows cannot be counted in 32 bits.
    pub fn of<T: Scalar>(prox: &dyn Prox<T>, rows: usize) -> Option<Self> {
        (rows <= Compressed::<f64>::MAX_WIDTH).then_some(())?;
        let unfolded = Self { derived: Compressed::new(rows), ..Self::plain(RowTerms::default()) };
        let mut reader = Unfolder { unfolded, later: Vec::new() };
        reader.read(prox, 0..rows, &|_| 0.0);
        for Later { kind, rows } in reader.later {
            reader.unfolded.terms.push(kind, rows.into_iter(), &[]);
        }
        Some(reader.unfolded)
    }

    /// The blocks and, apart from them, the charges. `None` unless they are all of P.
    pub fn whole<T: Scalar>(prox: &dyn Prox<T>, rows: usize) -> Option<(Self, Charges)> {
        let mut unfolded = Self::of(prox, rows).filter(|unfolded| unfolded.is_whole)?;
        let charges = std::mem::take(&mut unfolded.charges);
        Some((unfolded, charges))
    }

    /// Σ |yᵢ − centreᵢ|, whose prices are still to be set.
    pub fn absolute<T: Scalar>(centre: &[T]) -> Self {
        let mut terms = RowTerms::default();
        terms.push(BlockKind::Absolute, centre.iter().map(|centre| Row::about(centre.f64(), 0.0)), &[]);
        Self::plain(terms)
    }

    /// Terms that need no new rows.
    pub fn plain(terms: RowTerms) -> Self {
        Self {
            derived: Compressed::new(terms.lower.len()),
            terms,
            charges: Charges::default(),
            joined: Vec::new(),
            is_whole: true,
        }
    }
}

impl Unfolder {
    /// Reads `prox`(y − centre) on these rows. `centre` counts from the first of them.
    fn read<T: Scalar>(&mut self, prox: &dyn Prox<T>, rows: Range<usize>, centre: &dyn Fn(usize) -> f64) {
        let length = rows.len();
        match prox.kind() {
            Kind::Shifted { inner, centre: shift } => self.read(inner, rows, &|k| centre(k) + shift[k].f64()),
            Kind::Blocks(blocks) => {
                for (own, part) in blocks.parts() {
                    self.read(part, rows.start + own.start..rows.start + own.end, &|k| centre(own.start + k));
                }
            }
            Kind::Penalty(penalty) => self.penalty(penalty, length, centre),
            Kind::Squares(squares) => {
                self.free(length);
                self.join(rows, centre, squares.lambda, Vec::new());
            }
            Kind::Quantile(pinball) if pinball.lambda == 0.0 => self.free(length),
            Kind::Quantile(pinball) => {
                self.norms(&Groups::Equal(1), length, centre, &|k| 0.5 * pinball.strength(k));
                let slopes = (0..length).map(|k| (pinball.quantile - 0.5) * pinball.strength(k));
                self.join(rows, centre, 0.0, slopes.collect());
            }
            Kind::UnevenCount(count) => self.limit(&count.groups, [length, count.limit], 0.0, centre),
            Kind::Bounds(bounds) => self.intervals(length, centre, &|k| bounds.at(k).map(T::f64)),
            Kind::Ball(ball) => self.ball(ball, length, centre),
            Kind::L1InBall(both) => {
                self.ball(&both.ball, length, centre);
                let price = both.penalty.terms().1;
                rows.for_each(|row| self.unfolded.derived.push_line([(row, 1.0)]));
                self.later(BlockKind::Absolute, (0..length).map(|k| Row::about(centre(k), price)));
            }
            Kind::Simplex(simplex) => {
                if simplex.count < length {
                    self.count(Sparsity::<T>::at_most(simplex.count), length, centre);
                    rows.clone().for_each(|row| self.unfolded.derived.push_line([(row, 1.0)]));
                    self.later(
                        BlockKind::Interval,
                        (0..length).map(|k| Row::between(centre(k), f64::INFINITY)),
                    );
                } else {
                    self.intervals(length, centre, &|_| [0.0, f64::INFINITY]);
                }
                let total = simplex.total.f64() + (0..length).map(centre).sum::<f64>();
                self.unfolded.derived.push_line(rows.map(|row| (row, 1.0)));
                self.later(BlockKind::Interval, once(Row::between(total, total)));
            }
            Kind::TotalVariation(variation) => {
                self.free(length);
                let (_, lambda, weights) = variation.of_jumps.terms();
                let price = |link: usize| lambda * weights.map_or(1.0, |weights| weights[link].f64());
                rows.skip(1).for_each(|row| self.unfolded.derived.push_line([(row - 1, -1.0), (row, 1.0)]));
                let links = (1..length).map(|k| Row::about(centre(k) - centre(k - 1), price(k - 1)));
                self.later(BlockKind::Absolute, links);
            }
            _ => match prox.sparsity().filter(|count| count.min_length == 1) {
                Some(count) => self.count(count, length, centre),
                None => {
                    self.free(length);
                    self.unfolded.is_whole = false;
                }
            },
        }
    }

    fn later(&mut self, kind: BlockKind, rows: impl Iterator<Item = Row>) {
        self.later.push(Later { kind, rows: rows.collect() });
    }

    fn free(&mut self, length: usize) {
        self.unfolded.terms.push(BlockKind::Interval, repeat_n(Row::FREE, length), &[]);
    }

    fn intervals(
        &mut self,
        length: usize,
        centre: &dyn Fn(usize) -> f64,
        bounds: &dyn Fn(usize) -> [f64; 2],
    ) {
        let row = |k: usize| {
            let [lower, upper] = bounds(k);
            Row::between(lower + centre(k), upper + centre(k))
        };
        self.unfolded.terms.push(BlockKind::Interval, (0..length).map(row), &[]);
    }

    fn ball<T: Scalar>(&mut self, ball: &Ball<T>, length: usize, centre: &dyn Fn(usize) -> f64) {
        let radius = ball.radius.f64();
        let kind = match ball.norm {
            Norm::L1 if radius > 0.0 && length > 1 => BlockKind::L1Ball(radius),
            Norm::L2 if radius > 0.0 && length > 1 => BlockKind::L2Ball(radius),
            _ => return self.intervals(length, centre, &|_| [-radius, radius]),
        };
        self.unfolded.terms.push(kind, (0..length).map(|k| Row::about(centre(k), 0.0)), &[]);
    }

    fn penalty<T: Scalar>(&mut self, penalty: &Penalty<T>, length: usize, centre: &dyn Fn(usize) -> f64) {
        let (shape, lambda, weights) = penalty.terms();
        if lambda == 0.0 {
            self.free(length);
        } else if shape == Shape::L1 {
            let price = |group: usize| lambda * weights.map_or(1.0, |weights| weights[group].f64());
            self.norms(&penalty.groups, length, centre, &price);
        } else {
            let units = self.units(&penalty.groups, length, centre);
            let weights = weights.map(|weights| T::as_f64(weights).into_owned());
            self.charge(Charge { units, shape, lambda, weights, limit: usize::MAX });
        }
    }

    fn count<T: Scalar>(&mut self, count: Sparsity<'_, T>, length: usize, centre: &dyn Fn(usize) -> f64) {
        let centre = |k: usize| centre(k) + count.centre_at(k).f64();
        self.limit(&Groups::Equal(count.group), [length, count.limit], count.price, &centre);
    }

    /// At most `limit` of the groups on `length` rows may leave their centre, each at this price.
    fn limit(
        &mut self,
        groups: &Groups,
        [length, limit]: [usize; 2],
        price: f64,
        centre: &dyn Fn(usize) -> f64,
    ) {
        if limit == 0 {
            self.intervals(length, centre, &|_| [0.0; 2]);
        } else if price == 0.0 && limit >= groups.count(length) {
            self.free(length);
        } else {
            let units = self.units(groups, length, centre);
            self.charge(Charge { units, shape: Shape::L0, lambda: price, weights: None, limit });
        }
    }

    fn join(&mut self, rows: Range<usize>, centre: &dyn Fn(usize) -> f64, curvature: f64, slopes: Vec<f64>) {
        let centre = (0..rows.len()).map(centre).collect();
        self.unfolded.joined.push(Joined { rows, centre, curvature, slopes });
    }

    fn charge(&mut self, charge: Charge) {
        self.unfolded.charges.list.extend(Some(charge).filter(|charge| !charge.units.is_empty()));
    }

    /// Adds norms that have no price yet, and lists them as the units of a charge.
    fn units(&mut self, groups: &Groups, length: usize, centre: &dyn Fn(usize) -> f64) -> Range<usize> {
        let (first_row, units) = (self.unfolded.terms.lower.len(), &mut self.unfolded.charges.rows);
        let first_unit = units.len();
        let own = (0..groups.count(length)).map(|group| groups.entries(group));
        units.extend(own.map(|rows| first_row + rows.start..first_row + rows.end));
        self.norms(groups, length, centre, &|_| 0.0);
        first_unit..self.unfolded.charges.rows.len()
    }

    /// Σ price(group)·‖the group's rows less their centre‖.
    fn norms(
        &mut self,
        groups: &Groups,
        length: usize,
        centre: &dyn Fn(usize) -> f64,
        price: &dyn Fn(usize) -> f64,
    ) {
        let count = groups.count(length);
        if count == length {
            let rows = (0..length).map(|k| Row::about(centre(k), price(k)));
            return self.unfolded.terms.push(BlockKind::Absolute, rows, &[]);
        }
        let groups: Vec<_> = (0..count).map(|group| groups.entries(group)).collect();
        let rows_of = |group: usize| groups[group].clone().map(move |k| Row::about(centre(k), price(group)));
        self.unfolded.terms.push(BlockKind::Groups, (0..count).flat_map(rows_of), &groups);
    }
}
