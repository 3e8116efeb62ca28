//! [`Tx`]: a call's transaction, bound to its caller's policies.

mod hand_written;
mod provider;

use std::sync::Arc;

use rietveld_model::query::{HasKey, Refusal, RetrieveError, RowKey};
use rietveld_model::rows::store::{only_first, only_matching};
use rietveld_model::rows::{Retrieve, Row, Rows};
use rietveld_model::schema::entity::Entity;
use rietveld_model::write::{AuthorizedWrite, Create, Delete, Update, Write, WriteError, Writer};
use serde::de::DeserializeOwned;
use tokio::sync::MappedMutexGuard;

pub use self::hand_written::PendingCheck;
use crate::Db;
use crate::syntax::Sql;
use crate::transaction::{Open, Transaction};
use crate::write::{Limits, execute};

/// The call's transaction, in which each write is held to the caller's policies.
///
/// A function names it as a need, where the context has a [`Db`]. It begins on first use, and commits after the
/// call's output has been checked. A call that fails for any reason stores nothing.
///
/// ```
/// use rietveld::{Entity, Outcome, Retrieve, Row, Update};
/// use rietveld_sql::Tx;
///
/// #[derive(serde::Serialize, serde::Deserialize, Entity)]
/// struct Post {
///     #[entity(key)]
///     id: i64,
///     title: String,
/// }
///
/// async fn rename((id, title): (i64, String), retrieve: Retrieve<Post>, tx: Tx) -> Outcome<Row<Post>> {
///     Ok(tx.update(Update::by_key(id).set(Post::TITLE, title), retrieve).await?)
/// }
/// ```
///
/// A write that fails has changed nothing, and the transaction can go on. In a query or a subscription, a `Tx`
/// only reads, as its `Db` does. Clones share the transaction.
#[derive(Clone)]
#[doc(alias = "transaction", alias = "unit of work")]
pub struct Tx {
    transaction: Arc<Transaction>,
    writer: Writer,
    is_read_only: bool,
}

opaque_debug::implement!(Tx);

impl Tx {
    /// The same transaction, in which the service writes as itself: it sees every row, and needs no rule. Values
    /// still have to meet their constraints, and a retrieve still reads under its own policies.
    #[must_use]
    #[doc(alias = "sudo", alias = "admin")]
    pub fn bypassing_policies(&self) -> Self {
        Self { writer: Writer::Service, ..self.clone() }
    }

    fn db(&self) -> &Db {
        &self.transaction.db
    }

    /// The transaction, for anything that can write.
    pub(crate) async fn open(&self) -> Sql<MappedMutexGuard<'_, Open>> {
        if self.is_read_only {
            return Err(RetrieveError::new("only a mutation can write; make the function one"));
        }
        self.transaction.open().await
    }

    /// The rows that the retrieve asks for, with this transaction's writes among them.
    pub async fn fetch<E: Entity>(&self, retrieve: Retrieve<E>) -> Result<Rows<E>, RetrieveError> {
        if self.is_read_only {
            return self.db().fetch(retrieve).await;
        }
        self.open().await?.fetch(&retrieve).await
    }

    /// The first row that the retrieve asks for, with this transaction's writes among them.
    pub async fn first<E: Entity>(
        &self,
        retrieve: Retrieve<E>,
    ) -> Result<Option<Row<E>>, RetrieveError> {
        self.fetch(only_first(retrieve)).await.map(Rows::into_first)
    }

    /// Stores a new row, and reads it back. It is forbidden if the caller could not read the result.
    #[doc(alias = "insert")]
    pub async fn create<E: Entity>(
        &self,
        new: Create<E>,
        retrieve: Retrieve<E>,
    ) -> Result<Row<E>, WriteError> {
        self.write_and_read(new.into(), retrieve).await
    }

    /// Stores a new row, and returns its key, which a further write can refer to. The caller need not be able to
    /// read the row.
    pub async fn create_returning_key<E: HasKey<K>, K: DeserializeOwned>(
        &self,
        new: Create<E>,
    ) -> Result<K, WriteError> {
        let key =
            self.write(new.into()).await?.pop().ok_or_else(|| WriteError::not_found(E::info()))?;
        key.read().map_err(|_| {
            RetrieveError::new(format!("`{}`: its key cannot be read", E::info().name)).into()
        })
    }

    /// Changes one row, and reads it back. It is forbidden if the caller could not read the result. A filter has to
    /// match exactly one row.
    pub async fn update<E: Entity>(
        &self,
        change: Update<E>,
        retrieve: Retrieve<E>,
    ) -> Result<Row<E>, WriteError> {
        self.write_and_read(change.into(), retrieve).await
    }

    /// Changes the row with the key, or all rows that match, and returns how many those are. If the caller can see
    /// one that it may not change, none is changed.
    pub async fn update_many<E: Entity>(&self, change: Update<E>) -> Result<usize, WriteError> {
        Ok(self.write(change.into()).await?.len())
    }

    /// Deletes the row with the key, or all rows that match, and returns how many those were. If the caller can see
    /// one that it may not delete, none is deleted.
    pub async fn delete<E: Entity>(&self, rows: Delete<E>) -> Result<usize, WriteError> {
        Ok(self.write(rows.into()).await?.len())
    }

    async fn write(&self, write: Write) -> Result<Vec<RowKey>, WriteError> {
        let write = AuthorizedWrite::new(write, self.writer.clone())?;
        let most = self.db().max_rows_per_write;
        let mut open = self.open().await?;
        open.begin_write().await?;
        let keys = execute(&mut open, &write, Limits { rows: most, pairs: most }).await;
        open.end_write(keys).await
    }

    async fn write_and_read<E: Entity>(
        &self,
        write: Write,
        retrieve: Retrieve<E>,
    ) -> Result<Row<E>, WriteError> {
        let write = AuthorizedWrite::new(write, self.writer.clone())?;
        let limits = Limits { rows: 1, pairs: self.db().max_rows_per_write };
        let mut open = self.open().await?;
        open.begin_write().await?;
        let row = async {
            let key = execute(&mut open, &write, limits).await?.pop();
            let key = key.ok_or_else(|| WriteError::not_found(write.entity))?;
            let rows = open
                .fetch(&only_first(only_matching(retrieve, key.condition(write.entity))))
                .await?;
            Ok(rows
                .into_first()
                .ok_or_else(|| RetrieveError::from(Refusal::Forbidden(String::new())))?)
        };
        let row = row.await;
        open.end_write(row).await
    }
}
