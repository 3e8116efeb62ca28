//! Functions that have no handler here, and that another service answers.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use futures_util::{FutureExt, StreamExt};
use rietveld_model::authorize::{AuthorizedQuery, ParsedRequest};
use rietveld_model::decode::{Decoder, RawInput};
use rietveld_model::encode::Output;
use rietveld_model::query::Refusal;
use rietveld_model::{Mistakes, Problems};
use serde_json::Value;

use crate::define::{Contract, FunctionContract, Outputs};
use crate::error::{Case, Cause, details};
use crate::implement::{AnyInput, DynHandler, Fallback, Ready, Scope};
use crate::run::{Answer, offload};
use crate::{
    Connection, Error, Fault, File, FunctionKind, Implementation, Internal, Outcome, Reply,
    Signature, Transport,
};

/// The connection for a call with this context.
pub type Connect<C> = Arc<dyn Fn(&C) -> Connection + Send + Sync>;

impl<C: Send + Sync + 'static, M, Builder> Implementation<C, M, Builder> {
    /// Has every function without a handler answered through a [`Connection`], such as one to
    /// another service. Guards, validation, middleware and the output check still run here.
    ///
    /// Policies are that service's, so `build` refuses them where such a function returns an entity.
    pub fn forward(mut self, connect: impl Fn(&C) -> Connection + Send + Sync + 'static) -> Self {
        self.parts.fallback = Some(Box::new(Forward(Arc::new(connect))));
        self
    }
}

struct Forward<C>(Connect<C>);

impl<C: Send + 'static> Fallback<C> for Forward<C> {
    fn handler(
        &self,
        contract: &Contract,
        function: &FunctionContract,
        has_policies: bool,
    ) -> Result<Box<dyn DynHandler<C>>, Mistakes> {
        let mut shapes =
            function.errors.iter().filter_map(|error| error.details).chain([function.output]);
        if has_policies && shapes.any(|shape| contract.catalog().holds_entity(shape)) {
            return Err(format!(
                "function `{}` is forwarded, so this module's policies cannot hold for it; \
                 set them in the service that answers it",
                function.signature
            )
            .into());
        }
        Ok(Box::new(RemoteHandler::new(function, self.0.clone())))
    }
}

/// Answers a function through a connection.
pub(super) struct RemoteHandler<C> {
    signature: Signature,
    connect: Connect<C>,
    cases: Arc<[Case]>,
}

impl<C> RemoteHandler<C> {
    pub(super) fn new(function: &FunctionContract, connect: Connect<C>) -> Self {
        let cases = function.errors.iter().map(|error| error.case).collect();
        Self { signature: function.signature, connect, cases }
    }
}

#[derive(Default)]
struct Sent {
    input: Value,
    retrieve: Value,
    idempotency_key: Option<String>,
}

impl<C: Send> DynHandler<C> for RemoteHandler<C> {
    fn decode(&self, decoder: &Decoder, input: RawInput) -> Result<AnyInput, Problems> {
        let mut input = decoder.decode_json(&input)?;
        File::inline(&mut input);
        Ok(Box::new(Sent { input, ..Sent::default() }))
    }

    fn encode(&self, _: &AnyInput) -> Option<Vec<u8>> {
        None
    }

    fn inspect_request(
        &self,
        input: &mut AnyInput,
        request: &mut ParsedRequest<'_>,
    ) -> Result<(), Refusal> {
        if let Some(sent) = input.downcast_mut::<Sent>() {
            sent.retrieve = request.forward()?;
        }
        Ok(())
    }

    fn pass_on_key(&self, input: &mut AnyInput, key: String) {
        if let Some(sent) = input.downcast_mut::<Sent>() {
            sent.idempotency_key = Some(key);
        }
    }

    fn prepare<'a>(
        &'a self,
        scope: &'a mut Scope<C>,
        input: AnyInput,
    ) -> BoxFuture<'a, Outcome<Ready<(), Outcome<Reply>>>> {
        let connection = (self.connect)(&scope.context);
        let authorized = scope.authorized.clone();
        let Sent { input, retrieve, idempotency_key } = *input.downcast().unwrap_or_default();
        let is_stream = self.signature.kind == FunctionKind::Subscription;
        let mut request = connection.request(self.signature);
        request.input = input;
        request.retrieve = retrieve;
        request.idempotency_key = idempotency_key;
        request.deadline = request.deadline.min(scope.deadline);
        let cases = self.cases.clone();
        let reply = async move {
            let passed_on = move |error| passed_on(error, &cases);
            Ok(Reply(if is_stream {
                let answers = connection.subscribe(request).await.map_err(&passed_on)?;
                let item = move |answer: Result<_, _>| {
                    let answer = answer.map_err(&passed_on);
                    let authorized = authorized.clone();
                    async move { output(answer?, authorized).await }
                };
                Outputs::Many(answers.then(item).boxed())
            } else {
                let answer = connection.call(request).await.map_err(passed_on)?;
                Outputs::One(output(answer, authorized).await?)
            }))
        };
        Box::pin(std::future::ready(Ok(Box::new(|()| reply.boxed()) as Ready<(), _>)))
    }
}

/// An error that is declared here too is checked and encoded like a local one.
fn passed_on(error: Error, cases: &[Case]) -> Fault {
    let case = cases.iter().find(|case| error.is_declared() && case.code == error.code());
    Fault::from_cause(match case {
        Some(case) => Cause::Declared(*case, error.details().cloned().and_then(details)),
        None => Cause::Refused(error),
    })
}

async fn output(answer: Answer, authorized: Option<AuthorizedQuery>) -> Outcome<Box<dyn Output>> {
    let bytes = answer.json.len();
    let read = move || {
        let json: Value = serde_json::from_slice(&answer.json).internal()?;
        let rows = authorized.map(|authorized| authorized.received(&json, answer.page)).transpose();
        Ok(rows.map_err(Fault::refused)?.flatten().unwrap_or_else(|| Box::new(json)))
    };
    offload(bytes, read).await
}
