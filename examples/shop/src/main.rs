use rietveld::{
    Context, Create, Credentials, Entity, Failure, Options, Outcome, Policies, Related, Retrieve,
    Row, Rows, handler,
};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_rest::{Rest, Route};
use rietveld_sql::{Db, Tx, store_error};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use sqlx::SqlitePool;

#[derive(Serialize, Deserialize, Entity)]
#[entity(table = "ACCOUNTS")]
struct Account {
    #[entity(key, column = "ACC_NO")]
    id: i64,
    #[entity(column = "TENANT_NO")]
    tenant: i64,
    #[entity(column = "FULL_NAME")]
    name: String,
}

#[derive(Serialize, Deserialize, Entity)]
#[entity(table = "ORDERS")]
struct Order {
    #[entity(key, column = "ORD_NO")]
    id: i64,
    #[entity(column = "QTY")]
    count: i32,
    #[entity(column = "ACC_NO")]
    customer: Related<Account>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct NewOrder {
    #[schemars(range(min = 1))]
    count: i32,
}

#[derive(Failure)]
enum AuthError {
    /// Send a valid bearer token.
    #[failure(unauthenticated)]
    BadToken,
}

#[derive(Failure)]
enum OrderError {
    /// One order cannot have so many.
    #[failure(unprocessable)]
    TooMany { most: i32 },
}

#[rietveld::module(errors = AuthError)]
mod shop {
    /// The orders that the caller may see.
    #[query]
    async fn orders(retrieve: Retrieve<Order>) -> Rows<Order>;

    /// Places an order for the caller.
    #[mutation]
    async fn place(input: NewOrder, retrieve: Retrieve<Order>) -> Result<Row<Order>, OrderError>;
}

#[derive(Clone)]
struct Caller {
    id: i64,
    tenant: i64,
    is_manager: bool,
}

#[derive(Context)]
struct Ctx {
    db: Db,
    caller: Caller,
}

async fn context(pool: SqlitePool, credentials: Credentials) -> Outcome<Ctx, AuthError> {
    let sql = "SELECT ACC_NO, TENANT_NO, ROLE = 'M' FROM ACCOUNTS WHERE TOKEN = ?";
    let found = sqlx::query_as(sql).bind(credentials.bearer()).fetch_optional(&pool).await;
    let (id, tenant, is_manager) = found.map_err(store_error)?.ok_or(AuthError::BadToken)?;
    Ok(Ctx { db: pool.into(), caller: Caller { id, tenant, is_manager } })
}

fn policies(Ctx { caller, .. }: &Ctx) -> Policies {
    let accounts = match caller.is_manager {
        true => Account::TENANT.equals(caller.tenant),
        false => Account::ID.equals(caller.id),
    };
    let mut rules = Policies::new();
    rules.on::<Account>().allow_all().when(accounts.clone());
    rules.on::<Order>().allow_all().when(Order::CUSTOMER.is(accounts));
    rules.on::<Order>().create(Order::COUNT).set(Order::CUSTOMER, caller.id);
    rules
}

async fn orders(retrieve: Retrieve<Order>, db: Db) -> Outcome<Rows<Order>> {
    Ok(db.fetch(retrieve).await?)
}

async fn place(
    new: NewOrder,
    retrieve: Retrieve<Order>,
    tx: Tx,
) -> Outcome<Row<Order>, OrderError> {
    if new.count > 10 {
        return Err(OrderError::TooMany { most: 10 }.into());
    }
    Ok(tx.create(Create::new().set(Order::COUNT, new.count), retrieve).await?)
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let _telemetry = rietveld_telemetry::start("shop")?;
    let pool = SqlitePool::connect("sqlite://shop.db").await?;
    Db::from(pool.clone()).verify_strict::<Order>().await?;

    let options = Options::new().strict(true).require_policed_mutations(true).opentelemetry(true);
    let module =
        shop::implement(shop::Functions { orders: handler(orders), place: handler(place) })
            .context(move |credentials| context(pool.clone(), credentials))
            .policies(policies)
            .options(options)
            .build()?;
    let rest = Rest::new(&module)
        .get("/orders", shop::Orders)
        .route(Route::post("/orders", shop::Place).status(201));
    let server = Server::new()
        .mount("/openapi.json", rest.openapi("/api")?)
        .mount("/api", rest)
        .mount("/graphql", GraphQl::new(&module).expose_all());
    let address = std::env::args().nth(1).unwrap_or("127.0.0.1:4000".to_owned());
    Ok(server.serve(address).await?)
}
