//! Converts text from a path, a query string or flags by the schema of its place.
//!
//! Text that does not convert stays a string, for validation to report with all other problems.

use indexmap::IndexMap;
use jsonschema::json::SerdeJson;
use serde_json::{Map, Number, Value};

use super::parts;
use crate::Problem;
use crate::schema::catalog::PARSED_FORMATS;
use crate::schema::ready_formats::{PHONE_NUMBER, ReadyFormat, SEMANTIC_VERSION, TIME_ZONE};
use crate::schema::shape::{Catalog, Kind, Shape, ShapeId};

/// Paths come from callers, and converting recurses along them.
const DEEPEST: usize = 32;

/// On a filter's object of operators, the format of the text that they test. The operands cannot have that
/// format themselves, since `startsWith` takes only a part of such a text.
pub(crate) const FIELD_FORMAT: &str = "x-field-format";

/// The formats whose text can have a `+` and no space, each with the name of its filter.
const FORMATS_WITH_PLUS: [(&str, &str); 3] = [
    (PHONE_NUMBER.name, "PhoneNumber"),
    (SEMANTIC_VERSION.name, "SemanticVersion"),
    (TIME_ZONE.name, "TimeZone"),
];

/// The name of a format's filter, if a space in its text can only be the bare `+` of a query string.
pub(crate) fn filter_with_plus(format: &str) -> Option<&'static str> {
    FORMATS_WITH_PLUS.iter().find(|(known, _)| *known == format).map(|(_, name)| *name)
}

#[derive(Default)]
struct Tree<'a> {
    texts: Vec<&'a str>,
    branches: IndexMap<&'a str, Tree<'a>>,
}

/// The input that `body` and `texts` make together.
pub(super) fn merge(
    catalog: &Catalog,
    shape: ShapeId,
    body: Option<Value>,
    texts: &[(Vec<String>, String)],
    greatest_index: usize,
    problems: &mut Vec<Problem>,
) -> Value {
    let mut root = Tree::default();
    for (path, text) in texts {
        if path.len() > DEEPEST {
            problems
                .push(Problem::at(&path[..1], format!("nested more than {DEEPEST} levels deep")));
            continue;
        }
        let place = path.iter().fold(&mut root, |tree, key| tree.branches.entry(key).or_default());
        place.texts.push(text);
    }
    let mut conversion = Conversion { catalog, greatest_index, path: Vec::new(), problems };
    match (body, conversion.tree(&[shape], &root)) {
        (Some(Value::Object(mut body)), Value::Object(converted)) => {
            for (name, value) in converted {
                if body.get(&name).is_some_and(|other| *other != value) {
                    problems.push(Problem::at([&name], "given twice, with different values"));
                }
                body.insert(name, value);
            }
            Value::Object(body)
        }
        // Not an object, which validation will report.
        (Some(body), Value::Object(_)) => body,
        (Some(body), converted) => {
            if body != converted {
                problems.push(Problem::new("", "given twice, with different values"));
            }
            converted
        }
        (None, converted) => converted,
    }
}

/// Converts a part of an input that [`merge`] had no shape for, and so left as strings.
pub(super) fn convert(
    catalog: &Catalog,
    shape: ShapeId,
    value: &mut Value,
    problems: &mut Vec<Problem>,
) {
    /// `None` if any of it is no string, and so came as JSON.
    fn tree(value: &Value) -> Option<Tree<'_>> {
        let mut found = Tree::default();
        match value {
            Value::String(text) => found.texts.push(text),
            Value::Array(items) => {
                found.texts = items.iter().map(Value::as_str).collect::<Option<_>>()?
            }
            Value::Object(members) => {
                let branches =
                    members.iter().map(|(name, member)| Some((name.as_str(), tree(member)?)));
                found.branches = branches.collect::<Option<_>>()?;
            }
            Value::Null | Value::Bool(_) | Value::Number(_) => return None,
        }
        (!found.texts.is_empty() || !found.branches.is_empty()).then_some(found)
    }
    if let Some(tree) = tree(value) {
        // An index only orders the items, so a large one costs nothing.
        let mut conversion =
            Conversion { catalog, greatest_index: usize::MAX, path: Vec::new(), problems };
        *value = conversion.tree(&[shape], &tree);
    }
}

struct Conversion<'a> {
    catalog: &'a Catalog,
    greatest_index: usize,
    path: Vec<&'a str>,
    problems: &'a mut Vec<Problem>,
}

impl<'a> Conversion<'a> {
    /// Converts for a place that can have any of `shapes`, as a field of several variants can.
    fn tree(&mut self, shapes: &[ShapeId], tree: &Tree<'a>) -> Value {
        let catalog = self.catalog;
        let kinds: Vec<&Kind> = shapes
            .iter()
            .flat_map(|id| catalog.alternatives(*id))
            .map(|id| &catalog[id].kind)
            .collect();
        if tree.branches.is_empty() && !tree.texts.is_empty() {
            return self.texts(shapes, &kinds, &tree.texts);
        }
        if !tree.texts.is_empty() {
            self.problems.push(Problem::at(&self.path, "given both as a value and in parts"));
        }
        let indexed = tree.branches.iter().map(|(key, item)| Some((key.parse().ok()?, *key, item)));
        let indexed: Option<Vec<(usize, &str, &Tree)>> = indexed.collect();
        if let Some(mut items) = indexed.filter(|_| !items_at(&kinds, 0).is_empty()) {
            // An index only orders the items, so gaps allocate nothing.
            items.sort_by_key(|(index, ..)| *index);
            let limit = self.greatest_index;
            if let Some((index, ..)) = items.last().filter(|(index, ..)| *index > limit) {
                let message = format!("the index {index} is over the limit of {limit}");
                self.problems.push(Problem::at(&self.path, message));
            }
            let items = items.into_iter().enumerate();
            return items
                .map(|(at, (_, key, item))| self.below(key, &items_at(&kinds, at), item))
                .collect();
        }
        let operands_have_plus = shapes
            .iter()
            .any(|id| catalog[catalog.non_null(*id)].notes.get(FIELD_FORMAT).is_some());
        let mut members = Map::new();
        for (key, branch) in &tree.branches {
            let mut shapes: Vec<ShapeId> = Vec::new();
            let mut can_be_absent = true;
            for kind in self.tagged_as(&kinds, tree) {
                if let Kind::Object(object) = kind {
                    can_be_absent &=
                        object.field(key).is_some_and(|field| !field.required && !field.strict);
                    shapes.extend(object.member(key).filter(|shape| !shapes.contains(shape)));
                }
            }
            // A form sends an empty text for a field that was not filled in.
            let is_blank = branch.branches.is_empty()
                && branch.texts == [""]
                && !shapes.is_empty()
                && shapes.iter().all(|shape| self.has_no_empty_text(*shape));
            if is_blank && can_be_absent {
                let is_nullable = shapes.iter().any(|shape| catalog.admits_null(*shape));
                members.extend(is_nullable.then(|| ((*key).to_owned(), Value::Null)));
                continue;
            }
            let mut member = self.below(key, &shapes, branch);
            if operands_have_plus {
                restore_plus(&mut member);
            }
            members.insert((*key).to_owned(), member);
        }
        Value::Object(members)
    }

    /// Whether it is a number, a time or the like, of which an empty text can only mean none.
    fn has_no_empty_text(&self, id: ShapeId) -> bool {
        let shape = &self.catalog[self.catalog.non_null(id)];
        match &shape.kind {
            Kind::Boolean | Kind::Integer(_) | Kind::Number => true,
            Kind::Enum(choices) => choices.iter().all(|choice| !choice.value.is_empty()),
            Kind::String => format(shape)
                .is_some_and(|format| PARSED_FORMATS.contains(&format) || is_ready(format)),
            _ => shape.checks.is_decimal,
        }
    }

    /// The items of `1,2`, where none of them can have a comma.
    fn split<'t>(&self, kinds: &[&Kind], text: &'t str) -> Option<Vec<&'t str>> {
        let [Kind::List(list)] = kinds else { return None };
        let shape = &self.catalog[self.catalog.non_null(list.item)];
        let items: Vec<&str> =
            text.split(',').map(|item| if has_plus(shape) { item } else { item.trim() }).collect();
        let is_list = match &shape.kind {
            // `1,000` is a thousand to some.
            Kind::Integer(_) => !items.iter().any(|item| item.len() > 1 && item.starts_with('0')),
            Kind::Enum(choices) => !choices.iter().any(|choice| choice.value.contains(',')),
            Kind::String => format(shape)
                .is_some_and(|format| matches!(format, "uuid" | "date") || is_ready(format)),
            _ => false,
        };
        (is_list && items.len() > 1).then_some(items)
    }

    fn below(&mut self, key: &'a str, shapes: &[ShapeId], tree: &Tree<'a>) -> Value {
        self.path.push(key);
        let value = self.tree(shapes, tree);
        self.path.pop();
        value
    }

    /// The kinds whose tag the text does not contradict.
    fn tagged_as<'k>(&self, kinds: &[&'k Kind], tree: &Tree<'_>) -> Vec<&'k Kind> {
        let agrees = |kind: &&Kind| {
            let Kind::Object(object) = kind else { return false };
            object.fields.iter().all(|field| {
                let given = tree.branches.get(&*field.name).and_then(|tag| tag.texts.first());
                let tag = self.catalog[field.shape].kind.constant();
                tag.zip(given).is_none_or(|(tag, given)| tag.eq_ignore_ascii_case(given))
            })
        };
        kinds.iter().copied().filter(agrees).collect()
    }

    fn texts(&self, shapes: &[ShapeId], kinds: &[&Kind], texts: &[&str]) -> Value {
        let is_list = kinds.iter().any(|kind| matches!(kind, Kind::List(_) | Kind::Tuple(_)));
        let listed = || {
            texts
                .iter()
                .enumerate()
                .map(|(at, text)| self.text(&items_at(kinds, at), text))
                .collect()
        };
        match texts {
            [only] if let Some(items) = self.split(kinds, only) => {
                self.texts(shapes, kinds, &items)
            }
            [only] if is_list && !kinds.iter().any(|kind| kind.is_leaf()) => {
                // `["a"]` is one item of a list of strings, but a whole list of anything nested.
                let nested = !items_at(kinds, 0).iter().all(|item| self.catalog.is_scalar(*item))
                    || kinds.iter().any(|kind| !matches!(kind, Kind::List(_)));
                self.json(shapes, only).filter(|_| nested).unwrap_or_else(listed)
            }
            [only] => self.text(shapes, only),
            _ => listed(),
        }
    }

    fn text(&self, shapes: &[ShapeId], text: &str) -> Value {
        let catalog = self.catalog;
        if !shapes.iter().all(|shape| catalog.is_scalar(*shape))
            && let Some(value) = self.json(shapes, text)
        {
            return value;
        }
        let mut readings = Vec::new();
        for shape in shapes {
            self.add_readings(*shape, text, &mut readings);
        }
        // If every variant refuses the text, validation reports on the first.
        let accepted = match readings.len() {
            0 | 1 => None,
            _ => readings.iter().position(|(shape, value)| !refuses_string(shape, value)),
        };
        let converted = readings.into_iter().nth(accepted.unwrap_or(0)).map(|(_, value)| value);
        let nullable = || shapes.iter().any(|shape| catalog.non_null(*shape) != *shape);
        let converted = converted.or_else(|| scalar(&Kind::Null, text).filter(|_| nullable()));
        converted.unwrap_or_else(|| text.into())
    }

    /// Adds the value that `text` would be for each variant of a shape, in the variants' order.
    fn add_readings(&self, id: ShapeId, text: &str, readings: &mut Vec<(&'a Shape, Value)>) {
        let catalog = self.catalog;
        let shape = &catalog[catalog.non_null(id)];
        let value = match &shape.kind {
            // As a number it would lose digits.
            _ if shape.checks.is_decimal => Some(text.into()),
            Kind::Union(union) => {
                for variant in &union.variants {
                    self.add_readings(variant.shape, text, readings);
                }
                None
            }
            Kind::String if format(shape) == Some("date-time") => Some(with_plus(text).into()),
            _ if has_plus(shape) => Some(text.replace(' ', "+").into()),
            kind => scalar(kind, text),
        };
        readings.extend(value.map(|value| (shape, value)));
    }

    /// Structured values can be given as JSON text.
    fn json(&self, shapes: &[ShapeId], text: &str) -> Option<Value> {
        let value: Value = serde_json::from_str(text).ok()?;
        let fits = |shape: &ShapeId| self.catalog.distance::<SerdeJson>(*shape, &&value).is_some();
        shapes.iter().any(fits).then_some(value)
    }
}

/// Whether `value` is a string that the shape is known to refuse.
fn refuses_string(shape: &Shape, value: &Value) -> bool {
    let Some(text) = value.as_str() else { return false };
    let checks = &shape.checks;
    let is_number = scalar(&Kind::Number, text).is_some();
    if checks.is_decimal {
        return !is_number;
    }
    // Some of these formats have no validator, since serde's own parser checks them.
    if format(shape).is_some_and(|format| PARSED_FORMATS.contains(&format))
        && (is_number || text.is_empty() || scalar(&Kind::Boolean, text).is_some())
    {
        return true;
    }
    // A pattern that backtracks runs only in validation, where the whole input has one budget.
    !checks.backtracks && checks.leaf.as_ref().is_some_and(|leaf| !leaf.is_valid(value))
}

fn format(shape: &Shape) -> Option<&str> {
    shape.constraints.get("format").or(shape.notes.get("format"))?.as_str()
}

fn is_ready(format: &str) -> bool {
    ReadyFormat::named(format).is_some()
}

/// Whether its text can have a `+` and no space, so that a space is a bare `+` in a query string.
fn has_plus(shape: &Shape) -> bool {
    format(shape).and_then(filter_with_plus).is_some()
}

/// Turns each space of an operand, or of a list of operands, back into a `+`.
fn restore_plus(operand: &mut Value) {
    match operand {
        Value::String(text) => *text = text.replace(' ', "+"),
        Value::Array(items) => items.iter_mut().for_each(restore_plus),
        Value::Null | Value::Bool(_) | Value::Number(_) | Value::Object(_) => {}
    }
}

/// In a query string, the bare `+` of an offset arrives as a space.
fn with_plus(time: &str) -> String {
    match time.rsplit_once(' ') {
        Some((local, offset)) if local.contains(':') && offset.len() == "01:00".len() => {
            format!("{local}+{offset}")
        }
        _ => time.to_owned(),
    }
}

fn items_at(kinds: &[&Kind], index: usize) -> Vec<ShapeId> {
    let mut items = Vec::new();
    for kind in kinds {
        items.extend(parts::item(kind, index).filter(|item| !items.contains(item)));
    }
    items
}

pub(super) fn scalar(kind: &Kind, text: &str) -> Option<Value> {
    let integer = || text.trim().parse().ok().and_then(Number::from_i128).map(Value::Number);
    let float = || text.trim().parse().ok().and_then(Number::from_f64).map(Value::Number);
    let whole = || {
        let (digits, zeros) = text.trim().split_once('.')?;
        let is_whole = !zeros.is_empty() && zeros.bytes().all(|digit| digit == b'0');
        digits.parse().ok().and_then(Number::from_i128).filter(|_| is_whole).map(Value::Number)
    };
    match kind {
        Kind::String => Some(text.into()),
        Kind::Null => (text.is_empty() || text.eq_ignore_ascii_case("null")).then_some(Value::Null),
        // What a form sends for a checkbox that is ticked.
        Kind::Boolean if text == "on" => Some(true.into()),
        Kind::Boolean => text.trim().to_ascii_lowercase().parse::<bool>().ok().map(Value::Bool),
        Kind::Integer(_) => integer().or_else(whole).or_else(float),
        Kind::Number => integer().or_else(float),
        Kind::Enum(choices) => {
            let values = choices.iter().map(|choice| choice.value.as_str());
            let mut alike = values.clone().filter(|value| value.eq_ignore_ascii_case(text));
            let only = alike.next().filter(|_| alike.next().is_none());
            values.clone().find(|value| *value == text).or(only).map(Value::from)
        }
        _ => None,
    }
}
