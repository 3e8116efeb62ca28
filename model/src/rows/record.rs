//! One entity in memory, as the evaluator reads it: a Rust struct, a snapshot of one or a JSON object.

use std::borrow::Cow;

use serde_json::Value;

use super::origin::Origin;
use super::snapshot::{SnapshotRecord, SnapshotRecords};
use crate::json::ValueBuffer;
use crate::query::Condition;
use crate::schema::entity::{Attribute, Primitive, Record, Records, Role};

#[derive(Clone, Copy)]
pub(crate) enum RecordRef<'a> {
    Typed(&'a dyn Record),
    Snapshot(SnapshotRecord<'a>),
    /// An object in which a field that is not there was not loaded.
    Json(&'a Value),
    /// What a whole entity's `Serialize` wrote, which may leave a null out.
    Written(&'a Value),
    /// A row that was fetched for another call. Its relations hold only what that caller could see
    /// and asked for, and some fields may hold what a rule made of their values.
    Foreign(&'a Value, &'a Origin),
}

impl<'a> RecordRef<'a> {
    /// `None` when the field was not loaded.
    #[inline(always)]
    pub(crate) fn value(self, attribute: &Attribute) -> Option<Cow<'a, Value>> {
        match self {
            Self::Typed(record) => record.value(attribute).map(Cow::Owned),
            Self::Snapshot(record) => record.value(attribute).map(Cow::Owned),
            Self::Json(object) | Self::Foreign(object, _) => {
                object.get(attribute.name).map(Cow::Borrowed)
            }
            Self::Written(object) => {
                let omitted = attribute.settings.omits_null.then_some(&Value::Null);
                object.get(attribute.name).or(omitted).map(Cow::Borrowed)
            }
        }
    }

    /// The field, if it can be read with no JSON value on the way.
    #[inline(always)]
    pub(crate) fn primitive(self, attribute: &Attribute) -> Option<Primitive<'a>> {
        match self {
            Self::Typed(record) => record.primitive(attribute),
            Self::Snapshot(record) => record.primitive(attribute),
            Self::Json(_) | Self::Written(_) | Self::Foreign(..) => None,
        }
    }

    /// Adds the field to `buffer`, if it is loaded and [plain](ValueBuffer::add_plain).
    #[inline]
    pub(crate) fn copy(self, attribute: &Attribute, buffer: &mut ValueBuffer) -> bool {
        match self {
            Self::Typed(record) => record.copy(attribute, buffer),
            _ => self.value(attribute).is_some_and(|value| buffer.add_plain(&*value)),
        }
    }

    /// `None` when the relation was not loaded.
    pub(crate) fn related(self, attribute: &Attribute) -> Option<Linked<'a>> {
        let object = match self {
            Self::Typed(record) => return Some(Linked::Typed(record.related(attribute)?, 0)),
            Self::Snapshot(record) => return record.related(attribute).map(Linked::Snapshot),
            Self::Json(object) | Self::Written(object) | Self::Foreign(object, _) => object,
        };
        let objects = match (attribute.role, object.get(attribute.name)?) {
            (Role::One(_), Value::Null) => &[],
            (Role::One(_), one @ Value::Object(_)) => std::slice::from_ref(one),
            (Role::Many(_), Value::Array(many)) => many,
            _ => return None,
        };
        Some(Linked::Json(objects.iter(), self))
    }

    /// Whether its relations can lack rows that exist.
    pub(crate) fn is_foreign(self) -> bool {
        matches!(self, Self::Foreign(..))
    }

    /// Whether the field holds a rule's redaction, and not its value.
    pub(crate) fn is_redacted(self, attribute: &Attribute) -> bool {
        matches!(self, Self::Foreign(_, origin) if origin.redacts(attribute))
    }

    /// Whether a relation that holds `found` rows holds all that meet `condition`.
    pub(crate) fn has_all(self, relation: &Attribute, condition: &Condition, found: usize) -> bool {
        let Self::Foreign(_, origin) = self else { return true };
        (found == 1 && matches!(relation.role, Role::One(_)))
            || origin.has_all(relation, condition, found)
    }

    /// A record of the same kind, for an object inside this one.
    fn inner(self, object: &'a Value) -> Self {
        match self {
            Self::Typed(_) | Self::Json(_) => Self::Json(object),
            Self::Snapshot(_) | Self::Written(_) => Self::Written(object),
            Self::Foreign(_, origin) => Self::Foreign(object, origin),
        }
    }
}

/// The records at the other end of a relation.
pub(crate) enum Linked<'a> {
    Typed(&'a dyn Records, usize),
    Snapshot(SnapshotRecords<'a>),
    /// With the record that holds them.
    Json(std::slice::Iter<'a, Value>, RecordRef<'a>),
}

impl<'a> Iterator for Linked<'a> {
    type Item = RecordRef<'a>;

    fn next(&mut self) -> Option<RecordRef<'a>> {
        match self {
            Self::Typed(records, next) => {
                *next += 1;
                records.at(*next - 1).map(RecordRef::Typed)
            }
            Self::Snapshot(records) => records.next().map(RecordRef::Snapshot),
            Self::Json(objects, outer) => objects.next().map(|object| outer.inner(object)),
        }
    }
}
