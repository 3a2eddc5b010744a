//! The library's messages in the command's terms. They name its methods, in backticks, and a user of the command has flags.

use proxsplit::io::{self, Cause};

const FLAGS: &[(&str, &str)] = &[
    ("`by`", "--by"),
    ("`columns`", "--column"),
    ("`columns([\"all\"])`", "--column all"),
    ("`decimal`", "--decimal"),
    ("`decimal(',')`", "--decimal ,"),
    ("`delimiter`", "--delimiter"),
    ("`delimiter(',')`", "--delimiter ,"),
    ("`first_node`", "--first-node"),
    ("`header`", "--header"),
    ("`header(false)`", "--header no"),
    ("`header(true)`", "--header yes"),
    ("`indicators(true)`", "regress --indicators"),
    ("`intercept(true)`", "--intercept"),
    ("`max_bytes`", "--max-bytes"),
    ("`max_dimension`", "--max-dimension"),
    ("`max_entries`", "--max-entries"),
    ("`max_line_length`", "--max-line-length"),
    ("`max_pixels`", "--max-pixels"),
    ("`max_rank`", "--max-rank"),
    ("`response`", "--response"),
    ("`response(\"label\")`", "--response label"),
    ("`ridge`", "--ridge"),
    ("`SegmentLoss::Poisson`", "--loss poisson"),
    ("`SegmentLoss::Robust`", "--loss robust"),
    ("`sheets`", "--sheet"),
    ("`standardize(false)`", "--no-standardize"),
    ("`standardize(true)`", "--standardize"),
    ("`time`", "--time"),
    ("`weights`", "--weights"),
];

/// The user's own text stays as it is: what is in double quotes, and a name that occurs in one of the `arguments`, such as a path.
pub fn with_flags(message: &str, arguments: &[String]) -> String {
    let is_typed = |method: &str| arguments.iter().any(|argument| argument.contains(method));
    let (mut worded, mut rest) = (String::new(), message);
    while let Some(start) = rest.find(['`', '"']) {
        let (before, marked) = rest.split_at(start);
        let (shown, length) =
            match FLAGS.iter().find(|(method, _)| marked.starts_with(method) && !is_typed(method)) {
                Some((method, flag)) => (*flag, method.len()),
                None => {
                    let length = quoted_length(marked).unwrap_or(1);
                    (&marked[..length], length)
                }
            };
        worded.extend([before, shown]);
        rest = &marked[length..];
    }
    worded + rest
}

/// The length of the string in double quotes with which this text begins. A backslash escapes what follows it.
fn quoted_length(text: &str) -> Option<usize> {
    let mut bytes = text.strip_prefix('"')?.bytes().enumerate();
    loop {
        match bytes.next()? {
            (_, b'\\') => _ = bytes.next(),
            (index, b'"') => return Some(index + 2),
            _ => {}
        }
    }
}

/// The message of a failure. For a file that can be read in several ways, it lists the values that settle which.
pub fn explain(error: &(dyn std::error::Error + 'static)) -> String {
    let message = error.to_string();
    match error.downcast_ref::<io::Error>().map(|error| &error.cause) {
        Some(cause @ Cause::Ambiguous { question, option, .. }) => {
            let place = message.strip_suffix(&cause.to_string()).unwrap_or_default();
            format!("{place}{question}; settle it with {option}")
        }
        _ => message,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn methods_become_flags_except_in_the_text_of_a_file() {
        let message =
            r#"the cell "a \" `time`" is odd; give `header(true)`, `response("label")` or `other` "`time`"#;
        let worded =
            r#"the cell "a \" `time`" is odd; give --header yes, --response label or `other` "--time"#;
        assert_eq!(with_flags(message, &[]), worded);
    }

    #[test]
    fn the_name_of_a_file_stays_as_it_was_typed() {
        let worded = with_flags("my `time`.csv: give `header(true)`", &["my `time`.csv".to_owned()]);
        assert_eq!(worded, "my `time`.csv: give --header yes");
    }
}
