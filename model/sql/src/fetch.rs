//! Runs a query statement by statement.

use futures_util::future::BoxFuture;
use rietveld_model::query::{Query, Refusal, RetrieveError};
use rietveld_model::rows::store::{request, trust_my_store};
use rietveld_model::rows::{Retrieve, Rows, RowsBuilder};
use rietveld_model::schema::entity::Entity;
use serde_json::Value;

use crate::cache::Cache;
use crate::column::TextOrder;
use crate::connection::{Borrowed, Lent, Run, Session, SqlConnection, Statement};
use crate::level::{Level, Parents, Reader};
use crate::mapping::{Link, Mapping, table_name};
use crate::order::Segment;
use crate::selection::{Deferred, Layout, Wanted, looks_ahead};
use crate::syntax::Sql;
use crate::writer::Target;
use crate::{children, statement};

/// What a [`Db`](crate::Db) can be told that changes a fetch.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Settings {
    pub(crate) records_values: bool,
    pub(crate) order: TextOrder,
}

/// [`Db::fetch`](crate::Db::fetch) on one connection, or in a transaction, whose writes it sees.
///
/// Its statements share a snapshot only if the transaction has one: on PostgreSQL, that takes
/// `REPEATABLE READ`. The rules hold either way.
///
/// On SQLite, dropping the future stops the running statement. On PostgreSQL it runs on.
///
/// It has a `Db`'s default settings, and reads the catalog once for each connection. Where you have a
/// `Db`, prefer [`Db::fetch_in`](crate::Db::fetch_in).
pub async fn fetch_in<E: Entity, C: SqlConnection>(
    connection: &mut C,
    retrieve: Retrieve<E>,
) -> Result<Rows<E>, RetrieveError> {
    let cache = Cache::of_connection(connection).await?;
    fetch(&mut Borrowed::new(connection), &cache, Settings::default(), &retrieve).await
}

/// A fetch that fails is tried once more if the catalog has changed, as it does in a migration.
pub(crate) async fn fetch<E: Entity>(
    lent: &mut impl Lent,
    cache: &Cache,
    settings: Settings,
    retrieve: &Retrieve<E>,
) -> Sql<Rows<E>> {
    let mapping = cache.mapping(lent.parts()?.0, E::info()).await?;
    let error = match attempt(lent, &mapping, settings, retrieve).await {
        Ok(rows) => return Ok(rows),
        Err(error) => error,
    };
    let is_over_budget =
        Refusal::of(&error).is_some_and(|refusal| !matches!(refusal, Refusal::Invalid(_)));
    if is_over_budget
        || error.is_unavailable()
        || lent.parts()?.1.is_some()
        || lent.end().await.is_err()
    {
        return Err(error);
    }
    match cache.reload(lent.parts()?.0, E::info()).await {
        Ok(fresh) if fresh.catalog != mapping.catalog => {
            attempt(lent, &fresh, settings, retrieve).await
        }
        _ => Err(error),
    }
}

async fn attempt<E: Entity>(
    lent: &mut impl Lent,
    mapping: &Mapping,
    settings: Settings,
    retrieve: &Retrieve<E>,
) -> Sql<Rows<E>> {
    let deadline = request(retrieve).map(|request| request.deadline());
    let session = &mut Session::begin(lent, mapping, deadline, settings.records_values).await?;
    let target = Target { mapping, order: settings.order };
    let (query, mut builder) = trust_my_store(retrieve);
    let limit = query.take.map(|take| take + u64::from(query.has_cursors() || looks_ahead(query)));
    let first = statement::page(target, query, None, (limit, query.skip))?;
    let mut top = Top {
        query,
        reader: Reader::new(&first.layout, target.order, &mut builder, 1),
        has_unique_key: mapping.table(query.entity)?.has_unique_key,
        arrived: 0,
        last: Ok(Vec::new()),
    };
    top.read(session, first.statement).await?;
    // The other segments have the same layout.
    if first.segment == Segment::Values && limit.is_some_and(|limit| top.arrived < limit) {
        let rest = match top.arrived {
            // How many of the skipped rows have no value is not known.
            0 if query.skip > 0 => {
                statement::page(target, query, Some(Segment::Whole), (limit, query.skip))
            }
            _ => statement::page(target, query, Some(Segment::Nulls), (limit, 0)),
        };
        top.read(session, rest?.statement).await?;
    }
    let (mut level, parents) = top.reader.finish();
    let last_index = query.take.and_then(|take| usize::try_from(take).ok()?.checked_sub(1));
    let next = match last_index.filter(|_| level.is_cut_off() && query.has_cursors()) {
        Some(index) => query.cursor(index, top.last?),
        None => None,
    };
    let total = if query.total { total(session, target, query).await? } else { None };
    level.below = below(session, target, &first.layout, parents, &mut builder).await?;
    level.place(&query.items, Some(0), &mut builder)?;
    builder.finish(total, next)
}

/// The top level's rows while they arrive.
struct Top<'a, 'q> {
    query: &'q Query,
    reader: Reader<'a, 'q>,
    has_unique_key: bool,
    arrived: u64,
    /// The position of the page's last row. It is needed only if another row follows.
    last: Sql<Vec<Value>>,
}

impl Top<'_, '_> {
    async fn read<C: Run>(
        &mut self,
        session: &mut Session<'_, C>,
        statement: Option<Statement>,
    ) -> Sql<()> {
        let Some(statement) = statement else { return Ok(()) };
        let query = self.query;
        let take = query.take.filter(|_| self.reader.has_positions());
        session
            .run(query.entity, statement, &mut |row| {
                if take == Some(self.arrived + 1) {
                    self.last = self.reader.position(query, row);
                } else if take == Some(self.arrived)
                    && !self.has_unique_key
                    && let (Ok(last), Ok(next)) = (&self.last, self.reader.position(query, row))
                    && *last == next
                {
                    self.last = Err(RetrieveError::new(format!(
                        "`{}`: two rows of `{}` have the same key, so the next page would skip one; mark \
                         fields that are unique together `#[entity(key)]`",
                        query.entity.name,
                        table_name(query.entity)
                    )));
                }
                self.arrived += 1;
                self.reader.add(query, 0, row)
            })
            .await
    }
}

async fn total<C: Run>(
    session: &mut Session<'_, C>,
    target: Target<'_>,
    query: &Query,
) -> Sql<Option<u64>> {
    let mut total = None;
    session
        .run(query.entity, statement::total(target, query)?, &mut |row| {
            total = row.integer(0)?.and_then(|count| count.try_into().ok());
            Ok(0)
        })
        .await?;
    Ok(total)
}

/// A level for each of the layout's deferred relations.
fn below<'a, C: Run>(
    session: &'a mut Session<'_, C>,
    target: Target<'a>,
    layout: &'a Layout<'a>,
    parents: Vec<Parents>,
    builder: &'a mut RowsBuilder,
) -> BoxFuture<'a, Sql<Vec<Level>>> {
    Box::pin(async move {
        let mut levels = Vec::with_capacity(parents.len());
        for (deferred, parents) in layout.deferred.iter().zip(parents) {
            levels.push(related(session, target, deferred, parents, builder).await?);
        }
        Ok(levels)
    })
}

async fn related<'a, C: Run>(
    session: &mut Session<'_, C>,
    target: Target<'a>,
    deferred: &Deferred<'a>,
    parents: Parents,
    builder: &mut RowsBuilder,
) -> Sql<Level> {
    let count = parents.len();
    if count == 0 || matches!(deferred.wanted, Wanted::Rows(query) if query.take == Some(0)) {
        return Ok(Level::default());
    }
    let (entity, link) = target.mapping.table(deferred.above.entity)?.link(deferred.relation)?;
    let (statement, layout) = children::statement(target, deferred, &parents.into_json())?;
    let mut reader = Reader::new(&layout, target.order, builder, count);
    session
        .run(entity, statement, &mut |row| {
            let parent = row.integer(row.width() - 1)?.and_then(|number| number.try_into().ok());
            match deferred.wanted {
                Wanted::Rows(query) => reader.add(query, parent.unwrap_or(count), row),
                Wanted::Count(_) => reader.add_count(parent.unwrap_or(count), row),
            }
        })
        .await?;
    let (mut level, parents) = reader.finish();
    if matches!(link, Link::Holds(_)) && level.has_several() {
        return Err(RetrieveError::new(format!(
            "`{}.{}`: its foreign key finds several rows of `{}`; name unique columns with `#[entity(references = \"…\")]`",
            deferred.above.entity.name,
            deferred.relation.settings.stem,
            table_name(entity)
        )));
    }
    level.below = below(session, target, &layout, parents, builder).await?;
    Ok(level)
}
