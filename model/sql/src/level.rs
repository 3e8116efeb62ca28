//! Keeps the rows of one statement as they arrive, and later places them under their parents.
//!
//! A row is kept once, however many parents it has, and its values are already in the builder.

use std::collections::HashMap;

use data_encoding::HEXLOWER;
use rietveld_model::query::{Item, Query, RetrieveError, View};
use rietveld_model::rows::{RowValue, RowsBuilder};
use rietveld_model::schema::entity::Role;
use serde_json::{Value, json};

use crate::column::{Column, Stored, TextOrder};
use crate::connection::StoredRow;
use crate::selection::{Layout, Leaf};
use crate::syntax::Sql;

/// The rows of one statement.
#[derive(Default)]
pub(crate) struct Level {
    /// One for each leaf of each row. Those of a joined row follow its `Joined`.
    cells: Vec<Cell>,
    /// One for each parent.
    lists: Vec<List>,
    /// One for each of [`Layout::deferred`].
    pub(crate) below: Vec<Level>,
}

#[derive(Clone, Default)]
struct List {
    /// Where each row begins in [`Level::cells`].
    rows: Vec<usize>,
    /// Whether more rows came than the query takes.
    is_cut_off: bool,
}

#[derive(Clone, Copy)]
enum Cell {
    Value(RowValue),
    /// A relation, or its count, that the caller may not read on this row.
    Withheld,
    Joined,
    HasNext,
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
    order: TextOrder,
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
        order: TextOrder,
        builder: &'a mut RowsBuilder,
        parents: usize,
    ) -> Self {
        Self {
            layout,
            order,
            builder,
            level: Level { lists: vec![List::default(); parents], ..Level::default() },
            parents: layout.deferred.iter().map(|_| Parents::default()).collect(),
            values: Vec::new(),
        }
    }

    pub(crate) fn finish(self) -> (Level, Vec<Parents>) {
        (self.level, self.parents)
    }

    /// Adds a row of `query` to the list of a parent, and returns the bytes that are kept so far.
    /// A row beyond the query's `take` is only noted.
    pub(crate) fn add(&mut self, query: &Query, parent: usize, row: &dyn StoredRow) -> Sql<usize> {
        let list = self.level.lists.get_mut(parent);
        let list = list.ok_or_else(|| RetrieveError::new("a row has no parent"))?;
        let index = list.rows.len();
        if query.take.is_some_and(|take| index as u64 >= take) {
            list.is_cut_off = true;
            return Ok(0);
        }
        list.rows.push(self.level.cells.len());
        self.values.resize(row.width(), RowValue::MISSING);
        self.leaves(query, &self.layout.leaves, index, row)?;
        self.builder.charge_row()
    }

    /// Adds the count of a parent's rows.
    pub(crate) fn add_count(&mut self, parent: usize, row: &dyn StoredRow) -> Sql<usize> {
        let list = self.level.lists.get_mut(parent);
        list.ok_or_else(|| RetrieveError::new("a count has no parent"))?
            .rows
            .push(self.level.cells.len());
        self.level.cells.push(Cell::Value(RowValue::integer(row.integer(0)?.unwrap_or(0))));
        self.builder.charge_row()
    }

    pub(crate) fn has_positions(&self) -> bool {
        !self.layout.order.is_empty()
    }

    /// A row's values for the keys of the order.
    pub(crate) fn position(&self, query: &Query, row: &dyn StoredRow) -> Sql<Vec<Value>> {
        let keys = query.order.iter().zip(&self.layout.order);
        keys.map(|(sort, (column, at))| {
            match row.read(*at).map_err(|error| column.error(error))? {
                Stored::Null if sort.term.is_nullable() => Ok(Value::Null),
                stored => column.position(stored, self.order),
            }
        })
        .collect()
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
                        Some(view) => self.value(
                            field,
                            view,
                            row.read(*column).map_err(|error| field.error(error))?,
                        )?,
                        None => RowValue::WITHHELD,
                    };
                    Cell::Value(self.values[*column])
                }
                Leaf::Alias(column) => Cell::Value(self.values[*column]),
                Leaf::Count(column) => {
                    Cell::Value(RowValue::integer(row.integer(*column)?.unwrap_or(0)))
                }
                Leaf::Cursor => {
                    Cell::Value(match query.cursor(index, self.position(query, row)?) {
                        Some(cursor) => self.builder.keep_text(&cursor),
                        None => RowValue::MISSING,
                    })
                }
                Leaf::HasNext => Cell::HasNext,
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

    fn value(&mut self, column: &Column, view: &View, stored: Stored<'_>) -> Sql<RowValue> {
        Ok(match stored {
            Stored::Integer(number) if view.is_plain() && column.keeps_integer(number) => {
                RowValue::integer(number)
            }
            Stored::Text(text) if view.is_plain() && column.keeps_text() => {
                self.builder.keep_text(text)
            }
            _ => match view.show(column.decode(stored)?)? {
                Value::Null => RowValue::NULL,
                value => self.builder.keep(value),
            },
        })
    }

    fn number_as_parent(
        &mut self,
        deferred: usize,
        columns: &[usize],
        row: &dyn StoredRow,
    ) -> Sql<Option<usize>> {
        let values = columns.iter().map(|at| {
            Ok(match row.read(*at)? {
                Stored::Null => None,
                Stored::Integer(number) => Some(number.into()),
                Stored::Float(number) => Some(number.into()),
                Stored::Text(text) => Some(text.into()),
                Stored::Bytes(bytes) => Some(json!([HEXLOWER.encode(bytes)])),
                Stored::Boolean(_) | Stored::Time(_) | Stored::Date(_) => {
                    return Err(RetrieveError::new("the type of a foreign key has changed"));
                }
            })
        });
        let known = &mut self.parents[deferred].0;
        let next = known.len();
        Ok(values.collect::<Sql<Option<_>>>()?.map(|key| *known.entry(key).or_insert(next)))
    }
}

/// The index of the first of an item's conditions that holds for the row.
fn chosen(choice: Option<usize>, row: &dyn StoredRow) -> Sql<Option<usize>> {
    let Some(column) = choice else { return Ok(Some(0)) };
    Ok(row.integer(column)?.and_then(|index| index.try_into().ok()))
}

impl Level {
    /// Places the rows of one parent.
    pub(crate) fn place(
        &self,
        items: &[Item],
        parent: Option<usize>,
        builder: &mut RowsBuilder,
    ) -> Sql<()> {
        let rows = self.rows_of(parent);
        rows.iter().enumerate().try_for_each(|(index, start)| {
            let has_next =
                index + 1 < rows.len() || self.list(parent).is_some_and(|list| list.is_cut_off);
            self.place_row(items, *start, has_next, builder)
        })
    }

    fn list(&self, parent: Option<usize>) -> Option<&List> {
        self.lists.get(parent?)
    }

    fn rows_of(&self, parent: Option<usize>) -> &[usize] {
        self.list(parent).map_or(&[], |list| &list.rows)
    }

    /// Whether some parent has more rows than the query takes.
    pub(crate) fn is_cut_off(&self) -> bool {
        self.lists.iter().any(|list| list.is_cut_off)
    }

    pub(crate) fn has_several(&self) -> bool {
        self.lists.iter().any(|list| list.is_cut_off || list.rows.len() > 1)
    }

    fn place_row(
        &self,
        items: &[Item],
        start: usize,
        has_next: bool,
        builder: &mut RowsBuilder,
    ) -> Sql<()> {
        builder.row(|builder| {
            self.place_items(items, &mut self.cells[start..].iter(), has_next, builder)
        })
    }

    fn place_items(
        &self,
        items: &[Item],
        cells: &mut std::slice::Iter<'_, Cell>,
        has_next: bool,
        builder: &mut RowsBuilder,
    ) -> Sql<()> {
        for item in items {
            if let Item::Group(_, inner) = item {
                builder.group(|builder| self.place_items(inner, cells, has_next, builder))?;
                continue;
            }
            match (cells.next().copied(), item) {
                (Some(Cell::Withheld), Item::Count(..)) => {
                    builder.place(RowValue::integer(0));
                }
                (Some(Cell::Withheld), _) => builder.place(RowValue::WITHHELD),
                (Some(Cell::Value(value)), _) => builder.place(value),
                (Some(Cell::HasNext), _) => {
                    let flag = builder.keep(has_next.into());
                    builder.place(flag);
                }
                (Some(Cell::Joined), Item::Related(_, _, query)) => {
                    builder.row(|builder| self.place_items(&query.items, cells, false, builder))?;
                }
                (Some(Cell::Deferred(index, parent)), Item::Related(relation, _, query)) => {
                    let below = &self.below[index];
                    match (relation.role, below.rows_of(parent).first()) {
                        (Role::Many(_), _) => {
                            builder.list(|builder| below.place(&query.items, parent, builder))?;
                        }
                        (_, Some(start)) => {
                            below.place_row(&query.items, *start, false, builder)?
                        }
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
