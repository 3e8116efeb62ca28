//! The plugins and their steps, as they were recorded.

use std::any::{Any, TypeId};
use std::sync::Arc;

use rietveld::Mistakes;

use super::step::{Correction, Recorded};
use crate::settings::SettingsType;
use crate::{Plugin, Setup};

pub(super) const ROOT: usize = 0;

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
pub(super) enum Item {
    Step(usize),
    Plugin(usize),
}

pub(crate) struct Node {
    /// The dotted name, which is `root` for the root.
    pub(crate) path: String,
    pub(crate) instance: Arc<dyn Any + Send + Sync>,
    pub(crate) settings: SettingsType,
    pub(super) parent: Option<usize>,
    pub(super) origin: Origin,
    pub(super) items: Vec<Item>,
    pub(super) needs: Vec<usize>,
    pub(super) corrections: Vec<Correction>,
}

/// Installs a plugin under the root, and returns its index.
pub(crate) type Deferred = Box<dyn FnOnce(&mut Setup) -> Option<usize> + Send>;

#[derive(Default)]
pub(crate) struct Tree {
    /// The root plugin's own name.
    pub(crate) name: &'static str,
    pub(crate) plugins: Vec<Node>,
    pub(crate) steps: Vec<Recorded>,
    pub(crate) mistakes: Mistakes,
    /// Looked up last, so that a plugin that is installed by name is the one that is depended on.
    pub(super) dependencies: Vec<(usize, TypeId, Deferred)>,
}

impl Tree {
    /// The plugin, its parent, and so on up to the root.
    pub(super) fn lineage(&self, plugin: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(plugin), |at| self.plugins[*at].parent)
    }

    pub(super) fn is_within(&self, plugin: usize, outer: usize) -> bool {
        self.lineage(plugin).any(|at| at == outer)
    }

    fn is_of(&self, plugin: usize, ty: TypeId) -> bool {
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

    fn check_place<P: Plugin>(&self, parent: usize) -> Result<String, String> {
        let path = self.below(parent, P::NAME);
        let ty = TypeId::of::<P>();
        check_name(P::NAME, &path)?;
        if let Some(outer) = self.lineage(parent).find(|at| self.is_of(*at, ty)) {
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

fn check_name(name: &str, path: &str) -> Result<(), String> {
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

impl Setup {
    pub(crate) fn new<P: Plugin>(root: P) -> Self {
        let mut setup = Self { tree: Tree { name: P::NAME, ..Tree::default() }, plugin: ROOT };
        setup.tree.mistakes.gather(check_name(P::NAME, P::NAME).map_err(Mistakes::from));
        setup.record(root, "root".to_owned(), None, Origin::Child);
        setup
    }

    pub(crate) fn name(&self) -> &'static str {
        self.tree.name
    }

    /// Under the plugin that is being set up, which is the root between setups.
    pub(crate) fn install<P: Plugin>(&mut self, plugin: P, origin: Origin) -> Option<usize> {
        let path = self.tree.check_place::<P>(self.plugin).map_err(Mistakes::from);
        let path = self.tree.mistakes.gather(path)?;
        Some(self.record(plugin, path, Some(self.plugin), origin))
    }

    pub(crate) fn offer<P: Plugin>(&mut self, plugin: P) {
        if !(0..self.tree.plugins.len()).any(|at| self.tree.is_of(at, TypeId::of::<P>())) {
            self.install(plugin, Origin::Optional);
        }
    }

    fn record<P: Plugin>(
        &mut self,
        plugin: P,
        path: String,
        parent: Option<usize>,
        origin: Origin,
    ) -> usize {
        let index = self.tree.plugins.len();
        let instance = Arc::new(plugin);
        let (items, needs, corrections) = Default::default();
        let settings = SettingsType::of::<P::Settings>();
        self.tree.plugins.push(Node {
            path,
            instance: instance.clone(),
            settings,
            parent,
            origin,
            items,
            needs,
            corrections,
        });
        parent
            .into_iter()
            .for_each(|parent| self.tree.plugins[parent].items.push(Item::Plugin(index)));
        let outer = std::mem::replace(&mut self.plugin, index);
        instance.setup(self);
        self.plugin = outer;
        index
    }

    /// Installs the dependencies that are still missing.
    pub(crate) fn finish(mut self) -> Tree {
        while !self.tree.dependencies.is_empty() {
            let (dependent, ty, install) = self.tree.dependencies.remove(0);
            let tree = &self.tree;
            // A part of an optional plugin would switch all of that on.
            let is_closed = |outer: usize| {
                tree.plugins[outer].origin == Origin::Optional && !tree.is_within(dependent, outer)
            };
            let all = || {
                (0..tree.plugins.len())
                    .filter(|at| tree.is_of(*at, ty) && !tree.lineage(*at).skip(1).any(is_closed))
            };
            let nearest = tree
                .lineage(dependent)
                .find_map(|outer| all().find(|at| tree.is_within(*at, outer)));
            let found = nearest.or_else(|| install(&mut self));
            self.tree.plugins[dependent].needs.extend(found);
        }
        self.tree
    }
}
