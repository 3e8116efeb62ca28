//! Turns the fields below a function into the encoder's selection.

use std::borrow::Cow;

use apollo_compiler::Name;
use apollo_compiler::executable::{Field, SelectionSet};
use indexmap::IndexMap;
use rietveld::runtime::encode::{Selected, Selection};
use serde_json::Value;

use super::arguments::BoundArgument;
use super::collect::{Collector, Group};
use super::decimals::quote_decimals;
use crate::errors::PrepareError;
use crate::global_id::{select_id, verbatim_key};
use crate::schema::{Arguments, Member, MemberRole, TypeMapping};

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
                let fields = self.collect(ty, sets, depth + 1)?;
                Selection::Members(self.members(ty, fields, depth + 1)?)
            }
            _ => Selection::All,
        })
    }

    /// The members for the `fields` that have been collected on an object of the type `ty`.
    pub(super) fn members(
        &mut self,
        ty: &str,
        fields: IndexMap<&'a Name, Group<'a>>,
        depth: usize,
    ) -> Result<Vec<Selected>, PrepareError> {
        let mut members = Vec::new();
        let mapping = self.schema.mappings.get(ty);
        for (key, group) in fields {
            let key = key.as_str();
            let field = group.first;
            let known = match mapping {
                Some(TypeMapping::Object(known)) => known.get(field.name.as_str()),
                _ => None,
            };
            match (mapping, known) {
                _ if field.name == "__typename" => members.push(Selected::constant(key, ty)),
                (Some(TypeMapping::Wrapper(is_unit)), _) => {
                    let (key, selection) = self.field(key, &group, *is_unit, depth)?;
                    members.push(Selected::whole(key, selection));
                }
                (_, Some((member, arguments))) => match member.role {
                    MemberRole::GlobalId(entity) => {
                        self.has_marked_keys = true;
                        members.extend(select_id(key, ty, entity));
                    }
                    // The type has these two wherever it stands, and neither can be null.
                    MemberRole::HasNext if self.is_single => {
                        members.push(Selected::constant(key, false))
                    }
                    MemberRole::Cursor if self.is_single => {
                        members.push(Selected::constant(key, ""))
                    }
                    _ => {
                        let (key, selection) = self.field(key, &group, member.is_unit, depth)?;
                        let mut selected = Selected::field(key, &member.wire_name, selection);
                        if !field.arguments.is_empty() {
                            selected = selected.arguments(self.store_arguments(field, arguments));
                        }
                        members.push(selected);
                    }
                },
                _ => members.push(Selected::constant(key, Value::Null)),
            }
        }
        Ok(members)
    }

    /// The key under which the encoder writes a field, and what to select of its value.
    fn field<'k>(
        &mut self,
        key: &'k str,
        group: &Group<'a>,
        is_unit: bool,
        depth: usize,
    ) -> Result<(Cow<'k, str>, Selection), PrepareError> {
        let ty = group.first.ty().inner_named_type();
        let select = |below: &mut Self| below.select(ty, is_unit, &group.selections, depth);
        let selection = self.below(group.first, |_| true, select)?;
        if self.needs_verbatim_key(ty) {
            self.has_marked_keys = true;
            return Ok((verbatim_key(key).into(), selection));
        }
        Ok((key.into(), selection))
    }

    /// Whether values of the type are free JSON, whose keys could be taken for those of global ids.
    pub(super) fn needs_verbatim_key(&self, ty: &str) -> bool {
        !self.schema.entities.is_empty()
            && matches!(self.schema.mappings.get(ty), Some(TypeMapping::Json))
    }

    /// Stores those of a field's arguments that are in `known`, and returns their index in
    /// `arguments`.
    pub(super) fn store_arguments(&mut self, field: &Field, known: &Arguments) -> usize {
        let given = self.bind(field, |name| known.get(name));
        self.arguments.push(given);
        self.arguments.len() - 1
    }

    /// Those of a field's arguments for which there is a `member`.
    pub(super) fn bind<'m>(
        &mut self,
        field: &Field,
        member: impl Fn(&str) -> Option<&'m Member>,
    ) -> Vec<BoundArgument> {
        let mut given = Vec::new();
        for argument in &field.arguments {
            let Some(member) = member(&argument.name) else { continue };
            self.usage.argument_size.count(&argument.value);
            given.push(BoundArgument {
                name: argument.name.clone(),
                member: member.clone(),
                value: quote_decimals(
                    self.schema,
                    &member.ty,
                    member.shape.as_ref(),
                    &argument.value,
                ),
            });
        }
        given
    }
}
