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

#[derive(rietveld::Context)]
struct Ctx {
    primary: String,
    replica: String,
}

fn main() {}
