//! The `proxsplit` command, run as a user runs it.

mod columns;
mod files;
mod hankel;
mod inspect;
mod model_terms;
mod nearest;
mod plot;
#[cfg(unix)]
mod process;
mod regions;
mod regress;
mod segment;
mod segment_options;
mod solve;
mod support;
mod trend;
mod usage;
