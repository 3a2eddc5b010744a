//! `proxsplit segment`: the best fit of a signal by constant pieces.

mod figure;
mod fitted;
mod outcome;

use std::path::PathBuf;

use proxsplit::io::Reader;
use proxsplit::operator::{Convolution, ConvolutionMode, LinearOperator, Sparse};
use proxsplit::{Method, Noise, Segment, SegmentLoss, Status};

use crate::Result;
use crate::choice::one_of;
use crate::common::CommonArgs;
use crate::output::Outputs;
use crate::run::METHODS;
use crate::signal::Signal;
use fitted::Fitted;

pub const EXAMPLE: &str = "segment data/steps.txt --pieces 50 -o fit.txt --plot fit.png";

const LOSSES: &[(&str, SegmentLoss)] =
    &[("squared", SegmentLoss::Squared), ("robust", SegmentLoss::Robust), ("poisson", SegmentLoss::Poisson)];
const NOISES: &[(&str, Noise)] = &[("auto", Noise::Auto), ("independent", Noise::Independent)];

#[derive(clap::Args)]
pub struct Args {
    /// A table, .xlsx, .npy, .npz or Matrix Market file; - is standard input
    signal: PathBuf,
    /// Fit at most this many pieces
    #[arg(long, value_name = "R")]
    pieces: Option<usize>,
    /// Charge this much for each jump instead. With neither, it is chosen from the noise
    #[arg(long, value_name = "L", conflicts_with = "pieces")]
    lambda: Option<f64>,
    /// Squares; squares that pass over outliers; or the loss for counts
    #[arg(long, value_name = "NAME", default_value = "squared", value_parser = one_of(LOSSES))]
    loss: SegmentLoss,
    /// Whether the chosen price allows for noise that is correlated, drifts or is rounded
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = one_of(NOISES))]
    noise: Noise,
    /// Divide each channel by its noise level, so that its units do not matter
    #[arg(long)]
    standardize: bool,
    /// Fit each value of this column as a signal of its own
    #[arg(long, value_name = "C", conflicts_with_all = ["matrix", "kernel", "path"])]
    by: Option<String>,
    /// Sort the rows by this column of dates or times
    #[arg(long, value_name = "C", conflicts_with = "matrix")]
    time: Option<String>,
    /// The best route known, the general solver alone, or the published recipe
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = one_of(METHODS))]
    method: Method,
    /// A column to fit: a name, a position from 1, a range such as 2-5, or all. Several share their breaks
    #[arg(long = "column", value_name = "C")]
    columns: Vec<String>,
    /// A file with a weight for each sample or each value; or a column of the signal's own file
    #[arg(long, value_name = "FILE|C")]
    weights: Option<PathBuf>,
    /// The fewest samples in a piece
    #[arg(long, value_name = "K", default_value_t = 1)]
    min_length: usize,
    /// The signal was measured as Ax
    #[arg(long, value_name = "A")]
    matrix: Option<PathBuf>,
    /// The signal was blurred by this kernel, centred, with zeros beyond the ends
    #[arg(long, value_name = "FILE", conflicts_with = "matrix")]
    kernel: Option<PathBuf>,
    /// Also give the least loss for 1 to R pieces [default: 20, or twice --pieces if that is more]
    #[arg(long, value_name = "R", conflicts_with_all = ["matrix", "kernel"])]
    path: Option<Option<usize>>,
    #[command(flatten)]
    common: CommonArgs,
}

impl Args {
    fn model(&self, signal: &Signal) -> Segment {
        let model = self.pieces.map(Segment::pieces).or(self.lambda.map(Segment::lambda)).unwrap_or_default();
        let path =
            self.path.map_or(0, |most| most.unwrap_or(self.pieces.unwrap_or(0).saturating_mul(2).max(20)));
        let starts: Vec<usize> = signal.table.groups.iter().skip(1).map(|group| group.1).collect();
        let model = model.loss(self.loss).noise(self.noise).standardize(self.standardize).groups(starts);
        model.method(self.method).channels(signal.channels()).min_length(self.min_length).path(path)
    }

    /// What the signal was measured through, if anything.
    fn operator(&self, signal: &Signal, outputs: &Outputs) -> Result<Option<Box<dyn LinearOperator>>> {
        if let Some(path) = &self.kernel {
            let kernel = self.common.read.vector(path, outputs)?;
            return Ok(Some(Box::new(Convolution::new(
                signal.rows(),
                kernel.values(),
                ConvolutionMode::Same,
            )?)));
        }
        let Some(path) = &self.matrix else { return Ok(None) };
        let matrix = self.common.read.matrix(path, outputs)?;
        matrix.check_rows(signal)?;
        Ok(Some(Box::new(Sparse::new(matrix.entries)?)))
    }
}

pub fn run(args: &Args) -> Result<Status> {
    let others = [&args.weights, &args.matrix, &args.kernel].into_iter().filter_map(Option::as_deref);
    let outputs = args.common.start(others.chain([&*args.signal]))?;
    let reader = args.time.iter().fold(args.common.read.reader().columns(&args.columns), Reader::time);
    let reader = args.by.iter().fold(reader, Reader::by);
    let (signal, weights) =
        args.common.read.weighted(reader, &args.signal, args.weights.as_deref(), &outputs)?;
    let (operator, weights) = (args.operator(&signal, &outputs)?, weights.as_deref());
    let fit = args.common.run.solve(&outputs, |settings| {
        let model = args.model(&signal).settings(settings);
        match (&operator, weights) {
            (Some(operator), _) => model.fit_indirect(operator, signal.values(), weights),
            (_, Some(weights)) => model.fit_weighted(signal.values(), weights),
            _ => model.fit(signal.values()),
        }
    })?;
    fit.warnings.iter().for_each(|warning| outputs.warn(warning));
    outputs.write(&Fitted { signal, fit, operator, aligned: args.matrix.is_none() })
}
