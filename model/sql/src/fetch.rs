//! Runs a query level by level, and puts each level's rows under their parents.

use std::collections::HashMap;
use std::ops::Range;
use std::pin::Pin;

use rietveld_model::entity::{Attribute, Entity, Role, ValueKind};
use rietveld_model::retrieve::{Cell, Item, Page, Query, Retrieve, RetrieveError, Rows};
use serde_json::Value;

use crate::SqlConnection;
use crate::condition::{Sql, unknown};
use crate::mapping::link;
use crate::selection::{Columns, Layout, key_of};
use crate::statement;
use crate::value::{is_ready, key, wire};

/// A row as the database returned it, with its place in its own list.
struct Stored {
    index: usize,
    columns: Vec<Value>,
}

/// [`Db::fetch`](crate::Db::fetch) on one connection, or in a transaction.
pub async fn fetch_in<E: Entity, C: SqlConnection>(
    connection: &mut C,
    retrieve: Retrieve<E>,
) -> Result<Rows<E>, RetrieveError> {
    let query = retrieve.query();
    let (statement, layout) = statement::top(C::DIALECT, query)?;
    let rows = statement.run(query.entity, connection).await?.into_iter().enumerate();
    let mut rows: Vec<Stored> = rows.map(|(index, columns)| Stored { index, columns }).collect();
    let mut page = Page::default();
    if query.take.is_some_and(|take| rows.len() as u64 > take) {
        rows.pop();
        page.next = rows.last().map(|last| cursor(query, &layout, last)).transpose()?.flatten();
    }
    if query.total {
        let counted = statement::total(C::DIALECT, query)?.run(query.entity, connection).await?;
        page.total = counted.first().and_then(|row| row.first()?.as_u64());
    }
    page.rows = cells(connection, query, &layout, rows).await?;
    Ok(retrieve.answered_by(page))
}

type Cells<'a> = Pin<Box<dyn Future<Output = Sql<Vec<Vec<Cell>>>> + Send + 'a>>;

fn cells<'a>(
    connection: &'a mut impl SqlConnection,
    query: &'a Query,
    layout: &'a Layout,
    mut rows: Vec<Stored>,
) -> Cells<'a> {
    Box::pin(async move {
        let mut flat: Vec<Vec<Cell>> =
            rows.iter().map(|_| Vec::with_capacity(layout.leaves.len())).collect();
        for (item, columns) in Item::leaves(&query.items).into_iter().zip(&layout.leaves) {
            if let Item::Related(relation, _, inner) = item {
                let related = match &columns.joined {
                    Some(own) => joined(connection, inner, columns, own, &mut rows).await?,
                    None => related(connection, query, relation, inner, columns, &rows).await?,
                };
                flat.iter_mut().zip(related).for_each(|(cells, cell)| cells.push(cell));
                continue;
            }
            let plain = plain_column(layout, item, columns);
            for (cells, row) in flat.iter_mut().zip(&mut rows) {
                match plain.filter(|(kind, at)| is_ready(*kind, &row.columns[*at])) {
                    Some((_, at)) => cells.push(Cell::Value(row.columns[at].take())),
                    None => cells.push(cell(query, layout, item, columns, row)?),
                }
            }
        }
        if query.items.iter().any(|item| matches!(item, Item::Group(..))) {
            return Ok(flat
                .into_iter()
                .map(|flat| grouped(&query.items, &mut flat.into_iter()))
                .collect());
        }
        Ok(flat)
    })
}

/// The column of a field that no rule withholds or maps, and that nothing else reads. Most are such.
fn plain_column(layout: &Layout, item: &Item, columns: &Columns) -> Option<(ValueKind, usize)> {
    let (Item::Value(field, views), &[at]) = (item, &columns.values[..]) else { return None };
    let is_plain = columns.choice.is_none() && views.first()?.is_plain() && !layout.shared[at];
    is_plain.then(|| (field.kind(), at))
}

fn grouped(items: &[Item], flat: &mut std::vec::IntoIter<Cell>) -> Vec<Cell> {
    let cell = |item: &Item| match item {
        Item::Group(_, inner) => Cell::One(Some(grouped(inner, flat))),
        _ => flat.next().unwrap_or(Cell::Missing),
    };
    items.iter().map(cell).collect()
}

/// The index of the first of an item's conditions that holds for the row.
fn choice(columns: &Columns, row: &Stored) -> Option<usize> {
    columns.choice.map_or(Some(0), |at| row.columns[at].as_u64()?.try_into().ok())
}

fn cell(
    query: &Query,
    layout: &Layout,
    item: &Item,
    columns: &Columns,
    row: &mut Stored,
) -> Sql<Cell> {
    let choice = choice(columns, row);
    let mut value = || {
        let stored = &mut row.columns[columns.values[0]];
        if layout.shared[columns.values[0]] { stored.clone() } else { stored.take() }
    };
    Ok(match item {
        Item::Value(field, views) => match choice.and_then(|index| views.get(index)) {
            Some(view) => Cell::Value(view.show(wire(query.entity, field, value())?)?),
            None => Cell::Withheld,
        },
        Item::Count(..) => Cell::Value(if choice.is_some() { value() } else { 0.into() }),
        Item::Cursor => {
            cursor(query, layout, row)?.map_or(Cell::Missing, |cursor| Cell::Value(cursor.into()))
        }
        other => return Err(unknown(other)),
    })
}

fn cursor(query: &Query, layout: &Layout, row: &Stored) -> Sql<Option<String>> {
    let values = query.order.iter().zip(&layout.order);
    let values =
        values.map(|(sort, at)| wire(query.entity, sort.term.field(), row.columns[*at].clone()));
    Ok(query.cursor(row.index, values.collect::<Sql<_>>()?))
}

/// One cell for each of `parents`, from the columns that came with it.
async fn joined(
    connection: &mut impl SqlConnection,
    query: &Query,
    columns: &Columns,
    (range, layout): &(Range<usize>, Layout),
    parents: &mut [Stored],
) -> Sql<Vec<Cell>> {
    let (mut answers, mut rows) =
        (Vec::with_capacity(parents.len()), Vec::with_capacity(parents.len()));
    for parent in parents {
        let is_found = columns.values.iter().all(|at| !parent.columns[*at].is_null());
        answers.push(choice(columns, parent).map(|_| is_found));
        if answers.last() == Some(&Some(true)) {
            let columns = parent.columns[range.clone()].iter_mut().map(Value::take).collect();
            rows.push(Stored { index: 0, columns });
        }
    }
    let mut rows = cells(connection, query, layout, rows).await?.into_iter();
    let cell = |answer: Option<bool>| {
        answer.map_or(Cell::Withheld, |is_found| Cell::One(is_found.then(|| rows.next()).flatten()))
    };
    Ok(answers.into_iter().map(cell).collect())
}

/// One cell for each of `parents`, from one more statement.
async fn related<C: SqlConnection>(
    connection: &mut C,
    of: &Query,
    relation: &Attribute,
    query: &Query,
    columns: &Columns,
    parents: &[Stored],
) -> Sql<Vec<Cell>> {
    let (numbers, keys) = distinct_keys(of, relation, columns, parents)?;
    let mut lists: Vec<Vec<Vec<Cell>>> = vec![Vec::new(); keys.len()];
    if !keys.is_empty() && query.take != Some(0) {
        let (statement, layout) = statement::below(C::DIALECT, of, relation, query, &keys.into())?;
        let (mut lengths, mut owners, mut rows) = (vec![0; lists.len()], Vec::new(), Vec::new());
        for mut columns in statement.run(query.entity, connection).await? {
            let owner = columns.pop().and_then(|number| usize::try_from(number.as_u64()?).ok());
            let owner = owner
                .filter(|owner| *owner < lists.len())
                .ok_or_else(|| RetrieveError::new("a row has no parent"))?;
            rows.push(Stored { index: lengths[owner], columns });
            owners.push(owner);
            lengths[owner] += 1;
        }
        for (owner, cells) in owners.into_iter().zip(cells(connection, query, &layout, rows).await?)
        {
            lists[owner].push(cells);
        }
    }
    let mut uses = vec![0_usize; lists.len()];
    numbers.iter().flatten().for_each(|number| uses[*number] += 1);
    let cell = |(parent, number): (&Stored, Option<usize>)| {
        let mut rows = number.map_or_else(Vec::new, |number| {
            uses[number] -= 1;
            if uses[number] == 0 {
                std::mem::take(&mut lists[number])
            } else {
                lists[number].clone()
            }
        });
        match (choice(columns, parent), relation.role) {
            (None, _) => Cell::Withheld,
            (_, Role::Many(_)) => Cell::Many(rows),
            _ => Cell::One(rows.pop()),
        }
    };
    Ok(parents.iter().zip(numbers).map(cell).collect())
}

/// Each parent's number among the distinct keys, unless it has none, and `[number, key…]` for each.
fn distinct_keys(
    of: &Query,
    relation: &Attribute,
    columns: &Columns,
    parents: &[Stored],
) -> Sql<(Vec<Option<usize>>, Vec<Value>)> {
    let (target, link) = link(of.entity, relation)?;
    let fields: Vec<&Attribute> = key_of(&link, of.entity, target).collect();
    let (mut known, mut keys) = (HashMap::with_capacity(parents.len()), Vec::new());
    let mut number = |parent: &Stored| {
        let stored =
            fields.iter().zip(&columns.values).map(|(field, at)| key(field, &parent.columns[*at]));
        let values =
            stored.collect::<Option<Vec<Value>>>().filter(|_| choice(columns, parent).is_some())?;
        Some(*known.entry(values).or_insert_with_key(|values| {
            keys.push([keys.len().into()].into_iter().chain(values.iter().cloned()).collect());
            keys.len() - 1
        }))
    };
    Ok((parents.iter().map(&mut number).collect(), keys))
}
