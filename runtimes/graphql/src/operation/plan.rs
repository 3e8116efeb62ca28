//! The plan of an operation: the calls to make, and where their outputs go in the response.

use std::sync::Arc;

use apollo_compiler::executable::{Operation, OperationType, SelectionSet};
use apollo_compiler::parser::LineColumn;
use apollo_compiler::response::JsonMap;
use apollo_compiler::{ExecutableDocument, ty};
use rietveld::FunctionKind;
use rietveld::runtime::encode::Plan;

use super::arguments::BoundArgument;
use super::collect::{Collector, Group, Usage, limit_exceeded};
use super::connection::Connection;
use super::introspection_cost::IntrospectionField;
use super::result::ResultPlan;
use super::{Limits, Spent};
use crate::errors::{PrepareError, Rejection};
use crate::offload::Thread;
use crate::schema::{Arguments, ID, Input, Member, RootField, Schema, TypeMapping};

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

/// A root field that a function answers.
pub(crate) struct PlannedCall {
    pub(crate) callee: Callee,
    pub(crate) nullable: bool,
    pub(crate) path: Vec<String>,
    pub(crate) location: Option<LineColumn>,
}

pub(crate) enum Callee {
    Function(FunctionCall),
    /// `node`, with a call for each of [`Schema::nodes`].
    Node {
        id: Option<BoundArgument>,
        calls: Vec<FunctionCall>,
    },
}

/// How to call one function, and what to make of its output.
pub(crate) struct FunctionCall {
    /// An index into [`Schema::functions`].
    pub(crate) function: usize,
    /// The arguments that make up its input.
    pub(super) input: Vec<BoundArgument>,
    /// The arguments of the retrieve, and then of the relations and counts below it.
    pub(super) arguments: Vec<Vec<BoundArgument>>,
    pub(crate) connection: Option<Connection>,
    pub(crate) result: Option<ResultPlan>,
    pub(crate) plan: Arc<Plan>,
    /// Whether [global ids](crate::global_id) have to be written into its output.
    pub(crate) has_marked_keys: bool,
}

impl OperationPlan {
    pub(super) fn new(
        schema: &Schema,
        document: &ExecutableDocument,
        operation: &Operation,
        variables: &JsonMap,
        limits: Limits,
        thread: Thread,
        spent: &mut Spent,
    ) -> Result<Self, PrepareError> {
        let mut collector = Collector {
            schema,
            document,
            variables,
            limits,
            thread,
            usage: Usage::default(),
            rows: 1,
            is_single: false,
            has_marked_keys: false,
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
        let roots =
            plan.roots(&mut collector, operation.object_type(), &[&operation.selection_set], &[]);
        spent.add_usage(&collector.usage);
        Ok(Self { roots: roots?, usage: collector.usage, ..plan })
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
                    self.call(collector, &group, path, |collector| {
                        FunctionCall::new(collector, *function, &group).map(Callee::Function)
                    })?
                }
                (_, Some(RootField::Node)) => {
                    self.call(collector, &group, path, |collector| Callee::node(collector, &group))?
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

    /// Adds the call for a root field.
    fn call<'a>(
        &mut self,
        collector: &mut Collector<'a>,
        group: &Group<'a>,
        path: Vec<String>,
        callee: impl FnOnce(&mut Collector<'a>) -> Result<Callee, PrepareError>,
    ) -> Result<Step, PrepareError> {
        if self.calls.len() >= collector.limits.calls {
            return Err(limit_exceeded(format!(
                "calls more than {} functions",
                collector.limits.calls
            )));
        }
        self.calls.push(PlannedCall {
            callee: callee(collector)?,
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

impl PlannedCall {
    /// The call that is made. For `node`, `choice` is the index of the id's type.
    pub(crate) fn function(&self, choice: Option<usize>) -> Option<&FunctionCall> {
        match &self.callee {
            Callee::Function(call) => Some(call),
            Callee::Node { calls, .. } => calls.get(choice?),
        }
    }
}

impl Callee {
    /// The id is not known yet, so each type gets a call. They count towards the limits as the
    /// variants of a union do.
    fn node<'a>(collector: &mut Collector<'a>, group: &Group<'a>) -> Result<Self, PrepareError> {
        let member = Member::new(ID, ty!(ID!));
        let id = collector.bind(group.first, |_| Some(&member)).pop();
        let sources = collector.schema.nodes.values();
        let calls = sources.map(|source| FunctionCall::new(collector, source.function, group));
        Ok(Self::Node { id, calls: calls.collect::<Result<_, _>>()? })
    }
}

impl FunctionCall {
    fn new<'a>(
        collector: &mut Collector<'a>,
        function: usize,
        group: &Group<'a>,
    ) -> Result<Self, PrepareError> {
        let exposed = &collector.schema.functions[function];
        let output = &exposed.output;
        let field = group.first;
        let catalog = collector.schema.contracts[exposed.module].catalog();
        collector.has_marked_keys = false;
        let (result, sets) = match &exposed.result {
            Some(union) => ResultPlan::new(collector, catalog, union, &group.selections)
                .map(|(r, sets)| (Some(r), sets))?,
            None => (None, group.selections.clone()),
        };
        let no_arguments = Arguments::new();
        let retrieve = exposed.retrieve.as_ref().unwrap_or(&no_arguments);
        collector.arguments.clear();
        collector.store_arguments(field, retrieve);
        // A field of the input can be called `first` and mean something else.
        let is_length = |name: &str| {
            retrieve.contains_key(name)
                || (name != "last" && matches!(exposed.input, Some(Input::Whole(_))))
        };
        let (connection, selection) = collector.below(field, is_length, |below| {
            if let Some(node) = &exposed.node {
                below.is_single = false;
                return Connection::plan(below, node, &sets).map(|(c, members)| (Some(c), members));
            }
            // The field's own type can be a result union around a list, or `Node`.
            below.is_single &= exposed.result.is_none() || !output.ty.is_list();
            Ok((None, below.select(output.ty.inner_named_type(), output.is_unit, &sets, 0)?))
        })?;
        let plan = Plan::typed(catalog, exposed.shape, &selection).map_err(Rejection::from)?;
        let input = collector.bind(field, |name| match exposed.input.as_ref()? {
            Input::Whole(member) => Some(member).filter(|member| member.wire_name == name),
            Input::Separate(members) => members.get(name),
        });
        Ok(Self {
            function,
            input,
            arguments: std::mem::take(&mut collector.arguments),
            connection,
            result,
            plan: Arc::new(plan),
            has_marked_keys: collector.has_marked_keys,
        })
    }
}
