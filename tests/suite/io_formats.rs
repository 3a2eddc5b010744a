//! Tables for a regression, LIBSVM, archives, and the refusals of other formats.

use std::io::Write;

use proxsplit::io::{Matrix, Reader};

fn matrix(reader: Reader, bytes: impl AsRef<[u8]>) -> (Vec<f64>, Matrix) {
    let matrix = reader.matrix_from(bytes.as_ref(), "file").unwrap();
    (matrix.entries.to_dense().iter().copied().collect(), matrix)
}

#[track_caller]
fn refuses(reader: Reader, bytes: impl AsRef<[u8]>, cause: &str) {
    let error = reader.matrix_from(bytes.as_ref(), "file").unwrap_err().to_string();
    assert!(error.contains(cause), "{error}");
}

#[test]
fn text_becomes_indicators_and_incomplete_rows_are_counted() {
    let text =
        "treated,y,site,dose\nTrue,1,b,0.5\nfalse,2,a,NA\nFalse,3,c,2\nTrue,:,a,1\nTrue,5,a,3\nTrue,6,,4\n";
    let (entries, read) = matrix(Reader::new().response("y"), text);
    assert_eq!(read.names, ["treated", "site=a", "site=b", "site=c", "dose"]);
    assert_eq!(entries, [1.0, 0.0, 1.0, 0.0, 0.5, 0.0, 0.0, 0.0, 1.0, 2.0, 1.0, 1.0, 0.0, 0.0, 3.0]);
    assert_eq!((read.response, read.dropped_rows), (Some(vec![1.0, 3.0, 5.0]), 3));
    assert_eq!(matrix(Reader::new().response("treated"), text).1.response, Some(vec![1.0, 0.0, 1.0]));
    refuses(Reader::new().response("site"), text, "must be numbers");
    refuses(Reader::new().response("y"), format!("{text}Total,17,a,10\n"), "looks like a summary");
}

#[test]
fn libsvm_counts_from_one_unless_it_has_a_zero() {
    for text in ["1.5 1:0.2 3:1e1 # a remark\n-1\n+2 qid:7 2:-4\n", "1.5 2:10 0:0.2\n-1\n2 1:-4"] {
        let (entries, read) = matrix(Reader::new(), text);
        assert_eq!(
            (entries, read.response),
            (vec![0.2, 0.0, 10.0, 0.0, 0.0, 0.0, 0.0, -4.0, 0.0], Some(vec![1.5, -1.0, 2.0]))
        );
    }
    refuses(Reader::new(), "1 1:2 2:3\n1 2:1 2:5\n", "line 2: feature 2 is given twice");
    refuses(Reader::new(), "1 1:2 2:3\n1 2:x\n", "line 2");
    refuses(Reader::new(), "1 4000000000:1\n", "`max_dimension`");
    assert_eq!(
        Reader::new().table_from(&b"4 9:30\n2 10:30\n"[..], "file").unwrap().labels.unwrap().get(1),
        Some("10:30")
    );
}

#[test]
fn rarer_spellings_are_read() {
    let table = Reader::new()
        .table_from(&b"TIME,Value\n2001M01,:\n2001M02,0.57-104\n2001M03,..\n2001M04,-0.1+101\n"[..], "file")
        .unwrap();
    assert_eq!((table.missing(), table.values[1], table.values[3]), (2, 0.57e-104, -0.1e101));
    let skew = "%%MatrixMarket matrix array real skew-symmetric\n2 2\n0\n3\n0\n";
    assert_eq!(matrix(Reader::new(), skew).0, [0.0, -3.0, 3.0, 0.0]);
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(b"1\n2\n").unwrap();
    let member = packed.finish().unwrap();
    assert_eq!(matrix(Reader::new(), [&member[..], &member, &[0; 600]].concat()).0, [1.0, 2.0, 1.0, 2.0]);
    refuses(Reader::new(), [&member[..], &[0; 9], b"more"].concat(), "damaged");
}

#[test]
fn other_formats_are_named_with_a_way_out() {
    refuses(Reader::new(), "BZh11AY&SY", "bunzip2");
    refuses(Reader::new(), "MATLAB 5.0 MAT-file", "writematrix");
    refuses(Reader::new(), "1+2i\n3-4.5i\n", "two columns");
    refuses(Reader::new(), " (1e+00+2e-01j)\n (3e+00-4e+00j)\n", "two columns");
}

#[test]
fn an_edge_list_may_have_remarks_but_loses_no_weight_in_silence() {
    let edges = |text: &str| Reader::new().edges_from(text.as_bytes(), "file", 4);
    for (text, weights, warning) in [
        ("from,to,weight,note\n0,1,2,old road\n1,2,3,bridge\n", Some(vec![2.0, 3.0]), "\"note\""),
        ("street,from,to\nHigh,0,1\nLow,1,2\n", None, "\"street\""),
        ("from,to,weight\n0,1,\n1,2,\n", None, "as empty"),
    ] {
        let list = edges(text).unwrap();
        assert_eq!((list.edges, list.weights), (vec![(0, 1), (1, 2)], weights));
        assert!(list.warnings.concat().contains(warning), "{:?}", list.warnings);
    }
    for (text, cause) in [
        ("from,to,weight\n0,1,2\n1,2,\n", "every edge needs"),
        ("from,to,weight\n0,1,heavy\n1,2,light\n", "must be numbers"),
        ("a,b,lanes,floor\nOslo,Rome,1,2\nRome,Bern,2,0\n", "must be numbers"),
    ] {
        let error = edges(text).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[cfg(feature = "archives")]
mod archives {
    use super::*;

    fn zipped(members: &[(&str, Vec<u8>)]) -> Vec<u8> {
        let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
        for (name, bytes) in members {
            archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
            archive.write_all(bytes).unwrap();
        }
        archive.finish().unwrap().into_inner()
    }

    fn npy(kind: &str, shape: &str, bytes: &[u8]) -> Vec<u8> {
        let header = format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': ({shape}), }}\n");
        [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes(), bytes].concat()
    }

    fn sparse(format: &str, (shape, data): (&str, &[u8]), indices: [(&'static str, &[u8]); 2]) -> Vec<u8> {
        let mut members = vec![
            ("format.npy", npy("|S3", "", format.as_bytes())),
            ("shape.npy", npy("|i1", "2,", &[2, 3])),
            ("data.npy", npy("|i1", shape, data)),
        ];
        members
            .extend(indices.map(|(name, values)| (name, npy("|i1", &format!("{},", values.len()), values))));
        zipped(&members)
    }

    #[test]
    fn every_sparse_form_gives_the_same_matrix() {
        for file in [
            sparse("csr", ("3,", &[7, 5, 6]), [("indptr.npy", &[0, 2, 3]), ("indices.npy", &[2, 0, 1])]),
            sparse("csc", ("3,", &[5, 6, 7]), [("indptr.npy", &[0, 1, 2, 3]), ("indices.npy", &[0, 1, 0])]),
            sparse("coo", ("4,", &[6, 2, 7, 3]), [("row.npy", &[1, 0, 0, 0]), ("col.npy", &[1, 0, 2, 0])]),
            sparse(
                "bsr",
                ("3, 2, 1", &[5, 0, 0, 6, 7, 0]),
                [("indptr.npy", &[0, 3]), ("indices.npy", &[0, 1, 2])],
            ),
            sparse("dia", ("2, 3", &[5, 6, 9, 9, 9, 7]), [("offsets.npy", &[0, 2]), ("_is_array.npy", &[1])]),
        ] {
            assert_eq!(matrix(Reader::new(), &file).0, [5.0, 0.0, 7.0, 0.0, 6.0, 0.0]);
            refuses(Reader::new(), &file[..file.len() - 30], "cut short");
        }
        refuses(
            Reader::new(),
            sparse("coo", ("1,", &[1]), [("row.npy", &[2]), ("col.npy", &[0])]),
            "(2, 0) lies outside",
        );
        refuses(
            Reader::new(),
            sparse("csr", ("1,", &[1]), [("indptr.npy", &[0, 9, 1]), ("indices.npy", &[0])]),
            "indptr",
        );
    }

    #[test]
    fn an_array_is_found_by_its_shape_or_its_name() {
        let members = [
            ("y.npy", npy("|i1", "2,", &[8, 9])),
            ("X.npy", npy("|i1", "2, 2", &[1, 2, 3, 4])),
            ("w.npy", npy("|i1", "2,", &[1, 1])),
        ];
        let file = zipped(&members);
        assert_eq!(matrix(Reader::new(), &file).0, [1.0, 2.0, 3.0, 4.0]);
        assert!(Reader::new().table_from(&file[..], "file").unwrap_err().to_string().contains("`sheets`"));
        assert_eq!(
            Reader::new().sheets(["X", "y"]).table_from(&file[..], "file").unwrap().values,
            [8.0, 9.0]
        );
        refuses(
            Reader::new().max_bytes(5000),
            zipped(&[("X.npy", npy("|i1", "9000,", &[0; 9000]))]),
            "`max_bytes`",
        );
    }

    fn workbook(rows: &str) -> Vec<u8> {
        workbook_with(rows, "", "")
    }

    /// With more elements at the end of the sheet, and of the workbook's description.
    fn workbook_with(rows: &str, of_sheet: &str, of_book: &str) -> Vec<u8> {
        let link = |kind: &str, target: &str| {
            let kind = format!("http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}");
            format!(
                r#"<Relationships><Relationship Id="a" Type="{kind}" Target="{target}"/></Relationships>"#
            )
            .into_bytes()
        };
        zipped(&[
            ("_rels/.rels", link("officeDocument", "xl/workbook.xml")),
            (
                "xl/workbook.xml",
                format!(r#"<workbook><sheets><sheet name="flow" sheetId="1" r:id="a"/></sheets>{of_book}</workbook>"#).into(),
            ),
            ("xl/_rels/workbook.xml.rels", link("worksheet", "worksheets/a.xml")),
            (
                "xl/styles.xml",
                br#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>"#
                    .into(),
            ),
            ("xl/worksheets/a.xml", format!("<worksheet><sheetData>{rows}</sheetData>{of_sheet}</worksheet>").into()),
        ])
    }

    /// A sheet of times and values. A value is what follows its cell's name.
    fn timed(rows: &[(f64, &str)]) -> String {
        let row = |(line, (days, value)): (usize, &(f64, &str))| {
            format!(
                r#"<row r="{line}"><c r="A{line}" s="1"><v>{days}</v></c><c r="B{line}"{value}</c></row>"#
            )
        };
        (1..).zip(rows).map(row).collect()
    }

    #[test]
    fn times_keep_their_values_past_a_day_below_zero_and_within_a_millisecond() {
        for (start, step, last) in [
            (0.75, 21_600.0, "30:00:00"),
            (-0.25, 21_600.0, "06:00:00"),
            (45_322.5, 0.0002, "2024-01-31 12:00:00.0004"),
            (45_323.0 - 0.0006 / 86_400.0, 0.0002, "2024-01-31 23:59:59.9998"),
        ] {
            let rows = [0.0, 1.0, 2.0].map(|count| (start + count * step / 86_400.0, "><v>7</v>"));
            let table = Reader::new().time("1").table_from(&workbook(&timed(&rows))[..], "file").unwrap();
            approx::assert_relative_eq!(table.times.unwrap().step.unwrap(), step, max_relative = 1e-6);
            assert_eq!(table.labels.unwrap().get(2), Some(last));
        }
    }

    #[test]
    fn a_number_keeps_its_type_beside_text_with_commas() {
        let rows = timed(&[
            (45_322.0, "><v>1.125</v>"),
            (45_323.0, r#" t="str"><v>2,5</v>"#),
            (45_324.0, "><v>3.25</v>"),
        ]);
        assert_eq!(
            Reader::new().table_from(&workbook(&rows)[..], "file").unwrap().values,
            [1.125, 2.5, 3.25]
        );
    }

    #[test]
    fn merged_cells_and_formulas_without_values_are_named() {
        const ZERO: &str = "><f>A1*2</f><v>0</v>";
        let read = |second: &str, of_sheet: &str, of_book: &str| {
            let rows = timed(&[(45_322.0, "><v>4</v>"), (45_323.0, second), (45_324.0, ZERO)]);
            let table =
                Reader::new().table_from(&workbook_with(&rows, of_sheet, of_book)[..], "file").unwrap();
            (table.missing(), table.warnings.concat())
        };
        let uncomputed = r#"<calcPr fullCalcOnLoad="1"/>"#;
        assert_eq!(read(ZERO, "", ""), (0, String::new()));
        assert_eq!(read("><f>A1*2</f><v>8</v>", "", uncomputed), (0, String::new()));
        for (missing, (found, warnings), remark) in [
            (2, read(ZERO, "", uncomputed), "2, the first at B2"),
            (1, read("><f>A1*2</f>", "", ""), "1, the first at B2"),
            (1, read(">", r#"<mergeCells><mergeCell ref="B1:B2"/></mergeCells>"#, ""), "the first at B1:B2"),
        ] {
            assert!(found == missing && warnings.contains(remark), "{found} {warnings}");
        }
    }

    #[test]
    fn a_sheet_is_a_table_with_dates_and_gaps() {
        let rows = r#"<row r="2"><c r="B2" t="str"><v>day</v></c><c r="C2" t="str"><v>a|b</v></c></row>
            <row r="3"><c r="B3" s="1"><v>45322</v></c><c r="C3"><v>1.125</v></c></row><row r="4"><c r="B4" s="1"><v>45323</v></c></row>"#;
        let table = Reader::new().table_from(&workbook(rows)[..], "file").unwrap();
        assert_eq!((table.values[0], table.missing(), &*table.names[0]), (1.125, 1, "a|b"));
        assert_eq!(table.labels.unwrap().get(1), Some("2024-02-01"));
        assert_eq!(
            Reader::new().decimal(',').table_from(&workbook(rows)[..], "file").unwrap().values[0],
            1.125
        );
        let faulty = format!(
            r#"{rows}<row r="5"><c r="B5" s="1"><v>45324</v></c><c r="C5" t="e"><v>#DIV/0!</v></c></row>"#
        );
        assert!(
            Reader::new()
                .table_from(&workbook(&faulty)[..], "file")
                .unwrap_err()
                .to_string()
                .contains("line 5")
        );
        refuses(Reader::new().sheets(["other"]), workbook(rows), "the file has \"flow\"");
        refuses(Reader::new().max_bytes(5000), workbook(&" ".repeat(9000)), "`max_bytes`");
    }
}
