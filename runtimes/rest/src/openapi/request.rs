//! Describes parameters and bodies in the styles that are read.

use rietveld::runtime::shape::{Field, Kind, ShapeId};
use serde_json::{Value, json};

use super::{Writer, any_of, content, set_text};
use crate::operation::{Operation, Parameter};
use crate::route::InputLocation;

impl Writer<'_> {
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
        let described = content(schema, example.filter(|example| !example.is_null()), &|_| false);

        let is_flat_object = |shape: &ShapeId| {
            let kind = &catalog[*shape].kind;
            matches!(kind, Kind::Object(_))
                && kind.children().into_iter().all(|child| catalog.is_scalar(child))
        };
        // An empty object has no form in brackets, so a required one has to travel as JSON.
        if shapes.iter().all(is_flat_object) && !declared.required {
            parameter["style"] = "deepObject".into();
            parameter["explode"] = true.into();
        } else if !declared.is_list && !shapes.iter().all(|shape| catalog.is_scalar(*shape)) {
            parameter["content"] = json!({"application/json": described});
            return parameter;
        }
        if let Value::Object(members) = described {
            for (key, value) in members {
                parameter[key] = value;
            }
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
            (Kind::Any | Kind::Nullable(_), _) => false,
            (Kind::Object(object), Some(_)) => {
                object.fields.iter().any(|f| f.required && !is_parameter(&f.name))
            }
            _ => true,
        };
        let schema = if operation.input.parameters.is_empty() {
            self.publisher.schema(shape)
        } else {
            any_of(self.without(shape, &is_parameter))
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
