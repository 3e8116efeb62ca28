//! Turns the fields below a function into the encoder's selection.

use apollo_compiler::executable::{Field, SelectionSet};
use rietveld::runtime::encode::{Selected, Selection};
use serde_json::Value;

use super::arguments::BoundArgument;
use super::collect::Collector;
use crate::errors::PrepareError;
use crate::schema::{Arguments, TypeMapping};

impl<'a> Collector<'a> {
    /// The selection for a value of the type `ty`.
    pub(super) fn select(
        &mut self,
        ty: &str,
        is_unit: bool,
        sets: &[&'a SelectionSet],
        depth: usize,
    ) -> Result<Selection, PrepareError> {
        Ok(match self.schema.mappings.get(ty) {
            None if is_unit => Selection::Constant(true.into()),
            Some(TypeMapping::Enum(values)) => {
                self.count_enum_values(values.len())?;
                Selection::Labels(values.keys().cloned().collect())
            }
            Some(TypeMapping::Union(members)) => {
                let each = members.iter().map(|member| self.select(member, false, sets, depth));
                Selection::Variants(each.collect::<Result<_, _>>()?)
            }
            Some(TypeMapping::Object(_) | TypeMapping::Wrapper(_)) => {
                Selection::Members(self.members(ty, sets, depth + 1)?)
            }
            _ => Selection::All,
        })
    }

    pub(super) fn members(
        &mut self,
        ty: &str,
        sets: &[&'a SelectionSet],
        depth: usize,
    ) -> Result<Vec<Selected>, PrepareError> {
        let mut members = Vec::new();
        for (key, group) in self.collect(ty, sets, depth)? {
            let key = key.as_str();
            let field = group.first;
            let mapping = self.schema.mappings.get(ty);
            let mut inner = |is_unit| {
                self.below(field, |below| {
                    below.select(field.ty().inner_named_type(), is_unit, &group.selections, depth)
                })
            };
            members.push(match mapping {
                _ if field.name == "__typename" => Selected::constant(key, ty),
                Some(TypeMapping::Wrapper(is_unit)) => Selected::whole(key, inner(*is_unit)?),
                Some(TypeMapping::Object(known))
                    if let Some((member, arguments)) = known.get(field.name.as_str()) =>
                {
                    let selected = Selected::field(key, &member.wire_name, inner(member.is_unit)?);
                    if field.arguments.is_empty() {
                        selected
                    } else {
                        selected.arguments(self.bind_arguments(field, arguments))
                    }
                }
                _ => Selected::constant(key, Value::Null),
            });
        }
        Ok(members)
    }

    /// Stores those of a field's arguments that are in `known`, and returns their index in
    /// `arguments`.
    pub(super) fn bind_arguments(&mut self, field: &Field, known: &Arguments) -> usize {
        let given = field.arguments.iter().filter_map(|argument| {
            Some(BoundArgument {
                member: known.get(argument.name.as_str())?.clone(),
                value: argument.value.clone(),
            })
        });
        let given: Vec<BoundArgument> = given.collect();
        given.iter().for_each(|given| self.usage.argument_size.count(&given.value));
        self.arguments.push(given);
        self.arguments.len() - 1
    }
}
