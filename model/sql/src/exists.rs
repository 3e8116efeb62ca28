//! Writes "some row of this relation matches", so that a filter's cost stays linear in the tables.
//!
//! A correlated `EXISTS` reads a row's relation each time that the row is tested. That is linear while
//! each row is tested once. But in `posts → author → posts`, an author is tested once for each post, and
//! every such turn multiplies the cost. There the matching keys are collected once, as a set.

use rietveld_model::query::{Condition, Query, Term, Test};
use rietveld_model::schema::entity::{Attribute, EntityInfo};
use sea_query::{Expr, ExprTrait, Func, SelectStatement, TableRef};

use crate::condition::{Source, Sql, Writer, all};
use crate::dialect::Dialect;
use crate::mapping::{Link, link, named, table};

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
        let is_one = |values: usize| values <= 1;
        if names_keys(query.entity, &query.filter, is_one) { Self::Few } else { Self::Scanned }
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
fn names_keys(entity: &EntityInfo, condition: &Condition, is_few: fn(usize) -> bool) -> bool {
    entity.key().all(|key| {
        condition.conjuncts().iter().any(|part| {
            matches!(part, Condition::Test(Term::Field(field), Test::OneOf(values)) if *field == key && is_few(values.len()))
        })
    })
}

/// The test of a relation, to be used as it is or negated.
pub(crate) enum Existence {
    /// Planners know its `NOT` as an anti-join.
    Exists(Expr),
    /// It can be null.
    Comparison(Dialect, Expr),
}

impl Existence {
    pub(crate) fn present(self) -> Expr {
        let (Self::Exists(test) | Self::Comparison(_, test)) = self;
        test
    }

    pub(crate) fn absent(self) -> Expr {
        match self {
            Self::Exists(test) => test.not(),
            Self::Comparison(dialect, test) => dialect.around("(?) IS NOT TRUE", test),
        }
    }
}

impl Writer {
    pub(crate) fn exists(
        &mut self,
        of: &Source,
        relation: &Attribute,
        inner: &Condition,
    ) -> Sql<Existence> {
        let dialect = self.dialect;
        let (target, link) = link(of.entity, relation)?;
        let near = of.near(&link);
        if let Some((key, test)) = foreign_key_test(target, &link, inner) {
            return Ok(Existence::Comparison(dialect, self.test(key, near[0].clone(), test)?));
        }
        // SQLite tests an `EXISTS` row by row, but can start from the few pairs of an `IN`.
        let starts_from_pairs = dialect.needs_help_with_subqueries()
            && of.reach == Reach::Scanned
            && matches!(link, Link::Through { .. })
            && names_keys(target, inner, |_| true);
        let repeats = of.reach == Reach::Repeated && !matches!(link, Link::Holds(_));
        if !starts_from_pairs && !repeats {
            let runs_often = of.reach != Reach::Few && !matches!(link, Link::Holds(_));
            let reach = of.reach.across(&link);
            let (mut rows, far) = self.far_side(target, &link, reach, inner, runs_often)?;
            let belongs = far.into_iter().zip(near).map(|(far, near)| far.eq(near));
            rows.expr(Expr::cust("1")).and_where(all(belongs));
            return Ok(Existence::Exists(Expr::exists(rows)));
        }
        let reach =
            if matches!(link, Link::Through { .. }) { Reach::Repeated } else { Reach::Scanned };
        let (mut rows, far) = self.far_side(target, &link, reach, inner, false)?;
        for column in far {
            rows.and_where(column.clone().is_not_null());
            rows.expr(match dialect {
                Dialect::Sqlite => column,
                // PostgreSQL hashes a set only if it expects a small one, and else reads through
                // it for each row. It expects little of an array.
                Dialect::Postgres => dialect.around("unnest(array_agg(?))", column),
            });
        }
        let is_in_set = Expr::tuple(near).in_subquery(rows);
        // `IS TRUE` keeps a planner from looping over the set, which it would do for each outer row.
        let test =
            if starts_from_pairs { is_in_set } else { dialect.around("(?) IS TRUE", is_in_set) };
        Ok(Existence::Comparison(dialect, test))
    }

    /// `FROM` the target's matching rows, and the columns that hold the key of the near side.
    fn far_side(
        &mut self,
        target: &'static EntityInfo,
        link: &Link,
        reach: Reach,
        condition: &Condition,
        runs_often: bool,
    ) -> Sql<(SelectStatement, Vec<Expr>)> {
        let target = self.source(target, reach);
        let mut rows = SelectStatement::new();
        let needs_index = runs_often && self.dialect.needs_help_with_subqueries();
        let mut start_from = |first: TableRef| {
            if needs_index {
                // Where a foreign key has no index, SQLite makes one for the statement, but never for
                // a subquery's first table. So a single row comes first, which it takes for several.
                let single = Func::cust("json_each").arg(Expr::cust("'[0]'"));
                rows.from_function(single, "single").cross_join(first);
            } else {
                rows.from(first);
            }
        };
        let target_table = table(target.entity).alias(target.alias.clone());
        let far = match link {
            Link::Holds(_) => {
                start_from(target_table);
                target.key()
            }
            Link::HeldBy(columns) => {
                start_from(target_table);
                target.columns(columns)
            }
            Link::Through { table, from, to } => {
                let pairs = self.source(target.entity, reach);
                start_from(named(table).alias(pairs.alias.clone()));
                let on = target.key().into_iter().zip(pairs.columns(to));
                rows.inner_join(target_table, all(on.map(|(key, column)| key.eq(column))));
                pairs.columns(from)
            }
        };
        self.narrow(&mut rows, &target, condition)?;
        Ok((rows, far))
    }
}

/// "The author's id is 7" as a test of `author_id`, which needs no subquery and can use its index.
fn foreign_key_test<'a>(
    target: &'static EntityInfo,
    link: &Link,
    inner: &'a Condition,
) -> Option<(&'static Attribute, &'a Test)> {
    let Condition::Test(Term::Field(field), test @ Test::OneOf(_)) = inner else { return None };
    let is_single = matches!(link, Link::Holds(columns) if columns.len() == 1);
    (is_single && target.key().next() == Some(*field)).then_some((*field, test))
}
