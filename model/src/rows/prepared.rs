//! A condition that is about to be decided for many snapshots.
//!
//! Most rules say that some fields equal the caller's values, such as a tenant or an owner. Those are
//! compared straight with a snapshot's entries. Any other condition, or any other value, goes to the evaluator.

use serde_json::Value;

use super::evaluate::{Undecided, holds};
use super::record::RecordRef;
use super::snapshot::{Entry, SnapshotRecord};
use crate::json::Token;
use crate::query::{Condition, Term, Test};
use crate::schema::entity::{Attribute, ValueKind};

pub(crate) struct PreparedCondition {
    /// The first parts of the condition, as far as they are equalities.
    equalities: Vec<(&'static Attribute, Operand)>,
    /// Whether there is no other part.
    is_complete: bool,
    condition: Condition,
}

enum Operand {
    Boolean(bool),
    Integer(i64),
    Text(String),
    /// In lower case. Other text can still be the same UUID.
    Uuid(String),
}

impl PreparedCondition {
    /// `condition` for records that are known to meet `given`.
    pub(crate) fn new(condition: &Condition, given: &Condition) -> Self {
        let parts = condition.conjuncts().iter().filter(|part| !given.conjuncts().contains(part));
        let condition = Condition::all(parts.cloned());
        let equalities: Vec<_> = condition.conjuncts().iter().map_while(equality).collect();
        Self { is_complete: equalities.len() == condition.conjuncts().len(), equalities, condition }
    }

    #[inline(always)]
    pub(crate) fn holds(&self, record: SnapshotRecord<'_>) -> Result<bool, Undecided> {
        match self.compare(record) {
            Some(verdict) => Ok(verdict),
            None => self.evaluate(record),
        }
    }

    #[inline(always)]
    fn compare(&self, record: SnapshotRecord<'_>) -> Option<bool> {
        let text = |start: &usize, length: &u32| {
            record.values().text.as_bytes().get(*start..)?.get(..*length as usize)
        };
        for (field, operand) in &self.equalities {
            let Entry::Scalar(token) = record.entry(field)? else { return None };
            let is_equal = match (operand, token) {
                (Operand::Text(wanted), Token::Text(start, length)) => {
                    wanted.as_bytes() == text(start, length)?
                }
                (Operand::Uuid(wanted), Token::Text(start, length)) => {
                    (wanted.as_bytes() == text(start, length)?).then_some(true)?
                }
                (Operand::Integer(wanted), Token::Integer(number)) => wanted == number,
                (Operand::Boolean(wanted), Token::Boolean(flag)) => wanted == flag,
                _ => return None,
            };
            if !is_equal {
                return Some(false);
            }
        }
        self.is_complete.then_some(true)
    }

    #[inline(never)]
    fn evaluate(&self, record: SnapshotRecord<'_>) -> Result<bool, Undecided> {
        holds(&self.condition, RecordRef::Snapshot(record))
    }
}

fn equality(condition: &Condition) -> Option<(&'static Attribute, Operand)> {
    let Condition::Test(Term::Field(field), Test::OneOf(values)) = condition else { return None };
    let [value] = &values[..] else { return None };
    let operand = match (field.kind(), value.to_json()) {
        (ValueKind::Boolean, Value::Bool(flag)) => Operand::Boolean(flag),
        (ValueKind::Integer, Value::Number(number)) => Operand::Integer(number.as_i64()?),
        (ValueKind::Text | ValueKind::Enum, Value::String(text)) => Operand::Text(text),
        (ValueKind::Uuid, Value::String(text)) => Operand::Uuid(text),
        _ => return None,
    };
    Some((field, operand))
}
