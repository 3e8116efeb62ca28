//! The steps between a call's retrieve and its function: parse it, check its limits, and apply the
//! policies.

use std::sync::Arc;

use serde_json::Value;

use super::authorized_query::AuthorizedQuery;
use super::retriever::Retriever;
use crate::encode::Plan;
use crate::policy::{Policies, apply_policies, apply_policies_noting};
use crate::query::{
    CallBudget, Level, Limits, Proof, Query, RawRetrieve, Reader, Refusal, Request, are_plain,
    written,
};
use crate::schema::entity::Capabilities;
use crate::{Problem, Problems};

/// What one call asks of the entities in its output, within the limits.
pub struct ParsedRequest<'a> {
    retriever: Option<&'a Retriever>,
    /// For each of the plan's positions. `None` is whatever the function returns there.
    requests: Vec<Option<Request>>,
    plan: &'a Plan,
    arguments: Vec<Value>,
}

impl<'a> ParsedRequest<'a> {
    /// Parses what a call asks, for the plan that will write its output.
    pub fn parse(
        retriever: Option<&'a Retriever>,
        plan: &'a Plan,
        raw: RawRetrieve,
        limits: &Limits,
    ) -> Result<Self, Refusal> {
        let arguments = match (raw, retriever) {
            (RawRetrieve::None, _) => Vec::new(),
            (RawRetrieve::Arguments(arguments), _) => arguments,
            (RawRetrieve::Input(input), Some(of)) => {
                let decoder = of.decoder.clone().limits(limits.input).max_problems(limits.problems);
                vec![decoder.decode_json(&input).map_err(Refusal::Invalid)?]
            }
            (RawRetrieve::Input(_), None) => {
                return Err(Problem::new("", "this function takes no retrieve").into());
            }
        };
        if plan.positions.is_empty() && plan.depth() <= limits.depth {
            return Ok(Self { retriever, requests: Vec::new(), plan, arguments });
        }
        let mut reader = Reader {
            function: None,
            limits,
            arguments: &arguments,
            path: Vec::new(),
            problems: Vec::new(),
            filter_size: 0,
        };
        let mut requests = Vec::new();
        for position in &plan.positions {
            let retriever = retriever.filter(|_| position.is_root);
            reader.function = retriever.map(|retriever| retriever.spec.capabilities);
            let bare = Level { entity: position.entity, allowed: Capabilities::NONE, paging: None };
            let (level, slot) =
                retriever.map_or((bare, None), |retriever| (retriever.root, Some(0)));
            let is_asked = retriever.is_some() || position.projection.is_some();
            requests.push(
                is_asked
                    .then(|| reader.level(level, reader.slot(slot), position.projection.as_ref())),
            );
        }
        if !reader.problems.is_empty() {
            return Err(Refusal::Invalid(Problems::capped(reader.problems, limits.problems)));
        }
        let depth = requests.iter().flatten().map(Request::depth).fold(plan.depth(), usize::max);
        if depth > limits.depth {
            return Err(Refusal::TooDeep(depth, limits.depth));
        }
        let rows = requests.iter().flatten().map(Request::rows).fold(0, u64::saturating_add);
        if rows > limits.rows {
            return Err(Refusal::TooManyRows(rows, limits.rows));
        }
        Ok(Self { retriever, requests, plan, arguments })
    }

    /// The retrieve as JSON, or null, for a call that another service answers. Cursors are then
    /// that service's to read.
    pub fn forward(&mut self) -> Result<Value, Refusal> {
        self.requests.iter_mut().flatten().for_each(Request::forget_cursors);
        let root = self.plan.positions.iter().find(|position| position.is_root);
        let Some((root, retriever)) = root.zip(self.retriever) else { return Ok(Value::Null) };
        // Without `select`, plain fields come unasked.
        let can_select = retriever.allowed().contains(Capabilities::SELECT);
        let projection = root
            .projection
            .as_ref()
            .filter(|projection| can_select || !are_plain(&projection.members));
        Ok(written(projection, &self.arguments)?)
    }

    /// Works the policies into what was asked, or refuses it.
    pub fn authorize(
        self,
        policies: Arc<Policies>,
        budget: Option<&CallBudget>,
    ) -> Result<AuthorizedQuery, Refusal> {
        let mut queries = Vec::new();
        let mut half_hidden = Vec::new();
        let mut root = None;
        for (position, request) in self.plan.positions.iter().zip(self.requests) {
            // With no rule for the output's own entity there is nothing to return, so nothing runs.
            if request.is_none() && position.is_root {
                apply_policies(&policies, &Request::plain(position.entity))?;
            }
            let query = request
                .map(|request| apply_policies_noting(&policies, &request, &mut half_hidden))
                .transpose()?
                .map(|query| {
                    Arc::new(Query { budget: budget.cloned(), proof: Some(Proof::new()), ..query })
                });
            if let Some(retriever) = self.retriever.filter(|_| position.is_root) {
                root = query.clone().map(|query| (retriever.spec, query));
            }
            queries.push(query);
        }
        Ok(AuthorizedQuery { policies, queries, root, half_hidden })
    }
}
