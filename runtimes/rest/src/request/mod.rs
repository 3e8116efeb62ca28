//! Builds a `Call` from a request's path, query string, headers, cookies and body.
//!
//! Keys such as `a[b][0]` are split here, and not by a serde crate for query strings, because the
//! values stay text: the decoder converts them by the input's schema, merges them with the JSON
//! body, and reports all problems together.

mod form;

use std::cell::LazyCell;
use std::collections::HashMap;

use cookie::Cookie;
use http::header::COOKIE;
use http::{HeaderMap, Method};
use rietveld::runtime::Call;
use rietveld::runtime::decode::{RawInput, to_utf8};
use rietveld::runtime::retrieve::RawRetrieve;
use rietveld::{Capabilities, Problem};
use rietveld_http::Bytes;
use rietveld_http::runtime::{MediaType, Refusal, Request, decode_path, query_pairs};
use serde::de::IgnoredAny;
use serde_json::{Map, Value};

use self::form::Form;
use crate::operation::{Input, Operation, Parameter};
use crate::route::InputLocation;

/// A path variable's name, and its text as it was sent.
pub(crate) type Variable = (String, String);

/// A path into the input, and its text or why that cannot be read.
type Pair = (Vec<String>, Result<String, &'static str>);

pub(crate) async fn build_call(
    operation: &Operation,
    variables: Vec<Variable>,
    request: &mut Request,
) -> Result<Call, Refusal> {
    let input = &operation.input;
    // CSRF protection: a browser sends a `POST` that is not JSON to any site, with no preflight.
    if operation.route.method == Method::POST
        && let Err(refusal) = request.check_origin()
        && request.media_type() != MediaType::Json
    {
        return Err(refusal);
    }
    let is_form =
        input.form && matches!(request.media_type(), MediaType::Form | MediaType::Multipart);
    if is_form {
        // Boxed, so that every other call's future does not carry the room for it.
        let form = Box::pin(Form::read(operation, request)).await?;
        return join(operation, variables, request, form, Bytes::new());
    }
    // Read the body even if the route takes none, so that an unexpected one can be reported.
    let body = request.json_body().await?;
    if input.parameters.is_empty()
        && request.head().uri.query().is_none()
        && (input.body || body.is_empty())
    {
        return Ok(Call::new(RawInput::json(body)));
    }
    join(operation, variables, request, Form::default(), body)
}

#[inline(never)]
fn join(
    operation: &Operation,
    variables: Vec<Variable>,
    request: &Request,
    Form { mut pairs, files }: Form,
    body: Bytes,
) -> Result<Call, Refusal> {
    let input = &operation.input;
    let head = request.head();
    let mut unexpected = Vec::new();
    pairs.retain(|(path, _)| {
        let belongs = !input.whole || path[0] == operation.function.signature.parameter;
        let is_elsewhere = input.parameters.iter().any(|parameter| parameter.name == path[0]);
        if !belongs || is_elsewhere {
            unexpected.push(Problem::at(&path[..1], "not a field of this form"));
        }
        belongs && !is_elsewhere
    });
    let mut retrieve_pairs = Vec::new();
    for pair in read_pairs(request.query()?) {
        let name = &pair.0[0];
        match input.parameters.iter().find(|parameter| parameter.name == *name) {
            Some(parameter) if parameter.location == InputLocation::Query => pairs.push(pair),
            _ if operation.function.retrieve.is_some() && Capabilities::ALL.accepts(name) => {
                retrieve_pairs.push(pair)
            }
            // The input's fields are in the query string, so the decoder decides whether an unknown
            // one is refused or ignored.
            None if !input.whole && !operation.route.has_body() => pairs.push(pair),
            _ => unexpected.push(Problem::at([name], "not a query parameter of this route")),
        }
    }
    pairs.extend(
        variables.into_iter().map(|(name, text)| (vec![name], decode_path(&text).map(Into::into))),
    );
    for parameter in &input.parameters {
        pairs.extend(
            from_headers(parameter, &head.headers)
                .into_iter()
                .map(|text| (vec![parameter.name.clone()], text)),
        );
    }
    if !input.body && !matches!(body.trim_ascii(), b"" | b"{}" | b"null") {
        unexpected.push(Problem::new("", "this route takes no body"));
    }

    let misplaced = header_fields_in_body(&body, input);
    let mut raw = if input.body { RawInput::json(body) } else { empty_lists(input, &pairs) };
    for problem in unexpected {
        raw.add_unexpected(problem);
    }
    for problem in misplaced {
        raw.add_problem(problem);
    }
    for parameter in &input.parameters {
        if matches!(parameter.location, InputLocation::Header(_) | InputLocation::Cookie(_)) {
            raw.forbid_aliases_of(&parameter.name);
        }
    }
    let skip = usize::from(input.whole);
    for (mut path, text) in pairs {
        match text {
            Ok(text) => raw.add_text(path.split_off(skip), text),
            Err(cause) => raw.add_problem(Problem::at(path.split_off(skip), cause)),
        }
    }
    let mut call = Call::new(raw).retrieve(RawRetrieve::from_text(retrieve_pairs));
    for (path, file) in files {
        call.attach(&path[skip..], file);
    }
    Ok(call)
}

/// The fields in a JSON body that only a header or a cookie may supply.
fn header_fields_in_body(body: &[u8], input: &Input) -> Vec<Problem> {
    let header_fields = input.parameters.iter().filter(|p| {
        input.body && matches!(p.location, InputLocation::Header(_) | InputLocation::Cookie(_))
    });
    let members = LazyCell::new(|| {
        serde_json::from_str::<HashMap<String, IgnoredAny>>(&to_utf8(body).ok()?).ok()
    });
    let found = header_fields
        .filter(|p| members.as_ref().is_some_and(|members| members.contains_key(&p.name)));
    found
        .map(|p| Problem::at([&p.name], "comes from a header or a cookie, and not from the body"))
        .collect()
}

fn empty_lists(input: &Input, given: &[Pair]) -> RawInput {
    let is_given = |name: &str| given.iter().any(|(path, _)| path[0] == name);
    let empty = input.parameters.iter().filter(|p| p.empty_when_absent && !is_given(&p.name));
    match empty.map(|p| (p.name.clone(), Value::Array(Vec::new()))).collect::<Map<_, _>>() {
        none if none.is_empty() => RawInput::none(),
        _ if input.whole => RawInput::json("[]"),
        lists => RawInput::json(Value::Object(lists).to_string()),
    }
}

fn from_headers(parameter: &Parameter, headers: &HeaderMap) -> Vec<Result<String, &'static str>> {
    let lines = |name: &str| {
        headers
            .get_all(name)
            .into_iter()
            .map(|line| str::from_utf8(line.as_bytes()).map_err(|_| "is not UTF-8"))
    };
    match &parameter.location {
        InputLocation::Header(name) if parameter.is_list => {
            let items = |line: Result<&str, _>| match line {
                Ok(line) => line
                    .split(',')
                    .map(str::trim)
                    .filter(|item| !item.is_empty())
                    .map(|item| Ok(item.to_owned()))
                    .collect(),
                Err(cause) => vec![Err(cause)],
            };
            lines(name).flat_map(items).collect()
        }
        InputLocation::Header(name) => lines(name).map(|line| line.map(str::to_owned)).collect(),
        // Other programs' cookies share the header, so what is malformed there is passed over.
        // Of two with one name, the first has the more specific path.
        InputLocation::Cookie(name) => {
            let each = headers
                .get_all(COOKIE)
                .into_iter()
                .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
            let cookies =
                each.filter_map(|bytes| Cookie::parse_encoded(str::from_utf8(bytes).ok()?).ok());
            cookies
                .filter(|cookie| cookie.name() == name)
                .take(1)
                .map(|cookie| Ok(cookie.value_trimmed().to_owned()))
                .collect()
        }
        InputLocation::Path | InputLocation::Query => Vec::new(),
    }
}

fn read_pairs(encoded: &str) -> impl Iterator<Item = Pair> {
    query_pairs(encoded).map(|(key, value)| (split_key(&key), value))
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
