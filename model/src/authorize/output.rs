//! Authorises the entities in an output on their way out.
//!
//! Rows that carry this call's proof have passed the policies in their store. Every other entity goes
//! through the same rewriting and the in-memory evaluator here, when the encoder meets it.

use std::any::Any;
use std::cell::RefCell;
use std::sync::Arc;

use serde_json::Value;

use super::authorized_query::AuthorizedQuery;
use super::parsed_request::ParsedRequest;
use crate::encode::{Denial, EntityHook};
use crate::encode::{Encoded, Metering, Output, OutputCheck, Plan, Style, Violation};
use crate::policy::{LoadedQueries, Policies, loaded_query};
use crate::query::{CallBudget, EntityPosition, Limits, Query, RawRetrieve, Refusal};
use crate::rows::{Failure, Fetched, Memory, RecordRef, RowBuffer, Undecided, holds, passes};
use crate::schema::entity::{Attribute, EntityInfo};

/// Writes as much of `output` as the call is authorised for. With no authorisation, that is no entity.
pub fn encode_output(
    plan: &Plan,
    output: &dyn Output,
    style: Style,
    authorized: Option<&AuthorizedQuery>,
    metering: Option<Metering<'_>>,
) -> Result<Encoded, Violation> {
    let Some(authorized) = authorized else {
        return plan.write(output, style, None, None, metering);
    };
    let trusted = authorized.trusted_rows(output);
    let hook = OutputPolicies {
        authorized,
        positions: &plan.positions,
        trusted,
        is_received: match trusted {
            Some(rows) => rows.result_set.is_received,
            None => (output as &dyn Any).is::<Value>(),
        },
        budget: metering.map(|metering| metering.budget),
        loaded_queries: RefCell::default(),
    };
    plan.write(output, style, Some(&hook), trusted, metering)
}

impl Plan {
    /// Selects from JSON that has passed the checks and a caller's policies already, such as an
    /// error's details. It is `None` if that has not the plan's shape.
    pub fn select_from(&self, json: &Value, wide_integers_as_strings: bool) -> Option<Vec<u8>> {
        let request = ParsedRequest::parse(None, self, RawRetrieve::None, &Limits::default());
        let authorized = request.ok()?.authorize(Arc::new(Policies::unrestricted()), None).ok()?;
        let style =
            Style::from(OutputCheck::Ignore).wide_integers_as_strings(wide_integers_as_strings);
        let encoded = encode_output(self, json, style, Some(&authorized), None).ok()?;
        encoded.nulled.is_empty().then_some(encoded.json)
    }
}

/// One call's policies, for the length of one output.
struct OutputPolicies<'a> {
    authorized: &'a AuthorizedQuery,
    positions: &'a [EntityPosition],
    /// The output itself, if it is rows that answer this call's retrieve.
    trusted: Option<Fetched<'a>>,
    is_received: bool,
    budget: Option<&'a CallBudget>,
    loaded_queries: RefCell<LoadedQueries>,
}

impl OutputPolicies<'_> {
    /// What the caller has selected at a position, if anything.
    fn selected(&self, position: usize) -> Option<&Arc<Query>> {
        self.authorized.queries.get(position)?.as_ref()
    }
}

impl EntityHook for OutputPolicies<'_> {
    fn is_authorized(&self, position: usize) -> bool {
        (self.trusted.is_some() && self.positions[position].is_root)
            || (self.authorized.policies.unrestricted && self.selected(position).is_none())
    }

    fn query(&self, position: usize, depth: usize) -> Arc<Query> {
        self.selected(position).cloned().unwrap_or_else(|| {
            let entity = self.positions[position].entity;
            let known = &mut self.loaded_queries.borrow_mut();
            // One level more, so that an empty relation is written like one whose rows are hidden.
            loaded_query(&self.authorized.policies, entity, depth + 1, known)
        })
    }

    fn authorize(
        &self,
        query: &Query,
        entity: RecordRef<'_>,
        buffer: &mut RowBuffer,
    ) -> Result<(), Denial> {
        if !passes(query, entity).map_err(|undecided| denial(undecided.into()))? {
            return Err(Denial::Hidden);
        }
        let memory = if self.is_received { Memory::RECEIVE } else { Memory::APPLY };
        memory.row(query, entity, buffer).map_err(denial)
    }

    fn budget(&self) -> Option<&CallBudget> {
        self.budget
    }

    fn is_received(&self) -> bool {
        self.is_received
    }

    fn shows_all_of(&self, entity: &'static EntityInfo) -> bool {
        !self.is_received && self.authorized.policies.hide_nothing_of(entity)
    }

    fn shows_all_fields(&self, entity: &'static EntityInfo, json: &Value) -> bool {
        let holds_here = |when: &_| matches!(holds(when, RecordRef::Written(json)), Ok(true));
        self.authorized.policies.show_all_fields(entity, holds_here)
    }

    fn redacts(&self, field: &Attribute) -> bool {
        self.authorized.policies.redact(field)
    }
}

fn denial(failure: Failure) -> Denial {
    match failure {
        Failure::Undecided(Undecided(name)) => Denial::Undecided(name),
        Failure::Other(error) => match Refusal::of(&error) {
            Some(refusal) => Denial::OverBudget(refusal),
            None => Denial::Failed(error.to_string()),
        },
    }
}
