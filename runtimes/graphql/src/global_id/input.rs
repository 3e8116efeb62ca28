//! Turns the global ids in arguments into keys, and into filters on keys.

use rietveld::Problem;
use rietveld::runtime::entity::EntityInfo;
use serde_json::{Value, json};

use super::GlobalId;
use crate::schema::Schema;

/// A value at `path` with a key in the place of each id. It can be null, an id or a list.
pub(crate) fn read_ids(
    schema: &Schema,
    entity: &EntityInfo,
    value: Value,
    path: &[String],
) -> Result<Value, Problem> {
    match value {
        Value::Null => Ok(value),
        Value::Array(items) => {
            let items = items.into_iter().enumerate();
            items.map(|(at, item)| read_ids(schema, entity, item, &below(path, at))).collect()
        }
        id => Ok(parse(schema, entity, &id, path)?.into_input()),
    }
}

/// The conditions, in the form of a `where`, that the `IDFilterInput` at `path` stands for.
pub(crate) fn read_filter(
    schema: &Schema,
    entity: &EntityInfo,
    filter: Value,
    path: &[String],
) -> Result<Vec<Value>, Problem> {
    // Taking it as no condition would turn a forgotten variable into every row.
    let operators = filter.as_object().filter(|operators| !operators.is_empty());
    let operators = operators
        .ok_or_else(|| Problem::at(path, "expected an object with at least one condition"))?;
    let mut conditions = Vec::new();
    for (operator, operand) in operators {
        let path = below(path, operator);
        let ids = match operand {
            Value::Array(ids) => {
                let ids = ids.iter().enumerate();
                ids.map(|(at, id)| parse(schema, entity, id, &below(&path, at)))
                    .collect::<Result<_, _>>()?
            }
            id => vec![parse(schema, entity, id, &path)?],
        };
        let matching = key_filter(entity, ids);
        let is_negated = matches!(operator.as_str(), "not" | "notIn");
        conditions.push(if is_negated { json!({"NOT": matching}) } else { matching });
    }
    Ok(conditions)
}

/// The `where` for the rows that have any of these ids.
pub(crate) fn key_filter(entity: &EntityInfo, ids: Vec<GlobalId<'_>>) -> Value {
    let names: Vec<&str> = entity.key().map(|field| field.name).collect();
    if let [name] = names[..] {
        let keys: Value = ids.into_iter().map(GlobalId::into_input).collect();
        return json!({name: {"in": keys}});
    }
    let row = |id: GlobalId<'_>| -> Value {
        names.iter().copied().zip(id.key.into_iter().map(|part| json!({"equals": part}))).collect()
    };
    json!({"OR": ids.into_iter().map(row).collect::<Value>()})
}

fn parse<'a>(
    schema: &'a Schema,
    entity: &EntityInfo,
    id: &Value,
    path: &[String],
) -> Result<GlobalId<'a>, Problem> {
    let expected = || format!("expected a global id of type `{}`", entity.name);
    match GlobalId::parse(schema, id) {
        Some(id) if id.entity == entity => Ok(id),
        Some(other) => {
            Err(Problem::at(path, format!("{}, not of type `{}`", expected(), other.ty)))
        }
        None => Err(Problem::at(path, expected() + "; pass an `id` exactly as it was received")),
    }
}

fn below(path: &[String], segment: impl ToString) -> Vec<String> {
    [path, &[segment.to_string()]].concat()
}
