//! `proxsplit trend`: the best broken line or spline through a signal.

use std::path::{Path, PathBuf};

use proxsplit::io::{Reader, Spacing, Times};
use proxsplit::prox::Shape;
use proxsplit::{Bend, Monotone, RegressLoss, Report, Status, Trend, TrendFit};

use crate::array::Array;
use crate::choice::one_of;
use crate::common::CommonArgs;
use crate::json::Object;
use crate::output::Outcome;
use crate::penalty::Name;
use crate::plot::{Figure, Panel, Series};
use crate::signal::Signal;
use crate::table::{Cell, Table};
use crate::text::{Fact, counted, digits_to_tell_apart, number};
use crate::{Result, regress, report, wrong_usage};

pub const EXAMPLE: &str = "trend data/waves.csv --time time --kinks 20 -o fit.txt --plot trend.png";

/// The most predictions that the summary lists.
const MOST_LISTED: usize = 6;

const DIRECTIONS: &[(&str, Monotone)] =
    &[("increasing", Monotone::Increasing), ("decreasing", Monotone::Decreasing)];
const BENDS: &[(&str, Bend)] = &[("convex", Bend::Convex), ("concave", Bend::Concave)];

#[derive(clap::Args)]
pub struct Args {
    /// A table, .xlsx, .npy, .npz or Matrix Market file; - is standard input
    signal: PathBuf,
    /// Fit at most this many kinks
    #[arg(long, value_name = "K")]
    kinks: Option<usize>,
    /// Charge each kink by the penalty with this strength instead. With neither, it is chosen from the noise
    #[arg(long, value_name = "L", conflicts_with = "kinks")]
    lambda: Option<f64>,
    /// What a kink is charged for its size: l0, l1 (the usual trend filter), lhalf, ltwothirds, mcp, scad, logsum or capped-l1
    #[arg(long, value_name = "NAME", default_value = "l0", value_parser = Name::sparse(), hide_possible_values = true)]
    penalty: Name,
    /// γ of mcp [default: 3], a of scad [3.7], ε of logsum [1], or the cap of capped-l1 [1]
    #[arg(long, value_name = "G")]
    shape: Option<f64>,
    /// The degree of the pieces: 1, 2 or 3
    #[arg(long, value_name = "D", default_value_t = 1)]
    degree: usize,
    /// The only way that the trend may go
    #[arg(long, value_name = "WAY", value_parser = one_of(DIRECTIONS))]
    monotone: Option<Monotone>,
    /// The only way that it may bend
    #[arg(long, value_name = "WAY", value_parser = one_of(BENDS))]
    curvature: Option<Bend>,
    /// What each sample's distance from the trend costs
    #[arg(long, value_name = "NAME", default_value = "squared", value_parser = one_of(&regress::LOSSES[..2]))]
    loss: RegressLoss,
    /// The share of the samples that a quantile loss puts below the trend [default: 0.5]
    #[arg(long, value_name = "Q")]
    quantile: Option<f64>,
    /// The column to fit: a name, or a position from 1
    #[arg(long, value_name = "C")]
    column: Option<String>,
    /// A file with a weight for each sample; or a column of the signal's own file
    #[arg(long, value_name = "FILE|C")]
    weights: Option<PathBuf>,
    /// Sort the rows by this column of dates or times, and fit against them
    #[arg(long, value_name = "C")]
    time: Option<String>,
    /// Predict the trend at this time, or at each in this file, one to a line; -o then writes the predictions. Can be repeated
    #[arg(long, value_name = "TIME|FILE")]
    predict: Vec<String>,
    #[command(flatten)]
    common: CommonArgs,
}

impl Args {
    fn model(&self) -> Result<Trend> {
        let shape = self.penalty.shape(self.shape)?;
        let model = match (self.kinks, shape) {
            (Some(count), None | Some(Shape::L0)) => Trend::kinks(count),
            (None, Some(shape)) => self.lambda.map(Trend::lambda).unwrap_or_default().penalty(shape),
            (Some(_), _) => {
                return wrong_usage(format!("--penalty {} takes --lambda, not --kinks", self.penalty.text()));
            }
            (None, None) => return wrong_usage("--penalty cardinality needs --kinks"),
        };
        let model = self.monotone.into_iter().fold(model.degree(self.degree), Trend::monotone);
        let model = self.curvature.into_iter().fold(model, Trend::curvature);
        Ok(match regress::loss(self.loss, self.quantile, None)? {
            RegressLoss::Quantile(quantile) => model.quantile(quantile),
            _ => model,
        })
    }
}

pub fn run(args: &Args) -> Result<Status> {
    let model = args.model()?;
    let lists = args.predict.iter().map(Path::new).filter(|path| path.is_file());
    let outputs = args.common.start(lists.chain(args.weights.as_deref()).chain([&*args.signal]))?;
    let reader = args
        .time
        .iter()
        .fold(args.common.read.reader().columns(&args.column).spacing(Spacing::Used), Reader::time);
    let (mut signal, weights) =
        args.common.read.weighted(reader, &args.signal, args.weights.as_deref(), &outputs)?;
    if signal.channels() > 1 {
        return Err(format!("{}; a trend is fitted to one", signal.describe(signal.rows())).into());
    }
    let times = signal.table.times.take().filter(|_| args.time.is_some());
    let new_times = new_times(&args.predict, times.as_ref())?;
    let fit = args.common.run.solve(&outputs, |settings| {
        let model = model.settings(settings);
        match (&times, weights.as_deref()) {
            (Some(times), weights) => model.fit_at(&times.values, signal.values(), weights),
            (_, Some(weights)) => model.fit_weighted(signal.values(), weights),
            _ => model.fit(signal.values()),
        }
    })?;
    let predictions = (!args.predict.is_empty()).then(|| fit.predict(&new_times)).transpose()?;
    outputs.write(&Fitted { signal, times, degree: args.degree, fit, predictions })
}

/// The values of `--predict` among the fit's `times`, or among the rows' numbers.
fn new_times(wanted: &[String], times: Option<&Times>) -> Result<Vec<f64>> {
    let row_number = |text: &str| text.trim().parse().ok().filter(|number: &f64| number.is_finite());
    let read = |text: &str| times.map_or_else(|| row_number(text), |times| times.value_of(text));
    let kind = if times.is_some() {
        "a time like those of --time"
    } else {
        "a row's number, as it must be without --time"
    };
    let mut values = Vec::new();
    for one in wanted {
        if let Some(value) = read(one) {
            values.push(value);
            continue;
        }
        let list = std::fs::read_to_string(one)
            .map_err(|error| format!("--predict {one:?} is not {kind}, nor a file of such ({error})"))?;
        for (number, line) in (1..).zip(list.trim_start_matches('\u{FEFF}').lines()) {
            let is_header = number == 1 && !line.contains(|letter: char| letter.is_ascii_digit());
            if !is_header && !line.trim().is_empty() {
                let value = read(line.trim().trim_matches('"'));
                values.push(value.ok_or_else(|| format!("{one}, line {number}: {line:?} is not {kind}"))?);
            }
        }
    }
    if values.is_empty() && !wanted.is_empty() { Err("--predict lists no time".into()) } else { Ok(values) }
}

struct Fitted {
    signal: Signal,
    /// Those that the fit is against, if they are not the rows' numbers.
    times: Option<Times>,
    degree: usize,
    fit: TrendFit,
    /// At the times of `--predict`.
    predictions: Option<Vec<f64>>,
}

impl Fitted {
    fn time(&self, sample: usize) -> f64 {
        self.times.as_ref().map_or(sample as f64, |times| times.values[sample])
    }

    fn time_unit(&self) -> &str {
        self.times.as_ref().map_or("sample", |times| &times.unit)
    }
}

impl Outcome for Fitted {
    fn report(&self) -> &Report {
        &self.fit.report
    }

    fn x(&self) -> Array<'_> {
        Array::table(self.predictions.as_ref().unwrap_or(&self.fit.x), 1, self.signal.names())
    }

    fn headline(&self) -> String {
        let curve = ["a line", "a quadratic spline", "a cubic spline"][self.degree - 1];
        format!(
            "{} on {curve} with {}",
            self.signal.describe(self.signal.rows()),
            counted(self.fit.knots.len(), "kink")
        )
    }

    fn facts(&self) -> Vec<Fact> {
        let lambda = self.fit.lambda.map(|lambda| ("lambda", number(lambda, 7)));
        let noise = self.fit.noise.map(|noise| ("noise", number(noise, 4)));
        let unit = self.times.as_ref().map(|times| ("slopes", format!("per {}", times.unit)));
        let predicted = self.predictions.as_ref().map(|values| match values.len() {
            ..=MOST_LISTED => values.iter().map(|&value| number(value, 7)).collect::<Vec<_>>().join(", "),
            count => counted(count, "value"),
        });
        [lambda, noise, unit, predicted.map(|text| ("predicted", text))].into_iter().flatten().collect()
    }

    fn table(&self) -> Table<'_> {
        let Self { signal, fit: TrendFit { x, knots, .. }, .. } = self;
        let corners: Vec<usize> = [0].into_iter().chain(knots.iter().copied()).chain([x.len() - 1]).collect();
        let digits =
            digits_to_tell_apart(&corners.iter().map(|&sample| x[sample]).collect::<Vec<_>>()).min(12);
        let mut headings =
            vec!["start", "end", "first", "last", if self.degree == 1 { "slope" } else { "mean_slope" }];
        headings.extend(["from", "to"].into_iter().filter(|_| signal.has_stamps()));
        Table::new(headings, knots.len() + 1, move |piece| {
            let ends @ [start, end] = [corners[piece], corners[piece + 1]];
            let slope = Cell::Number((x[end] - x[start]) / (self.time(end) - self.time(start)), 6);
            let cells =
                ends.map(Cell::Count).into_iter().chain(ends.map(|sample| Cell::Number(x[sample], digits)));
            cells
                .chain([slope])
                .chain(ends.into_iter().filter_map(|sample| signal.stamp(sample).map(Cell::Text)))
                .collect()
        })
    }

    fn json(&self) -> Object<'_> {
        let Self { signal, fit, .. } = self;
        let object = Object::default()
            .with("samples", signal.rows())
            .with("columns", signal.names())
            .with("missing", fit.missing)
            .with("degree", self.degree)
            .with("lambda", fit.lambda)
            .with("noise", fit.noise)
            .with("time_unit", self.time_unit())
            .with("predictions", self.predictions.as_deref())
            .list("knots", fit.knots.iter().copied())
            .list("slopes", fit.slopes.iter().copied());
        let stamps = fit.knots.iter().map(|&sample| signal.stamp(sample));
        if signal.has_stamps() { object.list("knot_stamps", stamps) } else { object }
    }

    fn figure(&self) -> Figure<'_> {
        let Self { signal, fit, .. } = self;
        let line = Series::line("fit", &fit.x);
        let figure = Figure::new(self.headline()).subtitle(report::brief(&fit.report));
        let Some(times) = self.times.as_ref().filter(|times| times.step.is_none()) else {
            let panels = signal.panels().zip([line]).map(|((_, panel), line)| {
                panel.series(line).marks("kinks", fit.knots.iter().map(|&sample| sample as f64))
            });
            return panels.fold(figure, Figure::panel);
        };
        // Against the rows' numbers, a line on uneven times would not be straight.
        let since: Vec<f64> = times.values.iter().map(|time| time - times.values[0]).collect();
        let panel = Panel::new(
            format!("{} since {}", times.unit, signal.stamp(0).unwrap_or_default()),
            signal.name(0),
        )
        .series(Series::line("data", signal.values()).at(since.clone()).muted())
        .marks("kinks", fit.knots.iter().map(|&sample| since[sample]));
        figure.panel(panel.series(line.at(since)))
    }
}
