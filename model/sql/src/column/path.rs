//! Writes the tests of a value inside JSON. A path and its keys are bound like any other value.

use std::cmp::Ordering;
use std::fmt::Write;

use rietveld_model::query::{JsonPath, JsonStep, Scalar, Test};
use serde_json::{Value, json};

use super::decode::holds_bytes;
use super::{Column, pattern};
use crate::dialect::Dialect;
use crate::parameter::{Parameter, Parameters};
use crate::syntax::{FALSE, Sql, TRUE, all, any, unknown};

/// With no test, it is whether there is a value other than null.
pub(super) fn test(
    column: &Column,
    stored: &str,
    path: &JsonPath,
    test: Option<&Test>,
    parameters: &mut Parameters,
) -> Sql {
    if holds_bytes(column.field) {
        return Err(column.error("its bytes cannot be filtered on"));
    }
    let document = column.codec.document.apply(stored);
    match column.dialect {
        Dialect::Sqlite => in_sqlite(&document, path, test, parameters),
        Dialect::Postgres => {
            let is_indexed = column.may_be_indexed && column.codec.document.is_bare();
            let indexed = test
                .filter(|_| is_indexed)
                .map(|test| for_indexes(&document, path, test, parameters));
            Ok(all(indexed.into_iter().chain([in_postgres(&document, path, test, parameters)?])))
        }
    }
}

/// `$."address"."lines"[0]`, which both databases read.
fn written(path: &JsonPath) -> Sql {
    let mut text = "$".to_owned();
    for step in path.steps() {
        // Writing to a `String` cannot fail.
        let _ = match step {
            JsonStep::Key(key) => write!(text, ".{}", Value::from(key.as_str())),
            JsonStep::Index(index) => write!(text, "[{index}]"),
            other => return Err(unknown(other)),
        };
    }
    Ok(text)
}

fn operator(side: Ordering, test: &Test) -> &'static str {
    match (side.is_lt(), matches!(test, Test::AtOrBeyond(..))) {
        (true, false) => "<",
        (true, true) => "<=",
        (false, false) => ">",
        (false, true) => ">=",
    }
}

fn in_sqlite(
    document: &str,
    path: &JsonPath,
    test: Option<&Test>,
    parameters: &mut Parameters,
) -> Sql {
    let at = format!("{document}, {}", parameters.bind_text(written(path)?));
    let ty = format!("json_type({at})");
    let value = format!("json_extract({at})");
    let mut compare = |(ty, value): (&str, &str), operator: &str, operand: &Scalar| {
        let (types, parameter) = match operand.to_json() {
            Value::Bool(flag) => ("'true', 'false'", Parameter::Boolean(flag)),
            Value::String(text) => ("'text'", Parameter::Text(text)),
            number => {
                let float = || Parameter::Float(number.as_f64().unwrap_or(f64::NAN));
                ("'integer', 'real'", number.as_i64().map_or_else(float, Parameter::Integer))
            }
        };
        format!("{ty} IN ({types}) AND {value} {operator} {}", parameters.bind(parameter))
    };
    let mut has = |wanted: &[Scalar]| {
        let is_wanted =
            any(wanted.iter().map(|operand| compare(("item.type", "item.value"), "=", operand)));
        format!("EXISTS (SELECT 1 FROM json_each({at}) AS item WHERE {is_wanted})")
    };
    let is_list = format!("{ty} = 'array'");
    Ok(match test {
        None => format!("{ty} <> 'null'"),
        Some(Test::HasSome(wanted)) => all([is_list, has(wanted)]),
        Some(Test::HasEvery(wanted)) => all([is_list].into_iter().chain(wanted.chunks(1).map(has))),
        Some(Test::OneOf(values)) => {
            any(values.iter().map(|operand| compare((&ty, &value), "=", operand)))
        }
        Some(test @ (Test::Beyond(side, bound) | Test::AtOrBeyond(side, bound))) => {
            compare((&ty, &value), operator(*side, test), bound)
        }
        Some(Test::Matches(wanted)) => all([
            format!("{ty} = 'text'"),
            pattern::matches(Dialect::Sqlite, &value, wanted, parameters),
        ]),
        Some(other) => return Err(unknown(other)),
    })
}

fn in_postgres(
    document: &str,
    path: &JsonPath,
    test: Option<&Test>,
    parameters: &mut Parameters,
) -> Sql {
    // The operator `->` would take a number or a string for a list of one.
    let value = if path.steps().is_empty() {
        document.to_owned()
    } else {
        let path = parameters.bind_text(format!("strict {}", written(path)?));
        format!("jsonb_path_query_first({document}, CAST({path} AS jsonpath), '{{}}', TRUE)")
    };
    let is = |ty: &str| format!("jsonb_typeof({value}) = '{ty}'");
    let text = format!("(({value} #>> '{{}}') COLLATE \"C\")");
    Ok(match test {
        None => format!("jsonb_typeof({value}) <> 'null'"),
        Some(Test::HasSome(wanted)) => jsonb_has(&value, wanted, false, parameters),
        Some(Test::HasEvery(wanted)) => jsonb_has(&value, wanted, true, parameters),
        Some(Test::OneOf(values)) => {
            any_jsonb(&value, "=", values.iter().map(Scalar::to_json), parameters)
        }
        Some(test @ (Test::Beyond(side, bound) | Test::AtOrBeyond(side, bound))) => {
            let operator = operator(*side, test);
            match bound.to_json() {
                Value::String(bound) => all([
                    is("string"),
                    format!("{text} {operator} CAST({} AS text)", parameters.bind_text(bound)),
                ]),
                bound => {
                    let ty = if bound.is_boolean() { "boolean" } else { "number" };
                    all([is(ty), any_jsonb(&value, operator, [bound].into_iter(), parameters)])
                }
            }
        }
        Some(Test::Matches(wanted)) => {
            all([is("string"), pattern::matches(Dialect::Postgres, &text, wanted, parameters)])
        }
        Some(other) => return Err(unknown(other)),
    })
}

/// Tests that follow from this one, in the forms that indexes have: `@>` for GIN, and `->>` for an expression.
fn for_indexes(
    document: &str,
    path: &JsonPath,
    test: &Test,
    parameters: &mut Parameters,
) -> String {
    let keys = path
        .steps()
        .iter()
        .map(|step| if let JsonStep::Key(key) = step { Some(key) } else { None });
    let Some(keys) = keys.collect::<Option<Vec<_>>>().filter(|keys| !keys.is_empty()) else {
        return TRUE.to_owned();
    };
    let parts: Vec<Value> = match test {
        Test::OneOf(values) => values.iter().map(Scalar::to_json).collect(),
        Test::HasSome(items) => items.iter().map(|item| json!([item.to_json()])).collect(),
        Test::HasEvery(items) => vec![items.iter().map(Scalar::to_json).collect()],
        _ => return TRUE.to_owned(),
    };
    let texts: Option<Vec<Parameter>> =
        parts.iter().map(|part| Some(Parameter::Text(part.as_str()?.to_owned()))).collect();
    let by_text = texts.filter(|texts| !texts.is_empty()).map(|texts| {
        let mut member = document.to_owned();
        for (index, key) in keys.iter().enumerate() {
            let arrow = if index + 1 == keys.len() { "->>" } else { "->" };
            member = format!("{member} {arrow} CAST({} AS text)", parameters.bind_text(*key));
        }
        format!("({member}) = ANY (CAST({} AS text[]))", parameters.bind(Parameter::List(texts)))
    });
    let nested =
        parts.into_iter().map(|part| keys.iter().rfold(part, |inner, key| json!({*key: inner})));
    all(by_text.into_iter().chain([any_jsonb(document, "@>", nested, parameters)]))
}

/// Whether a `jsonb` value is a list with some or all of these items. Only a list contains a list.
pub(super) fn jsonb_has(
    value: &str,
    wanted: &[Scalar],
    needs_all: bool,
    parameters: &mut Parameters,
) -> String {
    let items = wanted.iter().map(Scalar::to_json);
    if needs_all {
        return any_jsonb(value, "@>", [items.collect()].into_iter(), parameters);
    }
    any_jsonb(value, "@>", items.map(|item| json!([item])), parameters)
}

fn any_jsonb(
    value: &str,
    operator: &str,
    operands: impl Iterator<Item = Value>,
    parameters: &mut Parameters,
) -> String {
    let mut operands: Vec<Parameter> =
        operands.map(|operand| Parameter::Text(operand.to_string())).collect();
    match operands.len() {
        0 => FALSE.to_owned(),
        1 => format!(
            "{value} {operator} CAST({} AS jsonb)",
            parameters.bind(operands.swap_remove(0))
        ),
        _ => format!(
            "{value} {operator} ANY (CAST({} AS jsonb[]))",
            parameters.bind(Parameter::List(operands))
        ),
    }
}
