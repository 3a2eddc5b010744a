//! `hankel`.

use approx::assert_abs_diff_eq;

use crate::support::{Folder, lines, numbers};

fn wave(t: i32) -> f64 {
    0.98f64.powi(t) * (0.5 * f64::from(t)).cos()
}

#[test]
fn a_gap_is_filled_and_the_pole_is_reported() {
    let text = lines((0..40).map(wave)) + "NA\n" + &lines((41..100).map(wave));
    let folder = Folder::new().with("wave.txt", text);
    let fit = folder.run("hankel wave.txt --rank 2 --json -o x.txt").exits(0).json();
    let number = |value: &serde_json::Value| value.as_f64().unwrap();
    assert_abs_diff_eq!(numbers(&folder.read("x.txt"))[40], wave(40), epsilon = 1e-8);
    assert_eq!(fit["missing"], 1);
    assert_abs_diff_eq!(number(&fit["poles"][0]["frequency"]), 0.5 / std::f64::consts::TAU, epsilon = 1e-9);
    assert_abs_diff_eq!(number(&fit["poles"][0]["damping"]), -0.98f64.ln(), epsilon = 1e-9);
    assert!(number(&fit["rank_ratio"]) < 1e-10);
    assert!(fit["theory"]["holds"] == false && fit["state_space"]["a"].as_array().unwrap().len() == 2);
    assert!(folder.run("hankel wave.txt --rank 2").stdout.contains("not surjective"));
}

#[test]
fn an_impossible_rank_window_or_block_is_refused() {
    let folder = Folder::new();
    folder.run("hankel steps.txt --rank 4").refuses(1, &["rank", "from 1 to 3"]);
    folder.run("hankel steps.txt --rank 2 --window 8").refuses(1, &["window", "from 3 to 6"]);
    for inputs in [0, 2] {
        folder.run(&format!("hankel steps.txt --rank 2 --inputs {inputs}")).refuses(1, &["--inputs"]);
    }
}
