//! Reads SQLite's catalog from its pragmas, and finds the [habits](Habit) of indexed columns.

use rietveld_model::schema::entity::ValueKind;
use sqlx::{AssertSqlSafe, SqliteConnection};

use super::{
    Affinity, Catalog, ColumnType, DeclaredKey, Habit, SqliteType, Table, TableColumn, TableKind,
    TextForm, Wanted,
};
use crate::syntax::{all, quoted, quoted_table};

/// Where no index starts with a column, its habit is taken from so many rows.
const SAMPLE: usize = 1000;

/// A table by its schema, unless any will do, and its name.
type Name<'a> = (Option<&'a str>, &'a str);

/// Whether it is the primary key's, unique and partial; whether this is its first key; that key's name and
/// collation; and its definition.
type IndexRow = (bool, bool, bool, bool, Option<String>, String, String);

struct Index {
    is_primary_key: bool,
    is_unique: bool,
    is_partial: bool,
    /// The name and the collation of each key. An expression has no name.
    keys: Vec<(Option<String>, String)>,
    /// Its `CREATE INDEX` in lower case, with no spaces and no quotes around names.
    definition: String,
}

pub(crate) async fn read(
    connection: &mut SqliteConnection,
    wanted: &Wanted,
) -> sqlx::Result<Catalog> {
    let mut catalog = Catalog::default();
    for (&name, fields) in wanted {
        match table(connection, name, fields).await? {
            Some(table) => _ = catalog.tables.insert(name, table),
            None => {
                catalog.similar.extend(similar(connection, name).await?.map(|other| (name, other)))
            }
        }
    }
    Ok(catalog)
}

async fn similar(connection: &mut SqliteConnection, name: &str) -> sqlx::Result<Option<String>> {
    let sql = "SELECT name FROM sqlite_schema WHERE type IN ('table', 'view')
        AND rtrim(lower(replace(name, '_', '')), 's') = rtrim(lower(replace(?, '_', '')), 's')";
    Ok(sqlx::query_scalar(sql).bind(name).fetch_all(connection).await?.pop())
}

async fn table(
    connection: &mut SqliteConnection,
    full_name: &str,
    fields: &[(String, ValueKind)],
) -> sqlx::Result<Option<Table>> {
    let (schema, name) =
        full_name.split_once('.').map_or((None, full_name), |(schema, name)| (Some(schema), name));
    let sql = r#"SELECT name, type, "notnull", pk FROM pragma_table_xinfo(?, ?)"#;
    let mut rows: Vec<(String, String, bool, i64)> =
        match sqlx::query_as(sql).bind(name).bind(schema).fetch_all(&mut *connection).await {
            Ok(rows) if !rows.is_empty() => rows,
            // The schema is not attached, or a view is broken. Only what reads this table should fail.
            Err(sqlx::Error::Database(error)) if error.code().as_deref() == Some("1") => {
                return Ok(None);
            }
            Ok(_) => return Ok(None),
            Err(error) => return Err(error),
        };
    let sql = "SELECT type = 'table', NOT wr AND type <> 'view' FROM pragma_table_list(?1)
        WHERE ?2 IS NULL OR schema = ?2 COLLATE NOCASE ORDER BY schema = 'temp', schema = 'main'";
    let listed =
        sqlx::query_as(sql).bind(name).bind(schema).fetch_all(&mut *connection).await?.pop();
    let (is_table, has_rowid): (bool, bool) = listed.unwrap_or((false, true));
    let indexes = indexes(connection, (schema, name)).await?;

    let primary_key: Vec<String> =
        rows.iter().filter(|row| row.3 > 0).map(|row| row.0.clone()).collect();
    let mut rowids = Vec::new();
    if has_rowid {
        // `INTEGER PRIMARY KEY DESC` is an ordinary column, and so has an index.
        let has_key_index = indexes.iter().any(|index| index.is_primary_key);
        let alias = rows.iter().filter(|row| row.3 > 0 && row.1.eq_ignore_ascii_case("integer"));
        rowids.extend(
            alias.filter(|_| primary_key.len() == 1 && !has_key_index).map(|row| row.0.clone()),
        );
        for rowid in ["rowid", "oid", "_rowid_"] {
            if !rows.iter().any(|row| row.0.eq_ignore_ascii_case(rowid)) {
                rows.push((rowid.to_owned(), "INTEGER".to_owned(), true, 0));
                rowids.push(rowid.to_owned());
            }
        }
    }
    let mut columns = Vec::new();
    for (name, declared, not_null, _) in rows {
        let mut ty = column_type(&name, &declared, &indexes);
        let has_key = |index: &Index| index.keys.iter().any(|(key, _)| key.as_ref() == Some(&name));
        let is_rowid = rowids.contains(&name);
        let is_indexed = is_rowid || indexes.iter().any(has_key);
        if is_indexed || ty.has_time_index {
            let leads = is_rowid || indexes.iter().any(|index| index.starts_with(&name));
            for (_, kind) in fields.iter().filter(|(column, _)| column.eq_ignore_ascii_case(&name))
            {
                let found = habit(connection, full_name, &name, *kind, leads).await?;
                ty.habits.extend(found.filter(|habit| !ty.habits.contains(habit)));
            }
        }
        // One row of a view can take long to read.
        for (_, kind) in
            fields.iter().filter(|(column, _)| is_table && column.eq_ignore_ascii_case(&name))
        {
            if *kind == ValueKind::Timestamp {
                ty.form = TextForm::of_times(&first_texts(connection, full_name, &name).await?);
            } else if *kind == ValueKind::Uuid {
                ty.form = TextForm::of_uuids(&first_texts(connection, full_name, &name).await?);
            }
        }
        columns.push(TableColumn {
            name,
            declared,
            ty: ColumnType::Sqlite(ty),
            nullable: !not_null && !is_rowid,
            is_indexed,
            has_nulls_low_index: false,
        });
    }
    let unique_indexes = indexes.into_iter().filter(|index| index.is_unique && !index.is_partial);
    let unique =
        unique_indexes.filter_map(|index| index.keys.into_iter().map(|(name, _)| name).collect());
    Ok(Some(Table {
        identity: name.to_ascii_lowercase(),
        kind: if is_table { TableKind::Table } else { TableKind::View },
        columns,
        rowid: rowids.last().filter(|name| is_table && *name == "_rowid_").cloned(),
        unique: unique.chain(rowids.into_iter().map(|rowid| vec![rowid])).collect(),
        foreign_keys: foreign_keys(connection, (schema, name)).await?,
        has_conflict_clause: has_conflict_clause(connection, (schema, name)).await?,
    }))
}

/// Some of the column's short texts, from the table's first rows.
async fn first_texts(
    connection: &mut SqliteConnection,
    table: &str,
    column: &str,
) -> sqlx::Result<Vec<String>> {
    let sql = format!(
        "SELECT CAST(value AS blob) FROM (SELECT {} AS value FROM {} LIMIT {SAMPLE})
        WHERE typeof(value) = 'text' AND length(value) < 50 LIMIT 20",
        quoted(column),
        quoted_table(table)
    );
    let texts: Vec<Vec<u8>> =
        sqlx::query_scalar(AssertSqlSafe(sql)).persistent(false).fetch_all(connection).await?;
    Ok(texts.into_iter().filter_map(|text| String::from_utf8(text).ok()).collect())
}

/// No pragma shows it. A comment or a name that only looks like one does no harm.
async fn has_conflict_clause(
    connection: &mut SqliteConnection,
    (schema, table): Name<'_>,
) -> sqlx::Result<bool> {
    let schema = quoted(schema.unwrap_or("main"));
    let sql = format!(
        "SELECT sql FROM {schema}.sqlite_schema WHERE type = 'table' AND name = ? COLLATE NOCASE"
    );
    let definition: Option<String> =
        sqlx::query_scalar(AssertSqlSafe(sql)).bind(table).fetch_all(connection).await?.pop();
    Ok(definition.is_some_and(|definition| bare_words(&definition).contains("onconflict")))
}

fn column_type(name: &str, declared: &str, indexes: &[Index]) -> SqliteType {
    let declared = declared.to_ascii_uppercase();
    let has = |words: &[&str]| words.iter().any(|word| declared.contains(word));
    let affinity = match () {
        () if has(&["INT"]) => Affinity::Integer,
        () if has(&["CHAR", "CLOB", "TEXT"]) => Affinity::Text,
        // In a strict table, `ANY` keeps values as they are. Elsewhere, taking it so is only careful.
        () if has(&["BLOB"]) || declared.is_empty() || declared == "ANY" => Affinity::Blob,
        () if has(&["REAL", "FLOA", "DOUB"]) => Affinity::Real,
        () => Affinity::Numeric,
    };
    let mut keys = indexes.iter().flat_map(|index| &index.keys);
    let collation =
        keys.find(|(key, _)| key.as_deref() == Some(name)).map(|(_, collation)| collation);
    let time = bare_words(&format!("unixepoch({name}, 'auto', 'subsec')"));
    SqliteType {
        affinity,
        is_declared_blob: has(&["BLOB"]),
        // A connection may not have any other.
        index_collation: ["BINARY", "NOCASE", "RTRIM"]
            .into_iter()
            .find(|known| collation.is_some_and(|collation| collation.eq_ignore_ascii_case(known))),
        has_time_index: indexes.iter().any(|index| index.definition.contains(&time)),
        habits: Vec::new(),
        form: TextForm::USUAL,
    }
}

fn bare_words(sql: &str) -> String {
    sql.to_ascii_lowercase().replace(|c: char| c.is_whitespace() || "\"`[]".contains(c), "")
}

impl Index {
    /// Whether it finds a range of the column's values, as they are stored, in the whole table.
    fn starts_with(&self, column: &str) -> bool {
        let is_column = |(name, collation): &(Option<String>, String)| {
            name.as_deref() == Some(column) && collation.eq_ignore_ascii_case("binary")
        };
        !self.is_partial && self.keys.first().is_some_and(is_column)
    }
}

/// The primary key's comes first, and then the other unique ones, since foreign keys compare as they do.
async fn indexes(
    connection: &mut SqliteConnection,
    (schema, table): Name<'_>,
) -> sqlx::Result<Vec<Index>> {
    let sql = r#"SELECT list.origin = 'pk', list."unique", list.partial, key.seqno = 0, key.name, key.coll,
            coalesce((SELECT sql FROM sqlite_schema WHERE name = list.name), '')
        FROM pragma_index_list(?1, ?2) AS list, pragma_index_xinfo(list.name, ?2) AS key WHERE key.key
        ORDER BY list.origin <> 'pk', list.origin <> 'u', NOT list."unique", list.name, key.seqno"#;
    let rows: Vec<IndexRow> =
        sqlx::query_as(sql).bind(table).bind(schema).fetch_all(connection).await?;
    let mut indexes: Vec<Index> = Vec::new();
    for (is_primary_key, is_unique, is_partial, is_first, name, collation, definition) in rows {
        match indexes.last_mut().filter(|_| !is_first) {
            Some(index) => index.keys.push((name, collation)),
            None => indexes.push(Index {
                is_primary_key,
                is_unique,
                is_partial,
                keys: vec![(name, collation)],
                definition: bare_words(&definition),
            }),
        }
    }
    Ok(indexes)
}

async fn foreign_keys(
    connection: &mut SqliteConnection,
    (schema, table): Name<'_>,
) -> sqlx::Result<Vec<DeclaredKey>> {
    // A foreign key that names no columns refers to the primary key.
    let sql = r#"SELECT key.seq = 0, key."from", lower(key."table"), target.name, target.pk > 0
        FROM pragma_foreign_key_list(?1, ?2) AS key JOIN pragma_table_xinfo(key."table", ?2) AS target
        ON coalesce(target.name = key."to" COLLATE NOCASE, target.pk = key.seq + 1) ORDER BY key.id, key.seq"#;
    let rows: Vec<(bool, String, String, String, bool)> =
        sqlx::query_as(sql).bind(table).bind(schema).fetch_all(connection).await?;
    let mut keys: Vec<DeclaredKey> = Vec::new();
    for (is_first, column, target, target_column, is_to_primary_key) in rows {
        match keys.last_mut().filter(|_| !is_first) {
            Some(key) => {
                key.columns.push(column);
                key.target_columns.push(target_column);
                key.is_to_primary_key &= is_to_primary_key;
            }
            None => keys.push(DeclaredKey {
                columns: vec![column],
                target,
                target_columns: vec![target_column],
                is_to_primary_key,
            }),
        }
    }
    Ok(keys)
}

/// Numbers sort before texts, and texts before blobs. So each question here is a range, which an index
/// that `leads` with the column answers at once.
async fn habit(
    connection: &mut SqliteConnection,
    table: &str,
    column: &str,
    kind: ValueKind,
    leads: bool,
) -> sqlx::Result<Option<Habit>> {
    const NUMBER: &str = "value < ''";
    const TEXT: &str = "value >= '' AND value < x''";
    const BLOB: &str = "value >= x''";
    const LOWER: &str = "value >= 'a' AND value < 'g'";
    const UPPER: &str = "value >= 'A' AND value < 'G'";
    // Each habit with a range that has a value, and the ranges that have none.
    let candidates: &[(Habit, &str, &[&str])] = match kind {
        ValueKind::Boolean => {
            &[(Habit::ZeroOrOne, NUMBER, &["value < 0", "value > 0 AND value < 1", "value > 1"])]
        }
        ValueKind::Timestamp => {
            &[(Habit::Texts, TEXT, &[NUMBER, BLOB]), (Habit::Numbers, NUMBER, &[TEXT, BLOB])]
        }
        ValueKind::Integer | ValueKind::Float | ValueKind::Double | ValueKind::Decimal => {
            &[(Habit::Numbers, NUMBER, &[TEXT, BLOB])]
        }
        ValueKind::Uuid => &[
            (Habit::Blobs, BLOB, &[NUMBER, TEXT]),
            (Habit::LowerCase, LOWER, &[UPPER, BLOB]),
            (Habit::UpperCase, UPPER, &[LOWER, BLOB]),
        ],
        _ => &[],
    };
    let has = |range: &str, is_sample: bool| {
        let limit = if is_sample { format!(" LIMIT {SAMPLE}") } else { String::new() };
        let values = format!(
            "SELECT {} COLLATE BINARY AS value FROM {}{limit}",
            quoted(column),
            quoted_table(table)
        );
        format!("EXISTS (SELECT 1 FROM ({values}) WHERE {range})")
    };
    for (habit, present, absent) in candidates {
        // A range shows the case only of a UUID that starts with a letter.
        let other_case = match habit {
            Habit::LowerCase => Some(has("value <> lower(value)", true)),
            Habit::UpperCase => Some(has("value <> upper(value)", true)),
            _ => None,
        };
        let absent = absent.iter().map(|range| has(range, !leads)).chain(other_case);
        let question =
            all([has(present, !leads)].into_iter().chain(absent.map(|test| format!("NOT {test}"))));
        let question = sqlx::query_scalar(AssertSqlSafe(format!("SELECT {question}")));
        if question.persistent(false).fetch_all(&mut *connection).await?.pop() == Some(true) {
            return Ok(Some(*habit));
        }
    }
    Ok(None)
}
