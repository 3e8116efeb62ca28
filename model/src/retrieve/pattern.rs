/// Text to find in a field. No character in it is a wildcard.
#[derive(Clone, Debug, PartialEq)]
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
}

impl Pattern {
    pub(crate) fn new(text: String, at_start: bool, at_end: bool, insensitive: bool) -> Self {
        Self { text, at_start, at_end, insensitive }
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
        let (classes, field): (Vec<_>, Vec<char>) =
            (self.classes().collect(), field.chars().collect());
        let Some(last) = field.len().checked_sub(classes.len()) else { return false };
        let starts = if self.at_end { last } else { 0 }..=if self.at_start { 0 } else { last };
        starts
            .into_iter()
            .any(|at| classes.iter().zip(&field[at..]).all(|(class, c)| class.contains(c)))
    }
}
