//! Set-up errors, reported all together.

use std::fmt;

/// Everything that is wrong with a definition, an implementation or a runtime's set-up.
///
/// Each entry names the place, the cause and the fix.
#[derive(Clone, Default, PartialEq, Eq)]
#[doc(alias = "configuration error")]
pub struct Mistakes(Vec<String>);

impl Mistakes {
    /// An empty list.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a mistake, unless the list has it already.
    pub fn push(&mut self, mistake: impl Into<String>) {
        let mistake = mistake.into();
        if !self.0.contains(&mistake) {
            self.0.push(mistake);
        }
    }

    /// The value of `result`, or `None` after adding its mistakes to this list.
    pub fn gather<T>(&mut self, result: Result<T, Mistakes>) -> Option<T> {
        result.map_err(|more| more.0.into_iter().for_each(|mistake| self.push(mistake))).ok()
    }

    /// `Ok(value)` when the list is empty, and the list otherwise.
    pub fn or<T>(self, value: T) -> Result<T, Mistakes> {
        if self.0.is_empty() { Ok(value) } else { Err(self) }
    }

    /// The mistakes, in the order in which they were found.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }
}

impl From<String> for Mistakes {
    fn from(mistake: String) -> Self {
        Self(vec![mistake])
    }
}

impl fmt::Display for Mistakes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let [only] = self.0.as_slice() {
            return f.write_str(only);
        }
        write!(f, "{} mistakes:", self.0.len())?;
        self.0.iter().try_for_each(|mistake| write!(f, "\n  - {mistake}"))
    }
}

// `main` and `unwrap` print `Debug`, and that is where most people read these.
impl fmt::Debug for Mistakes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Mistakes {}
