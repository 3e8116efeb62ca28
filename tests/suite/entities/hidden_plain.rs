//! Entities that no store has answered this call with: plain ones, and rows from another call.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use rietveld::{
    Credentials, Entity, Module, Policies, Problem, Related, Retrieve, Rows, handler, rule,
};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_rest::Rest;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::forum::ask;
use crate::harness::Site;

#[derive(Clone, Serialize, Deserialize, Entity)]
struct Book {
    #[entity(key)]
    id: i32,
    #[entity(maskable)]
    notes: Value,
    shelf: Related<Option<Shelf>>,
}

#[derive(Clone, Serialize, Deserialize, Entity)]
struct Shelf {
    #[entity(key)]
    id: i32,
    books: Related<Vec<Book>>,
}

#[derive(Serialize, JsonSchema)]
struct Desk {
    #[serde(skip_serializing_if = "Option::is_none")]
    open: Option<Book>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pile: Vec<Book>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    drawers: BTreeMap<String, Book>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tray: Option<Vec<Book>>,
    bin: Vec<Book>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(transform = rule(Label::has_text))]
struct Label {
    text: BTreeMap<String, i32>,
}

impl Label {
    fn has_text(&self) -> Result<(), Problem> {
        if self.text.is_empty() { Err(Problem::new("/text", "expected a member")) } else { Ok(()) }
    }
}

#[rietveld::module]
mod library {
    #[query]
    async fn desk() -> Desk;
    #[query]
    async fn shelves(retrieve: Retrieve<Shelf>) -> Rows<Shelf>;
    #[query]
    async fn label(label: Label) -> Label;
}

fn book(id: i32) -> Book {
    Book { id, notes: Value::Null, shelf: Related::unloaded() }
}

/// `shelves` answers every call with the rows of its first.
fn library(books: Vec<Book>, policies: fn() -> Policies) -> Module<Credentials> {
    let shelves =
        [Shelf { id: 1, books: books.clone().into() }, Shelf { id: 2, books: Vec::new().into() }];
    let cache = Arc::new(OnceLock::new());
    library::implement(library::Functions {
        desk: handler(async move || {
            Ok(Desk {
                open: books.first().cloned(),
                pile: books.clone(),
                drawers: books.iter().map(|book| ("top".to_owned(), book.clone())).collect(),
                tray: Some(books.clone()),
                bin: books,
            })
        }),
        shelves: handler(async move |retrieve: Retrieve<Shelf>| {
            Ok(Rows::clone(cache.get_or_init(|| retrieve.apply(&shelves).unwrap())))
        }),
        label: handler(async |label: Label| Ok(label)),
    })
    .policies(move |()| policies())
    .context(async |_: Credentials| Ok(()))
    .build()
    .unwrap()
}

fn low_numbers() -> Policies {
    let mut rules = Policies::new();
    rules.on::<Shelf>().allow_all();
    rules.on::<Book>().allow_all().when(Book::ID.lt(10));
    rules
}

#[tokio::test]
async fn a_field_that_is_skipped_when_empty_is_skipped_when_all_in_it_is_hidden() {
    for books in [vec![], vec![book(11)]] {
        let module = library(books, low_numbers);
        assert_eq!(ask(&module, "desk", Value::Null).await, Ok(json!({"tray": [], "bin": []})));
        let graphql = GraphQl::new(&module).expose_all();
        let site = Site::start(Server::new().mount("/graphql", graphql)).await;
        assert_eq!(
            site.data("{ desk { open { id } pile { id } tray { id } bin { id } } }").await,
            json!({"desk": {"open": null, "pile": null, "tray": [], "bin": []}})
        );
    }
    let desk = ask(&library(vec![book(11), book(1)], low_numbers), "desk", Value::Null).await;
    let shown = json!({"id": 1, "notes": null});
    assert_eq!(
        desk,
        Ok(json!({"pile": [shown], "drawers": {"top": shown}, "tray": [shown], "bin": [shown]}))
    );
}

#[tokio::test]
async fn a_key_that_is_special_to_serde_json_is_plain_text() {
    let special = json!({"$serde_json::private::RawValue": 1});
    let module = library(vec![Book { notes: special.clone(), ..book(11) }], low_numbers);
    assert_eq!(ask(&module, "desk", Value::Null).await, Ok(json!({"tray": [], "bin": []})));

    let site = Site::start(Server::new().mount("/api", Rest::new(&module).expose_all())).await;
    let response =
        site.request(reqwest::Method::GET, "/api/label?text[$serde_json::private::RawValue]=1");
    let text = response.send().await.unwrap().text().await.unwrap();
    assert_eq!(text, json!({"text": special}).to_string());
}

#[tokio::test]
async fn cached_rows_answer_a_filter_on_a_relation_that_they_hold_whole() {
    for policies in [low_numbers, Policies::unrestricted] {
        let module = library(vec![book(1), book(2)], policies);
        ask(&module, "shelves", json!({"select": {"id": true, "books": true}})).await.unwrap();
        let first = json!({"id": {"equals": 1}});
        for filter in [json!({"none": first}), json!({"every": first})] {
            let retrieve = json!({"select": {"id": true}, "where": {"books": filter}});
            assert_eq!(ask(&module, "shelves", retrieve).await, Ok(json!([{"id": 2}])));
        }
        let count = json!({"select": {"_count": {"select": {"books": true}}}});
        assert_eq!(
            ask(&module, "shelves", count).await,
            Ok(json!([{"_count": {"books": 2}}, {"_count": {"books": 0}}]))
        );
    }
}

#[tokio::test]
async fn cached_rows_refuse_a_filter_on_a_relation_that_they_hold_a_part_of() {
    for part in [json!({"take": 1}), json!({"skip": 1}), json!({"where": {"id": {"equals": 1}}})] {
        let module = library(vec![book(1), book(2)], low_numbers);
        ask(&module, "shelves", json!({"select": {"id": true, "books": part}})).await.unwrap();
        let filter = json!({"books": {"none": {"id": {"equals": 3}}}});
        let count = json!({"_count": {"select": {"books": true}}});
        for retrieve in [json!({"select": {"id": true}, "where": filter}), json!({"select": count})]
        {
            assert_eq!(ask(&module, "shelves", retrieve).await.unwrap_err(), "forbidden", "{part}");
        }
    }
}
