#[rietveld::module(error = Nope)]
mod shop {
    async fn unmarked();

    #[query]
    async fn two_inputs(item: String, count: u32);

    #[query]
    async fn with_body() {}

    #[mutation]
    async fn half_a_result() -> Result<u32>;
}

#[derive(rietveld::Failure)]
enum ShopError {
    NoKind,
    #[failure(teapot)]
    UnknownKind,
}

#[derive(rietveld::Failure)]
enum Wrapping {
    #[failure(transparent, code = "own")]
    Shop(ShopError),
    #[failure(conflict)]
    #[serde(rename_all(serialize = "camelCase"))]
    Split { in_stock: u32 },
}

#[derive(rietveld::Context)]
struct Ctx {
    primary: String,
    replica: String,
}

fn main() {}
