//! Writes conditions and terms as SQL.
//!
//! An unknown counts as false everywhere but under `NOT`, so `IS NOT TRUE` for every negation is
//! all that two-valued logic takes.

use std::cmp::Ordering;

use rietveld_model::query::{Condition, RetrieveError, Scalar, Term, Test};
use rietveld_model::schema::entity::{Attribute, EntityInfo, ValueKind};
use sea_query::{BinOper, DynIden, Expr, ExprTrait, IntoIden, SelectStatement};
use serde_json::Value;

use crate::dialect::Dialect;
use crate::exists::Reach;
use crate::mapping::{Link, column, link, named, table};

pub(crate) type Sql<T = Expr> = Result<T, RetrieveError>;

/// One use of an entity's table in a statement.
#[derive(Clone)]
pub(crate) struct Source {
    pub(crate) entity: &'static EntityInfo,
    pub(crate) alias: DynIden,
    pub(crate) reach: Reach,
}

impl Source {
    pub(crate) fn column(&self, name: impl IntoIden) -> Expr {
        Expr::col((self.alias.clone(), name.into_iden()))
    }

    pub(crate) fn columns(&self, names: &[String]) -> Vec<Expr> {
        names.iter().map(|name| self.column(name.clone())).collect()
    }

    pub(crate) fn key(&self) -> Vec<Expr> {
        self.entity.key().map(|key| self.column(column(key))).collect()
    }

    pub(crate) fn select(&self) -> SelectStatement {
        SelectStatement::new().from_as(table(self.entity), self.alias.clone()).take()
    }

    /// The columns on this side of a link.
    pub(crate) fn near(&self, link: &Link) -> Vec<Expr> {
        match link {
            Link::Holds(columns) => self.columns(columns),
            Link::HeldBy(_) | Link::Through { .. } => self.key(),
        }
    }
}

pub(crate) struct Writer {
    pub(crate) dialect: Dialect,
    aliases: usize,
    /// Whether the statement reads or compares a sensitive field.
    pub(crate) is_sensitive: bool,
}

impl Writer {
    pub(crate) fn new(dialect: Dialect) -> Self {
        Self { dialect, aliases: 0, is_sensitive: false }
    }

    fn alias(&mut self) -> DynIden {
        self.aliases += 1;
        format!("t{}", self.aliases).into_iden()
    }

    pub(crate) fn source(&mut self, entity: &'static EntityInfo, reach: Reach) -> Source {
        Source { entity, alias: self.alias(), reach }
    }

    pub(crate) fn condition(&mut self, of: &Source, condition: &Condition) -> Sql {
        Ok(match condition {
            Condition::All(parts) => {
                all(parts.iter().map(|part| self.condition(of, part)).collect::<Sql<Vec<_>>>()?)
            }
            Condition::Any(parts) => {
                let parts =
                    parts.iter().map(|part| self.condition(of, part)).collect::<Sql<Vec<_>>>()?;
                parts.into_iter().reduce(Expr::or).unwrap_or_else(|| Expr::cust("FALSE"))
            }
            Condition::Not(inner) => match &**inner {
                Condition::Exists(relation, below) => self.exists(of, relation, below)?.absent(),
                _ => self.dialect.around("(?) IS NOT TRUE", self.condition(of, inner)?),
            },
            Condition::Test(term, test) => {
                let column = self.term(of, term)?;
                self.test(term.field(), column, test)?
            }
            Condition::Exists(relation, inner) => self.exists(of, relation, inner)?.present(),
            Condition::Guarded(guard, inner) if guard.is_true() => self.condition(of, inner)?,
            // Only `CASE` fixes the order in which a database tests conditions.
            Condition::Guarded(guard, inner) => {
                let is_closed = self.dialect.around("(?) IS NOT TRUE", self.condition(of, guard)?);
                Expr::case(is_closed, Expr::cust("FALSE"))
                    .case(self.condition(of, inner)?, Expr::cust("TRUE"))
                    .finally(Expr::cust("FALSE"))
                    .into()
            }
            other => return Err(unknown(other)),
        })
    }

    pub(crate) fn test(&mut self, field: &Attribute, column: Expr, test: &Test) -> Sql {
        self.is_sensitive |= field.is_sensitive();
        let dialect = self.dialect;
        let kind = field.kind();
        let (operator, bound) = match test {
            Test::IsNull => return Ok(column.is_null()),
            Test::OneOf(values) if values.iter().any(|value| beyond_i64(kind, value).is_some()) => {
                let mut usual = Vec::new();
                let mut literals = Vec::new();
                for value in values {
                    match beyond_i64(kind, value) {
                        Some(literal) => literals.push(literal),
                        None => usual.push(value.to_json()),
                    }
                }
                return Ok(dialect.is_in(kind, column.clone(), usual).or(column.is_in(literals)));
            }
            Test::OneOf(only) if only.len() == 1 => {
                return Ok(dialect.equals(kind, column, bind(&only[0])));
            }
            Test::OneOf(values) => {
                return Ok(dialect.is_in(kind, column, values.iter().map(Scalar::to_json)));
            }
            Test::Matches(pattern) => return Ok(crate::pattern::matches(dialect, column, pattern)),
            Test::Beyond(Ordering::Less, bound) => (BinOper::SmallerThan, bound),
            Test::Beyond(_, bound) => (BinOper::GreaterThan, bound),
            Test::AtOrBeyond(Ordering::Less, bound) => (BinOper::SmallerThanOrEqual, bound),
            Test::AtOrBeyond(_, bound) => (BinOper::GreaterThanOrEqual, bound),
            other => return Err(unknown(other)),
        };
        Ok(match beyond_i64(kind, bound) {
            Some(literal) => column.binary(operator, literal),
            None => dialect.compare(kind, column, operator, bind(bound)),
        })
    }

    pub(crate) fn term(&mut self, of: &Source, term: &Term) -> Sql {
        self.is_sensitive |= term.field().is_sensitive();
        Ok(match term {
            Term::Field(field) => of.column(column(field)),
            Term::Masked(when, inner) => {
                Expr::case(self.condition(of, when)?, self.term(of, inner)?).into()
            }
            Term::Through(relation, inner) => {
                let (target, mut select) = self.related(of, relation)?;
                select.expr(self.term(&target, inner)?).take().into()
            }
            other => return Err(unknown(other)),
        })
    }

    /// `FROM` the rows of a relation that meet a condition, for one row of `of`.
    pub(crate) fn matching(
        &mut self,
        of: &Source,
        relation: &Attribute,
        condition: &Condition,
    ) -> Sql<SelectStatement> {
        let (target, mut select) = self.related(of, relation)?;
        self.narrow(&mut select, &target, condition)?;
        Ok(select)
    }

    pub(crate) fn narrow(
        &mut self,
        select: &mut SelectStatement,
        of: &Source,
        condition: &Condition,
    ) -> Sql<()> {
        if !condition.is_true() {
            select.and_where(self.condition(of, condition)?);
        }
        Ok(())
    }

    fn related(&mut self, of: &Source, relation: &Attribute) -> Sql<(Source, SelectStatement)> {
        let (target, link) = link(of.entity, relation)?;
        let target = self.source(target, of.reach.across(&link));
        let near = of.near(&link);
        let belongs = self.belongs(&target, &link, &|index, far| far.eq(near[index].clone()));
        let select = target.select().and_where(belongs).take();
        Ok((target, select))
    }

    /// Whether a row of `target` is at the far end of a link. `is_near` tests a column against the
    /// near side's column of that index.
    pub(crate) fn belongs(
        &mut self,
        target: &Source,
        link: &Link,
        is_near: &dyn Fn(usize, Expr) -> Expr,
    ) -> Expr {
        let each = |far: Vec<Expr>| {
            all(far.into_iter().enumerate().map(|(index, far)| is_near(index, far)))
        };
        match link {
            Link::Holds(_) => each(target.key()),
            Link::HeldBy(names) => each(target.columns(names)),
            Link::Through { table, from, to } => {
                let pairs = self.source(target.entity, target.reach);
                let mut select = SelectStatement::new();
                select.exprs(pairs.columns(to)).from_as(named(table), pairs.alias.clone());
                Expr::tuple(target.key())
                    .in_subquery(select.and_where(each(pairs.columns(from))).take())
            }
        }
    }
}

pub(crate) fn all(parts: impl IntoIterator<Item = Expr>) -> Expr {
    parts.into_iter().reduce(Expr::and).unwrap_or_else(|| Expr::cust("TRUE"))
}

/// An integer that no parameter can carry, written out: PostgreSQL would refuse it as an `int8`, and
/// sqlx keeps one set of parameter types for each statement's text.
fn beyond_i64(kind: ValueKind, scalar: &Scalar) -> Option<Expr> {
    let number = (kind == ValueKind::Integer).then(|| scalar.to_json())?.as_u64()?;
    i64::try_from(number).is_err().then(|| Expr::cust(number.to_string()))
}

fn bind(scalar: &Scalar) -> Expr {
    match scalar.to_json() {
        Value::Bool(flag) => Expr::val(flag),
        Value::String(text) => Expr::val(text),
        number => number.as_i64().map_or_else(|| Expr::val(number.as_f64()), Expr::val),
    }
}

/// A part of a query that is newer than this crate. Leaving it out could let rows through.
pub(crate) fn unknown<T>(_: &T) -> RetrieveError {
    RetrieveError::new(format!(
        "`rietveld-sql` is too old for this kind of `{}`",
        std::any::type_name::<T>()
    ))
}
