//! An array as a PNG, TIFF or JPEG file.

use std::io::{self, Cursor};
use std::path::Path;

use image::codecs::jpeg::JpegEncoder;
use image::{ExtendedColorType as Colour, ImageFormat, write_buffer_with_format};

use crate::array::{Array, Layout};

/// Sharp borders ring at the usual 75.
const JPEG_QUALITY: u8 = 95;

pub fn format_of(path: &Path) -> Option<ImageFormat> {
    ImageFormat::from_path(path)
        .ok()
        .filter(|format| matches!(format, ImageFormat::Png | ImageFormat::Tiff | ImageFormat::Jpeg))
}

pub fn check(format: ImageFormat, array: Array) -> io::Result<()> {
    kind(format, array).map(drop)
}

/// The height, the width, the bits of a value and the kind of pixel.
fn kind(
    format: ImageFormat,
    Array { layout, are_labels, .. }: Array,
) -> io::Result<([u32; 2], usize, Colour)> {
    let Layout::Image { shape: &[height, width, ref channels @ ..], bits } = layout else {
        return Err(io::Error::other("the result is not an image; use .npy or a table"));
    };
    let bits = match format {
        ImageFormat::Jpeg if are_labels => {
            return Err(io::Error::other("JPEG would change the regions' numbers; use .png or .npy"));
        }
        ImageFormat::Jpeg => 8,
        _ if are_labels => 16,
        _ => bits.min(16),
    };
    let colour = match (channels, bits) {
        ([] | [1], 8) => Colour::L8,
        ([] | [1], _) => Colour::L16,
        ([3], 8) if !are_labels => Colour::Rgb8,
        ([3], _) if !are_labels => Colour::Rgb16,
        _ => return Err(io::Error::other("a picture has two axes, and one or three channels; use .npy")),
    };
    let [height, width] = [height, width].map(u32::try_from);
    Ok(([height.map_err(io::Error::other)?, width.map_err(io::Error::other)?], bits, colour))
}

/// Values are clipped to [0, 1]. Labels are stored as they are.
pub fn encode(format: ImageFormat, array: Array) -> io::Result<Vec<u8>> {
    let (([height, width], bits, colour), values) = (kind(format, array)?, array.values.iter());
    if array.are_labels && values.clone().any(|&label| label > u16::MAX.into()) {
        return Err(io::Error::other("a picture holds at most 65,536 regions' numbers; use .npy"));
    }
    // The casts saturate.
    let bytes: Vec<u8> = match (bits, array.are_labels) {
        (8, _) => values.map(|value| (255.0 * value).round() as u8).collect(),
        (_, true) => values.flat_map(|&label| (label as u16).to_ne_bytes()).collect(),
        _ => values.flat_map(|value| ((65535.0 * value).round() as u16).to_ne_bytes()).collect(),
    };
    let mut file = Cursor::new(Vec::new());
    let written = if format == ImageFormat::Jpeg {
        JpegEncoder::new_with_quality(&mut file, JPEG_QUALITY).encode(&bytes, width, height, colour)
    } else {
        write_buffer_with_format(&mut file, &bytes, width, height, colour, format)
    };
    written.map(|()| file.into_inner()).map_err(io::Error::other)
}
