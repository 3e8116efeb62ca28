//! Writes a call's result as a member of its result union.

use apollo_compiler::executable::SelectionSet;
use rietveld::Error;
use rietveld::runtime::Answer;
use rietveld::runtime::encode::Plan;
use rietveld::runtime::shape::Catalog;
use serde_json::json;

use super::collect::{Collector, Group};
use crate::errors::{PrepareError, Rejection};
use crate::global_id::verbatim_key;
use crate::schema::ResultType;

type Object = Vec<(String, Template)>;

pub(crate) struct ResultPlan {
    wrapper: Option<Object>,
    errors: Vec<(&'static str, Object)>,
}

/// How to write one field of a result union's member.
enum Template {
    Text(String),
    Output,
    Message,
    Details(Box<Plan>),
}

impl ResultPlan {
    /// The plan, and the selections that are made on the output.
    pub(super) fn new<'a>(
        collector: &mut Collector<'a>,
        catalog: &Catalog,
        union: &ResultType,
        sets: &[&'a SelectionSet],
    ) -> Result<(Self, Vec<&'a SelectionSet>), PrepareError> {
        let mut errors = Vec::new();
        for error in &union.errors {
            let mut object = Vec::new();
            for (key, group) in collector.collect(&error.name, sets, 1)? {
                object.push((
                    member_key(collector, key, &group),
                    match (group.first.name.as_str(), &error.details) {
                        ("code", _) => Template::Text(error.code.to_owned()),
                        ("message", _) => Template::Message,
                        ("details", Some((shape, member))) => {
                            collector.is_single = !member.ty.is_list();
                            let selection = collector.select(
                                member.ty.inner_named_type(),
                                member.is_unit,
                                &group.selections,
                                1,
                            )?;
                            Template::Details(Box::new(
                                Plan::typed(catalog, *shape, &selection)
                                    .map_err(Rejection::from)?,
                            ))
                        }
                        _ => Template::Text(error.name.clone()),
                    },
                ));
            }
            errors.push((error.code, object));
        }
        let Some(name) = &union.wrapper else {
            return Ok((Self { wrapper: None, errors }, sets.to_vec()));
        };
        let mut wrapper = Vec::new();
        let mut on_output = None;
        for (key, group) in collector.collect(name, sets, 1)? {
            let is_value = group.first.name == "value";
            let member_key = member_key(collector, key, &group);
            if is_value && on_output.replace(group.selections).is_some() {
                return Err(Rejection::new(
                    "BAD_REQUEST",
                    "Select a result's `value` under one name only.",
                )
                .into());
            }
            wrapper.push((
                member_key,
                if is_value { Template::Output } else { Template::Text(name.clone()) },
            ));
        }
        Ok((Self { wrapper: Some(wrapper), errors }, on_output.unwrap_or_default()))
    }

    /// The key under which the output stands, if it is wrapped.
    pub(crate) fn output_key(&self) -> Option<&str> {
        self.wrapper
            .iter()
            .flatten()
            .find(|(_, template)| matches!(template, Template::Output))
            .map(|(key, _)| key.as_str())
    }

    /// Writes the output, or a declared error, as data. An undeclared error is returned as an
    /// error, and so is one whose details lack a selected field.
    pub(crate) fn write(
        &self,
        result: Result<Answer, Error>,
        wide_integers_as_strings: bool,
    ) -> Result<Answer, Error> {
        match (result, &self.wrapper) {
            (Ok(mut answer), Some(wrapper)) => {
                answer.json = write(wrapper, &|_| Some(answer.json.clone())).unwrap_or_default();
                Ok(answer)
            }
            (Ok(answer), None) => Ok(answer),
            (Err(error), _) => {
                let template = |template: &Template| match template {
                    Template::Details(plan) => {
                        plan.select_from(error.details()?, wide_integers_as_strings)
                    }
                    _ => Some(json!(error.message()).to_string().into()),
                };
                let object = self
                    .errors
                    .iter()
                    .find(|(code, _)| error.is_declared() && *code == error.code());
                object
                    .and_then(|(_, object)| write(object, &template))
                    .map(Answer::new)
                    .ok_or(error)
            }
        }
    }
}

fn member_key(collector: &mut Collector<'_>, key: &str, group: &Group<'_>) -> String {
    let is_verbatim = collector.needs_verbatim_key(group.first.ty().inner_named_type());
    collector.has_marked_keys |= is_verbatim;
    if is_verbatim { verbatim_key(key) } else { key.to_owned() }
}

fn write(object: &Object, variable: &dyn Fn(&Template) -> Option<Vec<u8>>) -> Option<Vec<u8>> {
    let mut members = Vec::new();
    for (key, template) in object {
        let value = if let Template::Text(text) = template {
            json!(text).to_string().into()
        } else {
            variable(template)?
        };
        members.push([b"\"", key.as_bytes(), b"\":", &value].concat());
    }
    Some([b"{", &*members.join(&b','), b"}"].concat())
}
