//! Parses and validates a query's text, within the limits on its size and on the cost of
//! validation.

use apollo_compiler::ast::{self, Definition, Selection};
use apollo_compiler::executable::Operation;
use apollo_compiler::parser::Parser;
use apollo_compiler::response::{GraphQLError, JsonMap};
use apollo_compiler::validation::{DiagnosticList, Valid, WithErrors};
use apollo_compiler::{ExecutableDocument, Node};

use super::Limits;
use super::coerce::coerce_variables;
use super::parse_without_spans::parse_without_spans;
use super::validation_cost::{self, MAX_NAME_LENGTH, Violation, WORKER_VALIDATION_COST};
use crate::errors::{PrepareError, Rejection};
use crate::offload::Thread;
use crate::schema::Schema;

/// The parser's recursion limit: more than any output can be nested, yet safe on a small stack.
const MAX_DEPTH: usize = 128;

/// The most tokens that a worker thread parses. If each is an error, that takes some milliseconds.
const WORKER_TOKENS: usize = 4_000;

const INVALID: &str = "GRAPHQL_VALIDATION_FAILED";

pub(crate) struct Document {
    pub(crate) valid: Valid<ExecutableDocument>,
    /// The number of tokens, from which the cache estimates the document's size in memory.
    pub(super) tokens: usize,
    /// The query's text, if it was parsed without spans. To report where an error is, the text has
    /// to be parsed again.
    pub(super) text_to_reparse: Option<Box<str>>,
}

/// The operation that a request asks for, and its variables in their declared types.
pub(super) struct SelectedOperation {
    pub(super) definition: Node<Operation>,
    pub(super) variables: Valid<JsonMap>,
}

impl Document {
    pub(crate) fn parse(
        schema: &Schema,
        query: &str,
        limits: &Limits,
        thread: Thread,
    ) -> Result<Self, PrepareError> {
        let tokens = match thread {
            Thread::Worker => limits.tokens.min(WORKER_TOKENS),
            Thread::Blocking => limits.tokens,
        };
        let mut parser = Parser::new().token_limit(tokens).recursion_limit(MAX_DEPTH);
        let syntax = parser.parse_ast(query, "query.graphql");
        if parser.tokens_reached() > tokens && tokens < limits.tokens {
            return Err(PrepareError::TooLongForWorker);
        }
        if parser.tokens_reached() > tokens {
            return Err(too_large(format!("has more than {} tokens", limits.tokens)).into());
        }
        let syntax = syntax.map_err(|invalid| rejected("GRAPHQL_PARSE_FAILED", &invalid.errors))?;
        let valid = validate(schema, &syntax, query.len(), limits, thread)?
            .map_err(|invalid| rejected(INVALID, &invalid.errors))?;
        Ok(Self { valid, tokens: parser.tokens_reached(), text_to_reparse: None })
    }

    /// The fast path of [`parse`](Self::parse), for worker threads. It validates in the same way
    /// but reports no errors: after `None`, call `parse`.
    pub(super) fn parse_without_spans(
        schema: &Schema,
        query: &str,
        limits: &Limits,
    ) -> Option<Self> {
        let syntax = parse_without_spans(query, limits.tokens.min(WORKER_TOKENS))?;
        let valid = validate(schema, &syntax, query.len(), limits, Thread::Worker).ok()?.ok()?;
        Some(Self { valid, tokens: 0, text_to_reparse: Some(query.into()) })
    }

    pub(super) fn select_operation(
        &self,
        schema: &Schema,
        name: Option<&str>,
        variables: &JsonMap,
        limits: &Limits,
        thread: Thread,
    ) -> Result<SelectedOperation, PrepareError> {
        let sources = &self.valid.sources;
        let definition = self.valid.operations.get(name).map_err(|error| {
            Rejection::from_apollo("BAD_REQUEST", [error.to_graphql_error(sources)])
        })?;
        let variables = coerce_variables(
            &schema.valid,
            sources,
            definition,
            variables,
            limits.argument_bytes,
            thread,
        )?;
        Ok(SelectedOperation { definition: definition.clone(), variables })
    }
}

/// Validates a document of `length` bytes. The inner error means that it is invalid, and the outer
/// one that it was too costly to validate.
fn validate(
    schema: &Schema,
    syntax: &ast::Document,
    length: usize,
    limits: &Limits,
    thread: Thread,
) -> Result<Result<Valid<ExecutableDocument>, WithErrors<ExecutableDocument>>, PrepareError> {
    let is_operation = |d: &&Definition| matches!(d, Definition::OperationDefinition(_));
    let operations = syntax.definitions.iter().filter(is_operation).count();
    if operations > limits.operations && !limits.has_allow_list {
        return Err(too_large(format!("has more than {} operations", limits.operations)).into());
    }
    let is_cheap = length <= MAX_NAME_LENGTH
        && has_few_spreads(syntax, operations)
        && limits.validation_cost >= WORKER_VALIDATION_COST;
    if is_cheap || (limits.has_allow_list && thread == Thread::Blocking) {
        return Ok(syntax.to_executable_validate(&schema.valid));
    }
    match syntax.to_executable(&schema.valid) {
        Ok(document) => {
            check_cost(schema, &document, limits, thread)?;
            Ok(document.validate(&schema.valid))
        }
        Err(invalid) => {
            check_cost(schema, &invalid.partial, limits, thread)?;
            // Only this reports unknown fields and types together with the other errors.
            Ok(syntax.to_executable_validate(&schema.valid))
        }
    }
}

/// Whether the document has so few fragment spreads that a short text is always cheap to validate.
/// That holds without fragments, and for one operation with a few spreads of fragments that spread
/// no others.
fn has_few_spreads(syntax: &ast::Document, operations: usize) -> bool {
    fn spreads(selections: &[Selection]) -> usize {
        let each = selections.iter().map(|selection| match selection {
            Selection::Field(field) => spreads(&field.selection_set),
            Selection::InlineFragment(fragment) => spreads(&fragment.selection_set),
            Selection::FragmentSpread(_) => 1,
        });
        each.sum()
    }
    let allowed = if operations == 1 { 4 } else { 0 };
    operations == syntax.definitions.len()
        || syntax.definitions.iter().all(|definition| match definition {
            Definition::OperationDefinition(operation) => {
                spreads(&operation.selection_set) <= allowed
            }
            Definition::FragmentDefinition(fragment) => spreads(&fragment.selection_set) == 0,
            _ => true,
        })
}

fn check_cost(
    schema: &Schema,
    document: &ExecutableDocument,
    limits: &Limits,
    thread: Thread,
) -> Result<(), PrepareError> {
    let budget = match thread {
        Thread::Worker => limits.validation_cost.min(WORKER_VALIDATION_COST),
        Thread::Blocking => limits.validation_cost,
    };
    let Err(violation) = validation_cost::check(&schema.valid, document, budget) else {
        return Ok(());
    };
    let rejection = match violation {
        _ if limits.has_allow_list => return Err(PrepareError::TooLongForWorker),
        Violation::Cost if budget < limits.validation_cost => {
            return Err(PrepareError::TooLongForWorker);
        }
        Violation::Cost => too_large(format!(
            "costs more than {budget} to validate; send fewer operations, fragments or repeated fields"
        )),
        Violation::Depth => too_large(format!(
            "is nested more than {} levels deep once its fragments are spread",
            validation_cost::MAX_DEPTH
        )),
        Violation::NameLength => {
            too_large(format!("has a name of more than {MAX_NAME_LENGTH} characters"))
        }
        Violation::Cycle(fragment) => {
            let message = format!("`{}` fragment cannot reference itself", fragment.name);
            let error = GraphQLError::new(message, fragment.location(), &document.sources);
            Rejection::from_apollo(INVALID, [error])
        }
    };
    Err(rejection.into())
}

fn rejected(code: &str, errors: &DiagnosticList) -> Rejection {
    Rejection::from_apollo(code, errors.iter().map(|diagnostic| diagnostic.to_json()))
}

fn too_large(what: String) -> Rejection {
    Rejection::new("LIMIT_EXCEEDED", format!("The document {what}."))
}
