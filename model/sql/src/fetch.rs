//! Runs a query statement by statement.

use futures_util::future::BoxFuture;
use rietveld_model::query::{Query, RetrieveError};
use rietveld_model::rows::RowsBuilder;
use rietveld_model::rows::store::trust_my_store;
use rietveld_model::rows::{Retrieve, Rows};
use rietveld_model::schema::entity::Entity;

use crate::condition::Sql;
use crate::connection::Session;
use crate::level::{Level, Parents, Reader};
use crate::selection::{Deferred, Layout, Wanted};
use crate::{SqlConnection, statement};

/// [`Db::fetch`](crate::Db::fetch) on one connection, or in a transaction, whose writes it sees.
///
/// Its statements share a snapshot only if the transaction has one: on PostgreSQL, that takes
/// `REPEATABLE READ`. The rules hold either way.
///
/// On SQLite, dropping the future stops the running statement. On PostgreSQL that takes a second
/// connection, which only a `Db` can trust_my_store.
pub async fn fetch_in<E: Entity, C: SqlConnection>(
    connection: &mut C,
    retrieve: Retrieve<E>,
) -> Result<Rows<E>, RetrieveError> {
    let running = &mut None;
    fetch(&mut Session::new(connection, running, false).await?, &retrieve).await
}

pub(crate) async fn fetch<E: Entity, C: SqlConnection>(
    session: &mut Session<'_, C>,
    retrieve: &Retrieve<E>,
) -> Sql<Rows<E>> {
    let (query, mut builder) = trust_my_store(retrieve);
    let (statement, layout) = statement::top(C::DIALECT, query)?;
    let mut reader = Reader::new(&layout, &mut builder, 1);
    let take = query.take.and_then(|take| usize::try_from(take).ok()).unwrap_or(usize::MAX);
    let mut arrived = 0;
    // Worked out at the page's last row, and needed only if another follows.
    let mut last_cursor = Ok(None);
    session
        .run(query.entity, statement, &mut |row| {
            arrived += 1;
            if arrived == take && query.has_cursors() {
                last_cursor = reader.cursor(query, take - 1, row);
            }
            if arrived > take { Ok(0) } else { reader.add(query, 0, row) }
        })
        .await?;
    let next = if arrived > take { last_cursor? } else { None };
    let (mut level, parents) = reader.finish();
    let total = if query.total { total(session, query).await? } else { None };
    level.below = below(session, &layout, parents, &mut builder).await?;
    level.place(&query.items, Some(0), &mut builder)?;
    builder.finish(total, next)
}

async fn total<C: SqlConnection>(session: &mut Session<'_, C>, query: &Query) -> Sql<Option<u64>> {
    let mut total = None;
    let statement = statement::total(C::DIALECT, query)?;
    session
        .run(query.entity, statement, &mut |row| {
            total = row.read(0)?.integer().and_then(|count| count.try_into().ok());
            Ok(0)
        })
        .await?;
    Ok(total)
}

/// A level for each of the layout's deferred relations.
fn below<'a, C: SqlConnection>(
    session: &'a mut Session<'_, C>,
    layout: &'a Layout<'_>,
    parents: Vec<Parents>,
    builder: &'a mut RowsBuilder,
) -> BoxFuture<'a, Sql<Vec<Level>>> {
    Box::pin(async move {
        let mut levels = Vec::with_capacity(parents.len());
        for (deferred, parents) in layout.deferred.iter().zip(parents) {
            levels.push(related(session, deferred, parents, builder).await?);
        }
        Ok(levels)
    })
}

async fn related<C: SqlConnection>(
    session: &mut Session<'_, C>,
    deferred: &Deferred<'_>,
    parents: Parents,
    builder: &mut RowsBuilder,
) -> Sql<Level> {
    let query = match deferred.wanted {
        _ if parents.len() == 0 => return Ok(Level::default()),
        Wanted::Rows(query) if query.take == Some(0) => return Ok(Level::default()),
        Wanted::Rows(query) => query,
        Wanted::Count(_) => deferred.above,
    };
    let count = parents.len();
    let (statement, layout) = statement::below(C::DIALECT, deferred, &parents.into_json())?;
    let mut reader = Reader::new(&layout, builder, count);
    let entity = deferred.relation.target().unwrap_or(query.entity);
    session
        .run(entity, statement, &mut |row| {
            let parent = row.read(row.width() - 1)?.integer();
            reader.add(
                query,
                parent.and_then(|number| number.try_into().ok()).unwrap_or(count),
                row,
            )
        })
        .await?;
    let (mut level, parents) = reader.finish();
    level.below = below(session, &layout, parents, builder).await?;
    Ok(level)
}
