//! Writes the [OpenAPI 3.1](https://spec.openapis.org/oas/v3.1.1) document.

mod request;
mod responses;
mod retrieve;

use rietveld::UnknownFields;
use rietveld::runtime::Contract;
use rietveld::runtime::shape::Publisher;
use serde_json::{Map, Value, json};

use crate::operation::Operation;

const SCHEMAS: &str = "#/components/schemas/";

pub(crate) fn document(contracts: &[Contract], operations: &[Operation], prefix: &str) -> Value {
    let mut publishers: Vec<Publisher<'_>> = contracts
        .iter()
        .map(|c| Publisher::new(c.catalog(), SCHEMAS, c.unknown_fields()))
        .collect();
    let mut paths = json!({});
    for (index, operation) in operations.iter().enumerate() {
        let route = &operation.route;
        let earlier = operations[..index].iter().filter(|o| o.route.function == route.function);
        let (contract, publisher) =
            (&contracts[operation.module], &mut publishers[operation.module]);
        paths[&route.path][route.method.as_str().to_lowercase()] =
            describe(operation, earlier.count(), contract, publisher);
    }

    // A type that a lenient and a strict module share is published as the strict one reads it.
    let mut modules: Vec<_> = contracts.iter().zip(publishers).collect();
    modules.sort_by_key(|(contract, _)| contract.unknown_fields() == UnknownFields::Refuse);
    let mut schemas: Map<String, Value> =
        modules.into_iter().flat_map(|(_, publisher)| publisher.definitions()).collect();
    schemas.extend(responses::schemas(&paths));
    schemas.sort_keys();

    let names: Vec<&str> = contracts.iter().map(Contract::name).collect();
    let mut info = json!({"title": names.join(", "), "version": "1"});
    let descriptions = contracts.iter().map(Contract::description).filter(|text| !text.is_empty());
    set_text(&mut info, "description", &descriptions.collect::<Vec<_>>().join("\n\n"));
    json!({
        "openapi": "3.1.1",
        "info": info,
        "servers": [{"url": if prefix.is_empty() { "/" } else { prefix }}],
        "paths": paths,
        "components": {"schemas": schemas},
    })
}

/// `earlier` counts the function's routes before this one, since operation ids are unique.
fn describe(
    of: &Operation,
    earlier: usize,
    contract: &Contract,
    publisher: &mut Publisher<'_>,
) -> Value {
    let signature = of.function.signature;
    let suffix = if earlier == 0 { String::new() } else { format!("-{}", earlier + 1) };
    let mut operation = json!({
        "operationId": format!("{signature}{suffix}"),
        "tags": [signature.namespace.unwrap_or(contract.name())],
    });
    let (summary, more) =
        signature.description.split_once("\n\n").unwrap_or((signature.description, ""));
    set_text(&mut operation, "summary", &summary.replace('\n', " "));
    let note = signature.deprecation.filter(|note| !note.is_empty());
    let note = note.map(|note| format!("\n\nDeprecated: {note}")).unwrap_or_default();
    set_text(&mut operation, "description", format!("{more}{note}").trim());
    if signature.deprecation.is_some() {
        operation["deprecated"] = true.into();
    }
    let catalog = contract.catalog();
    let mut parameters: Vec<Value> =
        of.parameters.iter().map(|p| request::parameter(p, catalog, publisher)).collect();
    parameters.extend(
        of.function.retrieve.iter().flat_map(|of| retrieve::parameters(of, catalog, publisher)),
    );
    if !parameters.is_empty() {
        operation["parameters"] = parameters.into();
    }
    if let Some(body) = request::body(of, catalog, publisher) {
        operation["requestBody"] = body;
    }
    operation["responses"] = responses::responses(of, catalog, publisher);
    operation
}

fn set_text(object: &mut Value, key: &str, text: &str) {
    if !text.is_empty() {
        object[key] = text.into();
    }
}

/// The one schema, or `{keyword: [all of them]}`.
fn either(keyword: &str, schemas: impl IntoIterator<Item = Value>) -> Value {
    let mut distinct: Vec<Value> = Vec::new();
    for schema in schemas {
        if !distinct.contains(&schema) {
            distinct.push(schema);
        }
    }
    if distinct.len() == 1 { distinct.remove(0) } else { json!({keyword: distinct}) }
}
