//! A search for text, which every store answers alike.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, OnceLock};

/// Text to find in a field. No character in it is a wildcard.
#[derive(Clone)]
#[non_exhaustive]
pub struct Pattern {
    /// The text.
    pub text: String,
    /// Whether it has to stand at the start of the field.
    pub at_start: bool,
    /// Whether it has to stand at the end.
    pub at_end: bool,
    /// Whether a letter also matches its other case.
    pub insensitive: bool,
    /// Made at the first search in any letter case.
    search: OnceLock<Arc<Search>>,
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        (&self.text, self.at_start, self.at_end, self.insensitive)
            == (&other.text, other.at_start, other.at_end, other.insensitive)
    }
}

impl fmt::Debug for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pattern")
            .field("text", &self.text)
            .field("at_start", &self.at_start)
            .field("at_end", &self.at_end)
            .field("insensitive", &self.insensitive)
            .finish()
    }
}

impl Pattern {
    pub(crate) fn new(text: String, at_start: bool, at_end: bool, insensitive: bool) -> Self {
        Self { text, at_start, at_end, insensitive, search: OnceLock::new() }
    }

    /// Roughly the memory that it takes, with its search.
    pub(crate) fn weight(&self) -> usize {
        self.text.len() * if self.insensitive { 64 } else { 1 }
    }

    /// For each character of the text, the characters that match it.
    ///
    /// Stores match by these sets and not by their own `lower()`, which differs between them.
    pub fn classes(&self) -> impl Iterator<Item = Vec<char>> {
        fn single(mut mapped: impl Iterator<Item = char>) -> Option<char> {
            mapped.next().filter(|_| mapped.next().is_none())
        }
        self.text.chars().map(|c| {
            let mut class = vec![c];
            if self.insensitive {
                let upper = single(c.to_uppercase());
                // By way of the capital, so that a final `ς` finds `σ`.
                let lower = single(upper.unwrap_or(c).to_lowercase());
                class.extend([upper, lower, single(c.to_lowercase())].into_iter().flatten());
                class.extend(class.contains(&'σ').then_some('ς'));
                class.sort_unstable();
                class.dedup();
            }
            class
        })
    }

    /// Whether a field's text has it.
    pub fn matches(&self, field: &str) -> bool {
        if !self.insensitive {
            return match (self.at_start, self.at_end) {
                (true, true) => field == self.text,
                (true, false) => field.starts_with(&self.text),
                (false, true) => field.ends_with(&self.text),
                (false, false) => field.contains(&self.text),
            };
        }
        let search = self.search.get_or_init(|| Arc::new(Search::new(self)));
        // The fields are public, so a copy can have been changed since.
        if search.text == self.text {
            search.finds(field, self.at_start, self.at_end)
        } else {
            Search::new(self).finds(field, self.at_start, self.at_end)
        }
    }
}

/// The shift-and algorithm, which reads each character of a field once. Trying the pattern at each
/// place would take the product of the two lengths, and a caller chooses one of them.
struct Search {
    text: String,
    length: usize,
    /// For each character, a bit for each place of the pattern that it matches.
    places: BTreeMap<char, Vec<u64>>,
}

impl Search {
    fn new(pattern: &Pattern) -> Self {
        let length = pattern.text.chars().count();
        let mut places = BTreeMap::new();
        for (place, class) in pattern.classes().enumerate() {
            for character in class {
                let bits = places.entry(character).or_insert_with(|| vec![0; length.div_ceil(64)]);
                bits[place / 64] |= 1 << (place % 64);
            }
        }
        Self { text: pattern.text.clone(), length, places }
    }

    fn finds(&self, field: &str, at_start: bool, at_end: bool) -> bool {
        let Some(last) = self.length.checked_sub(1) else {
            return field.is_empty() || !(at_start && at_end);
        };
        // Bit `n` is set while the last characters read are the pattern's first `n + 1`.
        let mut matched = vec![0_u64; self.length.div_ceil(64)];
        let is_whole = |matched: &[u64]| matched[last / 64] >> (last % 64) & 1 == 1;
        for (index, character) in field.chars().enumerate() {
            if at_start && index > last {
                return false;
            }
            match self.places.get(&character) {
                Some(places) => {
                    let mut carry = u64::from(index == 0 || !at_start);
                    for (word, places) in matched.iter_mut().zip(places) {
                        let shifted = *word << 1 | carry;
                        carry = *word >> 63;
                        *word = shifted & places;
                    }
                }
                None => matched.fill(0),
            }
            if !at_end && is_whole(&matched) {
                return true;
            }
        }
        is_whole(&matched)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_search_in_any_case_finds_what_one_in_lower_case_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut found = 0;
        for round in 0..3000 {
            let letter = |rng: &mut fastrand::Rng| ['a', 'A', 'a', 'é', 'É', 'b'][rng.usize(..6)];
            let length = if round % 3 == 0 { 200 } else { 6 };
            let field: String = (0..rng.usize(..length)).map(|_| letter(&mut rng)).collect();
            let piece = field.chars().skip(rng.usize(..3)).take(rng.usize(..length + 1));
            let mut text = piece.collect::<String>().to_uppercase();
            if rng.u8(..4) == 0 {
                text.push(letter(&mut rng));
            }
            let at_start = rng.bool();
            let at_end = rng.bool();
            let exact = super::Pattern::new(text.to_lowercase(), at_start, at_end, false);
            let expected = exact.matches(&field.to_lowercase());
            let pattern = super::Pattern::new(text, at_start, at_end, true);
            assert_eq!(pattern.matches(&field), expected, "{pattern:?} in {field:?}");
            found += usize::from(expected);
        }
        assert!((500..2500).contains(&found), "{found}");
    }
}
