//! Queues calls to Rietveld modules, and runs each at least once: in memory for development, and on
//! NATS JetStream (the feature `nats`), in your database (the crate `rietveld-sql`) or on a
//! [broker](broker::Broker) of your own in production.
//!
//! ```no_run
//! use rietveld::{Runtime, handler};
//! use rietveld_queue::{Queue, Worker};
//!
//! #[rietveld::module]
//! mod mail {
//!     #[mutation]
//!     async fn welcome(address: String);
//! }
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let queue = Queue::in_memory();
//! queue.enqueue(mail::Welcome, "ada@example.com".to_owned()).await?;
//!
//! let welcome = handler(async |address: String| Ok(println!("Welcome, {address}!")));
//! let module = mail::implement(mail::Functions { welcome }).build()?;
//! Worker::new(&queue, &module).consume(mail::Welcome).build().await?.serve().await?;
//! # Ok(()) }
//! ```

pub mod broker;
mod consumer;
mod envelope;
mod job;
mod memory;
#[cfg(feature = "nats")]
mod nats;
mod process;
mod queue;
mod relay;
mod worker;

pub use crate::job::{Job, Verdict};
#[cfg(feature = "nats")]
pub use crate::nats::Nats;
pub use crate::queue::Queue;
pub use crate::relay::Relay;
pub use crate::worker::{Consumers, Worker};
