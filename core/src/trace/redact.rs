//! Words the errors that could quote a sensitive value for a log.

use rietveld_model::schema::shape::Kind;

use crate::define::Contract;
use crate::{Error, Signature};

impl Contract {
    /// Whether a call of the function can carry anything sensitive, in its input or its metadata.
    pub fn takes_sensitive(&self, function: &Signature) -> bool {
        let input = self.function(function).and_then(|function| function.input);
        let mut shapes = self.metadata().iter().map(|field| field.shape).chain(input);
        shapes.any(|shape| self.catalog().is_sensitive(shape))
    }

    /// The error of a call as text for a log. The problems of a sensitive input can quote it, so
    /// only the declared fields that they are in are named.
    pub fn loggable(&self, function: &Signature, error: &Error) -> String {
        let Some(problems) = error.problems().filter(|_| self.takes_sensitive(function)) else {
            return error.to_string();
        };
        let input = self.function(function).and_then(|function| function.input);
        let fields = match input.map(|shape| &self.catalog()[shape].kind) {
            Some(Kind::Object(object)) => object.fields.as_slice(),
            _ => &[],
        };
        let has_problem = |name: &&str| {
            problems
                .as_slice()
                .iter()
                .any(|problem| problem.pointer().split('/').nth(1) == Some(name))
        };
        let names = fields.iter().map(|field| field.name.as_str()).filter(has_problem);
        let places: Vec<String> = names.map(|name| format!(" in `{name}`")).collect();
        format!(
            "{}: The input is invalid{}. It is sensitive, so its problems are not logged.",
            error.code(),
            places.join(",")
        )
    }
}

/// Why JSON could not be read as a type. serde quotes the value that it did not expect.
pub(crate) fn unreadable(cause: &serde_json::Error, is_sensitive: bool) -> String {
    if is_sensitive {
        format!(
            "a value that may be sensitive is refused at line {} column {}",
            cause.line(),
            cause.column()
        )
    } else {
        cause.to_string()
    }
}
