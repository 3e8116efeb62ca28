//! The answers to calls with an idempotency key, which are stored in each call's own transaction.

use std::fmt::Display;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use data_encoding::BASE64URL_NOPAD;
use futures_util::future::BoxFuture;
use rietveld::{AnswerStore, Outcome};
use sha2::{Digest, Sha256};

use super::{milliseconds, now, skip_locked, statement, table_error};
use crate::Tx;
use crate::column::Stored;
use crate::parameter::Parameter;
use crate::transaction::Label;

/// One save in this many also deletes expired answers, and several times as many as were saved meanwhile.
const SWEEP_EVERY: usize = 16;
const MOST_SWEPT: usize = 128;

/// One caller's answers in the table `rietveld_answers`. [`Tx::answers_of`] makes it.
#[must_use]
pub struct SavedAnswers {
    tx: Tx,
    caller: String,
    lifetime: Duration,
}

opaque_debug::implement!(SavedAnswers);

impl Tx {
    /// Where [`Implementation::idempotency`](rietveld::Implementation::idempotency) keeps this caller's answers, for
    /// 24 hours. It needs the tables of [`Db::migrate`](crate::Db::migrate).
    ///
    /// `caller` is a text that only this caller has, such as a user's id. Whoever has the same one, and knows a key
    /// and its input, gets the saved answer.
    #[doc(alias = "idempotency")]
    pub fn answers_of(&self, caller: impl Display) -> SavedAnswers {
        SavedAnswers {
            tx: self.clone(),
            caller: caller.to_string(),
            lifetime: Duration::from_secs(24 * 60 * 60),
        }
    }
}

impl SavedAnswers {
    /// How long an answer is kept. After that, a call with its key runs again.
    #[doc(alias = "ttl")]
    pub fn expire_after(self, lifetime: Duration) -> Self {
        Self { lifetime, ..self }
    }

    fn id(&self, key: &str) -> Parameter {
        let hash =
            Sha256::new().chain_update(Sha256::digest(&self.caller)).chain_update(key).finalize();
        Parameter::Text(BASE64URL_NOPAD.encode(&hash))
    }
}

fn label(operation: &'static str) -> Label<'static> {
    Label { operation, table: "rietveld_answers" }
}

impl AnswerStore for SavedAnswers {
    /// A concurrent repeat waits at the `INSERT` until the first call's transaction has ended.
    fn claim<'a>(&'a mut self, key: &'a str) -> BoxFuture<'a, Outcome<Option<String>>> {
        Box::pin(async move {
            let mut open = self.tx.open().await?;
            let now = now(open.dialect());
            let claim = format!(
                "INSERT INTO rietveld_answers AS saved (id, expires_at) VALUES ($1, {now} + $2)
                ON CONFLICT (id) DO UPDATE SET expires_at = excluded.expires_at, record = NULL
                WHERE saved.expires_at <= {now} RETURNING 1"
            );
            let claim = statement(claim, [self.id(key), milliseconds(self.lifetime)]);
            if !open.run(label("INSERT"), claim).await.map_err(table_error)?.is_empty() {
                return Ok(None);
            }
            let find =
                statement("SELECT record FROM rietveld_answers WHERE id = $1", [self.id(key)]);
            let rows = open.run(label("SELECT"), find).await.map_err(table_error)?;
            match rows.first().map(|row| row.read(0)).transpose()? {
                Some(Stored::Text(record)) => Ok(Some(record.to_owned())),
                _ => {
                    Err(rietveld::Fault::internal("an idempotency key is taken, and has no answer"))
                }
            }
        })
    }

    fn save<'a>(&'a mut self, key: &'a str, record: String) -> BoxFuture<'a, Outcome<()>> {
        static SAVES: AtomicUsize = AtomicUsize::new(0);
        Box::pin(async move {
            let mut open = self.tx.open().await?;
            let save = "UPDATE rietveld_answers SET record = $2 WHERE id = $1";
            let save = statement(save, [self.id(key), Parameter::Text(record)]);
            open.run(label("UPDATE"), save).await.map_err(table_error)?;
            if SAVES.fetch_add(1, Ordering::Relaxed).is_multiple_of(SWEEP_EVERY) {
                let dialect = open.dialect();
                let sweep = format!(
                    "WITH expired AS MATERIALIZED (SELECT id FROM rietveld_answers WHERE expires_at <= {}
                        ORDER BY expires_at LIMIT {MOST_SWEPT} {})
                    DELETE FROM rietveld_answers WHERE id IN (SELECT id FROM expired)",
                    now(dialect),
                    skip_locked(dialect)
                );
                open.run(label("DELETE"), statement(sweep, [])).await.map_err(table_error)?;
            }
            Ok(())
        })
    }
}
