//! The bounds on an input's form.

use crate::Problem;

/// serde_json reads no deeper.
const DEEPEST: usize = 127;

/// Bounds on the form of an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct InputLimits {
    /// Lists and objects inside one another.
    pub nesting: usize,
    /// The greatest index into a list that a path of text can have.
    pub list_index: usize,
}

impl Default for InputLimits {
    fn default() -> Self {
        Self { nesting: 64, list_index: 10_000 }
    }
}

impl InputLimits {
    pub(super) fn check_nesting(&self, json: &[u8]) -> Result<(), Problem> {
        let limit = self.nesting.min(DEEPEST);
        // `[` and `{` differ in one bit. Counted in bytes, this compiles to vector instructions.
        let opened =
            |bytes: &[u8]| bytes.iter().map(|byte| u8::from(byte | 0x20 == b'{')).sum::<u8>();
        if json.chunks(224).map(|bytes| usize::from(opened(bytes))).sum::<usize>() <= limit {
            return Ok(());
        }
        let mut depth = 0_usize;
        let mut in_string = false;
        let mut bytes = json.iter();
        while let Some(byte) = bytes.next() {
            match (byte, in_string) {
                (b'"', _) => in_string = !in_string,
                (b'\\', true) => _ = bytes.next(),
                (b'[' | b'{', false) if depth == limit => {
                    let message = format!("nested deeper than the limit of {limit} levels");
                    return Err(Problem::new("", message));
                }
                (b'[' | b'{', false) => depth += 1,
                (b']' | b'}', false) => depth = depth.saturating_sub(1),
                _ => {}
            }
        }
        Ok(())
    }
}
