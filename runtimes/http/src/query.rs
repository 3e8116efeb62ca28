//! Decodes query strings and paths.
//!
//! `form_urlencoded`, and `serde_urlencoded` on top of it, silently replace bytes that are not
//! UTF-8. Here they are an error, so that a function never gets text that the caller did not send.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

const NOT_UTF8: &str = "is not UTF-8 once percent-decoded; encode the text as UTF-8";

/// Percent-decodes a path or one of its segments, such as a part of
/// [`Request::path`](crate::runtime::Request::path). Unlike in a query string, `+` stays a plus.
///
/// If the result is not UTF-8, the error says so in words for the caller.
pub fn decode_path(segment: &str) -> Result<Cow<'_, str>, &'static str> {
    percent_decode_str(segment).decode_utf8().map_err(|_| NOT_UTF8)
}

/// Each name in a query string, with its value or the reason why one of them cannot be read.
pub fn query_pairs(query: &str) -> impl Iterator<Item = (String, Result<String, &'static str>)> {
    let decode = |text: &str| decode_path(&text.replace('+', " ")).map(Cow::into_owned);
    query.split('&').filter(|pair| !pair.is_empty()).map(move |pair| {
        let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
        match decode(name) {
            Ok(name) => (name, decode(value)),
            Err(cause) => (name.to_owned(), Err(cause)),
        }
    })
}
