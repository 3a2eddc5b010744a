//! `proxsplit trend`.

use serde_json::json;

use crate::support::{Folder, assert_close, numbers};

/// Down by 2 a day until the 5th, and then up by 1; out of order, and with days left out.
const VEE: &str = "day,level\n2024-01-01,9\n2024-01-04,3\n2024-01-02,7\n2024-01-05,1\n2024-01-06,NA\n2024-01-09,5\n2024-01-15,11\n";

#[test]
fn slopes_are_in_the_units_of_the_times() {
    let folder = Folder::new().with("vee.csv", VEE);
    let run = folder
        .run("trend vee.csv --time day --kinks 1 --json -o x.txt --table pieces.csv --plot fit.svg")
        .exits(0);
    let found = run.json();
    assert_eq!(
        [&found["knots"], &found["knot_stamps"], &found["time_unit"], &found["route"]],
        [&json!([3]), &json!(["2024-01-05"]), &json!("day"), &json!("trend")]
    );
    assert_close(&serde_json::from_value::<Vec<f64>>(found["slopes"].clone()).unwrap(), &[-2.0, 1.0]);
    assert_close(&numbers(&folder.read("x.txt")), &[9.0, 7.0, 3.0, 1.0, 2.0, 5.0, 11.0]);
    assert!(run.stderr.contains("goes back at line 4") && !run.stderr.contains("unevenly"));
    let table = folder.read("pieces.csv");
    assert!(
        table.starts_with("start,end,first,last,slope,from,to\n0,3,")
            && table.ends_with(",2024-01-05,2024-01-15\n")
    );
    assert!(folder.read("fit.svg").contains("day since 2024-01-01"));
}

#[test]
fn the_sample_has_its_planted_kinks() {
    let run = Folder::with_samples().run("trend data/trend.csv --json").exits(0);
    assert_eq!(run.json()["knots"].as_array().unwrap().len(), 5);
}

#[test]
fn options_that_do_not_go_together_are_refused() {
    let folder = Folder::new().with("two.txt", "1\n2\n");
    folder.run("trend steps.txt --kinks 1 --penalty l1").refuses(2, &["--lambda, not --kinks"]);
    folder.run("trend steps.txt --penalty l1-ball").refuses(2, &["capped-l1"]);
    folder.run("trend steps.txt --degree 4").refuses(1, &["1, 2 or 3"]);
    folder.run("trend two.txt --degree 2").refuses(1, &["at least 3"]);
}
