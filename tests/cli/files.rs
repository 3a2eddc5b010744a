//! How `-o` and `--plot` treat the file system.

use crate::support::{Folder, STEPS, STEPS_FIT, assert_close, lines, numbers};

#[test]
fn every_format_round_trips_every_digit() {
    let signal = [0.1 + 0.2, -1e-3 / 3.0, 2.0f64.sqrt()];
    let folder = Folder::new().with("exact.txt", lines(signal));
    for name in ["x.txt", "x.csv", "x.tsv", "x.npy", "x.mtx", "x.txt.gz", "x"] {
        folder.run(&format!("segment exact.txt --pieces 3 -o {name}")).exits(0);
        assert_eq!(numbers(&folder.run(&format!("segment {name} --pieces 3 -o -")).exits(0).stdout), signal);
    }
}

#[test]
fn a_bad_destination_is_reported_before_anything_is_read() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("folder.txt")).unwrap();
    let run = |option: &str| folder.run(&format!("segment absent.txt --pieces 3 {option}"));
    run("-o nowhere/x.txt").refuses(1, &["cannot write nowhere/x.txt", "no folder nowhere"]);
    run("--plot nowhere/x.svg").refuses(1, &["cannot write nowhere/x.svg"]);
    run("-o folder.txt").refuses(1, &["is a folder"]);
    run("-o x.xlsx").refuses(1, &["x.xlsx", ".npy"]);
    run("--plot x.jpg").refuses(1, &["x.jpg", ".svg"]);
    assert_eq!(folder.names(), ["folder.txt", "steps.txt"]);
}

#[test]
fn a_failed_run_leaves_every_file_as_it_was() {
    let folder = Folder::new().with("fit.txt", "earlier");
    folder.run("segment steps.txt --pieces 0 -o fit.txt --plot fit.svg").exits(1);
    folder.run("segment steps.txt --pieces 3 -o ./steps.txt").refuses(1, &["also an input"]);
    assert_eq!([folder.read("fit.txt"), folder.read("steps.txt")], ["earlier", STEPS]);
    assert_eq!(folder.names(), ["fit.txt", "steps.txt"]);
}

#[test]
fn two_results_cannot_share_a_place() {
    let run = |options: &str| Folder::new().run(&format!("segment steps.txt --pieces 3 {options}"));
    run("-o x.csv --table ./x.csv").refuses(2, &["-o and --table"]);
    run("-o - --json").refuses(2, &["-o and --json"]);
}

#[test]
fn x_on_standard_output_moves_the_summary_aside() {
    let run = Folder::new().run("segment steps.txt --pieces 3 -o -").exits(0);
    assert_close(&numbers(&run.stdout), &STEPS_FIT);
    assert!(run.stderr.contains("3 pieces"));
}

#[test]
fn a_name_like_a_formula_stays_text_in_a_table() {
    let folder = Folder::new().with("sum.csv", format!("=1+1\n{STEPS}"));
    folder.run("segment sum.csv --pieces 3 --header yes -o fit.csv").exits(0);
    let written = folder.read("fit.csv");
    assert!(written.contains("=1+1") && !written.trim_start_matches('"').starts_with('='), "{written}");
}

#[cfg(unix)]
mod unix {
    use std::fs::{self, File, Permissions};
    use std::io::read_to_string;
    use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};
    use std::process::Command;

    use super::*;

    #[test]
    fn a_file_is_replaced_whole_behind_its_link_with_its_permissions() {
        let folder = Folder::new().with("fit.txt", "earlier");
        let mode = |name| fs::metadata(folder.path(name)).unwrap().permissions().mode() & 0o777;
        fs::set_permissions(folder.path("fit.txt"), Permissions::from_mode(0o640)).unwrap();
        symlink("fit.txt", folder.path("link.txt")).unwrap();
        let opened_before = File::open(folder.path("fit.txt")).unwrap();
        folder.run("segment steps.txt --pieces 3 -o link.txt --plot new.svg").exits(0);
        assert_eq!(read_to_string(opened_before).unwrap(), "earlier");
        assert_close(&numbers(&folder.read("fit.txt")), &STEPS_FIT);
        assert!(folder.path("link.txt").is_symlink());
        assert_eq!((mode("fit.txt"), mode("new.svg")), (0o640, mode("steps.txt")));
        assert_eq!(folder.names(), ["fit.txt", "link.txt", "new.svg", "steps.txt"]);
    }

    #[test]
    fn a_named_pipe_is_written_in_place() {
        let folder = Folder::new();
        let pipe = folder.path("pipe");
        assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
        let reader = std::thread::spawn(move || fs::read_to_string(pipe).unwrap());
        folder.run("segment steps.txt --pieces 3 -o pipe").exits(0);
        assert!(fs::metadata(folder.path("pipe")).unwrap().file_type().is_fifo());
        assert_close(&numbers(&reader.join().unwrap()), &STEPS_FIT);
    }

    #[test]
    fn redirected_standard_output_is_added_to() {
        let folder = Folder::new().with("log", "7\n");
        let log = File::options().append(true).open(folder.path("log")).unwrap();
        let mut command = folder.command("segment steps.txt --pieces 3 -o /dev/stdout");
        assert!(command.stdout(log).output().unwrap().status.success());
        assert_close(&numbers(&folder.read("log")), &[&[7.0], &STEPS_FIT[..]].concat());
    }
}
