//! `proxsplit segment`: the best fit of a signal by constant pieces.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use proxsplit::{Method, Report, Segment, Segmentation, Status};

use crate::array::Array;
use crate::choice::one_of;
use crate::input::{ReadArgs, Signal};
use crate::json::Object;
use crate::output::{Outcome, OutputArgs};
use crate::plot::{Figure, Panel, Series};
use crate::run::{METHODS, RunArgs};
use crate::table::{Cell, Table};
use crate::text::{counted, digits_to_tell_apart};
use crate::{Result, report};

pub const EXAMPLE: &str = "segment data/steps.txt --pieces 50 -o fit.txt --plot fit.png";

#[derive(clap::Args)]
pub struct Args {
    /// A table, .npy or Matrix Market file; - is standard input
    signal: PathBuf,
    /// Fit at most this many pieces
    #[arg(long, value_name = "R")]
    pieces: usize,
    /// The best route known, the general solver alone, or the published recipe
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = one_of(METHODS))]
    method: Method,
    /// The column to fit: its name, or its position from 1
    #[arg(long = "column", value_name = "C")]
    columns: Vec<String>,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    run: RunArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: &Args) -> Result<Status> {
    let outputs = args.output.check(&[&args.signal])?;
    args.run.threads.start()?;
    let signal = args.read.signal(&args.signal, &args.columns, &outputs)?.single_and_complete()?;
    let model = Segment::pieces(args.pieces).method(args.method);
    let fit = args.run.solve(&outputs, |settings| model.settings(settings).fit(signal.values()))?;
    outputs.write(&Fitted { signal, fit })
}

struct Fitted {
    signal: Signal,
    fit: Segmentation,
}

impl Fitted {
    fn samples_of(&self, piece: usize) -> RangeInclusive<usize> {
        let breakpoints = &self.fit.breakpoints;
        let start = piece.checked_sub(1).map_or(0, |previous| breakpoints[previous]);
        start..=breakpoints.get(piece).unwrap_or(&self.fit.x.len()) - 1
    }
}

impl Outcome for Fitted {
    fn report(&self) -> &Report {
        &self.fit.report
    }

    fn x(&self) -> Array<'_> {
        Array { values: &self.fit.x, columns: 1, names: self.signal.names() }
    }

    fn headline(&self) -> String {
        let (samples, pieces) =
            (counted(self.fit.x.len(), "sample"), counted(self.fit.levels.len(), "piece"));
        format!("{}: {samples} in {pieces}", self.signal.source)
    }

    fn table(&self) -> Table<'_> {
        let Self { signal, fit } = self;
        let mut headings = vec!["start", "end", "samples", "level"];
        headings.extend(signal.has_stamps().then_some(["from", "to"]).into_iter().flatten());
        let digits = digits_to_tell_apart(&fit.levels);
        Table::new(headings, fit.levels.len(), move |piece| {
            let (start, end) = self.samples_of(piece).into_inner();
            let counts = [start, end, end + 1 - start].map(Cell::Count);
            let stamps = [start, end].into_iter().filter_map(|sample| signal.stamp(sample)).map(Cell::Text);
            counts.into_iter().chain([Cell::Number(fit.levels[piece], digits)]).chain(stamps).collect()
        })
    }

    fn json(&self) -> Object<'_> {
        let Self { signal, fit } = self;
        let object = Object::default()
            .with("samples", fit.x.len())
            .with("column", signal.names().first().cloned())
            .list("breakpoints", fit.breakpoints.iter().copied())
            .list("levels", fit.levels.iter().copied());
        let stamps = fit.breakpoints.iter().map(|&sample| signal.stamp(sample));
        if signal.has_stamps() { object.list("breakpoint_stamps", stamps) } else { object }
    }

    fn figure(&self) -> Figure<'_> {
        let Self { signal, fit } = self;
        // A step falls halfway between two samples.
        let breaks = fit.breakpoints.iter().map(|&sample| sample as f64 - 0.5);
        let edges: Vec<f64> =
            [-0.5].into_iter().chain(breaks.clone()).chain([fit.x.len() as f64 - 0.5]).collect();
        let heights: Vec<f64> = fit.levels.iter().chain(fit.levels.last()).copied().collect();
        let mut panel = Panel::new("sample", signal.names().first().map_or("value", String::as_str))
            .series(Series::line("data", signal.values()).muted())
            .series(Series::steps("fit", heights).at(edges))
            .marks("breaks", breaks);
        if signal.has_stamps() {
            panel = panel.sample_names(|sample| signal.stamp(sample));
        }
        Figure::new(self.headline()).subtitle(report::brief(&fit.report)).panel(panel)
    }
}
