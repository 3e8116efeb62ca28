//! The scalars that GraphQL lacks, and which shapes have them.

use apollo_compiler::ast::Type;
use rietveld::runtime::shape::{Catalog, Kind, ShapeId};
use serde_json::json;

use super::builder::{Builder, TypeName};
use super::names::non_null;
use super::{TypeMapping, sdl};

pub(super) struct Scalar {
    name: &'static str,
    description: &'static str,
    /// The URL for `@specifiedBy`.
    specification: Option<&'static str>,
    mapping: fn() -> TypeMapping,
}

pub(super) const BIG_INT: Scalar = Scalar {
    name: "BigInt",
    description: "An integer that need not fit in 32 bits. It is written exactly, and read from a number or a string.",
    specification: None,
    mapping: || TypeMapping::BigInt,
};

pub(super) const JSON: Scalar = Scalar {
    name: "JSON",
    description: "Any JSON value.",
    specification: None,
    mapping: || TypeMapping::Json,
};

pub(super) const DECIMAL: Scalar = Scalar {
    name: "Decimal",
    description: "An exact decimal number, written as a string such as \"19.90\". It is read from a string or a number.",
    specification: None,
    mapping: || TypeMapping::Decimal,
};

const RFC_3339: &str = "https://www.rfc-editor.org/rfc/rfc3339#section-5.6";

const DATE_TIME: Scalar = Scalar {
    name: "DateTime",
    description: "An instant, as RFC 3339's `date-time`: \"2025-01-31T09:30:00Z\".",
    specification: Some(RFC_3339),
    mapping: || TypeMapping::Text,
};

const LOCAL_DATE_TIME: Scalar = Scalar {
    name: "LocalDateTime",
    description: "A date and a time with no offset: \"2025-01-31T09:30:00\".",
    specification: None,
    mapping: || TypeMapping::Text,
};

const DATE: Scalar = Scalar {
    name: "Date",
    description: "A calendar day, as RFC 3339's `full-date`: \"2025-01-31\".",
    specification: Some(RFC_3339),
    mapping: || TypeMapping::Text,
};

const UUID: Scalar = Scalar {
    name: "UUID",
    description: "A UUID with hyphens: \"f81d4fae-7dec-11d0-a765-00a0c91e6bf6\".",
    specification: Some("https://www.rfc-editor.org/rfc/rfc9562#section-4"),
    mapping: || TypeMapping::Text,
};

/// schemars marks a decimal only by its pattern, which starts like this in both directions.
const DECIMAL_PATTERN: &str = r"^-?\d+(\.\d+)?";

impl Builder {
    pub(super) fn scalar(&mut self, scalar: &Scalar) -> Type {
        let name = scalar.name;
        if self.claim(&TypeName { name: name.to_owned(), owner: format!("the scalar `{name}`") }) {
            let description = sdl::description(Some(scalar.description));
            let directive =
                scalar.specification.map(|url| format!(" @specifiedBy(url: {})", json!(url)));
            self.sdl += &format!("{description}scalar {name}{}\n", directive.unwrap_or_default());
            self.mappings.insert(name.to_owned(), (scalar.mapping)());
        }
        non_null(name)
    }
}

/// The scalar that `named_scalars` gives a shape, if any.
pub(super) fn named_scalar(catalog: &Catalog, id: ShapeId) -> Option<&'static Scalar> {
    let shape = &catalog[id];
    let text = |keyword| shape.constraints.get(keyword).or(shape.notes.get(keyword))?.as_str();
    let is_string = matches!(shape.kind, Kind::String);
    match text("format").filter(|_| is_string) {
        _ if is_decimal(catalog, id) => Some(&DECIMAL),
        Some("date-time") => Some(&DATE_TIME),
        Some("partial-date-time") => Some(&LOCAL_DATE_TIME),
        Some("date") => Some(&DATE),
        Some("uuid") => Some(&UUID),
        _ => None,
    }
}

/// Whether the shape is that of a decimal, in either direction.
pub(crate) fn is_decimal(catalog: &Catalog, id: ShapeId) -> bool {
    let shape = &catalog[id];
    let pattern = shape.constraints.get("pattern").and_then(|pattern| pattern.as_str());
    let after_digits = pattern.and_then(|pattern| pattern.strip_prefix(DECIMAL_PATTERN));
    if matches!(shape.kind, Kind::String) {
        after_digits == Some("$")
    } else {
        after_digits.is_some() && is_string_or_number(catalog, id)
    }
}

/// Whether the shape is a string or a number, as a decimal is in input.
pub(super) fn is_string_or_number(catalog: &Catalog, id: ShapeId) -> bool {
    let kinds: Vec<&Kind> =
        catalog.alternatives(id).into_iter().map(|id| &catalog[id].kind).collect();
    matches!(kinds[..], [Kind::String, Kind::Number])
}
