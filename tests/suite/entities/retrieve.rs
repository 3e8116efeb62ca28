//! What a retrieve means, on every runtime.

use rietveld::{Options, Policies};
use serde_json::{Value, json};

use super::driver::Office;
use crate::harness::Runtime;

const NOBODY: [&str; 0] = [];

crate::on_every_runtime! {
    async fn every_operator_matches_what_it_says(runtime: Runtime) {
        let office = Office::open(runtime).await;
        for (filter, names) in [
            (json!({"name": {"equals": "Bob"}}), &["Bob"][..]),
            (json!({"name": {"equals": "bob"}}), &[]),
            (json!({"name": {"in": ["aDA", "x"], "mode": "insensitive"}}), &["Ada"]),
            (json!({"id": {"in": [1, 3, 9]}}), &["Ada", "Cy"]),
            (json!({"id": {"notIn": [1, 3]}}), &["Bob"]),
            (json!({"salary": {"gt": 100, "lte": 200}}), &["Cy"]),
            (json!({"salary": {"gte": 100, "lt": 200}}), &["Bob"]),
            (json!({"hired": {"gte": "2022-01-01T01:00:00+01:00"}}), &["Bob", "Cy"]),
            (json!({"name": {"contains": "d"}}), &["Ada"]),
            (json!({"name": {"startsWith": "b", "mode": "insensitive"}}), &["Bob"]),
            (json!({"name": {"endsWith": "y"}, "active": {"equals": true}}), &["Cy"]),
            (json!({"OR": [{"id": {"equals": 1}}, {"NOT": {"team": {"name": {"equals": "Core"}}}}]}), &["Ada", "Cy"]),
            (json!({"AND": [{"id": {"gt": 1}}, {"boss": {"is": {"name": {"equals": "Ada"}}}}]}), &["Bob", "Cy"]),
            (json!({"boss": {"is": null}}), &["Ada"]),
            (json!({"boss": {"isNot": {"id": {"equals": 1}}}}), &["Ada"]),
            (json!({"skills": {"some": {"name": {"startsWith": "éA", "mode": "insensitive"}}}}), &["Ada", "Cy"]),
            (json!({"skills": {"every": {"name": {"contains": "SQL"}}}}), &["Bob", "Cy"]),
            (json!({"skills": {"none": {}}}), &["Bob"]),
        ] {
            assert_eq!(office.matching(filter.clone()).await, names, "{filter}");
        }
    }

    async fn wildcards_in_a_search_are_plain_text(runtime: Runtime) {
        let office = Office::open(runtime).await;
        let having = |text| office.matching(json!({"skills": {"some": {"name": {"contains": text}}}}));
        assert_eq!((having("0% R").await, having("_").await), (vec!["Ada".into()], vec!["Ada".into(), "Cy".into()]));
        for text in ["1%R", "1_0", "*", "?", "[R]", "' OR 1=1 --"] {
            assert_eq!(having(text).await, NOBODY, "{text}");
        }
    }

    async fn a_negation_includes_null_rows(runtime: Runtime) {
        let office = Office::open(runtime).await;
        for filter in [
            json!({"colour": {"not": "RED"}}),
            json!({"colour": {"notIn": ["RED"]}}),
            json!({"NOT": {"colour": {"equals": "RED"}}}),
        ] {
            assert_eq!(office.matching(filter).await, ["Bob", "Cy"]);
        }
    }

    async fn a_null_or_empty_operand_never_matches_everything(runtime: Runtime) {
        let office = Office::open(runtime).await;
        assert_eq!(office.matching(json!({"colour": {"equals": null}})).await, ["Cy"]);
        for nothing in [json!({"id": {"equals": null}}), json!({"OR": []}), json!({"id": {"in": []}})] {
            assert_eq!(office.matching(nothing).await, NOBODY);
        }
        for (filter, pointer) in [
            (json!({"id": {}}), "/where/id"),
            (json!({"id": null}), "/where/id"),
            (json!({"id": {"lt": null, "gt": 0}}), "/where/id/lt"),
            (json!({"name": {"mode": "insensitive"}}), "/where/name"),
            (json!({"notes": {"some": null}}), "/where/notes/some"),
        ] {
            let failed = office.ask("staff", json!({"where": filter, "select": {"id": true}})).await.unwrap_err();
            assert_eq!(failed.pointers(), [pointer]);
        }
    }

    async fn the_order_is_total_with_nulls_last(runtime: Runtime) {
        let office = Office::open(runtime).await;
        for (order, names) in [
            (json!([{"colour": "asc"}]), ["Bob", "Ada", "Cy"]),
            (json!([{"colour": "desc"}]), ["Ada", "Bob", "Cy"]),
            (json!([{"team": {"name": "desc"}}]), ["Cy", "Ada", "Bob"]),
            (json!([{"boss": {"name": "asc"}}, {"salary": "desc"}]), ["Cy", "Bob", "Ada"]),
        ] {
            assert_eq!(office.names(json!({"orderBy": order})).await, names);
        }
        assert_eq!(office.names(json!({"skip": 1, "take": 1})).await, ["Bob"]);
    }

    async fn a_cursor_goes_on_after_its_row_in_its_own_order_only(runtime: Runtime) {
        let office = Office::open(runtime).await;
        let order = json!([{"colour": "asc"}]);
        let rows = office.ask("staff", json!({"orderBy": order, "select": {"_cursor": true}})).await.unwrap();
        let after = |at: usize| office.names(json!({"orderBy": order, "after": rows[at]["_cursor"]}));
        assert_eq!((after(0).await, after(2).await), (vec!["Ada".into(), "Cy".into()], vec![]));
        for cursor in [&rows[0]["_cursor"], &json!("nonsense")] {
            let failed = office.ask("staff", json!({"after": cursor, "select": {"id": true}})).await.unwrap_err();
            assert_eq!(failed.pointers(), ["/after"]);
        }
    }

    async fn relations_nest_with_their_own_retrieve_and_counts(runtime: Runtime) {
        let notes = json!({"where": {"page": {"in": [1, 3, 5]}}, "orderBy": [{"page": "desc"}], "skip": 1, "take": 1, "select": {"text": true}});
        let count = json!({"select": {"reports": true, "notes": {"where": {"page": {"gt": 3}}}}});
        let staff = json!({"select": {"notes": notes, "_count": count, "boss": {"select": {"name": true}}}});
        let teams = Office::open(runtime).await.ask("teams", json!({"take": 1, "select": {"staff": staff}})).await;
        assert_eq!(
            teams.unwrap(),
            json!([{"staff": [
                {"notes": [{"text": "Ada 3"}], "_count": {"reports": 2, "notes": 2}},
                {"notes": [{"text": "Bob 3"}], "_count": {"reports": 0, "notes": 2}, "boss": {"name": "Ada"}},
            ]}])
        );
    }

    async fn only_what_is_switched_on_can_be_asked(runtime: Runtime) {
        let office = Office::open(runtime).await;
        let narrow = |retrieve: Value, field| office.call("narrow", Value::Null, retrieve, field);
        let found = narrow(json!({"where": {"id": {"gt": 0}}}), "narrow(where: {id: {gt: 0}}) { id }").await.unwrap();
        assert_eq!(found.as_array().unwrap().len(), 2);
        assert!(narrow(json!({"take": 3}), "narrow(take: 3) { id }").await.unwrap_err().text.contains("take"));
        let relation = narrow(json!({"select": {"team": true}}), "narrow { team { id } }").await.unwrap_err();
        assert!(relation.text.contains("not switched on here, since the function's `#[retrieve("), "{relation:?}");
        for (retrieve, named) in [
            (json!({"take": 101, "select": {"id": true}}), "from 0 to 100"),
            (json!({"select": {"notes": {"take": 51, "select": {"page": true}}}}), "from 0 to 50"),
            (json!({"orderBy": [{"badge": "asc"}], "select": {"id": true}}), "badge"),
            (json!({"select": {"notes": {"select": {"public": true}}}}), "public"),
        ] {
            let failed = office.ask("staff", retrieve).await.unwrap_err();
            assert!(failed.text.contains(named), "{failed:?}");
        }
    }

    async fn depth_counts_filters_and_orders_too(runtime: Runtime) {
        let office = Office::with(runtime, Options::new().max_selection_depth(2), |_| Policies::unrestricted()).await;
        let (id, boss) = (json!({"id": true}), json!({"boss": {"id": {"equals": 1}}}));
        office.ask("staff", json!({"select": {"boss": {"select": id}}, "where": boss})).await.unwrap();
        for retrieve in [
            json!({"select": {"boss": {"select": {"team": {"select": id}}}}}),
            json!({"select": id, "where": {"boss": boss}}),
            json!({"select": id, "orderBy": [{"boss": {"team": {"name": "asc"}}}]}),
            json!({"select": {"reports": {"select": id, "where": boss}}}),
        ] {
            assert_eq!(office.ask("staff", retrieve).await.unwrap_err().code, "selectionTooDeep");
        }
    }

    async fn a_retrieve_that_would_multiply_out_is_refused(runtime: Runtime) {
        let office = Office::open(runtime).await;
        let nested = |take: u32| {
            (0..2).fold(json!({"take": take, "select": {"id": true}}), |inner, _| json!({"take": take, "select": {"reports": inner}}))
        };
        assert_eq!(office.ask("staff", nested(50)).await.unwrap_err().code, "tooManyRows");
        office.ask("staff", nested(30)).await.unwrap();

        let wide = json!({"OR": vec![json!({"id": {"equals": 1}}); 150]});
        let deep = (0..5).fold(json!({}), |inner, _| json!({"reports": {"some": inner}}));
        for (filter, named) in [(wide, "at most 200 conditions"), (deep, "at most 4 relations")] {
            let failed = office.ask("staff", json!({"where": filter, "select": {"id": true}})).await.unwrap_err();
            assert!(failed.text.contains(named), "{failed:?}");
        }
    }
}
