//! Tells subscribers of the posts that are written, through any replica.

use blog_api::{NewsError, Post};
use futures_util::{StreamExt, TryStreamExt, stream};
use rietveld::{Outcome, Retrieve, Row, Stream};
use rietveld_app::{AppResult, Event};
use rietveld_sql::Db;
use serde::{Deserialize, Serialize};
use tokio::sync::broadcast;

#[derive(Serialize, Deserialize)]
pub(crate) struct PostWritten {
    pub(crate) id: i64,
}

impl Event for PostWritten {
    const NAME: &str = "posts.written";
}

/// The ids of the latest posts. All subscribers share one buffer of a fixed size.
#[derive(Clone)]
pub(crate) struct News(broadcast::Sender<i64>);

impl News {
    pub(crate) fn new() -> Self {
        Self(broadcast::Sender::new(1024))
    }
}

pub(crate) async fn announce(post: PostWritten, news: News) -> AppResult {
    // It fails only when nobody listens.
    let _ = news.0.send(post.id);
    Ok(())
}

/// Each subscriber reads the post with its own retrieve, and so under its own policies.
pub(crate) async fn new_posts(
    retrieve: Retrieve<Post>,
    news: News,
    db: Db,
) -> Outcome<Stream<Row<Post>>, NewsError> {
    let ids = stream::unfold(news.0.subscribe(), async |mut ids| Some((ids.recv().await, ids)));
    let posts =
        ids.map(|id| Ok(id.map_err(|_| NewsError::FellBehind)?)).try_filter_map(move |id| {
            let db = db.clone();
            let retrieve = retrieve.clone().filter(Post::ID.equals(id));
            async move { Ok(db.first(retrieve).await?) }
        });
    Ok(Stream::fallible::<NewsError>(posts))
}
