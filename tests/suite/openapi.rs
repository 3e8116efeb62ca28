use rietveld::{Options, UnknownFields};
use rietveld_rest::{Rest, Route};
use rietveld_tests::{awkward, kinds, lab};
use serde_json::{Value, json};

use crate::harness::{Fixture, start};

pub fn conforms(document: &Value, schema: &Value, value: &Value) -> bool {
    let schema = json!({"allOf": [schema], "components": document["components"]});
    jsonschema::options().should_validate_formats(true).build(&schema).unwrap().is_valid(value)
}

#[test]
fn the_document_comes_from_the_definition_alone() {
    let rest = Rest::new(lab::api::definition())
        .module(kinds::api::definition())
        .route(Route::post("/orders/{item}", lab::api::Place).status(201))
        .post("/wipe", lab::api::WipeEverything)
        .get("/search", kinds::api::Search)
        .post("/payment", kinds::api::Payment)
        .post("/folder", kinds::api::Folder);
    insta::assert_snapshot!(serde_json::to_string_pretty(&rest.openapi("/api").unwrap()).unwrap());
}

#[tokio::test]
async fn every_response_fits_the_document_and_errors_on_one_status_are_a_union() {
    let document = Fixture::new(Options::new()).rest().expose_all().openapi("/api").unwrap();
    let responses = &document["paths"]["/place"]["post"]["responses"];
    let (site, _) = start().await;
    for item in ["tea", "gone", "what", "shut", "royal", "ban", "", "db"] {
        let (status, body) = site.post("/api/place", json!({"item": item, "count": 1})).await;
        let content = responses[status.to_string()]["content"].as_object().unwrap();
        let schema = &content.values().next().unwrap()["schema"];
        assert!(conforms(&document, schema, &body), "{body} against {schema}");
        assert!(!conforms(
            &document,
            schema,
            &json!({"title": "", "status": 1, "detail": "", "code": "?"})
        ));
    }
    let codes =
        |status: &str| responses[status]["description"].as_str().unwrap().matches("`: ").count();
    assert_eq!((codes("404"), codes("400")), (2, 3));
}

#[test]
fn the_document_follows_the_option_on_unknown_fields() {
    for (unknown_fields, accepted) in
        [(UnknownFields::Refuse, false), (UnknownFields::Ignore, true)]
    {
        let rest = Fixture::new(Options::new().unknown_fields(unknown_fields)).rest().expose_all();
        let document = rest.openapi("").unwrap();
        let schema = &document["paths"]["/place"]["post"]["requestBody"]["content"]["application/json"]
            ["schema"];
        assert_eq!(
            conforms(&document, schema, &json!({"item": "a", "count": 1, "x": 1})),
            accepted
        );
    }
}

#[test]
fn variants_are_components_and_a_tag_is_a_discriminator() {
    let rest = Rest::new(awkward::api::definition())
        .put("/places/{id}", awkward::api::Place)
        .put("/figures/{type}", awkward::api::Place);
    let document = rest.expose_all().openapi("").unwrap();
    let schemas = &document["components"]["schemas"];
    let to = |name: &str| format!("#/components/schemas/{name}");
    assert_eq!(schemas["Tender.Cash"], json!({"type": "string", "enum": ["Cash"]}));
    assert_eq!(schemas["Tender"]["oneOf"][2]["$ref"], to("Tender.CardVariant"));
    assert_eq!(schemas["TenderCard"]["required"], json!(["number"]));
    let mapping = &schemas["Formula"]["discriminator"]["mapping"];
    assert_eq!(mapping["whole-number"], to("Formula.whole_number"));
    assert_eq!(schemas["Layer"].get("discriminator"), None);

    let body = |path: &str| {
        &document["paths"][path]["put"]["requestBody"]["content"]["application/json"]["schema"]
    };
    assert_eq!(body("/places/{id}")["discriminator"]["propertyName"], "type");
    assert!(conforms(&document, body("/places/{id}"), &json!({"type": "dot"})));
    // Here the tag is in the path, and the same variants have other fields.
    assert_eq!(body("/figures/{type}").get("discriminator"), None);
    assert!(conforms(&document, body("/figures/{type}"), &json!({"id": 1})));
    assert!(!conforms(&document, body("/figures/{type}"), &json!({"type": "dot"})));
}

#[derive(rietveld::Failure)]
enum Busy {
    #[failure(unavailable)]
    Unavailable,
}

#[test]
fn a_declared_error_can_share_a_code_and_a_status_with_one_of_the_frameworks() {
    #[rietveld::module]
    mod busy {
        #[query]
        async fn ping() -> Result<(), Busy>;
    }
    let document = Rest::new(busy::definition()).expose_all().openapi("").unwrap();
    let response = &document["paths"]["/ping"]["get"]["responses"]["503"];
    let schema = &response["content"]["application/problem+json"]["schema"];
    let mut problem = json!({"title": "", "status": 503, "detail": "", "code": "unavailable"});
    assert!(conforms(&document, schema, &problem));
    problem["details"] = json!({"retryAfter": 1});
    assert!(conforms(&document, schema, &problem));
}
