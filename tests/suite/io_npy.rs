//! `.npy` files built byte by byte from the format's description.

use proxsplit::io::{Format, Reader, write_table};

fn npy(descr: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': {descr}, 'fortran_order': {fortran}, 'shape': {shape}, }}");
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:117}\n").as_bytes(), data].concat()
}

#[test]
fn every_real_type_is_read() {
    for (descr, data, value) in [
        ("'<f8'", &(-1.5f64).to_le_bytes()[..], -1.5),
        ("'>f4'", &0.25f32.to_be_bytes(), 0.25),
        ("'<f2'", &[0x00, 0xC1], -2.5),
        ("'<f2'", &[0xFF, 0x7B], 65504.0),
        ("'<f2'", &[0x01, 0x00], 1.0 / 16_777_216.0),
        ("'<i8'", &(-7i64).to_le_bytes(), -7.0),
        ("'>i2'", &[0xFF, 0xFE], -2.0),
        ("'<u2'", &[0xFF, 0xFE], 65279.0),
        ("'|b1'", &[1], 1.0),
    ] {
        let table = Reader::new().table_from(&npy(descr, "False", "(1,)", data)[..], "f").unwrap();
        assert_eq!(table.values, [value], "{descr}");
    }
}

#[test]
fn order_and_version_are_honoured() {
    let header = b"{\"shape\": (2L, 3L), \"fortran_order\": True, \"descr\": \"|u1\"}\n";
    let file = [b"\x93NUMPY\x02\x00", &(header.len() as u32).to_le_bytes()[..], header, &[1, 4, 2, 5, 3, 6]]
        .concat();
    let matrix = Reader::new().matrix_from(&file[..], "f").unwrap().entries;
    assert_eq!((matrix.shape(), matrix.data()), ((2, 3), &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0][..]));
    assert_eq!(Reader::new().columns(["2"]).table_from(&file[..], "f").unwrap().values, [2.0, 5.0]);
}

#[test]
fn an_index_column_is_not_the_data() {
    let table =
        Reader::new().table_from(&npy("'|u1'", "False", "(3, 2)", &[1, 9, 2, 4, 3, 7])[..], "f").unwrap();
    assert_eq!((table.values, table.labels.unwrap().get(2)), (vec![9.0, 4.0, 7.0], Some("3")));
}

#[test]
fn faults_are_named() {
    for (descr, shape, data, words) in [
        ("'<c16'", "(1,)", &[0; 16][..], "complex"),
        ("'|O'", "(1,)", &[], "not a real type"),
        ("[('a', '<f8')]", "(1,)", &[], "named fields"),
        ("'|u1'", "(1, 1, 1)", &[0], "3 axes"),
        ("'|u1'", "(0,)", &[], "empty"),
        ("'|u1'", "(1,)", &[0, 0], "goes on"),
        ("'|u1'", "(1000000000,)", &[0], "ends after 1 of"),
        ("'|u1'", "(1000000000000, 1000000000000)", &[0], "`max_entries`"),
        ("'<f2'", "(1,)", &[0x00, 0x7C], "row 1, column 1 is inf"),
    ] {
        let error = Reader::new().table_from(&npy(descr, "False", shape, data)[..], "f").unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn the_writer_lays_the_file_out_as_numpy_does() {
    let mut file = Vec::new();
    write_table(&mut file, Format::Npy, &[1.5], 1, &[]).unwrap();
    assert_eq!(file, npy("'<f8'", "False", "(1,)", &1.5f64.to_le_bytes()));
}
