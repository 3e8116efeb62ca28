//! Reads a connection's messages, and holds a long one back while others are still being worked on.
//!
//! Parsed variables take some twenty times the bytes of their text, and a connection runs up to a hundred
//! operations. So its long messages together get the room of one request's body.

use std::sync::Arc;

use futures_util::{Stream, StreamExt};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_tungstenite::tungstenite::{Error, Message, Utf8Bytes};

/// A message of up to this many bytes never waits.
const SHORT: usize = 16 << 10;

/// A long message's share of the room, kept until its operation has ended or its stream has started.
pub(super) type Room = Option<OwnedSemaphorePermit>;

pub(super) struct Inbox {
    room: Arc<Semaphore>,
    size: u32,
    waiting: Option<Utf8Bytes>,
}

impl Inbox {
    pub(super) fn new(body_limit: usize) -> Self {
        let size = body_limit.min(1 << 28);
        Self { room: Arc::new(Semaphore::new(size)), size: size as u32, waiting: None }
    }

    /// Dropping the future loses no message.
    pub(super) async fn next(
        &mut self,
        socket: &mut (impl Stream<Item = Result<Message, Error>> + Unpin),
    ) -> (Option<Result<Message, Error>>, Room) {
        loop {
            if let Some(text) = &self.waiting {
                let bytes = u32::try_from(text.len()).unwrap_or(u32::MAX).min(self.size);
                let room = self.room.clone().acquire_many_owned(bytes).await.ok();
                return (self.waiting.take().map(|text| Ok(Message::Text(text))), room);
            }
            match socket.next().await {
                Some(Ok(Message::Text(text))) if text.len() > SHORT => self.waiting = Some(text),
                other => return (other, None),
            }
        }
    }
}
