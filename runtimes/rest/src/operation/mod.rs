//! A route checked against its function: which part of a request and a response carries what.

mod input;
mod output;

use http::Method;
use rietveld::runtime::{Contract, FunctionContract};
use rietveld::{FunctionKind, Mistakes};

pub(crate) use self::input::{Input, Parameter};
pub(crate) use self::output::Output;
use crate::Route;
use crate::response::errors::Errors;

pub(crate) struct Operation {
    pub(crate) route: Route,
    /// The index of the function's module.
    pub(crate) module: usize,
    pub(crate) function: FunctionContract,
    pub(crate) input: Input,
    pub(crate) output: Output,
}

impl Operation {
    pub(crate) fn new(route: Route, contracts: &[Contract]) -> Result<Self, Mistakes> {
        let found = contracts
            .iter()
            .enumerate()
            .find_map(|(index, contract)| Some((index, contract.function(&route.function)?)));
        let Some((module, function)) = found else {
            let name = route.function;
            return Err(
                format!("{route}: no module here has `{name}`; add it with `module`").into()
            );
        };
        let catalog = contracts[module].catalog();
        let mut causes = Vec::new();
        if route.method == Method::GET && function.signature.kind == FunctionKind::Mutation {
            causes.push(format!(
                "`{}` is a mutation, and browsers and caches repeat a GET freely; use POST, PUT, PATCH or DELETE",
                route.function
            ));
        }
        let output = Output::new(&route, function, catalog, &mut causes);
        let input = Input::new(&route, function, catalog, &mut causes);
        if let Some((example_input, example_output)) = &route.docs.example {
            for (what, shape, value) in [
                ("input", function.input, example_input),
                ("output", Some(function.output), example_output),
            ] {
                if let Some(shape) = shape
                    && let Err(fault) = catalog.check(shape, value)
                {
                    causes.push(format!("its example {what} breaks its schema: {fault}"));
                }
            }
        }
        let mut mistakes = Mistakes::new();
        causes.iter().for_each(|cause| mistakes.push(format!("{route}: {cause}")));
        mistakes.gather(Errors::check(&route, &route.error_statuses, [function].into_iter()));
        mistakes.or(Self { route, module, function: function.clone(), input, output })
    }
}
