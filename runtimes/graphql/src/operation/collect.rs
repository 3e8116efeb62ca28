//! [CollectFields](https://spec.graphql.org/October2021/#CollectFields()): spreads fragments,
//! applies `@skip` and `@include`, and groups fields by their response keys.

use std::collections::HashSet;

use apollo_compiler::executable::{DirectiveList, Field, Selection, SelectionSet};
use apollo_compiler::response::JsonMap;
use apollo_compiler::{ExecutableDocument, Name, Node};
use indexmap::{IndexMap, IndexSet};

use super::arguments::Given;
use crate::errors::Rejection;
use crate::schema::Schema;

/// Fragments can nest deeper than any one piece of text does.
const DEEPEST: usize = 100;

/// The fields that share one response key. Validation has made sure that they agree.
pub(super) struct Group<'a> {
    pub(super) first: &'a Node<Field>,
    pub(super) selections: Vec<&'a SelectionSet>,
}

pub(super) struct Collector<'a> {
    pub(super) schema: &'a Schema,
    pub(super) document: &'a ExecutableDocument,
    pub(super) variables: &'a JsonMap,
    pub(super) max_fields: usize,
    /// How many fields and fragments have been visited. Spreading can multiply them.
    pub(super) fields: usize,
    /// Roughly how much of the document's text the plan holds on to.
    pub(super) text_bytes: usize,
    /// The arguments of the current call's retrieve, and of the fields below it.
    pub(super) arguments: Vec<Vec<Given>>,
}

impl<'a> Collector<'a> {
    /// The fields that `sets` select on an object of the type `on`, which is `depth` levels down.
    pub(super) fn collect(
        &mut self,
        on: &str,
        sets: &[&'a SelectionSet],
        depth: usize,
    ) -> Result<IndexMap<&'a Name, Group<'a>>, Rejection> {
        if depth > DEEPEST {
            return Err(too_much(format!("is nested more than {DEEPEST} levels deep")));
        }
        let mut groups: IndexMap<&Name, Group<'_>> = IndexMap::new();
        let mut spread = HashSet::new();
        let mut pending: Vec<&Selection> =
            sets.iter().flat_map(|set| &set.selections).rev().collect();
        while let Some(selection) = pending.pop() {
            self.count(selection)?;
            if !self.is_included(selection.directives())? {
                continue;
            }
            let inner = match selection {
                Selection::Field(field) => {
                    let group = groups.entry(field.response_key());
                    let group = group.or_insert(Group { first: field, selections: Vec::new() });
                    group.selections.push(&field.selection_set);
                    continue;
                }
                Selection::InlineFragment(fragment) => &fragment.selection_set,
                Selection::FragmentSpread(name) => match name.fragment_def(self.document) {
                    Some(fragment) if spread.insert(&fragment.name) => &fragment.selection_set,
                    _ => continue,
                },
            };
            if inner.ty == on || self.schema.valid.is_subtype(&inner.ty, on) {
                pending.extend(inner.selections.iter().rev());
            }
        }
        Ok(groups)
    }

    fn count(&mut self, selection: &Selection) -> Result<(), Rejection> {
        // A long alias is copied at every spread, and into every row, so it counts as many fields.
        let key = selection.as_field().map_or(0, |field| field.response_key().len());
        self.fields += 1 + key / 64;
        self.text_bytes += 2 * key;
        if self.fields <= self.max_fields {
            return Ok(());
        }
        Err(too_much(format!(
            "has more than {} fields once its fragments are spread",
            self.max_fields
        )))
    }

    fn is_included(&self, directives: &DirectiveList) -> Result<bool, Rejection> {
        let condition = |name: &str, otherwise: bool| {
            let Some(value) = directives.get(name).and_then(|d| d.specified_argument_by_name("if"))
            else {
                return Ok(otherwise);
            };
            let variable =
                value.as_variable().and_then(|name| self.variables.get(name.as_str())?.as_bool());
            let message = || format!("The `if` of `@{name}` must not be null.");
            value.to_bool().or(variable).ok_or_else(|| Rejection::new("INVALID_INPUT", message()))
        };
        Ok(!condition("skip", false)? && condition("include", true)?)
    }
}

pub(super) fn too_much(what: String) -> Rejection {
    Rejection::new("LIMIT_EXCEEDED", format!("The operation {what}."))
}

/// The variables that any `@skip` or `@include` in the document reads.
pub(super) fn condition_variables(document: &ExecutableDocument) -> Vec<Name> {
    let operations = document.operations.iter().map(|operation| &operation.selection_set);
    let mut pending: Vec<_> =
        operations.chain(document.fragments.values().map(|f| &f.selection_set)).collect();
    let mut names = IndexSet::new();
    while let Some(set) = pending.pop() {
        for selection in &set.selections {
            let arguments =
                selection.directives().iter().flat_map(|directive| &directive.arguments);
            names.extend(arguments.filter_map(|argument| argument.value.as_variable()).cloned());
            match selection {
                Selection::Field(field) => pending.push(&field.selection_set),
                Selection::InlineFragment(fragment) => pending.push(&fragment.selection_set),
                Selection::FragmentSpread(_) => {}
            }
        }
    }
    names.into_iter().collect()
}
