//! Work that no request waits for: one job on a schedule, and one from a queue. Their module is
//! served on no port.

use blog_api::{Comment, NewComment, PostError, blog};
use rietveld::{Context, Internal, Next, Options, Outcome, Row, handler};
use rietveld_app::{AppResult, Handle, Plugin, Role, Secret, Setup, singleton};
use rietveld_cron::{Cron, CronJob, Scheduler};
use rietveld_queue::{Consumers, Nats, Queue, Worker};
use rietveld_redis::{Redis, RedisPlugin};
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
    /// Queue jobs on NATS JetStream at `nats://…`, and not in memory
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
            sweep_sessions: handler(accounts::sweep_sessions),
            notify_author: handler(notify_author),
        };
        let implementation =
            chores::implement(functions).options(Options::new().opentelemetry(true));
        app.depends_on(RedisPlugin);
        app.depends_on(Accounts);
        app.module(implementation, async |storage: Storage| Ok(Ctx { storage }));
        app.bind(singleton(queue));
        app.wrap(blog::AddComment, send_notice);
        app.runtime("schedule", schedule).role(Role::Worker);
        app.runtime("jobs", jobs).role(Role::Worker);
    }
}

async fn schedule(app: Handle, settings: Settings, redis: Option<Redis>) -> AppResult<Scheduler> {
    let sweep = CronJob::new(&app.module("chores")?, chores::SweepSessions, &settings.sweep);
    Ok(redis.into_iter().fold(Cron::new().job(sweep), Cron::store).build()?)
}

async fn queue(settings: Settings) -> AppResult<Queue> {
    let Some(url) = settings.nats else { return Ok(Queue::in_memory()) };
    Ok(Queue::new(Nats::connect(url.expose(), "blog").await?))
}

async fn jobs(app: Handle, queue: Queue) -> AppResult<Consumers> {
    Ok(Worker::new(&queue, &app.module("chores")?).consume(chores::NotifyAuthor).build().await?)
}

async fn send_notice(
    next: Next<NewComment, Row<Comment>, PostError>,
    caller: Caller,
    queue: Queue,
    storage: Storage,
    settings: Settings,
    app: Handle,
) -> Outcome<Row<Comment>, PostError> {
    let post = next.input().id;
    let comment = next.run().await?;
    let notice = Commented { post, by: caller.0.internal()? };
    if settings.nats.is_some() || app.has_role(Role::Worker) {
        // The comment is stored, whatever becomes of the notice. The queue logs why it failed.
        let _ = queue.enqueue(chores::NotifyAuthor, notice).await;
    } else {
        // Nobody would take a job from this process's memory.
        notify_author(notice, storage).await?;
    }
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
