//! Modules, and what other plugins do to their calls.

use futures_util::{StreamExt, stream};
use rietveld::{
    CallError, Credentials, Failure, Function, Next, Options, Outcome, Policies, Reply, Retrieve,
    Signature, Stream, handler,
};
use rietveld_app::{Sent, Setup, per_call};
use rietveld_cli::Cli;
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_queue::{Queue, Worker};
use rietveld_rest::Rest;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Billing, Invoice, Mail, Notes, app, assert_wrong};
use crate::harness::{Site, send};
use crate::hosts::Ran;
use crate::queue::Working;

#[derive(Debug, PartialEq, Failure)]
enum Refused {
    #[failure(forbidden)]
    No,
}

#[derive(Debug, Failure)]
enum Leak {
    #[failure(forbidden)]
    Leaked,
}

#[derive(Clone, Serialize, Deserialize, rietveld::Entity)]
struct Bill {
    #[entity(key)]
    id: i32,
}

#[rietveld::module(errors = Refused)]
mod invoices {
    #[query]
    async fn greet(name: String) -> String;
    #[query]
    async fn bills(retrieve: Retrieve<Bill>) -> rietveld::Rows<Bill>;
    #[subscription]
    async fn words() -> Stream<String>;
}

#[derive(Clone)]
struct User(String);

async fn user(
    credentials: Credentials,
    function: Signature,
    notes: Notes,
) -> Outcome<User, Refused> {
    notes.add(format!("user for {function}")).unwrap();
    Ok(User(credentials.bearer().filter(|name| *name != "bad").ok_or(Refused::No)?.to_owned()))
}

async fn not_eve(user: User) -> Outcome<(), Refused> {
    if user.0 == "eve" { Err(Refused::No.into()) } else { Ok(()) }
}

const BILLING: Billing = Billing(|app| {
    app.bind(per_call(user));
    app.child(Invoice(|app| {
        let functions = invoices::Functions {
            greet: handler(async |name: String, user: User| {
                Ok(format!("{} greets {name}", user.0))
            })
            .guard(not_eve),
            bills: handler(async |retrieve: Retrieve<Bill>| Ok(retrieve.apply(&[Bill { id: 1 }])?)),
            words: handler(async || {
                Ok(Stream::new(stream::iter(["a", "secret", "b"].map(String::from))))
            }),
        };
        let policies = |_: &User| {
            let mut rules = Policies::new();
            rules.on::<Bill>().allow_all().when(Bill::ID.lt(3));
            rules
        };
        let module = invoices::implement(functions).policies(policies).options(Options::new());
        app.module(module, async |user: User| Ok(user));
    }));
});

fn receive(app: &mut Setup, name: &'static str) {
    app.receiving(name, async move |next: Next, _: User, notes: Notes| -> Outcome<Reply> {
        notes.add(name).unwrap();
        next.run().await
    });
}

fn wrap(app: &mut Setup, mark: &'static str) {
    app.wrap(invoices::Greet, async move |next: Next<String, String>, _: User| {
        Ok(format!("{mark}({})", next.run().await?))
    });
}

#[tokio::test]
async fn the_chains_and_wraps_run_in_order_and_share_one_per_call_service() {
    let (test, notes) = app(|app| {
        app.child(BILLING);
        app.child(Mail(|app| {
            receive(app, "one");
            receive(app, "two");
            wrap(app, "outer");
            for name in ["three", "four"] {
                app.sending(name, async move |sent: Sent, notes: Notes| -> Outcome<()> {
                    notes.add(format!("{name} {}", sent.json().len())).unwrap();
                    Ok(())
                });
            }
        }));
        wrap(app, "inner");
        app.move_before("mail:receiving:two", "mail:receiving:one");
        app.move_after("mail:sending:three", "mail:sending:four");
    });
    let running = test.start().await.unwrap();
    for name in ["ada", "bob"] {
        let greeted = running
            .call_json("billing.invoice.greet", Credentials::from_bearer(name), json!("x"))
            .await;
        assert_eq!(greeted.unwrap(), format!("outer(inner({name} greets x))"));
        assert_eq!(notes.take(), "user for greet, two, one, four 28, three 28");
    }
    let module = running.module("invoices").unwrap();
    let refused = module.call(invoices::Greet, Credentials::from_bearer("bad"), "x".into()).await;
    assert_eq!(refused, Err(CallError::Module(Refused::No)));
    let stray = running
        .call_json("billing.greet", Credentials::anonymous(), Value::Null)
        .await
        .unwrap_err();
    assert!(stray.message().ends_with("did you mean `billing.invoice.greet`?"), "{stray}");
}

#[tokio::test]
async fn a_replaced_function_keeps_its_guards_its_wraps_and_the_policies() {
    let (test, _) = app(|app| {
        app.child(BILLING);
        wrap(app, "wrapped");
        let shout =
            handler(async |name: String, user: User| Ok(format!("{} shouts {name}", user.0)));
        let not_bob = async |user: User| -> Outcome<(), Refused> {
            if user.0 == "bob" { Err(Refused::No.into()) } else { Ok(()) }
        };
        app.replace(invoices::Greet, shout.guard(not_bob), async |user: User| Ok(user));
        let more =
            async |retrieve: Retrieve<Bill>| Ok(retrieve.apply(&[1, 2, 3].map(|id| Bill { id }))?);
        app.replace(invoices::Bills, handler(more), async || Ok(()));
    });
    let running = test.start().await.unwrap();
    let call = async |name, user, input| {
        running.call_json(name, Credentials::from_bearer(user), input).await
    };
    assert_eq!(
        call("billing.invoice.greet", "ada", json!("x")).await.unwrap(),
        "wrapped(ada shouts x)"
    );
    for user in ["eve", "bob"] {
        assert_eq!(call("billing.invoice.greet", user, json!(0)).await.unwrap_err().code(), "no");
    }
    assert_eq!(
        call("billing.invoice.bills", "ada", Value::Null).await.unwrap(),
        json!([{"id": 1}, {"id": 2}])
    );
}

#[tokio::test]
async fn sending_middleware_sees_each_item_and_its_errors_join_the_modules() {
    let (test, _) = app(|app| {
        app.child(BILLING);
        app.sending("leaks", async |sent: Sent| -> Outcome<(), Leak> {
            if sent.json().contains("secret") { Err(Leak::Leaked.into()) } else { Ok(()) }
        });
    });
    let running = test.start().await.unwrap();
    let (module, ada) = (running.module("invoices").unwrap(), Credentials::from_bearer("ada"));
    let words = module.subscribe(invoices::Words, ada.clone(), ()).await.unwrap();
    let words: Vec<_> =
        words.map(|word| word.unwrap_or_else(|error| error.to_string())).collect().await;
    assert!(words.len() == 2 && words[0] == "a" && words[1].starts_with("leaked"), "{words:?}");
    let error = module.call_json("greet", ada, json!("secret")).await.unwrap_err();
    assert!(error.code() == "leaked" && error.is_declared());
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
struct Tenant {
    /// Whose data it is.
    #[schemars(range(min = 1))]
    x_tenant: u32,
    x_note: Option<String>,
}

#[tokio::test]
async fn metadata_is_validated_on_every_call_and_is_in_the_documents() {
    let (test, notes) = app(|app| {
        app.child(BILLING);
        app.metadata::<Tenant>();
        app.wrap(invoices::Greet, async |_: Next<String, String>, tenant: Tenant| {
            Ok(tenant.x_tenant.to_string())
        });
    });
    let running = test.start().await.unwrap();
    let module = running.module("invoices").unwrap();
    let (rest, graphql) = (Rest::new(&module).expose_all(), GraphQl::new(&module).expose_all());
    assert_eq!(
        rest.openapi("").unwrap()["paths"]["/greet"]["get"]["parameters"][1],
        json!({"name": "x-tenant", "in": "header", "required": true, "description": "Whose data it is.",
            "schema": {"type": "integer", "minimum": 1, "maximum": u32::MAX, "format": "uint32"}})
    );
    assert!(graphql.sdl().unwrap().contains("- `x-tenant` (required): Whose data it is."));

    let site = Site::start(Server::new().mount("/", rest).mount("/graphql", graphql)).await;
    let get = |path, tenant| {
        send(site.request(reqwest::Method::GET, path).bearer_auth("ada").header("X-Tenant", tenant))
    };
    let (status, problem) = get("/bills", "0").await;
    assert_eq!(
        (status, &problem["detail"]),
        (400, &json!("The input is invalid: the metadata `x-tenant`: expected at least 1"))
    );
    assert_eq!((site.get("/bills").await.0, notes.take()), (400, String::new()));
    assert_eq!(get("/greet?name=x", "7").await.1, "7");
    assert_eq!(get("/graphql?query={greet(name:%22x%22)}", "8").await.1["data"]["greet"], "8");
    let credentials = Credentials::from_bearer("ada").with_metadata("X-Tenant", "9");
    assert_eq!(module.call(invoices::Greet, credentials, "x".into()).await.unwrap(), "9");

    let flags = ["greet", "--name=x", "--x-tenant=10", "--token=ada"];
    assert_eq!(Ran::new(Cli::new(&module), &flags, std::io::empty()).await.output, "\"10\"\n");
    let queue = Queue::in_memory();
    let caller = Credentials::from_bearer("ada")
        .with_metadata("X-Tenant", "11")
        .with_metadata("x-other", "1");
    queue.credentials(caller).enqueue(invoices::Greet, "x".into()).await.unwrap();
    let (job, answer) =
        Working::start(Worker::new(&queue, &module).consume(invoices::Greet)).await.next().await;
    assert_eq!((&*answer.unwrap(), job.credentials().metadata().count()), ("\"11\"", 1));
}

#[test]
fn an_edit_cannot_change_a_contract() {
    #[derive(Clone, Serialize, Deserialize, JsonSchema)]
    struct Bad {
        snake_case: u8,
        authorization: String,
        list: Vec<u8>,
    }
    const STRAY: Function = Function::query("stray");
    const OTHER_TYPES: Function<u8> = Function::query("greet").parameter("name");
    let (test, _) = app(|app| {
        app.child(BILLING);
        app.metadata::<Bad>();
        app.wrap(STRAY, Next::run);
        app.wrap(OTHER_TYPES, Next::run);
        app.bind(per_call(async || -> Outcome<u8, Leak> { Ok(1) }));
        app.wrap(invoices::Bills, async |next: Next<_, _>, _: u8| next.run().await);
        fn silence(app: &mut Setup) {
            app.replace(
                invoices::Words,
                handler(async || Ok(Stream::new(stream::empty()))),
                async || Ok(()),
            );
        }
        silence(app);
        app.child(Mail(silence));
    });
    assert_wrong(
        test,
        &[
            "`snake_case` is no header's name",
            "`authorization` is taken",
            "`list` has parts",
            "`root:wrap:stray`: no plugin's module has this function",
            "`root:wrap:greet`: no plugin's module",
            "Leak`, which neither the function nor the module declares",
            "`root:replace:words` and `mail:replace:words` clash",
        ],
    );
}

#[tokio::test]
async fn an_edit_of_a_function_that_two_modules_have_names_its_module() {
    const NAME: Function<(), String> = Function::query("name");
    fn two(app: &mut Setup) -> rietveld_app::Step<'_> {
        for name in ["users", "orders"] {
            let module =
                rietveld::Implementation::new(rietveld::Definition::new(name).function(NAME));
            app.module(
                module.function(NAME, handler(async move || Ok(name.to_owned()))),
                async || Ok(()),
            );
        }
        app.wrap(NAME, async |_: Next<(), String>| Ok("wrapped".to_owned()))
    }
    assert_wrong(app(|app| _ = two(app)).0, &["`users` and `orders` have this function"]);
    let running = app(|app| _ = two(app).in_module("orders")).0.start().await.unwrap();
    for (module, expected) in [("users", "users"), ("orders", "wrapped")] {
        let name = running.module(module).unwrap().call(NAME, Credentials::anonymous(), ()).await;
        assert_eq!(name.unwrap(), expected);
    }
}
