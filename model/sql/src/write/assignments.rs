//! Works out which columns a write sets, and which foreign keys have to be looked at afterwards.
//!
//! One column can belong to several attributes: `author_id` to a field and to a relation, or `tenant_id` to a field
//! and to each foreign key of several columns. A write must not reach one of them by way of another.

use rietveld_model::query::{Assignment, Condition, NewValue, RetrieveError, RowKey};
use rietveld_model::schema::entity::{Attribute, EntityInfo};
use rietveld_model::write::{Action, AuthorizedWrite, WriteError};
use serde_json::Value;

use super::visibility::reads_table;
use crate::column::Column;
use crate::mapping::{End, EntityTable, ForeignKey, Link, Mapping, Storage};

pub(super) const EVERY_ROW: Condition = Condition::All(Vec::new());

/// What a column is set to.
pub(super) enum ColumnValue<'a> {
    Null,
    Value(&'a Column, &'a Value),
    Sum(&'a Column, i64),
    /// The value that another row has in the column that this one refers to.
    Referenced {
        holder: &'a End,
        referenced: &'a End,
        target: &'static EntityInfo,
        key: &'a RowKey,
    },
}

/// What a foreign key has to meet after the write.
pub(super) struct TargetCheck<'a> {
    pub(super) relation: &'static Attribute,
    pub(super) key: &'a ForeignKey,
    pub(super) expected: Expected,
}

pub(super) enum Expected {
    /// It is not null. Its target could have been deleted just before the write looked it up.
    Set,
    Null,
    /// It refers to a row that meets this.
    Row(Condition),
    /// It is null, or refers to one of these rows.
    Visible(Condition),
    /// It is null. The write could have made any target visible, and which one it has is known only afterwards.
    Unverifiable,
}

/// A target that the write names by the values of its foreign key, and that has to be visible beforehand.
pub(super) struct NamedTarget<'a> {
    pub(super) relation: &'static Attribute,
    /// Beside the foreign key's columns.
    pub(super) values: Vec<(&'a Column, &'a Value)>,
    pub(super) visible: Condition,
}

#[derive(Default)]
pub(super) struct Assignments<'a> {
    /// By their quoted names.
    pub(super) columns: Vec<(&'a str, ColumnValue<'a>)>,
    pub(super) targets: Vec<TargetCheck<'a>>,
    pub(super) named_targets: Vec<NamedTarget<'a>>,
    /// The fields whose new values only the database knows, and that have yet to be held to their constraints.
    pub(super) computed: Vec<&'a Column>,
}

impl<'a> Assignments<'a> {
    /// `sets` are the values that the rules fill in.
    pub(super) fn new(
        mapping: &Mapping,
        table: &'a EntityTable,
        write: &'a AuthorizedWrite,
        sets: &[&'a Assignment],
    ) -> Result<Self, WriteError> {
        let mut found = Self::default();
        let all = || sets.iter().copied().chain(&write.sent);
        // Fields come first, so a relation that would change one fails its check.
        for Assignment { attribute, value } in
            all().filter(|given| given.attribute.target().is_none())
        {
            let column = table.column(attribute)?;
            let value = match value {
                NewValue::Value(value) => ColumnValue::Value(column, value),
                NewValue::Increment(step) => {
                    found.computed.push(column);
                    ColumnValue::Sum(column, *step)
                }
                NewValue::Null => ColumnValue::Null,
                NewValue::Unwritable
                | NewValue::Target(_)
                | NewValue::Link(_)
                | NewValue::Unlink(_) => {
                    return Err(column.error("the write gives it no value").into());
                }
            };
            found.columns.push((&column.name, value));
        }
        for Assignment { attribute, value } in
            all().filter(|given| given.attribute.target().is_some())
        {
            match value {
                NewValue::Link(_) | NewValue::Unlink(_) => {}
                NewValue::Target(key) => found.refer(table, write.action, attribute, Some(key))?,
                _ => found.refer(table, write.action, attribute, None)?,
            }
        }
        let is_assigned = |relation: &Attribute| all().any(|given| given.attribute == relation);
        for check in touched_relations(table, write).filter(|check| !is_assigned(check.relation)) {
            found.add_touched(mapping, table, check);
        }
        Ok(found)
    }

    /// For hand-written SQL, which has set the write's fields to values that are not known here.
    pub(super) fn of_intent(
        mapping: &Mapping,
        table: &'a EntityTable,
        write: &'a AuthorizedWrite,
    ) -> Self {
        let computed = write.fields.iter().filter_map(|field| table.column(field).ok()).collect();
        let mut found = Self { computed, ..Self::default() };
        for check in touched_relations(table, write) {
            found.add_touched(mapping, table, check);
        }
        found
    }

    /// Adds the check of a relation whose columns are written by way of other attributes.
    fn add_touched(&mut self, mapping: &Mapping, table: &EntityTable, mut check: TargetCheck<'a>) {
        if let (Expected::Visible(visible), Some(target)) =
            (&check.expected, check.relation.target())
            && reads_table(mapping, target, visible, table)
        {
            let given = |holder: &End| match self
                .columns
                .iter()
                .find(|(name, _)| *name == holder.name)?
                .1
            {
                ColumnValue::Value(column, value) => {
                    Some((column, value)).filter(|_| !value.is_null())
                }
                ColumnValue::Null | ColumnValue::Sum(..) | ColumnValue::Referenced { .. } => None,
            };
            match check.key.holder.iter().map(given).collect() {
                Some(values) => {
                    let target =
                        NamedTarget { relation: check.relation, values, visible: visible.clone() };
                    self.named_targets.push(target);
                }
                None => check.expected = Expected::Unverifiable,
            }
        }
        self.targets.push(check);
    }

    fn refer(
        &mut self,
        table: &'a EntityTable,
        action: Action,
        relation: &'static Attribute,
        target_key: Option<&'a RowKey>,
    ) -> Result<(), WriteError> {
        let (target, Link::Holds(key)) = table.link(relation)? else {
            return Err(RetrieveError::new(format!(
                "`{}.{}`: the other table holds its foreign key; set the relation that leads back here",
                table.entity.name, relation.settings.stem
            ))
            .into());
        };
        let mut is_whole = true;
        for (holder, referenced) in key.holder.iter().zip(&key.referenced) {
            let is_set = self.columns.iter().any(|(name, _)| *name == holder.name);
            let fills_in = action == Action::Create && target_key.is_some();
            if is_set || (!fills_in && belongs_to_another(table, key, holder)) {
                is_whole = false;
                continue;
            }
            let value = target_key.map_or(ColumnValue::Null, |key| ColumnValue::Referenced {
                holder,
                referenced,
                target,
                key,
            });
            self.columns.push((&holder.name, value));
        }
        let expected = match (target_key, is_whole) {
            (Some(_), true) => Expected::Set,
            (Some(target_key), false) => Expected::Row(target_key.condition(target)),
            (None, true) => return Ok(()),
            (None, false) => Expected::Null,
        };
        self.targets.push(TargetCheck { relation, key, expected });
        Ok(())
    }

    /// The relations that may now refer to a hidden or a missing row. An error names them all, since a database
    /// does not always say which foreign key is broken, and a hidden row has to look like a missing one.
    pub(super) fn doubtful_relations(&self) -> Vec<&'static Attribute> {
        let doubtful = self.targets.iter().filter(|check| !matches!(check.expected, Expected::Set));
        doubtful.map(|check| check.relation).collect()
    }
}

/// The quoted names of the columns of the entity's own table in which an attribute is stored.
pub(super) fn columns_of<'a>(table: &'a EntityTable, attribute: &Attribute) -> Vec<&'a str> {
    match table.attributes.get(attribute.index) {
        Some(Ok(Storage::Column(column))) => vec![&column.name],
        Some(Ok(Storage::Link(_, Link::Holds(key)))) => {
            key.holder.iter().map(|end| &*end.name).collect()
        }
        Some(Ok(Storage::Link(..)) | Err(_)) | None => Vec::new(),
    }
}

/// Whether a narrower attribute has this column of a foreign key, as `tenant_id` is a field of its own.
fn belongs_to_another(table: &EntityTable, key: &ForeignKey, column: &End) -> bool {
    table.entity.attributes.iter().any(|other| {
        let columns = columns_of(table, other);
        columns.len() < key.holder.len() && columns.contains(&&*column.name)
    })
}

/// A check for each relation that has a column which the caller's values can change.
fn touched_relations<'a>(
    table: &'a EntityTable,
    write: &'a AuthorizedWrite,
) -> impl Iterator<Item = TargetCheck<'a>> {
    write.entity.attributes.iter().filter_map(move |relation| {
        let (target, Link::Holds(key)) = table.link(relation.target().and(Some(relation))?).ok()?
        else {
            return None;
        };
        let held = columns_of(table, relation);
        let changes_it = |field: &&Attribute| {
            let columns = columns_of(table, field);
            // Two relations on the very same columns are alternatives, of which a row has one.
            let is_alternative = *field != relation && field.target().is_some() && columns == held;
            !is_alternative && columns.iter().any(|column| held.contains(column))
        };
        write.fields.iter().any(changes_it).then(|| TargetCheck {
            relation,
            key,
            expected: Expected::Visible(write.visible(target, &EVERY_ROW)),
        })
    })
}
