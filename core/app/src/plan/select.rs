//! Decides which plugins are on.

use rietveld::Mistakes;

use crate::plugin::{Correction, Item, Origin, ROOT, Tree};
use crate::suggest::suggest;

/// Whether each plugin is on. `switches` is the setting `app.plugins`.
pub(super) fn select(tree: &Tree, switches: &[String], mistakes: &mut Mistakes) -> Vec<bool> {
    let mut selection = Selection::new(tree, switches, mistakes);
    selection.remove_plugins(mistakes);
    let is_on = selection.enabled();
    for (plugin, _) in tree.plugins.iter().zip(&is_on).filter(|(_, is_on)| **is_on) {
        for need in plugin.needs.iter().filter(|need| !is_on[**need]) {
            let path = &plugin.path;
            let need = &tree.plugins[*need].path;
            mistakes.push(format!(
                "`{path}` depends on `{need}`, which is removed; remove both or neither"
            ));
        }
    }
    is_on
}

struct Selection<'a> {
    tree: &'a Tree,
    wanted: Vec<usize>,
    removed: Vec<usize>,
}

impl<'a> Selection<'a> {
    fn new(tree: &'a Tree, switches: &[String], mistakes: &mut Mistakes) -> Self {
        let mut wanted = vec![ROOT];
        let mut removed = Vec::new();
        let paths = || tree.plugins.iter().map(|plugin| &plugin.path);
        for switch in switches {
            let name = switch.trim_start_matches('-').to_ascii_lowercase();
            match paths().position(|path| *path == name).filter(|at| *at != ROOT) {
                Some(plugin) if switch.starts_with('-') => removed.push(plugin),
                Some(plugin) => {
                    wanted.extend(tree.self_and_ancestors(plugin));
                    removed.retain(|other| *other != plugin);
                }
                None => mistakes.push(format!(
                    "the setting `app.plugins` has {switch:?}, which is no plugin{}",
                    suggest(&name, paths())
                )),
            }
        }
        Self { tree, wanted, removed }
    }

    fn enabled(&self) -> Vec<bool> {
        let tree = self.tree;
        let mut pending = self.wanted.clone();
        let mut is_on = vec![false; tree.plugins.len()];
        while let Some(plugin) = pending.pop() {
            if !is_on[plugin] && !self.removed.iter().any(|outer| tree.is_within(plugin, *outer)) {
                is_on[plugin] = true;
                let is_child = |at: &usize| {
                    tree.plugins[*at].parent == Some(plugin)
                        && tree.plugins[*at].origin == Origin::Child
                };
                pending.extend((0..is_on.len()).filter(is_child));
                pending
                    .extend(tree.plugins[plugin].needs.iter().chain(&tree.plugins[plugin].parent));
            }
        }
        is_on
    }

    /// Applies `Setup::remove` to plugins. The removals of a plugin that is itself removed do not
    /// count, so each round applies a removal by a plugin that no other pending removal affects.
    fn remove_plugins(&mut self, mistakes: &mut Mistakes) {
        let tree = self.tree;
        let mut pending = Vec::new();
        for (by, plugin) in tree.plugins.iter().enumerate() {
            for correction in &plugin.corrections {
                if let Correction::Remove(address) = correction
                    && let Ok(Item::Plugin(target)) = tree.find(by, address)
                {
                    pending.push((by, target));
                }
            }
        }
        loop {
            let is_on = self.enabled();
            pending.retain(|(by, target)| is_on[*by] && !self.removed.contains(target));
            let is_safe = |by: usize| {
                !pending.iter().any(|(other, target)| *other != by && tree.is_within(by, *target))
            };
            match (pending.iter().find(|(by, _)| is_safe(*by)), &pending[..]) {
                (_, []) => return,
                (Some((by, ROOT)), _) => {
                    return mistakes.push(format!("`{}` removes the root", tree.plugins[*by].path));
                }
                (Some((_, target)), _) => self.removed.push(*target),
                (None, all) => {
                    let names: Vec<_> =
                        all.iter().map(|(by, _)| format!("`{}`", tree.plugins[*by].path)).collect();
                    return mistakes.push(format!("{} remove each other", names.join(" and ")));
                }
            }
        }
    }
}
