//! Receives a function's jobs from a durable pull consumer, which all of its workers share.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Poll;
use std::time::Duration;

use async_nats::jetstream::consumer::{AckPolicy, PullConsumer, pull};
use async_nats::jetstream::{AckKind, Message};
use futures_util::{StreamExt, stream};
use tokio::time::Instant;

use super::{Nats, StreamKind};
use crate::broker::{BrokerResult, Bytes, Deliveries, Delivery, Receiver, async_trait};

/// How long one pull waits. If the server restarts meanwhile, the client notices five seconds later.
const PULL_TIMEOUT: Duration = Duration::from_secs(2);

pub(super) struct NatsReceiver {
    queue: Arc<FunctionQueue>,
    lease: Duration,
    consumer: PullConsumer,
}

struct FunctionQueue {
    nats: Nats,
    function: String,
    /// Set after a failure, when the server may have lost the consumer. The next fetch creates it
    /// again.
    must_rejoin: AtomicBool,
}

struct NatsDelivery {
    queue: Arc<FunctionQueue>,
    message: Message,
}

impl NatsReceiver {
    pub(super) async fn join(nats: Nats, function: &str, lease: Duration) -> BrokerResult<Self> {
        let config = pull::Config {
            // A consumer's name cannot have a dot. No function's name has a hyphen, so names stay
            // distinct.
            durable_name: Some(function.replace('.', "-")),
            filter_subject: nats.subject(StreamKind::Jobs, function)?,
            ack_policy: AckPolicy::Explicit,
            ack_wait: lease,
            // Jobs that wait for a retry count as pending, and the default of 1,000 would stop the rest.
            max_ack_pending: -1,
            ..pull::Config::default()
        };
        let consumer = nats.stream(StreamKind::Jobs).await?.create_consumer(config).await?;
        let queue = FunctionQueue {
            nats,
            function: function.to_owned(),
            must_rejoin: AtomicBool::new(false),
        };
        Ok(Self { queue: Arc::new(queue), lease, consumer })
    }
}

#[async_trait]
impl Receiver for NatsReceiver {
    async fn fetch(&mut self, most: usize) -> BrokerResult<Deliveries> {
        self.queue.nats.check_connection()?;
        if self.queue.must_rejoin.load(Ordering::Relaxed) {
            *self = Self::join(self.queue.nats.clone(), &self.queue.function, self.lease).await?;
        }
        let batch = self.consumer.batch().max_messages(most).expires(PULL_TIMEOUT);
        let queue = self.queue.clone();
        let deliver = move |message: BrokerResult<Message>| -> BrokerResult<Box<dyn Delivery>> {
            let message =
                message.inspect_err(|_| queue.must_rejoin.store(true, Ordering::Relaxed))?;
            Ok(Box::new(NatsDelivery { queue: queue.clone(), message }))
        };
        let asked = Instant::now();
        let queue = self.queue.clone();
        // A server that has lost the consumer says nothing, not even that the pull has expired.
        let end = stream::poll_fn(move |_| {
            queue.must_rejoin.fetch_or(asked.elapsed() > PULL_TIMEOUT * 2, Ordering::Relaxed);
            Poll::Ready(None)
        });
        Ok(batch.messages().await?.map(deliver).chain(end).boxed())
    }

    async fn close(&mut self) -> BrokerResult {
        Ok(self.queue.nats.0.client.flush().await?)
    }
}

#[async_trait]
impl Delivery for NatsDelivery {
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
        self.queue
            .nats
            .publish_dead_letter(&self.queue.function, self.body().clone(), reason)
            .await?;
        self.acknowledge().await
    }
}
