//! Describes the errors that a route can send, grouped by status.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};

use http::Method;
use rietveld::runtime::shape::{Catalog, Kind, Publisher};
use rietveld::runtime::{Contract, DeclaredError, FunctionContract};
use rietveld::{Capabilities, ErrorKind, Mistakes, UnknownFields};
use rietveld_http::runtime::status_of;
use serde_json::{Map, Value, json};

use super::components::reference;
use super::{SCHEMAS, Writer, any_of};
use crate::Rest;
use crate::operation::Operation;
use crate::response::errors::{BUILT_IN, Scope};

/// One error of a route.
struct Listed {
    code: &'static str,
    meaning: Cow<'static, str>,
    schema: Value,
    has_retry_after: bool,
}

impl Writer<'_, '_> {
    pub(super) fn errors(&mut self, operation: &Operation, has_query: bool) -> Map<String, Value> {
        let errors = &self.rest.settings.errors;
        let status = |code, usual| errors.status(Some(&operation.route), code, usual);
        let mut by_status: BTreeMap<u16, Vec<Listed>> = BTreeMap::new();
        for error in &operation.function.errors {
            let status = status(error.code, status_of(error.kind).as_u16());
            by_status.entry(status).or_default().push(self.declared(error));
        }
        for (usual, code, scope, meaning) in BUILT_IN {
            if applies(scope, operation, self.catalog(), has_query) {
                let listed = by_status.entry(status(code, usual)).or_default();
                // A code has one schema, which a discriminator maps it to.
                if scope == Scope::Write
                    && let Some(other) = listed.iter_mut().find(|other| other.code == code)
                {
                    other.meaning = format!("{} Or: {meaning}", other.meaning).into();
                    continue;
                }
                let schema = self.error_body.cloned().unwrap_or_else(|| reference(&name(code)));
                let has_retry_after = code == "unavailable";
                listed.push(Listed { code, meaning: meaning.into(), schema, has_retry_after });
            }
        }
        let mut responses: Map<String, Value> = by_status
            .into_iter()
            .map(|(status, errors)| (status.to_string(), self.response(status, &errors)))
            .collect();
        if has_query {
            // hyper sends these itself, with no body: 414 for a URL that reaches it whole, if it is
            // over 64 KiB. OpenAPI cannot call a body optional, so none is promised.
            let too_long = json!({"description": "The URL is too long."});
            if let Value::Object(too_long) = responses.entry("414").or_insert(too_long) {
                too_long.shift_remove("content");
            }
            responses
                .entry("431")
                .or_insert(json!({"description": "The request's head is too long."}));
        }
        responses
    }

    fn declared(&mut self, error: &DeclaredError) -> Listed {
        let schema = self.error_body.cloned().unwrap_or_else(|| {
            let details = error.details.map(|details| self.publisher.schema(details));
            let path = error.failure.split('<').next().unwrap_or_default();
            let owner = path.rsplit("::").next().unwrap_or_default();
            self.components.add(owner, error.code, problem(error.code, details))
        });
        let can_wait = matches!(error.kind, ErrorKind::RateLimited | ErrorKind::Unavailable);
        let catalog = self.catalog();
        let mut details = error.details.into_iter().flat_map(|id| catalog.alternatives(id));
        let says_how_long = details.any(|id| {
            matches!(&catalog[id].kind, Kind::Object(object) if object.member("retryAfter").is_some())
        });
        Listed {
            code: error.code,
            meaning: error.message.into(),
            schema,
            has_retry_after: can_wait && says_how_long,
        }
    }

    fn response(&self, status: u16, errors: &[Listed]) -> Value {
        let meanings: Vec<String> =
            errors.iter().map(|error| format!("`{}`: {}", error.code, error.meaning)).collect();
        let schemas = errors.iter().map(|error| error.schema.clone());
        // A declared error can have the code of one of Rietveld's.
        let codes: HashSet<&str> = errors.iter().map(|error| error.code).collect();
        let content = if self.error_body.is_some() {
            json!({"application/json": {"schema": any_of(schemas)}})
        } else if codes.len() > 1 && codes.len() == errors.len() {
            let mapping: Value =
                errors.iter().map(|e| (e.code, e.schema["$ref"].clone())).collect();
            let discriminator = json!({"propertyName": "code", "mapping": mapping});
            let schema =
                json!({"oneOf": schemas.collect::<Value>(), "discriminator": discriminator});
            json!({"application/problem+json": {"schema": schema}})
        } else {
            json!({"application/problem+json": {"schema": any_of(schemas)}})
        };
        let mut response = json!({"description": meanings.join("\n\n"), "content": content});
        if errors.iter().any(|error| error.has_retry_after) {
            response["headers"]["Retry-After"] = json!({
                "description": "The seconds to wait before trying again.",
                "schema": {"type": "integer"},
            });
        }
        if status == 401 {
            response["headers"]["WWW-Authenticate"] = json!({"schema": {"type": "string"}});
        }
        response
    }
}

/// Whether a request that has only the parts that the document gives the route can get such errors.
fn applies(scope: Scope, operation: &Operation, catalog: &Catalog, has_query: bool) -> bool {
    let function = &operation.function;
    let follows_relations_by = |capability| {
        function.retrieve.as_ref().is_some_and(|retriever| {
            let mut attributes = retriever.spec().entity().attributes.iter();
            attributes.any(|attribute| {
                attribute.target().is_some()
                    && retriever.allowed().for_relation(attribute).contains(capability)
            })
        })
    };
    match scope {
        Scope::Always => true,
        Scope::Body => operation.input.body,
        Scope::Query => has_query,
        Scope::Entities => has_entities(function, catalog),
        Scope::Retrieve => function.retrieve.is_some(),
        Scope::Relations => [Capabilities::SELECT, Capabilities::WHERE, Capabilities::ORDER_BY]
            .into_iter()
            .any(follows_relations_by),
        Scope::Rows => {
            let is_list = matches!(catalog[catalog.non_null(function.output)].kind, Kind::List(_));
            (is_list && function.retrieve.is_some()) || follows_relations_by(Capabilities::SELECT)
        }
        Scope::Write => function.is_policed_write,
        Scope::Key => function.signature.takes_idempotency_key,
        Scope::Form => operation.route.method == Method::POST,
        Scope::Routing => false,
    }
}

fn has_entities(function: &FunctionContract, catalog: &Catalog) -> bool {
    let details = function.errors.iter().filter_map(|error| error.details);
    details.chain([function.output]).any(|shape| catalog.holds_entity(shape))
}

/// The schema of the API's own error body, with the catalog and the definitions of its types.
pub(super) struct CustomBody {
    pub(super) catalog: Catalog,
    pub(super) schema: Value,
    pub(super) definitions: Map<String, Value>,
}

impl CustomBody {
    pub(super) fn of(rest: &Rest, contracts: &[Contract]) -> Result<Option<Self>, Mistakes> {
        let Some(body) = &rest.settings.errors.body else { return Ok(None) };
        let catalog = Catalog::new([body.ty])?;
        Catalog::check_together(contracts.iter().map(Contract::catalog).chain([&catalog]))?;
        let mut publisher = Publisher::new(&catalog, SCHEMAS, UnknownFields::default());
        let schema = publisher.schema(catalog.shape_of(body.ty)?);
        let definitions = publisher.definitions();
        Ok(Some(Self { catalog, schema, definitions }))
    }
}

/// The dot keeps the names of the framework's own errors apart from those of Rust types.
fn name(code: &str) -> String {
    format!("rietveld.{code}")
}

/// The schemas of the framework's own errors.
///
/// They include some that no route here sends, since clients generated from earlier documents have
/// imported them by name.
pub(super) fn built_in_schemas(
    operations: &[Operation],
    contracts: &[Contract],
) -> Map<String, Value> {
    let is_wanted = |scope| {
        operations.iter().any(|operation| match scope {
            Scope::Always | Scope::Body | Scope::Query => true,
            Scope::Entities | Scope::Retrieve | Scope::Relations | Scope::Rows => {
                has_entities(&operation.function, contracts[operation.module].catalog())
            }
            Scope::Write => operation.function.is_policed_write,
            Scope::Key => operation.function.signature.takes_idempotency_key,
            Scope::Form => operation.route.method == Method::POST,
            Scope::Routing => false,
        })
    };
    let wanted = BUILT_IN.into_iter().filter(|(_, _, scope, _)| is_wanted(*scope));
    wanted.map(|(_, code, ..)| (name(code), built_in_schema(code))).collect()
}

fn built_in_schema(code: &str) -> Value {
    let details = match code {
        "invalidInput" => Some(input_problems()),
        "forbidden" => Some(
            json!({"type": "object", "properties": {"path": {"type": "string"}}, "required": ["path"]}),
        ),
        "unavailable" => {
            Some(json!({"type": "object", "properties": {"retryAfter": {"type": "integer"}}}))
        }
        _ => None,
    };
    let mut schema = problem(code, details);
    if code == "internal" {
        schema["properties"]["traceId"] = json!({"type": "string"});
    }
    schema
}

/// An RFC 9457 problem with this code.
fn problem(code: &str, details: Option<Value>) -> Value {
    let mut required = vec!["title", "status", "detail", "code"];
    let mut properties = json!({
        "title": {"type": "string"},
        "status": {"type": "integer"},
        "detail": {"type": "string"},
        "code": {"type": "string", "enum": [code]},
    });
    if let Some(details) = details {
        properties["details"] = details;
        required.push("details");
    }
    json!({"type": "object", "properties": properties, "required": required})
}

fn input_problems() -> Value {
    let problem = json!({
        "type": "object",
        "properties": {
            "pointer": {"type": "string", "description": "A JSON pointer into the input."},
            "message": {"type": "string"},
        },
        "required": ["pointer", "message"],
    });
    json!({
        "type": "object",
        "properties": {
            "problems": {"type": "array", "items": problem},
            "truncated": {"type": "boolean", "description": "Whether there are more problems."},
        },
        "required": ["problems"],
    })
}
