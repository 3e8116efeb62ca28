//! `Query`, `Mutation` and their namespaces.

use heck::ToUpperCamelCase;
use indexmap::IndexMap;
use rietveld::runtime::shape::Direction;
use rietveld::runtime::{Contract, FunctionContract};
use rietveld::{FunctionKind, Signature};

use super::builder::{Builder, Place};
use super::output::is_unit;
use super::{Exposed, Meaning, Member, RootField, sdl};

#[derive(Default)]
struct RootType {
    fields: IndexMap<String, RootField>,
    body: String,
}

impl Builder {
    pub(super) fn roots(
        &mut self,
        contracts: &[Contract],
        is_exposed: impl Fn(&Signature) -> bool,
    ) -> Vec<Exposed> {
        let mut types: IndexMap<String, RootType> = IndexMap::new();
        types.insert("Query".to_owned(), RootType::default());
        // A type of such a name becomes a root by itself, so they are taken even when unused.
        for name in ["Query", "Mutation", "Subscription"] {
            self.claim(&Place { name: name.to_owned(), owner: format!("the root `{name}`") });
        }
        let mut functions = Vec::new();
        for (module, contract) in contracts.iter().enumerate() {
            for function in contract.functions().iter().filter(|f| is_exposed(&f.signature)) {
                let signature = function.signature;
                let mut parent =
                    if signature.kind == FunctionKind::Mutation { "Mutation" } else { "Query" }
                        .to_owned();
                if let Some(namespace) = signature.namespace {
                    let name = format!("{}{parent}", namespace.to_upper_camel_case());
                    if self.claim(&Place {
                        name: name.clone(),
                        owner: format!("the namespace `{namespace}`"),
                    }) {
                        let (root, field) =
                            (types.entry(parent).or_default(), RootField::Namespace(name.clone()));
                        self.add(root, namespace, field, &format!("{namespace}: {name}!\n"));
                    }
                    parent = name;
                }
                let (exposed, definition) = self.function(module, contract, function);
                let field = RootField::Function(functions.len());
                self.add(types.entry(parent).or_default(), signature.name, field, &definition);
                functions.push(exposed);
            }
        }
        for (name, RootType { fields, body }) in types {
            self.define(None, &format!("type {name}"), &body);
            self.meanings.insert(name, Meaning::Root(fields));
        }
        functions
    }

    fn add(&mut self, to: &mut RootType, name: &str, field: RootField, definition: &str) {
        if to.fields.insert(name.to_owned(), field).is_some() {
            self.mistakes
                .push(format!("GraphQL: `{name}` is both a function and a namespace; rename one"));
        }
        to.body += definition;
    }

    fn function(
        &mut self,
        module: usize,
        contract: &Contract,
        of: &FunctionContract,
    ) -> (Exposed, String) {
        let (catalog, signature) = (contract.catalog(), of.signature);
        let place = Place {
            name: signature.to_string().to_upper_camel_case(),
            owner: format!("`{signature}`"),
        };
        let mut member = |shape, place| {
            let ty = self.ty(catalog, shape, place);
            let (takes_null, is_unit) = (!ty.is_non_null(), is_unit(catalog, shape));
            Member { wire: signature.parameter.to_owned(), ty, takes_null, is_unit }
        };
        let input =
            of.input.map(|input| member(input, place.below(signature.parameter, Direction::Input)));
        let mut output = member(of.output, place.below("output", Direction::Output));
        let mut arguments = input
            .as_ref()
            .map(|input| format!("{}: {}\n", input.wire, input.ty))
            .unwrap_or_default();
        let (mut retrieve, mut node) = (None, None);
        if let Some(retriever) = &of.retrieve {
            let spec = retriever.spec();
            let take = if spec.connection { "first" } else { "take" };
            let (known, definitions) =
                self.arguments(catalog, (spec.entity)(), retriever.allowed(), take);
            if input.as_ref().is_some_and(|input| known.contains_key(&input.wire)) {
                let name = signature.parameter;
                self.mistakes.push(format!("GraphQL: the argument `{name}` of `{signature}` belongs to its retrieve; rename the input"));
            }
            arguments += &definitions;
            retrieve = Some(known);
            if spec.connection {
                output.ty = self.connection(node.insert(output.ty.inner_named_type().to_string()));
            }
        }
        let definition = format!(
            "{}{}{}: {}{}\n",
            sdl::description(Some(signature.description)),
            signature.name,
            sdl::arguments(&arguments),
            output.ty,
            sdl::deprecated(signature.deprecation),
        );
        (Exposed { module, signature, shape: of.output, input, output, retrieve, node }, definition)
    }
}
