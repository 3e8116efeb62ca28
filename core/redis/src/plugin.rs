//! The plugin that connects an application to Redis.

use rietveld_app::{
    AppResult, Events, Handle, OnExit, Phase, Plugin, Role, Secret, Setup, singleton, value,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Redis;
use crate::relay::{self, Sender};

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
        app.bind(value(Sender::random()));
        app.hook(Phase::Configure, "send-events", send_events);
        app.hook(Phase::WarmUp, "hear-events", receive_events).role(Role::Web).role(Role::Worker);
    }
}

async fn connect(settings: RedisSettings) -> AppResult<Option<Redis>> {
    let Some(url) = settings.url else { return Ok(None) };
    Ok(Some(Redis::connect(url.expose(), &settings.prefix).await?))
}

/// It connects at the first event, so that a command that sends none needs no Redis.
async fn send_events(
    settings: RedisSettings,
    app: Handle,
    events: Events,
    exit: OnExit,
    id: Sender,
) -> AppResult {
    if settings.events && settings.url.is_some() {
        exit.close("events in Redis", relay::send(app, events.relay()?, id));
    }
    Ok(())
}

async fn receive_events(
    settings: RedisSettings,
    redis: Option<Redis>,
    app: Handle,
    events: Events,
    id: Sender,
) -> AppResult {
    match redis.filter(|_| settings.events) {
        Some(redis) => relay::receive(redis, events, id, app.stopping()).await,
        None => Ok(()),
    }
}
