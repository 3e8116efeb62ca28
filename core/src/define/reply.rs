//! What any function returns, with its type erased.

use futures_util::TryStreamExt;
use futures_util::stream::BoxStream;
use rietveld_model::encode::Output;

use crate::{Outcome, PageInfo, Stream};

/// The output or the stream of any function, not yet checked or encoded.
pub struct Reply(pub(crate) Outputs);

pub(crate) enum Outputs {
    One(Box<dyn Output>),
    /// The JSON of an earlier call with the same idempotency key. No middleware sees it.
    Saved(Box<(Vec<u8>, PageInfo)>),
    Many(BoxStream<'static, Outcome<Box<dyn Output>>>),
}

impl Reply {
    pub(crate) fn one(output: impl Output) -> Self {
        Self(Outputs::One(Box::new(output)))
    }

    pub(crate) fn many(Stream(items): Stream<impl Output>) -> Self {
        Self(Outputs::Many(Box::pin(items.map_ok(|item| Box::new(item) as Box<dyn Output>))))
    }
}
