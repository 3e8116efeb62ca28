//! Works out how the two ends of a foreign key are compared.
//!
//! As in a constraint, the holding value is taken as one of the referenced column's type. So `ann` finds
//! the `citext` key `Ann`, and a list, a count and a filter all find the same rows.

use rietveld_model::schema::entity::ValueKind;

use crate::catalog::{Affinity, ColumnType, PgClass, PgType, SqliteType, TableColumn};
use crate::column::UUID_BYTES;
use crate::syntax::{Template, quoted};

/// One column at either end of a foreign key.
pub(crate) struct End {
    /// Quoted.
    pub(crate) name: String,
    /// What is compared with the other end.
    pub(crate) compared: Template,
    /// What is fetched, for a later statement to find the other end by.
    pub(crate) read: Template,
    /// That value again in the later statement, given its index in the JSON list `parent.value`.
    pub(crate) restored: Template,
    /// What equals that value in the column's own row.
    pub(crate) in_same_row: Template,
    /// The other end's value, as this column can be set to it.
    pub(crate) assigned: Template,
    pub(crate) is_sensitive: bool,
}

/// How a holding column is compared with the column that it refers to.
pub(super) struct Equality {
    holder: Template,
    referenced: Template,
    /// In SQLite, whether the referenced column makes a number of a text that it is compared with.
    makes_numbers: bool,
    /// Whether the holding column, read as the referenced one's field, has that field's value.
    pub(super) is_exact: bool,
    /// Whether their types differ so much that an index may not serve.
    pub(super) converts: bool,
}

impl Equality {
    pub(super) fn of(
        holder: &ColumnType,
        referenced: &ColumnType,
        kind: Option<ValueKind>,
    ) -> Self {
        match (holder, referenced) {
            (ColumnType::Postgres(holder), ColumnType::Postgres(referenced)) => {
                Self::in_postgres(holder, referenced)
            }
            (ColumnType::Sqlite(holder), ColumnType::Sqlite(referenced)) => {
                Self::in_sqlite(holder, referenced, kind)
            }
            (ColumnType::Postgres(_) | ColumnType::Sqlite(_), _) => {
                Self::converting(Template::bare(), Template::bare())
            }
        }
    }

    fn alike(both: Template) -> Self {
        Self {
            holder: both.clone(),
            referenced: both,
            makes_numbers: false,
            is_exact: true,
            converts: false,
        }
    }

    fn converting(holder: Template, referenced: Template) -> Self {
        Self { holder, referenced, makes_numbers: false, is_exact: false, converts: true }
    }

    fn collated(self, collation: &str) -> Self {
        Self {
            holder: self.holder.collated(collation),
            referenced: self.referenced.collated(collation),
            ..self
        }
    }

    fn in_postgres(holder: &PgType, referenced: &PgType) -> Self {
        let both = |test: fn(&PgClass) -> bool| test(&holder.class) && test(&referenced.class);
        let bare = Template::bare;
        let text = || bare().cast("text");
        let lower = || text().wrapped("lower(", ")");
        let in_utc = || bare().cast("timestamp").wrapped("(", " AT TIME ZONE 'UTC')");
        let equality = match (&holder.class, &referenced.class) {
            (PgClass::Integer(_), PgClass::Integer(_)) | (PgClass::Text, PgClass::Text) => {
                Self::alike(bare())
            }
            (PgClass::Unnamed, PgClass::Unnamed) => Self::alike(text()),
            (_, PgClass::Citext { has_operators: false }) => Self::converting(lower(), lower()),
            // An enum's operators do not take a domain over it.
            (PgClass::Enum(_), _) if holder.name == referenced.name => {
                Self::alike(bare().cast(&holder.name))
            }
            _ if holder.name == referenced.name => {
                Self { is_exact: !holder.class.is_citext(), ..Self::alike(bare()) }
            }
            _ if both(PgClass::is_number) => Self { is_exact: false, ..Self::alike(bare()) },
            _ if both(PgClass::is_text) => Self::converting(bare().cast(&referenced.name), bare()),
            (_, PgClass::Timestamptz) if both(PgClass::is_time) => {
                Self::converting(in_utc(), bare())
            }
            (PgClass::Timestamptz, _) if both(PgClass::is_time) => {
                Self::converting(bare(), in_utc())
            }
            _ if both(PgClass::is_time) => Self { is_exact: false, ..Self::alike(bare()) },
            (PgClass::Uuid, _) | (_, PgClass::Uuid) => {
                Self { is_exact: true, ..Self::converting(lower(), lower()) }
            }
            _ => Self::converting(text(), text()),
        };
        let held = &holder.collation;
        let wanted = &referenced.collation;
        let is_in_conflict = held.is_nondeterministic
            || wanted.is_nondeterministic
            || (held.name.is_some() && wanted.name.is_some());
        let equality =
            Self { is_exact: equality.is_exact && !wanted.is_nondeterministic, ..equality };
        if both(PgClass::is_text) && held.name != wanted.name && is_in_conflict {
            return equality.collated(wanted.name.as_deref().unwrap_or("\"default\""));
        }
        equality
    }

    fn in_sqlite(holder: &SqliteType, referenced: &SqliteType, kind: Option<ValueKind>) -> Self {
        let is_uuid = kind == Some(ValueKind::Uuid);
        let equality = match (holder.affinity, referenced.affinity) {
            (Affinity::Blob, Affinity::Text) | (Affinity::Text, Affinity::Blob) if is_uuid => {
                return Self {
                    is_exact: true,
                    ..Self::converting(Template::new(UUID_BYTES), Template::new(UUID_BYTES))
                };
            }
            (Affinity::Text | Affinity::Blob, Affinity::Integer | Affinity::Real) => {
                Self { makes_numbers: true, ..Self::converting(Template::bare(), Template::bare()) }
            }
            (Affinity::Integer | Affinity::Real | Affinity::Blob, Affinity::Text) => {
                Self::converting(Template::bare().cast("TEXT"), Template::bare())
            }
            _ => Self::alike(Template::bare()),
        };
        match referenced.index_collation.filter(|_| referenced.affinity != Affinity::Integer) {
            Some(collation) => Self {
                is_exact: equality.is_exact && (collation == "BINARY" || is_uuid),
                ..equality.collated(collation)
            },
            None => equality,
        }
    }

    pub(super) fn ends(
        &self,
        holder: &TableColumn,
        referenced: &TableColumn,
        is_sensitive: bool,
    ) -> [End; 2] {
        let mut referenced = End::new(referenced, &self.referenced, is_sensitive);
        if self.makes_numbers {
            // A value out of JSON has no affinity until it is cast.
            referenced.restored = referenced.restored.cast("NUMERIC");
        }
        [End::new(holder, &self.holder, is_sensitive), referenced]
    }
}

impl End {
    fn new(column: &TableColumn, compared: &Template, is_sensitive: bool) -> Self {
        let item = Template::new("(parent.value ->> {})");
        let (read, restored) = match &column.ty {
            ColumnType::Postgres(PgType { class: PgClass::Integer(_), .. }) => {
                (Template::bare(), item.cast("int8"))
            }
            // JSON has a time in one form, whatever the session's date style.
            ColumnType::Postgres(ty) if ty.class.is_time() => {
                (Template::new("(to_jsonb({}) #>> ARRAY[]::text[])"), item.cast(&ty.name))
            }
            ColumnType::Postgres(ty) => (Template::bare().cast("text"), item.cast(&ty.name)),
            ColumnType::Sqlite(SqliteType { affinity: Affinity::Integer, .. }) => {
                (Template::bare(), item)
            }
            // JSON has no bytes, so they are a list of one text in hexadecimal.
            ColumnType::Sqlite(_) => (
                Template::bare(),
                Template::new("coalesce(unhex(parent.value ->> '$[{}][0]'), parent.value ->> {})"),
            ),
        };
        let in_same_row = match &column.ty {
            ColumnType::Postgres(
                ty @ PgType { class: PgClass::Enum(_) | PgClass::Unnamed, .. },
            ) => Template::bare().cast(&ty.name),
            ColumnType::Postgres(_) | ColumnType::Sqlite(_) => Template::bare(),
        };
        let assigned = match &column.ty {
            ColumnType::Postgres(ty) if ty.class != PgClass::Unnamed => {
                Template::bare().cast(&ty.name)
            }
            ColumnType::Postgres(_) | ColumnType::Sqlite(_) => Template::bare(),
        };
        Self {
            name: quoted(&column.name),
            assigned,
            compared: compared.clone(),
            read,
            restored,
            in_same_row,
            is_sensitive,
        }
    }
}
