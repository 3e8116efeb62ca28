//! Policies, and the rules for reading, as an application writes them.

use std::fmt;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::write_rules::{Action, WriteRuleData};
use crate::query::{Condition, Field, Fields, Filter, Mapper};
use crate::schema::entity::{Entity, EntityInfo, wire_value};

/// What one caller may read and write. An entity without a rule is neither readable nor writable.
///
/// A row is visible when any rule of its entity holds for it. A field is readable on a row when a
/// rule that covers the field holds there. Conditions see all data, hidden or not.
#[derive(Default)]
#[doc(alias = "authorization", alias = "permissions", alias = "row level security")]
pub struct Policies {
    pub(crate) rules: Vec<RuleData>,
    pub(super) write_rules: Vec<WriteRuleData>,
    pub(crate) unrestricted: bool,
}

opaque_debug::implement!(Policies);

pub(crate) struct RuleData {
    pub(crate) entity: &'static EntityInfo,
    pub(crate) name: RuleName,
    /// By the attributes' indexes.
    pub(crate) covers: Vec<bool>,
    pub(crate) condition: Condition,
    /// What the caller's own filter has to stay inside for the rule to apply.
    pub(crate) restriction: Condition,
    pub(crate) mappers: Vec<(usize, Mapper)>,
}

/// Tells a rule from others: its name if it has one, and where it is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RuleName {
    /// What [`Rule::named`] set.
    pub name: Option<&'static str>,
    /// The call that added the rule, such as `allow`.
    pub location: &'static Location<'static>,
}

impl fmt::Display for RuleName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at {}", self.name.unwrap_or("the rule"), self.location)
    }
}

impl Policies {
    /// No rules, so nothing is readable.
    pub fn new() -> Self {
        Self::default()
    }

    /// Everything is readable, for a caller who needs no rules to read. Writing still takes rules.
    pub fn unrestricted() -> Self {
        Self { unrestricted: true, ..Self::default() }
    }

    /// Starts a rule for the entity `E`.
    pub fn on<E: Entity>(&mut self) -> Rules<'_, E> {
        Rules(self, PhantomData)
    }

    /// The rules that can allow this action.
    pub(crate) fn write_rules(
        &self,
        entity: &'static EntityInfo,
        action: Action,
    ) -> impl Iterator<Item = &WriteRuleData> {
        let applies = move |rule: &&WriteRuleData| {
            rule.entity == entity && rule.action == action && !rule.is_void
        };
        self.write_rules.iter().filter(applies)
    }
}

/// Adds a rule for the entity `E`.
#[must_use = "call `allow`, `allow_all`, `create`, `update` or `delete` to add a rule"]
pub struct Rules<'a, E>(pub(super) &'a mut Policies, PhantomData<fn() -> E>);

impl<'a, E: Entity> Rules<'a, E> {
    /// Lets the caller read these fields and relations, as in `allow((User::ID, User::NAME))`.
    #[track_caller]
    pub fn allow(self, fields: impl Fields<E>) -> Rule<'a, E> {
        self.add(false).cover(&fields, true)
    }

    /// Lets the caller read every field and relation.
    #[track_caller]
    pub fn allow_all(self) -> Rule<'a, E> {
        self.add(true)
    }

    #[track_caller]
    fn add(self, covered: bool) -> Rule<'a, E> {
        let rule = self.0.rules.push_mut(RuleData {
            entity: E::info(),
            name: RuleName { name: None, location: Location::caller() },
            covers: vec![covered; E::info().attributes.len()],
            condition: Condition::TRUE,
            restriction: Condition::TRUE,
            mappers: Vec::new(),
        });
        Rule(rule, PhantomData)
    }
}

/// A rule that has been added. Its methods narrow it.
pub struct Rule<'a, E>(&'a mut RuleData, PhantomData<fn() -> E>);

impl<E: Entity> Rule<'_, E> {
    /// Only on the rows that match.
    pub fn when(self, filter: Filter<E>) -> Self {
        narrow(&mut self.0.condition, filter);
        self
    }

    /// Only when the caller's own filter provably stays inside this one. For other calls the rule
    /// is not there, so what only it covers is refused rather than filtered.
    pub fn restricted_to(self, filter: Filter<E>) -> Self {
        narrow(&mut self.0.restriction, filter.clone());
        self.when(filter)
    }

    /// Not these fields.
    pub fn except(self, fields: impl Fields<E>) -> Self {
        self.cover(&fields, false)
    }

    /// Covers the field, but shows only what `redact` makes of it. It cannot be filtered or sorted
    /// on then. Where another rule shows the field as it is, that rule wins. Null stays null.
    pub fn map<T: Serialize + DeserializeOwned>(
        self,
        field: Field<E, T>,
        redact: impl Fn(T) -> T + Send + Sync + 'static,
    ) -> Self {
        let map = move |value| wire_value(&redact(serde_json::from_value(value).ok()?), true);
        self.0.mappers.insert(0, (field.index(), Mapper(Arc::new(map))));
        self.cover(&field, true)
    }

    /// Names the rule, for [`Decision`](crate::authorize::Decision). Callers never see it.
    pub fn named(self, name: &'static str) -> Self {
        self.0.name.name = Some(name);
        self
    }

    fn cover(self, fields: &impl Fields<E>, covered: bool) -> Self {
        for index in fields.indexes() {
            self.0.covers[index] = covered;
        }
        self
    }
}

pub(super) fn narrow<E>(condition: &mut Condition, filter: Filter<E>) {
    let before = std::mem::replace(condition, Condition::TRUE);
    *condition = Condition::all([before, filter.0.deny_undefined()]);
}
