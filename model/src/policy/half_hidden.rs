//! Finds a relation whose rules cover one end and not the other. Both ends tell the same fact.

use std::fmt;

use crate::schema::entity::{Attribute, EntityInfo, Role};

/// A relation that a caller followed, though the rules hide the way back.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HalfHiddenRelation {
    pub(super) entity: &'static EntityInfo,
    pub(super) open: &'static Attribute,
    pub(super) hidden: &'static Attribute,
}

impl fmt::Display for HalfHiddenRelation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let target = self.open.target().map_or("", |target| target.name);
        write!(
            f,
            "the rules hide `{target}.{}`, but cover `{}.{}`, which tells the same; hide both \
             ends of the relation, or cover both",
            self.hidden.name, self.entity.name, self.open.name
        )
    }
}

/// The relation of the target that is the way back, if it has just one.
pub(super) fn inverse(
    entity: &'static EntityInfo,
    relation: &'static Attribute,
) -> Option<&'static Attribute> {
    let target = relation.target()?;
    if let Some(named) = relation.settings.inverse {
        return target.attributes.get(named);
    }
    let holds_link = |end: &Attribute| {
        end.settings.inverse.is_none()
            && (matches!(end.role, Role::One(_)) || end.settings.table.is_some())
    };
    let mut ends = target.attributes.iter().filter(|end| {
        *end != relation
            && end.target() == Some(entity)
            && match end.settings.inverse {
                Some(named) => named == relation.index,
                None => {
                    holds_link(end) != holds_link(relation)
                        || (end.settings.table.is_some()
                            && end.settings.table == relation.settings.table)
                }
            }
    });
    ends.next().filter(|_| ends.next().is_none())
}
