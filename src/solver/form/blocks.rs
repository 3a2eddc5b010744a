//! P as a list of blocks of rows.
//!
//! A *coupling* is a run of rows that one norm ties together: a group, or the whole of a ball.

use std::ops::Range;

use crate::linalg::vector::{distance, sum};

/// What a block asks of its rows. Below, u is y minus the rows' centre.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum BlockKind {
    /// Σ priceᵢ·|uᵢ|.
    Absolute,
    /// Σ price·‖u‖₂ over groups of rows. Each group is a coupling.
    Groups,
    /// lowerᵢ ≤ yᵢ ≤ upperᵢ. Equal bounds make an equation, and infinite ones a free row.
    Interval,
    /// ‖u‖₁ ≤ this radius, which is positive. The block is one coupling.
    L1Ball(f64),
    /// The same for ‖u‖₂.
    L2Ball(f64),
}

impl BlockKind {
    /// Whether it constrains its rows, and does not charge for them.
    pub fn is_set(self) -> bool {
        !matches!(self, Self::Absolute | Self::Groups)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub kind: BlockKind,
    pub rows: Range<usize>,
    /// Its entries of [`RowTerms::couplings`].
    pub couplings: Range<usize>,
}

/// The blocks, and the data of each row.
#[derive(Clone, Default)]
pub(crate) struct RowTerms {
    pub blocks: Vec<Block>,
    /// The bounds of an interval. Under any other kind, both are the centre.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// Zero in a set. All rows of a group have the group's price.
    pub prices: Vec<f64>,
    /// The Hessian of a coupling is a diagonal plus a matrix of rank one.
    pub couplings: Vec<Range<usize>>,
}

/// The data of one row.
#[derive(Clone, Copy)]
pub(crate) struct Row {
    pub lower: f64,
    pub upper: f64,
    pub price: f64,
}

impl Row {
    pub const FREE: Self = Self::between(f64::NEG_INFINITY, f64::INFINITY);

    pub const fn between(lower: f64, upper: f64) -> Self {
        Self { lower, upper, price: 0.0 }
    }

    pub const fn about(centre: f64, price: f64) -> Self {
        Self { lower: centre, upper: centre, price }
    }
}

impl RowTerms {
    /// Adds a block after the last. Its `groups` count from its own first row; a ball needs none.
    pub fn push(&mut self, kind: BlockKind, rows: impl Iterator<Item = Row>, groups: &[Range<usize>]) {
        let (first, first_coupling) = (self.lower.len(), self.couplings.len());
        for row in rows {
            self.lower.push(row.lower);
            self.upper.push(row.upper);
            self.prices.push(row.price);
        }
        let rows = first..self.lower.len();
        match (kind, self.blocks.last_mut()) {
            _ if rows.is_empty() => return,
            (BlockKind::L1Ball(_) | BlockKind::L2Ball(_), _) => self.couplings.push(rows.clone()),
            (BlockKind::Groups, _) => {
                self.couplings.extend(groups.iter().map(|group| first + group.start..first + group.end));
            }
            (_, Some(last)) if last.kind == kind => return last.rows.end = rows.end,
            _ => {}
        }
        self.blocks.push(Block { kind, rows, couplings: first_coupling..self.couplings.len() });
    }

    pub fn row(&self, row: usize) -> Row {
        Row { lower: self.lower[row], upper: self.upper[row], price: self.prices[row] }
    }

    /// The groups of a block, or the one run of a ball.
    pub fn couplings_of(&self, block: &Block) -> &[Range<usize>] {
        &self.couplings[block.couplings.clone()]
    }

    /// The same, counted from the block's first row.
    pub fn groups_of(&self, block: &Block) -> impl Iterator<Item = Range<usize>> {
        let first = block.rows.start;
        self.couplings_of(block).iter().map(move |rows| rows.start - first..rows.end - first)
    }

    /// Whether no block has a Euclidean norm.
    pub fn is_polyhedral(&self) -> bool {
        !self.blocks.iter().any(|block| matches!(block.kind, BlockKind::Groups | BlockKind::L2Ball(_)))
    }

    /// Whether any row is kept in a set.
    pub fn has_sets(&self) -> bool {
        self.blocks
            .iter()
            .filter(|block| block.kind.is_set())
            .any(|block| !block.rows.clone().all(|row| self.is_free(row)))
    }

    /// Whether a row is in a block of groups.
    pub fn is_grouped(&self, row: usize) -> bool {
        self.block_of(row).kind == BlockKind::Groups
    }

    pub fn block_of(&self, row: usize) -> &Block {
        &self.blocks[self.blocks.partition_point(|block| block.rows.end <= row)]
    }

    /// Whether a row has no bound at all.
    pub fn is_free(&self, row: usize) -> bool {
        self.lower[row] == f64::NEG_INFINITY && self.upper[row] == f64::INFINITY
    }

    /// The point of a row's interval that is nearest to y; or its centre.
    pub fn nearest(&self, row: usize, y: f64) -> f64 {
        y.max(self.lower[row]).min(self.upper[row])
    }

    /// ‖u‖₂ over these rows.
    pub fn length(&self, rows: &Range<usize>, y: &[f64]) -> f64 {
        /// Up to this many rows, the long kernel's set-up costs more than it saves.
        const SHORT: usize = 32;
        let (y, centre) = (&y[rows.clone()], &self.lower[rows.clone()]);
        if rows.len() > SHORT {
            return distance(y, centre);
        }
        y.iter().zip(centre).map(|(y, centre)| (y - centre).powi(2)).sum::<f64>().sqrt()
    }

    /// P(y), with every set taken as met.
    pub fn cost(&self, y: &[f64]) -> f64 {
        self.cost_at(&self.prices, y)
    }

    /// The same under other prices.
    pub fn cost_at(&self, prices: &[f64], y: &[f64]) -> f64 {
        let of_block = |block: &Block| match block.kind {
            BlockKind::Absolute => {
                let inputs = [y, &self.lower, prices].map(|values| &values[block.rows.clone()]);
                sum(inputs, |[y, centre, price]| price * (y - centre).abs())
            }
            BlockKind::Groups => {
                self.couplings_of(block).iter().map(|rows| prices[rows.start] * self.length(rows, y)).sum()
            }
            _ => 0.0,
        };
        self.blocks.iter().map(of_block).sum()
    }
}
