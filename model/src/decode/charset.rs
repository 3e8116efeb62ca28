//! Reads JSON in the encodings in which people save it.

use std::borrow::Cow;

/// JSON text as UTF-8 with no byte-order mark, or the reason why it cannot be.
///
/// UTF-16 is known by its mark or, since JSON starts with an ASCII character, by a zero among the
/// first two bytes. A legacy code page cannot be told from another, so it is refused.
pub fn to_utf8(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
            Err("the text is UTF-32; use UTF-8".to_owned())
        }
        [0xFF, 0xFE, rest @ ..] => from_utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => from_utf16(rest, u16::from_be_bytes),
        [_, 0, ..] => from_utf16(bytes, u16::from_le_bytes),
        [0, _, ..] => from_utf16(bytes, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, text @ ..] | text => match simdutf8::compat::from_utf8(text) {
            Ok(text) => Ok(text.into()),
            Err(error) => {
                let line = 1 + text[..error.valid_up_to()].iter().filter(|b| **b == b'\n').count();
                Err(format!(
                    "the text is not UTF-8 (byte {} on line {line}); use UTF-8",
                    error.valid_up_to()
                ))
            }
        },
    }
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Cow<'static, str>, String> {
    let (pairs, odd) = bytes.as_chunks::<2>();
    match char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>() {
        Ok(text) if odd.is_empty() => Ok(text.into()),
        _ => Err("the text starts as UTF-16 but is not valid UTF-16; use UTF-8".to_owned()),
    }
}
