//! The slow path, which can write any value: it is buffered as plain JSON, checked, and then written by the plan.

use jsonschema::json::{JsonText, JsonTextNode, Node as _};
use serde::Serialize;

use super::OutputCheck;
use super::encoder::{Encoder, Flow, Stop, UNWRITABLE};
use super::plan::{Link, Node, Step};
use super::whole::keeps_its_rules;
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
        let start = self.out.len();
        let outer = std::mem::replace(&mut self.is_buffering, true);
        self.unwritable = None;
        let (buffered, origin) = noting_rows(|| self.write_outlined(&Link::ANY, value, payload));
        self.is_buffering = outer;
        buffered?;
        let origin = origin.or_else(|| self.origin_around.clone());
        match self.inspect(node, *link, start, origin.as_ref())? {
            Next::Done => Ok(()),
            Next::Stream => self.stream_outlined(node, link, value, payload),
            Next::Variant(variant) => self.write_outlined(&variant, value, payload),
        }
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
        if self.is_nothing(&link, start) {
            return Ok(Next::Done);
        }
        let (Some(catalog), Some(id)) = (&self.plan.catalog, node.shape) else {
            self.out.truncate(start);
            return Ok(Next::Stream);
        };
        let is_streamable =
            !catalog[id].is_entity() && !matches!(node.step, Step::Union(..) | Step::Constant(_));
        if is_streamable
            && self.unwritable.is_none()
            && keeps_its_rules(&catalog[id], &self.out[start..])
        {
            self.out.truncate(start);
            return Ok(Next::Stream);
        }
        let json_text = self.out.split_off(start);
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
            Step::Union(links, _) => match self.choose(catalog, shape, value)? {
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
