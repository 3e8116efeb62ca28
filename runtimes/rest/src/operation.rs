//! A route checked against its function: which part of a request carries which part of the input.

use http::{Method, StatusCode};
use rietveld::runtime::shape::{Catalog, Field, Kind, Object, ShapeId};
use rietveld::runtime::{Contract, FunctionContract};
use rietveld::{FunctionKind, Mistakes};

use crate::{Route, retrieve};

pub(crate) struct Operation {
    pub(crate) route: Route,
    /// The index of the function's module.
    pub(crate) module: usize,
    pub(crate) function: FunctionContract,
    pub(crate) status: StatusCode,
    pub(crate) has_output: bool,
    /// Whether the input travels as one named value, rather than field by field.
    pub(crate) whole: bool,
    /// What travels in the path and the query string.
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) body: bool,
}

pub(crate) struct Parameter {
    pub(crate) name: String,
    pub(crate) in_path: bool,
    /// Its shape in each variant of the input that has it.
    pub(crate) shapes: Vec<ShapeId>,
    pub(crate) field: Option<Field>,
    pub(crate) required: bool,
    /// A required list: the only way to send it empty is to leave it out.
    pub(crate) empty_when_absent: bool,
}

impl Operation {
    pub(crate) fn new(route: Route, contracts: &[Contract]) -> Result<Self, Mistakes> {
        let found = contracts.iter().enumerate().find_map(|(index, contract)| {
            Some((index, contract.functions().iter().find(|f| f.signature == route.function)?))
        });
        let Some((module, function)) = found else {
            let name = route.function;
            return Err(
                format!("{route}: no module here has `{name}`; add it with `module`").into()
            );
        };
        let catalog = contracts[module].catalog();
        let mut mistakes = Mistakes::new();
        if route.method == Method::GET && function.signature.kind == FunctionKind::Mutation {
            mistakes.push(format!(
                "{route}: `{}` is a mutation, and browsers and caches repeat a GET freely; \
                 use POST, PUT, PATCH or DELETE",
                route.function
            ));
        }
        let has_output = !matches!(catalog[function.output].kind, Kind::Null);
        let status = mistakes.gather(success_status(&route, has_output));

        let objects = function.input.and_then(|input| objects(catalog, input));
        let mut parameters = match (&objects, function.input) {
            (Some(objects), _) => fields(objects),
            (None, Some(input)) => vec![whole(function.signature.parameter, input, catalog)],
            (None, None) => Vec::new(),
        };
        for name in route.variables().chain(route.query.iter().map(String::as_str)) {
            if !parameters.iter().any(|parameter| parameter.name == name) {
                mistakes.push(format!(
                    "{route}: {}",
                    no_such_field(name, function, &parameters, catalog)
                ));
            }
        }
        let is_whole = objects.is_none();
        let total = parameters.len();
        parameters.retain_mut(|parameter| {
            parameter.in_path = route.variables().any(|name| name == parameter.name);
            parameter.in_path || !route.has_body() || route.query.contains(&parameter.name)
        });
        let has_rest = objects.iter().flatten().any(|object| object.rest.is_some());
        let body = route.has_body() && (parameters.len() < total || has_rest);
        for parameter in &mut parameters {
            mistakes.gather(parameter.settle(&route, body, catalog));
            if function.retrieve.is_some()
                && !parameter.in_path
                && retrieve::is_argument(&parameter.name)
            {
                let name = &parameter.name;
                mistakes.push(format!("{route}: the query parameter `{name}` belongs to the retrieve; rename it in the input"));
            }
        }
        let (function, status) = (function.clone(), status.unwrap_or_default());
        mistakes.or(Self {
            route,
            module,
            function,
            status,
            has_output,
            whole: is_whole,
            parameters,
            body,
        })
    }
}

impl Parameter {
    fn settle(&mut self, route: &Route, has_body: bool, catalog: &Catalog) -> Result<(), Mistakes> {
        if self.in_path && !self.shapes.iter().all(|shape| catalog.is_scalar(*shape)) {
            return Err(Mistakes::from(format!(
                "{route}: a path holds only strings, numbers, booleans and plain enums, and \
                 `{}` is none of these; take it out of the path",
                self.name
            )));
        }
        let may_be_empty = |shape: &ShapeId| match &catalog[*shape].kind {
            Kind::List(list) => list.length.contains(&0),
            _ => false,
        };
        self.empty_when_absent = self.required && !has_body && self.shapes.iter().all(may_be_empty);
        self.required = self.in_path || (self.required && !self.empty_when_absent);
        Ok(())
    }
}

/// The structs that the input can be, unless it can be anything else or is a bare map.
pub(crate) fn objects(catalog: &Catalog, input: ShapeId) -> Option<Vec<&Object>> {
    let object = |shape: ShapeId| match &catalog[shape].kind {
        Kind::Object(object) if object.rest.is_none() || !object.fields.is_empty() => Some(object),
        _ => None,
    };
    catalog.alternatives(input).into_iter().map(object).collect()
}

fn fields(objects: &[&Object]) -> Vec<Parameter> {
    let mut parameters: Vec<Parameter> = Vec::new();
    for field in objects.iter().flat_map(|object| &object.fields) {
        match parameters.iter_mut().find(|parameter| parameter.name == field.name) {
            Some(known) => known.shapes.push(field.shape),
            None => parameters.push(Parameter {
                name: field.name.clone(),
                in_path: false,
                shapes: vec![field.shape],
                field: Some(field.clone()),
                required: objects.iter().all(|o| o.field(&field.name).is_some_and(|f| f.required)),
                empty_when_absent: false,
            }),
        }
    }
    parameters
}

fn whole(name: &str, shape: ShapeId, catalog: &Catalog) -> Parameter {
    Parameter {
        name: name.to_owned(),
        in_path: false,
        shapes: vec![shape],
        field: None,
        required: !matches!(catalog[shape].kind, Kind::Nullable(_) | Kind::Any | Kind::Object(_)),
        empty_when_absent: false,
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

fn success_status(route: &Route, has_output: bool) -> Result<StatusCode, Mistakes> {
    let status = route.status.unwrap_or(if has_output { 200 } else { 204 });
    match StatusCode::from_u16(status) {
        Ok(StatusCode::NO_CONTENT | StatusCode::RESET_CONTENT) if has_output => {
            Err(format!("{route}: {status} has no body for the function's output; use 200").into())
        }
        Ok(status) if status.is_success() => Ok(status),
        _ => Err(format!("{route}: the status of a success is 200 to 299, not {status}").into()),
    }
}
