//! A span for each statement, by OpenTelemetry's conventions for databases.

use tracing::Span;
use tracing::field::Empty;

use crate::connection::Statement;
use crate::dialect::Dialect;

/// Logs the statement, and makes its span. Outside any span there is no trace to join, and a statement does
/// not start one.
pub(crate) fn start(
    dialect: Dialect,
    operation: &str,
    table: &str,
    statement: &Statement,
    records_values: bool,
) -> Span {
    tracing::debug!(target: "rietveld_sql", sql = statement.sql);
    if Span::current().is_none() {
        return Span::none();
    }
    let span = tracing::info_span!(
        target: "rietveld_sql",
        "statement",
        otel.name = format!("{operation} {table}"),
        otel.kind = "client",
        otel.status_code = Empty,
        db.system.name = dialect.system_name(),
        db.operation.name = operation,
        db.collection.name = table,
        db.query.text = statement.sql,
        db.response.returned_rows = Empty,
        db.response.status_code = Empty,
        "error.type" = Empty,
        rietveld.sql.values = Empty,
    );
    if records_values && !statement.is_sensitive {
        span.record("rietveld.sql.values", serde_json::to_string(&statement.values).ok());
    }
    span
}

/// The database's message is left out, since it can quote a value.
pub(crate) fn record_failure(span: &Span, error: &sqlx::Error) {
    let code = error.as_database_error().and_then(|error| error.code());
    span.record("db.response.status_code", code.as_deref());
    span.record("error.type", code.as_deref().unwrap_or("_OTHER"));
    span.record("otel.status_code", "ERROR");
}
