//! Carries events between replicas over one channel of Redis.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use futures_util::{FutureExt, Stream, StreamExt};
use redis::aio::PubSub;
use rietveld_app::{AppResult, Events, Message};
use serde::{Deserialize, Serialize};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::Redis;

const FORMAT: u32 = 1;

/// How many events from other replicas can wait for the listeners.
const BACKLOG: usize = 1024;

/// A subscriber only reads, so it would never notice a dead connection without a ping.
const PING_AFTER: Duration = Duration::from_secs(10);
const ANSWER_WITHIN: Duration = Duration::from_secs(2);
const PAUSE: Duration = Duration::from_millis(500);

#[derive(Serialize, Deserialize)]
struct Envelope {
    format: u32,
    from: u64,
    message: Message,
}

#[derive(Clone)]
struct Relay {
    redis: Redis,
    channel: String,
    /// This process, which Redis sends its own events too.
    id: u64,
}

/// Returns once it listens. The future that it returns sends what is left, and ends it.
pub(crate) async fn start(
    redis: Redis,
    events: Events,
) -> AppResult<impl Future<Output = AppResult>> {
    let relay = Relay {
        channel: format!("{}:events", redis.prefix),
        redis,
        id: RandomState::new().hash_one(0),
    };
    let (first, outgoing) = (relay.subscribe().await?, events.relay()?);
    let ((heard, mut backlog), (stop, stopped)) = (mpsc::channel(BACKLOG), oneshot::channel());
    let mut listening = JoinSet::new();
    listening.spawn(relay.clone().listen(first, heard));
    listening.spawn(async move {
        while let Some(message) = backlog.recv().await {
            events.receive(message).await.unwrap_or_else(|cause| warn("a listener failed", &cause));
        }
    });
    let publishing = tokio::spawn(relay.publish(outgoing, stopped));
    Ok(async move {
        drop((listening, stop));
        Ok(publishing.await?)
    })
}

fn warn(what: &str, cause: &dyn std::fmt::Display) {
    tracing::warn!(target: "rietveld", cause = ?cause.to_string(), "events in Redis: {what}");
}

impl Relay {
    async fn subscribe(&self) -> AppResult<PubSub> {
        let subscribed = async {
            let mut subscriber = self.redis.client.get_async_pubsub().await?;
            subscriber.subscribe(&self.channel).await.map(|()| subscriber)
        };
        Ok(timeout(ANSWER_WITHIN, subscribed).await??)
    }

    async fn listen(self, mut subscriber: PubSub, heard: mpsc::Sender<Message>) {
        loop {
            let (mut commands, mut messages) = subscriber.split();
            loop {
                match timeout(PING_AFTER, messages.next()).await {
                    Ok(Some(message)) => self.hear(message.get_payload_bytes(), &heard),
                    Err(_)
                        if matches!(
                            timeout(ANSWER_WITHIN, commands.ping::<redis::Value>()).await,
                            Ok(Ok(_))
                        ) => {}
                    _ => break,
                }
            }
            warn("those of other replicas are missed until it is back", &"the connection is lost");
            subscriber = loop {
                sleep(PAUSE).await;
                if let Ok(subscriber) = self.subscribe().await {
                    break subscriber;
                }
            };
        }
    }

    /// It never waits, since the connection's own queue has no bound.
    fn hear(&self, payload: &[u8], heard: &mpsc::Sender<Message>) {
        match serde_json::from_slice(payload) {
            Ok(Envelope { from, .. }) if from == self.id => {}
            Ok(Envelope { format: FORMAT, message, .. }) => {
                heard.try_send(message).unwrap_or_else(|cause| warn("one is dropped", &cause));
            }
            _ => warn("one is dropped", &"it is damaged, or in a newer format"),
        }
    }

    async fn publish(
        self,
        mut outgoing: impl Stream<Item = Message> + Unpin,
        stop: oneshot::Receiver<()>,
    ) {
        let mut stop = stop.map(drop).fuse();
        loop {
            let message = tokio::select! {
                biased;
                Some(message) = outgoing.next() => message,
                () = &mut stop => return,
            };
            let mut publish = redis::cmd("PUBLISH");
            let envelope = Envelope { format: FORMAT, from: self.id, message };
            let publish =
                &*publish.arg(&self.channel).arg(serde_json::to_vec(&envelope).unwrap_or_default());
            let sent =
                self.redis.run(|mut redis| async move { publish.exec_async(&mut redis).await });
            sent.await.unwrap_or_else(|cause| warn("one did not reach the other replicas", &cause));
        }
    }
}
