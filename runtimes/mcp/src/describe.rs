//! Describes the server and its tools to clients, with the JSON Schemas of their inputs and
//! outputs.

use std::collections::HashSet;
use std::sync::Arc;

use rietveld::runtime::shape::{Kind, Publisher, ReachableMembers};
use rietveld::runtime::{Contract, FunctionContract};
use rietveld::{Capabilities, FunctionKind};
use rmcp::model::{
    Implementation, JsonObject, ServerCapabilities, ServerConfig, Tool, ToolAnnotations,
};
use serde_json::{Map, Value, json};

const DEFINITIONS: &str = "#/$defs/";

pub(crate) fn server(contracts: &[Contract], version: &str) -> ServerConfig {
    let about = Implementation::new(contracts.first().map_or("", Contract::name), version);
    let server = ServerConfig::new(ServerCapabilities::builder().enable_tools().build())
        .with_server_info(about);
    match paragraphs(contracts.iter().map(|contract| contract.description().to_owned())) {
        Some(instructions) => server.with_instructions(instructions),
        None => server,
    }
}

pub(crate) fn tool(name: &str, contract: &Contract, function: &FunctionContract) -> Tool {
    let signature = function.signature;
    let errors =
        function.errors.iter().map(|error| format!("\n- `{}`: {}", error.code, error.message));
    let description = paragraphs([
        signature.deprecation.map(|note| format!("Deprecated. {note}")).unwrap_or_default(),
        signature.description.to_owned(),
        if function.errors.is_empty() {
            String::new()
        } else {
            format!("Errors:{}", errors.collect::<String>())
        },
    ]);
    let mut members = ReachableMembers::default();
    members.add(contract.catalog(), function.output, function.retrieve.as_ref());
    let publisher = || {
        Publisher::new(contract.catalog(), DEFINITIONS, contract.unknown_fields())
            .portable()
            .only(&members)
    };
    Tool::new_with_raw(
        name.to_owned(),
        description.map(Into::into),
        arguments(contract, function, publisher()),
    )
    .with_raw_output_schema(output(function, publisher()))
    .with_annotations(ToolAnnotations::new().read_only(signature.kind == FunctionKind::Query))
}

/// Whether the argument's name is reserved for the function's retrieve, even if that part of the
/// retrieve is disabled.
pub(crate) fn belongs_to_retrieve(function: &FunctionContract, argument: &str) -> bool {
    function.retrieve.is_some() && Capabilities::ALL.accepts(argument)
}

fn paragraphs(texts: impl IntoIterator<Item = String>) -> Option<String> {
    let texts: Vec<String> = texts.into_iter().filter(|text| !text.is_empty()).collect();
    (!texts.is_empty()).then(|| texts.join("\n\n"))
}

/// As in GraphQL: the input under its parameter's name, and the parts of the retrieve beside it.
fn arguments(
    contract: &Contract,
    function: &FunctionContract,
    mut publisher: Publisher<'_>,
) -> Arc<JsonObject> {
    let catalog = contract.catalog();
    let name = function.signature.parameter;
    let mut properties: Map<_, _> = function
        .input
        .map(|input| (name.to_owned(), publisher.inline(input)))
        .into_iter()
        .collect();
    if let Some(retrieve) = &function.retrieve
        && let Kind::Object(all) = &catalog[retrieve.arguments()].kind
    {
        let allowed = all.fields.iter().filter(|field| retrieve.allowed().accepts(&field.name));
        properties.extend(allowed.map(|field| (field.name.clone(), publisher.field(field))));
    }
    let required = function.input.filter(|input| !catalog.admits_null(*input)).map(|_| name);
    let mut schema = object(properties, required, publisher);
    schema.insert("additionalProperties".to_owned(), false.into());
    Arc::new(schema)
}

/// The output's schema. The output is wrapped in an object, under `result`, since all but the
/// latest version of the protocol require an object.
fn output(function: &FunctionContract, mut publisher: Publisher<'_>) -> Arc<JsonObject> {
    let mut properties = Map::from_iter([("result".to_owned(), publisher.schema(function.output))]);
    for (needed, name, ty, description) in [
        (
            Capabilities::TOTAL,
            "total",
            "integer",
            "How many rows there are on all pages, if `total` asked for it.",
        ),
        (
            Capabilities::CURSOR,
            "next",
            "string",
            "If there are more rows, what to pass as `after` for them.",
        ),
    ] {
        if function.retrieve.as_ref().is_some_and(|retrieve| retrieve.allowed().contains(needed)) {
            properties.insert(name.to_owned(), json!({"type": ty, "description": description}));
        }
    }
    Arc::new(object(properties, Some("result"), publisher))
}

fn object(
    properties: Map<String, Value>,
    required: Option<&str>,
    publisher: Publisher<'_>,
) -> JsonObject {
    let definitions =
        Some(in_use(publisher.definitions(), &properties)).filter(|all| !all.is_empty());
    let members = [
        ("type", Some("object".into())),
        ("properties", Some(properties.into())),
        ("required", required.map(|name| json!([name]))),
        ("$defs", definitions.map(Value::from)),
    ];
    members.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))).collect()
}

/// The definitions that `properties` lead to. Each of the others would cost the model context.
fn in_use(mut definitions: JsonObject, properties: &JsonObject) -> JsonObject {
    let mut used = HashSet::new();
    let mut pending: Vec<&Value> = properties.values().collect();
    while let Some(value) = pending.pop() {
        match value {
            Value::Object(members) => pending.extend(members.values()),
            Value::Array(items) => pending.extend(items),
            _ => {}
        }
        if let Some(name) = value["$ref"].as_str().and_then(|to| to.strip_prefix(DEFINITIONS))
            && used.insert(name.to_owned())
        {
            pending.extend(definitions.get(name));
        }
    }
    definitions.retain(|name, _| used.contains(name));
    definitions
}
