//! `proxsplit solve`: minimise h(x) + P(Mx) in general.

use std::path::{Path, PathBuf};

use proxsplit::loss::{LeastSquares, Loss, SquaredDistance};
use proxsplit::operator::{Difference, Identity, LinearOperator};
use proxsplit::{Admm, Problem, ProximalGradient, Report, Solution, Status};

use crate::array::Array;
use crate::common::CommonArgs;
use crate::input::Matrix;
use crate::json::Object;
use crate::output::Outcome;
use crate::penalty::{Name, PenaltyArgs};
use crate::plot::{Figure, Panel, Series};
use crate::signal::Signal;
use crate::table::Table;
use crate::text::{counted, grouped};
use crate::{Result, report, wrong_usage};

pub const EXAMPLE: &str =
    "solve --map difference --point data/levels.txt --penalty l1 --lambda 4 -o x.txt --plot solve.png";

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Method {
    Auto,
    Admm,
    Paper,
    Gradient,
}

#[derive(clap::Args)]
pub struct Args {
    /// M: a matrix file, identity, or difference (first differences)
    #[arg(long, value_name = "M")]
    map: PathBuf,
    /// h is half the squared distance from this point
    #[arg(long, value_name = "FILE", required_unless_present = "matrix", conflicts_with_all = ["matrix", "rhs"])]
    point: Option<PathBuf>,
    /// h is ½‖Ax − b‖² with this A
    #[arg(long, value_name = "FILE", requires = "rhs")]
    matrix: Option<PathBuf>,
    /// b, with a value for each row of A
    #[arg(long, value_name = "FILE", requires = "matrix")]
    rhs: Option<PathBuf>,
    /// P: a penalty with --lambda, cardinality with --count, a ball with --radius, or nonnegative
    #[arg(long, value_name = "NAME")]
    penalty: Name,
    #[command(flatten)]
    level: PenaltyArgs,
    /// The radius of a ball
    #[arg(long, value_name = "R")]
    radius: Option<f64>,
    /// The best route known, ADMM's pipeline, its published recipe, or proximal gradient (--map identity only)
    #[arg(long, value_name = "NAME", default_value = "auto")]
    method: Method,
    #[command(flatten)]
    common: CommonArgs,
}

pub fn run(args: &Args) -> Result<Status> {
    let prox = args.level.prox(args.penalty, args.radius)?;
    let identity = args.map.as_os_str() == "identity";
    if args.method == Method::Gradient && !identity {
        return wrong_usage("--method gradient needs --map identity");
    }
    let Some(vector) = args.point.as_deref().or(args.rhs.as_deref()) else {
        return wrong_usage("give --point, or --matrix with --rhs");
    };
    let map = (!identity && args.map.as_os_str() != "difference").then_some(args.map.as_path());
    let outputs = args.common.start([map, args.matrix.as_deref(), Some(vector)].into_iter().flatten())?;
    let read = |path: Option<&Path>| path.map(|path| args.common.read.matrix(path, &outputs)).transpose();
    let (map, design, vector) =
        (read(map)?, read(args.matrix.as_deref())?, args.common.read.vector(vector, &outputs)?);
    let n = unknowns(map.as_ref(), design.as_ref(), &vector)?;
    let (design, data) = (design.as_ref().map(Matrix::operator).transpose()?, vector.values());
    let point = design.is_none().then_some(&vector);

    let operator: Box<dyn LinearOperator> = match &map {
        Some(map) => Box::new(map.operator()?),
        None if identity => Box::new(Identity::new(n)?),
        None => Box::new(Difference::new(n)?),
    };
    let Solution { x, y, report, .. } = args.common.run.solve(&outputs, |settings| {
        let loss: Box<dyn Loss> = match &design {
            Some(design) => Box::new(LeastSquares::new(design, data)?),
            None => Box::new(SquaredDistance::new(data)?),
        };
        let problem = Problem::new(loss, prox, operator)?;
        match args.method {
            Method::Auto => problem.solve_with(&settings, None),
            Method::Admm => Admm::default().settings(settings).solve(&problem),
            Method::Paper => Admm::paper().settings(settings).solve(&problem),
            Method::Gradient => ProximalGradient::default().settings(settings).solve(&problem),
        }
    })?;
    outputs.write(&Solved::new(args, point, &x, &y, &report))
}

/// The length of x, on which the files must agree.
fn unknowns(map: Option<&Matrix>, design: Option<&Matrix>, vector: &Signal) -> Result<usize> {
    let Some(design) = design else {
        return map.map_or(Ok(()), |map| map.check_columns(vector)).map(|()| vector.values().len());
    };
    design.check_rows(vector)?;
    let n = design.entries.cols();
    let Some(map) = map.filter(|map| map.entries.cols() != n) else { return Ok(n) };
    let (found, needed) = (counted(map.entries.cols(), "column"), grouped(n));
    Err(format!("{} has {found}, but {} has {needed}", map.source, design.source).into())
}

struct Solved<'a> {
    penalty: Name,
    point: Option<&'a Signal>,
    x: &'a [f64],
    /// The copy of Mx whose zeros are exact.
    y: &'a [f64],
    support: Vec<usize>,
    report: &'a Report,
}

impl<'a> Solved<'a> {
    fn new(args: &Args, point: Option<&'a Signal>, x: &'a [f64], y: &'a [f64], report: &'a Report) -> Self {
        let support = (0..y.len()).filter(|&row| y[row] != 0.0).collect();
        Self { penalty: args.penalty, point, x, y, support, report }
    }
}

impl Outcome for Solved<'_> {
    fn report(&self) -> &Report {
        self.report
    }

    fn x(&self) -> Array<'_> {
        Array { names: self.point.map_or(&[], Signal::names), ..Array::column(self.x) }
    }

    fn headline(&self) -> String {
        let (unknowns, rows) = (counted(self.x.len(), "unknown"), counted(self.y.len(), "row"));
        let (nonzeros, penalty) = (grouped(self.support.len()), self.penalty.text());
        format!("{unknowns}; {nonzeros} of {rows} of Mx nonzero under {penalty}")
    }

    fn table(&self) -> Table<'_> {
        Table::of_entries(["row", "Mx"], &self.support, self.y)
    }

    fn json(&self) -> Object<'_> {
        Object::default().with("nonzeros", self.support.len()).list("support", self.support.iter().copied())
    }

    fn figure(&self) -> Figure<'_> {
        let given = self.point.map(|point| Series::line("point", point.values()).muted());
        let unknowns = given.into_iter().fold(Panel::new("entry", "x"), Panel::series);
        let image = Panel::new("row", "Mx").series(Series::line("", self.y).muted());
        Figure::new(self.headline())
            .subtitle(report::brief(self.report))
            .panel(unknowns.series(Series::line("x", self.x)))
            .panel(image.series(Series::entries("nonzero", &self.support, self.y)))
    }
}
