//! Hand-written SQL in a call's transaction.

use rietveld::WriteErrorKind::{Forbidden, Invalid, MissingTarget, NotFound, Store, Unique};
use rietveld::{Update, WriteIntent};
use rietveld_sql::Tx;

use super::tracker::{Engine, Task, Tracker, by_hand, kind, owner};

crate::on_both_engines!(
    the_two_checks_hold_a_statement_to_the_rules,
    a_transaction_whose_check_is_skipped_or_ignored_cannot_commit,
    a_failure_that_ends_the_transaction_is_not_taken_for_a_commit,
);

async fn the_two_checks_hold_a_statement_to_the_rules(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let checked = async |intent: WriteIntent<Task>, sql: &'static str, key: i64| {
        let work = async |mut tx: Tx| {
            let pending = tx.check_before(intent).await?;
            by_hand(&mut tx, engine, sql).await?;
            tx.check_after(pending, key).await
        };
        tracker.write(owner(1), work).await
    };
    let shout = "UPDATE task SET title = upper(title) WHERE id = 1";
    assert_eq!(kind(checked(WriteIntent::update(3, Task::TITLE), shout, 3).await), Forbidden);
    assert_eq!(kind(checked(WriteIntent::update(4, Task::TITLE), shout, 4).await), NotFound);
    assert_eq!(kind(checked(WriteIntent::update(1, Task::ID), shout, 1).await), Forbidden);
    for (fields, sql, expected) in [
        (
            WriteIntent::update(1, Task::OWNER),
            "UPDATE task SET owner_id = 2 WHERE id = 1",
            Forbidden,
        ),
        (
            WriteIntent::update(1, Task::TEAM),
            "UPDATE task SET team_id = 2 WHERE id = 1",
            MissingTarget,
        ),
        (WriteIntent::update(1, Task::TITLE), "UPDATE task SET title = '' WHERE id = 1", Invalid),
        (
            WriteIntent::create(Task::TITLE),
            "INSERT INTO task (id, title, owner_id) VALUES (1, 'x', 1)",
            Unique,
        ),
    ] {
        assert_eq!(kind(checked(fields, sql, 1).await), expected, "{sql}");
    }
    let for_another = "INSERT INTO task (id, title, owner_id) VALUES (9, 'x', 2)";
    assert_eq!(kind(checked(WriteIntent::create(Task::TITLE), for_another, 9).await), Forbidden);
    assert_eq!(
        kind(checked(WriteIntent::delete(3), "DELETE FROM task WHERE id = 3", 3).await),
        Forbidden
    );

    checked(WriteIntent::update(1, Task::TITLE), shout, 1).await.unwrap();
    checked(
        WriteIntent::create(Task::TITLE),
        "INSERT INTO task (id, title, owner_id) VALUES (9, 'x', 1)",
        9,
    )
    .await
    .unwrap();
    checked(WriteIntent::delete(2), "DELETE FROM task WHERE id = 2", 2).await.unwrap();
    assert_eq!(tracker.tasks(&["title", "owner_id"]).await, ["ONE 1", "three 2", "four 2", "x 1"]);
}

async fn a_transaction_whose_check_is_skipped_or_ignored_cannot_commit(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    for (checks, cause) in [(false, "had no `check_after`"), (true, "a `check_after` has failed")] {
        let work = async |mut tx: Tx| {
            let pending = tx.check_before(WriteIntent::update(1, Task::OWNER)).await?;
            by_hand(&mut tx, engine, "UPDATE task SET owner_id = 2 WHERE id = 1").await?;
            if checks {
                let _ = tx.check_after(pending, 1).await;
            }
            Ok(())
        };
        assert!(tracker.write(owner(1), work).await.unwrap_err().to_string().contains(cause));
    }
    assert_eq!(tracker.tasks(&["owner_id"]).await[0], "1");
}

async fn a_failure_that_ends_the_transaction_is_not_taken_for_a_commit(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let fatal = match engine {
        Engine::Sqlite => "INSERT OR ROLLBACK INTO person VALUES (1, 'x')",
        Engine::Postgres => "INSERT INTO person VALUES (1, 'x')",
    };
    for writes_again in [false, true] {
        let work = async |mut tx: Tx| {
            tx.update_many(Update::by_key(1).set(Task::TITLE, "first")).await?;
            assert_eq!(kind(by_hand(&mut tx, engine, fatal).await), Unique);
            if writes_again {
                assert_eq!(
                    kind(tx.update_many(Update::by_key(2).set(Task::TITLE, "second")).await),
                    Store
                );
            }
            Ok(())
        };
        let error = tracker.write(owner(1), work).await.unwrap_err();
        assert!(error.to_string().contains("an earlier statement in it has failed"), "{error}");
    }
    assert_eq!(tracker.tasks(&["title"]).await[..2], ["one", "two"]);
}

#[tokio::test]
async fn a_function_that_keeps_the_lent_connection_gets_an_error_and_does_not_hang() {
    let mut tracker = Tracker::new(Engine::Sqlite).await;
    tracker.db = tracker.db.clone().transaction_limit(std::time::Duration::from_millis(500));
    let work = async |tx: Tx| {
        let mut lender = tx.clone();
        let _connection = lender.sqlite().await?;
        tx.update_many(rietveld::Update::by_key(1).set(Task::TITLE, "x")).await
    };
    let refusal = tracker.write(owner(1), work).await.unwrap_err();
    assert!(refusal.to_string().contains("drop a lent connection"), "{refusal}");
}
