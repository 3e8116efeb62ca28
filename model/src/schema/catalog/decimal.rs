//! Holds a decimal to its bounds when it is sent as a string.
//!
//! schemars publishes `range(min = 0)` on a decimal as `minimum`, which JSON Schema applies only to numbers.

use jsonschema::json::{Json, Node};
use jsonschema::paths::Location;
use jsonschema::{Keyword, ValidationError};
use rust_decimal::Decimal;
use serde_json::{Map, Value};

use super::Contents;
use super::keywords::Keywords;
use crate::schema::shape::{Kind, Shape};

/// Only a validator's schema has it. Its value is an object of the bounds.
pub(super) const KEYWORD: &str = "x-rietveld-decimal";

/// Whether a value keeps to a bound.
type Holds = fn(Decimal, Decimal) -> bool;

const BOUNDS: [(&str, &str, Holds); 5] = [
    ("minimum", "at least", |value, bound| value >= bound),
    ("maximum", "at most", |value, bound| value <= bound),
    ("exclusiveMinimum", "more than", |value, bound| value > bound),
    ("exclusiveMaximum", "less than", |value, bound| value < bound),
    ("multipleOf", "a multiple of", |value, step| {
        value.checked_rem(step).is_some_and(|rest| rest.is_zero())
    }),
];

/// Whether it is a number that can also be sent as a string of digits.
pub(super) fn is_decimal(contents: &Contents, shape: &Shape) -> bool {
    let Kind::Union(union) = &shape.kind else { return false };
    let kind = |index: usize| {
        union.variants.get(index).map(|variant| &contents.shapes[variant.shape.0].kind)
    };
    shape.constraints.contains_key("pattern")
        && matches!([kind(0), kind(1), kind(2)], [Some(Kind::String), Some(Kind::Number), None])
}

/// The value of [`KEYWORD`] for a shape, if it needs one.
pub(super) fn bounds(contents: &Contents, shape: &Shape) -> Option<Value> {
    let mut bounds: Keywords = shape.constraints.clone();
    bounds.retain(|keyword, _| BOUNDS.iter().any(|(bound, ..)| bound == keyword));
    (!bounds.is_empty() && is_decimal(contents, shape)).then(|| bounds.into())
}

/// Each bound, with what a caller is told of it.
struct Bounds(Vec<(Decimal, Holds, String)>);

pub(super) fn keyword<'a, F: Json>(
    _: &'a Map<String, Value>,
    bounds: &'a Value,
    _: Location,
) -> Result<Box<dyn for<'i> Keyword<'i, F>>, ValidationError<'a>> {
    let each = BOUNDS.into_iter().filter_map(|(keyword, wording, holds)| {
        let bound = bounds.get(keyword)?.as_number()?;
        Some((nearest(&bound.to_string())?, holds, format!("expected {wording} {bound}")))
    });
    Ok(Box::new(Bounds(each.collect())))
}

/// As `Decimal` reads it. A number beyond its range counts as the end of that range.
fn nearest(text: &str) -> Option<Decimal> {
    text.parse().or_else(|_| Decimal::from_scientific(text)).ok().or_else(|| {
        match text.parse::<f64>().ok()? {
            small if small.abs() < 1.0 => Some(Decimal::ZERO),
            large => Some(if large > 0.0 { Decimal::MAX } else { Decimal::MIN }),
        }
    })
}

impl Bounds {
    /// A text that is no number is left to the decimal's pattern.
    fn problem(&self, text: &str) -> Option<&str> {
        let value = nearest(text)?;
        // A type with more digits than `Decimal` could lie on either side of a bound that it rounds to.
        let significant = if text.contains('.') { text.trim_end_matches('0') } else { text };
        let is_rounded = !text.contains(['e', 'E'])
            && Decimal::from_str_exact(significant.trim_end_matches('.')).is_err();
        let broken = self
            .0
            .iter()
            .find(|(bound, holds, _)| !holds(value, *bound) || (is_rounded && value == *bound));
        broken.map(|(.., message)| message.as_str())
    }
}

impl<'i, F: Json> Keyword<'i, F> for Bounds {
    fn validate(&self, value: F::Node<'i>) -> Result<(), ValidationError<'i>> {
        let problem = value.as_string().and_then(|text| self.problem(&text));
        problem.map_or(Ok(()), |message| Err(ValidationError::custom(message)))
    }

    fn is_valid(&self, value: F::Node<'i>) -> bool {
        value.as_string().is_none_or(|text| self.problem(&text).is_none())
    }
}
