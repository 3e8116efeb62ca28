use std::time::Duration;

use rietveld_app::{Event, Events, Setup};
use rietveld_redis::RedisPlugin;
use rietveld_tests::daemon::{Daemon, free_port};
use serde::{Deserialize, Serialize};

use super::{Mail, Notes, app, assert_wrong};

#[derive(Serialize, Deserialize)]
struct Paid(u32);

impl Event for Paid {
    const NAME: &str = "paid";
}

#[derive(Serialize, Deserialize)]
struct Namesake;

impl Event for Namesake {
    const NAME: &str = "paid";
}

#[tokio::test]
async fn all_listeners_hear_in_order_and_the_sender_gets_their_errors() {
    let (test, notes) = app(|app| {
        app.child(Mail(|app| {
            _ = app
                .listen("receipt", async |paid: Paid| Err(format!("no mail for {}", paid.0).into()))
        }));
        app.listen("second", async |paid: Paid, notes: Notes| notes.add(paid.0 + 1));
        app.listen("first", async |paid: Paid, notes: Notes| notes.add(paid.0))
            .before("self:listener:second");
    });
    let running = test.start().await.unwrap();
    let sent = running.get::<Events>().await.unwrap().send(Paid(5)).await;
    assert_eq!(sent.unwrap_err().to_string(), "`mail:listener:receipt`: no mail for 5");
    assert_eq!(notes.take(), "5, 6");

    let (clash, _) = app(|app| {
        app.listen("a", async |_: Paid| Ok(()));
        app.listen("b", async |_: Namesake| Ok(()));
    });
    assert_wrong(clash, &["`Paid` and `Namesake` are both named `paid`"]);
}

#[tokio::test]
#[ignore = "needs the Redis that tests/interop/run installs"]
async fn events_cross_replicas_in_order_and_again_after_redis_restarts() {
    let root = |app: &mut Setup| {
        app.depends_on(RedisPlugin);
        app.listen("all", async |paid: Paid, notes: Notes| notes.add(paid.0));
        app.listen_locally("own", async |_: Paid, notes: Notes| notes.add("own"));
    };
    let server = Daemon::redis(free_port()).await;
    let replica = async |shares: bool| {
        let (test, notes) = app(root);
        (
            test.set("redis.url", server.url()).set("redis.events", shares).start().await.unwrap(),
            notes,
        )
    };
    let ((one, here), (_two, there), (_three, apart)) =
        (replica(true).await, replica(true).await, replica(false).await);
    let events = one.get::<Events>().await.unwrap();
    let has_heard = async |last: &str| {
        tokio::time::sleep(Duration::from_millis(20)).await;
        there.0.lock().unwrap().iter().any(|note| note == last)
    };
    let story = async {
        for n in 1..=3 {
            events.send(Paid(n)).await.unwrap();
        }
        while !has_heard("3").await {}
        assert_eq!(
            [here.take(), there.take(), apart.take()],
            ["1, own, 2, own, 3, own", "1, 2, 3", ""]
        );

        // As a replica of another release sends it.
        let text = r#"{"format":1,"from":7,"message":{"name":"paid","event":9}}"#;
        assert_eq!(server.ask(&format!("PUBLISH rietveld:events:0 '{text}'")).await, ":2");
        while !has_heard("9").await {}

        let _server = Daemon::redis(server.stop()).await;
        while !has_heard("4").await {
            events.send(Paid(4)).await.unwrap();
        }
        events.send(Paid(5)).await.unwrap();
        one.stop().await.unwrap();
        while !has_heard("5").await {}
    };
    tokio::time::timeout(Duration::from_secs(30), story).await.unwrap();
}
