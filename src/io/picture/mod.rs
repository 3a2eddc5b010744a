//! PNG and JPEG, through the crate `image`; and TIFF.

mod tags;
mod tiff;

use std::io::{Cursor, Read};

use image::{DynamicImage, ImageDecoder, ImageError, ImageFormat, ImageReader};

use super::error::{Fault, Result};
use super::image::Image;
use super::memory::{self, zeros};
use super::settings::ReadSettings;

const FIRST_ONLY: &str = "only the first of its pages is read; save a stack as .npy";

pub(super) fn read(mut stream: impl Read, settings: &ReadSettings) -> Result<Image> {
    let mut bytes = Vec::new();
    stream.read_to_end(&mut bytes)?;
    let mut reader = ImageReader::new(Cursor::new(&bytes)).with_guessed_format()?;
    let Some(format @ (ImageFormat::Png | ImageFormat::Jpeg)) = reader.format() else {
        return tiff::read(bytes, settings);
    };
    let mut warnings = Vec::new();
    if format == ImageFormat::Png && memchr::memmem::find(&bytes, b"\0\0\0\x08acTL").is_some() {
        warnings.push(FIRST_ONLY.to_owned());
    }
    if format == ImageFormat::Jpeg && !has_jpeg_end(&bytes) {
        return Err(damaged("its data has no end marker"));
    }
    // The sizes are checked below, against the user's limits. This one bounds what a header can ask for before that.
    let mut limits = image::Limits::default();
    limits.max_alloc = Some((settings.max_pixels as u64).saturating_mul(32).max(1 << 29));
    reader.limits(limits);
    let mut decoder = reader.into_decoder().map_err(refusal)?;
    let ((width, height), colour) = (decoder.dimensions(), decoder.color_type());
    settings.check_pixels(&[height as usize, width as usize])?;
    let entries = (height as usize * width as usize).saturating_mul(colour.channel_count().into());
    settings.check_entries(entries)?;
    memory::check::<[f64; 2]>(entries)?;
    let orientation = decoder.orientation().map_err(refusal)?;
    let mut picture = DynamicImage::from_decoder(decoder).map_err(refusal)?;
    picture.apply_orientation(orientation);

    Ok(Image { warnings, ..scaled(&picture)? })
}

fn scaled(picture: &DynamicImage) -> Result<Image> {
    let (colour, mut shape) = (picture.color(), vec![picture.height() as usize, picture.width() as usize]);
    let (pixels, channels) = (shape[0] * shape[1], if colour.has_color() { 3 } else { 1 });
    let size = usize::from(colour.bytes_per_pixel() / colour.channel_count());
    let value = |sample: &[u8]| match *sample {
        [a, b] => f64::from(u16::from_ne_bytes([a, b])) / 65535.0,
        _ => f64::from(sample[0]) / 255.0,
    };
    let (stored, mut values) =
        (picture.as_bytes().chunks_exact(colour.bytes_per_pixel().into()), zeros(pixels * channels)?);
    let samples = stored.clone().flat_map(|pixel| pixel.chunks_exact(size).take(channels));
    values.iter_mut().zip(samples).for_each(|(entry, sample)| *entry = value(sample));
    let alpha = stored.filter(|_| colour.has_alpha()).map(|pixel| value(&pixel[channels * size..]));
    let alpha = alpha.clone().any(|alpha| alpha != 1.0).then(|| alpha.collect());
    shape.extend(Some(channels).filter(|&channels| channels > 1));
    Ok(Image { values, shape, alpha, bits: Some(8 * size), warnings: Vec::new() })
}

fn refusal(error: ImageError) -> Fault {
    match error {
        ImageError::Unsupported(_) => {
            Fault::unsupported(format!("this kind of image is not read ({error}); save it as .npy"))
        }
        ImageError::Limits(_) => {
            Fault::unsupported(format!("the image is too large ({error}); see `max_pixels`"))
        }
        _ => damaged(error),
    }
}

fn damaged(cause: impl std::fmt::Display) -> Fault {
    Fault::malformed(format!("the image is damaged or cut short ({cause})"))
}

/// Whether an end marker follows the first scan. Without one, the decoder would fill the rest with grey and say nothing.
fn has_jpeg_end(bytes: &[u8]) -> bool {
    // The segments before the scan are skipped by their lengths, since one may hold a whole thumbnail.
    let mut rest = &bytes[2..];
    loop {
        rest = match *rest {
            [0xFF, 0xDA, ..] => return memchr::memmem::find(rest, b"\xFF\xD9").is_some(),
            [0xFF, 0x02..=0xFE, high, low, ..] => {
                rest.get(2 + usize::from(u16::from_be_bytes([high, low]))..).unwrap_or_default()
            }
            [_, ..] => &rest[1..],
            [] => return false,
        };
    }
}
