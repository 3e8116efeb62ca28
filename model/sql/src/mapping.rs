//! Where entities are stored: the names that `#[entity(…)]` gives, and their defaults.

use rietveld_model::query::RetrieveError;
use rietveld_model::schema::entity::{Attribute, EntityInfo, Role};
use sea_query::{IntoTableRef, TableRef};

/// How the rows of a relation are found. Foreign keys refer to keys, column for column.
pub(crate) enum Link {
    /// These columns of the entity's table hold the target's key.
    Holds(Vec<String>),
    /// These columns of the target's table hold the entity's key.
    HeldBy(Vec<String>),
    Through {
        table: &'static str,
        from: Vec<String>,
        to: Vec<String>,
    },
}

pub(crate) fn table(entity: &EntityInfo) -> TableRef {
    named(table_name(entity))
}

pub(crate) fn table_name(entity: &EntityInfo) -> &'static str {
    entity.settings.table.unwrap_or(entity.settings.stem)
}

/// `orders`, or `shop.orders`.
pub(crate) fn named(table: &'static str) -> TableRef {
    table.split_once('.').map_or_else(|| table.into_table_ref(), IntoTableRef::into_table_ref)
}

pub(crate) fn column(field: &Attribute) -> &'static str {
    field.settings.columns.first().copied().unwrap_or(field.settings.stem)
}

/// The entity at the other end of a relation, and how to get there.
pub(crate) fn link(
    entity: &EntityInfo,
    relation: &Attribute,
) -> Result<(&'static EntityInfo, Link), RetrieveError> {
    let mistake = |cause: String| {
        RetrieveError::new(format!("`{}.{}`: {cause}", entity.name, relation.settings.stem))
    };
    let target = relation.target().ok_or_else(|| mistake("not a relation".to_owned()))?;
    if let Some(link) = own_link(entity, relation, target) {
        return link.map(|link| (target, link)).map_err(mistake);
    }
    let leads_back = |other: &&Attribute| {
        other.target().is_some_and(|back| back == entity)
            && relation.settings.inverse.is_none_or(|at| at == other.index)
    };
    let mut inverses = target
        .attributes
        .iter()
        .filter(leads_back)
        .filter_map(|other| own_link(target, other, entity));
    match (inverses.next().transpose().map_err(mistake)?, inverses.next()) {
        (Some(Link::Holds(columns)), None) => Ok((target, Link::HeldBy(columns))),
        (Some(Link::Through { table, from, to }), None) => {
            Ok((target, Link::Through { table, from: to, to: from }))
        }
        (Some(_), _) => Err(mistake(format!(
            "several relations of `{}` lead back; name one with `#[entity(inverse = …)]`",
            target.name
        ))),
        (None, _) => Err(mistake(format!(
            "no relation of `{}` holds the way back; give it one, or name a table with `#[entity(through = \"…\")]`",
            target.name
        ))),
    }
}

/// The link of a relation that is not merely the inverse of another.
fn own_link(
    entity: &EntityInfo,
    relation: &Attribute,
    target: &EntityInfo,
) -> Option<Result<Link, String>> {
    let settings = &relation.settings;
    match (relation.role, settings.table) {
        _ if settings.inverse.is_some() => None,
        (Role::One(_), _) => {
            Some(foreign_key(settings.columns, settings.stem, target).map(Link::Holds))
        }
        (_, Some(table)) => {
            Some(foreign_key(settings.columns, entity.settings.stem, entity).and_then(|from| {
                let to = foreign_key(settings.target_columns, target.settings.stem, target)?;
                if from == to {
                    Err("name the table's columns with `from` and `to`".to_owned())
                } else {
                    Ok(Link::Through { table, from, to })
                }
            }))
        }
        _ => None,
    }
}

fn foreign_key(given: &[&str], stem: &str, of: &EntityInfo) -> Result<Vec<String>, String> {
    match (given.len(), of.key().count()) {
        (0, _) => Ok(of.key().map(|key| format!("{stem}_{}", column(key))).collect()),
        (named, needed) if named == needed => {
            Ok(given.iter().map(|name| (*name).to_owned()).collect())
        }
        (named, needed) => {
            Err(format!("the key of `{}` has {needed} columns, and {named} are named", of.name))
        }
    }
}
