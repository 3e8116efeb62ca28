//! The input is a document, and after a backtick its variables.

#![no_main]

use rietveld_fuzz::{post, split};
use serde_json::json;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (document, variables) = split(input, b'`');
    let query = json!(String::from_utf8_lossy(document));
    let variables = if variables.is_empty() { b"null" } else { variables };
    let start = format!(r#"{{"query": {query}, "variables": "#);
    let body = [start.as_bytes(), variables, b"}"].concat();

    let (_, answer) = post("/graphql", &body);
    let errors = answer["errors"].as_array().map_or(&[][..], Vec::as_slice);
    assert!(answer["data"].is_object() || !errors.is_empty(), "{answer}");
    for error in errors {
        assert_ne!(error["extensions"]["code"], "INTERNAL", "{answer}");
    }
    // A document that comes again is read by another parser, and then kept.
    assert_eq!(post("/graphql", &body).1, answer);
});
