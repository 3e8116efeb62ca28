//! Plain entities are written from a snapshot, and otherwise through JSON. Both ways give the same bytes.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use fastrand::Rng;
use rietveld::runtime::encode::to_json;
use rietveld::{
    Context, Credentials, Definition, Entity, Function, Implementation, Module, Patch, Policies,
    Related, handler,
};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_rest::Rest;
use rietveld_tests::office::{Asset, Staff, Tables};
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::random::{self, RandomRule};
use crate::harness::Site;

/// A `T` on the wire. As raw JSON, it takes the slow path.
#[derive(Clone)]
pub struct Sent<T> {
    value: T,
    is_raw: bool,
}

impl<T: Serialize> Serialize for Sent<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if !self.is_raw {
            return self.value.serialize(serializer);
        }
        let json = String::from_utf8(to_json(&self.value).unwrap()).unwrap();
        RawValue::from_string(json).unwrap().serialize(serializer)
    }
}

impl<T: JsonSchema> JsonSchema for Sent<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        format!("Sent{}", T::schema_name()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        generator.subschema_for::<T>()
    }
}

#[derive(Clone, Serialize, JsonSchema)]
pub struct Ranked {
    rank: i32,
    #[serde(flatten)]
    staff: Staff,
    deputy: Option<Staff>,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
enum Shape {
    Dot,
    Circle(f32),
    Line(i8, char),
    Box { label: Patch<String>, sides: (u8, u8) },
}

#[derive(Clone, Serialize, Deserialize, Entity)]
pub struct Drawing {
    copies: Related<Vec<Drawing>>,
    #[entity(key)]
    id: u64,
    shapes: Vec<Shape>,
    #[entity(maskable)]
    layers: BTreeMap<u16, Option<f64>>,
    flags: BTreeMap<bool, ()>,
    author: Option<Staff>,
    #[schemars(length(max = 3))]
    #[entity(maskable)]
    code: String,
}

#[rietveld::module]
mod both {
    #[query]
    async fn staff() -> Vec<Sent<Staff>>;
    #[query]
    async fn optional() -> Vec<Option<Sent<Staff>>>;
    #[query]
    async fn ranked() -> Vec<Sent<Ranked>>;
    #[query]
    async fn assets() -> Vec<Sent<Asset>>;
    #[query]
    async fn drawings() -> Vec<Sent<Drawing>>;
}

#[derive(Clone)]
struct Data {
    staff: Vec<Staff>,
    assets: Vec<Asset>,
    drawings: Vec<Drawing>,
    rules: Vec<RandomRule>,
    /// Whether the random rules are left out, so that a row's filter is only fields that equal values.
    has_only_equalities: bool,
    is_raw: bool,
}

impl Data {
    fn sent<T>(&self, values: impl IntoIterator<Item = T>) -> Vec<Sent<T>> {
        values.into_iter().map(|value| Sent { value, is_raw: self.is_raw }).collect()
    }

    fn ranked(&self) -> Vec<Sent<Ranked>> {
        let deputy = self.staff.first();
        let rank =
            |staff: &Staff| Ranked { rank: 1, staff: staff.clone(), deputy: deputy.cloned() };
        self.sent(self.staff.iter().map(rank))
    }
}

#[derive(Context)]
struct Ctx {
    data: Data,
}

fn drawing(rng: &mut Rng, staff: &[Staff], depth: u8) -> Drawing {
    let shape = |rng: &mut Rng| match rng.u8(..5) {
        0 => Shape::Dot,
        1 => Shape::Circle(rng.f32()),
        2 => Shape::Line(rng.i8(..), rng.char(..)),
        3 => Shape::Box { label: Patch::Absent, sides: (1, 2) },
        _ => Shape::Box { label: Patch::Value("\"".into()), sides: (3, 4) },
    };
    Drawing {
        copies: match depth {
            1.. if rng.bool() => {
                (0..rng.u8(..3)).map(|_| drawing(rng, staff, depth - 1)).collect::<Vec<_>>().into()
            }
            _ => Related::unloaded(),
        },
        id: [1, 2, 3, u64::MAX][rng.usize(..4)],
        shapes: (0..rng.u8(..4)).map(|_| shape(rng)).collect(),
        layers: (0..rng.u16(..3)).map(|key| (key, rng.bool().then(|| rng.f64()))).collect(),
        flags: rng.bool().then_some((true, ())).into_iter().collect(),
        author: rng.choice(staff).filter(|_| rng.bool()).cloned(),
        code: if rng.u8(..40) == 0 { "too long" } else { "abc" }.to_owned(),
    }
}

fn data(rng: &mut Rng) -> Data {
    let tables: Tables = random::tables(rng);
    let relations = ["team", "skills", "boss", "boss.team", "boss.skills", "notes", "pinned"];
    let has_all = rng.bool();
    let loaded: Vec<&str> =
        relations.into_iter().take_while(|_| has_all || rng.u8(..4) > 0).collect();
    let staff: Vec<Staff> = tables.entities(&loaded);
    Data {
        assets: tables.entities(&[]),
        drawings: (0..4).map(|_| drawing(rng, &staff, 3)).collect(),
        rules: random::rules_among(rng, &[1, 2, 4], &[1]),
        has_only_equalities: rng.bool(),
        staff,
        is_raw: false,
    }
}

fn module(data: Arc<std::sync::Mutex<Data>>) -> Module<Credentials> {
    let policies = |ctx: &Ctx| {
        let mut rules = random::policies(&ctx.data.rules);
        if let [first, .., last] = &ctx.data.staff[..] {
            let alike = Staff::ACTIVE.equals(first.active).and(Staff::NAME.equals(&*first.name));
            let narrower = [
                Staff::COLOUR.equals(last.colour),
                Staff::BADGE.equals(last.badge),
                Staff::LEVEL.equals(last.level).and(Staff::SALARY.gte(last.salary)),
            ];
            if ctx.data.has_only_equalities {
                rules = Policies::new();
            }
            let hidden = (Staff::PHONE, Staff::BONUS);
            rules.on::<Staff>().allow_all().except(hidden).when(alike.clone());
            let more = narrower[first.level.unsigned_abs() as usize % 3].clone();
            rules.on::<Staff>().allow_all().when(alike.and(more));
        }
        rules.on::<Drawing>().allow_all().when(Drawing::ID.gt(2));
        let hidden = (Drawing::LAYERS, Drawing::CODE);
        rules.on::<Drawing>().allow_all().except(hidden).when(Drawing::ID.equals(2));
        rules
    };
    both::implement(both::Functions {
        staff: handler(async |data: Data| Ok(data.sent(data.staff.clone()))),
        optional: handler(async |data: Data| {
            Ok(data.sent(data.staff.clone()).into_iter().map(Some).chain([None]).collect())
        }),
        ranked: handler(async |data: Data| Ok(data.ranked())),
        assets: handler(async |data: Data| Ok(data.sent(data.assets.clone()))),
        drawings: handler(async |data: Data| Ok(data.sent(data.drawings.clone()))),
    })
    .context(move |_: Credentials| {
        std::future::ready(Ok(Ctx { data: data.lock().unwrap().clone() }))
    })
    .policies(policies)
    .build()
    .unwrap()
}

/// The answer, without what differs from call to call.
async fn answer(site: &Site, request: &str) -> String {
    let request = match request.strip_prefix('/') {
        Some(path) => site.request(reqwest::Method::GET, &format!("/api/{path}")),
        None => site.request(reqwest::Method::POST, "/graphql").json(&json!({"query": request})),
    };
    let text = request.send().await.unwrap().text().await.unwrap();
    let parts = text.split("\"traceId\":\"").enumerate();
    parts.map(|(at, part)| if at == 0 { part } else { part.split_once('"').unwrap().1 }).collect()
}

#[tokio::test]
async fn a_snapshot_is_written_as_the_entitys_json_is() {
    let shared = Arc::new(std::sync::Mutex::new(data(&mut Rng::with_seed(0))));
    let module = module(shared.clone());
    let server = Server::new()
        .mount("/api", Rest::new(&module).expose_all())
        .mount("/graphql", GraphQl::new(&module).expose_all());
    let site = Site::start(server).await;
    let requests = [
        "/staff",
        "/optional",
        "/ranked",
        "/assets",
        "/drawings",
        "{ staff { name __typename id again: name phone hired prefs { theme } } }",
        "{ optional { id bonus score team { name } skills { code } } }",
        "{ ranked { rank id deputy { name } } }",
        "{ assets { extra weight tags rates } }",
        "{ drawings { code layers id author { name } shapes { __typename } } }",
    ];
    let mut with_rows = vec![0; requests.len()];
    for seed in 0..60 {
        *shared.lock().unwrap() = data(&mut Rng::with_seed(seed));
        for (request, count) in requests.iter().zip(&mut with_rows) {
            shared.lock().unwrap().is_raw = false;
            let quick = answer(&site, request).await;
            shared.lock().unwrap().is_raw = true;
            assert_eq!(quick, answer(&site, request).await, "seed {seed}: {request}");
            *count += usize::from(quick.contains("[{") && !quick.contains("\"errors\""));
        }
    }
    assert!(with_rows.iter().all(|count| *count >= 3), "{with_rows:?}");
}

#[derive(Serialize, Deserialize, Entity)]
struct Memo {
    #[entity(key)]
    id: i32,
    public: bool,
    text: String,
}

/// A memo that turns private as soon as it has been read, as one behind a lock can.
struct Changing(AtomicBool);

impl Serialize for Changing {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let public = self.0.swap(false, Ordering::Relaxed);
        Memo { id: 1, public, text: if public { "open" } else { "secret" }.into() }
            .serialize(serializer)
    }
}

#[tokio::test]
async fn the_state_that_the_rules_saw_is_the_one_that_is_sent() {
    #[derive(Serialize, JsonSchema)]
    struct Shared(#[schemars(with = "Memo")] Changing);

    const MEMOS: Function<(), Vec<Shared>> = Function::query("memos");
    let module = Implementation::new(Definition::new("m").function(MEMOS))
        .function(MEMOS, handler(async || Ok(vec![Shared(Changing(true.into()))])))
        .policies(|()| {
            let mut rules = Policies::new();
            rules.on::<Memo>().allow_all().when(Memo::PUBLIC.equals(true));
            rules
        })
        .build()
        .unwrap();
    let answer = module.call_json("memos", (), Value::Null).await;
    assert_eq!(answer, Ok(json!([{"id": 1, "public": true, "text": "open"}])));
}
