//! Writes `has`, `hasSome` and `hasEvery` on a list of plain values.

use rietveld_model::query::{Scalar, Test};
use rietveld_model::schema::entity::ValueKind;

use super::codec::{Codec, Comparison};
use super::operand::Converted;
use super::{Column, path};
use crate::parameter::{Parameter, Parameters};
use crate::syntax::{FALSE, Sql, all, unknown};

/// How a list is stored, with the codec of one item.
#[derive(Clone)]
pub(super) enum Items {
    /// `whole` is for the array operators, which a GIN index serves, where they are exact.
    PostgresArray {
        item: Codec,
        whole: Option<Comparison>,
    },
    /// The codec is that of an item's text, if one fits.
    PostgresJson(Option<Codec>),
    Sqlite(Codec),
}

pub(super) fn test(column: &Column, stored: &str, test: &Test, parameters: &mut Parameters) -> Sql {
    let (wanted, needs_all) = match test {
        Test::HasSome(wanted) => (wanted, false),
        Test::HasEvery(wanted) => (wanted, true),
        other => return Err(unknown(other)),
    };
    let document = column.codec.document.apply(stored);
    let has_one_spelling = matches!(
        column.field.item_kind(),
        Some(ValueKind::Boolean | ValueKind::Integer | ValueKind::Text | ValueKind::Enum)
    );
    let (is_list, from, item, value) = match column.codec.items.as_deref() {
        Some(Items::PostgresArray { item, whole }) => {
            if let Some(test) = whole
                .as_ref()
                .and_then(|whole| with_operator(whole, stored, wanted, needs_all, parameters))
            {
                return Ok(test);
            }
            (format!("{stored} IS NOT NULL"), format!("unnest({stored}) AS item"), item, "item")
        }
        Some(Items::PostgresJson(_)) if has_one_spelling => {
            return Ok(path::jsonb_has(&document, wanted, needs_all, parameters));
        }
        Some(Items::PostgresJson(Some(item))) => {
            let is_list = format!("jsonb_typeof({document}) = 'array'");
            let from = format!(
                "jsonb_array_elements_text(CASE WHEN {is_list} THEN {document} END) AS item"
            );
            (is_list, from, item, "item")
        }
        Some(Items::Sqlite(item)) => (
            format!("json_type({document}) = 'array'"),
            format!("json_each({document}) AS item"),
            item,
            "item.value",
        ),
        Some(Items::PostgresJson(None)) | None => {
            return Err(column.error("its items cannot be filtered on"));
        }
    };
    let groups = wanted.chunks(if needs_all { 1 } else { wanted.len().max(1) });
    let each = groups.map(|group| {
        format!("EXISTS (SELECT 1 FROM {from} WHERE {})", item.one_of(value, group, parameters))
    });
    Ok(if wanted.is_empty() && !needs_all {
        FALSE.to_owned()
    } else {
        all([is_list].into_iter().chain(each))
    })
}

/// `None` where it takes the general form.
fn with_operator(
    whole: &Comparison,
    stored: &str,
    wanted: &[Scalar],
    needs_all: bool,
    parameters: &mut Parameters,
) -> Option<String> {
    let exact = wanted.iter().map(|value| match whole.operand.convert(value) {
        Converted::Exact(parameter) => Some(parameter),
        Converted::Beside(..) | Converted::Foreign => None,
    });
    let exact: Vec<Parameter> =
        exact.collect::<Option<_>>().filter(|exact: &Vec<_>| !exact.is_empty())?;
    let array = whole.array.as_ref()?.apply(&parameters.bind(Parameter::List(exact)));
    Some(format!("{stored} {} {array}", if needs_all { "@>" } else { "&&" }))
}
