//! Ctrl-C and closed pipes.

use std::io::Write;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::support::{Folder, Run, numbers, staircase};

/// Starts the command and returns once it is reading, since the signal is more than a pipe holds.
fn start_reading(folder: &Folder, options: &str) -> Child {
    let mut child = folder.command(&format!("segment - {options}")).stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(staircase(100_000).as_bytes()).unwrap();
    child
}

fn interrupt(child: &Child) {
    assert!(
        Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success()
    );
}

#[test]
fn ctrl_c_in_the_solve_writes_the_best_point() {
    let folder = Folder::new();
    let endless =
        "--pieces 7 --method paper --tol 1e-300 --max-iter 1000000000 --time-limit 60 --json -o fit.txt";
    let attempt = |milliseconds| {
        let mut child = start_reading(&folder, endless);
        drop(child.stdin.take());
        std::thread::sleep(Duration::from_millis(milliseconds));
        interrupt(&child);
        Run::from(child.wait_with_output().unwrap())
    };
    // On a busy machine the signal may come before the solve.
    let run = [100, 1000, 10_000].into_iter().map(attempt).find(|run| run.code != Some(130)).unwrap();
    assert_eq!(run.exits(3).json()["status"], "stopped");
    assert_eq!(numbers(&folder.read("fit.txt")).len(), 100_000);
}

#[test]
fn ctrl_c_outside_the_solve_quits() {
    let folder = Folder::new();
    let mut child = start_reading(&folder, "--pieces 7 -o fit.txt");
    let _still_open = child.stdin.take();
    interrupt(&child);
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(folder.names(), ["steps.txt"]);
}

#[test]
fn a_closed_pipe_ends_quietly_with_the_files_written() {
    for options in ["", "--json", "--quiet -o -"] {
        let folder = Folder::new();
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = folder.command(&format!("segment steps.txt --pieces 3 --plot fit.svg {options}"));
        assert_eq!(Run::from(command.stdout(writer).output().unwrap()).exits(0).stderr, "");
        assert!(folder.read("fit.svg").ends_with("</svg>\n"));
    }
}
