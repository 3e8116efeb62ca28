//! What a context builder makes at the start of a call.

use std::any::Any;

use futures_util::future::BoxFuture;

use super::FinishOwner;
use crate::{Outcome, Signature};

/// Runs at the start of every call. It gets no signature when only the caller's access is asked for.
pub type ContextBuilder<X, C> = Box<dyn Fn(X, Option<&Signature>) -> Building<C> + Send + Sync>;

pub(crate) type Building<C> = BoxFuture<'static, Outcome<BuiltContext<C>>>;

/// A call's context, and what an application keeps beside it.
pub type BuiltContext<C> = (C, Option<Box<dyn CallState>>);

/// What an application keeps for the length of one call, such as its per-call services.
pub trait CallState: Any + Send {
    /// Sees an output, or an item of a stream, just before it is sent.
    fn send(&self, json: &[u8]) -> Option<BoxFuture<'static, Outcome<()>>>;

    /// The call's finish step, which its services share with its functions.
    fn finish(&self) -> &FinishOwner;
}
