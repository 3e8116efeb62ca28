//! Writes the statement for a relation's rows or count, for all its parents at once.

use rietveld_model::query::{Condition, Query};
use serde_json::Value;

use crate::connection::Statement;
use crate::dialect::Dialect;
use crate::exists::Reach;
use crate::mapping::{EntityTable, Link};
use crate::order::{Keys, Segment};
use crate::selection::{Deferred, Layout, Selection, Wanted, looks_ahead};
use crate::syntax::{Select, Sql, TRUE};
use crate::writer::{Source, Target, Writer, equal};

/// Each parent's rows are paged on their own.
///
/// `parents` is a list of `[number, near side…]`. The last column of each row is its parent's number.
pub(crate) fn statement<'q>(
    target: Target<'q>,
    deferred: &Deferred<'q>,
    parents: &Value,
) -> Sql<(Statement, Layout<'q>)> {
    let mut writer = Writer::new(target);
    let above = writer.source(deferred.above.entity, Reach::Distinct)?;
    let (entity, link) = above.table.link(deferred.relation)?;
    writer.is_sensitive |= link.near().iter().any(|end| end.is_sensitive);
    let parents = writer.parameters.bind_text(parents.to_string());
    let mut select = Select::from(match writer.dialect {
        Dialect::Sqlite => format!("json_each({parents}) AS parent"),
        Dialect::Postgres => format!("jsonb_array_elements(CAST({parents} AS jsonb)) AS parent"),
    });
    let restored: Vec<String> = link
        .near()
        .iter()
        .zip(1..)
        .map(|(end, index): (_, usize)| end.restored.apply(&index.to_string()))
        .collect();
    let near: Vec<String> =
        link.near().iter().zip(&restored).map(|(end, value)| end.compared.apply(value)).collect();

    // A parent can have been hidden since its own statement, and have got rows after that.
    let admitted = deferred.above.parent_condition(deferred.when);
    if !admitted.is_true() && !matches!(link, Link::Holds(_)) {
        let mut found = above.select();
        let stored = link.near().iter().map(|end| end.in_same_row.apply(&above.column(&end.name)));
        found.filter(equal(&stored.collect::<Vec<_>>(), &restored));
        found.filter(writer.condition(&above, &admitted)?);
        select.filter(format!("EXISTS ({found})"));
    }
    let reach =
        if matches!(link, Link::Through { .. }) { Reach::Repeated } else { Reach::Distinct };
    let of = writer.source(entity, reach)?;
    let unsettled = |filter: &Condition| {
        let parts = filter.conjuncts().iter();
        let parts =
            parts.filter(|part| !is_settled(part, (above.table, &admitted), of.table, link));
        Condition::All(parts.cloned().collect())
    };
    let layout = match deferred.wanted {
        Wanted::Count(filter) => {
            let mut count = of.select().column("count(*)");
            count.filter(writer.belongs(&of, link, &near));
            count.filter(writer.condition(&of, &unsettled(filter))?);
            select.columns.push(format!("({count})"));
            Layout::of_count()
        }
        Wanted::Rows(query) => {
            let children = Children { link, near: &near, query, filter: &unsettled(&query.filter) };
            children.add_to(&mut select, &mut writer, &of)?
        }
    };
    Ok((writer.finish(&select.column("CAST(parent.value ->> 0 AS int8)")), layout))
}

/// The rows at the far end of a link from each parent.
struct Children<'a, 'q> {
    link: &'a Link,
    near: &'a [String],
    query: &'q Query,
    /// It stands for the query's own.
    filter: &'a Condition,
}

impl<'q> Children<'_, 'q> {
    /// `select` has the parents so far.
    fn add_to(
        &self,
        select: &mut Select,
        writer: &mut Writer<'q>,
        of: &Source<'q>,
    ) -> Sql<Layout<'q>> {
        let keys = writer.keys(of, self.query)?;
        let Selection { columns, joins, layout, .. } =
            Selection::new(writer, of, self.query, &keys, false)?;
        // In SQLite, a cross join fixes the order of the loops.
        let cross_join = format!("CROSS JOIN {}", of.named());
        match (self.link, writer.dialect) {
            // At most one row each, so there is nothing to page.
            (Link::Holds(_), Dialect::Sqlite | Dialect::Postgres) => {
                select.join(&cross_join);
                self.narrow(select, writer, of)?;
            }
            // No lateral join here, but a correlated subquery can pick each parent's keys.
            (Link::HeldBy(_) | Link::Through { .. }, Dialect::Sqlite) => {
                let inner = writer.source(of.table.entity, of.reach)?;
                let inner_keys = writer.keys(&inner, self.query)?;
                let mut page = self.page(writer, &inner, &inner_keys)?;
                page.columns = identity(&inner)?;
                select.join(&cross_join);
                select.filter(format!("({}) IN ({page})", identity(of)?.join(", ")));
                // A row that only shares a key with one of the page's must not come along.
                if !of.table.has_unique_key && of.table.rowid.is_none() {
                    self.narrow(select, writer, of)?;
                }
                select.order = keys.order_by(writer, Segment::Whole)?;
            }
            (Link::HeldBy(_) | Link::Through { .. }, Dialect::Postgres) => {
                let mut page = self.page(writer, of, &keys)?;
                joins.iter().for_each(|join| page.join(join));
                let mut export = |value: String| {
                    let name = format!("c{}", page.columns.len());
                    page.columns.push(format!("{value} AS {name}"));
                    format!("child.{name}")
                };
                select.columns = columns.into_iter().map(&mut export).collect();
                select.order = keys
                    .order(writer, Segment::Whole)?
                    .into_iter()
                    .map(|(key, words)| export(key) + words)
                    .collect();
                select.join(&format!("JOIN LATERAL ({page}) AS child ON {TRUE}"));
                return Ok(layout);
            }
        }
        joins.iter().for_each(|join| select.join(join));
        select.columns = columns;
        Ok(layout)
    }

    fn narrow(&self, select: &mut Select, writer: &mut Writer<'q>, of: &Source<'q>) -> Sql<()> {
        select.filter(writer.belongs(of, self.link, self.near));
        select.filter(writer.condition(of, self.filter)?);
        Ok(())
    }

    /// One parent's page, with no columns.
    fn page(&self, writer: &mut Writer<'q>, of: &Source<'q>, keys: &Keys<'q, 'q>) -> Sql<Select> {
        let query = self.query;
        let mut page = of.select();
        self.narrow(&mut page, writer, of)?;
        page.filter(keys.rows(writer, &query.after, Segment::Whole)?);
        page.order = keys.order_by(writer, Segment::Whole)?;
        let limit = query.take.map(|take| writer.count(take + u64::from(looks_ahead(query))));
        page.paging = writer.paging(limit, query.skip);
        Ok(page)
    }
}

/// What tells the rows of a SQLite table apart.
fn identity(of: &Source<'_>) -> Sql<Vec<String>> {
    of.table.rowid.as_ref().map_or_else(|| of.key(), |rowid| Ok(vec![of.column(rowid)]))
}

/// Whether a child's condition only asks of its parent what this statement checks of the parent
/// anyway, as "a comment is readable when its post is" does below posts.
fn is_settled(
    condition: &Condition,
    (parent, admitted): (&EntityTable, &Condition),
    child: &EntityTable,
    down: &Link,
) -> bool {
    let (Condition::Exists(back, asked), Link::HeldBy(down)) = (condition, down) else {
        return false;
    };
    matches!(child.link(back), Ok((target, Link::Holds(up))) if target == parent.entity && up.has_columns_of(down))
        && asked.conjuncts().iter().all(|part| admitted.conjuncts().contains(part))
}
