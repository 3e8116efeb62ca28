//! The state of one statement while it is written: its aliases, its values, and the tables that it reads.

use std::fmt::{Display, Write};

use rietveld_model::schema::entity::{Attribute, EntityInfo};

use crate::column::TextOrder;
use crate::connection::Statement;
use crate::dialect::Dialect;
use crate::exists::Reach;
use crate::mapping::{End, EntityTable, Link, Mapping};
use crate::parameter::{Parameter, Parameters};
use crate::syntax::{Select, Sql, all, column_of, equals};

/// What a fetch writes its statements for.
#[derive(Clone, Copy)]
pub(crate) struct Target<'m> {
    pub(crate) mapping: &'m Mapping,
    pub(crate) order: TextOrder,
}

/// One use of an entity's table in a statement.
#[derive(Clone)]
pub(crate) struct Source<'m> {
    pub(crate) table: &'m EntityTable,
    pub(crate) alias: String,
    pub(crate) reach: Reach,
}

impl Source<'_> {
    /// `name` is quoted.
    pub(crate) fn column(&self, name: &str) -> String {
        column_of(&self.alias, name)
    }

    /// The table with its alias, for `FROM` or a join.
    pub(crate) fn named(&self) -> String {
        [self.table.name.as_str(), " AS ", &self.alias].concat()
    }

    pub(crate) fn select(&self) -> Select {
        Select::from(self.named())
    }

    pub(crate) fn key(&self) -> Sql<Vec<String>> {
        self.table.entity.key().map(|key| Ok(self.column(&self.table.column(key)?.name))).collect()
    }
}

/// One end of a foreign key, as it is compared with the other.
pub(crate) fn compared(alias: &str, ends: &[End]) -> Vec<String> {
    ends.iter().map(|end| end.compared.apply(&column_of(alias, &end.name))).collect()
}

pub(crate) fn equal(left: &[String], right: &[String]) -> String {
    all(left.iter().zip(right).map(|(left, right)| equals(left, right)))
}

/// A to-one relation that is joined in with no condition of its own.
pub(crate) struct Joined<'m> {
    pub(crate) from: String,
    pub(crate) relation: &'static Attribute,
    pub(crate) target: Source<'m>,
}

pub(crate) struct Writer<'m> {
    mapping: &'m Mapping,
    pub(crate) dialect: Dialect,
    pub(crate) order: TextOrder,
    pub(crate) parameters: Parameters,
    aliases: usize,
    /// The joins of the order, which a term uses in place of a subquery.
    pub(crate) joined: Vec<Joined<'m>>,
    /// Whether the statement reads or compares a sensitive field.
    pub(crate) is_sensitive: bool,
    /// Whether the best plan depends on a bound value.
    pub(crate) depends_on_values: bool,
}

impl<'m> Writer<'m> {
    pub(crate) fn new(Target { mapping, order }: Target<'m>) -> Self {
        Self {
            mapping,
            dialect: mapping.dialect,
            order,
            parameters: Parameters::default(),
            aliases: 0,
            joined: Vec::new(),
            is_sensitive: false,
            depends_on_values: false,
        }
    }

    pub(crate) fn finish(self, statement: &impl Display) -> Statement {
        const USUAL_LENGTH: usize = 768;
        let mut draft = String::with_capacity(USUAL_LENGTH);
        // Writing to a `String` cannot fail.
        let _ = write!(draft, "{statement}");
        let (sql, values) = self.parameters.finish(self.dialect, &draft);
        Statement { sql, values, is_sensitive: self.is_sensitive }
    }

    pub(crate) fn alias(&mut self) -> String {
        self.aliases += 1;
        format!("t{}", self.aliases)
    }

    /// A bound number of rows.
    pub(crate) fn count(&mut self, rows: u64) -> String {
        let placeholder =
            self.parameters.bind(Parameter::Integer(rows.try_into().unwrap_or(i64::MAX)));
        match self.dialect {
            // SQLite would plan the statement anew for every call if a limit were a bare parameter.
            Dialect::Sqlite => format!("{placeholder} + 0"),
            Dialect::Postgres => placeholder,
        }
    }

    /// `LIMIT` and `OFFSET`.
    pub(crate) fn paging(&mut self, limit: Option<String>, skip: u64) -> String {
        let limit = limit.unwrap_or_else(|| i64::MAX.to_string());
        match skip {
            0 => format!(" LIMIT {limit}"),
            _ => format!(" LIMIT {limit} OFFSET {}", self.count(skip)),
        }
    }

    pub(crate) fn table(&self, entity: &EntityInfo) -> Sql<&'m EntityTable> {
        self.mapping.table(entity)
    }

    pub(crate) fn source(&mut self, entity: &EntityInfo, reach: Reach) -> Sql<Source<'m>> {
        Ok(Source { table: self.table(entity)?, alias: self.alias(), reach })
    }

    pub(crate) fn joined(&self, of: &Source<'_>, relation: &Attribute) -> Option<Source<'m>> {
        let found =
            self.joined.iter().find(|join| join.from == of.alias && join.relation == relation);
        found.map(|join| join.target.clone())
    }

    /// The rows of a relation, and the condition under which they belong to one row of `of`.
    pub(crate) fn related(
        &mut self,
        of: &Source<'m>,
        relation: &Attribute,
    ) -> Sql<(Source<'m>, String)> {
        let (target, link) = of.table.link(relation)?;
        let target = self.source(target, of.reach.across(link))?;
        let belongs = self.belongs(&target, link, &compared(&of.alias, link.near()));
        Ok((target, belongs))
    }

    /// Whether a row of `target` is at the far end of a link from the values `near`.
    pub(crate) fn belongs(&mut self, target: &Source<'_>, link: &Link, near: &[String]) -> String {
        match link {
            Link::Holds(key) => equal(&compared(&target.alias, &key.referenced), near),
            Link::HeldBy(key) => equal(&compared(&target.alias, &key.holder), near),
            Link::Through { table, from, to } => {
                let pairs = self.alias();
                let mut select = Select::from(format!("{table} AS {pairs}"));
                select.columns = compared(&pairs, &to.holder);
                select.filter(equal(&compared(&pairs, &from.holder), near));
                format!("({}) IN ({select})", compared(&target.alias, &to.referenced).join(", "))
            }
        }
    }
}
