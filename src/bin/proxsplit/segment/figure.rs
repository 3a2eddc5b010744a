//! The picture of a segmentation.

use super::fitted::Fitted;
use crate::plot::{Figure, Panel, Series};
use crate::report;

pub fn of(fitted: &Fitted, title: String) -> Figure<'_> {
    let Fitted { signal, fit, operator, aligned } = fitted;
    // A step falls halfway between two samples.
    let breaks = fit.breakpoints.iter().map(|&sample| sample as f64 - 0.5);
    let edges: Vec<f64> =
        [-0.5].into_iter().chain(breaks.clone()).chain([fitted.samples() as f64 - 0.5]).collect();
    let with_steps = |panel, channel: usize| {
        let mut heights = signal.channel(&fit.levels, channel).into_owned();
        heights.extend(heights.last().copied());
        Panel::series(panel, Series::steps("fit", heights).at(edges.clone())).marks("breaks", breaks.clone())
    };
    let mut panels: Vec<Panel<'_>> = match operator {
        None => signal.panels().map(|(channel, panel)| with_steps(panel, channel)).collect(),
        Some(operator) => {
            let mut image = vec![0.0; signal.rows()];
            operator.apply(&fit.x, &mut image);
            let measured = signal.panels().map(|(_, panel)| panel.series(Series::line("Ax", image.clone())));
            measured
                .chain([with_steps(Panel::new(if *aligned { "sample" } else { "column of A" }, "x"), 0)])
                .collect()
        }
    };
    if !fit.path.is_empty() {
        let counts: Vec<f64> = (1..=fit.path.len()).map(|pieces| pieces as f64).collect();
        panels.push(
            Panel::new("pieces", "least loss").log_y().series(Series::markers("", &fit.path).at(counts)),
        );
    }
    let subtitle = report::brief(&fit.report) + &signal.hidden_panels();
    panels.into_iter().fold(Figure::new(title).subtitle(subtitle), Figure::panel)
}
