//! A function for each model. Each takes a dictionary of keywords.

use proxsplit::io::Reader;
use proxsplit::prox::Shape;
use proxsplit::{Error, Hankel, Nearest, Regions, Regress, RegressLoss, Segment, Trend};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::keywords::Keywords;
use crate::names::{self, BENDS, BORDERS, DIRECTIONS, LOSSES, METHODS, NOISES, REGRESS_LOSSES, STARTS};
use crate::output::{array, fields};
use crate::parts;
use crate::worker::{Result, run, run_here_if};

pub type Fields<'py> = PyResult<Bound<'py, PyDict>>;

/// A count, or else `lambda_`; never both.
fn count_or_price(given: &Keywords, count: &'static str) -> Result<(Option<usize>, Option<f64>)> {
    match (given.whole(count)?.value, given.number("lambda_")?.value) {
        (Some(_), Some(_)) => {
            Err(Error::unsupported(format!("{count} cannot go with lambda_: give one or the other")).into())
        }
        either => Ok(either),
    }
}

/// An exact fit of up to a thousand values takes one thread, and a few milliseconds at most.
fn is_brief(given: &Keywords) -> Result<bool> {
    Ok(given.vector("values")?.needed()?.len() <= 1000
        && given.part("matrix")?.value.is_none()
        && given.text("method")?.value == Some("auto")
        && given.function("progress")?.value.is_none())
}

#[pyfunction]
pub fn segment<'py>(py: Python<'py>, keywords: &Bound<'py, PyDict>) -> Fields<'py> {
    let mut fit = run_here_if(keywords, is_brief, |given, settings| {
        let (pieces, lambda) = count_or_price(given, "pieces")?;
        let mut model = pieces
            .map(Segment::pieces)
            .or(lambda.map(Segment::lambda))
            .unwrap_or_default()
            .settings(settings);
        model = given.choice("loss", LOSSES)?.set(model, Segment::loss);
        model = given.choice("noise", NOISES)?.set(model, Segment::noise);
        model = given.choice("method", METHODS)?.set(model, Segment::method);
        model = given.flag("standardize")?.set(model, Segment::standardize);
        model = given.indices("groups")?.set(model, Segment::groups);
        model = given.whole("channels")?.set(model, Segment::channels);
        model = given.whole("min_length")?.set(model, Segment::min_length);
        model = given.whole("path")?.set(model, Segment::path);
        let signal = given.vector("values")?.needed()?;
        Ok(match (given.part("matrix")?.value, given.vector("weights")?.value) {
            (Some(matrix), weights) => model.fit_indirect(&parts::operator(matrix)?, signal, weights),
            (_, Some(weights)) => model.fit_weighted(signal, weights),
            _ => model.fit(signal),
        }?)
    })?;
    let arrays = [
        ("x", array(py, &mut fit.x)),
        ("breakpoints", array(py, &mut fit.breakpoints)),
        ("levels", array(py, &mut fit.levels)),
        ("path", array(py, &mut fit.path)),
        ("piece_groups", array(py, &mut fit.piece_groups)),
    ];
    fields(py, &fit, &fit.report, &arrays)
}

#[pyfunction]
pub fn trend<'py>(py: Python<'py>, keywords: &Bound<'py, PyDict>) -> Fields<'py> {
    let mut fit = run(keywords, |given, settings| {
        let mut model = match count_or_price(given, "kinks")? {
            (Some(count), _) => Trend::kinks(count).penalty(names::shape(given)?.unwrap_or(Shape::L0)),
            (_, lambda) => lambda.map(Trend::lambda).unwrap_or_default().penalty(names::priced_shape(given)?),
        };
        model = given.choice("monotone", DIRECTIONS)?.set(model, Trend::monotone);
        model = given.choice("curvature", BENDS)?.set(model, Trend::curvature);
        if let RegressLoss::Quantile(quantile) = names::loss(given, &REGRESS_LOSSES[..2])? {
            model = model.quantile(quantile);
        }
        let (model, signal) = (
            given.whole("degree")?.set(model, Trend::degree).settings(settings),
            given.vector("values")?.needed()?,
        );
        Ok(match (given.vector("times")?.value, given.vector("weights")?.value) {
            (Some(times), weights) => model.fit_at(times, signal, weights),
            (_, Some(weights)) => model.fit_weighted(signal, weights),
            _ => model.fit(signal),
        }?)
    })?;
    let arrays = [
        ("x", array(py, &mut fit.x)),
        ("knots", array(py, &mut fit.knots)),
        ("slopes", array(py, &mut fit.slopes)),
    ];
    fields(py, &fit, &fit.report, &arrays)
}

#[pyfunction]
pub fn regions<'py>(py: Python<'py>, keywords: &Bound<'py, PyDict>) -> Fields<'py> {
    let (mut fit, warnings) = run(keywords, |given, settings| {
        let model =
            given.number("lambda_")?.value.map(Regions::lambda).unwrap_or_default().settings(settings);
        let mut model =
            given.whole("channels")?.set(model, Regions::channels).penalty(names::priced_shape(given)?);
        model = given.flag("isotropic")?.set(model, Regions::isotropic);
        model = given.choice("border", BORDERS)?.set(model, Regions::border);
        if let Some(taps) = given.vector("kernel")?.value {
            model = model.kernel(taps, given.indices("kernel_sides")?.needed()?);
        }
        let (values, weights) = (given.vector("values")?.needed()?, given.vector("weights")?.value);
        let Some(nodes) = given.whole("nodes")?.value else {
            return Ok((model.fit_image(values, given.indices("sides")?.needed()?, weights)?, Vec::new()));
        };
        let Some(file) = given.bytes("graph")?.value else {
            return Ok((model.fit_graph(values, &[], None, weights)?, Vec::new()));
        };
        // The edges come as a `.npy` file, so that they mean what they do to the command.
        let reader = Reader::new().first_node(0);
        let list = reader.edges_from(file, "the graph", nodes).map_err(Error::unsupported)?;
        Ok((model.fit_graph(values, &list.edges, list.weights.as_deref(), weights)?, list.warnings))
    })?;
    let arrays = [
        ("x", array(py, &mut fit.x)),
        ("labels", array(py, &mut fit.labels)),
        ("sizes", array(py, &mut fit.sizes)),
        ("levels", array(py, &mut fit.levels)),
        ("warnings", warnings.into_pyobject(py)?),
    ];
    fields(py, &fit, &fit.report, &arrays)
}

#[pyfunction]
pub fn nearest<'py>(py: Python<'py>, keywords: &Bound<'py, PyDict>) -> Fields<'py> {
    let mut found = run(keywords, |given, settings| {
        let model = Nearest::violations(given.whole("violations")?.needed()?).settings(settings);
        let model = given.choice("method", METHODS)?.set(model, Nearest::method);
        let model = given.choice("start", STARTS)?.set(model, Nearest::start);
        let matrix = parts::operator(given.part("matrix")?.needed()?)?;
        Ok(model.solve(&matrix, given.vector("rhs")?.needed()?, given.vector("point")?.needed()?)?)
    })?;
    let arrays = [("x", array(py, &mut found.x)), ("violated", array(py, &mut found.violated))];
    fields(py, &found, &found.report, &arrays)
}

#[pyfunction]
pub fn regress<'py>(py: Python<'py>, keywords: &Bound<'py, PyDict>) -> Fields<'py> {
    let mut fit = run(keywords, |given, settings| {
        let mut model =
            names::shape(given)?.map_or_else(Regress::cardinality, Regress::penalised).settings(settings);
        model = given.number("lambda_")?.set(model, Regress::lambda);
        model =
            given.vector("lambdas")?.set(model, Regress::lambdas).loss(names::loss(given, REGRESS_LOSSES)?);
        model = given.whole("count")?.set(model, Regress::count);
        model = given.vector("weights")?.set(model, Regress::weights);
        model = given.number("samples")?.set(model, Regress::samples);
        model = given.vector("factors")?.set(model, Regress::factors);
        model = given.indices("groups")?.set(model, Regress::groups);
        model = given.flag("nonnegative")?.set(model, Regress::nonnegative);
        model = given.number("ridge")?.set(model, Regress::ridge);
        model = given.flag("intercept")?.set(model, Regress::intercept);
        model = given.flag("standardize")?.set(model, Regress::standardize);
        model = given.flag("path")?.set(model, Regress::path);
        Ok(model.fit(&parts::operator(given.part("matrix")?.needed()?)?, given.vector("rhs")?.needed()?)?)
    })?;
    let arrays = [("x", array(py, &mut fit.x)), ("support", array(py, &mut fit.support))];
    fields(py, &fit, &fit.report, &arrays)
}

#[pyfunction]
pub fn hankel<'py>(py: Python<'py>, keywords: &Bound<'py, PyDict>) -> Fields<'py> {
    let mut fit = run(keywords, |given, settings| {
        let (channels, inputs) = (given.whole("channels")?.needed()?, given.whole("inputs")?.needed()?);
        if inputs == 0 || channels % inputs != 0 {
            return Err(
                Error::parameter("inputs", inputs, format!("a divisor of the {channels} columns")).into()
            );
        }
        let mut model =
            Hankel::rank(given.whole("rank")?.needed()?).blocks(channels / inputs, inputs).settings(settings);
        model = given.choice("method", &METHODS[..2])?.set(model, Hankel::method);
        model = given.whole("window")?.set(model, Hankel::window);
        model = given.whole("max_rank")?.set(model, Hankel::max_rank);
        let series = given.vector("values")?.needed()?;
        Ok(given
            .vector("weights")?
            .value
            .map_or_else(|| model.fit(series), |weights| model.fit_weighted(series, weights))?)
    })?;
    let arrays = [("x", array(py, &mut fit.x)), ("singular_values", array(py, &mut fit.singular_values))];
    fields(py, &fit, &fit.report, &arrays)
}
