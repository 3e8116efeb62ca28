//! What a caller asked, before policies.

use super::backward::Backward;
use super::condition::{Condition, Sort};
use crate::schema::entity::{Attribute, EntityInfo};

/// One level of a retrieve.
pub(crate) struct Request {
    pub(crate) entity: &'static EntityInfo,
    pub(crate) filter: Condition,
    /// `None` where the order is not ours to choose.
    pub(crate) order: Option<Vec<Sort>>,
    pub(crate) skip: u64,
    pub(crate) take: Option<u64>,
    /// The cursor, and the pointer at which to report it.
    pub(crate) after: Option<(String, String)>,
    /// Set if `take` counts from the end of the list, or back from a cursor.
    pub(crate) backward: Option<Backward>,
    pub(crate) cursors: bool,
    pub(crate) total: bool,
    /// `None` for the default selection.
    pub(crate) members: Option<Vec<Member<Request, Condition>>>,
}

/// One thing that is selected. `R` is what is asked of a relation, and `C` of a count.
#[derive(Clone, Debug)]
pub(crate) enum Member<R, C> {
    Value(&'static Attribute),
    Related(&'static Attribute, R),
    Count(&'static Attribute, C),
    Cursor,
    HasNext,
    Group(&'static str, Vec<Self>),
}

/// A selection that is known when a plan is made. Its arguments come with each call.
#[derive(Clone, Debug)]
pub(crate) struct Projection {
    /// An index into the call's arguments.
    pub(crate) arguments: Option<usize>,
    pub(crate) members: Vec<Member<Projection, Option<usize>>>,
}

/// A place in an output where an entity stands, other than at the end of a relation.
#[derive(Clone, Debug)]
pub(crate) struct EntityPosition {
    pub(crate) entity: &'static EntityInfo,
    /// `None` for whatever the function returns there.
    pub(crate) projection: Option<Projection>,
    /// Whether it is the output itself, or an item of it.
    pub(crate) is_root: bool,
}

impl Request {
    /// Every row as it stands, with the default selection.
    pub(crate) fn plain(entity: &'static EntityInfo) -> Self {
        Self {
            entity,
            filter: Condition::TRUE,
            order: None,
            skip: 0,
            take: None,
            after: None,
            backward: None,
            cursors: false,
            total: false,
            members: None,
        }
    }

    pub(crate) fn forget_cursors(&mut self) {
        self.after = None;
        let mut pending: Vec<_> = self.members.iter_mut().flatten().collect();
        while let Some(member) = pending.pop() {
            match member {
                Member::Group(_, inner) => pending.extend(inner),
                Member::Related(_, inner) => inner.forget_cursors(),
                _ => {}
            }
        }
    }

    /// Levels of entities, reached by selecting, filtering or sorting.
    pub(crate) fn depth(&self) -> usize {
        let sorts = self.order.iter().flatten().map(|sort| sort.term.depth());
        let below = self.leaves().into_iter().map(|member| match member {
            Member::Related(_, inner) => inner.depth(),
            Member::Count(_, filter) => 1 + filter.depth(),
            _ => 0,
        });
        1 + sorts.chain(below).fold(self.filter.depth(), usize::max)
    }

    /// The rows on all levels if every list were full. A count counts as one.
    pub(crate) fn rows(&self) -> u64 {
        let below = self.leaves().into_iter().map(|member| match member {
            Member::Related(_, inner) => inner.rows(),
            Member::Count(..) => 1,
            _ => 0,
        });
        below.fold(1, u64::saturating_add).saturating_mul(self.take.unwrap_or(1))
    }

    fn leaves(&self) -> Vec<&Member<Request, Condition>> {
        let mut pending: Vec<_> = self.members.iter().flatten().collect();
        let mut leaves = Vec::new();
        while let Some(member) = pending.pop() {
            match member {
                Member::Group(_, inner) => pending.extend(inner),
                leaf => leaves.push(leaf),
            }
        }
        leaves
    }
}
