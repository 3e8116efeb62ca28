//! Turns a field's arguments into the JSON that its function's input and retrieve are read from.

use apollo_compiler::ast::{self, Type};
use apollo_compiler::response::JsonMap;
use apollo_compiler::{Name, Node};
use indexmap::IndexMap;
use rietveld::Problem;
use rietveld::runtime::decode::RawInput;
use serde_json::{Map, Number, Value};

use super::FunctionCall;
use crate::global_id::{read_filter, read_ids};
use crate::schema::{Input, Member, MemberRole, OneOfField, Schema, TypeMapping, VariantEncoding};

/// An argument as the document gives it.
pub(crate) struct BoundArgument {
    pub(super) name: Name,
    pub(super) member: Member,
    pub(super) value: Node<ast::Value>,
}

impl BoundArgument {
    /// Its value as the caller wrote it, or `None` if it is a variable that was not given.
    pub(crate) fn resolve(&self, variables: &JsonMap) -> Option<Value> {
        resolve(&self.value, variables)
    }

    /// Its value for the function. A problem's pointer starts with `path`.
    fn read(
        &self,
        schema: &Schema,
        variables: &JsonMap,
        path: Vec<String>,
    ) -> Result<Option<Value>, Problem> {
        let mut translation = Translation { schema, path };
        self.resolve(variables).map(|value| translation.member(&self.member, value)).transpose()
    }

    /// The JSON of a string or a number that needs no translation, which saves copying it first.
    fn plain_json(&self, variables: &JsonMap) -> Option<Vec<u8>> {
        let ty = &self.member.ty;
        if ty.is_list() || !matches!(ty.inner_named_type().as_str(), "String" | "Int" | "Float") {
            return None;
        }
        match &*self.value {
            ast::Value::Variable(name) => serde_json::to_vec(variables.get(name.as_str())?).ok(),
            ast::Value::String(text) => serde_json::to_vec(text).ok(),
            _ => None,
        }
    }
}

pub(crate) fn read_input(
    schema: &Schema,
    call: &FunctionCall,
    variables: &JsonMap,
) -> Result<RawInput, Problem> {
    let value = match (&schema.functions[call.function].input, call.input.first()) {
        (None, _) => None,
        (Some(Input::Whole(_)), Some(input)) if let Some(json) = input.plain_json(variables) => {
            return Ok(RawInput::json(json));
        }
        (Some(Input::Whole(member)), input) => {
            let value = input.map(|input| input.read(schema, variables, Vec::new())).transpose()?;
            value.flatten().or(member.is_required.then_some(Value::Null))
        }
        (Some(Input::Separate(members)), _) => {
            let given = call.input.iter().filter_map(|argument| {
                Some((argument.name.to_string(), argument.resolve(variables)?))
            });
            Some(Translation { schema, path: Vec::new() }.object(members, given.collect())?)
        }
    };
    Ok(value.map_or_else(RawInput::none, |value| RawInput::json(value.to_string())))
}

/// An object for the retrieve's arguments, and one for those of each field below it.
pub(crate) fn read_retrieve(
    schema: &Schema,
    call: &FunctionCall,
    variables: &JsonMap,
) -> Result<Vec<Value>, Problem> {
    if !call.plan.has_entities() {
        return Ok(Vec::new());
    }
    let mut all = vec![Map::new(); call.arguments.len()];
    for (object, arguments) in all.iter_mut().zip(&call.arguments) {
        for argument in arguments {
            let value = argument.read(schema, variables, vec![argument.name.to_string()])?;
            let value = value.filter(|value| !value.is_null());
            object.extend(value.map(|value| (argument.member.wire_name.clone(), value)));
        }
    }
    if let Some(top) =
        all.first_mut().filter(|_| call.connection.as_ref().is_some_and(|c| c.wants_total))
    {
        top.insert("total".to_owned(), true.into());
    }
    Ok(all.into_iter().map(Value::Object).collect())
}

/// A literal with its variables filled in. `None` for a variable that was not given.
fn resolve(literal: &ast::Value, variables: &JsonMap) -> Option<Value> {
    // A number too large for JSON stays text, which validation then reports.
    let number = |text: &str| text.parse::<Number>().map_or_else(|_| text.into(), Value::Number);
    Some(match literal {
        ast::Value::Variable(name) => {
            return serde_json::to_value(variables.get(name.as_str())?).ok();
        }
        ast::Value::Null => Value::Null,
        ast::Value::Boolean(flag) => (*flag).into(),
        ast::Value::Int(text) => number(text.as_str()),
        ast::Value::Float(text) => number(text.as_str()),
        ast::Value::String(text) => text.as_str().into(),
        ast::Value::Enum(name) => name.as_str().into(),
        ast::Value::List(items) => {
            items.iter().map(|i| resolve(i, variables).unwrap_or_default()).collect()
        }
        ast::Value::Object(members) => {
            let given = members
                .iter()
                .filter_map(|(name, v)| Some((name.to_string(), resolve(v, variables)?)));
            Value::Object(given.collect())
        }
    })
}

struct Translation<'a> {
    schema: &'a Schema,
    path: Vec<String>,
}

impl Translation<'_> {
    fn member(&mut self, member: &Member, value: Value) -> Result<Value, Problem> {
        let value = self.value(&member.ty, member.is_unit, value)?;
        match member.role {
            MemberRole::GlobalId(entity) => read_ids(self.schema, entity, value, &self.path),
            MemberRole::IdFilter(entity) => {
                read_filter(self.schema, entity, value, &self.path).map(Value::Array)
            }
            MemberRole::Plain | MemberRole::Cursor | MemberRole::HasNext => Ok(value),
        }
    }

    fn value(&mut self, ty: &Type, is_unit: bool, value: Value) -> Result<Value, Problem> {
        if value.is_null() {
            return Ok(value);
        }
        if ty.is_list() {
            // GraphQL reads a single value as a list of one.
            let items = if let Value::Array(items) = value { items } else { vec![value] };
            let items = items.into_iter().enumerate();
            return items
                .map(|(at, item)| self.below(at.to_string(), ty.item_type(), is_unit, item))
                .collect();
        }
        Ok(match (self.schema.mappings.get(ty.inner_named_type().as_str()), value) {
            (None, Value::Bool(_)) if is_unit => Value::Null,
            (Some(TypeMapping::Enum(values)), Value::String(name)) => {
                values.get(&name).unwrap_or(&name).as_str().into()
            }
            (Some(TypeMapping::BigInt), Value::String(text)) => {
                text.parse().ok().and_then(Number::from_i128).map_or(text.into(), Value::Number)
            }
            (Some(TypeMapping::InputObject(members)), Value::Object(given)) => {
                self.object(members, given)?
            }
            (Some(TypeMapping::OneOf(choices)), Value::Object(given)) => {
                self.one_of(choices, given)?
            }
            (_, value) => value,
        })
    }

    fn below(
        &mut self,
        key: String,
        ty: &Type,
        is_unit: bool,
        value: Value,
    ) -> Result<Value, Problem> {
        self.path.push(key);
        let value = self.value(ty, is_unit, value)?;
        self.path.pop();
        Ok(value)
    }

    fn object(
        &mut self,
        members: &IndexMap<String, Member>,
        given: Map<String, Value>,
    ) -> Result<Value, Problem> {
        let mut object = Map::new();
        let mut on_key = Vec::new();
        for (name, value) in given {
            // A field that is optional but has no null is nullable in GraphQL: null means absent.
            let is_absent = |member: &Member| value.is_null() && !member.takes_null;
            let Some(member) = members.get(&name).filter(|member| !is_absent(member)) else {
                continue;
            };
            self.path.push(name);
            match (member.role, self.member(member, value)?) {
                (MemberRole::IdFilter(_), Value::Array(conditions)) => on_key = conditions,
                (_, value) => drop(object.insert(member.wire_name.clone(), value)),
            }
            self.path.pop();
        }
        // After the caller's own conditions, so that those keep their places in an error's pointer.
        if !on_key.is_empty()
            && let Value::Array(all) = object.entry("AND").or_insert(Value::Array(Vec::new()))
        {
            all.extend(on_key);
        }
        for member in members.values().filter(|member| member.is_required && member.takes_null) {
            object.entry(&member.wire_name).or_insert(Value::Null);
        }
        Ok(object.into())
    }

    fn one_of(
        &mut self,
        choices: &IndexMap<String, OneOfField>,
        given: Map<String, Value>,
    ) -> Result<Value, Problem> {
        let mut given = given.into_iter();
        let only = given.next().filter(|(_, value)| given.len() == 0 && !value.is_null());
        let Some((choice, (name, value))) =
            only.and_then(|only| Some((choices.get(&only.0)?, only)))
        else {
            let names: Vec<String> = choices.keys().map(|name| format!("`{name}`")).collect();
            let message = format!("expected exactly one of {}, and not null", names.join(", "));
            return Err(Problem::at(&self.path, message));
        };
        let pointer = || self.path.iter().chain([&name]);
        match &choice.encoding {
            VariantEncoding::Unit(whole) if value == true => Ok(whole.clone()),
            VariantEncoding::Unit(_) => {
                Err(Problem::at(pointer(), "expected `true`, which chooses this variant"))
            }
            VariantEncoding::UnderKey(key) => {
                let value = self.below(name, &choice.ty, false, value)?;
                Ok(Map::from_iter([(key.clone(), value)]).into())
            }
            VariantEncoding::WithTags(tags) => {
                Ok(match self.below(name, &choice.ty, false, value)? {
                    Value::Object(members) => {
                        Value::Object(tags.clone().into_iter().chain(members).collect())
                    }
                    other => other,
                })
            }
        }
    }
}
