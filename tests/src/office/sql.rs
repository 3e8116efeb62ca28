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
    CREATE TABLE notes (book TEXT, page INTEGER, text TEXT, public BOOLEAN, owner_id INTEGER, PRIMARY KEY (book, page));
    CREATE TABLE assets (
        id INTEGER PRIMARY KEY, serial INTEGER UNIQUE, label VARCHAR(20) COLLATE NOCASE NOT NULL, shelf, count TEXT NOT NULL,
        spare BOOLEAN, price DECIMAL(10, 2), weight FLOAT, bought DATE, checked INTEGER, moved TEXT NOT NULL, chip TEXT,
        tags JSON NOT NULL, sizes TEXT, colours TEXT NOT NULL, rates TEXT NOT NULL, extra JSON, holder_id INTEGER,
        kit_serial INTEGER REFERENCES assets (serial) DEFERRABLE INITIALLY DEFERRED
    )";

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
    CREATE TABLE notes (book text, page int, text text, public boolean, owner_id int, PRIMARY KEY (book, page));
    CREATE EXTENSION citext;
    CREATE DOMAIN amount AS numeric CHECK (VALUE >= 0);
    CREATE TABLE assets (
        id bigint PRIMARY KEY, serial int UNIQUE, label citext NOT NULL, shelf char(6), count amount NOT NULL,
        spare smallint, price money, weight real, bought date, checked timestamptz, moved timestamp NOT NULL, chip text,
        tags varchar(9)[] NOT NULL, sizes smallint[], colours colour[] NOT NULL, rates jsonb NOT NULL, extra jsonb, holder_id int,
        kit_serial int REFERENCES assets (serial) DEFERRABLE INITIALLY DEFERRED
    )";

/// The columns that [`Database::indexed`] puts an ordinary index on.
const INDEXED: [(&str, &str); 4] = [
    ("teams", "name"),
    ("staff", "full_name level phone colour score active hired bonus badge team_id boss_id"),
    ("notes", "text owner_id"),
    (
        "assets",
        "label shelf count spare price weight bought checked moved chip tags sizes extra holder_id kit_serial",
    ),
];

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
        Self::at(crate::postgres::pool_in_zone("Asia/Kathmandu").await).await
    }

    pub async fn at(pool: PgPool) -> Self {
        sqlx::raw_sql(POSTGRES).execute(&pool).await.unwrap();
        Self::Postgres(pool)
    }

    /// With indexes, the statements take other forms.
    pub async fn indexed(self) -> Self {
        let columns = INDEXED
            .iter()
            .flat_map(|(table, columns)| columns.split(' ').map(move |column| (table, column)));
        let each = columns.map(|(table, column)| {
            format!("CREATE INDEX {table}_by_{column} ON {table} ({column});")
        });
        let mut script: String = each.collect();
        if matches!(self, Self::Sqlite(_)) {
            script += "CREATE INDEX staff_by_time ON staff (unixepoch(hired, 'auto', 'subsec'))";
        }
        self.run(script).await;
        self
    }

    /// Replaces all rows.
    pub async fn fill(&self, tables: &Tables) -> Db {
        let Tables { teams, staff, skills, staff_skills, notes, assets } = tables;
        let mut script = "BEGIN;".to_owned();
        for (table, rows) in [
            ("teams", teams),
            ("staff", staff),
            ("skills", skills),
            ("staff_skills", staff_skills),
            ("notes", notes),
            ("assets", assets),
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
        self.run(script + "COMMIT").await
    }

    async fn run(&self, script: String) -> Db {
        let script = sqlx::raw_sql(AssertSqlSafe(script));
        match self {
            Self::Sqlite(pool) => script.execute(pool).await.map(|_| pool.clone().into()).unwrap(),
            Self::Postgres(pool) => {
                script.execute(pool).await.map(|_| pool.clone().into()).unwrap()
            }
        }
    }

    fn literal(&self, column: &str, value: &Value) -> String {
        let text = |text: &str| format!("'{}'", text.replace('\'', "''"));
        match (self, value) {
            (_, Value::Null) => "NULL".to_owned(),
            (Self::Postgres(_), Value::Array(items))
                if matches!(column, "tags" | "sizes" | "colours") =>
            {
                text(&format!(
                    "{{{}}}",
                    items.iter().map(Value::to_string).collect::<Vec<_>>().join(",")
                ))
            }
            _ if column == "extra" || value.is_array() => text(&value.to_string()),
            (_, Value::Bool(flag)) if column == "spare" => u8::from(*flag).to_string(),
            (_, Value::String(uuid)) if column == "chip" => text(&uuid.to_uppercase()),
            (Self::Postgres(_), Value::String(time)) if column == "checked" => {
                text(&format!("{time}Z"))
            }
            (Self::Sqlite(_), Value::String(time)) if column == "checked" => {
                format!("unixepoch('{time}', 'subsec')")
            }
            // Each writer had an offset of its own.
            (Self::Sqlite(_), Value::String(time)) if column == "moved" => {
                let time = chrono::DateTime::parse_from_rfc3339(time).unwrap();
                let offset = [0, 14 * 3600, -11 * 3600][(time.timestamp_millis() % 7 % 3) as usize];
                text(
                    &time
                        .with_timezone(&chrono::FixedOffset::east_opt(offset).unwrap())
                        .to_rfc3339(),
                )
            }
            (Self::Sqlite(_), Value::String(uuid)) if column.ends_with("code") => {
                format!("x'{}'", uuid.replace('-', ""))
            }
            // SQLite's own `CURRENT_TIMESTAMP` writes this form, and other programs the one with `T`.
            (Self::Sqlite(_), Value::String(time)) if column == "hired" && time.contains("00Z") => {
                format!("'{}'", time.replace('T', " ").replace('Z', ""))
            }
            (_, Value::String(value)) => text(value),
            (_, Value::Object(_)) => format!("'{value}'"),
            _ => value.to_string(),
        }
    }
}
