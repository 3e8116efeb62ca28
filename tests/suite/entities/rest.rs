use reqwest::Method;
use rietveld::Policies;
use rietveld_rest::Rest;
use rietveld_tests::office::{Staff, api};
use serde_json::{Value, json};

use super::driver::Office;
use super::policies::usual;
use crate::harness::Runtime;

#[tokio::test]
async fn the_short_forms_say_the_same_as_the_long_ones() {
    let site = Office::open(Runtime::Rest).await.site;
    let expected = json!([{"id": 3, "team": {"name": "Ops"}}, {"id": 2, "team": {"name": "Core"}}]);
    for query in [
        "select=id,team.name&orderBy=-team.name,+salary",
        "select=id&select=team,%20team.name&orderBy[team][name]=DESC&orderBy[salary]=asc",
        "select[id]=true&select[team][select]=name&orderBy[0][team][name]=desc&orderBy[1][salary]=asc",
        r#"select={"id":true,"team":{"select":{"name":true}}}&orderBy=[{"team":{"name":"desc"}},{"salary":"asc"}]"#,
    ] {
        assert_eq!(
            site.get(&format!("/api/staff?take=2&{query}")).await,
            (200, expected.clone()),
            "{query}"
        );
    }
    let (_, nested) = site.get("/api/member?id=1&select=notes.page,_count.skills&select[notes][orderBy]=-page&select[notes][take]=1").await;
    assert_eq!(nested, json!({"notes": [{"page": 5}], "_count": {"skills": 2}}));
    let (status, misspelt) = site.get("/api/staff?select=id,Name").await;
    assert_eq!(
        (status, &misspelt["details"]["problems"][0]["pointer"]),
        (400, &json!("/select/Name"))
    );
}

#[tokio::test]
async fn the_default_selection_is_the_readable_fields_without_relations() {
    let office = Office::new(Runtime::Rest, |_| {
        let mut rules = Policies::new();
        rules.on::<Staff>().allow((Staff::NAME, Staff::PREFS, Staff::BOSS));
        rules
    });
    assert_eq!(
        office.await.site.get("/api/member?id=2").await.1,
        json!({"name": "Bob", "prefs": {"theme": "dark"}})
    );
}

#[tokio::test]
async fn following_the_links_visits_every_visible_row_once_and_the_total_agrees() {
    let site = Office::new(Runtime::Rest, usual).await.site;
    let mut next = Some(
        "/api/notes?select=text&orderBy=-page&where[book][not]=Bob&skip=1&take=2&total=true"
            .to_owned(),
    );
    let mut texts = Vec::new();
    while let Some(path) = next.take() {
        let response = site.request(Method::GET, &path).send().await.unwrap();
        assert_eq!(response.headers()["x-total-count"], "6");
        let link = response.headers().get("link").map(|link| link.to_str().unwrap());
        next = link.map(|link| link.strip_suffix(">; rel=\"next\"").unwrap()[1..].to_owned());
        texts.extend(
            response
                .json::<Vec<Value>>()
                .await
                .unwrap()
                .into_iter()
                .map(|mut row| row["text"].take()),
        );
    }
    assert_eq!(texts, ["Cy 5", "Ada 3", "Cy 3", "Ada 1", "Cy 1"]);
}

#[tokio::test]
async fn the_document_describes_what_is_switched_on_and_fits_any_selection() {
    let document = Rest::new(api::definition()).expose_all().openapi("").unwrap();
    let operation = |name: &str| &document["paths"][format!("/{name}")]["get"];
    let names = |name| {
        operation(name)["parameters"]
            .as_array()
            .unwrap()
            .iter()
            .map(|p| p["name"].clone())
            .collect::<Value>()
    };
    assert_eq!(
        names("staff"),
        json!(["select", "where", "orderBy", "take", "skip", "after", "total"])
    );
    assert_eq!((names("narrow"), names("member")), (json!(["where"]), json!(["id", "select"])));
    let not = |name: &str| &document["components"]["schemas"][name]["properties"]["NOT"];
    assert_eq!(not("StaffWhereInput")["$ref"], "#/components/schemas/StaffWhereInput.inner");
    assert_eq!(not("StaffWhereInput.inner")["type"], "object");
    let responses = &operation("staff")["responses"];
    assert!(
        responses["200"]["headers"]["X-Total-Count"].is_object() && responses["403"].is_object()
    );

    let (_, rows) = Office::open(Runtime::Rest)
        .await
        .site
        .get("/api/staff?select=phone,boss.team,_count,_cursor")
        .await;
    let schema = json!({"allOf": [responses["200"]["content"]["application/json"]["schema"]], "components": document["components"]});
    assert!(
        jsonschema::is_valid(&schema, &rows)
            && !jsonschema::is_valid(&schema, &json!([{"id": "1"}]))
    );
    assert!(!document.to_string().contains("x-rietveld"));
}

#[tokio::test]
async fn a_short_form_cannot_multiply_its_key() {
    let path = format!("/api/staff?select[{}][select]={}", "a".repeat(9000), ",".repeat(9000));
    let (status, problem) = Office::open(Runtime::Rest).await.site.get(&path).await;
    assert!(status == 400 && problem.to_string().contains("too many items"), "{problem}");
}
