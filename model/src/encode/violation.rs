//! Where and why an output cannot be sent as it is.

use std::fmt;

use serde::Serialize;

use crate::Problem;
use crate::query::Refusal;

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

/// A place where an output cannot be sent as it is. Its text is for the log, not for the caller.
#[derive(Clone, Debug)]
pub struct Violation {
    /// Innermost first, as the encoder adds them on its way out.
    pub(super) steps: Vec<(PathSegment, Known)>,
    pub(super) message: String,
    pub(super) severity: Severity,
    over_budget: Option<Box<Refusal>>,
}

/// How the caller knows of a step in a path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Known {
    Selected,
    /// It is a field in the schema.
    Declared,
    /// It is data: the key of a map, or an index.
    Not,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Severity {
    /// It breaks its schema.
    Failed,
    /// It breaks its schema, and is sent all the same.
    Tolerated,
    /// It is an entity that the caller may not see.
    Hidden,
    /// It is an entity of which the policies cannot say whether the caller may see it.
    Undecided,
    /// The pass was stopped for the size of its output.
    Stopped,
}

impl Violation {
    pub(super) fn new(severity: Severity, message: String) -> Self {
        Self { steps: Vec::new(), message, severity, over_budget: None }
    }

    pub(super) fn long() -> Self {
        Self::new(Severity::Stopped, "the output is long".to_owned())
    }

    pub(super) fn over_budget(refusal: Refusal) -> Self {
        Self { over_budget: Some(Box::new(refusal)), ..Self::long() }
    }

    /// Whether the pass gave up only because it was told to at [this length](super::Metering::long_from).
    pub fn is_long(&self) -> bool {
        self.severity == Severity::Stopped && self.over_budget.is_none()
    }

    /// The path as far as the caller's selection spells it out, so it holds no key of a map.
    pub fn selected_path(&self) -> Vec<PathSegment> {
        let selected = self.steps.iter().rev().take_while(|(_, known)| *known == Known::Selected);
        selected.map(|(segment, _)| segment.clone()).collect()
    }

    /// The refusal, if the policies or a budget stand in the way and not the schema. Its path has no
    /// data in it.
    pub fn refusal(&self) -> Option<Refusal> {
        if let Some(refusal) = &self.over_budget {
            return Some(Refusal::clone(refusal));
        }
        let fields = self.steps.iter().rev().filter_map(|step| match step {
            (PathSegment::Key(key), Known::Selected | Known::Declared) => Some(key.as_str()),
            _ => None,
        });
        let path = fields.collect::<Vec<_>>().join(".");
        matches!(self.severity, Severity::Hidden | Severity::Undecided)
            .then_some(Refusal::Forbidden(path))
    }

    /// Whether the whole output is, or depends on, an entity that the caller may not see.
    pub fn is_hidden(&self) -> bool {
        self.severity == Severity::Hidden
    }

    /// Whether the function returned too little of an entity for the policies to decide on it.
    pub fn is_undecided(&self) -> bool {
        self.severity == Severity::Undecided
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Problem::at(self.steps.iter().rev().map(|(segment, _)| segment), &self.message).fmt(f)
    }
}

impl std::error::Error for Violation {}
