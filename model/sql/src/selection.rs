//! Chooses a statement's columns and joins, and notes where each answer is among them.

use rietveld_model::query::{Condition, Item, Query, View};
use rietveld_model::schema::entity::{Attribute, EntityInfo, ValueKind};
use sea_query::{CaseStatement, Expr, ExprTrait, SelectStatement};

use crate::condition::{Source, Sql, Writer, unknown};
use crate::exists::Reach;
use crate::mapping::{Link, column, link, table};

/// Where in a fetched row the answer to each of a query's items is. A `usize` is a column's index.
#[derive(Default)]
pub(crate) struct Layout<'q> {
    /// One for each of [`Item::leaves`].
    pub(crate) leaves: Vec<Leaf<'q>>,
    /// The values of the order, if cursors are needed.
    pub(crate) order: Vec<usize>,
    /// What takes a statement of its own, here or below a join.
    pub(crate) deferred: Vec<Deferred<'q>>,
}

/// Where the answer to one item is. A `choice` is the column that says which of the item's
/// conditions is the first to hold, unless the first always does.
pub(crate) enum Leaf<'q> {
    Value {
        field: &'static Attribute,
        views: &'q [View],
        choice: Option<usize>,
        column: usize,
    },
    /// Another alias of the value in this column, which an earlier leaf has read.
    Alias(usize),
    Count(usize),
    Cursor,
    /// A to-one relation that is joined in. `found` is null where it has no row.
    Joined {
        query: &'q Query,
        choice: Option<usize>,
        found: usize,
        leaves: Vec<Leaf<'q>>,
    },
    /// An index into [`Layout::deferred`], and the near side of the relation.
    Deferred {
        index: usize,
        choice: Option<usize>,
        key: Vec<(&'static Attribute, usize)>,
    },
}

/// A relation whose rows or count take a statement of their own, for all distinct parents at once.
pub(crate) struct Deferred<'q> {
    pub(crate) above: &'q Query,
    pub(crate) relation: &'static Attribute,
    pub(crate) when: &'q Condition,
    pub(crate) wanted: Wanted<'q>,
}

#[derive(Clone, Copy)]
pub(crate) enum Wanted<'q> {
    Rows(&'q Query),
    Count(&'q Condition),
}

impl Layout<'_> {
    /// For a statement whose first column is a count.
    pub(crate) fn of_count() -> Self {
        Self { leaves: vec![Leaf::Count(0)], ..Self::default() }
    }
}

/// More to-one relations than this get statements of their own: databases limit joins and columns.
const MOST_JOINS: usize = 8;

/// The tables that a statement joins, each with its condition.
#[derive(Default)]
pub(crate) struct Joins(Vec<(Source, Expr)>);

impl Joins {
    pub(crate) fn add_to(self, select: &mut SelectStatement) {
        for (target, on) in self.0 {
            select.left_join(table(target.entity).alias(target.alias), on);
        }
    }
}

/// The columns of a statement, each once.
#[derive(Default)]
pub(crate) struct Selection<'q> {
    pub(crate) columns: Vec<Expr>,
    pub(crate) joins: Joins,
    pub(crate) layout: Layout<'q>,
}

impl<'q> Selection<'q> {
    pub(crate) fn new(
        writer: &mut Writer,
        of: &Source,
        query: &'q Query,
        cursors: bool,
    ) -> Sql<Self> {
        let mut selection = Self::default();
        let leaves = selection.leaves(writer, of, query)?;
        if cursors || leaves.iter().any(|leaf| matches!(leaf, Leaf::Cursor)) {
            for sort in &query.order {
                let value = writer.term(of, &sort.term)?;
                let column = selection.read(writer, sort.term.field().kind(), value);
                selection.layout.order.push(column);
            }
        }
        selection.layout.leaves = leaves;
        Ok(selection)
    }

    fn leaves(&mut self, writer: &mut Writer, of: &Source, query: &'q Query) -> Sql<Vec<Leaf<'q>>> {
        let mut leaves: Vec<Leaf<'q>> = Vec::new();
        for item in Item::leaves(&query.items) {
            let leaf = match item {
                Item::Value(field, views) => {
                    match leaves.iter().find_map(|leaf| leaf.column_of(field)) {
                        Some(column) => Leaf::Alias(column),
                        None => self.value(writer, of, field, views)?,
                    }
                }
                Item::Related(relation, when, inner) => match link(of.entity, relation)?.1 {
                    link @ Link::Holds(_) if self.joins.0.len() < MOST_JOINS => {
                        self.join(writer, of, &link, when, inner)?
                    }
                    _ => {
                        let wanted = Wanted::Rows(inner);
                        self.defer(writer, of, Deferred { above: query, relation, when, wanted })?
                    }
                },
                // As a subquery, it would be made again each time that the row comes up.
                Item::Count(relation, when, filter) if of.reach == Reach::Repeated => {
                    let wanted = Wanted::Count(filter);
                    self.defer(writer, of, Deferred { above: query, relation, when, wanted })?
                }
                Item::Count(relation, when, filter) => {
                    let mut rows = writer.matching(of, relation, filter)?;
                    let count = rows.expr(Expr::cust("count(*)")).take().into();
                    Leaf::Count(self.add(only_where(writer, of, &[when], count)?))
                }
                Item::Cursor => Leaf::Cursor,
                other => return Err(unknown(other)),
            };
            leaves.push(leaf);
        }
        Ok(leaves)
    }

    fn value(
        &mut self,
        writer: &mut Writer,
        of: &Source,
        field: &'static Attribute,
        views: &'q [View],
    ) -> Sql<Leaf<'q>> {
        writer.is_sensitive |= field.is_sensitive();
        let conditions: Vec<&Condition> = views.iter().map(|view| &view.when).collect();
        let choice = self.choice(writer, of, &conditions)?;
        // A withheld value stays in the database: neither its size nor a fault in it can show.
        let value = only_where(writer, of, &conditions, of.column(column(field)))?;
        // A column of its own, by which its aliases find it.
        self.columns.push(writer.dialect.readable(field.kind(), value));
        Ok(Leaf::Value { field, views, choice, column: self.columns.len() - 1 })
    }

    fn join(
        &mut self,
        writer: &mut Writer,
        of: &Source,
        link: &Link,
        when: &Condition,
        query: &'q Query,
    ) -> Sql<Leaf<'q>> {
        let target = writer.source(query.entity, of.reach.across(link));
        let near = of.near(link);
        let mut on = writer.belongs(&target, link, &|index, far| far.eq(near[index].clone()));
        for (source, condition) in [(of, when), (&target, &query.filter)] {
            if !condition.is_true() {
                on = on.and(writer.condition(source, condition)?);
            }
        }
        self.joins.0.push((target.clone(), on));
        let leaves = self.leaves(writer, &target, query)?;
        let key = query.entity.key().zip(target.key()).next();
        let (key, column) = key.ok_or_else(|| unknown(query))?;
        let found = self.read(writer, key.kind(), column);
        Ok(Leaf::Joined { query, choice: self.choice(writer, of, &[when])?, found, leaves })
    }

    fn defer(&mut self, writer: &mut Writer, of: &Source, deferred: Deferred<'q>) -> Sql<Leaf<'q>> {
        let (target, link) = link(of.entity, deferred.relation)?;
        let near = key_of(&link, of.entity, target).zip(of.near(&link));
        let key = near.map(|(key, column)| (key, self.read(writer, key.kind(), column))).collect();
        let choice = self.choice(writer, of, &[deferred.when])?;
        self.layout.deferred.push(deferred);
        Ok(Leaf::Deferred { index: self.layout.deferred.len() - 1, choice, key })
    }

    fn choice(
        &mut self,
        writer: &mut Writer,
        of: &Source,
        conditions: &[&Condition],
    ) -> Sql<Option<usize>> {
        if conditions.first().is_some_and(|first| first.is_true()) {
            return Ok(None);
        }
        let mut case = CaseStatement::new();
        for (index, condition) in conditions.iter().enumerate() {
            case = case.case(writer.condition(of, condition)?, Expr::cust(index.to_string()));
        }
        Ok(Some(self.add(case.into())))
    }

    fn read(&mut self, writer: &Writer, kind: ValueKind, value: Expr) -> usize {
        self.add(writer.dialect.readable(kind, value))
    }

    fn add(&mut self, column: Expr) -> usize {
        self.columns.iter().position(|known| *known == column).unwrap_or_else(|| {
            self.columns.push(column);
            self.columns.len() - 1
        })
    }
}

impl Leaf<'_> {
    fn column_of(&self, wanted: &Attribute) -> Option<usize> {
        match self {
            Self::Value { field, column, .. } if *field == wanted => Some(*column),
            _ => None,
        }
    }
}

/// The value where any of the conditions holds, and null elsewhere.
fn only_where(writer: &mut Writer, of: &Source, conditions: &[&Condition], value: Expr) -> Sql {
    if conditions.iter().any(|condition| condition.is_true()) {
        return Ok(value);
    }
    let any = Condition::Any(conditions.iter().copied().cloned().collect());
    Ok(Expr::case(writer.condition(of, &any)?, value).into())
}

/// The key that a link's columns hold.
pub(crate) fn key_of<'a>(
    link: &Link,
    entity: &'a EntityInfo,
    target: &'a EntityInfo,
) -> impl Iterator<Item = &'a Attribute> + use<'a> {
    if matches!(link, Link::Holds(_)) { target.key() } else { entity.key() }
}
