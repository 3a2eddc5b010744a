//! The options and the set-up that every solving command shares.

use std::path::Path;

use crate::Result;
use crate::input::ReadArgs;
use crate::output::{Images, OutputArgs, Outputs};
use crate::run::RunArgs;

#[derive(clap::Args)]
pub struct CommonArgs {
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    pub run: RunArgs,
    #[command(flatten)]
    pub read: ReadArgs,
}

impl CommonArgs {
    /// Checks the destinations against the input files, and starts the threads. Call it before reading.
    pub fn start<'a>(&self, inputs: impl IntoIterator<Item = &'a Path>) -> Result<Outputs> {
        self.start_with(inputs, None)
    }

    pub fn start_with<'a>(
        &self,
        inputs: impl IntoIterator<Item = &'a Path>,
        images: Option<Images<'_>>,
    ) -> Result<Outputs> {
        let outputs = self.output.check(&inputs.into_iter().collect::<Vec<_>>(), images)?;
        self.run.threads.start()?;
        Ok(outputs)
    }
}
