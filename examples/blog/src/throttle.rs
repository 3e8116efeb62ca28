//! Limits on attempts to sign in.

use std::time::Duration;

use blog_api::{Login, LoginError, Session, blog};
use rietveld::{Credentials, Next, Outcome, RateLimit};
use rietveld_app::{AppResult, Plugin, Setup, singleton};
use rietveld_redis::{Redis, RedisPlugin};

const MINUTE: Duration = Duration::from_secs(60);

pub(crate) struct Throttle;

impl Plugin for Throttle {
    const NAME: &str = "throttle";
    type Settings = ();

    fn setup(&self, app: &mut Setup) {
        app.depends_on(RedisPlugin);
        app.bind(singleton(limits));
        app.wrap(blog::Login, throttle);
    }
}

#[derive(Clone)]
struct Limits {
    network: RateLimit,
    account: RateLimit,
}

async fn limits(redis: Option<Redis>) -> AppResult<Limits> {
    let shared = |limit| redis.clone().into_iter().fold(limit, RateLimit::store);
    Ok(Limits {
        network: shared(RateLimit::new("logins", 100, MINUTE)),
        account: shared(RateLimit::new("logins per account", 10, MINUTE)),
    })
}

/// With the network in both keys, a stranger cannot lock the account's owner out.
async fn throttle(
    next: Next<Login, Session, LoginError>,
    limits: Limits,
    caller: Credentials,
) -> Outcome<Session, LoginError> {
    let (from, email) = (caller.network(), next.input().email.trim().to_lowercase());
    for (limit, key) in
        [(limits.network, from.to_string()), (limits.account, format!("{from} {email}"))]
    {
        limit.check(key).await.map_err(|fault| fault.map(LoginError::Limit))?;
    }
    next.run().await
}
