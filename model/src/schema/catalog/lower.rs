//! Reads JSON Schemas into shapes.
//!
//! What has no structural reading stays whole in the constraints of a [`Kind::Any`], where
//! `jsonschema` still enforces it.

use std::collections::HashMap;

use serde_json::{Map, Value, json};

use super::checks::Checks;
use super::expand::{Alternative, Expansion};
use super::generate::Side;
use super::keywords::{
    COMPOSITION, DESCRIPTIVE_FORMATS, Keywords, STRUCTURE, for_each_schema, integer_range,
    keywords_of, sole_reference, take, take_notes,
};
use super::{Contents, entities};
use crate::Mistakes;
use crate::patch::OPTIONAL;
use crate::schema::custom::{Custom, RULE_PREFIX};
use crate::schema::entity::{PART, STRICT};
use crate::schema::shape::{
    Choice, Direction, Field, Kind, List, Notes, Object, Shape, ShapeId, Union, Variant,
};

pub(super) fn lower(side: &Side, custom: &Custom, into: &mut Contents, mistakes: &mut Mistakes) {
    let direction = side.direction;
    let definitions = side.definitions.iter().map(|d| (d.name.published.as_str(), &d.schema));
    let definitions = &definitions.collect();
    let mut lowering =
        Lowering { direction, definitions, custom, into, mistakes, owner: "", open: Vec::new() };

    // Definitions get their ids first, so that they can refer to each other.
    let first = lowering.into.shapes.len();
    for definition in &side.definitions {
        let id = lowering.add(lowering.bare(Kind::Any));
        lowering.into.named.insert((definition.name.published.clone(), direction), id);
    }
    for (index, definition) in side.definitions.iter().enumerate() {
        lowering.owner = &definition.name.rust;
        let shape = lowering.shape(keywords_of(&definition.schema));
        let name = Some(definition.name.clone());
        lowering.into.shapes[first + index] = Shape { name, ..shape };
    }
    for (ty, schema) in &side.roots {
        lowering.owner = ty.name;
        let id = lowering.schema(keywords_of(schema));
        lowering.into.roots.insert((ty.id, direction), id);
    }
}

struct Lowering<'a> {
    direction: Direction,
    definitions: &'a HashMap<&'a str, &'a Value>,
    custom: &'a Custom,
    into: &'a mut Contents,
    mistakes: &'a mut Mistakes,
    /// The Rust type being lowered.
    owner: &'a str,
    /// The compositions being expanded, to notice one that contains itself.
    open: Vec<Keywords>,
}

impl Lowering<'_> {
    fn bare(&self, kind: Kind) -> Shape {
        let checks = Checks::new(self.owner);
        let constraints = Map::new();
        let notes = Notes::default();
        Shape { kind, direction: self.direction, name: None, constraints, notes, checks }
    }

    fn add(&mut self, shape: Shape) -> ShapeId {
        self.into.shapes.push(shape);
        ShapeId(self.into.shapes.len() - 1)
    }

    fn schema(&mut self, keywords: Keywords) -> ShapeId {
        let key = sole_reference(&keywords).map(|name| (name.to_owned(), self.direction));
        if let Some(id) = key.and_then(|key| self.into.named.get(&key)) {
            return *id;
        }
        let shape = self.shape(keywords);
        self.add(shape)
    }

    fn shape(&mut self, mut keywords: Keywords) -> Shape {
        let mut notes = take_notes(&mut keywords);
        notes.0.shift_remove(OPTIONAL);
        let mut shape = if let Some(inner) = without_null(&keywords) {
            let inner = self.schema(inner);
            self.bare(Kind::Nullable(inner))
        } else if COMPOSITION.iter().any(|keyword| keywords.contains_key(*keyword)) {
            self.composed(keywords)
        } else {
            self.plain(keywords)
        };
        shape.notes.0.extend(notes.0);
        shape
    }

    fn composed(&mut self, keywords: Keywords) -> Shape {
        let mut remaining = keywords.clone();
        let parts =
            take(&mut remaining, |key| COMPOSITION.contains(&key) || STRUCTURE.contains(&key));
        let mut expansion = Expansion::new(self.definitions);
        let alternatives = expansion.expand(parts).filter(|_| !self.open.contains(&keywords));
        let Some(mut alternatives) = alternatives else {
            return self.finish(Kind::Any, keywords);
        };
        self.open.push(keywords.clone());
        let shape = if expansion.branched {
            let denies = keywords.get("unevaluatedProperties").is_some_and(|rest| *rest == false);
            let untagged = untagged(&keywords, alternatives.len());
            let kind = self.union(alternatives, expansion.exclusive);
            let mut shape = self.finish(kind, remaining);
            shape.checks.denies_around_flatten = denies;
            shape.checks.untagged = untagged;
            shape.checks.is_hand_written = !names_variants(&keywords);
            shape
        } else {
            match alternatives.pop().map(|only| only.keywords) {
                Some(mut merged) if !remaining.keys().any(|key| merged.contains_key(key)) => {
                    merged.extend(remaining);
                    self.shape(merged)
                }
                _ => self.finish(Kind::Any, keywords),
            }
        };
        self.open.pop();
        shape
    }

    fn union(&mut self, alternatives: Vec<Alternative>, exclusive: bool) -> Kind {
        let choices = |alternative: &Alternative| {
            let plain =
                alternative.keywords.keys().all(|k| matches!(&**k, "type" | "enum" | "const"));
            let values = strings(&alternative.keywords).filter(|_| plain)?;
            let notes = &alternative.notes;
            Some(values.into_iter().map(|value| Choice { value, notes: notes.clone() }).collect())
        };
        if let Some(all) = alternatives.iter().map(choices).collect::<Option<Vec<Vec<_>>>>() {
            return Kind::Enum(all.concat());
        }
        let mut variants: Vec<Variant> = Vec::new();
        for alternative in alternatives {
            let parts: Vec<(String, Keywords)> = match choices(&alternative) {
                Some(units) => units
                    .into_iter()
                    .map(|Choice { value, .. }| {
                        let keywords = keywords_of(&json!({"type": "string", "const": value}));
                        (value, keywords)
                    })
                    .collect(),
                None => vec![(alternative.labels.join("_"), alternative.keywords)],
            };
            for (label, keywords) in parts {
                let label = if label.is_empty() { "Other".to_owned() } else { label };
                let taken = variants.iter().any(|variant| variant.name == label);
                let name = if taken { format!("{label}{}", variants.len() + 1) } else { label };
                let shape = self.schema(keywords);
                variants.push(Variant { name, shape, notes: alternative.notes.clone() });
            }
        }
        Kind::Union(Union { variants, tag: None, exclusive })
    }

    fn plain(&mut self, keywords: Keywords) -> Shape {
        let mut rest = keywords.clone();
        let mut notes = Map::new();
        let kind = match rest.shift_remove("type") {
            Some(Value::Array(types)) => self.any_of_types(&types, &keywords),
            ty => match (ty.as_ref().and_then(Value::as_str), strings(&rest)) {
                (Some("string") | None, Some(values)) => {
                    take(&mut rest, |key| key == "enum" || key == "const");
                    let choice = |value| Choice { value, notes: Notes::default() };
                    Some(Kind::Enum(values.into_iter().map(choice).collect()))
                }
                (Some("array"), _) => self.array(&mut rest),
                (Some("object"), _) => self.object(&mut rest),
                (Some(ty), _) => self.scalar(ty, &mut rest, &mut notes),
                (None, None) => None,
            },
        };
        match kind {
            Some(kind) => Shape { notes: Notes(notes), ..self.finish(kind, rest) },
            None => self.finish(Kind::Any, keywords),
        }
    }

    fn scalar(&self, ty: &str, rest: &mut Keywords, notes: &mut Keywords) -> Option<Kind> {
        let format = rest.get("format").and_then(Value::as_str).map(str::to_owned);
        let custom = format.as_deref().is_some_and(|name| self.into.formats.contains_key(name));
        let descriptive = format.as_deref().is_some_and(|name| DESCRIPTIVE_FORMATS.contains(&name));
        if !custom && (ty != "string" || descriptive) {
            notes.extend(rest.shift_remove_entry("format"));
        }
        Some(match ty {
            "null" => Kind::Null,
            "boolean" => Kind::Boolean,
            "string" => Kind::String,
            "integer" => {
                let range = integer_range(format.as_deref());
                let bound = |value: &Value| value.as_number()?.as_i128();
                rest.retain(|key, value| match key.as_str() {
                    "minimum" => bound(value).is_none_or(|min| min > *range.start()),
                    "maximum" => bound(value).is_none_or(|max| max < *range.end()),
                    _ => true,
                });
                Kind::Integer(range)
            }
            "number" => {
                // serde would turn a larger number into an infinite `f32`.
                if format.as_deref() == Some("float") && self.direction == Direction::Input {
                    rest.entry("minimum").or_insert(json!(-3.402_823_5e38));
                    rest.entry("maximum").or_insert(json!(3.402_823_5e38));
                }
                Kind::Number
            }
            _ => return None,
        })
    }

    /// `"type": ["string", "number"]`, as a decimal has it.
    fn any_of_types(&mut self, types: &[Value], all: &Keywords) -> Option<Kind> {
        if types.iter().any(|ty| ty == "object" || ty == "array") || all.contains_key("format") {
            return None;
        }
        let variant = |ty: &Value| {
            let shape = self.schema(keywords_of(&json!({"type": ty})));
            Some(Variant { name: ty.as_str()?.to_owned(), shape, notes: Notes::default() })
        };
        let variants = types.iter().map(variant).collect::<Option<_>>()?;
        Some(Kind::Union(Union { variants, tag: None, exclusive: false }))
    }

    fn array(&mut self, rest: &mut Keywords) -> Option<Kind> {
        let mut count = |keyword, default| match rest.shift_remove(keyword) {
            Some(limit) => usize::try_from(limit.as_u64()?).ok(),
            None => Some(default),
        };
        let length = count("minItems", 0)?..=count("maxItems", usize::MAX)?;
        if let Some(items) = rest.shift_remove("prefixItems") {
            let items = items.as_array().filter(|items| length == (items.len()..=items.len()))?;
            // No item is left for these, and apart from `prefixItems` they would apply to all.
            take(rest, |key| key == "items" || key == "unevaluatedItems");
            return Some(Kind::Tuple(items.iter().map(|i| self.schema(keywords_of(i))).collect()));
        }
        // `items` is always published, and would leave no item unevaluated.
        let mut items = rest.shift_remove("items");
        if items.is_none() && rest.contains_key("unevaluatedItems") {
            if ["contains", "if", "dependentSchemas"]
                .iter()
                .any(|keyword| rest.contains_key(*keyword))
            {
                return None;
            }
            items = rest.shift_remove("unevaluatedItems");
        }
        rest.shift_remove("unevaluatedItems");
        let item = self.schema(keywords_of(&items.unwrap_or_default()));
        Some(Kind::List(List { item, length }))
    }

    fn object(&mut self, rest: &mut Keywords) -> Option<Kind> {
        let properties = keywords_of(&rest.shift_remove("properties").unwrap_or_default());
        let required = rest.shift_remove("required").unwrap_or_else(|| json!([]));
        let required = required.as_array()?;
        if !required.iter().all(|name| name.as_str().is_some_and(|n| properties.contains_key(n))) {
            return None;
        }
        let unevaluated = rest.shift_remove("unevaluatedProperties");
        let mut others = rest.shift_remove("additionalProperties").or(unevaluated);
        if let Some(patterns) = rest.shift_remove("patternProperties") {
            // A map with integer or patterned keys, unless it is flattened among other fields.
            let patterns = patterns.as_object()?;
            let values = patterns.values().next()?;
            if patterns.values().any(|other| other != values)
                || others.is_some_and(|others| others != false)
            {
                return None;
            }
            let mut names: Vec<Value> = patterns.keys().map(|p| json!({"pattern": p})).collect();
            if !properties.is_empty() {
                names.push(json!({"enum": properties.keys().collect::<Vec<_>>()}));
            }
            let names = if names.len() == 1 { names.remove(0) } else { json!({"anyOf": names}) };
            let names = match rest.shift_remove("propertyNames") {
                Some(written) => both(&written, names),
                None => names,
            };
            rest.insert("propertyNames".to_owned(), names);
            others = Some(values.clone());
        }
        let closed = others.as_ref().is_some_and(|others| *others == false);
        let others = others.filter(|_| !closed).map(|schema| self.schema(keywords_of(&schema)));
        let mut entity = None;
        let field = |(name, schema): (String, Value)| {
            let mut keywords = keywords_of(&schema);
            let mut notes = take_notes(&mut keywords);
            let mut flag = |keyword| notes.0.shift_remove(keyword);
            let optional = flag(OPTIONAL).is_some();
            let strict = flag(STRICT).is_some();
            let part = flag(PART).and_then(|mark| entities::part(&mark, self.custom, &mut entity));
            let required = !optional && required.iter().any(|required| *required == name);
            let field = Field { name, shape: self.schema(keywords), required, notes, part, strict };
            Field { required: required && field.is_sent_when_selected(), ..field }
        };
        let fields = properties.into_iter().map(field).collect();
        Some(Kind::Object(Object { fields, rest: others, closed, entity }))
    }

    /// A shape of `kind` whose leftover keywords are its rules and constraints.
    fn finish(&mut self, kind: Kind, mut constraints: Keywords) -> Shape {
        let rules = take(&mut constraints, |key| key.starts_with(RULE_PREFIX));
        let rule =
            |key: &String| self.custom.rules.get(key[RULE_PREFIX.len()..].parse::<usize>().ok()?);
        let mut shape = self.bare(kind);
        shape.checks.rules = rules.keys().filter_map(rule).cloned().collect();

        let mut nested = Value::Object(constraints);
        for_each_schema(&mut nested, &mut |schema| {
            if schema.as_object().is_some_and(|s| s.keys().any(|k| k.starts_with(RULE_PREFIX))) {
                self.mistakes.push(format!(
                    "`{}`: a rule inside a hand-written schema would never run; \
                     move it to the enclosing type",
                    self.owner
                ));
            }
        });
        Shape { constraints: keywords_of(&nested), ..shape }
    }
}

/// A schema that is met by what meets both of these. `first` is checked first.
fn both(first: &Value, second: Value) -> Value {
    let mut merged = keywords_of(first);
    match merged.get_mut("allOf") {
        Some(Value::Array(all)) => all.push(second),
        _ => drop(merged.insert("allOf".to_owned(), json!([second]))),
    }
    merged.into()
}

/// If each of a union's alternatives is one variant of an untagged enum, the fields that they share
/// because the enum is flattened.
fn untagged(keywords: &Keywords, alternatives: usize) -> Option<Vec<String>> {
    let variants = keywords.get("anyOf")?.as_array()?.len();
    let is_alone =
        COMPOSITION.iter().filter(|keyword| keywords.contains_key(**keyword)).count() == 1;
    let shared =
        keywords.get("properties").and_then(Value::as_object).into_iter().flat_map(Map::keys);
    (is_alone && variants == alternatives).then(|| shared.cloned().collect())
}

/// Whether a branch of its `anyOf` names a type, or has a title, as schemars gives each untagged variant.
fn names_variants(keywords: &Keywords) -> bool {
    let mut branches = keywords.get("anyOf").and_then(Value::as_array).into_iter().flatten();
    branches.any(|branch| branch.get("title").or(branch.get("$ref")).is_some())
}

/// The strings that `enum` or `const` lists, if it lists nothing else.
fn strings(keywords: &Keywords) -> Option<Vec<String>> {
    let values = match (keywords.get("const"), keywords.get("enum")) {
        (Some(only), None) => std::slice::from_ref(only),
        (None, Some(list)) => list.as_array()?,
        _ => return None,
    };
    values.iter().map(|value| value.as_str().map(str::to_owned)).collect()
}

/// The schema of the other values, if this one admits `null` among others.
fn without_null(keywords: &Keywords) -> Option<Keywords> {
    let mut inner = keywords.clone();
    if let Some(Value::Array(types)) = inner.get_mut("type") {
        types.remove(types.iter().position(|ty| ty == "null")?);
        inner["type"] = match types.as_slice() {
            [] => return None,
            [only] => only.clone(),
            several => several.into(),
        };
        if let Some(Value::Array(values)) = inner.get_mut("enum") {
            values.retain(|value| !value.is_null());
        }
        return Some(inner);
    }
    let branches = inner.shift_remove("anyOf")?;
    match branches.as_array()?.as_slice() {
        [some, none] if *none == json!({"type": "null"}) && !inner.contains_key("type") => {
            let mut some = keywords_of(some);
            if inner.keys().any(|key| some.contains_key(key)) {
                return None;
            }
            some.extend(inner);
            Some(some)
        }
        _ => None,
    }
}
