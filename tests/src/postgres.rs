//! The PostgreSQL server that `tests/interop/run` starts.

use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};

/// The URL of a new, empty database. Its collation is not by code point, as most are not.
pub async fn new_database() -> String {
    static COUNT: std::sync::atomic::AtomicUsize = std::sync::atomic::AtomicUsize::new(0);
    let server = std::env::var("TEST_POSTGRES").expect("run this through tests/interop/run");
    let name = format!(
        "test_{}_{}",
        std::process::id(),
        COUNT.fetch_add(1, std::sync::atomic::Ordering::Relaxed)
    );
    let mut connection = PgConnection::connect(&format!("{server}/postgres")).await.unwrap();
    let create =
        format!("CREATE DATABASE {name} TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'en'");
    sqlx::raw_sql(AssertSqlSafe(create)).execute(&mut connection).await.unwrap();
    format!("{server}/{name}")
}

/// The same through PgBouncer, which hands each transaction to the next of two server processes.
pub async fn new_pooled_database() -> String {
    let pooler = std::env::var("TEST_PGBOUNCER").expect("run this through tests/interop/run");
    format!("{pooler}/{}", new_database().await.rsplit('/').next().unwrap())
}

/// A pool on a new database, whose sessions are in this time zone.
pub async fn pool_in_zone(zone: &'static str) -> sqlx::PgPool {
    let pool = sqlx::postgres::PgPoolOptions::new().after_connect(move |connection, _| {
        Box::pin(async move {
            connection.execute(AssertSqlSafe(format!("SET TIME ZONE '{zone}'"))).await.map(drop)
        })
    });
    pool.connect(&new_database().await).await.unwrap()
}
