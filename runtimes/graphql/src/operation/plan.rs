//! The plan of an operation: the calls to make, and where their outputs go in the response.

use std::sync::Arc;

use apollo_compiler::ExecutableDocument;
use apollo_compiler::executable::{Operation, OperationType, SelectionSet};
use apollo_compiler::parser::LineColumn;
use apollo_compiler::response::JsonMap;
use rietveld::FunctionKind;
use rietveld::runtime::encode::Plan;

use super::Limits;
use super::arguments::BoundArgument;
use super::collect::{Collector, Group, Usage, limit_exceeded};
use super::connection::Connection;
use super::introspection_cost::IntrospectionField;
use super::result::ResultPlan;
use crate::errors::{PrepareError, Rejection};
use crate::offload::Thread;
use crate::schema::{Arguments, RootField, Schema, TypeMapping};

pub(crate) struct OperationPlan {
    pub(crate) kind: FunctionKind,
    /// The `__schema` and `__type` fields among the roots.
    pub(crate) introspection: Vec<IntrospectionField>,
    /// The members of `data`.
    pub(crate) roots: Vec<Root>,
    /// In the order of the document.
    pub(crate) calls: Vec<PlannedCall>,
    pub(super) usage: Usage,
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
    pub(super) input: Option<BoundArgument>,
    /// The arguments of the retrieve, and then of the relations and counts below it.
    pub(super) arguments: Vec<Vec<BoundArgument>>,
    pub(crate) connection: Option<Connection>,
    pub(crate) result: Option<ResultPlan>,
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
        thread: Thread,
    ) -> Result<Self, PrepareError> {
        let mut collector = Collector {
            schema,
            document,
            variables,
            limits,
            thread,
            usage: Usage::default(),
            rows: 1,
            arguments: Vec::new(),
        };
        let kind = match operation.operation_type {
            OperationType::Query => FunctionKind::Query,
            OperationType::Mutation => FunctionKind::Mutation,
            OperationType::Subscription => FunctionKind::Subscription,
        };
        let mut plan = Self {
            kind,
            introspection: Vec::new(),
            roots: Vec::new(),
            calls: Vec::new(),
            usage: Usage::default(),
        };
        plan.roots =
            plan.roots(&mut collector, operation.object_type(), &[&operation.selection_set], &[])?;
        Ok(Self { usage: collector.usage, ..plan })
    }

    fn roots<'a>(
        &mut self,
        collector: &mut Collector<'a>,
        ty: &str,
        sets: &[&'a SelectionSet],
        path: &[String],
    ) -> Result<Vec<Root>, PrepareError> {
        let Some(TypeMapping::Root(fields)) = collector.schema.mappings.get(ty) else {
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
                ("__schema" | "__type", _) if !collector.limits.introspection => {
                    return Err(Rejection::new(
                        "INTROSPECTION_DISABLED",
                        "Introspection is switched off.",
                    )
                    .into());
                }
                ("__schema" | "__type", _) => {
                    self.introspection.push(IntrospectionField::plan(collector, &group, 1)?);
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
    ) -> Result<Step, PrepareError> {
        if self.calls.len() >= collector.limits.calls {
            return Err(limit_exceeded(format!(
                "calls more than {} functions",
                collector.limits.calls
            )));
        }
        let exposed = &collector.schema.functions[function];
        let output = &exposed.output;
        let catalog = collector.schema.contracts[exposed.module].catalog();
        let (result, sets) = match &exposed.result {
            Some(union) => ResultPlan::new(collector, catalog, union, &group.selections)
                .map(|(r, sets)| (Some(r), sets))?,
            None => (None, group.selections.clone()),
        };
        collector.arguments.clear();
        collector
            .bind_arguments(group.first, exposed.retrieve.as_ref().unwrap_or(&Arguments::new()));
        let (connection, selection) =
            collector.below(group.first, |below| match &exposed.node {
                Some(node) => {
                    Connection::plan(below, node, &sets).map(|(c, selection)| (Some(c), selection))
                }
                None => Ok((
                    None,
                    below.select(output.ty.inner_named_type(), output.is_unit, &sets, 0)?,
                )),
            })?;
        let plan = Plan::typed(catalog, exposed.shape, &selection).map_err(Rejection::from)?;
        let arguments = std::mem::take(&mut collector.arguments);
        let input =
            exposed.input.iter().map(|input| (input.wire_name.clone(), input.clone())).collect();
        collector.bind_arguments(group.first, &input);
        self.calls.push(PlannedCall {
            function,
            input: collector.arguments.pop().and_then(|mut given| given.pop()),
            arguments,
            connection,
            result,
            plan: Arc::new(plan),
            nullable: !group.first.ty().is_non_null(),
            path,
            location: group
                .first
                .location()
                .and_then(|span| span.line_column(&collector.document.sources)),
        });
        Ok(Step::Call(self.calls.len() - 1))
    }
}
