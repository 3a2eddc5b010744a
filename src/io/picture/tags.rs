//! The tags of a TIFF that say what its samples mean, after TIFF 6.0 and its supplements. Each is honoured, or refused by name.

use std::io::Cursor;

use tiff::decoder::ifd::Value;
use tiff::tags::Tag;
use tiff::{TiffError, TiffFormatError, TiffUnsupportedError as Unsupported};

use super::{FIRST_ONLY, damaged};
use crate::io::error::{Fault, Result};

pub(super) type Decoder<'a> = tiff::decoder::Decoder<Cursor<&'a [u8]>>;

const NEW_SUBFILE_TYPE: u16 = 254;
const BITS_PER_SAMPLE: u16 = 258;
pub(super) const COMPRESSION: u16 = 259;
pub(super) const PHOTOMETRIC_INTERPRETATION: u16 = 262;
pub(super) const FILL_ORDER: u16 = 266;
const IMAGE_DESCRIPTION: u16 = 270;
const ORIENTATION: u16 = 274;
const SAMPLES_PER_PIXEL: u16 = 277;
pub(super) const PLANAR_CONFIGURATION: u16 = 284;
const COLOR_MAP: u16 = 320;
const SUB_IFDS: u16 = 330;
const EXTRA_SAMPLES: u16 = 338;
const SAMPLE_FORMAT: u16 = 339;
const REFERENCE_BLACK_WHITE: u16 = 532;
/// MetaMorph lists here the planes that follow the first.
const UIC2: u16 = 33629;
const GDAL_METADATA: u16 = 42112;
const GDAL_NO_DATA: u16 = 42113;

/// Tags that are read at this value alone.
const ONLY_DEFAULT: [(u16, &str, f64); 3] =
    [(332, "InkSet", 1.0), (346, "Indexed", 0.0), (32997, "ImageDepth", 1.0)];
/// Curves from the stored values to light, which stay unapplied as a PNG's gamma does.
const CURVES: [(u16, &str); 2] = [(291, "GrayResponseCurve"), (301, "TransferFunction")];
const DOT_RANGE: u16 = 336;

/// What the first samples of a pixel are.
pub(super) enum Colour {
    Grey {
        is_inverted: bool,
    },
    Rgb,
    /// All reds, then all greens and all blues, from 0 to 1.
    Palette(Vec<f64>),
    Cmyk,
}

pub(super) struct Meaning {
    pub colour: Colour,
    pub samples: usize,
    pub bits: usize,
    /// The value of a sample at full strength: 1 for floats.
    pub full: f64,
    /// Which sample is the opacity, and whether the others have been multiplied by it.
    pub alpha: Option<(usize, bool)>,
    /// The value of a sample that is missing.
    pub no_data: Option<f64>,
    /// From 1 to 8, as in EXIF.
    pub orientation: u8,
    pub warnings: Vec<String>,
}

pub(super) fn refused(tag: &str, value: impl std::fmt::Display) -> Fault {
    Fault::unsupported(format!("a TIFF whose tag {tag} is {value} is not read; save it as PNG or .npy"))
}

/// The decoder's error, with the tag that caused it.
pub(super) fn refusal(error: TiffError) -> Fault {
    let tag = match &error {
        TiffError::UnsupportedError(kind) => match kind {
            Unsupported::FloatingPointPredictor(_) | Unsupported::HorizontalPredictor(_) => "Predictor",
            Unsupported::UnknownInterpretation | Unsupported::UnsupportedInterpretation(_) => {
                "PhotometricInterpretation"
            }
            Unsupported::UnknownCompressionMethod | Unsupported::UnsupportedCompressionMethod(_) => {
                "Compression"
            }
            Unsupported::UnsupportedSampleFormat(_) => "SampleFormat",
            Unsupported::MisalignedTileBoundaries => "TileWidth",
            _ => "BitsPerSample",
        },
        TiffError::FormatError(TiffFormatError::UnknownPredictor(_)) => "Predictor",
        TiffError::FormatError(TiffFormatError::UnknownPlanarConfiguration(_)) => "PlanarConfiguration",
        _ => return damaged(error),
    };
    refused(tag, format!("as in this one ({error})"))
}

fn find(decoder: &mut Decoder<'_>, tag: u16) -> Result<Option<Value>> {
    decoder.find_tag(Tag::from_u16_exhaustive(tag)).map_err(refusal)
}

/// A tag's values: none if it is absent, and NaN for what is no number.
fn numbers(decoder: &mut Decoder<'_>, tag: u16) -> Result<Vec<f64>> {
    let number = |value: Value| match value {
        Value::Rational(above, below) => f64::from(above) / f64::from(below),
        Value::Byte(byte) => f64::from(byte),
        whole => whole.into_u64().map_or(f64::NAN, |whole| whole as f64),
    };
    Ok(match find(decoder, tag)? {
        Some(Value::List(values)) => values.into_iter().map(number).collect(),
        value => value.map(number).into_iter().collect(),
    })
}

/// A tag's first value, or the one that the specification gives it by default.
pub(super) fn number(decoder: &mut Decoder<'_>, tag: u16, default: u32) -> Result<u32> {
    Ok(numbers(decoder, tag)?
        .first()
        .map_or(default, |&value| if value.is_nan() { u32::MAX } else { value as u32 }))
}

/// Text that cannot be read says nothing.
fn text(decoder: &mut Decoder<'_>, tag: u16) -> String {
    decoder.get_tag_ascii_string(Tag::from_u16_exhaustive(tag)).unwrap_or_default()
}

impl Colour {
    fn of(decoder: &mut Decoder<'_>, bits: usize, full: f64) -> Result<Self> {
        Ok(match number(decoder, PHOTOMETRIC_INTERPRETATION, 1)? {
            kind @ (0 | 1) => Self::Grey { is_inverted: kind == 0 },
            2 => {
                // Some writers leave the range of luminance and chroma on an image that they have converted.
                let usual = [[0.0, full, 0.0, full, 0.0, full], [0.0, 255.0, 128.0, 255.0, 128.0, 255.0]];
                let range = numbers(decoder, REFERENCE_BLACK_WHITE)?;
                if !range.is_empty() && !usual.iter().any(|usual| *usual == *range) {
                    return Err(refused(
                        "ReferenceBlackWhite",
                        format!("{:?}", &range[..range.len().min(6)]),
                    ));
                }
                Self::Rgb
            }
            3 => {
                let map = numbers(decoder, COLOR_MAP)?;
                let is_whole =
                    (full > 1.0 || bits == 1) && bits <= 16 && map.len() as f64 == 3.0 * (full + 1.0);
                is_whole.then_some(()).ok_or_else(|| damaged("its ColorMap has no colour for each index"))?;
                Self::Palette(map.iter().map(|level| level / f64::from(u16::MAX)).collect())
            }
            5 if numbers(decoder, DOT_RANGE)?.chunks(2).all(|range| *range == [0.0, full]) => Self::Cmyk,
            5 => return Err(refused("DotRange", "not the whole range")),
            6 => return Err(refused("PhotometricInterpretation", "YCbCr")),
            kind => return Err(refused("PhotometricInterpretation", kind)),
        })
    }

    pub fn samples(&self) -> usize {
        match self {
            Self::Grey { .. } | Self::Palette(_) => 1,
            Self::Rgb => 3,
            Self::Cmyk => 4,
        }
    }
}

impl Meaning {
    pub fn of(decoder: &mut Decoder<'_>) -> Result<Self> {
        for (tag, name, default) in ONLY_DEFAULT {
            if let Some(value) = numbers(decoder, tag)?.first().filter(|&&value| value != default) {
                return Err(refused(name, value));
            }
        }
        let bits = number(decoder, BITS_PER_SAMPLE, 1)? as usize;
        let full = match (number(decoder, SAMPLE_FORMAT, 1)?, bits) {
            (1, 1 | 2 | 4 | 8 | 16 | 32 | 64) => 2f64.powi(bits as i32) - 1.0,
            (3, 16 | 32 | 64) => 1.0,
            (1 | 3, _) => return Err(refused("BitsPerSample", bits)),
            (2, _) => return Err(refused("SampleFormat", "signed whole numbers")),
            (format, _) => return Err(refused("SampleFormat", format)),
        };
        let (colour, samples) =
            (Colour::of(decoder, bits, full)?, number(decoder, SAMPLES_PER_PIXEL, 1)? as usize);
        let extras = numbers(decoder, EXTRA_SAMPLES)?;
        if samples < colour.samples() + extras.len() {
            return Err(damaged("its SamplesPerPixel are too few for its colours and ExtraSamples"));
        }
        let alpha = match extras.iter().position(|&kind| kind == 1.0 || kind == 2.0) {
            Some(extra) => Some((samples - extras.len() + extra, extras[extra] == 1.0)),
            // Before there was a tag for it, a fourth sample was the opacity.
            None => {
                (extras.is_empty() && matches!((&colour, samples), (Colour::Rgb, 4))).then_some((3, false))
            }
        };
        let orientation = match number(decoder, ORIENTATION, 1)? {
            way @ 0..=8 => way.max(1) as u8,
            way => return Err(refused("Orientation", way)),
        };
        let mut warnings = what_is_unapplied(decoder)?;
        let dropped = samples - colour.samples() - usize::from(alpha.is_some());
        if dropped > 0 {
            warnings.push(format!(
                "bands that are neither colour nor opacity are left out (ExtraSamples): {dropped} of {samples}; save them as .npy"
            ));
        }
        let no_data = text(decoder, GDAL_NO_DATA).trim().parse().ok();
        let no_data =
            no_data.map(|value: f64| if bits == 32 && full == 1.0 { f64::from(value as f32) } else { value });
        Ok(Self { colour, samples, bits, full, alpha, no_data, orientation, warnings })
    }
}

/// Warnings of further pages and of curves. An error if the first page only stands for another.
fn what_is_unapplied(decoder: &mut Decoder<'_>) -> Result<Vec<String>> {
    const REDUCED_OR_MASK: u32 = 0b101;
    let has = |decoder: &mut Decoder<'_>, tag| {
        decoder.image_ifd().find_entry(Tag::from_u16_exhaustive(tag)).is_some()
    };
    if number(decoder, NEW_SUBFILE_TYPE, 0)? & REDUCED_OR_MASK != 0
        && (decoder.more_images() || has(decoder, SUB_IFDS))
    {
        return Err(refused("NewSubfileType", "that of a thumbnail or a mask, on its first page,"));
    }
    // ImageJ and `tifffile` may store a stack behind a single page, and say so only in its description.
    let description = text(decoder, IMAGE_DESCRIPTION);
    let slices = description.lines().find_map(|line| line.strip_prefix("images=")?.parse::<u64>().ok());
    let is_stack = slices.is_some_and(|slices| slices > 1)
        || description.contains("\"truncated\": true")
        || has(decoder, UIC2);
    let mut warnings = Vec::from_iter((decoder.more_images() || is_stack).then(|| FIRST_ONLY.to_owned()));
    let is_scaled = ["role=\"scale\"", "role=\"offset\""]
        .map(|role| text(decoder, GDAL_METADATA).contains(role))
        .contains(&true);
    let curves = CURVES.iter().filter(|curve| has(decoder, curve.0)).map(|curve| curve.1);
    let unapplied = curves.chain(is_scaled.then_some("GDAL_METADATA"));
    warnings.extend(
        unapplied.map(|name| format!("the values are taken as they are stored, without the tag {name}")),
    );
    Ok(warnings)
}
