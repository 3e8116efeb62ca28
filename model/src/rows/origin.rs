//! What is known about rows that were fetched for another call, such as cached ones.
//!
//! Unlike an entity, such a row holds only what one caller asked for and could see. The encoder meets it
//! as JSON, and a serializer cannot be told: `#[serde(flatten)]` hides every name from it. So a row
//! notes its query in a thread-local while it is serialised.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use crate::query::{Condition, Item, Query};
use crate::schema::entity::Attribute;

thread_local! {
    static NOTED: RefCell<Noted> = const { RefCell::new(Noted::Off) };
    static SERIALISED: Cell<u64> = const { Cell::new(0) };
}

/// What has been serialised since [`noting_rows`] began.
enum Noted {
    /// Nobody is asking.
    Off,
    NoRow,
    Rows(Origin),
}

/// The queries that some rows answer.
#[derive(Clone, Default)]
pub(crate) struct Origin {
    queries: Vec<Arc<Query>>,
    /// Whether some come from another service, whose rules are not known here.
    is_received: bool,
}

impl Origin {
    pub(super) fn add_query(&mut self, query: &Arc<Query>) {
        if !self.queries.iter().any(|known| Arc::ptr_eq(known, query)) {
            self.queries.push(query.clone());
        }
    }

    pub(super) fn add_received(&mut self) {
        self.is_received = true;
    }

    /// Whether a rule has replaced the field's value in some of the rows.
    pub(crate) fn redacts(&self, field: &Attribute) -> bool {
        self.any_item(&|item| {
            matches!(item, Item::Value(selected, views)
                if *selected == field && views.iter().any(|view| !view.is_plain()))
        })
    }

    /// Whether a relation that holds `found` rows is sure to hold all that meet `condition`.
    pub(crate) fn has_all(
        &self,
        relation: &Attribute,
        condition: &Condition,
        found: usize,
    ) -> bool {
        let has_all = |query: &Query| {
            query.after.is_true()
                && query.skip == 0
                && query.take.is_none_or(|take| (found as u64) < take)
                && query.filter.conjuncts().iter().all(|part| condition.conjuncts().contains(part))
        };
        let verdict = |item: &Item| match item {
            Item::Related(selected, _, query) if *selected == relation => Some(has_all(query)),
            _ => None,
        };
        !self.is_received
            && self.any_item(&|item| verdict(item) == Some(true))
            && !self.any_item(&|item| verdict(item) == Some(false))
    }

    /// Looks at every level of every query.
    fn any_item(&self, test: &dyn Fn(&Item) -> bool) -> bool {
        fn any(items: &[Item], test: &dyn Fn(&Item) -> bool) -> bool {
            items.iter().any(|item| test(item) || any(item.below(), test))
        }
        self.queries.iter().any(|query| any(&query.items, test))
    }
}

/// Also returns the origin of the rows that `write` serialised, if there were any.
pub(crate) fn noting_rows<T>(write: impl FnOnce() -> T) -> (T, Option<Origin>) {
    let outer = NOTED.replace(Noted::NoRow);
    let written = write();
    let Noted::Rows(inner) = NOTED.replace(outer) else { return (written, None) };
    note_row(|origin| {
        origin.is_received |= inner.is_received;
        inner.queries.iter().for_each(|query| origin.add_query(query));
    });
    (written, Some(inner))
}

/// A number that changes whenever this thread serialises a row. It is cheaper than [`noting_rows`].
#[inline]
pub(crate) fn rows_serialised() -> u64 {
    SERIALISED.get()
}

pub(super) fn note_row(describe: impl FnOnce(&mut Origin)) {
    SERIALISED.set(SERIALISED.get().wrapping_add(1));
    NOTED.with_borrow_mut(|noted| {
        if matches!(noted, Noted::NoRow) {
            *noted = Noted::Rows(Origin::default());
        }
        if let Noted::Rows(origin) = noted {
            describe(origin);
        }
    });
}
