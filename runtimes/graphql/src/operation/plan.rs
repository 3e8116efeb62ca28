//! What an operation does, worked out once.

use std::sync::Arc;

use apollo_compiler::ExecutableDocument;
use apollo_compiler::executable::{Operation, SelectionSet};
use apollo_compiler::parser::LineColumn;
use apollo_compiler::response::JsonMap;
use rietveld::runtime::encode::Plan;

use super::Limits;
use super::arguments::Given;
use super::collect::{Collector, Group, too_much};
use super::connection::Connection;
use crate::errors::Rejection;
use crate::schema::{Arguments, Meaning, RootField, Schema};

#[derive(Default)]
pub(crate) struct OperationPlan {
    pub(crate) is_mutation: bool,
    pub(crate) introspects: bool,
    /// The members of `data`.
    pub(crate) roots: Vec<Root>,
    /// In the order of the document.
    pub(crate) calls: Vec<PlannedCall>,
    /// Its size, for the cache: how many fields it has, and how much of the document's text.
    pub(super) fields: usize,
    pub(super) text_bytes: usize,
}

pub(crate) struct Root {
    pub(crate) key: String,
    pub(crate) step: Step,
}

pub(crate) enum Step {
    /// JSON text.
    Constant(String),
    Introspect,
    /// An index into [`OperationPlan::calls`].
    Call(usize),
    Namespace(Vec<Root>),
}

pub(crate) struct PlannedCall {
    /// An index into [`Schema::functions`].
    pub(crate) function: usize,
    pub(super) input: Option<Given>,
    /// The arguments of the retrieve, and then of the relations and counts below it.
    pub(super) arguments: Vec<Vec<Given>>,
    pub(crate) connection: Option<Connection>,
    pub(crate) plan: Arc<Plan>,
    pub(crate) nullable: bool,
    pub(crate) path: Vec<String>,
    pub(crate) location: Option<LineColumn>,
}

impl OperationPlan {
    pub(super) fn new(
        schema: &Schema,
        document: &ExecutableDocument,
        operation: &Operation,
        variables: &JsonMap,
        limits: Limits,
    ) -> Result<Self, Rejection> {
        let max_fields = limits.fields;
        let mut collector = Collector {
            schema,
            document,
            variables,
            max_fields,
            fields: 0,
            text_bytes: 0,
            arguments: Vec::new(),
        };
        let mut plan = Self { is_mutation: operation.is_mutation(), ..Self::default() };
        plan.roots =
            plan.roots(&mut collector, operation.object_type(), &[&operation.selection_set], &[])?;
        if plan.calls.len() > limits.calls {
            return Err(too_much(format!("calls more than {} functions", limits.calls)));
        }
        plan.fields = collector.fields;
        plan.text_bytes = collector.text_bytes;
        Ok(plan)
    }

    fn roots<'a>(
        &mut self,
        collector: &mut Collector<'a>,
        ty: &str,
        sets: &[&'a SelectionSet],
        path: &[String],
    ) -> Result<Vec<Root>, Rejection> {
        let Some(Meaning::Root(fields)) = collector.schema.meanings.get(ty) else {
            return Ok(Vec::new());
        };
        let mut roots = Vec::new();
        for (key, group) in collector.collect(ty, sets, 0)? {
            let path = [path, &[key.to_string()]].concat();
            let step = match (group.first.name.as_str(), fields.get(group.first.name.as_str())) {
                (_, Some(RootField::Function(function))) => {
                    self.call(collector, *function, &group, path)?
                }
                (_, Some(RootField::Namespace(ty))) => {
                    Step::Namespace(self.roots(collector, ty, &group.selections, &path)?)
                }
                ("__typename", _) => Step::Constant(format!("\"{ty}\"")),
                ("__schema" | "__type", _) => {
                    self.introspects = true;
                    count_introspection(collector, &group, 1)?;
                    Step::Introspect
                }
                _ => Step::Constant("null".to_owned()),
            };
            roots.push(Root { key: key.to_string(), step });
        }
        Ok(roots)
    }

    fn call<'a>(
        &mut self,
        collector: &mut Collector<'a>,
        function: usize,
        group: &Group<'a>,
        path: Vec<String>,
    ) -> Result<Step, Rejection> {
        let exposed = &collector.schema.functions[function];
        let (output, catalog) =
            (&exposed.output, collector.schema.contracts[exposed.module].catalog());
        let none = Arguments::new();
        collector.keep(group.first, exposed.retrieve.as_ref().unwrap_or(&none));
        let (connection, selection) = match &exposed.node {
            Some(node) => {
                Connection::plan(collector, node, &group.selections).map(|(c, s)| (Some(c), s))?
            }
            None => (
                None,
                collector.select(
                    output.ty.inner_named_type(),
                    output.is_unit,
                    &group.selections,
                    0,
                )?,
            ),
        };
        let plan = Plan::typed(catalog, exposed.shape, &selection)
            .map_err(|mistakes| Rejection::new("INTERNAL", mistakes.to_string()))?;
        let arguments = std::mem::take(&mut collector.arguments);
        let input = exposed.input.iter().map(|input| (input.wire.clone(), input.clone())).collect();
        collector.keep(group.first, &input);
        self.calls.push(PlannedCall {
            function,
            input: collector.arguments.pop().and_then(|mut given| given.pop()),
            arguments,
            connection,
            plan: Arc::new(plan),
            nullable: !output.ty.is_non_null(),
            path,
            location: group
                .first
                .location()
                .and_then(|span| span.line_column(&collector.document.sources)),
        });
        Ok(Step::Call(self.calls.len() - 1))
    }
}

/// apollo-compiler answers these fields, but they count towards the limit like any others.
fn count_introspection<'a>(
    collector: &mut Collector<'a>,
    of: &Group<'a>,
    depth: usize,
) -> Result<(), Rejection> {
    let groups = collector.collect(of.first.ty().inner_named_type(), &of.selections, depth)?;
    groups.values().try_for_each(|group| count_introspection(collector, group, depth + 1))
}
