//! Chooses a statement's columns and joins, and notes where each answer is among them.

use std::ops::Range;

use rietveld_model::entity::{Attribute, EntityInfo, ValueKind};
use rietveld_model::retrieve::{Condition, Item, Query};
use sea_query::{CaseStatement, Expr, ExprTrait, SelectStatement};

use crate::condition::{Source, Sql, Writer, unknown};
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
    /// For a to-one relation that is joined in, its columns and their own layout. `values` is then
    /// a column that is null where it has no row.
    pub(crate) joined: Option<(Range<usize>, Layout)>,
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
pub(crate) struct Selection<'a> {
    writer: &'a mut Writer,
    joins: &'a mut Joins,
    of: &'a Source,
    pub(crate) columns: Vec<Expr>,
    pub(crate) layout: Layout,
}

impl<'a> Selection<'a> {
    pub(crate) fn new(
        writer: &'a mut Writer,
        joins: &'a mut Joins,
        of: &'a Source,
        query: &Query,
        cursors: bool,
    ) -> Sql<Self> {
        let mut selection =
            Self { writer, joins, of, columns: Vec::new(), layout: Layout::default() };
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
                joined: None,
            },
            Item::Related(relation, when, inner) => {
                let (target, link) = link(self.of.entity, relation)?;
                if matches!(link, Link::Holds(_)) && self.joins.0.len() < MOST_JOINS {
                    return self.join(&link, when, inner);
                }
                let near = key_of(&link, self.of.entity, target).zip(self.of.near(&link));
                let values = near.map(|(key, column)| self.read(key.kind(), column)).collect();
                Columns { choice: self.choice([when].into_iter())?, values, joined: None }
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
                    joined: None,
                }
            }
            Item::Cursor => Columns::default(),
            other => return Err(unknown(other)),
        })
    }

    fn join(&mut self, link: &Link, when: &Condition, query: &Query) -> Sql<Columns> {
        let (target, near) = (self.writer.source(query.entity), self.of.near(link));
        let mut on = self.writer.belongs(&target, link, &|index, far| far.eq(near[index].clone()));
        if !query.filter.is_true() {
            on = on.and(self.writer.condition(&target, &query.filter)?);
        }
        self.joins.0.push((target.clone(), on));
        let mut inner = Selection::new(self.writer, self.joins, &target, query, false)?;
        let keys = query.entity.key().zip(target.key()).take(1);
        let found: Vec<usize> = keys.map(|(key, column)| inner.read(key.kind(), column)).collect();
        let Selection { columns, layout, .. } = inner;
        let (choice, start) = (self.choice([when].into_iter())?, self.columns.len());
        self.columns.extend(columns);
        self.layout.shared.resize(self.columns.len(), false);
        Ok(Columns {
            joined: Some((start..self.columns.len(), layout)),
            choice,
            values: found.into_iter().map(|index| start + index).collect(),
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
        let joined = self.layout.leaves.iter().filter_map(|leaf| leaf.joined.as_ref());
        let is_own = |index: &usize| !joined.clone().any(|(range, _)| range.contains(index));
        if let Some(index) =
            (0..self.columns.len()).filter(is_own).find(|at| self.columns[*at] == column)
        {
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
