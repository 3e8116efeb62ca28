//! Writes the statement for one level of a query, and notes what its columns are.

use rietveld_model::entity::{Attribute, EntityInfo, ValueKind};
use rietveld_model::retrieve::{Condition, Item, Query, Term};
use sea_query::{CaseStatement, Expr, ExprTrait, JoinType, NullOrdering, Order, SelectStatement};
use serde_json::Value;

use crate::condition::{Source, Sql, Writer, unknown};
use crate::connection::Statement;
use crate::dialect::Dialect;
use crate::mapping::{Link, column, link, table};

/// Where in a fetched row the answer to each of a query's items is.
#[derive(Default)]
pub(crate) struct Layout {
    /// One for each of [`Item::leaves`].
    pub(crate) leaves: Vec<Columns>,
    /// The values of the order, if cursors are needed.
    pub(crate) order: Vec<usize>,
    /// Whether each column is read more than once.
    pub(crate) shared: Vec<bool>,
}

#[derive(Default)]
pub(crate) struct Columns {
    /// Which of the item's conditions is the first to hold, unless the first always does.
    pub(crate) choice: Option<usize>,
    /// A field, a count, or the near side of a relation.
    pub(crate) values: Vec<usize>,
}

/// The columns of a statement, each once.
struct Selection<'a> {
    writer: &'a mut Writer,
    of: &'a Source,
    columns: Vec<Expr>,
    layout: Layout,
}

impl<'a> Selection<'a> {
    fn new(writer: &'a mut Writer, of: &'a Source, query: &Query, cursors: bool) -> Sql<Self> {
        let mut selection = Self { writer, of, columns: Vec::new(), layout: Layout::default() };
        let leaves = Item::leaves(&query.items);
        for item in &leaves {
            let columns = selection.item(item)?;
            selection.layout.leaves.push(columns);
        }
        if cursors || leaves.iter().any(|item| matches!(item, Item::Cursor)) {
            for sort in &query.order {
                let value = selection.writer.term(of, &sort.term)?;
                let index = selection.read(sort.term.field().kind(), value);
                selection.layout.order.push(index);
                selection.layout.shared[index] = true;
            }
        }
        Ok(selection)
    }

    fn item(&mut self, item: &Item) -> Sql<Columns> {
        Ok(match item {
            Item::Value(field, views) => Columns {
                choice: self.choice(views.iter().map(|view| &view.when))?,
                values: vec![self.read(field.kind(), self.of.column(column(field)))],
            },
            Item::Related(relation, when, _) => {
                let (target, link) = link(self.of.entity, relation)?;
                let near = key_of(&link, self.of.entity, target).zip(self.of.near(&link));
                let values = near.map(|(key, column)| self.read(key.kind(), column)).collect();
                Columns { choice: self.choice([when].into_iter())?, values }
            }
            Item::Count(relation, when, filter) => {
                let count = self
                    .writer
                    .matching(self.of, relation, filter)?
                    .expr(Expr::cust("count(*)"))
                    .take();
                Columns {
                    choice: self.choice([when].into_iter())?,
                    values: vec![self.add(count.into())],
                }
            }
            Item::Cursor => Columns::default(),
            other => return Err(unknown(other)),
        })
    }

    fn choice<'c>(
        &mut self,
        conditions: impl Iterator<Item = &'c Condition>,
    ) -> Sql<Option<usize>> {
        let mut case = CaseStatement::new();
        for (index, condition) in conditions.enumerate() {
            if index == 0 && condition.is_true() {
                return Ok(None);
            }
            case = case
                .case(self.writer.condition(self.of, condition)?, Expr::cust(index.to_string()));
        }
        Ok(Some(self.add(case.into())))
    }

    fn read(&mut self, kind: ValueKind, value: Expr) -> usize {
        self.add(self.writer.dialect.readable(kind, value))
    }

    fn add(&mut self, column: Expr) -> usize {
        if let Some(index) = self.columns.iter().position(|known| *known == column) {
            self.layout.shared[index] = true;
            return index;
        }
        self.columns.push(column);
        self.layout.shared.push(false);
        self.columns.len() - 1
    }
}

/// The key that a link's columns hold.
pub(crate) fn key_of<'a>(
    link: &Link,
    entity: &'a EntityInfo,
    target: &'a EntityInfo,
) -> impl Iterator<Item = &'a Attribute> + use<'a> {
    if matches!(link, Link::Holds(_)) { target.key() } else { entity.key() }
}

/// The top level. With cursors it takes one row more, to learn whether there is a next page.
pub(crate) fn top(dialect: Dialect, query: &Query) -> Sql<(Statement, Layout)> {
    let writer = &mut Writer::new(dialect);
    let of = writer.source(query.entity);
    let Selection { mut columns, layout, .. } =
        Selection::new(writer, &of, query, query.has_cursors())?;
    columns.extend(columns.is_empty().then(|| Expr::cust("1")));
    let mut select =
        page(writer, &of, query, query.take.map(|take| take + u64::from(query.has_cursors())))?;
    Ok((Statement::new(dialect, select.exprs(columns)), layout))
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
    entity: &EntityInfo,
    relation: &Attribute,
    query: &Query,
    parents: &Value,
) -> Sql<(Statement, Layout)> {
    let writer = &mut Writer::new(dialect);
    let (target, link) = link(entity, relation)?;
    let parent = |index: usize| Expr::cust(format!("parent.value ->> {index}"));
    let kinds: Vec<ValueKind> = key_of(&link, entity, target).map(Attribute::kind).collect();
    let is_near = |index: usize, far| dialect.equals(kinds[index], far, parent(index + 1));

    let of = writer.source(target);
    let Selection { columns, layout, .. } = Selection::new(writer, &of, query, false)?;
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
        }
        // No lateral join here, but a correlated subquery can pick each parent's keys.
        (_, Dialect::Sqlite) => {
            let inner = writer.source(target);
            let mut keys = page(writer, &inner, query, query.take)?;
            keys.exprs(inner.key()).and_where(writer.belongs(&inner, &link, &is_near));
            cross_join(&mut select, &of)
                .exprs(columns)
                .and_where(Expr::tuple(of.key()).in_subquery(keys));
            sort(&mut select, query, sort_keys(writer, &of, query)?);
        }
        (_, Dialect::Postgres) => {
            let mut rows = page(writer, &of, query, query.take)?;
            rows.and_where(writer.belongs(&of, &link, &is_near));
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
