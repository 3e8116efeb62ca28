//! Where a [`Tx`] comes from: a call, or [`Db::transaction`].

use std::sync::{Arc, Mutex};

use rietveld::{Access, Finish, FunctionKind, Never, Outcome, Policies, Provider, Signature};
use rietveld_model::authorize::writer;
use rietveld_model::write::{WriteError, Writer};

use super::Tx;
use crate::Db;
use crate::cache::lock;
use crate::transaction::Transaction;

/// A call's transactions, one for each pool. The plugins of an application each have their own providers, and a
/// second transaction on SQLite would wait for the first for ever.
#[derive(Default)]
struct OfCall(Mutex<Vec<Arc<Transaction>>>);

impl Provider for Tx {
    type Needs = (Db, Access, Finish, Signature);
    type Error = Never;

    const POLICES_WRITES: bool = true;

    async fn provide((db, access, finish, function): Self::Needs) -> Outcome<Self> {
        let writer = writer(access);
        let Some(of_call) =
            finish.shared::<OfCall>().filter(|_| function.kind == FunctionKind::Mutation)
        else {
            return Ok(Self { transaction: Transaction::new(db), writer, is_read_only: true });
        };
        let mut known = lock(&of_call.0);
        let transaction = known.iter().find(|transaction| transaction.db.has_pool_of(&db)).cloned();
        let transaction = transaction.unwrap_or_else(|| {
            let transaction = Transaction::new(db);
            known.push(transaction.clone());
            let ending = transaction.clone();
            finish.on_end(async move |has_succeeded| Ok(ending.end(has_succeeded).await?));
            transaction
        });
        Ok(Self { transaction, writer, is_read_only: false })
    }
}

impl Db {
    /// Runs `work` in a transaction of its own under these policies, outside any call: in a script, or at start-up.
    /// It commits if `work` returns `Ok`.
    pub async fn transaction<T, E, F>(
        &self,
        policies: Policies,
        work: impl FnOnce(Tx) -> F,
    ) -> Result<T, E>
    where
        E: From<WriteError>,
        F: Future<Output = Result<T, E>>,
    {
        let transaction = Transaction::new(self.clone());
        let writer = Writer::Caller(Arc::new(policies));
        let result =
            work(Tx { transaction: transaction.clone(), writer, is_read_only: false }).await;
        transaction.end(result.is_ok()).await?;
        result
    }
}
