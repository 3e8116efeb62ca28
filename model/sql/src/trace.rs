//! A span for each statement, by OpenTelemetry's conventions for databases.

use rietveld_model::entity::EntityInfo;
use serde_json::Value;
use tracing::Span;
use tracing::field::Empty;

use crate::connection::{Run, Statement};
use crate::dialect::Dialect;
use crate::mapping::table_name;

/// Outside any span there is no trace to join, and a statement does not start one.
pub(crate) fn span(dialect: Dialect, entity: &EntityInfo, sql: &str) -> Span {
    if Span::current().is_none() {
        return Span::none();
    }
    let table = table_name(entity);
    tracing::info_span!(
        target: "rietveld_sql",
        "statement",
        otel.name = format!("SELECT {table}"),
        otel.kind = "client",
        otel.status_code = Empty,
        db.system.name = if dialect == Dialect::Sqlite { "sqlite" } else { "postgresql" },
        db.operation.name = "SELECT",
        db.collection.name = table,
        db.query.text = sql,
        db.response.returned_rows = Empty,
        db.response.status_code = Empty,
        "error.type" = Empty,
        rietveld.sql.values = Empty,
    )
}

/// The database's message is left out, since it can quote a value.
pub(crate) fn record(span: &Span, result: &Result<Vec<Vec<Value>>, sqlx::Error>) {
    match result {
        Ok(rows) => span.record("db.response.returned_rows", i64::try_from(rows.len()).ok()),
        Err(error) => {
            let code = error.as_database_error().and_then(|error| error.code());
            span.record("db.response.status_code", code.as_deref());
            span.record("error.type", code.as_deref().unwrap_or("_OTHER"));
            span.record("otel.status_code", "ERROR")
        }
    };
}

/// A connection that, if it `records_values`, adds them to each statement's span.
pub(crate) struct Traced<'a, C> {
    pub(crate) connection: &'a mut C,
    pub(crate) records_values: bool,
}

impl<C: Run> Run for Traced<'_, C> {
    const DIALECT: Dialect = C::DIALECT;

    async fn run(&mut self, statement: Statement) -> Result<Vec<Vec<Value>>, sqlx::Error> {
        if self.records_values {
            let values = Value::from(statement.values.clone()).to_string();
            Span::current().record("rietveld.sql.values", values);
        }
        self.connection.run(statement).await
    }
}
