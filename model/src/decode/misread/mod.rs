//! Finds what serde made of a valid input that the function must not get.
//!
//! Each check compares the JSON that the caller gave with the JSON that serde's value writes back. They run only
//! for the types that can be misread, so other inputs pay nothing.

pub(super) mod dropped_fields;
pub(super) mod untagged;
pub(super) mod unvalidated;

use crate::Problem;
use crate::problem::push_segment;

/// The problems that a walk has found, and the place that it has reached.
struct Findings {
    pointer: String,
    problems: Vec<Problem>,
    max_problems: usize,
}

impl Findings {
    fn new(max_problems: usize) -> Self {
        Self { pointer: String::new(), problems: Vec::new(), max_problems }
    }

    /// Runs `visit` one segment further down, unless there are enough problems already.
    fn below(&mut self, segment: &str, visit: impl FnOnce(&mut Self)) {
        if self.problems.len() <= self.max_problems {
            let length = self.pointer.len();
            push_segment(&mut self.pointer, segment);
            visit(self);
            self.pointer.truncate(length);
        }
    }

    fn report(&mut self, message: impl Into<String>) {
        self.problems.push(Problem::new(self.pointer.clone(), message));
    }

    /// Reports a problem whose pointer starts at the current place.
    fn report_inside(&mut self, problem: &Problem, suffix: &str) {
        let pointer = format!("{}{}", self.pointer, problem.pointer());
        self.problems.push(Problem::new(pointer, format!("{}{suffix}", problem.message())));
    }
}
