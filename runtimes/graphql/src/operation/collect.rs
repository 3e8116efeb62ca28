//! [CollectFields](https://spec.graphql.org/October2021/#CollectFields()): spreads fragments,
//! applies `@skip` and `@include`, and groups fields by their response keys.

use std::collections::HashSet;

use apollo_compiler::executable::{DirectiveList, Field, Selection, SelectionSet};
use apollo_compiler::response::JsonMap;
use apollo_compiler::{ExecutableDocument, Name, Node};
use indexmap::IndexMap;

use super::Limits;
use super::arguments::BoundArgument;
use super::validation_cost::WORKER_VALIDATION_COST;
use super::variables::{ArgumentSize, LENGTH_ARGUMENTS};
use crate::errors::{PrepareError, Rejection};
use crate::offload::Thread;
use crate::schema::Schema;

/// The cap on the configured depth. The parser's limit is not enough, since spreading fragments
/// nests fields deeper than the text does.
const MAX_DEPTH: usize = 100;

/// What a list counts as when the operation does not say how long it is.
const ASSUMED_LIST_LENGTH: usize = 20;

/// The fields that share one response key. Validation has made sure that they agree.
pub(super) struct Group<'a> {
    pub(super) first: &'a Node<Field>,
    pub(super) selections: Vec<&'a SelectionSet>,
}

/// The state of planning one operation. It counts what it collects against the limits.
pub(super) struct Collector<'a> {
    pub(super) schema: &'a Schema,
    pub(super) document: &'a ExecutableDocument,
    pub(super) variables: &'a JsonMap,
    pub(super) limits: Limits,
    pub(super) thread: Thread,
    pub(super) usage: Usage,
    /// How many times the current fields appear in the response: the product of the lengths of the
    /// lists around them.
    pub(super) rows: usize,
    /// Whether the current object is known to stand by itself, and not as an item of a list.
    pub(super) is_single: bool,
    /// Whether the current call selects anything under a [marked key](crate::global_id).
    pub(super) has_marked_keys: bool,
    /// The arguments of the current call's retrieve, and of the fields below it.
    pub(super) arguments: Vec<Vec<BoundArgument>>,
}

/// How much has been collected. Spreading fragments can multiply all of it.
#[derive(Default)]
pub(super) struct Usage {
    pub(super) fields: usize,
    pub(super) aliases: usize,
    pub(super) cost: usize,
    /// The bytes of the keys that the plan holds.
    pub(super) key_bytes: usize,
    /// The values of enums that the plan holds.
    pub(super) enum_values: usize,
    pub(super) argument_size: ArgumentSize,
}

impl Usage {
    /// The work of planning the enums, in the units of validation.
    pub(super) fn enum_cost(&self) -> usize {
        const COST_PER_VALUE: usize = 5;
        self.enum_values.saturating_mul(COST_PER_VALUE)
    }
}

impl<'a> Collector<'a> {
    /// Runs `select` for what is below `field`, which may be a list. `is_length` says which of the
    /// arguments that can set a list's length do so here.
    pub(super) fn below<T>(
        &mut self,
        field: &Field,
        is_length: impl Fn(&str) -> bool,
        select: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let length = |name| {
            let value = field.specified_argument_by_name(name)?;
            let variable =
                || self.variables.get(value.as_variable()?.as_str())?.as_u64()?.try_into().ok();
            value.to_i32().and_then(|length| usize::try_from(length).ok()).or_else(variable)
        };
        let mut names = LENGTH_ARGUMENTS
            .into_iter()
            .filter(|name| field.definition.argument_by_name(name).is_some() && is_length(name))
            .peekable();
        let is_list = field.ty().is_list() || names.peek().is_some();
        let length =
            if is_list { names.find_map(length).unwrap_or(ASSUMED_LIST_LENGTH) } else { 1 };
        let outer = (self.rows, self.is_single);
        self.rows = self.rows.saturating_mul(length);
        self.is_single = !field.ty().is_list();
        let selected = select(self);
        (self.rows, self.is_single) = outer;
        selected
    }

    /// The fields that `sets` select on an object of the type `on`, which is `depth` levels down.
    pub(super) fn collect(
        &mut self,
        on: &str,
        sets: &[&'a SelectionSet],
        depth: usize,
    ) -> Result<IndexMap<&'a Name, Group<'a>>, PrepareError> {
        let max_depth =
            if on.starts_with("__") { MAX_DEPTH } else { self.limits.depth.min(MAX_DEPTH) };
        if depth > max_depth && sets.iter().any(|set| !set.is_empty()) {
            return Err(limit_exceeded(format!("is nested more than {max_depth} levels deep")));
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

    fn count(&mut self, selection: &Selection) -> Result<(), PrepareError> {
        const MAX_KEY_LENGTH: usize = 256;
        let usage = &mut self.usage;
        let limits = &self.limits;
        let field = selection.as_field();
        // A long alias is copied at every spread, and into every row, so it counts as many fields.
        let key = field.map_or(0, |field| field.response_key().len());
        usage.fields += 1 + key / 64;
        usage.key_bytes += key;
        usage.aliases += usize::from(field.is_some_and(|field| field.alias.is_some()));
        usage.cost = usage.cost.saturating_add(self.rows.saturating_mul(key.div_ceil(64)));
        if usage.fields > limits.fields {
            return Err(limit_exceeded(format!(
                "has more than {} fields once its fragments are spread",
                limits.fields
            )));
        }
        // Introspection repeats a key for every type and field, which the cost does not account for.
        if key > MAX_KEY_LENGTH {
            return Err(limit_exceeded(format!(
                "has an alias of more than {MAX_KEY_LENGTH} characters"
            )));
        }
        if usage.aliases > limits.aliases {
            return Err(limit_exceeded(format!("has more than {} aliases", limits.aliases)));
        }
        if usage.cost > limits.cost {
            return Err(limit_exceeded(format!(
                "costs more than {}; ask for fewer rows or fields",
                limits.cost
            )));
        }
        if usage.argument_size.literal_bytes() > limits.argument_bytes {
            return Err(too_many_argument_bytes(limits));
        }
        Ok(())
    }

    /// A plan holds all the values of an enum for each field of that type.
    pub(super) fn count_enum_values(&mut self, values: usize) -> Result<(), PrepareError> {
        self.usage.enum_values += values;
        let cost = self.usage.enum_cost();
        let limit = self.limits.validation_cost;
        if cost > limit && !self.limits.has_allow_list {
            return Err(limit_exceeded(format!(
                "costs more than {limit} to validate; select fewer fields of large enums"
            )));
        }
        if cost > WORKER_VALIDATION_COST && self.thread == Thread::Worker {
            return Err(PrepareError::TooLongForWorker);
        }
        Ok(())
    }

    fn is_included(&self, directives: &DirectiveList) -> Result<bool, PrepareError> {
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

pub(super) fn too_many_argument_bytes(limits: &Limits) -> PrepareError {
    limit_exceeded(format!(
        "has more than {} bytes of arguments, counting each use",
        limits.argument_bytes
    ))
}

pub(super) fn limit_exceeded(what: String) -> PrepareError {
    Rejection::new("LIMIT_EXCEEDED", format!("The operation {what}.")).into()
}
