//! The saved format. A release reads every earlier one, so any change here needs a new number.

use std::collections::{BTreeMap, BTreeSet};

use rietveld::runtime::Routes;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub(crate) const FORMAT: u64 = 1;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Document {
    pub(crate) rietveld_contract: u64,
    pub(crate) functions: BTreeMap<String, Function>,
    /// The named types of each direction.
    pub(crate) inputs: BTreeMap<String, Type>,
    pub(crate) outputs: BTreeMap<String, Type>,
    pub(crate) routes: Routes,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Function {
    pub(crate) kind: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) deprecated: bool,
    /// The parameter's name, and its type.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) input: Option<(String, Type)>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) metadata: BTreeMap<String, Field>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) retrieve: Option<Retrieve>,
    pub(crate) output: Type,
    pub(crate) errors: BTreeMap<String, Failure>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Failure {
    pub(crate) kind: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) details: Option<Type>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Retrieve {
    /// What can be asked of the output itself, and of its relations.
    pub(crate) allows: BTreeSet<String>,
    pub(crate) take: Take,
    pub(crate) connection: bool,
    pub(crate) arguments: Type,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Take {
    pub(crate) default: u32,
    pub(crate) max: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Type {
    #[serde(rename = "type")]
    pub(crate) form: Form,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) nullable: bool,
    /// Whether it is an integer that need not fit in 32 bits.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) wide: bool,
    /// JSON Schema's keywords, with an integer's range and a list's length among them.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) constraints: BTreeMap<String, Value>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) enum Form {
    #[default]
    Any,
    Null,
    Boolean,
    Integer,
    Number,
    String,
    Named(String),
    Enum(BTreeSet<String>),
    List(Box<Type>),
    Tuple(Vec<Type>),
    Object {
        fields: BTreeMap<String, Field>,
        #[serde(default, skip_serializing_if = "is_default")]
        rest: Option<Box<Type>>,
    },
    Union(BTreeMap<String, Type>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Field {
    pub(crate) required: bool,
    pub(crate) value: Type,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) default: Value,
    /// Of a to-many relation.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) take: Option<Take>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Type {
    /// The names that it refers to.
    pub(crate) fn names(&self) -> Vec<&str> {
        match &self.form {
            Form::Named(name) => vec![name],
            Form::List(item) => item.names(),
            Form::Tuple(items) => items.iter().flat_map(Self::names).collect(),
            Form::Union(variants) => variants.values().flat_map(Self::names).collect(),
            Form::Object { fields, rest } => fields
                .values()
                .map(|field| &field.value)
                .chain(rest.as_deref())
                .flat_map(Self::names)
                .collect(),
            _ => Vec::new(),
        }
    }
}
