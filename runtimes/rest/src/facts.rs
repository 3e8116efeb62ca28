//! What callers rely on at each route, for a saved contract.

use std::collections::BTreeMap;

use rietveld::runtime::shape::Catalog;
use rietveld::runtime::{Routes, WIDE_INTEGERS};
use rietveld_http::runtime::status_of;

use crate::operation::Operation;
use crate::response::errors::BUILT_IN;
use crate::rest::Settings;
use crate::route::{Format, Outlet, Place};

pub(crate) fn routes(of: &Operation, catalog: &Catalog, base: &str, settings: &Settings) -> Routes {
    let address = format!("{} {base}{}", of.route.method, of.route.outline());
    let form = of.input.form.then(|| (format!("{address} with a form"), BTreeMap::new()));
    let facts = inputs(of, catalog).into_iter().chain(answers(of, settings));
    form.into_iter().chain([(address, facts.collect())]).collect()
}

fn inputs(of: &Operation, catalog: &Catalog) -> BTreeMap<String, String> {
    let objects = of.function.input_objects(catalog);
    let fields = objects.iter().flatten().flat_map(|object| &object.fields);
    let outside = of.input.parameters.iter().map(|parameter| {
        let place = match &parameter.place {
            Place::Path => format!(
                "path variable {}",
                of.route.variables().take_while(|name| *name != parameter.name).count() + 1
            ),
            Place::Query => "query".to_owned(),
            Place::Header(name) => format!("header {}", name.to_ascii_lowercase()),
            Place::Cookie(name) => format!("cookie {name}"),
        };
        (&*parameter.name, place)
    });
    let whole = (of.function.input.is_some() && objects.is_none())
        .then_some(of.function.signature.parameter);
    let inside = fields.map(|field| &*field.name).chain(whole);
    let all = inside.map(|name| (name, "body".to_owned())).chain(outside);
    all.map(|(name, place)| (format!("place of `{name}`"), place)).collect()
}

fn answers(of: &Operation, settings: &Settings) -> BTreeMap<String, String> {
    let route = &of.route;
    let status = |code, usual| settings.errors.status(Some(&of.route), code, usual);
    let format = match route.format {
        Format::Json if settings.wide_integers_as_strings => "JSON with wide integers as strings",
        Format::Json => "JSON",
        Format::Text => "text",
        Format::Csv => "CSV",
        Format::Binary => "binary",
        Format::Redirect => "redirect",
    };
    let outlets = route.outputs.iter().map(|(field, outlet)| match outlet {
        Outlet::Header(name) => format!("{field} in the header {}", name.to_ascii_lowercase()),
        Outlet::Cookie(cookie) => format!("{field} in the cookie {}", cookie.name()),
    });
    let changed = BUILT_IN.iter().filter(|(usual, code, ..)| status(code, *usual) != *usual);
    let changed = changed.map(|(usual, code, ..)| format!("{code} as {}", status(code, *usual)));
    let own_body = settings.errors.body.iter().map(|_| "a body of its own".to_owned());
    let facts = [
        ("function", route.function.to_string()),
        ("status", of.output.status.as_str().to_owned()),
        ("answer", listed(format, outlets)),
        ("form of errors", listed("usual", changed.chain(own_body))),
    ];
    let declared = of.function.errors.iter().map(|error| {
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
