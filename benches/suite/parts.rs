//! Each model beside the same problem stated from its parts, with the time to state it.

use proxsplit::loss::{LeastSquares, SquaredDistance};
use proxsplit::operator::{
    BlockHankel, Convolution, ConvolutionMode, Dense, Difference, HigherDifference, Identity, LinearOperator,
    Sparse,
};
use proxsplit::prox::{Cardinality, Penalty, Rank, Shape, Shifted};
use proxsplit::{Hankel, Nearest, Problem, Regress, Report, Result, Segment, Trend};

use crate::support::{Steps, equations, regression, shuffled_differences, sinusoids};
use crate::timing::{medians, seconds};
use crate::trends::Kinked;

fn compare<'a>(name: &str, model: impl Fn() -> Result<Report>, problem: impl Fn() -> Result<Problem<'a>>) {
    let parts = || problem().unwrap().solve().unwrap();
    let (expected, found) = (model().unwrap(), parts().report);
    assert!(found.route == expected.route && (found.objective / expected.objective - 1.0).abs() < 1e-9);
    let [by_model, by_parts] = medians(9, [&mut || seconds(&model), &mut || seconds(parts)]);
    println!(
        "  {name}, {}: {:.1} ms; from parts {:.2} times that",
        found.route,
        1e3 * by_model,
        by_parts / by_model
    );
}

pub fn beside_models() {
    let n = 1_000_000;
    let signal = Steps::new(n, 100, 0.05, 0).noisy;
    let (near, shuffled) =
        (|| SquaredDistance::new(&signal), Sparse::new(shuffled_differences(n, &[1.0, -1.0], 0)).unwrap());
    let pieces = || Ok(Segment::pieces(100).fit(&signal)?.report);
    compare("100 pieces", pieces, || Problem::new(near()?, Cardinality::at_most(99), Difference::new(n)?));
    compare("with a shuffled matrix", pieces, || Problem::new(near()?, Cardinality::at_most(99), &shuffled));
    compare(
        "priced pieces",
        || Ok(Segment::lambda(0.05).fit(&signal)?.report),
        || Problem::new(near()?, Penalty::new(Shape::L0, 0.05)?, Difference::new(n)?),
    );

    let (blur, mut blurred) =
        (Convolution::new(50_000, &[0.1; 10], ConvolutionMode::Same).unwrap(), vec![0.0; 50_000]);
    blur.apply(&Steps::new(50_000, 30, 0.1, 0).noisy, &mut blurred);
    compare(
        "deconvolution",
        || Ok(Segment::pieces(30).fit_indirect(&blur, &blurred, None)?.report),
        || {
            Problem::new(
                LeastSquares::new(&blur, &blurred)?,
                Cardinality::at_most(29),
                Difference::new(50_000)?,
            )
        },
    );

    let (matrix, rhs, _) = regression((20_000, 100_000), 20, 500, 0.1, 0);
    let (design, identity) = (|| Sparse::borrowed(&matrix), Identity::new(100_000).unwrap());
    compare(
        "MCP",
        || Ok(Regress::penalised(Shape::Mcp(3.0)).lambda(3.0).fit(&design()?, &rhs)?.report),
        || Problem::new(LeastSquares::new(design()?, &rhs)?, Penalty::new(Shape::Mcp(3.0), 3.0)?, identity),
    );
    compare(
        "500 columns",
        || Ok(Regress::cardinality().count(500).fit(&design()?, &rhs)?.report),
        || Problem::new(LeastSquares::new(design()?, &rhs)?, Cardinality::at_most(500), identity),
    );

    let [entries, rhs, point] = equations(300, 900, 60, 0);
    let matrix = Dense::new(300, 900, entries).unwrap();
    compare(
        "nearest",
        || Ok(Nearest::violations(60).solve(&matrix, &rhs, &point)?.report),
        || {
            Problem::new(
                SquaredDistance::new(&point)?,
                Shifted::new(Cardinality::at_most(60), &rhs[..])?,
                &matrix,
            )
        },
    );

    let bent = Kinked::new(100_000, 20, 0.1, 0).noisy;
    compare(
        "20 kinks",
        || Ok(Trend::kinks(20).fit(&bent)?.report),
        || {
            Problem::new(
                SquaredDistance::new(&bent)?,
                Cardinality::at_most(20),
                HigherDifference::new(bent.len(), 2)?,
            )
        },
    );

    let series = sinusoids(4000, 3, 0.3, 0);
    compare(
        "Hankel",
        || Ok(Hankel::rank(6).window(1000).fit(&series)?.report),
        || {
            Problem::new(
                SquaredDistance::new(&series)?,
                Rank::at_most(6, 1000, 3001)?,
                BlockHankel::new(4000, 1000)?,
            )
        },
    );
}
