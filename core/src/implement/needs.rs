//! How the parameters of a handler get their values.

use std::any::{Any, type_name};
use std::sync::Arc;
use std::time::Duration;

use rietveld_model::authorize::AuthorizedQuery;
use rietveld_model::policy::Policies;
use rietveld_model::query::CallBudget;
use rietveld_model::schema::entity::EntityInfo;
use tracing::Instrument;

use super::{BuiltContext, CallState, Claim, FinishOwner, PolicyBuilder};
use crate::error::Case;
use crate::trace::step;
use crate::{Errors, Fault, Outcome, Provider, Signature};

/// A context from which functions can ask for a `T`. [`Context`](crate::Context) derives it for a
/// struct's fields, and every context that is `Clone` provides itself.
pub trait Provides<T> {
    /// The value for one function.
    fn provided(&self) -> T;
}

impl<T: Clone> Provides<T> for T {
    fn provided(&self) -> T {
        self.clone()
    }
}

/// What one call has to draw on.
pub struct Scope<C> {
    pub(crate) context: C,
    pub(crate) state: Option<Box<dyn CallState>>,
    pub(super) signature: Signature,
    pub(crate) is_sampled: bool,
    /// How long the caller waits.
    pub(crate) deadline: Duration,
    provided: Vec<Box<dyn Any + Send>>,
    pub(super) policy_builder: Option<PolicyBuilder<C>>,
    pub(super) policies: Option<Arc<Policies>>,
    /// Set after the guards, if the output can hold an entity.
    pub(crate) authorized: Option<AuthorizedQuery>,
    /// Set with it, if the caller can multiply the output. Boxed, since most calls have none.
    pub(crate) budget: Option<Box<CallBudget>>,
    /// Unless `state` has it.
    pub(super) finish: FinishOwner,
    pub(crate) claim: Option<Box<Claim>>,
}

impl<C> Scope<C> {
    pub(crate) fn new(
        (context, state): BuiltContext<C>,
        signature: Signature,
        is_sampled: bool,
        policy_builder: Option<PolicyBuilder<C>>,
    ) -> Self {
        Self {
            context,
            state,
            signature,
            is_sampled,
            deadline: Duration::MAX,
            provided: Vec::new(),
            policy_builder,
            policies: None,
            authorized: None,
            budget: None,
            finish: FinishOwner::default(),
            claim: None,
        }
    }

    /// Has each provider run again when it is next needed.
    pub(crate) fn forget_provided(&mut self) {
        self.provided.clear();
    }
}

/// What a function's definition has to offer for a need to be met, which `build` checks.
#[derive(Clone, Copy, PartialEq)]
pub enum Requirement {
    /// The named provider, guard or middleware can raise this error.
    Declared(&'static str, Case),
    Retrieve(&'static EntityInfo),
    /// It asks nothing of the definition, and shows that a need holds writes to the policies.
    PolicedWrite,
}

impl Requirement {
    pub(crate) fn declared<By, E: Errors>() -> impl Iterator<Item = Self> {
        E::all().into_iter().map(|case| Self::Declared(type_name::<By>(), case))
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

    fn requirements(_: &mut Vec<Requirement>) {}
}

pub struct FromContext;
pub struct FromCall;
pub struct FromProvider<Via>(Via);

#[diagnostic::do_not_recommend]
impl<C: Provides<T>, T: Send + 'static> Need<C, FromContext> for T {
    fn meet(scope: &mut Scope<C>) -> impl Future<Output = Outcome<T>> + Send {
        std::future::ready(Ok(scope.context.provided()))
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
        let span = step(scope.is_sampled, || format!("provider {}", short_name::<P>()));
        let value = P::provide(needs).instrument(span).await.map_err(Fault::erase)?;
        scope.provided.push(Box::new(value.clone()));
        Ok(value)
    }

    fn requirements(all: &mut Vec<Requirement>) {
        <P::Needs as Needs<C, Via>>::requirements(all);
        all.extend(Requirement::declared::<P, P::Error>());
        all.extend(P::POLICES_WRITES.then_some(Requirement::PolicedWrite));
    }
}

/// `SignedIn` for `blog::accounts::SignedIn`.
fn short_name<T>() -> &'static str {
    let path = type_name::<T>().split('<').next().unwrap_or_default();
    path.rsplit("::").next().unwrap_or(path)
}

/// A tuple of needs, met from left to right.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a tuple of needs",
    note = "write a single need as `(Db,)`"
)]
pub trait Needs<C, Via>: Sized + Send + 'static {
    fn meet(scope: &mut Scope<C>) -> impl Future<Output = Outcome<Self>> + Send;

    fn requirements(all: &mut Vec<Requirement>);
}

macro_rules! needs {
    ($($need:ident $via:ident)*) => {
        impl<C: Send, $($need: Need<C, $via>, $via),*> Needs<C, ($($via,)*)> for ($($need,)*) {
            async fn meet(_scope: &mut Scope<C>) -> Outcome<Self> {
                Ok(($($need::meet(_scope).await?,)*))
            }

            fn requirements(_all: &mut Vec<Requirement>) {
                $($need::requirements(_all);)*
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
