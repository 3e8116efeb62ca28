//! Questions to one caller's policies, outside a retrieve.

use std::sync::Arc;

use crate::policy::{Policies, RuleData, RuleName, apply_policies, bare};
use crate::query::{Condition, Fields, Request};
use crate::rows::{RecordRef, Retrieve, holds};
use crate::schema::entity::Entity;
use crate::write::Writer;

/// One caller's policies, to ask questions of. Cloning it is cheap.
///
/// A function names it like anything in the context, and `Module::access` gives it outside a call.
#[derive(Clone)]
#[doc(alias = "permissions", alias = "ability")]
pub struct Access(pub(super) Arc<Policies>);

opaque_debug::implement!(Access);

/// Whether a caller may read or write something, and which rule says so. It is for developers: sending it
/// to the caller would reveal the rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decision {
    /// The policies are unrestricted.
    Unrestricted,
    /// This rule holds.
    Allowed(RuleName),
    /// This rule holds, and shows the field in a mapped form.
    Mapped(RuleName),
    /// This rule holds, but applies only to a call whose own filter stays inside it.
    Restricted(RuleName),
    /// No rule holds for certain, and this one needs the named field or relation, which is not loaded
    /// or not of its type.
    Undecided(RuleName, &'static str),
    /// No rule holds.
    Denied,
}

impl Decision {
    /// Whether it is writable, or readable as it is, in any call.
    pub fn is_allowed(self) -> bool {
        matches!(self, Self::Unrestricted | Self::Allowed(_))
    }

    pub(super) fn weakness(&self) -> u8 {
        match self {
            Self::Unrestricted | Self::Allowed(_) => 0,
            Self::Mapped(_) => 1,
            Self::Restricted(_) => 2,
            Self::Undecided(..) => 3,
            Self::Denied => 4,
        }
    }
}

impl From<Arc<Policies>> for Access {
    fn from(policies: Arc<Policies>) -> Self {
        Self(policies)
    }
}

/// The caller that `access` is of, for a store that writes.
pub fn writer(access: Access) -> Writer {
    Writer::Caller(access.0)
}

impl Access {
    /// Whether the caller may know that this entity exists.
    pub fn may_see<E: Entity>(&self, entity: &E) -> Decision {
        self.decide(entity, None)
    }

    /// Whether the caller may read these fields of this entity. The least readable one decides.
    pub fn may_read<E: Entity>(&self, entity: &E, fields: impl Fields<E>) -> Decision {
        let each = fields.indexes().into_iter().map(|field| self.decide(entity, Some(field)));
        each.max_by_key(Decision::weakness).unwrap_or_else(|| self.may_see(entity))
    }

    /// A retrieve of every `E` that the caller may see, with no fields, for a function's own use:
    /// narrow it with a filter, and ask a store whether there is such a row.
    pub fn visible<E: Entity>(&self) -> Retrieve<E> {
        let request = Request { members: Some(Vec::new()), ..Request::plain(E::info()) };
        let query = apply_policies(&self.0, &request);
        Retrieve::new(Arc::new(
            query.unwrap_or_else(|_| bare(&request, Condition::FALSE, Vec::new())),
        ))
    }

    fn decide<E: Entity>(&self, entity: &E, field: Option<usize>) -> Decision {
        if self.0.unrestricted {
            return Decision::Unrestricted;
        }
        let decision = |rule: &RuleData| match holds(&rule.condition, RecordRef::Typed(entity)) {
            Ok(false) => Decision::Denied,
            Err(undecided) => Decision::Undecided(rule.name, undecided.0),
            Ok(true) if !rule.restriction.is_true() => Decision::Restricted(rule.name),
            Ok(true) if rule.mappers.iter().any(|(mapped, _)| Some(*mapped) == field) => {
                Decision::Mapped(rule.name)
            }
            Ok(true) => Decision::Allowed(rule.name),
        };
        let rules = self.0.rules.iter().filter(|rule| rule.entity == E::info());
        let covering = rules.filter(|rule| field.is_none_or(|field| rule.covers[field]));
        covering.map(decision).min_by_key(Decision::weakness).unwrap_or(Decision::Denied)
    }
}
