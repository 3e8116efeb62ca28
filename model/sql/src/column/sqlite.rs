//! Chooses the codec for a field on a column of SQLite. docs/column-types.md has the outcome as a table.
//!
//! Any column can hold any value. So each kind has an expression that is right for every form in which
//! programs store it, and the bare column is compared only where its affinity or its [`Habit`] allows.

use rietveld_model::schema::entity::{Attribute, ValueKind};

use super::codec::{AnyCase, Codec, Comparison, Decoding, Fit};
use super::decode::holds_bytes;
use super::list::Items;
use super::operand::Operand;
use crate::catalog::{Affinity, Habit, SqliteType, TextForm};
use crate::syntax::{FALSE, Template};

/// Compares the texts of numbers exactly. A connection is given it before a statement that names it.
pub(crate) const DECIMAL_COLLATION: &str = "rietveld_decimal";

pub(crate) const UUID_BYTES: &str = "CASE typeof({}) WHEN 'blob' THEN {} ELSE unhex({}, '-') END";

/// The comparison gives the text a numeric affinity, so it holds only if all of the text is a number.
const NUMBER: &str = "CASE WHEN {} = CAST({} AS NUMERIC) THEN CAST({} AS NUMERIC) END";

const FLAG: &str = "CASE WHEN typeof({}) = 'integer' THEN {} <> 0 \
    WHEN lower({}) IN ('1', '1.0', 't', 'true') THEN 1 WHEN lower({}) IN ('0', '0.0', 'f', 'false') THEN 0 END";

/// PostgreSQL writes an offset without its minutes.
const WHOLE_SECONDS: &str = "CASE typeof({}) WHEN 'text' THEN coalesce(unixepoch({}), unixepoch({} || ':00')) \
    WHEN 'blob' THEN NULL ELSE CAST({} AS INTEGER) - ({} < CAST({} AS INTEGER)) END";

/// The cast stops where the offset starts.
const FRACTION_OF_TEXT: &str = "CAST('0' || substr({}, 20) AS REAL)";
const FRACTION: &str = "CASE typeof({}) WHEN 'text' THEN CAST('0' || substr({}, 20) AS REAL) \
    ELSE round({} - CAST({} AS INTEGER) + ({} < CAST({} AS INTEGER)), 6) END";

/// To the millisecond. It would take a small number for a Julian day, so it is used only on texts.
const INDEXED_TIME: &str = "unixepoch({}, 'auto', 'subsec')";

pub(super) fn fit(field: &Attribute, ty: &SqliteType) -> Fit {
    let kind = field.kind();
    let Some(mut codec) = scalar(kind, ty) else { return structured(field).fits() };
    let holds_only_numbers = matches!(ty.affinity, Affinity::Integer | Affinity::Real);
    if kind == ValueKind::Text
        && ty.affinity == Affinity::Text
        && field.normalise("any text".into()).is_some()
    {
        codec.decoding = Decoding::Certain;
    }
    let doubt = match kind {
        ValueKind::Integer if ty.affinity == Affinity::Real => {
            "the column can hold fractions; make the field an `f64`"
        }
        ValueKind::Integer | ValueKind::Float | ValueKind::Double
            if ty.affinity == Affinity::Text =>
        {
            "the column can hold more than numbers; make the field a `String`"
        }
        ValueKind::Text if holds_only_numbers => {
            "the values sort and compare as numbers, and not as text; make the field an `i64` or an `f64`"
        }
        ValueKind::Enum | ValueKind::Uuid | ValueKind::Date if holds_only_numbers => {
            "the column is meant for numbers; make the field an `i64` or an `f64`"
        }
        _ => return codec.fits(),
    };
    codec.doubted(doubt)
}

fn plain(stored: &str, operand: Operand) -> Codec {
    Codec::new(Template::bare(), Comparison::plain(Template::new(stored), operand))
}

fn partial(codec: Codec) -> Codec {
    Codec { is_partial: true, ..codec }
}

/// `None` for a list or an object.
fn scalar(kind: ValueKind, ty: &SqliteType) -> Option<Codec> {
    let habit = |wanted: Habit| ty.habits.contains(&wanted).then_some(wanted);
    let assuming = |habit, codec| Codec { habit: Some(habit), ..codec };
    let has_numbers = ty.affinity.is_numeric()
        || (ty.affinity == Affinity::Blob && habit(Habit::Numbers).is_some());
    Some(match kind {
        ValueKind::Boolean if let Some(habit) = habit(Habit::ZeroOrOne) => {
            assuming(habit, plain("{}", Operand::Plain))
        }
        ValueKind::Boolean => partial(plain(FLAG, Operand::Plain)),
        ValueKind::Integer | ValueKind::Double if has_numbers => {
            assuming(Habit::Numbers, plain("{}", Operand::Plain))
        }
        ValueKind::Integer | ValueKind::Double => partial(plain(NUMBER, Operand::Plain)),
        ValueKind::Float => {
            let number = if has_numbers { "{}" } else { NUMBER };
            // SQLite has only doubles. Veltkamp's splitting, with 2^29 + 1, rounds one to 24 bits.
            let scaled = format!("{number} * 536870913.0");
            partial(plain(&format!("({scaled} - ({scaled} - {number}))"), Operand::Plain))
        }
        ValueKind::Decimal if has_numbers => assuming(Habit::Numbers, plain("{}", Operand::Number)),
        ValueKind::Decimal => {
            let digits =
                Template::new("CASE WHEN {} = CAST({} AS NUMERIC) THEN CAST({} AS TEXT) END");
            let exact = Comparison::plain(digits.collated(DECIMAL_COLLATION), Operand::Plain);
            partial(Codec::new(Template::bare().cast("TEXT"), exact))
        }
        ValueKind::Text | ValueKind::Enum => text(ty),
        ValueKind::Date => Codec {
            native_order: None,
            ..text(&SqliteType { affinity: Affinity::Text, ..ty.clone() })
        },
        ValueKind::Uuid => {
            let bytes = Comparison {
                value: Template::new("unhex({}, '-')"),
                ..Comparison::plain(Template::bare(), Operand::Plain)
            };
            let [lower, upper] = [Operand::Plain, Operand::UpperCase]
                .map(|case| Comparison::plain(Template::bare(), case));
            let forms = [
                (Habit::Blobs, bytes.clone()),
                (Habit::LowerCase, lower),
                (Habit::UpperCase, upper),
            ];
            let codec = match forms.iter().find(|(form, _)| habit(*form).is_some()) {
                Some((form, comparison)) => {
                    assuming(*form, Codec::new(Template::bare(), comparison.clone()))
                }
                None => partial(Codec::new(Template::bare(), bytes.on(Template::new(UUID_BYTES)))),
            };
            Codec {
                equality: forms.into_iter().map(|(_, comparison)| comparison).collect(),
                ..codec
            }
        }
        ValueKind::Timestamp if habit(Habit::Numbers).is_some() && ty.index_collation.is_some() => {
            assuming(Habit::Numbers, plain("{}", Operand::UnixSeconds))
        }
        ValueKind::Timestamp => {
            let has_texts = ty.affinity == Affinity::Text || habit(Habit::Texts).is_some();
            if has_texts && ty.has_time_index {
                assuming(
                    Habit::Texts,
                    Codec { has_own_index: true, ..time(INDEXED_TIME, FRACTION_OF_TEXT) },
                )
            } else if has_texts && ty.index_collation.is_some() {
                assuming(
                    Habit::Texts,
                    Codec { seeks_local_times: true, ..time(WHOLE_SECONDS, FRACTION) },
                )
            } else {
                time(WHOLE_SECONDS, FRACTION)
            }
        }
        _ => return None,
    })
}

/// Both expressions are applied to the operand too, which is a text.
fn time(seconds: &str, fraction: &str) -> Codec {
    let on_both_sides = |expression: &str| {
        let expression = Template::new(expression);
        Comparison {
            value: expression.clone(),
            ..Comparison::plain(expression, Operand::TimeInText)
        }
    };
    Codec {
        recheck: Some(on_both_sides(&format!("({seconds} || ' ' || {fraction})"))),
        tie_break: Some(Template::new(fraction)),
        ..partial(Codec::new(Template::bare(), on_both_sides(seconds)))
    }
}

fn text(ty: &SqliteType) -> Codec {
    let operand = if ty.affinity.is_numeric() { Operand::NumberOrText } else { Operand::Plain };
    let collated =
        |collation: &str| Comparison::plain(Template::bare().collated(collation), operand.clone());
    let exact = collated("BINARY");
    let indexed = ty.index_collation.map(collated);
    let mut equality = vec![indexed.clone().unwrap_or(exact.clone())];
    let mut recheck = Some(exact.clone())
        .filter(|_| ty.index_collation.is_some_and(|collation| collation != "BINARY"));
    if ty.affinity == Affinity::Blob {
        // The column keeps a number as it is given, and that is read as its text.
        equality.push(Comparison { operand: Operand::NumberOrText, ..exact.clone() });
        recheck = recheck.map(|exact| exact.on(Template::bare().cast("TEXT").collated("BINARY")));
    }
    let ignores_case = AnyCase {
        stored: Template::bare().collated("NOCASE"),
        value: Template::bare(),
        unless: FALSE,
    };
    Codec {
        equality,
        recheck,
        native_order: Some(indexed.unwrap_or(Comparison::plain(Template::bare(), operand))),
        as_text: Some(Comparison::plain(
            Template::bare().cast("TEXT").collated("BINARY"),
            Operand::Plain,
        )),
        any_case: Some(ignores_case)
            .filter(|_| ty.index_collation == Some("NOCASE") && ty.affinity == Affinity::Text),
        ..Codec::new(Template::bare(), exact)
    }
}

fn structured(field: &Attribute) -> Codec {
    if holds_bytes(field) {
        return Codec { decoding: Decoding::JsonInText, ..Codec::opaque(Template::bare()) };
    }
    // JSON's own values have no affinity, and no habit.
    let untyped = SqliteType {
        affinity: Affinity::Blob,
        is_declared_blob: false,
        index_collation: None,
        has_time_index: false,
        habits: Vec::new(),
        form: TextForm::USUAL,
    };
    let item = field.item_kind().and_then(|kind| scalar(kind, &untyped));
    // The flags allow text, and SQLite's binary form.
    let read = "CASE WHEN typeof({}) = 'blob' AND json_valid({}, 9) THEN json({}) ELSE {} END";
    Codec {
        document: Template::new("CASE WHEN json_valid({}, 9) THEN {} END"),
        items: item.map(|item| Box::new(Items::Sqlite(item.for_json_items()))),
        decoding: Decoding::JsonInText,
        ..Codec::opaque(Template::new(read))
    }
}
