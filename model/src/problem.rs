//! What is wrong with an input, and where.

use std::fmt::{self, Write};

use serde::{Deserialize, Serialize};

/// A longer key is cut in pointers, or one huge key would be repeated in every problem below it.
const LONGEST_SEGMENT: usize = 200;

/// One thing that is wrong with a value: where, and what was expected there.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[doc(alias = "validation error")]
pub struct Problem {
    pointer: String,
    message: String,
}

impl Problem {
    /// A problem at a JSON pointer such as `/items/0/name`. The empty pointer is the whole value.
    pub fn new(pointer: impl Into<String>, message: impl Into<String>) -> Self {
        Self { pointer: pointer.into(), message: message.into() }
    }

    /// A problem at the place that these keys and indexes lead to.
    pub fn at(path: impl IntoIterator<Item: fmt::Display>, message: impl Into<String>) -> Self {
        let mut pointer = String::new();
        path.into_iter().for_each(|segment| push_segment(&mut pointer, &segment.to_string()));
        Self::new(pointer, message)
    }

    /// The place, as an RFC 6901 JSON pointer.
    pub fn pointer(&self) -> &str {
        &self.pointer
    }

    /// What was expected.
    pub fn message(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.pointer.is_empty() {
            // Keys come from callers: a line break in one must not start a line in a log.
            for c in self.pointer.chars() {
                if c.is_control() { write!(f, "{}", c.escape_default()) } else { f.write_char(c) }?;
            }
            f.write_str(": ")?;
        }
        f.write_str(&self.message)
    }
}

pub(crate) fn push_segment(pointer: &mut String, segment: &str) {
    pointer.push('/');
    for (count, c) in segment.chars().enumerate() {
        match c {
            _ if count == LONGEST_SEGMENT => return pointer.push('…'),
            '~' => pointer.push_str("~0"),
            '/' => pointer.push_str("~1"),
            _ => pointer.push(c),
        }
    }
}

/// The problems of one input, up to a cap.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Problems {
    problems: Vec<Problem>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    truncated: bool,
}

impl Problems {
    /// Keeps the first `cap` problems, where 0 counts as 1.
    pub fn capped(mut problems: Vec<Problem>, cap: usize) -> Self {
        let truncated = problems.len() > cap.max(1);
        problems.truncate(cap.max(1));
        Self { problems, truncated }
    }

    /// The problems, in the order of the input.
    pub fn as_slice(&self) -> &[Problem] {
        &self.problems
    }

    /// Whether the input has more problems than the cap let through.
    pub fn is_truncated(&self) -> bool {
        self.truncated
    }
}

impl From<Problem> for Problems {
    fn from(problem: Problem) -> Self {
        Self { problems: vec![problem], truncated: false }
    }
}

impl fmt::Display for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, problem) in self.problems.iter().enumerate() {
            write!(f, "{}{problem}", if index == 0 { "" } else { "; " })?;
        }
        f.write_str(if self.truncated { "; and more" } else { "" })
    }
}

impl std::error::Error for Problems {}
