//! Mistakes with entities that `build` reports.

use rietveld::{Definition, Function, Implementation, Retrieve, RetrieveSpec, Rows, handler};
use rietveld_rest::Rest;
use rietveld_tests::office::{Note, Skill, Team};
use schemars::JsonSchema;
use serde::Serialize;

use crate::building::assert_mistakes;

#[test]
fn a_retrieve_has_to_fit_its_function() {
    const OTHER: Function<(), Rows<Note>> =
        Function::query("other").retrieve(RetrieveSpec::of::<Team>());
    const PLAIN: Function<(), Vec<Team>> =
        Function::query("plain").retrieve(RetrieveSpec::of::<Team>().connection());
    assert_mistakes(
        Definition::new("m").function(OTHER).function(PLAIN).contract(),
        &[
            "function `other`: its retrieve is for `Team`, so return `Rows<Team>`",
            "a connection returns `Rows<Team>`",
        ],
    );

    const NONE: Function = Function::query("none");
    let needy = async |_: Retrieve<Team>| Ok::<_, rietveld::Fault>(());
    assert_mistakes(
        Implementation::new(Definition::new("m").function(NONE))
            .function(NONE, handler(needy).guard(needy))
            .build(),
        &["a guard needs the `Retrieve`", "its implementation needs `Retrieve<Team>`"],
    );

    const CLASH: Function<u8, Rows<Team>> =
        Function::query("clash").parameter("take").retrieve(RetrieveSpec::of::<Team>());
    assert_mistakes(
        Rest::new(Definition::new("m").function(CLASH)).expose_all().openapi(""),
        &["`take` belongs to the retrieve"],
    );
}

#[test]
fn a_shape_that_policies_could_not_follow_is_refused() {
    #[derive(Serialize, JsonSchema)]
    struct Both {
        #[serde(flatten)]
        team: Team,
        #[serde(flatten)]
        note: Note,
    }
    #[derive(Serialize, JsonSchema)]
    struct Opaque(#[schemars(schema_with = "opaque")] Skill);
    fn opaque(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({"if": true, "then": generator.subschema_for::<Skill>()})
    }
    #[derive(Serialize, JsonSchema)]
    struct Shadowing {
        public: bool,
        #[serde(flatten)]
        note: Note,
    }
    #[derive(Serialize, JsonSchema)]
    #[serde(untagged)]
    #[expect(dead_code)]
    enum Hit {
        Count(u8),
        Many(Vec<Note>),
        Team(Team),
        Skill(Skill),
    }
    const GET: Function<(), (Both, Opaque, Shadowing, Hit)> = Function::query("get");
    assert_mistakes(
        Definition::new("m").function(GET).contract(),
        &[
            "Both`: the entity",
            "an entity stands in a hand-written schema",
            "Shadowing`: the entity",
            "`Team` holds an entity and could be taken for `Skill`",
        ],
    );
}
