//! The `Plugin` trait, and how `Setup` installs plugins in the tree.
//!
//! The two share a file because each names the other: a plugin's `setup` installs more plugins.

use std::any::TypeId;
use std::sync::Arc;

use rietveld::Mistakes;
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::tree::{Item, Node, Origin, ROOT, Tree, check_name};
use crate::services::Service;
use crate::settings::SettingsType;

/// A part of an application. The application itself is one too.
pub trait Plugin: Send + Sync + 'static {
    /// The last part of its dotted name: lower-case ASCII letters, digits and `-`.
    const NAME: &'static str;

    /// A struct, or `()`. Doc comments are the help text, serde's defaults are the defaults, and
    /// constraints are enforced. Anything that takes services can take it.
    #[doc(alias("configuration", "config"))]
    type Settings: Service + Serialize + DeserializeOwned + JsonSchema;

    /// Records its steps. Nothing runs until the steps of all plugins have been checked together.
    fn setup(&self, app: &mut Setup);
}

/// Records the steps of a plugin.
///
/// Each step has the address `plugin:kind:qualifier`, whose last two parts its method names. The
/// plugin is a dotted name, which can start with `self`, `super` or `root`. An address can leave out
/// the qualifier where only one step fits.
pub struct Setup {
    pub(super) tree: Tree,
    /// The plugin that is being set up.
    pub(super) plugin: usize,
    /// Resolved after all plugins are installed, so that an installed plugin is preferred to a new one.
    pub(super) dependencies: Vec<Dependency>,
}

/// One call of `Setup::depends_on`.
pub(super) struct Dependency {
    pub(super) dependent: usize,
    pub(super) ty: TypeId,
    /// Used if the tree has no plugin of that type.
    pub(super) install: Install,
}

/// Installs a plugin under the root, and returns its index.
type Install = Box<dyn FnOnce(&mut Setup) -> Option<usize> + Send>;

impl Setup {
    pub(crate) fn new<P: Plugin>(root: P) -> Self {
        let mut setup = Self {
            tree: Tree { name: P::NAME, ..Tree::default() },
            plugin: ROOT,
            dependencies: Vec::new(),
        };
        setup.tree.mistakes.gather(check_name(P::NAME, P::NAME).map_err(Mistakes::from));
        setup.record(root, "root".to_owned(), None, Origin::Child);
        setup
    }

    pub(crate) fn name(&self) -> &'static str {
        self.tree.name
    }

    /// Installs `plugin` under the plugin that is being set up, or under the root if none is.
    pub(crate) fn install<P: Plugin>(&mut self, plugin: P, origin: Origin) -> Option<usize> {
        let path =
            self.tree.check_place(self.plugin, P::NAME, TypeId::of::<P>()).map_err(Mistakes::from);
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

        let settings = SettingsType::of::<P::Settings>();
        self.tree.plugins.push(Node {
            path,
            instance: instance.clone(),
            settings,
            parent,
            origin,
            items: Vec::new(),
            needs: Vec::new(),
            corrections: Vec::new(),
        });
        if let Some(parent) = parent {
            self.tree.plugins[parent].items.push(Item::Plugin(index));
        }
        let outer = std::mem::replace(&mut self.plugin, index);
        instance.setup(self);
        self.plugin = outer;
        index
    }

    /// Installs the dependencies that are still missing.
    pub(crate) fn finish(mut self) -> Tree {
        while !self.dependencies.is_empty() {
            let Dependency { dependent, ty, install } = self.dependencies.remove(0);
            let tree = &self.tree;
            // Skip plugins inside an optional plugin: depending on one would switch that on.
            let is_closed = |outer: usize| {
                tree.plugins[outer].origin == Origin::Optional && !tree.is_within(dependent, outer)
            };
            let all = || {
                (0..tree.plugins.len()).filter(|at| {
                    tree.is_of(*at, ty) && !tree.self_and_ancestors(*at).skip(1).any(is_closed)
                })
            };
            let nearest = tree
                .self_and_ancestors(dependent)
                .find_map(|outer| all().find(|at| tree.is_within(*at, outer)));
            let found = nearest.or_else(|| install(&mut self));
            self.tree.plugins[dependent].needs.extend(found);
        }
        self.tree
    }
}
