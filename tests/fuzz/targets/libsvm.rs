//! LIBSVM files.
#![no_main]

mod check;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let [options, rest @ ..] = bytes {
        check::read(*options, &[&b"1 1:0.5 3:2 4:1\n"[..], rest].concat());
    }
});
