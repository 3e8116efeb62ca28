//! Writes "some row of this relation matches", so that a filter's cost stays linear in the tables.
//!
//! A correlated `EXISTS` reads a row's relation each time that the row is tested. That is linear while
//! each row is tested once. But in `posts → author → posts`, an author is tested once for each post, and
//! every such turn multiplies the cost. There the matching keys are collected once, as a set.

use rietveld_model::query::{Condition, Query, Term, Test};
use rietveld_model::schema::entity::{Attribute, EntityInfo};

use crate::condition::held_column;
use crate::dialect::Dialect;
use crate::mapping::{Holds, Link};
use crate::syntax::{Select, Sql, TRUE, all, not};
use crate::writer::{Source, Writer, compared, equal};

/// How a statement comes to the rows of one of its tables.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reach {
    /// One row by its key, or a row behind its to-one relations.
    Few,
    /// It goes through the table, once.
    Scanned,
    /// From their parents, each row at most once.
    Distinct,
    /// A row can come up any number of times.
    Repeated,
}

impl Reach {
    pub(crate) fn of_top(query: &Query) -> Self {
        Self::of_filter(query.entity, &query.filter)
    }

    pub(crate) fn of_filter(entity: &EntityInfo, filter: &Condition) -> Self {
        let is_one = |values: usize| values <= 1;
        if names_keys(entity, filter, is_one) { Self::Few } else { Self::Scanned }
    }

    /// That of the rows at the other end of a link.
    pub(crate) fn across(self, link: &Link) -> Self {
        match (self, link) {
            (Self::Few, Link::Holds(_)) => Self::Few,
            (Self::Few, _) | (Self::Scanned | Self::Distinct, Link::HeldBy(_)) => Self::Distinct,
            (Self::Scanned | Self::Distinct | Self::Repeated, _) => Self::Repeated,
        }
    }
}

/// Whether a condition lists the values of the whole key. `is_few` judges the length of each list.
pub(crate) fn names_keys(
    entity: &EntityInfo,
    condition: &Condition,
    is_few: fn(usize) -> bool,
) -> bool {
    entity.key().all(|key| {
        condition.conjuncts().iter().any(|part| {
            matches!(part, Condition::Test(Term::Field(field), Test::OneOf(values)) if *field == key && is_few(values.len()))
        })
    })
}

/// The test of a relation, to be used as it is or negated.
pub(crate) struct Existence {
    test: String,
    /// A test that follows from it, and that an index of the near table can serve.
    implied: String,
    /// Planners know `NOT EXISTS` as an anti-join. Any other test can be null.
    is_exists: bool,
}

impl Existence {
    pub(crate) fn present(self) -> String {
        all([self.implied, self.test])
    }

    pub(crate) fn absent(self) -> String {
        if self.is_exists { format!("NOT {}", self.test) } else { not(&self.test) }
    }
}

impl<'m> Writer<'m> {
    pub(crate) fn exists(
        &mut self,
        of: &Source<'m>,
        relation: &Attribute,
        inner: &Condition,
    ) -> Sql<Existence> {
        let dialect = self.dialect;
        let (target, link) = of.table.link(relation)?;
        let comparison = |test| Existence { test, implied: TRUE.to_owned(), is_exists: false };
        let implied = match (self.foreign_key_test(of, link, inner)?, inner) {
            (Some(test), Condition::Test(..)) if link.holds() != Holds::Unknown => {
                return Ok(comparison(test));
            }
            (test, _) => test.unwrap_or_else(|| TRUE.to_owned()),
        };
        let near = compared(&of.alias, link.near());
        // SQLite tests an `EXISTS` row by row, but can start from the few rows of an `IN`.
        let starts_from_far_side = dialect.needs_help_with_subqueries()
            && of.reach == Reach::Scanned
            && matches!(link, Link::Through { .. })
            && names_keys(target, inner, |_| true);
        let repeats = of.reach == Reach::Repeated && !matches!(link, Link::Holds(_));
        if !starts_from_far_side && !repeats {
            let runs_often = of.reach != Reach::Few && !matches!(link, Link::Holds(_));
            let (mut rows, far) =
                self.far_side(target, link, of.reach.across(link), inner, runs_often)?;
            rows.filter(equal(&far, &near));
            return Ok(Existence { test: format!("EXISTS ({rows})"), implied, is_exists: true });
        }
        let reach =
            if matches!(link, Link::Through { .. }) { Reach::Repeated } else { Reach::Scanned };
        let (mut rows, far) = self.far_side(target, link, reach, inner, false)?;
        for column in far {
            rows.filter(format!("{column} IS NOT NULL"));
            rows.columns.push(match dialect {
                Dialect::Sqlite => column,
                // PostgreSQL hashes a set only if it expects a small one, and else reads through
                // it for each row. It expects little of an array.
                Dialect::Postgres => format!("unnest(array_agg({column}))"),
            });
        }
        let is_in_set = format!("({}) IN ({rows})", near.join(", "));
        // `IS TRUE` keeps a planner from looping over the set, which it would do for each outer row.
        Ok(comparison(if starts_from_far_side {
            is_in_set
        } else {
            format!("({is_in_set}) IS TRUE")
        }))
    }

    /// "The author's id is 7" as a test of `author_id`, which needs no subquery and can use its index.
    fn foreign_key_test(
        &mut self,
        of: &Source<'m>,
        link: &Link,
        inner: &Condition,
    ) -> Sql<Option<String>> {
        let found = inner.conjuncts().iter().find_map(|part| match part {
            Condition::Test(term, test @ Test::OneOf(_)) => Some((held_column(link, term)?, test)),
            _ => None,
        });
        found.map(|(column, test)| self.test(column, &of.column(&column.name), test)).transpose()
    }

    /// The target's matching rows, and the columns that are compared with the near side.
    fn far_side(
        &mut self,
        target: &'static EntityInfo,
        link: &Link,
        reach: Reach,
        condition: &Condition,
        runs_often: bool,
    ) -> Sql<(Select, Vec<String>)> {
        let target = self.source(target, reach)?;
        let (from, far) = match link {
            Link::Holds(key) => (target.named(), compared(&target.alias, &key.referenced)),
            Link::HeldBy(key) => (target.named(), compared(&target.alias, &key.holder)),
            Link::Through { table, from, to } => {
                let pairs = self.alias();
                let on =
                    equal(&compared(&target.alias, &to.referenced), &compared(&pairs, &to.holder));
                (
                    format!("{table} AS {pairs} JOIN {} ON {on}", target.named()),
                    compared(&pairs, &from.holder),
                )
            }
        };
        // Where a foreign key has no index, SQLite makes one for the statement, but never for a
        // subquery's first table. So a single row comes first, which it takes for several.
        let needs_index = runs_often && self.dialect.needs_help_with_subqueries();
        let mut rows = Select::from(if needs_index {
            format!("json_each('[0]') AS single CROSS JOIN {from}")
        } else {
            from
        });
        rows.filter(self.condition(&target, condition)?);
        Ok((rows, far))
    }
}
