//! Typed filters and orders, made from field handles.

use std::fmt;
use std::marker::PhantomData;

use super::condition::{Condition, Sort, Term};

/// A condition on the entity `E`, made from its handles: `Post::AUTHOR.is(User::ID.equals(1))`.
///
/// `!` negates it. A negation includes the rows where the field is null.
#[must_use]
pub struct Filter<E>(pub(crate) Condition, PhantomData<fn() -> E>);

impl<E> Filter<E> {
    pub(crate) fn new(condition: Condition) -> Self {
        Self(condition, PhantomData)
    }

    /// Every one of these holds. With none, it matches all rows.
    pub fn all(filters: impl IntoIterator<Item = Self>) -> Self {
        Self::new(Condition::all(filters.into_iter().map(|filter| filter.0)))
    }

    /// At least one of these holds. With none, it matches no row.
    pub fn any(filters: impl IntoIterator<Item = Self>) -> Self {
        Self::new(Condition::any(filters.into_iter().map(|filter| filter.0)))
    }

    /// Both hold.
    pub fn and(self, other: Self) -> Self {
        Self::all([self, other])
    }

    /// Either holds.
    pub fn or(self, other: Self) -> Self {
        Self::any([self, other])
    }
}

impl<E> std::ops::Not for Filter<E> {
    type Output = Self;

    fn not(self) -> Self {
        Self::new(self.0.negate())
    }
}

impl<E> Clone for Filter<E> {
    fn clone(&self) -> Self {
        Self::new(self.0.clone())
    }
}

impl<E> fmt::Debug for Filter<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// One key to sort the entity `E` by: `Post::TITLE.asc()`, or `Post::AUTHOR.by(User::NAME.desc())`.
#[must_use]
pub struct Order<E>(pub(crate) Sort, PhantomData<fn() -> E>);

impl<E> Order<E> {
    pub(crate) fn new(term: Term, descending: bool) -> Self {
        Self(Sort { term, descending }, PhantomData)
    }
}

impl<E> Clone for Order<E> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<E> fmt::Debug for Order<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
