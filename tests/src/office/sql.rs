//! The tables in a database, with the column types and habits of an existing schema.

use rietveld_sql::Db;
use serde_json::Value;
use sqlx::sqlite::SqlitePoolOptions;
use sqlx::{AssertSqlSafe, PgPool, SqlitePool};

use super::Tables;

const SQLITE: &str = "
    CREATE TABLE teams (id INTEGER PRIMARY KEY, name TEXT COLLATE NOCASE);
    CREATE TABLE staff (
        id INTEGER PRIMARY KEY, full_name TEXT, level INTEGER, salary INTEGER, phone TEXT, colour TEXT,
        score REAL, active BOOLEAN, hired DATETIME, bonus TEXT, badge TEXT, prefs TEXT,
        team_id INTEGER, boss_id INTEGER, pin_book TEXT, pin_page INTEGER
    );
    CREATE TABLE skills (code BLOB PRIMARY KEY, name TEXT);
    CREATE TABLE staff_skills (staff_id INTEGER, skill_code BLOB);
    CREATE TABLE notes (book TEXT, page INTEGER, text TEXT, public BOOLEAN, owner_id INTEGER, PRIMARY KEY (book, page))";

const POSTGRES: &str = "
    CREATE TYPE colour AS ENUM ('RED', 'BLUE');
    CREATE TABLE teams (id smallint PRIMARY KEY, name varchar(50));
    CREATE TABLE staff (
        id int PRIMARY KEY, full_name text, level int, salary bigint, phone text, colour colour,
        score double precision, active boolean, hired timestamptz, bonus numeric, badge uuid, prefs jsonb,
        team_id smallint, boss_id int, pin_book text, pin_page int
    );
    CREATE TABLE skills (code uuid PRIMARY KEY, name text);
    CREATE TABLE staff_skills (staff_id int, skill_code uuid);
    CREATE TABLE notes (book text, page int, text text, public boolean, owner_id int, PRIMARY KEY (book, page))";

pub enum Database {
    Sqlite(SqlitePool),
    Postgres(PgPool),
}

impl Database {
    pub async fn sqlite() -> Self {
        let pool =
            SqlitePoolOptions::new().max_connections(1).connect("sqlite::memory:").await.unwrap();
        sqlx::raw_sql(SQLITE).execute(&pool).await.unwrap();
        Self::Sqlite(pool)
    }

    pub async fn postgres() -> Self {
        let pool = PgPool::connect(&crate::postgres::new_database().await).await.unwrap();
        sqlx::raw_sql(POSTGRES).execute(&pool).await.unwrap();
        Self::Postgres(pool)
    }

    /// Replaces all rows.
    pub async fn fill(&self, tables: &Tables) -> Db {
        let Tables { teams, staff, skills, staff_skills, notes } = tables;
        let mut script = String::new();
        for (table, rows) in [
            ("teams", teams),
            ("staff", staff),
            ("skills", skills),
            ("staff_skills", staff_skills),
            ("notes", notes),
        ] {
            script += &format!("DELETE FROM {table};");
            for row in rows.iter().map(|row| row.as_object().unwrap()) {
                let (columns, values): (Vec<_>, Vec<_>) =
                    row.iter().map(|(c, v)| (c.as_str(), self.literal(c, v))).unzip();
                script += &format!(
                    "INSERT INTO {table} ({}) VALUES ({});",
                    columns.join(", "),
                    values.join(", ")
                );
            }
        }
        let script = sqlx::raw_sql(AssertSqlSafe(script));
        match self {
            Self::Sqlite(pool) => script.execute(pool).await.map(|_| pool.clone().into()).unwrap(),
            Self::Postgres(pool) => {
                script.execute(pool).await.map(|_| pool.clone().into()).unwrap()
            }
        }
    }

    fn literal(&self, column: &str, value: &Value) -> String {
        match (self, value) {
            (Self::Sqlite(_), Value::String(uuid)) if column.ends_with("code") => {
                format!("x'{}'", uuid.replace('-', ""))
            }
            // SQLite's own `CURRENT_TIMESTAMP` writes this form, and other programs the one with `T`.
            (Self::Sqlite(_), Value::String(time)) if column == "hired" && time.contains("00Z") => {
                format!("'{}'", time.replace('T', " ").replace('Z', ""))
            }
            (_, Value::String(text)) => format!("'{}'", text.replace('\'', "''")),
            (_, Value::Object(_)) => format!("'{value}'"),
            _ => value.to_string(),
        }
    }
}
