//! SVG to PNG with a built-in font, so that a picture is the same on every machine.

use std::io;

use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{Options, Tree};

use super::thin::RESOLUTION;

pub fn rasterise(svg: &str) -> io::Result<Vec<u8>> {
    let mut options = Options::default();
    options.fontdb_mut().load_font_data(dejavu::sans::regular().to_vec());
    let tree = Tree::from_str(svg, &options).map_err(io::Error::other)?;
    let scale = RESOLUTION as f32;
    let size = tree.size();
    let mut pixels = Pixmap::new((size.width() * scale) as u32, (size.height() * scale) as u32)
        .ok_or_else(|| io::Error::other("the picture is too large"))?;
    resvg::render(&tree, Transform::from_scale(scale, scale), &mut pixels.as_mut());
    pixels.encode_png().map_err(io::Error::other)
}
