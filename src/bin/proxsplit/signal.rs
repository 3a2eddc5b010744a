//! Samples from a file, with the file's own names for them.

use std::borrow::Cow;

use proxsplit::io::Table;

use crate::Result;
use crate::plot::{Panel, Series};
use crate::text::{counted, grouped};

/// The most channels that get a panel.
const MOST_PANELS: usize = 4;

pub struct Signal {
    /// The file's name, without its folder.
    pub source: String,
    pub table: Table,
}

impl Signal {
    /// Refuses missing values.
    pub fn complete(self) -> Result<Self> {
        let Self { source, table } = &self;
        let Some(first) = table.values.iter().position(|value| value.is_nan()) else { return Ok(self) };
        let (missing, row) = (counted(table.missing(), "missing value"), first / table.columns);
        let stamp = self.stamp(row).map_or_else(String::new, |stamp| format!(" ({stamp})"));
        Err(format!(
            "{source} has {missing}, first in data row {}{stamp}; none may be missing",
            grouped(row + 1)
        )
        .into())
    }

    /// The samples, row by row.
    pub fn values(&self) -> &[f64] {
        &self.table.values
    }

    pub fn rows(&self) -> usize {
        self.table.rows
    }

    pub fn channels(&self) -> usize {
        self.table.columns
    }

    /// One channel of values that are laid out like the samples.
    pub fn channel<'a>(&self, values: &'a [f64], channel: usize) -> Cow<'a, [f64]> {
        if self.channels() == 1 {
            values.into()
        } else {
            values[channel..].iter().step_by(self.channels()).copied().collect()
        }
    }

    /// A name for each column, or none if the file has no header.
    pub fn names(&self) -> &[String] {
        &self.table.names
    }

    pub fn name(&self, channel: usize) -> String {
        let unnamed =
            || if self.channels() == 1 { "value".into() } else { format!("channel {}", channel + 1) };
        self.names().get(channel).cloned().unwrap_or_else(unnamed)
    }

    pub fn has_stamps(&self) -> bool {
        self.table.labels.is_some()
    }

    /// The file's time stamp or index of a sample.
    pub fn stamp(&self, sample: usize) -> Option<String> {
        self.table.labels.as_ref()?.get(sample).map(str::to_owned)
    }

    /// Such as `flow.csv: 100 samples of 2 channels`.
    pub fn describe(&self, samples: usize) -> String {
        let channels = if self.channels() > 1 {
            format!(" of {}", counted(self.channels(), "channel"))
        } else {
            String::new()
        };
        format!("{}: {}{channels}", self.source, counted(samples, "sample"))
    }

    pub fn shown_channels(&self) -> std::ops::Range<usize> {
        0..self.channels().min(MOST_PANELS)
    }

    /// A panel with the data for each of the first channels.
    pub fn panels(&self) -> impl Iterator<Item = (usize, Panel<'_>)> {
        self.shown_channels().map(|channel| {
            let panel = Panel::new("sample", self.name(channel))
                .series(Series::line("data", self.channel(self.values(), channel)).muted());
            (channel, if self.has_stamps() { panel.sample_names(|sample| self.stamp(sample)) } else { panel })
        })
    }

    /// The end of a subtitle that owns up to the channels left out.
    pub fn hidden_panels(&self) -> String {
        if self.channels() > MOST_PANELS {
            format!("; the first {MOST_PANELS} channels are shown")
        } else {
            String::new()
        }
    }
}
