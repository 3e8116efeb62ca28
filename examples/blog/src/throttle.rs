//! Limits on attempts to sign in.

use std::net::IpAddr;
use std::time::Duration;

use blog_api::{Login, LoginError, Session};
use rietveld::{Next, Outcome, RateLimit, RateLimited};
use rietveld_redis::Redis;

const MINUTE: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub(crate) struct Throttle {
    network: RateLimit,
    account: RateLimit,
}

impl Throttle {
    pub(crate) fn new(redis: Option<&Redis>) -> Self {
        let shared = |limit| redis.into_iter().cloned().fold(limit, RateLimit::store);
        Self {
            network: shared(RateLimit::new("logins", 100, MINUTE)),
            account: shared(RateLimit::new("logins per account", 10, MINUTE)),
        }
    }
}

pub(crate) async fn per_network(throttle: Throttle, from: IpAddr) -> Outcome<(), RateLimited> {
    throttle.network.check(from).await
}

/// With the network in the key, a stranger cannot lock the account's owner out.
pub(crate) async fn per_account(
    next: Next<Login, Session, LoginError>,
    throttle: Throttle,
    from: IpAddr,
) -> Outcome<Session, LoginError> {
    let key = format!("{from} {}", next.input().email.trim().to_lowercase());
    throttle.account.check(key).await.map_err(|fault| fault.map(LoginError::Limit))?;
    next.run().await
}
