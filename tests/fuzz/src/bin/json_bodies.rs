//! The input is a function's name, a space, and the body to post to it.

#![no_main]

use rietveld_fuzz::{post, split};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (function, body) = split(input, b' ');
    if function.is_empty() || !function.iter().all(u8::is_ascii_lowercase) {
        return;
    }
    let path = format!("/bodies/{}", String::from_utf8_lossy(function));
    let (status, echoed) = post(&path, body);
    // Each function returns its input, so what it returned is a valid input that stays as it is.
    if status == 200 && function != b"job" {
        assert_eq!(post(&path, echoed.to_string().as_bytes()), (200, echoed));
    }
});
