//! Seeded properties of the promise on hidden data, for outputs that answer no retrieve of the caller's.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use fastrand::Rng;
use rietveld::{Context, Entity, Failure, Module, Outcome, Problem, Retrieve, Rows, handler, rule};
use rietveld_tests::office::{Note, Skill, Staff, Tables};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::random::{self, RandomRule};

/// A plain entity in every kind of place.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(transform = rule(Places::has_no_debts))]
pub struct Places {
    list: Vec<Staff>,
    first: Option<Staff>,
    boxed: Option<Box<Staff>>,
    optional: Vec<Option<Staff>>,
    by_key: BTreeMap<String, Staff>,
    lists: Vec<Vec<Staff>>,
    pairs: Vec<(i32, Staff)>,
    held: Vec<Holder>,
    flattened: Vec<Flattened>,
    external: Vec<External>,
    internal: Vec<Internal>,
    adjacent: Vec<Adjacent>,
    untagged: Vec<Untagged>,
    notes: Vec<Note>,
    skills: Vec<Skill>,
}

impl Places {
    fn has_no_debts(&self) -> Result<(), Problem> {
        let is_fine = self.list.iter().all(|staff| staff.salary >= 0);
        if is_fine { Ok(()) } else { Err(Problem::new("/list", "expected no debts")) }
    }
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
struct Holder {
    staff: Staff,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
struct Flattened {
    rank: i32,
    #[serde(flatten)]
    staff: Staff,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
enum External {
    One(Staff),
    Many { all: Vec<Staff> },
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "kind")]
enum Internal {
    One(Staff),
    Maybe { staff: Option<Staff> },
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "kind", content = "value")]
enum Adjacent {
    One(Box<Staff>),
    Nobody,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
enum Untagged {
    One(Box<Staff>),
    Id(i32),
}

#[derive(Failure)]
pub enum Clash {
    #[failure(conflict)]
    Taken { by: Vec<Staff> },
}

#[rietveld::module]
mod careless {
    #[query]
    async fn places() -> Places;
    #[query]
    async fn clash() -> Result<(), Clash>;
    /// Returns what it fetched for the call before, if that was to fill its cache.
    #[query]
    async fn cached(fills: bool, retrieve: Retrieve<Staff>) -> Rows<Staff>;
}

#[derive(Clone)]
struct Data {
    tables: Arc<Tables>,
    /// The paths of the relations that plain entities have loaded.
    loaded: Vec<&'static str>,
    cache: Arc<Mutex<Option<Rows<Staff>>>>,
}

#[derive(Context)]
struct Ctx {
    data: Data,
    rules: Vec<RandomRule>,
}

impl Data {
    fn staff(&self) -> Vec<Staff> {
        let mut all: Vec<Staff> = self.tables.entities(&self.loaded);
        // JSON cannot hold it, so a table marks it.
        for staff in all.iter_mut().filter(|staff| staff.score == Some(random::NOT_A_NUMBER)) {
            staff.score = Some(f64::NAN);
        }
        all
    }
}

async fn places(data: Data) -> Outcome<Places> {
    let all = data.staff();
    let each = || all.iter().cloned();
    Ok(Places {
        list: all.clone(),
        first: each().next(),
        boxed: each().next_back().map(Box::new),
        optional: each().map(Some).collect(),
        by_key: each().map(|staff| (staff.id.to_string(), staff)).collect(),
        lists: all.chunks(2).map(<[_]>::to_vec).collect(),
        pairs: each().map(|staff| (0, staff)).collect(),
        held: each().map(|staff| Holder { staff }).collect(),
        flattened: each().map(|staff| Flattened { rank: 0, staff }).collect(),
        external: each().map(External::One).chain([External::Many { all: all.clone() }]).collect(),
        internal: each()
            .flat_map(|s| [Internal::One(s.clone()), Internal::Maybe { staff: Some(s) }])
            .collect(),
        adjacent: each()
            .map(|staff| Adjacent::One(staff.into()))
            .chain([Adjacent::Nobody])
            .collect(),
        untagged: each()
            .map(|staff| Untagged::One(staff.into()))
            .chain([Untagged::Id(0)])
            .collect(),
        notes: data.tables.entities(&[]),
        skills: data.tables.entities(&[]),
    })
}

async fn cached(fills: bool, retrieve: Retrieve<Staff>, data: Data) -> Outcome<Rows<Staff>> {
    let mut cache = data.cache.lock().unwrap();
    if fills {
        *cache = Some(data.tables.apply(&retrieve)?);
    }
    Ok(cache.clone().unwrap())
}

impl Data {
    fn new(tables: Tables, loaded: &[&'static str]) -> Self {
        Self { tables: tables.into(), loaded: loaded.into(), cache: Arc::default() }
    }

    fn under(&self, rules: &[RandomRule]) -> Ctx {
        Ctx { data: self.clone(), rules: rules.to_vec() }
    }
}

/// Each call brings its data and its rules.
fn module() -> Module<Ctx> {
    careless::implement(careless::Functions {
        places: handler(places),
        clash: handler(async |data: Data| Err(Clash::Taken { by: data.staff() }.into())),
        cached: handler(cached),
    })
    .context(async |ctx: Ctx| Ok(ctx))
    .policies(|ctx: &Ctx| random::policies(&ctx.rules))
    .build()
    .unwrap()
}

#[tokio::test]
async fn hidden_data_changes_no_byte_of_plain_entities_even_where_it_breaks_a_check() {
    let module = module();
    let (mut with_staff, mut broken) = (0, 0);
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        // Every loaded entity has to be decidable: a rule can only use a relation that is loaded.
        let uses_relations = seed % 2 == 0;
        let staff_conditions: &[u8] = if uses_relations { &[1, 2, 4] } else { &[1] };
        let rules = random::rules_among(rng, staff_conditions, &[1]);
        let mut loaded = Vec::new();
        for (relation, its_own) in [
            ("", ["team", "skills"]),
            ("boss", ["boss.team", "boss.skills"]),
            ("reports", ["reports.team", "reports.skills"]),
        ] {
            if relation.is_empty() || rng.u8(..3) == 0 {
                loaded.extend(Some(relation).filter(|name| !name.is_empty()));
                loaded.extend(its_own.into_iter().filter(|_| uses_relations || rng.u8(..3) == 0));
            }
        }
        loaded.extend(["notes", "pinned"].into_iter().filter(|_| rng.bool()));
        let tables = random::tables(rng);
        let changed = random::scramble_what_is_hidden(rng, &tables, &rules, true);
        broken += usize::from(changed.staff.iter().any(|staff| staff["salary"] == -1));
        let (before, after) = (Data::new(tables, &loaded), Data::new(changed, &loaded));

        let expected = module.call_json("places", before.under(&rules), Value::Null).await.unwrap();
        let answer = module.call_json("places", after.under(&rules), Value::Null).await;
        assert_eq!(answer.as_ref(), Ok(&expected), "seed {seed}: {loaded:?}");
        with_staff += usize::from(expected["list"] != json!([]));
        let expected =
            module.call_json("clash", before.under(&rules), Value::Null).await.unwrap_err();
        assert_eq!(expected.code(), "taken", "seed {seed}");
        assert_eq!(
            module.call_json("clash", after.under(&rules), Value::Null).await,
            Err(expected),
            "seed {seed}"
        );
    }
    assert!(with_staff > 40 && broken > 20, "{with_staff} with staff, {broken} broken");
}

#[tokio::test]
async fn rows_from_another_call_show_only_what_this_caller_may_read() {
    let module = module();
    let (mut shown, mut left_out) = (0, 0);
    for seed in 300..420 {
        let rng = &mut Rng::with_seed(seed);
        let (theirs, mine) = (random::rules(rng), random::rules(rng));
        let tables = random::tables(rng);
        let changed = random::scramble_what_is_hidden(rng, &tables, &mine, false);
        let plain = random::values(Staff::info()).map(|field| field.name);
        let mut select: Value = plain.map(|name| (name, true)).collect();
        for relation in ["team", "boss", "skills", "notes"] {
            select[relation] = true.into();
        }
        let mut answers = Vec::new();
        for tables in [tables.clone(), changed] {
            let data = Data::new(tables, &[]);
            let ask = async |rules: &[RandomRule], fills: bool, retrieve: Value| {
                let answer =
                    module.fetch_json("cached", data.under(rules), fills.into(), retrieve).await;
                answer.map(|(rows, _)| rows).map_err(|error| error.code().to_owned())
            };
            let Ok(cached) = ask(&theirs, true, json!({"select": select})).await else { continue };
            let retrieve =
                json!({"select": {"id": true, "name": true, "skills": {"select": {"code": true}}}});
            answers.push((cached.as_array().unwrap().len(), ask(&mine, false, retrieve).await));
        }
        let [(cached, answer), (_, other)] = &answers[..] else { continue };
        assert_eq!(answer, other, "seed {seed}");
        let Ok(Value::Array(rows)) = answer else {
            assert_eq!(answer.as_ref().unwrap_err(), "forbidden", "seed {seed}");
            continue;
        };
        for row in rows {
            let stored = tables.staff.iter().find(|stored| stored["id"] == row["id"]).unwrap();
            let shows =
                |rule: &RandomRule| rule.entity == Staff::info() && rule.holds(stored, &tables);
            assert!(mine.iter().any(shows), "seed {seed}: {row}");
        }
        shown += rows.len();
        left_out += cached - rows.len();
    }
    assert!(shown > 20 && left_out > 20, "{shown} shown, {left_out} left out");
}
