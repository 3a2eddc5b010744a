//! Columns with a role: times, groups, weights and the response.

use crate::support::{Folder, assert_close, numbers};

#[test]
fn segment_sorts_groups_and_weighs_by_columns_or_a_file() {
    let table = "site,day,v,w\na,2024-01-02,4,3\na,2024-01-01,0,1\nb,2024-01-01,3,1\nb,2024-01-02,5,1\n";
    let folder = Folder::new().with("t.csv", table).with("w.txt", "3\n1\n1\n1\n");
    for weights in ["w", "w.txt"] {
        let run = folder
            .run(&format!(
                "segment t.csv --column v --by site --time day --weights {weights} --pieces 1 --json"
            ))
            .exits(0);
        assert_eq!(
            (run.json()["levels"].to_string(), run.json()["groups"][1].to_string()),
            ("[3.0,4.0]".into(), r#"{"name":"b","start":2}"#.into())
        );
    }
    folder
        .run("segment t.csv --column v --weights x.txt")
        .refuses(1, &["no column", "nor is there a file x.txt"]);
}

#[test]
fn hankel_counts_absent_rows_and_gives_the_files_own_units() {
    let row = |t: i32| format!("{},{:e}\n", 5 * t, (f64::from(t) * std::f64::consts::TAU / 12.0).sin());
    let folder = Folder::new().with(
        "t.csv",
        "time,v\n".to_owned() + &(0..36).filter(|t| !(10..13).contains(t)).map(row).collect::<String>(),
    );
    assert!(folder.run("hankel t.csv --rank 2").stderr.contains("unevenly spaced, first at line 12"));
    let json = folder.run("hankel t.csv --rank 2 --time time --json").exits(0).json();
    let found =
        ["frequency", "frequency_in_time", "amplitude"].map(|key| json["poles"][0][key].as_f64().unwrap());
    approx::assert_relative_eq!(found[..], [1.0 / 12.0, 1.0 / 60.0, 1.0], max_relative = 1e-7);
}

#[test]
fn regress_names_its_coefficients() {
    let row = |k: i32| {
        let (treated, dose, age) = (k % 3 == 0, f64::from(k * k % 7), f64::from(k * 5 % 11));
        format!("{treated},{dose},{age},{}\n", 1.0 + 5.0 * f64::from(treated) + 3.0 * dose)
    };
    let folder = Folder::new().with(
        "t.csv",
        "treated,dose,age,y\ntrue,NA,1,1\n".to_owned() + &(0..20).map(row).collect::<String>(),
    );
    let json = folder.run("regress t.csv --response y --penalty l0 --json -o x.txt").exits(0).json();
    assert_eq!(
        (json["names"].to_string(), &json["dropped_rows"]),
        (r#"["treated","dose"]"#.into(), &1.into())
    );
    assert_close(&numbers(&folder.read("x.txt")), &[5.0, 3.0, 0.0]);
}

#[test]
fn times_follow_the_decimal_mark_and_take_no_other_columns_clock() {
    let slope = |times: [&str; 4], options: &str| {
        let rows: String = times.iter().zip(1..).map(|(time, value)| format!("{time};{value}\n")).collect();
        let folder = Folder::new()
            .with("t.csv", format!("t;{}v\n{rows}", if times[0].contains(';') { "end;" } else { "" }));
        folder.run(&format!("trend t.csv --time t --column v --kinks 0 --json {options}")).exits(0).json()["slopes"][0].as_f64().unwrap()
    };
    let found = [
        slope(["1,000", "2,000", "3,000", "4,000"], "--decimal point"),
        slope(["800", "900", "1.000", "1.100"], "--decimal comma"),
        slope(["0,5", "1", "1,5", "2"], ""),
        slope(["1;09:00", "2;09:00", "3;11:00", "4;09:00"], ""),
        slope(
            [
                "2024-01-01 09:00;2024-01-01 10:00",
                "2024-01-02 09:00;2024-01-02 11:00",
                "2024-01-03 09:00;2024-01-03 10:00",
                "2024-01-04 09:00;2024-01-04 10:00",
            ],
            "",
        ),
    ];
    assert_close(&found, &[0.001, 0.01, 2.0, 1.0, 1.0]);
}

#[test]
fn remarks_with_gaps_stay_out_of_a_matrix_and_names_cannot_steer_a_terminal() {
    let folder = Folder::new()
        .with("a.csv", "u,v,remark\n1,0,ok\n0,1,\n1,1,redo\n2,1,ok\n3,5,ok\n1,7,redo\n")
        .with("b.txt", "1\n0\n1\n2\n3\n1\n")
        .with("t.csv", "t\u{1b}[31m,v\n1,1\n2,2\n3,4\n4,8\n5,16\n");
    let run = folder.run("regress a.csv --rhs b.txt --penalty l0 -o x.txt").exits(0);
    assert!(run.stderr.contains("missing values: \"remark\""), "{run:?}");
    assert_close(&numbers(&folder.read("x.txt")), &[1.0, 0.0]);
    assert!(!folder.run("hankel t.csv --rank 1 --time 1").exits(0).stdout.contains('\u{1b}'));
}

#[test]
fn times_with_a_doubtful_mark_ask_for_the_decimal_one() {
    let folder = Folder::new().with("t.csv", "t;v\n1,000;1\n2,000;2\n3,000;3\n4,000;4\n");
    folder.run("trend t.csv --time t --column v --kinks 0").refuses(1, &["line 2", "--decimal ,"]);
}
