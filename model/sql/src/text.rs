//! Turns a statement that sea-query has built into its text and its bound values.

use std::fmt::{self, Write};

use sea_query::{
    PostgresQueryBuilder, QueryBuilder, SelectStatement, SqlWriter, SqliteQueryBuilder,
};
use serde_json::Value;

use crate::dialect::Dialect;

/// The text and the values of `select`. `limit` is for one that has none, and is written as a number.
pub(crate) fn write(
    dialect: Dialect,
    select: &SelectStatement,
    limit: Option<u64>,
) -> (String, Vec<Value>) {
    let mut text = Text { dialect, sql: String::with_capacity(256), values: Vec::new() };
    match dialect {
        Dialect::Sqlite => select.build_collect_into(SqliteQueryBuilder, &mut text),
        Dialect::Postgres => select.build_collect_into(PostgresQueryBuilder, &mut text),
    }
    if let Some(rows) = limit {
        // Writing to a `String` cannot fail.
        let _ = write!(text, " LIMIT {rows}");
    }
    (text.sql, text.values)
}

struct Text {
    dialect: Dialect,
    sql: String,
    values: Vec<Value>,
}

impl SqlWriter for Text {
    fn push_param<T: QueryBuilder>(&mut self, value: sea_query::Value, _: &T) {
        // Only a limit or an offset is unsigned.
        let is_paging = matches!(value, sea_query::Value::BigUnsigned(_));
        self.values.push(match value {
            sea_query::Value::Bool(Some(flag)) => flag.into(),
            sea_query::Value::BigInt(Some(number)) => number.into(),
            sea_query::Value::BigUnsigned(Some(number)) => {
                i64::try_from(number).unwrap_or(i64::MAX).into()
            }
            sea_query::Value::Double(Some(number)) => number.into(),
            sea_query::Value::String(Some(text)) => text.into(),
            _ => Value::Null,
        });
        let _ = match self.dialect {
            // SQLite would plan the statement anew for every call if a limit were a bare parameter.
            Dialect::Sqlite if is_paging => self.sql.write_str("? + 0"),
            Dialect::Sqlite => self.sql.write_char('?'),
            Dialect::Postgres => write!(self.sql, "${}", self.values.len()),
        };
    }

    fn as_writer(&mut self) -> &mut dyn Write {
        &mut self.sql
    }
}

impl Write for Text {
    #[inline]
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.sql.write_str(text)
    }

    #[inline]
    fn write_char(&mut self, character: char) -> fmt::Result {
        self.sql.write_char(character)
    }
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.sql)
    }
}
