//! SVG to PNG with a built-in font, so that a picture is the same on every machine. Letters that it lacks
//! come from the system's fonts.

use std::collections::BTreeSet;
use std::io;

use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{Options, Tree};

use super::thin::RESOLUTION;

pub fn rasterise(svg: &str, warn: impl FnOnce(String)) -> io::Result<Vec<u8>> {
    let mut options = Options::default();
    options.fontdb_mut().load_font_data(dejavu::sans::regular().to_vec());
    let mut lacking: BTreeSet<char> = svg.chars().filter(|letter| !letter.is_ascii()).collect();
    strike_out(&mut lacking, dejavu::sans::regular(), 0);
    if !lacking.is_empty() {
        options.fontdb_mut().load_system_fonts();
        for face in options.fontdb.faces() {
            if !lacking.is_empty() {
                options.fontdb.with_face_data(face.id, |font, index| strike_out(&mut lacking, font, index));
            }
        }
    }
    if !lacking.is_empty() {
        warn(format!(
            "no font here has the letters {}, so the picture shows boxes; an .svg keeps them as text",
            lacking.iter().take(12).collect::<String>()
        ));
    }
    let tree = Tree::from_str(svg, &options).map_err(io::Error::other)?;
    let scale = RESOLUTION as f32;
    let size = tree.size();
    let mut pixels = Pixmap::new((size.width() * scale) as u32, (size.height() * scale) as u32)
        .ok_or_else(|| io::Error::other("the picture is too large"))?;
    resvg::render(&tree, Transform::from_scale(scale, scale), &mut pixels.as_mut());
    pixels.encode_png().map_err(io::Error::other)
}

/// Removes the letters that a font has.
fn strike_out(letters: &mut BTreeSet<char>, font: &[u8], index: u32) {
    if let Ok(face) = ttf_parser::Face::parse(font, index) {
        letters.retain(|&letter| face.glyph_index(letter).is_none());
    }
}
