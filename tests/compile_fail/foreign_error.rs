use rietveld::{Outcome, handler};

#[rietveld::module]
mod shop {
    #[query]
    async fn price(item: String) -> u32;
}

async fn price(item: String) -> Outcome<u32> {
    Ok(item.parse::<u32>()?)
}

fn main() {
    let _ = shop::implement(shop::Functions { price: handler(price) }).build();
}
