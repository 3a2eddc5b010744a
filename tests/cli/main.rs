//! The `proxsplit` command, run as a user runs it.

mod files;
mod plot;
#[cfg(unix)]
mod process;
mod segment;
mod support;
mod usage;
