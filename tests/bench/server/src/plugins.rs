//! The same module in an application, with a per-call service in its context.

mod api;
mod types;

use rietveld::{Credentials, Outcome};
use rietveld_app::{App, Plugin, Setup, per_call, singleton};

use crate::api::{Ctx, Store};

#[derive(Clone)]
struct DataSource(Store);

struct Bench;

impl Plugin for Bench {
    const NAME: &str = "bench";
    type Settings = ();

    fn setup(&self, app: &mut Setup) {
        app.bind(singleton(async || Ok(api::store()?)));
        app.bind(per_call(async |posts: Store| -> Outcome<_> { Ok(DataSource(posts)) }));
        let context = async |source: DataSource, credentials: Credentials| {
            Ok(Ctx { posts: source.0, credentials })
        };
        app.module(api::implementation(), context);
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let app = App::new(Bench).test().start().await?;
    Ok(api::server(&app.module("bench")?).serve(data::address()).await?)
}
