//! Formats and rules that users attach to their types.
//!
//! A JSON schema cannot hold a function, so each of these transforms leaves a keyword in the
//! schema and hands its function to the catalog that is generating schemas on this thread. That
//! way a check travels with its type, through `flatten` too, and cannot be left unregistered.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::Schema;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::Problem;
use crate::schema::entity::EntityInfo;

/// A rule's keyword is this prefix and its index in [`Custom::rules`].
pub(crate) const RULE_PREFIX: &str = "x-rietveld-rule-";

pub(crate) type FormatCheck = Arc<dyn Fn(&str) -> bool + Send + Sync>;
type RuleCheck = dyn Fn(Subject<'_>) -> serde_json::Result<Result<(), Problem>> + Send + Sync;

/// The JSON that a rule's type is read from.
enum Subject<'a> {
    Value(&'a Value),
    Text(&'a str),
}

thread_local! {
    static GATHERING: RefCell<Option<Custom>> = const { RefCell::new(None) };
}

#[derive(Default)]
pub(crate) struct Custom {
    pub(crate) formats: BTreeMap<&'static str, FormatCheck>,
    pub(crate) rules: Vec<Rule>,
    pub(crate) entities: Vec<&'static EntityInfo>,
    /// The names of the entities that are part of an input.
    pub(crate) input_entities: Vec<&'static str>,
}

impl Custom {
    /// Runs `generate`, and returns the checks of the types whose schemas it generated.
    pub(crate) fn gather<T>(generate: impl FnOnce() -> T) -> (T, Self) {
        let outer = GATHERING.replace(Some(Self::default()));
        let generated = generate();
        (generated, GATHERING.replace(outer).unwrap_or_default())
    }

    /// The entity's index in [`Custom::entities`], if a catalog is generating schemas.
    pub(crate) fn register(entity: &'static EntityInfo) -> Option<usize> {
        GATHERING.with_borrow_mut(|custom| {
            let entities = &mut custom.as_mut()?.entities;
            if !entities.contains(&entity) {
                entities.push(entity);
            }
            entities.iter().position(|known| *known == entity)
        })
    }

    /// Notes that an input has this entity in it.
    pub(crate) fn note_input(entity: &EntityInfo) {
        GATHERING.with_borrow_mut(|custom| {
            if let Some(custom) =
                custom.as_mut().filter(|custom| !custom.input_entities.contains(&entity.name))
            {
                custom.input_entities.push(entity.name);
            }
        });
    }

    /// The entities that have been registered so far.
    pub(crate) fn entities() -> Vec<&'static EntityInfo> {
        GATHERING.with_borrow(|custom| custom.iter().flat_map(|c| c.entities.clone()).collect())
    }
}

#[derive(Clone)]
pub(crate) struct Rule {
    /// The type's own fields, which tell it from its neighbours where it is flattened.
    fields: Option<Vec<String>>,
    check: Arc<RuleCheck>,
}

impl Rule {
    /// This rule with a fixed message, since its own could quote a sensitive value.
    pub(crate) fn redacted(&self, owner: &str) -> Self {
        let message = format!("breaks a rule in `{owner}`, whose message could be sensitive");
        let check = self.check.clone();
        let redacted =
            move |value: Subject<'_>| Ok(check(value)?.map_err(|_| Problem::new("", &message)));
        Self { fields: self.fields.clone(), check: Arc::new(redacted) }
    }

    /// Whether [`run_on_text`](Self::run_on_text) suits an object with these fields: none is a neighbour's.
    pub(crate) fn owns<'a>(&self, mut names: impl Iterator<Item = &'a String>) -> bool {
        self.fields.as_ref().is_none_or(|fields| names.all(|name| fields.contains(name)))
    }

    /// Like [`run`](Self::run), with no `Value` on the way.
    pub(crate) fn run_on_text(&self, json: &str) -> serde_json::Result<Result<(), Problem>> {
        (self.check)(Subject::Text(json))
    }

    /// The rule's verdict, or why `value` could not be read as the rule's type.
    pub(crate) fn run(&self, value: &Value) -> serde_json::Result<Result<(), Problem>> {
        let (Some(fields), Value::Object(members)) = (&self.fields, value) else {
            return (self.check)(Subject::Value(value));
        };
        let mut declared = members.clone();
        declared.retain(|key, _| fields.contains(key));
        // A flattened `Option` that is `None` leaves no field behind, and has nothing to check.
        let none = declared.is_empty();
        (self.check)(Subject::Value(&Value::Object(declared)))
            .or_else(|error| if none { Ok(Ok(())) } else { Err(error) })
    }
}

/// A string format of your own, for `#[schemars(transform = …)]` on a field or a type.
///
/// The name is published as the schema's `format`. Within a module one name has one check.
///
/// ```
/// # use rietveld_model as rietveld;
/// fn is_slug(text: &str) -> bool {
///     text.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'-')
/// }
///
/// #[derive(schemars::JsonSchema)]
/// #[schemars(transform = rietveld::format("slug", is_slug))]
/// struct Slug(String);
/// ```
pub fn format(
    name: &'static str,
    check: impl Fn(&str) -> bool + Send + Sync + 'static,
) -> impl FnMut(&mut Schema) {
    let check: FormatCheck = Arc::new(check);
    move |schema| {
        schema.insert("format".to_owned(), name.into());
        GATHERING.with_borrow_mut(|custom| {
            custom.as_mut().map(|custom| custom.formats.insert(name, check.clone()))
        });
    }
}

/// A rule on a whole value, for `#[schemars(transform = …)]` on a type or a field.
///
/// It runs wherever the type appears, on values that meet their schema. The problem's pointer is
/// relative to the value. An output is checked when it can be read back as `T`.
///
/// ```
/// # use rietveld_model as rietveld;
/// use rietveld::{Problem, rule};
///
/// #[derive(serde::Deserialize, schemars::JsonSchema)]
/// #[schemars(transform = rule(Stay::in_order))]
/// struct Stay {
///     from: u32,
///     to: u32,
/// }
///
/// impl Stay {
///     fn in_order(&self) -> Result<(), Problem> {
///         if self.from < self.to { Ok(()) } else { Err(Problem::new("/to", "expected a later day")) }
///     }
/// }
/// ```
pub fn rule<T: DeserializeOwned>(
    check: impl Fn(&T) -> Result<(), Problem> + Send + Sync + 'static,
) -> impl FnMut(&mut Schema) {
    let check: Arc<RuleCheck> = Arc::new(move |subject| {
        Ok(check(&match subject {
            Subject::Value(value) => T::deserialize(value)?,
            Subject::Text(json) => serde_json::from_str(json)?,
        }))
    });
    move |schema| {
        GATHERING.with_borrow_mut(|custom| {
            if let Some(custom) = custom {
                schema.insert(format!("{RULE_PREFIX}{}", custom.rules.len()), true.into());
                custom.rules.push(Rule { fields: own_fields(schema), check: check.clone() });
            }
        });
    }
}

fn own_fields(schema: &Schema) -> Option<Vec<String>> {
    let properties = schema.get("properties")?.as_object()?;
    (!has_undeclared_members(schema)).then(|| properties.keys().cloned().collect())
}

/// Whether an object of this schema can have members that its `properties` do not name.
pub(crate) fn has_undeclared_members(schema: &Schema) -> bool {
    ["$ref", "allOf", "anyOf", "oneOf", "patternProperties"]
        .iter()
        .any(|keyword| schema.get(*keyword).is_some())
        || schema.get("additionalProperties").is_some_and(|rest| *rest != false)
}
