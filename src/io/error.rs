//! Why a file was refused.

/// A file that cannot be read, with the place and the cause.
#[derive(Debug, thiserror::Error)]
#[error("{file}{}: {cause}", line.map(|line| format!(", line {line}")).unwrap_or_default())]
#[non_exhaustive]
pub struct Error {
    /// The file's path, or the name given with a stream.
    pub file: String,
    /// The line, from 1, where the fault lies on one.
    pub line: Option<u64>,
    /// What is wrong.
    pub cause: Cause,
}

/// What is wrong with a file. A message names the method of [`Reader`](super::Reader) that mends it, in backticks.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The file could not be opened, read or unpacked.
    #[error(transparent)]
    Io(std::io::Error),
    /// The content breaks the rules of its format.
    #[error("{0}")]
    Malformed(String),
    /// A format or a kind of value that is recognised but not read.
    #[error("{0}")]
    Unsupported(String),
    /// The file can be read in more than one way.
    #[error("{question}; settle it with {}", methods(option))]
    #[non_exhaustive]
    Ambiguous {
        /// What is in doubt.
        question: String,
        /// The option that settles it, as a command line would give it.
        option: &'static str,
    },
    /// A column that was asked for is not in the file.
    #[error("{0}")]
    Column(String),
    /// The file is larger than a limit allows.
    #[error("{what} exceeds the limit of {limit}; raise it with {}", methods(option))]
    #[non_exhaustive]
    Limit {
        /// What is too large.
        what: String,
        /// The limit in force.
        limit: u64,
        /// The option that raises it, as a command line would give it.
        option: &'static str,
    },
    /// The file's values do not fit in the memory that the process can get.
    #[error(
        "the file needs more memory than there is; read less of it with `columns`, or refuse it sooner with `max_entries`"
    )]
    Memory,
    /// One of the reader's own settings is not valid.
    #[error("{0}")]
    Setting(String),
}

/// The reader's methods behind the options that a command line would give.
fn methods(options: &str) -> String {
    let method = |name: &str| match name {
        "column" => "`columns`".to_owned(),
        "array" => "`sheets`".to_owned(),
        _ => format!("`{}`", name.replace('-', "_")),
    };
    let mut methods: Vec<String> =
        options.split(' ').filter_map(|word| word.strip_prefix("--")).map(method).collect();
    methods.dedup();
    methods.join(" or ")
}

/// An [`Error`] that does not know its file yet.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub(super) struct Fault {
    pub line: Option<u64>,
    pub cause: Cause,
}

pub(super) type Result<T> = std::result::Result<T, Fault>;

impl Fault {
    pub fn doubtful_mark(value: &str) -> Self {
        Self::ambiguous(
            format!("the mark in {value} may be a decimal mark or group thousands"),
            "--decimal , or --decimal .",
        )
    }

    pub fn malformed(what: impl Into<String>) -> Self {
        Cause::Malformed(what.into()).into()
    }

    pub fn unsupported(what: impl Into<String>) -> Self {
        Cause::Unsupported(what.into()).into()
    }

    pub fn ambiguous(question: impl Into<String>, option: &'static str) -> Self {
        Cause::Ambiguous { question: question.into(), option }.into()
    }

    pub fn limit(what: impl Into<String>, limit: u64, option: &'static str) -> Self {
        Cause::Limit { what: what.into(), limit, option }.into()
    }

    pub fn at(self, line: u64) -> Self {
        Self { line: Some(line), ..self }
    }

    pub fn in_file(self, file: &str) -> Error {
        Error { file: file.to_owned(), line: self.line, cause: self.cause }
    }
}

impl From<Cause> for Fault {
    fn from(cause: Cause) -> Self {
        Self { line: None, cause }
    }
}

impl From<std::io::Error> for Fault {
    /// Recovers a fault that had to pass through [`std::io::Read`].
    fn from(error: std::io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Cause::Io(error).into())
    }
}
