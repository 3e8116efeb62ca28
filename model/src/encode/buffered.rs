//! The slow path, for values that cannot be streamed: most are buffered as plain JSON and checked first.

use jsonschema::json::{JsonText, JsonTextNode, Node as _};
use serde::Serialize;

use super::encoder::{Encoder, Flow, Stop, UNWRITABLE};
use super::plan::{Fill, Link, Node, Slot, Step};
use super::violation::Known;
use super::{OutputCheck, PathSegment};
use crate::json::to_value;
use crate::rows::{Origin, noting_rows};
use crate::schema::shape::{Catalog, Kind, Shape};

enum Next {
    Done,
    Stream,
    Variant(Link),
}

impl<'p> Encoder<'p> {
    #[inline(never)]
    pub(super) fn encode_buffered<T>(
        &mut self,
        node: &'p Node,
        link: &Link,
        value: &T,
        payload: bool,
    ) -> Flow
    where
        T: Serialize + ?Sized,
    {
        if let Step::Wrap(slots) = &node.step {
            return self.wrap(slots, &mut |encoder, link| encoder.write(&link, value, payload));
        }
        if let Step::Entity(entity) = &node.step
            && self.is_authorized(entity)
        {
            let authorized = &self.plan.nodes[entity.authorized];
            if authorized.is_buffered {
                return self.encode_buffered(authorized, link, value, payload);
            }
            return self.stream(authorized, link, value, payload);
        }
        let start = self.out.len();
        let outer = std::mem::replace(&mut self.is_buffering, true);
        self.unwritable = None;
        let (buffered, origin) = noting_rows(|| self.write(&Link::ANY, value, payload));
        self.is_buffering = outer;
        buffered?;
        let origin = origin.or_else(|| self.origin_around.clone());
        match self.inspect(node, *link, start, origin.as_ref())? {
            Next::Done => Ok(()),
            Next::Stream => self.stream(node, link, value, payload),
            Next::Variant(variant) => self.write(&variant, value, payload),
        }
    }

    fn wrap(&mut self, slots: &[Slot], write: &mut dyn FnMut(&mut Self, Link) -> Flow) -> Flow {
        let start = self.out.len();
        for slot in slots {
            if let Fill::Constant(json) = &slot.fill {
                self.constant(slot, json);
                continue;
            }
            self.charge()?;
            slot.prefix.write(&mut self.out);
            let before = self.violations.len();
            let flow = write(self, slot.link);
            self.locate(before, Known::Selected, || PathSegment::Key(slot.key.clone()));
            flow?;
        }
        self.close(start, *b"{}");
        Ok(())
    }

    /// Takes the buffered JSON that begins at `start` out again, checks it and says how to go on.
    /// `origin` is set if it holds a row.
    fn inspect(
        &mut self,
        node: &'p Node,
        link: Link,
        start: usize,
        origin: Option<&Origin>,
    ) -> Result<Next, Stop> {
        if self.out.len() == start
            || ((link.nullable || link.absorbs) && self.out[start..] == *b"null")
        {
            return Ok(Next::Done);
        }
        let json_text = self.out.split_off(start);
        let (Some(catalog), Some(id)) = (&self.plan.catalog, node.shape) else {
            return Ok(Next::Stream);
        };
        let document = JsonText::parse(&json_text).map_err(|error| self.fail(error.to_string()))?;
        let shape = &catalog[id];
        let value = document.root();
        if value.as_string().is_some_and(|text| text == UNWRITABLE)
            && let Some(cause) = self.unwritable.take()
        {
            return Err(self.fail(cause));
        }
        let is_row = origin.is_some() || self.hook.is_some_and(|hook| hook.is_received());
        if let Step::Entity(entity) = &node.step {
            let json = to_value(value);
            // In this order, so that a fault in a hidden entity does not show.
            let result_set = self.authorize(entity, &json, origin)?;
            if !is_row {
                self.check_entity(catalog, id, value)?;
            }
            let outer = std::mem::replace(&mut self.origin_around, origin.cloned());
            let written = self.write_authorized(entity, &json, &result_set);
            self.origin_around = outer;
            return written.map(|()| Next::Done);
        }
        match (shape.is_entity(), is_row) {
            (false, _) => self.check_whole(catalog, id, value)?,
            (true, false) => self.check_entity(catalog, id, value)?,
            (true, true) => self.check_row(catalog, id, value)?,
        }
        match &node.step {
            Step::Union(links) => match self.choose(catalog, shape, value)? {
                Some(index) => Ok(Next::Variant(links[index])),
                None => Err(self.fail(self.mismatch(node, value.json_type()))),
            },
            Step::Constant(json) => {
                self.out.extend_from_slice(json);
                Ok(Next::Done)
            }
            _ => Ok(Next::Stream),
        }
    }

    fn choose(
        &mut self,
        catalog: &Catalog,
        shape: &Shape,
        value: JsonTextNode<'_>,
    ) -> Result<Option<usize>, Stop> {
        let Kind::Union(union) = &shape.kind else { return Ok(None) };
        let mut nearest = catalog.nearest::<JsonText>(union, &value);
        let valid =
            |index: &usize| shape.checks.variants.get(*index).is_some_and(|v| v.is_valid(value));
        if union.exclusive
            && self.check != OutputCheck::Ignore
            && (0..shape.checks.variants.len()).filter(valid).nth(1).is_some()
        {
            self.flag("fits more than one variant of a `oneOf`".to_owned())?;
        }
        if nearest.len() < 2 {
            return Ok(nearest.pop());
        }
        Ok(nearest.iter().copied().find(valid).or(nearest.first().copied()))
    }
}
