//! Plans entities: where they stand, what is selected of them, and how their rows are written.

use super::plan::{EntityPlan, Fill, Link, ObjectPlan, Source, Step};
use super::planner::{Mode, Planner, constant, items, object_plan, slot, source, typed_slot};
use super::selection::{Origin, Selected, Selection};
use crate::Mistakes;
use crate::query::{EntityPosition, Member, Projection};
use crate::schema::entity::{COUNTS, EntityInfo, GROUP};
use crate::schema::shape::{Kind, Object, Part, ShapeId};

type Members = Vec<Member<Projection, Option<usize>>>;

/// The node that writes a row, what the row has to hold, and the fields that are not the entity's.
struct Row {
    node: usize,
    members: Members,
    extras: Vec<String>,
}

impl Planner<'_> {
    pub(super) fn whole_entity(
        &mut self,
        id: ShapeId,
        object: &Object,
        entity: &'static EntityInfo,
    ) -> Step {
        let position = self.position(entity);
        let extras = object.fields.iter().filter(|field| field.part.is_none());
        let extras = extras.map(|field| field.name.clone()).collect();
        Step::Entity(EntityPlan {
            position,
            authorized: self.whole(id, Mode::Authorized).node,
            extras,
        })
    }

    pub(super) fn selected_entity(
        &mut self,
        id: ShapeId,
        object: &Object,
        entity: &'static EntityInfo,
        selected: &[Selected],
    ) -> Result<Step, Mistakes> {
        let position = self.position(entity);
        let Row { node, members, extras } = self.row(id, object, selected)?;
        self.positions[position].projection = Some(Projection { arguments: None, members });
        Ok(Step::Entity(EntityPlan { position, authorized: node, extras }))
    }

    fn position(&mut self, entity: &'static EntityInfo) -> usize {
        self.positions.push(EntityPosition {
            entity,
            projection: None,
            is_root: std::mem::take(&mut self.before_root),
        });
        self.positions.len() - 1
    }

    fn row(
        &mut self,
        id: ShapeId,
        object: &Object,
        selected: &[Selected],
    ) -> Result<Row, Mistakes> {
        let mut members = Vec::new();
        let mut slots = Vec::new();
        let mut sources = Vec::new();
        let mut extras = Vec::new();
        for member in selected {
            let next_slot = vec![slots.len()];
            let (name, selection) = match &member.origin {
                Origin::Field(name, selection) => (name, selection),
                Origin::Group(inner) => {
                    let row = self.row(id, object, inner)?;
                    members.push(Member::Group(GROUP, row.members));
                    sources.push(Source {
                        name: GROUP.to_owned(),
                        quoted: Vec::new(),
                        slots: next_slot,
                    });
                    slots.push(slot(
                        &member.key,
                        Link { node: row.node, nullable: false, ..Link::ANY },
                        Fill::Missing,
                    ));
                    continue;
                }
                _ => {
                    slots.push(constant(member)?);
                    continue;
                }
            };
            let field = object
                .field(name)
                .ok_or_else(|| format!("a selection names the unknown field `{name}`"))?;
            let (link, projection) = match field.part {
                Some(Part::Attribute(relation)) if relation.target().is_some() => {
                    let (link, members) = self.below(field.shape, selection)?;
                    (
                        link,
                        Some(Member::Related(
                            relation,
                            Projection { arguments: member.arguments, members },
                        )),
                    )
                }
                Some(Part::Counts) => {
                    let (link, members) = self.below(field.shape, selection)?;
                    (link, Some(Member::Group(COUNTS, members)))
                }
                part => {
                    let projection = part.map(|part| match part {
                        Part::Attribute(field) => Member::Value(field),
                        Part::Count(relation) => Member::Count(relation, member.arguments),
                        Part::HasNext => Member::HasNext,
                        Part::Cursor | Part::Counts => Member::Cursor,
                    });
                    (self.selected(field.shape, selection)?, projection)
                }
            };
            let list = if projection.is_some() { &mut sources } else { &mut extras };
            list.push(Source { slots: next_slot, ..source(field) });
            members.extend(projection);
            slots.push(typed_slot(member, field, link));
        }
        let names = extras.iter().map(|extra| extra.name.clone()).collect();
        sources.extend(extras);
        let plan = ObjectPlan { positional: true, ..object_plan(sources, slots, None) };
        Ok(Row { node: self.add(id, Step::Object(plan)), members, extras: names })
    }

    /// Plans the rows of a relation, or a row's counts.
    fn below(
        &mut self,
        outer: ShapeId,
        selection: &Selection,
    ) -> Result<(Link, Members), Mistakes> {
        let id = self.catalog.non_null(outer);
        let (node, members) = match (&self.catalog[id].kind, selection) {
            (Kind::List(list), _) => {
                let (item, members) = self.below(list.item, selection)?;
                (self.add(id, items(item, list)), members)
            }
            (Kind::Object(object), Selection::Members(selected)) => {
                let row = self.row(id, object, selected)?;
                (row.node, row.members)
            }
            _ => return Err("a relation is selected without its members".to_owned().into()),
        };
        Ok((self.link(outer, node, true), members))
    }
}
