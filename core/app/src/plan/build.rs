//! Builds the plan in three passes: select the plugins, order their steps, apply corrections.

use rietveld::Mistakes;

use super::correct::correct;
use super::order::{Order, order};
use super::select::select;
use crate::plugin::{Item, Tree};

pub(crate) struct Plan {
    /// Whether each plugin is on, by its index.
    pub(crate) is_on: Vec<bool>,
    /// The steps that remain, in the order in which they run.
    pub(crate) steps: Vec<usize>,
    pub(crate) mistakes: Mistakes,
    /// Plugins and steps, depth first, before any step is moved.
    pub(super) items: Vec<Item>,
}

impl Plan {
    /// `switches` is the setting `app.plugins`.
    pub(crate) fn new(tree: &Tree, switches: &[String]) -> Self {
        let mut mistakes = Mistakes::new();
        let is_on = select(tree, switches, &mut mistakes);
        let Order { items, steps, post_order } = order(tree, &is_on, &mut mistakes);
        let steps = correct(tree, steps, &post_order, &mut mistakes);
        Self { is_on, steps, mistakes, items }
    }

    /// The plugins that are on, each before its children and after its dependencies.
    pub(crate) fn plugins(&self) -> impl Iterator<Item = usize> {
        self.items.iter().filter_map(|item| match item {
            Item::Plugin(plugin) => Some(*plugin),
            Item::Step(_) => None,
        })
    }
}
