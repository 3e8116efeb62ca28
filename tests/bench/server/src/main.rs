//! Serves the workloads with one worker.

mod api;
mod types;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let posts = api::store()?;
    let context = move |credentials| async move { Ok(api::Ctx { posts, credentials }) };
    Ok(api::server(&api::implementation().context(context).build()?).serve(data::address()).await?)
}
