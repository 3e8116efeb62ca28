use std::any::Any;
use std::ops::BitOr;

use super::PageInfo;
use super::forward::received;
use super::rows::{Fetched, fetched};
use super::sheet::Sheet;
use crate::decode::InputLimits;
use crate::encode::Output;
use crate::entity::{Attribute, Entity, EntityInfo};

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

/// What one function lets its callers ask. `#[retrieve(…)]` in a definition makes it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RetrieveSpec {
    entity: fn() -> &'static EntityInfo,
    /// What is switched on, at every level.
    pub capabilities: Capabilities,
    /// The length of the function's own list.
    pub paging: Paging,
    /// Whether GraphQL serves the list as a Relay connection.
    pub connection: bool,
    pub(crate) fetched: for<'a> fn(&'a dyn Any) -> Option<Fetched<'a>>,
    pub(crate) received: fn(Sheet, PageInfo, bool) -> Box<dyn Output>,
    pub(crate) is_rows: fn(&crate::shape::TypeRef) -> bool,
}

impl RetrieveSpec {
    /// Everything switched on, for a function that returns `E`s.
    pub const fn of<E: Entity>() -> Self {
        Self {
            entity: E::info,
            capabilities: Capabilities::ALL,
            paging: Paging { default_take: None, max_take: None },
            connection: false,
            fetched: fetched::<E>,
            received: received::<E>,
            is_rows: crate::shape::TypeRef::is::<super::Rows<E>>,
        }
    }

    /// The entity that the function returns.
    pub fn entity(&self) -> &'static EntityInfo {
        (self.entity)()
    }

    /// Switches on only these.
    #[must_use]
    pub const fn only(self, capabilities: Capabilities) -> Self {
        Self { capabilities, ..self }
    }

    /// Sets the length of the list when the caller gives no `take`.
    #[must_use]
    pub const fn default_take(mut self, take: u32) -> Self {
        self.paging.default_take = Some(take);
        self
    }

    /// Sets the greatest `take`.
    #[must_use]
    pub const fn max_take(mut self, take: u32) -> Self {
        self.paging.max_take = Some(take);
        self
    }

    /// Serves the list as a Relay connection in GraphQL.
    #[must_use]
    pub const fn connection(self) -> Self {
        Self { connection: true, ..self }
    }
}

impl PartialEq for RetrieveSpec {
    fn eq(&self, other: &Self) -> bool {
        let terms = |spec: &Self| (spec.entity(), spec.capabilities, spec.paging, spec.connection);
        terms(self) == terms(other)
    }
}

/// How much one retrieve may ask.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// Levels of relations, reached by selecting, filtering or sorting.
    pub depth: usize,
    /// Rows on all levels together, if every list were full.
    pub rows: u64,
    /// Conditions and sort keys in all filters and orders together.
    pub filter_size: usize,
    /// Relations inside one another in one filter.
    pub filter_depth: usize,
    /// Problems to report.
    pub problems: usize,
    /// The form of its JSON or text.
    pub input: InputLimits,
}

impl Default for Limits {
    fn default() -> Self {
        let problems = crate::decode::Decoder::DEFAULT_MAX_PROBLEMS;
        Self {
            depth: usize::MAX,
            rows: 50_000,
            filter_size: 200,
            filter_depth: 4,
            problems,
            input: InputLimits::default(),
        }
    }
}
