//! The `email` format. `jsonschema` decides it, but for the plainest addresses, which are most of
//! them and cost it more than all other checks of a typical output.

use std::sync::LazyLock;

use jsonschema::Validator;
use serde_json::json;

pub(super) fn is_valid(text: &str) -> bool {
    static FULL: LazyLock<Option<Validator>> = LazyLock::new(|| {
        let options = jsonschema::draft202012::options().should_validate_formats(true);
        options.build(&json!({"format": "email"})).ok()
    });
    is_plain(text) || FULL.as_ref().is_some_and(|full| full.is_valid(&text.into()))
}

/// Letters and digits with single `.`, `-` and, before the `@`, `_` or `+` between them. It is
/// short enough for every limit on an address's parts.
pub(super) fn is_plain(text: &str) -> bool {
    let mut in_domain = false;
    let mut after_word = false;
    for byte in text.bytes() {
        if IS_WORD[usize::from(byte)] {
            after_word = true;
            continue;
        }
        match byte {
            b'.' | b'-' if after_word => {}
            b'_' | b'+' if after_word && !in_domain => {}
            b'@' if after_word && !in_domain => in_domain = true,
            _ => return false,
        }
        after_word = false;
    }
    in_domain && after_word && text.len() < 64
}

const IS_WORD: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0_u8;
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_alphanumeric();
        byte += 1;
    }
    table
};

#[cfg(test)]
mod tests {
    #[test]
    fn it_agrees_with_jsonschema() {
        let options = jsonschema::draft202012::options().should_validate_formats(true);
        let full = options.build(&serde_json::json!({"format": "email"})).unwrap();
        let pieces = [
            "a",
            "Z",
            "7",
            "xn",
            "abcdefghijklmnopqrstuvwxyz",
            ".",
            "-",
            "_",
            "+",
            "@",
            "@",
            " ",
            "é",
        ];
        let mut rng = fastrand::Rng::with_seed(1);
        let mut plain = 0;
        for _ in 0..200_000 {
            let text: String =
                (0..rng.usize(..9)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
            assert_eq!(super::is_valid(&text), full.is_valid(&text.as_str().into()), "{text}");
            plain += usize::from(super::is_plain(&text));
        }
        assert!(plain > 1000, "{plain}");
    }
}
