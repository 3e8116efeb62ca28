//! What a type looks like on the wire.
//!
//! A [`Catalog`] holds one [`Shape`] for every type that a module's functions reach. Shapes refer
//! to each other by [`ShapeId`], so recursive types need no special care until you walk them: every
//! cycle passes through a shape that has a name.

use std::ops::RangeInclusive;

use serde_json::{Map, Value};

use crate::schema::catalog::Checks;
pub use crate::schema::catalog::{Catalog, Publisher, ReachableMembers, TypeRef};
use crate::schema::entity::{Attribute, EntityInfo};

/// Which way a value travels. One Rust type can look different in each direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Direction {
    /// From the caller: what `Deserialize` accepts.
    Input,
    /// To the caller: what `Serialize` writes.
    Output,
}

/// A shape's place in its [`Catalog`]. Indexing another catalog with it is a bug.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ShapeId(pub(crate) usize);

/// One type in one direction.
#[derive(Clone)]
#[non_exhaustive]
pub struct Shape {
    /// The structure.
    pub kind: Kind,
    /// Which way values of this shape travel.
    pub direction: Direction,
    /// The type's name, unless it is written inline.
    pub name: Option<TypeName>,
    /// JSON Schema keywords that restrict values further, such as `maxLength`.
    pub constraints: Map<String, Value>,
    /// What describes values without restricting them.
    pub notes: Notes,
    pub(crate) checks: Checks,
}

impl Shape {
    /// Whether it is an entity, or has one flattened into it.
    pub(crate) fn is_entity(&self) -> bool {
        matches!(&self.kind, Kind::Object(object) if object.entity.is_some())
    }
}

/// The names of a type that is published by name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TypeName {
    /// ASCII letters, digits and `_`. No other Rust type in the catalog has it.
    pub published: String,
    /// The Rust path, for messages.
    pub rust: String,
}

/// The structure of a shape.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Kind {
    /// Any JSON that meets the shape's constraints.
    Any,
    /// `null` alone: `()` and unit structs.
    Null,
    /// `true` or `false`.
    Boolean,
    /// A whole number within the range of its Rust type, as far as `i128` can state it.
    Integer(RangeInclusive<i128>),
    /// A finite number.
    Number,
    /// Text.
    String,
    /// One of a fixed set of strings.
    Enum(Vec<Choice>),
    /// `null` or the inner shape.
    Nullable(ShapeId),
    /// An array of one shape.
    List(List),
    /// An array with one shape for each place.
    Tuple(Vec<ShapeId>),
    /// A struct, a map, or a struct with a flattened map.
    Object(Object),
    /// One of several shapes: an enum with data, or a struct with such an enum flattened into it.
    Union(Union),
}

/// One string of an [enum](Kind::Enum).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Choice {
    /// The string on the wire.
    pub value: String,
    /// Its description and deprecation.
    pub notes: Notes,
}

/// An array of one shape.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct List {
    /// The shape of every item.
    pub item: ShapeId,
    /// How many items it may have.
    pub length: RangeInclusive<usize>,
}

/// A JSON object.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Object {
    /// The declared fields, in the order of the Rust type.
    pub fields: Vec<Field>,
    /// The shape of members with any other name, where the type is or flattens a map.
    pub rest: Option<ShapeId>,
    /// Whether the type itself refuses unknown fields, whatever the options say.
    pub closed: bool,
    /// In an output, the entity that it is, or that is flattened into it.
    pub entity: Option<&'static EntityInfo>,
}

impl Object {
    /// The declared field with this name.
    pub fn field(&self, name: &str) -> Option<&Field> {
        self.fields.iter().find(|field| field.name == name)
    }

    /// The shape of the member with this name, declared or not.
    pub fn member(&self, name: &str) -> Option<ShapeId> {
        self.field(name).map(|field| field.shape).or(self.rest)
    }
}

/// A declared field of an object.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Field {
    /// The key on the wire.
    pub name: String,
    /// The shape of its value.
    pub shape: ShapeId,
    /// Whether it is always present. Whether it can be `null` is up to its shape.
    pub required: bool,
    /// Its description, default and deprecation.
    pub notes: Notes,
    /// In an output, what it is to an entity.
    pub part: Option<Part>,
    /// Whether a `null` for it must not be taken for leaving it out, as in a filter.
    pub strict: bool,
}

impl Field {
    /// Whether a caller who selects it always gets it.
    pub fn is_sent_when_selected(&self) -> bool {
        match self.part {
            Some(Part::Attribute(attribute)) => !attribute.settings.maskable,
            Some(_) => true,
            None => self.required,
        }
    }
}

/// What a field is to an entity.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Part {
    /// One of its fields or relations.
    Attribute(&'static Attribute),
    /// `_count`, the object of its counts.
    Counts,
    /// The count of one relation, inside `_count`.
    Count(&'static Attribute),
    /// `_cursor`.
    Cursor,
    /// `_hasNext`.
    HasNext,
}

/// One of several shapes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Union {
    /// The alternatives.
    pub variants: Vec<Variant>,
    /// The field whose constant string names the variant, if all variants have one.
    pub tag: Option<String>,
    /// Whether a value must match exactly one variant (`oneOf`) or may match more (`anyOf`).
    pub exclusive: bool,
}

/// One alternative of a union.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Variant {
    /// Its name on the wire or, when it is untagged, in Rust. Unique within the union.
    pub name: String,
    /// The whole value, tag included.
    pub shape: ShapeId,
    /// Its description and deprecation.
    pub notes: Notes,
}

/// JSON Schema annotations: `description`, `default`, `deprecated`, `examples` and the like.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Notes(pub(crate) Map<String, Value>);

impl Notes {
    /// The annotation under this keyword.
    pub fn get(&self, keyword: &str) -> Option<&Value> {
        self.0.get(keyword)
    }

    /// The doc comment.
    pub fn description(&self) -> Option<&str> {
        self.get("description")?.as_str()
    }

    /// Whether it is marked `#[deprecated]`.
    pub fn is_deprecated(&self) -> bool {
        self.get("deprecated").is_some_and(|flag| *flag == true)
    }
}

impl Kind {
    /// The shapes directly below this one.
    pub fn children(&self) -> Vec<ShapeId> {
        match self {
            Self::Nullable(inner) => vec![*inner],
            Self::List(list) => vec![list.item],
            Self::Tuple(items) => items.clone(),
            Self::Object(object) => {
                object.fields.iter().map(|field| field.shape).chain(object.rest).collect()
            }
            Self::Union(union) => union.variants.iter().map(|variant| variant.shape).collect(),
            _ => Vec::new(),
        }
    }

    /// Whether it is an integer that need not fit in 32 signed bits.
    pub fn is_wide_integer(&self) -> bool {
        matches!(self, Self::Integer(range) if is_wide(range))
    }

    /// Whether values are single booleans, numbers, strings or nulls.
    pub(crate) fn is_leaf(&self) -> bool {
        use Kind::{Boolean, Enum, Integer, Null, Number, String};
        matches!(self, Null | Boolean | Integer(_) | Number | String | Enum(_))
    }

    /// The one string that values can be: a variant's tag.
    pub(crate) fn constant(&self) -> Option<&str> {
        match self {
            Self::Enum(choices) if choices.len() == 1 => Some(&choices[0].value),
            _ => None,
        }
    }
}

pub(crate) fn is_wide(range: &RangeInclusive<i128>) -> bool {
    i32::try_from(*range.start()).is_err() || i32::try_from(*range.end()).is_err()
}
