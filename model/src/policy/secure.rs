//! Rewrites a caller's request into a query that reads only what the caller may.
//!
//! Wherever the caller's filter or order looks at something unreadable, it sees null, or for a
//! relation no rows. That is what keeps hidden data from changing any answer. Each guard comes
//! before what it guards, since memory decides the parts of an `All` in order.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Policies;
use super::grant::Grant;
use crate::Problem;
use crate::entity::{Attribute, EntityInfo, Role};
use crate::retrieve::cursor::{Cursors, Position};
use crate::retrieve::request::{Member, Request};
use crate::retrieve::{Capabilities, Condition, Item, Query, Refusal, Sort, Term, Test};

pub(crate) fn secure(policies: &Policies, request: &Request) -> Result<Query, Refusal> {
    Securing { policies, path: Vec::new() }.query(request)
}

pub(crate) type LoadedQueries = BTreeMap<(*const EntityInfo, usize), Arc<Query>>;

/// The query for an entity that nobody selected from: its readable fields, and whichever readable
/// relations are loaded, down to `depth`. Without a rule, it matches no row.
pub(crate) fn secure_loaded(
    policies: &Policies,
    entity: &'static EntityInfo,
    depth: usize,
    known: &mut LoadedQueries,
) -> Arc<Query> {
    if let Some(query) = known.get(&(std::ptr::from_ref(entity), depth)) {
        return query.clone();
    }
    let plain = Request::plain(entity);
    let mut query =
        secure(policies, &plain).unwrap_or_else(|_| bare(&plain, Condition::FALSE, Vec::new()));
    if let Some(grant) = Grant::new(policies, entity, &Condition::TRUE).filter(|_| depth > 0) {
        let relations = entity.attributes.iter().filter(|a| a.allows(Capabilities::SELECT));
        let relations = relations.filter_map(|relation| {
            let (target, readable) = (relation.target()?, grant.readable(relation)?);
            Some(Item::IfLoaded(
                relation,
                readable,
                secure_loaded(policies, target, depth - 1, known),
            ))
        });
        query.items = query.items.iter().cloned().chain(relations).collect();
    }
    known.entry((std::ptr::from_ref(entity), depth)).or_insert(Arc::new(query)).clone()
}

pub(super) fn bare(request: &Request, filter: Condition, items: Vec<Item>) -> Query {
    let Request { entity, skip, take, total, .. } = *request;
    Query {
        entity,
        filter,
        after: Condition::TRUE,
        order: Vec::new(),
        skip,
        take,
        total,
        items: items.into(),
        cursors: None,
    }
}

struct Securing<'a> {
    policies: &'a Policies,
    path: Vec<&'static str>,
}

impl<'a> Securing<'a> {
    fn query(&mut self, request: &Request) -> Result<Query, Refusal> {
        let grant = self.grant(request.entity, &request.filter)?;
        let mut conditions =
            vec![grant.visible(), self.below("where", |s| s.condition(&grant, &request.filter))?];
        let items = match &request.members {
            Some(members) => self.items(&grant, members, &mut conditions)?,
            None => {
                let fields = request.entity.attributes.iter().filter(|field| {
                    matches!(field.role, Role::Value)
                        && field.allows(Capabilities::SELECT)
                        && grant.readable(field).is_some()
                });
                self.items(&grant, &fields.map(Member::Value).collect::<Vec<_>>(), &mut conditions)?
            }
        };
        let mut query = bare(request, Condition::all(conditions), items);
        if let Some(order) = &request.order {
            self.sort(&grant, order, &mut query)?;
        }
        if request.cursors {
            let key_is_readable = request.entity.key().all(|key| {
                key.allows(Capabilities::SELECT)
                    && grant.comparable(key).is_some_and(|c| c.is_true())
            });
            let cursors = query.cursors.insert(Cursors::new(
                request.entity.name,
                &query.order,
                key_is_readable,
            ));
            if let Some((cursor, pointer)) = &request.after {
                match cursors
                    .read(cursor, &query.order)
                    .map_err(|cause| Problem::new(pointer, cause))?
                {
                    Position::After(later) => query.after = later,
                    Position::Offset(offset) => query.skip += offset,
                }
            }
        }
        Ok(query)
    }

    fn sort(
        &mut self,
        grant: &Grant<'_>,
        order: &[Sort],
        query: &mut Query,
    ) -> Result<(), Refusal> {
        for Sort { term, descending } in order {
            let term = self.below("orderBy", |s| s.term(grant, term))?;
            query.order.push(Sort { term, descending: *descending });
        }
        for key in query.entity.key().map(Term::Field) {
            if !query.order.iter().any(|sort| sort.term == key) {
                query.order.push(Sort { term: key, descending: false });
            }
        }
        Ok(())
    }

    /// Adds to `rows` the conditions of the fields that cannot be withheld.
    fn items(
        &mut self,
        grant: &Grant<'_>,
        members: &[Member<Request, Condition>],
        rows: &mut Vec<Condition>,
    ) -> Result<Vec<Item>, Refusal> {
        let mut items = Vec::with_capacity(members.len());
        for member in members {
            items.push(match member {
                Member::Value(field) => {
                    let readable = self.covered(field, grant.readable(field))?;
                    let mut views = grant.views(field);
                    if !field.settings.maskable {
                        rows.push(readable);
                        // Every row that is left meets some view, so the last needs no test.
                        views.last_mut().into_iter().for_each(|last| last.when = Condition::TRUE);
                    }
                    Item::Value(field, views)
                }
                Member::Related(relation, inner) => {
                    let mut readable = self.covered(relation, grant.readable(relation))?;
                    if !relation.settings.maskable {
                        rows.push(std::mem::replace(&mut readable, Condition::TRUE));
                    }
                    Item::Related(
                        relation,
                        readable,
                        Arc::new(self.below(relation.name, |s| s.query(inner))?),
                    )
                }
                Member::Count(relation, filter) => {
                    let readable = self.covered(relation, grant.readable(relation))?;
                    Item::Count(relation, readable, self.related_rows(relation, filter)?)
                }
                Member::Cursor => Item::Cursor,
                Member::Group(name, inner) => Item::Group(name, self.items(grant, inner, rows)?),
            });
        }
        Ok(items)
    }

    fn condition(
        &mut self,
        grant: &Grant<'_>,
        condition: &Condition,
    ) -> Result<Condition, Refusal> {
        let mut each = |parts: &[Condition]| {
            parts.iter().map(|p| self.condition(grant, p)).collect::<Result<Vec<_>, _>>()
        };
        Ok(match condition {
            Condition::All(parts) => Condition::all(each(parts)?),
            Condition::Any(parts) => Condition::any(each(parts)?),
            Condition::Not(inner) => self.condition(grant, inner)?.negate(),
            Condition::Test(Term::Field(field), test) => {
                let readable = self.covered(field, grant.comparable(field))?;
                let guarded = Condition::all([readable.clone(), condition.clone()]);
                match test {
                    Test::IsNull => Condition::any([readable.negate(), guarded]),
                    _ => guarded,
                }
            }
            Condition::Exists(relation, inner) => {
                let readable = self.covered(relation, grant.readable(relation))?;
                Condition::all([
                    readable,
                    Condition::exists(relation, self.related_rows(relation, inner)?),
                ])
            }
            // No caller can write these.
            Condition::Test(..) | Condition::Undefined => return Err(self.forbidden()),
        })
    }

    /// The visible rows of a relation that meet the caller's filter.
    fn related_rows(
        &mut self,
        relation: &'static Attribute,
        filter: &Condition,
    ) -> Result<Condition, Refusal> {
        self.below(relation.name, |securing| {
            let grant =
                securing.grant(relation.target().ok_or_else(|| securing.forbidden())?, filter)?;
            Ok(Condition::all([grant.visible(), securing.condition(&grant, filter)?]))
        })
    }

    fn term(&mut self, grant: &Grant<'_>, term: &Term) -> Result<Term, Refusal> {
        match term {
            Term::Field(field) => {
                Ok(term.clone().masked(self.covered(field, grant.comparable(field))?))
            }
            Term::Through(relation, inner) => {
                let readable = self.covered(relation, grant.readable(relation))?;
                let inner = self.below(relation.name, |securing| {
                    let grant = securing.grant(
                        relation.target().ok_or_else(|| securing.forbidden())?,
                        &Condition::TRUE,
                    )?;
                    Ok(securing.term(&grant, inner)?.masked(grant.visible()))
                })?;
                Ok(Term::Through(relation, Box::new(inner)).masked(readable))
            }
            Term::Masked(..) => Err(self.forbidden()),
        }
    }

    fn grant(&self, entity: &EntityInfo, filter: &Condition) -> Result<Grant<'a>, Refusal> {
        Grant::new(self.policies, entity, filter).ok_or_else(|| self.forbidden())
    }

    fn covered(
        &mut self,
        attribute: &'static Attribute,
        readable: Option<Condition>,
    ) -> Result<Condition, Refusal> {
        readable
            .map_or_else(|| self.below(attribute.name, |securing| Err(securing.forbidden())), Ok)
    }

    fn below<T>(
        &mut self,
        name: &'static str,
        secure: impl FnOnce(&mut Self) -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        self.path.push(name);
        let secured = secure(self);
        self.path.pop();
        secured
    }

    fn forbidden(&self) -> Refusal {
        Refusal::Forbidden(self.path.join("."))
    }
}
