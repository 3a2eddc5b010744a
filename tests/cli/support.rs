//! A scratch folder in which to run the command.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use approx::assert_relative_eq;
use serde_json::Value;
use tempfile::TempDir;

/// Its best fit by three pieces is `STEPS_FIT`, with the objective 3.
pub const STEPS: &str = "0\n2\n1\n11\n9\n-5\n-4\n-6\n";
pub const STEPS_FIT: [f64; 8] = [1.0, 1.0, 1.0, 10.0, 10.0, -5.0, -5.0, -5.0];

pub struct Folder(TempDir);

impl Folder {
    /// A folder that holds `steps.txt`.
    pub fn new() -> Self {
        Self(TempDir::new().unwrap()).with("steps.txt", STEPS)
    }

    /// A folder that holds a copy of `data/`.
    pub fn with_samples() -> Self {
        let folder = Self::new();
        fs::create_dir(folder.path("data")).unwrap();
        for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/data")).unwrap().map(Result::unwrap) {
            fs::copy(entry.path(), folder.path("data").join(entry.file_name())).unwrap();
        }
        folder
    }

    pub fn with(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The command with these arguments, which are split at spaces outside 'quotes'.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_proxsplit"));
        for (index, part) in arguments.split('\'').enumerate() {
            match index % 2 {
                0 => command.args(part.split_whitespace()),
                _ => command.arg(part),
            };
        }
        command.current_dir(self.0.path());
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.command(arguments).output().unwrap().into()
    }
}

#[derive(Debug)]
pub struct Run {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }
}

impl Run {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{self:?}");
        self
    }

    /// Checks that the command gave no result, and a message with each of these parts.
    #[track_caller]
    pub fn refuses(self, code: i32, parts: &[&str]) {
        assert!(self.stdout.is_empty() && parts.iter().all(|part| self.stderr.contains(part)), "{self:?}");
        self.exits(code);
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

/// A Matrix Market file with this size line and these entries.
pub fn coordinate(body: &str) -> String {
    format!("%%MatrixMarket matrix coordinate real general\n{body}\n")
}

pub fn numbers(text: &str) -> Vec<f64> {
    text.lines().map(|line| line.parse().unwrap()).collect()
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64]) {
    assert_relative_eq!(found, expected, epsilon = 0.0, max_relative = 1e-9);
}

/// A value to a line, with digits that round-trip.
pub fn lines(values: impl IntoIterator<Item = f64>) -> String {
    values.into_iter().map(|value| format!("{value:e}\n")).collect()
}

/// Ten steps under a jitter that does not repeat.
pub fn staircase(samples: usize) -> String {
    lines((0..samples).map(|i| (10 * i / samples % 3) as f64 + 0.3 * ((i * i) as f64).sin()))
}
