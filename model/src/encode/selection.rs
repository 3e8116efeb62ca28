//! What a protocol such as GraphQL selects from an output.

use serde_json::Value;

/// Which parts of a value to write, and under which names.
///
/// A selection passes through lists and nullables to the values inside them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Selection {
    /// The whole value, as it is.
    All,
    /// An object with these members, in this order.
    Members(Vec<Selected>),
    /// For a union: one selection for each variant.
    Variants(Vec<Selection>),
    /// For an enum: the string to write for each choice.
    Labels(Vec<String>),
    /// This, whatever the value is.
    Constant(Value),
}

/// One member of a selected object. Two members can come from one field.
#[derive(Clone, Debug, PartialEq)]
pub struct Selected {
    pub(super) key: String,
    pub(super) origin: Origin,
    pub(super) arguments: Option<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Origin {
    Field(String, Selection),
    Whole(Selection),
    Constant(Value),
    Group(Vec<Selected>),
}

impl Selected {
    fn new(key: impl Into<String>, origin: Origin) -> Self {
        Self { key: key.into(), origin, arguments: None }
    }

    /// The field `name`, written under `key`.
    pub fn field(key: impl Into<String>, name: impl Into<String>, selection: Selection) -> Self {
        Self::new(key, Origin::Field(name.into(), selection))
    }

    /// The value itself under `key`, which wraps it in an object.
    pub fn whole(key: impl Into<String>, selection: Selection) -> Self {
        Self::new(key, Origin::Whole(selection))
    }

    /// A fixed value under `key`.
    pub fn constant(key: impl Into<String>, value: impl Into<Value>) -> Self {
        Self::new(key, Origin::Constant(value.into()))
    }

    /// More members of the same entity, in an object under `key`.
    pub fn group(key: impl Into<String>, members: Vec<Selected>) -> Self {
        Self::new(key, Origin::Group(members))
    }

    /// Gives a relation or a count the call's [arguments](crate::query::RawRetrieve) at `index`.
    #[must_use]
    pub fn arguments(self, index: usize) -> Self {
        Self { arguments: Some(index), ..self }
    }

    fn depth(&self) -> usize {
        match &self.origin {
            Origin::Field(_, inner) => 1 + inner.depth(),
            Origin::Whole(inner) => inner.depth(),
            Origin::Constant(_) => 1,
            Origin::Group(members) => members.iter().map(Self::depth).max().unwrap_or(0),
        }
    }
}

impl Selection {
    /// Whether it can make an output much larger than it is: it repeats or renames a member.
    pub(super) fn has_aliases(&self) -> bool {
        match self {
            Self::Members(members) => has_aliases(members),
            Self::Variants(variants) => variants.iter().any(Self::has_aliases),
            Self::All | Self::Labels(_) | Self::Constant(_) => false,
        }
    }

    /// How many levels of fields it names: 1 for `{ id }`, and 2 for `{ author { name } }`.
    pub(super) fn depth(&self) -> usize {
        match self {
            Self::Members(members) => members.iter().map(Selected::depth).max().unwrap_or(0),
            Self::Variants(variants) => variants.iter().map(Self::depth).max().unwrap_or(0),
            Self::All | Self::Labels(_) | Self::Constant(_) => 0,
        }
    }
}

fn has_aliases(members: &[Selected]) -> bool {
    /// Room for the names that a protocol gives, such as `__typename`.
    const LONGEST_OWN_KEY: usize = 16;
    let count =
        |is: fn(&Origin) -> bool| members.iter().filter(|member| is(&member.origin)).count();
    count(|origin| matches!(origin, Origin::Constant(_))) > 1
        || count(|origin| matches!(origin, Origin::Whole(_) | Origin::Group(_))) > 1
        || members.iter().any(|Selected { key, origin, .. }| match origin {
            Origin::Field(name, inner) => key != name || inner.has_aliases(),
            Origin::Whole(inner) => key.len() > LONGEST_OWN_KEY || inner.has_aliases(),
            Origin::Constant(_) => key.len() > LONGEST_OWN_KEY,
            Origin::Group(inner) => has_aliases(inner),
        })
}

/// FNV-1a. It is part of a stored idempotency record, so no release may change what it gives.
struct StableHash(u64);

impl StableHash {
    /// No text has the byte that ends each part.
    fn add(&mut self, part: &str) {
        for byte in part.bytes().chain([0xFF]) {
            self.0 = (self.0 ^ u64::from(byte)).wrapping_mul(0x0100_0000_01B3);
        }
    }

    fn selection(&mut self, selection: &Selection) {
        match selection {
            Selection::All => self.add("all"),
            Selection::Members(members) => self.members(members),
            Selection::Variants(variants) => {
                variants.iter().for_each(|variant| self.selection(variant))
            }
            Selection::Labels(labels) => labels.iter().for_each(|label| self.add(label)),
            Selection::Constant(value) => self.add(&value.to_string()),
        }
        self.add("");
    }

    fn members(&mut self, members: &[Selected]) {
        for Selected { key, origin, .. } in members {
            self.add(key);
            match origin {
                Origin::Field(name, selection) => {
                    self.add(name);
                    self.selection(selection);
                }
                Origin::Whole(selection) => self.selection(selection),
                Origin::Constant(value) => self.add(&value.to_string()),
                Origin::Group(members) => self.members(members),
            }
        }
        self.add("");
    }
}

impl Selection {
    pub(super) fn stable_hash(&self) -> u64 {
        let mut hash = StableHash(0xCBF2_9CE4_8422_2325);
        hash.selection(self);
        hash.0
    }
}
