use rietveld::{Outcome, handler};

#[rietveld::module]
mod shop {
    #[query]
    async fn price(item: String) -> u32;
}

async fn price(item: u64) -> Outcome<u32> {
    Ok(item as u32)
}

fn main() {
    let _ = shop::implement(shop::Functions { price: handler(price) }).build();
}
