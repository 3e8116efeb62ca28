//! The state of one pass, and how it moves from a value to the node that writes it.

use std::fmt;

use jsonschema::JsonType;
use serde::Serialize;
use serde_json::Value;

use super::hook::EntityHook;
use super::object::{Member, ObjectWriter, Spare};
use super::plain_entity::PlainEntities;
use super::plan::{Link, Node, Plan, Slot};
use super::sealed::Pass;
use super::serializer::Writer;
use super::violation::{Known, Severity};
use super::{Encode, Encoded, OutputCheck, PathSegment, Style, Violation};
use crate::json::DEEPEST;
use crate::query::Meter;
use crate::rows::{Origin, PageInfo, ResultSet};
use crate::schema::{Tally, wording};

/// More violations than this in one output are not reported one by one.
const MOST_VIOLATIONS: usize = 100;

/// Stands in buffered JSON for a value that could not be written. If that is hidden, it fails nothing.
pub(super) const UNWRITABLE: &str = "$rietveld::Unwritable";

pub(super) type Flow = Result<(), Stop>;

/// Why a value was not written to its end.
#[derive(Debug)]
pub(super) enum Stop {
    /// The encoder knows why.
    Known,
    /// It is a list or a map, with these brackets, and all that was in it is hidden.
    Emptied([u8; 2]),
    /// The value's own `Serialize` failed. Boxed twice, so that a `Flow` fits in registers.
    Custom(Box<Box<str>>),
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if let Self::Custom(message) = self { message } else { "a check failed" })
    }
}

impl std::error::Error for Stop {}

impl serde::ser::Error for Stop {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::Custom(Box::new(message.to_string().into()))
    }
}

pub(super) struct Encoder<'p> {
    pub(super) plan: &'p Plan,
    pub(super) check: OutputCheck,
    /// Whether wide integers are written as strings.
    pub(super) quotes_wide: bool,
    pub(super) out: Vec<u8>,
    /// Where the members of the open objects start, for putting them in order.
    pub(super) members: Vec<Member>,
    pub(super) spare: Spare,
    pub(super) violations: Vec<Violation>,
    pub(super) depth: usize,
    /// Holds a string while `jsonschema` looks at it.
    pub(super) text: Value,
    /// Holds the text of a value that writes itself through `Display`.
    pub(super) displayed: String,
    /// Whether this is the first pass of the slow path, whose faults the real pass will find at their proper places.
    pub(super) is_buffering: bool,
    /// Set by a struct or tuple variant, which asks to be written again as `{variant: payload}`.
    pub(super) variant: Option<&'static str>,
    /// Set when a hidden entity was left out, for the list that it was in.
    pub(super) dropped: bool,
    pub(super) hook: Option<&'p dyn EntityHook>,
    /// Why the latest buffered JSON holds [`UNWRITABLE`].
    pub(super) unwritable: Option<String>,
    /// Set while writing from buffered JSON that held a row, since the JSON no longer shows that.
    pub(super) origin_around: Option<Origin>,
    /// Room for finding a variant.
    pub(super) tallies: Vec<Tally>,
    /// It is taken out while an entity is being written.
    pub(super) plain_entities: Option<Box<PlainEntities<'p>>>,
    pub(super) has_met_plain_entity: bool,
    pub(super) meter: Meter,
    pub(super) long_from: usize,
}

/// Where the encoder stood before a value, to go back to if the value fails.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    out: usize,
    members: usize,
    pub(super) violations: usize,
    depth: usize,
}

impl<'p> Encoder<'p> {
    pub(super) fn new(
        plan: &'p Plan,
        style: Style,
        hook: Option<&'p dyn EntityHook>,
        capacity: usize,
    ) -> Self {
        Self {
            plan,
            check: style.check,
            quotes_wide: style.wide_integers_as_strings,
            out: Vec::with_capacity(capacity),
            members: Vec::with_capacity(16),
            spare: Spare::default(),
            violations: Vec::new(),
            depth: 0,
            text: Value::Null,
            displayed: String::new(),
            is_buffering: false,
            variant: None,
            dropped: false,
            hook,
            unwritable: None,
            origin_around: None,
            tallies: Vec::new(),
            plain_entities: None,
            has_met_plain_entity: false,
            meter: Meter::default(),
            long_from: usize::MAX,
        }
    }

    /// `result_set` holds all of `value`, if that is a page of rows.
    #[inline]
    pub(super) fn run(
        &mut self,
        root: Link,
        value: &dyn Encode,
        result_set: Option<&ResultSet>,
    ) -> Result<Encoded, Violation> {
        let flow = result_set
            .and_then(|result_set| self.write_page(root, result_set))
            .unwrap_or_else(|| value.write(Pass(self, root)).0.and_then(|()| self.present(0)));
        if flow.is_err() {
            let unknown =
                Violation::new(Severity::Failed, "the output could not be written".to_owned());
            return Err(self.violations.pop().unwrap_or(unknown));
        }
        let (tolerated, nulled) = if self.violations.is_empty() {
            Default::default()
        } else {
            self.violations.drain(..).partition(|v| v.severity == Severity::Tolerated)
        };
        let json = std::mem::take(&mut self.out);
        Ok(Encoded { json, nulled, tolerated, page: PageInfo::default() })
    }

    /// Writes `value`, or with `payload` what is inside its struct or tuple variant.
    ///
    /// An absent value writes nothing.
    #[inline(always)]
    pub(super) fn write<T>(&mut self, link: &Link, value: &T, payload: bool) -> Flow
    where
        T: Serialize + ?Sized,
    {
        let node = &self.plan.nodes[link.node];
        let mark = self.mark();
        let flow = if node.is_indirect {
            self.write_indirect(node, link, value, payload)
        } else {
            self.stream(node, link, value, payload)
        };
        flow.or_else(|stop| self.recover(stop, link, mark))
    }

    /// [`write`](Self::write), compiled once for the paths that are not worth a copy of their own.
    #[inline(never)]
    pub(super) fn write_outlined<T>(&mut self, link: &Link, value: &T, payload: bool) -> Flow
    where
        T: Serialize + ?Sized,
    {
        self.write(link, value, payload)
    }

    /// [`stream`](Self::stream), compiled once in the same way.
    #[inline(never)]
    pub(super) fn stream_outlined<T>(
        &mut self,
        node: &'p Node,
        link: &Link,
        value: &T,
        payload: bool,
    ) -> Flow
    where
        T: Serialize + ?Sized,
    {
        self.stream(node, link, value, payload)
    }

    #[inline(always)]
    fn stream<T>(&mut self, node: &'p Node, link: &Link, value: &T, payload: bool) -> Flow
    where
        T: Serialize + ?Sized,
    {
        let nullable = link.takes_null();
        let flow = value.serialize(Writer { encoder: self, node, nullable, payload });
        match flow {
            Err(_) if self.variant.is_some() => self.wrap_variant(node, value),
            flow => flow,
        }
    }

    /// A variant's fields stream past only once, but aliases may want its payload several times.
    #[inline(never)]
    fn wrap_variant<T: Serialize + ?Sized>(&mut self, node: &'p Node, value: &T) -> Flow {
        let variant = self.variant.take().unwrap_or_default();
        let mut object = ObjectWriter::open(self, node)?;
        object.variant(variant, value, true)?;
        object.close()
    }

    pub(super) fn constant(&mut self, slot: &Slot, json: &[u8]) {
        slot.prefix.write(&mut self.out);
        self.out.extend_from_slice(json);
    }

    #[cold]
    fn recover(&mut self, stop: Stop, link: &Link, mark: Mark) -> Flow {
        match stop {
            Stop::Known => {}
            Stop::Custom(message) => {
                self.fail(format!("its `Serialize` failed: {message}"));
            }
            Stop::Emptied(brackets) => {
                self.rewind(mark);
                // An `Option` is skipped when it is `None`, and not when its list is empty.
                if !link.optional || link.nullable {
                    self.out.extend(brackets);
                }
                return Ok(());
            }
        }
        let replacement: &[&str] = match self.violations.last().map(|violation| violation.severity)
        {
            Some(Severity::Hidden) if link.can_hide() => {
                self.violations.truncate(mark.violations);
                self.rewind(mark);
                self.hide(link);
                return Ok(());
            }
            Some(Severity::Failed) if self.is_buffering && self.plan.has_entities() => {
                self.unwritable = self.violations.pop().map(|violation| violation.message);
                &["\"", UNWRITABLE, "\""]
            }
            Some(Severity::Failed) if link.absorbs => {
                self.violations.truncate(MOST_VIOLATIONS);
                &["null"]
            }
            _ => return Err(Stop::Known),
        };
        self.rewind(mark);
        self.dropped = false;
        self.out.extend(replacement.iter().flat_map(|piece| piece.bytes()));
        Ok(())
    }

    /// Writes what stands for a hidden value, in a place that [can hide](Link::can_hide) one.
    #[inline]
    pub(super) fn hide(&mut self, link: &Link) {
        self.dropped = !link.takes_null() || link.optional;
        if !self.dropped {
            self.out.extend_from_slice(b"null");
        }
    }

    #[inline(always)]
    pub(super) fn mark(&self) -> Mark {
        Mark {
            out: self.out.len(),
            members: self.members.len(),
            violations: self.violations.len(),
            depth: self.depth,
        }
    }

    pub(super) fn rewind(&mut self, mark: Mark) {
        self.out.truncate(mark.out);
        self.members.truncate(mark.members);
        self.depth = mark.depth;
    }

    /// Records a fault that no option lets through.
    #[cold]
    pub(super) fn fail(&mut self, message: String) -> Stop {
        self.violations.push(Violation::new(Severity::Failed, message));
        Stop::Known
    }

    /// Records that the policies stand in the way.
    #[cold]
    pub(super) fn refuse(&mut self, severity: Severity, message: String) -> Stop {
        self.violations.push(Violation::new(severity, message));
        Stop::Known
    }

    /// Records a fault that the output check decides about.
    #[cold]
    pub(super) fn flag(&mut self, message: String) -> Flow {
        match self.check {
            OutputCheck::Throw => return Err(self.fail(message)),
            // Half of the room is kept for violations that the caller has to be told about.
            OutputCheck::Log if self.violations.len() < MOST_VIOLATIONS / 2 => {
                self.violations.push(Violation::new(Severity::Tolerated, message));
            }
            OutputCheck::Log | OutputCheck::Ignore => {}
        }
        Ok(())
    }

    /// Records a value that is not of its declared type, which a typed plan never lets through.
    #[cold]
    pub(super) fn flag_type(&mut self, node: &Node, message: String) -> Flow {
        if node.typed { Err(self.fail(message)) } else { self.flag(message) }
    }

    #[cold]
    pub(super) fn mismatch(&self, node: &Node, found: JsonType) -> String {
        let shape = self.plan.catalog.as_ref().zip(node.shape);
        let expected = shape.map(|(catalog, id)| wording::expected(catalog, id));
        format!("expected {}, found {}", expected.unwrap_or_default(), wording::found(found))
    }

    /// Fails if nothing was written since `start`: only an object's field can be absent.
    #[inline]
    pub(super) fn present(&mut self, start: usize) -> Flow {
        if self.out.len() > start {
            return Ok(());
        }
        Err(self.fail("an absent value outside an object's field".to_owned()))
    }

    /// Adds a step to the path of the violations that were recorded since there were `before`.
    #[inline]
    pub(super) fn locate(&mut self, before: usize, known: Known, step: impl Fn() -> PathSegment) {
        if self.violations.len() > before {
            self.violations[before..].iter_mut().for_each(|v| v.steps.push((step(), known)));
        }
    }

    /// Goes one level down, and returns where the container starts.
    #[inline]
    pub(super) fn descend(&mut self) -> Result<usize, Stop> {
        if self.depth == DEEPEST {
            return Err(self.fail(format!("nested more than {DEEPEST} levels deep")));
        }
        self.depth += 1;
        Ok(self.out.len())
    }

    /// Brackets the comma-led members or items that were written since `start`.
    #[inline]
    pub(super) fn close(&mut self, start: usize, [open, close]: [u8; 2]) {
        match self.out.get_mut(start) {
            Some(comma) => *comma = open,
            None => self.out.push(open),
        }
        self.out.push(close);
    }
}
