//! The rules that apply to one entity at one place in a retrieve.

use super::prove::implies;
use super::rules::{Policies, RuleData};
use crate::query::{Condition, Mapper, View};
use crate::schema::entity::{Attribute, EntityInfo};

pub(super) struct Grant<'a> {
    pub(super) entity: &'static EntityInfo,
    /// `None` when the policies are unrestricted.
    rules: Option<Vec<&'a RuleData>>,
}

impl<'a> Grant<'a> {
    /// `None` when no rule applies. `filter` is the caller's own, for restrictions.
    pub(super) fn new(
        policies: &'a Policies,
        entity: &'static EntityInfo,
        filter: &Condition,
    ) -> Option<Self> {
        if policies.unrestricted {
            return Some(Self { entity, rules: None });
        }
        let applies =
            |rule: &&RuleData| rule.entity == entity && implies(filter, &rule.restriction);
        let rules: Vec<&RuleData> = policies.rules.iter().filter(applies).collect();
        (!rules.is_empty()).then_some(Self { entity, rules: Some(rules) })
    }

    /// The rows that the caller may know about.
    pub(super) fn visible(&self) -> Condition {
        self.any(|_| true).unwrap_or(Condition::FALSE)
    }

    /// Among the visible rows, those on which the attribute is readable in some form.
    /// `None` when no rule covers it.
    pub(super) fn readable(&self, attribute: &Attribute) -> Option<Condition> {
        self.among_visible(|rule| rule.covers[attribute.index])
    }

    /// Whether the attribute is readable on every visible row.
    pub(super) fn covers_everywhere(&self, attribute: &Attribute) -> bool {
        let rules = || self.rules.iter().flatten();
        rules().all(|rule| rule.covers[attribute.index])
            || rules().any(|rule| rule.covers[attribute.index] && rule.condition.is_true())
    }

    /// Like `readable`, but `None` also when a rule maps the field, unless it is plain on all rows.
    pub(super) fn comparable(&self, attribute: &Attribute) -> Option<Condition> {
        let plain = self.plain(attribute)?;
        (plain.is_true() || self.mapping(attribute).next().is_none()).then_some(plain)
    }

    pub(super) fn views(&self, field: &Attribute) -> Vec<View> {
        let plain = self.plain(field).map(|when| View { when, mapper: None });
        if let Some(everywhere) = plain.as_ref().filter(|view| view.when.is_true()) {
            return vec![everywhere.clone()];
        }
        let mapped = self.mapping(field).map(|(rule, mapper)| View {
            when: rule.condition.clone(),
            mapper: Some(mapper.clone()),
        });
        plain.into_iter().chain(mapped).collect()
    }

    /// Among the visible rows, those on which the attribute is readable as it is.
    pub(super) fn plain(&self, attribute: &Attribute) -> Option<Condition> {
        self.among_visible(|rule| rule.covers[attribute.index] && mapper(rule, attribute).is_none())
    }

    fn mapping(&self, field: &Attribute) -> impl Iterator<Item = (&'a RuleData, &'a Mapper)> {
        let covering = self.rules.iter().flatten().filter(|rule| rule.covers[field.index]);
        covering.filter_map(|rule| Some((*rule, mapper(rule, field)?)))
    }

    /// If every rule is chosen, every visible row meets one of them, and no condition is needed.
    fn among_visible(&self, chosen: impl Fn(&RuleData) -> bool) -> Option<Condition> {
        if self.rules.iter().flatten().all(|rule| chosen(rule)) {
            Some(Condition::TRUE)
        } else {
            self.any(chosen)
        }
    }

    fn any(&self, chosen: impl Fn(&RuleData) -> bool) -> Option<Condition> {
        let Some(rules) = &self.rules else { return Some(Condition::TRUE) };
        let all = || rules.iter().filter(|rule| chosen(rule)).map(|rule| &rule.condition);
        let adds_rows = |condition: &&Condition| !all().any(|wider| narrows(condition, wider));
        let mut conditions = all().filter(adds_rows).cloned().peekable();
        conditions.peek().is_some().then(|| Condition::any(conditions))
    }
}

/// Whether `condition` is `wider` and then more, as a rule that opens further fields on some of another's rows is.
fn narrows(condition: &Condition, wider: &Condition) -> bool {
    condition.conjuncts().strip_prefix(wider.conjuncts()).is_some_and(|more| !more.is_empty())
}

fn mapper<'a>(rule: &'a RuleData, field: &Attribute) -> Option<&'a Mapper> {
    rule.mappers.iter().find(|(index, _)| *index == field.index).map(|(_, mapper)| mapper)
}
