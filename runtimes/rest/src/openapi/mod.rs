//! Writes the [OpenAPI 3.1](https://spec.openapis.org/oas/v3.1.1) document.

mod errors;
mod filters;
mod request;
mod retrieve;
mod success;

use rietveld::runtime::Contract;
use rietveld::runtime::shape::{Catalog, Publisher, ShapeId};
use rietveld::{Mistakes, UnknownFields};
use rietveld_http::Source;
use serde_json::{Map, Value, json};

use crate::operation::Operation;
use crate::{Rest, Security};

const SCHEMAS: &str = "#/components/schemas/";

/// Settings of an API that only affect its OpenAPI document.
#[derive(Clone, Default)]
pub(crate) struct Info {
    pub(crate) title: Option<String>,
    pub(crate) servers: Vec<String>,
    pub(crate) tags: Vec<(String, String)>,
    pub(crate) schemes: Vec<(String, Security)>,
}

impl Info {
    pub(crate) fn has_scheme(&self, name: &str) -> bool {
        self.schemes.iter().any(|(known, _)| known == name)
    }
}

/// What describing one module's operations needs.
struct Writer<'a> {
    rest: &'a Rest,
    contract: &'a Contract,
    publisher: Publisher<'a>,
    /// The schema of the API's own error body.
    error_body: Option<&'a Value>,
}

pub(crate) fn document(
    rest: &Rest,
    operations: &[Operation],
    prefix: &str,
    version: u32,
) -> Result<Value, Mistakes> {
    let contracts = Source::contracts(&rest.sources)?;
    let (error_body, mut schemas) = errors::custom_body(rest, &contracts)?;
    let mut writers: Vec<Writer<'_>> =
        contracts.iter().map(|contract| Writer::new(rest, contract, error_body.as_ref())).collect();
    let mut paths = json!({});
    for (index, operation) in operations.iter().enumerate() {
        let route = &operation.route;
        let earlier = operations[..index].iter().filter(|o| o.route.function == route.function);
        paths[&route.path][route.method.as_str().to_lowercase()] =
            writers[operation.module].operation(operation, earlier.count());
    }
    // A type that a lenient and a strict module share is published as the strict one reads it.
    writers.sort_by_key(|writer| writer.contract.unknown_fields() == UnknownFields::Refuse);
    schemas.extend(writers.into_iter().flat_map(|writer| writer.publisher.definitions()));
    schemas.extend(errors::schemas(&paths));
    filters::limit_depth(&mut schemas);
    schemas.sort_keys();

    let Info { title, servers, tags, schemes } = &rest.info;
    let names = || contracts.iter().map(Contract::name).collect::<Vec<_>>().join(", ");
    let mut info =
        json!({"title": title.clone().unwrap_or_else(names), "version": version.to_string()});
    let descriptions = contracts.iter().map(Contract::description).filter(|text| !text.is_empty());
    set_text(&mut info, "description", &descriptions.collect::<Vec<_>>().join("\n\n"));
    let version = rest.settings.versions.map(|_| format!("/v{version}")).unwrap_or_default();
    let server = |host: &str| {
        let url =
            format!("{}{}{version}", host.trim_end_matches('/'), prefix.trim_end_matches('/'));
        json!({"url": if url.is_empty() { "/" } else { &url }})
    };
    let servers: Value = if servers.is_empty() {
        json!([server("")])
    } else {
        servers.iter().map(|host| server(host)).collect()
    };
    let mut document = json!({"openapi": "3.1.1", "info": info, "servers": servers, "paths": paths, "components": {"schemas": schemas}});
    if !tags.is_empty() {
        document["tags"] = tags
            .iter()
            .map(|(name, description)| json!({"name": name, "description": description}))
            .collect();
    }
    if !schemes.is_empty() {
        document["components"]["securitySchemes"] =
            schemes.iter().map(|(name, scheme)| (name, scheme.0.clone())).collect();
        document["security"] =
            schemes.iter().map(|(name, _)| json!({name: []})).chain([json!({})]).collect();
    }
    Ok(document)
}

impl<'a> Writer<'a> {
    fn new(rest: &'a Rest, contract: &'a Contract, error_body: Option<&'a Value>) -> Self {
        let publisher = Publisher::new(contract.catalog(), SCHEMAS, contract.unknown_fields());
        Self {
            rest,
            contract,
            publisher: publisher.wide_integers_as_strings(rest.settings.wide_integers_as_strings),
            error_body,
        }
    }

    fn catalog(&self) -> &'a Catalog {
        self.contract.catalog()
    }

    /// `earlier` counts the function's routes before this one, since operation ids are unique.
    fn operation(&mut self, operation: &Operation, earlier: usize) -> Value {
        let signature = operation.function.signature;
        let docs = &operation.route.docs;
        let suffix = if earlier == 0 { String::new() } else { format!("-{}", earlier + 1) };
        let tags = if docs.tags.is_empty() {
            json!([signature.namespace.unwrap_or(self.contract.name())])
        } else {
            json!(docs.tags)
        };
        let mut object = json!({"operationId": format!("{signature}{suffix}"), "tags": tags});
        let (summary, more) =
            signature.description.split_once("\n\n").unwrap_or((signature.description, ""));
        set_text(&mut object, "summary", &summary.replace('\n', " "));
        let deprecation = docs.deprecation.as_deref().or(signature.deprecation);
        let note = deprecation
            .filter(|note| !note.is_empty())
            .map(|note| format!("\n\nDeprecated: {note}"));
        set_text(&mut object, "description", format!("{more}{}", note.unwrap_or_default()).trim());
        if deprecation.is_some() {
            object["deprecated"] = true.into();
        }
        if let Some(schemes) = &docs.security {
            object["security"] = schemes.iter().map(|name| json!({name: []})).collect();
        }
        let mut parameters: Vec<Value> = operation
            .input
            .parameters
            .iter()
            .map(|parameter| self.parameter(operation, parameter))
            .collect();
        let catalog = self.catalog();
        parameters.extend(
            operation.function.retrieve.iter().flat_map(|retriever| {
                retrieve::parameters(retriever, catalog, &mut self.publisher)
            }),
        );
        parameters.extend(self.contract.metadata().iter().map(|field| self.metadata(field)));
        let has_query = parameters.iter().any(|parameter| parameter["in"] == "query");
        if !parameters.is_empty() {
            object["parameters"] = parameters.into();
        }
        if let Some(body) = self.body(operation) {
            object["requestBody"] = body;
        }
        let mut responses = self.successes(operation);
        responses.extend(self.errors(operation));
        if has_query {
            // hyper sends these itself, with no body: 414 for a URL that reaches it whole, if it is
            // over 64 KiB. OpenAPI cannot call a body optional, so none is promised.
            if let Some(Value::Object(too_long)) = responses.get_mut("414") {
                too_long.remove("content");
            }
            responses
                .entry("431")
                .or_insert(json!({"description": "The request's head is too long."}));
        }
        object["responses"] = responses.into();
        object
    }

    /// The schema of an object, or of each variant, less the fields that travel elsewhere.
    fn without(&mut self, shape: ShapeId, is_elsewhere: &dyn Fn(&str) -> bool) -> Vec<Value> {
        let trimmed = |shape| {
            let mut schema = self.publisher.inline(shape);
            if let Some(Value::Object(properties)) = schema.get_mut("properties") {
                properties.retain(|name, _| !is_elsewhere(name));
            }
            if let Some(Value::Array(required)) = schema.get_mut("required") {
                required.retain(|name| !name.as_str().is_some_and(is_elsewhere));
            }
            schema
        };
        self.contract.catalog().alternatives(shape).into_iter().map(trimmed).collect()
    }
}

/// A media type's entry, with the example less the fields that travel elsewhere.
fn content(schema: Value, example: Option<&Value>, is_elsewhere: &dyn Fn(&str) -> bool) -> Value {
    let mut content = Map::from_iter([("schema".to_owned(), schema)]);
    if let Some(mut example) = example.cloned() {
        if let Some(members) = example.as_object_mut() {
            members.retain(|name, _| !is_elsewhere(name));
        }
        content.insert("example".to_owned(), example);
    }
    content.into()
}

fn set_text(object: &mut Value, key: &str, text: &str) {
    if !text.is_empty() {
        object[key] = text.into();
    }
}

/// The one schema, or `anyOf` all of them.
fn any_of(schemas: impl IntoIterator<Item = Value>) -> Value {
    let mut distinct: Vec<Value> = Vec::new();
    for schema in schemas {
        if !distinct.contains(&schema) {
            distinct.push(schema);
        }
    }
    if distinct.len() == 1 { distinct.remove(0) } else { json!({"anyOf": distinct}) }
}
