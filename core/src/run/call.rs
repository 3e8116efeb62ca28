//! What passes between a runtime and the pipeline: a [`Call`] and its [`Answer`].

use std::sync::Arc;
use std::time::Duration;

use rietveld_model::decode::{RawInput, accept_wide_integers_as_strings};
use rietveld_model::encode::Plan;
use rietveld_model::query::{Budget, RawRetrieve};
use rietveld_model::rows::PageInfo;
use serde_json::Value;

use super::IDEMPOTENCY_KEY;
use crate::{Credentials, Error, File};

/// What a runtime asks of a function.
#[must_use]
pub struct Call(pub(super) Box<Parts>);

/// Boxed, since a call is moved several times and then lies in a future.
pub(super) struct Parts {
    pub(super) input: RawInput,
    pub(super) retrieve: RawRetrieve,
    pub(super) plan: Option<Arc<Plan>>,
    pub(super) files: Vec<File>,
    pub(super) wide_integers_as_strings: bool,
    /// Never read: it lives as long as the pipeline's future, which owns the call.
    pub(super) held: Option<Box<dyn Send>>,
    pub(super) deadline: Duration,
    pub(super) budget: Option<Budget>,
    pub(super) answer_limit: usize,
    pub(super) idempotency_key: Option<Box<str>>,
}

impl Call {
    /// A call for the function's whole output.
    pub fn new(input: RawInput) -> Self {
        Self(Box::new(Parts {
            input,
            retrieve: RawRetrieve::None,
            plan: None,
            files: Vec::new(),
            wide_integers_as_strings: false,
            held: None,
            deadline: Duration::MAX,
            budget: None,
            answer_limit: usize::MAX,
            idempotency_key: None,
        }))
    }

    /// A call with its input and its retrieve as JSON. Null stands for none.
    pub fn from_json(input: &Value, retrieve: &Value) -> Self {
        let raw = |json: &Value| (!json.is_null()).then(|| RawInput::json(json.to_string()));
        let retrieve = raw(retrieve).map(RawRetrieve::Input);
        Self::new(raw(input).unwrap_or_default()).retrieve(retrieve.unwrap_or_default())
    }

    /// Passes on what the caller asks of the entities in the output.
    pub fn retrieve(mut self, retrieve: RawRetrieve) -> Self {
        self.0.retrieve = retrieve;
        self
    }

    /// Puts a file at `path` in the input, without passing its content through JSON.
    pub fn attach(&mut self, path: &[String], file: File) {
        let reference = File::reference(self.0.files.len());
        for (name, text) in [
            ("name", file.name()),
            ("contentType", file.content_type()),
            ("data", Some(&reference)),
        ] {
            if let Some(text) = text {
                self.0.input.add_text([path, &[name.to_owned()]].concat(), text);
            }
        }
        self.0.files.push(file);
    }

    /// Writes integers that need not fit in 32 bits as strings, and reads them from either form.
    pub fn wide_integers_as_strings(mut self, on: bool) -> Self {
        if on {
            accept_wide_integers_as_strings(&mut self.0.input);
        }
        self.0.wide_integers_as_strings = on;
        self
    }

    /// Keeps `token` until the call has really ended, which a mutation can do after its caller has
    /// left. A runtime that shuts down waits for its tokens. A subscription lets go once it has started.
    pub fn hold(mut self, token: impl Send + 'static) -> Self {
        self.0.held = Some(Box::new((self.0.held.take(), token)));
        self
    }

    /// How long the caller waits. It can only shorten the function's own deadline.
    pub fn deadline(mut self, deadline: Duration) -> Self {
        self.0.deadline = deadline;
        self
    }

    /// Charges the call to a budget that it shares with the other calls of its request.
    pub fn budget(mut self, budget: Budget) -> Self {
        self.0.budget = Some(budget);
        self
    }

    /// Lowers the module's [limit on an answer](crate::Options::answer_limit), for a protocol in
    /// which an answer takes several times its size.
    pub fn answer_limit(mut self, bytes: usize) -> Self {
        self.0.answer_limit = bytes;
        self
    }

    /// Passes on the caller's [idempotency key](crate::Function::idempotency_key). A function that takes none
    /// ignores it, and a call with two different keys is refused.
    pub fn idempotency_key(mut self, key: &str) -> Self {
        self.0.idempotency_key = Some(match self.0.idempotency_key.take() {
            // No valid key has a line break.
            Some(earlier) if *earlier != *key => format!("{earlier}.\n.{key}").into(),
            _ => key.into(),
        });
        self
    }

    /// Takes the idempotency key from the credentials' metadata, if it is there.
    pub(crate) fn with_keys_of(self, credentials: &Credentials) -> Self {
        let keys = credentials.metadata().filter(|(name, _)| *name == IDEMPOTENCY_KEY);
        keys.fold(self, |call, (_, key)| call.idempotency_key(key))
    }

    /// Asks for what `plan` selects, which was made for the shape of the function's output.
    pub fn select(mut self, plan: Arc<Plan>) -> Self {
        self.0.plan = Some(plan);
        self
    }
}

/// A function's output, checked and encoded.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// The output as JSON text.
    pub json: Vec<u8>,
    /// One error, with its [path](Error::path), for each place where a typed plan wrote `null`.
    pub errors: Vec<Error>,
    /// The total and the next cursor, if the output is a page of rows.
    pub page: PageInfo,
}

impl Answer {
    /// An answer that a runtime has worded itself.
    pub fn new(json: Vec<u8>) -> Self {
        Self { json, errors: Vec::new(), page: PageInfo::default() }
    }
}
