//! Why a write did not happen.

use std::fmt;

use crate::query::{Fields, Refusal, RetrieveError};
use crate::schema::entity::{Attribute, Entity, EntityInfo};
use crate::{Problem, Problems};

/// Why a write did not happen, in general terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WriteErrorKind {
    /// There is no such row, or the caller may not know of it.
    NotFound,
    /// The caller can see the row, and no rule allows the write.
    Forbidden,
    /// A relation was to refer to a row that does not exist, or that the caller may not know of.
    MissingTarget,
    /// Another row has the same values in a unique index.
    Unique,
    /// Other rows still refer to the row by a foreign key.
    ForeignKey,
    /// The row breaks a `CHECK` or a `NOT NULL` constraint.
    Check,
    /// A value breaks its field's constraints, or its column cannot hold it.
    Invalid,
    /// More rows match than one write may change.
    TooManyRows,
    /// The database failed, or cannot answer now.
    Store,
}

/// Why a write did not happen. The write has changed nothing.
///
/// `?` turns it into one of Rietveld's own errors, and `on` into one that the function declares.
#[derive(Debug)]
pub struct WriteError(Box<Parts>);

#[derive(Debug)]
struct Parts {
    kind: WriteErrorKind,
    fields: Vec<&'static Attribute>,
    constraint: Option<String>,
    /// For the log. A caller never gets it.
    cause: Option<RetrieveError>,
    /// For the caller.
    message: String,
    problems: Option<Problems>,
}

impl WriteError {
    fn new(kind: WriteErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Parts {
            kind,
            fields: Vec::new(),
            constraint: None,
            cause: None,
            message: message.into(),
            problems: None,
        }))
    }

    fn about(mut self, fields: Vec<&'static Attribute>) -> Self {
        self.0.fields = fields;
        self
    }

    /// What went wrong.
    pub fn kind(&self) -> WriteErrorKind {
        self.0.kind
    }

    /// Whether it is known to be about one of these fields or relations.
    pub fn concerns<E: Entity>(&self, fields: impl Fields<E>) -> bool {
        let mut given =
            fields.indexes().into_iter().filter_map(|index| E::info().attributes.get(index));
        given.any(|field| self.0.fields.contains(&field))
    }

    /// The name of the constraint or the index, where the database gives it.
    pub fn constraint(&self) -> Option<&str> {
        self.0.constraint.as_deref()
    }
}

/// What the stores and the pipeline make and read.
#[doc(hidden)]
impl WriteError {
    pub fn not_found(entity: &EntityInfo) -> Self {
        Self::new(WriteErrorKind::NotFound, format!("There is no such `{}`.", entity.name))
    }

    /// `fields` are those that no rule covers.
    pub fn forbidden(verb: &str, entity: &EntityInfo, fields: Vec<&'static Attribute>) -> Self {
        let message = match listed(&fields) {
            Some(names) => format!("You may not write {names} of this `{}`.", entity.name),
            None => format!("You may not {verb} this `{}`.", entity.name),
        };
        Self::new(WriteErrorKind::Forbidden, message).about(fields)
    }

    pub fn missing_target(fields: Vec<&'static Attribute>) -> Self {
        let names = listed(&fields).unwrap_or_else(|| "A relation".to_owned());
        let message = format!("{names} refers to something that does not exist.");
        Self::new(WriteErrorKind::MissingTarget, message).about(fields)
    }

    pub fn too_many_rows(limit: usize) -> Self {
        let message = format!("This would write more rows than the limit of {limit}.");
        Self::new(WriteErrorKind::TooManyRows, message)
    }

    /// `problem` has a pointer inside the field's value.
    pub fn invalid(field: Option<&'static Attribute>, problem: &Problem) -> Self {
        let place = Problem::at(field.map(|field| field.name), "");
        let problem =
            Problem::new(format!("{}{}", place.pointer(), problem.pointer()), problem.message());
        let mut error =
            Self::new(WriteErrorKind::Invalid, problem.to_string()).about(Vec::from_iter(field));
        error.0.problems = Some(problem.into());
        error
    }

    /// A constraint of the database. `kind` is `Unique`, `ForeignKey` or `Check`.
    pub fn violation(
        kind: WriteErrorKind,
        fields: Vec<&'static Attribute>,
        constraint: Option<String>,
        cause: RetrieveError,
    ) -> Self {
        let message = match (kind, listed(&fields)) {
            (WriteErrorKind::Unique, Some(names)) => format!("Another row has the same {names}."),
            (WriteErrorKind::Unique, None) => "Such a row exists already.".to_owned(),
            (WriteErrorKind::ForeignKey, _) => {
                "This would break a reference between rows.".to_owned()
            }
            (_, Some(names)) => format!("The database does not allow this value of {names}."),
            (_, None) => "The database does not allow these values.".to_owned(),
        };
        let mut error = Self::new(kind, message).about(fields);
        error.0.constraint = constraint;
        error.0.cause = Some(cause);
        error
    }

    /// The names on the wire of the fields that it is about.
    pub fn field_names(&self) -> Vec<&'static str> {
        self.0.fields.iter().map(|field| field.name).collect()
    }

    /// What its caller may be told.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub fn problems(&self) -> Option<&Problems> {
        self.0.problems.as_ref()
    }

    pub fn cause(&self) -> Option<&RetrieveError> {
        self.0.cause.as_ref()
    }

    pub fn into_cause(self) -> Option<RetrieveError> {
        self.0.cause
    }
}

fn listed(fields: &[&Attribute]) -> Option<String> {
    let names: Vec<String> = fields.iter().map(|field| format!("`{}`", field.name)).collect();
    (!names.is_empty()).then(|| names.join(", "))
}

impl From<RetrieveError> for WriteError {
    fn from(cause: RetrieveError) -> Self {
        let kind = match Refusal::of(&cause) {
            Some(Refusal::Forbidden(_)) => WriteErrorKind::Forbidden,
            _ => WriteErrorKind::Store,
        };
        let mut error = Self::new(kind, "");
        error.0.cause = Some(cause);
        error
    }
}

impl fmt::Display for WriteError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0.cause {
            Some(cause) => cause.fmt(f),
            None => f.write_str(&self.0.message),
        }
    }
}

impl std::error::Error for WriteError {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.cause.as_ref()?.source()
    }
}
