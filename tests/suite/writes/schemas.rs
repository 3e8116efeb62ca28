//! Writes on tables that others designed.

use rietveld::WriteErrorKind::{Check, Forbidden, MissingTarget, Store, Unique};
use rietveld::{Create, Delete, Entity, Filter, Patch, Policies, Related, Update};
use rietveld_sql::Tx;
use serde::{Deserialize, Serialize};

use super::tracker::{Engine, Tracker, kind, readable};
use super::tracker::{Person, Team};

crate::on_both_engines!(
    a_foreign_key_that_is_also_a_field_still_needs_a_visible_target,
    a_tenants_column_in_a_foreign_key_is_not_changed_by_way_of_it,
    a_foreign_key_gets_the_column_that_it_refers_to,
    a_key_that_is_not_unique_reaches_no_other_row,
    a_generated_column_and_a_deferred_constraint_are_heeded,
    many_rows_with_a_key_of_two_fields_are_written_at_once,
);

async fn a_foreign_key_that_is_also_a_field_still_needs_a_visible_target(engine: Engine) {
    #[derive(Serialize, Deserialize, Entity)]
    #[entity(table = "task")]
    struct Bare {
        #[entity(key)]
        id: i64,
        team_id: Option<i64>,
        owner_id: i64,
        team: Related<Option<Team>>,
        owner: Related<Person>,
    }
    let tracker = Tracker::new(engine).await;
    let update = async |change: Update<Bare>| {
        let mut rules = readable(1);
        rules.on::<Bare>().allow_all();
        rules.on::<Bare>().update((Bare::TEAM_ID, Bare::OWNER_ID)).set(Bare::OWNER, 1);
        tracker.write(rules, async |tx| tx.update_many(change).await).await
    };
    let into =
        async |team: i64| format!("{:?}", update(Update::by_key(2).set(Bare::TEAM_ID, team)).await);
    assert!(into(2).await.contains("MissingTarget"));
    assert_eq!(into(2).await, into(99).await);
    assert_eq!(into(1).await, "Ok(1)");
    update(Update::by_key(1).patch(Bare::TEAM_ID, Patch::Null)).await.unwrap();
    // The field and the rule's relation disagree about one column.
    update(Update::by_key(1).set(Bare::OWNER_ID, 2)).await.unwrap_err();
    assert_eq!(tracker.tasks(&["team_id", "owner_id"]).await[..2], ["null 1", "1 1"]);
}

#[derive(Serialize, Deserialize, Entity)]
struct Project {
    #[entity(key)]
    tenant: i64,
    #[entity(key)]
    code: String,
    budget: i64,
}

const PROJECTS: &str = "
    CREATE TABLE project (tenant bigint, code text, budget bigint NOT NULL DEFAULT 0, PRIMARY KEY (tenant, code));
    INSERT INTO project VALUES (1, 'a', 0), (1, 'b', 0), (2, 'a', 0), (2, 'c', 0);";

async fn a_tenants_column_in_a_foreign_key_is_not_changed_by_way_of_it(engine: Engine) {
    #[derive(Serialize, Deserialize, Entity)]
    struct Ticket {
        #[entity(key)]
        id: i64,
        tenant: i64,
        #[entity(column = "tenant, project_code")]
        project: Related<Option<Project>>,
    }
    let tickets = "CREATE TABLE ticket (id SERIAL_KEY, tenant bigint NOT NULL, project_code text,
        FOREIGN KEY (tenant, project_code) REFERENCES project)";
    let tracker = Tracker::with_tables(engine, &format!("{PROJECTS} {tickets}")).await;
    let mut rules = Policies::unrestricted();
    rules.on::<Ticket>().create(Ticket::PROJECT).set(Ticket::TENANT, 1);
    rules.on::<Ticket>().update(Ticket::PROJECT);
    let work = async |tx: Tx| {
        let project = |tenant: i64, code: &str| (tenant, code.to_owned());
        let id =
            tx.create_returning_key(Create::new().set(Ticket::PROJECT, project(1, "a"))).await?;
        for foreign in [project(2, "a"), project(2, "c")] {
            assert_eq!(
                kind(
                    tx.create_returning_key(Create::new().set(Ticket::PROJECT, foreign.clone()))
                        .await
                ),
                MissingTarget
            );
            assert_eq!(
                kind(tx.update_many(Update::by_key(id).set(Ticket::PROJECT, foreign)).await),
                MissingTarget
            );
        }
        tx.update_many(Update::by_key(id).set(Ticket::PROJECT, project(1, "b"))).await?;
        let other =
            tx.create_returning_key(Create::new().set(Ticket::PROJECT, project(1, "a"))).await?;
        tx.update_many(Update::by_key(other).patch(Ticket::PROJECT, Patch::Null)).await
    };
    tracker.write(rules, work).await.unwrap();
    assert_eq!(
        tracker.rows(&["tenant", "project_code"], "ticket ORDER BY id").await,
        ["1 b", "1 null"]
    );
}

async fn a_foreign_key_gets_the_column_that_it_refers_to(engine: Engine) {
    #[derive(Serialize, Deserialize, Entity)]
    #[entity(table = "t1")]
    struct Account {
        #[entity(key)]
        id: i64,
    }
    #[derive(Serialize, Deserialize, Entity)]
    #[entity(table = "order")]
    struct Payment {
        #[entity(key)]
        id: i64,
        #[entity(column = "to \"account\"")]
        account: Related<Account>,
    }
    let tables = r#"CREATE TABLE t1 (id bigint PRIMARY KEY, number bigint UNIQUE);
        INSERT INTO t1 VALUES (1, 2), (2, 1), (3, NULL);
        CREATE TABLE "order" (id SERIAL_KEY, "to ""account""" bigint REFERENCES t1 (number))"#;
    let tracker = Tracker::with_tables(engine, tables).await;
    let work = async |tx: Tx| {
        let tx = tx.bypassing_policies();
        assert_eq!(
            kind(tx.create_returning_key(Create::new().set(Payment::ACCOUNT, 3)).await),
            MissingTarget
        );
        tx.create_returning_key(Create::new().set(Payment::ACCOUNT, 1)).await?;
        tx.create_returning_key(Create::<Payment>::new()).await?;
        tx.update_many(Update::by_key(3).set(Account::ID, 4)).await
    };
    tracker.write(Policies::new(), work).await.unwrap();
    assert_eq!(
        tracker.rows(&[r#""to ""account""""#], r#""order" ORDER BY id"#).await,
        ["2", "null"]
    );
}

#[derive(Serialize, Deserialize, Entity)]
struct Item {
    #[entity(key)]
    id: i64,
    hidden: bool,
    amount: i64,
    total: i64,
}

fn item_rules() -> Policies {
    let mut rules = Policies::new();
    rules.on::<Item>().allow_all().when(Item::HIDDEN.equals(false));
    rules.on::<Item>().create((Item::ID, Item::AMOUNT));
    rules.on::<Item>().update((Item::ID, Item::AMOUNT)).when(Item::TOTAL.lt(100));
    rules.on::<Item>().delete();
    rules
}

async fn a_key_that_is_not_unique_reaches_no_other_row(engine: Engine) {
    let tables = "CREATE TABLE item (id bigint, hidden boolean, amount bigint, total bigint);
        INSERT INTO item VALUES (1, false, 0, 0), (1, true, 0, 0), (2, false, 0, 0), (2, false, 0, 0)";
    let tracker = Tracker::with_tables(engine, tables).await;
    let work = async |tx: Tx| {
        tx.update_many(Update::matching(Item::ID.equals(1)).set(Item::AMOUNT, 5)).await?;
        assert_eq!(kind(tx.update_many(Update::by_key(2).set(Item::AMOUNT, 5)).await), Store);
        assert!(
            tx.delete(Delete::<Item>::by_key(2))
                .await
                .unwrap_err()
                .to_string()
                .contains("have the same key")
        );
        Ok(())
    };
    tracker.write(item_rules(), work).await.unwrap();
    assert_eq!(
        tracker.rows(&["id", "amount"], "item ORDER BY id, hidden").await,
        ["1 5", "1 0", "2 0", "2 0"]
    );
}

async fn a_generated_column_and_a_deferred_constraint_are_heeded(engine: Engine) {
    let tables = "CREATE TABLE known (amount bigint PRIMARY KEY); INSERT INTO known VALUES (1), (9), (10);
        CREATE TABLE item (id bigint PRIMARY KEY, hidden boolean NOT NULL DEFAULT false,
            amount bigint REFERENCES known DEFERRABLE INITIALLY DEFERRED, total bigint GENERATED ALWAYS AS (amount * 10) STORED);
        INSERT INTO item (id, amount) VALUES (1, 1)";
    let tracker = Tracker::with_tables(engine, tables).await;
    let set = async |amount: i64| {
        tracker
            .write(item_rules(), async |tx| {
                tx.update_many(Update::by_key(1).set(Item::AMOUNT, amount)).await
            })
            .await
    };
    assert_eq!(kind(set(10).await), Forbidden);
    assert_eq!(kind(set(2).await), rietveld::WriteErrorKind::ForeignKey);
    set(9).await.unwrap();
    assert_eq!(tracker.rows(&["total"], "item").await, ["90"]);
}

#[tokio::test]
async fn a_view_of_sqlite_is_written_through_its_triggers() {
    let tables = "CREATE TABLE stock (id bigint PRIMARY KEY, hidden boolean, amount bigint);
        INSERT INTO stock VALUES (1, false, 0), (2, false, 0), (3, true, 0);
        CREATE VIEW item AS SELECT *, amount * 10 AS total FROM stock;
        CREATE TRIGGER changed INSTEAD OF UPDATE ON item BEGIN UPDATE stock SET amount = new.amount WHERE id = old.id; END;
        CREATE TRIGGER deleted INSTEAD OF DELETE ON item BEGIN DELETE FROM stock WHERE id = old.id; END";
    let tracker = Tracker::with_tables(Engine::Sqlite, tables).await;
    let work = async |tx: Tx| {
        tx.update_many(Update::by_key(1).set(Item::AMOUNT, 9)).await?;
        assert_eq!(kind(tx.update_many(Update::by_key(1).set(Item::AMOUNT, 10)).await), Forbidden);
        tx.delete(Delete::<Item>::matching(Item::AMOUNT.equals(0))).await
    };
    tracker.write(item_rules(), work).await.unwrap();
    assert_eq!(tracker.rows(&["id", "amount"], "stock ORDER BY id").await, ["1 9", "3 0"]);
}

#[tokio::test]
async fn sqlites_own_conflict_clause_replaces_no_hidden_row() {
    let tables = "CREATE TABLE item (id bigint PRIMARY KEY ON CONFLICT REPLACE, hidden boolean DEFAULT false, amount bigint, total bigint DEFAULT 0);
        CREATE TRIGGER odd BEFORE INSERT ON item WHEN new.amount = 7 BEGIN SELECT RAISE(ABORT, 'not 7'); END;
        INSERT INTO item VALUES (1, true, 0, 0), (2, false, 0, 0)";
    let tracker = Tracker::with_tables(Engine::Sqlite, tables).await;
    let work = async |tx: Tx| {
        assert_eq!(kind(tx.create_returning_key(Create::new().set(Item::ID, 1)).await), Unique);
        assert_eq!(kind(tx.update_many(Update::by_key(2).set(Item::ID, 1)).await), Unique);
        assert_eq!(
            kind(
                tx.create_returning_key(Create::new().set(Item::ID, 3).set(Item::AMOUNT, 7)).await
            ),
            Check
        );
        Ok(())
    };
    tracker.write(item_rules(), work).await.unwrap();
    assert_eq!(tracker.rows(&["id", "hidden"], "item ORDER BY id").await, ["1 1", "2 0"]);
}

async fn many_rows_with_a_key_of_two_fields_are_written_at_once(engine: Engine) {
    let more = format!(
        "{} INSERT INTO project SELECT 3, 'p' || i, 0 FROM n",
        crate::entities::forum::numbers(1000)
    );
    let tracker = Tracker::with_tables(engine, &format!("{PROJECTS} {more}")).await;
    let mut rules = Policies::unrestricted();
    rules.on::<Project>().update(Project::BUDGET).when(Project::BUDGET.lt(5));
    rules.on::<Project>().delete();
    let work = async |tx: Tx| {
        let third = || Project::TENANT.equals(3);
        assert_eq!(
            tx.update_many(Update::matching(third()).increment(Project::BUDGET, 4)).await?,
            1000
        );
        assert_eq!(
            kind(tx.update_many(Update::matching(third()).increment(Project::BUDGET, 1)).await),
            Forbidden
        );
        assert_eq!(
            kind(tx.delete(Delete::<Project>::matching(Filter::all([]))).await),
            rietveld::WriteErrorKind::TooManyRows
        );
        tx.delete(Delete::<Project>::by_key((2, "a".to_owned()))).await
    };
    tracker.write(rules, work).await.unwrap();
    assert_eq!(tracker.rows(&["count(*)", "sum(budget)"], "project").await, ["1003 4000"]);
}

#[tokio::test]
#[ignore = "needs the PgBouncer that tests/interop/run installs"]
async fn writes_and_jobs_work_behind_a_pooler() {
    let url = rietveld_tests::postgres::new_pooled_database().await;
    let options = url.parse::<sqlx::postgres::PgConnectOptions>().unwrap().extra_float_digits(None);
    let pool = sqlx::PgPool::connect_with(options).await.unwrap();
    sqlx::raw_sql(PROJECTS).execute(&pool).await.unwrap();
    let db = rietveld_sql::Db::from(pool);
    db.migrate().await.unwrap();
    let queue = rietveld_queue::Queue::new(rietveld_sql::SqlBroker::new(db.clone()));
    const NOTE: rietveld::Function<u8> = rietveld::Function::mutation("note");
    let each = (0..20).map(async |number| {
        let spend = Update::by_key((1, "a".to_owned())).increment(Project::BUDGET, 1);
        db.transaction(Policies::new(), async |tx| {
            tx.bypassing_policies().update_many(spend).await
        })
        .await
        .unwrap();
        queue.enqueue(NOTE, number).await.unwrap();
    });
    futures_util::future::join_all(each).await;
    let read = async |tx: Tx| {
        tx.bypassing_policies().delete(Delete::matching(Project::BUDGET.equals(20))).await
    };
    assert_eq!(db.transaction(Policies::new(), read).await.unwrap(), 1);
}
