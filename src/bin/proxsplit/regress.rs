//! `proxsplit regress`: sparse least squares.

use std::collections::BTreeMap;
use std::path::PathBuf;

use proxsplit::io::Reader;
use proxsplit::{Regress, Regression, Report, Status};
use serde_json::json;

use crate::array::Array;
use crate::common::CommonArgs;
use crate::input::{Matrix, ReadArgs};
use crate::json::Object;
use crate::output::Outcome;
use crate::penalty::{Name, PenaltyArgs};
use crate::plot::{Figure, Panel, Series};
use crate::table::{Cell, Table};
use crate::text::{Fact, counted, grouped, number};
use crate::{Result, report};

pub const EXAMPLE: &str = "regress data/design.mtx --rhs data/response.txt --penalty mcp --intercept --standardize -o x.txt --plot path.png";

/// More lines than this would hide each other.
const MOST_TRACES: usize = 200;

#[derive(clap::Args)]
pub struct Args {
    /// A: a table, .xlsx, .npy, .npz, Matrix Market or LIBSVM file; - is standard input
    matrix: PathBuf,
    /// b, with a value for each row of A
    #[arg(long, value_name = "FILE", required_unless_present = "response")]
    rhs: Option<PathBuf>,
    /// b is this column of the table, and A the others. Implies --standardize, --intercept and --indicators
    #[arg(long, value_name = "C", conflicts_with = "rhs")]
    response: Option<String>,
    /// P. With neither --lambda nor --count, a path is followed and its point of least extended BIC is chosen
    /// [default with --response: mcp]
    #[arg(long, value_name = "NAME", value_parser = Name::sparse(), required_unless_present = "response")]
    penalty: Option<Name>,
    #[command(flatten)]
    level: PenaltyArgs,
    /// Fit a constant term too, which is not penalised
    #[arg(long)]
    intercept: bool,
    /// Fit none, despite --response
    #[arg(long, conflicts_with = "intercept")]
    no_intercept: bool,
    /// Penalise as if each column had unit length; the coefficients stay in the columns' own units
    #[arg(long)]
    standardize: bool,
    /// Never do so
    #[arg(long, conflicts_with = "standardize")]
    no_standardize: bool,
    /// Read columns of true and false, or of categories, as indicators [default without --lambda and --count]
    #[arg(long)]
    indicators: bool,
    /// Follow and report the path down to --lambda or --count
    #[arg(long)]
    path: bool,
    #[command(flatten)]
    common: CommonArgs,
}

impl Args {
    fn penalty(&self) -> Name {
        self.penalty.unwrap_or(Name::Mcp)
    }

    /// `None` leaves it to the model. A given shape is meant for the columns as they are.
    fn standardizes(&self) -> Option<bool> {
        let is_asked = self.standardize || self.response.is_some() && !self.no_standardize;
        (is_asked || self.no_standardize || self.level.shape.is_some()).then_some(is_asked)
    }

    fn has_intercept(&self) -> bool {
        self.intercept || self.response.is_some() && !self.no_intercept
    }
}

pub fn run(args: &Args) -> Result<Status> {
    let model = args.level.regress(args.penalty())?.intercept(args.has_intercept()).path(args.path);
    let model = args.standardizes().into_iter().fold(model, Regress::standardize);
    let outputs = args.common.start(args.rhs.as_deref().into_iter().chain([&*args.matrix]))?;
    // A given λ or count states an objective, which more columns would change.
    let indicators = args.indicators || args.level.lambda.is_none() && args.level.count.is_none();
    let reader = args
        .response
        .iter()
        .fold(args.common.read.reader().by_columns(true).indicators(indicators), Reader::response);
    let mut matrix = ReadArgs::matrix_by(&reader, &args.matrix, &outputs)?;
    let rhs = match &args.rhs {
        Some(path) => {
            let rhs = args.common.read.vector(path, &outputs)?;
            matrix.check_rows(&rhs).map(|()| rhs.table.values)?
        }
        None => matrix.response.take().unwrap_or_default(),
    };
    let operator = matrix.operator()?;
    let fit = args.common.run.solve(&outputs, |settings| model.settings(settings).fit(&operator, &rhs))?;
    fit.warnings.iter().for_each(|warning| outputs.warn(warning));
    outputs.write(&Fitted { args, matrix: &matrix, fit })
}

struct Fitted<'a> {
    args: &'a Args,
    matrix: &'a Matrix,
    fit: Regression,
}

impl Fitted<'_> {
    /// The coefficients along the path, and the criterion.
    fn path_panels(&self) -> [Panel<'_>; 2] {
        let Regression { x, path, lambda, support, .. } = &self.fit;
        let place = |lambda: Option<f64>, count: usize| lambda.map_or(count as f64, f64::log10);
        let places: Vec<f64> =
            path.iter().map(|point| place(point.lambda, point.coefficients.len())).collect();
        let mut traces = BTreeMap::new();
        for (index, point) in path.iter().enumerate() {
            for &(column, value) in &point.coefficients {
                if traces.len() < MOST_TRACES || traces.contains_key(&column) {
                    traces.entry(column).or_insert_with(|| vec![0.0; path.len()])[index] = value;
                }
            }
        }
        let panel = |y_label: &str| {
            Panel::new(if lambda.is_some() { "log₁₀ λ" } else { "nonzeros" }, y_label)
                .marks("answer", [place(*lambda, support.len())])
        };
        let y_label = if traces.len() < MOST_TRACES { "coefficients" } else { "first coefficients to enter" };
        let lines = traces.into_iter().map(|(column, trace)| {
            let line = Series::line("", trace).at(places.clone());
            if x[column] == 0.0 { line.muted() } else { line }
        });
        let criteria: Vec<f64> = path.iter().map(|point| point.criterion).collect();
        [
            lines.fold(panel(y_label), Panel::series),
            panel("extended BIC").series(Series::markers("", criteria).at(places)),
        ]
    }
}

impl Outcome for Fitted<'_> {
    fn report(&self) -> &Report {
        &self.fit.report
    }

    fn x(&self) -> Array<'_> {
        Array::column(&self.fit.x)
    }

    fn headline(&self) -> String {
        let (nonzeros, all) = (grouped(self.fit.support.len()), counted(self.fit.x.len(), "coefficient"));
        format!("{}: {nonzeros} of {all} nonzero under {}", self.matrix.source, self.args.penalty().text())
    }

    fn facts(&self) -> Vec<Fact> {
        let Self { args, fit, .. } = self;
        let facts = [
            fit.lambda.map(|lambda| ("lambda", number(lambda, 7))),
            args.has_intercept().then(|| ("intercept", number(fit.intercept, 7))),
            (self.matrix.dropped_rows > 0).then(|| ("left out", counted(self.matrix.dropped_rows, "row"))),
            (!fit.path.is_empty()).then(|| ("path", counted(fit.path.len(), "point"))),
        ];
        facts.into_iter().flatten().collect()
    }

    fn table(&self) -> Table<'_> {
        let (Regression { support, x, .. }, names) = (&self.fit, &self.matrix.names);
        let headings = ["column", "coefficient", "name"][..2 + usize::from(!names.is_empty())].to_vec();
        Table::new(headings, support.len(), |row| {
            let column = support[row];
            [Cell::Count(column), Cell::Number(x[column], 6)]
                .into_iter()
                .chain(names.get(column).cloned().map(Cell::Text))
                .collect()
        })
    }

    fn json(&self) -> Object<'_> {
        let fit = &self.fit;
        let path = fit.path.iter().map(|point| {
            json!({
                "lambda": point.lambda,
                "nonzeros": point.coefficients.len(),
                "loss": point.loss,
                "objective": point.objective,
                "criterion": point.criterion,
            })
        });
        let names = &self.matrix.names;
        let object = Object::default()
            .with("rows", self.matrix.entries.rows())
            .with("dropped_rows", self.matrix.dropped_rows)
            .with("intercept", fit.intercept)
            .with("lambda", fit.lambda)
            .with("nonzeros", fit.support.len())
            .list("support", fit.support.iter().copied())
            .list("coefficients", fit.support.iter().map(|&column| fit.x[column]))
            .list("path", path);
        if names.is_empty() {
            object
        } else {
            object.list("names", fit.support.iter().map(|&column| names[column].as_str()))
        }
    }

    fn figure(&self) -> Figure<'_> {
        let fit = &self.fit;
        let figure = Figure::new(self.headline()).subtitle(report::brief(&fit.report));
        if fit.path.len() > 1 {
            return self.path_panels().into_iter().fold(figure, Figure::panel);
        }
        let all = Panel::new("column", "coefficient").series(Series::line("", &fit.x).muted());
        figure.panel(all.series(Series::entries("", &fit.support, &fit.x)))
    }
}
