//! Another transaction changes a row while a write is on its way.

use std::time::Duration;

use rietveld::WriteErrorKind::{Forbidden, MissingTarget, NotFound};
use rietveld::{Create, Delete, Policies, Update, WriteError, WriteIntent};
use rietveld_sql::{Db, Tx};

use super::tracker::{Engine, Person, Task, Team, Tracker, kind, owned_by, owner, readable};
use crate::existing::Database;

crate::on_both_engines!(
    a_row_that_is_given_away_meanwhile_is_not_written,
    a_row_that_turns_private_meanwhile_is_not_found,
    a_target_that_turns_hidden_meanwhile_is_missing,
    a_member_who_is_removed_meanwhile_writes_nothing,
);

/// Runs `sql` in a transaction, starts `write`, and commits that transaction only once the write is waiting for it.
async fn race<T, F>(
    tracker: &Tracker,
    sql: &'static str,
    rules: Policies,
    write: impl FnOnce(Tx) -> F,
) -> Result<T, WriteError>
where
    F: Future<Output = Result<T, WriteError>>,
{
    let write = tracker.write(rules, write);
    match &tracker.database {
        Database::Sqlite(pool) => {
            let mut other = pool.begin().await.unwrap();
            sqlx::raw_sql(sql).execute(&mut *other).await.unwrap();
            let commit = async {
                tokio::time::sleep(Duration::from_millis(30)).await;
                other.commit().await.unwrap();
            };
            tokio::join!(write, commit).0
        }
        Database::Postgres(pool) => {
            let mut other = pool.begin().await.unwrap();
            sqlx::raw_sql(sql).execute(&mut *other).await.unwrap();
            let commit = async {
                let waiting = "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
                let is_waiting = async {
                    while tracker.count(waiting).await == 0 {
                        tokio::time::sleep(Duration::from_millis(5)).await;
                    }
                };
                tokio::time::timeout(Duration::from_secs(20), is_waiting)
                    .await
                    .expect("the write took no lock");
                other.commit().await.unwrap();
            };
            tokio::join!(write, commit).0
        }
    }
}

async fn a_row_that_is_given_away_meanwhile_is_not_written(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let rename = || Update::by_key(1).set(Task::TITLE, "late");
    for way in ["one rule", "two rules", "bulk", "delete", "by hand"] {
        tracker.database.run("UPDATE task SET owner_id = 1 WHERE id = 1").await;
        let mut rules = owner(1);
        if way == "two rules" {
            rules.on::<Task>().update(Task::TITLE).when(owned_by(3));
        }
        let written = race(
            &tracker,
            "UPDATE task SET owner_id = 2 WHERE id = 1",
            rules,
            async |tx| match way {
                "bulk" => {
                    tx.update_many(Update::matching(Task::ID.lt(3)).set(Task::TITLE, "late")).await
                }
                "delete" => tx.delete(Delete::<Task>::by_key(1)).await,
                "by hand" => tx.check_before(WriteIntent::update(1, Task::TITLE)).await.map(|_| 0),
                _ => tx.update_many(rename()).await,
            },
        );
        assert_eq!(kind(written.await), Forbidden, "{way}");
    }
    assert_eq!(tracker.tasks(&["title"]).await, ["one", "two", "three", "four"]);
}

async fn a_row_that_turns_private_meanwhile_is_not_found(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let mut rules = readable(1);
    rules.on::<Task>().update(Task::POINTS);
    let vote = async |tx: Tx| tx.update_many(Update::by_key(3).increment(Task::POINTS, 1)).await;
    assert_eq!(
        kind(race(&tracker, "UPDATE task SET private = true WHERE id = 3", rules, vote).await),
        NotFound
    );
    assert_eq!(tracker.tasks(&["points"]).await[2], "1");
}

async fn a_target_that_turns_hidden_meanwhile_is_missing(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let add = async |tx: Tx| {
        tx.create_returning_key(Create::new().set(Task::TITLE, "x").set(Task::TEAM, 1)).await
    };
    assert_eq!(
        kind(race(&tracker, "UPDATE team SET secret = true WHERE id = 1", owner(3), add).await),
        MissingTarget
    );
    assert_eq!(tracker.count("task").await, 4);
}

/// The rule reads another table, of which a statement that has waited still sees the old rows.
async fn a_member_who_is_removed_meanwhile_writes_nothing(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    for deletes in [false, true] {
        tracker.database.run("INSERT INTO membership VALUES (1, 3)").await;
        let in_my_team = || Task::TEAM.is(Team::MEMBERS.some(Person::ID.equals(3)));
        let mut rules = readable(3);
        rules.on::<Task>().update(Task::TITLE).when(in_my_team()).after(rietveld::Filter::all([]));
        rules.on::<Task>().delete().when(in_my_team());
        let removal =
            "DELETE FROM membership WHERE person_id = 3; UPDATE task SET points = 2 WHERE id = 1";
        let written = race(&tracker, removal, rules, async |tx| match deletes {
            true => tx.delete(Delete::<Task>::by_key(1)).await,
            false => tx.update_many(Update::by_key(1).set(Task::TITLE, "late")).await,
        });
        assert_eq!(kind(written.await), Forbidden);
    }
    assert_eq!(tracker.tasks(&["title"]).await[0], "one");
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run installs"]
async fn a_serialisation_failure_is_unavailable_even_if_the_function_goes_on() {
    let mut tracker = Tracker::new(Engine::Postgres).await;
    let Database::Postgres(pool) = &tracker.database else { unreachable!() };
    let pool = pool.clone();
    let serializable = (*pool.connect_options())
        .clone()
        .options([("default_transaction_isolation", "serializable")]);
    tracker.db = Db::from(sqlx::PgPool::connect_with(serializable).await.unwrap());
    for goes_on in [false, true] {
        let pool = pool.clone();
        let script = move |tx: Tx, retrieve: rietveld::Retrieve<Task>, _| {
            let pool = pool.clone();
            async move {
                let earlier = tx.first(retrieve.clone()).await?.unwrap();
                sqlx::raw_sql("UPDATE task SET points = points + 1 WHERE id = 1")
                    .execute(&pool)
                    .await
                    .unwrap();
                let written = tx.update(Update::by_key(1).set(Task::TITLE, "late"), retrieve).await;
                Ok(if goes_on { earlier } else { written? })
            }
        };
        assert_eq!(tracker.call(script).await.unwrap_err().code(), "unavailable");
    }
    assert_eq!(tracker.tasks(&["title"]).await[0], "one");
}
