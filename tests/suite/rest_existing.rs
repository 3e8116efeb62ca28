//! What it takes to move an existing REST API over.

use std::io::Read;

use reqwest::{Method, RequestBuilder, Response};
use rietveld_http::{Cors, Server};
use rietveld_rest::{Rest, Route};
use rietveld_tests::shop::{self, api};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Value, json};

use crate::harness::{Site, escape, send};

fn rest() -> Rest {
    shop::rest(&shop::module())
}

async fn start(rest: Rest) -> Site {
    Site::start(Server::new().mount("/shop", rest)).await
}

fn get(site: &Site, path: &str) -> RequestBuilder {
    site.request(Method::GET, &format!("/shop/v2{path}"))
}

fn header<'a>(response: &'a Response, name: &str) -> &'a str {
    response.headers().get(name).map_or("", |value| value.to_str().unwrap())
}

/// Each part is a name, a file name if it is a file, and the content.
fn multipart(site: &Site, parts: &[(&str, Option<&str>, &str)]) -> RequestBuilder {
    let part = |(name, file, content): &(&str, Option<&str>, &str)| {
        let file = file.map(|file| format!("; filename=\"{file}\"")).unwrap_or_default();
        format!("--B\r\nContent-Disposition: form-data; name=\"{name}\"{file}\r\n\r\n{content}\r\n")
    };
    let request = site
        .request(Method::POST, "/shop/v2/uploads")
        .header("content-type", "multipart/form-data; boundary=B");
    request.body(parts.iter().map(part).collect::<String>() + "--B--\r\n")
}

#[tokio::test]
async fn each_version_has_its_own_routes_and_document() {
    let site = start(rest()).await;
    for (path, status) in [
        ("v1/order/1", 200),
        ("v2/order/1", 404),
        ("v1/orders/1", 404),
        ("v2/orders/1", 200),
        ("v3/orders/1", 404),
        ("orders/1", 404),
    ] {
        assert_eq!(site.get(&format!("/shop/{path}")).await.0, status, "{path}");
    }
    let first = rest().openapi_of_version("/shop", 1).unwrap();
    let paths = first["paths"].as_object().unwrap();
    let orders: Vec<_> = paths.iter().filter(|(path, _)| path.ends_with("{id}")).collect();
    assert!(
        matches!(orders[..], [(path, item)] if path.ends_with("/order/{id}") && item["get"]["deprecated"] == true),
        "{orders:?}"
    );
    let latest = rest().server("https://shop.example").openapi("/shop").unwrap();
    insta::assert_snapshot!(format!("{latest:#}"));
}

#[tokio::test]
async fn headers_and_cookies_are_typed_input() {
    let site = start(rest()).await;
    let (_, order) =
        send(get(&site, "/orders/1").header("x-tenant", "7").header("cookie", "a=b; sid=x%20y"))
            .await;
    assert_eq!((&order["tenant"], &order["note"]), (&json!(7), &json!("x y")));
    let (status, problem) = send(get(&site, "/orders/1").header("x-tenant", "seven")).await;
    assert_eq!((status, &problem["details"]["problems"][0]["pointer"]), (400, &json!("/tenant")));
    // A gateway may vouch for the header, so the query must not stand in for it.
    assert_eq!(send(get(&site, "/orders/1?tenant=7")).await.0, 400);
    assert_eq!(site.post("/shop/v2/lookups", json!({"id": 1})).await.0, 200);
    assert_eq!(site.post("/shop/v2/lookups", json!({"id": 1, "tenant": 7})).await.0, 400);
    assert_eq!(
        send(get(&site, "/orders/1").header("cookie", &b"a=caf\xE9; sid=x"[..])).await.1["note"],
        "x"
    );
}

#[tokio::test]
async fn a_form_is_answered_with_a_cookie_and_a_header_that_stay_text() {
    let site = start(rest()).await;
    let form = |body: String| {
        let request = site.request(Method::POST, "/shop/v2/sessions");
        request.header("content-type", "application/x-www-form-urlencoded").body(body)
    };
    let response =
        form(format!("name={}&remember=on", escape("é; Path=/x\r\nA: b"))).send().await.unwrap();
    assert_eq!(response.status(), 201);
    assert_eq!(
        header(&response, "set-cookie"),
        "sid=%C3%A9%3B%20Path%3D%2Fx%0D%0AA%3A%20b; HttpOnly; SameSite=Lax; Secure; Path=/"
    );
    assert_eq!(header(&response, "x-greeting"), "Hello, %C3%A9; Path=/x%0D%0AA: b");
    assert_eq!(response.json::<Value>().await.unwrap(), json!({"remembered": true}));

    let leave =
        site.request(Method::POST, "/shop/v2/sessions").json(&json!({})).send().await.unwrap();
    assert!(header(&leave, "set-cookie").contains("Max-Age=0"));
    let (status, problem) =
        send(form("name=a".to_owned()).header("origin", "https://other.example")).await;
    assert_eq!((status, &problem["code"]), (403, &json!("foreignOrigin")));
    let bare =
        site.request(Method::POST, "/shop/v2/lookups").header("origin", "https://other.example");
    assert_eq!(send(bare).await.0, 403);
}

#[tokio::test]
async fn files_come_as_parts_or_as_base64() {
    let site = start(rest()).await;
    let large = "z".repeat(2 << 20);
    let parts = [
        ("extras", Some("a"), "1"),
        ("file", Some("é.txt"), &large),
        ("extras", Some(""), ""),
        ("copies", None, "2"),
        ("extras", Some("b"), "22"),
    ];
    let receipt =
        json!({"copies": 2, "name": "é.txt", "start": "zzzzzzzz", "sizes": [2 << 20, 1, 2]});
    assert_eq!(send(multipart(&site, &parts)).await, (200, receipt));

    let inline =
        |data: &str| site.post("/shop/v2/uploads", json!({"copies": 1, "file": {"data": data}}));
    assert_eq!(inline("aGk=").await.1["start"], "hi");
    assert_eq!(inline("@0").await.0, 400);
    let (status, problem) = send(multipart(&site, &[("copies", None, "many")])).await;
    assert_eq!(
        (status, problem["details"]["problems"].as_array().unwrap().len()),
        (400, 2),
        "{problem}"
    );
}

#[tokio::test]
async fn uploads_are_limited_and_a_broken_one_is_named() {
    let module = shop::module();
    let rest = Rest::new(&module)
        .versions(2)
        .route(Route::post("/uploads", api::Upload).upload_limit(2000));
    let site = Site::start(Server::new().mount("/shop", rest).body_limit(100)).await;
    let text = |length| "1".repeat(length);
    for (file, copies, status) in [(1000, 1, 200), (3000, 1, 413), (1, 200, 413)] {
        let parts = [("file", Some("a"), &*text(file)), ("copies", None, &*text(copies))];
        assert_eq!(send(multipart(&site, &parts)).await.0, status);
    }
    assert_eq!(
        send(multipart(&site, &[("file", Some(&text(1100)), "")])).await.1["code"],
        "unreadableBody"
    );
    let broken = multipart(&site, &[])
        .body("--B\r\nContent-Disposition: form-data; name=\"file\"\r\n\r\nhalf");
    assert_eq!(send(broken).await.1["code"], "unreadableBody");
}

#[tokio::test]
async fn text_csv_files_and_redirects_keep_a_users_text_as_text() {
    let site = start(rest()).await;
    let text = get(&site, "/repeat/2").send().await.unwrap();
    assert_eq!(
        [header(&text, "content-type"), header(&text, "x-content-type-options")],
        ["text/plain; charset=utf-8", "nosniff"]
    );
    assert_eq!(text.text().await.unwrap(), "<b><b>");

    let notes = ["a,\"b\"\n", "=1+1", "-5"].map(|note| format!("notes={}", escape(note))).join("&");
    let csv =
        get(&site, &format!("/orders.csv?{notes}")).send().await.unwrap().text().await.unwrap();
    assert_eq!(csv, "id,total,tenant,note\r\n1,5,,\"a,\"\"b\"\"\n\"\r\n2,5,,'=1+1\r\n3,5,,-5\r\n");

    let file = get(&site, &format!("/download?name={}", escape("é\".txt"))).send().await.unwrap();
    assert_eq!(header(&file, "content-disposition"), "attachment; filename*=UTF-8''%C3%A9%22.txt");
    assert_eq!(*file.bytes().await.unwrap(), [0, 159, 255]);

    let moved = get(&site, "/find?words=a+b%0D%0A").send().await.unwrap();
    assert_eq!(
        (moved.status().as_u16(), header(&moved, "location")),
        (303, "/search?q=a%20b%0D%0A")
    );
}

#[tokio::test]
async fn errors_take_the_apis_own_statuses_and_body_and_the_document_follows() {
    #[derive(Serialize, JsonSchema)]
    struct Oops {
        oops: String,
        http: u16,
    }
    let rest = rest().error_status("invalidInput", 422).error_status("removed", 409);
    let rest = rest
        .error_body(|error, status| Oops { oops: error.code().to_owned(), http: status.as_u16() });
    let (document, site) = (rest.openapi("/shop").unwrap(), start(rest).await);
    for (path, status, code) in [
        ("v2/orders/x", 422, "invalidInput"),
        ("v2/orders/13", 410, "removed"),
        ("v1/order/13", 409, "removed"),
        ("v2/orders/0", 404, "noSuchOrder"),
        ("v2/nothing", 404, "noSuchRoute"),
    ] {
        assert_eq!(
            site.get(&format!("/shop/{path}")).await,
            (status, json!({"oops": code, "http": status}))
        );
    }
    let (_, item) = document["paths"]
        .as_object()
        .unwrap()
        .iter()
        .find(|(path, _)| path.ends_with("{id}"))
        .unwrap();
    for status in ["404", "410", "422", "500"] {
        let schema = &item["get"]["responses"][status]["content"]["application/json"]["schema"];
        assert_eq!(schema["$ref"], "#/components/schemas/Oops", "{status}");
    }
    assert!(document["components"]["schemas"]["Oops"].is_object());
}

#[tokio::test]
async fn an_unchanged_answer_is_304() {
    let site = start(rest().etag()).await;
    let tag = header(&get(&site, "/orders/1").send().await.unwrap(), "etag").to_owned();
    let again = |path| send(get(&site, path).header("if-none-match", format!("\"other\", {tag}")));
    assert_eq!(again("/orders/1").await, (304, Value::Null));
    assert_eq!(again("/orders/2").await.0, 200);
}

#[tokio::test]
async fn wide_integers_can_travel_as_strings() {
    let kinds = rietveld_tests::kinds::module(Default::default());
    let rest = Rest::new(&kinds)
        .post("/wide", rietveld_tests::kinds::api::Wide)
        .wide_integers_as_strings();
    let (document, site) = (rest.openapi("/shop").unwrap(), start(rest).await);
    let wide = site
        .post("/shop/wide", json!({"small": 1, "signed": -2, "unsigned": u64::MAX.to_string()}))
        .await;
    assert_eq!(
        wide,
        (200, json!({"small": "1", "signed": "-2", "unsigned": u64::MAX.to_string()}))
    );
    assert_eq!(
        site.post("/shop/wide", json!({"small": "-1", "signed": 0, "unsigned": 0})).await.0,
        400
    );
    let schemas = document["components"]["schemas"].as_object().unwrap();
    assert!(
        schemas.values().any(|schema| schema["properties"]["unsigned"]["type"] == "string"),
        "{schemas:?}"
    );
}

#[tokio::test]
async fn large_answers_are_compressed_for_clients_that_ask() {
    let site = Site::start(Server::new().mount("/shop", rest()).compression()).await;
    let ask = |path, encoding| get(&site, path).header("accept-encoding", encoding).send();
    for (path, encoding) in [("/repeat/2", "gzip"), ("/repeat/1000", "identity")] {
        assert_eq!(header(&ask(path, encoding).await.unwrap(), "content-encoding"), "");
    }
    let (packed, mut text) =
        (ask("/repeat/1000", "br, gzip").await.unwrap().bytes().await.unwrap(), String::new());
    flate2::read::GzDecoder::new(&*packed).read_to_string(&mut text).unwrap();
    assert_eq!(text, "<b>".repeat(1000));
}

#[tokio::test]
async fn a_preflight_runs_nothing_and_errors_carry_cors_headers() {
    let fixture = crate::harness::Fixture::new(Default::default());
    let site = Site::start(
        fixture.server().cors(Cors::origins(["https://App.example:443/"]).credentials()),
    )
    .await;
    let from = |origin, method, path| site.request(method, path).header("origin", origin);
    let preflight = from("https://app.example", Method::OPTIONS, "/api/text")
        .header("access-control-request-method", "POST");
    let preflight =
        preflight.header("access-control-request-headers", "authorization").send().await.unwrap();
    let allowed = ["origin", "methods", "headers", "credentials"]
        .map(|name| header(&preflight, &format!("access-control-allow-{name}")));
    assert_eq!(allowed, ["https://app.example", "POST", "authorization", "true"]);
    assert_eq!(fixture.journal.take(), [""; 0]);

    for (origin, path, allowed) in [
        ("https://app.example", "/api/number?input=x", true),
        ("https://app.example", "/nothing", true),
        ("https://other.example", "/nothing", false),
    ] {
        let response = from(origin, Method::GET, path).send().await.unwrap();
        assert!(response.status().is_client_error());
        assert_eq!(header(&response, "access-control-allow-origin") == origin, allowed);
    }
    let options = site.request(Method::OPTIONS, "/api/text").send().await.unwrap();
    assert_eq!((options.status().as_u16(), header(&options, "allow")), (204, "GET, HEAD, OPTIONS"));
}

#[test]
fn mistakes_in_routes_are_named_together_with_their_fixes() {
    let rest = Rest::new(&shop::module())
        .error_status("gone", 200)
        .route(
            Route::get("/a/{id}", api::Order)
                .header("bad name", "tenant")
                .cookie("sid", "sesion")
                .csv(),
        )
        .route(Route::get("/b", api::Find).redirect(200).since(2).requires("key"))
        .route(Route::post("/c", api::Enter).response_header("X-A", "nothing"))
        .route(Route::post("/e", api::Enter).response_cookie(
            rietveld_rest::SetCookie::new("a").cross_site().insecure(),
            "remembered",
        ))
        .route(Route::get("/d/{times}", api::Repeat).binary().example(json!(-1), json!(5)));
    let server = Server::new().mount("/", rest).cors(Cors::any_origin().credentials());
    insta::assert_snapshot!(server.into_service().err().unwrap());
}
