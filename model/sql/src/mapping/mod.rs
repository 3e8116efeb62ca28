//! Sets entities against a database's catalog: a column for each field, and a link for each relation.
//!
//! What does not fit is kept as a fault of that field or relation. Only a fetch that touches it fails,
//! and [`verify`](crate::verify) reports them all.

mod equality;
mod foreign_key;
mod link;
mod names;

use std::collections::BTreeMap;

use rietveld_model::query::RetrieveError;
use rietveld_model::schema::entity::{Attribute, EntityInfo};

pub(crate) use self::equality::End;
pub(crate) use self::foreign_key::{ForeignKey, Holds};
pub(crate) use self::link::Link;
use self::names::{column_name, letters, similar_column};
pub(crate) use self::names::{short_type_name, table_name};
use crate::catalog::{Catalog, Table, TableColumn, TableKind, Wanted};
use crate::column::Column;
use crate::dialect::Dialect;
use crate::syntax::{Sql, quoted_table};

pub(crate) struct Mapping {
    pub(crate) dialect: Dialect,
    pub(crate) catalog: Catalog,
    /// By the entity's address.
    tables: BTreeMap<usize, (&'static EntityInfo, Result<EntityTable, Fault>)>,
}

/// An entity in its table.
pub(crate) struct EntityTable {
    pub(crate) entity: &'static EntityInfo,
    /// Quoted.
    pub(crate) name: String,
    pub(crate) kind: TableKind,
    /// Whether a constraint keeps the entity's key unique.
    pub(crate) has_unique_key: bool,
    pub(crate) has_conflict_clause: bool,
    /// The name of SQLite's own key, which tells rows apart whatever the entity's key is.
    pub(crate) rowid: Option<String>,
    /// By the attributes' indexes.
    pub(crate) attributes: Vec<Result<Storage, Fault>>,
    /// What works for the values that fit, and what is probably a mistake.
    pub(crate) warnings: Vec<String>,
}

pub(crate) enum Storage {
    Column(Box<Column>),
    Link(&'static EntityInfo, Link),
}

/// Why an entity, a field or a relation cannot be read at all.
pub(crate) struct Fault {
    pub(crate) message: String,
    /// Whether only the strict check refuses it, since a program has been able to start with it.
    pub(crate) is_warning: bool,
}

impl From<String> for Fault {
    fn from(message: String) -> Self {
        Self { message, is_warning: false }
    }
}

impl From<&Fault> for RetrieveError {
    fn from(fault: &Fault) -> Self {
        Self::new(fault.message.clone())
    }
}

/// These entities, and all that they lead to.
pub(crate) fn reachable(roots: Vec<&'static EntityInfo>) -> Vec<&'static EntityInfo> {
    let mut pending = std::collections::VecDeque::from(roots);
    let mut found = Vec::new();
    while let Some(entity) = pending.pop_front() {
        if !found.contains(&entity) {
            found.push(entity);
            pending.extend(entity.attributes.iter().filter_map(Attribute::target));
        }
    }
    found
}

pub(crate) fn wanted(entities: &[&'static EntityInfo]) -> Wanted {
    let mut wanted = Wanted::new();
    for entity in entities {
        let fields = entity.attributes.iter().filter(|field| field.target().is_none());
        let columns = fields.map(|field| (column_name(entity, field), field.kind()));
        wanted.entry(table_name(entity)).or_default().extend(columns);
        for pairs in entity.attributes.iter().filter_map(|relation| relation.settings.table) {
            wanted.entry(pairs).or_default();
        }
    }
    wanted
}

fn address(entity: &EntityInfo) -> usize {
    std::ptr::from_ref(entity).addr()
}

impl Mapping {
    pub(crate) fn new(
        dialect: Dialect,
        catalog: Catalog,
        entities: &[&'static EntityInfo],
    ) -> Self {
        let tables = entities
            .iter()
            .map(|&entity| (address(entity), (entity, EntityTable::new(&catalog, entity))));
        Self { dialect, tables: tables.collect(), catalog }
    }

    pub(crate) fn entities(&self) -> impl Iterator<Item = &'static EntityInfo> {
        self.tables.values().map(|(entity, _)| *entity)
    }

    pub(crate) fn has(&self, entity: &EntityInfo) -> bool {
        self.tables.contains_key(&address(entity))
    }

    pub(crate) fn table(&self, entity: &EntityInfo) -> Sql<&EntityTable> {
        let found = self.tables.get(&address(entity));
        let (_, table) =
            found.ok_or_else(|| RetrieveError::new(format!("`{}` is not mapped", entity.name)))?;
        Ok(table.as_ref()?)
    }
}

impl EntityTable {
    fn new(catalog: &Catalog, entity: &'static EntityInfo) -> Result<Self, Fault> {
        let name = table_name(entity);
        let table = find_table(catalog, name, "table")
            .map_err(|cause| format!("`{}`: {cause}", entity.name))?;
        let mut warnings = Vec::new();
        let mut attributes = Vec::new();
        for attribute in &entity.attributes {
            let place = format!("`{}.{}`", entity.name, attribute.settings.stem);
            let mut found = Vec::new();
            attributes.push(match attribute.target() {
                Some(target) => link::resolve(catalog, entity, attribute, &mut found)
                    .map(|link| Storage::Link(target, link))
                    .map_err(|cause| format!("{place}: {cause}").into()),
                None => find_column(name, table, &column_name(entity, attribute), "column")
                    .map_err(|cause| format!("{place}: {cause}").into())
                    .and_then(|column| Column::new((entity, attribute), (name, table), column))
                    .map(|column| Storage::Column(Box::new(column))),
            });
            if !attribute.settings.loose {
                warnings.extend(found.into_iter().map(|warning| format!("{place}: {warning}")));
                if let Some(Ok(Storage::Column(column))) = attributes.last() {
                    warnings.extend(column.warnings.iter().cloned());
                }
            }
        }
        let key: Option<Vec<&TableColumn>> =
            entity.key().map(|key| table.column(&column_name(entity, key))).collect();
        let has_unique_key = key.as_ref().is_some_and(|key| table.is_unique(key));
        let is_accepted = key.is_none() || entity.key().any(|key| key.settings.loose);
        if !has_unique_key && !is_accepted && table.kind == TableKind::Table {
            warnings.push(format!(
                "`{}`: no constraint of `{name}` keeps its key unique, and paging fails where two rows share one; \
                 mark the fields of a unique index `#[entity(key)]`, or if the key is unique anyway, `loose`",
                entity.name
            ));
        }
        Ok(Self {
            entity,
            name: quoted_table(name),
            kind: table.kind,
            has_unique_key,
            has_conflict_clause: table.has_conflict_clause,
            rowid: table.rowid.clone(),
            attributes,
            warnings,
        })
    }

    fn storage(&self, attribute: &Attribute) -> Sql<&Storage> {
        let storage =
            self.attributes.get(attribute.index).ok_or_else(|| self.misused(attribute))?;
        Ok(storage.as_ref()?)
    }

    fn misused(&self, attribute: &Attribute) -> RetrieveError {
        RetrieveError::new(format!("the query misuses `{}.{}`", self.entity.name, attribute.name))
    }

    pub(crate) fn column(&self, field: &Attribute) -> Sql<&Column> {
        match self.storage(field)? {
            Storage::Column(column) => Ok(column),
            Storage::Link(..) => Err(self.misused(field)),
        }
    }

    /// The entity at the other end of a relation, and how to get there.
    pub(crate) fn link(&self, relation: &Attribute) -> Sql<(&'static EntityInfo, &Link)> {
        match self.storage(relation)? {
            Storage::Link(target, link) => Ok((target, link)),
            Storage::Column(_) => Err(self.misused(relation)),
        }
    }
}

/// `setting` is the word of `#[entity(…)]` that names it.
fn find_table<'a>(catalog: &'a Catalog, name: &str, setting: &str) -> Result<&'a Table, String> {
    catalog.tables.get(name).ok_or_else(|| {
        format!(
            "no such table: {name}; {}",
            fix(setting, catalog.similar.get(name).map(String::as_str))
        )
    })
}

fn find_column<'a>(
    table_name: &str,
    table: &'a Table,
    name: &str,
    setting: &str,
) -> Result<&'a TableColumn, String> {
    table.column(name).ok_or_else(|| {
        let similar = similar_column(table, name);
        let is_other_case =
            setting == "column" && similar.is_some_and(|similar| letters(similar) == letters(name));
        let rule = if is_other_case {
            " For all columns at once, give the struct `column_case`."
        } else {
            ""
        };
        format!("no such column: {table_name}.{name}; {}{rule}", fix(setting, similar))
    })
}

fn fix(setting: &str, similar: Option<&str>) -> String {
    match similar {
        Some(name) => format!("did you mean `#[entity({setting} = {name:?})]`?"),
        None => format!("create it, or name the existing one with `#[entity({setting} = \"…\")]`"),
    }
}
