//! The pictures, read back by an XML parser and a PNG decoder.

use resvg::tiny_skia::Pixmap;
use resvg::usvg::roxmltree::Document;

use crate::support::{Folder, STEPS, STEPS_FIT, lines};

fn svg(signal: String, pieces: usize) -> String {
    let folder = Folder::new().with("signal.csv", signal);
    folder.run(&format!("segment signal.csv --pieces {pieces} --plot fit.svg")).exits(0);
    folder.read("fit.svg")
}

fn texts(svg: &str) -> Vec<String> {
    let document = Document::parse(svg).unwrap();
    document
        .descendants()
        .filter(|node| node.has_tag_name("text"))
        .map(|node| node.text().unwrap().into())
        .collect()
}

/// The heights of the points of the data's line, which is the longest unbroken one.
fn data_heights(svg: &str) -> Vec<f64> {
    let document = Document::parse(svg).unwrap();
    let paths = document.descendants().filter_map(|node| node.attribute("d"));
    let line = paths.flat_map(|path| path.split('M')).max_by_key(|line| line.len()).unwrap();
    line.split('L').map(|point| point.split_once(' ').unwrap().1.parse().unwrap()).collect()
}

#[test]
fn a_name_like_markup_stays_text() {
    let texts = texts(&svg(format!("\"<b>&\"\"\"\n{STEPS}"), 3));
    for expected in ["<b>&\"", "data", "fit", "breaks"] {
        assert!(texts.iter().any(|text| text == expected), "{expected} in {texts:?}");
    }
}

#[test]
fn a_long_signal_is_thinned_and_keeps_its_spike() {
    let svg = svg(lines((0..300_000).map(|i| if i == 123_457 { 100.0 } else { f64::from(i % 2) })), 1);
    assert!(svg.len() < 200_000);
    let heights = data_heights(&svg);
    assert_eq!(heights.iter().filter(|&&y| y < heights[0] - 300.0).count(), 1);
}

#[test]
fn scale_and_offset_do_not_change_the_shape() {
    let shape = |scale: f64, offset: f64| {
        let signal = STEPS_FIT.iter().flat_map(|&level| [level, level + 1.0]);
        data_heights(&svg(lines(signal.map(|value| scale * value + offset)), 3))
    };
    let plain = shape(1.0, 0.0);
    assert_eq!(plain.len(), 16);
    for (scale, offset) in [(1e-150, 0.0), (1e150, 0.0), (1.0, 1e12)] {
        assert_eq!(shape(scale, offset), plain);
    }
}

#[test]
fn a_png_has_the_fit_and_a_title() {
    let folder = Folder::new();
    folder.run("segment steps.txt --pieces 3 --plot fit.PNG").exits(0);
    let picture = Pixmap::load_png(folder.path("fit.PNG")).unwrap();
    let (heading, body) = picture.pixels().split_at(80 * picture.width() as usize);
    assert!(heading.iter().filter(|pixel| pixel.red() < 80).count() > 500);
    assert!(body.iter().filter(|pixel| pixel.red() > 190 && pixel.blue() < 40).count() > 4000);
}
