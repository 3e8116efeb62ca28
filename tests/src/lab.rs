//! A module that uses every step of the pipeline, and records the steps that ran.

use std::sync::{Arc, Mutex};

use rietveld::{
    Context, Credentials, Failure, Fault, Internal, Module, Never, Next, Options, Outcome, Patch,
    Problem, Provider, Reply, Signature, handler,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::sync::Semaphore;

#[derive(Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Order {
    #[schemars(length(min = 1, max = 5))]
    pub item: String,
    #[schemars(range(min = 1, max = 9))]
    pub count: i32,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Person {
    pub name: String,
    #[schemars(regex(pattern = "^[0-9]+$"))]
    pub phone: Option<String>,
    #[schemars(email)]
    pub email: String,
    pub friends: Vec<Person>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Renaming {
    pub id: i32,
    pub nickname: Patch<String>,
}

#[derive(Debug, PartialEq, Failure)]
pub enum AuthError {
    /// The token is not known.
    #[failure(unauthenticated)]
    BadToken,
    #[failure(unauthenticated)]
    SignInFirst,
    #[failure(forbidden)]
    Banned,
}

#[derive(Debug, PartialEq, Failure)]
pub enum RoleError {
    #[failure(forbidden)]
    AdminsOnly,
}

#[derive(Debug, PartialEq, Failure)]
#[serde(rename_all_fields = "camelCase")]
pub enum OrderError {
    /// There are not that many.
    #[failure(conflict)]
    OutOfStock {
        #[schemars(range(min = 0))]
        in_stock: i32,
    },
    #[failure(not_found)]
    NoSuchItem { item: String },
    #[failure(not_found, code = "noSuchShop")]
    Closed(u8),
    #[failure(invalid_input)]
    Silly,
    #[failure(transparent)]
    Role(RoleError),
}

/// Experiments on the pipeline.
#[rietveld::module(name = "lab", errors = AuthError)]
pub mod api {
    /// Does nothing.
    #[query]
    async fn nothing();

    #[query]
    async fn whoami() -> String;

    /// Places an order.
    ///
    /// Some items have special effects.
    #[mutation]
    async fn place(order: Order) -> Result<Order, OrderError>;

    #[mutation]
    async fn rename(input: Renaming) -> String;

    #[query]
    async fn person(flaw: String) -> Person;

    #[query]
    async fn mean(values: Vec<f64>) -> Option<f64>;

    /// Waits for the gate between two writes.
    #[mutation]
    async fn slow_write(label: String) -> String;

    #[query]
    async fn slow_read(label: String) -> String;

    #[mutation(namespace = "admin", name = "wipe")]
    #[deprecated(note = "Nothing is wiped any more.")]
    async fn wipe_everything() -> Result<bool, RoleError>;
}

#[derive(Clone)]
pub struct Journal {
    steps: Arc<Mutex<Vec<String>>>,
    pub gate: Arc<Semaphore>,
}

impl Default for Journal {
    fn default() -> Self {
        Self { steps: Arc::default(), gate: Arc::new(Semaphore::new(0)) }
    }
}

impl Journal {
    fn note(&self, step: impl ToString) {
        self.steps.lock().unwrap().push(step.to_string());
    }

    pub fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.steps.lock().unwrap())
    }

    /// Returns once the step has been noted.
    pub async fn saw(&self, step: &str) {
        let seen = async {
            while !self.steps.lock().unwrap().iter().any(|noted| noted == step) {
                tokio::time::sleep(std::time::Duration::from_millis(2)).await;
            }
        };
        tokio::time::timeout(std::time::Duration::from_secs(20), seen).await.expect(step);
    }
}

#[derive(Clone)]
struct Caller(Option<String>);

#[derive(Context)]
struct Ctx {
    journal: Journal,
    caller: Caller,
}

#[derive(Clone)]
struct SignedIn(String);

impl Provider for SignedIn {
    type Needs = (Caller, Journal);
    type Error = AuthError;

    async fn provide((caller, journal): Self::Needs) -> Outcome<Self, AuthError> {
        journal.note("provide SignedIn");
        Ok(Self(caller.0.ok_or(AuthError::SignInFirst)?))
    }
}

#[derive(Clone)]
struct Role(&'static str);

impl Provider for Role {
    type Needs = (SignedIn, Journal);
    type Error = Never;

    async fn provide((me, journal): Self::Needs) -> Outcome<Self> {
        journal.note("provide Role");
        Ok(Self(if me.0 == "root" { "admin" } else { "member" }))
    }
}

async fn not_banned(caller: Caller, journal: Journal) -> Outcome<(), AuthError> {
    journal.note("module guard");
    if caller.0.as_deref() == Some("mallory") { Err(AuthError::Banned.into()) } else { Ok(()) }
}

async fn admins_only(role: Role, journal: Journal) -> Outcome<(), RoleError> {
    journal.note("function guard");
    if role.0 == "admin" { Ok(()) } else { Err(RoleError::AdminsOnly.into()) }
}

async fn watch(next: Next, function: Signature, journal: Journal) -> Outcome<Reply> {
    journal.note(format!("before {function}"));
    let outcome = next.run().await;
    journal.note(format!("after {}", outcome.as_ref().map_or_else(Fault::code, |_| "ok")));
    outcome
}

async fn lowercase(
    mut next: Next<Order, Order, OrderError>,
    journal: Journal,
) -> Outcome<Order, OrderError> {
    journal.note("function middleware");
    next.input_mut().item.make_ascii_lowercase();
    next.run().await
}

async fn place(order: Order, journal: Journal) -> Outcome<Order, OrderError> {
    journal.note("place");
    match order.item.as_str() {
        "gone" => Err(OrderError::OutOfStock { in_stock: 2 })?,
        "owed" => Err(OrderError::OutOfStock { in_stock: -1 })?,
        "what" => Err(OrderError::NoSuchItem { item: order.item })?,
        "shut" => Err(OrderError::Closed(7))?,
        "royal" => Err(RoleError::AdminsOnly)?,
        "ban" => Err(Fault::module(AuthError::Banned)),
        "odd" => Err(Fault::invalid_input(Problem::new("/item", "expected an even item"))),
        "db" => Ok(Err(std::io::Error::other("secret dsn\nforged line")).internal()?),
        "panic" => panic!("secret panic"),
        _ => Ok(order),
    }
}

async fn person(flaw: String) -> Outcome<Person> {
    let unless = |flawed: &str, good: &str| if flaw == flawed { "bad" } else { good }.to_owned();
    let (name, email) = ("Bob".to_owned(), unless("friend", "bob@example.com"));
    let friends = vec![Person { name, phone: None, email, friends: Vec::new() }];
    let (phone, email) = (Some(unless("phone", "123")), unless("email", "ada@example.com"));
    Ok(Person { name: "Ada".to_owned(), phone, email, friends })
}

struct NoteOnDrop(Journal, String);

impl Drop for NoteOnDrop {
    fn drop(&mut self) {
        self.0.note(&self.1);
    }
}

async fn slow(label: String, journal: Journal) -> Outcome<String> {
    let _dropped = NoteOnDrop(journal.clone(), format!("dropped {label}"));
    journal.note(format!("start {label}"));
    journal.gate.acquire().await.internal()?.forget();
    journal.note(format!("end {label}"));
    Ok(label)
}

pub fn module(journal: &Journal, options: Options) -> Module<Credentials> {
    let journal = journal.clone();
    api::implement(api::Functions {
        nothing: handler(async || Ok(())).opentelemetry(false),
        whoami: handler(async |role: Role, me: SignedIn| Ok(format!("{} ({})", me.0, role.0))),
        place: handler(place).around(lowercase),
        rename: handler(async |input: Renaming| Ok(format!("{:?}", input.nickname))),
        person: handler(person),
        mean: handler(async |all: Vec<f64>| Ok(Some(all.iter().sum::<f64>() / all.len() as f64))),
        slow_write: handler(slow),
        slow_read: handler(slow),
        wipe_everything: handler(async |_: SignedIn| Ok(true))
            .guard(admins_only)
            .opentelemetry(true),
    })
    .context(move |credentials: Credentials| {
        let journal = journal.clone();
        async move {
            journal.note("context");
            match credentials.bearer() {
                Some("expired") => Err(AuthError::BadToken.into()),
                name => Ok(Ctx { journal, caller: Caller(name.map(str::to_owned)) }),
            }
        }
    })
    .guard(not_banned)
    .around(watch)
    .options(options)
    .build()
    .unwrap()
}
