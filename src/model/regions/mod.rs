//! Constant regions in an image or a graph: minimise ½ Σ wᵢ‖xᵢ − x̂ᵢ‖² plus a penalty of the jump across each edge.

mod blur;
mod price;

use crate::error::{check_length, check_nonnegative, check_weights};
use crate::linalg::memory::has_room;
use crate::linalg::parallel::in_pool;
use crate::linalg::shortage::foresee;
use crate::linalg::vector::norm;
use crate::loss::Loss;
use crate::operator::graph::{DisjointSets, Partition};
use crate::operator::incidence::check_edges;
use crate::operator::{Grid, Incidence, LinearOperator, Sparse};
use crate::prox::{Penalty, Shape};
use crate::solver::monitor::Monitor;
use crate::solver::observed::{Observed, samples_of};
use crate::solver::plan::{self, Request};
use crate::{Error, Method, Problem, Report, Result, Scalar, Settings, Solution};
pub use blur::Border;
use blur::{Blur, Kernel};

/// What a solve needs for each pixel's channel, about. A count of borders takes 130, and ℓ1 180.
const BYTES: usize = 180;
/// The default tolerance of an isotropic fit, whose last digits come slowly.
const ISOTROPIC_TOLERANCE: f64 = 1e-6;

/// Fits an image, a volume or the values on a graph by regions of one level each.
///
/// The edges of an image join each pixel to its four neighbours, and those of a volume to six. The jump across an edge is the
/// Euclidean distance between its ends, over all channels.
///
/// ```
/// let image = [0.0, 0.5, 4.0, 0.5, 1.0, 5.0];
/// let fit = proxsplit::Regions::lambda(1.0).fit_image(&image, &[2, 3], None)?;
/// assert_eq!(fit.labels, [0, 0, 1, 0, 0, 1]);
/// assert_eq!(fit.levels, [0.5, 4.5]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Regions {
    lambda: Option<f64>,
    shape: Shape,
    channels: usize,
    isotropic: bool,
    kernel: Option<Kernel>,
    border: Option<Border>,
    settings: Settings,
}

/// A fit by constant regions.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct RegionsFit<T = f64> {
    /// The fit, laid out like the data, missing values included.
    pub x: Vec<T>,
    /// The region of each pixel or node: a connected set at one level. They are numbered from 0, in the order of their first nodes.
    pub labels: Vec<u32>,
    /// The number of pixels or nodes in each region.
    pub sizes: Vec<usize>,
    /// Each region's level in each channel.
    pub levels: Vec<T>,
    /// The penalty's λ, given or chosen.
    pub lambda: f64,
    /// The estimated standard deviation of the noise, if λ was chosen from it.
    pub noise: Option<f64>,
    /// What was taken to lie outside a blurred image.
    pub border: Option<Border>,
    /// How many values were missing.
    pub missing: usize,
    /// The account of the solve.
    pub report: Report,
}

impl Default for Regions {
    /// A price for each edge between two regions, which is chosen from the noise.
    fn default() -> Self {
        Self {
            lambda: None,
            shape: Shape::L0,
            channels: 1,
            isotropic: false,
            kernel: None,
            border: None,
            settings: Settings::default(),
        }
    }
}

/// The graph of a fit.
struct Links<'a> {
    operator: &'a dyn LinearOperator,
    weights: Option<&'a [f64]>,
    /// The edges are listed only while they are needed, since they take more room than an image.
    list: &'a (dyn Fn() -> Vec<[u32; 2]> + Sync),
}

impl Regions {
    /// The [`penalty`](Self::penalty) with this λ.
    pub fn lambda(lambda: f64) -> Self {
        Self { lambda: Some(lambda), ..Self::default() }
    }

    /// What an edge is charged for its jump. The default is [`Shape::L0`], the Potts model; [`Shape::L1`] is total variation.
    #[must_use]
    pub fn penalty(self, shape: Shape) -> Self {
        Self { shape, ..self }
    }

    /// Each pixel or node has this many values, side by side.
    #[must_use]
    pub fn channels(self, channels: usize) -> Self {
        Self { channels, ..self }
    }

    /// Whether to charge the length of each pixel's gradient, over all axes and channels, in place of each edge. Under
    /// [`Shape::L1`] that is isotropic total variation. The default tolerance is then 10⁻⁶.
    #[must_use]
    pub fn isotropic(self, isotropic: bool) -> Self {
        Self { isotropic, ..self }
    }

    /// The image is x convolved with this kernel, in each channel, centred as in SciPy's mode `same`.
    #[must_use]
    pub fn kernel(self, taps: impl Into<Vec<f64>>, sides: &[usize]) -> Self {
        Self { kernel: Some(Kernel { taps: taps.into(), sides: sides.to_vec() }), ..self }
    }

    /// What the kernel met outside the image. By default that is found from the image's outer pixels.
    #[must_use]
    pub fn border(self, border: Border) -> Self {
        Self { border: Some(border), ..self }
    }

    /// Sets the tolerance, the limits and the observer.
    #[must_use]
    pub fn settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Fits an image with these `sides`, height first, or a volume with three. NaN marks a missing value. There may be a weight,
    /// which may be zero, for each pixel or for each value.
    ///
    /// # Errors
    /// If the sizes do not match, a value is infinite, all are missing, or a parameter is out of range.
    pub fn fit_image<T: Scalar>(
        &self,
        image: &[T],
        sides: &[usize],
        weights: Option<&[T]>,
    ) -> Result<RegionsFit<T>> {
        let grid = Grid::of_channels(sides, self.channels)?;
        check_length("the image", image.len(), "its sides and channels", grid.shape().1)?;
        let links = Links { operator: &grid, weights: None, list: &|| grid.listed() };
        self.fit("the image", image, weights, &links, Some(grid))
    }

    /// Fits the values on a graph's nodes, which are numbered from 0. An edge's penalty is multiplied by its weight. One that
    /// is listed twice counts twice, and a loop costs nothing.
    ///
    /// # Errors
    /// As [`fit_image`](Self::fit_image); for an edge to a node that does not exist; and if there is a kernel.
    pub fn fit_graph<T: Scalar>(
        &self,
        values: &[T],
        edges: &[(usize, usize)],
        edge_weights: Option<&[T]>,
        weights: Option<&[T]>,
    ) -> Result<RegionsFit<T>> {
        if self.kernel.is_some() {
            return Err(Error::unsupported("a kernel blurs an image, and cannot go with a graph"));
        } else if self.isotropic {
            return Err(Error::unsupported("a graph has no gradients, so its fit cannot be isotropic"));
        }
        edge_weights.map_or(Ok(()), |weights| check_weights(weights, "the edges", edges.len()))?;
        let nodes = samples_of("the vector of values", values.len(), self.channels)?;
        check_edges(edges, nodes, true)?;
        let counts = |&edge: &usize| {
            edges[edge].0 != edges[edge].1 && edge_weights.is_none_or(|weights| !weights[edge].is_zero())
        };
        let kept = (0..edges.len()).filter(counts);
        let edge_weights: Option<Vec<f64>> =
            edge_weights.map(|weights| kept.clone().map(|edge| weights[edge].f64()).collect());
        let incidence =
            Incidence::of_channels(nodes, &kept.map(|edge| edges[edge]).collect::<Vec<_>>(), self.channels)?;
        let list = &|| incidence.edges().unwrap_or_default().to_vec();
        self.fit(
            "the vector of values",
            values,
            weights,
            &Links { operator: &incidence, weights: edge_weights.as_deref(), list },
            None,
        )
    }

    fn fit<T: Scalar>(
        &self,
        what: &'static str,
        values: &[T],
        weights: Option<&[T]>,
        links: &Links<'_>,
        grid: Option<Grid>,
    ) -> Result<RegionsFit<T>> {
        let bytes = values.len().saturating_mul(BYTES);
        if !has_room(bytes) {
            return Err(Error::Memory {
                what: format!("a fit of {} values", values.len()),
                bytes,
                advice: "fit it in parts",
            });
        }
        // The graph's edges and arcs take about four times the room of its values.
        foresee(4 * values.len() * size_of::<f64>());
        let (values, weights) = (T::as_f64(values), weights.map(T::as_f64));
        let fit = in_pool(values.len(), || self.fit_f64(what, &values, weights.as_deref(), links, grid))?;
        let RegionsFit { x, labels, sizes, levels, lambda, noise, border, missing, report } = fit;
        Ok(RegionsFit {
            x: T::vec_of(x),
            labels,
            sizes,
            levels: T::vec_of(levels),
            lambda,
            noise,
            border,
            missing,
            report,
        })
    }

    fn fit_f64(
        &self,
        what: &'static str,
        values: &[f64],
        weights: Option<&[f64]>,
        links: &Links<'_>,
        grid: Option<Grid>,
    ) -> Result<RegionsFit> {
        self.shape.check()?;
        self.lambda.map_or(Ok(()), |lambda| check_nonnegative("lambda", lambda))?;
        let settings =
            if self.isotropic { &self.settings.or_tolerance(ISOTROPIC_TOLERANCE) } else { &self.settings };
        let (monitor, channels) = (Monitor::start::<f64>(settings)?, self.channels);
        let observed = Observed::new(what, values, weights, channels)?;
        let (missing, note) = (observed.missing, observed.note());
        // Only a price can follow the values into other units.
        let observed = if self.shape == Shape::L0 { observed.checked_in_range()? } else { observed };
        let blurred = self.kernel.as_ref().zip(grid);
        let blur = blurred
            .map(|(kernel, grid)| Blur::new(kernel, grid, self.border, &observed.series()))
            .transpose()?;
        let (units, border) = (observed.units, blur.as_ref().map(|blur| blur.border));
        let (lambda, noise) = match self.lambda {
            Some(lambda) => (if self.shape == Shape::L0 { units.reduce_cost(lambda) } else { lambda }, None),
            None => {
                let gain = self.kernel.as_ref().map_or(1.0, |kernel| norm(&kernel.taps).powi(2));
                let (lambda, variance) =
                    price::choose(self.shape, &observed.series(), &(links.list)(), links.weights, gain);
                (lambda, Some(units.restore_deviation(variance.sqrt())))
            }
        };
        let gradients = grid.filter(|grid| self.isotropic && grid.shape().0 > 0).map(|grid| grid.gradients());
        let gradients = gradients.map(Sparse::new).transpose()?;
        let operator = gradients.as_ref().map_or(links.operator, |gradients| gradients);
        let group = if gradients.is_some() { operator.shape().0 / observed.samples() } else { channels };
        let penalty = Penalty::new(self.shape, lambda)?.in_groups_of(group);
        let penalty = links.weights.into_iter().try_fold(penalty, Penalty::weighted)?;
        let problem = Problem::new(loss(&observed, blur)?, penalty, operator)?;
        let request = Request { x_alone: true, ..Request::by(Method::Auto) };
        let Solution { mut x, y, mut report, .. } = plan::solve(&problem, &request, monitor)?.solution;

        let jumps = if gradients.is_some() { &[] } else { &y[..] };
        let Partition { labels, count } = regions(&(links.list)(), &x, jumps, channels);
        units.restore(&mut report);
        units.restore_values(&mut x);
        let (mut sizes, mut levels) = (vec![0; count], Vec::with_capacity(count * channels));
        for (&label, level) in labels.iter().zip(x.chunks_exact_mut(channels)) {
            if sizes[label as usize] == 0 {
                levels.extend_from_slice(level);
            }
            level.copy_from_slice(&levels[label as usize * channels..][..channels]);
            sizes[label as usize] += 1;
        }
        let lambda = self.lambda.unwrap_or(units.restore_cost(lambda));
        let choice = noise.map(|noise| {
            if noise == 0.0 {
                return format!("No noise was found, so λ = {lambda:.4e} keeps every jump.");
            }
            format!("λ = {lambda:.4e} was chosen from a noise level of σ = {noise:.4e}, taken to be independent. The report is for that λ, and another may suit the data better.")
        });
        report.theory.notes.extend(choice.into_iter().chain(note));
        Ok(RegionsFit { x, labels, sizes, levels, lambda, noise, border, missing, report })
    }
}

fn loss<'a>(observed: &'a Observed<'_, f64>, blur: Option<Blur>) -> Result<Box<dyn Loss + 'a>> {
    Ok(match blur {
        None => Box::new(observed.loss()),
        Some(blur) => Box::new(observed.loss_behind(blur)?),
    })
}

/// The parts that the edges with no jump join. A route that returns y may meet y = Mx only to its tolerance.
fn regions(edges: &[[u32; 2]], x: &[f64], y: &[f64], channels: usize) -> Partition {
    let (mut sets, level) =
        (DisjointSets::new(x.len() / channels), |node: u32| &x[node as usize * channels..][..channels]);
    for (edge, &[tail, head]) in edges.iter().enumerate() {
        let is_held = y
            .get(edge * channels..(edge + 1) * channels)
            .is_some_and(|rows| rows.iter().all(|&row| row == 0.0));
        if is_held || level(tail) == level(head) {
            sets.unite([tail, head]);
        }
    }
    sets.into_partition()
}
