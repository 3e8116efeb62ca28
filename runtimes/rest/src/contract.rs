//! Lists what callers rely on at each route, so that a saved contract can detect a breaking change.

use std::collections::BTreeMap;

use rietveld::runtime::shape::Catalog;
use rietveld::runtime::{Routes, WIDE_INTEGERS};
use rietveld_http::runtime::status_of;

use crate::operation::Operation;
use crate::response::errors::{BUILT_IN, Scope};
use crate::rest::Settings;
use crate::route::{Format, InputLocation, OutputLocation};

pub(crate) fn routes(
    operation: &Operation,
    catalog: &Catalog,
    base: &str,
    settings: &Settings,
) -> Routes {
    let address = format!("{} {base}{}", operation.route.method, operation.route.path_pattern());
    let form = operation.input.form.then(|| (format!("{address} with a form"), BTreeMap::new()));
    let facts = inputs(operation, catalog).into_iter().chain(answers(operation, settings));
    form.into_iter().chain([(address, facts.collect())]).collect()
}

fn inputs(operation: &Operation, catalog: &Catalog) -> BTreeMap<String, String> {
    let objects = operation.function.input_objects(catalog);
    let fields = objects.iter().flatten().flat_map(|object| &object.fields);
    let outside = operation.input.parameters.iter().map(|parameter| {
        let location = match &parameter.location {
            InputLocation::Path => format!(
                "path variable {}",
                operation.route.variables().take_while(|name| *name != parameter.name).count() + 1
            ),
            InputLocation::Query => "query".to_owned(),
            InputLocation::Header(name) => format!("header {}", name.to_ascii_lowercase()),
            InputLocation::Cookie(name) => format!("cookie {name}"),
        };
        (&*parameter.name, location)
    });
    let whole = (operation.function.input.is_some() && objects.is_none())
        .then_some(operation.function.signature.parameter);
    let inside = fields.map(|field| &*field.name).chain(whole);
    let all = inside.map(|name| (name, "body".to_owned())).chain(outside);
    all.map(|(name, location)| (format!("place of `{name}`"), location)).collect()
}

fn answers(operation: &Operation, settings: &Settings) -> BTreeMap<String, String> {
    let route = &operation.route;
    let status = |code, usual| settings.errors.status(Some(&operation.route), code, usual);
    let format = match route.format {
        Format::Json if settings.wide_integers_as_strings => "JSON with wide integers as strings",
        Format::Json => "JSON",
        Format::Text => "text",
        Format::Csv => "CSV",
        Format::Binary => "binary",
        Format::Redirect => "redirect",
    };
    let locations = route.outputs.iter().map(|(field, location)| match location {
        OutputLocation::Header(name) => {
            format!("{field} in the header {}", name.to_ascii_lowercase())
        }
        OutputLocation::Cookie(cookie) => format!("{field} in the cookie {}", cookie.name()),
    });
    // A released program may have given a declared error of such a code its own status.
    let released =
        BUILT_IN.iter().filter(|(_, _, scope, _)| !matches!(scope, Scope::Write | Scope::Key));
    let changed = released.filter(|(usual, code, ..)| status(code, *usual) != *usual);
    let changed = changed.map(|(usual, code, ..)| format!("{code} as {}", status(code, *usual)));
    let custom_body = settings.errors.body.iter().map(|_| "a body of its own".to_owned());
    let facts = [
        ("function", route.function.to_string()),
        ("status", operation.output.status.as_str().to_owned()),
        ("answer", listed(format, locations)),
        ("form of errors", listed("usual", changed.chain(custom_body))),
    ];
    let declared = operation.function.errors.iter().map(|error| {
        (
            format!("status of `{}`", error.code),
            status(error.code, status_of(error.kind).as_u16()).to_string(),
        )
    });
    let wide = settings.wide_integers_as_strings.then(|| (WIDE_INTEGERS, "string".to_owned()));
    facts
        .into_iter()
        .chain(wide)
        .map(|(name, fact)| (name.to_owned(), fact))
        .chain(declared)
        .collect()
}

fn listed(first: &str, more: impl Iterator<Item = String>) -> String {
    let more: std::collections::BTreeSet<String> = more.collect();
    more.into_iter().fold(first.to_owned(), |text, next| format!("{text}, with {next}"))
}
