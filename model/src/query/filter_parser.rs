//! Reads `where` and `orderBy`.

use serde_json::Value;

use super::condition::{Condition, Sort, Term};
use super::grammar::{is_open, is_sortable};
use super::parser::Reader;
use crate::schema::entity::{Attribute, Capabilities, EntityInfo, Role};

impl Reader<'_> {
    /// `depth` counts the relations that this filter is inside.
    pub(super) fn filter(
        &mut self,
        entity: &'static EntityInfo,
        filter: &Value,
        depth: usize,
    ) -> Condition {
        let parts = self.members_of(filter).map(|(name, value)| {
            self.below(name, |reader| reader.clause(entity, name, value, depth))
        });
        Condition::all(parts.collect::<Vec<_>>())
    }

    fn clause(
        &mut self,
        entity: &'static EntityInfo,
        name: &str,
        value: &Value,
        depth: usize,
    ) -> Condition {
        if !self.spend(1) {
            return Condition::FALSE;
        }
        let attribute =
            entity.attribute(name).filter(|attribute| is_open(attribute, Capabilities::WHERE));
        match (name, attribute, value) {
            ("AND" | "OR", _, Value::Array(filters)) if self.spend(filters.len()) => {
                let each = filters.iter().enumerate();
                let each: Vec<_> =
                    each.map(|(at, f)| self.below(at, |r| r.filter(entity, f, depth))).collect();
                if name == "AND" { Condition::all(each) } else { Condition::any(each) }
            }
            ("NOT", ..) => self.filter(entity, value, depth).negate(),
            (_, Some(attribute), Value::Object(members)) if !members.is_empty() => {
                match attribute.target() {
                    None => self.operators(attribute, value),
                    Some(_) if depth == self.limits.filter_depth => {
                        self.refuse(format!("a filter goes through at most {depth} relations"))
                    }
                    Some(target) => self.relation(attribute, target, value, depth + 1),
                }
            }
            // Taking it as no condition would turn a forgotten variable into every row.
            (_, Some(_), _) => self.refuse("expected an object with at least one condition"),
            ("AND" | "OR", _, Value::Array(_)) => Condition::FALSE,
            ("AND" | "OR", ..) => self.refuse("expected a list"),
            _ => self.refuse("cannot be filtered on"),
        }
    }

    fn relation(
        &mut self,
        relation: &'static Attribute,
        target: &'static EntityInfo,
        value: &Value,
        depth: usize,
    ) -> Condition {
        let exists = |inner| Condition::exists(relation, inner);
        let is_one = matches!(relation.role, Role::One(_));
        let mut parts = Vec::new();
        let mut direct = Vec::new();
        for (name, value) in self.members_of(value) {
            self.below(name, |reader| match (is_one, name.as_str()) {
                (true, "is") if value.is_null() => parts.push(exists(Condition::TRUE).negate()),
                (true, "isNot") if value.is_null() => parts.push(exists(Condition::TRUE)),
                (true, "is") | (false, "some") => {
                    parts.push(exists(reader.filter(target, value, depth)))
                }
                (true, "isNot") | (false, "none") => {
                    parts.push(exists(reader.filter(target, value, depth)).negate())
                }
                (false, "every") => {
                    parts.push(exists(reader.filter(target, value, depth).negate()).negate())
                }
                (false, _) => reader.report("expected `some`, `every` or `none`"),
                (true, _) => direct.push(reader.clause(target, name, value, depth)),
            });
        }
        if !direct.is_empty() {
            parts.push(exists(Condition::all(direct)));
        }
        Condition::all(parts)
    }

    pub(super) fn order(&mut self, entity: &'static EntityInfo, order: &Value) -> Vec<Sort> {
        let keys = order.as_array().map_or(std::slice::from_ref(order), Vec::as_slice);
        // A cursor's condition nests once for each key.
        const MOST_KEYS: usize = 16;
        if keys.len() > MOST_KEYS {
            self.report(format!("an order has at most {MOST_KEYS} keys"));
            return Vec::new();
        }
        let keys = if self.spend(keys.len()) { keys } else { &[] };
        keys.iter()
            .enumerate()
            .filter_map(|(at, key)| self.below(at, |r| r.sort(entity, key, 0)))
            .collect()
    }

    fn sort(&mut self, entity: &'static EntityInfo, key: &Value, depth: usize) -> Option<Sort> {
        // GraphQL gives the members of an object no order, so one with several would be ambiguous.
        let Some((name, value)) =
            key.as_object().filter(|key| key.len() == 1).and_then(|key| key.iter().next())
        else {
            self.report("expected an object with exactly one field; put several in a list");
            return None;
        };
        self.below(name, |reader| {
            let attribute = entity.attribute(name).filter(|attribute| is_sortable(attribute));
            let problem = match (attribute, attribute.and_then(Attribute::target), value.as_str()) {
                (Some(field), None, Some(direction @ ("asc" | "desc"))) => {
                    return Some(Sort {
                        term: Term::Field(field),
                        descending: direction == "desc",
                    });
                }
                (Some(relation), Some(target), _) if depth < reader.limits.filter_depth => {
                    let Sort { term, descending } = reader.sort(target, value, depth + 1)?;
                    return Some(Sort {
                        term: Term::Through(relation, Box::new(term)),
                        descending,
                    });
                }
                (Some(_), Some(_), _) => format!("an order goes through at most {depth} relations"),
                (Some(_), None, _) => "expected `asc` or `desc`".to_owned(),
                (None, ..) => "cannot be sorted on".to_owned(),
            };
            reader.report(problem);
            None
        })
    }

    /// Counts conditions against the limit, and reports the first that is over it.
    pub(super) fn spend(&mut self, conditions: usize) -> bool {
        let limit = self.limits.filter_size;
        let was_within = self.filter_size <= limit;
        self.filter_size = self.filter_size.saturating_add(conditions);
        if was_within && self.filter_size > limit {
            self.report(format!("a retrieve has at most {limit} conditions and sort keys"));
        }
        self.filter_size <= limit
    }

    pub(super) fn refuse(&mut self, message: impl Into<String>) -> Condition {
        self.report(message);
        Condition::FALSE
    }
}
