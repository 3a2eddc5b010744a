//! The options that add terms to the ready models.

use approx::assert_abs_diff_eq;

use crate::support::{Folder, assert_close, numbers};

#[test]
fn a_classifier_takes_text_and_weights_and_predicts_new_rows() {
    // Each soil has two rows, whose weights make its share of good crops.
    let rows = [("clay", 1, 3), ("loam", 3, 1), ("sand", 1, 1)];
    let lines = rows.map(|(soil, good, bad)| format!("{soil},{good},good\n{soil},{bad},bad\n"));
    let folder = Folder::new()
        .with("t.csv", format!("soil,plots,crop\n{}", lines.concat()))
        .with("new.csv", "depth,soil\n1.5,loam\n0.5,clay\n")
        .with("other.csv", "depth\n1.5\n0.5\n");
    let fit = "regress t.csv --response crop --loss logistic --weights plots --penalty l1";
    let json =
        folder.run(&format!("{fit} --lambda 9,1e-7 --predict new.csv --json -o p.txt")).exits(0).json();
    assert_eq!(
        (&json["classes"][1], &json["path"][0]["nonzeros"], &json["nonzeros"]),
        (&"good".into(), &0.into(), &3.into())
    );
    assert_abs_diff_eq!(numbers(&folder.read("p.txt"))[..], [0.75, 0.25][..], epsilon = 1e-5);
    folder.run(&format!("{fit} --predict other.csv")).refuses(1, &["other.csv", "soil=clay"]);
    folder.run(&format!("{fit} --groups 1,2")).refuses(1, &["groups", "length 2"]);
    folder.run(&format!("{fit} --scale 2")).refuses(2, &["--loss huber"]);
    folder.run("regress t.csv --response soil --loss logistic").refuses(1, &["data row 5", "sand"]);
}

#[test]
fn factors_signs_and_a_ridge_give_their_closed_form() {
    let folder = Folder::new().with("a.txt", "1 0 0\n0 1 0\n0 0 1\n").with("b.txt", "5\n5\n-5\n");
    let options = "--penalty l1 --lambda 1 --factors 0,2,1 --nonnegative --ridge 1 -o -";
    let x = numbers(&folder.run(&format!("regress a.txt --rhs b.txt {options}")).exits(0).stdout);
    assert_abs_diff_eq!(x[..], [2.5, 1.5, 0.0][..], epsilon = 1e-9);
}

#[test]
fn a_trend_rises_a_series_goes_on_and_a_path_has_its_breaks() {
    let folder = Folder::new().with("s.txt", "1\n4\n2\n5\n").with("g.txt", "1\n2\n4\n8\n16\n");
    let rising = folder.run("trend s.txt --penalty l1 --lambda 0 --monotone increasing -o -").exits(0);
    assert_abs_diff_eq!(numbers(&rising.stdout)[..], [1.0, 3.0, 3.0, 5.0][..], epsilon = 1e-9);
    let doubling = folder.run("hankel g.txt --rank 1 --forecast 2 -o -").exits(0);
    assert_abs_diff_eq!(numbers(&doubling.stdout)[5..], [32.0, 64.0][..], epsilon = 1e-7);
    assert!(doubling.stderr.contains("a pole grows by 100.00 %"));
    let json = folder.run("segment g.txt --pieces 1 --path 3 --json").exits(0).json();
    assert_eq!(json["path"][2]["breakpoints"], serde_json::json!([3, 4]));
    assert_abs_diff_eq!(json["path"][0]["prices"][0].as_f64().unwrap(), 60.025, epsilon = 1e-9);
}

#[test]
fn a_trend_is_predicted_at_new_dates_and_at_row_numbers() {
    let folder = Folder::new()
        .with("sales.csv", "month,sales\n2024-01,10\n2024-02,12\n2024-03,14\n2024-05,18\n")
        .with("later.csv", "month\n2024-04-16\n\n2025-01\n");
    let dated = "trend sales.csv --time month --kinks 0 --predict";
    folder.run(&format!("{dated} 2023-12 --predict later.csv -o new.txt")).exits(0);
    assert_close(&numbers(&folder.read("new.txt")), &[8.0, 17.0, 34.0]);
    folder.run(&format!("{dated} 7")).refuses(1, &["--predict \"7\"", "--time"]);
    let report = folder.run("trend sales.csv --kinks 0 --predict 1.5 --json").exits(0).json();
    assert_close(&[report["predictions"][0].as_f64().unwrap()], &[13.5]);
}
