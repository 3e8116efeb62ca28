#[derive(serde::Serialize)]
pub struct Item;

#[rietveld::module]
mod shop {
    #[query]
    async fn item() -> Item;
}

fn main() {}
