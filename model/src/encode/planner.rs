//! Makes a plan's nodes from shapes and a selection.

use std::collections::HashMap;

use super::plan::{Fill, Link, Node, ObjectPlan, Slot, Source, Step, WholeCheck};
use super::selection::{Origin, Selected, Selection};
use super::text::{Prefix, quoted};
use super::whole::needs_whole_value;
use crate::Mistakes;
use crate::query::EntityPosition;
use crate::schema::shape::{Catalog, Field, Kind, List, Object, Part, ShapeId};

pub(super) struct Planner<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) nodes: Vec<Node>,
    pub(super) positions: Vec<EntityPosition>,
    /// Whether the next entity is the output itself, which gets nodes that nothing else shares.
    pub(super) before_root: bool,
    /// The nodes of whole shapes. Sharing them closes the cycles of recursive types.
    known: HashMap<(ShapeId, Mode), usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Mode {
    Plain,
    /// Inside a typed selection. It lasts through lists, down to a leaf or an object.
    Typed,
    /// At the end of a relation of an entity that has passed the policies.
    Authorized,
}

impl<'a> Planner<'a> {
    pub(super) fn new(catalog: &'a Catalog, root: ShapeId) -> Self {
        let nodes = vec![Node::new(Step::Any)];
        let before_root = catalog.root_entity(root).is_some();
        Self { catalog, nodes, positions: Vec::new(), before_root, known: HashMap::new() }
    }

    /// Plans a whole value.
    pub(super) fn whole(&mut self, outer: ShapeId, mode: Mode) -> Link {
        let id = self.catalog.non_null(outer);
        let typed = mode == Mode::Typed;
        let kind = &self.catalog[id].kind;
        let ends = typed && !kind.is_leaf() && !matches!(kind, Kind::List(_));
        let mode = if ends { Mode::Plain } else { mode };
        if let Some(node) = self.known.get(&(id, mode)) {
            return self.link(outer, *node, typed);
        }
        let node = self.nodes.len();
        self.nodes.push(Node::new(Step::Any));
        if !self.before_root {
            self.known.insert((id, mode), node);
        }
        let step = match kind {
            Kind::Any | Kind::Nullable(_) => Step::Any,
            Kind::Null => Step::Null,
            Kind::Boolean => Step::Boolean,
            Kind::Integer(range) => Step::Integer(range.clone()),
            Kind::Number => Step::Number,
            Kind::String => Step::String,
            Kind::Enum(choices) => {
                Step::Enum(choices.iter().map(|c| (c.value.clone(), quoted(&c.value))).collect())
            }
            Kind::List(list) => items(self.whole(list.item, mode), list),
            Kind::Tuple(each) => {
                Step::Tuple(each.iter().map(|i| self.whole(*i, Mode::Plain)).collect())
            }
            Kind::Object(object) => match object.entity.filter(|_| mode != Mode::Authorized) {
                Some(entity) => self.whole_entity(id, object, entity),
                None => Step::Object(self.whole_object(object)),
            },
            Kind::Union(union) => Step::Union(
                union.variants.iter().map(|v| self.whole(v.shape, Mode::Plain)).collect(),
                self.catalog.variant_index(id, union).clone(),
            ),
        };
        self.nodes[node] = self.node(id, step, mode == Mode::Typed);
        self.link(outer, node, typed)
    }

    fn whole_object(&mut self, object: &Object) -> ObjectPlan {
        let mut sources = Vec::new();
        let mut slots = Vec::new();
        for field in &object.fields {
            sources.push(Source { slots: vec![slots.len()], ..source(field) });
            let is_relation =
                matches!(field.part, Some(Part::Attribute(a)) if a.target().is_some());
            let link =
                self.whole(field.shape, if is_relation { Mode::Authorized } else { Mode::Plain });
            // Which fields a row has is up to its query, and a row says itself what is missing.
            let droppable = !field.required || field.part.is_some();
            let fill = if droppable { Fill::Nothing } else { Fill::Missing };
            let optional = is_optional(field);
            slots.push(slot(&field.name, Link { droppable, optional, ..link }, fill));
        }
        let rest =
            object.rest.map(|rest| Link { droppable: true, ..self.whole(rest, Mode::Plain) });
        object_plan(sources, slots, rest)
    }

    pub(super) fn selected(&mut self, outer: ShapeId, of: &Selection) -> Result<Link, Mistakes> {
        let id = self.catalog.non_null(outer);
        let wraps =
            |members: &[Selected]| members.iter().any(|m| matches!(m.origin, Origin::Whole(_)));
        let step = match (of, &self.catalog[id].kind) {
            (Selection::All, _) => return Ok(self.whole(outer, Mode::Typed)),
            (Selection::Members(members), _) if wraps(members) => self.wrap(outer, members)?,
            (_, Kind::List(list)) => items(self.selected(list.item, of)?, list),
            (Selection::Constant(value), _) => Step::Constant(value.to_string().into_bytes()),
            (Selection::Members(members), Kind::Object(object)) => match object.entity {
                Some(entity) => self.selected_entity(id, object, entity, members)?,
                None => self.object(object, members)?,
            },
            (Selection::Labels(labels), Kind::Enum(choices)) if labels.len() == choices.len() => {
                let pairs = choices.iter().zip(labels);
                Step::Enum(
                    pairs.map(|(choice, label)| (choice.value.clone(), quoted(label))).collect(),
                )
            }
            (Selection::Variants(each), Kind::Union(union))
                if each.len() == union.variants.len() =>
            {
                let pairs = union.variants.iter().zip(each);
                let links = pairs.map(|(variant, of)| self.variant(variant.shape, of));
                Step::Union(
                    links.collect::<Result<_, _>>()?,
                    self.catalog.variant_index(id, union).clone(),
                )
            }
            _ => return Err("a selection does not fit the kind of its shape".to_owned().into()),
        };
        let node = self.add(id, step);
        Ok(self.link(outer, node, true))
    }

    /// A variant's members are selected from the variant itself, even where that is a list.
    fn variant(&mut self, id: ShapeId, of: &Selection) -> Result<Link, Mistakes> {
        let link = match (of, &self.catalog[id].kind) {
            (Selection::Members(members), kind) if !matches!(kind, Kind::Object(_)) => {
                let step = self.wrap(id, members)?;
                Link { node: self.add(id, step), nullable: false, ..Link::ANY }
            }
            _ => self.selected(id, of)?,
        };
        Ok(Link { absorbs: false, ..link })
    }

    fn object(&mut self, object: &Object, members: &[Selected]) -> Result<Step, Mistakes> {
        let mut sources: Vec<Source> = object.fields.iter().map(source).collect();
        let mut slots = Vec::new();
        for member in members {
            let Origin::Field(name, selection) = &member.origin else {
                slots.push(constant(member)?);
                continue;
            };
            let Some(index) = object.fields.iter().position(|field| field.name == *name) else {
                return Err(format!("a selection names the unknown field `{name}`").into());
            };
            let field = &object.fields[index];
            sources[index].slots.push(slots.len());
            slots.push(typed_slot(member, field, self.selected(field.shape, selection)?));
        }
        Ok(Step::Object(object_plan(sources, slots, None)))
    }

    fn wrap(&mut self, id: ShapeId, members: &[Selected]) -> Result<Step, Mistakes> {
        let slots = members.iter().map(|member| match &member.origin {
            Origin::Whole(of) => Ok(slot(&member.key, self.selected(id, of)?, Fill::Missing)),
            _ => constant(member),
        });
        slots.collect::<Result<_, _>>().map(Step::Wrap)
    }

    pub(super) fn add(&mut self, id: ShapeId, step: Step) -> usize {
        self.nodes.push(self.node(id, step, true));
        self.nodes.len() - 1
    }

    fn node(&self, id: ShapeId, step: Step, typed: bool) -> Node {
        let checks = &self.catalog[id].checks;
        let whole_check = if !needs_whole_value(&self.catalog[id]) {
            WholeCheck::None
        } else if typed || self.catalog.holds_entity(id) {
            WholeCheck::Buffered
        } else {
            WholeCheck::Afterwards
        };
        let is_indirect = whole_check != WholeCheck::None
            || matches!(
                step,
                Step::Union(..) | Step::Wrap(_) | Step::Constant(_) | Step::Entity(_)
            );
        Node {
            step,
            shape: Some(id),
            leaf: checks.leaf.clone(),
            shortcut: checks.shortcut,
            is_indirect,
            whole_check,
            typed,
        }
    }

    pub(super) fn link(&self, outer: ShapeId, node: usize, typed: bool) -> Link {
        let nullable = matches!(self.catalog[outer].kind, Kind::Nullable(_));
        Link { node, nullable, absorbs: typed && self.catalog.admits_null(outer), ..Link::ANY }
    }
}

pub(super) fn items(item: Link, of: &List) -> Step {
    Step::List(Link { droppable: true, ..item }, of.length.clone())
}

pub(super) fn source(field: &Field) -> Source {
    Source { name: field.name.clone(), quoted: quoted(&field.name), slots: Vec::new() }
}

fn is_optional(field: &Field) -> bool {
    !field.required && field.part.is_none()
}

/// A field that may be absent is null in a typed plan.
pub(super) fn typed_slot(member: &Selected, field: &Field, mut link: Link) -> Slot {
    link.absorbs |= !field.is_sent_when_selected();
    link.optional = is_optional(field);
    slot(
        &member.key,
        link,
        if link.absorbs { Fill::Constant(b"null".into()) } else { Fill::Missing },
    )
}

pub(super) fn slot(key: &str, link: Link, fill: Fill) -> Slot {
    Slot { key: key.to_owned(), prefix: Prefix::new(key), link, fill, is_constant: false }
}

pub(super) fn constant(member: &Selected) -> Result<Slot, Mistakes> {
    let Origin::Constant(value) = &member.origin else {
        return Err(format!("`{}` is selected beside the whole value", member.key).into());
    };
    let fill = Fill::Constant(value.to_string().into_bytes());
    Ok(Slot { is_constant: true, ..slot(&member.key, Link::ANY, fill) })
}

pub(super) fn object_plan(
    sources: Vec<Source>,
    slots: Vec<Slot>,
    rest: Option<Link>,
) -> ObjectPlan {
    let needed = slots.iter().filter(|slot| slot.fill != Fill::Nothing).count();
    ObjectPlan { sources, slots, rest, needed, positional: false }
}
