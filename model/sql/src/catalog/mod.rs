//! What a database says of its own tables: their columns, types, indexes and foreign keys.
//!
//! [`mapping`](crate::mapping) sets the entities against it, and [`cache`](crate::cache) decides when it is read.

mod form;
#[cfg(feature = "postgres")]
pub(crate) mod postgres;
#[cfg(feature = "sqlite")]
pub(crate) mod sqlite;

use std::collections::BTreeMap;

use rietveld_model::schema::entity::ValueKind;

pub(crate) use self::form::TextForm;

/// The tables to read, by the names that entities give them, each with the columns of its fields.
pub(crate) type Wanted = BTreeMap<&'static str, Vec<(String, ValueKind)>>;

#[derive(Default, PartialEq)]
pub struct Catalog {
    /// By their wanted names.
    pub(crate) tables: BTreeMap<&'static str, Table>,
    /// For a wanted table that is not there, one with a similar name.
    pub(crate) similar: BTreeMap<&'static str, String>,
    /// Whether a pooler, such as PgBouncer, stands between the connection and the server.
    pub(crate) is_pooled: bool,
}

#[derive(PartialEq)]
pub(crate) struct Table {
    /// What foreign keys call it.
    pub(crate) identity: String,
    pub(crate) kind: TableKind,
    pub(crate) columns: Vec<TableColumn>,
    /// A name of SQLite's own key that needs no quotes, if the table has one.
    pub(crate) rowid: Option<String>,
    /// The columns of the primary key and of each unique index.
    pub(crate) unique: Vec<Vec<String>>,
    pub(crate) foreign_keys: Vec<DeclaredKey>,
    /// Whether one of its constraints has SQLite's `ON CONFLICT`.
    pub(crate) has_conflict_clause: bool,
}

#[derive(Clone, Copy, PartialEq, serde::Deserialize)]
pub(crate) enum TableKind {
    Table,
    /// It has indexes, and no constraints.
    MaterializedView,
    /// Or a foreign or a virtual table. Its indexes are not known, and one row can take long to read.
    View,
}

#[derive(PartialEq)]
pub(crate) struct TableColumn {
    pub(crate) name: String,
    /// Its type as it is declared, for messages.
    pub(crate) declared: String,
    pub(crate) ty: ColumnType,
    pub(crate) nullable: bool,
    pub(crate) is_indexed: bool,
    /// Whether an index has it as `DESC NULLS LAST`, or the reverse of that.
    pub(crate) has_nulls_low_index: bool,
}

#[derive(Clone, PartialEq)]
pub(crate) enum ColumnType {
    Postgres(PgType),
    Sqlite(SqliteType),
}

#[derive(PartialEq, serde::Deserialize)]
pub(crate) struct DeclaredKey {
    pub(crate) columns: Vec<String>,
    /// The [identity](Table::identity) of the table that it refers to.
    pub(crate) target: String,
    pub(crate) target_columns: Vec<String>,
    pub(crate) is_to_primary_key: bool,
}

/// A type of PostgreSQL, followed through domains.
#[derive(Clone, PartialEq)]
pub(crate) struct PgType {
    pub(crate) class: PgClass,
    /// Its name in a cast, without a length or a precision.
    pub(crate) name: String,
    pub(crate) is_domain: bool,
    /// The characters of a `varchar(n)` or a `char(n)`.
    pub(crate) max_length: Option<usize>,
    /// How many digits of a second it keeps, if it has a time of day.
    pub(crate) second_digits: Option<usize>,
    pub(crate) collation: PgCollation,
}

#[derive(Clone, PartialEq)]
pub(crate) enum PgClass {
    Boolean,
    /// With so many bits.
    Integer(u32),
    Real,
    Double,
    /// With its precision and its scale, if it has them.
    Numeric(Option<(i32, i32)>),
    Money,
    /// `text` and `varchar`.
    Text,
    /// `char(n)`, which ignores spaces at the end.
    Char,
    Citext {
        has_operators: bool,
    },
    Enum(Vec<String>),
    Uuid,
    Date,
    Time,
    Timestamp,
    Timestamptz,
    Interval,
    Inet,
    Json,
    Jsonb,
    Bytea,
    Array(Box<PgType>),
    /// The role may not name it in a cast.
    Unnamed,
    Other,
}

#[derive(Clone, Default, PartialEq, serde::Deserialize)]
pub(crate) struct PgCollation {
    /// Quoted. `None` for the database's default.
    pub(crate) name: Option<String>,
    /// Whether it takes some different texts for equal.
    pub(crate) is_nondeterministic: bool,
    /// Whether it sorts by code point, and no index of the column has `COLLATE "C"` instead.
    pub(crate) serves_as_code_point: bool,
}

#[derive(Clone, PartialEq)]
pub(crate) struct SqliteType {
    pub(crate) affinity: Affinity,
    /// A column with no type has the affinity of a blob too.
    pub(crate) is_declared_blob: bool,
    /// The built-in collation of the column's index, if it has one.
    pub(crate) index_collation: Option<&'static str>,
    /// Whether an index has `unixepoch(column, 'auto', 'subsec')`.
    pub(crate) has_time_index: bool,
    pub(crate) habits: Vec<Habit>,
    pub(crate) form: TextForm,
}

/// <https://sqlite.org/datatype3.html#type_affinity>
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Affinity {
    Integer,
    Real,
    Numeric,
    Text,
    Blob,
}

/// The one form that the values of an indexed SQLite column were found to have. Any column can hold several
/// forms of a value, and an expression that allows for all of them cannot use an index.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Habit {
    ZeroOrOne,
    Numbers,
    Texts,
    Blobs,
    LowerCase,
    UpperCase,
}

impl Table {
    pub(crate) fn column(&self, name: &str) -> Option<&TableColumn> {
        /// PostgreSQL cuts a longer name off.
        const LONGEST: usize = 63;
        self.columns.iter().find(|column| match column.ty {
            ColumnType::Postgres(_) => column.name == name[..name.floor_char_boundary(LONGEST)],
            ColumnType::Sqlite(_) => column.name.eq_ignore_ascii_case(name),
        })
    }

    /// Whether no two rows can have the same values in these columns.
    pub(crate) fn is_unique(&self, columns: &[&TableColumn]) -> bool {
        let is_among = |name: &String| columns.iter().any(|column| column.name == *name);
        self.unique.iter().any(|unique| unique.iter().all(is_among))
    }
}

impl PgClass {
    pub(crate) fn is_text(&self) -> bool {
        matches!(self, Self::Text | Self::Char | Self::Citext { .. })
    }

    pub(crate) fn is_citext(&self) -> bool {
        matches!(self, Self::Citext { .. })
    }

    pub(crate) fn is_time(&self) -> bool {
        matches!(self, Self::Date | Self::Timestamp | Self::Timestamptz)
    }

    pub(crate) fn is_number(&self) -> bool {
        matches!(self, Self::Integer(_) | Self::Real | Self::Double | Self::Numeric(_))
    }
}

impl Affinity {
    pub(crate) fn is_numeric(self) -> bool {
        matches!(self, Self::Integer | Self::Real | Self::Numeric)
    }
}
