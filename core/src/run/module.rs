//! [`Module`]: a built module, and its calls in process.

use std::collections::HashMap;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use futures_util::{FutureExt, StreamExt, TryFutureExt};
use rietveld_model::decode::RawInput;
use rietveld_model::query::RawRetrieve;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::fetch::Fetched;
use super::pipeline::Shared;
use super::{Call, Invoker};
use crate::define::Contract;
use crate::error::Cause;
use crate::implement::{BuiltContext, unrestricted};
use crate::trace::log;
use crate::{
    Access, Ask, CallError, Error, ErrorKind, Errors, Function, Mistakes, Outcome, PageInfo,
    Signature, Stream, trace,
};

/// An implemented module whose context builder takes an `X`. Cloning it is cheap.
pub struct Module<X = ()> {
    contract: Contract,
    invokers: Arc<HashMap<String, Invoker<X>>>,
    access: Arc<dyn Fn(X) -> BoxFuture<'static, Outcome<Access>> + Send + Sync>,
    is_strict: bool,
}

impl<X> Clone for Module<X> {
    fn clone(&self) -> Self {
        Self {
            contract: self.contract.clone(),
            invokers: self.invokers.clone(),
            access: self.access.clone(),
            is_strict: self.is_strict,
        }
    }
}

impl<X> std::fmt::Debug for Module<X> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Module").field(&self.contract.name()).finish()
    }
}

impl<X> Module<X> {
    pub(super) fn new<C: 'static>(
        contract: Contract,
        invokers: Vec<Invoker<X>>,
        shared: Arc<Shared<X, C>>,
    ) -> Self
    where
        X: 'static,
    {
        let is_strict = shared.options.strict;
        let access = Arc::new(move |context| {
            let policies = shared.policies.clone();
            let of = move |(context, _): BuiltContext<C>| {
                policies.map_or_else(unrestricted, |build| Arc::new(build(&context)))
            };
            (shared.builder)(context, None).map_ok(of).map_ok(Access::from).boxed()
        });
        let names = contract.functions().iter().map(|function| function.signature.to_string());
        Self { invokers: Arc::new(names.zip(invokers).collect()), contract, access, is_strict }
    }

    /// Reports a runtime's own [set-up warning](crate::Options::strict) about this module: it is
    /// logged, or if the module is strict, returned as a mistake.
    pub fn warn(&self, warning: &str) -> Result<(), Mistakes> {
        super::warnings::report(self.contract.name(), warning, self.is_strict)
    }

    /// Calls a function in process. The input and the output pass through JSON and all checks,
    /// just as they would for a remote caller. For a page's total and cursor, use [`fetch`](Self::fetch).
    pub async fn call<I, O: DeserializeOwned, E: Errors, M: Errors>(
        &self,
        function: Function<I, O, E, M>,
        context: X,
        input: I,
    ) -> Result<O, CallError<E, M>> {
        let call = typed_call(function, input)?;
        Ok(self.answer(&function.signature().to_string(), context, call).await?.0)
    }

    /// [`call`](Self::call), for a function that takes a retrieve.
    pub async fn fetch<I, O: Fetched, E: Errors, M: Errors>(
        &self,
        function: Function<I, O, E, M>,
        context: X,
        input: I,
        ask: Ask<O::Entity>,
    ) -> Result<O, CallError<E, M>> {
        let call = typed_call(function, input)?.retrieve(raw_retrieve(&ask.into()));
        let (mut output, page): (O, _) =
            self.answer(&function.signature().to_string(), context, call).await?;
        output.set_page(page);
        Ok(output)
    }

    /// Calls a function in process by its [wire name](Signature). `null` stands for no input.
    pub async fn call_json(&self, name: &str, context: X, input: Value) -> Result<Value, Error> {
        Ok(self.fetch_json(name, context, input, Value::Null).await?.0)
    }

    /// [`call_json`](Self::call_json) with a retrieve, such as `{"select": {"id": true}, "take": 3}`.
    pub async fn fetch_json(
        &self,
        name: &str,
        context: X,
        input: Value,
        retrieve: Value,
    ) -> Result<(Value, PageInfo), Error> {
        self.answer(name, context, Call::from_json(&input, &retrieve)).await
    }

    /// Starts a subscription in process. An error is the stream's last item.
    pub async fn subscribe<I, T: DeserializeOwned, E: Errors, M: Errors>(
        &self,
        function: Function<I, Stream<T>, E, M>,
        context: X,
        input: I,
    ) -> Result<
        impl futures_util::Stream<Item = Result<T, CallError<E, M>>> + Send + Unpin + use<X, I, T, E, M>,
        CallError<E, M>,
    > {
        let name = function.signature().to_string();
        let call = typed_call(function, input)?;
        let answers = self.find(&name)?.subscribe(context, call).await?;
        let contract = self.contract.clone();
        Ok(answers.map(move |answer| Ok(read_back(&contract, &name, &answer?.json)?)))
    }

    async fn answer<O: DeserializeOwned>(
        &self,
        name: &str,
        context: X,
        call: Call,
    ) -> Result<(O, PageInfo), Error> {
        let answer = self.find(name)?.invoke(context, call).await?;
        Ok((read_back(&self.contract, name, &answer.json)?, answer.page))
    }

    pub(crate) fn find(&self, name: &str) -> Result<&Invoker<X>, Error> {
        self.invokers.get(name).ok_or_else(|| {
            let message =
                format!("The module `{}` has no function {name:?}.", self.contract.name());
            Error::new(ErrorKind::NotFound, "unknownFunction", message)
        })
    }

    /// Builds a caller's context and policies, to ask what that caller may read and why.
    ///
    /// If the context builder refuses, the error has its code and kind, and no details.
    pub async fn access(&self, context: X) -> Result<Access, Error> {
        (self.access)(context).await.map_err(|fault| match fault.into_cause() {
            Cause::Declared(case, _) => Error::declared(&case, None),
            Cause::Refused(error) => error,
            Cause::Write(error) => Error::of_write(&error),
            Cause::Internal(error, place) => log::failure("access", &*error, place),
        })
    }

    /// The same module for a runtime that supplies a `Y`, which `convert` turns into the context
    /// builder's input.
    pub fn map_context<Y: 'static>(
        &self,
        convert: impl Fn(Y) -> X + Send + Sync + 'static,
    ) -> Module<Y>
    where
        X: 'static,
    {
        let convert = Arc::new(convert);
        let access = self.access.clone();
        let invokers = self
            .invokers
            .iter()
            .map(|(name, invoker)| (name.clone(), invoker.behind(convert.clone())));
        Module {
            is_strict: self.is_strict,
            contract: self.contract.clone(),
            invokers: Arc::new(invokers.collect()),
            access: Arc::new(move |context| access(convert(context))),
        }
    }

    /// What the module offers.
    pub fn contract(&self) -> &Contract {
        &self.contract
    }

    /// What a runtime calls one of the contract's functions through.
    pub fn invoker(&self, function: &Signature) -> Option<Invoker<X>> {
        self.invokers.get(&function.to_string()).cloned()
    }
}

fn typed_call<I, O, E, M>(function: Function<I, O, E, M>, input: I) -> Result<Call, Error> {
    Ok(Call::new(RawInput::json(function.write_input(&input)?)))
}

fn raw_retrieve(retrieve: &Value) -> RawRetrieve {
    if retrieve.is_null() {
        RawRetrieve::None
    } else {
        RawRetrieve::Input(RawInput::json(retrieve.to_string()))
    }
}

fn read_back<O: DeserializeOwned>(
    contract: &Contract,
    function: &str,
    json: &[u8],
) -> Result<O, Error> {
    let unreadable = |error| {
        let declared =
            contract.functions().iter().find(|declared| declared.signature.to_string() == function);
        let is_sensitive =
            declared.is_none_or(|declared| contract.catalog().is_sensitive(declared.output));
        let cause = trace::unreadable(&error, is_sensitive);
        log::internal(function, &format!("the output cannot be read back as its type: {cause}"))
    };
    serde_json::from_slice(json).map_err(unreadable)
}
