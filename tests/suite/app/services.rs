use std::sync::Arc;

use rietveld::{Credentials, Outcome};
use rietveld_app::Phase::Start;
use rietveld_app::{Named, Setup, per_call, singleton, transient, value};

use super::{Billing, Mail, Notes, Stock, app, assert_wrong, started};

trait Mailer: Send + Sync {
    fn name(&self) -> &str;
}

impl Mailer for &'static str {
    fn name(&self) -> &str {
        self
    }
}

fn mailer(name: &'static str) -> rietveld_app::Factory<Arc<dyn Mailer>> {
    value(Arc::new(name) as Arc<dyn Mailer>)
}

struct Backup;

#[tokio::test]
async fn a_trait_is_bound_by_name_rebound_and_unbound() {
    let (test, _) = app(|app| {
        app.child(Stock(|app| _ = app.rebind(mailer("rebound"))));
        app.child(Mail(|app| {
            app.bind(mailer("first"));
            app.bind(mailer("backup").named::<Backup>());
            app.bind(value(1_u8));
            app.bind(value(1_u16));
        }));
        app.child(Billing(|app| _ = app.bind(mailer("second"))));
        app.unbind::<u8>();
    });
    let running = test.rebind(value(2_u16)).start().await.unwrap();
    assert_eq!(running.get::<Arc<dyn Mailer>>().await.unwrap().name(), "rebound");
    assert_eq!(running.get::<Named<Arc<dyn Mailer>, Backup>>().await.unwrap().name(), "backup");
    assert_eq!(running.get::<u16>().await, Ok(2));
    assert!(running.is_bound::<u16>() && !running.is_bound::<u8>());
    assert_eq!(running.get::<u8>().await.unwrap_err().to_string(), "`u8` is not bound");
}

#[tokio::test]
async fn a_singleton_is_made_once_and_a_transient_for_each_taker() {
    let root = |app: &mut Setup| {
        app.bind(singleton(async |notes: Notes| notes.add("single").map(|()| 1_u8)));
        app.bind(transient(async |notes: Notes, one: u8| {
            notes.add("fresh").map(|()| u16::from(one))
        }));
        app.hook(Start, "a", async |_: u16, _: u8, _: u16| Ok(()));
        app.hook(Start, "b", async |_: u16, _: u8| Ok(()));
    };
    assert_eq!(started(root).await, "single, fresh, fresh, fresh");
}

#[tokio::test]
async fn contributions_are_gathered_in_the_order_of_the_plan() {
    let (test, _) = app(|app| {
        app.gather::<char>();
        app.contribute("letter", "a", async || Ok(b'a'), char::from);
        app.contribute("letter", "b", async || Ok(b'b'), char::from).before("self:letter:a");
    });
    assert_eq!(test.start().await.unwrap().get::<Vec<char>>().await.unwrap(), ['b', 'a']);
}

#[test]
fn wrong_wiring_is_reported_with_its_chain() {
    let (test, _) = app(|app| {
        app.bind(singleton(async |_: Vec<String>| Ok(1_u8)));
        app.hook(Start, "deep", async |_: u8| Ok(()));
        app.bind(singleton(async |_: i16| Ok(1_i8)));
        app.bind(transient(async |_: i8| Ok(1_i16)));
        app.bind(per_call(async |_: Credentials| -> Outcome<u32> { Ok(1) }));
        app.bind(transient(async |_: u32| Ok(1_u64)));
        app.bind(singleton(async |_: u64| Ok(1_u128)));
        app.script("late", async |_: u32| Ok(()));
        app.child(Mail(|app| _ = app.bind(mailer("one"))));
        app.child(Stock(|app| _ = app.bind(mailer("two"))));
        app.rebind(value(Arc::new("concrete")));
        app.unbind::<f32>();
        app.bind(value(Credentials::anonymous()));
        app.contribute("letter", "a", async || Ok(b'a'), char::from);
    });
    assert_wrong(
        test,
        &[
            "no plugin binds `Vec<String>`: root:start:deep → u8 → Vec<String>",
            "services need each other: i8 → i16 → i8",
            "the singleton `u128` would outlive a per-call service: u128 → u64 → u32",
            "runs outside any call, and needs a per-call service: root:script:late → u32",
            "`mail` and `stock` each bind `Arc<dyn Mailer>`",
            "`root` rebinds `Arc<&str>`, which nothing binds",
            "`root` unbinds `f32`",
            "`Credentials` is built in",
            "contributes a `char`, which no plugin gathers",
        ],
    );
}

#[tokio::test]
async fn a_factory_that_asks_for_its_own_service_fails_and_does_not_hang() {
    let (test, _) = app(|app| {
        _ = app.bind(singleton(async |app: rietveld_app::Handle| Ok(app.get::<u8>().await?)))
    });
    assert!(
        test.start()
            .await
            .err()
            .unwrap()
            .to_string()
            .contains("`u8` is asked for while it is being made")
    );
}
