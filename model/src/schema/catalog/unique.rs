//! The keyword `uniqueItems`, in a time that no choice of items makes quadratic.
//!
//! `jsonschema` hashes a long list's items in a way that a caller can make collide: it leaves out
//! how lists nest, and rounds integers to floats.

use std::collections::HashMap;
use std::ops::Range;

use jsonschema::json::{Array, Json, JsonNumber, Node, Object};
use jsonschema::paths::Location;
use jsonschema::{Keyword, ValidationError};
use serde_json::{Map, Value};

use crate::schema::wording;

/// `jsonschema` compares this many items in pairs, with no hash.
const SHORT_LIST: usize = 15;

/// Items are first told apart by this many bytes of their canonical forms.
const FIRST_PREFIX: usize = 256;

struct UniqueItems {
    is_on: bool,
}

pub(super) fn keyword<'a, F: Json>(
    _: &'a Map<String, Value>,
    flag: &'a Value,
    _: Location,
) -> Result<Box<dyn for<'i> Keyword<'i, F>>, ValidationError<'a>> {
    Ok(Box::new(UniqueItems { is_on: *flag == true }))
}

impl<'i, F: Json> Keyword<'i, F> for UniqueItems {
    fn validate(&self, value: F::Node<'i>) -> Result<(), ValidationError<'i>> {
        if Keyword::<F>::is_valid(self, value) {
            Ok(())
        } else {
            Err(ValidationError::custom(wording::REPEATED_ITEM))
        }
    }

    fn is_valid(&self, value: F::Node<'i>) -> bool {
        let Some(list) = value.as_array().filter(|_| self.is_on) else { return true };
        if list.len() <= SHORT_LIST || list.elements().all(|item| item.is_string()) {
            return list.is_unique();
        }
        let integers = list.elements().map(|item| integer(&item.as_number()?));
        if let Some(mut integers) = integers.collect::<Option<Vec<i128>>>() {
            integers.sort_unstable();
            return integers.windows(2).all(|pair| pair[0] != pair[1]);
        }
        are_distinct::<F>(list.elements().collect())
    }
}

/// Compares ever longer prefixes of the items that still look alike. Reading each item whole would
/// read the innermost of nested sets once for each level.
fn are_distinct<F: Json>(mut alike: Vec<F::Node<'_>>) -> bool {
    let mut prefix = FIRST_PREFIX;
    while alike.len() > 1 {
        let mut bytes = Vec::new();
        let mut forms: Vec<(Range<usize>, bool)> = Vec::with_capacity(alike.len());
        for item in &alike {
            let start = bytes.len();
            let is_whole = write_canonical::<F>(item, &mut bytes, start + prefix);
            forms.push((start..bytes.len(), is_whole));
        }
        let mut counts: HashMap<&[u8], usize> = HashMap::with_capacity(forms.len());
        for (form, is_whole) in &forms {
            let count = counts.entry(&bytes[form.clone()]).or_default();
            *count += 1;
            if *is_whole && *count > 1 {
                return false;
            }
        }
        let mut forms = forms.into_iter();
        alike.retain(|_| {
            forms.next().is_some_and(|(form, is_whole)| !is_whole && counts[&bytes[form]] > 1)
        });
        prefix = prefix.saturating_mul(8);
    }
    true
}

/// Writes bytes that are the same for equal values, and start no other value's. It stops at `end`,
/// and returns whether it wrote all.
fn write_canonical<F: Json>(value: &F::Node<'_>, bytes: &mut Vec<u8>, end: usize) -> bool {
    if bytes.len() >= end {
        return false;
    }
    if let Some(list) = value.as_array() {
        write_tagged(bytes, b'[', list.len() as u64);
        return list.elements().all(|item| write_canonical::<F>(&item, bytes, end));
    }
    if let Some(object) = value.as_object() {
        let mut members: Vec<_> = object.members().collect();
        members.sort_unstable_by(|(left, _), (right, _)| left.as_ref().cmp(right.as_ref()));
        write_tagged(bytes, b'{', members.len() as u64);
        return members.iter().all(|(name, member)| {
            write_text(bytes, name.as_ref());
            write_canonical::<F>(member, bytes, end)
        });
    }
    if let Some(text) = value.as_string() {
        write_text(bytes, &text);
    } else if let Some(number) = value.as_number() {
        write_number(bytes, &number);
    } else {
        bytes.push(value.as_boolean().map_or(b'n', u8::from));
    }
    true
}

/// The number, if it is whole and its size fits in 64 bits. `1` and `1.0` are the same.
fn integer(number: &impl JsonNumber) -> Option<i128> {
    let exact = number.as_u64().map(i128::from).or_else(|| number.as_i64().map(i128::from));
    exact.or_else(|| {
        let float = number.as_f64()?;
        (float.fract() == 0.0 && float.abs() < u64::MAX as f64).then_some(float as i128)
    })
}

fn write_number(bytes: &mut Vec<u8>, number: &impl JsonNumber) {
    match integer(number) {
        Some(whole) => {
            write_tagged(bytes, if whole < 0 { b'-' } else { b'+' }, whole.unsigned_abs() as u64)
        }
        None => write_tagged(bytes, b'.', number.as_f64().unwrap_or(f64::NAN).to_bits()),
    }
}

fn write_text(bytes: &mut Vec<u8>, text: &str) {
    write_tagged(bytes, b'"', text.len() as u64);
    bytes.extend_from_slice(text.as_bytes());
}

fn write_tagged(bytes: &mut Vec<u8>, tag: u8, number: u64) {
    bytes.push(tag);
    bytes.extend_from_slice(&number.to_le_bytes());
}
