//! `proxsplit solve`: minimise h(x) + P(Mx) in general.

mod loss;
mod outcome;
mod stated;
mod term;

use std::path::{Path, PathBuf};

use proxsplit::{Admm, Error, Problem, ProximalGradient, Status, Terms};

use crate::common::CommonArgs;
use crate::penalty::{Name, PenaltyArgs};
use crate::{Result, WrongUsage, wrong_usage};
use loss::LossArgs;
use outcome::Solved;
use stated::{Builder, Map, Stated};
use term::Term;

pub const EXAMPLE: &str =
    "solve --map difference --point data/levels.txt --penalty l1 --lambda 4 -o x.txt --plot solve.png";

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Method {
    Auto,
    Admm,
    Paper,
    Gradient,
}

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    loss: LossArgs,
    /// A P and its keys, such as 'l1 lambda=2 map=difference' or 'bounds lower=0 upper=u.txt map=A.mtx'; give it again for another
    #[arg(long, value_name = "TERM")]
    term: Vec<String>,
    /// P, in place of a first --term: a penalty with --lambda, cardinality with --count, a ball with --radius, or nonnegative
    #[arg(long, value_name = "NAME", required_unless_present_any = ["term", "quadratic"], requires = "map")]
    penalty: Option<Name>,
    /// The M of --penalty: a matrix file, identity, difference, or difference2 to difference4
    #[arg(long, value_name = "M", required_unless_present_any = ["term", "quadratic"], requires = "penalty")]
    map: Option<PathBuf>,
    #[command(flatten)]
    level: PenaltyArgs,
    /// The radius of a ball
    #[arg(long, value_name = "R")]
    radius: Option<f64>,
    /// The best route known, ADMM's pipeline, its published recipe, or proximal gradient (for one term on x itself)
    #[arg(long, value_name = "NAME", default_value = "auto")]
    method: Method,
    #[command(flatten)]
    common: CommonArgs,
}

impl Args {
    /// The term that `--penalty` states, if it is given.
    fn penalty(&self) -> Result<Option<Stated>> {
        let Some(name) = self.penalty else {
            let PenaltyArgs { lambda, count, shape } = &self.level;
            return match !lambda.is_empty() || shape.or(self.radius).is_some() || count.is_some() {
                true => wrong_usage(
                    "--lambda, --count, --shape and --radius go with --penalty; a --term has keys of its own",
                ),
                false => Ok(None),
            };
        };
        Ok(Some(Stated {
            text: name.text(),
            prox: self.level.prox(name, self.radius)?,
            centre: None,
            binds: !name.is_sparse(),
        }))
    }
}

pub fn run(args: &Args) -> Result<Status> {
    args.loss.check()?;
    let mut stated: Vec<Stated> = args.penalty()?.into_iter().collect();
    let first_term = stated.len();
    let terms: Vec<Term> =
        args.term.iter().map(|text| Term::parse(text).map_err(WrongUsage)).collect::<Result<_, _>>()?;
    let own_maps = terms.iter().map(|term| Path::new(term.value("map").unwrap_or("identity")));
    let maps: Vec<&Path> = args.map.as_deref().into_iter().chain(own_maps).collect();
    if args.method == Method::Gradient
        && (maps.len() > 1 || maps.iter().any(|map| map.as_os_str() != "identity"))
    {
        return wrong_usage("--method gradient needs --map identity, or one --term with no map");
    }
    let vectors = terms.iter().flat_map(Term::files).map(Path::new);
    let outputs = args
        .common
        .start(maps.iter().copied().filter_map(Map::file).chain(args.loss.files()).chain(vectors))?;

    // A fault in a `--term` quotes it.
    let in_term = |index: usize, error: Box<dyn std::error::Error>| match index
        .checked_sub(first_term)
        .and_then(|own| terms.get(own))
    {
        Some(term) if !error.is::<WrongUsage>() => term.fault(crate::advice::explain(&*error)).into(),
        _ => error,
    };
    let read = &args.common.read;
    let read_map = |(index, map)| Map::read(map, read, &outputs).map_err(|error| in_term(index, error));
    let maps: Vec<Map> = maps.into_iter().enumerate().map(read_map).collect::<Result<_>>()?;
    let data = args.loss.read(read, &outputs)?;
    let Some(unknowns) = data.unknowns(&maps.iter().filter_map(Map::matrix).collect::<Vec<_>>())? else {
        return wrong_usage(
            "nothing says how long x is: give --point, --matrix, --quadratic, --linear, or a term whose map is a file",
        );
    };
    let mut operators = Vec::new();
    for (index, map) in maps.iter().enumerate() {
        let operator = map.operator(unknowns).map_err(|error| in_term(index, error))?;
        if let Some(own) = index.checked_sub(first_term) {
            let builder = Builder { term: &terms[own], rows: operator.shape().0, read, outputs: &outputs };
            stated.push(builder.build().map_err(|error| in_term(index, error))?);
        }
        operators.push(operator);
    }

    let sum = stated.iter().zip(operators).fold(Terms::new(), |sum, (term, map)| sum.with(&*term.prox, map));
    let problem = Problem::of_terms(data.loss(unknowns)?, sum).map_err(|error| match error {
        Error::Term { index, cause, .. } => in_term(index, cause),
        other => other.into(),
    })?;
    let solution = args.common.run.solve(&outputs, |settings| match args.method {
        Method::Auto => problem.solve_with(&settings, None),
        Method::Admm => Admm::default().settings(settings).solve(&problem),
        Method::Paper => Admm::paper().settings(settings).solve(&problem),
        Method::Gradient => ProximalGradient::default().settings(settings).solve(&problem),
    })?;
    outputs.write(&Solved::new(&solution, data.point(), &stated, terms.is_empty() && first_term == 1))
}
