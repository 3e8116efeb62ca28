//! A call's transaction commits when the call succeeds, and only then.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::join_all;
use rietveld::{
    Create, Definition, Fault, Finish, Function, Implementation, Internal, Next, Outcome, Reply,
    Update, handler,
};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_sql::{Db, Tx};
use serde_json::{Value, json};
use tokio::sync::Notify;

use super::tracker::{Engine, Task, TaskError, Tracker, owner};
use crate::existing::Database;
use crate::harness::Site;

crate::on_both_engines!(
    a_call_that_fails_for_any_reason_stores_nothing,
    a_failed_output_check_stores_nothing_on_graphql_too,
    a_mutation_whose_caller_leaves_still_commits,
    concurrent_writers_take_turns_and_lose_nothing,
    a_transaction_that_hangs_is_rolled_back,
    a_query_reads_through_its_tx_and_cannot_write,
    a_migration_is_noticed_by_the_next_write,
);

fn rename() -> Update<Task> {
    Update::by_key(1).set(Task::TITLE, "renamed")
}

async fn a_call_that_fails_for_any_reason_stores_nothing(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let kept = Arc::new(Mutex::new(None));
    for (ending, code) in [
        ("declared", "withdrawn"),
        ("internal", "internal"),
        ("panic", "internal"),
        ("hook", "internal"),
    ] {
        let kept = kept.clone();
        let script = move |tx: Tx, retrieve, finish: Finish| {
            *kept.lock().unwrap() = Some(tx.clone());
            async move {
                let row = tx.update(rename(), retrieve).await?;
                match ending {
                    "declared" => return Err(TaskError::Withdrawn.into()),
                    "internal" => return Err(Fault::internal("broken")),
                    "panic" => panic!("on purpose"),
                    _ => finish.on_end(async |_| Err(Fault::internal("broken"))),
                }
                Ok(row)
            }
        };
        assert_eq!(tracker.call(script).await.unwrap_err().code(), code);
    }
    // It gets the row's lock, though a `Tx` of the last call is still about.
    tracker
        .write(owner(1), async |tx| tx.update_many(Update::by_key(1).set(Task::POINTS, 2)).await)
        .await
        .unwrap();
    assert_eq!(tracker.tasks(&["title"]).await[0], "one");
    let late = kept.lock().unwrap().take().unwrap();
    assert!(
        late.update_many(rename())
            .await
            .unwrap_err()
            .to_string()
            .contains("has ended with its call")
    );

    let cancelled = tracker.call(async |tx, retrieve, _| {
        let row = tx.update(rename(), retrieve).await?;
        assert!(
            tx.update_many(Update::by_key(2).set(Task::TITLE, "half")).now_or_never().is_none()
        );
        Ok(row)
    });
    assert_eq!(cancelled.await.unwrap_err().code(), "internal");
    assert_eq!(tracker.tasks(&["title"]).await[..2], ["one", "two"]);
}

async fn a_failed_output_check_stores_nothing_on_graphql_too(engine: Engine) {
    #[derive(serde::Serialize, schemars::JsonSchema)]
    struct Receipt {
        #[schemars(length(max = 2))]
        code: Option<String>,
    }
    const ISSUE: Function<String, Receipt> = Function::mutation("issue");
    const PING: Function<(), bool> = Function::query("ping");
    let tracker = Tracker::new(engine).await;
    let issue = async |code: String, tx: Tx| {
        tx.create_returning_key(Create::new().set(Task::TITLE, code.clone())).await?;
        Ok(Receipt { code: Some(code) })
    };
    let db = tracker.db.clone();
    let module = Implementation::new(Definition::new("m").function(ISSUE).function(PING))
        .function(ISSUE, handler(issue))
        .function(PING, handler(async || Ok(true)))
        .policies(|_: &Db| owner(1))
        .context(move |()| std::future::ready(Ok(db.clone())))
        .build()
        .unwrap();
    assert_eq!(module.call_json("issue", (), json!("long")).await.unwrap_err().code(), "internal");
    let site =
        Site::start(Server::new().mount("/graphql", GraphQl::new(&module).expose_all())).await;
    let answer = site.graphql(r#"mutation { issue(input: "long") { code } }"#).await;
    assert_eq!(answer["data"], Value::Null, "{answer}");
    site.data(r#"mutation { issue(input: "ok") { code } }"#).await;
    assert_eq!(tracker.tasks(&["title"]).await[4..], ["ok"]);
}

async fn a_mutation_whose_caller_leaves_still_commits(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let signals = Arc::new([Notify::new(), Notify::new(), Notify::new()]);
    let [written, left, committed] = [0, 1, 2];
    let shared = signals.clone();
    let module = tracker.module(
        || owner(1),
        move |tx, retrieve, finish| {
            let signals = shared.clone();
            async move {
                let row = tx.update(rename(), retrieve).await?;
                signals[written].notify_one();
                signals[left].notified().await;
                finish.after_success(async move { signals[committed].notify_one() });
                Ok(row)
            }
        },
    );
    tokio::select! {
        _ = module.call_json("run", (), Value::Null) => panic!("it has ended early"),
        () = signals[written].notified() => {}
    }
    assert_eq!(tracker.tasks(&["title"]).await[0], "one");
    signals[left].notify_one();
    signals[committed].notified().await;
    assert_eq!(tracker.tasks(&["title"]).await[0], "renamed");
}

async fn concurrent_writers_take_turns_and_lose_nothing(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    tracker.database.run("UPDATE task SET points = 20").await;
    let module = tracker.module(
        || owner(1),
        async |tx, retrieve, _| {
            // A transaction that reads first is the one that SQLite would refuse as busy.
            tx.first(retrieve.clone()).await?;
            Ok(tx.update(Update::by_key(1).increment(Task::POINTS, 1), retrieve).await?)
        },
    );
    let calls = async {
        let answers = join_all((0..60).map(|_| module.call_json("run", (), Value::Null))).await;
        answers.into_iter().map(|answer| answer.unwrap()["points"].as_i64().unwrap()).max()
    };
    // They also wait for a writer that is no `Tx`, as one in another process is.
    let highest = match &tracker.database {
        Database::Sqlite(pool) => {
            let outside = pool.begin_with("BEGIN IMMEDIATE").await.unwrap();
            let release = tokio::time::sleep(Duration::from_millis(50)).then(|()| outside.commit());
            tokio::join!(calls, release).0
        }
        Database::Postgres(_) => calls.await,
    };
    assert_eq!(highest, Some(80));
}

async fn a_transaction_that_hangs_is_rolled_back(engine: Engine) {
    let mut tracker = Tracker::new(engine).await;
    let patient = tracker.db.clone();
    patient
        .transaction(owner(1), async |tx| tx.update_many(Update::<Task>::by_key(1)).await)
        .await
        .unwrap();
    tracker.db = tracker.db.clone().transaction_limit(Duration::from_millis(500));
    let hung = tracker.call(move |tx, retrieve, _| {
        let patient = patient.clone();
        async move {
            let row = tx.update(rename(), retrieve).await?;
            // This waits for the lock that the call itself holds.
            let second =
                async |tx: Tx| tx.update_many(Update::by_key(1).set(Task::POINTS, 5)).await;
            patient.transaction(owner(1), second).await?;
            Ok(row)
        }
    });
    assert_eq!(hung.await.unwrap_err().code(), "unavailable");
    assert_eq!(tracker.tasks(&["title"]).await[0], "one");
}

async fn a_query_reads_through_its_tx_and_cannot_write(engine: Engine) {
    const COUNT: Function<bool, usize> = Function::query("count");
    let tracker = Tracker::new(engine).await;
    let count = async |writes: bool, tx: Tx, access: rietveld::Access| {
        if writes {
            tx.update_many(rename()).await?;
        }
        Ok(tx.fetch(access.visible::<Task>()).await?.len())
    };
    let db = tracker.db.clone();
    let module = Implementation::new(Definition::new("m").function(COUNT))
        .function(COUNT, handler(count))
        .policies(|_: &Db| owner(1))
        .context(move |()| std::future::ready(Ok(db.clone())))
        .build()
        .unwrap();
    assert_eq!(module.call(COUNT, (), false).await.unwrap(), 3);
    assert_eq!(module.call_json("count", (), json!(true)).await.unwrap_err().code(), "internal");
    assert_eq!(tracker.tasks(&["title"]).await[0], "one");
}

async fn a_migration_is_noticed_by_the_next_write(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    tracker.database.run("ALTER TABLE task DROP COLUMN note").await;
    let note = async |tx: Tx| tx.update_many(Update::by_key(1).set(Task::NOTE, "x")).await;
    assert!(
        tracker
            .write(owner(1), note)
            .await
            .unwrap_err()
            .to_string()
            .contains("no such column: task.note")
    );
    tracker.database.run("ALTER TABLE task ADD COLUMN note text").await;
    tracker.write(owner(1), note).await.unwrap();
}

#[tokio::test]
async fn hooks_run_last_first_and_are_told_how_the_call_has_gone() {
    const STEP: Function<String, ()> = Function::mutation("step");
    const WAIT: Function<(), ()> = Function::query("wait");
    type Log = tokio::sync::mpsc::UnboundedSender<String>;
    fn note(finish: &Finish, log: &Log, name: &'static str) {
        let log = log.clone();
        finish.on_end(async move |has_succeeded| {
            log.send(format!("{name} {has_succeeded}")).internal()
        });
    }
    let outer = async |next: Next, finish: Finish, log: Log| -> Outcome<Reply> {
        note(&finish, &log, "outer");
        next.run().await
    };
    let step = async |ending: String, finish: Finish, log: Log| {
        note(&finish, &log, "inner");
        finish.after_success(async move {
            log.send("after".to_owned()).unwrap();
            panic!("this cannot fail the call");
        });
        match &*ending {
            "refused" => finish.on_end(async |_| Err(Fault::internal("refused"))),
            "panic" => panic!("on purpose"),
            _ => {}
        }
        Ok(())
    };
    let (log, mut logged) = tokio::sync::mpsc::unbounded_channel();
    let module = Implementation::new(Definition::new("m").function(STEP).function(WAIT))
        .function(STEP, handler(step))
        .function(WAIT, handler(async || std::future::pending().await))
        .around(outer)
        .context(move |()| std::future::ready(Ok(log.clone())))
        .build()
        .unwrap();
    for (ending, expected) in [
        ("fine", &["inner true", "outer true", "after"][..]),
        ("refused", &["inner false", "outer false"]),
        ("panic", &["inner false", "outer false"]),
    ] {
        assert_eq!(module.call_json("step", (), json!(ending)).await.is_ok(), ending == "fine");
        for line in expected {
            assert_eq!(logged.recv().await.unwrap(), *line);
        }
    }
    assert!(module.call(WAIT, (), ()).now_or_never().is_none());
    assert_eq!(logged.recv().await.unwrap(), "outer false");
    assert!(logged.is_empty());
}
