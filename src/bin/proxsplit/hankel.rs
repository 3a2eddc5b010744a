//! `proxsplit hankel`: the nearest series whose block Hankel matrix has low rank.

use std::path::PathBuf;

use proxsplit::io::Reader;
use proxsplit::{Hankel, HankelFit, Method, Pole, Report, Status};
use serde_json::{Value, json};

use crate::array::Array;
use crate::choice::one_of;
use crate::common::CommonArgs;
use crate::json::{Object, sample};
use crate::output::Outcome;
use crate::plot::{Figure, Panel, Series};
use crate::signal::Signal;
use crate::table::{Cell, Table};
use crate::text::{Fact, counted, grouped, number};
use crate::{Result, report};

pub const EXAMPLE: &str = "hankel data/waves.csv --rank 4 -o fit.csv --plot fit.png";

#[derive(clap::Args)]
pub struct Args {
    /// A table, .xlsx, .npy, .npz or Matrix Market file; - is standard input
    series: PathBuf,
    /// The highest rank: one for each real pole, two for each sinusoid
    #[arg(long, value_name = "R")]
    rank: usize,
    /// Refuse a higher rank [default: 2000, or 2^28 over the number of values]
    #[arg(long, value_name = "R")]
    max_rank: Option<usize>,
    /// Sort the rows by this column of dates or times, and take absent rows as missing
    #[arg(long, value_name = "C")]
    time: Option<String>,
    /// The block rows of the matrix [default: half the samples]
    #[arg(long, value_name = "L")]
    window: Option<usize>,
    /// A column to fit: a name, a position from 1, a range such as 2-5, or all. Several share their poles
    #[arg(long = "column", value_name = "C")]
    columns: Vec<String>,
    /// Read each row as a matrix with this many columns, stored row by row, such as an impulse response
    #[arg(long, value_name = "Q", default_value_t = 1)]
    inputs: usize,
    /// A file with a weight for each sample or each value; or a column of the series' own file
    #[arg(long, value_name = "FILE|C")]
    weights: Option<PathBuf>,
    /// Continue the fit by this many samples, which -o writes after it
    #[arg(long, value_name = "N", default_value_t = 0)]
    forecast: usize,
    /// The best route known, or the general solver on the whole matrix
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = one_of(&[("auto", Method::Auto), ("admm", Method::Admm)]))]
    method: Method,
    #[command(flatten)]
    common: CommonArgs,
}

pub fn run(args: &Args) -> Result<Status> {
    let outputs = args.common.start(args.weights.as_deref().into_iter().chain([&*args.series]))?;
    let reader = args.time.iter().fold(
        args.common.read.reader().columns(&args.columns).spacing(proxsplit::io::Spacing::Even),
        Reader::time,
    );
    let (series, weights) =
        args.common.read.weighted(reader, &args.series, args.weights.as_deref(), &outputs)?;
    if !series.channels().is_multiple_of(args.inputs) {
        return Err(format!(
            "--inputs {} does not divide the {}",
            args.inputs,
            counted(series.channels(), "column")
        )
        .into());
    }

    let model =
        Hankel::rank(args.rank).blocks(series.channels() / args.inputs, args.inputs).method(args.method);
    let model = args.window.into_iter().fold(model, Hankel::window);
    let model = args.max_rank.into_iter().fold(model, Hankel::max_rank);
    let mut fit =
        args.common.run.solve(&outputs, |settings| match (model.clone().settings(settings), &weights) {
            (model, Some(weights)) => model.fit_weighted(series.values(), weights),
            (model, None) => model.fit(series.values()),
        })?;
    if args.forecast > 0 {
        let forecast = fit.forecast(args.forecast)?;
        forecast.warnings.iter().for_each(|warning| outputs.warn(warning));
        fit.x.extend(forecast.x);
    }
    outputs.write(&Fitted { args, model, series, fit })
}

struct Fitted<'a> {
    args: &'a Args,
    model: Hankel,
    series: Signal,
    /// Its x ends with the forecast.
    fit: HankelFit,
}

impl Fitted<'_> {
    /// The time from one sample to the next and its unit, if the file has even times.
    fn step(&self) -> Option<(f64, &str)> {
        self.series.table.times.as_ref().and_then(|times| Some((times.step?, times.unit.as_str())))
    }
}

impl Outcome for Fitted<'_> {
    fn report(&self) -> &Report {
        &self.fit.report
    }

    fn x(&self) -> Array<'_> {
        Array::table(&self.fit.x, self.series.channels(), self.series.names())
    }

    fn headline(&self) -> String {
        format!(
            "{} at rank {}, window {}",
            self.series.describe(self.series.rows()),
            self.args.rank,
            grouped(self.fit.window)
        )
    }

    fn facts(&self) -> Vec<Fact> {
        let ratio = format!("σ{}/σ1 = {}", self.args.rank + 1, number(self.fit.rank_ratio, 2));
        let poleless = self
            .fit
            .realisation
            .is_none()
            .then(|| ("poles", "none: the rank is not below the window and the lags".into()));
        [("distance", number(self.fit.distance, 10)), ("rank", ratio)]
            .into_iter()
            .chain(poleless)
            .chain((self.args.forecast > 0).then(|| ("forecast", counted(self.args.forecast, "sample"))))
            .chain(self.step().map(|(step, unit)| ("time step", format!("{} ({unit})", number(step, 6)))))
            .collect()
    }

    /// A row for each real pole and each conjugate pair.
    fn table(&self) -> Table<'_> {
        let poles: Vec<&Pole> = self
            .fit
            .realisation
            .iter()
            .flat_map(|system| &system.poles)
            .filter(|pole| pole.im >= 0.0)
            .collect();
        let (has_terms, step) = (self.series.channels() == 1, self.step());
        let mut headings = ["real", "imaginary", "frequency", "period", "damping"].map(String::from).to_vec();
        headings.extend(["amplitude", "phase"].into_iter().filter(|_| has_terms).map(String::from));
        headings.extend(
            step.into_iter().flat_map(|(_, unit)| [format!("cycles/{unit}"), format!("period ({unit})")]),
        );
        Table::new(headings, poles.len(), move |row| {
            let &Pole { re, im, frequency, damping, amplitude, phase, .. } = poles[row];
            let period = (frequency > 0.0).then(|| frequency.recip());
            let mut cells =
                vec![(Some(re), 8), (Some(im), 8), (Some(frequency), 6), (period, 6), (Some(damping), 4)];
            cells.extend([(amplitude, 6), (phase, 4)].into_iter().filter(|_| has_terms));
            cells.extend(step.into_iter().flat_map(|(step, _)| {
                [(Some(frequency / step), 6), (period.map(|period| period * step), 6)]
            }));
            cells
                .into_iter()
                .map(|(value, digits)| {
                    value.map_or(Cell::Text(String::new()), |value| Cell::Number(value, digits))
                })
                .collect()
        })
    }

    fn json(&self) -> Object<'_> {
        let (fit, system) = (&self.fit, self.fit.realisation.as_ref());
        let (step, unit) = self.step().unzip();
        let pole = |pole: &Pole| {
            let mut keys = json!(pole);
            keys["frequency_in_time"] = step.map(|step| pole.frequency / step).into();
            keys["damping_in_time"] = step.map(|step| pole.damping / step).into();
            keys
        };
        let rows = |entries: &[f64], width: usize| entries.chunks(width.max(1)).collect::<Value>();
        let matrices = system.map(|s| json!({ "a": rows(&s.a, s.order), "b": rows(&s.b, self.args.inputs), "c": rows(&s.c, s.order) }));
        Object::default()
            .with("samples", self.series.rows())
            .with("columns", self.series.names())
            .with("missing", fit.missing)
            .with("time_step", step)
            .with("time_unit", unit)
            .with("rank", self.args.rank)
            .with("window", fit.window)
            .with("distance", fit.distance)
            .with("rank_ratio", fit.rank_ratio)
            .with("singular_values", &fit.singular_values[..])
            .with("poles", system.map(|system| system.poles.iter().map(pole).collect::<Value>()))
            .with("state_space", matrices)
            .list("forecast", fit.x[self.series.values().len()..].chunks(self.series.channels()).map(sample))
    }

    fn figure(&self) -> Figure<'_> {
        let Self { args, model, series, fit } = self;
        let fits = series.panels().map(|(channel, panel)| {
            let panel = panel.series(Series::line("fit", series.channel(&fit.x, channel)));
            if args.forecast > 0 { panel.marks("forecast", [series.rows() as f64 - 0.5]) } else { panel }
        });
        let from_one = |name, values: Vec<f64>| {
            let places: Vec<f64> = (1..=values.len()).map(|place| place as f64).collect();
            Series::markers(name, values).at(places)
        };
        let of_data = model.singular_values(series.values(), args.rank + 8).unwrap_or_default();
        // The fit's later values are rounding, which would flatten the rest.
        let of_fit = fit
            .singular_values
            .iter()
            .copied()
            .take_while(|&value| value > 1e-8 * fit.singular_values[0])
            .collect();
        let values = Panel::new("index", "singular value")
            .log_y()
            .series(from_one("data", of_data).muted())
            .series(from_one("fit", of_fit));
        let subtitle = format!(
            "{}, σ{}/σ1 = {}{}",
            report::brief(&fit.report),
            args.rank + 1,
            number(fit.rank_ratio, 2),
            series.hidden_panels()
        );
        fits.chain([values]).fold(Figure::new(self.headline()).subtitle(subtitle), Figure::panel)
    }
}
