//! Chooses a statement's columns and joins, and notes where each answer is among them.

use rietveld_model::query::{Condition, Item, Query, View};
use rietveld_model::schema::entity::Attribute;

use crate::column::Column;
use crate::exists::Reach;
use crate::order::Keys;
use crate::syntax::{Sql, all, only_if, unknown};
use crate::writer::{Source, Writer};

/// Where in a fetched row the answer to each of a query's items is. A `usize` is a column's index.
#[derive(Default)]
pub(crate) struct Layout<'q> {
    /// One for each of [`Item::leaves`].
    pub(crate) leaves: Vec<Leaf<'q>>,
    /// The values of the order, if cursors are needed.
    pub(crate) order: Vec<(&'q Column, usize)>,
    /// What takes a statement of its own, here or below a join.
    pub(crate) deferred: Vec<Deferred<'q>>,
}

/// Where the answer to one item is. A `choice` is the column that says which of the item's
/// conditions is the first to hold, unless the first always does.
pub(crate) enum Leaf<'q> {
    Value {
        field: &'q Column,
        views: &'q [View],
        choice: Option<usize>,
        column: usize,
    },
    /// Another alias of the value in this column, which an earlier leaf has read.
    Alias(usize),
    Count(usize),
    Cursor,
    HasNext,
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
        key: Vec<usize>,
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

/// Whether a list reads one row more than it takes, to learn whether another follows.
pub(crate) fn looks_ahead(query: &Query) -> bool {
    Item::leaves(&query.items).iter().any(|item| matches!(item, Item::HasNext))
}

/// The columns of a statement, each once.
#[derive(Default)]
pub(crate) struct Selection<'q> {
    pub(crate) columns: Vec<String>,
    /// Each a whole clause.
    pub(crate) joins: Vec<String>,
    pub(crate) layout: Layout<'q>,
    /// The columns that say which condition holds, by their table's alias and their conditions.
    choices: Vec<(String, Vec<&'q Condition>, usize)>,
}

impl<'q> Selection<'q> {
    pub(crate) fn new(
        writer: &mut Writer<'q>,
        of: &Source<'q>,
        query: &'q Query,
        keys: &Keys<'q, 'q>,
        cursors: bool,
    ) -> Sql<Self> {
        let mut selection = Self::default();
        let leaves = selection.leaves(writer, of, query)?;
        let needs_cursors = cursors || leaves.iter().any(|leaf| matches!(leaf, Leaf::Cursor));
        if needs_cursors && query.cursors_hold_values() {
            for place in keys.places() {
                let column = selection.add(place.column.read(&place.value()));
                selection.layout.order.push((place.column, column));
            }
        }
        selection.layout.leaves = leaves;
        Ok(selection)
    }

    fn leaves(
        &mut self,
        writer: &mut Writer<'q>,
        of: &Source<'q>,
        query: &'q Query,
    ) -> Sql<Vec<Leaf<'q>>> {
        let mut leaves: Vec<Leaf<'q>> = Vec::new();
        for item in Item::leaves(&query.items) {
            let leaf = match item {
                Item::Value(field, views) => {
                    match leaves.iter().find_map(|leaf| leaf.column_of(field)) {
                        Some(column) => Leaf::Alias(column),
                        None => self.value(writer, of, field, views)?,
                    }
                }
                Item::Related(relation, when, inner)
                    if of.table.link(relation)?.1.is_joinable()
                        && self.joins.len() < MOST_JOINS =>
                {
                    self.join(writer, of, relation, when, inner)?
                }
                Item::Related(relation, when, inner) => {
                    let wanted = Wanted::Rows(inner);
                    self.defer(writer, of, Deferred { above: query, relation, when, wanted })?
                }
                // As a subquery, it would be made again each time that the row comes up.
                Item::Count(relation, when, filter) if of.reach == Reach::Repeated => {
                    let wanted = Wanted::Count(filter);
                    self.defer(writer, of, Deferred { above: query, relation, when, wanted })?
                }
                Item::Count(relation, when, filter) => {
                    let count = writer.matching(of, relation, filter)?.column("count(*)");
                    Leaf::Count(
                        self.add(only_if(&writer.condition(of, when)?, format!("({count})"))),
                    )
                }
                Item::Cursor => Leaf::Cursor,
                Item::HasNext => Leaf::HasNext,
                other => return Err(unknown(other)),
            };
            leaves.push(leaf);
        }
        Ok(leaves)
    }

    fn value(
        &mut self,
        writer: &mut Writer<'q>,
        of: &Source<'q>,
        field: &Attribute,
        views: &'q [View],
    ) -> Sql<Leaf<'q>> {
        writer.is_sensitive |= field.is_sensitive();
        let field = of.table.column(field)?;
        let mut value = field.read(&of.column(&field.name));
        let choice = self.choice(writer, of, views.iter().map(|view| &view.when).collect())?;
        // A withheld value stays in the database: neither its size nor a fault in it can show.
        if !views.iter().any(|view| view.when.is_true()) {
            let readable = Condition::Any(views.iter().map(|view| view.when.clone()).collect());
            value = only_if(&writer.condition(of, &readable)?, value);
        }
        // A column of its own, by which its aliases find it.
        self.columns.push(value);
        Ok(Leaf::Value { field, views, choice, column: self.columns.len() - 1 })
    }

    fn join(
        &mut self,
        writer: &mut Writer<'q>,
        of: &Source<'q>,
        relation: &Attribute,
        when: &'q Condition,
        query: &'q Query,
    ) -> Sql<Leaf<'q>> {
        let target = match writer
            .joined(of, relation)
            .filter(|_| when.is_true() && query.filter.is_true())
        {
            Some(target) => target,
            None => {
                let (target, belongs) = writer.related(of, relation)?;
                let on = all([
                    belongs,
                    writer.condition(of, when)?,
                    writer.condition(&target, &query.filter)?,
                ]);
                self.joins.push(format!("LEFT JOIN {} ON {on}", target.named()));
                target
            }
        };
        let leaves = self.leaves(writer, &target, query)?;
        let referenced =
            of.table.link(relation)?.1.referenced().first().ok_or_else(|| unknown(query))?;
        let found = self.add(referenced.read.apply(&target.column(&referenced.name)));
        Ok(Leaf::Joined { query, choice: self.choice(writer, of, vec![when])?, found, leaves })
    }

    fn defer(
        &mut self,
        writer: &mut Writer<'q>,
        of: &Source<'q>,
        deferred: Deferred<'q>,
    ) -> Sql<Leaf<'q>> {
        let near = of.table.link(deferred.relation)?.1.near();
        let key = near.iter().map(|end| self.add(end.read.apply(&of.column(&end.name)))).collect();
        let choice = self.choice(writer, of, vec![deferred.when])?;
        self.layout.deferred.push(deferred);
        Ok(Leaf::Deferred { index: self.layout.deferred.len() - 1, choice, key })
    }

    fn choice(
        &mut self,
        writer: &mut Writer<'q>,
        of: &Source<'q>,
        conditions: Vec<&'q Condition>,
    ) -> Sql<Option<usize>> {
        if conditions.first().is_some_and(|first| first.is_true()) {
            return Ok(None);
        }
        if let Some((.., column)) =
            self.choices.iter().find(|(alias, known, _)| *alias == of.alias && *known == conditions)
        {
            return Ok(Some(*column));
        }
        let mut case = "CASE".to_owned();
        for (index, condition) in conditions.iter().enumerate() {
            case += &format!(" WHEN {} THEN {index}", writer.condition(of, condition)?);
        }
        let column = self.add(case + " END");
        self.choices.push((of.alias.clone(), conditions, column));
        Ok(Some(column))
    }

    fn add(&mut self, column: String) -> usize {
        self.columns.iter().position(|known| *known == column).unwrap_or_else(|| {
            self.columns.push(column);
            self.columns.len() - 1
        })
    }
}

impl Leaf<'_> {
    fn column_of(&self, wanted: &Attribute) -> Option<usize> {
        match self {
            Self::Value { field, column, .. } if field.field == wanted => Some(*column),
            _ => None,
        }
    }
}
