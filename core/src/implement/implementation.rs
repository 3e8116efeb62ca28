//! [`Implementation`]: collects the handlers, guards, middleware and policies of a module.

use std::marker::PhantomData;
use std::sync::Arc;

use futures_util::TryFutureExt;
use rietveld_model::Mistakes;

use super::answer_store::{AnswerStage, AnswerStore};
use super::middleware::{Guard, Middleware, raising};
use super::needs::Needs;
use super::stage::Stage;
use super::takes::Takes;
use super::{ContextBuilder, DynHandler, ErasedHandler, Handler, PolicyBuilder};
use crate::define::{Contract, FunctionContract};
use crate::{Definition, Errors, Fault, Function, Never, Next, Options, Outcome, Policies, Reply};

/// A module being put together, for calls with the context `C` and with the module's errors `M`.
///
/// `Builder` records whether [`context`](Self::context) was called, which a module needs unless
/// `C` is `()`.
#[must_use = "call `build` to get the module"]
pub struct Implementation<C, M = Never, Builder = NoBuilder> {
    pub(crate) parts: Parts<C, M>,
    pub(crate) builder: Builder,
}

pub(crate) struct Parts<C, M> {
    pub(crate) definition: Definition<M>,
    pub(crate) functions: Vec<ErasedHandler<C>>,
    pub(crate) guards: Vec<Guard<C>>,
    pub(crate) stream_guards: Vec<Guard<C>>,
    pub(crate) middleware: Vec<Middleware<C>>,
    pub(crate) policies: Option<PolicyBuilder<C>>,
    pub(crate) answers: Option<AnswerStage<C>>,
    pub(crate) options: Options,
    pub(crate) fallback: Option<Box<dyn Fallback<C>>>,
}

/// Answers the functions that have no handler: another service, or a mock.
pub(crate) trait Fallback<C>: Send + Sync {
    fn handler(
        &self,
        contract: &Contract,
        function: &FunctionContract,
        has_policies: bool,
    ) -> Result<Box<dyn DynHandler<C>>, Mistakes>
    where
        C: Send + 'static;
}

pub struct NoBuilder(PhantomData<()>);

pub struct WithBuilder<X, C>(pub(crate) ContextBuilder<X, C>);

impl<C: Send + Sync + 'static, M: 'static> Implementation<C, M> {
    /// An implementation with no functions yet. `implement` calls this for you.
    pub fn new(definition: Definition<M>) -> Self {
        let parts = Parts {
            definition,
            functions: Vec::new(),
            guards: Vec::new(),
            stream_guards: Vec::new(),
            middleware: Vec::new(),
            policies: None,
            answers: None,
            options: Options::new(),
            fallback: None,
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
            Box::pin(builder(input).map_ok(|context| (context, None)).map_err(Fault::erase))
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
        self.parts.functions.push(ErasedHandler::new(function, handler));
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

    /// Says where the answers to calls with an [idempotency key](Function::idempotency_key) are kept, as in
    /// `.idempotency(async |tx: Tx, me: SignedIn| Ok(tx.answers_of(me.0)))`.
    ///
    /// `store` takes only needs, and runs only for a call that has a key. It has to keep each caller's answers apart.
    pub fn idempotency<S, F, N, Form, Via>(mut self, store: F) -> Self
    where
        S: AnswerStore,
        M: Errors,
        F: Takes<(), N, Form>,
        F::Future: Future<Output = Outcome<S, M>> + Send + 'static,
        N: Needs<C, Via>,
    {
        self.parts.answers = Some(Stage::new(store, |made| {
            Box::pin(made.map_ok(boxed_store).map_err(Fault::erase))
        }));
        self
    }

    /// Sets the options.
    pub fn options(mut self, options: Options) -> Self {
        self.parts.options = options;
        self
    }
}

fn boxed_store(store: impl AnswerStore) -> Box<dyn AnswerStore> {
    Box::new(store)
}
