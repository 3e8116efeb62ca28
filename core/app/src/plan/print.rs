//! The plan as text, for the command `plan`.

use super::build::Plan;
use crate::plugin::{Item, ROOT, Tree};
use crate::steps::{Action, ORDERED_KINDS};

pub(crate) fn print(tree: &Tree, plan: &Plan) -> String {
    let mut text = format!("{} (root)\n", tree.name);
    branch(tree, plan, ROOT, "", &mut text);
    for kind in ORDERED_KINDS {
        let mut steps: Vec<usize> =
            plan.steps.iter().copied().filter(|at| tree.steps[*at].kind == kind).collect();
        if kind == "shutdown" {
            steps.reverse();
        }
        if steps.len() > 1 {
            let addresses: Vec<String> = steps.into_iter().map(|step| tree.address(step)).collect();
            text += &format!("\n{kind}: {}", addresses.join(" → "));
        }
    }
    let off = tree.plugins.iter().zip(&plan.is_on).filter(|(_, is_on)| !**is_on);
    let off: Vec<&str> = off.map(|(plugin, _)| &*plugin.path).collect();
    if !off.is_empty() {
        text += &format!("\noff: {}", off.join(", "));
    }
    format!("{}\n", text.trim_end())
}

fn branch(tree: &Tree, plan: &Plan, plugin: usize, indent: &str, text: &mut String) {
    let is_in_plugin = |item: &&Item| match **item {
        Item::Step(step) => tree.steps[step].plugin == plugin && plan.steps.contains(&step),
        Item::Plugin(child) => tree.plugins[child].parent == Some(plugin),
    };
    let mut items = plan.items.iter().filter(is_in_plugin).peekable();
    while let Some(item) = items.next() {
        let (joint, rail) =
            if items.peek().is_some() { ("├─", "│  ") } else { ("└─", "   ") };
        match *item {
            Item::Step(step) => *text += &format!("{indent}{joint} {}\n", label(tree, step)),
            Item::Plugin(child) => {
                *text += &format!("{indent}{joint} {}\n", tree.plugins[child].path);
                branch(tree, plan, child, &format!("{indent}{rail}"), text);
            }
        }
    }
}

/// A patch's value is left out, since it can be a secret.
fn label(tree: &Tree, step: usize) -> String {
    let step = &tree.steps[step];
    let lifetime = match &step.action {
        Action::Bind(binding) | Action::Rebind(binding) => Some(binding.lifetime.to_string()),
        _ => None,
    };
    let roles = step.roles.iter().map(|role| format!("as {role:?}").to_lowercase());
    match lifetime.into_iter().chain(roles).collect::<Vec<_>>().join(", ") {
        notes if notes.is_empty() => format!("{}:{}", step.kind, step.qualifier),
        notes => format!("{}:{} ({notes})", step.kind, step.qualifier),
    }
}
