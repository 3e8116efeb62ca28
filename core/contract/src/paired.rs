//! Walks the old and the new version of a map side by side.

use std::collections::{BTreeMap, BTreeSet};

/// Each key of either map, with its values.
pub(crate) fn paired<'a, T>(
    old: &'a BTreeMap<String, T>,
    new: &'a BTreeMap<String, T>,
) -> impl Iterator<Item = (&'a str, Option<&'a T>, Option<&'a T>)> {
    let keys: BTreeSet<&String> = old.keys().chain(new.keys()).collect();
    keys.into_iter().map(|key| (&**key, old.get(key), new.get(key)))
}
