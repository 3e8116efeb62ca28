//! A query's text as a valid document.

use apollo_compiler::executable::Operation;
use apollo_compiler::parser::Parser;
use apollo_compiler::request::{RequestError, coerce_variable_values};
use apollo_compiler::response::JsonMap;
use apollo_compiler::validation::{DiagnosticList, Valid};
use apollo_compiler::{ExecutableDocument, Node};

use super::skim::skim;
use crate::errors::Rejection;
use crate::schema::Schema;

/// Deeper than the output can be written, and shallow enough for a small stack.
const DEEPEST: usize = 128;

pub(crate) struct Document {
    pub(crate) valid: Valid<ExecutableDocument>,
    /// How many were parsed.
    pub(super) tokens: usize,
    /// The text, if the document knows no places in it: an error has to name one.
    pub(super) skimmed_from: Option<Box<str>>,
}

/// The operation that a request asks for, and its variables in their declared types.
pub(super) struct Chosen {
    pub(super) definition: Node<Operation>,
    pub(super) variables: Valid<JsonMap>,
}

impl Document {
    pub(crate) fn parse(schema: &Schema, query: &str, tokens: usize) -> Result<Self, Rejection> {
        let rejected = |code, errors: DiagnosticList| {
            Rejection::from_apollo(code, errors.iter().map(|diagnostic| diagnostic.to_json()))
        };
        let mut parser = Parser::new().token_limit(tokens).recursion_limit(DEEPEST);
        let syntax = parser.parse_ast(query, "query.graphql");
        if parser.tokens_reached() > tokens {
            let message = format!("The document has more than {tokens} tokens.");
            return Err(Rejection::new("LIMIT_EXCEEDED", message));
        }
        let valid = syntax
            .map_err(|invalid| rejected("GRAPHQL_PARSE_FAILED", invalid.errors))?
            .to_executable_validate(&schema.valid)
            .map_err(|invalid| rejected("GRAPHQL_VALIDATION_FAILED", invalid.errors))?;
        Ok(Self { valid, tokens: parser.tokens_reached(), skimmed_from: None })
    }

    /// Quicker, and validated alike. `None` leaves it to [`parse`](Self::parse).
    pub(super) fn skim(schema: &Schema, query: &str, tokens: usize) -> Option<Self> {
        let valid = skim(query, tokens)?.to_executable_validate(&schema.valid).ok()?;
        Some(Self { valid, tokens: 0, skimmed_from: Some(query.into()) })
    }

    pub(super) fn choose(
        &self,
        schema: &Schema,
        name: Option<&str>,
        variables: &JsonMap,
    ) -> Result<Chosen, Rejection> {
        let rejected = |code, error: RequestError| {
            Rejection::from_apollo(code, [error.to_graphql_error(&self.valid.sources)])
        };
        let definition = self.valid.operations.get(name).map_err(|e| rejected("BAD_REQUEST", e))?;
        let variables = coerce_variable_values(&schema.valid, definition, variables)
            .map_err(|error| rejected("INVALID_INPUT", error))?;
        Ok(Chosen { definition: definition.clone(), variables })
    }
}
