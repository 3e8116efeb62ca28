//! Where SQLite and PostgreSQL differ, and what makes both compare values as memory does.

use rietveld_model::schema::entity::ValueKind;
use sea_query::{BinOper, Expr, ExprTrait, Func, FunctionCall, SelectStatement};
use serde::Serializer as _;
use serde_json::Value;

/// Every `match` on it names each database, so that adding one is a compile error at each place where they
/// differ. That is why it has no `PartialEq`.
#[derive(Clone, Copy)]
pub enum Dialect {
    Sqlite,
    Postgres,
}

impl Dialect {
    /// Puts `inner` in place of the `?` in `template`.
    pub(crate) fn around(self, template: &'static str, inner: Expr) -> Expr {
        match self {
            Self::Sqlite => Expr::cust_with_expr(template, inner),
            Self::Postgres => Expr::cust_with_expr(template.replace('?', "$1"), inner),
        }
    }

    /// Its name in OpenTelemetry's `db.system.name`.
    pub(crate) fn system_name(self) -> &'static str {
        match self {
            Self::Sqlite => "sqlite",
            Self::Postgres => "postgresql",
        }
    }

    /// Whether its planner runs a correlated subquery as it is written, and never as a join.
    pub(crate) fn needs_help_with_subqueries(self) -> bool {
        match self {
            Self::Sqlite => true,
            Self::Postgres => false,
        }
    }

    /// A column in a form that [`connection`](crate::connection) can read, whatever its type.
    pub(crate) fn readable(self, kind: ValueKind, column: Expr) -> Expr {
        match self {
            Self::Sqlite => column,
            Self::Postgres => match kind {
                ValueKind::Boolean => column,
                ValueKind::Integer => column.cast_as("int8"),
                ValueKind::Float | ValueKind::Double => column.cast_as("float8"),
                ValueKind::Json => Expr::from(Func::cust("to_jsonb").arg(column)).cast_as("text"),
                _ => column.cast_as("text"),
            },
        }
    }

    /// A column to test for equality. A cast to the type that it has already keeps its index.
    fn equatable(self, kind: ValueKind, column: Expr) -> Expr {
        match self {
            Self::Sqlite => match kind {
                ValueKind::Text | ValueKind::Enum => self.around("(?) COLLATE BINARY", column),
                ValueKind::Decimal | ValueKind::Timestamp => self.operand(kind, column),
                // SQLite has only doubles. Veltkamp's splitting, with 2^29 + 1, rounds one to 24 bits.
                ValueKind::Float => {
                    let scaled = self.around("(? * 536870913.0)", column.clone());
                    scaled.clone().sub(self.around("(?)", scaled.sub(column)))
                }
                _ => column,
            },
            Self::Postgres => match kind {
                ValueKind::Text | ValueKind::Enum => column.cast_as("text"),
                ValueKind::Uuid | ValueKind::Decimal | ValueKind::Date => {
                    self.operand(kind, column)
                }
                ValueKind::Float => column.cast_as("real"),
                _ => column,
            },
        }
    }

    /// A column to sort by or to compare with a bound: text by code point, in any locale.
    pub(crate) fn sortable(self, kind: ValueKind, column: Expr) -> Expr {
        let column = self.equatable(kind, column);
        match (self, kind) {
            (Self::Postgres, ValueKind::Text | ValueKind::Enum) => {
                self.around("(?) COLLATE \"C\"", column)
            }
            (Self::Sqlite | Self::Postgres, _) => column,
        }
    }

    /// A bound value, or one out of a JSON list, to compare with a column.
    fn operand(self, kind: ValueKind, value: Expr) -> Expr {
        match self {
            Self::Sqlite => match kind {
                ValueKind::Decimal => value.cast_as("REAL"),
                ValueKind::Timestamp => self.around("unixepoch(?, 'auto', 'subsec')", value),
                _ => value,
            },
            Self::Postgres => match kind {
                ValueKind::Text | ValueKind::Enum => value,
                ValueKind::Boolean => value.cast_as("boolean"),
                ValueKind::Integer => value.cast_as("int8"),
                ValueKind::Float | ValueKind::Double => value.cast_as("float8"),
                ValueKind::Decimal => value.cast_as("numeric"),
                ValueKind::Uuid => value.cast_as("uuid"),
                ValueKind::Date => value.cast_as("date"),
                _ => value.cast_as("timestamptz"),
            },
        }
    }

    /// SQLite has no type for a UUID: sqlx stores 16 bytes, and most other tools text.
    fn uuid_blob(self, kind: ValueKind, text: &Expr) -> Option<Expr> {
        match (self, kind) {
            (Self::Sqlite, ValueKind::Uuid) => Some(self.around("unhex(?, '-')", text.clone())),
            (Self::Sqlite | Self::Postgres, _) => None,
        }
    }

    pub(crate) fn equals(self, kind: ValueKind, column: Expr, value: Expr) -> Expr {
        match self.uuid_blob(kind, &value) {
            Some(blob) => column.is_in([blob, value]),
            None => self.equatable(kind, column).eq(self.operand(kind, value)),
        }
    }

    pub(crate) fn compare(
        self,
        kind: ValueKind,
        column: Expr,
        operator: BinOper,
        value: Expr,
    ) -> Expr {
        let bound = match self.uuid_blob(kind, &value) {
            Some(blob) => Expr::case(self.around("typeof(?) = 'blob'", column.clone()), blob)
                .finally(value)
                .into(),
            None => self.operand(kind, value),
        };
        self.sortable(kind, column).binary(operator, bound)
    }

    /// The list is one bound JSON text, so its length meets no limit on parameters.
    pub(crate) fn is_in(
        self,
        kind: ValueKind,
        column: Expr,
        values: impl IntoIterator<Item = Value>,
    ) -> Expr {
        let values = &json_list(values);
        let list = |item: Expr| {
            SelectStatement::new().expr(item).from_function(self.each(values, true), "list").take()
        };
        let item = Expr::col(("list", "value"));
        match self.uuid_blob(kind, &item) {
            Some(blob) => column.clone().in_subquery(list(blob)).or(column.in_subquery(list(item))),
            None => self.equatable(kind, column).in_subquery(list(self.operand(kind, item))),
        }
    }

    /// A table with a row for each item of a JSON list, in its column `value`.
    pub(crate) fn each(self, list: &str, of_scalars: bool) -> FunctionCall {
        let text = Expr::val(list);
        match (self, of_scalars) {
            (Self::Sqlite, _) => Func::cust("json_each").arg(text),
            (Self::Postgres, true) => {
                Func::cust("jsonb_array_elements_text").arg(text.cast_as("jsonb"))
            }
            (Self::Postgres, false) => {
                Func::cust("jsonb_array_elements").arg(text.cast_as("jsonb"))
            }
        }
    }
}

/// Writes each value as it comes, since a long list of `Value`s takes ten times the memory of its text.
fn json_list(values: impl IntoIterator<Item = Value>) -> String {
    let mut text = Vec::new();
    // A `Value` always has a JSON form, and that is UTF-8.
    let _ = serde_json::Serializer::new(&mut text).collect_seq(values);
    String::from_utf8(text).unwrap_or_default()
}
