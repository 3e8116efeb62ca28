use reqwest::Method;
use rietveld_app::{App, Setup, value};
use rietveld_http::http::{Request, Response, StatusCode};
use rietveld_http::runtime::{Endpoint, json};
use rietveld_http::{Bytes, Files, Server, Service, WebAddress, WebSetup};
use serde_json::json;
use tower::ServiceExt;

use super::{Mail, Notes, Root, app, assert_wrong};

async fn ask(service: &Service, request: &str, body: &'static str) -> (u16, String, Response<()>) {
    let (method, path) = request.split_once(' ').unwrap();
    let request = Request::builder().method(method).uri(path).body(axum::body::Body::from(body));
    let (head, body) = service.clone().oneshot(request.unwrap()).await.unwrap().into_parts();
    let body = axum::body::to_bytes(axum::body::Body::new(body), usize::MAX).await.unwrap();
    (head.status.as_u16(), String::from_utf8(body.into()).unwrap(), Response::from_parts(head, ()))
}

fn hook(app: &mut Setup) {
    app.route(Method::POST, "/hook", async |request: Request<Bytes>, notes: Notes| {
        notes.add(str::from_utf8(request.body())?.parse::<u8>()?)?;
        Ok(Response::new("thanks".into()))
    });
}

#[tokio::test]
async fn plugins_add_routes_mounts_and_limits_to_one_server_that_a_test_calls_with_no_port() {
    let (test, notes) = app(|app| {
        app.child(Mail(hook));
        app.route(Method::GET, "/hook", async |_: Request<Bytes>| {
            Ok(Response::new("hello".into()))
        });
        app.mount("/about", async || Ok(json!("shop")));
        app.route(Method::GET, "/deep/one", async |_: Request<Bytes>| {
            Ok(Response::new("exact".into()))
        });
        app.mount("/deep", async || {
            Ok(Endpoint::new((), async |_, _| json(StatusCode::OK, "\"below\"")))
        });
        app.server("small", async |server: Server| Ok(server.body_limit(3)));
    });
    let running = test.start().await.unwrap();
    assert_eq!(running.get::<WebAddress>().await.unwrap().get(), None);
    let service = running.get::<Service>().await.unwrap();
    for (request, body, status, text) in [
        ("POST /hook", "7", 200, "thanks"),
        ("GET /hook", "", 200, "hello"),
        ("PUT /hook", "", 405, "Use POST, GET, HEAD"),
        ("POST /hook/more", "", 404, "noSuchRoute"),
        ("POST /hook", "1234", 413, "limit of 3"),
        ("POST /hook", "x", 500, "An internal error occurred."),
        ("GET /about", "", 200, "shop"),
        ("GET /deep/one", "", 200, "exact"),
        ("GET /deep/one/more", "", 200, "below"),
        ("GET /readyz", "", 200, "ok"),
    ] {
        let answer = ask(&service, request, body).await;
        assert!(answer.0 == status && answer.1.contains(text), "{request}: {answer:?}");
    }
    assert_eq!(notes.take(), "7");
    running.shut_down();
    assert_eq!(ask(&service, "GET /readyz", "").await.0, 503);

    let (twice, _) = app(|app| {
        app.child(Mail(hook));
        hook(app);
    });
    assert_wrong(twice, &["`mail:route:POST /hook` and `root:route:POST /hook` clash"]);
}

#[tokio::test]
async fn static_files_stay_inside_their_folder() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir_all(folder.path().join("public/deep")).unwrap();
    for (name, text) in
        [("public/deep/index.html", "page"), ("public/.env", "secret"), ("outside", "secret")]
    {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let root = Root(|app| {
        app.bind(value(Files::new("absent")));
        app.mount("/files", async |files: Files| Ok(files));
    });
    let absent = App::new(Root(root.0)).test().start().await.err().unwrap().to_string();
    assert!(absent.contains("mount `/files`: cannot read \"absent\""), "{absent}");

    let test = App::new(root).test().rebind(value(Files::new(folder.path().join("public"))));
    let running = test.start().await.unwrap();
    let service = running.get::<Service>().await.unwrap();
    let (status, text, head) = ask(&service, "GET /files/deep/", "").await;
    assert_eq!(
        (status, &*text, head.headers()["content-type"].to_str().unwrap()),
        (200, "page", "text/html")
    );
    assert_eq!(ask(&service, "GET /files/deep", "").await.2.headers()["location"], "/files/deep/");
    for path in
        [".env", "%2eenv", "../outside", "deep/..%2f..%2foutside", "/deep", "missing", "%00"]
    {
        assert_eq!(ask(&service, &format!("GET /files/{path}"), "").await.0, 404, "{path}");
    }
}
