//! Any bytes as a picture, an array or a list of edges.
#![no_main]

use proxsplit::io::Reader;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let reader = Reader::new().max_pixels(1 << 16).max_entries(1 << 18).max_dimension(1 << 16).max_bytes(1 << 20);
    if let Ok(image) = reader.image_from(bytes, "image") {
        assert_eq!(image.values.len(), image.shape.iter().product::<usize>());
        assert!(image.values.iter().all(|value| !value.is_infinite()));
    }
    if let Ok(list) = reader.edges_from(bytes, "edges", 9) {
        assert!(list.edges.iter().all(|&(tail, head)| tail < head && head < 9));
    }
});
