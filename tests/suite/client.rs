//! The generated client, in process and over HTTP.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::StreamExt;
use rietveld::{
    Ask, CallError, Connection, Credentials, Failure, Options, Outcome, Patch, Policies, handler,
};
use rietveld_http::http::StatusCode;
use rietveld_http::runtime::{Endpoint, Request, empty, json};
use rietveld_http::{Server, Tls};
use rietveld_rpc::{Remote, Rpc};
use rietveld_tests::feeds::{self, FeedError, Tick};
use rietveld_tests::lab::{self, AuthError, Order, OrderError, Renaming};
use rietveld_tests::office::{self, Staff, Team};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::net::{TcpListener, TcpStream};

use crate::entities::driver::Office;
use crate::harness::{Fixture, Runtime, Site};

fn code<T, E, M>(outcome: Result<T, CallError<E, M>>) -> String {
    let Err(CallError::Other(error)) = outcome else { panic!("no untyped error") };
    error.code().to_owned()
}

#[tokio::test]
async fn the_same_client_gives_typed_outputs_and_errors_in_process_and_over_http() {
    let fixture = Fixture::new(Options::new());
    let site = Site::start(fixture.server()).await;
    for client in [lab::api::Client::new(fixture.lab.clone()), lab::api::Client::new(site.remote())]
    {
        let order = |item: &str| Order { item: item.into(), count: 1 };
        assert_eq!(client.place(order("TEA")).await, Ok(order("tea")));
        assert_eq!(
            client.place(order("gone")).await,
            Err(CallError::Function(OrderError::OutOfStock { in_stock: 2 }))
        );
        assert_eq!(client.whoami().await, Err(CallError::Module(AuthError::SignInFirst)));
        assert_eq!(code(client.place(order("")).await), "invalidInput");
        assert_eq!(code(client.mean(vec![f64::NAN]).await), "invalidInput");
        for (nickname, state) in [(Patch::Absent, "Absent"), (Patch::Null, "Null")] {
            assert_eq!(client.rename(Renaming { id: 1, nickname }).await.unwrap(), state);
        }
        let root =
            lab::api::Client::new(client.connection.credentials(Credentials::from_bearer("root")));
        assert_eq!(root.wipe_everything().await, Ok(true));
        assert_eq!(
            root.whoami().credentials(Credentials::from_bearer("ada")).await.unwrap(),
            "ada (member)"
        );

        assert_eq!(
            code(root.slow_read("r".into()).deadline(Duration::from_millis(100)).await),
            "deadlineExceeded"
        );
        fixture.journal.saw("dropped r").await;
        fixture.journal.take();
    }
}

#[tokio::test]
async fn a_retrieve_comes_back_with_its_page() {
    let office = Office::new(Runtime::Rpc, |_| Policies::unrestricted()).await;
    let client = office::api::Client::new(office.site.remote());
    let ask = || {
        Ask::new()
            .select(Staff::NAME)
            .one(Staff::TEAM, Ask::new())
            .order_by(Staff::NAME.desc())
            .take(2)
            .total()
    };
    let first = client.staff().retrieve(ask()).await.unwrap();
    assert_eq!(
        (
            first[0].get(Staff::NAME).unwrap(),
            first[0].one(Staff::TEAM).unwrap().get(Team::NAME).unwrap()
        ),
        ("Cy".into(), "Ops".into())
    );
    let rest =
        client.staff().retrieve(ask().after(first.page().next.as_ref().unwrap())).await.unwrap();
    assert_eq!((first.page().total, rest.len(), &rest.page().next), (Some(3), 1, &None));
}

#[tokio::test]
async fn an_entity_with_withheld_fields_is_read_as_a_row() {
    let office = Office::new(Runtime::Rpc, |_| {
        let mut rules = Policies::new();
        rules.on::<Staff>().allow((Staff::ID, Staff::NAME));
        rules
    })
    .await;
    let client = office::api::Client::new(office.site.remote());
    assert_eq!(code(client.everyone().await), "unreadableAnswer");
    let rows = client.everyone().read_as::<Vec<rietveld::Row<Staff>>>().await.unwrap();
    assert_eq!(rows[0].get(Staff::NAME).unwrap(), "Ada");
}

#[tokio::test]
async fn a_stream_is_typed_and_says_so_when_it_breaks_off() {
    let site = Site::start(
        Server::new().mount("/rpc", Rpc::new(&feeds::module(&feeds::Gauge::default()))),
    )
    .await;
    let client = feeds::api::Client::new(site.remote());
    let items: Vec<_> = client.failing(false).await.unwrap().collect().await;
    assert!(matches!(items[..], [Ok(Tick { n: 1 }), Err(CallError::Function(FeedError::Dry))]));
    let small = feeds::api::Client::new(site.remote().answer_limit(1000));
    assert_eq!(code(small.flood().await.unwrap().next().await.unwrap()), "unreadableAnswer");
    let mut idle = client.idle().await.unwrap();
    idle.next().await.unwrap().unwrap();
    let _stopping = site.stop();
    assert_eq!(code(idle.next().await.unwrap()), "unavailable");
}

#[tokio::test]
async fn only_queries_are_tried_again_and_metadata_and_the_deadline_go_along() {
    let attempts = Arc::new(AtomicUsize::new(0));
    let flaky = Endpoint::new(attempts.clone(), async |attempts: Arc<_>, request: Request| {
        let headers = &request.head().headers;
        assert!(
            headers["x-tenant"] == "7"
                && headers["rietveld-timeout"].to_str().unwrap().parse::<u32>().unwrap() <= 20_000
        );
        match AtomicUsize::fetch_add(&attempts, 1, Ordering::SeqCst) % 3 {
            2 => json(StatusCode::OK, r#"{"jsonrpc": "2.0", "id": 1, "result": "at last"}"#),
            _ => empty(StatusCode::BAD_GATEWAY),
        }
    });
    let site = Site::start(Server::new().mount("/rpc", flaky)).await;
    let connection = Connection::new(site.remote().attempts(3))
        .credentials(Credentials::anonymous().with_metadata("x-tenant", "7"));
    let client = lab::api::Client::new(connection.deadline(Duration::from_secs(20)));
    assert_eq!(
        (client.whoami().await.unwrap(), attempts.load(Ordering::SeqCst)),
        ("at last".into(), 3)
    );
    assert_eq!(
        (code(client.slow_write("w".into()).await), attempts.load(Ordering::SeqCst)),
        ("unavailable".into(), 4)
    );
    assert_eq!(
        code(client.whoami().credentials(Credentials::from_bearer("a\r\nx-admin: 1")).await),
        "invalidInput"
    );
}

#[tokio::test]
async fn the_server_keeps_to_the_callers_shorter_deadline() {
    let (site, _) = crate::harness::start().await;
    let body = serde_json::json!({"jsonrpc": "2.0", "id": 1, "method": "slowRead", "params": {"input": "r"}});
    let request =
        site.request(reqwest::Method::POST, "/rpc").header("rietveld-timeout", "20").json(&body);
    assert_eq!(
        crate::harness::send(request).await.1["error"]["message"],
        "The call passed its deadline of 20ms, and was cancelled."
    );
}

#[tokio::test]
async fn calls_share_a_connection_and_a_wrong_address_is_named() {
    let (site, _) = crate::harness::start().await;
    let proxy = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let client = |url: String| lab::api::Client::new(Remote::new(&url).unwrap().attempts(1));
    let (proxied, address) =
        (client(format!("http://{}/rpc", proxy.local_addr().unwrap())), site.address);
    let only = tokio::spawn(async move {
        let (mut one, _) = proxy.accept().await.unwrap();
        drop(proxy);
        tokio::io::copy_bidirectional(&mut one, &mut TcpStream::connect(address).await.unwrap())
            .await
    });
    for _ in 0..5 {
        proxied.nothing().await.unwrap();
    }
    only.abort();
    _ = only.await;
    assert_eq!(code(proxied.nothing().await), "unavailable");
    let astray = client(format!("http://{address}/other")).nothing().await.unwrap_err().to_string();
    assert!(astray.contains("404 Not Found, and is not JSON-RPC"), "{astray}");
    for url in ["", "blog:4000", "ftp://blog/rpc", "http://me:hush@blog/rpc"] {
        assert!(
            Remote::new(url).is_err_and(|mistake| !mistake.to_string().contains("hush")),
            "{url}"
        );
    }
}

#[tokio::test]
async fn over_tls_only_a_trusted_certificate_will_do() {
    let own = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let tls = Tls::from_pem(own.cert.pem(), own.signing_key.serialize_pem()).unwrap();
    let site = Site::start(Fixture::new(Options::new()).server().tls(tls)).await;
    let remote = Remote::new(&format!("https://{}/rpc", site.address)).unwrap().attempts(1);
    assert_eq!(code(lab::api::Client::new(remote.clone()).nothing().await), "unavailable");
    let damaged = own.cert.pem().replacen("MII", "AAA", 1);
    assert!(remote.clone().trust_only(damaged).unwrap_err().to_string().contains("damaged"));
    lab::api::Client::new(remote.trust_only(own.cert.pem()).unwrap()).nothing().await.unwrap();
}

/// It also has the name of the generated struct.
#[derive(Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Client {
    name: String,
}

#[derive(Serialize, JsonSchema)]
struct Newer {
    name: String,
    age: u8,
}

#[derive(Failure)]
enum NewError {
    #[failure(conflict)]
    Novel,
}

#[rietveld::module]
mod old {
    #[query]
    async fn client(fails: bool) -> Vec<Client>;
}

#[rietveld::module]
mod new {
    #[query]
    async fn client(fails: bool) -> Result<Vec<Newer>, NewError>;
}

#[tokio::test]
async fn an_older_client_survives_new_fields_and_new_codes() {
    let client = async |fails: bool| -> Outcome<_, NewError> {
        if fails {
            Err(NewError::Novel.into())
        } else {
            Ok(vec![Newer { name: "Ada".into(), age: 36 }])
        }
    };
    let module = new::implement(new::Functions { client: handler(client) }).build().unwrap();
    let site = Site::start(Server::new().mount("/rpc", Rpc::new(&module))).await;
    let old = old::Client::new(site.remote());
    assert_eq!(old.client(false).await.unwrap(), [Client { name: "Ada".into() }]);
    let Err(CallError::Other(error)) = old.client(true).await else { panic!() };
    assert_eq!((error.code(), error.kind()), ("novel", rietveld::ErrorKind::Conflict));
}
