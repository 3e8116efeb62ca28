//! Describes parameters and bodies in the styles that are read.

use rietveld::runtime::shape::{Field, Kind, ShapeId};
use serde_json::{Value, json};

use super::{SCHEMAS, Writer, any_of, content, set_text};
use crate::operation::{Operation, Parameter};
use crate::route::InputLocation;

impl Writer<'_, '_> {
    pub(super) fn parameter(&mut self, operation: &Operation, declared: &Parameter) -> Value {
        let (name, location) = match &declared.location {
            InputLocation::Path => (&declared.name, "path"),
            InputLocation::Query => (&declared.name, "query"),
            InputLocation::Header(name) => (name, "header"),
            InputLocation::Cookie(name) => (name, "cookie"),
        };
        let mut parameter = json!({"name": name, "in": location, "required": declared.required});
        let catalog = self.catalog();
        // Text has no null: leaving the parameter out says the same.
        let shapes: Vec<ShapeId> =
            declared.shapes.iter().map(|shape| catalog.non_null(*shape)).collect();
        let mut schema = any_of(shapes.iter().map(|shape| self.publisher.schema(*shape)));
        if let Some(notes) = declared.field.as_ref().map(|field| &field.notes) {
            set_text(&mut parameter, "description", notes.description().unwrap_or_default());
            if notes.is_deprecated() {
                parameter["deprecated"] = true.into();
            }
            if let Some(default) = notes.get("default").filter(|default| !default.is_null()) {
                schema["default"] = default.clone();
            }
        }
        let example = operation.route.docs.example.as_ref().map(|(input, _)| input);
        let example = example.and_then(|input| {
            if operation.input.whole { Some(input) } else { input.get(&declared.name) }
        });
        let example = example.filter(|example| !example.is_null());
        if !declared.is_list && !shapes.iter().all(|shape| catalog.is_scalar(*shape)) {
            as_json_text(&mut parameter, schema, example, None);
            return parameter;
        }
        if declared.is_list && declared.location == InputLocation::Query {
            // This is the default, but without it orval joins the items with commas.
            parameter["style"] = "form".into();
            parameter["explode"] = true.into();
        }
        parameter["schema"] = schema;
        if let Some(example) = example {
            parameter["example"] = example.clone();
        }
        parameter
    }

    pub(super) fn metadata(&mut self, field: &Field) -> Value {
        let schema = self.publisher.schema(self.catalog().non_null(field.shape));
        let mut header = json!({"name": field.name, "in": "header", "required": field.required, "schema": schema});
        set_text(&mut header, "description", field.notes.description().unwrap_or_default());
        header
    }

    pub(super) fn body(&mut self, operation: &Operation) -> Option<Value> {
        let catalog = self.catalog();
        let shape = operation.function.input.filter(|_| operation.input.body)?;
        let is_parameter =
            |name: &str| operation.input.parameters.iter().any(|parameter| parameter.name == name);
        let required = match (&catalog[shape].kind, operation.function.input_objects(catalog)) {
            // `null` says the same as no body. openapi-python-client writes a syntax error for an
            // optional body that can be null and has no class.
            (Kind::Nullable(inner), _) => catalog.is_scalar(*inner),
            (Kind::Any, _) => false,
            (Kind::Object(object), Some(_)) => {
                object.fields.iter().any(|f| f.required && !is_parameter(&f.name))
            }
            _ => true,
        };
        let schema = if operation.input.parameters.is_empty() {
            self.publisher.schema(shape)
        } else {
            let alternatives = self.without(shape, &is_parameter);
            self.joined(shape, alternatives, "body")
        };
        let example = operation.route.docs.example.as_ref().map(|(input, _)| input);
        let mut media = json!({});
        if operation.input.form {
            let form = json!({"schema": self.form(operation, shape, &is_parameter)});
            if operation.input.files.is_empty() {
                media["application/x-www-form-urlencoded"] = form.clone();
            }
            media["multipart/form-data"] = form;
        }
        media["application/json"] = content(schema, example, &is_parameter);
        Some(json!({"required": required, "content": media}))
    }

    fn form(
        &mut self,
        operation: &Operation,
        shape: ShapeId,
        is_parameter: &dyn Fn(&str) -> bool,
    ) -> Value {
        let name = operation.function.signature.parameter;
        let mut schemas = match operation.input.whole {
            true => vec![
                json!({"type": "object", "properties": {name: self.publisher.schema(shape)}, "required": [name]}),
            ],
            false => self.without(shape, is_parameter),
        };
        for (schema, (name, is_list)) in (0..schemas.len())
            .flat_map(|at| operation.input.files.iter().map(move |file| (at, file)))
        {
            let file = json!({"type": "string", "format": "binary"});
            if let Some(property) =
                schemas[schema].get_mut("properties").and_then(|all| all.get_mut(name))
            {
                *property = if *is_list { json!({"type": "array", "items": file}) } else { file };
            }
        }
        any_of(schemas)
    }
}

/// Describes a structured query parameter as a string of JSON, with `schema` as its `contentSchema`.
///
/// OpenAPI's own ways are `content` and `deepObject`. Given those, generated clients leave the
/// parameter out, throw, or send `[object Object]`.
pub(super) fn as_json_text(
    parameter: &mut Value,
    schema: Value,
    example: Option<&Value>,
    short_form: Option<String>,
) {
    let name = |schema: &Value| Some(schema["$ref"].as_str()?.strip_prefix(SCHEMAS)?.to_owned());
    // Generators show the description, and not the `contentSchema`.
    let content = match (name(&schema), name(&schema["items"])) {
        (Some(name), _) => format!("`{name}` as JSON text"),
        (None, Some(item)) => format!("A list of `{item}` as JSON text"),
        (None, None) => "JSON text".to_owned(),
    };
    let short_form =
        short_form.map(|form| format!(" A URL can also have a short form, as in `{form}`."));
    let meaning = parameter["description"].as_str().unwrap_or_default();
    let description = format!("{meaning}\n\n{content}.{}", short_form.unwrap_or_default());
    parameter["description"] = description.trim_start().into();
    parameter["schema"] =
        json!({"type": "string", "contentMediaType": "application/json", "contentSchema": schema});
    if let Some(example) = example {
        parameter["example"] = example.to_string().into();
    }
}

/// An optional parameter for an operation that has none, and requires a body of several media types.
///
/// For such an operation openapi-python-client 0.29 writes a module that fails on import: it uses
/// `Unset`, which only something optional makes it import. Every route takes this header.
pub(super) fn spare_header(body: &Value, parameters: &[Value]) -> Option<Value> {
    let has_several = body["content"].as_object().is_some_and(|media| media.len() > 1);
    let mut all = parameters.iter().chain([body]);
    (has_several && all.all(|part| part["required"] == true)).then(|| {
        json!({
            "name": "traceparent",
            "in": "header",
            "required": false,
            "description": "The caller's W3C trace context.",
            "schema": {"type": "string"},
        })
    })
}

/// The header of a mutation that can be repeated safely.
pub(super) fn idempotency_key() -> Value {
    json!({
        "name": "Idempotency-Key",
        "in": "header",
        "required": false,
        "description": "A text that is new for each operation, such as a UUID. A repeat with the same key gets the first answer.",
        "schema": {"type": "string", "minLength": 1, "maxLength": 255, "pattern": "^[!-~]+$"},
    })
}
