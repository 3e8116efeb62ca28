use rietveld_graphql::GraphQl;
use rietveld_tests::office::api;
use serde_json::json;

use super::driver::Office;
use super::policies::usual;
use crate::harness::Runtime;

#[test]
fn the_schema_describes_arguments_masks_and_connections() {
    let graphql = GraphQl::new(api::definition())
        .expose(api::Directory)
        .expose(api::Narrow)
        .expose(api::Member);
    insta::assert_snapshot!(graphql.sdl().unwrap());
}

#[tokio::test]
async fn aliases_of_one_relation_are_independent() {
    let query = "query($page: Int) { member(id: 1) {
        early: notes(where: {page: {lt: $page}}) { text }
        __typename
        late: notes(where: {page: {gt: $page}}, take: 1) { page text: book }
        a: _count { notes } b: _count { notes(where: {page: {equals: 1}}) }
        prefs { look: theme }
    } }";
    let response =
        Office::open(Runtime::GraphQl).await.site.graphql_with(query, json!({"page": 2})).await;
    assert_eq!(
        response["data"]["member"].to_string(),
        json!({
            "early": [{"text": "Ada 1"}],
            "__typename": "Staff",
            "late": [{"page": 3, "text": "Ada"}],
            "a": {"notes": 5},
            "b": {"notes": 1},
            "prefs": {"look": "dark"},
        })
        .to_string()
    );
}

#[tokio::test]
async fn a_variable_that_is_null_or_left_out_never_widens_a_filter() {
    let site = Office::open(Runtime::GraphQl).await.site;
    let query = "query($id: Int) { staff(where: {id: {equals: $id}}) { id } }";
    assert_eq!(site.graphql_with(query, json!({"id": null})).await, json!({"data": {"staff": []}}));
    assert_eq!(
        site.graphql_with(query, json!({})).await["errors"][0]["extensions"]["code"],
        "INVALID_INPUT"
    );
}

#[tokio::test]
async fn a_cached_plan_serves_each_caller_under_its_own_policies() {
    let mut office = Office::new(Runtime::GraphQl, usual).await;
    for (me, salary) in [("1", 300), ("2", 100), ("1", 300)] {
        office.me = me;
        assert_eq!(
            office.ask("staff", json!({"select": {"salary": true}})).await.unwrap(),
            json!([{"salary": salary}])
        );
    }
}

#[tokio::test]
async fn a_connection_pages_with_cursors_and_counts_what_is_visible() {
    let site = Office::new(Runtime::GraphQl, usual).await.site;
    let query =
        "query($after: String) { directory(first: 2, after: $after, orderBy: {name: desc}) {
        totalCount
        edges { cursor node { name notes(take: 1) { page } } }
        nodes { id }
        pageInfo { __typename hasNextPage hasPreviousPage endCursor }
    } }";
    let first = site.graphql(query).await["data"]["directory"].take();
    assert_eq!(
        (&first["totalCount"], &first["nodes"]),
        (&json!(3), &json!([{"id": 3}, {"id": 2}]))
    );
    assert_eq!(first["edges"][0]["node"], json!({"name": "Cy", "notes": [{"page": 1}]}));
    let end = &first["edges"][1]["cursor"];
    assert_eq!(
        first["pageInfo"],
        json!({"__typename": "PageInfo", "hasNextPage": true, "hasPreviousPage": false, "endCursor": end})
    );

    let second = site.graphql_with(query, json!({"after": end})).await["data"]["directory"].take();
    assert_eq!(
        (&second["nodes"], &second["pageInfo"]["hasNextPage"]),
        (&json!([{"id": 1}]), &json!(false))
    );
    assert_eq!(second["pageInfo"]["hasPreviousPage"], true);
}

#[tokio::test]
async fn a_function_without_a_retrieve_refuses_arguments_below_it() {
    let response = Office::open(Runtime::GraphQl)
        .await
        .site
        .graphql("{ everyone { notes(take: 1) { page } } }")
        .await;
    assert!(
        response["errors"][0]["message"]
            .as_str()
            .unwrap()
            .contains("/notes/take: not switched on here, since the function takes no `Retrieve`"),
        "{response}"
    );
}

#[tokio::test]
async fn a_row_that_is_in_no_list_has_no_next_row_and_an_empty_cursor() {
    let site = Office::open(Runtime::GraphQl).await.site;
    let query =
        "{ member(id: 1) { _cursor } assets(skip: 1, take: 1) { ...Place kit { ...Place } } }
        fragment Place on Asset { _hasNext _cursor }";
    let data = site.data(query).await;
    assert_eq!(data["member"], json!({"_cursor": ""}));
    let asset = &data["assets"][0];
    assert_eq!(asset["kit"], json!({"_hasNext": false, "_cursor": ""}));
    assert_eq!(asset["_hasNext"], true);
    let rest = site.data(&format!("{{ assets(after: {}) {{ id }} }}", asset["_cursor"])).await;
    assert_eq!(rest["assets"], json!([{"id": 3}]));
}
