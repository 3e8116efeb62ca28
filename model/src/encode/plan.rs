//! What the encoder follows.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use jsonschema::Validator;

use super::encoder::Encoder;
use super::hook::EntityHook;
use super::planner::{Mode, Planner};
use super::text::Prefix;
use super::{Encode, Encoded, Metering, Selection, Style, Violation};
use crate::Mistakes;
use crate::query::{EntityPosition, Meter};
use crate::rows::Fetched;
use crate::schema::VariantIndex;
use crate::schema::catalog::Shortcut;
use crate::schema::shape::{Catalog, ShapeId};

/// One huge output must not make every later call reserve as much.
const LARGEST_RESERVE: usize = 1 << 20;

/// How to write the values of one shape under one selection. Make it once and share it.
pub struct Plan {
    pub(super) catalog: Option<Catalog>,
    /// The first node is [`Link::ANY`].
    pub(super) nodes: Vec<Node>,
    pub(super) any_object: ObjectPlan,
    pub(crate) positions: Vec<EntityPosition>,
    root: Link,
    depth: usize,
    has_aliases: bool,
    selection_hash: u64,
    last_size: AtomicUsize,
}

opaque_debug::implement!(Plan);

impl Plan {
    /// A plan for the whole value. Absent fields stay absent, and any failed check fails it all.
    pub fn whole(catalog: &Catalog, shape: ShapeId) -> Self {
        let mut planner = Planner::new(catalog, shape);
        let root = planner.whole(shape, Mode::Plain);
        Self::planned(planner, root, 0)
    }

    /// A plan that keeps to the selection's types, as GraphQL requires: every selected key is
    /// written, and a value that fails its check becomes `null` at the nearest place that allows it.
    pub fn typed(
        catalog: &Catalog,
        shape: ShapeId,
        selection: &Selection,
    ) -> Result<Self, Mistakes> {
        let mut planner = Planner::new(catalog, shape);
        let root = planner.selected(shape, selection)?;
        let plan = Self::planned(planner, root, selection.depth());
        Ok(Self {
            has_aliases: selection.has_aliases(),
            selection_hash: selection.stable_hash(),
            ..plan
        })
    }

    fn planned(
        Planner { catalog, nodes, positions, .. }: Planner<'_>,
        root: Link,
        depth: usize,
    ) -> Self {
        Self { catalog: Some(catalog.clone()), nodes, positions, root, depth, ..Self::any() }
    }

    pub(super) fn any() -> Self {
        Self {
            catalog: None,
            nodes: vec![Node::new(Step::Any)],
            any_object: ObjectPlan { rest: Some(Link::ANY), ..ObjectPlan::default() },
            positions: Vec::new(),
            root: Link::ANY,
            depth: 0,
            has_aliases: false,
            selection_hash: 0,
            last_size: AtomicUsize::new(0),
        }
    }

    /// How many levels of fields the selection names; 0 when it names none.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// Roughly the bytes of memory that it takes, for a cache of plans.
    pub fn weight(&self) -> usize {
        let members = |node: &Node| match &node.step {
            Step::Object(object) => {
                size_of_val(&object.sources[..]) + size_of_val(&object.slots[..])
            }
            _ => 0,
        };
        size_of_val(&self.nodes[..]) + 2 * self.nodes.iter().map(members).sum::<usize>()
    }

    /// Whether an entity can appear in what it writes, so that a retrieve applies.
    pub fn has_entities(&self) -> bool {
        !self.positions.is_empty()
    }

    /// Writes `output`. `trusted` is the output itself, if it is rows that need no hook.
    #[inline]
    pub(crate) fn write(
        &self,
        output: &dyn Encode,
        style: Style,
        hook: Option<&dyn EntityHook>,
        trusted: Option<Fetched<'_>>,
        metering: Option<Metering<'_>>,
    ) -> Result<Encoded, Violation> {
        let capacity = self.last_size.load(Ordering::Relaxed) + 64;
        let mut encoder = Encoder::new(self, style, hook, capacity);
        let Some(metering) = metering else { return self.run(output, &mut encoder, trusted) };

        let rows = trusted.map(|rows| &rows.result_set.buffer);
        if let Some(rows) = rows {
            if rows.reported > metering.long_from {
                return Err(Violation::long());
            }
            rows.meter.refund_bytes();
        }
        encoder.meter = Meter::new(Some(metering.budget));
        encoder.long_from = metering.long_from;
        let mut encoded = self.run(output, &mut encoder, trusted)?;
        // A batch holds all its answers at once, each made with the room of the plan's largest.
        if encoded.json.capacity() - encoded.json.len() > LARGEST_RESERVE / 8 {
            encoded.json.shrink_to(encoded.json.len() + 1024);
        }
        encoder.meter.report(encoded.json.len(), 0).map_err(Violation::over_budget)?;
        if metering.is_kept {
            encoder.meter.keep();
            if let Some(rows) = rows {
                rows.meter.keep();
            }
        }
        Ok(encoded)
    }

    fn run(
        &self,
        value: &dyn Encode,
        encoder: &mut Encoder<'_>,
        trusted: Option<Fetched<'_>>,
    ) -> Result<Encoded, Violation> {
        let mut encoded =
            encoder.run(self.root, value, trusted.and_then(Fetched::whole_result_set))?;
        if let Some(page) = trusted.and_then(|rows| rows.page) {
            encoded.page.clone_from(page);
        }
        let last_size = self.last_size.load(Ordering::Relaxed);
        let size = encoded.json.len().min(LARGEST_RESERVE);
        // Stored only on a real change, since threads that share the plan share this cache line.
        if size > last_size || size < last_size / 2 {
            self.last_size.store(size, Ordering::Relaxed);
        }
        Ok(encoded)
    }
}

/// Tells plans of different selections apart. It is the same in every release.
pub fn selection_hash(plan: &Plan) -> u64 {
    plan.selection_hash
}

/// Whether a plan's selection can make an output larger than the function returned it.
pub fn has_aliases(plan: &Plan) -> bool {
    plan.has_aliases
}

/// A node, and what `null` means in the place that refers to it.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) node: usize,
    /// Whether the value may be `null`.
    pub(super) nullable: bool,
    /// Whether a failure at or below this place is replaced by `null`.
    pub(super) absorbs: bool,
    /// Whether the place can be left out when it holds an entity that is hidden.
    pub(super) droppable: bool,
    /// Whether it is a field that its struct skips when there is nothing in it. It is then skipped
    /// too when all that is in it is hidden.
    pub(super) optional: bool,
}

impl Link {
    pub(super) const ANY: Self =
        Self { node: 0, nullable: true, absorbs: false, droppable: false, optional: false };

    #[inline]
    pub(super) fn takes_null(&self) -> bool {
        self.nullable || self.absorbs
    }

    /// Whether a hidden value here leaves what is around it visible.
    #[inline]
    pub(super) fn can_hide(&self) -> bool {
        self.takes_null() || self.droppable
    }
}

pub(super) struct Node {
    pub(super) step: Step,
    /// The shape, for messages and for the checks that need the whole value.
    pub(super) shape: Option<ShapeId>,
    pub(super) leaf: Option<Arc<Validator>>,
    pub(super) shortcut: Shortcut,
    /// Whether the value cannot simply be streamed through `step`.
    pub(super) is_indirect: bool,
    pub(super) whole_check: WholeCheck,
    /// Whether the node is part of a typed selection, where a wrong type is never let through.
    pub(super) typed: bool,
}

impl Node {
    pub(super) fn new(step: Step) -> Self {
        Self {
            step,
            shape: None,
            leaf: None,
            shortcut: Shortcut::default(),
            is_indirect: false,
            whole_check: WholeCheck::None,
            typed: false,
        }
    }
}

/// When a value's rules, and the constraints on all of it, are checked.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum WholeCheck {
    /// It has none.
    None,
    /// Once it is written, since it is written whole.
    Afterwards,
    /// On a copy as plain JSON, since a selection or a policy can leave parts of it out.
    Buffered,
}

// A plain tag is quicker to match on than one hidden in a `Vec`.
#[repr(u8)]
pub(super) enum Step {
    Any,
    Null,
    Boolean,
    Integer(RangeInclusive<i128>),
    Number,
    String,
    /// Each choice, with the JSON to write for it.
    Enum(Vec<(String, Vec<u8>)>),
    List(Link, RangeInclusive<usize>),
    Tuple(Vec<Link>),
    Object(ObjectPlan),
    Union(Vec<Link>, Arc<VariantIndex>),
    /// An object whose members are constants or the value itself.
    Wrap(Vec<Slot>),
    Constant(Vec<u8>),
    Entity(EntityPlan),
}

/// An entity that has yet to pass the policies.
pub(super) struct EntityPlan {
    /// An index into [`Plan::positions`].
    pub(super) position: usize,
    /// The object node that writes what has passed.
    pub(super) authorized: usize,
    /// The fields to write after the entity's own, where it is flattened among others.
    pub(super) extras: Vec<String>,
}

#[derive(Default)]
pub(super) struct ObjectPlan {
    /// The fields that the type writes, in its order.
    pub(super) sources: Vec<Source>,
    /// The members to write, in their order.
    pub(super) slots: Vec<Slot>,
    pub(super) rest: Option<Link>,
    /// How many slots cannot be left out.
    pub(super) needed: usize,
    /// Whether the value writes one field for each source in turn, as a row does for its aliases.
    pub(super) positional: bool,
}

pub(super) struct Source {
    pub(super) name: String,
    /// The name as a JSON string.
    pub(super) quoted: Vec<u8>,
    /// None when the field is not selected, and several when it has aliases.
    pub(super) slots: Vec<usize>,
}

pub(super) struct Slot {
    pub(super) key: String,
    pub(super) prefix: Prefix,
    pub(super) link: Link,
    pub(super) fill: Fill,
    /// Whether no field has this slot, so that `fill` always takes it.
    pub(super) is_constant: bool,
}

/// What takes a slot for which the value had no field.
#[derive(PartialEq)]
#[repr(u8)]
pub(super) enum Fill {
    Nothing,
    Constant(Vec<u8>),
    /// The field is required, so this is a violation.
    Missing,
}
