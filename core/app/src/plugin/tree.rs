//! The plugins and their steps, as they were recorded. Both are referred to by their index.

use std::any::{Any, TypeId};
use std::sync::Arc;

use rietveld::Mistakes;

use crate::services::Key;
use crate::settings::SettingsType;
use crate::steps::{Action, Role};

pub(crate) const ROOT: usize = 0;

/// Why a plugin is in the tree.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    Child,
    /// It is on while something depends on it.
    Needed,
    /// It is on if the settings say so.
    Optional,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Item {
    Step(usize),
    Plugin(usize),
}

pub(crate) struct RecordedStep {
    pub(crate) plugin: usize,
    pub(crate) kind: &'static str,
    pub(crate) qualifier: String,
    /// The roles that it is tied to, if any.
    pub(crate) roles: Vec<Role>,
    pub(crate) is_unique: bool,
    pub(crate) action: Action,
}

/// A change that a plugin makes to the steps of others. The strings are addresses.
pub(crate) enum Correction {
    Remove(String),
    Unbind(Key),
    Move(Subject, Side, String),
}

pub(crate) enum Subject {
    Step(usize),
    Address(String),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Before,
    After,
    Instead,
}

pub(crate) struct Node {
    /// The dotted name, which is `root` for the root.
    pub(crate) path: String,
    pub(crate) instance: Arc<dyn Any + Send + Sync>,
    pub(crate) settings: SettingsType,
    pub(crate) parent: Option<usize>,
    pub(crate) origin: Origin,
    pub(crate) items: Vec<Item>,
    /// The plugins that it depends on.
    pub(crate) needs: Vec<usize>,
    pub(crate) corrections: Vec<Correction>,
}

#[derive(Default)]
pub(crate) struct Tree {
    /// The root plugin's own name.
    pub(crate) name: &'static str,
    pub(crate) plugins: Vec<Node>,
    pub(crate) steps: Vec<RecordedStep>,
    pub(crate) mistakes: Mistakes,
}

impl Tree {
    /// The plugin, its parent, and so on up to the root.
    pub(crate) fn self_and_ancestors(&self, plugin: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(plugin), |at| self.plugins[*at].parent)
    }

    pub(crate) fn is_within(&self, plugin: usize, outer: usize) -> bool {
        self.self_and_ancestors(plugin).any(|at| at == outer)
    }

    pub(super) fn is_of(&self, plugin: usize, ty: TypeId) -> bool {
        (*self.plugins[plugin].instance).type_id() == ty
    }

    /// The name of something in a plugin, such as a child or a setting.
    pub(crate) fn below(&self, plugin: usize, name: &str) -> String {
        if plugin == ROOT {
            name.to_owned()
        } else {
            format!("{}.{name}", self.plugins[plugin].path)
        }
    }

    /// The dotted name that a new plugin would have under `parent`, or why it cannot go there.
    pub(super) fn check_place(
        &self,
        parent: usize,
        name: &str,
        ty: TypeId,
    ) -> Result<String, String> {
        let path = self.below(parent, name);

        check_name(name, &path)?;
        if let Some(outer) = self.self_and_ancestors(parent).find(|at| self.is_of(*at, ty)) {
            return Err(format!(
                "`{}` would contain itself, as `{path}`",
                self.plugins[outer].path
            ));
        }
        match self.plugins.iter().position(|other| other.path == path) {
            Some(other) if self.is_of(other, ty) => {
                Err(format!("`{path}` is installed twice; use `depends_on` to share a plugin"))
            }
            Some(_) => Err(format!("two plugins are named `{path}`; put one under another parent")),
            None => Ok(path),
        }
    }
}

pub(super) fn check_name(name: &str, path: &str) -> Result<(), String> {
    let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-';
    if !name.starts_with(|c: char| c.is_ascii_lowercase())
        || !name.chars().all(is_plain)
        || ["root", "self", "super"].contains(&name)
    {
        return Err(format!(
            "`{path}` is not a plugin's name; use lower-case ASCII letters, digits and `-`, and \
             not `root`, `self` or `super`"
        ));
    }
    Ok(())
}
