//! Passes the strings that plainly meet their constraints. It refuses none: that is for `jsonschema`.

use serde_json::{Map, Value};

use super::email;

/// The default passes nothing.
#[derive(Clone, Copy, Default)]
pub(crate) struct Shortcut {
    /// Lengths in bytes at which any text has an allowed number of characters. The end is excluded.
    bytes: (usize, usize),
    is_email: bool,
}

impl Shortcut {
    /// `email` is whether that format has its usual meaning.
    pub(super) fn new(constraints: &Map<String, Value>, email: bool) -> Option<Self> {
        let mut shortcut = Self { bytes: (0, usize::MAX), is_email: false };
        for (keyword, value) in constraints {
            let number = || usize::try_from(value.as_u64()?).ok();
            match &**keyword {
                // A character has four bytes at most.
                "minLength" => shortcut.bytes.0 = number()?.saturating_mul(4).saturating_sub(3),
                "maxLength" => shortcut.bytes.1 = number()?.saturating_add(1),
                "format" if email && value == "email" => shortcut.is_email = true,
                _ => return None,
            }
        }
        Some(shortcut)
    }

    #[inline]
    pub(crate) fn passes(self, text: &str) -> bool {
        (self.bytes.0..self.bytes.1).contains(&text.len())
            && (!self.is_email || email::is_plain(text))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn jsonschema_passes_all_that_it_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut passed = 0;
        for _ in 0..300 {
            let mut schema = serde_json::json!({"minLength": rng.u8(..4), "maxLength": rng.u8(..12), "format": "email", "pattern": "a"});
            schema.as_object_mut().unwrap().retain(|_, _| rng.u8(..3) == 0);
            let full = jsonschema::options().should_validate_formats(true).build(&schema).unwrap();
            let shortcut =
                super::Shortcut::new(schema.as_object().unwrap(), true).unwrap_or_default();
            for _ in 0..100 {
                let text: String =
                    (0..rng.u8(..6)).map(|_| ["a", "b@c", "é", "🙂"][rng.usize(..4)]).collect();
                assert!(
                    !shortcut.passes(&text) || full.is_valid(&text.as_str().into()),
                    "{schema} {text}"
                );
                passed += usize::from(shortcut.passes(&text));
            }
        }
        assert!(passed > 5000, "{passed}");
    }
}
