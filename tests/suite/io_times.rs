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
        ("2018-S2|2019-S1|2019-S2", 6.0, "month"),
        ("H2 2018|H1 2019|H2 2019", 6.0, "month"),
        ("2020-T3|2020-T4|2021-T1", 3.0, "month"),
        ("2023-W52-6|2023-W52-7|2024-W01-1", 1.0, "day"),
        ("2023-365|2024-001|2024-002", 1.0, "day"),
        ("2024-009|2024-010|2024-011", 1.0, "day"),
        ("2023:12:31 12:00:00|2024:01:01 12:00:00|2024:01:02 12:00:00", 1.0, "day"),
        ("20231231T2330Z|20240101T0000Z|20240101T0130+01", 1800.0, "second"),
        ("202312312330|202401010000|202401010030", 1800.0, "second"),
        ("2024-11-03 01:00 EDT|2024-11-03 01:00 EST|2024-11-03 07:00 UTC", 3600.0, "second"),
        ("2024-11-03 01:00 CDT|2024-11-03 01:00 CST|2024-11-03 02:00 CST", 3600.0, "second"),
        ("2024-03-30 09:00+01:00|2024-03-31 09:00+02:00|2024-04-01 09:00+02:00", 1.0, "day"),
        ("2024-03-30 09:00+01:00|2024-03-31 10:00+02:00|2024-04-01 10:00+02:00", 1.0, "day"),
        ("Sun Dec 31 23:59:59 2023|Mon Jan  1 00:00:00 2024|Mon Jan  1 00:00:01 2024", 1.0, "second"),
        ("1. Dezember 2023|1 janv. 2024|February 1st, 2024", 1.0, "month"),
        ("2023年12月31日|2024年1月1日|2024年1月2日", 1.0, "day"),
        ("-00:30:00|00:00:00|00:30:00", 1800.0, "second"),
        ("999:01:01|1000:01:01|1001:01:01", 3600.0, "second"),
        ("0 days 12:00:00|1 day, 0:00:00|1 days 12:00:00", 43_200.0, "second"),
    ] {
        let table = read(Reader::new().time("when"), &timed(stamps));
        let times = table.times.unwrap();
        assert_eq!((times.step, &*times.unit, table.warnings), (Some(step), unit, vec![]), "{stamps}");
    }
}

#[test]
fn a_stamp_that_no_form_matches_whole_is_refused() {
    let unknown = [
        "2018-X2",
        "2018-S3",
        "2018-S02",
        "2023-366",
        "2023-W53",
        "2024-02-30",
        "run 2024-01-31",
        "2024-01-31 later",
        "2024-01-31:09:30",
        "2024-01-31 09:61",
        "2024-01-31 13:00 PM",
        "2024-01-31 09:30 Europe/Paris",
        "Tue, 31 Jan 2024",
        "31 Janitors 2024",
    ];
    let zones = ["2024-01-31 09:30 IST", "2024-01-31 09:30 CST", "2024-01-31 09:30"];
    let unknown = unknown.map(|stamp| (format!("2017-01-01|{stamp}"), "neither a number nor a date"));
    for (stamps, cause) in
        unknown.into_iter().chain(zones.map(|stamp| (format!("2024-01-30 09:30Z|{stamp}"), "zone")))
    {
        let error =
            Reader::new().time("when").table_from(timed(&stamps).as_bytes(), "file").unwrap_err().to_string();
        assert!(error.contains("line 3") && error.contains(cause), "{error}");
    }
}

#[test]
fn no_mix_of_the_parts_of_stamps_causes_a_panic() {
    const PARTS: &str = "2024|0000|9999|20240131|99999999999|1|01|13|366|-|-|:|:|.|/| | |T|W|Q|Z|+|PM|EDT|Jan|Mon| days|é|年|(|)";
    let (parts, mut random, mut dates): (Vec<&str>, _, _) =
        (PARTS.split('|').collect(), crate::support::Random::new(0), 0);
    let clocks = ["2024-01-31|2024-02-29", "2024-01-31 09:30Z|2024-01-31 09:31Z", "9:30|9:31"];
    let clocks = clocks.map(|stamps| read(Reader::new().time("when"), &timed(stamps)).times.unwrap());
    for length in (1..10).cycle().take(100_000) {
        let text: String =
            (0..length).map(|_| parts[(random.uniform() * parts.len() as f64) as usize]).collect();
        for value in clocks.iter().filter_map(|times| times.value_of(&text)) {
            assert!(value.is_finite(), "{text}");
            dates += 1;
        }
    }
    assert!(dates > 500);
}

#[test]
fn a_short_year_may_come_first() {
    let table = read(Reader::new().time("when"), &timed("24-01-30|24-01-31|24-02-01"));
    assert_eq!((table.times.unwrap().values, table.warnings.len()), (vec![0.0, 1.0, 2.0], 1));
}

#[test]
fn a_new_stamp_falls_between_the_known_ones() {
    for (stamps, new, value) in [
        ("2023-12-31|2024-01-31", "2024-04-15", Some(3.5)),
        ("2020-07-10|2021-07-10", "2020-01-10", Some(-0.5)),
        ("30/01/2024|31/01/2024", "01/02/2024 12:00", Some(2.5)),
        ("2024-01-01 00:00Z|2024-01-01 01:00Z", "2024-01-01 03:00+01:00", Some(7200.0)),
        ("2024-01-01 00:00Z|2024-01-01 01:00Z", "2024-01-01 03:00", None),
        ("2024-01-01|2024-01-02", "17", None),
    ] {
        assert_eq!(
            read(Reader::new().time("when"), &timed(stamps)).times.unwrap().value_of(new),
            value,
            "{new}"
        );
    }
}

#[test]
fn the_kind_of_a_space_tells_no_labels_apart() {
    let table =
        read(Reader::new().by("the site"), "the\u{A0}site,v\nNew York,1.5\nNew\u{A0}York,7\nOslo,2\n");
    assert_eq!(table.groups, [("New York".into(), 0), ("Oslo".into(), 2)]);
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
