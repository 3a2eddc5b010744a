//! Dates and times, down a column or across a header.
#![no_main]

mod check;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let [options, rest @ ..] = bytes {
        let stamps = || rest.split(|&byte| byte == b'\n');
        let down: Vec<u8> = stamps().flat_map(|stamp| [stamp, b",1.5,2\n"].concat()).collect();
        check::read(*options, &[&b"date,a,b\n"[..], &down].concat());
        let header = stamps().collect::<Vec<_>>().join(&b',');
        check::read(*options, &[&b"name,"[..], &header, b"\na", &b",1.5".repeat(stamps().count())].concat());
    }
});
