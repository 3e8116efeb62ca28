//! Checks a route's response format, status and headers against its function's output.

use http::{HeaderName, StatusCode};
use rietveld::runtime::FunctionContract;
use rietveld::runtime::shape::{Catalog, Kind, Object, ShapeId};
use rietveld::{File, FunctionKind};

use crate::Route;
use crate::route::{Format, OutputLocation};

/// How a function's output travels.
pub(crate) struct Output {
    pub(crate) status: StatusCode,
    pub(crate) has_body: bool,
    /// For CSV, the fields in their order.
    pub(crate) columns: Vec<String>,
}

impl Output {
    pub(super) fn new(
        route: &Route,
        function: &FunctionContract,
        catalog: &Catalog,
        causes: &mut Vec<String>,
    ) -> Self {
        let shape = &catalog[function.output];
        let is_stream = function.signature.kind == FunctionKind::Subscription;
        let row =
            if let Kind::List(list) = &shape.kind { object(catalog, list.item) } else { None };
        let needed = match route.format {
            _ if is_stream && (route.format != Format::Json || !route.outputs.is_empty()) => {
                Some("not a stream, which is always sent as events")
            }
            Format::Text | Format::Redirect
                if !matches!(shape.kind, Kind::String | Kind::Enum(_)) =>
            {
                Some("a string")
            }
            Format::Csv if row.is_none() => Some("a list of structs"),
            Format::Binary if !File::is_shape(shape) => Some("a `File`"),
            _ => None,
        };
        if let Some(needed) = needed {
            causes.push(format!("to be sent in this way, the output has to be {needed}"));
        }

        let fields = object(catalog, function.output).filter(|_| route.format == Format::Json);
        for (name, location) in &route.outputs {
            if !fields
                .and_then(|object| object.field(name))
                .is_some_and(|field| catalog.is_scalar(field.shape))
            {
                causes.push(format!("the output has no field `{name}` that is a string, a number, a boolean or a plain enum"));
            }
            if let OutputLocation::Header(header) = location
                && header.parse::<HeaderName>().is_err()
            {
                causes.push(format!("`{header}` is not the name of a header"));
            }
            if let OutputLocation::Cookie(cookie) = location {
                causes.extend(cookie.mistake());
            }
        }
        let is_taken = |name: &String| route.outputs.iter().any(|(taken, _)| taken == name);
        let is_emptied = !route.outputs.is_empty()
            && fields.is_some_and(|object| object.fields.iter().all(|f| is_taken(&f.name)));
        let has_body = is_stream
            || !(matches!(shape.kind, Kind::Null)
                || route.format == Format::Redirect
                || is_emptied);
        let status =
            success_status(route, has_body).map_err(|cause| causes.push(cause)).unwrap_or_default();
        Self {
            status,
            has_body,
            columns: row
                .iter()
                .flat_map(|row| &row.fields)
                .map(|field| field.name.clone())
                .collect(),
        }
    }
}

fn object(catalog: &Catalog, shape: ShapeId) -> Option<&Object> {
    match &catalog[shape].kind {
        Kind::Object(object) if object.rest.is_none() => Some(object),
        _ => None,
    }
}

fn success_status(route: &Route, has_body: bool) -> Result<StatusCode, String> {
    let is_location = |(_, location): &(String, OutputLocation)| matches!(location, OutputLocation::Header(name) if name.eq_ignore_ascii_case("location"));
    let has_location = route.format == Format::Redirect || route.outputs.iter().any(is_location);
    let status = route.status.unwrap_or(if has_body { 200 } else { 204 });
    match (status, StatusCode::from_u16(status)) {
        (204 | 205, _) if has_body => {
            Err(format!("{status} has no body for the function's output; use 200"))
        }
        (301..=303 | 307 | 308, Ok(redirect)) if has_location => Ok(redirect),
        (_, _) if route.format == Format::Redirect => {
            Err(format!("a redirect is 301, 302, 303, 307 or 308, not {status}"))
        }
        (200..=299, Ok(success)) => Ok(success),
        _ => Err(format!(
            "the status of a success is 200 to 299, or a redirect with a `Location`, and not {status}"
        )),
    }
}
