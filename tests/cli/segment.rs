//! What `segment` computes and prints.

use std::fs::File;

use serde_json::{from_value, json};

use crate::support::{Folder, Run, STEPS_FIT, assert_close, lines, numbers, staircase};

/// The cells of each row under the table's heading.
fn table(stdout: &str) -> Vec<Vec<&str>> {
    let rows = stdout.lines().skip_while(|line| !line.trim_start().starts_with("start")).skip(1);
    rows.map(|row| row.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect()).collect()
}

#[test]
fn json_has_the_fit_and_every_promised_key() {
    for method in ["auto", "admm"] {
        let run =
            Folder::new().run(&format!("segment steps.txt --pieces 3 --json --method {method}")).exits(0);
        let fit = run.json();
        assert_eq!((&fit["status"], &fit["breakpoints"]), (&json!("converged"), &json!([3, 5])));
        assert_close(&from_value::<Vec<f64>>(fit["levels"].clone()).unwrap(), &[1.0, 10.0, -5.0]);
        assert_close(&[fit["objective"].as_f64().unwrap()], &[3.0]);
        let keys = "iterations seconds residual lower_bound stages/0/name stages/0/iterations stages/0/seconds \
                    theory/holds theory/sigma theory/beta theory/beta_required theory/notes";
        for key in keys.split(' ') {
            assert!(fit.pointer(&format!("/{key}")).is_some(), "{key}");
        }
        assert_eq!(run.stderr, "");
    }
}

#[test]
fn the_summary_lists_the_pieces() {
    let run = Folder::new().run("segment steps.txt --pieces 3").exits(0);
    assert!(run.stdout.starts_with("steps.txt: 8 samples in 3 pieces\n"), "{run:?}");
    assert_eq!(table(&run.stdout), [["0", "2", "3", "1"], ["3", "4", "2", "10"], ["5", "7", "3", "-5"]]);
}

#[test]
fn a_column_is_chosen_by_name_or_position_and_keeps_its_stamps() {
    let file = "day,a,b\n2024-01-01,1,7\n2024-01-02,1,3\n2024-01-03,5,3\n";
    let folder = Folder::new().with("days.csv", file);
    for column in ["b", "3"] {
        let run = folder.run(&format!("segment days.csv --pieces 2 --column {column}")).exits(0);
        assert_eq!(table(&run.stdout)[1], ["1", "2", "2", "3", "2024-01-02", "2024-01-03"]);
    }
    let fit = folder.run("segment days.csv --pieces 2 --column a --json").exits(0).json();
    assert_eq!(fit["breakpoint_stamps"], json!(["2024-01-03"]));
    folder.run("segment days.csv --pieces 2").refuses(1, &["--column"]);
}

#[test]
fn levels_on_a_huge_offset_stay_distinct() {
    let folder = Folder::new().with("far.txt", lines([0.25, 0.25, 0.5, 0.5].map(|level| 1e12 + level)));
    let run = folder.run("segment far.txt --pieces 2").exits(0);
    let levels: Vec<&str> = table(&run.stdout).iter().map(|row| row[3]).collect();
    assert_eq!(levels, ["1000000000000.25", "1000000000000.5"]);
}

#[test]
fn a_long_table_shows_its_ends() {
    let folder = Folder::new().with("ramp.txt", lines((0..300).map(f64::from)));
    let run = folder.run("segment ramp.txt --pieces 300").exits(0);
    let rows = table(&run.stdout);
    assert_eq!((rows.len(), rows[0][0], rows[20][0]), (21, "0", "299"));
    assert!(rows[10][0].contains("280 more"));
}

#[test]
fn a_dash_reads_standard_input() {
    let folder = Folder::new();
    let mut command = folder.command("segment - --pieces 3 --quiet -o fit.txt");
    let run =
        Run::from(command.stdin(File::open(folder.path("steps.txt")).unwrap()).output().unwrap()).exits(0);
    assert_eq!(run.stdout + &run.stderr, "");
    assert_close(&numbers(&folder.read("fit.txt")), &STEPS_FIT);
}

#[test]
fn a_limit_exits_with_3_and_still_writes_a_fit() {
    let folder = Folder::new().with("long.txt", staircase(5000));
    for (limit, status) in [("--max-iter 2", "iteration_limit"), ("--time-limit 0", "time_limit")] {
        let run =
            folder.run(&format!("segment long.txt --pieces 7 --method paper --json -o {status}.txt {limit}"));
        assert_eq!(run.json()["status"], status);
        assert!(run.exits(3).stderr.contains("not converged"));
        let mut fit = numbers(&folder.read(&format!("{status}.txt")));
        assert_eq!(fit.len(), 5000);
        fit.dedup();
        assert!(fit.len() <= 7);
    }
}

#[test]
fn the_thread_count_changes_no_digit() {
    let folder = Folder::new().with("long.txt", staircase(100_000));
    let fit =
        |threads| folder.run(&format!("segment long.txt --pieces 10 -o - --threads {threads}")).exits(0);
    assert!(fit(1).stdout == fit(3).stdout);
}

#[test]
fn the_csv_table_has_every_piece_with_every_digit() {
    let signal: Vec<f64> = (0..300).map(|i| f64::from(i).sqrt()).collect();
    let folder = Folder::new().with("root.txt", lines(signal.clone()));
    let run = folder.run("segment root.txt --pieces 300 --table -").exits(0);
    let rows = signal.iter().enumerate().map(|(i, level)| format!("{i},{i},1,{level:?}\n"));
    assert_eq!(run.stdout, format!("start,end,samples,level\n{}", rows.collect::<String>()));
}

#[test]
fn json_names_the_linear_solver_that_ran() {
    for solver in ["ldl", "cg"] {
        let run = Folder::new()
            .run(&format!("segment steps.txt --pieces 3 --method admm --json --linear-solver {solver}"));
        let fit = run.exits(0).json();
        assert!(fit["linear"]["method"].as_str().unwrap().contains(solver), "{fit}");
        assert_eq!(fit["breakpoints"], json!([3, 5]));
    }
}

#[test]
fn names_and_stamps_stay_text_in_json_and_csv() {
    let file = "when,\"<b>&\"\"\"\n=1+1,0\n\"a,\"\"b\",0\n@home,4\n";
    let folder = Folder::new().with("odd.csv", file);
    let fit = folder.run("segment odd.csv --pieces 2 --json --table pieces.csv").exits(0).json();
    assert_eq!((&fit["columns"][0], &fit["breakpoint_stamps"]), (&json!("<b>&\""), &json!(["@home"])));
    let table = "start,end,samples,level,from,to\n0,1,2,0.0,'=1+1,\"a,\"\"b\"\n2,2,1,4.0,'@home,'@home\n";
    assert_eq!(folder.read("pieces.csv"), table);
}
