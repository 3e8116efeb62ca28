//! A function's field: its arguments and its type.

use heck::ToUpperCamelCase;
use rietveld::runtime::shape::{Catalog, Direction, Kind, Object, ShapeId};
use rietveld::runtime::{Contract, FunctionContract};
use rietveld::{FunctionKind, Signature};

use super::builder::{Builder, TypeName};
use super::names::non_null;
use super::wrapping::{around, is_unit};
use super::{Arguments, ExposedFunction, Input, InputShape, Member, MemberRole, sdl};

impl Builder {
    /// The function, and the definition of its field `name`.
    pub(super) fn function(
        &mut self,
        module: usize,
        contract: &Contract,
        declared: &FunctionContract,
        name: &str,
    ) -> (ExposedFunction, String) {
        let catalog = contract.catalog();
        let signature = declared.signature;
        self.module = module;
        let (input, arguments) =
            declared.input.map(|shape| self.input(catalog, declared, shape)).unzip();
        let mut arguments = arguments.unwrap_or_default();
        let mut exposed =
            ExposedFunction { input, ..self.bare_function(module, contract, declared) };
        if let Some(retriever) = &declared.retrieve {
            let spec = retriever.spec();
            let take = if spec.connection { "first" } else { "take" };
            let (mut known, definitions) =
                self.arguments(catalog, spec.entity(), retriever.allowed(), take);
            arguments += &definitions;
            if spec.connection && signature.kind != FunctionKind::Subscription {
                arguments += &self.backward_arguments(retriever.allowed(), &mut known);
                let node = exposed.node.insert(exposed.output.ty.inner_named_type().to_string());
                exposed.output.ty = self.connection(node);
            }
            self.check_arguments_differ(&exposed, &known);
            exposed.retrieve = Some(known);
        }
        let has_result = self.options.errors_as_unions
            && !declared.errors.is_empty()
            && signature.kind != FunctionKind::Subscription;
        exposed.result = has_result
            .then(|| self.result(catalog, declared, &exposed.output, &type_name(&signature)));
        let definition = format!(
            "{}{}{}: {}{}\n",
            sdl::description(Some(signature.description)),
            name,
            sdl::arguments(&arguments),
            exposed.result.as_ref().map_or(&exposed.output.ty, |result| &result.ty),
            sdl::deprecated(signature.deprecation),
        );
        (exposed, definition)
    }

    /// The function with its plain output and no arguments, which is how `node` calls it.
    pub(super) fn bare_function(
        &mut self,
        module: usize,
        contract: &Contract,
        declared: &FunctionContract,
    ) -> ExposedFunction {
        let catalog = contract.catalog();
        let signature = declared.signature;
        let shape = declared.output;
        self.module = module;
        let ty = self.ty(catalog, shape, type_name(&signature).below("output", Direction::Output));
        let output = Member { is_unit: is_unit(catalog, shape), ..Member::new("output", ty) };
        ExposedFunction {
            module,
            signature,
            shape,
            input: None,
            output,
            retrieve: None,
            node: None,
            result: None,
        }
    }

    /// The arguments for an input, and their definitions.
    fn input(
        &mut self,
        catalog: &Catalog,
        declared: &FunctionContract,
        shape: ShapeId,
    ) -> (Input, String) {
        let signature = declared.signature;
        let anonymous = type_name(&signature).below(signature.parameter, Direction::Input);
        let identified = self.whole_id_input(declared);
        let is_separate = self.options.separate_arguments
            && !self.options.single_argument.contains(&signature)
            && identified.is_none();
        // An `Option` of a struct stays whole, since no arguments could mean either `None` or no fields.
        if is_separate
            && let Kind::Object(object @ Object { rest: None, .. }) = &catalog[shape].kind
        {
            let type_name = TypeName::of(&catalog[shape], anonymous);
            let mut members = self.members(catalog, object.fields.iter(), &type_name, false);
            let definitions = std::mem::take(&mut members.body);
            return (Input::Separate(members.into_inputs()), definitions);
        }
        let ty = match identified {
            Some(_) => around(catalog, shape, non_null("ID")),
            None => self.ty(catalog, shape, anonymous),
        };
        let definition = format!("{}: {ty}\n", signature.parameter);
        let member = Member {
            wire_name: signature.parameter.to_owned(),
            takes_null: !ty.is_non_null(),
            ty,
            is_unit: is_unit(catalog, shape),
            is_required: !matches!(catalog[shape].kind, Kind::Nullable(_)),
            role: identified.map_or(MemberRole::Plain, MemberRole::GlobalId),
            shape: Some(InputShape::new(catalog, shape)),
        };
        (Input::Whole(member), definition)
    }

    fn check_arguments_differ(&mut self, function: &ExposedFunction, retrieve: &Arguments) {
        let (names, fix) = match &function.input {
            None => return,
            Some(Input::Whole(input)) => (vec![&input.wire_name], "rename the input"),
            Some(Input::Separate(fields)) => (
                fields.keys().collect(),
                "rename that field of the input, or keep the input whole with `single_argument`",
            ),
        };
        for name in names.into_iter().filter(|name| retrieve.contains_key(*name)) {
            self.mistakes.push(format!(
                "GraphQL: the argument `{name}` of `{}` belongs to its retrieve; {fix}",
                function.signature
            ));
        }
    }
}

/// What a function's anonymous types are named after.
fn type_name(signature: &Signature) -> TypeName {
    TypeName { name: signature.to_string().to_upper_camel_case(), owner: format!("`{signature}`") }
}
