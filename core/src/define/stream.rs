//! The output of a subscription.

use futures_util::stream::{BoxStream, StreamExt};

use crate::{Errors, Fault, Outcome};

/// What a subscription returns: items, each of which passes the output check and the policies.
///
/// An item is asked for only when the caller is ready for it, so a slow reader slows the source and
/// fills no buffer. The source is dropped when the caller leaves.
#[must_use]
pub struct Stream<T>(pub(crate) BoxStream<'static, Outcome<T>>);

impl<T: 'static> Stream<T> {
    /// A stream of these items.
    pub fn new(items: impl futures_util::Stream<Item = T> + Send + 'static) -> Self {
        Self(items.map(Ok).boxed())
    }

    /// A stream that ends with its first fault, which the caller gets like any function's.
    pub fn fallible<E: Errors>(
        items: impl futures_util::Stream<Item = Outcome<T, E>> + Send + 'static,
    ) -> Self {
        Self(items.map(|item| item.map_err(Fault::erase)).boxed())
    }
}
