//! Writes a contract into a document. Descriptions are left out, since no caller breaks on them.

use std::collections::BTreeMap;

use rietveld::runtime::entity::Role;
use rietveld::runtime::retrieve::Retriever;
use rietveld::runtime::shape::{self, Catalog, Direction, Kind, Part, ShapeId};
use rietveld::runtime::{Contract, FunctionContract};
use rietveld::{Capabilities, FunctionKind};
use serde_json::{Number, Value};

use crate::document::{Document, Failure, Field, Form, Function, Retrieve, Take, Type};

const CAPABILITIES: [(&str, Capabilities); 8] = [
    ("select", Capabilities::SELECT),
    ("where", Capabilities::WHERE),
    ("orderBy", Capabilities::ORDER_BY),
    ("take", Capabilities::TAKE),
    ("skip", Capabilities::SKIP),
    ("after", Capabilities::CURSOR),
    ("total", Capabilities::TOTAL),
    ("_count", Capabilities::COUNT),
];

struct Describer<'a> {
    document: &'a mut Document,
    catalog: &'a Catalog,
}

pub(crate) fn add(document: &mut Document, contract: &Contract) {
    let mut describer = Describer { document, catalog: contract.catalog() };
    for function in contract.functions() {
        let described = describer.function(function, contract.metadata());
        describer.document.functions.insert(function.signature.to_string(), described);
    }
}

impl Describer<'_> {
    fn function(&mut self, function: &FunctionContract, metadata: &[shape::Field]) -> Function {
        let mut metadata = self.fields(metadata);
        if function.signature.takes_idempotency_key {
            let value = Type { form: Form::String, ..Type::default() };
            let key = Field { required: false, value, default: Value::Null, take: None };
            metadata.insert(rietveld::runtime::IDEMPOTENCY_KEY.to_owned(), key);
        }
        let failure = |error: &rietveld::runtime::DeclaredError| {
            let details = error.details.map(|details| self.describe(details));
            (error.code.to_owned(), Failure { kind: error.kind.as_str().to_owned(), details })
        };
        Function {
            errors: function.errors.iter().map(failure).collect(),
            kind: match function.signature.kind {
                FunctionKind::Query => "query",
                FunctionKind::Mutation => "mutation",
                _ => "subscription",
            }
            .to_owned(),
            deprecated: function.signature.deprecation.is_some(),
            input: function
                .input
                .map(|input| (function.signature.parameter.to_owned(), self.describe(input))),
            metadata,
            retrieve: function.retrieve.as_ref().map(|retriever| self.retrieve(retriever)),
            output: self.describe(function.output),
        }
    }

    fn retrieve(&mut self, retriever: &Retriever) -> Retrieve {
        let spec = retriever.spec();
        let having = |set: Capabilities| {
            CAPABILITIES.into_iter().filter(move |(_, capability)| set.contains(*capability))
        };
        let on_output = having(retriever.allowed().without(Capabilities::COUNT))
            .map(|(name, _)| name.to_owned());
        let on_relations = having(spec.capabilities.without(Capabilities::TOTAL))
            .map(|(name, _)| format!("{name} on relations"));
        let (default, max) = spec.paging.takes(spec.entity());
        Retrieve {
            allows: on_output.chain(on_relations).collect(),
            take: Take { default, max },
            connection: spec.connection,
            arguments: self.describe(retriever.arguments()),
        }
    }

    fn named(&mut self, direction: Direction) -> &mut BTreeMap<String, Type> {
        if direction == Direction::Input {
            &mut self.document.inputs
        } else {
            &mut self.document.outputs
        }
    }

    fn describe(&mut self, id: ShapeId) -> Type {
        let shape = &self.catalog[id];
        let Some(name) = shape.name.as_ref().map(|name| &name.published) else {
            return self.inline(id);
        };
        if !self.named(shape.direction).contains_key(name) {
            // A placeholder goes in first, so that a recursive type finds itself and stops.
            self.named(shape.direction).insert(name.clone(), Type::default());
            let ty = self.inline(id);
            self.named(shape.direction).insert(name.clone(), ty);
        }
        Type { form: Form::Named(name.clone()), ..Type::default() }
    }

    fn inline(&mut self, id: ShapeId) -> Type {
        let shape = &self.catalog[id];
        let mut ty = Type { wide: shape.kind.is_wide_integer(), ..Type::default() };
        let mut bound = |keyword: &str, bound: i128| {
            ty.constraints
                .extend(Number::from_i128(bound).map(|bound| (keyword.to_owned(), bound.into())));
        };
        ty.form = match &shape.kind {
            Kind::Null => Form::Null,
            Kind::Boolean => Form::Boolean,
            Kind::Number => Form::Number,
            Kind::String => Form::String,
            Kind::Integer(range) => {
                bound("minimum", *range.start());
                bound("maximum", *range.end());
                Form::Integer
            }
            Kind::List(list) => {
                let ends = [
                    ("minItems", *list.length.start(), 0),
                    ("maxItems", *list.length.end(), usize::MAX),
                ];
                for (keyword, end, unbounded) in ends {
                    if end != unbounded {
                        bound(keyword, end as i128);
                    }
                }
                Form::List(Box::new(self.describe(list.item)))
            }
            Kind::Nullable(inner) => {
                ty = Type { nullable: true, ..self.describe(*inner) };
                std::mem::take(&mut ty.form)
            }
            Kind::Enum(choices) => {
                Form::Enum(choices.iter().map(|choice| choice.value.clone()).collect())
            }
            Kind::Tuple(items) => {
                Form::Tuple(items.iter().map(|item| self.describe(*item)).collect())
            }
            Kind::Union(union) => Form::Union(
                union
                    .variants
                    .iter()
                    .map(|variant| (variant.name.clone(), self.describe(variant.shape)))
                    .collect(),
            ),
            Kind::Object(object) => Form::Object {
                fields: self.fields(&object.fields),
                rest: object.rest.map(|rest| Box::new(self.describe(rest))),
            },
            _ => Form::Any,
        };

        let all = shape.constraints.iter().map(|(keyword, value)| (keyword.clone(), sorted(value)));
        // A format in the notes is checked by the type's parser, so it counts as a constraint.
        let format = shape.notes.get("format").filter(|_| ty.form == Form::String);
        ty.constraints
            .extend(all.chain(format.map(|format| ("format".to_owned(), format.clone()))));
        ty
    }

    fn fields(&mut self, fields: &[shape::Field]) -> BTreeMap<String, Field> {
        let field = |field: &shape::Field| {
            let take = match field.part {
                Some(Part::Attribute(attribute)) if matches!(attribute.role, Role::Many(_)) => {
                    attribute.target().map(|target| attribute.settings.paging.takes(target))
                }
                _ => None,
            };
            let is_input = self.catalog[field.shape].direction == Direction::Input;
            let default =
                field.notes.get("default").filter(|_| is_input).map(sorted).unwrap_or_default();
            let required = field.is_sent_when_selected();
            let take = take.map(|(default, max)| Take { default, max });
            (
                field.name.clone(),
                Field { required, value: self.describe(field.shape), default, take },
            )
        };
        fields.iter().map(field).collect()
    }
}

/// A default that is a `HashMap` would come out in another order each time.
fn sorted(value: &Value) -> Value {
    let mut value = value.clone();
    value.sort_all_objects();
    value
}
