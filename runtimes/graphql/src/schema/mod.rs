//! The GraphQL schema of some modules, and how each of its types relates to a shape.

mod builder;
mod function;
mod global_ids;
mod input;
mod members;
mod names;
mod node;
mod options;
mod output;
mod results;
mod retrieve;
mod roots;
mod scalars;
mod sdl;
mod wrapping;

use std::collections::HashMap;

use apollo_compiler::Name;
use apollo_compiler::ast::Type;
use apollo_compiler::schema::Implementers;
use apollo_compiler::validation::Valid;
use indexmap::IndexMap;
use rietveld::runtime::entity::EntityInfo;
use rietveld::runtime::shape::{Catalog, ShapeId};
use rietveld::runtime::{Contract, FunctionContract};
use rietveld::{Mistakes, Signature};
use serde_json::{Map, Value};

use self::builder::Builder;
pub(crate) use self::global_ids::ID;
pub(crate) use self::node::{Lookup, NodeSource};
pub(crate) use self::options::{IdInput, SchemaOptions};
pub(crate) use self::results::ResultType;
pub(crate) use self::scalars::is_decimal;
use crate::introspect::declare_is_one_of;

pub(crate) struct Schema {
    pub(crate) valid: Valid<apollo_compiler::Schema>,
    pub(crate) implementers: apollo_compiler::collections::HashMap<Name, Implementers>,
    pub(crate) contracts: Vec<Contract>,
    pub(crate) functions: Vec<ExposedFunction>,
    /// What each type that we generate stands for. The standard scalars are not among them.
    pub(crate) mappings: HashMap<String, TypeMapping>,
    /// The object types that have global ids, each with its entity.
    pub(crate) entities: HashMap<String, &'static EntityInfo>,
    /// The object types that `node` can fetch.
    pub(crate) nodes: IndexMap<String, NodeSource>,
    /// Set-up warnings, each with the index of its module's contract.
    pub(crate) warnings: Vec<(usize, String)>,
}

/// Where a function stands below its root type.
pub(crate) struct FieldName {
    pub(crate) namespace: Option<String>,
    pub(crate) name: String,
}

/// A function that is a field, or that `node` calls.
pub(crate) struct ExposedFunction {
    /// The index of its contract.
    pub(crate) module: usize,
    pub(crate) signature: Signature,
    /// The shape of its output.
    pub(crate) shape: ShapeId,
    pub(crate) input: Option<Input>,
    pub(crate) output: Member,
    /// The arguments of its retrieve, if it takes one.
    pub(crate) retrieve: Option<Arguments>,
    /// For a connection, the type of its nodes.
    pub(crate) node: Option<String>,
    pub(crate) result: Option<ResultType>,
}

/// How a function's input is given.
pub(crate) enum Input {
    /// As one argument.
    Whole(Member),
    /// As an argument for each of its fields.
    Separate(Arguments),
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
    Decimal,
    /// A scalar whose values are strings of some format.
    Text,
    Json,
    /// The operators that test a global id.
    IdFilter,
}

pub(crate) enum RootField {
    /// An index into [`Schema::functions`].
    Function(usize),
    /// The name of the namespace's type.
    Namespace(String),
    Node,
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
    /// Whether the function's JSON must have it. GraphQL lets a caller leave out whatever is
    /// nullable, so the function then gets `null`.
    pub(crate) is_required: bool,
    pub(crate) role: MemberRole,
    /// For an input that a function reads, its shape.
    pub(crate) shape: Option<InputShape>,
}

/// The shape of an input. It says what is inside a `JSON` scalar, which the GraphQL type does not.
#[derive(Clone)]
pub(crate) struct InputShape {
    pub(crate) catalog: Catalog,
    pub(crate) id: ShapeId,
}

impl InputShape {
    fn new(catalog: &Catalog, id: ShapeId) -> Self {
        Self { catalog: catalog.clone(), id }
    }
}

/// What a member is, where that changes how it is read or written.
#[derive(Clone, Copy)]
pub(crate) enum MemberRole {
    Plain,
    /// An entity's `_cursor`.
    Cursor,
    /// An entity's `_hasNext`.
    HasNext,
    /// A global id, which stands for the entity's key. In input it can be a list of them.
    GlobalId(&'static EntityInfo),
    /// The `id` of the entity's `where`.
    IdFilter(&'static EntityInfo),
}

impl Member {
    pub(crate) fn new(wire_name: &str, ty: Type) -> Self {
        Self {
            wire_name: wire_name.to_owned(),
            ty,
            takes_null: false,
            is_unit: false,
            is_required: false,
            role: MemberRole::Plain,
            shape: None,
        }
    }
}

/// One member of a `@oneOf` input.
pub(crate) struct OneOfField {
    pub(crate) ty: Type,
    pub(crate) encoding: VariantEncoding,
    /// The shape of the member's value, unless that is `true` or an input object made for the variant.
    pub(crate) shape: Option<InputShape>,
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
        options: SchemaOptions,
    ) -> Result<Self, Mistakes> {
        let mut builder = Builder::new(options);
        let (functions, nodes) = builder.roots(&contracts, field_name);
        let Builder { sdl, mappings, entities, warnings, mistakes, .. } = builder;
        mistakes.or(())?;
        let valid = apollo_compiler::Schema::parse_and_validate(sdl, "schema.graphql")
            .map_err(|invalid| format!("the GraphQL schema is invalid: {}", invalid.errors))?;
        let valid = declare_is_one_of(valid);
        let implementers = valid.implementers_map();
        Ok(Self { implementers, valid, contracts, functions, mappings, entities, nodes, warnings })
    }
}

/// A function, and the index of its contract.
fn find_function<'a>(
    contracts: &'a [Contract],
    signature: &Signature,
) -> Option<(usize, &'a FunctionContract)> {
    contracts.iter().enumerate().find_map(|(module, contract)| {
        Some((module, contract.functions().iter().find(|f| f.signature == *signature)?))
    })
}
