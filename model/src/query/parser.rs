//! Reads a caller's retrieve into a request, and holds it to what is switched on.
//!
//! JSON has been validated against the grammar by then, and GraphQL's arguments by its own rules,
//! which are looser. So nothing here takes the form of a value on trust.

use std::borrow::Cow;

use serde_json::{Map, Value};

use super::backward::{BEFORE, LAST};
use super::condition::Condition;
use super::grammar::is_open;
use super::limits::Limits;
use super::request::{Member, Projection, Request};
use crate::Problem;
use crate::schema::entity::{
    Attribute, COUNTS, CURSOR, Capabilities, EntityInfo, HAS_NEXT, Paging, Role, countable,
};

type Members = Vec<Member<Request, Condition>>;

pub(crate) struct Reader<'a> {
    /// What the function switches on, or `None` if it takes no retrieve.
    pub(crate) function: Option<Capabilities>,
    pub(crate) limits: &'a Limits,
    /// What the slots of a [`Projection`] refer to.
    pub(crate) arguments: &'a [Value],
    pub(crate) path: Vec<String>,
    pub(crate) problems: Vec<Problem>,
    pub(crate) filter_size: usize,
}

/// What may be asked at one place.
#[derive(Clone, Copy)]
pub(crate) struct Level {
    pub(crate) entity: &'static EntityInfo,
    pub(crate) allowed: Capabilities,
    /// `None` for a single row.
    pub(crate) paging: Option<Paging>,
}

impl<'a> Reader<'a> {
    pub(crate) fn report(&mut self, message: impl Into<String>) {
        if self.problems.len() <= self.limits.problems {
            self.problems.push(Problem::at(&self.path, message));
        }
    }

    /// Says that something is not switched on, and why.
    fn switched_off(&self) -> &'static str {
        match self.function {
            None => "not switched on here, since the function takes no `Retrieve`",
            Some(_) => {
                "not switched on here, since the function's `#[retrieve(…)]` or an \
                 `#[entity(without(…))]` does not allow it"
            }
        }
    }

    fn report_switched_off(&mut self) {
        self.report(self.switched_off());
    }

    pub(crate) fn below<T>(
        &mut self,
        segment: impl ToString,
        read: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.path.push(segment.to_string());
        let value = read(self);
        self.path.pop();
        value
    }

    /// The members of an object, or none after reporting anything else.
    pub(crate) fn members_of<'v>(
        &mut self,
        value: &'v Value,
    ) -> impl Iterator<Item = (&'v String, &'v Value)> + use<'v> {
        if !value.is_object() {
            self.report("expected an object");
        }
        value.as_object().into_iter().flat_map(Map::iter)
    }

    pub(crate) fn slot(&self, slot: Option<usize>) -> &'a Value {
        slot.and_then(|slot| self.arguments.get(slot)).unwrap_or(&Value::Null)
    }

    /// `arguments` is an object, or anything else for none.
    pub(crate) fn level(
        &mut self,
        level: Level,
        arguments: &Value,
        projection: Option<&Projection>,
    ) -> Request {
        let Level { entity, allowed, paging } = level;
        let mut request = Request::plain(entity);
        let (default_take, max_take) = paging.map_or((1, 1), |paging| paging.takes(entity));
        if self.function.is_some() {
            (request.order, request.take) = (Some(Vec::new()), Some(default_take.into()));
            request.cursors = paging.is_some() && allowed.contains(Capabilities::CURSOR);
        }
        for (name, value) in arguments.as_object().into_iter().flatten() {
            self.below(name, |reader| match (name.as_str(), value) {
                (LAST | BEFORE, _) if !reader.can_page_backwards(level, arguments) => {}
                (LAST, _) if allowed.contains(Capabilities::TAKE) => {
                    request.backward.get_or_insert_default();
                    request.take = reader.count(value, max_take).or(request.take);
                }
                (BEFORE, Value::String(cursor)) => {
                    request.backward.get_or_insert_default().before = Some(cursor.clone());
                }
                _ if !allowed.accepts(name) => reader.report_switched_off(),
                ("select", _) => request.members = Some(reader.select(level, value)),
                ("where", _) => request.filter = reader.filter(entity, value, 0),
                ("orderBy", _) => request.order = Some(reader.order(entity, value)),
                ("take", _) => request.take = reader.count(value, max_take).or(request.take),
                ("skip", _) => request.skip = reader.count(value, u32::MAX).unwrap_or(0),
                ("after", Value::String(cursor)) => {
                    request.after =
                        Some((cursor.clone(), Problem::at(&reader.path, "").pointer().to_owned()));
                }
                ("total", Value::Bool(total)) => request.total = *total,
                _ => reader.report("has the wrong type"),
            });
        }
        if let Some(projection) = projection {
            request.members = Some(self.projection(level, &projection.members));
        }
        request
    }

    /// Reports why not. The grammar has no `last` or `before`, so only a runtime can pass them.
    fn can_page_backwards(&mut self, level: Level, arguments: &Value) -> bool {
        // Without `orderBy`, a store may never have been given any order but the key's.
        let needed = Capabilities::CURSOR | Capabilities::ORDER_BY;
        if self.path.len() > 1 || !self.is_page(level) || !level.allowed.contains(needed) {
            self.report_switched_off();
        } else if ["take", "skip", "after"].iter().any(|name| arguments.get(name).is_some()) {
            self.report("a page goes one way, so this cannot go with `first`, `after` or `skip`");
        } else {
            return true;
        }
        false
    }

    fn count(&mut self, value: &Value, max: u32) -> Option<u64> {
        let count = whole(value).as_u64().filter(|count| *count <= u64::from(max));
        if count.is_none() {
            self.report(format!("expected an integer from 0 to {max}"));
        }
        count
    }

    fn select(&mut self, level: Level, select: &Value) -> Members {
        let mut members = Vec::new();
        for (name, value) in self.members_of(select).filter(|(_, value)| **value != false) {
            members.extend(self.below(name, |reader| match level.entity.attribute(name) {
                Some(field) if matches!(field.role, Role::Value) => Some(Member::Value(field)),
                Some(relation) => reader.related(relation, value, None),
                None if name == CURSOR => reader.cursor(level),
                None if name == HAS_NEXT => reader.has_next(level),
                None => Some(Member::Group(COUNTS, reader.counts(level.entity, value))),
            }));
        }
        // In the order in which they are written, so that the encoder need not move them.
        members.sort_by_key(|member| match member {
            Member::Value(attribute) | Member::Related(attribute, _) => attribute.index,
            _ => usize::MAX,
        });
        members
    }

    /// `true` counts every relation that can be counted.
    fn counts(&mut self, entity: &'static EntityInfo, value: &Value) -> Members {
        let chosen = |relation: &Attribute| match value.get("select") {
            Some(select) => select.get(relation.name).filter(|asked| **asked != false),
            None => Some(value),
        };
        let chosen = countable(entity).filter_map(|relation| Some((relation, chosen(relation)?)));
        chosen
            .map(|(relation, asked)| {
                self.below(relation.name, |reader| reader.relation_count(relation, asked))
            })
            .collect()
    }

    fn projection(
        &mut self,
        level: Level,
        projection: &[Member<Projection, Option<usize>>],
    ) -> Members {
        let member = |member: &Member<Projection, Option<usize>>| match member {
            Member::Value(field) => Some(Member::Value(field)),
            Member::Related(relation, inner) => self.below(relation.name, |r| {
                r.related(relation, r.slot(inner.arguments), Some(inner))
            }),
            Member::Count(relation, slot) => Some(self.below(relation.name, |reader| {
                reader.relation_count(relation, reader.slot(*slot))
            })),
            Member::Cursor => self.below(CURSOR, |reader| reader.cursor(level)),
            Member::HasNext => self.below(HAS_NEXT, |reader| reader.has_next(level)),
            Member::Group(name, inner) => Some(Member::Group(name, self.projection(level, inner))),
        };
        projection.iter().filter_map(member).collect()
    }

    fn related(
        &mut self,
        relation: &'static Attribute,
        arguments: &Value,
        projection: Option<&Projection>,
    ) -> Option<Member<Request, Condition>> {
        // Without a retrieve, GraphQL selects from whatever the function returned.
        let function = self.function.unwrap_or(Capabilities::SELECT);
        if !function.contains(Capabilities::SELECT) || !is_open(relation, Capabilities::SELECT) {
            self.report(format!("selecting relations is {}", self.switched_off()));
        }
        let paging = matches!(relation.role, Role::Many(_)).then_some(relation.settings.paging);
        let allowed =
            if paging.is_some() { function.for_relation(relation) } else { Capabilities::SELECT };
        let level = Level { entity: relation.target()?, allowed, paging };
        Some(Member::Related(relation, self.level(level, arguments, projection)))
    }

    fn relation_count(
        &mut self,
        relation: &'static Attribute,
        arguments: &Value,
    ) -> Member<Request, Condition> {
        let allowed = self.function.unwrap_or(Capabilities::COUNT).for_relation(relation);
        if !allowed.contains(Capabilities::COUNT) {
            self.report(format!("counting is {}", self.switched_off()));
        }
        let filter = arguments.get("where").zip(relation.target()).map(|(filter, target)| {
            self.below("where", |reader| {
                if !allowed.contains(Capabilities::WHERE) {
                    reader.report_switched_off();
                }
                reader.filter(target, filter, 0)
            })
        });
        Member::Count(relation, filter.unwrap_or(Condition::TRUE))
    }

    /// Whether the rows here are a page of a list that the caller's retrieve asks for.
    fn is_page(&self, level: Level) -> bool {
        self.function.is_some() && level.paging.is_some()
    }

    fn cursor(&mut self, level: Level) -> Option<Member<Request, Condition>> {
        if !(self.is_page(level) && level.allowed.contains(Capabilities::CURSOR)) {
            self.report("only the rows of a list with `after` switched on have cursors");
        }
        Some(Member::Cursor)
    }

    fn has_next(&mut self, level: Level) -> Option<Member<Request, Condition>> {
        if !self.is_page(level) {
            self.report("only the rows of a list that is paged have `_hasNext`");
        }
        Some(Member::HasNext)
    }
}

/// `30.0` as the integer 30, where no digit can have been rounded away. Any other value stays as it is.
pub(super) fn whole(value: &Value) -> Cow<'_, Value> {
    match value.as_f64().filter(|_| value.is_f64()) {
        Some(number) if number.fract() == 0.0 && number.abs() < 2_f64.powi(53) => {
            Cow::Owned((number as i64).into())
        }
        _ => Cow::Borrowed(value),
    }
}
