//! Writes the statement for one level of a query.

use rietveld_model::query::{Condition, Query, Term};
use rietveld_model::schema::entity::{Attribute, EntityInfo, ValueKind};
use sea_query::{Expr, ExprTrait, JoinType, NullOrdering, Order, SelectStatement};
use serde_json::Value;

use crate::condition::{Source, Sql, Writer, all};
use crate::connection::Statement;
use crate::dialect::Dialect;
use crate::exists::Reach;
use crate::mapping::{Link, link, table};
use crate::selection::{Deferred, Layout, Selection, Wanted, key_of};

/// The top level. With cursors it takes one row more, to learn whether there is a next page.
pub(crate) fn top(dialect: Dialect, query: &Query) -> Sql<(Statement, Layout<'_>)> {
    let writer = &mut Writer::new(dialect);
    let of = writer.source(query.entity, Reach::of_top(query));
    let Selection { mut columns, joins, layout } =
        Selection::new(writer, &of, query, query.has_cursors())?;
    columns.extend(columns.is_empty().then(|| Expr::cust("1")));
    let take = query.take.map(|take| take + u64::from(query.has_cursors()));
    let mut select = page(writer, &of, query, &query.filter, take)?;
    joins.add_to(select.exprs(columns));
    // The planner needs the limit, and with a bound one it would run anew for every call.
    let can_write_limit = match dialect {
        Dialect::Postgres => true,
        // It takes no limit after an offset.
        Dialect::Sqlite => query.skip == 0,
    };
    let statement = match take.filter(|_| can_write_limit) {
        Some(take) => Statement::new(writer, select.reset_limit(), Some(take)),
        None => Statement::new(writer, &select, None),
    };
    Ok((statement, layout))
}

pub(crate) fn total(dialect: Dialect, query: &Query) -> Sql<Statement> {
    let writer = &mut Writer::new(dialect);
    let of = writer.source(query.entity, Reach::of_top(query));
    let mut select = of.select();
    writer.narrow(select.expr(Expr::cust("count(*)")), &of, &query.filter)?;
    Ok(Statement::new(writer, &select, None))
}

/// The rows or the count of a relation for all its parents at once, each parent's paged on their own.
///
/// `parents` is a list of `[number, near side…]`. The last column of each row is its parent's number.
pub(crate) fn below<'q>(
    dialect: Dialect,
    deferred: &Deferred<'q>,
    parents: &Value,
) -> Sql<(Statement, Layout<'q>)> {
    let writer = &mut Writer::new(dialect);
    let entity = deferred.above.entity;
    let (target, link) = link(entity, deferred.relation)?;
    let keys: Vec<&Attribute> = key_of(&link, entity, target).collect();
    writer.is_sensitive |= keys.iter().any(|key| key.is_sensitive());
    let parent = |index: usize| Expr::cust(format!("parent.value ->> {index}"));
    let is_near = |index: usize, far| dialect.equals(keys[index].kind(), far, parent(index + 1));
    let mut select = SelectStatement::new();
    select.from_function(dialect.each(&parents.to_string(), false), "parent");

    // A parent can have been hidden since its own statement, and have got rows after that.
    let admitted = deferred.above.parent_condition(deferred.when);
    if !admitted.is_true() && !matches!(link, Link::Holds(_)) {
        let again = writer.source(entity, Reach::Distinct);
        let mut found = again.select();
        let is_parent = again.key().into_iter().enumerate().map(|(index, key)| {
            match (dialect, keys[index].kind()) {
                // In the key's own collation, which its index has.
                (Dialect::Sqlite, ValueKind::Text | ValueKind::Enum) => key.eq(parent(index + 1)),
                (Dialect::Sqlite | Dialect::Postgres, _) => is_near(index, key),
            }
        });
        writer.narrow(found.expr(Expr::cust("1")).and_where(all(is_parent)), &again, &admitted)?;
        select.and_where(Expr::exists(found));
    }
    let unsettled = |filter: &Condition| {
        let parts = filter.conjuncts().iter();
        let parts = parts.filter(|part| !is_settled(part, entity, &admitted, target, &link));
        Condition::All(parts.cloned().collect())
    };

    let reach =
        if matches!(link, Link::Through { .. }) { Reach::Repeated } else { Reach::Distinct };
    let of = writer.source(target, reach);
    let layout = match deferred.wanted {
        Wanted::Count(filter) => {
            let mut count = of.select();
            count.expr(Expr::cust("count(*)")).and_where(writer.belongs(&of, &link, &is_near));
            writer.narrow(&mut count, &of, &unsettled(filter))?;
            select.expr(count);
            Layout::of_count()
        }
        Wanted::Rows(query) => {
            let children = Children { of: &of, link: &link, is_near: &is_near, query };
            children.add_to(&mut select, writer, &unsettled(&query.filter))?
        }
    };
    select.expr(dialect.readable(ValueKind::Integer, parent(0)));
    Ok((Statement::new(writer, &select, None), layout))
}

/// The rows at the far end of a link from each parent.
struct Children<'a, 'q> {
    of: &'a Source,
    link: &'a Link,
    is_near: &'a dyn Fn(usize, Expr) -> Expr,
    query: &'q Query,
}

impl<'q> Children<'_, 'q> {
    /// `select` has the parents so far. `filter` stands for the query's own.
    fn add_to(
        self,
        select: &mut SelectStatement,
        writer: &mut Writer,
        filter: &Condition,
    ) -> Sql<Layout<'q>> {
        let Self { of, link, is_near, query } = self;
        let Selection { columns, joins, layout } = Selection::new(writer, of, query, false)?;
        match (link, writer.dialect) {
            // At most one row each, so there is nothing to page.
            (Link::Holds(_), Dialect::Sqlite | Dialect::Postgres) => {
                let belongs = writer.belongs(of, link, is_near);
                writer.narrow(
                    cross_join(select, of).exprs(columns).and_where(belongs),
                    of,
                    filter,
                )?;
                joins.add_to(select);
            }
            // No lateral join here, but a correlated subquery can pick each parent's keys.
            (Link::HeldBy(_) | Link::Through { .. }, Dialect::Sqlite) => {
                let inner = writer.source(of.entity, of.reach);
                let mut keys = page(writer, &inner, query, filter, query.take)?;
                keys.exprs(inner.key()).and_where(writer.belongs(&inner, link, is_near));
                cross_join(select, of)
                    .exprs(columns)
                    .and_where(Expr::tuple(of.key()).in_subquery(keys));
                joins.add_to(select);
                sort(select, query, sort_keys(writer, of, query)?);
            }
            (Link::HeldBy(_) | Link::Through { .. }, Dialect::Postgres) => {
                let mut rows = page(writer, of, query, filter, query.take)?;
                joins.add_to(rows.and_where(writer.belongs(of, link, is_near)));
                let mut export = |prefix: &str, values: Vec<Expr>| -> Vec<Expr> {
                    let each = values.into_iter().enumerate().map(|(index, value)| {
                        rows.expr_as(value, format!("{prefix}{index}"));
                        Expr::col(("child", format!("{prefix}{index}")))
                    });
                    each.collect()
                };
                select.exprs(export("c", columns));
                let keys = export("s", sort_keys(writer, of, query)?);
                select.join_lateral(JoinType::Join, rows, "child", Expr::cust("TRUE"));
                sort(select, query, keys);
            }
        }
        Ok(layout)
    }
}

/// Whether a child's condition only asks of its parent what this statement checks of the parent
/// anyway, as "a comment is readable when its post is" does below posts.
fn is_settled(
    condition: &Condition,
    parent: &EntityInfo,
    admitted: &Condition,
    child: &EntityInfo,
    down: &Link,
) -> bool {
    let (Condition::Exists(back, asked), Link::HeldBy(columns)) = (condition, down) else {
        return false;
    };
    matches!(link(child, back), Ok((target, Link::Holds(held))) if target == parent && held == *columns)
        && asked.conjuncts().iter().all(|part| admitted.conjuncts().contains(part))
}

/// In SQLite this fixes the order of the loops. Its condition has to go in `WHERE`: sea-query drops
/// the `ON` of a cross join without a word.
fn cross_join<'a>(select: &'a mut SelectStatement, with: &Source) -> &'a mut SelectStatement {
    select.cross_join(table(with.entity).alias(with.alias.clone()))
}

/// Everything but the columns.
fn page(
    writer: &mut Writer,
    of: &Source,
    query: &Query,
    filter: &Condition,
    take: Option<u64>,
) -> Sql<SelectStatement> {
    let mut select = of.select();
    writer.narrow(&mut select, of, filter)?;
    writer.narrow(&mut select, of, &query.after)?;
    sort(&mut select, query, sort_keys(writer, of, query)?);
    select.limit(take.unwrap_or(u64::MAX));
    if query.skip > 0 {
        select.offset(query.skip);
    }
    Ok(select)
}

fn sort_keys(writer: &mut Writer, of: &Source, query: &Query) -> Sql<Vec<Expr>> {
    let key =
        |term: &Term| Ok(writer.dialect.sortable(term.field().kind(), writer.term(of, term)?));
    query.order.iter().map(|sort| &sort.term).map(key).collect()
}

fn sort(select: &mut SelectStatement, query: &Query, keys: Vec<Expr>) {
    for (sort, key) in query.order.iter().zip(keys) {
        let order = if sort.descending { Order::Desc } else { Order::Asc };
        // Said only where it matters, since it keeps a plain index from serving the order.
        if sort.term.is_nullable() {
            select.order_by_expr_with_nulls(key, order, NullOrdering::Last);
        } else {
            select.order_by_expr(key, order);
        }
    }
}
