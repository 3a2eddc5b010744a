//! Figure 1: a signal of 20 pieces with 5 % noise, and its two recoveries.

use crate::Result;
use crate::support::Steps;

const SAMPLES: usize = 1000;

pub fn write() -> Result {
    let steps = Steps::new(SAMPLES, 20, 0.05, 0);
    let [paper, convex, _] = crate::pieces::fits(&steps.noisy, 20)?;
    let clean = steps.clean();
    let reach = steps.noisy.iter().fold(0.0f64, |most, value| most.max(value.abs())).ceil();
    let line = |values: &[f64], style: &str| {
        let point =
            |(i, value): (usize, &f64)| format!("{:.1},{:.1} ", 0.4 * i as f64, 90.0 * (1.0 - value / reach));
        format!(
            "<polyline fill='none' {style} points='{}'/>",
            values.iter().enumerate().map(point).collect::<String>()
        )
    };
    let mut svg = String::from(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 920 480' font-family='sans-serif' font-size='12'>",
    );
    svg += "<rect width='920' height='480' fill='white'/>";
    let panels = [
        ("Original", &clean),
        ("Noisy", &steps.noisy),
        ("ℓ0 by the ADMM", &paper.x),
        ("ℓ1 model", &convex.x),
    ];
    for (index, (title, values)) in panels.into_iter().enumerate() {
        svg += &format!("\n<g transform='translate({} {})'>", 35 + 460 * (index % 2), 30 + 235 * (index / 2));
        svg += &format!(
            "<text y='-8' font-size='14'>{title}</text><rect width='400' height='180' fill='none' stroke='gray'/>"
        );
        for share in [0.0, 0.5, 1.0] {
            svg += &format!(
                "<text x='-6' y='{}' text-anchor='end'>{}</text>",
                184.0 - 180.0 * share,
                reach * (2.0 * share - 1.0)
            );
            svg += &format!(
                "<text x='{}' y='196' text-anchor='middle'>{}</text>",
                400.0 * share,
                SAMPLES as f64 * share
            );
        }
        svg += &(line(&clean, "stroke='#ccc' stroke-width='3'") + &line(values, "stroke='#1b5e9e'") + "</g>");
    }
    std::fs::write("paper-figure.svg", svg + "</svg>\n")?;
    println!("\nThe figure is in paper-figure.svg.");
    Ok(())
}
