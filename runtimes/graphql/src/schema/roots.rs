//! The root types and their namespaces.

use heck::ToUpperCamelCase;
use indexmap::IndexMap;
use rietveld::runtime::shape::{Direction, Field};
use rietveld::runtime::{Contract, FunctionContract};
use rietveld::{FunctionKind, Signature};

use super::builder::{Builder, TypeName};
use super::names::{below, to_graphql_name};
use super::output::is_unit;
use super::{ExposedFunction, FieldName, Member, RootField, TypeMapping, sdl};

const ROOTS: [&str; 3] = ["Query", "Mutation", "Subscription"];

#[derive(Default)]
struct RootType {
    fields: IndexMap<String, RootField>,
    body: String,
}

impl Builder {
    pub(super) fn roots(
        &mut self,
        contracts: &[Contract],
        field_name: &dyn Fn(&Signature) -> Option<FieldName>,
        errors_as_unions: bool,
    ) -> Vec<ExposedFunction> {
        let mut types: IndexMap<String, RootType> = IndexMap::new();
        types.insert("Query".to_owned(), RootType::default());
        // A type of such a name becomes a root by itself, so they are taken even when unused.
        for name in ROOTS {
            self.claim(&TypeName { name: name.to_owned(), owner: format!("the root `{name}`") });
        }
        let mut functions = Vec::new();
        for (module, contract) in contracts.iter().enumerate() {
            for function in contract.functions() {
                let Some(name) = field_name(&function.signature) else { continue };
                let (parent, name) = self.parent_type(&mut types, function.signature.kind, name);
                let (exposed, definition) =
                    self.function(module, contract, function, &name, errors_as_unions);
                self.add(
                    types.entry(parent).or_default(),
                    &name,
                    RootField::Function(functions.len()),
                    &definition,
                );
                functions.push(exposed);
            }
        }
        for (name, RootType { fields, body }) in types {
            let headers = headers(contracts).filter(|_| ROOTS.contains(&name.as_str()));
            self.define(headers.as_deref(), &format!("type {name}"), &body);
            self.mappings.insert(name, TypeMapping::Root(fields));
        }
        functions
    }

    /// The type that a function's field is in, and the field's name.
    fn parent_type(
        &mut self,
        types: &mut IndexMap<String, RootType>,
        kind: FunctionKind,
        field: FieldName,
    ) -> (String, String) {
        let FieldName { namespace, name } = field;
        for part in namespace.iter().chain([&name]).filter(|part| to_graphql_name(part) != **part) {
            self.mistakes.push(format!(
                "GraphQL: `{part}` is not a name; use ASCII letters, digits and `_`"
            ));
        }
        let root = match kind {
            FunctionKind::Mutation => "Mutation",
            FunctionKind::Subscription => "Subscription",
            _ => "Query",
        };
        match namespace {
            None => (root.to_owned(), name),
            // A subscription has to be a field of the root itself.
            Some(namespace) if kind == FunctionKind::Subscription => {
                (root.to_owned(), below(&namespace, &name))
            }
            Some(namespace) => {
                let ty = format!("{}{root}", namespace.to_upper_camel_case());
                if self.claim(&TypeName {
                    name: ty.clone(),
                    owner: format!("the namespace `{namespace}`"),
                }) {
                    let field = RootField::Namespace(ty.clone());
                    self.add(
                        types.entry(root.to_owned()).or_default(),
                        &namespace,
                        field,
                        &format!("{namespace}: {ty}!\n"),
                    );
                }
                (ty, name)
            }
        }
    }

    fn add(&mut self, to: &mut RootType, name: &str, field: RootField, definition: &str) {
        if to.fields.insert(name.to_owned(), field).is_some() {
            self.mistakes
                .push(format!("GraphQL: `{name}` names two functions, or both a function and a namespace; rename one"));
        }
        to.body += definition;
    }

    fn function(
        &mut self,
        module: usize,
        contract: &Contract,
        declared: &FunctionContract,
        name: &str,
        errors_as_unions: bool,
    ) -> (ExposedFunction, String) {
        let catalog = contract.catalog();
        let signature = declared.signature;
        let type_name = TypeName {
            name: signature.to_string().to_upper_camel_case(),
            owner: format!("`{signature}`"),
        };
        let mut member = |shape, type_name| {
            let ty = self.ty(catalog, shape, type_name);
            let takes_null = !ty.is_non_null();
            let is_unit = is_unit(catalog, shape);
            Member { wire_name: signature.parameter.to_owned(), ty, takes_null, is_unit }
        };
        let input = declared
            .input
            .map(|input| member(input, type_name.below(signature.parameter, Direction::Input)));
        let mut output = member(declared.output, type_name.below("output", Direction::Output));
        let mut arguments = input
            .as_ref()
            .map(|input| format!("{}: {}\n", input.wire_name, input.ty))
            .unwrap_or_default();
        let mut retrieve = None;
        let mut node = None;
        if let Some(retriever) = &declared.retrieve {
            let spec = retriever.spec();
            let take = if spec.connection { "first" } else { "take" };
            let (known, definitions) =
                self.arguments(catalog, spec.entity(), retriever.allowed(), take);
            if input.as_ref().is_some_and(|input| known.contains_key(&input.wire_name)) {
                let name = signature.parameter;
                self.mistakes.push(format!("GraphQL: the argument `{name}` of `{signature}` belongs to its retrieve; rename the input"));
            }
            arguments += &definitions;
            retrieve = Some(known);
            if spec.connection && signature.kind != FunctionKind::Subscription {
                output.ty = self.connection(node.insert(output.ty.inner_named_type().to_string()));
            }
        }
        let has_result = errors_as_unions
            && !declared.errors.is_empty()
            && signature.kind != FunctionKind::Subscription;
        let result = has_result.then(|| self.result(catalog, declared, &output, &type_name));
        let definition = format!(
            "{}{}{}: {}{}\n",
            sdl::description(Some(signature.description)),
            name,
            sdl::arguments(&arguments),
            result.as_ref().map_or(&output.ty, |result| &result.ty),
            sdl::deprecated(signature.deprecation),
        );
        (
            ExposedFunction {
                module,
                signature,
                shape: declared.output,
                input,
                output,
                retrieve,
                node,
                result,
            },
            definition,
        )
    }
}

/// A schema has no place for metadata, so the roots' descriptions list it.
fn headers(contracts: &[Contract]) -> Option<String> {
    let line = |field: &Field| {
        let need = if field.required { "required" } else { "optional" };
        let about = field.notes.description().map(|text| format!(": {text}")).unwrap_or_default();
        (field.name.clone(), format!("\n- `{}` ({need}){about}", field.name))
    };
    let lines: IndexMap<_, _> = contracts.iter().flat_map(Contract::metadata).map(line).collect();
    let list: String = lines.into_values().collect();
    (!list.is_empty()).then(|| format!("Each call reads these HTTP headers:\n{list}"))
}
