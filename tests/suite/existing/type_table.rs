//! Every column type against every Rust type. Each pair either reads, filters, sorts and pages as memory
//! does, or is reported with the column and both types. docs/column-types.md has the outcome.

use std::sync::{Arc, Mutex};

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use futures_util::future::BoxFuture;
use rietveld::runtime::entity::{Attribute, ValueKind};
use rietveld::{Entity, Policies};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use uuid::Uuid;

use super::samples::{self, Sample};
use super::{Database, List, Store, sample_table};
use crate::entities::forum::Engine;

#[derive(Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mood {
    Sad,
    Fine,
    Glad,
}

#[derive(Serialize, Deserialize, schemars::JsonSchema)]
pub struct Pair {
    a: i32,
    b: String,
}

/// One Rust type for the column.
struct Field {
    name: &'static str,
    attribute: &'static Attribute,
    findings: for<'a> fn(&'a Database) -> BoxFuture<'a, Vec<String>>,
    sql: List,
    memory: List,
    records: Arc<Mutex<Vec<Value>>>,
}

impl Field {
    fn new<E: Entity>(name: &'static str, database: &Database) -> Self {
        let records = Arc::new(Mutex::new(Vec::new()));
        Self {
            name,
            attribute: &E::info().attributes[1],
            findings: |database| Box::pin(database.findings::<E>()),
            sql: database.list::<E>(),
            memory: List::new::<E>(Store::Memory(records.clone()), Policies::unrestricted),
            records,
        }
    }
}

macro_rules! fields {
    ($($label:literal $name:ident $(($setting:ident))?: $ty:ty),* $(,)?) => {
        $(
            #[derive(Serialize, Deserialize, Entity)]
            #[entity(table = "sample")]
            struct $name {
                #[entity(key)]
                id: i64,
                $(#[entity($setting)])?
                value: Option<$ty>,
            }
        )*

        fn fields(database: &Database) -> Vec<Field> {
            vec![$(Field::new::<$name>($label, database)),*]
        }
    };
}

fields! {
    "bool" AsBool: bool,
    "i16" AsI16: i16,
    "i32" AsI32: i32,
    "i64" AsI64: i64,
    "f32" AsF32: f32,
    "f64" AsF64: f64,
    "Decimal" AsDecimal: Decimal,
    "String" AsString: String,
    "an enum" AsEnum: Mood,
    "Uuid" AsUuid: Uuid,
    "NaiveDate" AsDate: NaiveDate,
    "NaiveTime" AsTime: NaiveTime,
    "NaiveDateTime" AsLocal: NaiveDateTime,
    "DateTime<Utc>" AsInstant: DateTime<Utc>,
    "IpAddr" AsAddress: std::net::IpAddr,
    "Vec<u8>" AsBytes: Vec<u8>,
    "Vec<String>" AsTexts(list_filters): Vec<String>,
    "Vec<i64>" AsIntegers(list_filters): Vec<i64>,
    "Vec<Decimal>" AsDecimals(list_filters): Vec<Decimal>,
    "Vec<DateTime<Utc>>" AsInstants(list_filters): Vec<DateTime<Utc>>,
    "a struct" AsStruct(path_filters): Pair,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Outcome {
    Fits,
    /// It works for these values, and `verify` warns.
    Loose,
    Reported,
}

/// `what` is the column's type and values, for a failure's message.
async fn try_pair(
    database: &Database,
    field: &Field,
    what: &str,
    expected: Option<Value>,
) -> Outcome {
    let case = format!("{what} as {}", field.name);
    let names_all =
        |message: &String| message.contains(".value` (`") && message.contains("`sample.value` (");
    let findings = (field.findings)(database).await;
    assert!(findings.iter().all(names_all), "{case}: {findings:?}");
    let rows = match field.sql.page(json!({})).await {
        Ok((rows, _)) => rows,
        Err(message) => {
            // A text that the field's type refuses is found by the output check.
            assert!(names_all(&message) || message.contains("internal"), "{case}: {message}");
            assert!(
                !findings.is_empty() && expected.is_none(),
                "{case}: {message}, and {findings:?} at start-up"
            );
            return Outcome::Reported;
        }
    };
    let mut values: Vec<Value> = rows.iter().map(|row| row["value"].clone()).collect();
    assert_eq!(values.pop(), Some(Value::Null), "{case}");
    if let Some(expected) = expected {
        assert_eq!(json!(values), expected, "{case}");
    }
    if findings.iter().any(|finding| finding.contains("a value is not of the field's type")) {
        return Outcome::Reported;
    }
    *field.records.lock().unwrap() = rows;
    let sorts_as_numbers =
        findings.iter().any(|finding| finding.contains("as numbers, and not as text"))
            || (field.name == "String"
                && what.starts_with(['N', 'B'])
                && values.iter().any(|value| value.as_str().unwrap().parse::<f64>().is_ok()));
    let has_no_order = findings.iter().any(|finding| finding.contains("cannot be sorted"));
    for filter in filters(field.attribute, &values, !sorts_as_numbers && !has_no_order) {
        let filter = json!({"value": filter});
        assert_eq!(
            field.sql.ids(filter.clone()).await,
            field.memory.ids(filter.clone()).await,
            "{case}: {filter}"
        );
    }
    if field.attribute.kind() != ValueKind::Json {
        for direction in ["asc", "desc"] {
            match field.sql.sorted("value", direction).await {
                Ok(mut ids) if sorts_as_numbers => {
                    ids.sort_unstable();
                    assert_eq!(ids, (1..=values.len() as i64 + 1).collect::<Vec<_>>(), "{case}");
                }
                Err(message) if has_no_order || sorts_as_numbers => {
                    assert!(names_all(&message), "{case}: {message}")
                }
                ids => assert_eq!(
                    ids,
                    field.memory.sorted("value", direction).await,
                    "{case}: {direction}"
                ),
            }
        }
    }
    if findings.is_empty() { Outcome::Fits } else { Outcome::Loose }
}

fn filters(field: &Attribute, values: &[Value], has_order: bool) -> Vec<Value> {
    let mut filters = vec![json!({"isNull": true})];
    if field.settings.list_filters {
        let items: Vec<&Value> = values.iter().flat_map(|list| list.as_array().unwrap()).collect();
        filters.extend(items.iter().map(|item| json!({"has": item})));
        filters.extend(
            values.iter().flat_map(|list| [json!({"hasSome": list}), json!({"hasEvery": list})]),
        );
    } else if field.settings.path_filters {
        filters.extend([json!({"path": "a", "gt": 1}), json!({"path": "b", "equals": "x"})]);
    } else if field.kind() != ValueKind::Json {
        filters.extend(values.iter().map(|value| json!({"equals": value})));
        filters.push(json!({"notIn": values[1..]}));
        let is_ordered =
            !matches!(field.kind(), ValueKind::Boolean | ValueKind::Enum | ValueKind::Uuid);
        let middle = &values[values.len() / 2];
        filters.extend(
            ["lt", "gte", "gt"]
                .map(|name| json!({name: middle}))
                .into_iter()
                .filter(|_| is_ordered && has_order),
        );
        if field.type_name().ends_with("String") {
            let start: String = middle.as_str().unwrap().chars().take(2).collect();
            filters.extend([
                json!({"startsWith": start}),
                json!({"equals": "ANN", "mode": "insensitive"}),
                json!({"equals": "none"}),
            ]);
        }
    }
    filters
}

/// The sample's row of the table in the docs.
async fn table_row(database: &Database, fields: &[Field], sample: &Sample, index: &str) -> String {
    let mut outcomes = Vec::new();
    for ty in sample.types {
        let values = [sample.values, &["NULL"]].concat();
        database.run(&(sample_table(ty, &values) + index)).await;
        let mut of_type = Vec::new();
        for field in fields {
            let expected = (field.name == sample.reads.0)
                .then(|| serde_json::from_str(sample.reads.1).unwrap());
            of_type.push(
                try_pair(database, field, &format!("{ty} {values:?} {index}"), expected).await,
            );
        }
        outcomes.push(of_type);
    }
    // A row of several types shows the worst that any has.
    let names = |wanted: Outcome| {
        let worst = |at: usize| {
            outcomes.iter().map(|of_type| of_type[at]).max_by_key(|outcome| *outcome as u8)
        };
        let found = fields
            .iter()
            .enumerate()
            .filter(|(at, _)| worst(*at) == Some(wanted))
            .map(|(_, field)| field.name);
        found
            .map(|name| if name.starts_with('a') { name.to_owned() } else { format!("`{name}`") })
            .collect::<Vec<_>>()
            .join(", ")
    };
    let types: Vec<String> = sample.types.iter().map(|ty| format!("`{ty}`")).collect();
    let holding =
        if sample.holding.is_empty() { String::new() } else { format!(" with {}", sample.holding) };
    format!(
        "| {}{holding} | {} | {} |\n",
        types.join(", "),
        names(Outcome::Fits),
        names(Outcome::Loose)
    )
}

async fn assert_documented(database: &Database, samples: &[Sample], index: &str) {
    let fields = fields(database);
    let mut table = String::new();
    for sample in samples {
        table += &table_row(database, &fields, sample, index).await;
    }
    let page = include_str!("../../../docs/column-types.md");
    assert!(
        page.contains(&format!("|---|---|---|\n{table}\n")),
        "docs/column-types.md should have these rows:\n{table}"
    );
}

#[tokio::test]
async fn each_affinity_of_sqlite_is_right_or_reported() {
    assert_documented(&Database::new(Engine::Sqlite, "").await, samples::SQLITE, "").await;
}

#[tokio::test]
async fn an_index_changes_no_answer_of_sqlite() {
    let index = "CREATE INDEX by_value ON sample (value)";
    assert_documented(&Database::new(Engine::Sqlite, "").await, samples::SQLITE, index).await;
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn each_type_of_postgres_is_right_or_reported() {
    assert_documented(
        &Database::new(Engine::Postgres, samples::POSTGRES_TYPES).await,
        samples::POSTGRES,
        "",
    )
    .await;
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn every_other_type_of_postgres_is_a_string() {
    let database = Database::new(Engine::Postgres, samples::POSTGRES_TYPES).await;
    let fields = fields(&database);
    for (ty, text) in samples::POSTGRES_AS_TEXT {
        database
            .run(&sample_table(ty, &[&format!("'{}'", text.replace('\'', "''")), "NULL"]))
            .await;
        for field in &fields {
            let outcome =
                try_pair(&database, field, ty, (field.name == "String").then(|| json!([text])))
                    .await;
            assert!(field.name != "String" || outcome == Outcome::Fits, "{ty}");
        }
    }

    let Database::Postgres(pool) = &database else { unreachable!() };
    let tried = samples::POSTGRES
        .iter()
        .flat_map(|sample| sample.types)
        .chain(samples::POSTGRES_AS_TEXT.iter().map(|(ty, _)| ty));
    let tried: Vec<&str> = tried
        .chain(samples::POSTGRES_INTERNAL)
        .copied()
        .filter(|ty| !ty.contains("COLLATE"))
        .collect();
    let untried =
        "SELECT typname::text FROM pg_type WHERE typnamespace = 'pg_catalog'::regnamespace
        AND typtype IN ('b', 'r', 'm') AND typcategory <> 'A' AND oid <> ALL ($1::regtype[])";
    let untried: Vec<String> =
        sqlx::query_scalar(untried).bind(tried).fetch_all(pool).await.unwrap();
    assert_eq!(untried, [""; 0]);
}
