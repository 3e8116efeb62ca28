//! A module that echoes every kind of type.

use std::collections::BTreeMap;

use rietveld::{Module, Options, Outcome, Patch, handler};
use rietveld_rest::Rest;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

macro_rules! models {
    ($($item:item)*) => {$(#[derive(Debug, Serialize, Deserialize, JsonSchema)] $item)*};
}
pub(crate) use models;

models! {
    pub struct Point { x: i32, y: f64 }
    pub struct Span<T> { from: T, to: T }
    pub struct Wide { small: u32, signed: i64, unsigned: u64 }
    pub struct Edit { nickname: Patch<String> }
    pub struct Event { id: uuid::Uuid, extra: serde_json::Value, counts: BTreeMap<String, u8>, pair: (u8, bool) }
    pub struct Job {
        #[serde(skip_serializing_if = "Vec::is_empty")]
        labels: Vec<String>,
        #[serde(default)]
        retries: u8,
    }

    pub enum Level {
        Low,
        /// Wakes someone up.
        High,
    }
    pub enum Odd {
        #[serde(rename = "on-hold")] OnHold,
        #[serde(rename = "4k")] FourK,
        #[serde(rename = "true")] True,
        #[serde(rename = "")] Empty,
        #[serde(rename = "1m")] Minute,
        #[serde(rename = "1M")] Month,
    }
    pub struct Labelled { #[serde(rename = "content-type")] content_type: Odd, level: Option<Level> }

    #[serde(rename_all = "camelCase")]
    pub enum External { Cash, Sku(Option<String>), Card(String), Split { parts: u8 } }
    #[serde(tag = "type", rename_all = "camelCase")]
    pub enum Internal { Dot, At(Point), Circle { radius: u8 } }
    #[serde(tag = "t", content = "c", rename_all = "camelCase")]
    pub enum Adjacent { Nothing, Text(String), At(Point) }
    #[serde(untagged)]
    pub enum Untagged { ById { id: u16 }, ByEmail { email: String }, At(Point), Count(u8) }

    pub enum Method { Card(String), Iban(String) }
    #[serde(deny_unknown_fields)]
    pub struct Payment { amount: u16, #[serde(flatten)] method: Method }

    pub struct Folder { name: String, entries: Vec<Entry> }
    pub enum Entry { File(String), Sub(Folder) }

    pub struct Paging { size: u32, code: String }
    pub struct Range { min: u32, max: u32 }
    pub struct Search {
        #[serde(flatten)]
        paging: Paging,
        #[serde(flatten)]
        range: Option<Range>,
        /// Only these tags.
        tag: Option<Vec<String>>,
        level: Option<Level>,
        ratio: Option<f64>,
        near: Option<Point>,
        path: Option<Vec<Point>>,
    }
}

pub(crate) async fn echo<T>(input: T) -> Outcome<T> {
    Ok(input)
}

macro_rules! echoes {
    ($($name:ident $marker:ident: $ty:ty),* $(,)?) => {
        /// Gives back what it is given.
        #[rietveld::module(name = "kinds")]
        pub mod api {
            $(#[query] async fn $name(input: $ty) -> $ty;)*
        }

        /// Each function with its input in a JSON body.
        pub fn posted(module: &Module) -> Rest {
            Rest::new(module)$(.post(concat!("/", stringify!($name)), api::$marker))*
        }

        pub fn module(options: Options) -> Module {
            api::implement(api::Functions { $($name: handler(echo::<$ty>)),* }).options(options).build().unwrap()
        }
    };
}

echoes! {
    text Text: String,
    number Number: u8,
    numbers Numbers: Vec<u8>,
    maybe Maybe: Option<u8>,
    spans Spans: Span<u16>,
    wide Wide: Wide,
    edit Edit: Edit,
    event Event: Event,
    job Job: Job,
    labelled Labelled: Labelled,
    external External: External,
    internal Internal: Internal,
    adjacent Adjacent: Adjacent,
    untagged Untagged: Untagged,
    payment Payment: Payment,
    folder Folder: Folder,
    search Search: Search,
}
