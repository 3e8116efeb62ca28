//! Describes a retrieve's parameters and headers.

use rietveld::Capabilities;
use rietveld::runtime::entity::{Attribute, EntityInfo, ValueKind};
use rietveld::runtime::retrieve::Retriever;
use rietveld::runtime::shape::{Catalog, Field, Kind, Publisher, ShapeId};
use serde_json::{Map, Value, json};

use super::request::as_json_text;

pub(super) fn parameters(
    retriever: &Retriever,
    catalog: &Catalog,
    publisher: &mut Publisher<'_>,
) -> Vec<Value> {
    let entity = retriever.spec().entity();
    let fields = catalog.arguments(entity).into_iter().flat_map(|arguments| &arguments.fields);
    let parameter = |field: &Field| {
        let name = field.name.as_str();
        let mut schema = publisher.schema(field.shape);
        if name == "take" {
            let (default, max) = retriever.spec().paging.takes(entity);
            schema["default"] = default.into();
            schema["maximum"] = max.into();
        }
        let description = field.notes.description().unwrap_or_default();
        let mut parameter =
            json!({"name": name, "in": "query", "required": false, "description": description});
        if catalog.is_scalar(field.shape) {
            parameter["schema"] = schema;
        } else {
            let values = value_fields(entity, field.shape, catalog);
            let example = example(name, &values);
            as_json_text(&mut parameter, schema, Some(&example), short_form(name, &values));
        }
        parameter
    };
    fields.filter(|field| retriever.allowed().accepts(&field.name)).map(parameter).collect()
}

/// The entity's fields, other than relations, that an argument of this shape can name.
fn value_fields<'a>(
    entity: &'a EntityInfo,
    argument: ShapeId,
    catalog: &Catalog,
) -> Vec<&'a Attribute> {
    match &catalog[argument].kind {
        Kind::List(list) => value_fields(entity, list.item, catalog),
        Kind::Object(object) => {
            let named = object.fields.iter().filter_map(|field| entity.attribute(&field.name));
            named.filter(|attribute| attribute.target().is_none()).collect()
        }
        _ => Vec::new(),
    }
}

/// Swagger UI fills a parameter with its example, so that has to ask for nothing unusual.
fn example(parameter: &str, fields: &[&Attribute]) -> Value {
    match parameter {
        "select" => fields.iter().map(|field| (field.name, true)).collect(),
        "orderBy" => json!([]),
        _ => json!({}),
    }
}

/// The parameter in a form that is easier to type than JSON, with fields that it really has.
fn short_form(parameter: &str, fields: &[&Attribute]) -> Option<String> {
    let needs_no_escape = |field: &&&Attribute| {
        field.name.chars().all(|character| character.is_ascii_alphanumeric() || character == '_')
    };
    let mut fields = fields.iter().filter(needs_no_escape);
    let names: Vec<&str> = fields.clone().take(2).map(|field| field.name).collect();
    let first = names.first()?;
    Some(match parameter {
        "select" => format!("select={}", names.join(",")),
        "orderBy" => {
            format!("orderBy=-{}", names.iter().rev().copied().collect::<Vec<_>>().join(","))
        }
        _ => match fields.find(|field| field.kind() == ValueKind::Text) {
            Some(text) => format!("where[{}][contains]=a", text.name),
            None => format!("where[{first}][isNull]=false"),
        },
    })
}

pub(super) fn headers(retriever: &Retriever) -> Map<String, Value> {
    let all = [
        (
            Capabilities::TOTAL,
            "X-Total-Count",
            "integer",
            "With `total=true`, the number of rows on all pages.",
        ),
        (
            Capabilities::CURSOR,
            "Link",
            "string",
            "The next page as `rel=\"next\"`, if there is one.",
        ),
    ];
    let switched_on = all.into_iter().filter(|(needed, ..)| retriever.allowed().contains(*needed));
    let headers = switched_on.map(|(_, name, ty, text)| {
        (name.to_owned(), json!({"description": text, "schema": {"type": ty}}))
    });
    headers.collect()
}
