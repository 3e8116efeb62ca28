//! Decides which plugins are on, and puts their steps in order.

use std::collections::HashMap;

use rietveld::Mistakes;

use super::step::Correction;
use super::tree::{Item, ROOT};
use super::{Origin, Tree};
use crate::near::suggest;

pub(crate) struct Arrangement {
    /// For each plugin.
    pub(crate) is_on: Vec<bool>,
    /// The steps that remain, in the order in which they run.
    pub(crate) steps: Vec<usize>,
    pub(crate) mistakes: Mistakes,
    /// Depth first, before any step is moved.
    pub(super) walk: Vec<Item>,
    /// Each after its children and dependencies, over which it has the last word.
    pub(super) finished: Vec<usize>,
    /// Each step that has been replaced, with the one in its place.
    pub(super) replaced: HashMap<usize, usize>,
}

impl Arrangement {
    /// `switches` is the setting `app.plugins`.
    pub(crate) fn new(tree: &Tree, switches: &[String]) -> Self {
        let mut mistakes = Mistakes::new();
        let mut choice = Choice::new(tree, switches, &mut mistakes);
        choice.remove_plugins(&mut mistakes);
        let (steps, walk, finished, replaced) = Default::default();
        let mut all = Self { is_on: choice.on(), steps, mistakes, walk, finished, replaced };
        for (plugin, _) in tree.plugins.iter().zip(&all.is_on).filter(|(_, is_on)| **is_on) {
            for need in plugin.needs.iter().filter(|need| !all.is_on[**need]) {
                let path = &plugin.path;
                let need = &tree.plugins[*need].path;
                all.mistakes.push(format!(
                    "`{path}` depends on `{need}`, which is removed; remove both or neither"
                ));
            }
        }
        all.visit(tree, ROOT, &mut Vec::new());
        all.correct(tree);
        all
    }

    /// The plugins that are on, each before its children and after its dependencies.
    pub(crate) fn plugins(&self) -> impl Iterator<Item = usize> {
        self.walk
            .iter()
            .filter_map(|item| if let Item::Plugin(at) = item { Some(*at) } else { None })
    }

    fn visit(&mut self, tree: &Tree, plugin: usize, open: &mut Vec<usize>) {
        if let Some(start) = open.iter().position(|at| *at == plugin) {
            let circle = open[start..].iter().chain([&plugin]).map(|at| &*tree.plugins[*at].path);
            let circle = circle.collect::<Vec<_>>().join(" → ");
            return self
                .mistakes
                .push(format!("plugins, or parts of them, depend on each other: {circle}"));
        }
        if !self.is_on[plugin] || self.finished.contains(&plugin) {
            return;
        }
        open.push(plugin);
        // What anything in here needs from elsewhere comes first, so that the walk stays a tree.
        let inside =
            (0..tree.plugins.len()).filter(|at| self.is_on[*at] && tree.is_within(*at, plugin));
        let needs: Vec<usize> = inside.flat_map(|at| tree.plugins[at].needs.clone()).collect();
        for need in needs.into_iter().filter(|need| !tree.is_within(*need, plugin)) {
            self.visit_branch(tree, need, plugin, open);
        }
        self.walk.push(Item::Plugin(plugin));
        for &need in tree.plugins[plugin].needs.iter().filter(|need| tree.is_within(**need, plugin))
        {
            self.visit_branch(tree, need, plugin, open);
        }
        let waits = |item: &Item| {
            let needs_parent =
                |at: usize| self.is_on[at] && tree.plugins[at].needs.contains(&plugin);
            matches!(item, Item::Plugin(child) if (0..tree.plugins.len()).any(|at| tree.is_within(at, *child) && needs_parent(at)))
        };
        let mut items = tree.plugins[plugin].items.clone();
        items.sort_by_key(waits);
        for item in items {
            match item {
                Item::Plugin(child) => self.visit(tree, child, open),
                Item::Step(step) => {
                    self.walk.push(item);
                    self.steps.push(step);
                }
            }
        }
        open.pop();
        self.finished.push(plugin);
    }

    /// Visits the largest branch that has `need` and not `plugin`. There is none if `plugin` is in `need`.
    fn visit_branch(&mut self, tree: &Tree, need: usize, plugin: usize, open: &mut Vec<usize>) {
        if let Some(top) = tree.lineage(need).take_while(|at| !tree.is_within(plugin, *at)).last() {
            self.visit(tree, top, open);
        }
    }
}

struct Choice<'a> {
    tree: &'a Tree,
    wanted: Vec<usize>,
    removed: Vec<usize>,
}

impl<'a> Choice<'a> {
    fn new(tree: &'a Tree, switches: &[String], mistakes: &mut Mistakes) -> Self {
        let mut wanted = vec![ROOT];
        let mut removed = Vec::new();
        let paths = || tree.plugins.iter().map(|plugin| &plugin.path);
        for switch in switches {
            let name = switch.trim_start_matches('-').to_ascii_lowercase();
            match paths().position(|path| *path == name).filter(|at| *at != ROOT) {
                Some(plugin) if switch.starts_with('-') => removed.push(plugin),
                Some(plugin) => {
                    wanted.extend(tree.lineage(plugin));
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

    fn on(&self) -> Vec<bool> {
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

    /// A plugin that is removed removes nothing, so those that nobody removes go first.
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
            let is_on = self.on();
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
