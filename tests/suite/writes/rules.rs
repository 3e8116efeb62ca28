//! What the rules allow, and what a caller is told otherwise.

use std::sync::Arc;

use rietveld::WriteErrorKind::{
    Check, Forbidden, ForeignKey, Invalid, MissingTarget, NotFound, TooManyRows, Unique,
};
use rietveld::{Access, Create, Decision, Delete, OnWriteError, Patch, Policies, Related, Update};
use serde_json::json;

use super::tracker::{
    Engine, Person, Task, TaskError, Team, Tracker, kind, owned_by, owner, readable,
};

crate::on_both_engines!(
    a_create_gets_defaults_a_key_and_what_its_rule_sets,
    with_no_write_rule_nothing_is_written,
    a_hidden_row_answers_as_a_missing_one_and_a_visible_one_is_forbidden,
    a_row_is_neither_taken_nor_given_away,
    each_field_that_is_sent_needs_a_rule_that_holds_before_and_after,
    only_rules_that_hold_fill_in_values,
    a_hidden_target_fails_as_a_missing_one,
    links_follow_the_rule_of_their_relation,
    a_bulk_write_sees_what_is_readable_and_is_all_or_nothing,
    values_meet_their_fields_constraints,
    a_broken_constraint_is_typed_and_the_transaction_goes_on,
);

fn new_task(title: &str) -> Create<Task> {
    Create::new().set(Task::TITLE, title)
}

async fn a_create_gets_defaults_a_key_and_what_its_rule_sets(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let module = tracker.module(
        || owner(3),
        async |tx, retrieve, _| {
            let new = new_task("five")
                .patch(Task::POINTS, None)
                .patch(Task::NOTE, Patch::Value("'; --".to_owned()));
            Ok(tx.create(new.set(Task::TEAM, 1), retrieve).await?)
        },
    );
    let select = json!({"select": {"id": true, "points": true, "note": true, "owner": {"select": {"id": true}}}});
    let (created, _) = module.fetch_json("run", (), json!(null), select).await.unwrap();
    assert_eq!(created, json!({"id": 5, "points": 1, "note": "'; --", "owner": {"id": 3}}));

    let patched = async |note: Patch<String>| {
        let change =
            Update::by_key(5).patch(Task::TITLE, Some("new".to_owned())).patch(Task::NOTE, note);
        tracker.write(owner(3), async |tx| tx.update_many(change).await).await.unwrap();
        tracker.tasks(&["title", "note"]).await.pop().unwrap()
    };
    assert_eq!(patched(Patch::Absent).await, "new '; --");
    assert_eq!(patched(Patch::Null).await, "new null");

    let mut guest = readable(0);
    guest.on::<Task>().create(Task::TITLE).set(Task::OWNER, None::<i64>);
    assert_eq!(
        kind(tracker.write(guest, async |tx| tx.create_returning_key(new_task("x")).await).await),
        Forbidden
    );
    let for_another = new_task("x").set(Task::OWNER, 2);
    assert_eq!(
        kind(tracker.write(owner(1), async |tx| tx.create_returning_key(for_another).await).await),
        Forbidden
    );
}

async fn with_no_write_rule_nothing_is_written(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    for rules in [|| readable(1), Policies::unrestricted] {
        let work = async |tx: rietveld_sql::Tx| {
            assert_eq!(
                kind(tx.create_returning_key(new_task("x").set(Task::OWNER, 1)).await),
                Forbidden
            );
            assert_eq!(
                kind(tx.update_many(Update::by_key(1).set(Task::TITLE, "x")).await),
                Forbidden
            );
            assert_eq!(kind(tx.update_many(Update::<Task>::by_key(1)).await), Forbidden);
            assert_eq!(kind(tx.delete(Delete::<Task>::by_key(1)).await), Forbidden);
            Ok(())
        };
        tracker.write(rules(), work).await.unwrap();
    }
    assert_eq!(tracker.tasks(&["title"]).await, ["one", "two", "three", "four"]);
    let as_service = async |tx: rietveld_sql::Tx| {
        tx.bypassing_policies()
            .update_many(Update::by_key(4).set(Task::TITLE, "x").set(Task::TEAM, 2))
            .await
    };
    assert_eq!(tracker.write(Policies::new(), as_service).await.unwrap(), 1);
}

async fn a_hidden_row_answers_as_a_missing_one_and_a_visible_one_is_forbidden(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let rename = async |id: i64| {
        let script = async move |tx: rietveld_sql::Tx, retrieve, _| {
            Ok(tx.update(Update::by_key(id).set(Task::TITLE, "mine"), retrieve).await?)
        };
        tracker.call(script).await
    };
    assert_eq!(rename(2).await.unwrap()["title"], "mine");
    assert_eq!(rename(3).await.unwrap_err().code(), "forbidden");
    assert_eq!(rename(4).await.unwrap_err().code(), "notFound");
    assert_eq!(rename(4).await, rename(99).await);
    for (id, expected) in [(3, Forbidden), (4, NotFound), (99, NotFound)] {
        let deleted =
            tracker.write(owner(1), async |tx| tx.delete(Delete::<Task>::by_key(id)).await);
        assert_eq!(kind(deleted.await), expected);
    }
    let declared = tracker.call(async |tx, retrieve, _| {
        let change = Update::by_key(4).set(Task::TITLE, "mine");
        tx.update(change, retrieve)
            .await
            .on(Forbidden, TaskError::Withdrawn)
            .on(NotFound, TaskError::NoSuchTask)
    });
    assert_eq!(declared.await.unwrap_err().code(), "noSuchTask");
    assert_eq!(tracker.tasks(&["title"]).await, ["one", "mine", "three", "four"]);
}

async fn a_row_is_neither_taken_nor_given_away(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let hand = async |rules, id: i64, to: i64| {
        tracker
            .write(rules, async |tx| tx.update_many(Update::by_key(id).set(Task::OWNER, to)).await)
            .await
    };
    assert_eq!(kind(hand(owner(1), 1, 2).await), Forbidden);
    assert_eq!(kind(hand(owner(1), 3, 1).await), Forbidden);
    // One rule holds before and the other after, which is not enough.
    let mut two_rules = owner(1);
    two_rules.on::<Task>().update(Task::OWNER).when(owned_by(2));
    assert_eq!(kind(hand(two_rules, 1, 2).await), Forbidden);
    assert_eq!(tracker.tasks(&["owner_id"]).await, ["1", "1", "2", "2"]);

    let handing_over = || {
        let mut rules = readable(1);
        rules.on::<Task>().update(Task::OWNER).when(owned_by(1)).after(owned_by(3));
        rules
    };
    assert_eq!(kind(hand(handing_over(), 1, 2).await), Forbidden);
    assert_eq!(hand(handing_over(), 1, 3).await.unwrap(), 1);
    // The private task would be hidden afterwards, so it cannot be read back, and stays.
    let module = tracker.module(handing_over, async |tx, retrieve, _| {
        Ok(tx.update(Update::by_key(2).set(Task::OWNER, 3), retrieve).await?)
    });
    assert_eq!(module.call_json("run", (), json!(null)).await.unwrap_err().code(), "forbidden");
    assert_eq!(tracker.tasks(&["owner_id"]).await, ["3", "1", "2", "2"]);
}

async fn each_field_that_is_sent_needs_a_rule_that_holds_before_and_after(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let update = async |change: Update<Task>| {
        let mut rules = readable(1);
        rules.on::<Task>().update(Task::TITLE).when(owned_by(1));
        rules
            .on::<Task>()
            .update(Task::POINTS)
            .when(Task::TEAM.is(Team::MEMBERS.some(Person::ID.equals(1))));
        tracker.write(rules, async |tx| tx.update_many(change).await).await
    };
    let both = |id: i64| Update::by_key(id).set(Task::TITLE, "both").set(Task::POINTS, 7);
    update(both(1)).await.unwrap();
    assert_eq!(kind(update(both(2)).await), Forbidden);
    assert_eq!(kind(update(Update::by_key(2).set(Task::POINTS, 1)).await), Forbidden);
    let unchanged = update(both(1).set(Task::PRIVATE, false)).await.unwrap_err();
    assert_eq!(unchanged.to_string(), "You may not write `private` of this `Task`.");
    assert_eq!(update(Update::by_key(2)).await.unwrap(), 1);
    assert_eq!(kind(update(Update::by_key(3)).await), Forbidden);
    assert_eq!(tracker.tasks(&["title", "points"]).await[..2], ["both 7", "two 1"]);
}

async fn only_rules_that_hold_fill_in_values(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let rules = || {
        let mut rules = readable(1);
        let fields = (Task::TITLE, Task::TEAM);
        let in_my_team = Task::TEAM.is(Team::MEMBERS.some(Person::ID.equals(1)));
        rules
            .on::<Task>()
            .create(fields)
            .when(in_my_team)
            .set(Task::OWNER, 1)
            .set(Task::POINTS, 50);
        rules.on::<Task>().create(fields).set(Task::OWNER, 1);
        rules.on::<Task>().update(Task::TITLE).when(owned_by(1)).set(Task::NOTE, "by its owner");
        rules.on::<Task>().update(Task::TITLE).set(Task::NOTE, "by another");
        rules
    };
    let work = async |tx: rietveld_sql::Tx| {
        tx.update_many(Update::matching(Task::PRIVATE.equals(false)).set(Task::TITLE, "all"))
            .await?;
        tx.create_returning_key(new_task("in").set(Task::TEAM, 1)).await?;
        tx.create_returning_key(new_task("out")).await
    };
    tracker.write(rules(), work).await.unwrap();
    assert_eq!(
        tracker.tasks(&["title", "points", "note"]).await,
        [
            "all 1 by its owner",
            "two 1 null",
            "all 1 by another",
            "four 1 null",
            "in 50 null",
            "out 1 null"
        ]
    );
}

async fn a_hidden_target_fails_as_a_missing_one(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let into = async |team: i64, is_new: bool| {
        let script = async move |tx: rietveld_sql::Tx, retrieve, _| {
            Ok(match is_new {
                true => tx.create(new_task("x").set(Task::TEAM, team), retrieve).await?,
                false => tx.update(Update::by_key(2).set(Task::TEAM, team), retrieve).await?,
            })
        };
        tracker.call(script).await
    };
    for is_new in [true, false] {
        assert_eq!(into(2, is_new).await.unwrap_err().code(), "targetNotFound");
        assert_eq!(into(2, is_new).await, into(99, is_new).await);
        into(1, is_new).await.unwrap();
    }
    let cleared = Update::by_key(1).patch(Task::TEAM, Patch::Null);
    tracker.write(owner(1), async |tx| tx.update_many(cleared).await).await.unwrap();
    assert_eq!(tracker.tasks(&["team_id"]).await, ["null", "1", "2", "null", "1"]);
}

async fn links_follow_the_rule_of_their_relation(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let rules = || {
        let has_me = || Team::MEMBERS.some(Person::ID.equals(1));
        let mut rules = readable(1);
        rules.on::<Team>().create((Team::ID, Team::MEMBERS)).when(has_me());
        rules.on::<Team>().update(Team::MEMBERS).when(has_me());
        rules.on::<Person>().update(Person::TEAMS).when(Person::ID.equals(1));
        rules
    };
    let work = async |tx: rietveld_sql::Tx| {
        tx.update_many(Update::by_key(1).link(Team::MEMBERS, [1, 2, 3, 3])).await?;
        tx.update_many(Update::by_key(1).unlink(Team::MEMBERS, [2]).unlink(Team::MEMBERS, [2]))
            .await?;
        assert_eq!(
            kind(tx.update_many(Update::by_key(1).unlink(Team::MEMBERS, [1])).await),
            Forbidden
        );
        assert_eq!(
            kind(tx.update_many(Update::by_key(1).link(Team::MEMBERS, [2, 99])).await),
            MissingTarget
        );
        assert_eq!(
            kind(tx.update_many(Update::by_key(2).link(Team::MEMBERS, [1])).await),
            NotFound
        );
        // From the other end, the secret team is a hidden target.
        assert_eq!(
            kind(tx.update_many(Update::by_key(1).link(Person::TEAMS, [2])).await),
            MissingTarget
        );
        assert_eq!(
            kind(tx.update_many(Update::by_key(1).unlink(Person::TEAMS, [2])).await),
            MissingTarget
        );
        let team = |members: [i64; 1]| Create::new().set(Team::ID, 3).link(Team::MEMBERS, members);
        assert_eq!(kind(tx.create_returning_key(team([2])).await), Forbidden);
        let not_pairs =
            tx.bypassing_policies().update_many(Update::by_key(1).link(Team::TASKS, [1])).await;
        assert!(not_pairs.unwrap_err().to_string().contains("is not many-to-many"));
        tx.create_returning_key(team([1])).await
    };
    assert_eq!(tracker.write(rules(), work).await.unwrap(), 3);
    let pairs = tracker.rows(&["team_id", "person_id"], "membership ORDER BY team_id, person_id");
    assert_eq!(pairs.await, ["1 1", "1 3", "2 2", "3 1"]);
}

async fn a_bulk_write_sees_what_is_readable_and_is_all_or_nothing(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    tracker.database.run("UPDATE task SET note = 'x'").await;
    let work = async |tx: rietveld_sql::Tx| {
        let set =
            async |filter| tx.update_many(Update::matching(filter).set(Task::POINTS, 9)).await;
        assert_eq!(kind(set(Task::PRIVATE.equals(false)).await), Forbidden);
        assert_eq!(kind(set(Task::OWNER.is(Person::EMAIL.contains("b"))).await), Forbidden);
        assert_eq!(set(Task::TITLE.equals("four")).await?, 0);
        assert_eq!(set(Task::ID.equals(None::<i64>)).await?, 0);
        // The note of task 3 is not readable, and so does not match.
        assert_eq!(set(Task::NOTE.equals("x")).await?, 2);
        tx.delete(Delete::matching(Task::PRIVATE.equals(true))).await
    };
    assert_eq!(tracker.write(owner(1), work).await.unwrap(), 1);
    assert_eq!(tracker.tasks(&["id", "points"]).await, ["1 9", "3 1", "4 1"]);

    let small = tracker.db.clone().max_rows_per_write(1);
    let delete = async |tx: rietveld_sql::Tx| tx.delete(Delete::matching(owned_by(2))).await;
    assert_eq!(kind(small.transaction(owner(2), delete).await), TooManyRows);
    let by_title = async |title: &'static str| {
        let script = async move |tx: rietveld_sql::Tx, retrieve, _| {
            Ok(tx
                .update(
                    Update::matching(Task::TITLE.contains(title)).set(Task::POINTS, 2),
                    retrieve,
                )
                .await?)
        };
        tracker.call(script).await
    };
    assert_eq!(by_title("on").await.unwrap()["points"], 2);
    assert_eq!(by_title("e").await.unwrap_err().code(), "tooManyRows");
    assert_eq!(by_title("none").await.unwrap_err().code(), "notFound");
}

async fn values_meet_their_fields_constraints(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let error = tracker
        .call(async |tx, retrieve, _| Ok(tx.create(new_task(""), retrieve).await?))
        .await
        .unwrap_err();
    assert_eq!(error.problems().unwrap().as_slice()[0].pointer(), "/title");
    let work = async |tx: rietveld_sql::Tx| {
        assert_eq!(kind(tx.update_many(Update::by_key(1).set(Task::POINTS, 101)).await), Invalid);
        assert_eq!(
            kind(tx.update_many(Update::by_key(1).patch(Task::TITLE, Patch::Null)).await),
            Invalid
        );
        assert_eq!(
            kind(tx.update_many(Update::by_key(1).increment(Task::POINTS, 100)).await),
            Invalid
        );
        assert_eq!(
            kind(tx.update_many(Update::by_key(1).increment(Task::POINTS, i64::MIN)).await),
            Invalid
        );
        tx.update_many(Update::by_key(1).increment(Task::POINTS, 99)).await
    };
    tracker.write(owner(1), work).await.unwrap();
    assert_eq!(tracker.tasks(&["points"]).await, ["100", "1", "1", "1"]);
}

async fn a_broken_constraint_is_typed_and_the_transaction_goes_on(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let work = async |tx: rietveld_sql::Tx| {
        let tx = tx.bypassing_policies();
        let person =
            |id: i64, email: &str| Create::new().set(Person::ID, id).set(Person::EMAIL, email);
        tx.create_returning_key(person(4, "d@example.com")).await?;
        let taken = tx.create_returning_key(person(5, "a@example.com")).await.unwrap_err();
        assert!(
            taken.kind() == Unique && taken.concerns(Person::EMAIL) && !taken.concerns(Person::ID)
        );
        assert!(!format!("{taken:?}").contains("a@example.com"), "{taken:?}");
        let declared = Err::<(), _>(taken).on_field(Unique, Person::ID, TaskError::NoSuchTask);
        assert_eq!(
            declared.on_field(Unique, Person::EMAIL, TaskError::Withdrawn).unwrap_err().code(),
            "withdrawn"
        );
        assert!(
            tx.create_returning_key(person(1, "e@example.com"))
                .await
                .unwrap_err()
                .concerns(Person::ID)
        );
        let unlucky = tx.update_many(Update::by_key(1).set(Task::POINTS, 13)).await.unwrap_err();
        assert_eq!((unlucky.kind(), unlucky.constraint()), (Check, Some("not_13")));
        assert!(
            tx.create_returning_key(new_task("no owner")).await.unwrap_err().concerns(Task::OWNER)
        );
        assert_eq!(kind(tx.delete(Delete::<Person>::by_key(1)).await), ForeignKey);
        assert_eq!(kind(tx.update_many(Update::by_key(1).set(Person::ID, 9)).await), ForeignKey);
        tx.create_returning_key(person(5, "e@example.com")).await
    };
    tracker.write(Policies::new(), work).await.unwrap();
    assert_eq!(tracker.rows(&["id"], "person ORDER BY id").await, ["1", "2", "3", "4", "5"]);
}

#[test]
fn access_says_whether_a_write_is_allowed_and_by_which_rule() {
    let mut rules = readable(1);
    rules.on::<Task>().create(Task::TITLE).set(Task::OWNER, 1).named("adding");
    rules.on::<Task>().update((Task::TITLE, Task::OWNER)).when(owned_by(1)).named("editing");
    rules.on::<Task>().delete().named("deleting");
    let access = Access::from(Arc::new(rules));
    let task = |owner: i64, private: bool| Task {
        id: 1,
        title: "one".to_owned(),
        points: 1,
        note: None,
        private,
        owner: Person { id: owner, email: String::new(), teams: Related::unloaded() }.into(),
        team: Related::unloaded(),
    };
    let name = |decision| if let Decision::Allowed(rule) = decision { rule.name } else { None };
    let mine = task(1, false);
    let theirs = task(2, false);
    assert_eq!(name(access.may_create(&mine, Task::TITLE)), Some("adding"));
    assert_eq!(access.may_create(&theirs, Task::TITLE), Decision::Denied);
    assert_eq!(name(access.may_update(&mine, &mine, Task::TITLE)), Some("editing"));
    assert_eq!(access.may_update(&mine, &mine, (Task::TITLE, Task::POINTS)), Decision::Denied);
    assert_eq!(access.may_update(&mine, &theirs, Task::OWNER), Decision::Denied);
    assert_eq!(access.may_update(&theirs, &mine, Task::OWNER), Decision::Denied);
    assert_eq!(name(access.may_delete(&theirs)), Some("deleting"));
    assert_eq!(access.may_delete(&task(2, true)), Decision::Denied);
    let unloaded = Task { owner: Related::unloaded(), ..mine };
    assert!(matches!(
        access.may_update(&unloaded, &unloaded, Task::TITLE),
        Decision::Undecided(_, "owner")
    ));
}
