//! Help, wrong usage and bad input.

use crate::support::{Folder, Run, numbers};

#[test]
fn every_example_in_the_help_runs_as_written() {
    let folder = Folder::with_samples();
    let example = |help: Run| {
        let mut lines = help.stdout.lines().skip_while(|line| !line.starts_with("Example"));
        lines.find_map(|line| line.trim().strip_prefix("proxsplit ")).unwrap().to_owned()
    };
    let arguments = example(folder.run("--help").exits(0));
    assert_eq!(arguments, example(folder.run("segment --help").exits(0)));
    assert!(folder.run(&arguments).exits(0).stdout.contains("100,000 samples in 50 pieces"));
    assert_eq!(numbers(&folder.read("fit.txt")).len(), 100_000);
    let help = folder.run("--help").stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands: Vec<&str> = listed.map_while(|line| line.split_whitespace().next()).collect();
    assert!(commands.contains(&"inspect"));
    for command in commands.into_iter().filter(|command| !["segment", "help"].contains(command)) {
        let arguments = example(folder.run(&format!("{command} --help")).exits(0));
        let run = folder.run(&arguments).exits(0);
        assert!(arguments.starts_with(command) && !run.stdout.is_empty() && run.stderr.is_empty(), "{run:?}");
        let plot = arguments.split(' ').skip_while(|word| *word != "--plot").nth(1).unwrap();
        assert!(std::fs::read(folder.path(plot)).unwrap().starts_with(b"\x89PNG"));
    }
}

#[test]
fn the_first_example_of_the_readme_needs_only_the_command() {
    let block = include_str!("../../README.md").split("```").nth(3).unwrap();
    let lines: Vec<&str> = block.lines().skip(1).collect();
    let values = lines[0].strip_prefix(r"printf '%s\n' ").unwrap().strip_suffix(" > signal.txt").unwrap();
    let folder = Folder::new().with("signal.txt", values.replace(' ', "\n"));
    for (line, expected) in [(lines[1], "8 samples in 2 pieces"), (lines[2], "1 of 7 rows nonzero")] {
        assert!(folder.run(line.strip_prefix("proxsplit ").unwrap()).exits(0).stdout.contains(expected));
    }
}

#[test]
fn wrong_usage_exits_with_2() {
    let folder = Folder::new();
    folder.run("").refuses(2, &["segment"]);
    for option in ["--method best", "--threads 0", "--time-limit nan", "--tol small", "--delimiter ab"] {
        let flag = option.split(' ').next().unwrap();
        folder.run(&format!("segment steps.txt --pieces 3 {option}")).refuses(2, &[flag]);
    }
    folder.run("segment steps.txt --pieces -3").refuses(2, &["--pieces"]);
}

#[test]
fn bad_input_exits_with_1_and_names_the_cause() {
    let folder =
        Folder::new().with("empty.txt", "").with("word.txt", "1\n2\nthree\n").with("inf.txt", "1\ninf\n");
    folder.run("segment steps.txt --pieces 0").refuses(1, &["pieces", "0"]);
    folder.run("segment steps.txt --pieces 2 --tol -1").refuses(1, &["tolerance"]);
    folder.run("segment absent.txt --pieces 2").refuses(1, &["absent.txt"]);
    folder.run("segment empty.txt --pieces 2").refuses(1, &["empty.txt"]);
    folder.run("segment word.txt --pieces 2").refuses(1, &["word.txt", "line 3", "three"]);
    folder.run("segment inf.txt --pieces 2").refuses(1, &["inf.txt", "line 2"]);
}

#[test]
fn the_reading_options_reach_the_reader() {
    let folder = Folder::new().with("commas.txt", "1,5\n2,5\n");
    let level = |options: &str| {
        let run = folder.run(&format!("segment commas.txt --pieces 1 --json {options}")).exits(0);
        run.json()["levels"][0].as_f64().unwrap()
    };
    assert_eq!(level("--decimal comma"), 2.0);
    assert_eq!(level("--delimiter , --column 1 --header no"), 1.5);
    assert_eq!(level("--delimiter , --column 1 --header yes"), 2.0);
    for limit in ["--max-bytes", "--max-entries", "--max-line-length"] {
        folder.run(&format!("segment steps.txt --pieces 2 {limit} 1")).refuses(1, &[limit]);
    }
}

#[test]
fn a_declared_size_over_the_limit_is_refused() {
    let folder = Folder::new().with("x.mtx", "%%MatrixMarket matrix array real general\n3 1\n1\n2\n3\n");
    folder.run("segment x.mtx --pieces 2 --max-dimension 2").refuses(1, &["--max-dimension"]);
    folder.run("segment x.mtx --pieces 2 --max-dimension 3").exits(0);
}

#[test]
fn the_command_carries_the_notices_of_what_it_contains() {
    let notices = Folder::new().run("notices").exits(0).stdout;
    for holder in ["Bitstream", "Amestoy", "WHATWG", "tiny-skia", "arrayref"] {
        assert!(notices.contains(holder), "{holder}");
    }
}

#[test]
fn the_librarys_advice_is_given_in_flags() {
    let folder =
        Folder::new().with("two.csv", "a,b\n1,2\n0,5\n7,1\n").with("comma.txt", "Title\n7,5\n3,25\n");
    folder.run("segment two.csv --pieces 1").refuses(1, &["two.csv: ", "settle it with --column NAME"]);
    folder.run("segment two.csv --column a --max-entries 2").refuses(1, &["raise it with --max-entries"]);
    let warned = folder.run("segment comma.txt --pieces 1").exits(0).stderr;
    assert!(warned.contains("--delimiter , reads columns") && !warned.contains('`'), "{warned}");
}
