//! `proxsplit regions`: pictures, arrays and graphs, in and out.

use std::io::Cursor;

use image::codecs::jpeg::JpegEncoder;
use image::{DynamicImage, GrayImage, ImageBuffer, ImageEncoder, ImageFormat, Luma, LumaA, Rgb};
use proxsplit::io::{Reader, Spacing};
use serde_json::json;

use crate::support::{Folder, assert_close, numbers};

fn encoded(picture: impl Into<DynamicImage>, format: ImageFormat) -> Vec<u8> {
    let mut file = Cursor::new(Vec::new());
    picture.into().write_to(&mut file, format).unwrap();
    file.into_inner()
}

/// 24 wide and 16 high, dark in its first 8 columns.
fn halves() -> GrayImage {
    ImageBuffer::from_fn(24, 16, |x, y| Luma([if x < 8 { 50 } else { 200 } + 2 * ((x + y) % 2) as u8]))
}

fn npy(shape: &[usize], values: impl IntoIterator<Item = f64>) -> Vec<u8> {
    let sizes = format!("{shape:?}").replace('[', "(").replace(']', ")");
    let header =
        format!("{:117}\n", format!("{{'descr': '<f8', 'fortran_order': False, 'shape': {sizes}, }}"));
    b"\x93NUMPY\x01\0\x76\0"
        .iter()
        .copied()
        .chain(header.bytes())
        .chain(values.into_iter().flat_map(f64::to_le_bytes))
        .collect()
}

#[test]
fn the_sample_gives_its_shapes_a_table_labels_and_a_picture() {
    let folder = Folder::with_samples();
    let report = folder
        .run(
            "regions data/shapes.png -o fit.png --labels labels.png --table table.csv --plot plot.svg --json",
        )
        .exits(0)
        .json();
    assert_eq!(
        (&report["regions"], &report["route"], &report["shape"]),
        (&json!(6), &json!("graph"), &json!([160, 160, 3]))
    );
    let (fit, labels) =
        (image::open(folder.path("fit.png")).unwrap(), image::open(folder.path("labels.png")).unwrap());
    let disc = fit.as_rgb8().unwrap().get_pixel(48, 48).0;
    assert!(disc.iter().zip([217, 153, 51]).all(|(found, planted)| found.abs_diff(planted) <= 3), "{disc:?}");
    let table = folder.read("table.csv");
    assert!(table.starts_with("region,size,row,column,red,green,blue\n0,"));
    for (line, region) in table.lines().skip(1).zip(0..) {
        let size = labels.as_luma16().unwrap().iter().filter(|&&label| label == region).count();
        assert!(line.starts_with(&format!("{region},{size},")));
    }
    assert_eq!(folder.read("plot.svg").matches("<image ").count(), 3);
}

#[test]
fn sixteen_bits_survive_in_png_and_tiff() {
    let picture: ImageBuffer<Rgb<u16>, _> =
        ImageBuffer::from_fn(5, 4, |x, _| Rgb([1001, if x < 2 { 40_003 } else { 7 }, 65_535]));
    for (name, format) in [("png", ImageFormat::Png), ("tif", ImageFormat::Tiff)] {
        let folder = Folder::new().with("picture", encoded(picture.clone(), format));
        assert_eq!(
            folder.run(&format!("regions picture -o fit.{name} --json")).exits(0).json()["regions"],
            2
        );
        assert_eq!(image::open(folder.path(&format!("fit.{name}"))).unwrap().as_rgb16(), Some(&picture));
    }
}

#[test]
fn a_transparent_pixel_is_filled_from_its_neighbours() {
    let picture: ImageBuffer<LumaA<u8>, _> =
        ImageBuffer::from_fn(3, 3, |x, y| LumaA(if (x, y) == (1, 1) { [255, 0] } else { [51, 255] }));
    let folder = Folder::new().with("masked.png", encoded(picture, ImageFormat::Png));
    assert_eq!(
        folder.run("regions masked.png --lambda 0.001 -q -o -").exits(0).stdout,
        "0.2 0.2 0.2\n".repeat(3)
    );
}

#[test]
fn a_photograph_is_turned_as_its_tag_says() {
    // One entry, the orientation 6: the camera was turned, and the picture needs a quarter turn clockwise.
    let exif = b"MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0\0\0\0\0";
    let mut file = Vec::new();
    let mut encoder = JpegEncoder::new_with_quality(&mut file, 95);
    encoder.set_exif_metadata(exif.to_vec()).unwrap();
    encoder.encode_image(&halves()).unwrap();
    let folder = Folder::new().with("photo.jpg", file);
    folder.run("regions photo.jpg --lambda 0.01 --labels labels.txt").exits(0);
    let row = |label: &str| vec![label; 16].join(" ") + "\n";
    assert_eq!(folder.read("labels.txt"), row("0").repeat(8) + &row("1").repeat(16));
}

#[test]
fn arrays_keep_their_shape_in_either_order() {
    let value = |row: usize, channel: usize| (10 * (row / 2) + channel) as f64;
    let by_rows = || (0..24).map(|entry| value(entry / 6, entry % 2));
    let mut by_columns = npy(&[4, 3, 2], (0..24).map(|entry| value(entry % 4, entry / 12)));
    let flag = by_columns.windows(5).position(|word| word == b"False").unwrap();
    by_columns[flag..flag + 5].copy_from_slice(b"True ");
    let folder = Folder::new().with("c.npy", npy(&[4, 3, 2], by_rows())).with("f.npy", by_columns);
    for (input, regions) in [("c.npy", 2), ("f.npy", 2), ("c.npy --volume", 4)] {
        assert_eq!(
            folder.run(&format!("regions {input} --lambda 0.01 -o x.npy --json")).exits(0).json()["regions"],
            regions
        );
        assert_eq!(std::fs::read(folder.path("x.npy")).unwrap(), npy(&[4, 3, 2], by_rows()));
    }
    folder.run("regions c.npy -o x.csv").refuses(1, &["x.csv", "use .npy"]);
    folder.run("regions c.npy -o x.png").refuses(1, &["x.png", "one or three channels"]);
}

#[test]
fn a_kernel_is_undone_around_weights_of_zero() {
    let row = |value: f64| format!("0 0 0.25 {value} 1 1 1 1\n");
    let folder = Folder::new()
        .with("blurred.txt", row(0.75).repeat(2) + &row(99.0))
        .with("kernel.txt", "0.25 0.5 0.25\n")
        .with("weights.npy", npy(&[3, 8], (0..24).map(|pixel| f64::from(pixel != 19))));
    let report = folder
        .run("regions blurred.txt --kernel kernel.txt --weights weights.npy --lambda 0.01 -o x.npy --json")
        .exits(0)
        .json();
    assert_eq!((&report["border"], &report["regions"]), (&json!("reflect"), &json!(2)));
    let x = Reader::new().image(folder.path("x.npy")).unwrap().values;
    assert!(x.iter().enumerate().all(|(pixel, x)| (x - f64::from(pixel % 8 >= 3)).abs() < 1e-9), "{x:?}");
}

#[test]
fn every_way_to_list_a_graph_gives_the_same_fit() {
    let market = |kind: &str, body: &str| format!("%%MatrixMarket matrix coordinate {kind}\n{body}");
    let files = [
        ("0 1\n1 2\n0 2\n2 3\n".to_owned(), ""),
        ("from,to,weight\n0,1,1\n1,0,1\n1,2,1\n0,2,1\n3,2,1\n".to_owned(), ""),
        ("0 1 1\n1 2 1\n0 2 1\n2 3 0.5\n2 3 0.5\n".to_owned(), "add to its weight: 1"),
        ("0 1\n1 2\n0 2\n2 3\n4 4\n".to_owned(), "to itself"),
        ("1 2\n2 3\n1 3\n3 4\n5 5\n".to_owned(), "count from 1"),
        ("weight,source,target\n1,0,1\n1,1,2\n1,0,2\n1,2,3\n".to_owned(), ""),
        (market("pattern symmetric", "5 5 4\n2 1\n3 2\n3 1\n4 3\n"), ""),
        (market("real general", "5 5 5\n2 1 1\n1 2 1\n3 2 1\n1 3 1\n4 3 1\n"), ""),
    ];
    for (edges, warning) in files {
        let folder = Folder::new().with("values.txt", "1\n2\n3\n10\n2\n").with("edges", edges);
        let run = folder.run("regions values.txt --graph edges --lambda 2 -o x.txt --labels labels.txt --plot x.png --json").exits(0);
        assert!(run.stderr.contains(warning) && run.stderr.is_empty() == warning.is_empty(), "{run:?}");
        assert_close(&numbers(&folder.read("x.txt")), &[2.0, 2.0, 2.0, 10.0, 2.0]);
        assert_eq!(
            (folder.read("labels.txt").as_str(), &run.json()["objective"]),
            ("0\n0\n0\n1\n2\n", &json!(3.0))
        );
    }
}

#[test]
fn bad_edges_are_named() {
    for (edges, parts) in [
        ("0 1\n1 9\n", ["row 2", "the node 9"]),
        ("0 1\n1 2.5\n", ["row 2", "the node 2.5"]),
        ("0 1 1\n1 2 -3\n", ["nodes 1 and 2", "-3"]),
        ("0 1 {'weight': 4}\n1 2 {'weight': 1}\n", ["must be numbers", "write_weighted_edgelist"]),
        ("0 1 1\n1 0 2\n", ["nodes 0 and 1", "must agree"]),
        ("%%MatrixMarket matrix coordinate pattern general\n9 9 1\n1 9\n", ["9 × 9", "8 nodes"]),
    ] {
        Folder::new().with("edges.txt", edges).run("regions steps.txt --graph edges.txt").refuses(1, &parts);
    }
}

#[test]
fn a_damaged_or_oversized_picture_is_refused_and_one_pixel_is_not() {
    for format in [ImageFormat::Png, ImageFormat::Jpeg, ImageFormat::Tiff] {
        let whole = encoded(halves(), format);
        for length in [12, whole.len() / 2, whole.len() - 30] {
            Folder::new()
                .with("cut", &whole[..length])
                .run("regions cut")
                .refuses(1, &["cut: the image is damaged"]);
        }
        let folder = Folder::new().with("whole", whole).with("dot", encoded(GrayImage::new(1, 1), format));
        folder.run("regions whole --max-pixels 383").refuses(1, &["16 × 24", "--max-pixels"]);
        folder.run("segment whole").refuses(1, &["an image"]);
        assert_eq!(folder.run("regions dot -o fit.png --plot plot.png --json").exits(0).json()["regions"], 1);
    }
}

#[test]
fn nodes_follow_their_numbers_and_a_table_is_never_taken_for_a_matrix() {
    // The first edge could be the size line of a matrix with two entries.
    let folder = Folder::new()
        .with("values.csv", "id,value\n3,9\n1,1\n2,3\n")
        .with("edges.txt", "2 3 2\n1 2 9\n1 3 1\n");
    folder.run("regions values.csv --graph edges.txt --lambda 0.5 -o x.txt").exits(0);
    assert_close(&numbers(&folder.read("x.txt")), &[2.0, 2.0, 9.0]);
    let folder = folder.with("values.csv", "id,value\n4,9\n1,1\n2,3\n");
    folder.run("regions values.csv --graph edges.txt").refuses(1, &["column id", "no gap"]);
}

#[test]
fn a_text_image_keeps_a_column_that_is_all_missing() {
    let report =
        Folder::new().with("image.csv", "1,2,nan\n3,4,nan\n").run("regions image.csv --json").exits(0).json();
    assert_eq!((&report["shape"], &report["missing"]), (&json!([2, 3]), &json!(2)));
}

#[test]
fn grey_saved_in_colour_and_a_mask_of_ones_change_nothing() {
    let mask = |on: u8| GrayImage::from_fn(24, 16, |x, y| Luma([on * u8::from((x, y) != (3, 3))]));
    let folder = Folder::new()
        .with("grey.png", encoded(halves(), ImageFormat::Png))
        .with("colour.png", encoded(DynamicImage::from(halves()).into_rgb8(), ImageFormat::Png))
        .with("ones.png", encoded(mask(1), ImageFormat::Png))
        .with("white.png", encoded(mask(255), ImageFormat::Png));
    let [grey, ones, colour] =
        ["grey.png --weights white.png", "grey.png --weights ones.png", "colour.png --weights ones.png"]
            .map(|input| folder.run(&format!("regions {input} --json")).exits(0).json());
    assert_eq!((&grey["lambda"], &grey["objective"]), (&ones["lambda"], &ones["objective"]));
    assert_close(&[colour["lambda"].as_f64().unwrap()], &[3.0 * grey["lambda"].as_f64().unwrap()]);
}

#[test]
fn a_mirrored_table_of_three_nodes_is_their_adjacency() {
    let list = Reader::new().edges_from("0 1 0\n1 0 2\n0 2 0\n".as_bytes(), "edges.txt", 3).unwrap();
    assert_eq!((list.edges, list.weights), (vec![(0, 1), (1, 2)], Some(vec![1.0, 2.0])));
}

#[test]
fn a_stream_numbers_its_nodes_too() {
    let table =
        Reader::new().spacing(Spacing::Nodes).table_from("value,Node\n7,2\n5,1\n".as_bytes(), "-").unwrap();
    assert_eq!((table.values, table.times.unwrap().values), (vec![5.0, 7.0], vec![1.0, 2.0]));
}

#[test]
fn a_closing_delimiter_is_no_pixel_and_an_edge_of_no_weight_is_none() {
    let folder = Folder::new()
        .with("image.csv", "1,5,3,\n4,5,6,\n2,8,9,\n")
        .with("values.txt", "1\n7\n3\n4\n")
        .with("edges.csv", "0,1,0\n1,2,1\n2,3,1\n");
    let run = folder.run("regions image.csv --json").exits(0);
    assert!(run.json()["shape"] == json!([3, 3]) && run.stderr.contains("end in a delimiter"), "{run:?}");
    assert_eq!(folder.run("regions values.txt --graph edges.csv --json").exits(0).json()["edges"], 2);
}

#[test]
fn the_header_of_an_image_costs_its_kernel_no_row() {
    let folder = Folder::new().with("image.csv", "10,20\n1,5\n4,6\n2,8\n").with("kernel.csv", "0.5\n0.5\n");
    let run = folder.run("regions image.csv --header yes --kernel kernel.csv --lambda 100").exits(0);
    assert!(!run.stderr.contains("adds up"), "{run:?}");
}
