//! Options whose value is one of a few names.

use clap::builder::{PossibleValuesParser, TypedValueParser};

/// Parses a name to its value. The help and the error list the names.
pub fn one_of<T: Copy + Send + Sync>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|&(name, _)| name)).try_map(|given| {
        choices.iter().find(|&&(name, _)| name == given).map(|&(_, value)| value).ok_or("it is no such name")
    })
}
