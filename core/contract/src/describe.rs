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
    fn function(&mut self, of: &FunctionContract, metadata: &[shape::Field]) -> Function {
        let failure = |error: &rietveld::runtime::DeclaredError| {
            let details = error.details.map(|details| self.of(details));
            (error.code.to_owned(), Failure { kind: error.kind.as_str().to_owned(), details })
        };
        Function {
            errors: of.errors.iter().map(failure).collect(),
            kind: match of.signature.kind {
                FunctionKind::Query => "query",
                FunctionKind::Mutation => "mutation",
                _ => "subscription",
            }
            .to_owned(),
            deprecated: of.signature.deprecation.is_some(),
            input: of.input.map(|input| (of.signature.parameter.to_owned(), self.of(input))),
            metadata: self.fields(metadata),
            retrieve: of.retrieve.as_ref().map(|retriever| self.retrieve(retriever)),
            output: self.of(of.output),
        }
    }

    fn retrieve(&mut self, of: &Retriever) -> Retrieve {
        let spec = of.spec();
        let having =
            |set: Capabilities| CAPABILITIES.into_iter().filter(move |(_, one)| set.contains(*one));
        let own =
            having(of.allowed().without(Capabilities::COUNT)).map(|(name, _)| name.to_owned());
        let below = having(spec.capabilities.without(Capabilities::TOTAL))
            .map(|(name, _)| format!("{name} on relations"));
        let (default, max) = spec.paging.takes(spec.entity());
        Retrieve {
            allows: own.chain(below).collect(),
            take: Take { default, max },
            connection: spec.connection,
            arguments: self.of(of.arguments()),
        }
    }

    fn named(&mut self, direction: Direction) -> &mut BTreeMap<String, Type> {
        if direction == Direction::Input {
            &mut self.document.inputs
        } else {
            &mut self.document.outputs
        }
    }

    fn of(&mut self, id: ShapeId) -> Type {
        let shape = &self.catalog[id];
        let Some(name) = shape.name.as_ref().map(|name| &name.published) else {
            return self.inline(id);
        };
        if !self.named(shape.direction).contains_key(name) {
            // Before its parts, which can lead back to it.
            self.named(shape.direction).insert(name.clone(), Type::default());
            let own = self.inline(id);
            self.named(shape.direction).insert(name.clone(), own);
        }
        Type { form: Form::Named(name.clone()), ..Type::default() }
    }

    fn inline(&mut self, id: ShapeId) -> Type {
        let shape = &self.catalog[id];
        let mut own = Type { wide: shape.kind.is_wide_integer(), ..Type::default() };
        let mut bound = |keyword: &str, bound: i128| {
            own.constraints
                .extend(Number::from_i128(bound).map(|bound| (keyword.to_owned(), bound.into())));
        };
        own.form = match &shape.kind {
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
                ends.into_iter()
                    .filter(|(_, end, open)| end != open)
                    .for_each(|(keyword, end, _)| bound(keyword, end as i128));
                Form::List(Box::new(self.of(list.item)))
            }
            Kind::Nullable(inner) => {
                own = Type { nullable: true, ..self.of(*inner) };
                std::mem::take(&mut own.form)
            }
            Kind::Enum(choices) => {
                Form::Enum(choices.iter().map(|choice| choice.value.clone()).collect())
            }
            Kind::Tuple(items) => Form::Tuple(items.iter().map(|item| self.of(*item)).collect()),
            Kind::Union(union) => Form::Union(
                union.variants.iter().map(|own| (own.name.clone(), self.of(own.shape))).collect(),
            ),
            Kind::Object(object) => Form::Object {
                fields: self.fields(&object.fields),
                rest: object.rest.map(|rest| Box::new(self.of(rest))),
            },
            _ => Form::Any,
        };
        // Such a format is checked by the type's own parser.
        let all = shape.constraints.iter().map(|(keyword, value)| (keyword.clone(), sorted(value)));
        let format = shape.notes.get("format").filter(|_| own.form == Form::String);
        own.constraints
            .extend(all.chain(format.map(|format| ("format".to_owned(), format.clone()))));
        own
    }

    fn fields(&mut self, fields: &[shape::Field]) -> BTreeMap<String, Field> {
        let field = |field: &shape::Field| {
            let take = match field.part {
                Some(Part::Attribute(own)) if matches!(own.role, Role::Many(_)) => {
                    own.target().map(|target| own.settings.paging.takes(target))
                }
                _ => None,
            };
            let is_input = self.catalog[field.shape].direction == Direction::Input;
            let default =
                field.notes.get("default").filter(|_| is_input).map(sorted).unwrap_or_default();
            let required = field.is_sent_when_selected();
            let take = take.map(|(default, max)| Take { default, max });
            (field.name.clone(), Field { required, value: self.of(field.shape), default, take })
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
