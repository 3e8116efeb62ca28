//! The schemas of `select`, `where` and `orderBy`. They are lowered like any input, so text
//! conversion, validation, OpenAPI and GraphQL all follow from them.

use std::borrow::Cow;
use std::marker::PhantomData;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::{Map, Value, json};

use super::operator_schemas::{ListOperators, Operators, PathOperators, not_empty, object, strict};
use crate::schema::entity::{
    Attribute, COUNTS, CURSOR, Capabilities, Entity, Grammar, HAS_NEXT, Role, Settings, ValueKind,
    countable,
};

type Properties = Map<String, Value>;

/// Declares marker types whose schemas are named after an entity.
macro_rules! schemas {
    ($($vis:vis $name:ident $suffix:literal |$generator:ident| $body:expr;)*) => {$(
        $vis struct $name<E>(PhantomData<E>);

        impl<E: Entity> JsonSchema for $name<E> {
            fn schema_name() -> Cow<'static, str> {
                format!("{}{}", E::schema_name(), $suffix).into()
            }

            fn schema_id() -> Cow<'static, str> {
                format!("{}{}", E::schema_id(), $suffix).into()
            }

            fn json_schema($generator: &mut SchemaGenerator) -> Schema {
                $body
            }
        }
    )*};
}

schemas! {
    pub(crate) Arguments "Retrieve" |generator| object(arguments::<E>(generator, Capabilities::ALL));
    Nested "Page" |generator| {
        object(arguments::<E>(generator, Capabilities::ALL.without(Capabilities::TOTAL)))
    };
    Single "Fields" |generator| object(arguments::<E>(generator, Capabilities::SELECT));
    Select "Select" |generator| object(select::<E>(generator));
    Where "Where" |generator| object(filter::<E>(generator));
    RelationWhere "RelationWhere" |generator| {
        let mut properties = filter::<E>(generator);
        for name in ["is", "isNot"] {
            properties.insert(name.to_owned(), generator.subschema_for::<Option<Where<E>>>().into());
        }
        not_empty(object(properties))
    };
    ListWhere "ListWhere" |generator| {
        let inner = strict(generator.subschema_for::<Where<E>>());
        not_empty(object(["some", "every", "none"].map(|name| (name.to_owned(), inner.clone()))))
    };
    OrderBy "OrderBy" |generator| {
        let keys = E::info().attributes.iter().filter(|attribute| is_sortable(attribute));
        let mut schema = not_empty(object(keys.map(|a| (a.name.to_owned(), strict((a.grammar.order)(generator))))));
        schema.insert("maxProperties".to_owned(), 1.into());
        schema
    };
}

pub(crate) fn value_grammar<T: JsonSchema>(settings: &Settings) -> Grammar {
    let filter = match settings {
        Settings { path_filters: true, .. } => SchemaGenerator::subschema_for::<PathOperators>,
        Settings { list_filters: true, .. } => SchemaGenerator::subschema_for::<ListOperators<T>>,
        _ => SchemaGenerator::subschema_for::<Operators<T>>,
    };
    let order = SchemaGenerator::subschema_for::<SortOrder>;
    Grammar { filter, order, nested: None, target_filter: None }
}

pub(crate) fn relation_grammar<E: Entity>(many: bool) -> Grammar {
    use SchemaGenerator as G;
    Grammar {
        filter: if many {
            G::subschema_for::<ListWhere<E>>
        } else {
            G::subschema_for::<RelationWhere<E>>
        },
        order: G::subschema_for::<OrderBy<E>>,
        nested: Some(if many {
            G::subschema_for::<Nested<E>>
        } else {
            G::subschema_for::<Single<E>>
        }),
        target_filter: Some(G::subschema_for::<Where<E>>),
    }
}

/// Whether the attribute, and the entity that it leads to, are open to this use.
pub(crate) fn is_open(attribute: &Attribute, to: Capabilities) -> bool {
    Capabilities::ALL.for_relation(attribute).contains(to)
}

pub(crate) fn is_sortable(attribute: &Attribute) -> bool {
    is_open(attribute, Capabilities::ORDER_BY)
        && match attribute.role {
            Role::Value => attribute.kind() != ValueKind::Json,
            Role::One(_) => true,
            Role::Many(_) => false,
        }
}

fn arguments<E: Entity>(generator: &mut SchemaGenerator, projection: Capabilities) -> Properties {
    let allowed = projection.without(E::info().settings.without.without(Capabilities::SELECT));
    let count = || json!({"type": "integer", "format": "int32", "minimum": 0});
    let mut properties = Properties::new();
    for (name, _) in Capabilities::ARGUMENTS.into_iter().filter(|(name, _)| allowed.accepts(name)) {
        let (mut schema, description) = match name {
            "select" => (
                generator.subschema_for::<Select<E>>().into(),
                "The fields and relations to return.",
            ),
            "where" => (generator.subschema_for::<Where<E>>().into(), "Only the rows that match."),
            "orderBy" => (
                generator.subschema_for::<Vec<OrderBy<E>>>().into(),
                "The keys to sort by. Nulls come last, and the entity's key breaks ties.",
            ),
            "take" => (count(), "At most this many rows."),
            "skip" => (count(), "Leaves out this many rows at the start."),
            "after" => (json!({"type": "string"}), "Only the rows after this cursor."),
            _ => (json!({"type": "boolean"}), "Also counts the rows on all pages."),
        };
        schema["description"] = description.into();
        properties.insert(name.to_owned(), schema);
    }
    properties
}

fn select<E: Entity>(generator: &mut SchemaGenerator) -> Properties {
    let flag = json!({"type": "boolean"});
    let flag_or = |schema: Schema| json!({"anyOf": [flag, schema]});
    let entity = E::info();
    let mut properties = Properties::new();
    for attribute in
        entity.attributes.iter().filter(|attribute| is_open(attribute, Capabilities::SELECT))
    {
        let schema = attribute
            .grammar
            .nested
            .map_or_else(|| flag.clone(), |nested| flag_or(nested(generator)));
        properties.insert(attribute.name.to_owned(), schema);
    }
    let mut counts = Properties::new();
    for relation in countable(entity) {
        let filter =
            relation.grammar.target_filter.filter(|_| is_open(relation, Capabilities::WHERE));
        let arguments = object(filter.map(|filter| ("where".to_owned(), filter(generator).into())));
        counts.insert(relation.name.to_owned(), flag_or(arguments));
    }
    if !counts.is_empty() {
        properties.insert(
            COUNTS.to_owned(),
            flag_or(object([("select".to_owned(), object(counts).into())])),
        );
    }
    if !entity.settings.without.contains(Capabilities::CURSOR) {
        properties.insert(CURSOR.to_owned(), flag.clone());
    }
    if entity.settings.has_next {
        properties.insert(HAS_NEXT.to_owned(), flag);
    }
    properties
}

fn filter<E: Entity>(generator: &mut SchemaGenerator) -> Properties {
    let attributes =
        E::info().attributes.iter().filter(|attribute| is_open(attribute, Capabilities::WHERE));
    let mut properties: Properties =
        attributes.map(|a| (a.name.to_owned(), strict((a.grammar.filter)(generator)))).collect();
    for name in ["AND", "OR"] {
        properties.insert(name.to_owned(), strict(generator.subschema_for::<Vec<Where<E>>>()));
    }
    properties.insert("NOT".to_owned(), strict(generator.subschema_for::<Where<E>>()));
    properties
}

#[derive(JsonSchema)]
#[schemars(rename_all = "lowercase")]
#[expect(dead_code, reason = "only its schema is used")]
enum SortOrder {
    Asc,
    Desc,
}
