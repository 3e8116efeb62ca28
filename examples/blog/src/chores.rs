//! Work that no request waits for: one job on a schedule, and one from a queue. Their module is
//! served on no port.

use blog_api::{Comment, NewComment, PostError, blog};
use rietveld::{Context, Internal, Next, Options, Outcome, Row, handler};
use rietveld_app::{AppResult, Handle, Plugin, Role, Secret, Setup, singleton};
use rietveld_cron::{Cron, CronJob, Scheduler};
use rietveld_queue::{Consumers, Nats, Queue, Relay, Worker};
use rietveld_redis::{Redis, RedisPlugin};
use rietveld_sql::{SqlBroker, Tx};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Storage;
use crate::accounts::{self, Accounts, Caller};
use crate::storage::query;

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct Commented {
    post: i64,
    by: i64,
}

#[rietveld::module]
mod chores {
    /// Deletes the sessions that have expired.
    #[mutation]
    async fn sweep_sessions();

    /// Tells a post's author of a comment.
    #[mutation]
    async fn notify_author(input: Commented);
}

pub(crate) struct Chores;

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Settings {
    /// When to delete expired sessions, as a cron expression in UTC
    sweep: String,
    /// Pass jobs on from the database to NATS JetStream at `nats://…`, and run them from there
    nats: Option<Secret>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { sweep: "@hourly".to_owned(), nats: None }
    }
}

#[derive(Context)]
struct Ctx {
    storage: Storage,
}

impl Plugin for Chores {
    const NAME: &str = "chores";
    type Settings = Settings;

    fn setup(&self, app: &mut Setup) {
        let functions = chores::Functions {
            sweep_sessions: handler(accounts::sweep_sessions).unpoliced(),
            notify_author: handler(notify_author).unpoliced(),
        };
        // No caller can reach these functions, so they need no rules.
        let options =
            Options::new().strict(true).require_policed_mutations(true).opentelemetry(true);
        let implementation = chores::implement(functions).options(options);
        app.depends_on(RedisPlugin);
        app.depends_on(Accounts);
        app.module(implementation, async |storage: Storage| Ok(Ctx { storage }));
        app.bind(singleton(queue));
        app.wrap(blog::AddComment, send_notice);
        app.runtime("schedule", schedule).role(Role::Worker);
        app.runtime("jobs", jobs).role(Role::Worker);
        app.runtime("relay", relay).role(Role::Web).role(Role::Worker);
    }
}

async fn schedule(app: Handle, settings: Settings, redis: Option<Redis>) -> AppResult<Scheduler> {
    let sweep = CronJob::new(&app.module("chores")?, chores::SweepSessions, &settings.sweep);
    Ok(redis.into_iter().fold(Cron::new().job(sweep), Cron::store).build()?)
}

/// Where the workers find their jobs.
async fn queue(settings: Settings, storage: Storage) -> AppResult<Queue> {
    Ok(match settings.nats {
        Some(url) => Queue::new(Nats::connect(url.expose(), "blog").await?),
        None => Queue::new(SqlBroker::new(storage.db())),
    })
}

/// A job is always stored in the database first, with its comment.
async fn relay(settings: Settings, storage: Storage, queue: Queue) -> AppResult<Option<Relay>> {
    let outbox = Queue::new(SqlBroker::new(storage.db()));
    Ok(settings.nats.map(|_| Relay::new(&outbox, &queue).forward(chores::NotifyAuthor)))
}

async fn jobs(app: Handle, queue: Queue) -> AppResult<Consumers> {
    Ok(Worker::new(&queue, &app.module("chores")?).consume(chores::NotifyAuthor).build().await?)
}

/// The notice commits with its comment, or not at all.
async fn send_notice(
    next: Next<NewComment, Row<Comment>, PostError>,
    caller: Caller,
    tx: Tx,
) -> Outcome<Row<Comment>, PostError> {
    let post = next.input().id;
    let comment = next.run().await?;
    tx.enqueue(chores::NotifyAuthor, Commented { post, by: caller.0.internal()? }).await?;
    Ok(comment)
}

/// The blog has no mail server, so a notice is a line in the log.
async fn notify_author(Commented { post, by }: Commented, storage: Storage) -> Outcome<()> {
    let sql = "SELECT author_id FROM posts WHERE id = $1 AND author_id <> $2";
    if let Some::<(i64,)>((author,)) = query!(storage, sql, post, by)? {
        tracing::info!(target: "notices", author, post, by, "a post has a new comment");
    }
    Ok(())
}
