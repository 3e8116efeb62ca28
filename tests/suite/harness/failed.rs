//! Errors as each runtime words them, read into one form.

use serde_json::Value;

/// An error in the terms that all runtimes share.
#[derive(Debug)]
pub struct Failed {
    pub code: String,
    pub details: Value,
    pub trace_id: Option<String>,
    /// All that the caller was sent.
    pub text: String,
}

impl Failed {
    pub fn from_error(error: &rietveld::Error) -> Self {
        Self {
            code: error.code().to_owned(),
            details: error.details().cloned().unwrap_or_default(),
            trace_id: error.trace_id().map(str::to_owned),
            text: format!("{error:?}"),
        }
    }

    pub fn from_json(text: &str) -> Self {
        Self { text: text.to_owned(), ..Self::from_error(&serde_json::from_str(text).expect(text)) }
    }

    pub fn from_members(members: &Value, whole: &Value) -> Self {
        let code = match members["code"].as_str().unwrap() {
            "INTERNAL" => "internal",
            "FORBIDDEN" => "forbidden",
            "SELECTION_TOO_DEEP" => "selectionTooDeep",
            "TOO_MANY_ROWS" => "tooManyRows",
            "ANSWER_TOO_LARGE" => "answerTooLarge",
            "DEADLINE_EXCEEDED" => "deadlineExceeded",
            "UNAVAILABLE" => "unavailable",
            "INVALID_INPUT" => "invalidInput",
            code => code,
        };
        let trace_id = members["traceId"].as_str().map(str::to_owned);
        Self {
            code: code.to_owned(),
            details: members["details"].clone(),
            trace_id,
            text: whole.to_string(),
        }
    }

    pub fn pointers(&self) -> Vec<&str> {
        let problems = self.details["problems"].as_array().expect(&self.text);
        problems.iter().map(|problem| problem["pointer"].as_str().unwrap()).collect()
    }
}
