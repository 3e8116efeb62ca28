//! Result unions: a function's output or one of its declared errors, as data.

use heck::ToUpperCamelCase;
use rietveld::runtime::shape::{Catalog, Direction, ShapeId};
use rietveld::runtime::{DeclaredError, FunctionContract};

use super::builder::{Builder, TypeName};
use super::names::non_null;
use super::wrapping::is_unit;
use super::{Member, TypeMapping, sdl};

const INTERFACE: &str = "DeclaredError";
const COMMON: &str = "code: String!\nmessage: String!\n";

pub(crate) struct ResultType {
    /// The union's own type.
    pub(crate) ty: apollo_compiler::ast::Type,
    /// The object whose `value` is the output, unless the output is itself in the union.
    pub(crate) wrapper: Option<String>,
    pub(crate) errors: Vec<ErrorType>,
}

pub(crate) struct ErrorType {
    pub(crate) code: &'static str,
    pub(crate) name: String,
    pub(crate) details: Option<(ShapeId, Member)>,
}

impl Builder {
    pub(super) fn result(
        &mut self,
        catalog: &Catalog,
        function: &FunctionContract,
        output: &Member,
        type_name: &TypeName,
    ) -> ResultType {
        let named = output.ty.inner_named_type().as_str();
        let is_object = !output.ty.is_list()
            && matches!(self.mappings.get(named), Some(TypeMapping::Object(_)));
        let wrapper = (!is_object).then(|| type_name.below("success", Direction::Output));
        if let Some(wrapper) = wrapper.as_ref().filter(|wrapper| self.claim(wrapper)) {
            self.define(
                None,
                &format!("type {}", wrapper.name),
                &format!("value: {}\n", output.ty),
            );
        }
        let wrapper = wrapper.map(|wrapper| wrapper.name);
        let errors: Vec<ErrorType> =
            function.errors.iter().map(|error| self.error(catalog, error)).collect();
        let union = type_name.below("result", Direction::Output);
        if self.claim(&union) {
            let members =
                errors.iter().map(|error| format!(" | {}", error.name)).collect::<String>();
            self.sdl += &format!(
                "union {} = {}{members}\n",
                union.name,
                wrapper.as_deref().unwrap_or(named)
            );
        }
        let ty = non_null(&union.name);
        ResultType {
            ty: if is_object && !output.ty.is_non_null() { ty.nullable() } else { ty },
            wrapper,
            errors,
        }
    }

    fn error(&mut self, catalog: &Catalog, error: &DeclaredError) -> ErrorType {
        if self.claim(&TypeName {
            name: INTERFACE.to_owned(),
            owner: "the interface of errors".to_owned(),
        }) {
            self.define(
                Some("An error that a function declares."),
                &format!("interface {INTERFACE}"),
                COMMON,
            );
        }
        let failure = error.failure.rsplit("::").next().unwrap_or_default().to_upper_camel_case();
        let type_name = TypeName { name: failure, owner: format!("`{}`", error.failure) }
            .below(error.code, Direction::Output);
        let details = error.details.map(|shape| {
            let ty = self.ty(catalog, shape, type_name.below("details", Direction::Output));
            (shape, Member { is_unit: is_unit(catalog, shape), ..Member::new("details", ty) })
        });
        if self.claim(&type_name) {
            let field = details
                .as_ref()
                .map(|(_, member)| format!("details: {}\n", member.ty))
                .unwrap_or_default();
            self.sdl += &sdl::description(Some(error.message));
            self.define(
                None,
                &format!("type {} implements {INTERFACE}", type_name.name),
                &format!("{COMMON}{field}"),
            );
        }
        ErrorType { code: error.code, name: type_name.name, details }
    }
}
