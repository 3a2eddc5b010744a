//! `proxsplit nearest`, and the reading of vectors.

use serde_json::json;

use crate::support::{Folder, assert_close, coordinate, numbers};

/// x₀ + x₁ = 4 and x₂ = 9. From (1, 1, 1) it is cheaper to break the second.
fn folder() -> Folder {
    let matrix = coordinate("2 3 3\n1 1 1\n1 2 1\n2 3 1");
    Folder::new().with("m.mtx", matrix).with("b.txt", "4\n9\n").with("p.txt", "1\n1\n1\n")
}

const SOLVE: &str = "nearest m.mtx --point p.txt --violations 1";

#[test]
fn it_breaks_the_dearest_row() {
    let folder = folder();
    for option in ["", "--start l1", "--linear-solver cg --threads 1"] {
        let json = folder.run(&format!("{SOLVE} --rhs b.txt --json -o x.txt {option}")).exits(0).json();
        assert_eq!((&json["violations"], &json["violated"]), (&json!(1), &json!([1])));
        assert_close(&[json["distance"].as_f64().unwrap()], &[2f64.sqrt()]);
        assert_close(&numbers(&folder.read("x.txt")), &[2.0, 2.0, 1.0]);
    }
    assert_eq!(folder.run(&format!("{SOLVE} --rhs b.txt --table -")).stdout, "row,Mx-b\n1,-8.0\n");
}

#[test]
fn equations_that_cannot_be_met_are_certified_and_named() {
    let folder = folder().with("m.mtx", coordinate("2 3 2\n1 1 1\n2 1 1"));
    let run = folder.run("nearest m.mtx --rhs b.txt --point p.txt --violations 0 --json").exits(3);
    let json = run.json();
    assert!(json["status"] == "infeasible" && json["violations"] != 0, "{json}");
    assert_close(&[0, 1].map(|row| json["certificate"][row].as_f64().unwrap()), &[-1.0, 1.0]);
    assert!(run.stderr.contains("rows 0 and 1"), "{}", run.stderr);
}

#[test]
fn a_vector_may_come_in_any_format() {
    let folder = (folder().with("column.mtx", coordinate("2 1 2\n2 1 9\n1 1 4")))
        .with("row.mtx", coordinate("1 2 2\n1 1 4\n1 2 9"))
        .with("named.csv", "name,b\nfirst,4\nsecond,9\n");
    folder.run("segment b.txt --pieces 2 -o b.npy").exits(0);
    for file in ["column.mtx", "row.mtx", "named.csv", "b.npy"] {
        let run = folder.run(&format!("{SOLVE} --rhs {file} -o -")).exits(0);
        assert_close(&numbers(&run.stdout), &[2.0, 2.0, 1.0]);
    }
}

#[test]
fn a_bad_vector_is_refused_by_name() {
    let folder = folder().with("gap.csv", "b\n4\nNA\n").with("two.csv", "a,b\n4,7\n1,2\n");
    folder.run(&format!("{SOLVE} --rhs gap.csv")).refuses(1, &["gap.csv", "missing"]);
    folder.run(&format!("{SOLVE} --rhs two.csv")).refuses(1, &["two.csv", "one column"]);
    folder.run(&format!("{SOLVE} --rhs p.txt")).refuses(1, &["p.txt has 3 values", "m.mtx has 2 rows"]);
    folder.run("nearest m.mtx --rhs b.txt --point b.txt --violations 1").refuses(1, &["b.txt", "3 columns"]);
    folder.run("nearest - --rhs - --point p.txt --violations 1").refuses(2, &["standard input"]);
    folder.run(&format!("{SOLVE} --rhs b.txt -o b.txt")).refuses(1, &["also an input"]);
}
