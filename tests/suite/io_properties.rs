//! Seeded properties: what is written reads back as the same bits, and no damage makes a reader panic.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use proxsplit::io::{Format, Reader, write_matrix, write_table};

const FORMATS: &[Format] = &[Format::Txt, Format::Csv, Format::Tsv, Format::Npy, Format::Mtx];

fn config(cases: u32) -> ProptestConfig {
    let cases = cases.max(ProptestConfig::default().cases);
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() }
}

fn finite() -> impl Strategy<Value = f64> {
    use proptest::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL, ZERO};
    prop_oneof![
        POSITIVE | NEGATIVE | NORMAL | SUBNORMAL | ZERO,
        (-9999..9999).prop_map(|n| f64::from(n) / 1e3)
    ]
}

fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.to_bits()).collect()
}

fn written(format: Format, values: &[f64], names: &[&str]) -> Vec<u8> {
    let (mut file, names) = (Vec::new(), names.iter().map(|&name| name.to_owned()).collect::<Vec<_>>());
    write_table(&mut file, format, values, names.len(), &names).unwrap();
    file
}

fn samples() -> Vec<Vec<u8>> {
    let texts = [
        "%%MatrixMarket matrix coordinate real symmetric\n3 3 3\n1 1 2\n3 1 4\n3 1 1\n",
        "%%MatrixMarket matrix array real skew-symmetric\n2 2\n1\n",
        "%%MatrixMarket vector coordinate pattern general\n4 1\n2\n",
        "Title\nday;\"v\"\n1.1.2024;1,5\n2.1.2024;NA\n3.1.2024;2\n",
        "1,5\n2,7\n",
        "1 2 3",
        "",
    ];
    let tables = FORMATS.iter().map(|&format| written(format, &[0.0, 1.5, 1.0, -2.0, 2.0, 8.0], &["t", "v"]));
    tables.chain(texts.map(Vec::from)).chain([crate::io_tables::gzip(b"1\n2\n")]).collect()
}

fn insertion() -> impl Strategy<Value = Vec<u8>> {
    let pieces = &[
        "",
        "\n",
        "\r",
        ",",
        ";",
        "\t",
        " ",
        "\"",
        "#",
        "%",
        "0",
        "1",
        "-",
        ".",
        "NA",
        "inf",
        "t",
        "\u{A0}",
        "\0",
        "99999999999999999999",
        "sep=;\n",
        "\u{FEFF}",
        "1:00",
    ];
    prop_oneof![9 => select(pieces).prop_map(Vec::from), 1 => vec(any::<u8>(), 1..3)]
}

proptest! {
    #![proptest_config(config(500))]

    #[test]
    fn tables_round_trip(format in select(FORMATS), columns in 1..4usize, values in vec(finite(), 6..40)) {
        let values = &values[..values.len() / columns * columns];
        let file = written(format, values, &["a", "b", "c"][..columns]);
        let table = Reader::new().columns([format!("1-{columns}")]).table_from(&file[..], "f").unwrap();
        prop_assert_eq!((table.columns, bits(&table.values)), (columns, bits(values)));
    }

    #[test]
    fn matrices_round_trip(entries in proptest::collection::btree_map((0..7usize, 0..5usize), finite(), 0..20)) {
        let mut triplets = sprs::TriMat::new((7, 5));
        entries.iter().for_each(|(&(row, column), &value)| triplets.add_triplet(row, column, value));
        let csr: sprs::CsMat<f64> = triplets.to_csr();
        for matrix in [&csr, &csr.to_csc()] {
            let mut file = Vec::new();
            write_matrix(&mut file, matrix.view()).unwrap();
            let read = Reader::new().matrix_from(&file[..], "f").unwrap().entries;
            prop_assert_eq!((&read, bits(read.data())), (&csr, bits(csr.data())));
        }
    }

    #[test]
    fn a_dialect_gives_the_values_or_asks(
        values in vec(-2_000_000..2_000_000, 3..30),
        digits in 0..4usize,
        (delimiter, mark) in select(&[(",", "."), (";", "."), (";", ","), ("\t", ","), (" ", ","), (" ", ".")]),
        end in select(&["\n", "\r\n", "\r"]),
        above in select(&["", "time@v\n", "Site 7, north\n\ntime@v\n", "# note\n"]),
        index in select(&["", "N@", "2024-01-N@", "2024-01-N 10:00@"]),
    ) {
        let cells: Vec<_> = values.iter().map(|&n| format!("{:.digits$}", f64::from(n) / 1e3)).collect();
        let mut text = if index.is_empty() { above.replace("time@", "") } else { above.to_owned() };
        for (row, cell) in cells.iter().enumerate() {
            text += &format!("{}{}\n", index.replace('N', &(row + 1).to_string()), cell.replace('.', mark));
        }
        let text = text.replace('@', delimiter).replace('\n', end);
        let expected: Vec<f64> = cells.iter().map(|cell| cell.parse().unwrap()).collect();
        let told = Reader::new().delimiter(delimiter.parse().unwrap()).decimal(mark.parse().unwrap());
        prop_assert_eq!(&told.table_from(text.as_bytes(), "f").unwrap().values, &expected, "{:?}", text);
        match Reader::new().table_from(text.as_bytes(), "f") {
            Ok(table) => prop_assert_eq!(table.values, expected, "{:?}", text),
            Err(error) => prop_assert!(error.to_string().contains("`decimal"), "{text:?}: {error}"),
        }
    }
}

proptest! {
    #![proptest_config(config(10_000))]

    #[test]
    fn damage_gives_an_error_or_a_sound_result(
        mut file in select(samples()),
        edits in vec((any::<Index>(), 0..3usize, insertion()), 1..8),
        column in select(&[None, None, Some("all"), Some("2")]),
        header in any::<Option<bool>>(),
    ) {
        for (at, removed, inserted) in edits {
            let at = at.index(file.len() + 1);
            file.splice(at..(at + removed).min(file.len()), inserted);
        }
        let reader = header.into_iter().fold(Reader::new().columns(column), Reader::header);
        if let Ok(table) = reader.table_from(&file[..], "f") {
            prop_assert!(table.rows > 0 && table.values.len() == table.rows * table.columns);
            prop_assert!([0, table.columns].contains(&table.names.len()));
            prop_assert!(!table.values.iter().any(|value| value.is_infinite()));
            let labels = table.labels.as_ref();
            prop_assert!(labels.is_none_or(|all| all.get(table.rows - 1).is_some() && all.get(table.rows).is_none()));
        }
        if let Ok(matrix) = reader.matrix_from(&file[..], "f") {
            prop_assert!(matrix.entries.data().iter().all(|value| value.is_finite()));
        }
    }
}

#[test]
fn names_stay_text() {
    let file = written(Format::Csv, &[1.0, 2.0, 3.0, 4.0], &["=1+1", "<b>&\"", "a,b", "7"]);
    assert_eq!(file, b"'=1+1,\"<b>&\"\"\",\"a,b\",'7\n1.0,2.0,3.0,4.0\n");
    let table = Reader::new().columns(["1-4"]).table_from(&file[..], "f").unwrap();
    assert_eq!(table.names, ["'=1+1", "<b>&\"", "a,b", "'7"]);
    assert_eq!(written(Format::Txt, &[1.0, 2.0], &["a", "b"]), b"1.0 2.0\n");
}

#[test]
fn writers_refuse_what_they_cannot_hold() {
    assert!(write_table(Vec::new(), Format::Csv, &[1.0; 3], 2, &[]).is_err());
    assert!(write_table(Vec::new(), Format::Mtx, &[f64::NAN], 1, &[]).is_err());
}

#[test]
fn formats_follow_extensions() {
    let formats = ["x.CSV", "a.b/x.mtx.GZ", "x.gz", "x"].map(Format::from_path);
    assert_eq!(formats, [Some(Format::Csv), Some(Format::Mtx), None, None]);
}
