//! `proxsplit inspect`: what a matrix file holds, and the bounds that the theory needs.

use std::path::PathBuf;
use std::time::Instant;

use proxsplit::operator::Spectrum;

use crate::Result;
use crate::input::{Matrix, ReadArgs};
use crate::json::Object;
use crate::output::ShowArgs;
use crate::plot::{Figure, Panel, Series};
use crate::run::Threads;
use crate::text::{counted, duration, grouped, labelled, number, printable};

pub const EXAMPLE: &str = "inspect data/equations.mtx --plot pattern.png";

#[derive(clap::Args)]
pub struct Args {
    /// A table, .xlsx, .npy, .npz, Matrix Market or LIBSVM file; - is standard input
    matrix: PathBuf,
    /// Skip the eigenvalue work
    #[arg(long)]
    no_spectrum: bool,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    show: ShowArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: &Args) -> Result<()> {
    let outputs = args.show.check(&[&args.matrix])?;
    args.threads.start()?;
    let start = Instant::now();
    let matrix = args.read.matrix(&args.matrix, &outputs)?;
    let read_seconds = start.elapsed().as_secs_f64();
    let spectrum = if args.no_spectrum { None } else { Some(Spectrum::of(&matrix.operator()?)) };
    let (nonzeros, sum_abs) = (matrix.entries.data().iter())
        .fold((0, 0.0), |(count, sum), value| (count + usize::from(*value != 0.0), sum + value.abs()));
    let found = Inspected { matrix, nonzeros, sum_abs, spectrum, read_seconds };
    outputs.show(|| found.figure(), || found.json(), || found.summary())
}

struct Inspected {
    matrix: Matrix,
    nonzeros: usize,
    sum_abs: f64,
    spectrum: Option<Spectrum>,
    read_seconds: f64,
}

impl Inspected {
    fn headline(&self) -> String {
        let Matrix { source, entries, .. } = &self.matrix;
        let nonzeros = counted(self.nonzeros, "nonzero");
        format!("{source}: {} × {} with {nonzeros}", grouped(entries.rows()), grouped(entries.cols()))
    }

    fn summary(&self) -> String {
        let mut facts =
            vec![("read in", duration(self.read_seconds)), ("sum of |Mij|", number(self.sum_abs, 10))];
        if let Some(Spectrum { sigma, norm, surjective, sigma_source, norm_source, .. }) = self.spectrum {
            facts.extend([
                ("norm", format!("{}, an upper bound on ‖M‖ ({norm_source})", number(norm, 7))),
                ("sigma", format!("{}, a lower bound on λmin(MM*) ({sigma_source})", number(sigma, 7))),
                ("surjective", surjective.map_or("unknown", |onto| if onto { "yes" } else { "no" }).into()),
            ]);
        }
        format!("{}\n{}", printable(&self.headline()), labelled(&facts))
    }

    fn json(&self) -> Object<'_> {
        let spectrum = self.spectrum;
        Object::default()
            .with("rows", self.matrix.entries.rows())
            .with("cols", self.matrix.entries.cols())
            .with("nonzeros", self.nonzeros)
            .with("sum_abs", self.sum_abs)
            .with("norm", spectrum.map(|spectrum| spectrum.norm))
            .with("norm_source", spectrum.map(|spectrum| spectrum.norm_source))
            .with("sigma", spectrum.map(|spectrum| spectrum.sigma))
            .with("sigma_source", spectrum.map(|spectrum| spectrum.sigma_source))
            .with("surjective", spectrum.and_then(|spectrum| spectrum.surjective))
            .with("read_seconds", self.read_seconds)
    }

    fn figure(&self) -> Figure<'_> {
        let entries = &self.matrix.entries;
        let nonzeros = entries.iter().filter(|entry| *entry.0 != 0.0);
        let (rows, columns): (Vec<f64>, Vec<f64>) =
            nonzeros.map(|(_, (row, column))| (row as f64, column as f64)).unzip();
        // The outline makes the axes span empty rows and columns too.
        let (bottom, right) = (entries.rows() as f64 - 0.5, entries.cols() as f64 - 0.5);
        let outline =
            Series::line("", vec![-0.5, -0.5, bottom, bottom, -0.5]).at(vec![-0.5, right, right, -0.5, -0.5]);
        let panel = Panel::new("column", "row").downward().series(outline.muted());
        Figure::new(self.headline()).panel(panel.series(Series::markers("", rows).at(columns)))
    }
}
