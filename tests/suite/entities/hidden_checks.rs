//! Checks on whole entities, redactions, and relations that are hidden at one end.

use rietveld::{
    Credentials, Definition, Entity, Function, Implementation, Module, Policies, Problem, Related,
    Retrieve, RetrieveSpec, Row, Rows, handler, rule,
};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::harness::Site;
use crate::telemetry::Log;

#[derive(Clone, Serialize, Deserialize, Entity)]
#[schemars(transform = rule(Room::is_habitable))]
struct Room {
    #[entity(key)]
    id: i32,
    #[entity(maskable)]
    area: f64,
    #[entity(maskable)]
    #[schemars(email)]
    contact: String,
    house: Related<Option<House>>,
}

impl Room {
    fn is_habitable(&self) -> Result<(), Problem> {
        if self.area > 0.0 { Ok(()) } else { Err(Problem::new("/area", "expected some room")) }
    }
}

#[derive(Clone, Serialize, Deserialize, Entity)]
struct House {
    #[entity(key)]
    id: i32,
    rooms: Related<Vec<Room>>,
}

#[rietveld::module]
mod estate {
    #[query]
    async fn room() -> Room;
    #[query]
    async fn house() -> House;
    #[query]
    async fn rooms(retrieve: Retrieve<Room>) -> Rows<Room>;
    #[query]
    async fn houses(retrieve: Retrieve<House>) -> Rows<House>;
}

fn estate(area: f64, policies: Option<fn() -> Policies>) -> Module<Credentials> {
    let room = Room { id: 1, area, contact: "a@example.com".into(), house: Related::unloaded() };
    let house = House { id: 1, rooms: vec![room.clone()].into() };
    let (rooms, houses) = ([room.clone()], [house.clone()]);
    let mut implementation = estate::implement(estate::Functions {
        room: handler(async move || Ok(room)),
        house: handler(async move || Ok(house)),
        rooms: handler(async move |retrieve: Retrieve<Room>| Ok(retrieve.apply(&rooms)?)),
        houses: handler(async move |retrieve: Retrieve<House>| Ok(retrieve.apply(&houses)?)),
    });
    if let Some(policies) = policies {
        implementation = implementation.policies(move |()| policies());
    }
    implementation.context(async |_: Credentials| Ok(())).build().unwrap()
}

async fn call(module: &Module<Credentials>, name: &str) -> Result<Value, String> {
    let retrieve = if name == "houses" { json!({"select": {"rooms": true}}) } else { Value::Null };
    super::forum::ask(module, name, retrieve).await
}

const FUNCTIONS: [&str; 4] = ["room", "house", "rooms", "houses"];

fn all() -> Policies {
    let mut rules = Policies::new();
    rules.on::<House>().allow_all();
    rules.on::<Room>().allow_all().when(Room::ID.lt(5));
    rules
}

fn no_area() -> Policies {
    let mut rules = Policies::new();
    rules.on::<House>().allow_all();
    rules.on::<Room>().allow_all().except(Room::AREA);
    rules.on::<Room>().allow(Room::AREA).when(Room::ID.equals(2));
    rules
}

#[tokio::test]
async fn an_entity_that_is_readable_and_broken_fails_the_check_wherever_it_stands() {
    for policies in [None, Some(all as fn() -> Policies)] {
        for name in FUNCTIONS {
            call(&estate(1.0, policies), name).await.unwrap();
            for area in [-1.0, f64::NAN] {
                assert_eq!(
                    call(&estate(area, policies), name).await.unwrap_err(),
                    "internal",
                    "{name} {area}"
                );
            }
        }
    }
}

#[tokio::test]
async fn a_hidden_value_that_is_broken_changes_nothing() {
    for name in FUNCTIONS {
        let expected = call(&estate(1.0, Some(no_area)), name).await.unwrap();
        for area in [-1.0, f64::NAN] {
            assert_eq!(
                call(&estate(area, Some(no_area)), name).await.as_ref(),
                Ok(&expected),
                "{name} {area}"
            );
        }
    }
}

#[tokio::test]
async fn a_redaction_that_breaks_its_fields_constraints_is_named_in_the_log() {
    let starred = || {
        let mut rules = Policies::new();
        rules.on::<Room>().allow_all().map(Room::CONTACT, |_| "***".to_owned());
        rules
    };
    for name in ["room", "rooms"] {
        let log = Log::capture();
        assert_eq!(call(&estate(1.0, Some(starred)), name).await.unwrap_err(), "internal");
        assert!(log.text().contains("a rule's `map` redacts `Room.contact`"), "{}", log.text());
    }
}

#[tokio::test]
async fn a_field_that_another_service_withheld_is_null_over_graphql() {
    let gateway = Module::remote(estate::definition(), estate(1.0, Some(no_area))).unwrap();
    let site =
        Site::start(Server::new().mount("/graphql", GraphQl::new(&gateway).expose_all())).await;
    assert_eq!(
        site.data("{ room { id area } house { rooms { area } } }").await,
        json!({"room": {"id": 1, "area": null}, "house": {"rooms": [{"area": null}]}})
    );
}

#[tokio::test]
async fn following_a_relation_whose_way_back_is_hidden_is_logged_once() {
    let one_end = || {
        let mut rules = Policies::new();
        rules.on::<House>().allow_all();
        rules.on::<Room>().allow_all().except(Room::HOUSE);
        rules
    };
    for (policies, warnings) in [(all as fn() -> Policies, 0), (one_end, 1)] {
        let (module, log) = (estate(1.0, Some(policies)), Log::capture());
        for _ in 0..3 {
            let filter = json!({"where": {"rooms": {"some": {"id": {"equals": 1}}}}});
            super::forum::ask(&module, "houses", filter).await.unwrap();
        }
        let warning = "hide `Room.house`, but cover `House.rooms`";
        assert_eq!(log.text().matches(warning).count(), warnings, "{}", log.text());
    }
}

/// A house is readable unless it has a room that only the second caller's rule bars.
fn unless_barred(caller: &i32) -> Policies {
    let mut rules = Policies::new();
    rules.on::<House>().allow_all().when(House::ROOMS.none(Room::ID.equals(*caller)));
    rules.on::<Room>().allow_all().when(Room::ID.not(2));
    rules
}

#[tokio::test]
async fn a_rule_does_not_take_another_callers_view_of_a_relation_for_the_whole() {
    const CACHED: Function<(), Rows<House>> =
        Function::query("cached").retrieve(RetrieveSpec::of::<House>());
    const FRESH: Function<(), Vec<Row<House>>> =
        Function::query("fresh").retrieve(RetrieveSpec::of::<House>());
    let room =
        Room { id: 2, area: 1.0, contact: "a@example.com".into(), house: Related::unloaded() };
    let houses = [House { id: 1, rooms: vec![room].into() }];
    let (cache, same) = (std::sync::Arc::new(std::sync::OnceLock::new()), houses.clone());
    let cached = async move |retrieve: Retrieve<House>| {
        Ok(Rows::clone(cache.get_or_init(|| retrieve.apply(&houses).unwrap())))
    };
    let fresh =
        async move |retrieve: Retrieve<House>| Ok(retrieve.apply(&same)?.into_iter().collect());
    let module = Implementation::new(Definition::new("m").function(CACHED).function(FRESH))
        .function(CACHED, handler(cached))
        .function(FRESH, handler(fresh))
        .context(async |caller: i32| Ok(caller))
        .policies(unless_barred)
        .build()
        .unwrap();
    for name in ["cached", "fresh"] {
        for (caller, expected) in [(1, json!([{"id": 1, "rooms": []}])), (2, json!([]))] {
            let retrieve = json!({"select": {"id": true, "rooms": true}});
            assert_eq!(
                module.fetch_json(name, caller, Value::Null, retrieve).await.unwrap().0,
                expected
            );
        }
    }
}

#[tokio::test]
async fn a_rule_does_not_take_another_callers_redaction_for_the_value() {
    const CACHED: Function<(), Rows<Room>> =
        Function::query("cached").retrieve(RetrieveSpec::of::<Room>());
    let rooms =
        [Room { id: 1, area: 50.0, contact: "a@example.com".into(), house: Related::unloaded() }];
    let cache = std::sync::Arc::new(std::sync::OnceLock::new());
    let cached = async move |retrieve: Retrieve<Room>| {
        Ok(Rows::clone(cache.get_or_init(|| retrieve.apply(&rooms).unwrap())))
    };
    let module = Implementation::new(Definition::new("m").function(CACHED))
        .function(CACHED, handler(cached))
        .context(async |is_first: bool| Ok(is_first))
        .policies(|is_first: &bool| {
            let mut rules = Policies::new();
            let rule = rules.on::<Room>().allow_all();
            if *is_first {
                rule.map(Room::AREA, |_| 1.0)
            } else {
                rule.when(Room::AREA.lt(10.0))
            };
            rules
        })
        .build()
        .unwrap();
    assert_eq!(module.call_json("cached", true, Value::Null).await.unwrap()[0]["area"], 1.0);
    assert_eq!(module.call_json("cached", false, Value::Null).await.unwrap(), json!([]));
}

#[tokio::test]
async fn a_redacted_value_is_not_held_to_its_entitys_rule_here_or_in_a_gateway() {
    let zeroed = || {
        let mut rules = Policies::new();
        rules.on::<House>().allow_all();
        rules.on::<Room>().allow_all().map(Room::AREA, |_| 0.0);
        rules
    };
    let local = estate(1.0, Some(zeroed));
    let gateway = Module::remote(estate::definition(), local.clone()).unwrap();
    for name in FUNCTIONS {
        let answer = call(&local, name).await.unwrap();
        assert!(answer.to_string().contains(r#""area":0.0"#), "{answer}");
        assert_eq!(call(&gateway, name).await, Ok(answer));
    }
}
