//! Compares the pages that Rietveld reads with those of hand-written SQL: `bench-plans URL`.

mod api;
mod cases;
mod database;
mod statements;

use rietveld::Module;
use serde_json::Value;
use tracing::Instrument;
use tracing_subscriber::layer::SubscriberExt;

use crate::api::Caller;
use crate::cases::Case;
use crate::database::{Database, Fallible};

/// From a statement's sixth run, PostgreSQL may keep one plan for all values.
const CALLS: usize = 10;

/// The ids of the page, or the total.
async fn call(module: &Module<Caller>, case: &Case, retrieve: &Value) -> Fallible<Vec<String>> {
    let answer = module.fetch_json(case.function, case.caller, Value::Null, retrieve.clone());
    let (rows, page) = answer.instrument(tracing::info_span!("case")).await?;
    let ids =
        rows.as_array().into_iter().flatten().map(|row| row["id"].to_string().replace('"', ""));
    Ok(ids.chain(page.total.map(|total| total.to_string())).collect())
}

/// Prints the case's row, and returns whether it is within the bound.
async fn compare(
    database: &Database,
    module: &Module<Caller>,
    case: &Case,
    sql: &str,
) -> Fallible<bool> {
    let mut retrieve = case.retrieve.clone();
    if let Some(first) = &case.after {
        let (rows, _) =
            module.fetch_json(case.function, case.caller, Value::Null, first.clone()).await?;
        retrieve["after"] = rows[0]["_cursor"].clone();
    }
    // The first run of each also reads the catalog, or looks at an index while it plans.
    let mut expected = database.by_hand(sql).await?;
    expected.truncate(20);
    let found = call(module, case, &retrieve).await?;
    if found != expected || found.is_empty() {
        return Err(format!(
            "{}: Rietveld has {found:?}, and the hand-written SQL {expected:?}",
            case.name
        )
        .into());
    }
    let before = database.pages_so_far().await?;
    database.by_hand(sql).await?;
    let by_hand = database.pages_so_far().await? - before;

    let mut most = 0;
    for _ in 1..CALLS {
        statements::take();
        let before = database.pages_so_far().await?;
        call(module, case, &retrieve).await?;
        most = most.max(database.pages_so_far().await? - before);
    }
    let mut plan = Vec::new();
    for (sql, values) in statements::take() {
        plan.extend(database.plan(&sql, &values).await?);
    }
    let is_within = most <= 3 * by_hand + 50;
    let setting = if case.caller.native_order { ", with `native_order`" } else { "" };
    let verdict = if is_within { "" } else { " **over the bound**" };
    println!("| {}{setting} | {most}{verdict} | {by_hand} | {} |", case.name, plan.join("; "));
    Ok(is_within)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Fallible<()> {
    tracing::subscriber::set_global_default(
        tracing_subscriber::registry().with(statements::Statements),
    )?;
    let database =
        Database::open(&std::env::args().nth(1).ok_or("usage: bench-plans URL")?).await?;
    let module = api::module(database.clone())?;
    let (name, dialect) = match database {
        Database::Postgres(..) => ("PostgreSQL", 0),
        Database::Sqlite(..) => ("SQLite", 1),
    };
    println!(
        "\n| query on {name} | Rietveld, pages | by hand | SQLite's plan |\n|---|--:|--:|---|"
    );
    let mut over = 0;
    for case in cases::all() {
        if let Some(sql) = &case.by_hand[dialect] {
            over += usize::from(!compare(&database, &module, &case, sql).await?);
        }
    }
    if over == 0 { Ok(()) } else { Err(format!("{over} queries read too many pages").into()) }
}
