//! Carries events between replicas over one channel of Redis.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use futures_util::{FutureExt, Stream, StreamExt};
use redis::aio::PubSub;
use rietveld_app::{AppResult, Events, Handle, Message};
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
const RESPONSE_TIMEOUT: Duration = Duration::from_secs(2);
const RETRY_DELAY: Duration = Duration::from_millis(500);

#[derive(Serialize, Deserialize)]
struct Envelope {
    format: u32,
    from: Sender,
    message: Message,
}

/// Identifies this process, so that it can ignore its own events when Redis sends them back.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sender(u64);

impl Sender {
    pub(crate) fn random() -> Self {
        Self(RandomState::new().hash_one(0))
    }
}

struct Relay {
    redis: Redis,
    id: Sender,
}

/// Spawns a task that publishes `outgoing`. The returned future publishes what is still queued,
/// and ends the task.
pub(crate) fn send(
    app: Handle,
    mut outgoing: impl Stream<Item = Message> + Send + Unpin + 'static,
    id: Sender,
) -> impl Future<Output = AppResult> {
    let (stop, mut stopped) = oneshot::channel::<()>();
    let sending = tokio::spawn(async move {
        loop {
            let message = tokio::select! {
                biased;
                Some(message) = outgoing.next() => message,
                _ = &mut stopped => return,
            };
            let sent = publish(&app, Envelope { format: FORMAT, from: id, message }).await;
            sent.unwrap_or_else(|cause| warn("one did not reach the other replicas", &cause));
        }
    });
    async move {
        drop(stop);
        Ok(sending.await?)
    }
}

async fn publish(app: &Handle, envelope: Envelope) -> AppResult {
    let redis = app.get::<Option<Redis>>().await?.ok_or("there is no Redis")?;
    let mut publish = redis::cmd("PUBLISH");
    let publish = &*publish.arg(channel(&redis)).arg(serde_json::to_vec(&envelope)?);
    redis.run(|mut redis| async move { publish.exec_async(&mut redis).await }).await
}

/// Delivers other replicas' events until `stop`. It returns as soon as it has subscribed.
pub(crate) async fn receive(
    redis: Redis,
    events: Events,
    id: Sender,
    stop: impl Future<Output = ()> + Send + 'static,
) -> AppResult {
    let relay = Relay { redis, id };
    let (incoming, mut backlog) = mpsc::channel(BACKLOG);
    let first = relay.subscribe().await?;
    let mut tasks = JoinSet::new();
    tasks.spawn(relay.listen(first, incoming));
    tasks.spawn(async move {
        while let Some(message) = backlog.recv().await {
            events.receive(message).await.unwrap_or_else(|cause| warn("a listener failed", &cause));
        }
    });
    tokio::spawn(stop.map(|()| drop(tasks)));
    Ok(())
}

/// Channels, unlike keys, are shared by all of a server's databases.
fn channel(redis: &Redis) -> String {
    format!("{}:events:{}", redis.prefix, redis.client.get_connection_info().redis_settings().db())
}

fn warn(what: &str, cause: &dyn std::fmt::Display) {
    tracing::warn!(target: "rietveld", cause = ?cause.to_string(), "events in Redis: {what}");
}

impl Relay {
    async fn subscribe(&self) -> AppResult<PubSub> {
        let subscribed = async {
            let mut subscriber = self.redis.client.get_async_pubsub().await?;
            subscriber.subscribe(channel(&self.redis)).await.map(|()| subscriber)
        };
        Ok(timeout(RESPONSE_TIMEOUT, subscribed).await??)
    }

    async fn listen(self, mut subscriber: PubSub, incoming: mpsc::Sender<Message>) {
        loop {
            let (mut commands, mut messages) = subscriber.split();
            loop {
                match timeout(PING_AFTER, messages.next()).await {
                    Ok(Some(message)) => self.receive(message.get_payload_bytes(), &incoming),
                    Err(_)
                        if matches!(
                            timeout(RESPONSE_TIMEOUT, commands.ping::<redis::Value>()).await,
                            Ok(Ok(_))
                        ) => {}
                    _ => break,
                }
            }
            warn("those of other replicas are missed until it is back", &"the connection is lost");
            subscriber = loop {
                sleep(RETRY_DELAY).await;
                if let Ok(subscriber) = self.subscribe().await {
                    break subscriber;
                }
            };
        }
    }

    /// Queues an event, or drops it if the queue is full. Waiting would let the connection's
    /// unbounded queue grow.
    fn receive(&self, payload: &[u8], incoming: &mpsc::Sender<Message>) {
        match serde_json::from_slice(payload) {
            Ok(Envelope { from, .. }) if from == self.id => {}
            Ok(Envelope { format: FORMAT, message, .. }) => {
                incoming.try_send(message).unwrap_or_else(|cause| warn("one is dropped", &cause));
            }
            _ => warn("one is dropped", &"it is damaged, or in a newer format"),
        }
    }
}
