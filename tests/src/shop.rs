//! An API with the habits of an existing one: versions, headers, cookies, forms, files and redirects.

use rietveld::{Failure, File, Internal, Module, Outcome, handler};
use rietveld_rest::{Rest, Route, Security, SetCookie};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

#[derive(Deserialize, Serialize, JsonSchema)]
pub struct Lookup {
    id: u16,
    tenant: Option<u8>,
    session: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub struct Order {
    id: u16,
    total: u64,
    tenant: Option<u8>,
    note: Option<String>,
}

#[derive(Deserialize, Serialize, JsonSchema)]
pub struct Visit {
    #[schemars(length(max = 100))]
    name: Option<String>,
    #[serde(default)]
    remember: bool,
}

#[derive(Serialize, JsonSchema)]
pub struct Welcome {
    session: Option<String>,
    greeting: String,
    remembered: bool,
}

#[derive(Deserialize, Serialize, JsonSchema)]
pub struct Upload {
    copies: u8,
    file: File,
    #[serde(default)]
    extras: Vec<File>,
}

#[derive(Serialize, JsonSchema)]
pub struct Receipt {
    copies: u8,
    name: Option<String>,
    start: String,
    sizes: Vec<u64>,
}

#[derive(Failure)]
pub enum OrderError {
    /// There is no such order.
    #[failure(not_found)]
    NoSuchOrder { id: u16 },
    /// The order was removed.
    #[failure(not_found)]
    Removed,
}

#[rietveld::module(name = "shop")]
pub mod api {
    #[query]
    async fn order(input: Lookup) -> Result<Order, OrderError>;
    #[query]
    async fn orders(notes: Option<Vec<String>>) -> Vec<Order>;
    #[mutation]
    async fn enter(input: Visit) -> Welcome;
    #[mutation]
    async fn upload(input: Upload) -> Receipt;
    #[query]
    async fn download(name: String) -> File;
    #[query]
    async fn repeat(times: u16) -> String;
    #[query]
    async fn find(words: String) -> String;
}

async fn order(Lookup { id, tenant, session }: Lookup) -> Outcome<Order, OrderError> {
    match id {
        0 => Err(OrderError::NoSuchOrder { id }.into()),
        13 => Err(OrderError::Removed.into()),
        _ => Ok(Order { id, total: (1 << 53) + 1, tenant, note: session }),
    }
}

async fn orders(notes: Option<Vec<String>>) -> Outcome<Vec<Order>> {
    let order = |(note, id)| Order { id, total: 5, tenant: None, note: Some(note) };
    Ok(notes.into_iter().flatten().zip(1..).map(order).collect())
}

async fn enter(Visit { name, remember }: Visit) -> Outcome<Welcome> {
    let greeting = format!("Hello, {}", name.as_deref().unwrap_or("nobody"));
    Ok(Welcome { session: name, greeting, remembered: remember })
}

async fn upload(Upload { copies, file, extras }: Upload) -> Outcome<Receipt> {
    let bytes = file.bytes().await.internal()?;
    Ok(Receipt {
        copies,
        name: file.name().map(str::to_owned),
        start: String::from_utf8_lossy(&bytes[..bytes.len().min(8)]).into_owned(),
        sizes: [&file].into_iter().chain(&extras).map(File::size).collect(),
    })
}

pub fn module() -> Module {
    api::implement(api::Functions {
        order: handler(order),
        orders: handler(orders),
        enter: handler(enter),
        upload: handler(upload),
        download: handler(async |name: String| Ok(File::new(vec![0, 159, 255]).with_name(name))),
        repeat: handler(async |times: u16| Ok("<b>".repeat(times.into()))),
        find: handler(async |words: String| Ok(format!("/search?q={words}"))),
    })
    .build()
    .unwrap()
}

pub fn rest(module: &Module) -> Rest {
    let order = |path: &str| {
        Route::get(path, api::Order).header("X-Tenant", "tenant").cookie("sid", "session")
    };
    let example = json!({"id": 1, "total": 5, "tenant": null, "note": null});
    let enter = Route::post("/sessions", api::Enter).form().status(201);
    Rest::new(module)
        .versions(2)
        .title("Shop")
        .tag("orders", "What people bought.")
        .security("key", Security::header("X-Key"))
        .route(order("/order/{id}").until(1).deprecated("Use `/orders/{id}`."))
        .route(
            order("/orders/{id}")
                .since(2)
                .error_status("removed", 410)
                .tag("orders")
                .example(json!({"id": 1}), example),
        )
        .route(Route::get("/orders.csv", api::Orders).csv().requires("key"))
        .route(
            enter
                .response_cookie(SetCookie::new("sid"), "session")
                .response_header("X-Greeting", "greeting"),
        )
        .route(Route::post("/lookups", api::Order).header("X-Tenant", "tenant"))
        .route(Route::post("/uploads", api::Upload).upload_limit(3 << 20))
        .route(Route::get("/download", api::Download).binary())
        .route(Route::get("/repeat/{times}", api::Repeat).text())
        .route(Route::get("/find", api::Find).redirect(303))
}
