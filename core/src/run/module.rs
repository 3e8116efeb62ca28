use std::collections::HashMap;
use std::sync::Arc;

use rietveld_model::Problem;
use rietveld_model::decode::RawInput;
use rietveld_model::encode::to_json;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{Call, Invoker, trace};
use crate::define::Contract;
use crate::{CallError, Error, ErrorKind, Errors, Function, Signature};

/// An implemented module whose context builder takes an `X`. Cloning it is cheap.
pub struct Module<X = ()> {
    contract: Contract,
    invokers: Arc<HashMap<String, Invoker<X>>>,
}

impl<X> Clone for Module<X> {
    fn clone(&self) -> Self {
        Self { contract: self.contract.clone(), invokers: self.invokers.clone() }
    }
}

impl<X> std::fmt::Debug for Module<X> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Module").field(&self.contract.name()).finish()
    }
}

impl<X> Module<X> {
    pub(crate) fn new(contract: Contract, invokers: Vec<Invoker<X>>) -> Self {
        let names = contract.functions().iter().map(|function| function.signature.to_string());
        Self { invokers: Arc::new(names.zip(invokers).collect()), contract }
    }

    /// Calls a function in process. The input and the output pass through JSON and all checks,
    /// just as they would for a remote caller.
    pub async fn call<I, O: DeserializeOwned, E: Errors, M: Errors>(
        &self,
        function: Function<I, O, E, M>,
        context: X,
        input: I,
    ) -> Result<O, CallError<E, M>> {
        let input =
            to_json((function.as_encode)(&input)).map(RawInput::json).map_err(|violation| {
                Error::invalid_input(&Problem::new("", violation.to_string()).into())
            })?;
        Ok(self.answer(&function.signature().to_string(), context, input).await?)
    }

    /// Calls a function in process by its [wire name](Signature). `null` stands for no input.
    pub async fn call_json(&self, name: &str, context: X, input: Value) -> Result<Value, Error> {
        let input =
            if input.is_null() { RawInput::none() } else { RawInput::json(input.to_string()) };
        self.answer(name, context, input).await
    }

    async fn answer<O: DeserializeOwned>(
        &self,
        name: &str,
        context: X,
        input: RawInput,
    ) -> Result<O, Error> {
        let invoker = self.invokers.get(name).ok_or_else(|| {
            let message =
                format!("The module `{}` has no function {name:?}.", self.contract.name());
            Error::new(ErrorKind::NotFound, "unknownFunction", message)
        })?;
        let answer = invoker.invoke(context, Call::new(input)).await?;
        serde_json::from_slice(&answer.json).map_err(|error| {
            trace::internal(name, &format!("the output cannot be read back as its type: {error}"))
        })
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
