//! Describes a retrieve's parameters and headers.

use rietveld::Capabilities;
use rietveld::runtime::entity::EntityInfo;
use rietveld::runtime::retrieve::Retriever;
use rietveld::runtime::shape::{Catalog, Field, Publisher};
use serde_json::{Map, Value, json};

pub(super) fn parameters(
    retriever: &Retriever,
    catalog: &Catalog,
    publisher: &mut Publisher<'_>,
) -> Vec<Value> {
    let entity = retriever.spec().entity();
    let fields = catalog.arguments(entity).into_iter().flat_map(|arguments| &arguments.fields);
    let parameter = |field: &Field| {
        let name = field.name.as_str();
        let mut schema = publisher.schema(field.shape);
        let other_forms = match name {
            "select" => " Also as `select=id,author.name` or `select[author][select][name]=true`.",
            "where" => " Also as `where[author][name][equals]=Ada`.",
            "orderBy" => " Also as `orderBy=-createdAt,id` or `orderBy[0][id]=desc`.",
            _ => "",
        };
        if name == "take" {
            let (default, max) = retriever.spec().paging.takes(entity);
            schema["default"] = default.into();
            schema["maximum"] = max.into();
        }
        let description = format!("{}{other_forms}", field.notes.description().unwrap_or_default());
        let mut parameter =
            json!({"name": name, "in": "query", "required": false, "description": description});
        if catalog.is_scalar(field.shape) {
            parameter["schema"] = schema;
        } else {
            parameter["content"] =
                json!({"application/json": {"schema": schema, "example": example(name, entity)}});
        }
        parameter
    };
    fields.filter(|field| retriever.allowed().accepts(&field.name)).map(parameter).collect()
}

/// Swagger UI fills a parameter with its example, or else with everything that its schema allows.
fn example(parameter: &str, entity: &EntityInfo) -> Value {
    let fields =
        entity.attributes.iter().filter(|a| a.target().is_none() && a.allows(Capabilities::SELECT));
    match parameter {
        "select" => fields.map(|field| (field.name, true)).collect(),
        "orderBy" => json!([]),
        _ => json!({}),
    }
}

pub(super) fn headers(retriever: &Retriever) -> Map<String, Value> {
    let all = [
        (
            Capabilities::TOTAL,
            "X-Total-Count",
            "integer",
            "With `total=true`, the number of rows on all pages.",
        ),
        (
            Capabilities::CURSOR,
            "Link",
            "string",
            "The next page as `rel=\"next\"`, if there is one.",
        ),
    ];
    let switched_on = all.into_iter().filter(|(needed, ..)| retriever.allowed().contains(*needed));
    let headers = switched_on.map(|(_, name, ty, text)| {
        (name.to_owned(), json!({"description": text, "schema": {"type": ty}}))
    });
    headers.collect()
}
