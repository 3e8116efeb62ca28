//! Writes shapes as TypeScript types.

use std::collections::BTreeMap;

use rietveld::runtime::shape::{Catalog, Direction, Field, Kind, Object, Part, ShapeId};
use serde_json::json;

/// The named types that have been met, which go into the namespace `Types`.
#[derive(Default)]
pub(super) struct Types(pub(super) BTreeMap<String, String>);

impl Types {
    pub(super) fn of(&mut self, catalog: &Catalog, id: ShapeId) -> String {
        let shape = &catalog[id];
        let Some(name) = &shape.name else { return self.inline(catalog, id) };
        let name = &name.published;
        if !self.0.contains_key(name) {
            // Reserve the name first, so that a recursive type does not recurse for ever.
            self.0.insert(name.clone(), String::new());
            let about = comment(shape.notes.description(), None, "  ");
            let body = self.inline(catalog, id);
            // Only an interface can refer to itself from inside another type's arguments.
            let declared = match body.starts_with("$Entity<") {
                true => format!("export interface {name} extends {body} {{}}"),
                false => format!("export type {name} = {body};"),
            };
            self.0.insert(name.clone(), format!("{about}  {}\n", declared.replace('\n', "\n  ")));
        }
        format!("Types.{name}")
    }

    fn inline(&mut self, catalog: &Catalog, id: ShapeId) -> String {
        let shape = &catalog[id];
        let mut of = |id: &ShapeId| self.of(catalog, *id);
        let readonly = if shape.direction == Direction::Input { "readonly " } else { "" };
        match &shape.kind {
            Kind::Null => "null".to_owned(),
            Kind::Boolean => "boolean".to_owned(),
            Kind::Integer(range) if *range.end() >= 1 << 53 || *range.start() <= -(1 << 53) => {
                "number | bigint".to_owned()
            }
            Kind::Integer(_) | Kind::Number => "number".to_owned(),
            Kind::String => "string".to_owned(),
            Kind::Enum(choices) => {
                union(choices.iter().map(|choice| json!(choice.value).to_string()))
            }
            Kind::Nullable(inner) => format!("{} | null", of(inner)),
            Kind::List(list) => match of(&list.item) {
                item if item.contains(' ') => format!("{readonly}({item})[]"),
                item => format!("{readonly}{item}[]"),
            },
            Kind::Tuple(items) => {
                format!("{readonly}[{}]", items.iter().map(of).collect::<Vec<_>>().join(", "))
            }
            Kind::Union(shape_union) => {
                union(shape_union.variants.iter().map(|variant| of(&variant.shape)))
            }
            Kind::Object(object) => self.object(catalog, object, shape.direction),
            _ => "unknown".to_owned(),
        }
    }

    fn object(&mut self, catalog: &Catalog, object: &Object, direction: Direction) -> String {
        let is_entity =
            object.entity.is_some() && object.fields.iter().all(|field| field.part.is_some());
        let is_there = |field: &Field| match field.part {
            Some(Part::Count(_)) => true,
            Some(_) => is_entity && field.is_sent_when_selected(),
            None => field.required,
        };
        let mut body = String::new();
        for field in &object.fields {
            let about =
                comment(field.notes.description(), field.notes.is_deprecated().then_some(""), "  ");
            let mark = if is_there(field) { "" } else { "?" };
            let ty = self.of(catalog, field.shape);
            body +=
                &format!("{about}  {}{mark}: {};\n", key(&field.name), ty.replace('\n', "\n  "));
        }
        match object.rest {
            // An index signature has to cover the declared fields too.
            Some(_) if !body.is_empty() => body += "  [key: string]: unknown;\n",
            Some(rest) => return format!("{{ [key: string]: {} }}", self.of(catalog, rest)),
            None if body.is_empty() && direction == Direction::Input => {
                return "{ [key: string]: never }".to_owned();
            }
            None => {}
        }
        if is_entity { format!("$Entity<{{\n{body}}}>") } else { format!("{{\n{body}}}") }
    }
}

pub(super) fn union(members: impl Iterator<Item = String>) -> String {
    members.reduce(|all, next| format!("{all} | {next}")).unwrap_or("never".to_owned())
}

pub(super) fn key(name: &str) -> String {
    let is_plain = name.starts_with(|c: char| !c.is_ascii_digit())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if is_plain { name.to_owned() } else { json!(name).to_string() }
}

/// A doc comment, which no text can close early.
pub(super) fn comment(about: Option<&str>, deprecation: Option<&str>, indent: &str) -> String {
    let deprecation = deprecation.map(|note| format!(" @deprecated {note}")).unwrap_or_default();
    match format!("{}{deprecation}", about.unwrap_or_default())
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
    {
        none if none.is_empty() => none,
        text => format!("{indent}/** {} */\n", text.replace("*/", "*\\/")),
    }
}
