//! Tables, in any encoding or packing.
#![no_main]

mod check;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let [options, rest @ ..] = bytes {
        check::read(*options, rest);
    }
});
