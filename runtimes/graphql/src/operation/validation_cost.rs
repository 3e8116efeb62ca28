//! Works out what validating a document would cost, so that it can be refused before that.
//!
//! apollo-compiler's validation cannot be interrupted, and a limit on tokens does not bound it:
//!
//! - It validates each fragment again for each operation that reaches it, and each time searches
//!   everything below that fragment for a cycle.
//! - To check that [fields can merge](https://spec.graphql.org/October2021/#sec-Field-Selection-Merging),
//!   it spreads all fragments, hashes each field with everything below it, and compares the
//!   arguments of the fields that share a response key.
//!
//! This module walks the document in the same ways, but only counts, and stops when the budget is
//! spent. A unit of cost stands for about one field that is hashed, or 64 bytes of text.

use std::collections::HashSet;

use apollo_compiler::ast::{Argument, DirectiveList, Value};
use apollo_compiler::executable::{Field, Fragment, Operation, Selection, SelectionSet};
use apollo_compiler::schema::ExtendedType;
use apollo_compiler::{ExecutableDocument, Name, Node, Schema};

/// The most selection sets inside each other, through fragments. Validation recurses that deep.
pub(super) const MAX_DEPTH: usize = 500;

/// A name is hashed at each use, and quoted in each error about it.
pub(super) const MAX_NAME_LENGTH: usize = 1024;

/// The costliest validation that a worker thread does. It takes a few milliseconds.
pub(super) const WORKER_VALIDATION_COST: usize = 50_000;

/// What it costs to check one thing that can be wrong, and to keep the error if it is.
const CHECK: usize = 4;

const BYTES_PER_UNIT: usize = 64;

/// How many names a linear search passes for one unit.
const NAMES_PER_UNIT: usize = 8;

/// Why a document must not be validated.
pub(super) enum Violation<'a> {
    Cost,
    Depth,
    NameLength,
    /// This fragment spreads itself, so that spreading would never end.
    Cycle(&'a Node<Fragment>),
}

/// The cost of validating `document`, if it is at most `budget`. The check itself costs far less.
pub(super) fn check<'a>(
    schema: &'a Schema,
    document: &'a ExecutableDocument,
    budget: usize,
) -> Result<usize, Violation<'a>> {
    let fragments = document.fragments.values().map(|f| Summary::of_fragment(schema, document, f));
    let fragments: Vec<Summary> = fragments.collect();
    let mut meter = Meter { schema, document, fragments: &fragments, budget, has_variants: false };
    let mut depths = vec![Depth::Unknown; fragments.len()];
    for operation in document.operations.iter() {
        let summary = Summary::of_operation(schema, document, operation);
        meter.depth(&summary, 0, &mut depths)?;
        meter.operation(&summary, operation.variables.len())?;
        meter.merge(vec![&operation.selection_set], Grouping::ByKey)?;
        if std::mem::take(&mut meter.has_variants) {
            meter.merge(vec![&operation.selection_set], Grouping::ByKeyAndType)?;
        }
    }
    Ok(budget - meter.budget)
}

/// One operation or fragment as it is written, without the fragments that it spreads.
#[derive(Default)]
struct Summary {
    /// The cost of validating it once.
    cost: usize,
    /// The part of that cost which is for the definition's own directives.
    directives: usize,
    selections: usize,
    variable_uses: usize,
    longest_name: usize,
    depth: usize,
    /// The index of each fragment that it spreads, and the depth of the spread.
    spreads: Vec<(usize, usize)>,
}

impl Summary {
    fn of_operation(schema: &Schema, document: &ExecutableDocument, operation: &Operation) -> Self {
        let mut summary = Self::default();
        if let Some(name) = &operation.name {
            summary.name(name);
        }
        for variable in &operation.variables {
            summary.name(&variable.name);
            summary.add_directives(schema, &variable.directives);
            if let Some(default) = &variable.default_value {
                summary.value(schema, schema.types.get(variable.ty.inner_named_type()), default);
            }
        }
        summary.add_directives(schema, &operation.directives);
        summary.set(schema, document, &operation.selection_set, 1);
        summary
    }

    fn of_fragment(schema: &Schema, document: &ExecutableDocument, fragment: &Fragment) -> Self {
        let mut summary = Self::default();
        summary.add_directives(schema, &fragment.directives);
        summary.directives = summary.cost;
        summary.set(schema, document, &fragment.selection_set, 1);
        summary
    }

    fn set(
        &mut self,
        schema: &Schema,
        document: &ExecutableDocument,
        set: &SelectionSet,
        depth: usize,
    ) {
        self.depth = self.depth.max(depth);
        self.selections += set.selections.len();
        for selection in &set.selections {
            self.add_directives(schema, selection.directives());
            match selection {
                Selection::Field(field) => {
                    self.name(field.response_key());
                    self.cost += field.definition.arguments.len();
                    for argument in &field.arguments {
                        let definition = field.definition.argument_by_name(&argument.name);
                        let ty = definition.and_then(|d| schema.types.get(d.ty.inner_named_type()));
                        self.name(&argument.name);
                        self.value(schema, ty, &argument.value);
                    }
                    self.set(schema, document, &field.selection_set, depth + 1);
                }
                Selection::InlineFragment(fragment) => {
                    self.cost += CHECK;
                    self.type_condition(schema, &set.ty, &fragment.selection_set.ty);
                    self.set(schema, document, &fragment.selection_set, depth + 1);
                }
                Selection::FragmentSpread(spread) => {
                    let name = &spread.fragment_name;
                    self.name(name);
                    if let Some((index, _, fragment)) = document.fragments.get_full(name) {
                        self.type_condition(schema, &set.ty, fragment.type_condition());
                        self.spreads.push((index, depth));
                    }
                }
            }
        }
    }

    /// Validation lists the members of a union for each fragment that goes into it or out of it.
    fn type_condition(&mut self, schema: &Schema, outer: &Name, inner: &Name) {
        if outer != inner {
            let members = |name: &Name| schema.get_union(name).map_or(0, |ty| ty.members.len());
            self.cost += CHECK + members(outer) + members(inner);
        }
    }

    fn add_directives(&mut self, schema: &Schema, directives: &DirectiveList) {
        for directive in directives {
            self.name(&directive.name);
            self.cost += CHECK;
            for argument in &directive.arguments {
                self.name(&argument.name);
                self.value(schema, None, &argument.value);
            }
        }
    }

    fn value(&mut self, schema: &Schema, ty: Option<&ExtendedType>, value: &Value) {
        self.cost += CHECK + text_of(value).len() / BYTES_PER_UNIT;
        match value {
            Value::Variable(name) => {
                self.name(name);
                self.variable_uses += 1;
            }
            Value::List(items) => items.iter().for_each(|item| self.value(schema, ty, item)),
            Value::Object(members) => {
                let fields = ty.and_then(ExtendedType::as_input_object).map(|ty| &ty.fields);
                if let Some(fields) = fields {
                    let required = fields.values().filter(|field| field.is_required()).count();
                    self.cost += CHECK * required;
                    self.cost += fields.len() * (1 + members.len()) / NAMES_PER_UNIT;
                }
                for (key, member) in members {
                    let field = fields.and_then(|fields| fields.get(key));
                    let ty = field.and_then(|field| schema.types.get(field.ty.inner_named_type()));
                    self.cost += key.len() / BYTES_PER_UNIT;
                    self.value(schema, ty, member);
                }
            }
            _ => {}
        }
    }

    fn name(&mut self, name: &Name) {
        self.cost += CHECK + name.len() / BYTES_PER_UNIT;
        self.longest_name = self.longest_name.max(name.len());
    }
}

/// How deep a fragment is, with the fragments that it spreads.
#[derive(Clone, Copy)]
enum Depth {
    Unknown,
    BeingMeasured,
    Known(usize),
}

/// Validation makes two passes over fields that may merge.
#[derive(Clone, Copy, PartialEq)]
enum Grouping {
    /// The pass that compares the shapes of results.
    ByKey,
    /// The pass that compares names and arguments, in which each variant of a union stands alone.
    ByKeyAndType,
}

/// A field, and the type that it is selected on.
type FieldOn<'a> = (&'a Field, &'a Name);

struct Meter<'a, 's> {
    schema: &'a Schema,
    document: &'a ExecutableDocument,
    /// In the order of the document's fragments.
    fragments: &'s [Summary],
    budget: usize,
    /// Whether a key has been selected on two types. If none has, the two passes are the same.
    has_variants: bool,
}

impl<'a> Meter<'a, '_> {
    fn spend(&mut self, cost: usize) -> Result<(), Violation<'a>> {
        self.budget = self.budget.checked_sub(cost).ok_or(Violation::Cost)?;
        Ok(())
    }

    /// The depth of a definition that is spread `above` levels down. Once this has succeeded, the
    /// other walks are known to end, and to fit on the stack.
    fn depth(
        &self,
        summary: &Summary,
        above: usize,
        depths: &mut [Depth],
    ) -> Result<usize, Violation<'a>> {
        if summary.longest_name > MAX_NAME_LENGTH {
            return Err(Violation::NameLength);
        }
        if above > MAX_DEPTH {
            return Err(Violation::Depth);
        }
        let mut max_depth = summary.depth;
        for &(index, at) in &summary.spreads {
            let below = match depths[index] {
                Depth::Known(depth) => depth,
                Depth::BeingMeasured => {
                    return Err(Violation::Cycle(&self.document.fragments[index]));
                }
                Depth::Unknown => {
                    depths[index] = Depth::BeingMeasured;
                    self.depth(&self.fragments[index], above + at, depths)?
                }
            };
            depths[index] = Depth::Known(below);
            max_depth = max_depth.max(at + below);
        }
        if max_depth > MAX_DEPTH { Err(Violation::Depth) } else { Ok(max_depth) }
    }

    /// Validating an operation, and each fragment that it reaches.
    fn operation(&mut self, operation: &Summary, variables: usize) -> Result<(), Violation<'a>> {
        let fragments = self.fragments;
        let reached = self.reach(operation)?;
        for summary in reached.iter().map(|index| &fragments[*index]).chain([operation]) {
            self.spend(summary.cost)?;
            self.spend(summary.variable_uses.saturating_mul(variables) / NAMES_PER_UNIT)?;
            self.spend(summary.spreads.iter().map(|(to, _)| fragments[*to].directives).sum())?;
        }
        // The search for a cycle.
        for index in reached {
            self.reach(&fragments[index])?;
        }
        Ok(())
    }

    /// One walk over a definition and all below it, which returns the fragments that it found.
    fn reach(&mut self, from: &Summary) -> Result<Vec<usize>, Violation<'a>> {
        let mut reached = Vec::new();
        let mut is_reached = Vec::new();
        let mut next = Some(from);
        let mut walked = 0;
        while let Some(summary) = next {
            // Passing a field costs next to nothing, but a spread is looked up by its name.
            self.spend(summary.selections / NAMES_PER_UNIT + 2 * summary.spreads.len())?;
            for &(index, _) in &summary.spreads {
                is_reached.resize(self.fragments.len(), false);
                if !std::mem::replace(&mut is_reached[index], true) {
                    reached.push(index);
                }
            }
            next = reached.get(walked).map(|index| &self.fragments[*index]);
            walked += 1;
        }
        Ok(reached)
    }

    /// Checking that the fields of `sets`, which make one object of the response, can merge.
    fn merge(&mut self, sets: Vec<&'a SelectionSet>, by: Grouping) -> Result<(), Violation<'a>> {
        let mut fields = self.spread(sets)?;
        fields.sort_unstable_by_key(|(field, on)| (field.response_key(), *on));
        for same_key in fields.chunk_by(|(a, _), (b, _)| a.response_key() == b.response_key()) {
            self.compare(same_key)?;
            for group in same_key.chunk_by(|(_, a), (_, b)| by == Grouping::ByKey || a == b) {
                let below = group.iter().map(|(field, _)| &field.selection_set);
                let below: Vec<_> = below.filter(|set| !set.is_empty()).collect();
                if !below.is_empty() {
                    self.merge(below, by)?;
                }
            }
        }
        Ok(())
    }

    /// The fields of `sets` and of their fragments, each of which is hashed.
    fn spread(
        &mut self,
        mut sets: Vec<&'a SelectionSet>,
    ) -> Result<Vec<FieldOn<'a>>, Violation<'a>> {
        let mut fields = Vec::new();
        let mut spread = HashSet::new();
        while let Some(set) = sets.pop() {
            self.spend(CHECK)?;
            for selection in &set.selections {
                match selection {
                    Selection::Field(field) => {
                        self.spend(CHECK + hashing(selection))?;
                        fields.push((&**field, &set.ty));
                    }
                    Selection::InlineFragment(fragment) => sets.push(&fragment.selection_set),
                    Selection::FragmentSpread(named) => {
                        self.spend(hashing(selection))?;
                        let fragment = self.document.fragments.get_full(&named.fragment_name);
                        if let Some((index, _, fragment)) = fragment
                            && spread.insert(index)
                        {
                            sets.push(&fragment.selection_set);
                        }
                    }
                }
            }
        }
        Ok(fields)
    }

    /// Comparing the fields that share a key, which are sorted by the type that they are on.
    fn compare(&mut self, fields: &[FieldOn<'a>]) -> Result<(), Violation<'a>> {
        let mut comparisons = fields.len().saturating_sub(1);
        if comparisons == 0 {
            return Ok(());
        }
        let types = fields.chunk_by(|(_, a), (_, b)| a == b).count();
        if types > 1 {
            self.has_variants = true;
            // A field on a union or an interface is compared once for each object type. In our
            // schemas such a field is always a scalar, so nothing below it is repeated.
            let is_abstract = |(_, on): &&FieldOn<'_>| self.schema.get_object(on).is_none();
            comparisons += fields.iter().filter(is_abstract).count() * types;
        }
        let arguments = |(field, _): &FieldOn<'_>| weigh_arguments(&field.arguments, comparing);
        let max_cost = fields.iter().map(arguments).max().unwrap_or(0);
        self.spend(comparisons.saturating_mul(CHECK + max_cost))
    }
}

/// The cost of hashing a selection as it is written, with the definitions of its fields.
fn hashing(selection: &Selection) -> usize {
    let set = |set: &SelectionSet| set.selections.iter().map(hashing).sum::<usize>();
    let directives = selection.directives().iter().map(|directive| {
        text(&directive.name) + weigh_arguments(&directive.arguments, hashing_value)
    });
    let rest = match selection {
        Selection::Field(field) => {
            let description = field.definition.description.as_deref().unwrap_or_default();
            text(field.response_key())
                + text(description)
                + field.definition.arguments.len()
                + weigh_arguments(&field.arguments, hashing_value)
                + set(&field.selection_set)
        }
        Selection::InlineFragment(fragment) => 1 + set(&fragment.selection_set),
        Selection::FragmentSpread(spread) => text(&spread.fragment_name),
    };
    directives.sum::<usize>() + rest
}

fn weigh_arguments(arguments: &[Node<Argument>], weigh: fn(&Value) -> usize) -> usize {
    arguments.iter().map(|argument| text(&argument.name) + weigh(&argument.value)).sum()
}

fn hashing_value(value: &Value) -> usize {
    match value {
        Value::List(items) => 1 + items.iter().map(|item| hashing_value(item)).sum::<usize>(),
        Value::Object(members) => {
            1 + members.iter().map(|(key, member)| text(key) + hashing_value(member)).sum::<usize>()
        }
        scalar => text(text_of(scalar)),
    }
}

/// The cost of comparing a value with another. Each key of an object is searched for among all.
fn comparing(value: &Value) -> usize {
    match value {
        Value::List(items) => 1 + items.iter().map(|item| comparing(item)).sum::<usize>(),
        Value::Object(members) => {
            let searches = 1 + members.len() / NAMES_PER_UNIT;
            let each = members.iter().map(|(key, member)| searches * text(key) + comparing(member));
            1 + each.sum::<usize>()
        }
        scalar => text(text_of(scalar)),
    }
}

fn text(text: &str) -> usize {
    1 + text.len() / BYTES_PER_UNIT
}

/// The text of a value that is no list or object.
pub(super) fn text_of(value: &Value) -> &str {
    match value {
        Value::String(text) => text,
        Value::Int(digits) => digits.as_str(),
        Value::Float(digits) => digits.as_str(),
        Value::Enum(name) | Value::Variable(name) => name,
        Value::Null | Value::Boolean(_) | Value::List(_) | Value::Object(_) => "",
    }
}
