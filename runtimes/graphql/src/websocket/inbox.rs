//! Reads a connection's messages, and holds a long one back while others are still being worked on.
//!
//! Parsed variables take some twenty times the bytes of their text, and a connection runs up to a hundred
//! operations. So its long messages together get the room of one request's body. Reading goes on
//! meanwhile, so that work still stops when the client completes it or leaves.

use std::collections::VecDeque;
use std::sync::Arc;

use futures_util::{Stream, StreamExt};
use serde_json::Value;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_tungstenite::tungstenite::{Error, Message, Utf8Bytes};

/// A message of up to this many bytes needs no room.
const SHORT: usize = 16 << 10;

/// Reading pauses once the waiting messages come to so many bodies.
const MAX_WAITING_BODIES: usize = 8;

/// A long message's share of the room, kept until its operation has ended or its stream has started.
pub(super) type Room = Option<OwnedSemaphorePermit>;

pub(super) enum Incoming {
    Text(Utf8Bytes, Room),
    /// A `complete` for this id is waiting behind a long message, and will also come in its turn.
    Completed(String),
    /// Anything else that the socket gave, or `None` at its end.
    Other(Option<Result<Message, Error>>),
}

pub(super) struct Inbox {
    room: Arc<Semaphore>,
    size: usize,
    waiting: VecDeque<Utf8Bytes>,
    waiting_bytes: usize,
}

impl Inbox {
    pub(super) fn new(body_limit: usize) -> Self {
        let size = body_limit.min(1 << 28);
        let room = Arc::new(Semaphore::new(size));
        Self { room, size, waiting: VecDeque::new(), waiting_bytes: 0 }
    }

    /// Dropping the future loses no message.
    pub(super) async fn next(
        &mut self,
        socket: &mut (impl Stream<Item = Result<Message, Error>> + Unpin),
    ) -> Incoming {
        loop {
            let first = self.waiting.front().map(|text| text.len());
            let needed = first.filter(|bytes| *bytes > SHORT).unwrap_or(0).min(self.size);
            let can_read = first.is_none() || self.waiting_bytes < MAX_WAITING_BODIES * self.size;
            let received = tokio::select! {
                biased;
                room = self.room.clone().acquire_many_owned(needed as u32), if first.is_some() => {
                    let text = self.waiting.pop_front().unwrap_or_default();
                    self.waiting_bytes -= weight(&text);
                    return Incoming::Text(text, room.ok());
                }
                received = socket.next(), if can_read => received,
            };
            let Some(Ok(Message::Text(text))) = received else { return Incoming::Other(received) };
            if first.is_none() && text.len() <= SHORT {
                return Incoming::Text(text, None);
            }
            let completed = completed_id(&text);
            self.waiting_bytes += weight(&text);
            self.waiting.push_back(text);
            if let Some(id) = completed {
                return Incoming::Completed(id);
            }
        }
    }
}

/// An empty message takes memory too.
fn weight(text: &str) -> usize {
    text.len() + 64
}

fn completed_id(text: &str) -> Option<String> {
    let message: Value =
        serde_json::from_str(Some(text).filter(|text| text.len() <= SHORT)?).ok()?;
    message["id"].as_str().filter(|_| message["type"] == "complete").map(str::to_owned)
}
