//! Finds the parts of an input that serde cannot read as they are published.

use serde_json::{Value, json};

use super::Trial;
use crate::decode::misread::dropped_fields::is_at_risk;
use crate::decode::samples::{Members, Place, field_label, map_key};
use crate::schema::shape::{Choice, Kind, Object, Shape};
use crate::schema::{UnknownFields, wording};

/// Of a longer enum, only this many names are tried.
const MOST_CHOICES: usize = 64;

/// The patterns by which schemars publishes the keys of a map as integers.
const INTEGER_KEYS: [&str; 2] = [r"^\d+$", r"^-?\d+$"];

const BUFFERED: &str = "under `flatten`, an internal tag or `untagged`";

const SAME_NAME: &str = "name it with `#[serde(rename = \"…\")]`, which schemars follows";

impl Trial<'_, '_> {
    pub(super) fn check_input(&mut self) {
        self.for_each_place(Self::check_input_place);
    }

    fn check_input_place(&mut self, place: &Place, is_read: bool) -> bool {
        let shape = &self.catalog[place.shape];
        if !is_read {
            self.check_type(place);
        }
        if shape.checks.must_check_itself && place.is_in_untagged {
            self.check_refusal(place, shape);
        }
        match &shape.kind {
            Kind::Integer(_) if !is_read => self.check_width(place, shape),
            Kind::Enum(choices) if !is_read || choices.len() > 1 => {
                self.check_choices(place, choices)
            }
            Kind::Object(object) => {
                self.check_keys(place, shape, object);
                self.check_required(place, shape, object);
                return self.check_names(place, shape, object) && object.rest.is_none();
            }
            Kind::Union(_) if self.unknown_fields == UnknownFields::Refuse => {
                if let Some(warning) = &shape.checks.loses_unknown_fields {
                    self.warnings.push(warning);
                }
            }
            _ => {}
        }
        false
    }

    fn check_type(&mut self, place: &Place) {
        let Some(value) = self.simplest(place) else { return };
        if let Some(expected) = self.expected_instead(place, &value) {
            self.warnings.push(format!(
                "{}: the schema says {}, which serde refuses, since it expects {expected}; give the type that \
                 it reads in `#[schemars(with = \"…\")]`",
                place.label,
                wording::expected(self.catalog, place.shape)
            ));
        }
    }

    /// serde's buffer has no integers of 128 bits.
    fn check_width(&mut self, place: &Place, shape: &Shape) {
        let format = shape.notes.get("format").and_then(Value::as_str);
        if !matches!(format, Some("int128" | "uint128")) {
            return;
        }
        let Some(value) = self.samples.smallest(place.shape) else { return };
        let is_refused =
            |cause: String| place.is_in_untagged || cause.ends_with("128 is not supported");
        if self.read(&place.with(&value)).is_err_and(is_refused) {
            self.warnings.push(format!(
                "{}: serde cannot read an integer of 128 bits {BUFFERED}; use one of 64 bits, or a string",
                place.label
            ));
        }
    }

    /// serde's buffer holds a key as a string, and does not parse it as `serde_json` does.
    fn check_keys(&mut self, place: &Place, shape: &Shape, object: &Object) {
        let Some(names) = shape.constraints.get("propertyNames") else { return };
        let pattern = names["anyOf"].get(0).unwrap_or(names)["pattern"].as_str();
        let rest = object.rest.filter(|_| pattern.is_some_and(|text| INTEGER_KEYS.contains(&text)));
        let Some(value) = rest.and_then(|rest| self.samples.smallest(rest)) else { return };
        let Some(required) = self.samples.required(object) else { return };
        let entry = (map_key(shape), value);
        let Err(cause) = self.read(&place.with_members([&entry].into_iter().chain(&required)))
        else {
            return;
        };
        // An untagged enum gives no reason, so there the entry's value must be one that no type refuses.
        let is_plain = |shape: &Shape| shape.name.is_none();
        let is_key = cause.starts_with(&format!("invalid type: string \"{}\"", entry.0))
            || (place.is_in_untagged
                && rest.is_some_and(|rest| is_plain(&self.catalog[rest]) || entry.1 == json!({}))
                && self.read(&place.with_members(&required)).is_ok());
        if is_key {
            self.warnings.push(format!(
                "{}: serde cannot read a map with integer keys {BUFFERED}; use `String` keys, or \
                 `#[serde_as(as = \"BTreeMap<DisplayFromStr, _>\")]`",
                place.label
            ));
        }
    }

    fn check_choices(&mut self, place: &Place, choices: &[Choice]) {
        for Choice { value, .. } in choices.iter().take(MOST_CHOICES) {
            let reading = self.read(&place.with(&value.as_str().into()));
            if reading.is_err_and(|cause| cause.starts_with(&format!("unknown variant `{value}`")))
            {
                self.warnings.push(format!(
                    "{}: the schema has the variant `{value}`, which serde does not know; {SAME_NAME}",
                    place.label
                ));
            }
        }
    }

    /// Finds the fields that serde requires, and the schema does not.
    fn check_required(&mut self, place: &Place, shape: &Shape, object: &Object) {
        let Some(mut members) = self.samples.required(object) else { return };
        let mut reading = self.read(&place.with_members(&members));
        while let Err(cause) = &reading
            && let Some(name) =
                cause.strip_prefix("missing field `").and_then(|rest| rest.strip_suffix('`'))
            && members.iter().all(|(given, _)| given != name)
            && (object.field(name).is_some() || object.rest.is_none())
        {
            let name = name.to_owned();
            members.insert(0, (name.clone(), Value::Null));
            let with_null = self.read(&place.with_members(&members));
            // Then it is a field of some other object, or one that is needed only beside certain values.
            if with_null == reading
                || with_null.as_ref().is_err_and(|cause| cause.starts_with("unknown "))
            {
                return;
            }
            let label = field_label(shape, &name);
            self.warnings.push(match object.field(&name) {
                Some(_) => format!(
                    "{label}: the schema says that it can be left out, but serde requires it; add \
                     `#[serde(default)]`, or `#[schemars(required)]`"
                ),
                None => format!(
                    "{label}: serde requires it, but the schema does not have it; add `#[serde(default)]` if it \
                     is skipped, or else {SAME_NAME}"
                ),
            });
            reading = with_null;
        }
    }

    /// Finds the published fields that serde does not know. Returns whether it reads a value in all of them.
    fn check_names(&mut self, place: &Place, shape: &Shape, object: &Object) -> bool {
        let all = self.samples.all(object);
        let reading = self.read(&place.with_members(&all));
        let written =
            reading.as_ref().ok().and_then(|written| written.as_ref()?.pointer(&place.pointer));
        let is_tag_alone = matches!(&object.fields[..], [tag] if self.catalog[tag.shape].kind.constant().is_some());
        if is_tag_alone
            && reading.as_ref().is_err_and(|cause| cause.starts_with("invalid type: map"))
        {
            self.warnings.push(format!(
                "`{}`: {}",
                shape.checks.owner,
                wording::TAG_BESIDE_A_VALUE
            ));
        }
        for (name, _) in &all {
            let is_unknown = match &reading {
                Err(cause) => ["field", "variant"]
                    .iter()
                    .any(|noun| cause.starts_with(&format!("unknown {noun} `{name}`"))),
                Ok(_) => {
                    written
                        .is_some_and(|written| written.is_object() && written.get(name).is_none())
                        && self.is_passed_over(place, shape, &all, name)
                }
            };
            if is_unknown {
                self.warnings.push(format!(
                    "{}: the schema has it, but serde does not read it; {SAME_NAME}",
                    field_label(shape, name)
                ));
            }
        }
        reading.is_ok() && !place.is_in_untagged
    }

    /// Whether serde reads the object the same without the field, and with nonsense in it.
    fn is_passed_over(&self, place: &Place, shape: &Shape, all: &Members, name: &str) -> bool {
        // A flattened `Option` and an untagged enum swallow errors. Their losses are found in each request.
        if place.is_in_untagged || is_at_risk(self.catalog, shape) {
            return false;
        }
        let others = || all.iter().filter(|(other, _)| other != name);
        let nonsense = (name.to_owned(), json!([[{"": 0.5}]]));
        let without = self.read(&place.with_members(others()));
        without.is_ok()
            && without == self.read(&place.with_members(all))
            && without
                == self
                    .read(&place.with_members([&nonsense, &nonsense].into_iter().chain(others())))
    }
}
