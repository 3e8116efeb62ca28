//! Writes lists and tuples.

use jsonschema::JsonType;
use serde::{Serialize, ser};

use super::PathSegment;
use super::encoder::{Encoder, Flow, Stop};
use super::plan::{Link, Node, Step};
use super::violation::{Known, Severity};
use crate::schema::wording;

pub(super) struct ListWriter<'a, 'p> {
    encoder: &'a mut Encoder<'p>,
    node: &'p Node,
    start: usize,
    count: usize,
    /// How many hidden items were left out.
    dropped: usize,
}

impl<'a, 'p> ListWriter<'a, 'p> {
    #[inline]
    pub(super) fn open(encoder: &'a mut Encoder<'p>, node: &'p Node) -> Result<Self, Stop> {
        if !matches!(node.step, Step::List(..) | Step::Tuple(_) | Step::Any) {
            return Err(encoder.fail(encoder.mismatch(node, JsonType::Array)));
        }
        Ok(Self { start: encoder.descend()?, encoder, node, count: 0, dropped: 0 })
    }

    fn item<T: Serialize + ?Sized>(&mut self, value: &T) -> Flow {
        let encoder = &mut *self.encoder;
        let index = self.count;
        self.count += 1;
        let link = match &self.node.step {
            Step::List(item, _) => item,
            Step::Tuple(items) => match items.get(index) {
                Some(item) => item,
                // An undeclared item is left out, and `close` reports it.
                None => return Ok(()),
            },
            _ => &Link::ANY,
        };
        encoder.charge()?;
        encoder.out.push(b',');
        let start = encoder.out.len();
        let before = encoder.violations.len();
        let mut flow = encoder.write(link, value, false);
        if flow.is_ok() && encoder.out.len() == start {
            if std::mem::take(&mut encoder.dropped) {
                encoder.out.pop();
                self.count -= 1;
                self.dropped += 1;
            } else {
                flow = encoder.present(start);
            }
        }
        let known = if self.node.typed { Known::Selected } else { Known::Not };
        encoder.locate(before, known, || PathSegment::Index(index));
        flow
    }

    fn close(self) -> Flow {
        let length = match &self.node.step {
            Step::List(_, length) => length.clone(),
            Step::Tuple(items) => items.len()..=items.len(),
            _ => 0..=usize::MAX,
        };
        if !length.contains(&self.count) {
            // Like a struct that needs a hidden entity, a list that needs more items is hidden.
            if self.dropped > 0 && self.count < *length.start() {
                let message = "too few of its items are visible".to_owned();
                return Err(self.encoder.refuse(Severity::Hidden, message));
            }
            self.encoder.flag(wording::length(&length, self.count))?;
        }
        if self.count == 0 && self.dropped > 0 {
            return Err(Stop::Emptied(*b"[]"));
        }
        self.encoder.close(self.start, *b"[]");
        self.encoder.depth -= 1;
        Ok(())
    }
}

macro_rules! serialize_items {
    ($($compound:ident::$method:ident),*) => {$(
        impl ser::$compound for ListWriter<'_, '_> {
            type Ok = ();
            type Error = Stop;

            fn $method<T: Serialize + ?Sized>(&mut self, value: &T) -> Flow {
                self.item(value)
            }

            fn end(self) -> Flow {
                self.close()
            }
        }
    )*};
}

serialize_items!(
    SerializeSeq::serialize_element,
    SerializeTuple::serialize_element,
    SerializeTupleStruct::serialize_field,
    SerializeTupleVariant::serialize_field
);
