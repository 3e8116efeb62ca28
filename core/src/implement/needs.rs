//! How the parameters of a handler get their values.

use std::any::{Any, type_name};

use crate::error::Case;
use crate::{Errors, Fault, Outcome, Provider, Signature};

/// A context from which functions can ask for a `T`. [`Context`](crate::Context) derives it for a
/// struct's fields, and every context that is `Clone` provides itself.
pub trait Provides<T> {
    /// The value for one function.
    fn provide(&self) -> T;
}

impl<T: Clone> Provides<T> for T {
    fn provide(&self) -> T {
        self.clone()
    }
}

/// What one call has to draw on.
pub struct Scope<C> {
    pub(crate) context: C,
    signature: Signature,
    provided: Vec<Box<dyn Any + Send>>,
}

impl<C> Scope<C> {
    pub(crate) fn new(context: C, signature: Signature) -> Self {
        Self { context, signature, provided: Vec::new() }
    }
}

/// An error that a provider, a guard or a middleware can raise.
#[derive(Clone, Copy)]
pub struct Raise {
    pub(crate) by: &'static str,
    pub(crate) case: Case,
}

impl Raise {
    pub(crate) fn all<By, E: Errors>() -> impl Iterator<Item = Self> {
        E::all().into_iter().map(|case| Self { by: type_name::<By>(), case })
    }
}

/// A parameter that a call with the context `C` can fill. `Via` is inferred, and only keeps the
/// impls apart.
#[diagnostic::on_unimplemented(
    message = "the context `{C}` does not provide `{Self}`",
    label = "this needs `{Self}`",
    note = "give the context a field of this type and `#[derive(Context)]`",
    note = "or implement `Provider` for it; the context must then meet the provider's `Needs`"
)]
pub trait Need<C, Via>: Sized + Send + 'static {
    fn meet(scope: &mut Scope<C>) -> impl Future<Output = Outcome<Self>> + Send;

    fn raises(_: &mut Vec<Raise>) {}
}

pub struct FromContext;
pub struct FromCall;
pub struct FromProvider<Via>(Via);

#[diagnostic::do_not_recommend]
impl<C: Provides<T>, T: Send + 'static> Need<C, FromContext> for T {
    fn meet(scope: &mut Scope<C>) -> impl Future<Output = Outcome<T>> + Send {
        std::future::ready(Ok(scope.context.provide()))
    }
}

impl<C> Need<C, FromCall> for Signature {
    fn meet(scope: &mut Scope<C>) -> impl Future<Output = Outcome<Self>> + Send {
        std::future::ready(Ok(scope.signature))
    }
}

#[diagnostic::do_not_recommend]
impl<C: Send, P: Provider<Needs: Needs<C, Via>>, Via> Need<C, FromProvider<Via>> for P {
    async fn meet(scope: &mut Scope<C>) -> Outcome<P> {
        if let Some(known) = scope.provided.iter().find_map(|value| value.downcast_ref::<P>()) {
            return Ok(known.clone());
        }
        let needs = <P::Needs as Needs<C, Via>>::meet(scope).await?;
        let value = P::provide(needs).await.map_err(Fault::erase)?;
        scope.provided.push(Box::new(value.clone()));
        Ok(value)
    }

    fn raises(all: &mut Vec<Raise>) {
        <P::Needs as Needs<C, Via>>::raises(all);
        all.extend(Raise::all::<P, P::Error>());
    }
}

/// A tuple of needs, met from left to right.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a tuple of needs",
    note = "write a single need as `(Db,)`"
)]
pub trait Needs<C, Via>: Sized + Send + 'static {
    fn meet(scope: &mut Scope<C>) -> impl Future<Output = Outcome<Self>> + Send;

    fn raises(all: &mut Vec<Raise>);
}

macro_rules! needs {
    ($($need:ident $via:ident)*) => {
        impl<C: Send, $($need: Need<C, $via>, $via),*> Needs<C, ($($via,)*)> for ($($need,)*) {
            async fn meet(_scope: &mut Scope<C>) -> Outcome<Self> {
                Ok(($($need::meet(_scope).await?,)*))
            }

            fn raises(_all: &mut Vec<Raise>) {
                $($need::raises(_all);)*
            }
        }
    };
}

/// Calls a macro with 0 to 12 pairs of type names.
macro_rules! for_each_arity {
    ($target:ident) => {
        for_each_arity!($target: N1 V1 N2 V2 N3 V3 N4 V4 N5 V5 N6 V6 N7 V7 N8 V8 N9 V9 N10 V10 N11 V11 N12 V12);
    };
    ($target:ident:) => { $target!(); };
    ($target:ident: $need:ident $via:ident $($rest:ident)*) => {
        $target!($need $via $($rest)*);
        for_each_arity!($target: $($rest)*);
    };
}

pub(super) use for_each_arity;

for_each_arity!(needs);
