//! Matrix Market files, against matrices written out by hand and the corpus's published verdicts.

use approx::relative_eq;
use proxsplit::io::{Error, Matrix, Reader};

fn read(text: &str) -> Result<Matrix, Error> {
    Reader::new().matrix_from(text.replace('@', "%%MatrixMarket matrix").as_bytes(), "f.mtx")
}

#[track_caller]
fn assert_reads(text: &str, rows: &[f64]) {
    let matrix = read(text).unwrap_or_else(|error| panic!("{text:?}: {error}"));
    assert_eq!(matrix.entries.to_dense().as_slice().unwrap(), rows, "{text:?}");
}

#[test]
fn every_spelling_gives_the_same_matrix() {
    for text in [
        "@ coordinate real general\n2 2 3\n1 1 1500\n2 1 .45\n2 2 -2\n",
        "\u{FEFF} %matrixmarket MATRIX Coordinate DOUBLE General\r%\r\r2 2 3\r2 2 -2\r% c\r1 1 1.5D+03\r2 1 .45",
        "@ coordinate integer general\r\n2 2 4\r\n1\t1\t1000 \r\n2 1 0.45 % c\r\n2.0e0 2 -2\r\n1 1 +500\r\n",
        "@ array float general\n2 2\n1500\n.45\n\n0\n-2\n",
        "2 2 4\n1 1 1500\n2 1 .45\n1 2 0\n2 2 -2\n",
        "% no banner\n2 2\n1500\n.45\n0\n-2\n",
    ] {
        assert_reads(text, &[1500.0, 0.0, 0.45, -2.0]);
        assert_eq!(read(text).unwrap().warnings.is_empty(), text.contains(['@', 'M']));
    }
}

#[test]
fn symmetries_are_expanded() {
    assert!(
        read("@ coordinate real skew-symmetric\n2 2 1\n1 1 1\n").unwrap().warnings[0].contains("diagonal")
    );
    assert_reads("@ coordinate real symmetric\n2 2 2\n1 1 4\n2 1 5\n", &[4.0, 5.0, 5.0, 0.0]);
    assert_reads("@ coordinate pattern symmetric\n2 2 1\n1 2\n", &[0.0, 1.0, 1.0, 0.0]);
    assert_reads("@ coordinate real skew-symmetric\n2 2 1\n2 1 5\n", &[0.0, -5.0, 5.0, 0.0]);
    assert_reads("@ array real symmetric\n3 3\n1\n2\n3\n4\n5\n6\n", &[1., 2., 3., 2., 4., 5., 3., 5., 6.]);
    assert_reads("@ array real skew-symmetric\n3 3\n1\n2\n3\n", &[0., -1., -2., 1., 0., -3., 2., 3., 0.]);
}

#[test]
fn a_vector_is_a_table() {
    for body in ["vector coordinate real general\n3 2\n3 7\n1 5", "matrix array real general\n1 3\n5\n0\n7"] {
        let table = Reader::new().table_from(format!("%%MatrixMarket {body}").as_bytes(), "f").unwrap();
        assert_eq!((table.rows, table.values), (3, vec![5.0, 0.0, 7.0]));
    }
}

#[test]
fn faults_are_named_with_their_lines() {
    let general = |body: &str| format!("@ coordinate real general\n{body}");
    for (text, line, words) in [
        (general("2 2 2\n1 1 1\n"), Some(2), "too few"),
        (general("2 2 1\n1 1 1\n%\n2 2 1\n"), Some(5), "too many"),
        (general("2 2 1\n0 1 1\n"), Some(3), "zero-based"),
        (general("2 3 1\n3 1 1\n"), Some(3), "transposed"),
        (general("2 2 1\n1 1 nan\n"), Some(3), "not finite"),
        (general("2 2 1\n1 1 1 0\n"), Some(3), "complex"),
        (general("2 2 1\n1 1 1,500\n"), Some(3), "not a number"),
        (general("2 2 1\n1 1.5\n"), Some(3), "has 2"),
        (general("1 1 2\n1 1 1e308\n1 1 1e308\n"), None, "not finite"),
        (general("1000000000000 1 1\n1 1 1\n"), Some(2), "`max_dimension`"),
        (general("1000000000 1 1\n1 1 1\n"), Some(2), "`max_dimension`"),
        (general("9 9 1000000000000\n1 1 1\n"), Some(2), "`max_entries`"),
        (general("4000000000 9 1000000000\n1 1 1\n"), Some(2), "too few"),
        ("@ array real general\n40000 40000\n1\n".into(), Some(2), "too few"),
        ("@ coordinate complex general\n1 1 0\n".into(), Some(1), "complex"),
        ("@ coordinate real symmetric\n2 3 0\n".into(), Some(2), "not square"),
        ("@ coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n".into(), None, "one triangle"),
        ("2 2 2\n1 1 1\n2 1 1\n".into(), None, "whether the matrix is symmetric"),
        ("1 1 5\n2 2 7\n".into(), Some(1), "no banner"),
        ("Title\n4 1 1 2 0\nRUA 2 2 2 0\n(16I5) (16I5) (5E16.8)\n".into(), None, "Harwell-Boeing"),
    ] {
        let error = read(&text).unwrap_err();
        assert!(error.line == line && error.to_string().contains(words), "{text:?}: {error}");
    }
}

#[test]
fn the_limit_on_dimensions_can_be_raised() {
    let text = b"%%MatrixMarket matrix coordinate real general\n2 30000000 1\n1 1 1\n";
    assert!(Reader::new().matrix_from(&text[..], "f").is_err());
    let reader = Reader::new().max_dimension(30_000_000);
    assert_eq!(reader.matrix_from(&text[..], "f").unwrap().entries.shape(), (2, 30_000_000));
    assert!(reader.table_from(&text[..], "f").unwrap_err().to_string().contains("`max_dimension`"));
}

#[test]
fn duplicates_are_summed_in_file_order_on_any_number_of_threads() {
    let (size, entries) = (211, 300_000);
    let mut text = format!("@ coordinate real general\n{size} {size} {entries}\n");
    let mut expected = vec![0.0; size * size];
    for entry in 0..entries {
        let (place, value) = (entry * 7919 % (size * size), (entry as f64).sin());
        expected[place] += value;
        text += &format!("{} {} {value}\n", place / size + 1, place % size + 1);
    }
    for threads in [1, 3] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let matrix = pool.install(|| read(&text)).unwrap();
        assert!(matrix.entries.to_dense().as_slice().unwrap() == expected);
    }
}

#[test]
#[ignore = "needs PROXSPLIT_CORPUS"]
fn the_corpus_has_its_expected_verdicts() {
    let list = crate::corpus::file("matrix-market/expected.tsv");
    for line in std::fs::read_to_string(&list).unwrap().lines().skip(1) {
        let fields: Vec<_> = line.split('\t').collect();
        match (fields[1], Reader::new().matrix(list.with_file_name(fields[0]))) {
            ("read", Ok(Matrix { entries: csr, .. })) => {
                assert_eq!(csr.shape(), (fields[2].parse().unwrap(), fields[3].parse().unwrap()), "{line}");
                let sum: f64 = csr.data().iter().map(|value| value.abs()).sum();
                let expected: f64 = fields[4].parse().unwrap();
                assert!(relative_eq!(sum, expected, epsilon = 0.0, max_relative = 1e-12), "{line}: {sum}");
            }
            ("refuse", Err(error)) if ["complex", "not finite"].contains(&fields[5]) => {
                assert!(error.cause.to_string().contains(fields[5]), "{error}");
            }
            ("refuse", Err(_)) | ("either", _) => {}
            (_, result) => panic!("{line}: {result:?}"),
        }
    }
}

#[test]
fn entries_that_leave_their_order_at_any_point_give_the_same_matrix() {
    let entry = |index: usize| (3 * (index / 7), 1_234_567 * (index % 7), index as f64);
    for sorted in [0, 1, 20_000, 49_999, 50_000] {
        let order = (0..sorted).chain((sorted..50_000).rev()).chain((sorted < 50_000).then_some(0));
        let lines: Vec<String> = order
            .map(entry)
            .map(|(row, column, value)| format!("{} {} {value}\n", row + 1, column + 1))
            .collect();
        let text = format!(
            "%%MatrixMarket matrix coordinate real general\n30000 8000000 {}\n{}",
            lines.len(),
            lines.concat()
        );
        let matrix = read(&text).unwrap().entries;
        assert!(
            matrix.iter().map(|(&value, (row, column))| (row, column, value)).eq((0..50_000).map(entry)),
            "{sorted}"
        );
    }
}
