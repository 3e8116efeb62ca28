//! A change to a post with its read-back, through Rietveld and by hand.

use std::time::Instant;

use blog::Storage;
use rietveld::runtime::Call;
use rietveld::runtime::decode::RawInput;
use rietveld::runtime::retrieve::RawRetrieve;
use rietveld_app::AppResult;
use serde_json::json;

use crate::site::{Blog, median_ms};
use crate::update_by_hand::{self, ReadBack};
use crate::update_module::{module, posts};

const ROUNDS: usize = 3000;

const FIELDS: &str = r#"{"select": {"id": true, "title": true, "body": true, "createdAt": true}}"#;
const WITH_AUTHOR: &str = r#"{"select": {"id": true, "title": true, "body": true, "createdAt": true,
    "author": {"select": {"id": true, "name": true, "email": true}}}}"#;

/// Gives the first 100 posts to the user who is signed in.
async fn adopt_posts(storage: &Storage) -> sqlx::Result<()> {
    let adopt = sqlx::raw_sql(
        "UPDATE posts SET author_id = (SELECT user_id FROM sessions) WHERE id <= 100",
    );
    match storage {
        Storage::Sqlite(pool) => adopt.execute(pool).await.map(drop),
        Storage::Postgres(pool) => adopt.execute(pool).await.map(drop),
    }
}

pub async fn time(blog: &Blog, database: &str) -> AppResult {
    adopt_posts(&blog.storage).await?;
    let update = module(blog.storage.clone())?
        .invoker(&posts::UpdatePost.signature())
        .ok_or("no `updatePost`")?;
    let ours = async |input: &str, retrieve: &'static str| {
        let retrieve = RawRetrieve::Input(RawInput::json(retrieve));
        let call = Call::new(RawInput::json(input.to_owned())).retrieve(retrieve);
        update.invoke(blog.token_hash.clone(), call).await
    };
    let by_hand = async |input: &str, read_back: ReadBack| {
        update_by_hand::update(&blog.storage, &blog.token_hash, input, read_back).await
    };

    // Another's public post, another's private one, and an empty title.
    for (id, title, code) in
        [(101, "x", "notAuthor"), (110, "x", "noSuchPost"), (1, "", "invalidInput")]
    {
        let input = json!({"id": id, "title": title}).to_string();
        let our_code = ours(&input, FIELDS).await.err().map(|error| error.code().to_owned());
        let their_code =
            by_hand(&input, ReadBack::Fields).await.err().map(|error| error.to_string());
        if [our_code.as_deref(), their_code.as_deref()] != [Some(code); 2] {
            return Err(format!("both sides have to refuse {input} with {code}").into());
        }
    }

    for (name, retrieve, read_back) in [
        ("the post", FIELDS, ReadBack::Fields),
        ("the post and its author", WITH_AUTHOR, ReadBack::WithAuthor),
    ] {
        let mut our_times = Vec::new();
        let mut their_times = Vec::new();
        for round in 0..ROUNDS {
            // Each side changes the title, since SQLite would skip a write that changes nothing.
            let input = |side: &str| {
                json!({"id": round % 100 + 1, "title": format!("{side} {round}")}).to_string()
            };
            let [our_input, their_input] = ["left", "right"].map(input);
            let start = Instant::now();
            let answer = ours(&our_input, retrieve).await?;
            let middle = Instant::now();
            let expected = by_hand(&their_input, read_back).await?;
            their_times.push(middle.elapsed());
            our_times.push(middle - start);
            if str::from_utf8(&answer.json)?.replace("left", "right") != expected {
                return Err("the two answers differ".into());
            }
        }
        let [ours, theirs] = [our_times, their_times].map(|times| median_ms(times) * 1e3);
        println!("| {database} | {name} | {ours:.0} | {theirs:.0} | {:.2} |", ours / theirs);
    }
    Ok(())
}
