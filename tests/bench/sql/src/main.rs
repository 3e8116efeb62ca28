//! Times the blog's database work beside hand-written sqlx: `bench-sql seed|page|update|jobs URL POSTS`.

mod jobs;
mod page;
mod page_by_hand;
mod site;
mod update;
mod update_by_hand;
mod update_module;

use blog::Storage;
use rietveld_app::AppResult;

use crate::site::Blog;

const USAGE: &str = "usage: bench-sql seed|page|update|jobs URL POSTS";

#[tokio::main(flavor = "current_thread")]
async fn main() -> AppResult {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [command, url, posts] = &arguments[..] else { return Err(USAGE.into()) };
    let database = url.split(':').next().unwrap_or_default();
    let storage = Storage::open(url).await?;
    match command.as_str() {
        "seed" => site::seed(&storage, posts.parse()?).await?,
        "page" => {
            let blog = Blog::start(storage.clone()).await?;
            page::time(&blog, &format!("{database} | {posts}")).await?;
        }
        "update" => update::time(&Blog::start(storage.clone()).await?, database).await?,
        "jobs" => jobs::time(&storage, database).await?,
        _ => return Err(USAGE.into()),
    }
    storage.close().await
}
