//! Signals, closed pipes and replaced files.

use std::io::Write;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::support::{Folder, Run, numbers, staircase};

/// A shell starts a background job, such as these tests, with SIGINT ignored, and the command would inherit that.
#[allow(unsafe_code)]
fn heeding(mut command: Command) -> Command {
    // SAFETY: `signal` may be called between a fork and an exec.
    unsafe {
        command.pre_exec(|| {
            libc::signal(libc::SIGINT, libc::SIG_DFL);
            Ok(())
        })
    };
    command
}

/// Starts the command and returns once it is reading, since the signal is more than a pipe holds.
fn start_reading(folder: &Folder, options: &str) -> Child {
    let mut child =
        heeding(folder.command(&format!("segment - {options}"))).stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(staircase(100_000).as_bytes()).unwrap();
    child
}

fn send(child: &Child, signal: &str) {
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -{signal} {}", child.id())])
            .status()
            .unwrap()
            .success()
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
        send(&child, "INT");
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
    send(&child, "INT");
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

#[test]
fn an_interrupted_job_ends_by_the_signal_so_that_a_shell_loop_does() {
    let folder = Folder::new();
    let mut child =
        heeding(folder.command("segment -")).process_group(0).stdin(Stdio::piped()).spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    input.write_all(staircase(100_000).as_bytes()).unwrap();
    // The sender stays alive, in another process group, until the command has ended.
    let script = format!("kill -INT {}; read line", child.id());
    let mut sender = Command::new("sh").args(["-c", &script]).stdin(Stdio::piped()).spawn().unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(2));
    sender.wait().unwrap();
}

#[test]
fn an_ignored_interruption_stays_ignored() {
    let script = format!("trap '' INT; exec '{}' segment - --pieces 3 -q", env!("CARGO_BIN_EXE_proxsplit"));
    let mut child = Command::new("sh").args(["-c", &script]).stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(staircase(100_000).as_bytes()).unwrap();
    send(&child, "INT");
    assert_eq!(child.wait().unwrap().code(), Some(0));
}

#[test]
fn a_replaced_file_keeps_its_hard_links() {
    let folder = Folder::new().with("fit.txt", "old");
    std::fs::hard_link(folder.path("fit.txt"), folder.path("twin.txt")).unwrap();
    std::fs::hard_link(folder.path("steps.txt"), folder.path("input.txt")).unwrap();
    folder.run("segment steps.txt --pieces 3 -o fit.txt").exits(0);
    assert_eq!((numbers(&folder.read("twin.txt")).len(), folder.names().len()), (8, 4));
    folder.run("segment steps.txt -o input.txt").refuses(1, &["also an input"]);
}

#[test]
fn termination_while_writing_leaves_no_temporary_file() {
    let folder = Folder::new().with("long.txt", "0.1\n".repeat(3_000_000));
    let is_writing = || {
        let has_bytes = |name: &String| folder.path(name).metadata().is_ok_and(|file| file.len() > 0);
        folder.names().iter().filter(|name| name.starts_with('.')).any(has_bytes)
    };
    let attempt = |_| {
        let _ = std::fs::remove_file(folder.path("fit.txt"));
        let mut child = folder.command("segment long.txt --pieces 1 -q -o fit.txt").spawn().unwrap();
        while !is_writing() && child.try_wait().unwrap().is_none() {}
        if child.try_wait().unwrap().is_none() {
            send(&child, "TERM");
        }
        // On a busy machine the file may be complete before the signal comes.
        child.wait().unwrap().signal() == Some(15) && !folder.path("fit.txt").exists()
    };
    assert!((0..20).any(attempt));
    assert_eq!(folder.names(), ["long.txt", "steps.txt"]);
}
