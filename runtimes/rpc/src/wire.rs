//! Requests and responses as JSON.

use rietveld::runtime::decode::RawInput;
use rietveld::runtime::retrieve::RawRetrieve;
use rietveld::runtime::{Answer, Call, append_answer};
use rietveld::{Error, ErrorKind, PageInfo};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;
use serde_json::{Value, json};

/// How many milliseconds the caller waits.
pub(crate) const TIMEOUT: &str = "rietveld-timeout";

/// One request of a batch, or the only one.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Envelope<'a> {
    jsonrpc: String,
    pub(crate) method: String,
    #[serde(borrow)]
    params: Option<&'a RawValue>,
    /// `None` for a notification, which is not the same as null.
    #[serde(borrow, default, deserialize_with = "present")]
    pub(crate) id: Option<&'a RawValue>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Params<'a> {
    #[serde(borrow)]
    input: Option<&'a RawValue>,
    #[serde(borrow)]
    retrieve: Option<&'a RawValue>,
}

fn present<'a, D: Deserializer<'a>>(deserializer: D) -> Result<Option<&'a RawValue>, D::Error> {
    <&RawValue>::deserialize(deserializer).map(Some)
}

fn is_id(json: &RawValue) -> bool {
    !json.get().starts_with(['{', '[', 't', 'f'])
}

/// serde would also read a struct from an array.
fn object<'a, T: Deserialize<'a>>(json: &'a RawValue) -> Result<T, String> {
    if !json.get().starts_with('{') {
        return Err("expected an object".to_owned());
    }
    serde_json::from_str(json.get()).map_err(|cause| {
        let cause = cause.to_string();
        cause
            .rsplit_once(" at line ")
            .map_or(&*cause, |(cause, _)| cause)
            .chars()
            .take(300)
            .collect()
    })
}

impl<'a> Envelope<'a> {
    /// An error comes with as much of an id as can be read.
    pub(crate) fn read(json: &'a RawValue) -> Result<Self, (&'a str, Error)> {
        #[derive(Deserialize)]
        struct Id<'a> {
            #[serde(borrow)]
            id: &'a RawValue,
        }
        let id = || object(json).ok().map(|Id { id }| id).filter(|id| is_id(id));
        Self::read_whole(json).map_err(|error| (id().map_or("null", RawValue::get), error))
    }

    fn read_whole(json: &'a RawValue) -> Result<Self, Error> {
        let envelope: Self = object(json).map_err(invalid_request)?;
        if envelope.jsonrpc != "2.0" {
            return Err(invalid_request("`jsonrpc` has to be \"2.0\""));
        }
        if envelope.id.is_some_and(|id| !is_id(id)) {
            return Err(invalid_request("`id` has to be a string, a number or null"));
        }
        Ok(envelope)
    }

    pub(crate) fn call(&self) -> Result<Call, Error> {
        let params: Params = self
            .params
            // What many clients send for no arguments.
            .filter(|params| params.get() != "[]")
            .map(object)
            .transpose()
            .map_err(|cause| {
                let message = format!("`params` holds `input` and `retrieve`: {cause}.");
                Error::new(ErrorKind::InvalidInput, "invalidParams", message)
            })?
            .unwrap_or_default();
        let raw = |json: &RawValue| RawInput::json(json.get().to_owned());
        let retrieve = params.retrieve.map(raw).map(RawRetrieve::Input);
        Ok(Call::new(params.input.map(raw).unwrap_or_default())
            .retrieve(retrieve.unwrap_or_default()))
    }
}

pub(crate) fn invalid_request(cause: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::InvalidInput,
        "invalidRequest",
        format!("This is not a JSON-RPC request: {cause}."),
    )
}

pub(crate) fn parse_error(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::InvalidInput, "parseError", format!("The body is not JSON: {cause}."))
}

/// The error object, whose `data` is the whole error.
pub(crate) fn error_object(error: &Error) -> Value {
    let code = match (error.kind(), error.code()) {
        _ if error.is_declared() => 1,
        (_, "parseError") => -32700,
        (_, "invalidRequest" | "methodNotAllowed" | "unsupportedMediaType") => -32600,
        (_, "unknownFunction") => -32601,
        (ErrorKind::InvalidInput, _) => -32602,
        (ErrorKind::Internal, _) => -32603,
        _ => -32000,
    };
    json!({"code": code, "message": error.message(), "data": error})
}

pub(crate) fn write_response(out: &mut Vec<u8>, id: &str, result: Result<Answer, Error>) {
    // Exactly, so that the buffer of a large batch does not double.
    let write = |out: &mut Vec<u8>, parts: &[&[u8]]| {
        out.reserve_exact(parts.iter().map(|part| part.len()).sum::<usize>() + 2);
        parts.iter().for_each(|part| out.extend_from_slice(part));
    };
    write(out, &[br#"{"jsonrpc":"2.0","id":"#, id.as_bytes()]);
    match result {
        Ok(answer) => {
            write(out, &[br#","result":"#]);
            append_answer(out, answer.json);
            if answer.page != PageInfo::default() {
                write(out, &[br#","page":"#, json!(answer.page).to_string().as_bytes()]);
            }
        }
        Err(error) => write(out, &[br#","error":"#, error_object(&error).to_string().as_bytes()]),
    }
    write(out, &[b"}"]);
}
