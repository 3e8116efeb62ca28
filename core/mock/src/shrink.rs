//! Shrinking: smaller values to try in place of an input that fails.
//!
//! `proptest`'s runner shrinks too, but it takes a synchronous test, and a probe awaits each call.

use serde_json::{Value, json};

/// Candidates that are simpler than `value`, with the largest reductions first.
pub(crate) fn smaller(value: &Value) -> Vec<Value> {
    let with = |change: &dyn Fn(&mut Value)| {
        let mut changed = value.clone();
        change(&mut changed);
        changed
    };
    let mut all: Vec<Value> = match value {
        Value::Null => Vec::new(),
        Value::Bool(_) => vec![false.into()],
        Value::Number(number) => match number.as_i128() {
            Some(whole) => {
                let steps = std::iter::successors(Some(whole), |step| {
                    Some(step / 2).filter(|half| *half != 0)
                });
                steps.map(|step| serde_json::Number::from_i128(whole - step).into()).collect()
            }
            None => vec![
                json!(0),
                number
                    .as_f64()
                    .filter(|float| float.abs() > 1.0)
                    .map_or(json!(0), |float| json!(float.signum())),
            ],
        },
        Value::String(text) => {
            let letters: Vec<char> = text.chars().collect();
            parts(&letters).into_iter().map(|part| part.iter().collect::<String>().into()).collect()
        }
        Value::Array(items) => {
            let inside = items
                .iter()
                .enumerate()
                .flat_map(|(at, item)| smaller(item).into_iter().map(move |new| (at, new)));
            let inside = inside.map(|(at, new)| with(&|all| all[at] = new.clone()));
            parts(items).into_iter().map(Value::from).chain(inside).collect()
        }
        Value::Object(members) => {
            let fewer = members.keys().map(|key| {
                members
                    .iter()
                    .filter(|(name, _)| *name != key)
                    .map(|(k, v)| (k.clone(), v.clone()))
                    .collect()
            });
            let inside = members
                .iter()
                .flat_map(|(key, member)| smaller(member).into_iter().map(move |new| (key, new)));
            fewer.chain(inside.map(|(key, new)| with(&|all| all[key] = new.clone()))).collect()
        }
    };
    all.retain(|candidate| candidate != value);
    all
}

/// Shorter lists: the empty one, each half, and the list without each of its first eight items.
fn parts<T: Clone>(all: &[T]) -> Vec<Vec<T>> {
    let (front, back) = all.split_at(all.len() / 2);
    let less_one = (0..all.len().min(8)).map(|at| [&all[..at], &all[at + 1..]].concat());
    [Vec::new(), front.to_vec(), back.to_vec()].into_iter().chain(less_one).collect()
}
