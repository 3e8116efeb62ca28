//! The root types and their namespaces.

use heck::ToUpperCamelCase;
use indexmap::IndexMap;
use rietveld::runtime::Contract;
use rietveld::runtime::shape::Field;
use rietveld::{FunctionKind, Signature};

use super::builder::{Builder, TypeName};
use super::names::{below, to_graphql_name};
use super::node::NODE_DEFINITION;
use super::{ExposedFunction, FieldName, NodeSource, RootField, TypeMapping};

const ROOTS: [&str; 3] = ["Query", "Mutation", "Subscription"];

#[derive(Default)]
struct RootType {
    fields: IndexMap<String, RootField>,
    body: String,
}

impl Builder {
    /// Defines every type, and returns the functions and the sources of `node`.
    pub(super) fn roots(
        &mut self,
        contracts: &[Contract],
        field_name: &dyn Fn(&Signature) -> Option<FieldName>,
    ) -> (Vec<ExposedFunction>, IndexMap<String, NodeSource>) {
        let mut types: IndexMap<String, RootType> = IndexMap::new();
        types.insert("Query".to_owned(), RootType::default());
        // A type of such a name becomes a root by itself, so they are taken even when unused.
        for name in ROOTS {
            self.claim(&TypeName { name: name.to_owned(), owner: format!("the root `{name}`") });
        }
        self.note_id_inputs(contracts);
        let node_functions = self.note_nodes(contracts);
        let mut functions = Vec::new();
        for (module, contract) in contracts.iter().enumerate() {
            for function in contract.functions() {
                let Some(name) = field_name(&function.signature) else { continue };
                let (parent, name) = self.parent_type(&mut types, function.signature.kind, name);
                let (exposed, definition) = self.function(module, contract, function, &name);
                self.add(
                    types.entry(parent).or_default(),
                    &name,
                    RootField::Function(functions.len()),
                    &definition,
                );
                functions.push(exposed);
            }
        }
        let mut nodes = IndexMap::new();
        for (ty, (module, function, entity, lookup)) in node_functions {
            nodes.insert(ty, NodeSource { function: functions.len(), entity, lookup });
            functions.push(self.bare_function(module, &contracts[module], function));
        }
        if !nodes.is_empty() {
            let query = types.entry("Query".to_owned()).or_default();
            if query.fields.insert("node".to_owned(), RootField::Node).is_some() {
                self.mistakes.push(
                    "GraphQL: `node` fetches by global id, and also names a function or a namespace; \
                     rename that with `expose_as` or `rename_namespace`",
                );
            }
            query.body += NODE_DEFINITION;
        }
        for (name, RootType { fields, body }) in types {
            let headers = headers(contracts).filter(|_| ROOTS.contains(&name.as_str()));
            self.define(headers.as_deref(), &format!("type {name}"), &body);
            self.mappings.insert(name, TypeMapping::Root(fields));
        }
        (functions, nodes)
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
