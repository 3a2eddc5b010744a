//! One random instance of every operator.

use proxsplit::Result;
use proxsplit::operator::ConvolutionMode::{Full, Same, Valid};
use proxsplit::operator::{
    Adjoint, BlockHankel, Convolution, Dense, Diagonal, Difference, FromFn, Grid, HigherDifference, Identity,
    Incidence, LinearOperator, Product, Scaled, Selection, Sparse, Stack, Sum,
};

use crate::dense::random_sparse;
use crate::support::Random;

pub type Boxed = Box<dyn LinearOperator>;

/// Operators whose sizes follow m and n.
pub fn every_operator(random: &mut Random, m: usize, n: usize) -> Result<Vec<Boxed>> {
    let edge = |random: &mut Random| {
        let tail = random.below(n);
        (tail, (tail + 1 + random.below(n - 1)) % n)
    };
    let edges: Vec<_> = (0..if n > 1 { m } else { 0 }).map(|_| edge(random)).collect();
    let path: Vec<_> = (1..n).map(|node| (node - 1, node)).collect();
    let reverse = |x: &[f64], out: &mut [f64]| {
        out.copy_from_slice(x);
        out.reverse();
    };
    let mut operators: Vec<Boxed> = vec![
        Box::new(Identity::new(n)?),
        Box::new(Difference::new(n)?),
        Box::new(Difference::of_channels(n, 1 + m % 3)?),
        Box::new(HigherDifference::new(n, n.min(1 + m % 4))?),
        Box::new(Sparse::new(random_sparse(random, (m, n), 3, 0.0))?),
        Box::new(Sparse::new(random_sparse(random, (m, n), 3, 0.0).to_csc())?),
        Box::new(Diagonal::new(random.normals(n))?),
        Box::new(Incidence::new(n, &edges)?),
        Box::new(Incidence::new(n, &path)?),
        Box::new(Incidence::of_channels(n, &edges, 2)?),
        Box::new(Incidence::of_channels(n, &path, 2)?),
        Box::new(Grid::of_channels(&[1 + m % 3, n], 1 + n % 2)?),
        Box::new(Grid::of_channels(&[n.min(4).max(n / 9), 1 + m % 4, 1 + n % 3], 1 + m % 2)?),
        Box::new(FromFn::new((n, n), reverse, reverse)?),
        Box::new(Scaled::new(random.normal(), Difference::new(n)?)?),
        Box::new(Selection::new(m % n..n, n + m % 3)?),
        Box::new(Sum::new(Difference::new(n + 1)?, Selection::new(1..n + 1, n + 1)?)?),
        Box::new(Sum::new(Identity::new(n)?, Diagonal::new(random.normals(n))?)?),
        Box::new(Sum::new(Identity::new(n)?, FromFn::new((n, n), reverse, reverse)?)?),
        Box::new(Adjoint::new(Difference::new(n)?)),
        Box::new(Product::new(Diagonal::new(random.normals(n + 1))?, Difference::new(n + 2)?)?),
        Box::new(Stack::new(vec![Box::new(Identity::new(n)?), Box::new(Diagonal::new(random.normals(n))?)])?),
    ];
    for (m, n) in [(m, n.min(13)), (m.min(13), n), (m.min(501), n.min(703))] {
        operators.push(Box::new(Dense::new(m, n, random.normals(m * n))?));
    }
    for (taps, mode) in [(m.min(300), Full), (m.min(12), Same), (m.min(3000), Valid)] {
        operators.push(Box::new(Convolution::new(n, &random.normals(taps), mode)?));
    }
    for (outputs, inputs) in [(1, 1), (2, 1 + m % 2)] {
        let samples = if n > 100 { n / 4 } else { n.min(5) };
        operators.push(Box::new(BlockHankel::of_blocks(samples, 1 + m % samples.min(7), outputs, inputs)?));
    }
    Ok(operators)
}
