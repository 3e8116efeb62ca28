//! Runs around the encoding of a whole output: bounds its patterns, and keeps sensitive data out of
//! its violations.

use super::PathSegment;
use super::encoder::{Encoder, Flow};
use super::plan::Link;
use super::violation::Known;
use crate::schema::pattern::budget::Budget;
use crate::schema::sensitive::MASK;
use crate::schema::shape::Catalog;

/// How the message of a failed `Serialize` starts. The type's own text follows, and can quote a value.
const SERIALIZE_FAILED: &str = "its `Serialize` failed";

impl Encoder<'_> {
    /// Runs `write`, which writes the whole output at `root`.
    #[inline]
    pub(super) fn guarded(&mut self, root: Link, write: impl FnOnce(&mut Self) -> Flow) -> Flow {
        let _budget =
            self.plan.catalog.as_ref().is_some_and(Catalog::backtracks).then(Budget::for_output);
        let flow = write(self);
        if !self.violations.is_empty() {
            self.redact(root);
        }
        flow
    }

    /// Aliases keep a path from saying which field it leads to, so one sensitive field anywhere in
    /// the output masks the keys of all its maps.
    #[cold]
    fn redact(&mut self, root: Link) {
        let shape = self.plan.catalog.as_ref().zip(self.plan.nodes[root.node].shape);
        if !shape.is_some_and(|(catalog, id)| catalog.is_sensitive(id)) {
            return;
        }
        for violation in &mut self.violations {
            for step in &mut violation.steps {
                if let (PathSegment::Key(key), Known::Not) = step {
                    MASK.clone_into(key);
                }
            }
            if violation.message.starts_with(SERIALIZE_FAILED) {
                violation.message.truncate(SERIALIZE_FAILED.len());
            }
        }
    }
}
