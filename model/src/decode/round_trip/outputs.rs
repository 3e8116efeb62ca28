//! Finds the parts of an output that serde writes otherwise than they are published.
//!
//! Only `Deserialize` can make a value to write. It is no part of an output's contract, so nothing that it refuses
//! is a warning. Where it wants another JSON type than the schema has, it gets one.

use jsonschema::json::{Node as _, SerdeJson};
use serde_json::{Map, Value, json};

use super::Trial;
use crate::decode::samples::{Place, field_label};
use crate::schema::shape::{Kind, Object, Shape, ShapeId};
use crate::schema::wording;

impl Trial<'_, '_> {
    pub(super) fn check_output(&mut self) {
        let mut seen = Vec::new();
        let mut has_replaced = false;
        self.for_each_place(|trial, place, is_read| {
            seen.push((place.shape, place.is_in_untagged));
            has_replaced |= !is_read && trial.replace_unreadable(place);
            trial.check_output_place(place, is_read)
        });
        // The places around a replaced sample were tried with the old one.
        if has_replaced {
            for place in &seen {
                self.seen.remove(place);
            }
            self.for_each_place(Self::check_output_place);
        }
    }

    /// Finds a sample of the JSON type that serde reads in the place, if that is not the published one.
    fn replace_unreadable(&mut self, place: &Place) -> bool {
        let Some(value) = self.simplest(place) else { return false };
        if self.expected_instead(place, &value).is_none() {
            return false;
        }
        // `0000` is a number, hex and base64.
        let others =
            [json!("0000"), value.to_string().into(), json!(1), json!(true), json!([]), json!({})];
        let is_read = |other: &&Value| self.read(&place.with(other)).is_ok();
        // A neighbour may need a replacement too.
        let gets_further = |other: &&Value| {
            self.read(&place.with(other)).is_err_and(|cause| cause.starts_with("invalid type"))
                && self.expected_instead(place, other).is_none()
        };
        let other = others.iter().find(is_read).or_else(|| others.iter().find(gets_further));
        other.is_some_and(|other| self.samples.replace(place.shape, other.clone()))
    }

    fn check_output_place(&mut self, place: &Place, is_read: bool) -> bool {
        let kind = &self.catalog[place.shape].kind;
        let json = match kind {
            Kind::Object(object) => Some(place.with_members(&self.samples.all(object))),
            _ if is_read => None,
            _ => self.samples.filled(place.shape).map(|value| place.with(&value)),
        };
        let Some(Ok(Some(written))) = json.map(|json| self.read(&json)) else { return false };
        self.compare(self.root, &Place::root(self.catalog, self.root).label, &written);
        matches!(kind, Kind::Object(object) if object.rest.is_none())
    }

    /// `null` is let through, since it may come from a field that `Deserialize` skips.
    fn compare(&mut self, id: ShapeId, label: &str, written: &Value) {
        let catalog = self.catalog;
        let id = catalog.non_null(id);
        let shape = &catalog[id];
        if !written.is_null() && catalog.distance::<SerdeJson>(id, &written).is_none() {
            let found = match (&shape.kind, written) {
                (Kind::Enum(_), Value::String(name)) => format!("`{name}`"),
                (Kind::Union(_) | Kind::Object(_), Value::Object(_)) => "another tag".to_owned(),
                _ => wording::found(written.json_type()).to_owned(),
            };
            return self.warnings.push(format!(
                "{label}: the schema says {}, but serde writes {found}; give the type that it writes in \
                 `#[schemars(with = \"…\")]`",
                wording::expected(catalog, id)
            ));
        }
        match (&shape.kind, written) {
            (Kind::List(_) | Kind::Tuple(_), Value::Array(items)) => {
                for (index, item) in items.iter().enumerate() {
                    for shape in catalog.items(&[id], index) {
                        self.compare(shape, label, item);
                    }
                }
            }
            (Kind::Union(union), _) => {
                if let [only] = catalog.nearest::<SerdeJson>(union, &written)[..] {
                    self.compare(union.variants[only].shape, label, written);
                }
            }
            (Kind::Object(object), Value::Object(members)) => {
                for (name, member) in members {
                    match (object.field(name), object.rest) {
                        (Some(field), _) => {
                            self.compare(field.shape, &field_label(shape, name), member)
                        }
                        (None, Some(rest)) => self.compare(rest, label, member),
                        (None, None) => {}
                    }
                }
                self.compare_names(shape, object, members);
            }
            _ => {}
        }
    }

    /// A member that the schema lacks is not sent. By itself that is no warning, since it is how
    /// `#[schemars(skip)]` hides a field.
    fn compare_names(&mut self, shape: &Shape, object: &Object, members: &Map<String, Value>) {
        let Some((unpublished, value)) =
            members.iter().find(|(name, _)| object.member(name).is_none())
        else {
            return;
        };
        let mut required =
            object.fields.iter().filter(|field| field.required && field.part.is_none());
        if let Some(absent) = required.find(|field| !members.contains_key(&field.name)) {
            self.warnings.push(format!(
                "{}: the schema has it, but serde does not write it, and writes `{unpublished}`; name it with \
                 `#[serde(rename = \"…\")]`, which schemars follows",
                field_label(shape, &absent.name)
            ));
        }
        if shape.checks.owner.rsplit("::").next().is_some_and(|name| value == name) {
            self.warnings.push(format!(
                "{}: schemars does not publish the tag of a struct, so it is not sent; make the struct the only \
                 variant of a tagged enum, or remove `#[serde(tag)]`",
                field_label(shape, unpublished)
            ));
        }
    }
}
