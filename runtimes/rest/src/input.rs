//! Gathers a function's input and retrieve from a request's path, query string and body.

use rietveld::Problem;
use rietveld::runtime::Call;
use rietveld::runtime::decode::RawInput;
use rietveld_http::runtime::{Refusal, Request, decode_path, query_pairs};
use serde_json::{Map, Value};

use crate::operation::Operation;
use crate::retrieve;

/// A path variable's name, and its text as it was sent.
pub(crate) type Variable = (String, String);

/// A query parameter's path, and its text or why that cannot be read.
pub(crate) type Pair = (Vec<String>, Result<String, &'static str>);

pub(crate) async fn gather(
    operation: &Operation,
    variables: Vec<Variable>,
    request: &mut Request,
) -> Result<Call, Refusal> {
    // Read even where none is declared: what a caller sent must not vanish unseen.
    let body = request.json_body().await?;
    let query = request.head().uri.query().unwrap_or_default();
    let is_asked =
        |(path, _): &Pair| operation.function.retrieve.is_some() && retrieve::is_argument(&path[0]);
    let (asked, pairs): (Vec<Pair>, Vec<Pair>) =
        query_pairs(query).map(|(key, value)| (split_key(&key), value)).partition(is_asked);

    let is_given = |name: &str| pairs.iter().any(|(path, _)| path[0] == name);
    let empty = operation.parameters.iter().filter(|p| p.empty_when_absent && !is_given(&p.name));
    let empty: Map<String, Value> =
        empty.map(|p| (p.name.clone(), Value::Array(Vec::new()))).collect();
    let mut input = match (operation.body, empty.is_empty()) {
        (true, _) => RawInput::json(body.clone()),
        (false, true) => RawInput::none(),
        (false, false) if operation.whole => RawInput::json("[]"),
        (false, false) => RawInput::json(Value::Object(empty).to_string()),
    };
    if !operation.body && !matches!(body.trim_ascii(), b"" | b"{}" | b"null") {
        input.add_unexpected(Problem::new("", "this route takes no body"));
    }

    let skip = usize::from(operation.whole);
    for (name, text) in variables {
        let path = vec![name].split_off(skip);
        match decode_path(&text) {
            Ok(text) => input.add_text(path, text),
            Err(cause) => input.add_problem(Problem::at(path, cause)),
        }
    }
    for (mut path, value) in pairs {
        let parameter = operation.parameters.iter().find(|parameter| parameter.name == path[0]);
        // Where fields travel in the query, an unknown one is the decoder's to name or to drop.
        let is_field = !operation.whole && !operation.route.has_body() && parameter.is_none();
        match value {
            _ if !is_field && parameter.is_none_or(|parameter| parameter.in_path) => {
                input
                    .add_unexpected(Problem::at(&path[..1], "not a query parameter of this route"));
            }
            Ok(text) => input.add_text(path.split_off(skip), text),
            Err(cause) => input.add_problem(Problem::at(path.split_off(skip), cause)),
        }
    }
    Ok(Call::new(input).retrieve(retrieve::read(asked)))
}

/// `a[b][0]` is the path `a`, `b`, `0`, and `a[]` is `a`. Anything else is one plain name, so the
/// path is never empty.
fn split_key(key: &str) -> Vec<String> {
    let trimmed = key.strip_suffix("[]").unwrap_or(key);
    match trimmed.strip_suffix(']').and_then(|open| open.split_once('[')) {
        Some((name, inner)) => {
            [name].into_iter().chain(inner.split("][")).map(str::to_owned).collect()
        }
        None => vec![trimmed.to_owned()],
    }
}
