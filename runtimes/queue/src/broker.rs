//! What a broker has to do. It keeps one queue of opaque messages for each function, under the
//! function's wire name, such as `mail.welcome`.

use std::fmt;
use std::time::Duration;

pub use async_trait::async_trait;
pub use bytes::Bytes;
use futures_util::stream::BoxStream;

/// An error goes to the log, and never to a caller.
pub type BrokerResult<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// The messages of one [fetch](Receiver::fetch), as they arrive.
pub type Deliveries = BoxStream<'static, BrokerResult<Box<dyn Delivery>>>;

/// Where messages wait. Implement it with [`async_trait`](macro@async_trait).
#[async_trait]
pub trait Broker: Send + Sync + 'static {
    /// The size of the largest message that it takes, in bytes.
    fn message_limit(&self) -> usize;

    /// Ends once the message is stored.
    async fn publish(&self, function: &str, body: Bytes) -> BrokerResult;

    /// Ends once the message is stored, and has it delivered no sooner than `delay` from now. By default a
    /// broker cannot do that, and a delayed job is an error.
    async fn publish_after(&self, _function: &str, _body: Bytes, _delay: Duration) -> BrokerResult {
        Err(Box::new(CannotDelay))
    }

    /// Joins the workers that share the function's messages. A message that is neither settled nor
    /// extended within `lease` is delivered again.
    async fn receiver(&self, function: &str, lease: Duration) -> BrokerResult<Box<dyn Receiver>>;

    /// The oldest dead letters, and at `most` so many. They stay where they are.
    async fn dead_letters(&self, function: &str, most: usize) -> BrokerResult<Vec<DeadLetter>>;
}

#[derive(Debug)]
pub(crate) struct CannotDelay;

impl fmt::Display for CannotDelay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("this broker cannot delay a job; queue it in the database, and pass it on with a `Relay`")
    }
}

impl std::error::Error for CannotDelay {}

/// One worker's end of a function's queue.
#[async_trait]
pub trait Receiver: Send {
    /// At `most` so many messages. The stream should wait for the first, and may end at any time.
    /// After an error it is called again, with a pause.
    async fn fetch(&mut self, most: usize) -> BrokerResult<Deliveries>;

    /// Sends off whatever is buffered, after the last message has been settled.
    async fn close(&mut self) -> BrokerResult {
        Ok(())
    }
}

/// A message that a worker holds. The worker settles it with `acknowledge`, `retry` or
/// `dead_letter`. If it does none of these, the message is delivered again.
#[async_trait]
pub trait Delivery: Send + Sync {
    /// What was published.
    fn body(&self) -> &Bytes;

    /// How often it has been delivered, this time included.
    fn attempt(&self) -> u32;

    /// Starts the lease anew.
    async fn extend(&self) -> BrokerResult;

    /// Removes it.
    #[doc(alias = "ack")]
    async fn acknowledge(self: Box<Self>) -> BrokerResult;

    /// Has it delivered again, no sooner than `after`.
    #[doc(alias = "nack")]
    async fn retry(self: Box<Self>, after: Duration) -> BrokerResult;

    /// Stores it as a dead letter, and only then removes it. The reason is any text of at most 1 KiB.
    async fn dead_letter(self: Box<Self>, reason: &str) -> BrokerResult;
}

/// A message that will not be tried again.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DeadLetter {
    /// The message, unchanged.
    pub body: Bytes,
    /// `malformed: `, `refused: `, `rejected: ` or `exhausted: `, and then the cause.
    pub reason: String,
}

impl DeadLetter {
    /// A message with its reason.
    pub fn new(body: Bytes, reason: String) -> Self {
        Self { body, reason }
    }
}
