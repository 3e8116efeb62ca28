//! Writes conditions and terms as SQL.
//!
//! An unknown counts as false everywhere but under `NOT`, so `IS NOT TRUE` for every negation is
//! all that two-valued logic takes.

use std::borrow::Cow;

use rietveld_model::query::{Condition, Scalar, Term, Test};
use rietveld_model::schema::entity::{Attribute, ValueKind};

use crate::column::Column;
use crate::mapping::{Holds, Link};
use crate::syntax::{FALSE, Select, Sql, TRUE, all, any, not, only_if, unknown};
use crate::writer::{Source, Writer};

/// Where a statement finds the value of a term.
pub(crate) struct Place<'m> {
    pub(crate) column: &'m Column,
    /// The value on every row, readable or not.
    pub(crate) stored: String,
    /// Where the term has that value.
    pub(crate) mask: String,
    pub(crate) source: PlaceSource,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum PlaceSource {
    OwnTable,
    Join,
    Subquery,
}

impl Place<'_> {
    pub(crate) fn value(&self) -> String {
        only_if(&self.mask, self.stored.clone())
    }

    pub(crate) fn is_plain(&self) -> bool {
        self.mask == TRUE && self.source == PlaceSource::OwnTable
    }

    pub(crate) fn can_be_null(&self) -> bool {
        !self.is_plain() || self.column.can_be_null()
    }
}

impl<'m> Writer<'m> {
    pub(crate) fn condition(&mut self, of: &Source<'m>, condition: &Condition) -> Sql {
        Ok(match condition {
            Condition::All(parts) => all(self.conditions(of, parts.iter())?),
            Condition::Any(parts) => {
                any(self.conditions(of, merged(parts).iter().map(AsRef::as_ref))?)
            }
            Condition::Not(inner) => match &**inner {
                Condition::Exists(relation, below) => self.exists(of, relation, below)?.absent(),
                // An index serves this form.
                Condition::Test(term, Test::IsNull) if term.field().kind() != ValueKind::Json => {
                    format!("{} IS NOT NULL", self.place(of, term)?.value())
                }
                _ => not(&self.condition(of, inner)?),
            },
            Condition::Test(term, test) => {
                let place = self.place(of, term)?;
                self.test(place.column, &place.value(), test)?
            }
            Condition::Exists(relation, inner) => self.exists(of, relation, inner)?.present(),
            Condition::Guarded(guard, inner) if guard.is_true() => self.condition(of, inner)?,
            // Only `CASE` fixes the order in which a database tests conditions.
            Condition::Guarded(guard, inner) => {
                let is_closed = not(&self.condition(of, guard)?);
                let inner = self.condition(of, inner)?;
                format!(
                    "CASE WHEN {is_closed} THEN {FALSE} WHEN {inner} THEN {TRUE} ELSE {FALSE} END"
                )
            }
            other => return Err(unknown(other)),
        })
    }

    fn conditions<'c>(
        &mut self,
        of: &Source<'m>,
        parts: impl Iterator<Item = &'c Condition>,
    ) -> Sql<Vec<String>> {
        parts.map(|part| self.condition(of, part)).collect()
    }

    pub(crate) fn test(&mut self, column: &Column, stored: &str, test: &Test) -> Sql {
        self.is_sensitive |= column.field.is_sensitive();
        self.depends_on_values |= match test {
            Test::IsNull => false,
            Test::OneOf(values) if values.len() <= 1 && column.is_unique => false,
            _ => column.may_be_indexed,
        };
        column.test(stored, test, self.order, &mut self.parameters)
    }

    pub(crate) fn place(&mut self, of: &Source<'m>, term: &Term) -> Sql<Place<'m>> {
        self.is_sensitive |= term.field().is_sensitive();
        let in_this_table = |column: &'m Column| Place {
            column,
            stored: of.column(&column.name),
            mask: TRUE.to_owned(),
            source: PlaceSource::OwnTable,
        };
        Ok(match term {
            Term::Field(field) => in_this_table(of.table.column(field)?),
            Term::Masked(when, inner) => {
                let place = self.place(of, inner)?;
                Place { mask: all([self.condition(of, when)?, place.mask]), ..place }
            }
            Term::Through(relation, inner)
                if let Some(column) = declared_column(of.table.link(relation)?.1, inner) =>
            {
                in_this_table(column)
            }
            Term::Through(relation, inner) if let Some(target) = self.joined(of, relation) => {
                let place = self.place(&target, inner)?;
                let source = if place.source == PlaceSource::OwnTable {
                    PlaceSource::Join
                } else {
                    place.source
                };
                Place { source, ..place }
            }
            Term::Through(relation, inner) => {
                let (target, belongs) = self.related(of, relation)?;
                let place = self.place(&target, inner)?;
                let mut select = target.select().column(place.value());
                select.filter(belongs);
                // Where several rows hold the foreign key, the first is the one that is selected.
                if matches!(of.table.link(relation)?.1, Link::HeldBy(key) if !key.is_held_once) {
                    select.order = self.key_order(&target)?;
                    select.paging.push_str(" LIMIT 1");
                }
                Place {
                    stored: format!("({select})"),
                    mask: TRUE.to_owned(),
                    source: PlaceSource::Subquery,
                    ..place
                }
            }
            other => return Err(unknown(other)),
        })
    }

    fn key_order(&self, of: &Source<'m>) -> Sql<Vec<String>> {
        let mut keys = Vec::new();
        for key in of.table.entity.key() {
            let column = of.table.column(key)?;
            keys.extend(column.sort_keys(&of.column(&column.name), self.order)?);
        }
        Ok(keys)
    }

    /// The rows of a relation that meet a condition, for one row of `of`.
    pub(crate) fn matching(
        &mut self,
        of: &Source<'m>,
        relation: &Attribute,
        condition: &Condition,
    ) -> Sql<Select> {
        let (target, belongs) = self.related(of, relation)?;
        let mut select = target.select();
        select.filter(belongs);
        select.filter(self.condition(&target, condition)?);
        Ok(select)
    }
}

/// The foreign key's column, if it holds just the value that `term` has in the row that it refers to.
pub(crate) fn held_column<'m>(link: &'m Link, term: &Term) -> Option<&'m Column> {
    let (Link::Holds(key), Term::Field(field)) = (link, term) else { return None };
    key.shortcut.as_deref().filter(|column| column.field == *field)
}

/// The [held column](held_column), if the database makes sure that it has its row.
pub(crate) fn declared_column<'m>(link: &'m Link, term: &Term) -> Option<&'m Column> {
    held_column(link, term).filter(|_| link.holds() == Holds::Declared)
}

/// Alternatives with those that list values of one field joined, as "the owner is 5 or the owner is 9".
/// One list takes one scan of an index.
pub(crate) fn merged(alternatives: &[Condition]) -> Vec<Cow<'_, Condition>> {
    let mut kept: Vec<Cow<'_, Condition>> = Vec::with_capacity(alternatives.len());
    for alternative in alternatives {
        let joined = kept
            .iter()
            .enumerate()
            .find_map(|(index, earlier)| Some((index, union(earlier, alternative)?)));
        match joined {
            Some((index, both)) => kept[index] = Cow::Owned(both),
            None => kept.push(Cow::Borrowed(alternative)),
        }
    }
    kept
}

fn union(first: &Condition, second: &Condition) -> Option<Condition> {
    /// Joining copies the lists, and gains nothing for a long one.
    const MOST_VALUES: usize = 100;
    match (first, second) {
        (Condition::Test(term, Test::OneOf(some)), Condition::Test(other, Test::OneOf(more)))
            if term == other && some.len() + more.len() <= MOST_VALUES =>
        {
            let mut values: Vec<Scalar> = [some.as_slice(), more].concat();
            values.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
            Some(Condition::Test(term.clone(), Test::OneOf(values)))
        }
        (Condition::Exists(relation, some), Condition::Exists(other, more))
            if relation == other =>
        {
            Some(Condition::Exists(relation, Box::new(union(some, more)?)))
        }
        _ => None,
    }
}
