//! `proxsplit inspect`.

use crate::support::{Folder, coordinate};

#[test]
fn the_bounds_enclose_the_singular_values() {
    // MM* = diag(25, 4). One entry is a stored zero, and two cancel.
    let matrix = coordinate("2 3 6\n1 1 3\n1 2 -4\n2 3 2\n2 1 0\n1 3 1\n1 3 -1");
    let folder = Folder::new().with("m.mtx", matrix);
    let json = folder.run("inspect m.mtx --json").exits(0).json();
    let number = |key: &str| json[key].as_f64().unwrap();
    assert_eq!(["rows", "cols", "nonzeros", "sum_abs"].map(number), [2.0, 3.0, 3.0, 9.0]);
    assert!((5.0..5.1).contains(&number("norm")) && (3.6..=4.0).contains(&number("sigma")), "{json}");
    assert_eq!(json["surjective"], true);
    let json = folder.run("inspect m.mtx --json --no-spectrum").exits(0).json();
    for key in ["norm", "norm_source", "sigma", "sigma_source", "surjective"] {
        assert!(json.get(key).unwrap().is_null());
    }
}

#[test]
fn an_empty_matrix_is_refused_and_a_zero_one_described() {
    for body in ["0 0 0", "0 3 0", "3 0 0"] {
        Folder::new().with("m.mtx", coordinate(body)).run("inspect m.mtx").refuses(1, &["m.mtx", "empty"]);
    }
    for body in ["2 2 0", "2 3 0", "2 3 1\n1 2 0"] {
        let folder = Folder::new().with("m.mtx", coordinate(body));
        let json = folder.run("inspect m.mtx --json --plot m.svg").exits(0).json();
        assert!(
            ["nonzeros", "sum_abs", "norm", "sigma"].iter().all(|key| json[key] == 0.0),
            "{body}: {json}"
        );
    }
}

#[test]
fn the_readers_warnings_go_to_standard_error() {
    let folder = Folder::new().with("m.csv", "name,a,b\nx,1,5\ny,7,2\n");
    let run = folder.run("inspect m.csv --json").exits(0);
    assert!(run.stderr.starts_with("warning: m.csv") && run.json()["cols"] == 2, "{run:?}");
    assert_eq!(folder.run("inspect m.csv --json --quiet").stderr, "");
}
