//! What replicas share, in Redis 5 or later.
//!
//! ```no_run
//! use std::time::Duration;
//!
//! use rietveld::RateLimit;
//! use rietveld_redis::Redis;
//!
//! # async fn run() -> Result<(), rietveld::Mistakes> {
//! let redis = Redis::connect("redis://127.0.0.1:6379", "blog").await?;
//! let logins = RateLimit::new("login", 10, Duration::from_secs(60)).store(redis);
//! # Ok(()) }
//! ```

mod connection;
#[cfg(feature = "app")]
mod plugin;
mod rate;
#[cfg(feature = "app")]
mod relay;

pub use crate::connection::Redis;
#[cfg(feature = "app")]
pub use crate::plugin::{RedisPlugin, RedisSettings};
