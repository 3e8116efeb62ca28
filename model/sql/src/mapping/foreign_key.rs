//! Works out which columns a foreign key refers to.
//!
//! `references` decides first, then what the database declares, and else it is the target's key.

use rietveld_model::schema::entity::{Attribute, EntityInfo};

use super::equality::{End, Equality};
use super::names::{column_name, foreign_key_names, letters, similar_column, table_name};
use super::{find_column, find_table, fix};
use crate::catalog::{Catalog, DeclaredKey, Table, TableColumn, TableKind};
use crate::column::Column;

pub(crate) struct ForeignKey {
    pub(crate) holder: Vec<End>,
    pub(crate) referenced: Vec<End>,
    /// Whether a constraint keeps the referenced columns unique.
    pub(crate) refers_to_one: bool,
    /// Whether one keeps the holding columns unique.
    pub(crate) is_held_once: bool,
    /// The holding column as the target's field that it refers to, if it has exactly that field's value.
    /// A test of the field can then use the holding column's index.
    pub(crate) shortcut: Option<Box<Column>>,
    pub(crate) holds: Holds,
}

/// How sure it is that each value of a foreign key has its row.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Holds {
    /// The database declares it.
    Declared,
    /// It holds the target's key. A filter on that key counts on it, and nothing else does.
    Assumed,
    Unknown,
}

impl ForeignKey {
    pub(crate) fn has_columns_of(&self, other: &Self) -> bool {
        let ours = self.holder.iter().chain(&self.referenced);
        let theirs = other.holder.iter().chain(&other.referenced);
        ours.map(|end| &end.name).eq(theirs.map(|end| &end.name))
    }
}

/// What `#[entity(…)]` says of one foreign key.
#[derive(Clone, Copy)]
pub(super) struct Declaration<'a> {
    /// The entity with the relation.
    pub(super) owner: &'static EntityInfo,
    pub(super) holder_name: &'static str,
    pub(super) holder: &'a Table,
    /// What the default names start with.
    pub(super) stem: &'static str,
    /// Each with the word that sets it.
    pub(super) columns: (&'static [&'static str], &'static str),
    pub(super) references: (&'static [&'static str], &'static str),
    pub(super) target: &'static EntityInfo,
}

type Columns<'a> = Vec<&'a TableColumn>;

fn listed(columns: &[&TableColumn]) -> String {
    columns.iter().map(|column| column.name.as_str()).collect::<Vec<_>>().join(", ")
}

impl<'a> Declaration<'a> {
    pub(super) fn column_names(&self) -> Vec<String> {
        match self.columns.0 {
            [] => foreign_key_names(self.owner, self.stem, self.target, self.references.0),
            given => given.iter().map(|name| (*name).to_owned()).collect(),
        }
    }

    pub(super) fn resolve(
        &self,
        catalog: &'a Catalog,
        warnings: &mut Vec<String>,
    ) -> Result<ForeignKey, String> {
        let target_name = table_name(self.target);
        let target = find_table(catalog, target_name, "table")?;
        let (holding, referenced) = self.ends(self.holding(target)?, target, warnings)?;
        if holding.len() != referenced.len() {
            return Err(format!(
                "it refers to {} columns of `{target_name}` ({}), and {} are named",
                referenced.len(),
                listed(&referenced),
                holding.len()
            ));
        }
        let refers_to_one = target.is_unique(&referenced);
        if !refers_to_one && target.kind == TableKind::Table && !self.references.0.is_empty() {
            warnings.push(format!(
                "no constraint keeps `{target_name}({})` unique, and a fetch fails where two rows share a value; \
                 refer to a unique column, or if this one is unique anyway, mark the relation `#[entity(loose)]`",
                listed(&referenced)
            ));
        }
        let is_held_once = self.holder.is_unique(&holding);
        let is_declared = self
            .declared(&holding, target)
            .is_some_and(|(near, far)| near == holding && far == referenced);
        let is_to_key = referenced
            .iter()
            .all(|far| self.field_of(target, far).is_some_and(|field| field.settings.key));
        let holds = match (is_declared && target.kind == TableKind::Table, is_to_key) {
            (true, _) => Holds::Declared,
            (false, true) => Holds::Assumed,
            (false, false) => Holds::Unknown,
        };
        let mut key = ForeignKey {
            holder: Vec::new(),
            referenced: Vec::new(),
            refers_to_one,
            is_held_once,
            shortcut: None,
            holds,
        };
        for (near, far) in holding.iter().zip(&referenced) {
            let field = self.field_of(target, far);
            let equality = Equality::of(&near.ty, &far.ty, field.map(Attribute::kind));
            if equality.converts
                && self.holder.kind != TableKind::View
                && target.kind != TableKind::View
            {
                warnings.push(format!(
                    "`{}.{}` (`{}`) refers to `{target_name}.{}` (`{}`), so they are converted to be compared, \
                     which can take a scan; give them one type, or mark the relation `#[entity(loose)]`",
                    self.holder_name, near.name, near.declared, far.name, far.declared
                ));
            }
            // A column that no field shows may be a secret.
            let is_sensitive = field.is_none_or(Attribute::is_sensitive);
            let [holder, referenced] = equality.ends(near, far, is_sensitive);
            key.holder.push(holder);
            key.referenced.push(referenced);
            if let Some(field) = field.filter(|_| holding.len() == 1 && equality.is_exact) {
                let column =
                    Column::new((self.target, field), (self.holder_name, self.holder), near);
                key.shortcut = column.ok().map(|column| Box::new(column.allowing_null()));
            }
        }
        Ok(key)
    }

    fn field_of(&self, target: &Table, column: &TableColumn) -> Option<&'static Attribute> {
        let fields = self.target.attributes.iter().filter(|field| field.target().is_none());
        let mut fields =
            fields.filter(|field| target.column(&column_name(self.target, field)) == Some(column));
        fields.clone().find(|field| field.settings.key).or_else(|| fields.next())
    }

    fn holding(&self, target: &Table) -> Result<Columns<'a>, String> {
        let find = |name: &String| {
            self.holder.column(name).ok_or_else(|| {
                let mut declared =
                    self.holder.foreign_keys.iter().filter(|key| key.target == target.identity);
                let only = declared
                    .next()
                    .filter(|_| declared.next().is_none())
                    .map(|key| key.columns.join(", "));
                let similar = only.as_deref().or_else(|| similar_column(self.holder, name));
                let similar =
                    similar.or_else(|| similar_column(self.holder, &format!("{}_id", self.stem)));
                format!(
                    "no such column: {}.{name}; {}",
                    self.holder_name,
                    fix(self.columns.1, similar)
                )
            })
        };
        self.column_names().iter().map(find).collect()
    }

    /// The holding and the referenced columns, pair by pair.
    fn ends(
        &self,
        holding: Columns<'a>,
        target: &'a Table,
        warnings: &mut Vec<String>,
    ) -> Result<(Columns<'a>, Columns<'a>), String> {
        let target_name = table_name(self.target);
        let (references, setting) = self.references;
        let find = |name: &str| find_column(target_name, target, name, setting);
        let declared = self.declared(&holding, target);
        if !references.is_empty() {
            let referenced: Columns<'_> =
                references.iter().map(|name| find(name)).collect::<Result<_, _>>()?;
            if let Some((_, other)) =
                declared.filter(|(near, far)| *near == holding && *far != referenced)
            {
                warnings.push(format!(
                    "the database declares a foreign key to `{target_name}({})`, and `{setting}` names `{}`; remove `{setting}`",
                    listed(&other),
                    listed(&referenced)
                ));
            }
            return Ok((holding, referenced));
        }
        let key: Columns<'_> = self
            .target
            .key()
            .map(|key| find(&column_name(self.target, key)))
            .collect::<Result<_, _>>()?;
        match declared {
            Some((near, far)) if near.len() == holding.len() => Ok((near, far)),
            // The other columns of a wider foreign key, such as a tenant's id, are needed only where these
            // do not hold the whole key.
            Some((near, far)) if far[..holding.len()] == key => {
                Ok((near[..holding.len()].to_vec(), key))
            }
            Some(ends) => Ok(ends),
            None => {
                warnings.extend(self.doubt(&holding, &key, target));
                Ok((holding, key))
            }
        }
    }

    /// The declared foreign key with the fewest columns that has `holding` among them, which come first.
    fn declared(
        &self,
        holding: &[&'a TableColumn],
        target: &'a Table,
    ) -> Option<(Columns<'a>, Columns<'a>)> {
        // A view stands for the table behind it, whose primary key it may have renamed.
        let leads_there = |key: &&DeclaredKey| {
            key.target == target.identity
                || (target.kind != TableKind::Table && !key.is_to_primary_key)
        };
        let ends = self.holder.foreign_keys.iter().filter(leads_there).filter_map(|key| {
            let pairs = key.columns.iter().zip(&key.target_columns);
            let pairs = pairs.map(|(near, far)| self.holder.column(near).zip(target.column(far)));
            let mut pairs: Vec<_> = pairs.collect::<Option<_>>()?;
            pairs.sort_by_key(|(near, _)| {
                holding.iter().position(|column| column == near).unwrap_or(usize::MAX)
            });
            let (near, far): (Columns<'_>, Columns<'_>) = pairs.into_iter().unzip();
            near.starts_with(holding).then_some((near, far))
        });
        ends.min_by_key(|(near, _)| near.len())
    }

    /// A sign that columns with no declared foreign key to the target hold something other than its key.
    fn doubt(
        &self,
        holding: &[&TableColumn],
        key: &[&TableColumn],
        target: &Table,
    ) -> Option<String> {
        let target_name = table_name(self.target);
        let setting = self.references.1;
        let is_on = |table: &Table, declared: &DeclaredKey, columns: &[&TableColumn]| {
            declared
                .columns
                .iter()
                .map(|name| table.column(name))
                .eq(columns.iter().copied().map(Some))
        };
        let elsewhere = self.holder.foreign_keys.iter().find(|declared| {
            // Two tables can share one key, as a user and its profile do.
            let is_shared = |shared: &DeclaredKey| {
                shared.target == declared.target && is_on(target, shared, key)
            };
            is_on(self.holder, declared, holding)
                && (target.kind == TableKind::Table || !declared.is_to_primary_key)
                && !target.foreign_keys.iter().any(is_shared)
        });
        if elsewhere.is_some() {
            return Some(format!(
                "the database declares `{}({})` as a foreign key to another table than `{target_name}`; check the \
                 relation's type and `{}`, or confirm it with `#[entity({setting} = {:?})]`",
                self.holder_name,
                listed(holding),
                self.columns.1,
                listed(key)
            ));
        }
        let ([near], [far]) = (holding, key) else { return None };
        let is_named_after = |name: &str| letters(&near.name).ends_with(&letters(name));
        let mut unique = target.unique.iter().filter(|unique| unique.len() == 1).flatten();
        let other = unique.find(|name| is_named_after(name) && !is_named_after(&far.name))?;
        Some(format!(
            "`{}.{}` has no declared foreign key and is taken to hold `{target_name}.{}`, though it is named after \
             `{other}`; say which it holds with `#[entity({setting} = \"…\")]`",
            self.holder_name, near.name, far.name
        ))
    }
}
