//! Chooses the codec for a `String` or an enum on a column of PostgreSQL, which can be of any type.
//!
//! A number or a time keeps its own order, so that `"9"` comes before `"10"`. Everything else is compared as its text.

use rietveld_model::schema::entity::ValueKind;

use super::codec::{AnyCase, Codec, Comparison, Decoding, Fit};
use super::operand::Operand;
use super::postgres::{Reads, natural_type};
use crate::catalog::{PgClass, PgType};
use crate::syntax::Template;

pub(super) fn as_text() -> Template {
    Template::bare().cast("text")
}

pub(super) fn in_code_points(text: Template) -> Template {
    text.collated("\"C\"")
}

/// What an operand of a text column is cast to, for the operators that its index has.
pub(super) fn operand_type(ty: &PgType) -> &str {
    if ty.class == PgClass::Text { "text" } else { &ty.name }
}

/// Whether `<` on the column is the order that `ORDER BY` gives it.
pub(super) fn has_own_operators(ty: &PgType) -> bool {
    ty.class != PgClass::Citext { has_operators: false }
}

/// A value of the type, as it is read.
pub(super) fn example(ty: &PgType) -> &'static str {
    match ty.class {
        PgClass::Boolean => "true",
        PgClass::Uuid => "00000000-0000-4000-8000-000000000000",
        PgClass::Date => "2024-02-29",
        PgClass::Time => "12:00:00",
        PgClass::Timestamp => "2024-02-29T12:00:00",
        PgClass::Timestamptz => "2024-02-29T12:00:00+00:00",
        PgClass::Interval => "1 day 02:00:00",
        PgClass::Bytea => "\\x00ff",
        _ => "1",
    }
}

pub(super) fn fit(kind: ValueKind, ty: &PgType, reads: Reads<'_>) -> Fit {
    let text = match ty.class {
        PgClass::Timestamptz => Template::new("(CAST({} AT TIME ZONE 'UTC' AS text) || '+00')"),
        // The cast adds `/32` to a single address.
        PgClass::Inet if !reads("10.0.0.1/32".into()) && !reads("::1/128".into()) => {
            Template::new("abbrev({})")
        }
        _ => as_text(),
    };
    let exact = Comparison::cast_to("text", in_code_points(text.clone()), Operand::Plain);
    let takes_any_text = reads("any text".into());
    let base = Codec {
        as_text: Some(exact.clone()),
        may_equal_foreign: true,
        searched: exact.stored.clone(),
        decoding: if takes_any_text { Decoding::Certain } else { Decoding::Plain },
        ..Codec::new(text, exact.clone())
    };
    let as_stored =
        |type_name: &str, operand| Comparison::cast_to(type_name, Template::bare(), operand);
    let in_own_order = |type_name: &str, operand| {
        let comparison = as_stored(type_name, operand);
        Codec { equality: vec![comparison.clone()], order: Ok(comparison), ..base.clone() }
    };
    let natural = natural_type(ty);
    let numbers = format!(
        "the values sort and compare as numbers, and not as text; make the field {natural}"
    );
    let fit = match &ty.class {
        PgClass::Text | PgClass::Char | PgClass::Citext { .. } => {
            return text_column(ty, base).fits();
        }
        PgClass::Enum(labels) => {
            // An enum's operators do not take a domain over it.
            let stored =
                if ty.is_domain { Template::bare().cast(&ty.name) } else { Template::bare() };
            let by_label = as_stored(&ty.name, Operand::Label(labels.as_slice().into())).on(stored);
            let codec =
                Codec { equality: vec![by_label.clone()], native_order: Some(by_label), ..base };
            let unread: Vec<&str> =
                labels.iter().map(String::as_str).filter(|label| !reads((*label).into())).collect();
            let doubt = format!(
                "the field's type cannot read the labels `{}`; add them to it, or match them with `#[serde(rename_all = \"…\")]`",
                unread.join("`, `")
            );
            return codec.doubted_if(!unread.is_empty(), doubt);
        }
        PgClass::Integer(_) => Codec {
            may_equal_foreign: false,
            ..in_own_order("int8", Operand::Plain.parsed(ValueKind::Integer))
        }
        .doubted(numbers),
        PgClass::Numeric(_) => in_own_order("numeric", Operand::Numeric).doubted(numbers),
        PgClass::Real => {
            in_own_order("float8", Operand::Plain.parsed(ValueKind::Float)).doubted(numbers)
        }
        PgClass::Double => {
            in_own_order("float8", Operand::Plain.parsed(ValueKind::Double)).doubted(numbers)
        }
        PgClass::Uuid => Codec {
            may_equal_foreign: false,
            ..in_own_order("uuid", Operand::Plain.parsed(ValueKind::Uuid))
        }
        .fits(),
        PgClass::Date => in_own_order("date", Operand::Date.parsed(ValueKind::Date)).fits(),
        PgClass::Timestamp => {
            in_own_order("timestamp", Operand::LocalTime.parsed(ValueKind::Timestamp)).fits()
        }
        PgClass::Timestamptz => {
            in_own_order("timestamptz", Operand::Instant.parsed(ValueKind::Timestamp)).fits()
        }
        PgClass::Time => {
            Codec { decoding: Decoding::Respelled, ..in_own_order("time", Operand::Time) }.fits()
        }
        PgClass::Money => Codec {
            order: Err("as text, `$10` would come before `$9`; make the field a `Decimal`"),
            ..base
        }
        .doubted("the values cannot be sorted as text; make the field a `Decimal`"),
        PgClass::Interval => {
            let order = Err(
                "as text, `10 days` would come before `9 days`; sort by `extract(epoch FROM …)` in a view",
            );
            Codec { order, ..base }.doubted(
                "the values cannot be sorted as text; read `extract(epoch FROM …)` from a view",
            )
        }
        _ => base.fits(),
    };
    let has_example = !matches!(ty.class, PgClass::Inet | PgClass::Other);
    if ty.class != PgClass::Unnamed
        && (kind == ValueKind::Enum || has_example)
        && !reads(example(ty).into())
    {
        return fit
            .codec
            .doubted(format!("the field's type cannot read such values; make it {natural}"));
    }
    fit
}

/// An index has the column's own collation and operators, so those come first, and an exact test after them.
fn text_column(ty: &PgType, base: Codec) -> Codec {
    let collation = &ty.collation;
    let as_stored = Comparison::cast_to(operand_type(ty), Template::bare(), Operand::Plain);
    let is_exact = ty.class == PgClass::Text && !collation.is_nondeterministic;
    let (stored, value) = match ty.class {
        PgClass::Citext { has_operators: true } => (Template::bare(), as_stored.value.clone()),
        _ => (Template::new("lower({})"), Template::new("lower(CAST({} AS text))")),
    };
    Codec {
        equality: vec![as_stored.clone()],
        recheck: base.as_text.clone().filter(|_| !is_exact),
        order: if is_exact && collation.serves_as_code_point {
            Ok(as_stored.clone())
        } else {
            base.order.clone()
        },
        native_order: Some(as_stored).filter(|_| has_own_operators(ty)),
        searched: if collation.is_nondeterministic { base.searched.clone() } else { as_text() },
        // In Turkish, the small form of `I` is not `i`.
        any_case: Some(AnyCase { stored, value, unless: "lower('I') <> 'i'" })
            .filter(|_| collation.name.is_none()),
        ..base
    }
}
