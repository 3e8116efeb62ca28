use http::HeaderName;
use rietveld::Capabilities;
use rietveld::runtime::FileCount;
use rietveld::runtime::shape::{Catalog, Field, Kind, ShapeId};
use rietveld::runtime::{FunctionContract, InputPart};

use crate::Route;
use crate::route::Place;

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
    pub(crate) place: Place,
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
        let placed: Vec<(&str, &Place)> = route
            .variables()
            .map(|name| (name, &Place::Path))
            .chain(route.inputs.iter().map(|(n, p)| (&**n, p)))
            .collect();
        for (index, (name, _)) in placed.iter().enumerate() {
            if !parameters.iter().any(|parameter| parameter.name == *name) {
                causes.push(no_such_field(name, function, &parameters, catalog));
            } else if placed[..index].iter().any(|(other, _)| other == name) {
                causes.push(format!("`{name}` is given two places; keep one"));
            }
        }
        let total = parameters.len();
        parameters.retain_mut(|parameter| {
            let place =
                placed.iter().find(|(name, _)| *name == parameter.name).map(|(_, place)| *place);
            parameter.place = place.cloned().unwrap_or(Place::Query);
            place.is_some() || !route.has_body()
        });
        let has_rest = objects.iter().flatten().any(|object| object.rest.is_some());
        let body = route.has_body() && (parameters.len() < total || has_rest);
        for parameter in &mut parameters {
            causes.extend(parameter.settle(body, catalog));
            if function.retrieve.is_some()
                && parameter.place == Place::Query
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
            place: Place::Query,
            shapes,
            field,
            required,
            is_list: false,
            empty_when_absent: false,
        }
    }

    /// Returns why it cannot travel in its place, if it cannot.
    fn settle(&mut self, has_body: bool, catalog: &Catalog) -> Option<String> {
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
        self.required = self.place == Place::Path || (self.required && !self.empty_when_absent);
        let place = match &self.place {
            Place::Header(name) if name.parse::<HeaderName>().is_err() => {
                return Some(format!("`{name}` is not the name of a header"));
            }
            Place::Query => return None,
            Place::Header(_) if self.is_list => return None,
            Place::Header(_) => "header",
            Place::Cookie(_) => "cookie",
            Place::Path => "path",
        };
        let is_scalar = self.shapes.iter().all(|shape| catalog.is_scalar(*shape));
        (!is_scalar).then(|| {
            format!("a {place} holds only strings, numbers, booleans and plain enums, and `{}` is none of these; take it out of the {place}", self.name)
        })
    }
}

fn no_such_field(
    name: &str,
    of: &FunctionContract,
    known: &[Parameter],
    catalog: &Catalog,
) -> String {
    let names: Vec<String> =
        known.iter().map(|parameter| format!("`{}`", parameter.name)).collect();
    let owner = of.input.and_then(|input| catalog[catalog.non_null(input)].name.as_ref());
    match (known.first(), owner) {
        (None, _) => format!("`{}` has no input to put `{name}` in; remove it", of.signature),
        (Some(only), _) if only.field.is_none() => {
            format!("the input of `{}` is called `{}`, not `{name}`", of.signature, only.name)
        }
        (_, owner) => format!(
            "`{}` has no field `{name}`; its fields are {}",
            owner.map_or("the input", |owner| &owner.rust),
            names.join(", ")
        ),
    }
}
