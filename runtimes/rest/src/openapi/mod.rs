//! Writes the [OpenAPI 3.1](https://spec.openapis.org/oas/v3.1.1) document.

mod components;
mod errors;
mod filters;
mod request;
mod retrieve;
mod success;

use rietveld::runtime::Contract;
use rietveld::runtime::shape::{Catalog, Kind, Publisher, ReachableMembers, ShapeId};
use rietveld::{Mistakes, UnknownFields};
use rietveld_http::Source;
use serde_json::{Map, Value, json};

use self::components::Components;
use self::errors::CustomBody;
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

/// What describing one operation needs.
struct Writer<'a, 'p> {
    rest: &'a Rest,
    contract: &'a Contract,
    publisher: &'a mut Publisher<'p>,
    components: &'a mut Components,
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
    let (paths, schemas) = paths_and_schemas(rest, operations, &contracts)?;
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

fn paths_and_schemas(
    rest: &Rest,
    operations: &[Operation],
    contracts: &[Contract],
) -> Result<(Value, Map<String, Value>), Mistakes> {
    let custom_body = CustomBody::of(rest, contracts)?;
    let mut schemas = match &custom_body {
        Some(body) => body.definitions.clone(),
        None => errors::built_in_schemas(operations, contracts),
    };
    let catalogs = contracts.iter().map(Contract::catalog);
    let catalogs = catalogs.chain(custom_body.iter().map(|body| &body.catalog));
    let types = catalogs.clone().flat_map(Catalog::shapes).filter_map(|shape| shape.name.as_ref());
    let names = types.map(|name| &name.published).chain(schemas.keys());
    let mut components = Components::new(names.map(String::as_str));

    let members = reachable_members(operations, contracts);
    let mut publishers = Vec::new();
    for contract in contracts {
        let publisher = Publisher::new(contract.catalog(), SCHEMAS, contract.unknown_fields())
            .wide_integers_as_strings(rest.settings.wide_integers_as_strings)
            .only(&members);
        publishers.push((contract, publisher));
    }
    let mut paths = json!({});
    for (index, operation) in operations.iter().enumerate() {
        let route = &operation.route;
        let earlier = operations[..index].iter().filter(|o| o.route.function == route.function);
        let (contract, publisher) = &mut publishers[operation.module];
        let error_body = custom_body.as_ref().map(|body| &body.schema);
        let components = &mut components;
        paths[&route.path][route.method.as_str().to_lowercase()] =
            Writer { rest, contract, publisher, components, error_body }
                .operation(operation, earlier.count());
    }
    // A type that a lenient and a strict module share is published as the strict one reads it.
    publishers.sort_by_key(|(contract, _)| contract.unknown_fields() == UnknownFields::Refuse);
    schemas.extend(publishers.into_iter().flat_map(|(_, publisher)| publisher.definitions()));
    for catalog in catalogs {
        components.name_enums(catalog, &mut schemas);
    }
    components.finish(&mut schemas);
    filters::limit_depth(&mut schemas);
    schemas.sort_keys();
    Ok((paths, schemas))
}

fn reachable_members(operations: &[Operation], contracts: &[Contract]) -> ReachableMembers {
    let mut members = ReachableMembers::default();
    for Operation { module, function, .. } in operations {
        let catalog = contracts[*module].catalog();
        members.add(catalog, function.output, function.retrieve.as_ref());
        for details in function.errors.iter().filter_map(|error| error.details) {
            members.add(catalog, details, None);
        }
    }
    members
}

impl<'a> Writer<'a, '_> {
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
            operation
                .function
                .retrieve
                .iter()
                .flat_map(|retriever| retrieve::parameters(retriever, catalog, self.publisher)),
        );
        parameters.extend(self.contract.metadata().iter().map(|field| self.metadata(field)));
        parameters.extend(signature.takes_idempotency_key.then(request::idempotency_key));
        let has_query = parameters.iter().any(|parameter| parameter["in"] == "query");
        let body = self.body(operation);
        parameters.extend(body.as_ref().and_then(|body| request::spare_header(body, &parameters)));
        if !parameters.is_empty() {
            object["parameters"] = parameters.into();
        }
        if let Some(body) = body {
            object["requestBody"] = body;
        }
        let mut responses = self.successes(operation);
        responses.extend(self.errors(operation, has_query));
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

    /// One schema for all that [`without`](Self::without) gives. An enum's variants get names that
    /// have `role` in them.
    fn joined(&mut self, shape: ShapeId, alternatives: Vec<Value>, role: &str) -> Value {
        let catalog = self.catalog();
        let shape = &catalog[catalog.non_null(shape)];
        let mut schema = any_of(alternatives);
        if let (Some(name), Kind::Union(union)) = (&shape.name, &shape.kind) {
            let owner = format!("{}.{role}", name.published);
            self.components.name_variants(catalog, &owner, union, &mut schema);
        }
        schema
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
