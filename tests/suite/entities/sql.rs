use std::sync::{Arc, Mutex};

use rietveld::{
    Credentials, Definition, Entity, Function, Implementation, Options, Policies, Related,
    Retrieve, RetrieveSpec, Rows, handler,
};
use rietveld_sql::{Db, fetch_in};
use rietveld_tests::office::{self, Database, Staff, Store, Tables, Team};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::building::assert_mistakes;
use crate::telemetry::Log;

async fn fetch(db: &Db, retrieve: Value) -> Value {
    let module =
        office::module(Store::Sql(db.clone()), Options::new(), |_| Policies::unrestricted());
    module.fetch_json("staff", Credentials::anonymous(), Value::Null, retrieve).await.unwrap().0
}

#[tokio::test]
async fn statements_follow_the_selection_and_hold_no_value_and_no_other_column() {
    let mut tables = Tables::sample();
    let database = Database::sqlite().await;
    for more in [0, 80] {
        let template = tables.staff[1].clone();
        tables.staff.extend((0..more).map(|n| {
            let mut row = template.clone();
            row["id"] = (10 + n).into();
            row
        }));
        let db = database.fill(&tables).await;
        let log = Log::capture();
        let select = json!({"name": true, "team": true, "notes": {"select": {"owner": {"select": {"id": true}}}}, "_count": true});
        let rows = fetch(
            &db,
            json!({"select": select, "take": 100, "where": {"name": {"not": "needle"}}}),
        )
        .await;
        assert_eq!(rows.as_array().unwrap().len(), 3 + more);
        let text = log.text();
        let statements: Vec<&str> =
            text.lines().filter(|line| line.contains("rietveld_sql")).collect();
        assert_eq!(statements.len(), 2, "{text}");
        assert!(
            statements
                .iter()
                .all(|sql| ["needle", "salary", "text"].iter().all(|word| !sql.contains(word))),
            "{text}"
        );
    }
}

async fn a_long_list_works_on(database: Database) {
    let db = database.fill(&Tables::sample()).await;
    let ids: Vec<u32> = (3..100_000).collect();
    assert_eq!(
        fetch(&db, json!({"select": {"id": true}, "where": {"id": {"in": ids}}})).await,
        json!([{"id": 3}])
    );
    db.verify::<Team>().await.unwrap();
}

#[tokio::test]
async fn a_long_list_works_on_sqlite() {
    a_long_list_works_on(Database::sqlite().await).await;
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn a_long_list_works_on_postgres() {
    a_long_list_works_on(Database::postgres().await).await;
}

#[tokio::test]
async fn a_transaction_sees_its_own_writes() {
    const TEAMS: Function<(), Rows<Team>> =
        Function::query("teams").retrieve(RetrieveSpec::of::<Team>());
    let Database::Sqlite(pool) = Database::sqlite().await else { unreachable!() };
    let after = Arc::new(Mutex::new(None));
    let seen = after.clone();
    let teams = move |retrieve: Retrieve<Team>| async move {
        let mut transaction = pool.begin().await.unwrap();
        sqlx::query("INSERT INTO teams VALUES (7, 'New')")
            .execute(&mut *transaction)
            .await
            .unwrap();
        let rows = fetch_in(&mut *transaction, retrieve.clone()).await?;
        transaction.rollback().await.unwrap();
        let count = Db::from(pool).fetch(retrieve).await?.len();
        *seen.lock().unwrap() = Some(count);
        Ok(rows)
    };
    let module = Implementation::new(Definition::new("m").function(TEAMS))
        .function(TEAMS, handler(teams))
        .build()
        .unwrap();
    assert_eq!(
        module.call_json("teams", (), Value::Null).await.unwrap(),
        json!([{"id": 7, "name": "New"}])
    );
    assert_eq!(*after.lock().unwrap(), Some(0));
}

#[tokio::test]
async fn a_mapping_that_does_not_fit_the_database_is_reported_at_start() {
    #[derive(Serialize, Deserialize, Entity)]
    #[entity(table = "teams")]
    struct Squad {
        #[entity(key)]
        id: i32,
        title: String,
        staff: Related<Vec<Staff>>,
        ghost: Related<Ghost>,
    }
    #[derive(Serialize, Deserialize, Entity)]
    struct Ghost {
        #[entity(key)]
        id: i32,
    }
    let db = Database::sqlite().await.fill(&Tables::default()).await;
    assert_mistakes(
        db.verify::<Squad>().await,
        &[
            "no such column: teams.title",
            "`Squad.staff`: no relation of `Staff` holds the way back",
            "`Squad.ghost`",
            "no such table: ghost",
        ],
    );
}

async fn a_bound_beyond_every_integer_column_works_on(database: Database) {
    #[derive(Serialize, Deserialize, Entity)]
    #[entity(table = "staff")]
    struct Wide {
        #[entity(key)]
        id: u64,
    }
    const WIDE: Function<usize, Rows<Wide>> =
        Function::query("wide").retrieve(RetrieveSpec::of::<Wide>());
    let db = database.fill(&Tables::sample()).await;
    let wide = async move |at: usize, retrieve: Retrieve<Wide>| {
        let (id, most) = (Wide::ID, u64::MAX);
        let filters =
            [id.lt(most), id.gt(most), id.equals(most), id.not(most), id.is_in([1, most])];
        Ok(db.fetch(retrieve.filter(filters[at].clone())).await?)
    };
    let module =
        Implementation::new(Definition::new("m").function(WIDE)).function(WIDE, handler(wide));
    let module = module.build().unwrap();
    for (at, rows) in [3, 0, 0, 3, 1].into_iter().enumerate() {
        assert_eq!(module.call(WIDE, (), at).await.ok().unwrap().len(), rows, "{at}");
    }
}

#[tokio::test]
async fn a_bound_beyond_every_integer_column_works_on_sqlite() {
    a_bound_beyond_every_integer_column_works_on(Database::sqlite().await).await;
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn a_bound_beyond_every_integer_column_works_on_postgres() {
    a_bound_beyond_every_integer_column_works_on(Database::postgres().await).await;
}
