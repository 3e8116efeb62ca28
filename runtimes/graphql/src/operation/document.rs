//! Parses and validates a query's text, within the limits on its size and on the cost of
//! validation.

use apollo_compiler::ast::{self, Definition, Selection};
use apollo_compiler::executable::Operation;
use apollo_compiler::parser::Parser;
use apollo_compiler::response::{GraphQLError, JsonMap};
use apollo_compiler::validation::{DiagnosticList, Valid, WithErrors};
use apollo_compiler::{ExecutableDocument, Node};

use super::coerce::coerce_variables;
use super::descriptions::without_descriptions;
use super::parse_without_spans::parse_without_spans;
use super::unique_fields::repeated_field;
use super::validation_cost::{self, MAX_NAME_LENGTH, Violation, WORKER_VALIDATION_COST};
use super::{Limits, Spent};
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
    /// It is 0 for a document so short that its cost was not worked out.
    pub(super) validation_cost: usize,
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
    /// The work is added to `spent` even if the document is invalid.
    pub(crate) fn parse(
        schema: &Schema,
        query: &str,
        limits: &Limits,
        thread: Thread,
        spent: &mut Spent,
    ) -> Result<Self, PrepareError> {
        let tokens = match thread {
            Thread::Worker => limits.tokens.min(WORKER_TOKENS),
            Thread::Blocking => limits.tokens,
        };
        let mut parser = Parser::new().token_limit(tokens).recursion_limit(MAX_DEPTH);
        let mut syntax = parser.parse_ast(query, "query.graphql");
        if syntax.is_err()
            && let Some(plain) = without_descriptions(query, tokens)
        {
            syntax = parser.parse_ast(plain, "query.graphql");
        }
        spent.tokens += parser.tokens_reached();
        if parser.tokens_reached() > tokens && tokens < limits.tokens {
            return Err(PrepareError::TooLongForWorker);
        }
        if parser.tokens_reached() > tokens {
            return Err(too_large(format!("has more than {} tokens", limits.tokens)).into());
        }
        let syntax = syntax.map_err(|invalid| rejected("GRAPHQL_PARSE_FAILED", &invalid.errors))?;
        let (validated, validation_cost) = validate(schema, &syntax, query.len(), limits, thread)?;
        spent.validation_cost = spent.validation_cost.saturating_add(validation_cost);
        let valid = validated.map_err(|invalid| rejected(INVALID, &invalid.errors))?;
        Ok(Self { valid, tokens: parser.tokens_reached(), validation_cost, text_to_reparse: None })
    }

    /// The fast path of [`parse`](Self::parse), for worker threads. It validates in the same way
    /// but reports no errors: after `None`, call `parse`.
    pub(super) fn parse_without_spans(
        schema: &Schema,
        query: &str,
        limits: &Limits,
    ) -> Option<Self> {
        let syntax = parse_without_spans(query, limits.tokens.min(WORKER_TOKENS))?;
        let (validated, validation_cost) =
            validate(schema, &syntax, query.len(), limits, Thread::Worker).ok()?;
        let valid = validated.ok()?;
        Some(Self { valid, tokens: 0, validation_cost, text_to_reparse: Some(query.into()) })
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

type Validated = Result<Valid<ExecutableDocument>, WithErrors<ExecutableDocument>>;

/// Validates a document of `length` bytes, and also returns what that cost. The outer error means
/// that it was refused before that.
fn validate(
    schema: &Schema,
    syntax: &ast::Document,
    length: usize,
    limits: &Limits,
    thread: Thread,
) -> Result<(Validated, usize), PrepareError> {
    let is_operation = |d: &&Definition| matches!(d, Definition::OperationDefinition(_));
    let operations = syntax.definitions.iter().filter(is_operation).count();
    if operations > limits.operations && !limits.has_allow_list {
        return Err(too_large(format!("has more than {} operations", limits.operations)).into());
    }
    if let Some(name) = repeated_field(syntax) {
        let message = format!("the input field `{name}` is given more than once");
        let error = GraphQLError::new(message, name.location(), &syntax.sources);
        return Err(Rejection::from_apollo(INVALID, [error]).into());
    }
    let is_cheap = length <= MAX_NAME_LENGTH
        && has_few_spreads(syntax, operations)
        && limits.validation_cost >= WORKER_VALIDATION_COST;
    if is_cheap || (limits.has_allow_list && thread == Thread::Blocking) {
        return Ok((syntax.to_executable_validate(&schema.valid), 0));
    }
    match syntax.to_executable(&schema.valid) {
        Ok(document) => {
            let cost = check_cost(schema, &document, limits, thread)?;
            Ok((document.validate(&schema.valid), cost))
        }
        Err(invalid) => {
            let cost = check_cost(schema, &invalid.partial, limits, thread)?;
            // Only this reports unknown fields and types together with the other errors.
            Ok((syntax.to_executable_validate(&schema.valid), cost))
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
) -> Result<usize, PrepareError> {
    let budget = match thread {
        Thread::Worker => limits.validation_cost.min(WORKER_VALIDATION_COST),
        Thread::Blocking => limits.validation_cost,
    };
    let violation = match validation_cost::check(&schema.valid, document, budget) {
        Ok(cost) => return Ok(cost),
        Err(violation) => violation,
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
