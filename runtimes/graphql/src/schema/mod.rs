//! The GraphQL schema of some modules, and how each of its types relates to a shape.

mod builder;
mod input;
mod names;
mod output;
mod results;
mod retrieve;
mod roots;
mod sdl;

use std::collections::HashMap;

use apollo_compiler::Name;
use apollo_compiler::ast::Type;
use apollo_compiler::schema::Implementers;
use apollo_compiler::validation::Valid;
use indexmap::IndexMap;
use rietveld::runtime::Contract;
use rietveld::runtime::shape::ShapeId;
use rietveld::{Mistakes, Signature};
use serde_json::{Map, Value};

use self::builder::Builder;
pub(crate) use self::results::ResultType;
use crate::introspect::declare_is_one_of;

pub(crate) struct Schema {
    pub(crate) valid: Valid<apollo_compiler::Schema>,
    pub(crate) implementers: apollo_compiler::collections::HashMap<Name, Implementers>,
    pub(crate) contracts: Vec<Contract>,
    pub(crate) functions: Vec<ExposedFunction>,
    /// What each type that we generate stands for. The standard scalars are not among them.
    pub(crate) mappings: HashMap<String, TypeMapping>,
}

/// Where a function stands below its root type.
pub(crate) struct FieldName {
    pub(crate) namespace: Option<String>,
    pub(crate) name: String,
}

/// A function that is a field.
pub(crate) struct ExposedFunction {
    /// The index of its contract.
    pub(crate) module: usize,
    pub(crate) signature: Signature,
    /// The shape of its output.
    pub(crate) shape: ShapeId,
    /// The argument that is its input.
    pub(crate) input: Option<Member>,
    pub(crate) output: Member,
    /// The arguments of its retrieve, if it takes one.
    pub(crate) retrieve: Option<Arguments>,
    /// For a connection, the type of its nodes.
    pub(crate) node: Option<String>,
    pub(crate) result: Option<ResultType>,
}

/// How the values of a generated GraphQL type correspond to a function's JSON.
pub(crate) enum TypeMapping {
    /// A root type, or a namespace in one.
    Root(IndexMap<String, RootField>),
    /// An output object. For each field, the wire name that it reads.
    Object(IndexMap<String, (Member, Arguments)>),
    /// The object that stands for a variant that is no object: its `value` is the whole variant.
    /// The flag says whether that is `()`.
    Wrapper(bool),
    /// The object type of each variant.
    Union(Vec<String>),
    /// Each value's GraphQL name and wire string.
    Enum(IndexMap<String, String>),
    InputObject(IndexMap<String, Member>),
    /// A `@oneOf` input, with a member for each variant.
    OneOf(IndexMap<String, OneOfField>),
    /// An integer that `Int` cannot hold.
    BigInt,
    Json,
}

pub(crate) enum RootField {
    /// An index into [`Schema::functions`].
    Function(usize),
    /// The name of the namespace's type.
    Namespace(String),
}

pub(crate) type Arguments = IndexMap<String, Member>;

/// A field of an object in either direction, or an argument.
#[derive(Clone)]
pub(crate) struct Member {
    pub(crate) wire_name: String,
    pub(crate) ty: Type,
    /// Whether `null` reaches the function. If not, `null` means that the field is absent, since
    /// GraphQL can mark a field optional only by making it nullable.
    pub(crate) takes_null: bool,
    /// Whether its Rust type is `()`, which GraphQL writes as `true`.
    pub(crate) is_unit: bool,
}

impl Member {
    fn new(wire_name: &str, ty: Type) -> Self {
        Self { wire_name: wire_name.to_owned(), ty, takes_null: false, is_unit: false }
    }
}

/// One member of a `@oneOf` input.
pub(crate) struct OneOfField {
    pub(crate) ty: Type,
    pub(crate) encoding: VariantEncoding,
}

/// How the value of a `@oneOf` member becomes its variant.
pub(crate) enum VariantEncoding {
    /// The variant has no data: the member is `true`, and this is the whole value.
    Unit(Value),
    /// The member is the value under this key.
    UnderKey(String),
    /// The member is the value, less these tags.
    WithTags(Map<String, Value>),
}

impl Schema {
    pub(crate) fn new(
        contracts: Vec<Contract>,
        field_name: &dyn Fn(&Signature) -> Option<FieldName>,
        errors_as_unions: bool,
    ) -> Result<Self, Mistakes> {
        let mut builder = Builder::default();
        let functions = builder.roots(&contracts, field_name, errors_as_unions);
        let Builder { sdl, mappings, mistakes, .. } = builder;
        mistakes.or(())?;
        let valid = apollo_compiler::Schema::parse_and_validate(sdl, "schema.graphql")
            .map_err(|invalid| format!("the GraphQL schema is invalid: {}", invalid.errors))?;
        let valid = declare_is_one_of(valid);
        Ok(Self { implementers: valid.implementers_map(), valid, contracts, functions, mappings })
    }
}
