//! Made-up answers in place of everything that needs a database.

use blog_api::blog;
use rietveld::Implementation;
use rietveld_app::{Plugin, Setup};
use rietveld_mock::Mock;

pub(crate) struct Mocked;

impl Plugin for Mocked {
    const NAME: &str = "mock";
    type Settings = ();

    fn setup(&self, app: &mut Setup) {
        for real in ["storage", "accounts", "posts", "api", "chores"] {
            app.remove(real);
        }
        app.module(Mock::new().complete(Implementation::new(blog::definition())), async || Ok(()));
    }
}
