//! A durable pull consumer, which all workers of a function share.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Poll;
use std::time::Duration;

use async_nats::jetstream::consumer::{AckPolicy, PullConsumer, pull};
use async_nats::jetstream::{AckKind, Message};
use futures_util::{StreamExt, stream};
use tokio::time::Instant;

use super::{Nats, Shelf};
use crate::broker::{BrokerResult, Bytes, Deliveries, Delivery, Receiver, async_trait};

/// How long one pull waits. If the server restarts meanwhile, the client notices five seconds later.
const PULL: Duration = Duration::from_secs(2);

pub(super) struct Puller {
    lane: Arc<Lane>,
    lease: Duration,
    consumer: PullConsumer,
}

struct Lane {
    nats: Nats,
    function: String,
    /// After a failure the server may have lost the consumer.
    is_in_doubt: AtomicBool,
}

struct Pulled {
    lane: Arc<Lane>,
    message: Message,
}

impl Puller {
    pub(super) async fn join(nats: Nats, function: &str, lease: Duration) -> BrokerResult<Self> {
        let config = pull::Config {
            // No function's name has a hyphen, and no consumer's a dot.
            durable_name: Some(function.replace('.', "-")),
            filter_subject: nats.subject(Shelf::Jobs, function)?,
            ack_policy: AckPolicy::Explicit,
            ack_wait: lease,
            // Jobs that wait for a retry count as pending, and the default of 1,000 would stop the rest.
            max_ack_pending: -1,
            ..pull::Config::default()
        };
        let consumer = nats.stream(Shelf::Jobs).await?.create_consumer(config).await?;
        let lane =
            Lane { nats, function: function.to_owned(), is_in_doubt: AtomicBool::new(false) };
        Ok(Self { lane: Arc::new(lane), lease, consumer })
    }
}

#[async_trait]
impl Receiver for Puller {
    async fn fetch(&mut self, most: usize) -> BrokerResult<Deliveries> {
        self.lane.nats.check_connection()?;
        if self.lane.is_in_doubt.load(Ordering::Relaxed) {
            *self = Self::join(self.lane.nats.clone(), &self.lane.function, self.lease).await?;
        }
        let batch = self.consumer.batch().max_messages(most).expires(PULL);
        let lane = self.lane.clone();
        let deliver = move |message: BrokerResult<Message>| -> BrokerResult<Box<dyn Delivery>> {
            let message =
                message.inspect_err(|_| lane.is_in_doubt.store(true, Ordering::Relaxed))?;
            Ok(Box::new(Pulled { lane: lane.clone(), message }))
        };
        let asked = Instant::now();
        let lane = self.lane.clone();
        // A server that has lost the consumer says nothing, not even that the pull has expired.
        let end = stream::poll_fn(move |_| {
            lane.is_in_doubt.fetch_or(asked.elapsed() > PULL * 2, Ordering::Relaxed);
            Poll::Ready(None)
        });
        Ok(batch.messages().await?.map(deliver).chain(end).boxed())
    }

    async fn close(&mut self) -> BrokerResult {
        Ok(self.lane.nats.0.client.flush().await?)
    }
}

#[async_trait]
impl Delivery for Pulled {
    fn body(&self) -> &Bytes {
        &self.message.payload
    }

    fn attempt(&self) -> u32 {
        self.message.info().map_or(1, |info| info.delivered.try_into().unwrap_or(u32::MAX))
    }

    async fn extend(&self) -> BrokerResult {
        self.message.ack_with(AckKind::Progress).await
    }

    async fn acknowledge(self: Box<Self>) -> BrokerResult {
        self.message.ack().await
    }

    async fn retry(self: Box<Self>, after: Duration) -> BrokerResult {
        self.message.ack_with(AckKind::Nak(Some(after).filter(|after| !after.is_zero()))).await
    }

    async fn dead_letter(self: Box<Self>, reason: &str) -> BrokerResult {
        self.lane.nats.bury(&self.lane.function, self.body().clone(), reason).await?;
        self.acknowledge().await
    }
}
