//! Keeps the rows of one statement as they arrive, and later places them under their parents.
//!
//! A row is kept once, however many parents it has, and its values are already in the builder.

use std::collections::HashMap;

use rietveld_model::query::{Item, Query, RetrieveError, View};
use rietveld_model::rows::{RowValue, RowsBuilder};
use rietveld_model::schema::entity::{Attribute, Role, ValueKind};
use serde_json::Value;

use crate::condition::Sql;
use crate::connection::{Stored, StoredRow};
use crate::selection::{Layout, Leaf};
use crate::value::{key, wire};

/// The rows of one statement.
#[derive(Default)]
pub(crate) struct Level {
    /// One for each leaf of each row. Those of a joined row follow its `Joined`.
    cells: Vec<Cell>,
    /// For each parent, where its rows begin in `cells`.
    rows: Vec<Vec<usize>>,
    /// One for each of [`Layout::deferred`].
    pub(crate) below: Vec<Level>,
}

#[derive(Clone, Copy)]
enum Cell {
    Value(RowValue),
    /// A relation, or its count, that the caller may not read on this row.
    Withheld,
    Joined,
    /// An index into `below`, and the row's number as a parent there, unless its key is null.
    Deferred(usize, Option<usize>),
}

/// The distinct keys that a deferred statement is run for.
#[derive(Default)]
pub(crate) struct Parents(HashMap<Vec<Value>, usize>);

impl Parents {
    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    /// `[number, key…]` for each, in order.
    pub(crate) fn into_json(self) -> Value {
        let mut all = vec![Value::Null; self.0.len()];
        for (key, number) in self.0 {
            all[number] = [number.into()].into_iter().chain(key).collect();
        }
        all.into()
    }
}

/// Fills a [`Level`].
pub(crate) struct Reader<'a, 'q> {
    layout: &'a Layout<'q>,
    builder: &'a mut RowsBuilder,
    level: Level,
    /// One for each of [`Layout::deferred`].
    parents: Vec<Parents>,
    /// By column, the values of the current row, for their aliases.
    values: Vec<RowValue>,
}

impl<'a, 'q> Reader<'a, 'q> {
    pub(crate) fn new(
        layout: &'a Layout<'q>,
        builder: &'a mut RowsBuilder,
        parents: usize,
    ) -> Self {
        Self {
            layout,
            builder,
            level: Level { rows: vec![Vec::new(); parents], ..Level::default() },
            parents: layout.deferred.iter().map(|_| Parents::default()).collect(),
            values: Vec::new(),
        }
    }

    pub(crate) fn finish(self) -> (Level, Vec<Parents>) {
        (self.level, self.parents)
    }

    /// Adds a row of `query` to the list of a parent, and returns the bytes that are kept so far.
    pub(crate) fn add(&mut self, query: &Query, parent: usize, row: &dyn StoredRow) -> Sql<usize> {
        let rows = self.level.rows.get_mut(parent);
        let rows = rows.ok_or_else(|| RetrieveError::new("a row has no parent"))?;
        let index = rows.len();
        rows.push(self.level.cells.len());
        self.values.resize(row.width(), RowValue::MISSING);
        self.leaves(query, &self.layout.leaves, index, row)?;
        self.builder.charge_row()
    }

    /// The cursor of a row that stands at `index` in its list.
    pub(crate) fn cursor(
        &self,
        query: &Query,
        index: usize,
        row: &dyn StoredRow,
    ) -> Sql<Option<String>> {
        let values = query.order.iter().zip(&self.layout.order);
        let values =
            values.map(|(sort, at)| wire(query.entity, sort.term.field(), row.read(*at)?.into()));
        Ok(query.cursor(index, values.collect::<Sql<_>>()?))
    }

    fn leaves(
        &mut self,
        query: &Query,
        leaves: &[Leaf<'_>],
        index: usize,
        row: &dyn StoredRow,
    ) -> Sql<()> {
        for leaf in leaves {
            let cell = match leaf {
                Leaf::Value { field, views, choice, column } => {
                    self.values[*column] = match chosen(*choice, row)?.and_then(|at| views.get(at))
                    {
                        Some(view) => self.value(query, field, view, row.read(*column)?)?,
                        None => RowValue::WITHHELD,
                    };
                    Cell::Value(self.values[*column])
                }
                Leaf::Alias(column) => Cell::Value(self.values[*column]),
                Leaf::Count(column) => {
                    Cell::Value(RowValue::integer(row.read(*column)?.integer().unwrap_or(0)))
                }
                Leaf::Cursor => Cell::Value(match self.cursor(query, index, row)? {
                    Some(cursor) => self.builder.keep_text(&cursor),
                    None => RowValue::MISSING,
                }),
                Leaf::Joined { choice, .. } | Leaf::Deferred { choice, .. }
                    if chosen(*choice, row)?.is_none() =>
                {
                    Cell::Withheld
                }
                Leaf::Joined { found, .. } if matches!(row.read(*found)?, Stored::Null) => {
                    Cell::Value(RowValue::NULL)
                }
                Leaf::Joined { query, leaves, .. } => {
                    self.level.cells.push(Cell::Joined);
                    self.leaves(query, leaves, 0, row)?;
                    continue;
                }
                Leaf::Deferred { index, key, .. } => {
                    Cell::Deferred(*index, self.number_as_parent(*index, key, row)?)
                }
            };
            self.level.cells.push(cell);
        }
        Ok(())
    }

    fn value(
        &mut self,
        query: &Query,
        field: &Attribute,
        view: &View,
        stored: Stored<'_>,
    ) -> Sql<RowValue> {
        Ok(match (field.kind(), stored) {
            (_, Stored::Null) => RowValue::NULL,
            (ValueKind::Integer, Stored::Integer(number)) if view.is_plain() => {
                RowValue::integer(number)
            }
            (ValueKind::Text | ValueKind::Enum, Stored::Text(text)) if view.is_plain() => {
                self.builder.keep_text(text)
            }
            (_, stored) => {
                self.builder.keep(view.show(wire(query.entity, field, stored.into())?)?)
            }
        })
    }

    fn number_as_parent(
        &mut self,
        deferred: usize,
        columns: &[(&Attribute, usize)],
        row: &dyn StoredRow,
    ) -> Sql<Option<usize>> {
        let values = columns.iter().map(|(field, at)| Ok(key(field, &row.read(*at)?.into())));
        let known = &mut self.parents[deferred].0;
        let next = known.len();
        Ok(values.collect::<Sql<Option<_>>>()?.map(|key| *known.entry(key).or_insert(next)))
    }
}

/// The index of the first of an item's conditions that holds for the row.
fn chosen(choice: Option<usize>, row: &dyn StoredRow) -> Sql<Option<usize>> {
    let Some(column) = choice else { return Ok(Some(0)) };
    Ok(row.read(column)?.integer().and_then(|index| index.try_into().ok()))
}

impl Level {
    /// Places the rows of one parent.
    pub(crate) fn place(
        &self,
        items: &[Item],
        parent: Option<usize>,
        builder: &mut RowsBuilder,
    ) -> Sql<()> {
        self.rows_of(parent).iter().try_for_each(|start| self.place_row(items, *start, builder))
    }

    fn rows_of(&self, parent: Option<usize>) -> &[usize] {
        parent.and_then(|parent| self.rows.get(parent)).map_or(&[], Vec::as_slice)
    }

    fn place_row(&self, items: &[Item], start: usize, builder: &mut RowsBuilder) -> Sql<()> {
        builder.row(|builder| self.place_items(items, &mut self.cells[start..].iter(), builder))
    }

    fn place_items(
        &self,
        items: &[Item],
        cells: &mut std::slice::Iter<'_, Cell>,
        builder: &mut RowsBuilder,
    ) -> Sql<()> {
        for item in items {
            if let Item::Group(_, inner) = item {
                builder.group(|builder| self.place_items(inner, cells, builder))?;
                continue;
            }
            match (cells.next().copied(), item) {
                (Some(Cell::Withheld), Item::Count(..)) => {
                    builder.place(RowValue::integer(0));
                }
                (Some(Cell::Withheld), _) => builder.place(RowValue::WITHHELD),
                (Some(Cell::Value(value)), _) => builder.place(value),
                (Some(Cell::Joined), Item::Related(_, _, query)) => {
                    builder.row(|builder| self.place_items(&query.items, cells, builder))?;
                }
                (Some(Cell::Deferred(index, parent)), Item::Related(relation, _, query)) => {
                    let below = &self.below[index];
                    match (relation.role, below.rows_of(parent).last()) {
                        (Role::Many(_), _) => {
                            builder.list(|builder| below.place(&query.items, parent, builder))?;
                        }
                        (_, Some(start)) => below.place_row(&query.items, *start, builder)?,
                        (_, None) => builder.place(RowValue::NULL),
                    }
                }
                (Some(Cell::Deferred(index, parent)), _) => {
                    let below = &self.below[index];
                    builder.place(match below.rows_of(parent).first().map(|at| below.cells[*at]) {
                        Some(Cell::Value(count)) => count,
                        _ => RowValue::integer(0),
                    });
                }
                (Some(Cell::Joined) | None, _) => builder.place(RowValue::MISSING),
            }
        }
        Ok(())
    }
}
