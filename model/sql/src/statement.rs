//! Writes the statement for one level of a query.

use rietveld_model::entity::{Attribute, EntityInfo, ValueKind};
use rietveld_model::retrieve::{Condition, Query, Term};
use sea_query::{Expr, ExprTrait, JoinType, NullOrdering, Order, SelectStatement};
use serde_json::Value;

use crate::condition::{Source, Sql, Writer};
use crate::connection::Statement;
use crate::dialect::Dialect;
use crate::mapping::{Link, link, table};
use crate::selection::{Joins, Layout, Selection, key_of};

/// The top level. With cursors it takes one row more, to learn whether there is a next page.
pub(crate) fn top(dialect: Dialect, query: &Query) -> Sql<(Statement, Layout)> {
    let writer = &mut Writer::new(dialect);
    let (of, mut joins) = (writer.source(query.entity), Joins::default());
    let Selection { mut columns, layout, .. } =
        Selection::new(writer, &mut joins, &of, query, query.has_cursors())?;
    columns.extend(columns.is_empty().then(|| Expr::cust("1")));
    let take = query.take.map(|take| take + u64::from(query.has_cursors()));
    let mut select = page(writer, &of, query, take)?;
    joins.add_to(select.exprs(columns));
    let statement = match take {
        // The planner needs the limit, and with a bound one it would run anew for every call.
        // SQLite takes no limit after an offset.
        Some(take) if matches!(dialect, Dialect::Postgres) || query.skip == 0 => {
            Statement::new(dialect, select.reset_limit()).limited(take)
        }
        _ => Statement::new(dialect, &select),
    };
    Ok((statement, layout))
}

pub(crate) fn total(dialect: Dialect, query: &Query) -> Sql<Statement> {
    let writer = &mut Writer::new(dialect);
    let of = writer.source(query.entity);
    let mut select = of.select();
    writer.narrow(select.expr(Expr::cust("count(*)")), &of, &query.filter)?;
    Ok(Statement::new(dialect, &select))
}

/// The rows of a relation for all its parents at once, each parent's paged on their own.
///
/// `parents` is a list of `[number, near side…]`. The last column of each row is its parent's number.
pub(crate) fn below(
    dialect: Dialect,
    above: &Query,
    relation: &Attribute,
    query: &Query,
    parents: &Value,
) -> Sql<(Statement, Layout)> {
    let writer = &mut Writer::new(dialect);
    let (entity, mut query) = (above.entity, query.clone());
    let (target, link) = link(entity, relation)?;
    let open =
        conjuncts(&query.filter).iter().filter(|part| !is_settled(part, above, target, &link));
    query.filter = Condition::All(open.cloned().collect());
    let query = &query;
    let parent = |index: usize| Expr::cust(format!("parent.value ->> {index}"));
    let kinds: Vec<ValueKind> = key_of(&link, entity, target).map(Attribute::kind).collect();
    let is_near = |index: usize, far| dialect.equals(kinds[index], far, parent(index + 1));

    let (of, mut joins) = (writer.source(target), Joins::default());
    let Selection { columns, layout, .. } = Selection::new(writer, &mut joins, &of, query, false)?;
    let mut select = SelectStatement::new();
    select.from_function(dialect.each(parents, false), "parent");
    match (&link, dialect) {
        // At most one row each, so there is nothing to page.
        (Link::Holds(_), _) => {
            let belongs = writer.belongs(&of, &link, &is_near);
            writer.narrow(
                cross_join(&mut select, &of).exprs(columns).and_where(belongs),
                &of,
                &query.filter,
            )?;
            joins.add_to(&mut select);
        }
        // No lateral join here, but a correlated subquery can pick each parent's keys.
        (_, Dialect::Sqlite) => {
            let inner = writer.source(target);
            let mut keys = page(writer, &inner, query, query.take)?;
            keys.exprs(inner.key()).and_where(writer.belongs(&inner, &link, &is_near));
            cross_join(&mut select, &of)
                .exprs(columns)
                .and_where(Expr::tuple(of.key()).in_subquery(keys));
            joins.add_to(&mut select);
            sort(&mut select, query, sort_keys(writer, &of, query)?);
        }
        (_, Dialect::Postgres) => {
            let mut rows = page(writer, &of, query, query.take)?;
            joins.add_to(rows.and_where(writer.belongs(&of, &link, &is_near)));
            let mut export = |prefix: &str, (index, value): (usize, Expr)| {
                rows.expr_as(value, format!("{prefix}{index}"));
                Expr::col(("child", format!("{prefix}{index}")))
            };
            select.exprs(
                columns
                    .into_iter()
                    .enumerate()
                    .map(|column| export("c", column))
                    .collect::<Vec<_>>(),
            );
            let keys = sort_keys(writer, &of, query)?
                .into_iter()
                .enumerate()
                .map(|key| export("s", key))
                .collect();
            sort(
                select.join_lateral(JoinType::Join, rows, "child", Expr::cust("TRUE")),
                query,
                keys,
            );
        }
    }
    select.expr(dialect.readable(ValueKind::Integer, parent(0)));
    Ok((Statement::new(dialect, &select), layout))
}

fn conjuncts(condition: &Condition) -> &[Condition] {
    if let Condition::All(parts) = condition { parts } else { std::slice::from_ref(condition) }
}

/// Whether a child's condition only asks of its parent what the parent was fetched for, as
/// "a comment is readable when its post is" does below posts.
fn is_settled(condition: &Condition, above: &Query, child: &EntityInfo, down: &Link) -> bool {
    let (Condition::Exists(back, asked), Link::HeldBy(columns)) = (condition, down) else {
        return false;
    };
    matches!(link(child, back), Ok((parent, Link::Holds(held))) if parent == above.entity && held == *columns)
        && conjuncts(asked).iter().all(|part| conjuncts(&above.filter).contains(part))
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
    take: Option<u64>,
) -> Sql<SelectStatement> {
    let mut select = of.select();
    writer.narrow(&mut select, of, &query.filter)?;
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
