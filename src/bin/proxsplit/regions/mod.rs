//! `proxsplit regions`: constant regions in an image or a graph.

mod outcome;

use std::path::{Path, PathBuf};

use proxsplit::io::{Image, Reader, Spacing};
use proxsplit::{Border, Regions, Status};

use crate::choice::one_of;
use crate::common::CommonArgs;
use crate::input::{ReadArgs, name_of};
use crate::output::{Images, Outputs};
use crate::penalty::Name;
use crate::{Result, wrong_usage};
use outcome::{Data, Fitted};

pub const EXAMPLE: &str = "regions data/design.mtx --lambda 0.1 -o fit.npy --plot regions.png";

const BORDERS: &[(&str, Border)] = &[("zero", Border::Zero), ("reflect", Border::Reflect)];

#[derive(clap::Args)]
pub struct Args {
    /// A PNG, JPEG or TIFF, which -o can also write; a matrix, or a .npy of height × width × channels; with --graph, a table with a row for each node
    image: PathBuf,
    /// The strength of the penalty on each edge [default: chosen from the noise]
    #[arg(long, value_name = "L")]
    lambda: Option<f64>,
    /// What an edge is charged for its jump: l0 (the Potts model), l1 (total variation), lhalf, ltwothirds, mcp, scad, logsum or capped-l1
    #[arg(long, value_name = "NAME", default_value = "l0", value_parser = Name::sparse(), hide_possible_values = true)]
    penalty: Name,
    /// γ of mcp [default: 3], a of scad [3.7], ε of logsum [1], or the cap of capped-l1 [1]
    #[arg(long, value_name = "G")]
    shape: Option<f64>,
    /// Charge the length of each pixel's gradient, not each edge. --tol is then 1e-6 by default
    #[arg(long, conflicts_with = "graph")]
    isotropic: bool,
    /// A file with a weight for each pixel or node, where zero marks a missing one; with --graph, also a column
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,
    /// Deblur: the image is x convolved with the matrix in this file
    #[arg(long, value_name = "FILE")]
    kernel: Option<PathBuf>,
    /// What the kernel met outside the image [default: found from its outer pixels]
    #[arg(long, value_name = "NAME", requires = "kernel", value_parser = one_of(BORDERS))]
    border: Option<Border>,
    /// Take three axes as depth × height × width
    #[arg(long)]
    volume: bool,
    /// The edges: a Matrix Market adjacency matrix, or a table of two node numbers and perhaps a weight
    #[arg(long, value_name = "EDGES", conflicts_with_all = ["kernel", "volume", "max_pixels"])]
    graph: Option<PathBuf>,
    /// The number of the first node in that table [default: 0, unless only 1 fits]
    #[arg(long, value_name = "N", requires = "graph")]
    first_node: Option<usize>,
    /// The column of the nodes' values: a name, a position from 1, or all. Repeat it for several channels
    #[arg(long, value_name = "C", requires = "graph")]
    column: Vec<String>,
    /// Write each pixel's or node's region, numbered from 0: .npy, a table, or a 16-bit .png or .tif
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    /// Refuse an image of more pixels [default: 100000000]
    #[arg(long, value_name = "N")]
    max_pixels: Option<usize>,
    #[command(flatten)]
    common: CommonArgs,
}

pub fn run(args: &Args) -> Result<Status> {
    let Some(shape) = args.penalty.shape(args.shape)? else {
        return wrong_usage("regions puts a price on each edge, so use --penalty l0");
    };
    let model = args.lambda.map(Regions::lambda).unwrap_or_default().penalty(shape).isotropic(args.isotropic);
    let inputs = [&args.weights, &args.kernel, &args.graph].into_iter().flatten().chain([&args.image]);
    let outputs = args
        .common
        .start_with(inputs.map(PathBuf::as_path), Some(Images { labels: args.labels.as_deref() }))?;
    let fitted = match &args.graph {
        Some(edges) => args.fit_graph(model, edges, &outputs)?,
        None => args.fit_image(model, &outputs)?,
    };
    // Noise takes a fit of a picture a little past its range, and no more is lost than the picture had.
    if outputs.x_is_picture() && fitted.fit.levels.iter().any(|level| !(-0.1..=1.1).contains(level)) {
        outputs.warn("the picture clips the levels to [0, 1], and some are well outside; .npy keeps them");
    }
    outputs.write(&fitted)
}

impl Args {
    fn fit_graph(&self, model: Regions, edges: &Path, outputs: &Outputs) -> Result<Fitted> {
        let read = &self.common.read;
        let by_node = read.reader().columns(&self.column).spacing(Spacing::Nodes);
        let (signal, weights) = read.weighted(by_node, &self.image, self.weights.as_deref(), outputs)?;
        let first = signal.table.times.as_ref().map(|numbers| numbers.values[0] as usize);
        let reader =
            self.first_node.or(first).into_iter().fold(read.reader_of_any_header(), Reader::first_node);
        let list = ReadArgs::edges(&reader, edges, signal.rows(), outputs)?;
        let data = Data::Graph { signal, edges: list.edges.len() };
        outputs.check_formats(data.array(data.values()), data.layout_of_labels())?;
        let fit = self.common.run.solve(outputs, |settings| {
            model.channels(data.channels()).settings(settings).fit_graph(
                data.values(),
                &list.edges,
                list.weights.as_deref(),
                weights.as_deref(),
            )
        })?;
        Ok(Fitted::new(data, fit))
    }

    fn fit_image(&self, mut model: Regions, outputs: &Outputs) -> Result<Fitted> {
        let (read, limited) =
            (&self.common.read, |reader| self.max_pixels.into_iter().fold(reader, Reader::max_pixels));
        let reader = limited(read.reader());
        let mut image = ReadArgs::image(&reader, &self.image, outputs)?;
        let axes = match (image.shape.len(), self.volume) {
            (3, true) if image.bits.is_none() => 3,
            (4, _) => 3,
            (_, true) => return wrong_usage("--volume needs an array with three or four axes"),
            (axes, false) => axes.min(2),
        };
        if let (&[first, _, last], 2) = (&image.shape[..], axes)
            && last > first.max(4)
        {
            outputs.warn(format!(
                "the last axis is taken as {last} channels; put the channels last, or give --volume"
            ));
        }
        if image.shape.is_empty() {
            image.shape.push(1);
        }
        let (sides, mut weights) = (image.shape[..axes.max(1)].to_vec(), image.alpha.take());
        if let Some(path) = &self.weights {
            let given = grey(ReadArgs::image(&reader, path, outputs)?);
            weights = Some(
                combined(given, weights, &image, &sides)
                    .map_err(|error| format!("{}: {error}", path.display()))?,
            );
        }
        if let Some(path) = &self.kernel {
            let (taps, shape) = kernel(
                grey(ReadArgs::image(&limited(read.reader_of_any_header()), path, outputs)?),
                sides.len(),
                outputs,
            )
            .map_err(|error| format!("{}: {error}", path.display()))?;
            model = self.border.into_iter().fold(model.kernel(taps, &shape), Regions::border);
        }
        let data = Data::Image { source: name_of(&self.image), image, sides: sides.clone(), weights };

        if outputs.x_is_picture() && sides.len() > 2 {
            return Err("a picture cannot hold a volume; use .npy".into());
        }
        outputs.check_formats(data.array(data.values()), data.layout_of_labels())?;
        let fit = self.common.run.solve(outputs, |settings| {
            model.channels(data.channels()).settings(settings).fit_image(
                data.values(),
                &sides,
                data.pixel_weights(),
            )
        })?;
        Ok(Fitted::new(data, fit))
    }
}

/// A picture with one channel, if its three are equal.
fn grey(mut image: Image) -> Image {
    if image.bits.is_some()
        && image.shape.len() == 3
        && image.values.chunks_exact(3).all(|pixel| pixel[0] == pixel[1] && pixel[0] == pixel[2])
    {
        image.values = image.values.into_iter().step_by(3).collect();
        image.shape.pop();
    }
    image
}

/// The weights in a file, times the image's own opacity.
fn combined(
    given: Image,
    alpha: Option<Vec<f64>>,
    image: &Image,
    sides: &[usize],
) -> Result<Vec<f64>, String> {
    if given.shape != sides && given.shape != image.shape {
        return Err(format!(
            "the weights have the shape {:?}, but the image has {:?}",
            given.shape, image.shape
        ));
    }
    let mut weights = given.values;
    // A mask of 0 and 1 in eight bits means the same as one of 0 and 255.
    let largest = weights.iter().copied().fold(0.0, f64::max);
    if given.bits.is_some() && largest > 0.0 {
        weights.iter_mut().for_each(|weight| *weight /= largest);
    }
    for alpha in [alpha, given.alpha].into_iter().flatten() {
        let each = weights.len() / alpha.len();
        weights.iter_mut().enumerate().for_each(|(entry, weight)| *weight *= alpha[entry / each]);
    }
    Ok(weights)
}

/// The taps and their shape. A picture has no scale of its own, so it is made to add up to 1.
fn kernel(
    Image { mut values, mut shape, bits, .. }: Image,
    axes: usize,
    outputs: &Outputs,
) -> Result<(Vec<f64>, Vec<usize>), String> {
    if axes == 1 && shape.get(1) == Some(&1) {
        shape.pop();
    }
    if shape.len() != axes {
        return Err(format!("the kernel has the shape {shape:?}, but needs {axes} axes and no colour"));
    }
    let total: f64 = values.iter().sum();
    if bits.is_some() && total > 0.0 {
        values.iter_mut().for_each(|tap| *tap /= total);
    } else if (total - 1.0).abs() > 0.01 {
        outputs.warn(format!("the kernel adds up to {total}, not 1, so x has another scale than the image"));
    }
    Ok((values, shape))
}
