//! A library as a Relay client sees it: global ids, `node`, and a connection that pages both ways.

use std::sync::{Arc, Mutex};

use futures_util::stream;
use rietveld::{
    Context, Credentials, Entity, Failure, Module, Outcome, Policies, Related, Retrieve, Row, Rows,
    Stream, handler,
};
use rietveld_graphql::GraphQl;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// Its keys overlap with those of books.
#[derive(Clone, Serialize, Deserialize, Entity)]
pub struct Writer {
    #[entity(key)]
    pub id: i64,
    pub name: String,
}

#[derive(Clone, Serialize, Deserialize, Entity)]
pub struct Book {
    #[entity(key)]
    pub id: i64,
    pub title: String,
    pub year: Option<i32>,
    pub draft: bool,
    pub extra: Value,
    pub writer: Related<Writer>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Retitling {
    book: i64,
    title: String,
}

#[derive(Failure)]
pub enum BookError {
    #[failure(not_found)]
    NoSuchBook,
}

#[rietveld::module(name = "library")]
pub mod api {
    #[query]
    #[retrieve(connection)]
    async fn books(retrieve: Retrieve<Book>) -> Rows<Book>;
    #[query]
    async fn book(id: i64, retrieve: Retrieve<Book>) -> Result<Row<Book>, BookError>;
    /// Returns a plain entity, and gives no thought to who is asking.
    #[query]
    async fn careless(id: i64) -> Result<Book, BookError>;
    #[query]
    async fn writers(retrieve: Retrieve<Writer>) -> Rows<Writer>;
    #[mutation]
    async fn retitle(input: Retitling) -> Result<Book, BookError>;
    #[subscription]
    async fn arrivals() -> Stream<Book>;
}

type Shelf = Arc<Mutex<Vec<Book>>>;

#[derive(Context)]
struct Ctx {
    shelf: Shelf,
}

fn writers() -> [Writer; 2] {
    [(1, "Ann"), (2, "Bo")].map(|(id, name)| Writer { id, name: name.to_owned() })
}

/// Books 1 to 8. By year they are 5, 1, 4, 7, 8 and then 2 and 6, which have none. Book 3 is a draft.
fn shelf() -> Vec<Book> {
    let years =
        [Some(2000), None, Some(2000), Some(2000), Some(1990), None, Some(2000), Some(2010)];
    let book = |(id, year)| Book {
        id,
        title: format!("Book {id}"),
        year,
        draft: id == 3,
        extra: json!({"id#Book": id}),
        writer: writers()[id as usize % 2].clone().into(),
    };
    (1..).zip(years).map(book).collect()
}

async fn books(retrieve: Retrieve<Book>, shelf: Shelf) -> Outcome<Rows<Book>> {
    Ok(retrieve.apply(shelf.lock().unwrap().iter())?)
}

async fn book(id: i64, retrieve: Retrieve<Book>, shelf: Shelf) -> Outcome<Row<Book>, BookError> {
    let rows = retrieve.filter(Book::ID.equals(id)).apply(shelf.lock().unwrap().iter())?;
    Ok(rows.into_first().ok_or(BookError::NoSuchBook)?)
}

async fn careless(id: i64, shelf: Shelf) -> Outcome<Book, BookError> {
    let found = shelf.lock().unwrap().iter().find(|book| book.id == id).cloned();
    Ok(found.ok_or(BookError::NoSuchBook)?)
}

async fn retitle(input: Retitling, shelf: Shelf) -> Outcome<Book, BookError> {
    let mut books = shelf.lock().unwrap();
    let book = books.iter_mut().find(|book| book.id == input.book).ok_or(BookError::NoSuchBook)?;
    book.title = input.title;
    Ok(book.clone())
}

/// Nobody may see a draft.
pub fn module() -> Module<Credentials> {
    let books_on_shelf = Shelf::new(shelf().into());
    api::implement(api::Functions {
        books: handler(books),
        book: handler(book),
        careless: handler(careless),
        writers: handler(async |retrieve: Retrieve<Writer>| Ok(retrieve.apply(&writers())?)),
        retitle: handler(retitle),
        arrivals: handler(async || Ok(Stream::new(stream::iter(shelf())))),
    })
    .context(move |_: Credentials| std::future::ready(Ok(Ctx { shelf: books_on_shelf.clone() })))
    .policies(|_: &Ctx| {
        let mut rules = Policies::new();
        rules.on::<Writer>().allow_all();
        rules.on::<Book>().allow_all().when(Book::DRAFT.equals(false));
        rules
    })
    .build()
    .unwrap()
}

pub fn graphql() -> GraphQl {
    GraphQl::new(&module())
        .expose_all()
        .backward_paging()
        .node(api::Book)
        .node(api::Writers)
        .global_id_input::<Book>(api::Retitle, "book")
}
