use rietveld::handler;

#[rietveld::module]
mod shop {
    #[query]
    async fn open() -> bool;

    #[mutation]
    async fn close();
}

fn main() {
    let _ = shop::implement(shop::Functions { open: handler(async || Ok(true)) }).build();
}
