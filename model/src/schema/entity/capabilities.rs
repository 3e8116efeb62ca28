//! What callers may ask of an entity or a field, and how long its lists are.

use std::ops::BitOr;

use super::info::{Attribute, EntityInfo};

/// A set of the things that a caller can ask for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Capabilities(u16);

impl Capabilities {
    /// Nothing.
    pub const NONE: Self = Self(0);
    /// `select`, and with it relations.
    pub const SELECT: Self = Self(1);
    /// `where`.
    pub const WHERE: Self = Self(1 << 1);
    /// `orderBy`.
    pub const ORDER_BY: Self = Self(1 << 2);
    /// `take`. Without it, every list has its default length.
    pub const TAKE: Self = Self(1 << 3);
    /// `skip`.
    pub const SKIP: Self = Self(1 << 4);
    /// `after`, and the cursors to pass to it.
    pub const CURSOR: Self = Self(1 << 5);
    /// `total`, the number of rows on all pages.
    pub const TOTAL: Self = Self(1 << 6);
    /// `_count`, the number of rows in a relation.
    pub const COUNT: Self = Self(1 << 7);
    /// All of the above. A capability that a later release adds will not be in it.
    pub const ALL: Self = Self(0xFF);

    /// Both sets together. Unlike `|`, it works in a constant.
    #[must_use]
    pub const fn with(self, more: Self) -> Self {
        Self(self.0 | more.0)
    }

    /// This set less the other.
    #[must_use]
    pub const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// Whether all of `other` is in this set.
    pub const fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    pub(crate) const fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// Whether the argument of this name, such as `orderBy`, is switched on.
    pub fn accepts(self, argument: &str) -> bool {
        Self::ARGUMENTS.iter().any(|(name, needed)| *name == argument && self.contains(*needed))
    }

    pub(crate) const ARGUMENTS: [(&str, Self); 7] = [
        ("select", Self::SELECT),
        ("where", Self::WHERE),
        ("orderBy", Self::ORDER_BY),
        ("take", Self::TAKE),
        ("skip", Self::SKIP),
        ("after", Self::CURSOR),
        ("total", Self::TOTAL),
    ];

    /// What is left of this set for the rows of a relation.
    #[must_use]
    pub fn for_relation(self, relation: &Attribute) -> Self {
        if !relation.allows(Self::SELECT) {
            return Self::NONE;
        }
        let target = relation.target().map_or(Self::NONE, |target| target.settings.without);
        self.without(target | relation.settings.without | Self::TOTAL)
    }
}

impl BitOr for Capabilities {
    type Output = Self;

    fn bitor(self, more: Self) -> Self {
        self.with(more)
    }
}

/// The length of a list, as far as one place in a definition sets it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Paging {
    /// The length when the caller gives no `take`.
    pub default_take: Option<u32>,
    /// The greatest `take`.
    pub max_take: Option<u32>,
}

impl Paging {
    /// The default and the greatest `take`: from here, else from `entity`, else 20 and 100.
    pub fn takes(self, entity: &EntityInfo) -> (u32, u32) {
        let default = self.default_take.or(entity.settings.paging.default_take);
        let max = self.max_take.or(entity.settings.paging.max_take);
        let max = max.unwrap_or(default.unwrap_or(0).max(100));
        (default.unwrap_or(20).min(max), max)
    }
}
