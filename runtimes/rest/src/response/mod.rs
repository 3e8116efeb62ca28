//! Turns a function's answer into a response, in the route's format.

mod csv;
pub(crate) mod errors;
mod etag;
mod page;

use http::header::{
    CONTENT_DISPOSITION, CONTENT_TYPE, LOCATION, SET_COOKIE, X_CONTENT_TYPE_OPTIONS,
};
use http::{HeaderName, HeaderValue};
use indexmap::IndexMap;
use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, utf8_percent_encode};
use rietveld::File;
use rietveld::runtime::Answer;
use rietveld_http::runtime::{Body, Request, Response, empty, json};
use serde_json::value::RawValue;

pub(crate) use self::etag::with_etag;
use crate::operation::Operation;
use crate::route::{Format, OutputLocation};

pub(crate) type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// An object's members, with their values as they were written.
type Members<'a> = IndexMap<String, &'a RawValue>;

/// The response for every format except a [`download`]. It fails only if the output does not match
/// its schema, which can happen when output checks are off.
pub(crate) fn success(
    operation: &Operation,
    answer: Answer,
    request: &Request,
) -> Result<Response, BoxError> {
    let route = &operation.route;
    let status = operation.output.status;
    let mut response = match route.format {
        Format::Json if !route.outputs.is_empty() => with_header_fields(operation, &answer.json)?,
        Format::Json if operation.output.has_body => json(status, answer.json),
        Format::Json | Format::Binary => empty(status),
        Format::Text => with_content_type(
            "text/plain; charset=utf-8",
            serde_json::from_slice::<String>(&answer.json)?.into(),
        ),
        Format::Csv => with_content_type(
            "text/csv; charset=utf-8",
            csv::write(&operation.output.columns, &answer.json)?,
        ),
        Format::Redirect => {
            let mut response = empty(status);
            response.headers_mut().insert(
                LOCATION,
                header(&LOCATION, &serde_json::from_slice::<String>(&answer.json)?)?,
            );
            response
        }
    };
    *response.status_mut() = status;
    page::add_headers(&mut response, answer.page, request);
    Ok(response)
}

#[inline(never)]
fn with_header_fields(operation: &Operation, output: &[u8]) -> Result<Response, BoxError> {
    let mut members: Members<'_> = serde_json::from_slice(output)?;
    let mut headers = Vec::new();
    for (field, location) in &operation.route.outputs {
        match (location, members.get(field).map(|value| text(value))) {
            (OutputLocation::Header(name), Some(Some(text))) => {
                let name: HeaderName = name.parse()?;
                headers.push((header(&name, &text)?, name));
            }
            (OutputLocation::Cookie(cookie), Some(value)) => {
                headers.push((cookie.header(value).try_into()?, SET_COOKIE))
            }
            _ => {}
        }
    }
    members.retain(|name, _| !operation.route.outputs.iter().any(|(field, _)| field == name));
    let status = operation.output.status;
    let mut response = if operation.output.has_body {
        json(status, serde_json::to_vec(&members)?)
    } else {
        empty(status)
    };
    for (value, name) in headers {
        response.headers_mut().append(name, value);
    }
    Ok(response)
}

/// A string's text, any other value's JSON, and `None` for null.
fn text(value: &RawValue) -> Option<String> {
    serde_json::from_str(value.get()).unwrap_or_else(|_| Some(value.get().to_owned()))
}

/// Control characters and what is not ASCII are percent-encoded, so text cannot start another header.
fn header(name: &HeaderName, text: &str) -> Result<HeaderValue, BoxError> {
    const URL_ESCAPES: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>');
    Ok(utf8_percent_encode(text, if name == LOCATION { URL_ESCAPES } else { CONTROLS })
        .to_string()
        .try_into()?)
}

/// `nosniff` keeps a browser from taking a user's text for a page.
fn with_content_type(media_type: &'static str, body: Vec<u8>) -> Response {
    let mut response = Response::new(Body::new(body));
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(media_type));
    response.headers_mut().insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

/// Always an attachment: shown inline, an uploaded page would run as this site's own.
pub(crate) async fn download(operation: &Operation, answer: Answer) -> Result<Response, BoxError> {
    const FILE_NAME_ESCAPES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');
    let file: File = serde_json::from_slice(&answer.json)?;
    let mut response = with_content_type("application/octet-stream", file.bytes().await?.into());
    *response.status_mut() = operation.output.status;
    if let Some(Ok(content_type)) = file
        .content_type()
        .filter(|content_type| content_type.contains('/'))
        .map(HeaderValue::from_str)
    {
        response.headers_mut().insert(CONTENT_TYPE, content_type);
    }
    let name = file
        .name()
        .map(|name| format!("; filename*=UTF-8''{}", utf8_percent_encode(name, FILE_NAME_ESCAPES)));
    response
        .headers_mut()
        .insert(CONTENT_DISPOSITION, format!("attachment{}", name.unwrap_or_default()).try_into()?);
    Ok(response)
}
