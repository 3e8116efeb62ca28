//! Finds the plugin or the step that an address names.

use super::tree::{Item, ROOT, Tree};
use crate::suggest::suggest;

impl Tree {
    pub(crate) fn address(&self, step: usize) -> String {
        let step = &self.steps[step];
        format!("{}:{}:{}", self.plugins[step.plugin].path, step.kind, step.qualifier)
    }

    /// Resolves `self`, `super` and `root` in a dotted name that the plugin `from` wrote.
    pub(super) fn absolute(&self, from: usize, name: &str) -> String {
        let mut parts = name.split('.').peekable();
        let mut base = if matches!(parts.peek(), Some(&("self" | "super"))) { from } else { ROOT };
        while let Some(part) = parts.next_if(|part| ["root", "self", "super"].contains(part)) {
            base = match (part, self.plugins[base].parent) {
                ("root", _) => ROOT,
                ("super", Some(parent)) => parent,
                ("super", None) => return name.to_owned(),
                _ => base,
            };
        }
        match parts.collect::<Vec<_>>().join(".") {
            rest if rest.is_empty() => self.plugins[base].path.clone(),
            rest => self.below(base, &rest),
        }
    }

    /// Resolves an address that the plugin `from` wrote. It also finds plugins that are off.
    pub(crate) fn find(&self, from: usize, address: &str) -> Result<Item, String> {
        let (path, rest) = address.split_once(':').map_or((address, None), |(a, b)| (a, Some(b)));
        let path = self.absolute(from, path);
        let by = &self.plugins[from].path;
        let Some(rest) = rest else {
            let paths = || self.plugins.iter().map(|plugin| &plugin.path);
            return paths().position(|known| *known == path).map(Item::Plugin).ok_or_else(|| {
                format!("`{by}` names `{address}`, which is no plugin{}", suggest(&path, paths()))
            });
        };
        let whole = format!("{path}:{rest}");
        let all = (0..self.steps.len()).map(|at| self.address(at));
        let start = format!("{whole}:");
        let fits = |known: &String| {
            if rest.contains(':') { *known == whole } else { known.starts_with(&start) }
        };
        let found: Vec<_> = all.clone().enumerate().filter(|(_, known)| fits(known)).collect();
        match &found[..] {
            [(step, _)] => Ok(Item::Step(*step)),
            [] => {
                Err(format!("`{by}` names `{address}`, which is no step{}", suggest(&whole, all)))
            }
            several => {
                let names: Vec<String> =
                    several.iter().map(|(_, name)| format!("`{name}`")).collect();
                Err(format!("`{by}` names `{address}`, which could be {}", names.join(" or ")))
            }
        }
    }
}
