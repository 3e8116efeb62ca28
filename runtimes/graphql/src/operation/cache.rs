//! Keeps valid documents and their plans, so that a known query is neither parsed nor planned.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use apollo_compiler::parser::Parser;
use apollo_compiler::request::coerce_variable_values;
use apollo_compiler::response::JsonMap;
use apollo_compiler::validation::{DiagnosticList, Valid};
use apollo_compiler::{ExecutableDocument, Name, Node, executable};
use quick_cache::Weighter;
use quick_cache::sync::Cache as Store;
use rietveld::runtime::Entry;

use super::Limits;
use super::collect::too_much;
use super::plan::OperationPlan;
use super::variables::planned_with;
use crate::errors::Rejection;
use crate::schema::Schema;

/// Deeper than the output can be written, and shallow enough for a small stack.
const DEEPEST: usize = 128;

/// Rough sizes in memory, to weigh entries by.
const BYTES_PER_TOKEN: usize = 200;
const BYTES_PER_FIELD: usize = 600;

pub(crate) struct Cache {
    pub(crate) limits: Limits,
    documents: Store<String, Arc<Document>, ByWeight>,
    plans: Store<PlanKey, Arc<OperationPlan>, ByWeight>,
    /// The hashes of queries that have come once. Keeping those would push out the ones that recur.
    seen: Box<[AtomicU64]>,
    hasher: RandomState,
    next_id: AtomicU64,
}

pub(crate) struct Document {
    id: u64,
    pub(crate) valid: Valid<ExecutableDocument>,
    /// The variables that a plan depends on.
    conditions: Vec<Name>,
    weight: usize,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct PlanKey {
    document: u64,
    operation: Option<Name>,
    conditions: Vec<Option<u64>>,
}

/// One request's operation, ready to run.
pub(crate) struct Operation {
    pub(crate) document: Arc<Document>,
    pub(crate) definition: Node<executable::Operation>,
    pub(crate) variables: Valid<JsonMap>,
    pub(crate) plan: Arc<OperationPlan>,
}

impl Operation {
    /// The document is left out: its literals are the caller's input.
    pub(crate) fn describe(&self, span: &Entry) {
        span.set("graphql.operation.type", self.definition.operation_type.name());
        if let Some(name) = &self.definition.name {
            span.set("graphql.operation.name", name.as_str());
        }
    }
}

impl Cache {
    pub(crate) fn new(limits: Limits) -> Self {
        let (entries, bytes) = (limits.cache_limit / 16_384 + 1, limits.cache_limit as u64 / 8 * 3);
        let documents = Store::with_weighter(entries, bytes, ByWeight);
        let plans = Store::with_weighter(entries, bytes, ByWeight);
        let seen = (0..entries.min(1 << 16) * 4).map(|_| AtomicU64::new(0)).collect();
        Self {
            limits,
            documents,
            plans,
            seen,
            hasher: RandomState::new(),
            next_id: AtomicU64::new(0),
        }
    }

    pub(crate) fn prepare(
        &self,
        schema: &Schema,
        query: &str,
        name: Option<&str>,
        variables: &JsonMap,
    ) -> Result<Operation, Rejection> {
        let (document, is_kept) = self.document(schema, query)?;
        let rejected = |code, error: apollo_compiler::request::RequestError| {
            Rejection::from_apollo(code, [error.to_graphql_error(&document.valid.sources)])
        };
        let definition =
            document.valid.operations.get(name).map_err(|e| rejected("BAD_REQUEST", e))?;
        let variables = coerce_variable_values(&schema.valid, definition, variables)
            .map_err(|error| rejected("INVALID_INPUT", error))?;

        let conditions = document.conditions.iter().map(|name| {
            variables
                .get(name.as_str())
                .and_then(|value| value.as_bool().map(u64::from).or(value.as_u64()))
        });
        let operation = definition.name.clone();
        let key = PlanKey { document: document.id, operation, conditions: conditions.collect() };
        let plan = match self.plans.get(&key) {
            Some(known) => known,
            None => {
                let plan = OperationPlan::new(
                    schema,
                    &document.valid,
                    definition,
                    &variables,
                    self.limits,
                );
                let plan = Arc::new(plan?);
                if is_kept {
                    self.plans.insert(key, plan.clone());
                }
                plan
            }
        };
        if plan.spent.copies.bytes(|name| variables.get(name)) > self.limits.argument_bytes {
            return Err(too_much(format!(
                "has more than {} bytes of arguments, counting each use",
                self.limits.argument_bytes
            )));
        }
        Ok(Operation { definition: definition.clone(), document, variables, plan })
    }

    /// Also says whether it is kept, which it is from its second use on.
    pub(crate) fn document(
        &self,
        schema: &Schema,
        query: &str,
    ) -> Result<(Arc<Document>, bool), Rejection> {
        if let Some(known) = self.documents.get(query) {
            return Ok((known, true));
        }
        let document = Arc::new(self.parse(schema, query)?);
        let hash = self.hasher.hash_one(query);
        let recurs =
            self.seen[hash as usize % self.seen.len()].swap(hash, Ordering::Relaxed) == hash;
        if recurs {
            self.documents.insert(query.to_owned(), document.clone());
        }
        Ok((document, recurs))
    }

    fn parse(&self, schema: &Schema, query: &str) -> Result<Document, Rejection> {
        let rejected = |code, errors: DiagnosticList| {
            Rejection::from_apollo(code, errors.iter().map(|diagnostic| diagnostic.to_json()))
        };
        let mut parser = Parser::new().token_limit(self.limits.tokens).recursion_limit(DEEPEST);
        let syntax = parser.parse_ast(query, "query.graphql");
        if parser.tokens_reached() > self.limits.tokens {
            let message = format!("The document has more than {} tokens.", self.limits.tokens);
            return Err(Rejection::new("LIMIT_EXCEEDED", message));
        }
        let valid = syntax
            .map_err(|invalid| rejected("GRAPHQL_PARSE_FAILED", invalid.errors))?
            .to_executable_validate(&schema.valid)
            .map_err(|invalid| rejected("GRAPHQL_VALIDATION_FAILED", invalid.errors))?;
        Ok(Document {
            id: self.next_id.fetch_add(1, Ordering::Relaxed),
            conditions: planned_with(&valid),
            weight: 1024 + 3 * query.len() + BYTES_PER_TOKEN * parser.tokens_reached(),
            valid,
        })
    }
}

#[derive(Clone)]
struct ByWeight;

impl Weighter<String, Arc<Document>> for ByWeight {
    fn weight(&self, _: &String, document: &Arc<Document>) -> u64 {
        document.weight as u64
    }
}

impl Weighter<PlanKey, Arc<OperationPlan>> for ByWeight {
    fn weight(&self, _: &PlanKey, plan: &Arc<OperationPlan>) -> u64 {
        let literals = plan.spent.copies.bytes(|_| None).saturating_mul(32);
        (1024 + 2 * plan.spent.key_bytes + BYTES_PER_FIELD * plan.spent.fields)
            .saturating_add(literals) as u64
    }
}
