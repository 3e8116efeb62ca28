//! Seeded properties over random rows, rules and retrieves.

use std::sync::{Arc, Mutex};

use fastrand::Rng;
use rietveld::{
    Credentials, Definition, Entity, Function, Implementation, Module, Options, Policies, Retrieve,
    RetrieveSpec, Row, Rows, handler,
};
use rietveld_tests::office::{self, Asset, Database, Note, Staff, Store, Tables, Team};
use serde_json::{Value, json};

use super::random::{self, RandomRule};

/// A module whose rules can be swapped. With none, it is unrestricted.
struct Subject {
    module: Module<Credentials>,
    rules: Arc<Mutex<Option<Vec<RandomRule>>>>,
}

impl Subject {
    fn new(store: Store) -> Self {
        let rules = Arc::new(Mutex::new(None::<Vec<RandomRule>>));
        let current = rules.clone();
        let policies = move |_| {
            current.lock().unwrap().as_deref().map_or_else(Policies::unrestricted, random::policies)
        };
        Self { module: office::module(store, Options::new(), policies), rules }
    }

    fn in_memory(tables: &Tables) -> Self {
        Self::new(Store::Memory(Arc::new(tables.clone())))
    }

    /// Every page, by following the cursors, or the error.
    async fn pages(
        &self,
        rules: Option<&[RandomRule]>,
        name: &str,
        mut retrieve: Value,
    ) -> Result<Vec<Value>, String> {
        *self.rules.lock().unwrap() = rules.map(<[_]>::to_vec);
        let mut pages = Vec::new();
        loop {
            let answer = self
                .module
                .fetch_json(name, Credentials::anonymous(), Value::Null, retrieve.clone())
                .await;
            let (rows, page) = answer.map_err(|error| error.to_string())?;
            pages.push(json!({"rows": rows, "total": page.total, "next": page.next}));
            let Some(next) = page.next else { return Ok(pages) };
            assert!(pages.len() < 20, "the cursors go round in a circle: {retrieve}");
            (retrieve["after"], retrieve["skip"]) = (next.into(), 0.into());
        }
    }
}

fn question(rng: &mut Rng) -> (&'static str, Value) {
    let (name, entity) = [
        ("staff", Staff::info()),
        ("staff", Staff::info()),
        ("teams", Team::info()),
        ("notes", Note::info()),
        ("assets", Asset::info()),
        ("assets", Asset::info()),
        ("assets", Asset::info()),
    ][rng.usize(..7)];
    let mut retrieve = random::retrieve(rng, entity, true, 2);
    if name == "assets" && rng.bool() {
        retrieve["where"] = random::inner_filter(rng);
    }
    retrieve["total"] = true.into();
    (name, retrieve)
}

fn rows(pages: &[Value]) -> Vec<&Value> {
    pages.iter().flat_map(|page| page["rows"].as_array().unwrap()).collect()
}

#[tokio::test]
async fn changing_what_a_caller_may_not_read_changes_no_byte_of_its_answers() {
    let (mut answered, mut would_differ) = (0, 0);
    for seed in 0..25 {
        let rng = &mut Rng::with_seed(seed);
        let (tables, rules) = (random::tables(rng), random::rules(rng));
        let (before, after) = (
            Subject::in_memory(&tables),
            Subject::in_memory(&random::scramble_what_is_hidden(rng, &tables, &rules, false)),
        );
        let careless = ["everyone", "wrapped", "clash"].map(|name| (name, Value::Null));
        for (name, retrieve) in (0..30).map(|_| question(rng)).chain(careless) {
            let ask = async |subject: &Subject, rules| {
                format!("{:?}", subject.pages(rules, name, retrieve.clone()).await)
            };
            let answer = ask(&before, Some(&rules)).await;
            assert_eq!(answer, ask(&after, Some(&rules)).await, "seed {seed}: {name} {retrieve}");
            assert!(
                !answer.contains("internal") && !answer.contains("invalidInput"),
                "seed {seed}: {answer}"
            );
            if answer.starts_with("Ok") {
                answered += 1;
                would_differ += usize::from(ask(&before, None).await != ask(&after, None).await);
            }
        }
    }
    assert!(
        answered > 500 && would_differ > 200,
        "{answered} answered, {would_differ} would differ"
    );
}

#[tokio::test]
async fn paging_by_cursor_visits_the_same_rows_as_one_large_page() {
    let mut paged = 0;
    for seed in 100..110 {
        let rng = &mut Rng::with_seed(seed);
        let (subject, rules) = (Subject::in_memory(&random::tables(rng)), random::rules(rng));
        for (name, mut retrieve) in (0..20).map(|_| question(rng)) {
            (retrieve["take"], retrieve["skip"]) = (1.into(), 0.into());
            let small = match subject.pages(Some(&rules), name, retrieve.clone()).await {
                Err(error) if error.starts_with("forbidden") => continue,
                pages => pages.unwrap(),
            };
            paged += usize::from(small.len() > 1);
            retrieve["take"] = 20.into();
            let large = subject.pages(Some(&rules), name, retrieve.clone()).await.unwrap();
            assert_eq!(rows(&small), rows(&large), "seed {seed}: {name} {retrieve}");
            assert_eq!(large[0]["total"], rows(&large).len());
        }
    }
    assert!(paged > 50, "only {paged} answers had several pages");
}

async fn answers_as_memory_does(database: Database) {
    let mut with_rows = 0;
    for seed in 200..225 {
        let rng = &mut Rng::with_seed(seed);
        let (tables, rules) = (random::tables(rng), random::rules(rng));
        let (memory, sql) =
            (Subject::in_memory(&tables), Subject::new(Store::Sql(database.fill(&tables).await)));
        for round in 0..60 {
            let ((name, retrieve), rules) = (question(rng), (round % 2 == 0).then_some(&rules[..]));
            let expected = memory.pages(rules, name, retrieve.clone()).await;
            if let Err(error) = &expected {
                assert!(error.starts_with("forbidden"), "seed {seed}: {name} {retrieve}: {error}");
            }
            assert_eq!(
                sql.pages(rules, name, retrieve.clone()).await,
                expected,
                "seed {seed}: {name} {retrieve}"
            );
            with_rows += usize::from(expected.is_ok_and(|pages| !rows(&pages).is_empty()));
        }
    }
    assert!(with_rows > 900, "only {with_rows} answers had rows");
}

#[tokio::test]
async fn sqlite_answers_as_memory_does() {
    answers_as_memory_does(Database::sqlite().await).await;
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn postgres_answers_as_memory_does() {
    answers_as_memory_does(Database::postgres().await).await;
}

#[tokio::test]
async fn sqlite_with_indexes_answers_as_memory_does() {
    answers_as_memory_does(Database::sqlite().await.indexed().await).await;
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn postgres_with_indexes_answers_as_memory_does() {
    answers_as_memory_does(Database::postgres().await.indexed().await).await;
}

/// A page is written straight from its tape, and a single row through serde.
#[tokio::test]
async fn a_page_is_written_as_each_of_its_rows_is() {
    const STAFF: Function<(), Rows<Staff>> =
        Function::query("staff").retrieve(RetrieveSpec::of::<Staff>());
    let (database, mut compared) = (Database::sqlite().await, 0);
    for seed in 0..15 {
        let rng = &mut Rng::with_seed(seed);
        let (db, rules) = (database.fill(&random::tables(rng)).await, random::rules(rng));
        let each = Arc::new(Mutex::new(Vec::new()));
        let seen = each.clone();
        let staff = async move |retrieve: Retrieve<Staff>| {
            let rows = db.fetch(retrieve).await?;
            *seen.lock().unwrap() = rows.iter().map(Row::to_json).collect();
            Ok(rows)
        };
        let module = Implementation::new(Definition::new("m").function(STAFF))
            .function(STAFF, handler(staff))
            .policies(move |()| random::policies(&rules))
            .build()
            .unwrap();
        for _ in 0..20 {
            let retrieve = random::retrieve(rng, Staff::info(), true, 2);
            if let Ok((page, _)) =
                module.fetch_json("staff", (), Value::Null, retrieve.clone()).await
            {
                assert_eq!(page, json!(*each.lock().unwrap()), "seed {seed}: {retrieve}");
                compared += page.as_array().unwrap().len();
            }
        }
    }
    assert!(compared > 100, "{compared}");
}
