//! `segment` with a price, gaps, channels, weights, a path and indirect measurements.

use approx::assert_abs_diff_eq;
use serde_json::json;

use crate::support::{Folder, STEPS_FIT, assert_close, coordinate, lines, numbers, staircase};

#[test]
fn a_price_or_no_option_chooses_the_breaks() {
    let folder = Folder::new().with("long.txt", staircase(2000));
    let priced = folder.run("segment steps.txt --lambda 5 --json").exits(0).json();
    assert_eq!(
        (&priced["breakpoints"], &priced["objective"], &priced["lambda"]),
        (&json!([3, 5]), &json!(13.0), &json!(5.0))
    );
    assert_abs_diff_eq!(priced["lower_bound"].as_f64().unwrap(), 13.0, epsilon = 1e-12);
    let chosen = folder.run("segment long.txt --json").exits(0).json();
    assert_eq!(chosen["breakpoints"], json!((1..10).map(|k| 200 * k).collect::<Vec<_>>()));
    assert_abs_diff_eq!(chosen["noise"].as_f64().unwrap() / (0.3 * 0.5f64.sqrt()), 1.0, epsilon = 0.1);
    assert!(folder.run("segment long.txt").stdout.contains("proven optimal"));
    folder.run("segment steps.txt --lambda 1 --pieces 2").refuses(2, &["--lambda", "--pieces"]);
}

#[test]
fn channels_share_breaks_across_gaps_and_keep_their_names_as_text() {
    let folder =
        Folder::new().with("gap.csv", "day,=1+1,b\n2024-01-01,1,7\n2024-01-02,NA,3\n2024-01-03,5,3\n");
    let fit = folder
        .run("segment gap.csv --pieces 2 --column all --json -o x.txt --table t.csv --plot p.svg")
        .exits(0)
        .json();
    assert_eq!((&fit["levels"], &fit["missing"]), (&json!([[1.0, 7.0], [5.0, 3.0]]), &json!(1)));
    assert_eq!(
        folder.read("x.txt").lines().map(|line| line.split_whitespace().count()).collect::<Vec<_>>(),
        [2; 3]
    );
    assert!(folder.read("t.csv").starts_with("start,end,samples,'=1+1,b,from,to\n0,0,1,1.0,7.0,2024-01-01"));
}

#[test]
fn weights_and_a_minimum_length_change_the_fit() {
    let folder = Folder::new().with("w.txt", "1\n3\n0\n1\n1\n1\n1\n1\n").with("short.txt", "1\n1\n");
    assert_eq!(
        folder.run("segment steps.txt --pieces 3 --weights w.txt --json").exits(0).json()["levels"][0],
        1.5
    );
    assert_eq!(
        folder.run("segment steps.txt --pieces 3 --min-length 3 --json").exits(0).json()["breakpoints"],
        json!([5])
    );
    folder.run("segment steps.txt --weights short.txt").refuses(1, &["short.txt", "2 samples", "8 samples"]);
}

#[test]
fn the_path_lists_the_least_loss_for_each_count() {
    let fit = Folder::new().run("segment steps.txt --pieces 2 --json --plot p.svg --path").exits(0).json();
    let losses: Vec<f64> =
        fit["path"].as_array().unwrap().iter().map(|point| point["objective"].as_f64().unwrap()).collect();
    assert_close(&losses[..3], &[138.0, 51.6, 3.0]);
    assert!(losses.len() == 8 && losses[7] == 0.0 && fit["path_is_exact"] == true);
}

#[test]
fn a_kernel_or_a_matrix_is_undone() {
    let at = |i: usize| STEPS_FIT.get(i).copied().unwrap_or(0.0);
    let blurred = lines((0..8).map(|i: usize| 0.5 * at(i + 1) + at(i) + 0.25 * at(i.wrapping_sub(1))));
    let sums: String = (1..8).map(|row| format!("\n{row} {row} 1\n{row} {} 2", row + 1)).collect();
    let folder = Folder::new().with("k.txt", "0.5\n1\n0.25\n").with("b.txt", blurred);
    let folder = folder
        .with("a.mtx", coordinate(&format!("7 8 14{sums}")))
        .with("s.txt", lines((0..7).map(|i| at(i) + 2.0 * at(i + 1))));
    for measured in ["b.txt --kernel k.txt", "s.txt --matrix a.mtx"] {
        folder.run(&format!("segment {measured} --pieces 3 -o x.txt --plot p.svg")).exits(0);
        assert_close(&numbers(&folder.read("x.txt")), &STEPS_FIT);
    }
    folder.run("segment b.txt --matrix a.mtx").refuses(1, &["8 values", "7 rows"]);
}
