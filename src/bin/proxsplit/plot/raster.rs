//! An image in a figure.

use std::io::Cursor;

use base64::prelude::{BASE64_STANDARD, Engine};
use image::{ImageFormat, Rgb, RgbImage};

/// A longer side is thinned to this many pixels, which is what a figure has room for.
const MOST_PIXELS: usize = 720;
const MISSING: [u8; 3] = [209, 65, 12];

pub struct Raster {
    pub(super) name: &'static str,
    pixels: RgbImage,
}

impl Raster {
    /// `colour` gives a pixel's red, green and blue from 0 to 1, or NaN where it is missing.
    pub fn new(name: &'static str, [height, width]: [usize; 2], colour: impl Fn(usize) -> [f64; 3]) -> Self {
        let step = (height.max(width) as f64 / MOST_PIXELS as f64).max(1.0);
        let [rows, columns] = [height, width].map(|side| ((side as f64 / step) as u32).max(1));
        let pixels = RgbImage::from_fn(columns, rows, |column, row| {
            let colour =
                colour((f64::from(row) * step) as usize * width + (f64::from(column) * step) as usize);
            Rgb(if colour.iter().any(|part| part.is_nan()) {
                MISSING
            } else {
                colour.map(|part| (255.0 * part).round() as u8)
            })
        });
        Self { name, pixels }
    }

    /// A colour for each label. The steps are powers of the root of x⁴ = x + 1, which spreads successive labels evenly.
    pub fn of_labels(name: &'static str, size: [usize; 2], labels: &[u32]) -> Self {
        Self::new(name, size, |pixel| {
            [0.8192, 0.6710, 0.5497].map(|step| 0.25 + 0.7 * (0.9 + step * f64::from(labels[pixel])).fract())
        })
    }

    /// The height and the width at which it fills a square of this side.
    pub(super) fn fitted(&self, side: f64) -> [f64; 2] {
        let size = [self.pixels.height(), self.pixels.width()].map(f64::from);
        size.map(|own| (own * side / size[0].max(size[1])).max(0.05 * side))
    }

    /// Its SVG element. Pixels that are enlarged stay square.
    pub(super) fn element(&self, (x, y): (f64, f64), [height, width]: [f64; 2]) -> String {
        let mut file = Cursor::new(Vec::new());
        if self.pixels.write_to(&mut file, ImageFormat::Png).is_err() {
            return String::new();
        }
        let rendering =
            if f64::from(self.pixels.width()) < width { "optimizeSpeed" } else { "optimizeQuality" };
        format!(
            "<image x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" preserveAspectRatio=\"none\" \
             image-rendering=\"{rendering}\" href=\"data:image/png;base64,{}\"/>\n",
            BASE64_STANDARD.encode(file.into_inner())
        )
    }
}
