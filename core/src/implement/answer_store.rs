//! Where the answers to calls with an idempotency key are kept.

use futures_util::future::BoxFuture;

use super::stage::Stage;
use crate::Outcome;

/// One caller's saved answers, for one call with an idempotency key. `Tx::answers_of` in the crate
/// `rietveld-sql` makes one that is part of the call's transaction.
///
/// The pipeline calls `claim` before the function. If that finds nothing and the call succeeds, it calls `save`
/// before the hooks of the [finish step](crate::Finish). A claim that is not saved has to end with its call.
#[doc(alias = "idempotency")]
pub trait AnswerStore: Send + 'static {
    /// The record that is saved under this key, unless there is none or it has expired. While another call
    /// has claimed the key, it waits for that call to end.
    fn claim<'a>(&'a mut self, key: &'a str) -> BoxFuture<'a, Outcome<Option<String>>>;

    /// Saves a record under the key that this call has claimed.
    fn save<'a>(&'a mut self, key: &'a str, record: String) -> BoxFuture<'a, Outcome<()>>;
}

/// Makes the store for one call.
pub(crate) type AnswerStage<C> = Stage<C, (), Outcome<Box<dyn AnswerStore>>>;

/// A call with a key, as hashes. Neither the key nor the input is stored.
pub(crate) struct KeyedCall {
    pub(crate) key: String,
    pub(crate) fingerprint: String,
}

/// A key that a call has claimed, and under which it still has to save its answer.
pub(crate) struct Claim {
    pub(crate) store: Box<dyn AnswerStore>,
    pub(crate) call: KeyedCall,
}
