//! Times, groups and weights in a table.

use proxsplit::io::{Reader, Table};

fn read(reader: Reader, text: &str) -> Table {
    reader.table_from(text.as_bytes(), "file").unwrap()
}

fn timed(stamps: &str) -> String {
    stamps
        .split('|')
        .zip([5, 1, 4, 2])
        .fold("when;v\n".into(), |text, (stamp, value)| format!("{text}{stamp};{value}\n"))
}

#[test]
fn evenly_spaced_stamps_give_their_step_in_any_spelling() {
    for (stamps, step, unit) in [
        ("2024-02-28|2024-02-29|2024-03-01", 1.0, "day"),
        ("2023-12-31|2024-01-31|2024-02-29", 1.0, "month"),
        ("20231231|20240101|20240102", 1.0, "day"),
        ("2023M12|2024M01|2024M02", 1.0, "month"),
        ("2023Q4|2024Q1|2024Q2", 3.0, "month"),
        ("2020-W52|2020-W53|2021-W01", 7.0, "day"),
        ("Dec-23|Jan-24|Feb-24", 1.0, "month"),
        ("1 Jul 1999|1 Jul 2000|1 Jul 2001", 1.0, "year"),
        ("30/01/2024|31/01/2024|01/02/2024", 1.0, "day"),
        ("1/30/24|1/31/24|2/1/24", 1.0, "day"),
        ("01.11.2023|01.12.2023|01.01.2024", 1.0, "month"),
        ("Jan 31, 2024 11:30 PM|Feb 1, 2024 12:00 AM|Feb 1, 2024 12:30 AM", 1800.0, "second"),
        ("2024-03-31T01:00:00+01:00|2024-03-31T03:00:00+0200|2024-03-31T02:00:00Z", 3600.0, "second"),
        ("09:59:59,5|10:00:00|10:00:00.5", 0.5, "second"),
        ("0,25|0,5|0,75", 0.25, "when"),
    ] {
        let table = read(Reader::new().time("when"), &timed(stamps));
        let times = table.times.unwrap();
        assert_eq!((times.step, &*times.unit, table.warnings), (Some(step), unit, vec![]), "{stamps}");
    }
}

#[test]
fn disorder_repeats_and_gaps_are_named_by_line() {
    for (stamps, warning) in [
        ("2024-01-02|2024-01-03|2024-01-01|2024-01-04", "goes back at line 5"),
        ("2024-01-01|2024-01-02|2024-01-02|2024-01-03", "line 5 (\"2024-01-02\") repeats"),
        ("2024-01-01|2024-01-02|2024-01-03|2024-01-07", "unevenly spaced, first at line 6"),
    ] {
        let table = read(Reader::new(), &format!("# a remark\n{}", timed(stamps)));
        assert!(
            table.values == [5.0, 1.0, 4.0, 2.0] && table.warnings.concat().contains(warning),
            "{table:?}"
        );
    }
}

#[test]
fn rows_are_sorted_and_absent_ones_are_missing() {
    let (text, reader) = ("t,v,w\n6,60,4\n0,0,1\n2,20,2\n8,80,5\n", Reader::new().time("t").weights("w"));
    let (sorted, even) =
        (read(reader.clone(), text), read(reader.clone().spacing(proxsplit::io::Spacing::Even), text));
    assert_eq!(
        (sorted.values, sorted.weights),
        (vec![0.0, 20.0, 60.0, 80.0], Some(vec![1.0, 2.0, 4.0, 5.0]))
    );
    assert!(even.values[2].is_nan() && even.times.unwrap().step == Some(2.0));
    assert_eq!(even.order.unwrap(), [Some(1), Some(2), None, Some(0), Some(3)]);
    for (last, cause) in [
        ("2,1,1", "line 6 (\"2\") repeats"),
        ("11,1,1", "whole number of steps"),
        (",1,1", "line 6"),
        ("10,1,-1", "weight at line 6"),
    ] {
        let error = reader
            .clone()
            .spacing(proxsplit::io::Spacing::Even)
            .table_from(format!("{text}{last}\n").as_bytes(), "file")
            .unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn each_group_has_its_rows_together_and_its_own_times() {
    let table =
        read(Reader::new().by("site").time("year"), "year,site,v\n2001,b,1\n2001,a,7\n2002,b,2\n2002,a,8\n");
    assert_eq!(
        (table.values, table.groups),
        (vec![1.0, 2.0, 7.0, 8.0], vec![("b".into(), 0), ("a".into(), 2)])
    );
    assert!(matches!(&table.warnings[..], [only] if only.contains("line 4")), "{:?}", table.warnings);
}

#[test]
fn years_along_the_header_make_each_row_a_series() {
    let text = "Country,Code,2001,2002,2003\nUtopia,UTO,5.1,..,9.2\nErewhon,ERE,1,2,3.5\n";
    let table = read(Reader::new().columns(["Erewhon"]), text);
    assert_eq!((table.values, table.labels.unwrap().get(2)), (vec![1.0, 2.0, 3.5], Some("2003")));
    assert_eq!(read(Reader::new().columns(["2001"]).header(true), text).values, [5.1, 1.0]);
    assert!(
        Reader::new()
            .matrix_from(text.as_bytes(), "file")
            .unwrap_err()
            .to_string()
            .contains("named by years")
    );
}
