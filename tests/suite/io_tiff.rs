//! The tags that change what a TIFF's pixels mean, on files that are laid out here by the specification.

use std::collections::BTreeMap;

use approx::assert_abs_diff_eq;
use proxsplit::io::{Error, Image, Reader};

type Tags<'a> = &'a [(u16, &'a [u16])];

const BITS: u16 = 258;
const PHOTOMETRIC: u16 = 262;
const DESCRIPTION: u16 = 270;
const SAMPLES: u16 = 277;
const EXTRA_SAMPLES: u16 = 338;
const NO_DATA: u16 = 42113;

/// An image of one strip, in both byte orders. It is 8-bit grey and 2 × 1, unless the tags say otherwise.
fn read(tags: Tags<'_>, strip: &[u8]) -> Result<Image, Error> {
    let length = [strip.len() as u16];
    let usual: Tags<'_> =
        &[(256, &[2]), (257, &[1]), (BITS, &[8]), (PHOTOMETRIC, &[1]), (273, &[8]), (279, &length)];
    let tags: BTreeMap<u16, &[u16]> = usual.iter().chain(tags).copied().collect();
    let [little, big] = [true, false].map(|is_little| {
        let field = |value: usize, size: usize| {
            let bytes = value.to_le_bytes().into_iter().take(size);
            if is_little { bytes.collect::<Vec<u8>>() } else { bytes.rev().collect() }
        };
        let (mut body, mut directory) = (strip.to_vec(), field(tags.len(), 2));
        for (&tag, values) in &tags {
            let (kind, size) = if matches!(tag, DESCRIPTION | NO_DATA) { (2, 1) } else { (3, 2) };
            let mut value: Vec<u8> = values.iter().flat_map(|&own| field(own.into(), size)).collect();
            if value.len() > 4 {
                let offset = field(8 + body.len(), 4);
                body.extend(std::mem::replace(&mut value, offset));
            }
            value.resize(4, 0);
            directory.extend([field(tag.into(), 2), field(kind, 2), field(values.len(), 4), value].concat());
        }
        let start = if is_little { b"II" } else { b"MM" };
        let file =
            [start.to_vec(), field(42, 2), field(8 + body.len(), 4), body, directory, vec![0; 4]].concat();
        Reader::new().image_from(&file[..], "file")
    });
    assert_eq!(format!("{little:?}"), format!("{big:?}"));
    little
}

fn ascii(text: &str) -> Vec<u16> {
    text.bytes().chain([0]).map(u16::from).collect()
}

#[test]
fn samples_become_the_levels_that_their_tags_say() {
    let reds_greens_blues = [0, 65_535, 13_107, 0, 0, 26_214];
    let cases: [(Tags<'_>, &[u8], &[f64]); 9] = [
        (&[(PHOTOMETRIC, &[0])], &[51, 255], &[0.8, 0.0]),
        (&[(266, &[2])], &[0b1100_1100, 0b0110_0110], &[0.2, 0.4]),
        (&[(BITS, &[4])], &[0x3C], &[0.2, 0.8]),
        (&[(BITS, &[1]), (257, &[2])], &[0x80, 0x40], &[1.0, 0.0, 0.0, 1.0]),
        (&[(BITS, &[32])], &[0x33, 0x33, 0x33, 0x33, 0xFF, 0xFF, 0xFF, 0xFF], &[0.2, 1.0]),
        (
            &[(BITS, &[1]), (PHOTOMETRIC, &[3]), (320, &reds_greens_blues)],
            &[0x80],
            &[1.0, 0.0, 0.4, 0.0, 0.2, 0.0],
        ),
        (&[(PHOTOMETRIC, &[5]), (SAMPLES, &[4]), (256, &[1])], &[255, 0, 51, 51], &[0.0, 0.8, 0.64]),
        (&[(SAMPLES, &[2]), (EXTRA_SAMPLES, &[1])], &[51, 102, 51, 255], &[0.5, 0.2]),
        // The predictor works on every band, also on one that is dropped.
        (
            &[(PHOTOMETRIC, &[2]), (SAMPLES, &[4]), (EXTRA_SAMPLES, &[0]), (317, &[2])],
            &[0, 51, 102, 7, 51, 51, 51, 9],
            &[0.0, 0.2, 0.4, 0.2, 0.4, 0.6],
        ),
    ];
    for (tags, strip, levels) in cases {
        assert_abs_diff_eq!(read(tags, strip).unwrap().values[..], levels, epsilon = 1e-12);
    }
    assert_eq!(
        read(&[(SAMPLES, &[2]), (EXTRA_SAMPLES, &[2])], &[9, 102, 9, 255]).unwrap().alpha,
        Some(vec![0.4, 1.0])
    );
    assert!(
        matches!(read(&[(NO_DATA, &ascii("9"))], &[9, 255]).unwrap().values[..], [gap, 1.0] if gap.is_nan())
    );
}

#[test]
fn every_orientation_agrees_with_the_crate_image() {
    let stored = image::GrayImage::from_raw(3, 2, vec![1, 2, 3, 4, 5, 6]).unwrap();
    for way in 1..=8 {
        let mut turned = image::DynamicImage::from(stored.clone());
        turned.apply_orientation(image::metadata::Orientation::from_exif(way).unwrap());
        let read = read(&[(256, &[3]), (257, &[2]), (274, &[way.into()])], &stored).unwrap();
        assert_eq!(read.shape, [turned.height() as usize, turned.width() as usize]);
        assert!(
            read.values.iter().zip(turned.as_bytes()).all(|(value, &byte)| *value == f64::from(byte) / 255.0)
        );
    }
}

#[test]
fn what_is_left_out_gets_a_warning_and_what_is_not_read_is_named() {
    let stack = ascii("ImageJ=1.54\nimages=2\nslices=2");
    let warned: [(Tags<'_>, &str); 3] = [
        (&[(DESCRIPTION, &stack)], "only the first"),
        (&[(SAMPLES, &[2]), (EXTRA_SAMPLES, &[0])], "1 of 2"),
        (&[(291, &[1, 2])], "GrayResponseCurve"),
    ];
    for (tags, warning) in warned {
        assert!(read(tags, &[0; 4]).unwrap().warnings.concat().contains(warning), "{warning}");
    }
    let refused: [(Tags<'_>, &str); 11] = [
        (&[(257, &[5])], "StripByteCounts"),
        (&[(BITS, &[12])], "BitsPerSample"),
        (&[(259, &[34_712])], "Compression"),
        (&[(PHOTOMETRIC, &[8]), (SAMPLES, &[3])], "PhotometricInterpretation"),
        (&[(PHOTOMETRIC, &[32_803])], "PhotometricInterpretation"),
        (&[(PHOTOMETRIC, &[5]), (SAMPLES, &[4]), (332, &[2])], "InkSet"),
        (&[(PHOTOMETRIC, &[2]), (SAMPLES, &[3]), (532, &[16, 235, 16, 235, 16, 235])], "ReferenceBlackWhite"),
        (&[(339, &[2])], "SampleFormat"),
        (&[(317, &[34_892])], "Predictor"),
        (&[(32_997, &[2])], "ImageDepth"),
        (&[(279, &[0])], "StripByteCounts"),
    ];
    for (tags, name) in refused {
        let error = read(tags, &[0; 8]).unwrap_err().to_string();
        assert!(error.contains(name), "{error}");
    }
}

#[test]
fn no_value_of_any_tag_causes_a_panic() {
    let tags =
        [254, 256, 257, BITS, 259, PHOTOMETRIC, 266, 274, SAMPLES, 278, 284, 317, 320, EXTRA_SAMPLES, 339];
    let (mut random, mut read_whole) = (crate::support::Random::new(0), 0);
    for _ in 0..20_000 {
        let mut below = |count: usize| (random.uniform() * count as f64) as usize;
        let chosen: Vec<(u16, [u16; 1])> = (0..4)
            .map(|_| (tags[below(tags.len())], [[0, 1, 2, 3, 4, 5, 8, 16, 32, 64][below(10)]]))
            .collect();
        let chosen: Vec<(u16, &[u16])> = chosen.iter().map(|(tag, value)| (*tag, &value[..])).collect();
        if let Ok(image) = read(&chosen, &[0; 600]) {
            assert_eq!(image.values.len(), image.shape.iter().product::<usize>());
            read_whole += 1;
        }
    }
    assert!(read_whole > 500);
}
