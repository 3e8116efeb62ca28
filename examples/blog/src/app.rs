//! The root plugin, and the program's flags.

use rietveld_app::{App, Plugin, Setup};
use rietveld_redis::RedisPlugin;

use crate::accounts::Accounts;
use crate::chores::Chores;
use crate::commands::Commands;
use crate::local::Local;
use crate::mock::Mocked;
use crate::module::Api;
use crate::posts::Posts;
use crate::runtimes::Site;
use crate::storage::Database;

struct Blog;

impl Plugin for Blog {
    const NAME: &str = "blog";
    type Settings = ();

    fn setup(&self, app: &mut Setup) {
        app.depends_on(RedisPlugin);
        app.patch("redis.prefix", "blog");
        app.patch("redis.events", true);
        app.child(Database);
        app.child(Accounts);
        app.child(Posts);
        app.child(Api);
        app.child(Chores);
        app.child(Site);
        app.child(Commands);
        app.child(Local);
    }
}

pub fn app() -> App {
    App::new(Blog)
        .optional(Mocked)
        .about("Serves a blog over REST, GraphQL, JSON-RPC and MCP")
        .alias("host", "web.host")
        .alias("port", "web.port")
        .alias("proxy", "web.proxies")
        .alias("database", "storage.url")
        .alias("redis", "redis.url")
        .alias("nats", "chores.nats")
        .alias("assets", "site.assets")
        .switch("no-demo", "-storage.demo", "Leave an empty database empty")
        .switch("mock", "mock", "Serve made-up answers, with no database")
}
