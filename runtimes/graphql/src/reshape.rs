//! Turns what a function answered into the value of its field: a connection, a member of a result
//! union or a node, with global ids written in.

use rietveld::runtime::encode::PathSegment;
use rietveld::runtime::{Answer, report_internal};
use rietveld::{Error, ErrorKind};

use crate::global_id::{unmarked, write_ids};
use crate::operation::{FunctionCall, Paging, PlannedCall};
use crate::schema::Lookup;

/// What one request's arguments decide about the value of a field.
#[derive(Clone, Copy, Default)]
pub(crate) struct Form {
    pub(crate) paging: Paging,
    /// For `node`, the index of the id's type among the schema's nodes, and how it is fetched.
    pub(crate) node: Option<(usize, Lookup)>,
}

/// The outcome of a root field.
pub(crate) struct FieldResult {
    pub(crate) result: Result<Answer, Error>,
    form: Form,
    /// The number of rows in a connection.
    rows: Option<usize>,
}

impl Form {
    pub(crate) fn call(self, planned: &PlannedCall) -> Option<&FunctionCall> {
        planned.function(self.node.map(|(index, _)| index))
    }

    /// Whether the function's answer is the field's value as it is.
    pub(crate) fn is_plain(self, call: &FunctionCall) -> bool {
        call.connection.is_none()
            && call.result.is_none()
            && !call.has_marked_keys
            && self.node.is_none()
    }
}

impl FieldResult {
    pub(crate) fn plain(result: Result<Answer, Error>) -> Self {
        Self { result, form: Form::default(), rows: None }
    }

    pub(crate) fn new(
        planned: &PlannedCall,
        form: Form,
        mut result: Result<Answer, Error>,
        wide_integers_as_strings: bool,
    ) -> Self {
        let Some(call) = form.call(planned) else { return Self::plain(result) };
        let mut rows = None;
        if let (Ok(answer), Some(connection)) = (&mut result, &call.connection) {
            rows = connection.write(answer, form.paging);
        }
        if let Some((_, lookup)) = form.node {
            result = node(result, lookup);
        }
        if let Some(union) = &call.result {
            result = union.write(result, wide_integers_as_strings);
        }
        if call.has_marked_keys {
            result = result.and_then(with_ids);
        }
        Self { result, form, rows }
    }

    pub(crate) fn size(&self) -> usize {
        self.result.as_ref().map_or(0, |answer| answer.json.len())
    }

    pub(crate) fn errors(&self) -> &[Error] {
        self.result.as_ref().map_or_else(std::slice::from_ref, |answer| &answer.errors)
    }

    /// The path of one of its errors below the field, as the caller selected it.
    pub(crate) fn locate(&self, planned: &PlannedCall, error: &Error) -> Vec<PathSegment> {
        let Some(call) = self.form.call(planned) else { return Vec::new() };
        let mut path = error.path().to_vec();
        match (path.first_mut(), self.form.node) {
            (Some(PathSegment::Index(row)), _) if self.form.paging.is_backward => {
                match self.rows.and_then(|rows| rows.checked_sub(*row + 1)) {
                    Some(from_start) => *row = from_start,
                    None => path.clear(),
                }
            }
            (Some(_), Some((_, Lookup::Filter { .. }))) => drop(path.remove(0)),
            _ => {}
        }
        if let Some(connection) = &call.connection {
            path = connection.locate(&path);
        }
        let wrapper = call.result.as_ref().and_then(|result| result.output_key());
        if let Some(key) = wrapper.filter(|_| !path.is_empty()) {
            path.insert(0, PathSegment::Key(key.to_owned()));
        }
        if call.has_marked_keys { unmarked(path) } else { path }
    }
}

pub(crate) fn null() -> Answer {
    Answer::new(b"null".into())
}

/// The value of `node`. It is the same null however a function says that a row is missing or hidden.
fn node(result: Result<Answer, Error>, lookup: Lookup) -> Result<Answer, Error> {
    match (result, lookup) {
        (Err(error), _) if is_missing_or_hidden(&error) || is_unfit_key(&error, lookup) => {
            Ok(null())
        }
        (Ok(mut answer), Lookup::Filter { .. }) => {
            let rows: Vec<&serde_json::value::RawValue> =
                serde_json::from_slice(&answer.json).unwrap_or_default();
            answer.json = rows.first().map_or("null", |row| row.get()).into();
            Ok(answer)
        }
        (result, _) => result,
    }
}

/// A forbidden field stays an error. It is refused whether or not the row exists.
fn is_missing_or_hidden(error: &Error) -> bool {
    let field = error.details().filter(|_| !error.is_declared()).and_then(|d| d["path"].as_str());
    match error.kind() {
        ErrorKind::NotFound => true,
        ErrorKind::Forbidden => field.is_none_or(str::is_empty),
        _ => false,
    }
}

/// Whether the call was refused only because the id's key is no value of the key's type, such as
/// `1.5` for an integer. A problem in the arguments of a relation stays an error.
fn is_unfit_key(error: &Error, lookup: Lookup) -> bool {
    let is_in_key = |pointer: &str| {
        let first =
            pointer.split('/').nth(1).map(|name| name.replace("~1", "/").replace("~0", "~"));
        match (lookup, first) {
            (Lookup::Input(_), None) => true,
            (Lookup::Input(entity), Some(name)) => entity.key().any(|key| key.name == name),
            (Lookup::Filter { .. }, first) => first.is_some_and(|name| name == "where"),
        }
    };
    error.problems().is_some_and(|problems| {
        problems.as_slice().iter().all(|problem| is_in_key(problem.pointer()))
    })
}

fn with_ids(mut answer: Answer) -> Result<Answer, Error> {
    let unreadable = || report_internal("graphql", "an answer with global ids is not JSON");
    answer.json = write_ids(&answer.json).ok_or_else(unreadable)?;
    Ok(answer)
}
