//! The result of comparing two contracts.

use std::fmt;

/// The differences between two contracts, each with its place. It displays as a report.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Changes(Vec<(bool, String)>);

impl Changes {
    pub(crate) fn add(&mut self, is_breaking: bool, place: &str, what: impl fmt::Display) {
        // A saved file's names must not start lines of their own in the report.
        self.0.push((is_breaking, format!("{place}: {what}").replace(char::is_control, " ")));
    }

    /// Whether a caller that was written against the old contract can now fail.
    pub fn is_breaking(&self) -> bool {
        self.breaking().next().is_some()
    }

    /// The changes that can make an existing caller fail.
    pub fn breaking(&self) -> impl Iterator<Item = &str> {
        self.of(true)
    }

    /// The changes that no existing caller can fail on.
    pub fn safe(&self) -> impl Iterator<Item = &str> {
        self.of(false)
    }

    fn of(&self, is_breaking: bool) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(breaks, _)| *breaks == is_breaking).map(|(_, text)| &**text)
    }
}

impl fmt::Display for Changes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.breaking().try_for_each(|change| writeln!(f, "BREAKING  {change}"))?;
        self.safe().try_for_each(|change| writeln!(f, "safe      {change}"))?;
        write!(f, "{} breaking, {} safe", self.breaking().count(), self.safe().count())
    }
}
