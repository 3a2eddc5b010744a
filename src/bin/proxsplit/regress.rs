//! `proxsplit regress`: sparse least squares.

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use proxsplit::{Regression, Report, Status};
use serde_json::json;

use crate::array::Array;
use crate::common::CommonArgs;
use crate::json::Object;
use crate::output::Outcome;
use crate::penalty::{Name, PenaltyArgs};
use crate::plot::{Figure, Panel, Series};
use crate::table::Table;
use crate::text::{Fact, counted, grouped, number};
use crate::{Result, report};

pub const EXAMPLE: &str =
    "regress data/design.mtx --rhs data/response.txt --penalty mcp --intercept -o x.txt --plot path.png";

/// More lines than this would hide each other.
const MOST_TRACES: usize = 200;

#[derive(clap::Args)]
pub struct Args {
    /// A: a Matrix Market file, table or .npy; - is standard input
    matrix: PathBuf,
    /// b, with a value for each row of A
    #[arg(long, value_name = "FILE")]
    rhs: PathBuf,
    /// P. With neither --lambda nor --count, a path is followed and its point of least extended BIC is chosen
    #[arg(long, value_name = "NAME", value_parser = sparse_name())]
    penalty: Name,
    #[command(flatten)]
    level: PenaltyArgs,
    /// Fit a constant term too, which is not penalised
    #[arg(long)]
    intercept: bool,
    /// Follow and report the path down to --lambda or --count
    #[arg(long)]
    path: bool,
    #[command(flatten)]
    common: CommonArgs,
}

fn sparse_name() -> impl TypedValueParser<Value = Name> {
    let names = Name::value_variants().iter().filter(|name| name.is_sparse());
    PossibleValuesParser::new(names.filter_map(Name::to_possible_value))
        .try_map(|name| Name::from_str(&name, false))
}

pub fn run(args: &Args) -> Result<Status> {
    let model = args.level.regress(args.penalty)?.intercept(args.intercept).path(args.path);
    let outputs = args.common.start([&*args.matrix, &args.rhs])?;
    let (matrix, rhs) = (
        args.common.read.matrix_stored(true, &args.matrix, &outputs)?,
        args.common.read.vector(&args.rhs, &outputs)?,
    );
    matrix.check_rows(&rhs)?;
    let operator = matrix.operator()?;
    let fit =
        args.common.run.solve(&outputs, |settings| model.settings(settings).fit(&operator, rhs.values()))?;
    outputs.write(&Fitted { args, source: &matrix.source, fit })
}

struct Fitted<'a> {
    args: &'a Args,
    source: &'a str,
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
        format!("{}: {nonzeros} of {all} nonzero under {}", self.source, self.args.penalty.text())
    }

    fn facts(&self) -> Vec<Fact> {
        let Self { args, fit, .. } = self;
        let facts = [
            fit.lambda.map(|lambda| ("lambda", number(lambda, 7))),
            args.intercept.then(|| ("intercept", number(fit.intercept, 7))),
            (!fit.path.is_empty()).then(|| ("path", counted(fit.path.len(), "point"))),
        ];
        facts.into_iter().flatten().collect()
    }

    fn table(&self) -> Table<'_> {
        Table::of_entries(["column", "coefficient"], &self.fit.support, &self.fit.x)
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
        Object::default()
            .with("intercept", fit.intercept)
            .with("lambda", fit.lambda)
            .with("nonzeros", fit.support.len())
            .list("support", fit.support.iter().copied())
            .list("path", path)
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
