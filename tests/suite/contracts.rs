//! Saved contracts, and what counts as a breaking change.

use std::collections::BTreeMap;

use rietveld::{Capabilities, Definition, Errors, Failure, Function, RetrieveSpec, Rows};
use rietveld_contract::Snapshot;
use rietveld_graphql::GraphQl;
use rietveld_rest::{Rest, Route};
use rietveld_tests::office::Team;
use rietveld_tests::{feeds, kinds, lab, office, shop};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

fn of<I, O, E: Errors>(function: Function<I, O, E>) -> Snapshot {
    Snapshot::new(&Definition::new("m").function(function).contract().unwrap())
}

/// Each change, with `!` before a breaking one.
fn changes(old: &Snapshot, new: &Snapshot) -> Vec<String> {
    let changes = new.since(&Snapshot::parse(old.to_string()).unwrap());
    changes
        .breaking()
        .map(|change| format!("! {change}"))
        .chain(changes.safe().map(str::to_owned))
        .collect()
}

trait Model: Serialize + DeserializeOwned + JsonSchema + Send + 'static {}

impl<T: Serialize + DeserializeOwned + JsonSchema + Send + 'static> Model for T {}

/// Whether the change breaks an input and an output, and then the same for its reverse.
#[track_caller]
fn breaks<Old: Model, New: Model>(says: &str) -> [bool; 4] {
    let inputs = (of(Function::<Old>::query("f")), of(Function::<New>::query("f")));
    let outputs = (of(Function::<(), Old>::query("f")), of(Function::<(), New>::query("f")));
    let report = inputs.1.since(&inputs.0).to_string();
    assert!(report.contains(says), "{report}");
    [
        (&inputs.0, &inputs.1),
        (&outputs.0, &outputs.1),
        (&inputs.1, &inputs.0),
        (&outputs.1, &outputs.0),
    ]
    .map(|(old, new)| new.since(old).is_breaking())
}

macro_rules! models {
    ($($item:item)*) => {$(#[derive(Serialize, Deserialize, JsonSchema)] $item)*};
}

models! {
    struct Short(#[schemars(length(max = 5))] String);
    struct Shorter(#[schemars(length(max = 3))] String);
    struct Digits(#[schemars(regex(pattern = "^[0-9]+$"))] String);
    struct Letters(#[schemars(regex(pattern = "^[a-z]+$"))] String);
    struct One { a: u8 }
    struct Renamed { a: u8 }
    struct Two { a: u8, b: u8 }
    struct Maybe { a: u8, b: Option<u8> }
    struct Defaulted { #[serde(default)] a: u8 }
    struct Nine { #[serde(default = "nine")] a: u8 }
    enum Few { A, B }
    enum More { A, B, C }
    enum Shapes { Dot, Circle(u8) }
    enum MoreShapes { Dot, Circle(u8), Square(u8) }
    struct Tree<T> { leaf: T, more: Vec<Tree<T>> }
}

fn nine() -> u8 {
    9
}

#[test]
fn a_tighter_input_breaks_and_so_does_a_looser_output() {
    const TIGHTER: [bool; 4] = [true, false, false, true];
    assert_eq!(breaks::<Short, Shorter>("`maxLength` was 5, and is 3"), TIGHTER);
    assert_eq!(breaks::<String, Digits>("`pattern` is now"), TIGHTER);
    assert_eq!(
        breaks::<u64, u32>("`maximum` was 18446744073709551615, and is 4294967295"),
        TIGHTER
    );
    assert_eq!(breaks::<f64, i32>("was a number, and is an integer"), TIGHTER);
    assert_eq!(breaks::<Option<One>, One>("can no longer be null"), TIGHTER);
    assert_eq!(breaks::<Vec<u8>, [u8; 2]>("`minItems` is now 2"), TIGHTER);
    assert_eq!(breaks::<More, Few>("the value \"C\" is gone"), TIGHTER);
    assert_eq!(breaks::<String, Few>("was a string, and is an enum"), TIGHTER);
    assert_eq!(breaks::<serde_json::Value, One>("was any JSON, and is an object"), TIGHTER);
    assert_eq!(breaks::<MoreShapes, Shapes>("the variant \"Square\" is gone"), TIGHTER);
    assert_eq!(
        breaks::<BTreeMap<String, Short>, BTreeMap<String, Shorter>>("f, input.*: `maxLength`"),
        TIGHTER
    );
    assert_eq!(breaks::<Tree<u16>, Tree<u8>>("1 breaking, 0 safe"), TIGHTER);
    assert_eq!(breaks::<Digits, Letters>("`pattern` was"), [true; 4]);
    assert_eq!(
        breaks::<(u8, u8), (u8, bool)>("f, input[1]: was an integer, and is a boolean"),
        [true; 4]
    );
    assert_eq!(
        breaks::<One, Two>("f, input → TwoInput.b: a new field that is required"),
        [true, false, true, true]
    );
    assert_eq!(breaks::<One, Maybe>("b: a new field"), [false, false, true, true]);
    assert_eq!(breaks::<Defaulted, One>("now required"), [true, false, false, false]);
    assert_eq!(
        breaks::<Defaulted, Nine>("its default was 0, and is 9"),
        [true, false, true, false]
    );
    assert_eq!(breaks::<One, Renamed>("0 breaking, 0 safe"), [false; 4]);
}

#[derive(Failure)]
enum Before {
    #[failure(conflict)]
    Moved,
    #[failure(conflict)]
    Detailed { a: u8 },
    #[failure(conflict)]
    Dropped,
}

#[derive(Failure)]
enum After {
    #[failure(not_found)]
    Moved,
    #[failure(conflict)]
    Detailed { a: Option<u8> },
    #[failure(conflict)]
    Added,
}

#[test]
fn functions_errors_and_retrieves_are_compared() {
    let new = Function::<u8, (), After>::mutation("f").parameter("id").deprecated("");
    assert_eq!(
        changes(&of(Function::<u8, (), Before>::query("f")), &of(new)),
        [
            "! f: was a query, and is a mutation",
            "! f: the parameter `input` is now `id`",
            "! f, error `detailed`.a: can now be null",
            "! f, error `moved`: its kind was CONFLICT, and is NOT_FOUND",
            "f: now deprecated",
            "f, error `added`: new",
            "f, error `dropped`: no longer returned",
        ]
    );
    assert_eq!(
        changes(&of(Function::<(), ()>::query("f")), &of(Function::<(), ()>::query("g"))),
        ["! f: the function is gone", "g: a new function"]
    );

    let teams = |spec| of(Function::<(), Rows<Team>>::query("f").retrieve(spec));
    let (all, fewer) = (RetrieveSpec::of::<Team>(), Capabilities::ALL.without(Capabilities::SKIP));
    assert_eq!(
        changes(&teams(all), &teams(all.only(fewer).max_take(50).default_take(30))),
        [
            "! f, retrieve: skip is now off",
            "! f, retrieve: skip on relations is now off",
            "! f, retrieve: the default `take` was 20, and is 30",
            "! f, retrieve: the greatest `take` was 100, and is 50",
        ]
    );
}

#[test]
fn routes_are_compared() {
    const F: Function<Two> = Function::mutation("f");
    let definition = || Definition::new("m").function(F);
    let rest =
        |route: Route| of(F).routes(Rest::new(definition()).route(route).routes("/api").unwrap());
    let old = rest(Route::post("/f/{a}", F));
    assert_eq!(
        changes(&old, &rest(Route::put("/f/{a}", F))),
        ["! POST /api/f/{}: gone", "PUT /api/f/{}: new"]
    );
    assert_eq!(
        changes(&old, &rest(Route::post("/f/{a}", F).form())),
        ["POST /api/f/{} with a form: new"]
    );
    assert_eq!(
        changes(
            &old,
            &rest(
                Route::post("/f/{a}", F)
                    .header("X-B", "b")
                    .status(202)
                    .error_status("invalidInput", 422)
            )
        ),
        [
            "! POST /api/f/{}: the form of errors was `usual`, and is `usual, with invalidInput as 422`",
            "! POST /api/f/{}: the place of `b` was `body`, and is `header x-b`",
            "! POST /api/f/{}: the status was `204`, and is `202`",
        ]
    );
    let graphql =
        |name| of(F).routes(GraphQl::new(definition()).expose_as(F, name).routes().unwrap());
    assert_eq!(
        changes(&graphql("f"), &graphql("g")),
        ["! GraphQL Mutation.f: gone", "GraphQL Mutation.g: new"]
    );
}

#[test]
fn a_whole_input_that_leaves_the_body_breaks() {
    const F: Function<String> = Function::mutation("f");
    let rest = |route| {
        of(F).routes(Rest::new(Definition::new("m").function(F)).route(route).routes("").unwrap())
    };
    assert_eq!(
        changes(&rest(Route::post("/f", F)), &rest(Route::post("/f", F).header("X-A", "input"))),
        ["! POST /f: the place of `input` was `body`, and is `header x-a`"]
    );
}

#[test]
fn a_wider_input_breaks_only_where_a_route_tells_widths_apart() {
    fn snapshot<I: Model>(with_graphql: bool) -> Snapshot {
        let function = Function::<I, u64>::query("f");
        let graphql = GraphQl::new(Definition::new("m").function(function)).expose_all();
        of(function).routes(if with_graphql { graphql.routes().unwrap() } else { BTreeMap::new() })
    }
    for with_graphql in [false, true] {
        let changes = snapshot::<i64>(with_graphql).since(&snapshot::<i32>(with_graphql));
        assert_eq!(changes.is_breaking(), with_graphql, "{changes}");
        let changes = snapshot::<f64>(with_graphql).since(&snapshot::<i32>(with_graphql));
        assert_eq!(changes.is_breaking(), with_graphql, "{changes}");
    }
}

#[test]
fn modules_that_give_one_name_two_meanings_are_not_merged() {
    mod other {
        #[derive(serde::Serialize, schemars::JsonSchema)]
        pub struct Thing(pub u8, pub u8);
    }
    #[derive(Serialize, JsonSchema)]
    struct Thing {
        name: String,
    }
    let second = Definition::new("n").function(Function::<(), other::Thing>::query("f"));
    let merged = of(Function::<(), Thing>::query("f")).module(&second.contract().unwrap());
    crate::building::assert_mistakes(merged, &["the function `f`", "types named `Thing`"]);
}

#[test]
fn a_document_is_stable_and_reads_back_however_it_was_saved() {
    let contracts = [
        kinds::api::definition().contract(),
        office::api::definition().contract(),
        shop::api::definition().contract(),
    ]
    .map(Result::unwrap);
    let with_all = |order: [usize; 3]| {
        order
            .iter()
            .fold(Snapshot::new(&feeds::api::definition().contract().unwrap()), |all, at| {
                all.module(&contracts[*at]).unwrap()
            })
    };
    let (snapshot, text) = (with_all([0, 1, 2]), with_all([2, 0, 1]).to_string());
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    for bytes in [
        text.into_bytes(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.into_bytes(),
    ] {
        let read = Snapshot::parse(bytes).unwrap();
        assert!(read == snapshot && changes(&read, &snapshot).is_empty());
    }
}

#[test]
fn a_damaged_or_newer_file_is_refused_with_its_cause() {
    let text = Snapshot::new(&lab::api::definition().contract().unwrap()).to_string();
    for (text, cause) in [
        (text[..300].to_owned(), "is not JSON: EOF while parsing"),
        (r#"{"openapi": "3.1.1"}"#.to_owned(), "is some other JSON"),
        (
            text.replace(r#""rietveldContract": 1"#, r#""rietveldContract": 2, "more": 1"#),
            "has the format 2, and this release reads up to 1",
        ),
        (text.replacen("\"required\"", "\"needed\"", 1), "is damaged: unknown field `needed`"),
        (text.replace("\"Person\": {", "\"Human\": {"), "is damaged: it lacks the type \"Person\""),
    ] {
        let said = Snapshot::parse(text).unwrap_err().to_string();
        assert!(said.contains(cause), "{said}");
    }
    let snapshot = Snapshot::parse(text).unwrap();
    assert!(std::panic::catch_unwind(|| snapshot.assert_compatible("absent.json")).is_err());
}
