//! Decides which parts of a caller's filter have to wait for the rules.
//!
//! A database tests the parts of a filter in any order. If it ran a caller's comparison on a hidden
//! value, and then the caller's slow patterns, the time would tell whether the comparison held. So
//! only a few plain comparisons stand beside the rules, where an index can serve them, and all
//! else is [guarded](Condition::Guarded). PostgreSQL's row security draws the same line.
//! `#[entity(search_before_rules)]` moves the searches of one field across it.

use crate::query::{Condition, Term, Test};
use crate::schema::entity::{Attribute, Role};

/// Enough for an index on several columns, and too few to make a row slow.
const MOST_TESTS: usize = 8;
/// A longer list takes a time that shows, at the first row that is tested against it.
const MOST_VALUES: usize = 1000;

#[derive(Clone, Copy, Default)]
struct Cost {
    tests: usize,
    values: usize,
}

impl Cost {
    fn plus(self, other: Self) -> Self {
        Self { tests: self.tests + other.tests, values: self.values + other.values }
    }

    fn is_slight(self) -> bool {
        self.tests <= MOST_TESTS && self.values <= MOST_VALUES
    }
}

/// The parts of `filter` that may run before the rules, and those that may not.
pub(super) fn split(filter: &Condition) -> (Vec<&Condition>, Vec<&Condition>) {
    let parts = filter.conjuncts();
    // It keeps its index only alone: then no other comparison decides whether it is reached.
    let long_list = parts.iter().position(|part| {
        !matches!(part, Condition::Not(_))
            && cost(part).is_some_and(|cost| cost.tests == 1 && !cost.is_slight())
    });
    let mut spent = Cost::default();
    let mut plain = Vec::new();
    let mut deferred = Vec::new();
    for (index, part) in parts.iter().enumerate() {
        let total = cost(part).map(|cost| spent.plus(cost)).filter(|total| total.is_slight());
        match (long_list, total) {
            (Some(alone), _) if alone == index => plain.push(part),
            (None, Some(total)) => {
                spent = total;
                plain.push(part);
            }
            _ => deferred.push(part),
        }
    }
    (plain, deferred)
}

/// `None` for a subquery, and for a search in a text, a list or JSON.
fn cost(condition: &Condition) -> Option<Cost> {
    match condition {
        Condition::All(parts) | Condition::Any(parts) => {
            parts.iter().try_fold(Cost::default(), |sum, part| Some(sum.plus(cost(part)?)))
        }
        Condition::Not(inner) => cost(inner),
        Condition::Test(_, Test::OneOf(values)) => Some(Cost { tests: 1, values: values.len() }),
        Condition::Test(_, Test::IsNull | Test::Beyond(..) | Test::AtOrBeyond(..)) => {
            Some(Cost { tests: 1, values: 1 })
        }
        // These compare a foreign key, of the row or of a many-to-many table.
        Condition::Exists(relation, inner) if has_foreign_key(relation) => match &**inner {
            Condition::Test(Term::Field(field), Test::OneOf(_)) if field.settings.key => {
                cost(inner)
            }
            _ if inner.is_true() && matches!(relation.role, Role::One(_)) => {
                Some(Cost { tests: 1, values: 1 })
            }
            _ => None,
        },
        Condition::Test(term, _) if term.field().settings.search_before_rules => {
            Some(Cost { tests: 1, values: 1 })
        }
        Condition::Test(..)
        | Condition::Exists(..)
        | Condition::Guarded(..)
        | Condition::Undefined => None,
    }
}

fn has_foreign_key(relation: &Attribute) -> bool {
    let is_many = |end: &Attribute| matches!(end.role, Role::Many(_));
    !is_many(relation)
        || relation.settings.table.is_some()
        || relation.target().is_some_and(|target| {
            let mut ends = target.attributes.iter().filter(|end| end.settings.table.is_some());
            ends.any(|end| {
                let near = end.target().and_then(|near| near.attributes.get(relation.index));
                near == Some(relation)
            })
        })
}
