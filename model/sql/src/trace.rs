//! A span for each statement, by OpenTelemetry's conventions for databases.

use rietveld_model::schema::entity::EntityInfo;
use tracing::Span;
use tracing::field::Empty;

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
        db.system.name = dialect.system_name(),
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
pub(crate) fn record_failure(span: &Span, error: &sqlx::Error) {
    let code = error.as_database_error().and_then(|error| error.code());
    span.record("db.response.status_code", code.as_deref());
    span.record("error.type", code.as_deref().unwrap_or("_OTHER"));
    span.record("otel.status_code", "ERROR");
}
