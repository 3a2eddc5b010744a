//! A fit by regions, in each form that can be asked for.

use proxsplit::io::Image;
use proxsplit::{RegionsFit, Report};
use serde_json::json;

use crate::array::{Array, Layout};
use crate::json::Object;
use crate::output::Outcome;
use crate::plot::{Figure, Panel, Raster, Series};
use crate::report;
use crate::signal::Signal;
use crate::table::{Cell, Table};
use crate::text::{Fact, counted, grouped, number};

pub enum Data {
    Image { source: String, image: Image, sides: Vec<usize>, weights: Option<Vec<f64>> },
    Graph { signal: Signal, edges: usize },
}

impl Data {
    pub fn values(&self) -> &[f64] {
        match self {
            Self::Image { image, .. } => &image.values,
            Self::Graph { signal, .. } => signal.values(),
        }
    }

    pub fn channels(&self) -> usize {
        match self {
            Self::Image { image, sides, .. } => image.shape.get(sides.len()).copied().unwrap_or(1),
            Self::Graph { signal, .. } => signal.channels(),
        }
    }

    pub fn pixel_weights(&self) -> Option<&[f64]> {
        if let Self::Image { weights, .. } = self { weights.as_deref() } else { None }
    }

    /// Values that are laid out like the data.
    pub fn array<'a>(&'a self, values: &'a [f64]) -> Array<'a> {
        match self {
            Self::Image { image, .. } => Array {
                layout: Layout::Image { shape: &image.shape, bits: image.bits.unwrap_or(16) },
                ..Array::column(values)
            },
            Self::Graph { signal, .. } => Array::table(values, signal.channels(), signal.names()),
        }
    }

    pub fn layout_of_labels(&self) -> Layout<'_> {
        if let Self::Image { sides, .. } = self {
            Layout::Image { shape: sides, bits: 16 }
        } else {
            Layout::Columns(1)
        }
    }
}

pub struct Fitted {
    data: Data,
    pub fit: RegionsFit,
    /// The first node of each region.
    firsts: Vec<usize>,
}

impl Fitted {
    pub fn new(data: Data, fit: RegionsFit) -> Self {
        let mut firsts = Vec::with_capacity(fit.sizes.len());
        for (node, &label) in fit.labels.iter().enumerate() {
            if label as usize == firsts.len() {
                firsts.push(node);
            }
        }
        Self { data, fit, firsts }
    }

    fn level_names(&self) -> Vec<String> {
        match (&self.data, self.data.channels()) {
            (_, 1) => vec!["level".into()],
            (Data::Image { image, .. }, 3) if image.bits.is_some() => {
                ["red", "green", "blue"].map(String::from).into()
            }
            (Data::Graph { signal, .. }, _) if !signal.names().is_empty() => signal.names().to_vec(),
            (_, channels) => (1..=channels).map(|channel| format!("level_{channel}")).collect(),
        }
    }

    /// The data, the fit and the regions of an image, or of a volume's middle layer.
    fn rasters(&self, image: &Image, sides: &[usize]) -> [Raster; 3] {
        let size @ [height, width] =
            if let [.., height, width] = *sides { [height, width] } else { [1, sides[0]] };
        let (first, channels) =
            (self.fit.labels.len() / (height * width) / 2 * height * width, self.data.channels());
        let known = |entry: usize| {
            self.data
                .pixel_weights()
                .is_none_or(|weights| weights[entry / (image.values.len() / weights.len())] > 0.0)
        };
        let span = |[least, most]: [f64; 2], &level: &f64| [least.min(level), most.max(level)];
        let [least, most] = if image.bits == Some(8) {
            [0.0, 1.0]
        } else {
            self.fit.levels.iter().fold([f64::MAX, f64::MIN], span)
        };
        // Where there is one level, the data gives the scale.
        let [least, most] =
            if least < most { [least, most] } else { image.values.iter().fold([least, most], span) };
        let colour = |values: &[f64], pixel: usize| {
            [0, 1, 2].map(|channel| {
                (values[(first + pixel) * channels + if channels == 3 { channel } else { 0 }] - least)
                    / (most - least).max(f64::MIN_POSITIVE)
            })
        };
        [
            Raster::new(
                if (0..image.values.len()).all(|entry| known(entry) && !image.values[entry].is_nan()) {
                    "data"
                } else {
                    "data, orange where missing"
                },
                size,
                |pixel| {
                    if known((first + pixel) * channels) {
                        colour(&image.values, pixel)
                    } else {
                        [f64::NAN; 3]
                    }
                },
            ),
            Raster::new("fit", size, |pixel| colour(&self.fit.x, pixel)),
            Raster::of_labels("regions", size, &self.fit.labels[first..]),
        ]
    }
}

impl Outcome for Fitted {
    fn report(&self) -> &Report {
        &self.fit.report
    }

    fn x(&self) -> Array<'_> {
        self.data.array(&self.fit.x)
    }

    fn labels(&self) -> Option<(&[u32], Layout<'_>)> {
        Some((&self.fit.labels, self.data.layout_of_labels()))
    }

    fn headline(&self) -> String {
        let (source, size) = match &self.data {
            Data::Image { source, sides, .. } => {
                (source, sides.iter().map(|&side| grouped(side)).collect::<Vec<_>>().join(" × ") + " pixels")
            }
            Data::Graph { signal, edges } => (
                &signal.source,
                format!("{} and {}", counted(signal.rows(), "node"), counted(*edges, "edge")),
            ),
        };
        let channels = Some(self.data.channels()).filter(|&channels| channels > 1);
        let channels = channels.map_or_else(String::new, |channels| format!(" with {channels} channels"));
        format!("{source}: {size}{channels} in {}", counted(self.fit.sizes.len(), "region"))
    }

    fn facts(&self) -> Vec<Fact> {
        let noise = self.fit.noise.map(|noise| ("noise", number(noise, 4)));
        let border = self.fit.border.map(|border| ("border", format!("{border:?}").to_lowercase()));
        [Some(("lambda", number(self.fit.lambda, 7))), noise, border].into_iter().flatten().collect()
    }

    fn table(&self) -> Table<'_> {
        // The place of a region's first pixel or node.
        let (places, sides): (&[&str], &[usize]) = match &self.data {
            Data::Image { sides, .. } if sides.len() > 1 => {
                (&["layer", "row", "column"][3 - sides.len()..], sides)
            }
            _ => (&["node"], &[usize::MAX]),
        };
        let headings = ["region", "size"].iter().chain(places).map(|&heading| heading.to_owned());
        let channels = self.data.channels();
        Table::new(headings.chain(self.level_names()).collect(), self.firsts.len(), move |region| {
            let place = (0..sides.len())
                .map(|axis| self.firsts[region] / sides[axis + 1..].iter().product::<usize>() % sides[axis]);
            let levels =
                self.fit.levels[region * channels..][..channels].iter().map(|&level| Cell::Number(level, 6));
            [region, self.fit.sizes[region]].into_iter().chain(place).map(Cell::Count).chain(levels).collect()
        })
    }

    fn json(&self) -> Object<'_> {
        let object = match &self.data {
            Data::Image { image, .. } => {
                Object::default().with("shape", image.shape.clone()).with("border", json!(self.fit.border))
            }
            Data::Graph { signal, edges } => Object::default()
                .with("nodes", signal.rows())
                .with("edges", *edges)
                .with("columns", signal.names()),
        };
        object
            .with("channels", self.data.channels())
            .with("missing", self.fit.missing)
            .with("lambda", self.fit.lambda)
            .with("noise", self.fit.noise)
            .with("regions", self.fit.sizes.len())
    }

    fn figure(&self) -> Figure<'_> {
        let (figure, brief) = (Figure::new(self.headline()), report::brief(&self.fit.report));
        match &self.data {
            Data::Image { image, sides, .. } => {
                let layer = if sides.len() > 2 { "; the middle layer is shown" } else { "" };
                let channel =
                    if matches!(self.data.channels(), 1 | 3) { "" } else { "; the first channel is shown" };
                figure.subtitle(format!("{brief}{layer}{channel}")).rasters(self.rasters(image, sides))
            }
            Data::Graph { signal, .. } => {
                // A graph has no layout, so its nodes stand in the order of their levels.
                let mut order: Vec<usize> = (0..signal.rows()).collect();
                order.sort_by(|&a, &b| {
                    self.fit.x[a * signal.channels()].total_cmp(&self.fit.x[b * signal.channels()])
                });
                let panel = |channel: usize| {
                    let sorted = |values: &[f64]| {
                        order
                            .iter()
                            .map(|node| values[node * signal.channels() + channel])
                            .collect::<Vec<_>>()
                    };
                    Panel::new("nodes, in the order of their levels", signal.name(channel))
                        .series(Series::markers("data", sorted(signal.values())).muted())
                        .series(Series::steps("fit", sorted(&self.fit.x)))
                };
                signal
                    .shown_channels()
                    .map(panel)
                    .fold(figure.subtitle(brief + &signal.hidden_panels()), Figure::panel)
            }
        }
    }
}
