//! Takes one write through its steps, and tries it again under other rules where the first choice does not hold.

use std::collections::HashMap;

use rietveld_model::query::{Condition, NewValue, RetrieveError, RowKey};
use rietveld_model::write::{Action, AuthorizedWrite, Choice, WriteError};
use serde_json::Value;

use super::assignments::{Assignments, columns_of};
use super::inspection::{Inspected, Inspection, stays_in_row};
use super::statements::{self, Lock};
use super::violation::Attempted;
use crate::catalog::TableKind;
use crate::connection::Statement;
use crate::dialect::Dialect;
use crate::mapping::{EntityTable, Mapping, table_name};
use crate::transaction::{Label, Open, StoredRows};
use crate::writer::Target;

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    /// How many of the entity's rows it may change.
    pub(crate) rows: usize,
    /// How many pairs one of its links may add or remove.
    pub(crate) pairs: usize,
}

pub(crate) struct Execution<'a> {
    pub(super) open: &'a mut Open,
    pub(super) target: Target<'a>,
    pub(super) table: &'a EntityTable,
    pub(super) write: &'a AuthorizedWrite,
    pub(super) limits: Limits,
}

/// Rows that are written under the same rules, and so get the same values.
pub(super) struct Group<'a> {
    pub(super) choice: Choice<'a>,
    /// `None` for a new row, and for one that the writing statement itself finds and locks.
    locked: Option<Vec<RowKey>>,
}

/// The rows of a group after its statements.
enum Written {
    Inspected(Vec<Inspected>),
    Keys(Vec<RowKey>),
}

enum Attempt {
    Allowed(Vec<RowKey>),
    /// Some rules do not hold on the new state, and are now ruled out.
    Failed,
}

/// The rules that earlier attempts have found not to hold on the new state.
#[derive(Default)]
struct RuledOut {
    /// For a write of one row.
    for_all: Vec<usize>,
    /// For a bulk write, by each row's key.
    for_row: HashMap<Vec<Value>, Vec<usize>>,
}

impl<'a> Execution<'a> {
    pub(crate) fn new(
        open: &'a mut Open,
        mapping: &'a Mapping,
        write: &'a AuthorizedWrite,
        limits: Limits,
    ) -> Result<Self, WriteError> {
        let target = Target { mapping, order: open.settings.order };
        Ok(Self { open, target, table: mapping.table(write.entity)?, write, limits })
    }

    fn all_rules(&self) -> Vec<usize> {
        (0..self.write.rules.len()).collect()
    }

    /// The keys that the rows have afterwards.
    pub(super) async fn run(mut self) -> Result<Vec<RowKey>, WriteError> {
        if self.write.action != Action::Create {
            self.open.note_change(&self.table.name);
        }
        let mut ruled_out = RuledOut::default();
        // Each attempt that fails rules out a rule for each row that it fails on.
        for _ in 0..=self.write.rules.len() {
            match self.attempt(&mut ruled_out).await? {
                Attempt::Allowed(keys) => return Ok(keys),
                Attempt::Failed if ruled_out.for_all.len() == self.write.rules.len() => break,
                // Those rules may have filled in values, or kept out a rule that sets others.
                Attempt::Failed => self.open.undo_write().await?,
            }
        }
        Err(self.write.forbidden())
    }

    async fn attempt(&mut self, ruled_out: &mut RuledOut) -> Result<Attempt, WriteError> {
        let write = self.write;
        let groups = self.groups(ruled_out).await?;
        let mut assigned = Vec::new();
        for group in &groups {
            group.choice.sets.iter().try_for_each(|set| write.check(set))?;
            assigned.push(Assignments::new(
                self.target.mapping,
                self.table,
                write,
                &group.choice.sets,
            )?);
        }
        self.find_targets(&groups, &assigned).await?;
        let mut written = Vec::new();
        for (group, assignments) in groups.iter().zip(&assigned) {
            written.push(self.change(group, assignments).await?);
        }
        let is_one_row =
            groups.iter().map(|group| group.locked.as_ref().map_or(1, Vec::len)).sum::<usize>()
                == 1;
        let mut keys = Vec::new();
        let mut has_failed = false;
        for ((group, assignments), written) in groups.iter().zip(&assigned).zip(written) {
            let rows = match written {
                Written::Inspected(rows) => rows,
                Written::Keys(keys) => {
                    self.inspect(&keys, &self.afterwards(&group.choice, assignments)).await?
                }
            };
            for Inspected { key, holds } in rows {
                let (holding, failing) = split(&group.choice.rules, &holds);
                if write.allows(&group.choice, &holding) {
                    keys.push(key);
                    continue;
                }
                has_failed = true;
                if is_one_row {
                    ruled_out.for_all.extend(failing);
                } else if self.keeps_keys(assignments) {
                    ruled_out.for_row.entry(key.0).or_default().extend(failing);
                } else {
                    return Err(write.forbidden());
                }
            }
        }
        Ok(if has_failed { Attempt::Failed } else { Attempt::Allowed(keys) })
    }

    fn keeps_keys(&self, assignments: &Assignments<'_>) -> bool {
        let mut columns = self.write.entity.key().flat_map(|field| columns_of(self.table, field));
        !columns.any(|column| assignments.columns.iter().any(|(name, _)| *name == column))
    }

    async fn groups(&mut self, ruled_out: &RuledOut) -> Result<Vec<Group<'a>>, WriteError> {
        let write = self.write;
        let mut rules = self.all_rules();
        rules.retain(|rule| !ruled_out.for_all.contains(rule));
        match write.choose(&rules) {
            Some(choice) if write.action == Action::Create || self.needs_no_lock(&rules) => {
                Ok(vec![Group { choice, locked: None }])
            }
            None if write.action == Action::Create => Err(write.forbidden()),
            Some(_) | None => self.lock(&rules, ruled_out).await,
        }
    }

    /// Whether the one rule's condition can stand in the writing statement. If PostgreSQL has to wait for the row,
    /// it tests the row's new version against the old versions of all others, so the condition may read no other.
    fn needs_no_lock(&self, rules: &[usize]) -> bool {
        let write = self.write;
        let [only] = rules else { return false };
        let sets_column = write.sent.iter().any(|sent| sent.attribute.target().is_none());
        let is_exact = match self.open.dialect() {
            Dialect::Sqlite => true,
            Dialect::Postgres => stays_in_row(self.table, &write.rules[*only].before),
        };
        write.is_by_key && is_exact && (sets_column || write.action == Action::Delete)
    }

    /// Locks the write's rows, and sorts them by the rules that hold on them.
    async fn lock(
        &mut self,
        rules: &[usize],
        ruled_out: &RuledOut,
    ) -> Result<Vec<Group<'a>>, WriteError> {
        let write = self.write;
        let conditions = rules.iter().map(|rule| &write.rules[*rule].before).collect();
        let inspection = Inspection { table: self.table, conditions, written: None };
        let lock = if write.action == Action::Delete { Lock::Delete } else { Lock::Change };
        let limit = if write.is_by_key { 1 } else { self.limits.rows };
        let statement =
            statements::select(self.target, &write.rows, &inspection, lock, Some(limit + 1))?;
        let rows = self.execute("SELECT", statement, None).await?;
        match rows.len() {
            0 if write.is_by_key => return Err(WriteError::not_found(write.entity)),
            found if found > limit && write.is_by_key => return Err(self.shared_key()),
            found if found > limit => return Err(WriteError::too_many_rows(limit)),
            _ => {}
        }
        let mut groups: Vec<Group<'a>> = Vec::new();
        for row in rows {
            let Inspected { key, holds } = inspection.read(&*row)?;
            let (mut holding, _) = split(rules, &holds);
            if let Some(failed) = ruled_out.for_row.get(&key.0) {
                holding.retain(|rule| !failed.contains(rule));
            }
            let choice = write.choose(&holding).ok_or_else(|| write.forbidden())?;
            match groups.iter_mut().find(|group| group.choice.rules == choice.rules) {
                Some(group) => group.locked.get_or_insert_default().push(key),
                None => groups.push(Group { choice, locked: Some(vec![key]) }),
            }
        }
        Ok(groups)
    }

    fn afterwards<'i>(
        &self,
        choice: &Choice<'_>,
        assignments: &'i Assignments<'i>,
    ) -> Inspection<'i>
    where
        'a: 'i,
    {
        let conditions = choice.rules.iter().map(|rule| &self.write.rules[*rule].after).collect();
        Inspection { table: self.table, conditions, written: Some(assignments) }
    }

    async fn change(
        &mut self,
        group: &Group<'a>,
        assignments: &Assignments<'_>,
    ) -> Result<Written, WriteError> {
        let write = self.write;
        let has_links = write
            .sent
            .iter()
            .any(|sent| matches!(sent.value, NewValue::Link(_) | NewValue::Unlink(_)));
        let afterwards = self.afterwards(&group.choice, assignments);
        let keys = match &group.locked {
            Some(keys) if write.action == Action::Update && assignments.columns.is_empty() => {
                keys.clone()
            }
            Some(keys) if write.action == Action::Delete => {
                self.change_rows(group, assignments, &Inspection::of_keys(self.table)).await?;
                let deleted = |key: &RowKey| Inspected {
                    key: key.clone(),
                    holds: vec![true; group.choice.rules.len()],
                };
                return Ok(Written::Inspected(keys.iter().map(deleted).collect()));
            }
            _ if write.action == Action::Delete
                || (!has_links
                    && afterwards.stays_in_row()
                    && self.table.kind == TableKind::Table) =>
            {
                return self
                    .change_rows(group, assignments, &afterwards)
                    .await
                    .map(Written::Inspected);
            }
            _ => {
                let rows =
                    self.change_rows(group, assignments, &Inspection::of_keys(self.table)).await?;
                rows.into_iter().map(|row| row.key).collect()
            }
        };
        for sent in &write.sent {
            self.change_links(&keys, sent).await?;
        }
        Ok(Written::Keys(keys))
    }

    async fn change_rows(
        &mut self,
        group: &Group<'a>,
        assignments: &Assignments<'_>,
        inspection: &Inspection<'_>,
    ) -> Result<Vec<Inspected>, WriteError> {
        let write = self.write;
        let batches = match &group.locked {
            Some(keys) => RowKey::batches(keys, write.entity),
            None => vec![(write.rows.clone(), 1)],
        };
        // A key that no constraint keeps unique could also find rows that are not the write's.
        let is_exact = self.table.has_unique_key || group.locked.is_none();
        let operation = match write.action {
            Action::Create => "INSERT",
            Action::Update => "UPDATE",
            Action::Delete => "DELETE",
        };
        let mut changed = Vec::new();
        for (batch, expected) in &batches {
            let before = group.choice.rules.iter().map(|rule| &write.rules[*rule].before);
            let rows: Vec<_> = [batch]
                .into_iter()
                .chain(before)
                .chain((!is_exact).then_some(&write.rows))
                .collect();
            let statement =
                statements::change(self.target, write.action, assignments, &rows, inspection)?;
            let rows = self.execute(operation, statement, Some(assignments)).await?;
            let may_cascade = write.action == Action::Delete && group.locked.is_some();
            if rows.len() < *expected && may_cascade && self.are_gone(batch).await? {
                continue;
            }
            if rows.len() != *expected {
                return Err(self.miscount(group, rows.len() > *expected).await);
            }
            for row in rows {
                changed.push(inspection.read(&*row)?);
            }
        }
        Ok(changed)
    }

    /// A row that a cascade has taken is not among those that its own `DELETE` returns.
    async fn are_gone(&mut self, rows: &Condition) -> Result<bool, WriteError> {
        let inspection = Inspection::of_keys(self.table);
        let statement = statements::select(self.target, rows, &inspection, Lock::None, Some(1))?;
        Ok(self.execute("SELECT", statement, None).await?.is_empty())
    }

    /// Why a statement has changed more or fewer rows than it was for.
    async fn miscount(&mut self, group: &Group<'a>, has_more: bool) -> WriteError {
        match (self.write.action, &group.locked) {
            _ if has_more => self.shared_key(),
            (Action::Create, _) => {
                let table = table_name(self.write.entity);
                RetrieveError::new(format!("a trigger or a rule of `{table}` has kept the row out"))
                    .into()
            }
            // With no rules it tells a missing row from one that may not be written.
            (Action::Update | Action::Delete, None) => self
                .lock(&[], &RuledOut::default())
                .await
                .err()
                .unwrap_or_else(|| self.write.forbidden()),
            (Action::Update | Action::Delete, Some(_)) => self.write.forbidden(),
        }
    }

    async fn inspect(
        &mut self,
        keys: &[RowKey],
        inspection: &Inspection<'_>,
    ) -> Result<Vec<Inspected>, WriteError> {
        let mut inspected = Vec::new();
        for (batch, expected) in RowKey::batches(keys, self.write.entity) {
            let statement = statements::select(self.target, &batch, inspection, Lock::None, None)?;
            let rows = self.execute("SELECT", statement, None).await?;
            if rows.len() > expected {
                return Err(self.shared_key());
            }
            if rows.len() < expected {
                let entity = self.write.entity.name;
                let cause = format!("`{entity}`: a row that was written is not found by its key");
                return Err(RetrieveError::new(cause).into());
            }
            for row in rows {
                inspected.push(inspection.read(&*row)?);
            }
        }
        Ok(inspected)
    }

    /// For hand-written SQL: locks its row, and returns the rules that hold on it.
    pub(crate) async fn check_before(mut self) -> Result<Vec<usize>, WriteError> {
        let rules = self.all_rules();
        let choice = match self.write.action {
            Action::Create => self.write.choose(&rules),
            Action::Update | Action::Delete => {
                self.lock(&rules, &RuledOut::default()).await?.pop().map(|group| group.choice)
            }
        };
        choice.map(|choice| choice.rules).ok_or_else(|| self.write.forbidden())
    }

    /// For hand-written SQL: fails unless enough of those rules still hold on the row with this key.
    pub(crate) async fn check_after(
        mut self,
        rules: Vec<usize>,
        key: RowKey,
    ) -> Result<(), WriteError> {
        let choice = Choice { rules, sets: Vec::new() };
        let assignments = Assignments::of_intent(self.target.mapping, self.table, self.write);
        let rows = self.inspect(&[key], &self.afterwards(&choice, &assignments)).await?;
        let is_allowed =
            |row: &Inspected| self.write.allows(&choice, &split(&choice.rules, &row.holds).0);
        if rows.iter().all(is_allowed) { Ok(()) } else { Err(self.write.forbidden()) }
    }

    pub(super) async fn execute(
        &mut self,
        operation: &'static str,
        statement: Statement,
        assignments: Option<&Assignments<'_>>,
    ) -> Result<StoredRows, WriteError> {
        let label = Label { operation, table: table_name(self.write.entity) };
        let attempted = match assignments {
            Some(assignments) => Attempted::Change(self.write.action, self.table, assignments),
            None => Attempted::Read,
        };
        self.open.run(label, statement).await.map_err(|error| attempted.error(error))
    }

    fn shared_key(&self) -> WriteError {
        let entity = self.write.entity;
        RetrieveError::new(format!(
            "`{}`: several rows of `{}` have the same key; mark fields that are unique together `#[entity(key)]`",
            entity.name,
            table_name(entity)
        ))
        .into()
    }
}

/// The rules that hold, and those that do not.
fn split(rules: &[usize], holds: &[bool]) -> (Vec<usize>, Vec<usize>) {
    let with = |verdict: bool| {
        let each = rules.iter().zip(holds).filter(|(_, holds)| **holds == verdict);
        each.map(|(rule, _)| *rule).collect()
    };
    (with(true), with(false))
}
