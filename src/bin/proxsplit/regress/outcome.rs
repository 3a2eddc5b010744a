//! A regression as text, a table, JSON and a picture.

use std::collections::BTreeMap;

use proxsplit::{Regression, Report};
use serde_json::json;

use super::Args;
use crate::array::Array;
use crate::input::Matrix;
use crate::json::Object;
use crate::output::Outcome;
use crate::plot::{Figure, Panel, Series};
use crate::report;
use crate::table::{Cell, Table};
use crate::text::{Fact, counted, grouped, number, printable};

/// More lines than this would hide each other.
const MOST_TRACES: usize = 200;

pub(super) struct Fitted<'a> {
    pub args: &'a Args,
    pub matrix: &'a Matrix,
    pub fit: Regression,
    /// For the rows of `--predict`.
    pub predictions: Option<Vec<f64>>,
}

impl Fitted<'_> {
    /// The negative label and the positive one, as the file spells them.
    fn classes(&self) -> Option<[String; 2]> {
        self.fit
            .classes
            .map(|numbers| self.matrix.classes.clone().unwrap_or(numbers.map(|own| own.to_string())))
    }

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
        Array::column(self.predictions.as_ref().unwrap_or(&self.fit.x))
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
            fit.scale.map(|scale| ("scale", number(scale, 7))),
            self.classes().map(|[negative, positive]| {
                ("classes", printable(&format!("{positive} against {negative}")))
            }),
            self.predictions.as_ref().map(|own| ("predicted", counted(own.len(), "row"))),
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
            .with("scale", fit.scale)
            .with("classes", self.classes().map(Vec::from))
            .with("predictions", self.predictions.as_deref())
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
