use rietveld::{Next, Outcome, Reply};
use rietveld_app::{AppResult, Phase, Plugin, Role, Setup, singleton};

use crate::Storage;

pub(crate) struct Demo;

impl Plugin for Demo {
    const NAME: &str = "demo";
    type Settings = ();

    fn setup(&self, app: &mut Setup) {
        app.hook(Phase::Start, "content", add_content).role(Role::Web);
        // A command opens the database only if it calls a function.
        app.bind(singleton(async |storage: Storage| add_content(storage).await.map(|()| Filled)))
            .role(Role::Command);
        app.receiving("content", async |next: Next, _: Filled| -> Outcome<Reply> {
            next.run().await
        })
        .role(Role::Command);
    }
}

#[derive(Clone)]
struct Filled;

/// Adds the users only if the table is empty. If replicas race, the unique login lets one succeed.
const USERS: &str = "
    INSERT INTO users (name, email, login)
    SELECT column1, lower(column1) || '@example.com', lower(column1) || '@example.com'
    FROM (VALUES ('Ada'), ('Grace'), ('Edsger')) AS names
    WHERE NOT EXISTS (SELECT 1 FROM users)
    ON CONFLICT (login) DO NOTHING";

const CONTENT: &str = "
    INSERT INTO posts (title, body, visibility, author_id)
    SELECT users.name || ' on ' || column1, 'Some thoughts on ' || column1 || '.', 'PUBLIC', users.id
    FROM (VALUES ('compilers'), ('types'), ('testing'), ('naming'), ('caches'), ('queues'),
        ('clocks'), ('proofs'), ('loops'), ('errors')) AS topics, users
    ORDER BY column1, users.id;

    INSERT INTO comments (text, author_id, post_id)
    SELECT users.name || ' enjoyed this.', users.id, posts.id
    FROM posts JOIN users ON users.id <> posts.author_id
    ORDER BY posts.id, users.id";

/// Fills an empty database with 3 users, 30 posts and their comments. The users have no password.
async fn add_content(storage: Storage) -> AppResult {
    macro_rules! fill {
        ($pool:expr) => {{
            // On SQLite, a write would wait for the transaction of the call that has asked for this.
            if !sqlx::raw_sql("SELECT 1 FROM users LIMIT 1").fetch_all($pool).await?.is_empty() {
                return Ok(());
            }
            let mut transaction = $pool.begin().await?;
            if sqlx::query(USERS).execute(&mut *transaction).await?.rows_affected() > 0 {
                sqlx::raw_sql(CONTENT).execute(&mut *transaction).await?;
            }
            Ok(transaction.commit().await?)
        }};
    }
    match &storage {
        Storage::Sqlite(pool) => fill!(pool),
        Storage::Postgres(pool) => fill!(pool),
    }
}
