use rietveld_app::{AppResult, Events, OnExit, Phase, Plugin, Secret, Setup, singleton};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Redis, relay};

/// The plugin `redis`. It binds `Option<Redis>`, which is `None` without a URL, and can carry events
/// between replicas.
#[derive(Clone, Copy, Debug, Default)]
pub struct RedisPlugin;

/// The settings of [`RedisPlugin`].
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct RedisSettings {
    /// Share state with other replicas through `redis://…`
    pub url: Option<Secret>,
    /// What keys and channels start with, to keep services apart
    pub prefix: String,
    /// With a URL, also send events to the other replicas
    pub events: bool,
}

impl Default for RedisSettings {
    fn default() -> Self {
        Self { url: None, prefix: "rietveld".to_owned(), events: false }
    }
}

impl Plugin for RedisPlugin {
    const NAME: &str = "redis";
    type Settings = RedisSettings;

    fn setup(&self, app: &mut Setup) {
        app.bind(singleton(connect));
        app.hook(Phase::WarmUp, "events", share_events);
    }
}

async fn connect(settings: RedisSettings) -> AppResult<Option<Redis>> {
    let Some(url) = settings.url else { return Ok(None) };
    Ok(Some(Redis::connect(url.expose()).await?.prefix(&settings.prefix)))
}

async fn share_events(
    settings: RedisSettings,
    redis: Option<Redis>,
    events: Events,
    exit: OnExit,
) -> AppResult {
    if let Some(redis) = redis.filter(|_| settings.events) {
        exit.close("events in Redis", relay::start(redis, events).await?);
    }
    Ok(())
}
