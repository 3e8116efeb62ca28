#![no_main]

use std::sync::LazyLock;

use data_encoding::BASE64URL_NOPAD;
use rietveld_fuzz::{get, value};

/// Orders, each with how its real cursors begin: without that, none would pass the first check.
static ORDERS: LazyLock<Vec<(String, Vec<u8>)>> = LazyLock::new(|| {
    let beginning = |order: &str| {
        let query = format!("take=1&orderBy={order}");
        let response = get("staff", query.as_bytes());
        let link = response.headers()["link"].to_str().unwrap();
        let cursor = link.split("after=").nth(1).unwrap().split(['&', '>']).next().unwrap();
        let json = BASE64URL_NOPAD.decode(cursor.as_bytes()).unwrap();
        (query, json.split_inclusive(|byte| *byte == b',').next().unwrap().to_vec())
    };
    ["id", "-name,phone", "hired,-bonus,score,colour,active", "team.name"].map(beginning).into()
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let [choice, rest @ ..] = input {
        let (query, beginning) = &ORDERS[usize::from(*choice) % ORDERS.len()];
        let forged = BASE64URL_NOPAD.encode(&[beginning, &b"["[..], rest, b"]]"].concat());
        for cursor in [forged, value(rest)] {
            get("staff", format!("{query}&after={cursor}").as_bytes());
        }
    }
});
