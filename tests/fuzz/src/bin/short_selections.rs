#![no_main]

use rietveld_fuzz::{get, value};

const KEYS: [&str; 4] = ["select", "orderBy", "select[notes][select]", "select[notes][orderBy]"];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let [choice, text @ ..] = input {
        let key = KEYS[usize::from(*choice) % KEYS.len()];
        get("staff", format!("{key}={}", value(text)).as_bytes());
    }
});
