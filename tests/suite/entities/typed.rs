//! Retrieves in Rust: asking, applying, and asking the policies.

use rietveld::{
    Ask, Credentials, Decision, Definition, Entity, Function, Implementation, Module, Never,
    Outcome, Policies, Related, Retrieve, RetrieveSpec, Rows, handler,
};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_tests::office::{Colour, Note, Skill, Staff, Team, api};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::driver::Office;
use super::policies::usual;
use crate::harness::{Runtime, Site};

#[tokio::test]
async fn a_typed_ask_returns_typed_rows_and_their_page() {
    let module = Office::open(Runtime::InProcess).await.module;
    let ask = || {
        Ask::new()
            .select((Staff::NAME, Staff::SALARY))
            .one(Staff::TEAM, Ask::new().select(Team::NAME))
            .many(Staff::NOTES, Ask::new().order_by(Note::PAGE.desc()).take(1))
            .filter(Staff::COLOUR.not(Colour::Blue))
            .filter(Staff::SKILLS.some(Skill::NAME.insensitive().ends_with("sql")))
            .order_by(Staff::TEAM.by(Team::NAME.desc()))
            .take(1)
    };
    let fetch = |ask| module.fetch(api::Staff, Credentials::anonymous(), (), ask);
    let rows = fetch(ask().total()).await.unwrap();
    assert_eq!(
        (rows[0].get(Staff::SALARY), rows[0].get(Staff::LEVEL), rows.page().total),
        (Some(200), None, Some(2))
    );
    assert_eq!(rows[0].one(Staff::TEAM).unwrap().get(Team::NAME).unwrap(), "Ops");
    assert_eq!(rows[0].many(Staff::NOTES).unwrap()[0].get(Note::PAGE), Some(5));
    let next = fetch(ask().after(rows.page().next.as_ref().unwrap())).await.unwrap();
    assert_eq!((next[0].get(Staff::NAME).unwrap(), &next.page().next), ("Ada".to_owned(), &None));
}

#[tokio::test]
async fn a_developer_can_ask_what_a_caller_may_read_and_which_rule_decided() {
    let everyone = Office::open(Runtime::InProcess)
        .await
        .module
        .call(api::Everyone, Credentials::anonymous(), ())
        .await;
    let [ada, bob, _] = &everyone.ok().unwrap()[..] else { panic!("three staff") };
    let access = Office::new(Runtime::InProcess, usual)
        .await
        .module
        .access(Credentials::from_bearer("1"))
        .await
        .unwrap();
    let rule = |decision| match decision {
        Decision::Allowed(rule) => rule.to_string(),
        other => panic!("{other:?}"),
    };
    assert!(
        rule(access.may_see(bob)).starts_with("directory at tests/suite/entities/policies.rs:")
    );
    assert!(rule(access.may_read(ada, Staff::SALARY)).starts_with("own record"));
    assert_eq!(access.may_read(bob, (Staff::NAME, Staff::SALARY)), Decision::Denied);
}

#[derive(Serialize, Deserialize, Entity)]
#[serde(rename_all = "camelCase")]
struct Shelf {
    #[entity(key)]
    shelf_id: u8,
    weight: f32,
    #[entity(maskable)]
    label: String,
    next: Related<Option<Shelf>>,
}

const SHELVES: Function<(), Rows<Shelf>> =
    Function::query("shelves").retrieve(RetrieveSpec::of::<Shelf>());

fn shelves<R>(function: fn(Retrieve<Shelf>) -> R) -> Module
where
    R: Future<Output = Outcome<Rows<Shelf>, Never>> + Send + 'static,
{
    let policies = |(): &()| {
        let mut rules = Policies::new();
        rules.on::<Shelf>().allow_all().except(Shelf::LABEL);
        rules.on::<Shelf>().allow_all().when(Shelf::WEIGHT.equals(0.1));
        rules
    };
    Implementation::new(Definition::new("m").function(SHELVES))
        .function(SHELVES, handler(function))
        .policies(policies)
        .build()
        .unwrap()
}

async fn fetch(module: &Module, retrieve: Value) -> Result<Value, String> {
    let answer = module.fetch_json("shelves", (), Value::Null, retrieve).await;
    answer.map(|(rows, _)| rows).map_err(|error| error.code().to_owned())
}

#[tokio::test]
async fn entities_in_memory_are_filtered_masked_and_never_guessed_at() {
    let module = shelves(|retrieve| async move {
        let shelf = |shelf_id, weight| Shelf {
            shelf_id,
            weight,
            label: "x".into(),
            next: Related::unloaded(),
        };
        Ok(retrieve.apply(&[shelf(2, 0.2), shelf(1, 0.1)])?)
    });
    let all = json!([{"shelfId": 1, "weight": 0.1, "label": "x"}, {"shelfId": 2, "weight": 0.2}]);
    assert_eq!(fetch(&module, Value::Null).await.unwrap(), all);
    assert_eq!(
        fetch(&module, json!({"where": {"next": {"is": null}}})).await.unwrap_err(),
        "internal"
    );
}

#[tokio::test]
async fn a_function_may_return_just_what_is_needed() {
    let module = shelves(|retrieve| async move {
        let mut record = json!({"shelfId": 1});
        if retrieve.selects(Shelf::LABEL) {
            record["label"] = "x".into();
            assert!(
                retrieve.needs(Shelf::WEIGHT)
                    && !retrieve.selects(Shelf::WEIGHT)
                    && !retrieve.needs(Shelf::NEXT)
            );
            record["weight"] = 0.1.into();
        }
        Ok(retrieve.apply_json([&record])?)
    });
    assert_eq!(
        fetch(&module, json!({"select": {"label": true}})).await.unwrap(),
        json!([{"label": "x"}])
    );
    assert_eq!(fetch(&module, json!({"select": {"weight": true}})).await.unwrap_err(), "internal");
}

#[tokio::test]
async fn a_store_of_ones_own_is_trusted_with_rows_but_not_with_fields() {
    let module = shelves(|retrieve| async move {
        let records =
            [9, 3, 1].map(|id| json!({"shelfId": id, "weight": 0.5, "label": "x", "extra": 1}));
        Ok(retrieve.trust_that_my_store_applied_every_filter(&records, Some(7))?)
    });
    let ask = Ask::new().select((Shelf::SHELF_ID, Shelf::LABEL)).take(2).total();
    let rows = module.fetch(SHELVES, (), (), ask).await.unwrap();
    assert_eq!(json!(rows), json!([{"shelfId": 9}, {"shelfId": 3}]));
    assert_eq!((rows.page().total, rows.page().next.is_some()), (Some(7), true));
}

#[tokio::test]
async fn a_store_of_ones_own_cannot_answer_two_different_aliases_of_a_relation() {
    let module = shelves(|retrieve| async move {
        let next = json!({"shelfId": 2, "weight": 0.5, "label": "x", "next": null});
        let records = [json!({"shelfId": 1, "weight": 0.5, "label": "x", "next": next})];
        Ok(retrieve.trust_that_my_store_applied_every_filter(&records, None)?)
    });
    assert_eq!(fetch(&module, json!({"total": true})).await.unwrap_err(), "internal");
    const TEAMS: Function<(), Rows<Team>> =
        Function::query("teams").retrieve(RetrieveSpec::of::<Team>());
    let teams = async |retrieve: Retrieve<Team>| {
        let records = [json!({"id": 1, "staff": [{"id": 7}]})];
        Ok(retrieve.trust_that_my_store_applied_every_filter(&records, None)?)
    };
    let teams =
        Implementation::new(Definition::new("t").function(TEAMS)).function(TEAMS, handler(teams));
    let graphql = GraphQl::new(&module).module(&teams.build().unwrap()).expose_all();
    let site = Site::start(Server::new().mount("/graphql", graphql)).await;
    assert_eq!(
        site.data("{ shelves { a: next { shelfId } b: next { weight } } }").await,
        json!({"shelves": [{"a": {"shelfId": 2}, "b": {"weight": 0.5}}]})
    );
    let two_ways = "{ teams { a: staff { id } b: staff(where: {id: {equals: 8}}) { id } } }";
    assert_eq!(site.graphql(two_ways).await["errors"][0]["extensions"]["code"], "INTERNAL");
    assert_eq!(
        site.data("{ teams { a: staff { id } b: staff { id } } }").await["teams"][0]["b"][0]["id"],
        7
    );
}

#[tokio::test]
async fn a_value_that_breaks_its_schema_is_found_in_any_row_of_a_page() {
    let module = shelves(|retrieve| async move {
        let shelf = |id: u32| json!({"shelfId": id, "weight": 0.5, "label": "x"});
        Ok(retrieve.apply_json(&[shelf(1), shelf(300)])?)
    });
    assert_eq!(
        fetch(&module, json!({"take": 1})).await.unwrap(),
        json!([{"shelfId": 1, "weight": 0.5}])
    );
    assert_eq!(fetch(&module, Value::Null).await.unwrap_err(), "internal");
    let site =
        Site::start(Server::new().mount("/graphql", GraphQl::new(&module).expose_all())).await;
    let errors = site.graphql("{ shelves { shelfId } }").await["errors"].take();
    assert_eq!(errors[0]["path"], json!(["shelves", 1, "shelfId"]));
}

#[tokio::test]
async fn a_mask_is_not_decided_from_the_part_of_a_relation_that_the_caller_chose() {
    const STAFF: Function<(), Rows<Staff>> =
        Function::query("staff").retrieve(RetrieveSpec::of::<Staff>());
    let staff = async |retrieve: Retrieve<Staff>| {
        let notes = if retrieve.selects(Staff::NOTES) { json!([]) } else { json!([{"page": 1}]) };
        let records = [json!({"id": 1, "phone": "555", "notes": notes})];
        Ok(retrieve.trust_that_my_store_applied_every_filter(&records, None)?)
    };
    let module = Implementation::new(Definition::new("m").function(STAFF))
        .function(STAFF, handler(staff))
        .policies(|()| {
            let mut rules = Policies::new();
            rules.on::<Note>().allow_all();
            rules.on::<Staff>().allow_all().except(Staff::PHONE);
            rules.on::<Staff>().allow(Staff::PHONE).when(Staff::NOTES.none(Note::PAGE.equals(1)));
            rules
        })
        .build()
        .unwrap();
    let fetch = async |select: Value| {
        let answer = module.fetch_json("staff", (), Value::Null, json!({"select": select})).await;
        answer.map(|(rows, _)| rows).map_err(|error| error.code().to_owned())
    };
    assert_eq!(fetch(json!({"id": true, "phone": true})).await.unwrap(), json!([{"id": 1}]));
    let none = json!({"where": {"OR": []}});
    assert_eq!(fetch(json!({"notes": none})).await.unwrap(), json!([{"notes": []}]));
    assert_eq!(fetch(json!({"phone": true, "notes": none})).await.unwrap_err(), "internal");
}
