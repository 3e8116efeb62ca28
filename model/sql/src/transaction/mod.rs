//! One transaction, from its first use to its commit or its rollback.
//!
//! Every [`Tx`](crate::Tx) of a call holds the same [`Transaction`]. Its statements run one at a time.

mod begin;
mod open;

use std::sync::{Arc, Weak};

use rietveld_model::query::RetrieveError;
use rietveld_model::write::WriteError;
use tokio::runtime::Handle;
use tokio::sync::{MappedMutexGuard, Mutex, MutexGuard};

pub(crate) use self::begin::run_alone;
pub(crate) use self::open::{Connection, Doom, Label, Open, StoredRows};
use crate::Db;
use crate::syntax::Sql;
use crate::task::AbortOnDrop;

pub(crate) struct Transaction {
    pub(crate) db: Db,
    state: Mutex<State>,
}

enum State {
    Unused,
    /// With the task that ends it at its time limit.
    Open(Box<Open>, Option<AbortOnDrop>),
    /// It is rolled back, and its call must not succeed.
    Failed(Doom),
    Ended,
}

impl Transaction {
    pub(crate) fn new(db: Db) -> Arc<Self> {
        Arc::new(Self { db, state: Mutex::new(State::Unused) })
    }

    /// The connection, for one use. The first use begins the transaction.
    pub(crate) async fn open(self: &Arc<Self>) -> Sql<MappedMutexGuard<'_, Open>> {
        let mut state = self.wait_for_turn().await?;
        match &mut *state {
            State::Unused => {
                let open = Box::new(Open::begin(&self.db).await?);
                *state = State::Open(open, self.watch());
            }
            State::Open(open, _) => {
                if let Err(doom) = open.check_health().await {
                    *state = State::Failed(doom);
                }
            }
            State::Failed(_) | State::Ended => {}
        }
        MutexGuard::try_map(state, |state| match state {
            State::Open(open, _) => Some(&mut **open),
            State::Unused | State::Failed(_) | State::Ended => None,
        })
        .map_err(|state| match &*state {
            State::Failed(doom) => doom.error(),
            State::Unused | State::Open(..) | State::Ended => RetrieveError::new(
                "the transaction has ended with its call; do not keep a `Tx` beyond that",
            ),
        })
    }

    /// A function that keeps the lent connection, and then uses a clone of its `Tx`, would wait for itself.
    async fn wait_for_turn(&self) -> Sql<MutexGuard<'_, State>> {
        if let Ok(state) = self.state.try_lock() {
            return Ok(state);
        }
        let limit = self.db.transaction_limit;
        tokio::time::timeout(limit, self.state.lock()).await.map_err(|_| {
            RetrieveError::unavailable(format!(
                "the transaction has been in use for {limit:?}; drop a lent connection before the next use of a `Tx`"
            ))
        })
    }

    /// A mutation runs to its end whatever its caller does, so nothing else would free its locks if it hung.
    fn watch(self: &Arc<Self>) -> Option<AbortOnDrop> {
        let limit = self.db.transaction_limit;
        let transaction: Weak<Self> = Arc::downgrade(self);
        let task = Handle::try_current().ok()?.spawn(async move {
            tokio::time::sleep(limit).await;
            let Some(transaction) = transaction.upgrade() else { return };
            let mut state = transaction.state.lock().await;
            if let State::Open(..) = *state {
                *state = State::Failed(Doom::Transient(format!(
                    "the transaction was rolled back after {limit:?}; do slow work before its first use, or \
                     raise `Db::transaction_limit`"
                )));
            }
        });
        Some(AbortOnDrop(task.abort_handle()))
    }

    /// Commits, or rolls back.
    pub(crate) async fn end(&self, has_succeeded: bool) -> Result<(), WriteError> {
        let state = std::mem::replace(&mut *self.state.lock().await, State::Ended);
        match state {
            State::Open(open, _watch) if has_succeeded => open.commit().await,
            State::Open(open, _watch) => {
                open.roll_back().await;
                Ok(())
            }
            State::Failed(doom) if has_succeeded => Err(doom.error().into()),
            State::Unused | State::Failed(_) | State::Ended => Ok(()),
        }
    }
}
