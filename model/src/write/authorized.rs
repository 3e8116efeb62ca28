//! Decides which rules allow a write. To audit authorisation of writes, start here.
//!
//! A write is allowed if each attribute that it sends is covered by a rule that holds both before and after it,
//! and if every value that a rule has filled in comes from such a rule.

use std::sync::Arc;

use super::constraints::check_value;
use super::error::WriteError;
use super::intent::WriteIntent;
use super::typed::{Rows, Write};
use crate::Problem;
use crate::policy::{Action, Policies, WriteRuleData, filtered_rows, visible_rows};
use crate::query::{Assignment, Condition, NewValue, RetrieveError};
use crate::schema::entity::{Attribute, EntityInfo};

/// Who writes.
#[derive(Clone)]
pub enum Writer {
    /// A caller, under its policies.
    Caller(Arc<Policies>),
    /// The service itself, which sees every row and needs no rule.
    Service,
}

/// A write with the rules that could allow it. A store tests their conditions.
pub struct AuthorizedWrite {
    /// What is written.
    pub entity: &'static EntityInfo,
    /// How.
    pub action: Action,
    /// The visible rows that it is for. A create has none.
    pub rows: Condition,
    /// Whether it names its row by the key.
    pub is_by_key: bool,
    /// What the function gave. Hand-written SQL gives nothing here.
    pub sent: Vec<Assignment>,
    /// The attributes that need a rule.
    pub fields: Vec<&'static Attribute>,
    /// The rules that have a say, with those that cover the most first.
    pub rules: Vec<Candidate>,
    writer: Writer,
}

/// A rule that can help to allow a write.
pub struct Candidate {
    /// What a row has to meet before the write.
    pub before: Condition,
    /// What it has to meet afterwards.
    pub after: Condition,
    /// Beside [`AuthorizedWrite::fields`].
    covers: Vec<bool>,
    /// What it fills in, beyond what was sent.
    sets: Vec<Assignment>,
}

/// The rules under which a write is tried, and the values that they fill in.
pub struct Choice<'a> {
    /// Indexes into [`AuthorizedWrite::rules`].
    pub rules: Vec<usize>,
    /// No two are for one attribute.
    pub sets: Vec<&'a Assignment>,
}

impl AuthorizedWrite {
    /// Checks the values, and finds the rules.
    pub fn new(write: Write, writer: Writer) -> Result<Self, WriteError> {
        let fields = write.sent.iter().map(|assignment| assignment.attribute).collect();
        let authorized = Self::with_fields(write, fields, writer)?;
        for assignment in &authorized.sent {
            authorized.check(assignment)?;
        }
        Ok(authorized)
    }

    /// For hand-written SQL, which has to store what a rule sets by itself.
    pub fn of_intent<E>(intent: WriteIntent<E>, writer: Writer) -> Result<Self, WriteError> {
        let mut authorized = Self::with_fields(intent.write, intent.fields, writer)?;
        for rule in &mut authorized.rules {
            let stored = rule.sets.drain(..).map(|assignment| assignment.condition());
            rule.after = Condition::all(stored.chain([rule.after.clone()]));
        }
        Ok(authorized)
    }

    fn with_fields(
        Write { entity, action, rows, sent }: Write,
        fields: Vec<&'static Attribute>,
        writer: Writer,
    ) -> Result<Self, WriteError> {
        let is_by_key = matches!(rows, Rows::ByKey(_));
        let mut write = Self {
            entity,
            action,
            rows: Condition::FALSE,
            is_by_key,
            sent,
            fields,
            rules: Vec::new(),
            writer,
        };
        write.rows = match (rows, &write.writer) {
            (Rows::New, _) => Condition::FALSE,
            (Rows::ByKey(key), _) => {
                let row = key.condition(entity);
                let visible = write.visible(entity, &row);
                Condition::all([row, visible])
            }
            (Rows::Matching(filter), Writer::Service) => filter,
            (Rows::Matching(filter), Writer::Caller(policies)) => {
                filtered_rows(policies, entity, filter).map_err(RetrieveError::from)?
            }
        };
        write.rules = match &write.writer {
            Writer::Service => vec![Candidate {
                before: Condition::TRUE,
                after: Condition::TRUE,
                covers: vec![true; write.fields.len()],
                sets: Vec::new(),
            }],
            Writer::Caller(policies) => policies
                .write_rules(entity, action)
                .filter_map(|rule| write.candidate(rule))
                .collect(),
        };
        write
            .rules
            .sort_by_key(|rule| rule.covers.iter().filter(|is_covered| !**is_covered).count());
        Ok(write)
    }

    /// `None` if the rule cannot hold, covers nothing that is sent, or sets a field to another value than is sent.
    fn candidate(&self, rule: &WriteRuleData) -> Option<Candidate> {
        let is_sent =
            |set: &Assignment| self.sent.iter().any(|sent| sent.attribute == set.attribute);
        if rule.sets.iter().any(|set| is_sent(set) && !self.sent.contains(set)) {
            return None;
        }
        let covers = self.fields.iter().map(|field| rule.covers(field.index)).collect();
        // An update that sends nothing changes nothing.
        let changes_row = !self.fields.is_empty() || self.action == Action::Create;
        let sets = rule.sets.iter().filter(|set| changes_row && !is_sent(set)).cloned().collect();
        let candidate = Candidate { before: rule.before(), after: rule.after(), covers, sets };
        let has_say = self.fields.is_empty() || candidate.covers.contains(&true);
        (has_say && !candidate.before.is_false() && !candidate.after.is_false())
            .then_some(candidate)
    }

    /// Holds a value to its field's constraints.
    pub fn check(&self, Assignment { attribute, value }: &Assignment) -> Result<(), WriteError> {
        match value {
            NewValue::Null => check_value(self.entity, attribute, None),
            NewValue::Value(value) => check_value(self.entity, attribute, Some(value)),
            NewValue::Unwritable => {
                let problem = Problem::new("", "is out of range, or has no JSON form");
                Err(WriteError::invalid(Some(attribute), &problem))
            }
            NewValue::Increment(_)
            | NewValue::Target(_)
            | NewValue::Link(_)
            | NewValue::Unlink(_) => Ok(()),
        }
    }

    /// The rows that the writer may know of, among those that meet `asked`.
    pub fn visible(&self, entity: &'static EntityInfo, asked: &Condition) -> Condition {
        match &self.writer {
            Writer::Service => Condition::TRUE,
            Writer::Caller(policies) => visible_rows(policies, entity, asked),
        }
    }

    /// Picks from the rules that may yet hold, leaving out each that sets another value than an earlier one.
    /// `None` if they cannot allow the write.
    pub fn choose(&self, rules: &[usize]) -> Option<Choice<'_>> {
        let mut choice = Choice { rules: Vec::new(), sets: Vec::new() };
        for &index in rules {
            let sets = &self.rules.get(index)?.sets;
            let differs = |set: &Assignment| {
                choice.sets.iter().any(|chosen| chosen.attribute == set.attribute && *chosen != set)
            };
            if !sets.iter().any(differs) {
                let further: Vec<_> =
                    sets.iter().filter(|set| !choice.sets.contains(set)).collect();
                choice.sets.extend(further);
                choice.rules.push(index);
            }
        }
        self.allows(&choice, &choice.rules).then_some(choice)
    }

    /// Whether a write that was made under `choice` may stand, where these of its rules hold before and after.
    pub fn allows(&self, choice: &Choice<'_>, holding: &[usize]) -> bool {
        let holding = || holding.iter().filter_map(|index| self.rules.get(*index));
        holding().next().is_some()
            && (0..self.fields.len()).all(|field| holding().any(|rule| rule.covers[field]))
            && choice.sets.iter().all(|set| holding().any(|rule| rule.sets.contains(set)))
    }

    /// The refusal. It names the fields that no rule covers, which does not depend on any row.
    pub fn forbidden(&self) -> WriteError {
        let is_covered = |field: usize| self.rules.iter().any(|rule| rule.covers[field]);
        let fields = self.fields.iter().enumerate();
        let uncovered = fields.filter(|(index, _)| !self.rules.is_empty() && !is_covered(*index));
        let verb = match self.action {
            Action::Create => "create",
            Action::Update => "change",
            Action::Delete => "delete",
        };
        WriteError::forbidden(verb, self.entity, uncovered.map(|(_, field)| *field).collect())
    }
}
