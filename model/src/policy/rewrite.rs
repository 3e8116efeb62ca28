//! Rewrites a caller's request into a query that reads only what the caller may.
//!
//! Wherever the caller's filter or order looks at something unreadable, it sees null, or for a
//! relation no rows. That is what keeps hidden data from changing any answer. Each guard comes
//! before what it guards, since memory decides the parts of an `All` in order.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::defer;
use super::grant::Grant;
use super::half_hidden::{HalfHiddenRelation, inverse};
use super::rules::Policies;
use crate::Problem;
use crate::query::{
    Condition, Cursors, Item, Member, Position, Query, Refusal, Request, Sort, Term, Test,
};
use crate::schema::entity::{Attribute, Capabilities, EntityInfo, Role};

/// The query that answers `request` with only what the policies let the caller read.
pub(crate) fn apply_policies(policies: &Policies, request: &Request) -> Result<Query, Refusal> {
    apply_policies_noting(policies, request, &mut Vec::new())
}

/// Also adds to `half_hidden` each relation that the request follows, and whose way back is hidden.
pub(crate) fn apply_policies_noting(
    policies: &Policies,
    request: &Request,
    half_hidden: &mut Vec<HalfHiddenRelation>,
) -> Result<Query, Refusal> {
    Rewriter { policies, path: Vec::new(), half_hidden }.query(request)
}

/// The rows that the caller may know of. `asked` is what the rules' restrictions are held to.
pub(crate) fn visible_rows(
    policies: &Policies,
    entity: &'static EntityInfo,
    asked: &Condition,
) -> Condition {
    Grant::new(policies, entity, asked).map_or(Condition::FALSE, |grant| grant.visible())
}

/// The visible rows that meet a filter which sees only what is readable.
pub(crate) fn filtered_rows(
    policies: &Policies,
    entity: &'static EntityInfo,
    filter: Condition,
) -> Result<Condition, Refusal> {
    let request = Request { filter, members: Some(Vec::new()), ..Request::plain(entity) };
    Ok(apply_policies(policies, &request)?.filter)
}

pub(crate) type LoadedQueries = BTreeMap<(*const EntityInfo, usize), Arc<Query>>;

/// The query for an entity that nobody selected from: its readable fields, and whichever readable
/// relations are loaded, down to `depth`. Without a rule, it matches no row.
pub(crate) fn loaded_query(
    policies: &Policies,
    entity: &'static EntityInfo,
    depth: usize,
    known: &mut LoadedQueries,
) -> Arc<Query> {
    if let Some(query) = known.get(&(std::ptr::from_ref(entity), depth)) {
        return query.clone();
    }
    let plain = Request::plain(entity);
    let mut query = apply_policies(policies, &plain)
        .unwrap_or_else(|_| bare(&plain, Condition::FALSE, Vec::new()));
    if let Some(grant) = Grant::new(policies, entity, &Condition::TRUE).filter(|_| depth > 0) {
        let relations = entity.attributes.iter().filter(|a| a.allows(Capabilities::SELECT));
        let relations = relations.filter_map(|relation| {
            let target = relation.target()?;
            let readable = grant.readable(relation)?;
            Some(Item::IfLoaded(
                relation,
                readable,
                loaded_query(policies, target, depth - 1, known),
            ))
        });
        query.items = query.items.iter().cloned().chain(relations).collect();
    }
    known.entry((std::ptr::from_ref(entity), depth)).or_insert(Arc::new(query)).clone()
}

pub(crate) fn bare(request: &Request, filter: Condition, items: Vec<Item>) -> Query {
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
        admitted: Condition::TRUE,
        is_filtered: !request.filter.is_true(),
        budget: None,
        proof: None,
    }
}

struct Rewriter<'a> {
    policies: &'a Policies,
    path: Vec<&'static str>,
    half_hidden: &'a mut Vec<HalfHiddenRelation>,
}

/// Where a part of the caller's filter stands.
#[derive(Clone, Copy)]
enum Standing {
    /// Beside the rules, where a database can test it first.
    Plain,
    /// Behind a guard.
    Deferred,
}

impl<'a> Rewriter<'a> {
    fn query(&mut self, request: &Request) -> Result<Query, Refusal> {
        let grant = self.grant(request.entity, &request.filter)?;
        let filter = self.below("where", |rewriter| rewriter.filter(&grant, &request.filter))?;
        let mut conditions = Vec::new();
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
        let readable = Condition::all(conditions);
        let mut query = bare(request, Condition::all([filter, readable.clone()]), items);
        if query.is_filtered
            || query
                .items
                .iter()
                .any(|item| !matches!(item, Item::Value(..) | Item::Cursor | Item::HasNext))
        {
            query.admitted = Condition::all([grant.visible(), readable]);
        }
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
        if let Some(backward) = &request.backward {
            backward.reverse(&mut query)?;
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
            let term = self.below("orderBy", |rewriter| rewriter.term(grant, term))?;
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
                        if let Some(last) = views.last_mut() {
                            last.when = Condition::TRUE;
                        }
                    }
                    Item::Value(field, views)
                }
                Member::Related(relation, inner) => {
                    let mut readable = self.followed(grant, relation)?;
                    if !relation.settings.maskable {
                        rows.push(std::mem::replace(&mut readable, Condition::TRUE));
                    }
                    Item::Related(
                        relation,
                        readable,
                        Arc::new(self.below(relation.name, |rewriter| rewriter.query(inner))?),
                    )
                }
                Member::Count(relation, filter) => {
                    let readable = self.followed(grant, relation)?;
                    Item::Count(relation, readable, self.related_rows(relation, filter)?)
                }
                Member::Cursor => Item::Cursor,
                Member::HasNext => Item::HasNext,
                Member::Group(name, inner) => Item::Group(name, self.items(grant, inner, rows)?),
            });
        }
        Ok(items)
    }

    /// The visible rows that meet the caller's filter.
    fn filter(&mut self, grant: &Grant<'_>, filter: &Condition) -> Result<Condition, Refusal> {
        let visible = grant.visible();
        if filter.is_true() {
            return Ok(visible);
        }
        let (asked, deferred) = defer::split(filter);
        let plain = self.conditions(grant, asked.iter().copied(), Standing::Plain)?;
        if deferred.is_empty() {
            return Ok(Condition::all([visible].into_iter().chain(plain)));
        }
        let deferred = Condition::all(self.conditions(grant, deferred, Standing::Deferred)?);
        // A comparison with an unreadable value must not decide whether the rest is reached.
        let masked = plain.iter().zip(asked).filter(|(rewritten, asked)| rewritten != asked);
        let masked = masked.map(|(rewritten, _)| rewritten.clone());
        let guard = Condition::all([visible.clone()].into_iter().chain(masked));
        let guarded = Condition::guarded(guard, deferred);
        Ok(Condition::all([visible].into_iter().chain(plain).chain([guarded])))
    }

    fn conditions<'c>(
        &mut self,
        grant: &Grant<'_>,
        parts: impl IntoIterator<Item = &'c Condition>,
        standing: Standing,
    ) -> Result<Vec<Condition>, Refusal> {
        parts.into_iter().map(|part| self.condition(grant, part, standing)).collect()
    }

    fn condition(
        &mut self,
        grant: &Grant<'_>,
        condition: &Condition,
        standing: Standing,
    ) -> Result<Condition, Refusal> {
        let guard = |readable: Condition, asked| match standing {
            Standing::Deferred if !readable.is_true() => Condition::guarded(readable, asked),
            Standing::Deferred | Standing::Plain => Condition::all([readable, asked]),
        };
        Ok(match condition {
            Condition::All(parts) => Condition::all(self.conditions(grant, parts, standing)?),
            Condition::Any(parts) => Condition::any(self.conditions(grant, parts, standing)?),
            Condition::Not(inner) => self.condition(grant, inner, standing)?.negate(),
            Condition::Test(Term::Field(field), test) => {
                let readable = self.covered(field, grant.comparable(field))?;
                let guarded = guard(readable.clone(), condition.clone());
                match test {
                    Test::IsNull => Condition::any([readable.negate(), guarded]),
                    _ => guarded,
                }
            }
            Condition::Exists(relation, inner) => {
                let readable = self.followed(grant, relation)?;
                guard(readable, Condition::exists(relation, self.related_rows(relation, inner)?))
            }
            // No caller can write these.
            Condition::Test(..) | Condition::Guarded(..) | Condition::Undefined => {
                return Err(self.forbidden());
            }
        })
    }

    /// The visible rows of a relation that meet the caller's filter.
    fn related_rows(
        &mut self,
        relation: &'static Attribute,
        filter: &Condition,
    ) -> Result<Condition, Refusal> {
        self.below(relation.name, |rewriter| {
            let grant =
                rewriter.grant(relation.target().ok_or_else(|| rewriter.forbidden())?, filter)?;
            rewriter.filter(&grant, filter)
        })
    }

    fn term(&mut self, grant: &Grant<'_>, term: &Term) -> Result<Term, Refusal> {
        match term {
            Term::Field(field) => {
                Ok(term.clone().masked(self.covered(field, grant.comparable(field))?))
            }
            Term::Through(relation, inner) => {
                let readable = self.followed(grant, relation)?;
                let inner = self.below(relation.name, |rewriter| {
                    let grant = rewriter.grant(
                        relation.target().ok_or_else(|| rewriter.forbidden())?,
                        &Condition::TRUE,
                    )?;
                    Ok(rewriter.term(&grant, inner)?.masked(grant.visible()))
                })?;
                Ok(Term::Through(relation, Box::new(inner)).masked(readable))
            }
            Term::Masked(..) => Err(self.forbidden()),
        }
    }

    /// Where a relation is readable. It notes one that gives away a hidden way back.
    fn followed(
        &mut self,
        grant: &Grant<'_>,
        relation: &'static Attribute,
    ) -> Result<Condition, Refusal> {
        let readable = self.covered(relation, grant.readable(relation))?;
        if !self.policies.unrestricted
            && let Some((target, back)) = relation.target().zip(inverse(grant.entity, relation))
            && let Some(far) = Grant::new(self.policies, target, &Condition::TRUE)
            && !far.covers_everywhere(back)
            && (readable.is_true() || far.readable(back).is_none())
        {
            self.half_hidden.push(HalfHiddenRelation {
                entity: grant.entity,
                open: relation,
                hidden: back,
            });
        }
        Ok(readable)
    }

    fn grant(&self, entity: &'static EntityInfo, filter: &Condition) -> Result<Grant<'a>, Refusal> {
        Grant::new(self.policies, entity, filter).ok_or_else(|| self.forbidden())
    }

    fn covered(
        &mut self,
        attribute: &'static Attribute,
        readable: Option<Condition>,
    ) -> Result<Condition, Refusal> {
        readable
            .map_or_else(|| self.below(attribute.name, |rewriter| Err(rewriter.forbidden())), Ok)
    }

    fn below<T>(
        &mut self,
        name: &'static str,
        rewrite: impl FnOnce(&mut Self) -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        self.path.push(name);
        let rewritten = rewrite(self);
        self.path.pop();
        rewritten
    }

    fn forbidden(&self) -> Refusal {
        Refusal::Forbidden(self.path.join("."))
    }
}
