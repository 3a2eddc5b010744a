//! Tables as people save them give the clean file's values, or a message that names the cause.

use std::io::Write;

use proxsplit::io::{Cause, Reader, Table};

const CLEAN: [f64; 3] = [1.5, -20.25, 3.0];

fn read(text: impl AsRef<[u8]>) -> Table {
    read_with(Reader::new(), text)
}

fn read_with(reader: Reader, text: impl AsRef<[u8]>) -> Table {
    let text = text.as_ref();
    let shown = String::from_utf8_lossy(&text[..text.len().min(200)]);
    reader.table_from(text, "f").unwrap_or_else(|error| panic!("{shown:?}: {error}"))
}

#[track_caller]
fn refused(reader: Reader, text: impl AsRef<[u8]>, line: Option<u64>, words: &str) {
    let error = reader.table_from(text.as_ref(), "f").map(|table| table.rows).unwrap_err();
    assert!(error.line == line && error.to_string().contains(words), "wanted {words:?}: {error}");
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_spelling_gives_the_clean_values() {
    for text in [
        "1.5\n-20.25\n3",
        "\u{FEFF}1.5\r\n-20.25\r\n3\r\n\r\n\x1A",
        "1.5\r-20.25\r3\r",
        "  +1.5D+00 \n\u{2212}2.025e1\u{A0}\n\"3.\"\n",
        "Flow at the dam\n1,5\n-20,25\n3\n",
        "# made today\n1.5\n% note\n-20.25 # low\n3\n",
        "```csv\nv\n1.5\n-20.25\n3\n```\n",
        "1.5,-20.25,3\n",
        "1.5 -20.25 3",
        "flow;1,5;-20,25;3;\n",
        "1,5 -20,25 3\n",
        "1.5,\n-20.25,\n3,\n",
        "t,v\n0.1,1.5\n0.25,-20.25\n0.3,3\n,\n,\n",
        "v, Time (s)\n1.5, 1\n-20.25, 5\n3, 6\n",
        "0 1.5\n1 -20.25\n2 3\n",
        "0 1,5\n1 -20,25\n2 3,0\n",
        "0, 1.5\n1, -20.25\n2, 3\n",
        "0\t\t1.5\n1\t-20.25\n2\t\t3\n",
        ",0\n0,1.5\n1,-20.25\n2,3\n",
        "\"x\"\n\"1\" 1.5\n\"2\" -20.25\n\"3\" 3\n",
        "\"\",\"x\"\n\"1\",\"1,5\"\n\"2\",\"-20,25\"\n\"3\",\"3\"\n",
        "sep=;\nday;v\n1.1.2024;1,5\n2.1.2024;-20,25\n3.1.2024;3\n",
        "Report, 2024\n\nRate,1000\ntime,v\ns,mV\n0,1.5\n1,-20.25\n2,3\n",
        "date clock v\n2024-01-01 10:00 1,5\n2024-01-01 11:00 -20,25\n2024-01-01 12:00 3,0\n",
        "name|v|note\na|1.5|\"two\nlines\"\nb|-20.25\nc|3|5\" pipe\n",
    ] {
        assert_eq!(read(text).values, CLEAN, "{text:?}");
    }
}

#[test]
fn every_encoding_gives_the_clean_values() {
    let text = "Tag\tHöhe\r\n1.1.24\t1.5\r\n2.1.24\t-20.25\r\n3.1.24\t3\r\n";
    let units = |mark: &str| format!("{mark}{text}").encode_utf16().collect::<Vec<_>>().into_iter();
    let (start, end) = text.as_bytes().split_at(20);
    for bytes in [
        units("\u{FEFF}").flat_map(u16::to_le_bytes).collect(),
        units("\u{FEFF}").flat_map(u16::to_be_bytes).collect(),
        units("").flat_map(u16::to_le_bytes).collect(),
        text.chars().map(|character| character as u8).collect(),
        [gzip(start), gzip(end)].concat(),
    ] {
        let table = read_with(Reader::new().columns(["Höhe"]), &bytes);
        assert_eq!((&table.values[..], &table.names[0][..]), (&CLEAN[..], "Höhe"));
    }
    assert_eq!(read_with(Reader::new().columns(["Ток"]), b"a;\xD2\xEE\xEA\n1;7\n0;5\n").values, [7.0, 5.0]);
}

#[test]
fn missing_values_keep_their_places() {
    for text in
        ["NA\n1\nnan\n2\n#N/A\n", "v\n\"\"\n1\nn/a\n2\nnull\n", "t,v\n1,\n2,1\n3,\n4,2\n5,\n", ",1,,2,NA"]
    {
        let values: Vec<_> = read(text).values.iter().map(f64::to_string).collect();
        assert_eq!(values, ["NaN", "1", "NaN", "2", "NaN"], "{text:?}");
    }
    assert!(read("1\n\n5\n").warnings[0].contains("line 2"));
    assert!(read("\n1\n5\n\n").warnings.is_empty());
}

#[test]
fn doubt_names_the_option_that_settles_it() {
    let new = Reader::new;
    let text = "1,234\n5,678\n";
    refused(new(), text, Some(1), "`delimiter");
    assert_eq!(read_with(new().columns(["2"]), text).values, [234.0, 678.0]);
    assert!(read("Title\n7,5\n3,25\n").warnings[0].contains("`delimiter"));
    assert_eq!(read_with(new().decimal(','), text).values, [1.234, 5.678]);
    assert_eq!(read_with(new().decimal('.'), text).values, [1234.0, 5678.0]);
    assert_eq!(read_with(new().delimiter(',').columns(["2"]), text).values, [234.0, 678.0]);
    refused(new(), "t;v\n1;999\n2;1,234\n", Some(3), "`decimal");
    assert_eq!(read("t;v\n1;1.000,5\n2;1.234\n3;2 000,5\n").values, [1000.5, 1234.0, 2000.5]);
    refused(new(), "v\n950\n1.200\n3.451\n", Some(3), "`decimal");
    assert!(read("t;v\n1;1.200\n2;3.451\n").warnings[0].contains("`decimal"));
    refused(new(), "a,b\n1,2\n0,5\n7,1\n", None, "1 (\"a\"), 2 (\"b\"); settle it with `columns`");
    refused(new(), "year,v\n2001,\n2002,\n2003,\n", None, "looks like an index");
    let text = "nm,400,500\n1,0.5,0.7\n2,0.1,0.2\n";
    refused(new().columns(["2"]), text, Some(1), "`header");
    assert_eq!(read_with(new().header(true).columns(["500"]), text).values, [0.7, 0.2]);
    assert_eq!(read_with(new().header(true), "0\n7\n5\n").values, [7.0, 5.0]);
    refused(new().header(false), "v\n7\n5\n", Some(1), "not a number");
    refused(new(), format!("t,a,b\n{}1,2,3\n", "1:00,2,\n".repeat(6000)), Some(6002), "`columns`");
}

#[test]
fn damage_is_refused_at_its_line() {
    for (text, line, words) in [
        ("1\n2\ninf\n", 3, "not finite"),
        ("1\n1e999\n", 2, "not finite"),
        ("1\n2\noops\n4\n", 3, "\"oops\" is not a number"),
        ("12.5x\n2\n4\n", 1, "`header"),
        ("v\n#DIV/0!\n2\n4\n", 2, "not a number"),
        ("1\n#VALUE!\n4\n", 2, "not a number"),
        ("1\n--2\n4\n", 2, "not a number"),
        ("v\nabout 7\n2\n4\n", 2, "about 7"),
        ("name,v\na,(12)\nb,2\nc,4\n", 2, "not a number"),
        ("t,v\n1,about 5\n2,6\n3,1\n", 2, "not a number"),
        ("t,v\n1,5\n2,6\n3,1\n4\n", 5, "1 field"),
        ("1\n2\n3 4\n5\n6\n", 3, "2 fields"),
        ("t,v\n1,5\n2,6\n3,1\nTotal,12\n", 5, "summary"),
        ("\n1;2;x;4\n", 2, "field 3"),
        ("t,v\n", 1, "no numbers"),
    ] {
        refused(Reader::new(), text, Some(line), words);
    }
    refused(Reader::new(), "", None, "no data");
    refused(Reader::new(), "NA\nNA\n", None, "no values");
    refused(Reader::new(), b"PK\x03\x04", None, "zip");
    refused(Reader::new(), &gzip(b"1\n2\n3\n")[..14], None, "cut short");
    refused(Reader::new().delimiter('é'), "1\n", None, "`delimiter");
    assert!(matches!(Reader::new().table("no/such/file").unwrap_err().cause, Cause::Io(_)));
}

#[test]
fn columns_are_chosen_by_name_position_or_range() {
    let text = "# date,clock,a,b\n2024-01-01,9:00,1,2\n2024-01-02,9:30,0,5\n";
    let with = |columns: &[&str]| read_with(Reader::new().columns(columns.iter().copied()), text);
    assert_eq!(with(&["B", "3"]).values, [2.0, 1.0, 5.0, 0.0]);
    assert_eq!(with(&["3-4"]).names, ["a", "b"]);
    let table = with(&["all"]);
    assert_eq!((table.rows, table.columns, &table.values[..]), (2, 2, &[1.0, 2.0, 0.0, 5.0][..]));
    let labels = table.labels.unwrap();
    assert_eq!((labels.name(), labels.get(1), labels.get(2)), (Some("date"), Some("2024-01-02 9:30"), None));
    refused(Reader::new().columns(["5"]), text, None, "no column \"5\"");
    refused(Reader::new().columns(["a"]), "a,a\n1,2\n3,1\n", None, "share a name");
}

#[test]
fn a_table_is_a_matrix_without_its_row_numbers() {
    let matrix = |text: &str| Reader::new().matrix_from(text.as_bytes(), "f");
    for text in ["1,0\n2,3\n", "1 0\n2 3\n", ",a,b\n0,1,0\n1,2,3\n", "name;a;b\nx;1;0\ny;2;3\n"] {
        assert_eq!(
            matrix(text).unwrap().entries.to_dense().as_slice().unwrap(),
            [1.0, 0.0, 2.0, 3.0],
            "{text:?}"
        );
    }
    assert_eq!(matrix("1 2 3").unwrap().entries.shape(), (1, 3));
    assert_eq!(matrix("1 2\n3 NA\n5 6\n").unwrap_err().line, Some(2));
}

#[test]
fn limits_name_their_options() {
    let text = "1\n22222\n3\n";
    refused(Reader::new().max_bytes(999), gzip(text.repeat(100).as_bytes()), None, "`max_bytes`");
    refused(Reader::new().max_entries(2), text, None, "`max_entries`");
    refused(Reader::new().max_line_length(4), text, Some(2), "`max_line_length`");
    assert_eq!(read_with(Reader::new().max_bytes(10).max_entries(3).max_line_length(5), text).rows, 3);
    let endless = Reader::new().max_line_length(1 << 20).table_from(std::io::repeat(b'1'), "f");
    assert!(matches!(endless.unwrap_err().cause, Cause::Limit { .. }));
}

#[test]
fn rows_and_line_numbers_survive_the_cuts_between_blocks() {
    let rows = 250_000;
    let value = |row: usize| (row * 7919 % 1000) as f64 / 8.0;
    let text: String = (0..rows).map(|row| format!("{row},{},\"a\r\nb\"\r\n", value(row))).collect();
    let table = read(&text);
    assert!(table.values.iter().copied().eq((0..rows).map(value)));
    let labels = table.labels.unwrap();
    assert!((0..rows).step_by(97).all(|row| labels.get(row) == Some(&row.to_string())));
    refused(Reader::new(), text + "1,x,\n", Some(2 * rows as u64 + 1), "not a number");
}

#[test]
#[ignore = "needs PROXSPLIT_CORPUS"]
fn every_signal_of_the_corpus_is_read() {
    for (name, column, rows, first) in [
        ("signals/cgh_bladder_43ch.csv", Some("all"), 2215, -0.144415),
        ("signals/cgh_coriell_missing.csv", Some("Coriell.13330"), 2271, 0.20747),
        ("signals/copynumber_profile614chr2.txt", None, 153_663, 0.314131775347655),
        ("signals/nab_machine_temperature_system_failure.csv", None, 22_695, 73.96732207),
        ("signals/nanopore_peg28_pA.txt", None, 499_999, 131.46),
        ("signals/nile.csv", None, 100, 1120.0),
        ("signals/power_fridge_week_W.txt", None, 611_414, 0.0),
        ("signals/readdepth_mono27ac.txt", None, 520_000, 0.0),
        ("signals/tracebase_washer_semicolon.csv", Some("2"), 13868, 0.0),
        ("signals/nanopore_dna_read.txt", None, 76460, 1299.0),
        ("signals/well_log.txt", None, 4050, 133_530.6),
        ("hankel/CD_player_arm.dat", Some("3"), 2048, 0.0495),
        ("hankel/co2_weekly_missing.csv", None, 2284, 316.1),
        ("hankel/dryer.dat", Some("2"), 1000, 4.7660989),
        ("hankel/sunspots_yearly.csv", None, 309, 5.0),
    ] {
        let path = crate::corpus::file(name);
        let table = Reader::new().columns(column).table(&path).unwrap();
        // One file repeats an hour, and another has both repeated and absent seconds.
        let faults = usize::from(name.contains("nab_")) + 2 * usize::from(name.contains("tracebase"));
        assert_eq!((table.rows, table.values[0], table.warnings.len()), (rows, first, faults), "{name}");
        assert_eq!(Reader::new().table(&path).is_err(), column.is_some(), "{name}");
    }
}
