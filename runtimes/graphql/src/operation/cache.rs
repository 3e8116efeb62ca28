//! Keeps valid documents and their plans, so that a known query is neither parsed nor planned.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use apollo_compiler::response::JsonMap;
use apollo_compiler::validation::Valid;
use apollo_compiler::{Name, Node, executable};
use quick_cache::Weighter;
use quick_cache::sync::Cache as Store;
use rietveld::runtime::Entry;

use super::collect::{limit_exceeded, too_many_argument_bytes};
use super::document::{Document, SelectedOperation};
use super::plan::OperationPlan;
use super::variables::plan_variables;
use super::{Limits, Spent, introspection_cost};
use crate::errors::PrepareError;
use crate::offload::{Thread, WORKER_BYTES};
use crate::schema::Schema;

/// Rough sizes in memory, to weigh entries by.
const BYTES_PER_TOKEN: usize = 200;
const BYTES_PER_FIELD: usize = 600;
const BYTES_PER_ENUM_VALUE: usize = 100;
const BYTES_PER_LINE: usize = 32;

/// The largest introspection that a worker thread answers. It takes about a millisecond.
const WORKER_INTROSPECTION_COST: usize = 2_000;

pub(crate) struct Cache {
    pub(crate) limits: Limits,
    documents: Store<String, Arc<CachedDocument>, ByWeight>,
    plans: Store<PlanKey, Arc<OperationPlan>, ByWeight>,
    /// The hashes of recent uncached queries. A query is cached on its second use, so that one-off
    /// queries do not evict the ones that recur.
    seen: Box<[AtomicU64]>,
    hasher: RandomState,
    next_id: AtomicU64,
}

struct CachedDocument {
    id: u64,
    document: Arc<Document>,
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
        let entries = limits.cache_limit / 16_384 + 1;
        let bytes = limits.cache_limit as u64 / 8 * 3;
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

    /// The operation that a request asks for, if it is within the limits, and if `thread` has the
    /// time to read its arguments and to answer its introspection fields.
    ///
    /// On a blocking thread, `spent` grows by the same whether or not the operation is cached.
    pub(crate) fn prepare(
        &self,
        schema: &Schema,
        query: &str,
        name: Option<&str>,
        variables: &JsonMap,
        thread: Thread,
        spent: &mut Spent,
    ) -> Result<Operation, PrepareError> {
        let operation = self.operation(schema, query, name, variables, thread, spent)?;
        spent.calls += operation.plan.calls.len();
        let bytes = self.check_arguments(&operation, thread)?;
        spent.argument_bytes = spent.argument_bytes.saturating_add(bytes);
        if !operation.plan.introspection.is_empty() {
            let cost = self.check_introspection(schema, &operation, thread)?;
            spent.introspection_cost = spent.introspection_cost.saturating_add(cost);
        }
        Ok(operation)
    }

    fn operation(
        &self,
        schema: &Schema,
        query: &str,
        name: Option<&str>,
        variables: &JsonMap,
        thread: Thread,
        spent: &mut Spent,
    ) -> Result<Operation, PrepareError> {
        let limits = &self.limits;
        let cached = match self.documents.get(query) {
            Some(known) => {
                spent.tokens += known.document.tokens;
                spent.validation_cost =
                    spent.validation_cost.saturating_add(known.document.validation_cost);
                Some(known)
            }
            None if self.was_seen_before(query) => {
                Some(self.parse_and_cache(schema, query, thread, spent)?)
            }
            None => None,
        };
        // The fast path is for worker threads only: `plan_with_locations` may parse the text again,
        // and does so within a worker thread's limits.
        if cached.is_none()
            && thread == Thread::Worker
            && let Some(without_spans) = Document::parse_without_spans(schema, query, limits)
            && let Ok(chosen) =
                without_spans.select_operation(schema, name, variables, limits, thread)
        {
            return self.plan(schema, Arc::new(without_spans), None, chosen, thread, spent);
        }
        let document = match &cached {
            Some(cached) => cached.document.clone(),
            None => Arc::new(Document::parse(schema, query, limits, thread, spent)?),
        };
        let chosen = document.select_operation(schema, name, variables, limits, thread)?;
        self.plan(schema, document, cached.as_deref(), chosen, thread, spent)
    }

    /// The bytes that the operation's arguments come to.
    fn check_arguments(
        &self,
        operation: &Operation,
        thread: Thread,
    ) -> Result<usize, PrepareError> {
        let bytes = operation.plan.usage.argument_size.bytes(|name| operation.variables.get(name));
        if bytes > self.limits.argument_bytes {
            return Err(too_many_argument_bytes(&self.limits));
        }
        if thread == Thread::Worker && bytes > WORKER_BYTES {
            return Err(PrepareError::TooLongForWorker);
        }
        Ok(bytes)
    }

    /// The cost of the operation's introspection.
    fn check_introspection(
        &self,
        schema: &Schema,
        operation: &Operation,
        thread: Thread,
    ) -> Result<usize, PrepareError> {
        let limits = &self.limits;
        let limit = if limits.has_allow_list { usize::MAX } else { limits.introspection_cost };
        let budget = match thread {
            Thread::Worker => limit.min(WORKER_INTROSPECTION_COST),
            Thread::Blocking => limit,
        };
        let fields = &operation.plan.introspection;
        if let Some(cost) = introspection_cost::within(schema, fields, &operation.variables, budget)
        {
            return Ok(cost);
        }
        if budget < limit {
            return Err(PrepareError::TooLongForWorker);
        }
        let what = format!(
            "costs more than {limit} in introspection; ask for each part of the schema once"
        );
        Err(limit_exceeded(what))
    }

    /// The operation's plan, with the line and column of each call for error messages. A document
    /// that was parsed without spans is parsed and planned again.
    pub(crate) fn plan_with_locations(
        &self,
        schema: &Schema,
        operation: &Operation,
    ) -> Arc<OperationPlan> {
        let again = || {
            let query = operation.document.text_to_reparse.as_deref()?;
            let spent = &mut Spent::default();
            let valid =
                Document::parse(schema, query, &self.limits, Thread::Worker, spent).ok()?.valid;
            let definition = valid.operations.get(operation.definition.name.as_deref()).ok()?;
            OperationPlan::new(
                schema,
                &valid,
                definition,
                &operation.variables,
                self.limits,
                Thread::Worker,
                spent,
            )
            .ok()
        };
        again().map_or_else(|| operation.plan.clone(), Arc::new)
    }

    /// Records the query's hash, and returns whether it was already there.
    fn was_seen_before(&self, query: &str) -> bool {
        let hash = self.hasher.hash_one(query);
        self.seen[hash as usize % self.seen.len()].swap(hash, Ordering::Relaxed) == hash
    }

    fn parse_and_cache(
        &self,
        schema: &Schema,
        query: &str,
        thread: Thread,
        spent: &mut Spent,
    ) -> Result<Arc<CachedDocument>, PrepareError> {
        let document = Document::parse(schema, query, &self.limits, thread, spent)?;
        // The document keeps an index of its lines, which any of these characters ends.
        let lines =
            query.matches(['\n', '\r', '\x0b', '\x0c', '\u{85}', '\u{2028}', '\u{2029}']).count();
        let cached = Arc::new(CachedDocument {
            id: self.next_id.fetch_add(1, Ordering::Relaxed),
            conditions: plan_variables(&document.valid),
            weight: 1024
                + 3 * query.len()
                + BYTES_PER_TOKEN * document.tokens
                + BYTES_PER_LINE * lines,
            document: Arc::new(document),
        });
        self.documents.insert(query.to_owned(), cached.clone());
        Ok(cached)
    }

    fn plan(
        &self,
        schema: &Schema,
        document: Arc<Document>,
        cached: Option<&CachedDocument>,
        SelectedOperation { definition, variables }: SelectedOperation,
        thread: Thread,
        spent: &mut Spent,
    ) -> Result<Operation, PrepareError> {
        let key = cached.map(|cached| cached.plan_key(&definition, &variables));
        let plan = match key.as_ref().and_then(|key| self.plans.get(key)) {
            Some(known) => {
                spent.add_usage(&known.usage);
                known
            }
            None => {
                let plan = OperationPlan::new(
                    schema,
                    &document.valid,
                    &definition,
                    &variables,
                    self.limits,
                    thread,
                    spent,
                );
                let plan = Arc::new(plan?);
                if let Some(key) = key {
                    self.plans.insert(key, plan.clone());
                }
                plan
            }
        };
        Ok(Operation { definition, document, variables, plan })
    }
}

impl CachedDocument {
    fn plan_key(&self, operation: &executable::Operation, variables: &JsonMap) -> PlanKey {
        let conditions = self.conditions.iter().map(|name| {
            let value = variables.get(name.as_str())?;
            value.as_bool().map(u64::from).or(value.as_u64())
        });
        PlanKey {
            document: self.id,
            operation: operation.name.clone(),
            conditions: conditions.collect(),
        }
    }
}

#[derive(Clone)]
struct ByWeight;

impl Weighter<String, Arc<CachedDocument>> for ByWeight {
    fn weight(&self, _: &String, cached: &Arc<CachedDocument>) -> u64 {
        cached.weight as u64
    }
}

impl Weighter<PlanKey, Arc<OperationPlan>> for ByWeight {
    fn weight(&self, _: &PlanKey, plan: &Arc<OperationPlan>) -> u64 {
        let literals = plan.usage.argument_size.literal_bytes().saturating_mul(32);
        let enum_values = BYTES_PER_ENUM_VALUE * plan.usage.enum_values;
        (1024 + 2 * plan.usage.key_bytes + BYTES_PER_FIELD * plan.usage.fields + enum_values)
            .saturating_add(literals) as u64
    }
}
