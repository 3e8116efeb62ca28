//! Paths into JSON values, and the tests that look inside a list or an object.

use std::fmt;

use serde_json::Value;

use super::condition::Test;
use super::scalar::Scalar;
use crate::schema::entity::Attribute;

/// The way to one value inside a JSON value, which callers write as `address.lines[0]`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct JsonPath(Vec<JsonStep>);

/// One step of a [`JsonPath`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum JsonStep {
    /// To the member of an object with this key.
    Key(String),
    /// To the item of a list at this index, from 0.
    Index(u16),
}

pub(super) const LONGEST_PATH: usize = 500;

impl JsonPath {
    /// Its steps, from the outside in. With none, it leads to the whole value.
    pub fn steps(&self) -> &[JsonStep] {
        &self.0
    }

    pub(super) fn then(mut self, step: JsonStep) -> Self {
        self.0.push(step);
        self
    }

    /// Reads the paths of [RFC 9535](https://www.rfc-editor.org/rfc/rfc9535#name-singular-query) that
    /// lead to one value. The `$` at the start can be left out.
    pub(super) fn parse(text: &str) -> Option<Self> {
        if text.chars().count() > LONGEST_PATH {
            return None;
        }
        let whole = match text.strip_prefix('$') {
            Some(rest) if rest.is_empty() || rest.starts_with(['.', '[']) => rest.to_owned(),
            _ if text.starts_with('[') => text.to_owned(),
            _ => format!(".{text}"),
        };
        let mut rest = whole.as_str();
        let mut path = Self::default();
        while !rest.is_empty() {
            let (step, after) = read_step(rest)?;
            if matches!(&step, JsonStep::Key(key) if key.contains('\0')) {
                return None;
            }
            path.0.push(step);
            rest = after;
        }
        Some(path)
    }

    fn find<'a>(&self, value: &'a Value) -> Option<&'a Value> {
        self.0.iter().try_fold(value, |value, step| match step {
            JsonStep::Key(key) => value.get(key),
            JsonStep::Index(index) => value.get(usize::from(*index)),
        })
    }

    pub(super) fn weight(&self) -> usize {
        let key_length = |step: &JsonStep| match step {
            JsonStep::Key(key) => key.len(),
            JsonStep::Index(_) => 0,
        };
        self.0.iter().map(|step| size_of::<JsonStep>() + key_length(step)).sum()
    }
}

fn read_step(text: &str) -> Option<(JsonStep, &str)> {
    if let Some(rest) = text.strip_prefix('.') {
        let (key, rest) = rest.split_at(rest.find(['.', '[']).unwrap_or(rest.len()));
        // A wildcard or a quoted key would be taken for a plain key, and match nothing.
        let is_plain = !key.is_empty() && !key.contains(['*', '"', '\'', ']', ',']);
        return is_plain.then(|| (JsonStep::Key(key.to_owned()), rest));
    }
    let rest = text.strip_prefix('[')?;
    if rest.starts_with('"') {
        let mut strings = serde_json::Deserializer::from_str(rest).into_iter::<String>();
        let key = strings.next()?.ok()?;
        return Some((JsonStep::Key(key), rest.get(strings.byte_offset()..)?.strip_prefix(']')?));
    }
    if let Some(rest) = rest.strip_prefix('\'') {
        let (key, rest) = rest.split_once("']").filter(|(key, _)| !key.contains('\\'))?;
        return Some((JsonStep::Key(key.to_owned()), rest));
    }
    let (index, rest) = rest.split_once(']')?;
    Some((JsonStep::Index(index.parse().ok()?), rest))
}

/// As a caller can write it, with every key quoted: `$["address"]["lines"][0]`.
impl fmt::Display for JsonPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("$")?;
        self.0.iter().try_for_each(|step| match step {
            JsonStep::Key(key) => write!(f, "[{}]", Value::from(key.as_str())),
            JsonStep::Index(index) => write!(f, "[{index}]"),
        })
    }
}

impl Test {
    /// Whether it tests what is inside a list or an object, and not a plain value.
    pub(crate) fn looks_inside(&self) -> bool {
        matches!(self, Self::HasSome(_) | Self::HasEvery(_) | Self::HasPath(_) | Self::AtPath(..))
    }

    /// Decides a test that [looks inside](Self::looks_inside) a value of `field`.
    pub(crate) fn passes_inside(&self, field: &Attribute, value: &Value) -> bool {
        match self {
            Self::HasPath(path) => path.find(value).is_some_and(|found| !found.is_null()),
            Self::AtPath(path, test) => {
                path.find(value).is_some_and(|found| test.passes_json(found))
            }
            _ => {
                let kind = field.item_kind();
                self.passes_list(value, |item| Scalar::read(kind?, item))
            }
        }
    }

    fn passes_json(&self, value: &Value) -> bool {
        match (self, Scalar::of_json(value)) {
            (Self::Beyond(_, bound) | Self::AtOrBeyond(_, bound), Some(value)) => {
                value.has_json_type_of(bound) && self.passes(&value)
            }
            (_, Some(value)) => self.passes(&value),
            (_, None) => self.passes_list(value, Scalar::of_json),
        }
    }

    fn passes_list(&self, list: &Value, read: impl Fn(&Value) -> Option<Scalar>) -> bool {
        let Some(items) = list.as_array() else { return false };
        let items = Scalar::distinct(items.iter().filter_map(read).collect());
        let has = |wanted: &Scalar| items.binary_search_by(|item| item.compare(wanted)).is_ok();
        match self {
            Self::HasSome(wanted) => wanted.iter().any(has),
            Self::HasEvery(wanted) => wanted.iter().all(has),
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{JsonPath, JsonStep};

    #[test]
    fn a_path_is_read_in_each_way_that_people_write_it() {
        let steps = [JsonStep::Key("a b".into()), JsonStep::Index(2), JsonStep::Key("$c".into())];
        for text in ["a b[2].$c", "$.a b[2].$c", "['a b'][2][\"$c\"]", "$[\"a b\"][2]['$c']"] {
            assert_eq!(JsonPath::parse(text).unwrap().steps(), steps, "{text}");
        }
        for text in
            ["", "a.", "a..b", "a[*]", "a.*", "a[-1]", "a[1", "a,b", "[\"a\"", "a\0", "[1]b"]
        {
            assert_eq!(JsonPath::parse(text), None, "{text}");
        }
    }

    #[test]
    fn any_key_is_read_back_as_it_is_written() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let letters = ['a', '.', '"', '\'', '\\', '[', ']', '$', '\n', 'é'];
            let mut key = || (0..rng.usize(..5)).map(|_| letters[rng.usize(..10)]).collect();
            let path =
                JsonPath(vec![JsonStep::Key(key()), JsonStep::Index(7), JsonStep::Key(key())]);
            assert_eq!(JsonPath::parse(&path.to_string()), Some(path));
        }
    }
}
