use reqwest::Method;
use rietveld::Options;
use rietveld_http::{Head, Server, Source};
use rietveld_rest::{Rest, Route};
use rietveld_tests::{kinds, lab};
use serde_json::{Value, json};

use crate::harness::{Fixture, Site, escape, send, start};

async fn routed() -> Site {
    let rest = Fixture::new(Options::new())
        .rest()
        .get("/branches/{input}", kinds::api::Text)
        .get("/rows/{input}", kinds::api::Number)
        .patch("/people/{id}", lab::api::Rename)
        .route(Route::post("/orders", lab::api::Place).status(201).query(["count"]))
        .delete("/orders/{item}", lab::api::Place)
        .post("/external", kinds::api::External)
        .post("/internal", kinds::api::Internal)
        .post("/adjacent", kinds::api::Adjacent)
        .post("/untagged", kinds::api::Untagged)
        .post("/payment", kinds::api::Payment)
        .post("/folder", kinds::api::Folder)
        .post("/job", kinds::api::Job);
    Site::start(Server::new().mount("/v1", rest)).await
}

fn problems(body: &Value) -> Vec<String> {
    let problems = body["details"]["problems"].as_array().unwrap_or_else(|| panic!("{body}"));
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    problems.iter().map(|p| format!("{} {}", text(&p["pointer"]), text(&p["message"]))).collect()
}

#[tokio::test]
async fn a_path_value_is_routed_first_and_decoded_once() {
    let site = routed().await;
    for name in ["fix/login", "50%", "a+b", "%2F", "é"] {
        assert_eq!(site.get(&format!("/v1/branches/{}", escape(name))).await, (200, json!(name)));
    }
    assert_eq!(site.get("/v1/branches/a+b").await.1, "a+b");
    assert_eq!(site.get("/v1/rows/0").await, (200, json!(0)));
    assert_eq!(problems(&site.get("/v1/rows/x").await.1), [" expected an integer, found a string"]);
    assert!(problems(&site.get("/v1/branches/%E9").await.1)[0].contains("not UTF-8"));
}

#[tokio::test]
async fn the_path_the_query_and_the_body_make_one_input() {
    let site = routed().await;
    let order = json!({"item": "tea", "count": 2});
    assert_eq!(site.post("/v1/orders?count=2", json!({"item": "tea"})).await, (201, order.clone()));
    assert_eq!(send(site.request(Method::DELETE, "/v1/orders/tea?count=2")).await, (200, order));
    let patch = |body: Value| send(site.request(Method::PATCH, "/v1/people/1").json(&body));
    assert_eq!(patch(json!({"nickname": null})).await.1, "Null");
    assert_eq!(send(site.request(Method::PATCH, "/v1/people/1")).await.1, "Absent");
    assert_eq!(
        problems(&patch(json!({"id": 2})).await.1),
        ["/id given twice, with different values"]
    );
}

#[tokio::test]
async fn nothing_that_was_sent_is_dropped_in_silence() {
    let site = routed().await;
    let (_, stray) = site.post("/v1/orders?count=2&item=x", json!({"item": "tea"})).await;
    assert_eq!(problems(&stray), ["/item not a query parameter of this route"]);
    let with_body =
        site.request(Method::DELETE, "/v1/orders/tea?count=2").json(&json!({"count": 3}));
    assert_eq!(problems(&send(with_body).await.1), [" this route takes no body"]);
}

#[tokio::test]
async fn a_query_string_is_converted_by_the_schema() {
    let (site, _) = start().await;
    let search =
        async |query: &str| site.get(&format!("/api/search?size=20&code=007{query}")).await.1;
    let plain = search("").await;
    assert_eq!(
        (&plain["size"], &plain["code"], &plain["tag"]),
        (&json!(20), &json!("007"), &Value::Null)
    );
    assert_eq!(search("&tag=a").await["tag"], json!(["a"]));
    assert_eq!(search("&tag=a+b&tag=c,d").await["tag"], json!(["a b", "c,d"]));
    assert_eq!(search("&tag[]=a&tag[]=b").await["tag"], json!(["a", "b"]));
    assert_eq!(search("&level=High").await["level"], "High");
    assert_eq!(search("&near%5Bx%5D=1&near[y]=2.5").await["near"], json!({"x": 1, "y": 2.5}));
    assert_eq!(search("&path[0][x]=1&path[0][y]=2.5").await["path"], json!([{"x": 1, "y": 2.5}]));
    assert_eq!(
        problems(&search("&ratio=NaN&min=many&max=1&Level=High").await),
        [
            "/ratio expected a number or null, found a string",
            "/min expected an integer, found a string",
            "/Level unknown field; it is spelled `level`, exactly",
        ]
    );
    assert_eq!(site.get("/api/numbers").await.1, json!([]));
    assert_eq!(site.get("/api/maybe").await, (200, Value::Null));
    assert_eq!(
        site.get("/api/internal?type=circle&radius=2").await.1,
        json!({"type": "circle", "radius": 2})
    );
    assert_eq!(problems(&site.get("/api/number").await.1), [" missing; expected an integer"]);
}

#[tokio::test]
async fn every_enum_tagging_passes_through_a_body() {
    let site = routed().await;
    let point = json!({"x": 1, "y": 2.5});
    for (path, value) in [
        ("external", json!("cash")),
        ("external", json!({"split": {"parts": 2}})),
        ("internal", json!({"type": "at", "x": 1, "y": 2.5})),
        ("adjacent", json!({"t": "at", "c": point})),
        ("untagged", point),
        ("payment", json!({"amount": 5, "Card": "x"})),
        (
            "folder",
            json!({"name": "a", "entries": [{"Sub": {"name": "b", "entries": [{"File": "c"}]}}]}),
        ),
    ] {
        assert_eq!(site.post(&format!("/v1/{path}"), value.clone()).await, (200, value));
    }
    let (status, body) = site.post("/v1/untagged", json!({"id": "seven"})).await;
    assert_eq!(
        (status, problems(&body)),
        (400, vec!["/id expected an integer, found a string".to_owned()])
    );
    assert_eq!(site.post("/v1/job", json!({"labels": []})).await.1, json!({"retries": 0}));
    assert_eq!(
        problems(&site.post("/v1/job", json!({})).await.1),
        ["/labels missing; expected a list"]
    );
}

#[tokio::test]
async fn an_error_is_a_problem_with_the_status_of_its_kind() {
    let (site, _) = start().await;
    let place =
        |item| site.request(Method::POST, "/api/place").json(&json!({"item": item, "count": 1}));
    let response = place("gone").send().await.unwrap();
    assert_eq!(response.headers()["content-type"], "application/problem+json");
    assert_eq!(
        response.json::<Value>().await.unwrap(),
        json!({
            "title": "Conflict",
            "status": 409,
            "detail": "There are not that many.",
            "code": "outOfStock",
            "details": {"inStock": 2},
        })
    );
    for (item, status) in [("what", 404), ("royal", 403), ("", 400), ("db", 500), ("panic", 500)] {
        assert_eq!(send(place(item)).await.0, status, "{item}");
    }
    let anonymous = site.request(Method::GET, "/api/whoami").send().await.unwrap();
    assert_eq!(
        (anonymous.status().as_u16(), &anonymous.headers()["www-authenticate"]),
        (401, &"Bearer".parse().unwrap())
    );
    assert_eq!(site.get("/api/nothing").await, (204, Value::Null));
}

#[tokio::test]
async fn head_and_wrong_methods_are_answered_as_http_asks() {
    let site = routed().await;
    let head = site.request(Method::HEAD, "/v1/rows/123").send().await.unwrap();
    assert_eq!(
        (head.status().as_u16(), head.headers()["content-length"].as_bytes()),
        (200, &b"3"[..])
    );
    assert!(head.bytes().await.unwrap().is_empty());
    let put = site.request(Method::PUT, "/v1/rows/1").send().await.unwrap();
    assert_eq!(
        (put.status().as_u16(), put.headers()["allow"].as_bytes()),
        (405, &b"GET, HEAD, OPTIONS"[..])
    );
    for path in ["/v1/nope", "/v1", "/v1rows/1", "/"] {
        assert_eq!(site.get(path).await.1["code"], "noSuchRoute");
    }
}

#[tokio::test]
async fn a_body_has_to_be_labelled_as_json() {
    let site = routed().await;
    let post =
        |label: &str| site.request(Method::POST, "/v1/external").header("content-type", label);
    for label in ["Application/JSON; charset=UTF-8", "application/merge-patch+json"] {
        assert_eq!(send(post(label).body("\u{feff}\"cash\"\r\n")).await, (200, json!("cash")));
    }
    let (status, body) = send(post("application/x-www-form-urlencoded").body("\"cash\"")).await;
    assert_eq!((status, &body["code"]), (415, &json!("unsupportedMediaType")));
    assert!(
        problems(&send(post("application/json").body("{")).await.1)[0].contains("line 1 column 1")
    );
}

#[tokio::test]
async fn a_closure_can_supply_the_context_input() {
    let lab = Fixture::new(Options::new()).lab;
    let source = Source::new(&lab, |head: &Head| {
        rietveld::Credentials::from_bearer(head.headers["x-user"].to_str().unwrap())
    });
    let site = Site::start(Server::new().mount("/", Rest::new(source).expose_all())).await;
    assert_eq!(
        send(site.request(Method::GET, "/whoami").header("x-user", "bo")).await.1,
        "bo (member)"
    );
    // The closure panics without its header, which must cost one request and no more.
    assert_eq!(site.get("/whoami").await.0, 500);
}

#[tokio::test]
async fn the_bearer_scheme_is_read_in_any_letter_case() {
    let (site, _) = start().await;
    let request = site.request(Method::GET, "/api/whoami").header("AUTHORIZATION", "bEARER  ada");
    assert_eq!(send(request).await.1, "ada (member)");
}
