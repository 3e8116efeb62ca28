//! Runs an authorised write, statement by statement.
//!
//! | step | statement | left out when |
//! |---|---|---|
//! | lock the rows, and test each rule on them | `SELECT … FOR UPDATE` | one rule decides, so that its condition can stand in the write |
//! | find the rows that relations will refer to | `SELECT … FOR SHARE` | it sets no relation |
//! | write | `INSERT`, `UPDATE` or `DELETE`, and one for each link | |
//! | test the rules again | `SELECT` | they read only the row, so that the write can return their verdicts |
//!
//! Which rules allow a write is decided by `AuthorizedWrite` in `rietveld-model`.

mod assignments;
mod execution;
mod inspection;
mod links;
mod statements;
mod targets;
mod violation;
mod visibility;

use rietveld_model::query::RowKey;
use rietveld_model::write::{AuthorizedWrite, WriteError, WriteErrorKind};

pub(crate) use self::execution::{Execution, Limits};
pub use self::violation::write_error;
use crate::transaction::Open;

/// The keys of the rows that were written. A write that fails is tried once more if the catalog has changed, as it
/// does in a migration.
pub(crate) async fn execute(
    open: &mut Open,
    write: &AuthorizedWrite,
    limits: Limits,
) -> Result<Vec<RowKey>, WriteError> {
    let mapping = open.mapping(write.entity).await?;
    let error = match Execution::new(open, &mapping, write, limits) {
        Ok(execution) => match execution.run().await {
            Ok(keys) => return Ok(keys),
            Err(error) => error,
        },
        Err(error) => error,
    };
    let is_unavailable = error.cause().is_some_and(|cause| cause.is_unavailable());
    if error.kind() != WriteErrorKind::Store || is_unavailable || open.undo_write().await.is_err() {
        return Err(error);
    }
    match open.reload_mapping(write.entity).await {
        Ok(fresh) if fresh.catalog != mapping.catalog => {
            Execution::new(open, &fresh, write, limits)?.run().await
        }
        _ => Err(error),
    }
}
