use rietveld::{Outcome, handler};

#[rietveld::module]
mod shop {
    #[query]
    async fn price(item: String) -> u32;
}

#[derive(Clone)]
struct Db;

#[derive(Clone)]
struct Queue;

#[derive(rietveld::Context)]
struct Ctx {
    db: Db,
}

async fn price(_: String, _: Db, _: Queue) -> Outcome<u32> {
    Ok(1)
}

fn main() {
    let _ = shop::implement(shop::Functions { price: handler(price) })
        .context(async |()| Ok(Ctx { db: Db }))
        .build();
}
