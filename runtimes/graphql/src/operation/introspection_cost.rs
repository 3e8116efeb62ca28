//! Works out how large the answer to `__schema` and `__type` would be, so that it can be refused
//! before it is built.
//!
//! A field costs 1 for each object that it is answered for, and text 1 more for each 64 bytes.

use apollo_compiler::ast::{EnumValueDefinition, FieldDefinition, InputValueDefinition, Type};
use apollo_compiler::executable::Field;
use apollo_compiler::response::JsonMap;
use apollo_compiler::schema::{DirectiveDefinition, ExtendedType};
use apollo_compiler::{Name, Node};

use super::collect::{Collector, Group};
use crate::errors::PrepareError;
use crate::schema::Schema;

const BYTES_PER_UNIT: usize = 64;

/// An introspection field of an operation, with its fragments spread.
pub(crate) struct IntrospectionField {
    field: Node<Field>,
    /// The cost of each object that this field returns, without what is below that object.
    object_cost: usize,
    below: Vec<IntrospectionField>,
}

impl IntrospectionField {
    /// apollo-compiler answers these fields, but they count towards the limits like any others.
    pub(super) fn plan<'a>(
        collector: &mut Collector<'a>,
        group: &Group<'a>,
        depth: usize,
    ) -> Result<Self, PrepareError> {
        let before = collector.usage.fields;
        let groups =
            collector.collect(group.first.ty().inner_named_type(), &group.selections, depth)?;
        let object_cost = collector.usage.fields - before;
        let below = groups.values().map(|group| Self::plan(collector, group, depth + 1));
        Ok(Self {
            field: group.first.clone(),
            object_cost,
            below: below.collect::<Result<_, _>>()?,
        })
    }
}

/// The cost of answering these root fields, if it is at most `budget`. Finding out takes no more steps.
pub(super) fn within(
    schema: &Schema,
    roots: &[IntrospectionField],
    variables: &JsonMap,
    budget: usize,
) -> Option<usize> {
    let mut meter = Meter { schema, budget };
    roots.iter().try_for_each(|root| meter.root(root, variables))?;
    Some(budget - meter.budget)
}

/// The default budget: about three times the cost of asking for everything in the schema once, as
/// GraphiQL and code generators do.
pub(crate) fn default_introspection_cost(schema: &Schema) -> usize {
    /// So that a small schema leaves room for queries that are wasteful, yet cheap.
    const MIN_BUDGET: usize = 50_000;
    Element::Schema.budget(schema).max(MIN_BUDGET)
}

/// An object of the [introspection schema](https://spec.graphql.org/October2021/#sec-Schema-Introspection).
#[derive(Clone, Copy)]
enum Element<'a> {
    Schema,
    Type(&'a ExtendedType),
    /// A named type inside this many lists and non-nulls, of which there is at least one.
    Wrapped(&'a ExtendedType, usize),
    Field(&'a FieldDefinition),
    InputValue(&'a InputValueDefinition),
    EnumValue(&'a EnumValueDefinition),
    Directive(&'a DirectiveDefinition),
}

impl<'a> Element<'a> {
    fn wrapped(ty: &'a ExtendedType, wrappers: usize) -> Self {
        if wrappers == 0 { Self::Type(ty) } else { Self::Wrapped(ty, wrappers) }
    }

    /// Visits each object that `field` returns, deprecated or not, until a visit returns `None`.
    fn each(
        self,
        schema: &'a Schema,
        field: &str,
        visit: &mut dyn FnMut(Self) -> Option<()>,
    ) -> Option<()> {
        use ExtendedType::{Enum, InputObject, Interface, Object, Union};
        let valid = &schema.valid;
        let mut named = |name: &Name, wrappers| {
            valid.types.get(name).map_or(Some(()), |ty| visit(Self::wrapped(ty, wrappers)))
        };
        match (self, field) {
            (Self::Schema, "types") => valid.types.values().map(Self::Type).try_for_each(visit),
            (Self::Schema, "directives") => {
                valid.directive_definitions.values().try_for_each(|d| visit(Self::Directive(d)))
            }
            (Self::Schema, "queryType" | "mutationType" | "subscriptionType") => {
                let roots = &valid.schema_definition;
                let root = match field {
                    "queryType" => &roots.query,
                    "mutationType" => &roots.mutation,
                    _ => &roots.subscription,
                };
                root.iter().try_for_each(|root| named(root, 0))
            }
            (Self::Type(Object(ty)), "fields") => {
                ty.fields.values().try_for_each(|field| visit(Self::Field(field)))
            }
            (Self::Type(Interface(ty)), "fields") => {
                ty.fields.values().try_for_each(|field| visit(Self::Field(field)))
            }
            (Self::Type(Object(ty)), "interfaces") => {
                ty.implements_interfaces.iter().try_for_each(|name| named(name, 0))
            }
            (Self::Type(Interface(ty)), "possibleTypes") => {
                let implementers = schema.implementers.get(&ty.name).into_iter();
                implementers.flat_map(|all| &all.objects).try_for_each(|name| named(name, 0))
            }
            (Self::Type(Union(ty)), "possibleTypes") => {
                ty.members.iter().try_for_each(|name| named(name, 0))
            }
            (Self::Type(Enum(ty)), "enumValues") => {
                ty.values.values().try_for_each(|value| visit(Self::EnumValue(value)))
            }
            (Self::Type(InputObject(ty)), "inputFields") => {
                ty.fields.values().try_for_each(|field| visit(Self::InputValue(field)))
            }
            (Self::Wrapped(ty, wrappers), "ofType") => visit(Self::wrapped(ty, wrappers - 1)),
            (Self::Field(FieldDefinition { arguments, .. }), "args")
            | (Self::Directive(DirectiveDefinition { arguments, .. }), "args") => {
                arguments.iter().try_for_each(|argument| visit(Self::InputValue(argument)))
            }
            (Self::Field(field), "type") => named(field.ty.inner_named_type(), wrappers(&field.ty)),
            (Self::InputValue(value), "type") => {
                named(value.ty.inner_named_type(), wrappers(&value.ty))
            }
            _ => Some(()),
        }
    }

    /// The cost of the text that `field` returns, which can be of any length.
    fn text_cost(self, field: &str) -> usize {
        let (description, directives) = match self {
            Self::Schema | Self::Wrapped(..) => return 0,
            Self::Type(ty) => (ty.description(), None),
            Self::Directive(directive) => (directive.description.as_ref(), None),
            Self::Field(field) => (field.description.as_ref(), Some(&field.directives)),
            Self::InputValue(value) => (value.description.as_ref(), Some(&value.directives)),
            Self::EnumValue(value) => (value.description.as_ref(), Some(&value.directives)),
        };
        let text = match field {
            "description" => description.map(|text| text.as_str()),
            "deprecationReason" => directives
                .and_then(|all| all.get("deprecated")?.specified_argument_by_name("reason"))
                .and_then(|reason| reason.as_str()),
            _ => None,
        };
        text.map_or(0, str::len) / BYTES_PER_UNIT
    }

    /// This element's share of the default budget, with the elements that it defines or refers to.
    fn budget(self, schema: &'a Schema) -> usize {
        /// The standard query asks for 5 fields of an average element, and 12 of a type.
        const PER_ELEMENT: usize = 16;
        const DEFINED: [&str; 6] =
            ["types", "directives", "fields", "args", "inputFields", "enumValues"];
        const REFERRED_TO: [&str; 3] = ["type", "interfaces", "possibleTypes"];
        let text = self.text_cost("description") + self.text_cost("deprecationReason");
        let mut budget = PER_ELEMENT + 3 * text;
        for field in DEFINED {
            self.each(schema, field, &mut |element| {
                budget += element.budget(schema);
                Some(())
            });
        }
        for field in REFERRED_TO {
            self.each(schema, field, &mut |ty| {
                let wrappers = if let Self::Wrapped(_, wrappers) = ty { wrappers } else { 0 };
                budget += PER_ELEMENT * (1 + wrappers);
                Some(())
            });
        }
        budget
    }
}

/// How many lists and non-nulls are around the named type.
fn wrappers(ty: &Type) -> usize {
    let lists = if ty.is_list() { 1 + wrappers(ty.item_type()) } else { 0 };
    lists + usize::from(ty.is_non_null())
}

/// Its methods return `None` once the budget is spent.
struct Meter<'a> {
    schema: &'a Schema,
    budget: usize,
}

impl<'a> Meter<'a> {
    fn root(&mut self, root: &IntrospectionField, variables: &JsonMap) -> Option<()> {
        let Some(argument) = root.field.specified_argument_by_name("name") else {
            return self.object(Element::Schema, root);
        };
        let variable = || variables.get(argument.as_variable()?.as_str())?.as_str();
        let name = argument.as_str().or_else(variable).unwrap_or_default();
        self.spend(name.len() / BYTES_PER_UNIT)?;
        let ty = self.schema.valid.types.get(name);
        ty.map_or(Some(()), |ty| self.object(Element::Type(ty), root))
    }

    /// One object that `field` returns.
    fn object(&mut self, element: Element<'a>, field: &IntrospectionField) -> Option<()> {
        self.spend(field.object_cost)?;
        field.below.iter().try_for_each(|member| {
            let name = member.field.name.as_str();
            self.spend(element.text_cost(name))?;
            element.each(self.schema, name, &mut |inner| self.object(inner, member))
        })
    }

    fn spend(&mut self, cost: usize) -> Option<()> {
        self.budget = self.budget.checked_sub(cost)?;
        Some(())
    }
}
