//! A module that echoes the types, and has the names, that client generators and validators find hard.

use std::collections::BTreeMap;

use rietveld::{Module, Options, Outcome, handler};
use rietveld_mcp::Mcp;
use rietveld_rest::Rest;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::kinds::{Internal, Level, Point, echo, models};

models! {
    pub enum Tender { Cash, Voucher, Card(TenderCard), Transfer { iban: String }, Split(u8, String) }
    /// Generators would give the variant `Tender::Card` this name too.
    pub struct TenderCard { number: String }

    #[serde(tag = "op", rename_all = "kebab-case")]
    pub enum Formula {
        WholeNumber { value: i32 },
        Negate { of: Box<Formula> },
        Sum { terms: Vec<Formula> },
    }

    /// Its tag `kind` alone does not tell its variants on the wire apart.
    #[serde(tag = "kind", rename_all = "camelCase")]
    pub enum Layer { Blank, Figure(Internal) }
    pub enum Either<L, R> { Left(L), Right(R) }
    pub struct Placement { id: u8, #[serde(flatten)] figure: Internal }

    pub enum Unit {
        #[serde(rename = "m")] Milli,
        #[serde(rename = "M")] Mega,
        #[serde(rename = "per-cent")] Percent,
        #[serde(rename = "per_cent")] Hundredth,
    }

    /// Generators would give the map in `Nested::by_number` this name too.
    pub struct NestedByNumber { x: i32, y: f64 }
    pub struct Nested {
        layers: Vec<Layer>,
        by_name: BTreeMap<String, Tender>,
        by_number: BTreeMap<u8, NestedByNumber>,
        choice: Either<Point, Vec<Level>>,
        maybe: Option<Formula>,
        next: Option<Box<Nested>>,
        pair: (Point, u8),
        units: Vec<Unit>,
    }

    pub struct Keywords { class: u8, from: u8, r#type: u8, import: Option<u8>, #[serde(rename = "self")] this: u8 }

    #[derive(Default)]
    pub struct Margins { top: u8 }
    #[derive(Default)]
    pub enum Retry { #[default] Never, After(u8) }
    #[derive(Default)]
    #[serde(default)]
    pub struct Defaults {
        labels: BTreeMap<String, String>,
        list: Vec<u8>,
        margins: Margins,
        retry: Retry,
        pair: (u8, u8),
        note: Option<String>,
    }

    pub struct Coded {
        /// Its letter case does not matter.
        #[schemars(pattern("(?i)^[a-f]+$"))]
        code: String,
        #[schemars(pattern("^[0-9]+$"))]
        digits: String,
        count: u32,
        at: chrono::NaiveDateTime,
        price: rust_decimal::Decimal,
    }
}

#[rietveld::module(name = "awkward")]
pub mod api {
    #[mutation]
    async fn pay(input: Tender) -> Tender;
    #[mutation]
    async fn formula(input: Formula) -> Formula;
    #[mutation]
    async fn nested(input: Nested) -> Nested;
    #[mutation]
    async fn place(input: Placement) -> Placement;
    #[mutation]
    async fn import(input: Keywords) -> Keywords;
    #[mutation]
    async fn defaults(input: Defaults) -> Defaults;
    #[mutation]
    async fn coded(input: Coded) -> Coded;
    #[query(namespace = "admin")]
    async fn status() -> bool;
}

pub fn module(options: Options) -> Module {
    api::implement(api::Functions {
        pay: handler(echo),
        formula: handler(echo),
        nested: handler(echo),
        place: handler(echo),
        import: handler(echo),
        defaults: handler(echo),
        coded: handler(echo),
        status: handler(async || Outcome::Ok(true)),
    })
    .options(options)
    .build()
    .unwrap()
}

pub fn rest(module: &Module) -> Rest {
    Rest::new(module).put("/places/{id}", api::Place).expose_all()
}

pub fn mcp(module: &Module) -> Mcp {
    Mcp::new(module)
        .tool(api::Pay)
        .tool(api::Formula)
        .tool(api::Nested)
        .tool(api::Defaults)
        .tool(api::Coded)
        .tool_as("admin_status", api::Status)
}
