//! Keeps rate limits in Redis, with one Lua script that checks and charges atomically.

use std::sync::LazyLock;
use std::time::Duration;

use data_encoding::BASE64URL_NOPAD;
use redis::Script;
use rietveld::{Rate, RateStore};
use sha2::{Digest, Sha256};

use crate::Redis;
use crate::connection::BoxError;

/// Times are microseconds by Redis's own clock, so the replicas' clocks do not matter. Lua would
/// write such large numbers with an exponent, and lose digits.
static CHARGE: LazyLock<Script> = LazyLock::new(|| {
    Script::new(
        "local clock = redis.call('TIME')
        local now = clock[1] * 1000000 + clock[2]
        local due = math.max(tonumber(redis.call('GET', KEYS[1])) or 0, now) + ARGV[1]
        local wait = due - now - ARGV[2]
        if wait > 0 then return wait end
        local lasts = math.floor((due - now) / 1000) + 1
        redis.call('SET', KEYS[1], string.format('%.0f', due), 'PX', string.format('%.0f', lasts))
        return 0",
    )
});

impl RateStore for Redis {
    async fn charge(&self, key: &str, rate: Rate) -> Result<Duration, BoxError> {
        // Hashed, since a key can be long, and can be someone's address or token.
        let key = format!("{}:rate:{}", self.prefix, BASE64URL_NOPAD.encode(&Sha256::digest(key)));
        let mut charge = CHARGE.key(key);
        charge.arg(rate.cost.as_micros().to_string()).arg(rate.period.as_micros().to_string());
        let charge = &charge;
        let wait =
            self.run(|mut redis| async move { charge.invoke_async(&mut redis).await }).await?;
        Ok(Duration::from_micros(wait))
    }
}
