//! Hand-written SQL in a call's transaction, and the two checks that hold it to the rules.

use std::marker::PhantomData;
use std::ops::DerefMut;
use std::sync::{Arc, Weak};

use rietveld_model::query::{HasKey, Operand, RetrieveError, RowKey};
use rietveld_model::schema::entity::Entity;
use rietveld_model::write::{Action, AuthorizedWrite, WriteError, WriteIntent};
use serde::Serialize;
use tokio::sync::MappedMutexGuard;

use super::Tx;
use crate::transaction::{Connection, Doom, Transaction};
use crate::write::{Execution, Limits};

const ONE_ROW: Limits = Limits { rows: 1, pairs: 0 };

/// A hand-written write that the rules allow so far. Unless it is a delete, its transaction cannot commit until
/// [`Tx::check_after`] has passed.
#[must_use = "call `check_after` once the statement has run"]
pub struct PendingCheck<E> {
    transaction: Weak<Transaction>,
    write: AuthorizedWrite,
    /// Those that held before.
    rules: Vec<usize>,
    entity: PhantomData<fn() -> E>,
}

opaque_debug::implement!(PendingCheck<E>);

impl Tx {
    /// Lends the SQLite connection, for SQL that **no rule covers**. Pass `&mut *connection` to sqlx, and drop it
    /// before the next use of the transaction.
    #[cfg(feature = "sqlite")]
    pub async fn sqlite(
        &mut self,
    ) -> Result<impl DerefMut<Target = sqlx::SqliteConnection>, RetrieveError> {
        let lent = MappedMutexGuard::try_map(self.open().await?, |open| match open.lend() {
            Connection::Sqlite(transaction) => Some(&mut **transaction),
            #[cfg(feature = "postgres")]
            Connection::Postgres(_) => None,
        });
        lent.map_err(|_| RetrieveError::new("the database is not SQLite"))
    }

    /// Lends the PostgreSQL connection, for SQL that **no rule covers**. Pass `&mut *connection` to sqlx, and drop
    /// it before the next use of the transaction. After a statement that fails, the transaction cannot commit.
    #[cfg(feature = "postgres")]
    pub async fn postgres(
        &mut self,
    ) -> Result<impl DerefMut<Target = sqlx::PgConnection>, RetrieveError> {
        let lent = MappedMutexGuard::try_map(self.open().await?, |open| match open.lend() {
            #[cfg(feature = "sqlite")]
            Connection::Sqlite(_) => None,
            Connection::Postgres(transaction) => Some(&mut **transaction),
        });
        lent.map_err(|_| RetrieveError::new("the database is not PostgreSQL"))
    }

    /// Holds a hand-written write to the rules, before its statement. The row is locked until the transaction ends.
    ///
    /// It fails as the typed write would: a hidden row is not found, and a visible one can be forbidden.
    pub async fn check_before<E: Entity>(
        &self,
        intent: WriteIntent<E>,
    ) -> Result<PendingCheck<E>, WriteError> {
        let write = AuthorizedWrite::of_intent(intent, self.writer.clone())?;
        let mut open = self.open().await?;
        let mapping = open.mapping(write.entity).await?;
        let rules = Execution::new(&mut open, &mapping, &write, ONE_ROW)?.check_before().await?;
        open.unchecked_writes += usize::from(write.action != Action::Delete);
        Ok(PendingCheck {
            transaction: Arc::downgrade(&self.transaction),
            write,
            rules,
            entity: PhantomData,
        })
    }

    /// Holds the row of a hand-written write, which now has this key, to the same rules. It also has to have the values that they set,
    /// meet its fields' constraints, and refer only to rows that the caller can see.
    ///
    /// If it fails, the transaction cannot commit. After a delete it has nothing to check.
    pub async fn check_after<E: HasKey<K>, K: Serialize>(
        &self,
        pending: PendingCheck<E>,
        key: impl Operand<K>,
    ) -> Result<(), WriteError> {
        let PendingCheck { transaction, write, rules, .. } = pending;
        if !std::ptr::eq(transaction.as_ptr(), Arc::as_ptr(&self.transaction)) {
            return Err(
                RetrieveError::new("this `check_before` was made in another transaction").into()
            );
        }
        if write.action == Action::Delete {
            return Ok(());
        }
        let key = RowKey::of::<E, K>(key);
        let mut open = self.open().await?;
        open.doom = Some(Doom::Misuse("a `check_after` has failed"));
        let mapping = open.mapping(write.entity).await?;
        Execution::new(&mut open, &mapping, &write, ONE_ROW)?.check_after(rules, key).await?;
        open.doom = None;
        open.unchecked_writes = open.unchecked_writes.saturating_sub(1);
        Ok(())
    }
}
