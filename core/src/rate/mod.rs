//! Rate limits, by the generic cell rate algorithm: each key has one number, the time at which its
//! allowance is whole again.

mod memory;

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use self::memory::Memory;
use crate::error::Cause;
use crate::trace::log;
use crate::{Error, Fault, Outcome};

type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// What a [`RateLimit`] refuses with. The function or its module declares it.
#[derive(Clone, Debug, PartialEq, Eq, crate::Failure)]
#[serde(rename_all_fields = "camelCase")]
#[non_exhaustive]
pub enum RateLimited {
    /// There have been too many calls. Wait, and try again.
    #[failure(rate_limited)]
    #[non_exhaustive]
    TooManyRequests {
        /// Seconds until the next call is allowed.
        retry_after: u32,
    },
}

/// So many calls in so much time, for each key. Clones share their counts.
///
/// ```
/// use std::time::Duration;
///
/// use rietveld::{Credentials, Outcome, RateLimit, RateLimited};
///
/// let limit = RateLimit::new("search", 100, Duration::from_secs(60));
///
/// async fn guard(limit: RateLimit, caller: Credentials) -> Outcome<(), RateLimited> {
///     limit.check(caller.network()).await
/// }
/// ```
#[derive(Clone)]
#[must_use]
pub struct RateLimit {
    name: Arc<str>,
    rate: Rate,
    memory: Arc<Memory>,
    store: Option<Arc<dyn Store>>,
    fails_closed: bool,
}

opaque_debug::implement!(RateLimit);

/// The terms of a [`RateLimit`], as a store needs them.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Rate {
    /// What each call adds to its key's debt, which runs down with the clock.
    pub cost: Duration,
    /// The debt that a call may not take its key beyond.
    pub period: Duration,
}

/// Where replicas share the counts of their rate limits. `rietveld-redis` has one.
pub trait RateStore: Send + Sync + 'static {
    /// In one atomic step, charges `key` for a call and returns zero, or charges nothing and returns
    /// how long it has to wait. The key holds a caller's text, of any length.
    fn charge(
        &self,
        key: &str,
        rate: Rate,
    ) -> impl Future<Output = Result<Duration, BoxError>> + Send;
}

trait Store: Send + Sync {
    fn charge<'a>(&'a self, key: &'a str, rate: Rate) -> BoxFuture<'a, Result<Duration, BoxError>>;
}

impl<S: RateStore> Store for S {
    fn charge<'a>(&'a self, key: &'a str, rate: Rate) -> BoxFuture<'a, Result<Duration, BoxError>> {
        RateStore::charge(self, key, rate).boxed()
    }
}

impl RateLimit {
    /// Allows `calls` at once, and gives them back one by one over `period`. Replicas share the
    /// limits that have the same `name` and store.
    pub fn new(name: &str, calls: u32, period: Duration) -> Self {
        let cost = period.checked_div(calls).unwrap_or(period.saturating_mul(2));
        Self {
            name: name.into(),
            rate: Rate { cost, period },
            memory: Arc::new(Memory::new(100_000)),
            store: None,
            fails_closed: false,
        }
    }

    /// Counts in `store`. While that fails, each replica counts in its own memory.
    pub fn store(self, store: impl RateStore) -> Self {
        Self { store: Some(Arc::new(store)), ..self }
    }

    /// Refuses every call as `unavailable` while the store fails.
    pub fn fail_closed(self) -> Self {
        Self { fails_closed: true, ..self }
    }

    /// How many keys are counted in memory. The default is 100,000. Beyond it, those that have used
    /// the least of their allowance are forgotten.
    pub fn max_keys(self, keys: usize) -> Self {
        Self { memory: Arc::new(Memory::new(keys)), ..self }
    }

    /// Counts a call for `key`, or refuses it. A refused call is not counted.
    pub fn check<K: Display>(
        &self,
        key: K,
    ) -> impl Future<Output = Outcome<(), RateLimited>> + Send + use<'_, K> {
        let key = format!("{}:{}:{key}", self.name.len(), self.name);
        async move {
            let wait = match &self.store {
                Some(store) => match store.charge(&key, self.rate).await {
                    Ok(wait) => wait,
                    Err(cause) => self.without_store(&key, &*cause)?,
                },
                None => self.memory.charge(&key, self.rate),
            };
            if wait.is_zero() {
                return Ok(());
            }
            let retry_after =
                wait.as_nanos().div_ceil(1_000_000_000).try_into().unwrap_or(u32::MAX);
            Err(RateLimited::TooManyRequests { retry_after }.into())
        }
    }

    fn without_store(&self, key: &str, cause: &dyn Display) -> Outcome<Duration> {
        const EVERY: Duration = Duration::from_secs(10);
        // No caller's key is empty, so this one is free to pace the log.
        if self.memory.charge("", Rate { cost: EVERY, period: EVERY }).is_zero() {
            log::warn(&self.name, "cannot reach the store of its rate limit", &cause.to_string());
        }
        if self.fails_closed {
            let error = Error::unavailable("The rate limit cannot be checked now.");
            return Err(Fault::from_cause(Cause::Refused(error)));
        }
        Ok(self.memory.charge(key, self.rate))
    }
}
