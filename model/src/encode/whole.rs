//! Runs the checks that need a whole value: rules, and constraints on containers.
//!
//! A value can hold more than its caller may see, and what is hidden must not decide whether the call
//! fails. So such a value fails only if it also does with every entity taken out of it.

use jsonschema::json::{JsonText, JsonTextNode};
use serde_json::Value;

use super::OutputCheck;
use super::encoder::{Encoder, Flow};
use super::plan::Node;
use crate::json::to_value;
use crate::schema::custom::Rule;
use crate::schema::entity::{EntityInfo, Role};
use crate::schema::shape::{Catalog, Kind, Object, Shape, ShapeId};
use crate::schema::wording;

impl Encoder<'_> {
    /// For a value that is not an entity.
    pub(super) fn check_whole(
        &mut self,
        catalog: &Catalog,
        id: ShapeId,
        value: JsonTextNode<'_>,
    ) -> Flow {
        if !self.has_checks(&catalog[id]) {
            return Ok(());
        }
        let problems = problems(&catalog[id], value);
        if problems.is_empty() || !self.can_hide_in(catalog, id) {
            return self.flag_all(problems);
        }
        self.check_without_entities(catalog, id, to_value(value))
    }

    /// For a value that holds no entity, and that has been written whole from `start` on.
    pub(super) fn check_written(&mut self, node: &Node, start: usize) -> Flow {
        let (Some(catalog), Some(id)) = (&self.plan.catalog, node.shape) else { return Ok(()) };
        if keeps_its_rules(&catalog[id], &self.out[start..]) {
            return Ok(());
        }
        match JsonText::parse(&self.out[start..]) {
            Ok(document) => self.flag_all(problems(&catalog[id], document.root())),
            Err(error) => Err(self.fail(error.to_string())),
        }
    }

    /// For an entity as its function returned it, once it is known to be visible.
    pub(super) fn check_entity(
        &mut self,
        catalog: &Catalog,
        id: ShapeId,
        value: JsonTextNode<'_>,
    ) -> Flow {
        let Some(entity) = entity_of(&catalog[id]).filter(|_| self.has_checks(&catalog[id])) else {
            return Ok(());
        };
        let shows_all_fields =
            self.hook.is_none_or(|hook| hook.shows_all_fields(entity, &to_value(value)));
        if shows_all_fields { self.check_whole(catalog, id, value) } else { Ok(()) }
    }

    /// For a row, which can be checked only if it has all of its entity's fields as they are.
    pub(super) fn check_row(
        &mut self,
        catalog: &Catalog,
        id: ShapeId,
        value: JsonTextNode<'_>,
    ) -> Flow {
        let Some(entity) = entity_of(&catalog[id]).filter(|_| self.has_checks(&catalog[id])) else {
            return Ok(());
        };
        let row = to_value(value);
        let mut fields = entity.attributes.iter().filter(|field| matches!(field.role, Role::Value));
        let is_changed =
            |field| self.hook.is_some_and(|hook| hook.is_received() || hook.redacts(field));
        if fields.any(|field| row.get(field.name).is_none() || is_changed(field)) {
            return Ok(());
        }
        self.check_without_entities(catalog, id, row)
    }

    fn check_without_entities(&mut self, catalog: &Catalog, id: ShapeId, mut value: Value) -> Flow {
        if remove_entities(catalog, id, &mut value).is_none() {
            return Ok(());
        }
        let text = value.to_string();
        let document =
            JsonText::parse(text.as_bytes()).map_err(|error| self.fail(error.to_string()))?;
        self.flag_all(problems(&catalog[id], document.root()))
    }

    fn has_checks(&self, shape: &Shape) -> bool {
        self.check != OutputCheck::Ignore && needs_whole_value(shape)
    }

    /// Whether the hook, or the service that sent it, can hide any of such a value.
    fn can_hide_in(&self, catalog: &Catalog, id: ShapeId) -> bool {
        let shows_all = |entity| self.hook.is_some_and(|hook| hook.shows_all_of(entity));
        catalog.reaches(id, |shape| entity_of(shape).is_some_and(|entity| !shows_all(entity)))
    }

    fn flag_all(&mut self, problems: Vec<String>) -> Flow {
        problems.into_iter().try_for_each(|problem| self.flag(problem))
    }
}

pub(super) fn needs_whole_value(shape: &Shape) -> bool {
    shape.checks.whole.is_some() || !shape.checks.rules.is_empty()
}

pub(super) fn entity_of(shape: &Shape) -> Option<&'static EntityInfo> {
    if let Kind::Object(object) = &shape.kind { object.entity } else { None }
}

/// Whether rules are all that the shape has, and `json` is seen to keep them without being parsed into a tree.
pub(super) fn keeps_its_rules(shape: &Shape, json: &[u8]) -> bool {
    let fields = if let Kind::Object(object) = &shape.kind { &object.fields[..] } else { &[] };
    let keeps = |rule: &Rule, text| {
        rule.owns(fields.iter().map(|field| &field.name))
            && matches!(rule.run_on_text(text), Ok(Ok(())))
    };
    shape.checks.whole.is_none()
        && simdutf8::basic::from_utf8(json)
            .is_ok_and(|text| shape.checks.rules.iter().all(|rule| keeps(rule, text)))
}

fn problems(shape: &Shape, value: JsonTextNode<'_>) -> Vec<String> {
    let broken = shape.checks.whole.as_ref().and_then(|whole| whole.validate(value).err());
    let refused =
        shape.checks.rules.iter().filter_map(|rule| rule.run(&to_value(value)).ok()?.err());
    let broken = broken.map(|error| wording::constraint(&error));
    broken.into_iter().chain(refused.map(|problem| problem.to_string())).collect()
}

/// Empties each relation, option, list and map below the value that can hold an entity. `None` if
/// one stands where it cannot be left out.
fn remove_entities(catalog: &Catalog, id: ShapeId, value: &mut Value) -> Option<()> {
    match (&catalog[id].kind, value) {
        (Kind::Object(object), Value::Object(members)) => {
            members.retain(|name, _| !is_removable(catalog, object, name));
            members.iter_mut().try_for_each(|(name, member)| {
                match object.field(name).filter(|field| catalog.holds_entity(field.shape)) {
                    Some(field) if catalog[field.shape].is_entity() => None,
                    Some(field) => remove_entities(catalog, field.shape, member),
                    None => Some(()),
                }
            })
        }
        (Kind::Nullable(_), value) => {
            *value = Value::Null;
            Some(())
        }
        (Kind::List(_), Value::Array(items)) => {
            items.clear();
            Some(())
        }
        _ => None,
    }
}

fn is_removable(catalog: &Catalog, object: &Object, name: &str) -> bool {
    use crate::schema::shape::Part::{Attribute, Count, Counts, Cursor, HasNext};

    match object.field(name).map(|field| field.part) {
        Some(Some(Attribute(attribute))) => attribute.target().is_some(),
        Some(Some(Counts | Count(_) | Cursor | HasNext)) => true,
        Some(None) => false,
        None => object.rest.is_some_and(|rest| catalog.holds_entity(rest)),
    }
}
