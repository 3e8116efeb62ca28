//! The builder with which a plugin adjusts the step that it has just recorded.

use super::tree::{Correction, Side, Subject, Tree};
use crate::steps::{Action, Role};

/// A step that has just been recorded.
pub struct Step<'a> {
    pub(super) tree: &'a mut Tree,
    pub(super) index: usize,
}

impl Step<'_> {
    /// Runs it only in this role, or in any of several. A singleton that is tied to another role is
    /// still bound, and is made on first use.
    pub fn role(self, role: Role) -> Self {
        self.tree.steps[self.index].roles.push(role);
        self
    }

    /// Makes it a mistake for any other plugin to have a step of this kind and qualifier.
    pub fn unique(self) -> Self {
        self.tree.steps[self.index].is_unique = true;
        self
    }

    /// For a `wrap` or a `replace` of a function that several modules have: the module's name. The
    /// qualifier becomes `MODULE/FUNCTION`.
    pub fn in_module(self, name: &str) -> Self {
        let step = &mut self.tree.steps[self.index];
        if let Action::Edit(edit) = &mut step.action {
            edit.module = Some(name.to_owned());
            step.qualifier = format!("{name}/{}", step.qualifier);
        }
        self
    }

    /// Puts it just before the step at `address`.
    pub fn before(self, address: &str) -> Self {
        self.place(Side::Before, address)
    }

    /// Puts it just after the step at `address`.
    pub fn after(self, address: &str) -> Self {
        self.place(Side::After, address)
    }

    /// Puts it in the place of the step at `address`, which is removed.
    pub fn instead_of(self, address: &str) -> Self {
        self.place(Side::Instead, address)
    }

    fn place(self, side: Side, address: &str) -> Self {
        let plugin = self.tree.steps[self.index].plugin;
        let correction = Correction::Move(Subject::Step(self.index), side, address.to_owned());
        self.tree.plugins[plugin].corrections.push(correction);
        self
    }
}
