//! The databases that statements are written for.

/// Every `match` on it names each database, so that adding one is a compile error at each place where they
/// differ. That is why it has no `PartialEq`.
#[derive(Clone, Copy)]
pub enum Dialect {
    Sqlite,
    Postgres,
}

impl Dialect {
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

    /// Whether an order that does not mention nulls has them last.
    pub(crate) fn sorts_nulls_last(self, descending: bool) -> bool {
        match self {
            Self::Sqlite => descending,
            Self::Postgres => !descending,
        }
    }
}
