//! Connects modules to HTTP runtimes. A [`Source`] hides a module's context type, and a [`Target`]
//! is one of its functions, ready to be called with a request's head.

use std::any::Any;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use rietveld::runtime::{Answers, Call, Contract, IDEMPOTENCY_KEY, Running};
use rietveld::{Credentials, Definition, Error, FunctionKind, Mistakes, Module, Signature};

use crate::{FromHead, Head};

type Start = dyn Fn(&Head, Call) -> Running + Send + Sync;
type Subscribe = dyn Fn(&Head, Call) -> BoxFuture<'static, Result<Answers, Error>> + Send + Sync;
type Warn = dyn Fn(&str) -> Result<(), Mistakes> + Send + Sync;
type Bind = dyn Fn(&Signature) -> Option<Target> + Send + Sync;

/// What an HTTP runtime is made from: a `&Module` to serve, or a `Definition` to describe.
#[derive(Clone)]
pub struct Source {
    contract: Result<Contract, Mistakes>,
    bind: Option<Arc<Bind>>,
    warn: Option<Arc<Warn>>,
}

/// One function that a [`Request`](crate::runtime::Request) can call. Cloning it is cheap.
#[derive(Clone)]
pub struct Target {
    pub(crate) kind: FunctionKind,
    is_traced: bool,
    pub(crate) start: Arc<Start>,
    pub(crate) subscribe: Arc<Subscribe>,
}

impl Target {
    /// Whether its calls are traced.
    pub fn is_traced(&self) -> bool {
        self.is_traced
    }

    /// Calls it outside any request, as if for one that has nothing but these credentials.
    pub fn call_as(&self, caller: &Credentials, call: Call) -> Result<Running, Error> {
        Ok((self.start)(&Head::from_credentials(caller)?, call))
    }
}

impl Source {
    /// A module whose context builder gets what `input` makes of each request.
    pub fn new<X: 'static>(
        module: &Module<X>,
        input: impl Fn(&Head) -> X + Send + Sync + 'static,
    ) -> Self {
        let contract = module.contract().clone();
        let warned = module.clone();
        let warn = move |warning: &str| warned.warn(warning);
        let module = module.clone();
        let input = Arc::new(input);
        let bind = move |function: &Signature| {
            let invoker = module.invoker(function)?;
            let input = input.clone();
            let is_traced = invoker.is_traced();
            let streamer = invoker.clone();
            let stream_input = input.clone();
            let takes_key = function.takes_idempotency_key;
            let start = Arc::new(move |head: &Head, call| {
                invoker.invoke(input(head), if takes_key { with_key(call, head) } else { call })
            });
            let subscribe =
                Arc::new(move |head: &Head, call| streamer.subscribe(stream_input(head), call));
            Some(Target { kind: function.kind, is_traced, start, subscribe })
        };
        Self { contract: Ok(contract), bind: Some(Arc::new(bind)), warn: Some(Arc::new(warn)) }
    }

    /// The contracts of modules that are served side by side, or why they cannot be.
    pub fn contracts(sources: &[Source]) -> Result<Vec<Contract>, Mistakes> {
        let mut mistakes = Mistakes::new();
        let contracts: Vec<Contract> =
            sources.iter().filter_map(|source| mistakes.gather(source.contract.clone())).collect();
        mistakes.gather(Contract::check_together(&contracts));
        mistakes.or(contracts)
    }

    /// Reports a set-up warning as [`Module::warn`] does. A definition is not served, and gets none.
    pub fn warn(&self, warning: &str) -> Result<(), Mistakes> {
        self.warn.as_ref().map_or(Ok(()), |warn| warn(warning))
    }

    /// The implementation of one of the contract's functions.
    pub fn target(&self, function: &Signature) -> Result<Target, Mistakes> {
        self.bind.as_ref().and_then(|bind| bind(function)).ok_or_else(|| {
            let name = self.contract.as_ref().map_or("", Contract::name);
            format!("module `{name}` is only a definition; to serve it, pass the built module")
                .into()
        })
    }
}

fn with_key(call: Call, head: &Head) -> Call {
    let lines = head.headers.get_all(IDEMPOTENCY_KEY).into_iter();
    lines.fold(call, |call, line| call.idempotency_key(&String::from_utf8_lossy(line.as_bytes())))
}

impl<X: FromHead + 'static> From<&Module<X>> for Source {
    fn from(module: &Module<X>) -> Self {
        let contract = module.contract().clone();
        Self::new(module, move |head| {
            let mut input = X::from_head(head);
            // Metadata travels in `Credentials`. Any other input reads the headers it needs by itself.
            if let Some(credentials) = (&mut input as &mut dyn Any).downcast_mut::<Credentials>() {
                for field in contract.metadata() {
                    for line in head.headers.get_all(&field.name) {
                        let text = String::from_utf8_lossy(line.as_bytes());
                        *credentials =
                            std::mem::take(credentials).with_metadata(&field.name, &*text);
                    }
                }
            }
            input
        })
    }
}

impl<M> From<Definition<M>> for Source {
    fn from(definition: Definition<M>) -> Self {
        Self { contract: definition.contract(), bind: None, warn: None }
    }
}
