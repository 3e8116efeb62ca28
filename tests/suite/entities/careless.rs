//! Functions that return plain entities, and give no thought to who is asking.

use rietveld::{Options, OutputCheck, Policies};
use rietveld_tests::office::{Note, Staff, Team};
use serde_json::{Value, json};

use super::driver::Office;
use super::policies::only_me;
use crate::harness::Runtime;

async fn unchecked(runtime: Runtime, policies: fn(Option<i32>) -> Policies) -> Office {
    Office::with(runtime, Options::new().check_output(OutputCheck::Ignore), policies).await
}

#[track_caller]
fn assert_only_ada(text: &str, times: usize) {
    assert_eq!(
        (text.matches("555-").count(), text.matches("555-1").count()),
        (times, times),
        "{text}"
    );
    assert!(!text.contains("Bob") && !text.contains("Cy"), "{text}");
}

crate::on_runtimes! {
    [InProcess Rest GraphQl Rpc Cli Mcp Lambda Queue]

    async fn a_function_without_a_retrieve_leaks_nothing(runtime: Runtime) {
        let office = unchecked(runtime, only_me).await;
        let staff = office.call("everyone", Value::Null, Value::Null, "everyone { name phone team { name } }").await.unwrap();
        assert_only_ada(&staff.to_string(), 1);
        assert_eq!(staff[0]["team"]["name"], "Core");
    }

    async fn a_relation_that_was_not_selected_is_trimmed_with_the_check_off(runtime: Runtime) {
        let office = unchecked(runtime, |_| Policies::unrestricted()).await;
        let staff = office.call("ignoring", Value::Null, Value::Null, "ignoring { name }").await.unwrap();
        assert_eq!((&staff[2]["name"], staff[2].get("team")), (&json!("Cy"), None));
    }

    async fn rules_hold_in_structs_maps_enums_and_flattened_entities(runtime: Runtime) {
        let field = "wrapped {
            first { phone } last { phone } by_name ranked { rank phone name: rank }
            feed { ... on ChangeHired { kind phone } ... on ChangeLeft { who { phone } } }
        }";
        let wrapped = unchecked(runtime, only_me).await.call("wrapped", Value::Null, Value::Null, field).await.unwrap();
        assert_only_ada(&wrapped.to_string(), 5);
        assert_eq!((&wrapped["ranked"][0]["rank"], &wrapped["feed"][0]["kind"]), (&json!(-1), &json!("Hired")));
    }

    async fn rules_hold_in_declared_errors(runtime: Runtime) {
        let failed = unchecked(runtime, only_me).await.call("clash", Value::Null, Value::Null, "clash").await.unwrap_err();
        assert_eq!(failed.code, "taken");
        assert_only_ada(&failed.details.to_string(), 1);
    }

    async fn a_hidden_entity_that_cannot_be_left_out_is_forbidden(runtime: Runtime) {
        let office = unchecked(runtime, only_me).await;
        let badge = async |id: u8| office.call("badge", json!(id), Value::Null, &format!("badge(id: {id}) {{ holder {{ name }} }}")).await;
        assert_eq!(badge(1).await.unwrap()["holder"]["name"], "Ada");
        let failed = badge(2).await.unwrap_err();
        assert_eq!((&*failed.code, &failed.details["path"]), ("forbidden", &json!("holder")));
    }

    async fn a_rule_that_the_returned_data_cannot_decide_refuses(runtime: Runtime) {
        let by_notes = unchecked(runtime, |_| {
            let mut rules = Policies::new();
            rules.on::<Staff>().allow_all().when(Staff::NOTES.none(Note::PAGE.equals(2)));
            rules
        });
        let by_team = unchecked(runtime, |_| {
            let mut rules = Policies::new();
            rules.on::<Staff>().allow_all().when(Staff::TEAM.is(Team::NAME.equals("Ops")));
            rules
        });
        let everyone = async |office: Office| office.call("everyone", Value::Null, Value::Null, "everyone { name }").await;
        assert_eq!(everyone(by_notes.await).await.unwrap_err().code, "forbidden");
        let ops = everyone(by_team.await).await.unwrap();
        assert_eq!((ops.as_array().unwrap().len(), &ops[0]["name"], ops[0].get("team")), (1, &json!("Cy"), None));
    }
}

crate::on_every_runtime! {
    async fn a_function_that_ignores_its_retrieve_is_held_to_it(runtime: Runtime) {
        let office = unchecked(runtime, only_me).await;
        assert_eq!(office.ask("ignoring", json!({"select": {"phone": true}})).await.unwrap(), json!([{"phone": "555-1"}]));
        let bob = json!({"where": {"id": {"equals": 2}}, "select": {"phone": true}});
        assert_eq!(office.ask("ignoring", bob).await.unwrap(), json!([]));
    }

    async fn a_selected_relation_that_is_missing_fails_the_check(runtime: Runtime) {
        let retrieve = json!({"select": {"notes": {"select": {"page": true}}}});
        assert_eq!(Office::open(runtime).await.ask("ignoring", retrieve).await.unwrap_err().code, "internal");
    }

    async fn rows_fetched_for_another_caller_are_checked_again(runtime: Runtime) {
        let mut office = unchecked(runtime, only_me).await;
        let retrieve = || json!({"select": {"id": true, "salary": true}});
        assert_eq!(office.ask("cached", retrieve()).await.unwrap(), json!([{"id": 1, "salary": 300}]));
        office.me = "2";
        assert_eq!(office.ask("cached", retrieve()).await.unwrap(), json!([]));
    }
}
