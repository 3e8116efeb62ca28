//! Rules for creating, updating and deleting, as an application writes them.

use std::marker::PhantomData;
use std::panic::Location;

use super::rules::{RuleName, Rules, narrow};
use crate::query::{Assignment, Condition, Fields, Filter, Operand, Settable};
use crate::schema::entity::{Entity, EntityInfo};

/// What a write does to a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// It adds one.
    Create,
    /// It changes its fields or its links.
    Update,
    /// It removes it.
    Delete,
}

pub(crate) struct WriteRuleData {
    pub(crate) entity: &'static EntityInfo,
    pub(crate) action: Action,
    pub(crate) name: RuleName,
    /// The indexes of the attributes that the caller may send.
    covers: Vec<usize>,
    condition: Condition,
    /// It takes the place of `condition` for the row's new state.
    after: Option<Condition>,
    pub(crate) sets: Vec<Assignment>,
    /// Whether a value that it sets is missing, so that it allows nothing.
    pub(crate) is_void: bool,
}

impl<'a, E: Entity> Rules<'a, E> {
    /// Lets the caller create rows, and give them these fields and relations.
    #[track_caller]
    #[doc(alias = "insert")]
    pub fn create(self, fields: impl Fields<E>) -> CreateRule<'a, E> {
        CreateRule(self.add_write(Action::Create, fields.indexes()), PhantomData)
    }

    /// Lets the caller change these fields and relations of the rows that it can see.
    #[track_caller]
    pub fn update(self, fields: impl Fields<E>) -> UpdateRule<'a, E> {
        UpdateRule(self.add_write(Action::Update, fields.indexes()), PhantomData)
    }

    /// Lets the caller delete the rows that it can see.
    #[track_caller]
    pub fn delete(self) -> DeleteRule<'a, E> {
        DeleteRule(self.add_write(Action::Delete, Vec::new()), PhantomData)
    }

    #[track_caller]
    fn add_write(self, action: Action, covers: Vec<usize>) -> &'a mut WriteRuleData {
        self.0.write_rules.push_mut(WriteRuleData {
            entity: E::info(),
            action,
            name: RuleName { name: None, location: Location::caller() },
            covers,
            condition: Condition::TRUE,
            after: None,
            sets: Vec::new(),
            is_void: false,
        })
    }
}

/// A rule for creating an `E`. Its methods narrow it.
pub struct CreateRule<'a, E>(&'a mut WriteRuleData, PhantomData<fn() -> E>);

/// A rule for updating an `E`. Its methods narrow it.
pub struct UpdateRule<'a, E>(&'a mut WriteRuleData, PhantomData<fn() -> E>);

/// A rule for deleting an `E`. Its methods narrow it.
pub struct DeleteRule<'a, E>(&'a mut WriteRuleData, PhantomData<fn() -> E>);

macro_rules! conditions {
    ($($rule:ident: $when:literal),*) => {$(
        impl<E: Entity> $rule<'_, E> {
            #[doc = $when]
            pub fn when(self, filter: Filter<E>) -> Self {
                narrow(&mut self.0.condition, filter);
                self
            }

            /// Names the rule, for [`Decision`](crate::authorize::Decision). Callers never see it.
            pub fn named(self, name: &'static str) -> Self {
                self.0.name.name = Some(name);
                self
            }
        }
    )*};
}

conditions!(
    CreateRule: "Only if the new row matches, with its defaults and its links.",
    UpdateRule: "Only on rows that match both before and after the update, so that none is taken or given away.",
    DeleteRule: "Only the rows that match."
);

macro_rules! filling {
    ($($rule:ident),*) => {$(
        impl<E: Entity> $rule<'_, E> {
            /// Fills in a field or a relation on each write that this rule allows. If the value is `None`, as
            /// the user's id is for a guest, the rule allows nothing.
            pub fn set<T>(self, field: impl Settable<E, T>, value: impl Operand<T>) -> Self {
                let value = value.into_operand();
                self.0.is_void |= value.is_none();
                self.0.fill(field.assign(value));
                self
            }
        }
    )*};
}

filling!(CreateRule, UpdateRule);

impl<E: Entity> UpdateRule<'_, E> {
    /// The condition on the row's new state, in place of that of [`when`](Self::when).
    pub fn after(self, filter: Filter<E>) -> Self {
        narrow(self.0.after.get_or_insert(Condition::TRUE), filter);
        self
    }

    /// Makes a field or a to-one relation null on each update that this rule allows.
    pub fn clear<T>(self, field: impl Settable<E, T>) -> Self {
        self.0.fill(field.assign(None));
        self
    }
}

impl WriteRuleData {
    fn fill(&mut self, assignment: Assignment) {
        self.sets.retain(|earlier| earlier.attribute != assignment.attribute);
        self.sets.push(assignment);
    }

    /// Whether the caller may send the attribute with this index. One that the rule sets has to have that value.
    pub(crate) fn covers(&self, index: usize) -> bool {
        self.covers.contains(&index) || self.sets.iter().any(|set| set.attribute.index == index)
    }

    /// What the row has to meet before the write.
    pub(crate) fn before(&self) -> Condition {
        match self.action {
            Action::Create => Condition::TRUE,
            Action::Update | Action::Delete => self.condition.clone(),
        }
    }

    /// What the row has to meet after the write.
    pub(crate) fn after(&self) -> Condition {
        match self.action {
            Action::Create | Action::Update => {
                self.after.as_ref().unwrap_or(&self.condition).clone()
            }
            Action::Delete => Condition::TRUE,
        }
    }
}
