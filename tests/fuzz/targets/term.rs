//! The text of the command's `--term`.
#![no_main]

#[path = "../../../src/bin/proxsplit/list.rs"]
#[allow(dead_code)]
mod list;
#[path = "../../../src/bin/proxsplit/solve/term.rs"]
mod term;

use term::Term;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let check = |fault: Option<String>| assert!(fault.is_none_or(|message| message.contains(text)));
    match Term::parse(text) {
        Ok(term) => {
            assert!(term.text == text && !term.name.is_empty());
            check(term.number("lambda").err());
            check(term.whole("count").err());
            check(term.shape().err());
            assert!(term.files().all(|file| !file.is_empty() && list::listed(file).is_none()));
        }
        Err(message) => check(Some(message)),
    }
});
