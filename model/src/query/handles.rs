//! The constants that `#[derive(Entity)]` makes, such as `Post::TITLE`.

use std::cmp::Ordering::{Greater, Less};
use std::marker::PhantomData;

use serde::Serialize;

use super::condition::{Condition, Term, Test};
use super::filter::{Filter, Order};
use super::pattern::Pattern;
use super::scalar::Scalar;
use crate::schema::entity::{Attribute, Entity, wire_value};

/// A field of the entity `E` that holds a `T`, or an `Option<T>`.
pub struct Field<E, T>(usize, PhantomData<fn() -> (E, T)>);

/// A relation from the entity `E` to at most one `R`.
pub struct ToOne<E, R>(usize, PhantomData<fn() -> (E, R)>);

/// A relation from the entity `E` to any number of `R`.
pub struct ToMany<E, R>(usize, PhantomData<fn() -> (E, R)>);

/// A handle of the entity `E`, or a tuple or an array of them.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not name fields of `{E}`",
    note = "pass one of its constants, or a tuple of them as in `(User::ID, User::NAME)`"
)]
pub trait Fields<E> {
    #[doc(hidden)]
    fn indexes(&self) -> Vec<usize>;
}

macro_rules! handle {
    ($($name:ident),*) => {$(
        impl<E, T> $name<E, T> {
            #[doc(hidden)]
            pub const fn at(index: usize) -> Self {
                Self(index, PhantomData)
            }

            #[doc(hidden)]
            pub const fn index(self) -> usize {
                self.0
            }
        }

        impl<E: Entity, T> $name<E, T> {
            pub(crate) fn attribute(self) -> &'static Attribute {
                &E::info().attributes[self.0]
            }
        }

        impl<E, T> Clone for $name<E, T> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<E, T> Copy for $name<E, T> {}

        #[diagnostic::do_not_recommend]
        impl<E, T> Fields<E> for $name<E, T> {
            fn indexes(&self) -> Vec<usize> {
                vec![self.0]
            }
        }
    )*};
}

handle!(Field, ToOne, ToMany);

#[diagnostic::do_not_recommend]
impl<E, F: Fields<E>, const N: usize> Fields<E> for [F; N] {
    fn indexes(&self) -> Vec<usize> {
        self.iter().flat_map(F::indexes).collect()
    }
}

macro_rules! tuples {
    () => {};
    ($first:ident $($rest:ident)*) => {
        #[diagnostic::do_not_recommend]
        impl<E, $first: Fields<E>, $($rest: Fields<E>),*> Fields<E> for ($first, $($rest,)*) {
            #[allow(non_snake_case)]
            fn indexes(&self) -> Vec<usize> {
                let ($first, $($rest,)*) = self;
                [$first.indexes(), $($rest.indexes()),*].concat()
            }
        }
        tuples!($($rest)*);
    };
}

tuples!(F1 F2 F3 F4 F5 F6 F7 F8 F9 F10 F11 F12);

/// What a field of the type `T` can be compared with.
///
/// `None` is a value that is missing, as the user's id is for a guest. It is not null: a
/// comparison with it matches no row, and neither does its negation.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a value for a field of `{T}`")]
pub trait Operand<T> {
    #[doc(hidden)]
    fn into_operand(self) -> Option<T>;
}

impl<T> Operand<T> for T {
    fn into_operand(self) -> Option<T> {
        Some(self)
    }
}

impl<T> Operand<T> for Option<T> {
    fn into_operand(self) -> Option<T> {
        self
    }
}

impl Operand<String> for &str {
    fn into_operand(self) -> Option<String> {
        Some(self.to_owned())
    }
}

/// A field that holds a list, an object or free JSON does not compare: these filters then match no
/// row, negated or not.
impl<E: Entity, T: Serialize> Field<E, T> {
    fn scalar(self, operand: impl Operand<T>) -> Option<Scalar> {
        Scalar::read(self.attribute().kind(), &wire_value(&operand.into_operand()?, false)?)
    }

    pub(super) fn test(self, test: Option<Test>) -> Filter<E> {
        let condition = test.map(|test| Condition::Test(Term::Field(self.attribute()), test));
        Filter::new(condition.unwrap_or(Condition::Undefined))
    }

    /// The field has this value.
    pub fn equals(self, value: impl Operand<T>) -> Filter<E> {
        self.is_in([value])
    }

    /// The field has another value, or is null.
    pub fn not(self, value: impl Operand<T>) -> Filter<E> {
        !self.equals(value)
    }

    /// The field has one of these values.
    pub fn is_in(self, values: impl IntoIterator<Item: Operand<T>>) -> Filter<E> {
        let values: Option<Vec<Scalar>> =
            values.into_iter().map(|value| self.scalar(value)).collect();
        self.test(values.map(Test::one_of))
    }

    /// The field has none of these values, or is null.
    pub fn not_in(self, values: impl IntoIterator<Item: Operand<T>>) -> Filter<E> {
        !self.is_in(values)
    }

    /// The field is null.
    pub fn is_null(self) -> Filter<E> {
        self.test(Some(Test::IsNull))
    }

    /// The field is less than this.
    pub fn lt(self, value: impl Operand<T>) -> Filter<E> {
        self.test(self.scalar(value).map(|bound| Test::Beyond(Less, bound)))
    }

    /// The field is at most this.
    pub fn lte(self, value: impl Operand<T>) -> Filter<E> {
        self.test(self.scalar(value).map(|bound| Test::AtOrBeyond(Less, bound)))
    }

    /// The field is more than this.
    pub fn gt(self, value: impl Operand<T>) -> Filter<E> {
        self.test(self.scalar(value).map(|bound| Test::Beyond(Greater, bound)))
    }

    /// The field is at least this.
    pub fn gte(self, value: impl Operand<T>) -> Filter<E> {
        self.test(self.scalar(value).map(|bound| Test::AtOrBeyond(Greater, bound)))
    }

    /// Smallest first, and nulls last.
    pub fn asc(self) -> Order<E> {
        Order::new(Term::Field(self.attribute()), false)
    }

    /// Largest first, and nulls last.
    pub fn desc(self) -> Order<E> {
        Order::new(Term::Field(self.attribute()), true)
    }
}

/// A text field that is matched in any letter case.
pub struct Insensitive<E>(Field<E, String>);

macro_rules! patterns {
    ($handle:ty, $insensitive:literal, |$this:ident| $field:expr) => {
        impl<E: Entity> $handle {
            fn matches($this, text: impl Operand<String>, at_start: bool, at_end: bool) -> Filter<E> {
                let pattern = |text| Pattern::new(text, at_start, at_end, $insensitive);
                $field.test(text.into_operand().map(pattern).map(Test::Matches))
            }

            /// The field has this text in it.
            pub fn contains(self, text: impl Operand<String>) -> Filter<E> {
                self.matches(text, false, false)
            }

            /// The field starts with this text.
            pub fn starts_with(self, text: impl Operand<String>) -> Filter<E> {
                self.matches(text, true, false)
            }

            /// The field ends with this text.
            pub fn ends_with(self, text: impl Operand<String>) -> Filter<E> {
                self.matches(text, false, true)
            }
        }
    };
}

patterns!(Field<E, String>, false, |self| self);
patterns!(Insensitive<E>, true, |self| self.0);

impl<E: Entity> Field<E, String> {
    /// Matches in any letter case, as in `Post::TITLE.insensitive().contains("rust")`.
    pub fn insensitive(self) -> Insensitive<E> {
        Insensitive(self)
    }
}

impl<E: Entity> Insensitive<E> {
    /// The field is this text.
    pub fn equals(self, text: impl Operand<String>) -> Filter<E> {
        self.matches(text, true, true)
    }
}

impl<E: Entity, R> ToOne<E, R> {
    /// There is a related entity, and it matches.
    pub fn is(self, filter: Filter<R>) -> Filter<E> {
        Filter::new(Condition::exists(self.attribute(), filter.0))
    }

    /// There is no related entity.
    pub fn is_null(self) -> Filter<E> {
        !self.is(Filter::all([]))
    }

    /// Sorts by a field of the related entity.
    pub fn by(self, order: Order<R>) -> Order<E> {
        Order::new(Term::Through(self.attribute(), Box::new(order.0.term)), order.0.descending)
    }
}

impl<E: Entity, R> ToMany<E, R> {
    /// At least one related entity matches.
    pub fn some(self, filter: Filter<R>) -> Filter<E> {
        Filter::new(Condition::exists(self.attribute(), filter.0))
    }

    /// No related entity matches.
    pub fn none(self, filter: Filter<R>) -> Filter<E> {
        !self.some(filter)
    }

    /// Every related entity matches, or there is none.
    pub fn every(self, filter: Filter<R>) -> Filter<E> {
        self.none(!filter)
    }
}
