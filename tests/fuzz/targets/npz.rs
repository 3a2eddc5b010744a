//! SciPy's sparse matrices: a format's name, then a line `shape;values` for each array.
#![no_main]

mod archive;
mod check;

fn array(line: &str) -> Vec<u8> {
    let (shape, values) = line.split_once(';').unwrap_or((line, ""));
    let order = if values.ends_with('F') { "True" } else { "False" };
    let header = format!("{{'descr': '<f8', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    let values = values.split(' ').filter_map(|value| value.parse().ok()).flat_map(f64::to_le_bytes);
    [
        &b"\x93NUMPY\x01\0"[..],
        &(header.len() as u16).to_le_bytes(),
        header.as_bytes(),
        &values.collect::<Vec<_>>(),
    ]
    .concat()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let [options, rest @ ..] = bytes {
        let text = String::from_utf8_lossy(rest);
        let mut lines = text.lines();
        let format = ("format.npy", lines.next().unwrap_or_default().into());
        let names = [
            "shape.npy",
            "data.npy",
            "indices.npy",
            "indptr.npy",
            "offsets.npy",
            "row.npy",
            "col.npy",
            "coords.npy",
        ];
        check::read(*options, &archive::of(names.into_iter().zip(lines.map(array)).chain([format])));
    }
});
