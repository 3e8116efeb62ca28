use rietveld::{Outcome, handler};

#[rietveld::module]
mod shop {
    #[query]
    async fn price(item: String) -> u32;
}

fn price(_: String) -> Outcome<u32> {
    Ok(1)
}

fn main() {
    let _ = shop::implement(shop::Functions { price: handler(price) }).build();
}
