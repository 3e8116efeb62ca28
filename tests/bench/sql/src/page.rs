//! One page of the blog, through Rietveld and by hand.

use std::time::Instant;

use rietveld::Credentials;
use rietveld::runtime::Call;
use rietveld::runtime::decode::RawInput;
use rietveld::runtime::retrieve::RawRetrieve;
use rietveld_app::AppResult;

use crate::page_by_hand;
use crate::site::{Blog, median_ms};

const RETRIEVE: &str = r#"{"take": 100, "orderBy": [{"createdAt": "desc"}], "select": {
    "id": true, "title": true, "body": true, "createdAt": true,
    "author": {"select": {"id": true, "name": true, "email": true}},
    "comments": {"take": 3, "select": {"id": true, "text": true}}}}"#;

const ROUNDS: usize = 1000;

pub async fn time(blog: &Blog, label: &str) -> AppResult {
    // Hashing the password took far more memory than any page will.
    std::fs::write("/proc/self/clear_refs", "5")?;

    let posts =
        blog.module.invoker(&blog_api::blog::Posts.signature()).ok_or("the blog has no `posts`")?;
    let mut ours = Vec::new();
    let mut theirs = Vec::new();
    for _ in 0..ROUNDS {
        let call =
            Call::new(RawInput::none()).retrieve(RawRetrieve::Input(RawInput::json(RETRIEVE)));
        let start = Instant::now();
        let answer = posts.invoke(Credentials::from_bearer(&blog.token), call).await?;
        let middle = Instant::now();
        let expected = page_by_hand::page(&blog.storage, &blog.token_hash).await?;
        theirs.push(middle.elapsed());
        ours.push(middle - start);
        if answer.json != expected {
            return Err("the two pages differ".into());
        }
    }
    let ours = median_ms(ours);
    let theirs = median_ms(theirs);
    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse::<f64>().ok()
    });
    println!(
        "| {label} | {ours:.2} | {theirs:.2} | {:.2} | {:.1} |",
        ours / theirs,
        peak.ok_or("no VmHWM")? / 1024.0
    );
    Ok(())
}
