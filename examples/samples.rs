//! Writes the files in `data/`.

#[path = "../tests/support/regions.rs"]
mod regions;
#[path = "../tests/support/mod.rs"]
mod support;
#[path = "../tests/support/trends.rs"]
mod trends;

use std::io::Result;
use std::path::Path;

use proxsplit::io::write_matrix;
use sprs::CsMat;
use support::{Random, Steps, regression, sinusoids};

fn save(name: &str, text: impl AsRef<[u8]>) -> Result<()> {
    std::fs::write(Path::new(env!("CARGO_MANIFEST_DIR")).join("data").join(name), text)
}

fn column(values: &[f64]) -> String {
    values.iter().map(|value| format!("{value:.3}\n")).collect()
}

fn market(matrix: &CsMat<f64>) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    write_matrix(&mut text, matrix.map(|value| (1e3 * value).round() / 1e3).view())?;
    Ok(text)
}

/// 100 equations in 300 unknowns, and a point that nearly meets all but 10 of them.
fn equations() -> Result<()> {
    let mut random = Random::new(2);
    let (matrix, solution) = (regression((100, 300), 3, 0, 0.0, 5).0.to_csr(), random.normals(300));
    let mut rhs: Vec<f64> = (matrix.outer_iterator())
        .map(|row| row.iter().map(|(column, value)| value * solution[column]).sum())
        .collect();
    random.subset(10, 100).into_iter().for_each(|row| rhs[row] += 10f64.copysign(random.normal()));
    let point: Vec<f64> = solution.iter().map(|value| value + 0.1 * random.normal()).collect();
    save("equations.mtx", market(&matrix)?)?;
    save("rhs.txt", column(&rhs))?;
    save("point.txt", column(&point))
}

/// 200 observations of 400 features, of which 8 matter, around a constant of 5.
fn sparse_model() -> Result<()> {
    let (design, response, _) = regression((200, 400), 15, 8, 0.3, 3);
    save("design.mtx", market(&design)?)?;
    save("response.txt", column(&response.iter().map(|value| value + 5.0).collect::<Vec<_>>()))
}

/// Three years of days on a line with five kinks.
fn trend() -> Result<()> {
    let heights = [20.0, 26.0, 25.0, 14.0, 18.0, 31.0, 29.0];
    let (clean, mut random) = (trends::through(&[150, 390, 480, 700, 860], &heights, 1095), Random::new(6));
    let of_month = |month: usize| {
        let days = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month % 12];
        (1..=days).map(move |day| format!("{}-{:02}-{day:02}", 2021 + month / 12, month % 12 + 1))
    };
    let rows = (0..36)
        .flat_map(of_month)
        .zip(clean)
        .map(|(day, level)| format!("{day},{:.2}\n", level + random.normal()));
    save("trend.csv", rows.fold("day,level\n".to_owned(), |text, row| text + &row))
}

/// Four coloured shapes under noise.
fn shapes() -> Result<()> {
    const COLOURS: [[f64; 3]; 5] =
        [[0.55, 0.6, 0.65], [0.85, 0.6, 0.2], [0.2, 0.35, 0.7], [0.3, 0.7, 0.4], [0.75, 0.3, 0.3]];
    let mut random = Random::new(7);
    let noisy = |value: f64| (255.0 * (value + 0.12 * random.normal())).round() as u8;
    let bytes: Vec<u8> =
        regions::cartoon(160).into_iter().flat_map(|label| COLOURS[label]).map(noisy).collect();
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("data/shapes.png");
    image::save_buffer(path, &bytes, 160, 160, image::ColorType::Rgb8).map_err(std::io::Error::other)
}

fn main() -> Result<()> {
    save("steps.txt", column(&Steps::new(100_000, 50, 0.2, 1).noisy))?;
    save("levels.txt", column(&Steps::new(1000, 8, 0.2, 4).noisy))?;
    let cell = |(t, value): (usize, f64)| {
        if (200..225).contains(&t) { format!("{t},\n") } else { format!("{t},{value:.3}\n") }
    };
    save(
        "waves.csv",
        sinusoids(600, 2, 0.15, 12)
            .into_iter()
            .enumerate()
            .map(cell)
            .fold("time,height\n".to_owned(), |text, row| text + &row),
    )?;
    shapes()?;
    trend()?;
    equations()?;
    sparse_model()
}
