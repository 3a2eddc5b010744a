//! `proxsplit regress`: sparse regression.

mod columns;
mod outcome;

use std::path::{Path, PathBuf};

use proxsplit::io::Reader;
use proxsplit::operator::Sparse;
use proxsplit::{Regress, RegressLoss, Status};

use crate::choice::one_of;
use crate::common::CommonArgs;
use crate::input::{Matrix, ReadArgs};
use crate::list::{listed, ranks};
use crate::output::Outputs;
use crate::penalty::{Name, PenaltyArgs};
use crate::{Result, wrong_usage};
use outcome::Fitted;

pub const EXAMPLE: &str = "regress data/design.mtx --rhs data/response.txt --penalty mcp --intercept --standardize -o x.txt --plot path.png";

/// Those that a trend takes come first.
pub const LOSSES: &[(&str, RegressLoss)] = &[
    ("squared", RegressLoss::Squared),
    ("quantile", RegressLoss::Quantile(0.5)),
    ("logistic", RegressLoss::Logistic),
    ("poisson", RegressLoss::Poisson),
    ("huber", RegressLoss::Huber(None)),
];

/// A loss with its `--quantile` or its `--scale`.
pub fn loss(named: RegressLoss, quantile: Option<f64>, scale: Option<f64>) -> Result<RegressLoss> {
    match (named, quantile, scale) {
        (_, None, None) => Ok(named),
        (RegressLoss::Quantile(_), Some(quantile), None) => Ok(RegressLoss::Quantile(quantile)),
        (RegressLoss::Huber(_), None, _) => Ok(RegressLoss::Huber(scale)),
        (RegressLoss::Quantile(_), ..) | (_, None, _) => wrong_usage("--scale goes with --loss huber"),
        _ => wrong_usage("--quantile goes with --loss quantile"),
    }
}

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
    /// What each row's fit costs. Under logistic, the greater of two labels is the positive class
    #[arg(long, value_name = "NAME", default_value = "squared", value_parser = one_of(LOSSES))]
    loss: RegressLoss,
    /// The share of b that a quantile loss puts below the fit [default: 0.5]
    #[arg(long, value_name = "Q")]
    quantile: Option<f64>,
    /// The residual from which huber is straight [default: found from the residuals]
    #[arg(long, value_name = "C")]
    scale: Option<f64>,
    /// A file with a factor for each row's loss; or the name of a column of the table
    #[arg(long, value_name = "FILE|C")]
    weights: Option<PathBuf>,
    /// How many samples the criterion counts, if rows stand for several [default: the rows with any weight]
    #[arg(long, value_name = "M")]
    samples: Option<f64>,
    /// A factor for each column's penalty, where 0 leaves it free: a list with commas, or a file
    #[arg(long, value_name = "LIST|FILE")]
    factors: Option<String>,
    /// A number for each column; those with the same enter together [default: a category's indicators]
    #[arg(long, value_name = "LIST|FILE")]
    groups: Option<String>,
    /// Let each indicator of a category enter alone
    #[arg(long, conflicts_with = "groups")]
    no_groups: bool,
    /// Keep every coefficient at zero or above
    #[arg(long)]
    nonnegative: bool,
    /// Add R/2 times the sum of the coefficients' squares
    #[arg(long, value_name = "R", default_value_t = 0.0)]
    ridge: f64,
    /// Predict the response of these new rows; -o then writes the predictions
    #[arg(long, value_name = "FILE")]
    predict: Option<PathBuf>,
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

    fn files(&self) -> impl Iterator<Item = &Path> {
        let vectors =
            [&self.factors, &self.groups].into_iter().flatten().filter(|text| listed(text).is_none());
        let others = [&self.rhs, &self.weights, &self.predict].into_iter().filter_map(Option::as_deref);
        vectors.map(Path::new).chain(others).chain([&*self.matrix])
    }

    /// The model with what it needs for each row and each column. A column of weights leaves the matrix.
    fn with_vectors(&self, mut model: Regress, matrix: &mut Matrix, outputs: &Outputs) -> Result<Regress> {
        let read = &self.common.read;
        match self.weights.as_deref() {
            Some(path) if path.exists() || path == Path::new("-") => {
                let weights = read.vector(path, outputs)?;
                matrix.check_rows(&weights)?;
                model = model.weights(weights.table.values);
            }
            Some(name) => model = model.weights(columns::take(matrix, &name.to_string_lossy())?),
            None => {}
        }
        let vector = |text: &String| {
            listed(text).map_or_else(|| read.vector(Path::new(text), outputs).map(|own| own.table.values), Ok)
        };
        model = self.factors.as_ref().map(vector).transpose()?.into_iter().fold(model, Regress::factors);
        let has_category = !self.no_groups && matrix.sources.windows(2).any(|pair| pair[0] == pair[1]);
        let given = self.groups.as_ref().map(vector).transpose()?.map(|numbers| ranks(&numbers));
        Ok(given.or(has_category.then(|| matrix.sources.clone())).into_iter().fold(model, Regress::groups))
    }
}

pub fn run(args: &Args) -> Result<Status> {
    let mut model = args.level.regress(args.penalty())?.intercept(args.has_intercept()).path(args.path);
    model = model
        .loss(loss(args.loss, args.quantile, args.scale)?)
        .nonnegative(args.nonnegative)
        .ridge(args.ridge);
    model = args.standardizes().into_iter().fold(model, Regress::standardize);
    model = args.samples.into_iter().fold(model, Regress::samples);
    let outputs = args.common.start(args.files())?;
    // A given λ or count states an objective, which more columns would change.
    let indicators = args.indicators || args.level.lambda.is_empty() && args.level.count.is_none();
    let reader = args.common.read.reader().by_columns(true).indicators(indicators);
    let mut matrix =
        ReadArgs::matrix_by(&args.response.iter().fold(reader, Reader::response), &args.matrix, &outputs)?;
    let model = args.with_vectors(model, &mut matrix, &outputs)?;
    let rhs = match &args.rhs {
        Some(path) => {
            let rhs = args.common.read.vector(path, &outputs)?;
            matrix.check_rows(&rhs).map(|()| rhs.table.values)?
        }
        None => matrix.response.take().unwrap_or_default(),
    };
    let reader = args.common.read.reader().by_columns(true).indicators(true).every_value(true);
    let new_rows =
        |path: &PathBuf| columns::matched(ReadArgs::matrix_by(&reader, path, &outputs)?, &matrix, &outputs);
    let new_rows = args.predict.as_ref().map(new_rows).transpose()?.map(Sparse::new).transpose()?;

    let operator = matrix.operator()?;
    let fit = args.common.run.solve(&outputs, |settings| model.settings(settings).fit(&operator, &rhs))?;
    fit.warnings.iter().for_each(|warning| outputs.warn(warning));
    let predictions = new_rows.map(|rows| fit.predict(&rows)).transpose()?;
    outputs.write(&Fitted { args, matrix: &matrix, fit, predictions })
}
