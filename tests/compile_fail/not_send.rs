use rietveld::{Outcome, handler};

#[rietveld::module]
mod shop {
    #[query]
    async fn price(item: String) -> u32;
}

static PRICES: std::sync::Mutex<u32> = std::sync::Mutex::new(1);

async fn price(_: String) -> Outcome<u32> {
    let prices = PRICES.lock().unwrap();
    std::future::ready(()).await;
    Ok(*prices)
}

fn main() {
    let _ = shop::implement(shop::Functions { price: handler(price) }).build();
}
