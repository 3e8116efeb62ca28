//! The input is the `retrieve` of a JSON-RPC call.

#![no_main]

use rietveld_fuzz::post;

const INTERNAL_ERROR: i32 = -32603;

libfuzzer_sys::fuzz_target!(|retrieve: &[u8]| {
    let start = br#"{"jsonrpc": "2.0", "id": 1, "method": "staff", "params": {"retrieve": "#;
    let (_, answer) = post("/rpc", &[start, retrieve, b"}}"].concat());
    assert_ne!(answer["error"]["code"], INTERNAL_ERROR, "{answer}");
    // The policies hide all phone numbers but the first, and the notes with even pages.
    let result = answer["result"].to_string();
    for hidden in ["555-2", "555-3", "Ada 2", "Bob 4"] {
        assert!(!result.contains(hidden), "{answer}");
    }
});
