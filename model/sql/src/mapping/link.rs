//! Works out how the rows of a relation are found: by a foreign key at either end, or through a table of pairs.

use rietveld_model::schema::entity::{Attribute, EntityInfo, Role};

use super::equality::End;
use super::find_table;
use super::foreign_key::{Declaration, ForeignKey, Holds};
use super::names::table_name;
use crate::catalog::{Catalog, TableKind};
use crate::syntax::quoted_table;

pub(crate) enum Link {
    /// The entity's table holds the foreign key.
    Holds(ForeignKey),
    /// The target's table holds it.
    HeldBy(ForeignKey),
    /// A table of pairs has one foreign key to the entity, and one to the target.
    Through { table: String, from: ForeignKey, to: ForeignKey },
}

impl Link {
    /// The columns of the entity's own table.
    pub(crate) fn near(&self) -> &[End] {
        match self {
            Self::Holds(key) => &key.holder,
            Self::HeldBy(key) | Self::Through { from: key, .. } => &key.referenced,
        }
    }

    /// The columns that its foreign key refers to. For a table of pairs, it is the one to the target.
    pub(crate) fn referenced(&self) -> &[End] {
        let (Self::Holds(key) | Self::HeldBy(key) | Self::Through { to: key, .. }) = self;
        &key.referenced
    }

    /// Whether each row of the entity with a foreign key has its target.
    pub(crate) fn holds(&self) -> Holds {
        if let Self::Holds(key) = self { key.holds } else { Holds::Unknown }
    }

    /// Whether a join along it is sure to leave the number of rows as it is.
    pub(crate) fn is_joinable(&self) -> bool {
        matches!(self, Self::Holds(key) if key.refers_to_one)
    }
}

/// A relation that says how it is stored has its own warnings. Its inverse does not repeat them.
pub(super) fn resolve(
    catalog: &Catalog,
    entity: &'static EntityInfo,
    relation: &Attribute,
    warnings: &mut Vec<String>,
) -> Result<Link, String> {
    let target = relation.target().ok_or("not a relation")?;
    if says_how_it_is_stored(relation) {
        return own_link(catalog, entity, relation, target, warnings);
    }
    let leads_back = |other: &&Attribute| {
        other.target().is_some_and(|back| back == entity)
            && relation.settings.inverse.is_none_or(|at| at == other.index)
            && says_how_it_is_stored(other)
    };
    let mut inverses = target.attributes.iter().filter(leads_back);
    let inverse = inverses.next().ok_or_else(|| {
        format!(
            "no relation of `{}` holds the way back; give it one, or name a table with `#[entity(through = \"…\")]`",
            target.name
        )
    })?;
    if inverses.next().is_some() {
        return Err(format!(
            "several relations of `{}` lead back; name one with `#[entity(inverse = …)]`",
            target.name
        ));
    }
    let link = own_link(catalog, target, inverse, entity, &mut Vec::new()).map_err(|cause| {
        format!("it follows `{}.{}`: {cause}", target.name, inverse.settings.stem)
    })?;
    Ok(match link {
        Link::Holds(key) | Link::HeldBy(key) => {
            let holder = table_name(target);
            let is_table =
                catalog.tables.get(holder).is_some_and(|table| table.kind == TableKind::Table);
            if matches!(relation.role, Role::One(_)) && is_table && !key.is_held_once {
                warnings.push(format!(
                    "several rows of `{holder}` can refer to one `{}`, and only the first is returned; make it a \
                     `Related<Vec<…>>`, or if there is only ever one, mark it `#[entity(loose)]`",
                    entity.name
                ));
            }
            Link::HeldBy(key)
        }
        Link::Through { table, from, to } => Link::Through { table, from: to, to: from },
    })
}

fn says_how_it_is_stored(relation: &Attribute) -> bool {
    relation.settings.inverse.is_none()
        && (matches!(relation.role, Role::One(_)) || relation.settings.table.is_some())
}

fn own_link(
    catalog: &Catalog,
    entity: &'static EntityInfo,
    relation: &Attribute,
    target: &'static EntityInfo,
    warnings: &mut Vec<String>,
) -> Result<Link, String> {
    let settings = &relation.settings;
    let holder_name = settings.table.unwrap_or(table_name(entity));
    let holder = find_table(
        catalog,
        holder_name,
        if settings.table.is_some() { "through" } else { "table" },
    )?;
    let direct = Declaration {
        owner: entity,
        holder_name,
        holder,
        stem: settings.stem,
        columns: (settings.columns, "column"),
        references: (settings.references, "references"),
        target,
    };
    if settings.table.is_none() {
        return direct.resolve(catalog, warnings).map(Link::Holds);
    }
    let from = Declaration {
        stem: entity.settings.stem,
        columns: (settings.columns, "from"),
        references: (settings.from_references, "from_references"),
        target: entity,
        ..direct
    };
    let to = Declaration {
        stem: target.settings.stem,
        columns: (settings.target_columns, "to"),
        ..direct
    };
    if from.column_names() == to.column_names() {
        return Err("name the table's columns with `from` and `to`".to_owned());
    }
    Ok(Link::Through {
        table: quoted_table(holder_name),
        from: from.resolve(catalog, warnings)?,
        to: to.resolve(catalog, warnings)?,
    })
}
