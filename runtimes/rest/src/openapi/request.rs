//! Describes parameters and bodies in the styles that `input` reads.

use rietveld::runtime::shape::{Catalog, Kind, Publisher, ShapeId};
use serde_json::{Value, json};

use super::{either, set_text};
use crate::operation::{Operation, Parameter, objects};

pub(super) fn parameter(of: &Parameter, catalog: &Catalog, publisher: &mut Publisher<'_>) -> Value {
    let place = if of.in_path { "path" } else { "query" };
    let mut parameter = json!({"name": of.name, "in": place, "required": of.required});
    // A query string has no null: leaving the parameter out says the same.
    let shapes: Vec<ShapeId> = of.shapes.iter().map(|shape| catalog.non_null(*shape)).collect();
    let mut schema = either("anyOf", shapes.iter().map(|shape| publisher.schema(*shape)));
    if let Some(notes) = of.field.as_ref().map(|field| &field.notes) {
        set_text(&mut parameter, "description", notes.description().unwrap_or_default());
        if notes.is_deprecated() {
            parameter["deprecated"] = true.into();
        }
        if let Some(default) = notes.get("default").filter(|default| !default.is_null()) {
            schema["default"] = default.clone();
        }
    }

    let scalars = |kind: &Kind| kind.children().into_iter().all(|child| catalog.is_scalar(child));
    let all = |test: fn(&Kind) -> bool| {
        shapes.iter().map(|shape| &catalog[*shape].kind).all(|kind| test(kind) && scalars(kind))
    };
    if shapes.iter().all(|shape| catalog.is_scalar(*shape))
        || all(|kind| matches!(kind, Kind::List(_)))
    {
        parameter["schema"] = schema;
    } else if all(|kind| matches!(kind, Kind::Object(_))) && !of.required {
        // An empty object has no form in this style, so a required one has to travel as JSON.
        (parameter["style"], parameter["explode"]) = ("deepObject".into(), true.into());
        parameter["schema"] = schema;
    } else {
        parameter["content"] = json!({"application/json": {"schema": schema}});
    }
    parameter
}

pub(super) fn body(
    of: &Operation,
    catalog: &Catalog,
    publisher: &mut Publisher<'_>,
) -> Option<Value> {
    let input = of.function.input.filter(|_| of.body)?;
    let is_parameter = |name: &str| of.parameters.iter().any(|parameter| parameter.name == name);
    let required = match objects(catalog, input) {
        _ if matches!(catalog[input].kind, Kind::Any | Kind::Nullable(_)) => false,
        Some(objects) if matches!(catalog[input].kind, Kind::Object(_)) => {
            objects[0].fields.iter().any(|field| field.required && !is_parameter(&field.name))
        }
        _ => true,
    };
    let schema = if of.parameters.is_empty() {
        publisher.schema(input)
    } else {
        let alternatives = catalog.alternatives(input).into_iter().map(|shape| {
            let mut schema = publisher.inline(shape);
            if let Some(Value::Object(properties)) = schema.get_mut("properties") {
                properties.retain(|name, _| !is_parameter(name));
            }
            if let Some(Value::Array(required)) = schema.get_mut("required") {
                required.retain(|name| !name.as_str().is_some_and(is_parameter));
            }
            schema
        });
        either("anyOf", alternatives)
    };
    Some(json!({"required": required, "content": {"application/json": {"schema": schema}}}))
}
