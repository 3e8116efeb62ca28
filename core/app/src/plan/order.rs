//! Orders the plugins that are on, and their steps: depth first, with dependencies first.

use rietveld::Mistakes;

use crate::plugin::{Item, ROOT, Tree};

/// The order before any correction.
pub(super) struct Order {
    /// Plugins and steps, each plugin before its contents.
    pub(super) items: Vec<Item>,
    /// The steps among `items`.
    pub(super) steps: Vec<usize>,
    /// The plugins, each after its children and dependencies.
    pub(super) post_order: Vec<usize>,
}

pub(super) fn order(tree: &Tree, is_on: &[bool], mistakes: &mut Mistakes) -> Order {
    let order = Order { items: Vec::new(), steps: Vec::new(), post_order: Vec::new() };
    let mut traversal = Traversal { is_on, mistakes, order };
    traversal.visit(tree, ROOT, &mut Vec::new());
    traversal.order
}

struct Traversal<'a> {
    is_on: &'a [bool],
    mistakes: &'a mut Mistakes,
    order: Order,
}

impl Traversal<'_> {
    /// `open` has the plugins whose visits have begun and not ended.
    fn visit(&mut self, tree: &Tree, plugin: usize, open: &mut Vec<usize>) {
        if let Some(start) = open.iter().position(|at| *at == plugin) {
            let cycle = open[start..].iter().chain([&plugin]).map(|at| &*tree.plugins[*at].path);
            let cycle = cycle.collect::<Vec<_>>().join(" → ");
            return self
                .mistakes
                .push(format!("plugins, or parts of them, depend on each other: {cycle}"));
        }
        if !self.is_on[plugin] || self.order.post_order.contains(&plugin) {
            return;
        }
        open.push(plugin);
        // The dependencies of the whole subtree come first, so that its steps stay together.
        let inside =
            (0..tree.plugins.len()).filter(|at| self.is_on[*at] && tree.is_within(*at, plugin));
        let needs: Vec<usize> = inside.flat_map(|at| tree.plugins[at].needs.clone()).collect();
        for need in needs.into_iter().filter(|need| !tree.is_within(*need, plugin)) {
            self.visit_branch(tree, need, plugin, open);
        }
        self.order.items.push(Item::Plugin(plugin));
        for &need in tree.plugins[plugin].needs.iter().filter(|need| tree.is_within(**need, plugin))
        {
            self.visit_branch(tree, need, plugin, open);
        }
        let waits_for_parent = |item: &Item| {
            let needs_parent =
                |at: usize| self.is_on[at] && tree.plugins[at].needs.contains(&plugin);
            matches!(item, Item::Plugin(child) if (0..tree.plugins.len()).any(|at| tree.is_within(at, *child) && needs_parent(at)))
        };
        let mut items = tree.plugins[plugin].items.clone();
        // A child that depends on this plugin goes after this plugin's steps.
        items.sort_by_key(waits_for_parent);
        for item in items {
            match item {
                Item::Plugin(child) => self.visit(tree, child, open),
                Item::Step(step) => {
                    self.order.items.push(item);
                    self.order.steps.push(step);
                }
            }
        }
        open.pop();
        self.order.post_order.push(plugin);
    }

    /// Visits the largest branch that has `need` and not `plugin`. There is none if `plugin` is in `need`.
    fn visit_branch(&mut self, tree: &Tree, need: usize, plugin: usize, open: &mut Vec<usize>) {
        if let Some(top) =
            tree.self_and_ancestors(need).take_while(|at| !tree.is_within(plugin, *at)).last()
        {
            self.visit(tree, top, open);
        }
    }
}
