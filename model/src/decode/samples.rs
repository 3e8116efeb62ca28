//! Generates small inputs, with which to ask a type's `Deserialize` what it does at one place.
//!
//! Only the root of an input can be deserialised. So a [`Place`] holds the JSON around one part of it, and a
//! question about that part is asked by reading the whole. The part comes before its neighbours, so that serde
//! meets it even if it then refuses one of those.

use std::collections::HashMap;

use fastrand::Rng;
use serde_json::{Map, Value};

use crate::problem::push_segment;
use crate::schema::generate;
use crate::schema::shape::{Catalog, Field, Kind, Notes, Object, Part, Shape, ShapeId};

/// How many candidates are tried for a number or a string.
const ATTEMPTS: usize = 12;

/// Bounds on one sample. A type that needs more has none.
const MOST_ITEMS: usize = 64;
const MOST_STEPS: usize = 2000;
const DEEPEST: usize = 24;

/// The members of an object. Unlike a [`Map`], it can have a name twice.
pub(super) type Members = Vec<(String, Value)>;

/// One part of an input, and the JSON around it.
#[derive(Clone)]
pub(super) struct Place {
    /// The part's shape, without its `null`.
    pub(super) shape: ShapeId,
    /// The Rust type and the field that the part is in, for messages.
    pub(super) label: String,
    pub(super) pointer: String,
    /// Whether it is inside an untagged enum, where serde does not say why it refuses a value.
    pub(super) is_in_untagged: bool,
    before: String,
    after: String,
}

impl Place {
    pub(super) fn root(catalog: &Catalog, shape: ShapeId) -> Self {
        Self {
            shape: catalog.non_null(shape),
            label: format!("`{}`", catalog[shape].checks.owner),
            pointer: String::new(),
            is_in_untagged: false,
            before: String::new(),
            after: String::new(),
        }
    }

    /// The object at `pointer` in a caller's input, and its members.
    pub(super) fn in_input(
        shape: ShapeId,
        input: &Value,
        pointer: &str,
    ) -> Option<(Self, Members)> {
        let marker = Value::from("\u{1}place");
        let mut input = input.clone();
        let Value::Object(members) = std::mem::replace(input.pointer_mut(pointer)?, marker.clone())
        else {
            return None;
        };
        let json = input.to_string();
        let [before, after] = json.split(&marker.to_string()).collect::<Vec<_>>()[..] else {
            return None;
        };
        let place = Self {
            shape,
            label: String::new(),
            pointer: pointer.to_owned(),
            is_in_untagged: false,
            before: before.to_owned(),
            after: after.to_owned(),
        };
        Some((place, members.into_iter().collect()))
    }

    /// A whole input that has `value` in this place.
    pub(super) fn with(&self, value: &Value) -> String {
        format!("{}{value}{}", self.before, self.after)
    }

    /// A whole input that has an object of these members in this place.
    pub(super) fn with_members<'m>(
        &self,
        members: impl IntoIterator<Item = &'m (String, Value)>,
    ) -> String {
        let members: Vec<String> = members.into_iter().map(member_text).collect();
        format!("{}{{{}}}{}", self.before, members.join(","), self.after)
    }

    fn below(&self, shape: ShapeId, segment: &str, before: &str, after: &str) -> Self {
        let mut pointer = self.pointer.clone();
        push_segment(&mut pointer, segment);
        Self {
            shape,
            label: self.label.clone(),
            pointer,
            is_in_untagged: self.is_in_untagged,
            before: format!("{}{before}", self.before),
            after: format!("{after}{}", self.after),
        }
    }
}

fn member_text((name, value): &(String, Value)) -> String {
    format!("{}:{value}", Value::from(name.as_str()))
}

/// The Rust type and the field, as messages name them.
pub(super) fn field_label(object: &Shape, field: &str) -> String {
    format!("`{}`, field `{field}`", object.checks.owner)
}

/// A value for each shape. It has the shape's JSON type, and meets its constraints where that is easy.
pub(super) struct Samples<'a> {
    catalog: &'a Catalog,
    known: HashMap<ShapeId, Value>,
    replaced: HashMap<ShapeId, Value>,
    /// The shapes whose samples are being made, since a type can hold itself.
    open: Vec<ShapeId>,
    steps: usize,
}

impl<'a> Samples<'a> {
    pub(super) fn new(catalog: &'a Catalog) -> Self {
        Self {
            catalog,
            known: HashMap::new(),
            replaced: HashMap::new(),
            open: Vec::new(),
            steps: 0,
        }
    }

    /// Uses `value` for the shape from now on. Returns whether it had no replacement yet.
    pub(super) fn replace(&mut self, id: ShapeId, value: Value) -> bool {
        self.known.clear();
        self.replaced.insert(id, value).is_none()
    }

    /// A value with no more in it than its shape requires, unless none is finite.
    pub(super) fn smallest(&mut self, id: ShapeId) -> Option<Value> {
        if let Some(known) = self.replaced.get(&id).or(self.known.get(&id)) {
            return Some(known.clone());
        }
        self.steps = if self.open.is_empty() { 0 } else { self.steps + 1 };
        if self.open.contains(&id) || self.open.len() == DEEPEST || self.steps > MOST_STEPS {
            return None;
        }
        self.open.push(id);
        let value = self.generate(id);
        self.open.pop();
        self.known.extend(value.clone().map(|value| (id, value)));
        value
    }

    /// A value that is not `null` and, if it is a list, not empty.
    pub(super) fn filled(&mut self, id: ShapeId) -> Option<Value> {
        let id = self.catalog.non_null(id);
        match &self.catalog[id].kind {
            Kind::List(list) if list.length.contains(&1) && !self.replaced.contains_key(&id) => {
                Some(vec![self.smallest(list.item)?].into())
            }
            _ => self.smallest(id),
        }
    }

    /// A sample of each field that an object has to have.
    pub(super) fn required(&mut self, object: &Object) -> Option<Members> {
        let fields = value_fields(object).filter(|field| field.required || field.part.is_some());
        let mut members = Members::new();
        for field in fields {
            let value = example(&field.notes).or_else(|| self.smallest(field.shape))?;
            members.push((field.name.clone(), value));
        }
        Some(members)
    }

    /// A [filled](Self::filled) sample of each field of an object.
    pub(super) fn all(&mut self, object: &Object) -> Members {
        let member = |field: &Field| {
            let value = example(&field.notes).or_else(|| self.filled(field.shape))?;
            Some((field.name.clone(), value))
        };
        value_fields(object).filter_map(member).collect()
    }

    /// The places directly inside one.
    pub(super) fn children(&mut self, place: &Place) -> Vec<Place> {
        let catalog = self.catalog;
        let shape = &catalog[place.shape];
        let mut children = match &shape.kind {
            Kind::Object(object) => self.members(place, shape, object),
            Kind::List(list) => {
                let length = (*list.length.start()).clamp(1, MOST_ITEMS);
                self.items(place, &vec![list.item; length], 1)
            }
            Kind::Tuple(items) => self.items(place, items, items.len()),
            Kind::Union(union) if !shape.checks.is_decimal => {
                let is_in_untagged = place.is_in_untagged || shape.checks.untagged.is_some();
                let variant = |shape| Place { shape, is_in_untagged, ..place.clone() };
                Some(union.variants.iter().map(|each| variant(each.shape)).collect())
            }
            _ => None,
        }
        .unwrap_or_default();
        for child in &mut children {
            child.shape = catalog.non_null(child.shape);
        }
        children
    }

    fn members(&mut self, place: &Place, shape: &Shape, object: &Object) -> Option<Vec<Place>> {
        let catalog = self.catalog;
        let is_tag = |name: &str| {
            object.field(name).is_some_and(|field| catalog[field.shape].kind.constant().is_some())
        };
        let required = self.required(object)?;
        let required: Vec<_> = required
            .iter()
            .map(|member| (member.0.as_str(), is_tag(&member.0), member_text(member)))
            .collect();
        let below = |name: &str, member: ShapeId| {
            let mut before = "{".to_owned();
            let mut after = String::new();
            for (_, is_tag, text) in required.iter().filter(|(other, ..)| *other != name) {
                // serde buffers what comes before an adjacent tag, and then reads it differently.
                if *is_tag { before.extend([text, ","]) } else { after.extend([",", text]) }
            }
            before += &format!("{}:", Value::from(name));
            place.below(member, name, &before, &(after + "}"))
        };
        let fields = value_fields(object).map(|field| Place {
            label: field_label(shape, &field.name),
            ..below(&field.name, field.shape)
        });
        Some(fields.chain(object.rest.map(|rest| below(&map_key(shape), rest))).collect())
    }

    /// The places of the first `count` items of a list that has these shapes.
    fn items(&mut self, place: &Place, shapes: &[ShapeId], count: usize) -> Option<Vec<Place>> {
        let texts = shapes.iter().map(|shape| Some(self.smallest(*shape)?.to_string()));
        let texts: Vec<String> = texts.collect::<Option<_>>()?;
        let item = |index: usize| {
            let before: String = texts[..index].iter().flat_map(|text| [text, ","]).collect();
            let after: String = texts[index + 1..].iter().flat_map(|text| [",", text]).collect();
            place.below(shapes[index], &index.to_string(), &format!("[{before}"), &(after + "]"))
        };
        Some((0..count).map(item).collect())
    }

    fn generate(&mut self, id: ShapeId) -> Option<Value> {
        let shape = &self.catalog[id];
        let listed = shape.constraints.get("enum").and_then(|listed| listed.get(0));
        let given = shape.constraints.get("const").or(listed).cloned();
        if let Some(given) = given.or_else(|| example(&shape.notes)) {
            return Some(given);
        }
        Some(match &shape.kind {
            Kind::Null | Kind::Nullable(_) => Value::Null,
            Kind::Boolean => true.into(),
            Kind::Enum(choices) => choices.first()?.value.as_str().into(),
            Kind::List(list) if *list.length.start() > MOST_ITEMS => return None,
            Kind::List(list) => (0..*list.length.start())
                .map(|_| self.smallest(list.item))
                .collect::<Option<_>>()?,
            Kind::Tuple(items) => {
                items.iter().map(|item| self.smallest(*item)).collect::<Option<_>>()?
            }
            Kind::Object(object) => Map::from_iter(self.required(object)?).into(),
            Kind::Union(_) if shape.checks.is_decimal => "1".into(),
            Kind::Union(union) => {
                union.variants.iter().find_map(|variant| self.smallest(variant.shape))?
            }
            Kind::Any | Kind::Integer(_) | Kind::Number | Kind::String => scalar(id, shape),
        })
    }
}

/// The fields that hold a value of the type's own, and not an entity's relation or count.
fn value_fields(object: &Object) -> impl Iterator<Item = &Field> {
    object.fields.iter().filter(|field| match field.part {
        Some(Part::Attribute(attribute)) => attribute.target().is_none(),
        Some(_) => false,
        None => true,
    })
}

fn example(notes: &Notes) -> Option<Value> {
    notes.get("examples")?.as_array()?.iter().find(|example| !example.is_null()).cloned()
}

/// A key for an object that is, or flattens, a map.
pub(super) fn map_key(shape: &Shape) -> String {
    let names = shape.constraints.get("propertyNames").unwrap_or(&Value::Null);
    let names = names["anyOf"].get(0).unwrap_or(names).as_object().cloned().unwrap_or_default();
    generate::key(&mut Rng::with_seed(0), &names)
}

/// The first candidate that meets the shape's constraints, or else the last.
fn scalar(id: ShapeId, shape: &Shape) -> Value {
    let mut rng = Rng::with_seed(id.0 as u64);
    let mut candidate = Value::Null;
    for attempt in 0..ATTEMPTS {
        candidate = match &shape.kind {
            Kind::Integer(range) => generate::integer(&mut rng, range, &shape.constraints, false),
            Kind::Number => generate::float(&mut rng, &shape.constraints, false),
            _ => generate::string(&mut rng, shape, "", false, attempt).into(),
        };
        if shape.checks.leaf.as_ref().is_none_or(|leaf| leaf.is_valid(&candidate)) {
            break;
        }
    }
    candidate
}
