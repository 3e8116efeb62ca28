//! Subscriptions, with a gauge that shows how far their sources have been read and whether they live.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use futures_util::{StreamExt, stream};
use rietveld::{Context, Credentials, Entity, Failure, Module, Outcome, Policies, Stream, handler};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;

#[derive(Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Tick {
    /// Counting to more than 5 breaks this.
    #[schemars(range(max = 5))]
    pub n: u8,
}

#[derive(Serialize, Deserialize, Entity)]
pub struct Letter {
    #[entity(key)]
    id: u8,
    to: String,
    #[entity(maskable)]
    secret: Option<String>,
}

#[derive(Debug, Failure, Deserialize)]
pub enum FeedError {
    /// There is nothing to count.
    #[failure(unprocessable)]
    Empty,
    /// The source has gone.
    #[failure(unavailable)]
    Dry,
}

#[rietveld::module(name = "feeds")]
pub mod api {
    #[subscription]
    async fn count(to: u8) -> Result<Stream<Tick>, FeedError>;
    /// One tick, and then an error or a panic.
    #[subscription]
    async fn failing(panics: bool) -> Result<Stream<Tick>, FeedError>;
    /// Letters to Ada and Bob in turn, whoever asks.
    #[subscription]
    async fn letters() -> Stream<Letter>;
    /// Endless texts of 64 KiB, as fast as they are taken.
    #[subscription]
    async fn flood() -> Stream<String>;
    /// One tick, and then silence.
    #[subscription]
    async fn idle() -> Stream<Tick>;
    #[query]
    async fn me() -> String;
}

#[derive(Clone, Default)]
pub struct Gauge {
    /// How many sources have not been dropped.
    pub live: watch::Sender<usize>,
    pub produced: Arc<AtomicUsize>,
}

struct Alive(Gauge);

impl Drop for Alive {
    fn drop(&mut self) {
        self.0.live.send_modify(|live| *live -= 1);
    }
}

impl Gauge {
    fn watch<T: 'static>(
        self,
        items: impl futures_util::Stream<Item = T> + Send + 'static,
    ) -> Stream<T> {
        self.live.send_modify(|live| *live += 1);
        let alive = Alive(self);
        Stream::new(items.inspect(move |_| _ = alive.0.produced.fetch_add(1, Ordering::SeqCst)))
    }
}

#[derive(Context)]
struct Ctx {
    gauge: Gauge,
    me: String,
}

async fn count(to: u8) -> Outcome<Stream<Tick>, FeedError> {
    if to == 0 {
        return Err(FeedError::Empty.into());
    }
    Ok(Stream::new(stream::iter(1..=to).map(|n| Tick { n })))
}

async fn failing(panics: bool) -> Outcome<Stream<Tick>, FeedError> {
    Ok(Stream::fallible::<FeedError>(stream::iter(1..=3).map(move |n| match n {
        2 if panics => panic!("a secret cause"),
        2 => Err(FeedError::Dry.into()),
        n => Ok(Tick { n }),
    })))
}

async fn letters() -> Outcome<Stream<Letter>> {
    let letter =
        |(to, id): (&str, u8)| Letter { id, to: to.to_owned(), secret: Some(format!("s{id}")) };
    let letters: Vec<Letter> =
        ["Ada", "Bob", "Ada", "Bob"].into_iter().zip(1..).map(letter).collect();
    Ok(Stream::new(stream::iter(letters)))
}

/// A caller sees the letters to the name in the bearer token, and the secret of only the first.
pub fn module(gauge: &Gauge) -> Module<Credentials> {
    let gauge = gauge.clone();
    api::implement(api::Functions {
        count: handler(count),
        failing: handler(failing),
        letters: handler(letters),
        flood: handler(async |gauge: Gauge| Ok(gauge.watch(stream::repeat("x".repeat(1 << 16))))),
        idle: handler(async |gauge: Gauge| {
            Ok(gauge.watch(stream::iter([Tick { n: 1 }]).chain(stream::pending())))
        }),
        me: handler(async |me: String| Ok(me)),
    })
    .context(move |credentials: Credentials| {
        let me = credentials.bearer().unwrap_or_default().to_owned();
        std::future::ready(Ok(Ctx { gauge: gauge.clone(), me }))
    })
    .policies(|ctx: &Ctx| {
        let (mut rules, mine) = (Policies::new(), Letter::TO.equals(ctx.me.clone()));
        rules.on::<Letter>().allow_all().except(Letter::SECRET).when(mine.clone());
        rules.on::<Letter>().allow_all().when(mine.and(Letter::ID.equals(1)));
        rules
    })
    .build()
    .unwrap()
}
