//! Our side of the cases of `run.py` that the command cannot time.
//!
//! `driver --case NAME OUTPUT ARGUMENT…` saves the answer as `.npy` and prints the times as JSON.
//! Without `--case`, as under `cargo bench`, it does nothing.

use std::error::Error;
use std::fs::File;
use std::time::Instant;

use proxsplit::io::{Format, Reader, write_table};
use proxsplit::loss::SquaredDistance;
use proxsplit::operator::{Difference, LinearOperator, Sparse};
use proxsplit::prox::{Cardinality, Penalty, Shape};
use proxsplit::{Admm, Problem, Segment, Settings};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// As in `timing.py`.
const RUNS: usize = 5;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let ["--case", case, output, inputs @ ..] = &arguments[..] else { return Ok(()) };
    let answer = match (*case, inputs) {
        ("column", [file]) => time(|| vector(file))?,
        ("segment", [signal, lambda]) => {
            let (signal, model) = (vector(signal)?, Segment::lambda(lambda.parse()?));
            time(|| Ok(model.fit(&signal)?.x))?
        }
        ("variation", [signal, lambda]) => {
            let (signal, penalty) = (vector(signal)?, Penalty::new(Shape::L1, lambda.parse()?)?);
            time(|| {
                Ok(Problem::new(SquaredDistance::new(&signal)?, &penalty, Difference::new(signal.len())?)?
                    .solve()?
                    .x)
            })?
        }
        ("apply" | "adjoint", [matrix, x]) => product(matrix, &vector(x)?, *case == "adjoint")?,
        ("admm", [signal, jumps, beta, iterations]) => {
            admm(&vector(signal)?, jumps.parse()?, beta.parse()?, iterations.parse()?)?
        }
        _ => return Err(format!("no case {case} with {} arguments", inputs.len()).into()),
    };
    Ok(write_table(File::create(output)?, Format::Npy, &answer, 1, &[])?)
}

/// Prints the times of a warm-up and of the runs after it, and returns the last answer.
fn time<T>(mut work: impl FnMut() -> Result<T>) -> Result<T> {
    let mut times = Vec::new();
    loop {
        let started = Instant::now();
        let answer = work()?;
        times.push(started.elapsed().as_secs_f64());
        if times.len() > RUNS {
            println!("{}", serde_json::json!({ "first": times[0], "times": times[1..] }));
            return Ok(answer);
        }
    }
}

fn vector(file: &str) -> Result<Vec<f64>> {
    Ok(Reader::new().table(file)?.values)
}

fn product(matrix: &str, x: &[f64], adjoint: bool) -> Result<Vec<f64>> {
    let operator = Sparse::new(Reader::new().matrix(matrix)?.entries)?;
    let (rows, columns) = operator.shape();
    let mut out = vec![0.0; if adjoint { columns } else { rows }];
    let multiply = if adjoint { Sparse::adjoint } else { Sparse::apply };
    time(|| {
        multiply(&operator, x, std::hint::black_box(&mut out));
        Ok(())
    })?;
    Ok(out)
}

/// The split variable after exactly so many iterations at a fixed β.
fn admm(signal: &[f64], jumps: usize, beta: f64, iterations: usize) -> Result<Vec<f64>> {
    let (loss, operator) = (SquaredDistance::new(signal)?, Difference::new(signal.len())?);
    let problem = Problem::new(loss, Cardinality::at_most(jumps), operator)?;
    let settings = Settings::default().max_iterations(iterations).tolerance(1e-300);
    let solution = time(|| Ok(Admm::default().beta(beta).settings(settings.clone()).solve(&problem)?))?;
    if solution.report.iterations != iterations {
        return Err(format!("it stopped after {} iterations", solution.report.iterations).into());
    }
    Ok(solution.y)
}
