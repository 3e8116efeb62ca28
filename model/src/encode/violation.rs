use std::fmt;

use serde::Serialize;

use crate::Problem;

/// One step of a path into an output.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub enum PathSegment {
    /// A member of an object.
    Key(String),
    /// An item of a list.
    Index(usize),
}

impl fmt::Display for PathSegment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Key(key) => key.fmt(f),
            Self::Index(index) => index.fmt(f),
        }
    }
}

/// A place where an output breaks its schema. Its text is for the log, not for the caller.
#[derive(Clone, Debug)]
pub struct Violation {
    /// Innermost first, as the encoder adds them on its way out. The flag marks selected steps.
    pub(super) steps: Vec<(PathSegment, bool)>,
    pub(super) message: String,
    pub(super) tolerated: bool,
}

impl Violation {
    /// The path as far as the caller's selection spells it out, so it holds no key of a map.
    pub fn selected_path(&self) -> Vec<PathSegment> {
        let selected = self.steps.iter().rev().take_while(|(_, selected)| *selected);
        selected.map(|(segment, _)| segment.clone()).collect()
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Problem::at(self.steps.iter().rev().map(|(segment, _)| segment), &self.message).fmt(f)
    }
}

impl std::error::Error for Violation {}
