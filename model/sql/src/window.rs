//! Narrows a page on SQLite to the stretch of an index that its rows are in.
//!
//! SQLite follows an index that has the whole order. Where the index has only its first key, as for "newest
//! first, then by id", it often sorts the whole table instead. So a subquery finds how far the page reaches
//! by that key alone, and only the rows up to there are sorted.

use crate::column::{IndexedOrder, MOST_OFFSET_HOURS};
use crate::condition::{Place, PlaceSource};
use crate::dialect::Dialect;
use crate::order::Segment;
use crate::syntax::{Select, Sql};
use crate::writer::Writer;

/// The first key of an order.
pub(crate) struct Window<'a, 'm> {
    place: &'a Place<'m>,
    descending: bool,
    index: IndexedOrder,
}

impl<'a, 'm> Window<'a, 'm> {
    /// `is_index_order` is whether the later keys are as an index on the first has them.
    pub(crate) fn new(
        writer: &Writer<'_>,
        place: &'a Place<'m>,
        descending: bool,
        is_index_order: bool,
    ) -> Option<Self> {
        let index = match writer.dialect {
            Dialect::Sqlite => place.column.indexed_order(writer.order)?,
            Dialect::Postgres => return None,
        };
        let is_needed = match index {
            IndexedOrder::Whole => !is_index_order && !place.column.is_unique,
            IndexedOrder::FirstKey | IndexedOrder::LocalTime => true,
        };
        (is_needed && place.source != PlaceSource::Subquery).then_some(Self {
            place,
            descending,
            index,
        })
    }

    /// Leaves `select` with at least its first `rows` rows. It has no order yet.
    pub(crate) fn narrow(
        &self,
        writer: &mut Writer<'_>,
        select: &mut Select,
        segment: Segment,
        rows: u64,
    ) -> Sql<()> {
        let Self { place, descending, index } = *self;
        if segment == Segment::Nulls || (segment == Segment::Whole && place.can_be_null()) {
            return Ok(());
        }
        let key = place.column.sort_keys(&place.stored, writer.order)?.swap_remove(0);
        let indexed = if index == IndexedOrder::LocalTime { &place.stored } else { &key };
        let mut first = select.clone().column(format!("{key} AS reached"));
        first.order = vec![format!("{indexed}{}", if descending { " DESC" } else { "" })];
        first.paging = format!(" LIMIT {}", writer.count(rows));
        let (operator, furthest) =
            if descending { (">=", "min(reached)") } else { ("<=", "max(reached)") };
        // The index has local times, each within some hours of its instant. Between a date and its time, a
        // space sorts before a `T`. Past the year 9999 there is no such time, and every text is before a blob.
        let limit = match (index, descending) {
            (IndexedOrder::Whole | IndexedOrder::FirstKey, _) => furthest.to_owned(),
            (IndexedOrder::LocalTime, true) => {
                format!(
                    "coalesce(strftime('%F %T', {furthest}, 'unixepoch', '-{MOST_OFFSET_HOURS} hours'), '')"
                )
            }
            (IndexedOrder::LocalTime, false) => {
                format!(
                    "coalesce(strftime('%FT%T', {furthest}, 'unixepoch', '+{MOST_OFFSET_HOURS} hours'), x'')"
                )
            }
        };
        select.filter(format!("{indexed} {operator} (SELECT {limit} FROM ({first}))"));
        Ok(())
    }
}
