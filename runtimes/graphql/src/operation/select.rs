//! Turns the fields below a function into the encoder's selection.

use apollo_compiler::executable::SelectionSet;
use rietveld::runtime::encode::{Selected, Selection};
use serde_json::Value;

use super::collect::Collector;
use crate::errors::Rejection;
use crate::schema::Meaning;

impl<'a> Collector<'a> {
    /// The selection for a value of the type `ty`.
    pub(super) fn select(
        &mut self,
        ty: &str,
        is_unit: bool,
        sets: &[&'a SelectionSet],
        depth: usize,
    ) -> Result<Selection, Rejection> {
        Ok(match self.schema.meanings.get(ty) {
            None if is_unit => Selection::Constant(true.into()),
            Some(Meaning::Enum(values)) => Selection::Labels(values.keys().cloned().collect()),
            Some(Meaning::Union(members)) => {
                let each = members.iter().map(|member| self.select(member, false, sets, depth));
                Selection::Variants(each.collect::<Result<_, _>>()?)
            }
            Some(meaning @ (Meaning::Object(_) | Meaning::Wrapper(_))) => {
                Selection::Members(self.members(ty, meaning, sets, depth + 1)?)
            }
            _ => Selection::All,
        })
    }

    fn members(
        &mut self,
        ty: &str,
        meaning: &Meaning,
        sets: &[&'a SelectionSet],
        depth: usize,
    ) -> Result<Vec<Selected>, Rejection> {
        let mut members = Vec::new();
        for (key, group) in self.collect(ty, sets, depth)? {
            let (key, field) = (key.as_str(), group.first);
            let mut inner = |is_unit| {
                self.select(field.ty().inner_named_type(), is_unit, &group.selections, depth)
            };
            members.push(match meaning {
                _ if field.name == "__typename" => Selected::constant(key, ty),
                Meaning::Wrapper(is_unit) => Selected::whole(key, inner(*is_unit)?),
                Meaning::Object(known) if let Some(member) = known.get(field.name.as_str()) => {
                    Selected::field(key, &member.wire, inner(member.is_unit)?)
                }
                _ => Selected::constant(key, Value::Null),
            });
        }
        Ok(members)
    }
}
