//! One field in one column: how its values are read and written, and how SQL compares them as memory would.
//!
//! [`postgres`] and [`sqlite`] choose a [`Codec`] for each pair of a field's kind and a column's type. A codec
//! converts the operand and leaves the column as it is wherever that is exact, so that its indexes serve.

mod codec;
mod compare;
mod decode;
mod encode;
mod list;
mod misfit;
mod operand;
mod path;
mod pattern;
mod postgres;
mod postgres_text;
mod sqlite;
mod stored;

use rietveld_model::query::RetrieveError;
use rietveld_model::schema::entity::{Attribute, EntityInfo, ValueKind};
use serde_json::Value;

use self::codec::{Codec, Fit};
pub(crate) use self::compare::{IndexedOrder, MOST_OFFSET_HOURS, TextOrder};
use self::decode::Shortcuts;
pub(crate) use self::sqlite::{DECIMAL_COLLATION, UUID_BYTES};
pub(crate) use self::stored::Stored;
use crate::catalog::{ColumnType, Table, TableColumn, TableKind};
use crate::dialect::Dialect;
use crate::mapping::{Fault, short_type_name};
use crate::syntax::quoted;

pub(crate) struct Column {
    pub(crate) field: &'static Attribute,
    /// Quoted.
    pub(crate) name: String,
    dialect: Dialect,
    ty: ColumnType,
    codec: Codec,
    shortcuts: Shortcuts,
    /// The field and the column with both their types, as each message starts.
    description: String,
    is_nullable: bool,
    is_indexed: bool,
    /// A view's column may have an index behind it.
    pub(crate) may_be_indexed: bool,
    pub(crate) has_nulls_low_index: bool,
    pub(crate) is_unique: bool,
    pub(crate) warnings: Vec<String>,
}

impl Column {
    pub(crate) fn new(
        (entity, field): (&EntityInfo, &'static Attribute),
        (table_name, table): (&str, &Table),
        column: &TableColumn,
    ) -> Result<Self, Fault> {
        let declared = if column.declared.is_empty() {
            "no type".to_owned()
        } else {
            format!("`{}`", column.declared)
        };
        let description = format!(
            "`{}.{}` (`{}`) on the column `{table_name}.{}` ({declared})",
            entity.name,
            field.settings.stem,
            short_type_name(field),
            column.name
        );
        let (dialect, fit) = match &column.ty {
            ColumnType::Postgres(ty) => (Dialect::Postgres, postgres::fit(field, ty)),
            ColumnType::Sqlite(ty) => (Dialect::Sqlite, Ok(sqlite::fit(field, ty))),
        };
        let Fit { codec, mut doubts } = fit.map_err(|fix| Fault {
            message: format!("{description}: the field cannot be read from this type; {fix}"),
            // PostgreSQL has no cast from such a column to a number, so `verify` has always refused it.
            is_warning: !matches!(
                field.kind(),
                ValueKind::Integer | ValueKind::Float | ValueKind::Double
            ),
        })?;
        let takes_null = field.nullable || field.normalise(Value::Null).is_some();
        // SQLite lets a primary key be null, which nobody means to.
        let is_key = field.settings.key && matches!(dialect, Dialect::Sqlite);
        if column.nullable && !takes_null && !is_key && table.kind == TableKind::Table {
            doubts.push("the column can be null; make the field an `Option`".to_owned());
        }
        let warning = |doubt| {
            format!("{description}: {doubt}, or if its values all fit, mark it `#[entity(loose)]`")
        };
        Ok(Self {
            field,
            name: quoted(&column.name),
            dialect,
            ty: column.ty.clone(),
            shortcuts: Shortcuts::new(field, &codec, takes_null),
            // A migration may have dropped the constraint since.
            is_nullable: column.nullable || field.nullable,
            is_indexed: column.is_indexed,
            may_be_indexed: column.is_indexed
                || table.kind == TableKind::View
                || codec.has_own_index,
            has_nulls_low_index: column.has_nulls_low_index,
            is_unique: table.is_unique(&[column]),
            warnings: doubts.into_iter().map(warning).collect(),
            codec,
            description,
        })
    }

    /// For a foreign key, which reads as its target's field and is null where there is no target.
    pub(crate) fn allowing_null(self) -> Self {
        Self { is_nullable: true, ..self }
    }

    /// Whether the column, or what is sorted in its place, can be null.
    pub(crate) fn can_be_null(&self) -> bool {
        self.is_nullable || self.codec.is_partial
    }

    /// What a statement fetches, given the stored value.
    pub(crate) fn read(&self, stored: &str) -> String {
        self.codec.read.apply(stored)
    }

    /// `cause` never quotes a value, which is not known to be anyone's to read.
    pub(crate) fn error(&self, cause: impl std::fmt::Display) -> RetrieveError {
        RetrieveError::new(format!("{}: {cause}", self.description))
    }
}
