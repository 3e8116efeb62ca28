//! What policies mean for a careful function, on every runtime.

use rietveld::Policies;
use rietveld_tests::office::{Colour, Note, Staff, Team};
use serde_json::{Value, json};

use super::driver::Office;
use crate::harness::Runtime;

/// Everyone's directory entry, the caller's own everything, and public notes.
pub fn usual(me: Option<i32>) -> Policies {
    let mut rules = Policies::new();
    rules.on::<Team>().allow_all();
    rules
        .on::<Staff>()
        .allow((Staff::ID, Staff::NAME, Staff::TEAM, Staff::BOSS, Staff::NOTES))
        .named("directory");
    rules
        .on::<Staff>()
        .allow_all()
        .except(Staff::SCORE)
        .when(Staff::ID.equals(me))
        .named("own record");
    rules.on::<Note>().allow_all().when(Note::PUBLIC.equals(true));
    rules
}

pub fn only_me(me: Option<i32>) -> Policies {
    let mut rules = Policies::new();
    rules.on::<Team>().allow_all();
    rules.on::<Note>().allow_all();
    rules.on::<Staff>().allow_all().when(Staff::ID.equals(me));
    rules
}

crate::on_every_runtime! {
    async fn what_no_rule_covers_is_forbidden_with_its_path(runtime: Runtime) {
        let office = Office::new(runtime, usual).await;
        let id = json!({"id": true});
        for (name, retrieve, path) in [
            ("staff", json!({"select": {"score": true}}), "score"),
            ("notes", json!({"select": {"owner": {"select": {"score": true}}}}), "owner.score"),
            ("staff", json!({"select": {"skills": {"select": {"name": true}}}}), "skills"),
            ("staff", json!({"select": {"_count": {"select": {"skills": true}}}}), "skills"),
            ("teams", json!({"select": id, "where": {"staff": {"some": {"score": {"gt": 1}}}}}), "where.staff.score"),
            ("staff", json!({"select": id, "orderBy": [{"boss": {"score": "asc"}}]}), "orderBy.boss.score"),
        ] {
            assert_eq!(office.forbidden(name, retrieve).await, path);
        }
        assert_eq!(Office::new(runtime, |_| Policies::new()).await.forbidden("teams", json!({"select": id})).await, "");
    }

    async fn a_refusal_is_the_same_whether_or_not_the_row_exists(runtime: Runtime) {
        let office = Office::new(runtime, usual).await;
        let refusal = async |id: u8| {
            let field = format!("member(id: {id}) {{ score }}");
            office.call("member", json!(id), json!({"select": {"score": true}}), &field).await.unwrap_err().text
        };
        assert_eq!(refusal(1).await, refusal(9).await);
        assert!(!refusal(1).await.contains("own record"));
    }

    async fn a_maskable_field_is_withheld_and_any_other_leaves_its_row_out(runtime: Runtime) {
        let office = Office::new(runtime, usual).await;
        let masked = office.ask("staff", json!({"select": {"id": true, "phone": true, "reports": {"select": {"id": true}}}})).await;
        assert_eq!(masked.unwrap(), json!([{"id": 1, "phone": "555-1", "reports": [{"id": 2}, {"id": 3}]}, {"id": 2}, {"id": 3}]));
        assert_eq!(office.ask("staff", json!({"select": {"salary": true}})).await.unwrap(), json!([{"salary": 300}]));
    }

    async fn filters_and_orders_see_null_where_a_field_is_unreadable(runtime: Runtime) {
        let office = Office::new(runtime, usual).await;
        assert_eq!(office.matching(json!({"salary": {"gte": 200}})).await, ["Ada"]);
        assert_eq!(office.matching(json!({"NOT": {"salary": {"gte": 200}}})).await, ["Bob", "Cy"]);
        assert_eq!(office.matching(json!({"phone": {"isNull": true}})).await, ["Bob", "Cy"]);
        for direction in ["asc", "desc"] {
            assert_eq!(office.names(json!({"orderBy": [{"salary": direction}]})).await, ["Ada", "Bob", "Cy"]);
        }
    }

    async fn an_entitys_rules_hold_across_relations(runtime: Runtime) {
        let office = Office::new(runtime, usual).await;
        let page = json!({"page": {"equals": 1}});
        let phones = office.ask("notes", json!({"where": page, "select": {"owner": {"select": {"phone": true}}}})).await;
        assert_eq!(phones.unwrap(), json!([{"owner": {"phone": "555-1"}}, {"owner": {}}, {"owner": {}}]));
        let by_phone = json!({"where": {"owner": {"phone": {"equals": "555-2"}}}, "select": {"page": true}});
        assert_eq!(office.ask("notes", by_phone).await.unwrap(), json!([]));
        assert!(office.matching(json!({"notes": {"some": {"page": {"equals": 2}}}})).await.is_empty());
        assert_eq!(office.matching(json!({"notes": {"every": {"page": {"in": [1, 3, 5]}}}})).await.len(), 3);
    }

    async fn a_count_agrees_with_its_list_under_a_callers_or(runtime: Runtime) {
        let office = Office::new(runtime, usual).await;
        let filter = json!({"OR": [{"page": {"lt": 3}}, {"page": {"gt": 3}}]});
        let select = json!({"notes": {"where": filter, "select": {"page": true}}, "_count": {"select": {"notes": {"where": filter}}}});
        let first = office.ask("staff", json!({"take": 1, "select": select})).await.unwrap();
        assert_eq!(first, json!([{"notes": [{"page": 1}, {"page": 5}], "_count": {"notes": 2}}]));
    }

    async fn a_hidden_required_relation_reads_as_null(runtime: Runtime) {
        let office = Office::new(runtime, only_me).await;
        let owners = json!({"where": {"page": {"equals": 1}}, "select": {"book": true, "owner": {"select": {"id": true}}}});
        assert_eq!(office.ask("notes", owners).await.unwrap(), json!([{"book": "Ada", "owner": {"id": 1}}, {"book": "Bob"}, {"book": "Cy"}]));
        let ownerless = json!({"where": {"page": {"equals": 1}, "owner": {"is": null}}, "select": {"book": true}});
        assert_eq!(office.ask("notes", ownerless).await.unwrap(), json!([{"book": "Bob"}, {"book": "Cy"}]));
    }

    async fn a_policy_looks_at_fields_that_nobody_selected(runtime: Runtime) {
        let retrieve = json!({"take": 2, "select": {"text": true, "owner": false}});
        let notes = Office::new(runtime, usual).await.ask("notes", retrieve).await;
        assert_eq!(notes.unwrap(), json!([{"text": "Ada 1"}, {"text": "Ada 3"}]));
    }

    async fn each_parent_gets_a_full_page_of_visible_rows(runtime: Runtime) {
        let retrieve = json!({"select": {"notes": {"take": 2, "select": {"page": true}}}});
        let staff = Office::new(runtime, usual).await.ask("staff", retrieve).await;
        assert_eq!(staff.unwrap(), json!(vec![json!({"notes": [{"page": 1}, {"page": 3}]}); 3]));
    }

    async fn a_restriction_needs_a_filter_that_stays_inside_it(runtime: Runtime) {
        let office = Office::new(runtime, |me| {
            let mut rules = Policies::new();
            rules.on::<Staff>().allow_all().restricted_to(Staff::ID.equals(me).or(Staff::LEVEL.gte(3)));
            rules
        })
        .await;
        assert_eq!(office.matching(json!({"id": {"in": [1]}, "name": {"contains": "d"}})).await, ["Ada"]);
        assert_eq!(office.matching(json!({"OR": [{"id": {"equals": 1}}, {"level": {"gt": 3}}]})).await, ["Ada"]);
        for outside in [
            json!({}),
            json!({"id": {"in": [1, 2]}}),
            json!({"id": {"not": 2}}),
            json!({"level": {"gt": 1}}),
            json!({"OR": [{"id": {"equals": 1}}, {"name": {"equals": "Bob"}}]}),
        ] {
            assert_eq!(office.forbidden("staff", json!({"where": outside, "select": {"salary": true}})).await, "");
        }
    }

    async fn a_condition_on_a_missing_value_denies_even_when_negated(runtime: Runtime) {
        let mut office = Office::new(runtime, |me| {
            let mut rules = Policies::new();
            rules.on::<Staff>().allow_all().when(Staff::ID.not(me));
            rules.on::<Staff>().allow_all().when(Staff::REPORTS.none(Staff::ID.equals(me)).and(Staff::ID.equals(1)));
            rules
        })
        .await;
        assert_eq!(office.names(json!({})).await, ["Ada", "Bob", "Cy"]);
        office.me = "guest";
        assert!(office.names(json!({})).await.is_empty());
    }

    async fn a_negated_rule_includes_null_rows(runtime: Runtime) {
        let office = Office::new(runtime, |_| {
            let mut rules = Policies::new();
            rules.on::<Staff>().allow_all().when(Staff::COLOUR.not(Colour::Red));
            rules
        });
        assert_eq!(office.await.names(json!({})).await, ["Bob", "Cy"]);
    }

    async fn a_mapped_field_is_redacted_and_cannot_be_probed(runtime: Runtime) {
        let office = Office::new(runtime, |me| {
            let mut rules = Policies::new();
            rules.on::<Staff>().allow(Staff::ID).map(Staff::PHONE, |phone| format!("{}…", &phone[..3]));
            rules.on::<Staff>().allow_all().when(Staff::ID.equals(me));
            rules
        })
        .await;
        let phones = office.ask("staff", json!({"take": 2, "select": {"phone": true}})).await;
        assert_eq!(phones.unwrap(), json!([{"phone": "555-1"}, {"phone": "555…"}]));
        let probes = [("where", json!({"phone": {"endsWith": "2"}})), ("orderBy", json!([{"phone": "asc"}]))];
        for (argument, probe) in probes {
            let path = office.forbidden("staff", json!({argument: probe, "select": {"id": true}})).await;
            assert_eq!(path, format!("{argument}.phone"));
        }
    }

    async fn a_cursor_does_not_give_away_an_unreadable_key(runtime: Runtime) {
        let office = Office::new(runtime, |_| {
            let mut rules = Policies::new();
            rules.on::<Note>().allow(Note::TEXT);
            rules
        })
        .await;
        let page = async |after: Option<&Value>| {
            let mut retrieve = json!({"take": 2, "select": {"text": true, "_cursor": true}});
            retrieve.as_object_mut().unwrap().extend(after.map(|cursor| ("after".to_owned(), cursor.clone())));
            office.ask("notes", retrieve).await.unwrap()
        };
        let cursor = page(None).await[1]["_cursor"].take();
        let decoded = data_encoding::BASE64URL_NOPAD.decode(cursor.as_str().unwrap().as_bytes()).unwrap();
        assert!(!String::from_utf8(decoded).unwrap().contains("Ada"));
        let third = page(Some(&cursor)).await[1]["_cursor"].take();
        assert_eq!(page(Some(&third)).await[0]["text"], "Ada 5");
    }
}
