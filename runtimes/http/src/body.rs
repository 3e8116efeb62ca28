//! The [`Body`] of a response: empty, whole, or a stream of chunks.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use futures_util::stream::BoxStream;
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use http_body::{Frame, SizeHint};

/// HTTP/2's default limit on the size of a frame.
pub(crate) const CHUNK_SIZE: usize = 16 << 10;

/// The body of a response.
#[derive(Default)]
pub struct Body(Content);

opaque_debug::implement!(Body);

#[derive(Default)]
enum Content {
    #[default]
    Empty,
    Whole(Bytes),
    Stream(BoxStream<'static, io::Result<Bytes>>),
}

impl Body {
    /// A body of these bytes.
    pub fn new(bytes: impl Into<Bytes>) -> Self {
        let bytes = bytes.into();
        Self(if bytes.is_empty() { Content::Empty } else { Content::Whole(bytes) })
    }

    /// A body whose next piece is asked for only when the connection can take it.
    pub fn stream(chunks: impl Stream<Item = Bytes> + Send + 'static) -> Self {
        Self::fallible(chunks.map(Ok))
    }

    /// A streamed body that can fail. An error aborts the response, so that the client does not
    /// mistake a part for the whole.
    pub fn fallible(chunks: impl Stream<Item = io::Result<Bytes>> + Send + 'static) -> Self {
        Self(Content::Stream(chunks.boxed()))
    }

    /// Keeps `token` for as long as a stream lasts.
    pub(crate) fn holding(self, token: impl Send + 'static) -> Self {
        let Content::Stream(chunks) = self.0 else { return self };
        Self::fallible(chunks.inspect(move |_| {
            let _held = &token;
        }))
    }

    pub(crate) fn into_chunks(self) -> BoxStream<'static, io::Result<Bytes>> {
        let split = |mut rest: Bytes| {
            let next = move || {
                Some(rest.split_to(rest.len().min(CHUNK_SIZE))).filter(|chunk| !chunk.is_empty())
            };
            stream::iter(std::iter::from_fn(next).map(Ok))
        };
        match self.0 {
            Content::Empty => stream::empty().boxed(),
            Content::Whole(bytes) => split(bytes).boxed(),
            Content::Stream(chunks) => chunks.map_ok(split).try_flatten().boxed(),
        }
    }

    /// The bytes, unless it is a stream.
    pub fn as_bytes(&self) -> Option<&[u8]> {
        match &self.0 {
            Content::Empty => Some(&[]),
            Content::Whole(bytes) => Some(bytes),
            Content::Stream(_) => None,
        }
    }
}

impl http_body::Body for Body {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let chunk = match &mut self.0 {
            Content::Stream(chunks) => chunks.poll_next_unpin(context),
            whole => Poll::Ready(if let Content::Whole(bytes) = std::mem::take(whole) {
                Some(Ok(bytes))
            } else {
                None
            }),
        };
        chunk.map_ok(Frame::data)
    }

    fn is_end_stream(&self) -> bool {
        matches!(self.0, Content::Empty)
    }

    fn size_hint(&self) -> SizeHint {
        self.as_bytes().map(|bytes| SizeHint::with_exact(bytes.len() as u64)).unwrap_or_default()
    }
}
