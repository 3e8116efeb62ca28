//! The rows that a write refers to.

use rietveld::WriteErrorKind::MissingTarget;
use rietveld::{Create, Entity, Patch, Policies, Related, Update, WriteIntent};
use rietveld_sql::Tx;
use serde::{Deserialize, Serialize};

use super::tracker::{Engine, Task, Team, Tracker, by_hand, kind, owned_by, owner};

crate::on_both_engines!(
    a_write_does_not_make_its_own_target_visible,
    a_link_stays_in_the_tenant_that_both_of_its_keys_share,
    calls_that_refer_to_a_row_and_then_change_it_take_turns,
);

async fn a_write_does_not_make_its_own_target_visible(engine: Engine) {
    #[derive(Serialize, Deserialize, Entity)]
    #[entity(table = "task")]
    struct Bare {
        #[entity(key)]
        id: i64,
        title: String,
        owner_id: i64,
        team_id: Option<i64>,
        team: Related<Option<Team>>,
    }
    let tracker = Tracker::new(engine).await;
    let rules = || {
        let mut rules = Policies::new();
        rules.on::<Team>().allow_all().when(Team::TASKS.some(owned_by(1)));
        rules.on::<Bare>().allow_all();
        rules.on::<Bare>().create((Bare::TITLE, Bare::TEAM_ID)).set(Bare::OWNER_ID, 1);
        rules.on::<Bare>().update(Bare::TEAM_ID);
        rules
    };
    let work = async |tx: Tx| {
        let create = async |team: i64| {
            tx.create_returning_key(Create::new().set(Bare::TITLE, "x").set(Bare::TEAM_ID, team))
                .await
        };
        let update =
            async |team: i64| tx.update_many(Update::by_key(2).set(Bare::TEAM_ID, team)).await;
        assert_eq!([kind(create(2).await), kind(update(2).await)], [MissingTarget; 2]);
        assert_eq!(format!("{:?}", update(2).await), format!("{:?}", update(99).await));
        create(1).await?;
        update(1).await?;
        tx.update_many(Update::by_key(1).patch(Bare::TEAM_ID, Patch::Null)).await
    };
    tracker.write(rules(), work).await.unwrap();
    let hand_written = async |mut tx: Tx| {
        let pending = tx.check_before(WriteIntent::update(1, Bare::TEAM_ID)).await?;
        by_hand(&mut tx, engine, "UPDATE task SET team_id = 2 WHERE id = 1").await?;
        tx.check_after(pending, 1).await
    };
    let refusal = tracker.write(rules(), hand_written).await.unwrap_err();
    assert!(refusal.to_string().contains("set the relation itself"), "{refusal}");
    assert_eq!(tracker.tasks(&["team_id"]).await, ["null", "1", "2", "null", "1"]);
}

async fn a_link_stays_in_the_tenant_that_both_of_its_keys_share(engine: Engine) {
    #[derive(Serialize, Deserialize, Entity)]
    struct Label {
        #[entity(key)]
        tenant: i64,
        #[entity(key)]
        code: String,
        hidden: bool,
    }
    #[derive(Serialize, Deserialize, Entity)]
    struct Doc {
        #[entity(key)]
        tenant: i64,
        #[entity(key)]
        id: i64,
        #[entity(through = "doc_label", from = "tenant, doc_id", to = "tenant, code")]
        labels: Related<Vec<Label>>,
    }
    let tables = "CREATE TABLE label (tenant bigint, code text, hidden boolean, PRIMARY KEY (tenant, code));
        CREATE TABLE doc (tenant bigint, id bigint, PRIMARY KEY (tenant, id));
        CREATE TABLE doc_label (tenant bigint, doc_id bigint, code text, PRIMARY KEY (tenant, doc_id, code),
            FOREIGN KEY (tenant, doc_id) REFERENCES doc, FOREIGN KEY (tenant, code) REFERENCES label);
        INSERT INTO label VALUES (1, 'a', true), (2, 'a', false), (1, 'b', false); INSERT INTO doc VALUES (1, 1)";
    let tracker = Tracker::with_tables(engine, tables).await;
    let mut rules = Policies::new();
    rules.on::<Label>().allow_all().when(Label::HIDDEN.equals(false));
    rules.on::<Doc>().allow_all();
    rules.on::<Doc>().update(Doc::LABELS);
    let work = async |tx: Tx| {
        let link = async |tenant: i64, code: &str| {
            tx.update_many(Update::by_key((1, 1)).link(Doc::LABELS, [(tenant, code.to_owned())]))
                .await
        };
        assert_eq!([kind(link(1, "a").await), kind(link(2, "a").await)], [MissingTarget; 2]);
        link(1, "b").await
    };
    tracker.write(rules, work).await.unwrap();
    assert_eq!(tracker.rows(&["tenant", "code"], "doc_label").await, ["1 b"]);
}

async fn calls_that_refer_to_a_row_and_then_change_it_take_turns(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let work = async |tx: Tx| {
        tx.create_returning_key(Create::new().set(Task::TITLE, "x").set(Task::TEAM, 1)).await?;
        tx.bypassing_policies().update_many(Update::by_key(1).set(Team::SECRET, false)).await
    };
    tracker.write(owner(1), work).await.unwrap();
    for written in
        futures_util::future::join_all((0..12).map(|_| tracker.write(owner(1), work))).await
    {
        written.unwrap();
    }
    assert_eq!(tracker.count("task").await, 4 + 13);
}
