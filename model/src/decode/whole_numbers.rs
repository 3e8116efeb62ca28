//! Reads `30.0` as the integer that JSON Schema takes it for. serde refuses it, and some clients write every number so.

/// The JSON with no fraction that is all zeros, unless it has none. It works on the text, so no digit is
/// rounded and no repeated key is lost.
pub(super) fn without_zero_fractions(json: &str) -> Option<String> {
    let bytes = json.as_bytes();
    let mut shorter = String::new();
    let mut copied = 0;
    let mut is_in_string = false;
    let mut at = 0;
    while let Some(byte) = bytes.get(at) {
        match byte {
            b'\\' if is_in_string => at += 1,
            b'"' => is_in_string = !is_in_string,
            b'.' if !is_in_string => {
                let end = at + 1 + bytes[at + 1..].iter().take_while(|byte| **byte == b'0').count();
                let goes_on = bytes
                    .get(end)
                    .is_some_and(|next| next.is_ascii_digit() || b"eE.".contains(next));
                if end > at + 1 && !goes_on {
                    // serde_json reads `-0` as a float.
                    let before = &json[copied..at];
                    shorter.push_str(before.strip_suffix("-0").unwrap_or(before));
                    shorter.extend(before.ends_with("-0").then_some('0'));
                    copied = end;
                }
                at = end - 1;
            }
            _ => {}
        }
        at += 1;
    }
    (copied > 0).then(|| shorter + &json[copied..])
}
