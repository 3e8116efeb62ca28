//! Decides which part of a request carries each field of a function's input, and reports fields
//! that cannot go where the route puts them.

use http::HeaderName;
use rietveld::Capabilities;
use rietveld::runtime::FileCount;
use rietveld::runtime::shape::{Catalog, Field, Kind, ShapeId};
use rietveld::runtime::{FunctionContract, InputPart};

use crate::Route;
use crate::route::InputLocation;

/// Where a function's input travels.
pub(crate) struct Input {
    /// Whether it travels as one named value, rather than field by field.
    pub(crate) whole: bool,
    /// What travels outside the body.
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) body: bool,
    /// Whether the body can be a form.
    pub(crate) form: bool,
    /// The fields that are files, and whether each is a list of them.
    pub(crate) files: Vec<(String, bool)>,
}

pub(crate) struct Parameter {
    /// The name of its field.
    pub(crate) name: String,
    pub(crate) location: InputLocation,
    /// Its shape in each variant of the input that has it.
    pub(crate) shapes: Vec<ShapeId>,
    pub(crate) field: Option<Field>,
    pub(crate) required: bool,
    pub(crate) is_list: bool,
    /// A required list: the only way to send it empty is to leave it out.
    pub(crate) empty_when_absent: bool,
}

impl Input {
    pub(super) fn new(
        route: &Route,
        function: &FunctionContract,
        catalog: &Catalog,
        causes: &mut Vec<String>,
    ) -> Self {
        let objects = function.input_objects(catalog);
        let parts = function.input_parts(catalog);
        let files: Vec<_> = parts
            .iter()
            .filter_map(|part| Some((part.name.clone(), part.files? == FileCount::Many)))
            .collect();
        let mut parameters: Vec<_> = parts.into_iter().map(Parameter::new).collect();
        let located: Vec<(&str, &InputLocation)> = route
            .variables()
            .map(|name| (name, &InputLocation::Path))
            .chain(route.inputs.iter().map(|(n, p)| (&**n, p)))
            .collect();
        for (index, (name, _)) in located.iter().enumerate() {
            if !parameters.iter().any(|parameter| parameter.name == *name) {
                causes.push(no_such_field(name, function, &parameters, catalog));
            } else if located[..index].iter().any(|(other, _)| other == name) {
                causes.push(format!("`{name}` is given two places; keep one"));
            }
        }
        let total = parameters.len();
        parameters.retain_mut(|parameter| {
            let location = located
                .iter()
                .find(|(name, _)| *name == parameter.name)
                .map(|(_, location)| *location);
            parameter.location = location.cloned().unwrap_or(InputLocation::Query);
            location.is_some() || !route.has_body()
        });
        let has_rest = objects.iter().flatten().any(|object| object.rest.is_some());
        let body = route.has_body() && (parameters.len() < total || has_rest);
        for parameter in &mut parameters {
            causes.extend(parameter.check_location(body, catalog));
            if function.retrieve.is_some()
                && parameter.location == InputLocation::Query
                && Capabilities::ALL.accepts(&parameter.name)
            {
                causes.push(format!(
                    "the query parameter `{}` belongs to the retrieve; rename it in the input",
                    parameter.name
                ));
            }
        }
        if route.form && !body {
            causes.push("it has no body to be a form".to_owned());
        }
        Self {
            whole: objects.is_none(),
            parameters,
            body,
            form: body && (route.form || !files.is_empty()),
            files,
        }
    }
}

impl Parameter {
    fn new(InputPart { name, shapes, field, required, .. }: InputPart) -> Self {
        Self {
            name,
            location: InputLocation::Query,
            shapes,
            field,
            required,
            is_list: false,
            empty_when_absent: false,
        }
    }

    /// Works out whether the parameter is a list and whether it is required. Returns an error's
    /// text if its location cannot hold its type.
    fn check_location(&mut self, has_body: bool, catalog: &Catalog) -> Option<String> {
        let list = |shape: &ShapeId| match &catalog[catalog.non_null(*shape)].kind {
            Kind::List(list) => Some(list),
            _ => None,
        };
        let lists: Option<Vec<_>> = self.shapes.iter().map(list).collect();
        self.is_list = lists
            .as_ref()
            .is_some_and(|lists| lists.iter().all(|list| catalog.is_scalar(list.item)));
        self.empty_when_absent = self.required
            && !has_body
            && lists.is_some_and(|all| all.iter().all(|l| l.length.contains(&0)));
        self.required =
            self.location == InputLocation::Path || (self.required && !self.empty_when_absent);
        let location = match &self.location {
            InputLocation::Header(name) if name.parse::<HeaderName>().is_err() => {
                return Some(format!("`{name}` is not the name of a header"));
            }
            InputLocation::Query => return None,
            InputLocation::Header(_) if self.is_list => return None,
            InputLocation::Header(_) => "header",
            InputLocation::Cookie(_) => "cookie",
            InputLocation::Path => "path",
        };
        let is_scalar = self.shapes.iter().all(|shape| catalog.is_scalar(*shape));
        (!is_scalar).then(|| {
            format!("a {location} holds only strings, numbers, booleans and plain enums, and `{}` is none of these; take it out of the {location}", self.name)
        })
    }
}

fn no_such_field(
    name: &str,
    function: &FunctionContract,
    known: &[Parameter],
    catalog: &Catalog,
) -> String {
    let names: Vec<String> =
        known.iter().map(|parameter| format!("`{}`", parameter.name)).collect();
    let owner = function.input.and_then(|input| catalog[catalog.non_null(input)].name.as_ref());
    match (known.first(), owner) {
        (None, _) => format!("`{}` has no input to put `{name}` in; remove it", function.signature),
        (Some(only), _) if only.field.is_none() => {
            format!("the input of `{}` is called `{}`, not `{name}`", function.signature, only.name)
        }
        (_, owner) => format!(
            "`{}` has no field `{name}`; its fields are {}",
            owner.map_or("the input", |owner| &owner.rust),
            names.join(", ")
        ),
    }
}
