//! What a plan has to know about an operation's variables.

use apollo_compiler::executable::Selection;
use apollo_compiler::response::JsonValue;
use apollo_compiler::{ExecutableDocument, Name, ast};
use indexmap::{IndexMap, IndexSet};

use super::validation_cost::text_of;

/// The arguments that can set the length of a list.
pub(super) const LENGTH_ARGUMENTS: [&str; 3] = ["take", "first", "last"];

/// The variables of `@skip`, `@include` and the lengths of lists: all that a plan depends on.
pub(super) fn plan_variables(document: &ExecutableDocument) -> Vec<Name> {
    let operations = document.operations.iter().map(|operation| &operation.selection_set);
    let mut pending: Vec<_> =
        operations.chain(document.fragments.values().map(|f| &f.selection_set)).collect();
    let mut names = IndexSet::new();
    while let Some(set) = pending.pop() {
        for selection in &set.selections {
            let conditions =
                selection.directives().iter().flat_map(|directive| &directive.arguments);
            let arguments = selection.as_field().into_iter().flat_map(|field| &field.arguments);
            let lengths =
                arguments.filter(|argument| LENGTH_ARGUMENTS.contains(&argument.name.as_str()));
            names.extend(
                conditions
                    .chain(lengths)
                    .filter_map(|argument| argument.value.as_variable())
                    .cloned(),
            );
            match selection {
                Selection::Field(field) => pending.push(&field.selection_set),
                Selection::InlineFragment(fragment) => pending.push(&fragment.selection_set),
                Selection::FragmentSpread(_) => {}
            }
        }
    }
    names.into_iter().collect()
}

/// The size of an operation's arguments. Each use of a variable or a fragment copies its values, so
/// a small request can expand to a huge input.
#[derive(Default)]
pub(super) struct ArgumentSize {
    literal_bytes: usize,
    uses: IndexMap<Name, usize>,
}

impl ArgumentSize {
    pub(super) fn count(&mut self, value: &ast::Value) {
        self.literal_bytes +=
            2 + if value.as_variable().is_some() { 0 } else { text_of(value).len() };
        match value {
            ast::Value::Variable(name) => *self.uses.entry(name.clone()).or_default() += 1,
            ast::Value::List(items) => items.iter().for_each(|item| self.count(item)),
            ast::Value::Object(members) => {
                for (key, member) in members {
                    self.literal_bytes += key.len();
                    self.count(member);
                }
            }
            _ => {}
        }
    }

    /// Roughly the JSON that the literals come to.
    pub(super) fn literal_bytes(&self) -> usize {
        self.literal_bytes
    }

    /// Roughly the JSON that all arguments come to, beyond one copy of each variable.
    pub(super) fn bytes<'a>(&self, variable: impl Fn(&str) -> Option<&'a JsonValue>) -> usize {
        let repeated = self.uses.iter().filter(|(_, uses)| **uses > 1);
        let each =
            repeated.map(|(name, uses)| variable(name).map_or(0, size).saturating_mul(uses - 1));
        each.fold(self.literal_bytes, usize::saturating_add)
    }
}

fn size(value: &JsonValue) -> usize {
    2 + match value {
        JsonValue::String(text) => text.as_str().len(),
        JsonValue::Array(items) => items.iter().map(size).sum(),
        JsonValue::Object(members) => {
            members.iter().map(|(key, member)| key.as_str().len() + size(member)).sum()
        }
        _ => 0,
    }
}
