//! Chooses the codec for a field on a column of PostgreSQL. docs/column-types.md has the outcome as a table.

use rietveld_model::schema::entity::{Attribute, ValueKind};
use serde_json::{Value, json};

use super::codec::{Codec, Comparison, Decoding, Fit};
use super::decode::holds_bytes;
use super::list::Items;
use super::operand::Operand;
use super::postgres_text::{self, as_text, in_code_points};
use crate::catalog::{Habit, PgClass, PgType};
use crate::syntax::Template;

// No cast here may fail on a stored value, since the database can try it on a row that the rules hide.

/// A number in a text column.
const NUMBER_OF_TEXT: &str = "CASE WHEN (CAST({} AS text) COLLATE \"C\") ~ \
    '^ *[-+]?([0-9]{1,255}[.]?|[.][0-9])[0-9]{0,255}([eE][-+]?[0-9]{1,3})? *$' THEN CAST(CAST({} AS text) AS numeric) END";

/// A time in a text column, as exact seconds since 1970. One without an offset counts as UTC.
const SECONDS_OF_TEXT: &str = "(SELECT CAST(extract(epoch FROM make_date(nullif(part[1]::int, 0), 1, 1) + make_interval(\
    0, part[2]::int - 1, 0, part[3]::int - 1, part[4]::int - coalesce((part[8] || part[9])::int, 0), \
    part[5]::int - coalesce((part[8] || part[10])::int, 0), part[6]::int)) AS numeric) + coalesce(part[7]::numeric, 0) \
    FROM regexp_match(CAST({} AS text) COLLATE \"C\", '^([0-9]{4})-([0-9]{2})-([0-9]{2})[T ]([0-9]{2}):([0-9]{2}):([0-9]{2})\
    ([.][0-9]{1,255})? *(?:[Zz]|([-+])([0-9]{2}):?([0-9]{2})?)?$') AS part)";

/// A number as a `float8`, and that as a `real`.
const DOUBLE: &str = "CASE WHEN abs({}) < 1e-323 THEN 0 WHEN abs({}) <= 1.7976931348623157e308 THEN CAST({} AS float8) END";
const SINGLE: &str =
    "CASE WHEN abs({}) < 7.007e-46 THEN 0 WHEN abs({}) < 3.40282356e38 THEN CAST({} AS real) END";

/// The error is the fix, where no value of the column can be read.
pub(super) fn fit(field: &Attribute, ty: &PgType) -> Result<Fit, String> {
    let fit = match field.kind() {
        ValueKind::Json => Some(structured(field, ty)),
        kind => scalar(kind, ty, &|value| field.normalise(value).is_some()),
    };
    fit.ok_or_else(|| format!("make it {}, or convert the column in a view", natural_type(ty)))
}

/// Whether the field's type can read a value.
pub(super) type Reads<'a> = &'a dyn Fn(Value) -> bool;

fn scalar(kind: ValueKind, ty: &PgType, reads: Reads<'_>) -> Option<Fit> {
    match kind {
        ValueKind::Boolean => boolean(ty),
        ValueKind::Integer => integer(ty, reads),
        ValueKind::Float | ValueKind::Double => float(kind, ty),
        ValueKind::Decimal => decimal(ty, reads),
        ValueKind::Text | ValueKind::Enum => Some(postgres_text::fit(kind, ty, reads)),
        ValueKind::Uuid => uuid(ty),
        ValueKind::Date => date(ty),
        ValueKind::Timestamp => timestamp(ty),
        _ => None,
    }
}

/// The Rust type that holds a column's values, for a message.
pub(super) fn natural_type(ty: &PgType) -> String {
    match &ty.class {
        PgClass::Boolean => "a `bool`",
        PgClass::Integer(bits) => return format!("an `i{bits}`"),
        PgClass::Real => "an `f32`",
        PgClass::Double => "an `f64`",
        PgClass::Numeric(_) | PgClass::Money => "a `Decimal`",
        PgClass::Uuid => "a `Uuid`",
        PgClass::Date => "a `NaiveDate`",
        PgClass::Time => "a `NaiveTime`",
        PgClass::Timestamp => "a `NaiveDateTime`",
        PgClass::Timestamptz => "a `DateTime<Utc>`",
        PgClass::Json | PgClass::Jsonb => "a `serde_json::Value`",
        PgClass::Bytea => "a `Vec<u8>`",
        PgClass::Array(item) => {
            return format!("a `Vec` with {} for each item", natural_type(item));
        }
        PgClass::Text | PgClass::Char | PgClass::Citext { .. } | PgClass::Enum(_) => "a `String`",
        PgClass::Interval | PgClass::Inet | PgClass::Unnamed | PgClass::Other => "a `String`",
    }
    .to_owned()
}

fn native(type_name: &str, operand: Operand) -> Codec {
    Codec::new(Template::bare(), Comparison::cast_to(type_name, Template::bare(), operand))
}

/// It is read and compared as the digits of its text.
fn through_digits(ty: &PgType) -> Codec {
    let (read, compared) = match ty.class {
        PgClass::Integer(_) => (Template::bare(), Template::bare()),
        PgClass::Numeric(_) => (as_text(), Template::bare()),
        PgClass::Money => {
            (Template::bare().cast("numeric").cast("text"), Template::bare().cast("numeric"))
        }
        // A cast straight from a float would keep only 15 digits.
        PgClass::Real | PgClass::Double => (as_text(), as_text().cast("numeric")),
        _ => (as_text(), Template::new(NUMBER_OF_TEXT)),
    };
    let is_partial = can_spell_numbers(ty);
    Codec {
        is_partial,
        ..Codec::new(read, Comparison::cast_to("numeric", compared, Operand::Numeric))
    }
}

fn can_spell_numbers(ty: &PgType) -> bool {
    ty.class.is_text() || matches!(ty.class, PgClass::Json | PgClass::Jsonb)
}

fn other_values(ty: &PgType, what: &str) -> String {
    format!("the column can hold {what}; make the field {}", natural_type(ty))
}

fn boolean(ty: &PgType) -> Option<Fit> {
    let codec = match ty.class {
        PgClass::Boolean => native("boolean", Operand::Plain),
        PgClass::Integer(_) => {
            let is_set = Template::new("({} <> 0)");
            Codec::new(is_set.clone(), Comparison::cast_to("boolean", is_set, Operand::Plain))
        }
        _ => return None,
    };
    Some(Codec { decoding: Decoding::Certain, ..codec }.fits())
}

fn integer(ty: &PgType, reads: Reads<'_>) -> Option<Fit> {
    // An unsigned field is taken to know that its column has no negative values.
    let is_narrow = |greatest: i128| {
        !serde_json::Number::from_i128(greatest).is_some_and(|number| reads(number.into()))
    };
    let larger = other_values(ty, "larger numbers");
    Some(match ty.class {
        PgClass::Integer(bits) => {
            native("int8", Operand::Plain).doubted_if(is_narrow((1 << (bits - 1)) - 1), larger)
        }
        PgClass::Numeric(Some((precision, scale))) if scale <= 0 => {
            let limit = 10_i128.checked_pow((precision - scale).unsigned_abs());
            through_digits(ty).doubted_if(limit.is_none_or(|limit| is_narrow(limit - 1)), larger)
        }
        PgClass::Numeric(_) | PgClass::Money => {
            through_digits(ty).doubted(other_values(ty, "fractions"))
        }
        PgClass::Real | PgClass::Double => {
            native("int8", Operand::Plain).doubted(other_values(ty, "fractions"))
        }
        _ if can_spell_numbers(ty) => {
            through_digits(ty).doubted(other_values(ty, "more than integers"))
        }
        PgClass::Other
            if ty.name == "oid" || ty.name == "\"bit\"" || ty.name.starts_with("reg") =>
        {
            let number = Template::bare().cast("int8");
            let codec =
                Codec::new(number.clone(), Comparison::cast_to("int8", number, Operand::Plain));
            codec.doubted_if(
                is_narrow(u32::MAX.into()),
                "the column can hold larger numbers; make the field an `i64`",
            )
        }
        _ => return None,
    })
}

/// A float is the nearest one to what is stored, and is compared as that.
fn float(kind: ValueKind, ty: &PgType) -> Option<Fit> {
    let is_single = kind == ValueKind::Float;
    let rounded = |double: Template, read: Template| {
        let number = if is_single { Template::new(SINGLE).around(&double) } else { double };
        Codec {
            is_partial: true,
            ..Codec::new(read, Comparison::cast_to("float8", number, Operand::Plain))
        }
    };
    let of_digits = || {
        let Codec { read, order, .. } = through_digits(ty);
        Some(rounded(Template::new(DOUBLE).around(&order.ok()?.stored), read))
    };
    let rounds = other_values(ty, "numbers that the field would round");
    let digits = if is_single { 6 } else { 15 };
    Some(match ty.class {
        PgClass::Real => native("float8", Operand::Plain)
            .doubted_if(!is_single, "its 0.1 is read as 0.10000000149…; make the field an `f32`"),
        PgClass::Double if is_single => rounded(Template::bare(), Template::bare()).doubted(rounds),
        PgClass::Double => native("float8", Operand::Plain).fits(),
        PgClass::Integer(bits) => rounded(Template::bare().cast("float8"), Template::bare())
            .doubted_if(bits > if is_single { 16 } else { 32 }, rounds),
        // With so few digits, each value is the shortest form of its double.
        PgClass::Numeric(Some((precision, _))) if precision <= digits && !is_single => {
            Codec { read: Template::bare().cast("float8"), ..through_digits(ty) }.fits()
        }
        PgClass::Numeric(size) => {
            of_digits()?.doubted_if(size.is_none_or(|(precision, _)| precision > digits), rounds)
        }
        PgClass::Money => of_digits()?.doubted(rounds),
        _ if can_spell_numbers(ty) => of_digits()?.doubted(other_values(ty, "more than numbers")),
        _ => return None,
    })
}

fn decimal(ty: &PgType, reads: Reads<'_>) -> Option<Fit> {
    Some(match ty.class {
        // A type that refuses 30 digits before the point has only about 28 in all.
        PgClass::Numeric(Some((29.., _))) if !reads("9".repeat(30).into()) => {
            through_digits(ty).doubted("the column can hold more digits than the field's type keeps; make the field a `String`")
        }
        PgClass::Integer(_) | PgClass::Numeric(_) | PgClass::Money => through_digits(ty).fits(),
        PgClass::Real | PgClass::Double => {
            through_digits(ty).doubted(other_values(ty, "numbers beyond a decimal's range"))
        }
        _ if can_spell_numbers(ty) => {
            through_digits(ty).doubted(other_values(ty, "more than numbers"))
        }
        _ => return None,
    })
}

fn uuid(ty: &PgType) -> Option<Fit> {
    if ty.class == PgClass::Uuid {
        return Some(
            Codec {
                read: as_text(),
                decoding: Decoding::Certain,
                ..native("uuid", Operand::Plain)
            }
            .fits(),
        );
    }
    if !ty.class.is_text() {
        return None;
    }
    let as_stored =
        |operand| Comparison::cast_to(postgres_text::operand_type(ty), Template::bare(), operand);
    let lower = in_code_points(as_text()).wrapped("lower(", ")");
    let codec = Codec {
        equality: vec![as_stored(Operand::Plain), as_stored(Operand::UpperCase)],
        native_order: Some(as_stored(Operand::Plain))
            .filter(|_| postgres_text::has_own_operators(ty)),
        habit: Some(Habit::LowerCase).filter(|_| !ty.class.is_citext()),
        ..Codec::new(as_text(), Comparison::cast_to("text", lower, Operand::Plain))
    };
    Some(codec.doubted(other_values(ty, "more than UUIDs")))
}

fn date(ty: &PgType) -> Option<Fit> {
    match ty.class {
        PgClass::Date => Some(native("date", Operand::Date).fits()),
        _ if ty.class.is_text() => {
            let codec = postgres_text::fit(ValueKind::Text, ty, &|_| true).codec;
            Some(
                Codec { decoding: Decoding::Plain, ..codec }
                    .doubted(other_values(ty, "more than dates")),
            )
        }
        _ => None,
    }
}

/// Both types are read and bound in binary, so the session's time zone and date style play no part.
fn timestamp(ty: &PgType) -> Option<Fit> {
    match ty.class {
        PgClass::Timestamptz => Some(native("timestamptz", Operand::Instant).fits()),
        PgClass::Timestamp => Some(native("timestamp", Operand::LocalTime).fits()),
        _ if ty.class.is_text() => {
            let seconds = Comparison::cast_to(
                "numeric",
                Template::new(SECONDS_OF_TEXT),
                Operand::UnixSecondsInText,
            );
            Some(
                Codec { is_partial: true, ..Codec::new(as_text(), seconds) }
                    .doubted(other_values(ty, "more than times")),
            )
        }
        _ => None,
    }
}

fn structured(field: &Attribute, ty: &PgType) -> Fit {
    let converted = Template::new("to_jsonb({})");
    let of_json = |read: Template, document: Template, decoding| {
        let text = PgType {
            class: PgClass::Text,
            name: "text".to_owned(),
            is_domain: false,
            max_length: None,
            second_digits: None,
            collation: Default::default(),
        };
        let item = field.item_kind().and_then(|kind| scalar(kind, &text, &|_| true));
        let items = item.map(|item| item.codec.for_json_items());
        Codec {
            document,
            decoding,
            items: Some(Box::new(Items::PostgresJson(items))),
            ..Codec::opaque(read)
        }
    };
    let reads = |value: Value| field.normalise(value).is_some();
    match &ty.class {
        PgClass::Jsonb => of_json(as_text(), Template::bare(), Decoding::Plain).fits(),
        PgClass::Json => of_json(as_text(), Template::bare().cast("jsonb"), Decoding::Plain).fits(),
        class if class.is_text() => {
            of_json(as_text(), as_text().cast("jsonb"), Decoding::JsonInText).fits()
        }
        PgClass::Bytea if holds_bytes(field) => Codec::opaque(Template::bare()).fits(),
        PgClass::Array(item) if let Some(fit) = array(field, item) => fit,
        class => {
            let example = match class {
                PgClass::Array(_)
                    if field.item_kind().is_none_or(|kind| kind == ValueKind::Json) =>
                {
                    json!([])
                }
                PgClass::Array(_) => json!([[]]),
                PgClass::Boolean => json!(true),
                _ if class.is_number() => json!(1),
                PgClass::Enum(labels) => json!(labels.first()),
                PgClass::Other | PgClass::Unnamed => json!({}),
                _ => json!(postgres_text::example(ty)),
            };
            // A composite type is an object, with members that are not known here.
            let may_be_object = *class == PgClass::Unnamed
                || (*class == PgClass::Other && field.item_kind().is_none());
            let doubt =
                format!("the field's type cannot read such values; make it {}", natural_type(ty));
            of_json(converted.clone().cast("text"), converted, Decoding::Plain)
                .doubted_if(!reads(example) && !may_be_object, doubt)
        }
    }
}

/// An array for a list of plain values.
fn array(field: &Attribute, item: &PgType) -> Option<Fit> {
    let Fit { codec, doubts } =
        scalar(field.item_kind()?, item, &|value| field.normalise(json!([value])).is_some())?;
    let read_item = match item.class {
        PgClass::Timestamptz if field.item_kind() == Some(ValueKind::Timestamp) => {
            "(item AT TIME ZONE 'UTC')".to_owned()
        }
        // JSON would have the shortest digits of the `real`, and not of the double that is compared.
        PgClass::Real if field.item_kind() == Some(ValueKind::Double) => {
            "CAST(item AS float8)".to_owned()
        }
        _ => codec.read.apply("item"),
    };
    // An array with more dimensions keeps them, and so is refused by the field's type.
    let read = Template::new("CAST(CASE WHEN array_ndims({}) = 1 THEN to_jsonb(ARRAY(SELECT ")
        .wrapped("", &read_item)
        .followed_by(&Template::new(" FROM unnest({}) AS item)) ELSE to_jsonb({}) END AS text)"));
    // The array operators need both sides to be of the very same type.
    let same_type = match (codec.equality.as_slice(), &item.class) {
        _ if item.is_domain || codec.recheck.is_some() => None,
        ([only], _) if !only.stored.is_bare() => None,
        ([_], PgClass::Integer(bits)) if field.item_kind() == Some(ValueKind::Integer) => {
            Some(Operand::Integer(*bits))
        }
        (_, PgClass::Real) if field.item_kind() != Some(ValueKind::Float) => None,
        (_, PgClass::Double) if field.item_kind() != Some(ValueKind::Double) => None,
        (_, PgClass::Integer(_)) => None,
        ([only], _) => Some(only.operand.clone()),
        _ => None,
    };
    let whole = same_type.map(|operand| Comparison::cast_to(&item.name, Template::bare(), operand));
    let items = Some(Box::new(Items::PostgresArray { item: codec, whole }));
    let codec = Codec {
        document: Template::new("to_jsonb({})"),
        items,
        decoding: Decoding::Items,
        ..Codec::opaque(read)
    };
    Some(Fit {
        codec,
        doubts: doubts.into_iter().map(|doubt| format!("for each item, {doubt}")).collect(),
    })
}
