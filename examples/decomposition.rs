//! Splits a monthly series into a trend, a season and outliers, and draws them in `decomposition.svg`.

use std::f64::consts::PI;

use proxsplit::loss::LeastSquares;
use proxsplit::operator::{Convolution, ConvolutionMode, HigherDifference, Product, Sum, unknowns};
use proxsplit::prox::{Penalty, Shape, Squares};
use proxsplit::{Problem, Terms};

/// The trend has few kinks, any twelve months of the season add up to about zero, and outliers are rare.
fn decompose(series: &[f64], n: usize) -> proxsplit::Result<[Vec<f64>; 3]> {
    let [trend, season, outliers] = unknowns([n; 3])?;
    let loss = LeastSquares::new(Sum::new(Sum::new(trend, season)?, outliers)?, series)?;
    let year = Convolution::new(n, &[1.0; 12], ConvolutionMode::Valid)?;
    let terms = Terms::new()
        .with(Penalty::new(Shape::L1, 30.0)?, Product::new(HigherDifference::new(n, 2)?, trend)?)
        .with(Squares::new(100.0)?, Product::new(year, season)?)
        .with(Penalty::new(Shape::L1, 0.6)?, outliers);
    let x = Problem::of_terms(loss, terms)?.solve()?.x;
    Ok([trend, season, outliers].map(|part| part.of(&x).to_vec()))
}

/// A line in the panel with this index, which spans the values of `range`.
fn line(values: &[f64], range: &[f64], panel: usize, colour: &str) -> String {
    let (low, high) =
        range.iter().fold((f64::MAX, f64::MIN), |(low, high), &own| (low.min(own), high.max(own)));
    let height = |value: f64| (140 * panel + 130) as f64 - 110.0 * (value - low) / (high - low);
    let points: String = values
        .iter()
        .zip(0..)
        .map(|(&own, month)| format!("{},{:.1} ", 80 + 3 * month, height(own)))
        .collect();
    format!("<polyline fill='none' stroke='{colour}' points='{points}'/>")
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let value =
        |month: f64| 0.05 * (month - 90.0).abs() + (PI * month / 6.0).sin() + 0.3 * (month * month).sin();
    let mut series: Vec<f64> = (0..240).map(|month| value(f64::from(month))).collect();
    series[40] += 4.0;
    series[200] -= 5.0;
    let parts = decompose(&series, series.len())?;

    let mut svg = String::from(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 820 430' font-family='sans-serif'>",
    );
    svg += "<rect width='820' height='430' fill='white'/>";
    svg += &line(&series, &series, 0, "silver");
    for (panel, (name, part)) in ["trend", "season", "outliers"].into_iter().zip(&parts).enumerate() {
        svg += &line(part, if panel == 0 { &series } else { part }, panel, "steelblue");
        svg += &format!("<text x='10' y='{}'>{name}</text>", 140 * panel + 80);
    }
    std::fs::write("decomposition.svg", svg + "</svg>\n")?;
    println!(
        "outliers in the months {:?}",
        (0..240).filter(|&month| parts[2][month] != 0.0).collect::<Vec<_>>()
    );
    Ok(())
}
