//! Writes a query's order and its cursor, in forms that an ordinary index can follow.
//!
//! Nulls come last in both directions, which no ordinary index has, and `x > 1 OR x IS NULL` cannot seek.
//! So the top level can be read in two [segments](Segment): the rows with a value, and then the others.

use rietveld_model::query::{Condition, Query, Sort, Term, Test};

use crate::condition::{Place, PlaceSource, declared_column};
use crate::dialect::Dialect;
use crate::exists::Reach;
use crate::syntax::{FALSE, Select, Sql, TRUE, all, any, not, unknown};
use crate::window::Window;
use crate::writer::{Joined, Source, Writer};

/// Further relations in an order are subqueries, since databases limit joins.
const MOST_JOINS: usize = 4;

/// Which rows a statement reads, by the first key of the order.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Segment {
    Whole,
    Values,
    Nulls,
}

/// A query's order, with the place of each key in one statement.
pub(crate) struct Keys<'m, 'q>(Vec<(&'q Sort, Place<'m>)>);

/// Each join of an order, with whether its first key goes through it.
pub(crate) struct OrderJoins(Vec<(String, bool)>);

impl OrderJoins {
    /// A planner can start from the far table only of an inner join.
    pub(crate) fn add_to(self, select: &mut Select, segment: Segment) {
        for (join, is_of_first_key) in self.0 {
            let is_inner = is_of_first_key && segment == Segment::Values;
            select.join(&if is_inner { join } else { format!("LEFT {join}") });
        }
    }
}

impl<'m> Writer<'m> {
    /// Joins the relations that the order goes through. As subqueries, each would run for every row.
    pub(crate) fn join_order(&mut self, of: &Source<'m>, order: &[Sort]) -> Sql<OrderJoins> {
        let mut joins = Vec::new();
        for (index, sort) in order.iter().enumerate() {
            let mut source = of.clone();
            let mut term = &sort.term;
            loop {
                term = match term {
                    Term::Masked(_, inner) => inner,
                    Term::Through(relation, inner) => {
                        let (_, link) = source.table.link(relation)?;
                        let can_join = link.is_joinable() && declared_column(link, inner).is_none();
                        source = match self.joined(&source, relation) {
                            Some(target) => target,
                            None if can_join && self.joined.len() < MOST_JOINS => {
                                let (target, belongs) = self.related(&source, relation)?;
                                joins.push((
                                    format!("JOIN {} ON {belongs}", target.named()),
                                    index == 0,
                                ));
                                self.joined.push(Joined {
                                    from: source.alias,
                                    relation,
                                    target: target.clone(),
                                });
                                target
                            }
                            None => break,
                        };
                        inner
                    }
                    _ => break,
                };
            }
        }
        Ok(OrderJoins(joins))
    }

    pub(crate) fn keys<'q>(&mut self, of: &Source<'m>, query: &'q Query) -> Sql<Keys<'m, 'q>> {
        let keys = query.order.iter().map(|sort| Ok((sort, self.place(of, &sort.term)?)));
        keys.collect::<Sql<_>>().map(Keys)
    }
}

impl<'m> Keys<'m, '_> {
    pub(crate) fn places(&self) -> impl Iterator<Item = &Place<'m>> {
        self.0.iter().map(|(_, place)| place)
    }

    /// The window that the first key allows, where SQLite would not follow its index without one.
    pub(crate) fn window(&self, writer: &Writer<'_>, of: &Source<'_>) -> Option<Window<'_, 'm>> {
        let [(sort, place), later @ ..] = self.0.as_slice() else { return None };
        let is_index_order = match later {
            [] => true,
            // An index has the table's own key after its columns.
            [(next, key)] => {
                next.descending == sort.descending && key.is_plain() && key.column.is_unique
            }
            _ => false,
        };
        Window::new(writer, place, sort.descending, is_index_order)
            .filter(|_| of.reach != Reach::Few)
    }

    /// Whether an index can serve the order only in segments.
    pub(crate) fn needs_segments(
        &self,
        writer: &Writer<'_>,
        of: &Source<'_>,
        query: &Query,
    ) -> bool {
        let Some((sort, place)) = self.0.first() else { return false };
        if of.reach == Reach::Few
            || query.take.is_none()
            || !place.can_be_null()
            || !place.column.may_be_indexed
            || place.source == PlaceSource::Subquery
        {
            return false;
        }
        if self.window(writer, of).is_some() {
            return true;
        }
        let has_cursor = !query.after.is_true();
        let nulls_come_last = writer.dialect.sorts_nulls_last(sort.descending);
        if !sort.term.is_nullable() {
            return has_cursor && nulls_come_last;
        }
        let index_has_order = match writer.dialect {
            Dialect::Sqlite => true,
            Dialect::Postgres => nulls_come_last || place.column.has_nulls_low_index,
        };
        has_cursor || !place.is_plain() || !index_has_order
    }

    /// The rows of the segment that come after the cursor.
    pub(crate) fn rows(&self, writer: &mut Writer<'m>, after: &Condition, segment: Segment) -> Sql {
        let in_segment = match (self.0.first(), segment) {
            (None, _) | (_, Segment::Whole) => TRUE.to_owned(),
            (Some((_, place)), Segment::Values | Segment::Nulls) => {
                let is_null = place.column.sorts_as_null(&place.stored, writer.order)?;
                match segment {
                    Segment::Nulls => any([is_null, not(&place.mask)]),
                    _ => all([place.mask.clone(), format!("NOT ({is_null})")]),
                }
            }
        };
        Ok(all([in_segment, self.after(writer, after, segment)?]))
    }

    fn after(&self, writer: &mut Writer<'m>, after: &Condition, segment: Segment) -> Sql {
        let mut each = |parts: &[Condition]| {
            parts.iter().map(|part| self.after(writer, part, segment)).collect::<Sql<Vec<_>>>()
        };
        let (term, test) = match after {
            Condition::All(parts) => return each(parts).map(all),
            Condition::Any(parts) => return each(parts).map(any),
            Condition::Test(term, test) => (term, test),
            other => return Err(unknown(other)),
        };
        let found = self.0.iter().enumerate().find(|(_, (sort, _))| sort.term == *term);
        let (index, (sort, place)) = found.ok_or_else(|| unknown(after))?;
        let column = place.column;
        if let Test::Beyond(_, bound) | Test::AtOrBeyond(_, bound) = test {
            column.check_cursor(bound, writer.order)?;
        }
        let is_null = || match place.can_be_null() {
            true => column.sorts_as_null(&place.value(), writer.order),
            false => Ok(FALSE.to_owned()),
        };
        Ok(match (if index == 0 { segment } else { Segment::Whole }, test) {
            (Segment::Values, Test::IsNull) => FALSE.to_owned(),
            (Segment::Values, _) => {
                column.test(&place.stored, test, writer.order, &mut writer.parameters)?
            }
            (Segment::Whole, Test::IsNull) => is_null()?,
            (Segment::Nulls, Test::IsNull) => TRUE.to_owned(),
            (Segment::Nulls, _) => if sort.term.is_nullable() { FALSE } else { TRUE }.to_owned(),
            (Segment::Whole, _) => {
                // A field that is no `Option` should have no null. One that is there must not be passed over.
                let nulls_follow =
                    !sort.term.is_nullable() && writer.dialect.sorts_nulls_last(sort.descending);
                let is_later_null = if nulls_follow { is_null()? } else { FALSE.to_owned() };
                any([
                    column.test(&place.value(), test, writer.order, &mut writer.parameters)?,
                    is_later_null,
                ])
            }
        })
    }

    /// The items of `ORDER BY`.
    pub(crate) fn order_by(&self, writer: &Writer<'_>, segment: Segment) -> Sql<Vec<String>> {
        Ok(self.order(writer, segment)?.into_iter().map(|(key, words)| key + words).collect())
    }

    /// Each sort key, with the words that follow it in `ORDER BY`.
    pub(crate) fn order(
        &self,
        writer: &Writer<'_>,
        segment: Segment,
    ) -> Sql<Vec<(String, &'static str)>> {
        let mut keys = Vec::with_capacity(self.0.len());
        for (index, (sort, place)) in self.0.iter().enumerate() {
            // Nulls are mentioned only where it matters, since that keeps a plain index from serving.
            let (value, says_nulls_last) = match (index, segment) {
                (0, Segment::Nulls) => continue,
                (0, Segment::Values) => {
                    (place.stored.clone(), place.column.has_nulls_low_index && sort.descending)
                }
                _ => (place.value(), sort.term.is_nullable() && place.can_be_null()),
            };
            let words = match (sort.descending, says_nulls_last) {
                (false, false) => "",
                (false, true) => " NULLS LAST",
                (true, false) => " DESC",
                (true, true) => " DESC NULLS LAST",
            };
            keys.extend(
                place.column.sort_keys(&value, writer.order)?.into_iter().map(|key| (key, words)),
            );
        }
        Ok(keys)
    }
}
