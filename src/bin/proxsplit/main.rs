//! The `proxsplit` command: arguments, progress, text, JSON and plots. The mathematics is the library's.

mod advice;
mod array;
mod choice;
mod common;
mod destination;
mod hankel;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod heap;
mod input;
mod inspect;
mod interrupt;
mod json;
mod list;
mod memory;
mod nearest;
mod output;
mod penalty;
mod picture;
mod plot;
mod regions;
mod regress;
mod report;
mod run;
mod segment;
mod signal;
mod solve;
mod table;
mod text;
mod trend;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;
use proxsplit::Status;

/// Every failure ends as a message for the user.
type Result<T, E = Box<dyn std::error::Error>> = std::result::Result<T, E>;

const EXIT_BAD_INPUT: u8 = 1;
const EXIT_WRONG_USAGE: u8 = 2;
const EXIT_NOT_CONVERGED: u8 = 3;

const ABOUT_NOTICES: &str =
    "\n\nLicences:\n  `proxsplit notices` prints those of the code and the font that it contains";

#[derive(Parser)]
#[command(version, about, after_help = after_help(segment::EXAMPLE) + ABOUT_NOTICES)]
enum Command {
    /// Fit a signal by constant pieces
    #[command(after_help = after_help(segment::EXAMPLE), allow_negative_numbers = true)]
    Segment(segment::Args),
    /// Fit a signal by a broken line, or by a spline
    #[command(after_help = after_help(trend::EXAMPLE), allow_negative_numbers = true)]
    Trend(trend::Args),
    /// Fit an image, or the values on a graph, by constant regions
    #[command(after_help = after_help(regions::EXAMPLE), allow_negative_numbers = true)]
    Regions(regions::Args),
    /// Find the nearest point that violates few equations
    #[command(after_help = after_help(nearest::EXAMPLE), allow_negative_numbers = true)]
    Nearest(nearest::Args),
    /// Fit a sparse linear model
    #[command(after_help = after_help(regress::EXAMPLE), allow_negative_numbers = true)]
    Regress(regress::Args),
    /// Fit damped sinusoids: the nearest series whose Hankel matrix has low rank
    #[command(after_help = after_help(hankel::EXAMPLE), allow_negative_numbers = true)]
    Hankel(hankel::Args),
    /// Minimise any loss plus any sum of terms
    #[command(after_help = after_help(solve::EXAMPLE), allow_negative_numbers = true)]
    Solve(solve::Args),
    /// Report a matrix's size, norm and least eigenvalue of MM*
    #[command(after_help = after_help(inspect::EXAMPLE), allow_negative_numbers = true)]
    Inspect(inspect::Args),
    /// Print the licences of the code and the font that this program contains
    #[command(hide = true)]
    Notices,
}

fn after_help(example: &str) -> String {
    format!(
        "Example:\n  proxsplit {example}\n\n\
         Exit status:\n  0  done; a solve converged\n  1  bad input, or a file that cannot be read or written\n  \
         2  wrong usage\n  3  stopped without converging, or proven to have no solution; the best point is still written"
    )
}

/// Options that are valid alone and cannot go together.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct WrongUsage(String);

fn wrong_usage<T>(message: impl Into<String>) -> Result<T> {
    Err(WrongUsage(message.into()).into())
}

/// Says something on standard error. If that is closed, there is nobody left to tell.
fn tell(kind: &str, message: impl ToString) {
    let arguments: Vec<String> =
        std::env::args_os().map(|word| word.to_string_lossy().into_owned()).collect();
    let message = advice::with_flags(&message.to_string(), &arguments);
    let _ = writeln!(std::io::stderr(), "{kind}: {}", text::printable(&message));
}

fn print_notices() -> Result<()> {
    match std::io::stdout().write_all(include_bytes!("../../../NOTICE.md")) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

fn main() -> ExitCode {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    heap::tune();
    let command = Command::parse();
    interrupt::install();
    let outcome = match command {
        Command::Segment(args) => segment::run(&args),
        Command::Trend(args) => trend::run(&args),
        Command::Regions(args) => regions::run(&args),
        Command::Nearest(args) => nearest::run(&args),
        Command::Regress(args) => regress::run(&args),
        Command::Hankel(args) => hankel::run(&args),
        Command::Solve(args) => solve::run(&args),
        Command::Inspect(args) => inspect::run(&args).map(|()| Status::Converged),
        Command::Notices => print_notices().map(|()| Status::Converged),
    };
    let status = match outcome {
        Ok(Status::Converged) => ExitCode::SUCCESS,
        Ok(_) => EXIT_NOT_CONVERGED.into(),
        Err(error) => {
            tell("error", advice::explain(&*error));
            if error.is::<WrongUsage>() { EXIT_WRONG_USAGE } else { EXIT_BAD_INPUT }.into()
        }
    };
    interrupt::pass_on();
    status
}
