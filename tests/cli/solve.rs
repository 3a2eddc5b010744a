//! `proxsplit solve`.

use approx::abs_diff_eq;

use crate::support::{Folder, STEPS_FIT, coordinate, numbers};

fn folder() -> Folder {
    (Folder::new().with("p.txt", "3\n-4\n"))
        .with("twice.mtx", coordinate("2 2 2\n1 1 2\n2 2 2"))
        .with("sum.mtx", coordinate("1 2 2\n1 1 1\n1 2 1"))
        .with("wide.mtx", coordinate("1 3 1\n1 1 1"))
}

#[track_caller]
fn assert_solves(options: &str, expected: &[f64]) {
    let x = numbers(&folder().run(&format!("solve {options} -o -")).exits(0).stdout);
    assert!(abs_diff_eq!(x[..], *expected, epsilon = 1e-5), "{options}: {x:?}");
}

#[test]
fn the_sets_give_their_projections() {
    for method in ["auto", "paper", "gradient"] {
        let options = format!("--map identity --point p.txt --method {method} --penalty");
        assert_solves(&format!("{options} l1-ball --radius 3"), &[1.0, -2.0]);
        assert_solves(&format!("{options} l2-ball --radius 1"), &[0.6, -0.8]);
        assert_solves(&format!("{options} linf-ball --radius 2"), &[2.0, -2.0]);
        assert_solves(&format!("{options} nonnegative"), &[3.0, 0.0]);
    }
}

#[test]
fn each_map_and_loss_is_used() {
    assert_solves("--map difference --point steps.txt --penalty cardinality --count 2", &STEPS_FIT);
    assert_solves("--map sum.mtx --point p.txt --penalty nonnegative", &[3.5, -3.5]);
    let squares = "--matrix twice.mtx --rhs p.txt --penalty l1 --lambda 2";
    assert_solves(&format!("--map difference {squares}"), &[1.0, -1.5]);
    for method in ["auto", "admm", "paper", "gradient"] {
        assert_solves(&format!("--map identity {squares} --method {method}"), &[1.0, -1.5]);
    }
}

#[test]
fn auto_hands_sparse_least_squares_to_regress() {
    let options = "--rhs p.txt --penalty mcp --lambda 1 --json";
    let stages = |command: &str| {
        let json = folder().run(&format!("{command} twice.mtx {options}")).exits(0).json();
        json["stages"].as_array().unwrap().iter().map(|stage| stage["name"].clone()).collect::<Vec<_>>()
    };
    assert_eq!(stages("solve --map identity --matrix"), stages("regress"));
    assert_ne!(stages("solve --map identity --method admm --matrix"), stages("regress"));
}

#[test]
fn a_shuffled_difference_matrix_gets_the_proven_optimum() {
    let folder = (Folder::new().with("signal.txt", "1\n2\n7\n9\n"))
        .with("m.mtx", coordinate("3 4 6\n1 3 1\n1 4 -1\n2 1 -1\n2 2 1\n3 2 1\n3 3 -1"));
    let json = folder
        .run("solve --map m.mtx --point signal.txt --penalty cardinality --count 1 --json")
        .exits(0)
        .json();
    assert!(json["route"] == "potts" && json["lower_bound"] == 1.25 && json["objective"] == 1.25, "{json}");
    assert!(json["support"] == serde_json::json!([2]) && json["residuals"]["primal"].is_null(), "{json}");
}

#[test]
fn incomplete_or_mismatched_problems_are_refused() {
    let run = |options: &str| folder().run(&format!("solve --map {options}"));
    for (penalty, option) in [("l1", "--lambda"), ("cardinality", "--count"), ("l2-ball", "--radius")] {
        run(&format!("identity --matrix twice.mtx --rhs p.txt --penalty {penalty}")).refuses(2, &[option]);
    }
    run("identity --point p.txt --penalty nonnegative --lambda 1").refuses(2, &["--lambda"]);
    run("identity --penalty nonnegative").refuses(2, &["--point"]);
    run("identity --point p.txt --rhs p.txt --penalty nonnegative").refuses(2, &["--rhs"]);
    run("difference --point p.txt --penalty nonnegative --method gradient").refuses(2, &["identity"]);
    run("wide.mtx --point p.txt --penalty nonnegative").refuses(1, &["p.txt", "wide.mtx"]);
    run("wide.mtx --matrix twice.mtx --rhs p.txt --penalty nonnegative")
        .refuses(1, &["wide.mtx", "twice.mtx"]);
}
