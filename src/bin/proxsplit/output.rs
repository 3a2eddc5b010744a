//! What every solving command writes: x, a table, a picture, and a summary or JSON.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use proxsplit::{Report, Status};

use crate::array::{Array, Encoding, Layout};
use crate::destination::{Destination, cannot_write};
use crate::json::Object;
use crate::plot::{self, Figure};
use crate::table::Table;
use crate::text::{Fact, printable};
use crate::{Result, report, tell, wrong_usage};

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct OutputArgs {
    /// Write x, a row for each entry: .txt, .csv, .tsv, .npy or .mtx; - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write the summary's table in full, as CSV; - is standard output
    #[arg(long, value_name = "FILE")]
    table: Option<PathBuf>,
    #[command(flatten)]
    show: ShowArgs,
}

/// The outputs that need no solve.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Output")]
pub struct ShowArgs {
    /// Draw the result: .svg or .png
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Print one JSON object instead of the summary
    #[arg(long)]
    json: bool,
    /// Show no summary, progress or warnings
    #[arg(short, long)]
    quiet: bool,
}

/// What a command whose results are images adds: pictures as formats, and perhaps a file of labels.
#[derive(Clone, Copy)]
pub struct Images<'a> {
    pub labels: Option<&'a Path>,
}

/// A command's result, in each form that can be asked for.
pub trait Outcome {
    fn report(&self) -> &Report;
    fn x(&self) -> Array<'_>;
    /// A number for each entry or pixel, and their layout, where the command has `--labels`.
    fn labels(&self) -> Option<(&[u32], Layout<'_>)> {
        None
    }
    /// The summary's first line.
    fn headline(&self) -> String;
    /// The summary's lines beside those of the report.
    fn facts(&self) -> Vec<Fact> {
        Vec::new()
    }
    fn table(&self) -> Table<'_>;
    /// The command's own keys, which follow the report's.
    fn json(&self) -> Object<'_>;
    fn figure(&self) -> Figure<'_>;
}

/// Destinations that are known to be writable.
pub struct Outputs {
    x: Option<(Destination, Encoding)>,
    labels: Option<(Destination, Encoding)>,
    table: Option<Destination>,
    plot: Option<(Destination, plot::Format)>,
    json: Option<Destination>,
    pub quiet: bool,
}

impl ShowArgs {
    pub fn check(&self, inputs: &[&Path]) -> Result<Outputs> {
        OutputArgs { output: None, table: None, show: self.clone() }.check(inputs, None)
    }
}

impl OutputArgs {
    /// Checks every destination, so that no solve is wasted on a mistyped path.
    pub fn check(&self, inputs: &[&Path], images: Option<Images<'_>>) -> Result<Outputs> {
        if inputs.iter().filter(|&&input| input == Path::new("-")).count() > 1 {
            return wrong_usage("only one input can be -, the standard input");
        }
        let x = |path| -> Result<_> {
            let destination = Destination::check(path, inputs)?;
            let encoding = Encoding::of(path, &destination, images.is_some())?;
            Ok((destination, encoding))
        };
        let plot = |path| -> Result<_> {
            let format = plot::Format::of(path)
                .ok_or_else(|| cannot_write(path, "a plot must end in .svg or .png"))?;
            Ok((Destination::check(path, inputs)?, format))
        };
        let outputs = Outputs {
            x: self.output.as_deref().map(x).transpose()?,
            labels: images.and_then(|images| images.labels).map(x).transpose()?,
            table: self.table.as_deref().map(|path| Destination::check(path, inputs)).transpose()?,
            plot: self.show.plot.as_deref().map(plot).transpose()?,
            json: self.show.json.then(Destination::standard_output),
            quiet: self.show.quiet,
        };
        for (index, (option, destination)) in outputs.all().enumerate() {
            if let Some((other, _)) =
                outputs.all().take(index).find(|other| other.1.collides_with(destination))
            {
                return wrong_usage(format!("{other} and {option} would write to the same place"));
            }
        }
        Ok(outputs)
    }
}

impl Outputs {
    fn all(&self) -> impl Iterator<Item = (&'static str, &Destination)> {
        let all = [
            ("-o", self.x.as_ref().map(|x| &x.0)),
            ("--labels", self.labels.as_ref().map(|labels| &labels.0)),
            ("--table", self.table.as_ref()),
            ("--plot", self.plot.as_ref().map(|plot| &plot.0)),
            ("--json", self.json.as_ref()),
        ];
        all.into_iter().filter_map(|(option, destination)| Some((option, destination?)))
    }

    /// Checks that the formats can hold an x like this one, and labels in this layout.
    pub fn check_formats(&self, x: Array, labels: Layout) -> Result<()> {
        for (wanted, array) in [(&self.x, x), (&self.labels, Array::labels(&[], labels))] {
            wanted.iter().try_for_each(|(to, encoding)| {
                encoding.check(array).map_err(|error| cannot_write(&to.path, error))
            })?;
        }
        Ok(())
    }

    pub fn x_is_picture(&self) -> bool {
        matches!(self.x, Some((_, Encoding::Picture(_))))
    }

    pub fn warn(&self, message: impl ToString) {
        if !self.quiet {
            tell("warning", message);
        }
    }

    /// Writes all that was asked for. One failure does not cost the other results.
    pub fn write(&self, outcome: &impl Outcome) -> Result<Status> {
        let report = outcome.report();
        let written = [
            self.x.as_ref().map(|(to, encoding)| to.write(|sink| encoding.write(sink, outcome.x()))),
            self.labels.as_ref().zip(outcome.labels()).map(|((to, encoding), (labels, layout))| {
                let values: Vec<f64> = labels.iter().map(|&label| label.into()).collect();
                to.write(|sink| encoding.write(sink, Array::labels(&values, layout)))
            }),
            self.table.as_ref().map(|to| to.write(|sink| outcome.table().write_csv(sink))),
        ];
        let summary = || {
            let (headline, facts) = (printable(&outcome.headline()), report::text(report, outcome.facts()));
            format!("{headline}\n{facts}\n{}", outcome.table().text())
        };
        let shown =
            self.show(|| outcome.figure(), || report::json(report).followed_by(outcome.json()), summary);
        if let Some(warning) = report::warning(report) {
            self.warn(warning);
        }
        last_failure(written.into_iter().flatten().chain([shown])).map(|()| report.status)
    }

    /// Writes the picture, and the JSON or the summary. Each is made only if it was asked for.
    pub fn show<'a>(
        &self,
        figure: impl FnOnce() -> Figure<'a>,
        json: impl FnOnce() -> Object<'a>,
        summary: impl FnOnce() -> String,
    ) -> Result<()> {
        let written = [
            self.plot.as_ref().map(|(to, format)| {
                to.write(|sink| sink.write_all(&figure().render(*format, |warning| self.warn(warning))?))
            }),
            self.json.as_ref().map(|to| to.write(|sink| json().write(sink))),
            (!self.quiet && self.json.is_none()).then(|| self.summarise(&summary())),
        ];
        last_failure(written.into_iter().flatten())
    }

    /// Prints the summary, on standard error if a result has taken standard output.
    fn summarise(&self, summary: &str) -> Result<()> {
        if self.all().any(|(_, destination)| destination.is_standard_output()) {
            let _ = io::stderr().write_all(summary.as_bytes());
            return Ok(());
        }
        Destination::standard_output().write(|sink| sink.write_all(summary.as_bytes()))
    }
}

/// Returns the last failure, and tells of the others.
fn last_failure(results: impl Iterator<Item = Result<()>>) -> Result<()> {
    let mut failures: Vec<_> = results.filter_map(Result::err).collect();
    let last = failures.pop();
    failures.into_iter().for_each(|failure| tell("error", failure));
    last.map_or(Ok(()), Err)
}
