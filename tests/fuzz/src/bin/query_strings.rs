#![no_main]

use rietveld_fuzz::{FUNCTIONS, get};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let [choice, query @ ..] = input {
        get(FUNCTIONS[usize::from(*choice) % FUNCTIONS.len()], query);
    }
});
