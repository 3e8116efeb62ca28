use std::marker::PhantomData;
use std::sync::{Arc, Mutex};

use futures_util::TryFutureExt;
use rietveld_model::Mistakes;

use super::forward::Forward;
use super::middleware::{Guard, Middleware, raising};
use super::needs::{Demand, Needs};
use super::takes::Takes;
use super::warnings::Warnings;
use super::{Handler, PolicyBuilder, Supplied};
use crate::define::{Contract, FunctionContract};
use crate::run::{ContextBuilder, InFlight, Invoker, Shared};
use crate::{
    Definition, Errors, Fault, Function, FunctionKind, Module, Never, Next, Options, Outcome,
    Policies, Reply,
};

/// A module being put together, for calls with the context `C` and with the module's errors `M`.
///
/// `Builder` records whether [`context`](Self::context) was called, which a module needs unless
/// `C` is `()`.
#[must_use = "call `build` to get the module"]
pub struct Implementation<C, M = Never, Builder = NoBuilder> {
    pub(super) parts: Parts<C, M>,
    builder: Builder,
}

pub(super) struct Parts<C, M> {
    pub(super) definition: Definition<M>,
    pub(super) functions: Vec<Supplied<C>>,
    guards: Vec<Guard<C>>,
    stream_guards: Vec<Guard<C>>,
    pub(super) middleware: Vec<Middleware<C>>,
    policies: Option<PolicyBuilder<C>>,
    options: Options,
    pub(super) forward: Option<Forward<C>>,
}

pub struct NoBuilder(PhantomData<()>);

pub struct WithBuilder<X, C>(ContextBuilder<X, C>);

impl<C: Send + Sync + 'static, M: 'static> Implementation<C, M> {
    /// An implementation with no functions yet. `implement` calls this for you.
    pub fn new(definition: Definition<M>) -> Self {
        let (functions, guards, middleware) = (Vec::new(), Vec::new(), Vec::new());
        let parts = Parts {
            definition,
            functions,
            guards,
            stream_guards: Vec::new(),
            middleware,
            policies: None,
            options: Options::new(),
            forward: None,
        };
        Self { parts, builder: NoBuilder(PhantomData) }
    }

    /// Sets the context builder, which runs at the start of every call.
    ///
    /// Each runtime makes the builder's input from its own request. [`Credentials`] and `()` work
    /// with all of them.
    ///
    /// [`Credentials`]: crate::Credentials
    pub fn context<X, F, R>(self, builder: F) -> Implementation<C, M, WithBuilder<X, C>>
    where
        M: Errors,
        F: Fn(X) -> R + Send + Sync + 'static,
        R: Future<Output = Outcome<C, M>> + Send + 'static,
    {
        let builder: ContextBuilder<X, C> = Box::new(move |input, _| {
            Box::pin(builder(input).map_ok(|own| (own, None)).map_err(Fault::erase))
        });
        Implementation { parts: self.parts, builder: WithBuilder(builder) }
    }
}

impl<C: Send + Sync + 'static, M: 'static, Builder> Implementation<C, M, Builder> {
    /// Supplies one function. `implement` calls this for you.
    pub fn function<I: Send + 'static, O: 'static, E: 'static>(
        mut self,
        function: Function<I, O, E, M>,
        handler: Handler<C, I, O, E>,
    ) -> Self {
        self.parts.functions.push(Supplied::new(function, handler));
        self
    }

    /// Adds a check that runs before every function, and before its input is read.
    ///
    /// A guard takes only needs, and refuses with the module's errors.
    pub fn guard<X, F, N, Form, Via>(mut self, guard: F) -> Self
    where
        X: Errors,
        F: Takes<(), N, Form>,
        F::Future: Future<Output = Outcome<(), X>> + Send + 'static,
        N: Needs<C, Via>,
    {
        self.parts.guards.push(Guard(raising(guard)));
        self
    }

    /// Adds a check that runs when any subscription starts, and again before each of its items is sent.
    /// Its error ends the stream.
    ///
    /// A stream keeps the context and the policies that it started with. Use this to find out that they
    /// no longer hold, as when the caller's session has been deleted. It takes needs like a
    /// [`guard`](Self::guard), and the providers among them run again each time.
    pub fn stream_guard<X, F, N, Form, Via>(mut self, guard: F) -> Self
    where
        X: Errors,
        F: Takes<(), N, Form>,
        F::Future: Future<Output = Outcome<(), X>> + Send + 'static,
        N: Needs<C, Via>,
    {
        self.parts.stream_guards.push(Guard(raising(guard)));
        self
    }

    /// Adds a middleware around every function. It takes a [`Next`] and then needs, and may fail
    /// with the module's errors. The first one added is the outermost.
    pub fn around<X, F, N, Form, Via>(mut self, middleware: F) -> Self
    where
        X: Errors,
        F: Takes<Next, N, Form>,
        F::Future: Future<Output = Outcome<Reply, X>> + Send + 'static,
        N: Needs<C, Via>,
    {
        self.parts.middleware.push(raising(middleware));
        self
    }

    /// Says what each caller may read. From then on, an entity without a rule is unreadable.
    ///
    /// `policies` runs at most once per call, when they are first needed.
    pub fn policies(mut self, policies: impl Fn(&C) -> Policies + Send + Sync + 'static) -> Self {
        self.parts.policies = Some(Arc::new(policies));
        self
    }

    /// Sets the options.
    pub fn options(mut self, options: Options) -> Self {
        self.parts.options = options;
        self
    }
}

impl<M: Errors> Implementation<(), M> {
    /// Checks everything, and returns the module or all of its mistakes.
    pub fn build(self) -> Result<Module, Mistakes> {
        self.context(async |()| Ok(())).build()
    }
}

impl<C: Send + Sync + 'static, M, X: Send + 'static> Implementation<C, M, WithBuilder<X, C>> {
    /// Checks everything, and returns the module or all of its mistakes.
    pub fn build(self) -> Result<Module<X>, Mistakes> {
        self.parts.build(self.builder.0)
    }
}

impl<C: Send + Sync + 'static, M> Parts<C, M> {
    pub(super) fn build<X: Send + 'static>(
        self,
        builder: ContextBuilder<X, C>,
    ) -> Result<Module<X>, Mistakes> {
        let Self {
            definition,
            mut functions,
            guards,
            stream_guards,
            middleware,
            policies,
            options,
            forward,
        } = self;
        let mut mistakes = Mistakes::new();
        let contract = mistakes.gather(Contract::new(&definition, options.unknown_fields));
        let mut warnings = Warnings::new(contract.as_ref());

        let shared = Arc::new(Shared {
            builder,
            guards,
            stream_guards,
            middleware,
            policies,
            options,
            in_flight: InFlight::default(),
            open_streams: Arc::default(),
            open_ends: Mutex::default(),
        });

        let mut invokers = Vec::new();
        for (index, declared) in definition.functions.iter().enumerate() {
            let at = functions.iter().position(|f| f.declaration == *declared);
            let supplied = match (at, &forward, &contract) {
                (Some(at), ..) => Ok(functions.remove(at)),
                (_, Some(forward), Some(contract)) => forward.supply(
                    contract,
                    &contract.functions()[index],
                    shared.policies.is_some(),
                ),
                (_, Some(_), None) => continue,
                (_, None, _) => Err(format!(
                    "function `{}` has no handler; supply it with `function`",
                    declared.signature
                )
                .into()),
            };
            let Some(supplied) = mistakes.gather(supplied) else { continue };
            if let Some(contract) = &contract {
                let function = &contract.functions()[index];
                let others = shared
                    .middleware
                    .iter()
                    .flat_map(|layer| &layer.demands)
                    .chain(&supplied.demands);
                let is_stream = function.signature.kind == FunctionKind::Subscription;
                let stream_guards = shared.stream_guards.iter().filter(|_| is_stream);
                check_demands(
                    function,
                    shared.guards.iter().chain(&supplied.guards).chain(stream_guards),
                    others,
                    &mut mistakes,
                );
                warnings.check(contract, function, &supplied);
                invokers
                    .extend(mistakes.gather(Invoker::new(contract, function, &shared, supplied)));
            }
        }
        for extra in functions {
            mistakes.push(format!(
                "function `{}` is supplied twice, or is not in the definition",
                extra.declaration.signature
            ));
        }
        warnings.report(&definition.name, &shared.options, &mut mistakes);
        match contract {
            Some(contract) => mistakes.or(Module::new(contract, invokers, shared)),
            None => Err(mistakes),
        }
    }
}

fn check_demands<'a, C: 'a>(
    function: &FunctionContract,
    guards: impl Iterator<Item = &'a Guard<C>>,
    others: impl Iterator<Item = &'a Demand>,
    mistakes: &mut Mistakes,
) {
    let of_guards = guards.flat_map(|guard| &guard.0.demands).map(|demand| (demand, true));
    for (demand, is_guard) in of_guards.chain(others.map(|demand| (demand, false))) {
        let retrieves =
            |entity| function.retrieve.as_ref().is_some_and(|r| r.spec().entity() == entity);
        let mistake = match *demand {
            Demand::Declared(by, case)
                if !function.errors.iter().any(|declared| declared.case == case) =>
            {
                format!(
                    "`{by}` may fail with `{}`, which neither the function nor the module declares; make \
                 it the errors of one of them, or add it to theirs as a `#[failure(transparent)]` variant",
                    case.owner_name
                )
            }
            Demand::Retrieve(_) if is_guard => {
                "a guard needs the `Retrieve`, which is read after the guards; use a middleware"
                    .to_owned()
            }
            Demand::Retrieve(entity) if !retrieves(entity) => {
                format!(
                    "its implementation needs `Retrieve<{}>`; add that parameter to its definition",
                    entity.name
                )
            }
            _ => continue,
        };
        mistakes.push(format!("function `{}`: {mistake}", function.signature));
    }
}
