//! Reads PostgreSQL's catalog.
//!
//! It takes one exchange, in the simple protocol, which is safe behind any pooler.

use std::collections::BTreeMap;

use serde::Deserialize;
use sqlx::{AssertSqlSafe, PgConnection, Row};

use super::{
    Catalog, ColumnType, DeclaredKey, PgClass, PgCollation, PgType, Table, TableColumn, TableKind,
    Wanted,
};

#[derive(Deserialize)]
struct Answer {
    is_pooled: bool,
    similar: BTreeMap<String, String>,
    types: Types,
    tables: BTreeMap<String, TableRow>,
}

/// By their object ids.
#[derive(Deserialize)]
struct Types(BTreeMap<u32, TypeRow>);

#[derive(Deserialize)]
struct TypeRow {
    name: String,
    /// `None` where the role may not name it.
    cast_name: Option<String>,
    is_built_in: bool,
    base: Option<u32>,
    modifier: i32,
    not_null: bool,
    item: Option<u32>,
    labels: Option<Vec<String>>,
}

#[derive(Deserialize)]
struct TableRow {
    identity: String,
    kind: TableKind,
    columns: Vec<ColumnRow>,
    unique: Vec<Vec<String>>,
    foreign_keys: Vec<DeclaredKey>,
}

#[derive(Deserialize)]
struct ColumnRow {
    name: String,
    declared: String,
    ty: u32,
    modifier: i32,
    not_null: bool,
    is_indexed: bool,
    has_nulls_low_index: bool,
    collation: PgCollation,
}

pub(crate) async fn read(connection: &mut PgConnection, wanted: &Wanted) -> sqlx::Result<Catalog> {
    // `fetch_one` would leave the end of the answer unread.
    let rows = sqlx::raw_sql(AssertSqlSafe(statement(wanted))).fetch_all(connection).await?;
    let text: &str = rows.first().ok_or(sqlx::Error::RowNotFound)?.try_get(0)?;
    let mut answer: Answer =
        serde_json::from_str(text).map_err(|error| sqlx::Error::Decode(error.into()))?;
    let mut catalog = Catalog { is_pooled: answer.is_pooled, ..Catalog::default() };
    for &name in wanted.keys() {
        catalog
            .tables
            .extend(answer.tables.remove(name).map(|row| (name, table(row, &answer.types))));
        catalog.similar.extend(answer.similar.remove(name).map(|similar| (name, similar)));
    }
    Ok(catalog)
}

fn statement(wanted: &Wanted) -> String {
    let array = |part: fn(&str) -> &str| {
        // With `/` escaped too, a name cannot look like one of the comments that are replaced here.
        let literal = |name: &&str| {
            format!(
                "E'{}'",
                part(name).replace('\\', r"\\").replace('\'', r"\'").replace('/', r"\057")
            )
        };
        format!("ARRAY[{}]", wanted.keys().map(literal).collect::<Vec<_>>().join(", "))
    };
    include_str!("postgres.sql")
        .replace("/* names */", &array(|name| name))
        .replace(
            "/* schemas */",
            &array(|name| name.split_once('.').map_or("", |(schema, _)| schema)),
        )
        .replace(
            "/* tables */",
            &array(|name| name.split_once('.').map_or(name, |(_, table)| table)),
        )
}

fn table(row: TableRow, types: &Types) -> Table {
    let TableRow { identity, kind, columns, unique, foreign_keys } = row;
    let column = |row: ColumnRow| {
        // In a view, an outer join can leave even a domain's value null.
        let is_required_by_domain =
            kind == TableKind::Table && types.0.get(&row.ty).is_some_and(|ty| ty.not_null);
        TableColumn {
            ty: ColumnType::Postgres(types.resolve(row.ty, row.modifier, &row.collation)),
            name: row.name,
            declared: row.declared,
            nullable: !row.not_null && !is_required_by_domain,
            is_indexed: row.is_indexed,
            has_nulls_low_index: row.has_nulls_low_index,
        }
    };
    Table {
        identity,
        kind,
        columns: columns.into_iter().map(column).collect(),
        rowid: None,
        unique,
        foreign_keys,
        has_conflict_clause: false,
    }
}

impl Types {
    fn resolve(&self, id: u32, modifier: i32, collation: &PgCollation) -> PgType {
        let of = |class, name: &str| PgType {
            class,
            name: name.to_owned(),
            is_domain: false,
            max_length: None,
            second_digits: None,
            collation: collation.clone(),
        };
        let Some(ty) = self.0.get(&id) else { return of(PgClass::Unnamed, "text") };
        if let Some(base) = ty.base {
            return PgType { is_domain: true, ..self.resolve(base, ty.modifier, collation) };
        }
        let Some(cast_name) = &ty.cast_name else { return of(PgClass::Unnamed, "text") };
        let class = match (ty.item, &ty.labels) {
            (Some(item), _) => PgClass::Array(Box::new(self.resolve(item, modifier, collation))),
            (_, Some(labels)) => PgClass::Enum(labels.clone()),
            _ if ty.is_built_in => built_in(&ty.name, modifier),
            // Outside the search path, its name is qualified and its operators are not found.
            _ if ty.name == "citext" => PgClass::Citext { has_operators: cast_name == "citext" },
            _ => PgClass::Other,
        };
        // The modifier has a header of 4.
        let max_length = usize::try_from(modifier - 4).ok().filter(|_| class.is_text());
        let second_digits =
            matches!(class, PgClass::Time | PgClass::Timestamp | PgClass::Timestamptz)
                .then(|| usize::try_from(modifier).unwrap_or(6));
        PgType { max_length, second_digits, ..of(class, cast_name) }
    }
}

fn built_in(name: &str, modifier: i32) -> PgClass {
    match name {
        "bool" => PgClass::Boolean,
        "int2" => PgClass::Integer(16),
        "int4" => PgClass::Integer(32),
        "int8" => PgClass::Integer(64),
        "float4" => PgClass::Real,
        "float8" => PgClass::Double,
        // After a header of 4, the upper half is the precision, and 11 signed bits are the scale.
        "numeric" => PgClass::Numeric(
            (modifier >= 4)
                .then(|| ((modifier - 4) >> 16, (((modifier - 4) & 0x7FF) ^ 1024) - 1024)),
        ),
        "money" => PgClass::Money,
        "text" | "varchar" => PgClass::Text,
        "bpchar" => PgClass::Char,
        "uuid" => PgClass::Uuid,
        "date" => PgClass::Date,
        "time" => PgClass::Time,
        "timestamp" => PgClass::Timestamp,
        "timestamptz" => PgClass::Timestamptz,
        "interval" => PgClass::Interval,
        "inet" => PgClass::Inet,
        "json" => PgClass::Json,
        "jsonb" => PgClass::Jsonb,
        "bytea" => PgClass::Bytea,
        _ => PgClass::Other,
    }
}
