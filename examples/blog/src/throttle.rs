//! Limits on attempts to sign in or to register, each of which hashes a password.

use std::time::Duration;

use blog_api::{Login, LoginError, RegisterError, Registration, Session, blog};
use rietveld::{Credentials, Next, Outcome, RateLimit, RateLimited};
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
        app.wrap(blog::Login, throttle_login);
        app.wrap(blog::Register, throttle_registration);
    }
}

#[derive(Clone)]
struct Limits {
    logins: Attempts,
    registrations: Attempts,
}

#[derive(Clone)]
struct Attempts {
    network: RateLimit,
    account: RateLimit,
}

async fn limits(redis: Option<Redis>) -> AppResult<Limits> {
    let limit = |name: &str, calls| {
        let limit = RateLimit::new(name, calls, MINUTE);
        match redis.clone() {
            Some(redis) => limit.store(redis),
            None => limit,
        }
    };
    let attempts = |name| Attempts {
        network: limit(name, 100),
        account: limit(&format!("{name} per account"), 10),
    };
    Ok(Limits { logins: attempts("logins"), registrations: attempts("registrations") })
}

impl Attempts {
    /// With the network in both keys, a stranger cannot lock the account's owner out.
    async fn check(&self, caller: &Credentials, email: &str) -> Outcome<(), RateLimited> {
        let network = caller.network();
        self.network.check(network.to_string()).await?;
        self.account.check(format!("{network} {}", email.trim().to_lowercase())).await?;
        Ok(())
    }
}

async fn throttle_login(
    next: Next<Login, Session, LoginError>,
    limits: Limits,
    caller: Credentials,
) -> Outcome<Session, LoginError> {
    let email = next.input().email.clone();
    limits.logins.check(&caller, &email).await.map_err(|fault| fault.map(LoginError::Limit))?;
    next.run().await
}

async fn throttle_registration(
    next: Next<Registration, Session, RegisterError>,
    limits: Limits,
    caller: Credentials,
) -> Outcome<Session, RegisterError> {
    let email = next.input().email.clone();
    let verdict = limits.registrations.check(&caller, &email).await;
    verdict.map_err(|fault| fault.map(RegisterError::Limit))?;
    next.run().await
}
