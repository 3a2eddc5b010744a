//! `proxsplit regress`.

use approx::assert_abs_diff_eq;
use serde_json::json;

use crate::support::{Folder, assert_close, coordinate, numbers};

/// With A = I the answer is the proximal map of b.
fn folder() -> Folder {
    Folder::new().with("a.mtx", coordinate("3 3 3\n1 1 1\n2 2 1\n3 3 1")).with("b.txt", "10\n0.5\n-2.5\n")
}

#[test]
fn each_penalty_gives_its_closed_form() {
    let folder = folder();
    let fit = |options: &str| {
        numbers(&folder.run(&format!("regress a.mtx --rhs b.txt -o - --penalty {options}")).exits(0).stdout)
    };
    assert_close(&fit("l0 --lambda 1"), &[10.0, 0.0, -2.5]);
    assert_close(&fit("l1 --lambda 1"), &[9.0, 0.0, -1.5]);
    assert_close(&fit("mcp --lambda 1"), &[10.0, 0.0, -2.25]);
    assert_close(&fit("mcp --lambda 1 --shape 4"), &[10.0, 0.0, -2.0]);
    assert_close(&fit("scad --lambda 1"), &[10.0, 0.0, -(2.7 * 2.5 - 3.7) / 1.7]);
    assert_close(&fit("capped-l1 --lambda 1 --shape 5"), &[10.0, 0.0, -1.5]);
    assert_close(&fit("cardinality --count 1"), &[10.0, 0.0, 0.0]);
    // The others meet t + P′(t) = 10.
    let [half, thirds, log] =
        ["lhalf", "ltwothirds", "logsum"].map(|name| fit(&format!("{name} --lambda 1"))[0]);
    let sums = [half + 0.5 / half.sqrt(), thirds + 2.0 / 3.0 / thirds.cbrt(), log + 1.0 / (1.0 + log)];
    assert_close(&sums, &[10.0; 3]);
}

#[test]
fn the_path_finds_the_model_of_the_sample() {
    let folder = Folder::with_samples();
    let command = "regress data/design.mtx --rhs data/response.txt --penalty mcp --intercept";
    assert!(folder.run(command).exits(0).stdout.contains("least extended BIC"));
    let json = folder.run(&format!("{command} --json -o x.txt")).exits(0).json();
    let x = numbers(&folder.read("x.txt"));
    // Eight coefficients were planted, each of size 1 or more.
    assert_eq!((x.len(), x.iter().filter(|value| value.abs() > 0.5).count()), (400, 8));
    assert_eq!(json["nonzeros"], json["support"].as_array().unwrap().len());
    assert_eq!(json["support"], json!((0..400).filter(|&column| x[column] != 0.0).collect::<Vec<_>>()));
    assert_abs_diff_eq!(json["intercept"].as_f64().unwrap(), 5.0, epsilon = 0.1);
    let path = json["path"].as_array().unwrap();
    let chosen = path.iter().find(|point| point["lambda"] == json["lambda"]).unwrap();
    assert!(path.iter().all(|point| point["criterion"].as_f64() >= chosen["criterion"].as_f64()));
}

#[test]
fn options_that_do_not_fit_the_penalty_are_refused() {
    let run = |options: &str| folder().run(&format!("regress a.mtx --rhs b.txt --penalty {options}"));
    run("l1 --shape 2").refuses(2, &["--shape"]);
    run("cardinality --shape 2").refuses(2, &["--shape"]);
    run("cardinality --lambda 1").refuses(2, &["--count"]);
    run("l0 --lambda 1 --count 1").refuses(2, &["--count"]);
    run("l1-ball").refuses(2, &["capped-l1"]);
    run("scad --shape 2").refuses(1, &["above 2"]);
}
