//! Describes the server and its tools to clients, with the JSON Schemas of their inputs and
//! outputs.

use std::sync::Arc;

use rietveld::runtime::shape::{Kind, Publisher};
use rietveld::runtime::{Contract, FunctionContract};
use rietveld::{Capabilities, FunctionKind};
use rmcp::model::{
    Implementation, JsonObject, ServerCapabilities, ServerConfig, Tool, ToolAnnotations,
};
use serde_json::{Map, Value, json};

pub(crate) fn server(contracts: &[Contract], version: &str) -> ServerConfig {
    let about = Implementation::new(contracts.first().map_or("", Contract::name), version);
    let server = ServerConfig::new(ServerCapabilities::builder().enable_tools().build())
        .with_server_info(about);
    match paragraphs(contracts.iter().map(|contract| contract.description().to_owned())) {
        Some(instructions) => server.with_instructions(instructions),
        None => server,
    }
}

pub(crate) fn tool(contract: &Contract, function: &FunctionContract) -> Tool {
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
    Tool::new_with_raw(
        signature.to_string(),
        description.map(Into::into),
        arguments(contract, function),
    )
    .with_raw_output_schema(output(contract, function))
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
fn arguments(contract: &Contract, function: &FunctionContract) -> Arc<JsonObject> {
    let catalog = contract.catalog();
    let name = function.signature.parameter;
    let mut publisher = publisher(contract);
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
fn output(contract: &Contract, function: &FunctionContract) -> Arc<JsonObject> {
    let mut publisher = publisher(contract);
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

fn publisher(contract: &Contract) -> Publisher<'_> {
    Publisher::new(contract.catalog(), "#/$defs/", contract.unknown_fields())
}

fn object(
    properties: Map<String, Value>,
    required: Option<&str>,
    publisher: Publisher<'_>,
) -> JsonObject {
    let definitions = Some(publisher.definitions()).filter(|all| !all.is_empty());
    let members = [
        ("type", Some("object".into())),
        ("properties", Some(properties.into())),
        ("required", required.map(|name| json!([name]))),
        ("$defs", definitions.map(Value::from)),
    ];
    members.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))).collect()
}
