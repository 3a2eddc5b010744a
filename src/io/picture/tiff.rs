//! TIFF. The crate `tiff` unpacks the samples, and their [`Meaning`] makes pixels of them.

use std::io::Cursor;

use tiff::decoder::{ChunkType, DecodingResult, Limits};
use tiff::tags::Tag;

use super::damaged;
use super::tags::{self, Colour, Decoder, Meaning, refusal, refused};
use crate::io::error::Result;
use crate::io::image::Image;
use crate::io::memory::{self, zeros};
use crate::io::settings::ReadSettings;

/// Every sample of every pixel, as it is stored.
struct StoredSamples {
    values: DecodingResult,
    bits: usize,
    /// The bits from one row, one column and one sample to the next.
    strides: [usize; 3],
}

impl StoredSamples {
    fn at(&self, row: usize, column: usize, sample: usize) -> f64 {
        let bit = row * self.strides[0] + column * self.strides[1] + sample * self.strides[2];
        match &self.values {
            DecodingResult::U8(bytes) => f64::from(bytes[bit / 8] << (bit % 8) >> (8 - self.bits)),
            DecodingResult::U16(values) => f64::from(values[bit / 16]),
            DecodingResult::U32(values) => f64::from(values[bit / 32]),
            DecodingResult::U64(values) => values[bit / 64] as f64,
            DecodingResult::F16(values) => values[bit / 16].to_f64(),
            DecodingResult::F32(values) => f64::from(values[bit / 32]),
            DecodingResult::F64(values) => values[bit / 64],
            _ => unreachable!("signed samples have been refused"),
        }
    }
}

pub(super) fn read(mut bytes: Vec<u8>, settings: &ReadSettings) -> Result<Image> {
    let mut decoder = Decoder::new(Cursor::new(&bytes[..])).map_err(refusal)?;
    let meaning = Meaning::of(&mut decoder)?;
    let [(width, height), tile] = [decoder.dimensions().map_err(refusal)?, decoder.chunk_dimensions()];
    let (sides, is_tiled) = ([height as usize, width as usize], decoder.get_chunk_type() == ChunkType::Tile);
    settings.check_pixels(&sides)?;
    // A tile may be larger than a small image, but not by so much.
    if is_tiled
        && u64::from(tile.0) * u64::from(tile.1)
            > (4 * u64::from(width)).saturating_mul(height.into()).max(1 << 24)
    {
        return Err(damaged("its TileWidth and TileLength are far beyond its size"));
    }
    let entries = (sides[0] * sides[1]).saturating_mul(meaning.samples);
    settings.check_entries(entries)?;
    memory::check::<[f64; 2]>(entries)?;
    let is_planar = meaning.samples > 1 && tags::number(&mut decoder, tags::PLANAR_CONFIGURATION, 1)? == 2;
    // The decoder would panic on a last row of tiles that is not full.
    if is_tiled && is_planar {
        return Err(refused("PlanarConfiguration", "separate planes, with tiles,"));
    }
    let (bits, pixel) = (meaning.bits, if is_planar { meaning.bits } else { meaning.bits * meaning.samples });
    let (row, planes) = ((sides[1] * pixel).next_multiple_of(8), if is_planar { meaning.samples } else { 1 });
    let chunks = chunks(&mut decoder, is_tiled, row / 8 * sides[0] * planes)?;
    let (reversed, directory) = (reversed_chunks(&mut decoder, chunks)?, decoder.ifd_pointer());
    for (start, length) in reversed {
        bytes.iter_mut().skip(start).take(length).for_each(|byte| *byte = byte.reverse_bits());
    }
    directory
        .and_then(|directory| declare_grey(&mut bytes, directory.0 as usize))
        .ok_or_else(|| damaged("its tags are lost"))?;

    let mut values = DecodingResult::U8(Vec::new());
    let mut decoder =
        Decoder::new(Cursor::new(&bytes[..])).map_err(refusal)?.with_limits(Limits::unlimited());
    decoder.read_image_to_buffer(&mut values).map_err(refusal)?;
    let strides = [row, pixel, if is_planar { sides[0] * row } else { bits }];
    pixels(&StoredSamples { values, bits, strides }, sides, meaning)
}

/// The start and the length of each strip or tile of an image that has so many `bytes` once it is unpacked.
fn chunks(decoder: &mut Decoder<'_>, is_tiled: bool, bytes: usize) -> Result<Vec<(usize, usize)>> {
    const UNCOMPRESSED: u32 = 1;
    let [starts, lengths] = if is_tiled {
        [Tag::TileOffsets, Tag::TileByteCounts]
    } else {
        [Tag::StripOffsets, Tag::StripByteCounts]
    };
    let mut list =
        |tag| decoder.find_tag_unsigned_vec::<usize>(tag).map(Option::unwrap_or_default).map_err(refusal);
    let chunks: Vec<(usize, usize)> = list(starts)?.into_iter().zip(list(lengths)?).collect();
    if chunks.iter().any(|chunk| chunk.1 == 0) {
        return Err(refused(&format!("{lengths:?}"), "0 for a part that is left out"));
    }
    // The decoder would take whatever follows them for pixels.
    let stored = chunks.iter().fold(0, |total: usize, chunk| total.saturating_add(chunk.1));
    if stored < bytes && tags::number(decoder, tags::COMPRESSION, UNCOMPRESSED)? == UNCOMPRESSED {
        return Err(damaged(format!("its {lengths:?} are too few for its pixels")));
    }
    Ok(chunks)
}

/// Those of the `chunks` whose bytes have their lowest bit first.
fn reversed_chunks(
    decoder: &mut Decoder<'_>,
    mut chunks: Vec<(usize, usize)>,
) -> Result<Vec<(usize, usize)>> {
    const JPEG: u32 = 7;
    match tags::number(decoder, tags::FILL_ORDER, 1)? {
        2 if tags::number(decoder, tags::COMPRESSION, 1)? != JPEG => chunks.sort_unstable(),
        0..=2 => chunks.clear(),
        order => return Err(refused("FillOrder", order)),
    }
    // Equal tiles may share their bytes.
    chunks.dedup();
    let overlaps = chunks.windows(2).any(|pair| pair[0].0.saturating_add(pair[0].1) > pair[1].0);
    if overlaps { Err(damaged("its strips or tiles overlap")) } else { Ok(chunks) }
}

/// Rewrites the PhotometricInterpretation in the directory at this offset. The decoder then gives every sample, and changes none.
fn declare_grey(bytes: &mut [u8], directory: usize) -> Option<()> {
    const SHORT: u64 = 3;
    const BIG_TIFF: u8 = 43;
    let is_little_endian = bytes[0] == b'I';
    let field = |value: u64, size: usize| {
        if is_little_endian {
            value.to_le_bytes()[..size].to_vec()
        } else {
            value.to_be_bytes()[8 - size..].to_vec()
        }
    };
    // A directory is its count of entries, and then for each a tag, a type, a count and a value.
    let (count_size, size) = if bytes[2..4].contains(&BIG_TIFF) { (8, 8) } else { (2, 4) };
    let (count, entries) = bytes.get_mut(directory..)?.split_at_mut_checked(count_size)?;
    let digits = |total: usize, &byte: &u8| total.saturating_mul(256).saturating_add(byte.into());
    let count =
        if is_little_endian { count.iter().rev().fold(0, digits) } else { count.iter().fold(0, digits) };
    let grey =
        [field(tags::PHOTOMETRIC_INTERPRETATION.into(), 2), field(SHORT, 2), field(1, size), field(1, 2)]
            .concat();
    for entry in entries.chunks_exact_mut(4 + 2 * size).take(count).filter(|entry| entry[..2] == grey[..2]) {
        entry[..grey.len()].copy_from_slice(&grey);
    }
    Some(())
}

fn pixels(samples: &StoredSamples, [height, width]: [usize; 2], meaning: Meaning) -> Result<Image> {
    let Meaning { colour, full, alpha, no_data, orientation, warnings, .. } = meaning;
    let (is_turned, channels) = (orientation >= 5, if matches!(colour, Colour::Grey { .. }) { 1 } else { 3 });
    let mut shape = if is_turned { vec![width, height] } else { vec![height, width] };
    let (mut values, mut opacities) =
        (zeros(height * width * channels)?, zeros(alpha.map_or(0, |_| height * width))?);
    for (index, pixel) in values.chunks_exact_mut(channels).enumerate() {
        let (down, across) = (index / shape[1], index % shape[1]);
        let (row, column) = if is_turned { (across, down) } else { (down, across) };
        let row = if matches!(orientation, 3 | 4 | 6 | 7) { height - 1 - row } else { row };
        let column = if matches!(orientation, 2 | 3 | 7 | 8) { width - 1 - column } else { column };
        let stored =
            |sample: usize| Some(samples.at(row, column, sample)).filter(|&own| Some(own) != no_data);
        let mut factor = 1.0;
        if let Some((sample, is_multiplied)) = alpha {
            opacities[index] = (samples.at(row, column, sample) / full).clamp(0.0, 1.0);
            factor = if is_multiplied && opacities[index] > 0.0 { opacities[index] } else { 1.0 };
        }
        let level = |sample: usize| stored(sample).map_or(f64::NAN, |own| own / full / factor);
        for (channel, value) in pixel.iter_mut().enumerate() {
            *value = match &colour {
                Colour::Grey { is_inverted: true } => 1.0 - level(0),
                Colour::Grey { .. } | Colour::Rgb => level(channel),
                Colour::Cmyk => (1.0 - level(channel)) * (1.0 - level(3)),
                Colour::Palette(map) => {
                    stored(0).map_or(f64::NAN, |own| map[channel * map.len() / 3 + own as usize])
                }
            };
        }
    }
    shape.extend(Some(channels).filter(|&channels| channels > 1));
    let alpha = opacities.iter().any(|&opacity| opacity != 1.0).then_some(opacities);
    let bits = if matches!(colour, Colour::Palette(_)) { 16 } else { samples.bits.max(8) };
    Ok(Image { values, shape, alpha, bits: Some(bits), warnings })
}
