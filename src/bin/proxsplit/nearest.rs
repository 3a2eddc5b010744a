//! `proxsplit nearest`: the nearest point that violates few equations.

use std::path::PathBuf;

use proxsplit::operator::LinearOperator;
use proxsplit::{Method, Nearest, NearestPoint, Report, Start, Status};

use crate::array::Array;
use crate::choice::one_of;
use crate::common::CommonArgs;
use crate::json::Object;
use crate::output::Outcome;
use crate::plot::{Figure, Panel, Series};
use crate::run::METHODS;
use crate::signal::Signal;
use crate::table::Table;
use crate::text::{Fact, counted, grouped, number};
use crate::{Result, report};

pub const EXAMPLE: &str = "nearest data/equations.mtx --rhs data/rhs.txt --point data/point.txt \
                           --violations 10 -o x.txt --plot nearest.png";

#[derive(clap::Args)]
pub struct Args {
    /// M: a table, .xlsx, .npy, .npz, Matrix Market or LIBSVM file; - is standard input
    matrix: PathBuf,
    /// b, with a value for each row of M
    #[arg(long, value_name = "FILE")]
    rhs: PathBuf,
    /// The point to stay near, with a value for each column of M
    #[arg(long, value_name = "FILE")]
    point: PathBuf,
    /// Violate at most this many rows of Mx = b
    #[arg(long, value_name = "R")]
    violations: usize,
    /// The best route known, the general solver alone, or the published recipe
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = one_of(METHODS))]
    method: Method,
    /// Start with zero multipliers, or from the solution of the convex model
    #[arg(long, value_name = "NAME", default_value = "zero", value_parser = one_of(&[("zero", Start::Zero), ("l1", Start::L1)]))]
    start: Start,
    #[command(flatten)]
    common: CommonArgs,
}

pub fn run(args: &Args) -> Result<Status> {
    let outputs = args.common.start([&*args.matrix, &args.rhs, &args.point])?;
    let matrix = args.common.read.matrix(&args.matrix, &outputs)?;
    let (rhs, point) =
        (args.common.read.vector(&args.rhs, &outputs)?, args.common.read.vector(&args.point, &outputs)?);
    matrix.check_rows(&rhs)?;
    matrix.check_columns(&point)?;
    let operator = matrix.operator()?;
    let model = Nearest::violations(args.violations).method(args.method).start(args.start);
    let found = args.common.run.solve(&outputs, |settings| {
        model.settings(settings).solve(&operator, rhs.values(), point.values())
    })?;
    let mut misses = vec![0.0; rhs.values().len()];
    operator.apply(&found.x, &mut misses);
    misses.iter_mut().zip(rhs.values()).for_each(|(miss, b)| *miss -= b);
    outputs.write(&Found { source: &matrix.source, point, found, misses })
}

struct Found<'a> {
    source: &'a str,
    point: Signal,
    found: NearestPoint,
    /// Mx − b.
    misses: Vec<f64>,
}

impl Outcome for Found<'_> {
    fn report(&self) -> &Report {
        &self.found.report
    }

    fn x(&self) -> Array<'_> {
        Array { names: self.point.names(), ..Array::column(&self.found.x) }
    }

    fn headline(&self) -> String {
        let (violated, rows) = (grouped(self.found.violated.len()), counted(self.misses.len(), "row"));
        format!("{}: {violated} of {rows} violated", self.source)
    }

    fn facts(&self) -> Vec<Fact> {
        vec![("distance", number(self.found.distance, 10))]
    }

    fn table(&self) -> Table<'_> {
        Table::of_entries(["row", "Mx-b"], &self.found.violated, &self.misses)
    }

    fn json(&self) -> Object<'_> {
        Object::default()
            .with("distance", self.found.distance)
            .with("violations", self.found.violated.len())
            .list("violated", self.found.violated.iter().copied())
    }

    fn figure(&self) -> Figure<'_> {
        let Self { point, found, misses, .. } = self;
        let moves: Vec<f64> = found.x.iter().zip(point.values()).map(|(x, given)| x - given).collect();
        let sizes: Vec<f64> = misses.iter().map(|miss| miss.abs()).collect();
        let violated = Series::entries("violated", &found.violated, &sizes);
        let rows = Panel::new("row", "|Mx − b|, where not 0").log_y();
        Figure::new(self.headline())
            .subtitle(format!("{}, distance {}", report::brief(&found.report), number(found.distance, 7)))
            .panel(rows.series(Series::markers("met", sizes).muted()).series(violated))
            .panel(Panel::new("column", "move from the point").series(Series::markers("", moves)))
    }
}
