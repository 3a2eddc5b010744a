//! Figures of stacked panels, as SVG or PNG. Nothing here depends on the rest of the command.

mod axis;
mod decimal;
mod png;
mod raster;
mod svg;
mod text;
mod thin;

use std::borrow::Cow;
use std::io;
use std::path::Path;

pub use raster::Raster;

/// A picture's file format.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Svg,
    Png,
}

impl Format {
    /// The format that the path's extension names, in either case.
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "svg" => Some(Self::Svg),
            "png" => Some(Self::Png),
            _ => None,
        }
    }
}

/// A title over a row of images, and panels from top to bottom.
#[derive(Default)]
pub struct Figure<'a> {
    title: String,
    subtitle: String,
    rasters: Vec<Raster>,
    panels: Vec<Panel<'a>>,
}

impl<'a> Figure<'a> {
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), ..Self::default() }
    }

    pub fn subtitle(self, subtitle: impl Into<String>) -> Self {
        Self { subtitle: subtitle.into(), ..self }
    }

    pub fn rasters(self, rasters: impl Into<Vec<Raster>>) -> Self {
        Self { rasters: rasters.into(), ..self }
    }

    pub fn panel(mut self, panel: Panel<'a>) -> Self {
        self.panels.push(panel);
        self
    }

    /// The contents of the picture's file.
    pub fn render(&self, format: Format, warn: impl FnOnce(String)) -> io::Result<Vec<u8>> {
        let svg = svg::draw(self);
        match format {
            Format::Svg => Ok(svg.into_bytes()),
            Format::Png => png::rasterise(&svg, warn),
        }
    }
}

/// The name of a sample, such as its time stamp.
type SampleNames<'a> = Box<dyn Fn(usize) -> Option<String> + 'a>;

/// A pair of axes, which span the series drawn on them.
#[derive(Default)]
pub struct Panel<'a> {
    x_label: String,
    y_label: String,
    log_y: bool,
    downward: bool,
    sample_names: Option<SampleNames<'a>>,
    series: Vec<Series<'a>>,
    marks_name: String,
    marks: Vec<f64>,
}

impl<'a> Panel<'a> {
    pub fn new(x_label: impl Into<String>, y_label: impl Into<String>) -> Self {
        Self { x_label: x_label.into(), y_label: y_label.into(), ..Self::default() }
    }

    /// A logarithmic y axis, on which values that are not positive are gaps.
    pub fn log_y(self) -> Self {
        Self { log_y: true, ..self }
    }

    /// A y axis that grows downward, as the rows of a matrix do.
    pub fn downward(self) -> Self {
        Self { downward: true, ..self }
    }

    /// Writes `name(i)` under the tick at x = i.
    pub fn sample_names(self, name: impl Fn(usize) -> Option<String> + 'a) -> Self {
        Self { sample_names: Some(Box::new(name)), ..self }
    }

    /// Draws a series over the earlier ones.
    pub fn series(mut self, series: Series<'a>) -> Self {
        self.series.push(series);
        self
    }

    /// Vertical marks at these x, behind the series.
    pub fn marks(self, name: impl Into<String>, x: impl IntoIterator<Item = f64>) -> Self {
        Self { marks_name: name.into(), marks: x.into_iter().collect(), ..self }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Style {
    Line,
    Steps,
    Markers,
}

/// Points (xᵢ, yᵢ), with xᵢ = i unless [`Series::at`] says otherwise. A NaN or an infinity is a gap.
/// A series with an empty name stays out of the legend.
pub struct Series<'a> {
    name: String,
    style: Style,
    muted: bool,
    x: Option<Cow<'a, [f64]>>,
    y: Cow<'a, [f64]>,
}

impl<'a> Series<'a> {
    /// Points joined by straight lines.
    pub fn line(name: impl Into<String>, y: impl Into<Cow<'a, [f64]>>) -> Self {
        Self { name: name.into(), style: Style::Line, muted: false, x: None, y: y.into() }
    }

    /// Each yᵢ held from xᵢ to xᵢ₊₁.
    pub fn steps(name: impl Into<String>, y: impl Into<Cow<'a, [f64]>>) -> Self {
        Self { style: Style::Steps, ..Self::line(name, y) }
    }

    /// A dot for each point.
    pub fn markers(name: impl Into<String>, y: impl Into<Cow<'a, [f64]>>) -> Self {
        Self { style: Style::Markers, ..Self::line(name, y) }
    }

    /// A dot for each entry of a vector that has one of these indices.
    pub fn entries(name: impl Into<String>, indices: &[usize], values: &[f64]) -> Self {
        let (x, y): (Vec<f64>, Vec<f64>) = indices.iter().map(|&index| (index as f64, values[index])).unzip();
        Self::markers(name, y).at(x)
    }

    /// The points' x coordinates.
    pub fn at(self, x: impl Into<Cow<'a, [f64]>>) -> Self {
        Self { x: Some(x.into()), ..self }
    }

    /// Thin and grey, for the data behind a fit.
    pub fn muted(self) -> Self {
        Self { muted: true, ..self }
    }

    fn points(&self) -> impl Iterator<Item = (f64, f64)> {
        let x = |i| self.x.as_ref().map_or(i as f64, |x| x.get(i).copied().unwrap_or(f64::NAN));
        self.y.iter().enumerate().map(move |(i, &y)| (x(i), y))
    }
}
