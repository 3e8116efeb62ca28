//! Functions that have no handler here, and are answered through a transport.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use futures_util::{FutureExt, StreamExt};
use rietveld_model::decode::{Decoder, RawInput};
use rietveld_model::encode::Output;
use rietveld_model::retrieve::{Asked, Clearance, Refusal};
use rietveld_model::{Mistakes, Problems};
use serde_json::Value;

use super::handler::AnyInput;
use super::stage::Ready;
use super::{Body, Implementation, Outputs, Scope, Supplied};
use crate::define::{Contract, FunctionContract};
use crate::error::{Case, Cause, details};
use crate::run::{Answer, offload};
use crate::{
    Connection, Error, Fault, File, FunctionKind, Internal, Outcome, Reply, Signature, Transport,
};

/// The connection for a call with this context.
pub type Connect<C> = Arc<dyn Fn(&C) -> Connection + Send + Sync>;

type Prepare<C> =
    dyn Fn(&Contract, &FunctionContract) -> Result<Connect<C>, Mistakes> + Send + Sync;

pub(super) struct Forward<C> {
    prepare: Box<Prepare<C>>,
    /// Whether the answers are made up, so that no policy has anything to hide in them.
    is_fiction: bool,
}

impl<C: Send + Sync + 'static, M, Builder> Implementation<C, M, Builder> {
    /// Has every function without a handler answered through a [`Connection`], such as one to
    /// another service. Guards, validation, middleware and the output check still run here.
    ///
    /// Policies are that service's, so `build` refuses them where such a function returns an entity.
    pub fn forward(mut self, connect: impl Fn(&C) -> Connection + Send + Sync + 'static) -> Self {
        let connect: Connect<C> = Arc::new(connect);
        self.parts.forward =
            Some(Forward { prepare: Box::new(move |_, _| Ok(connect.clone())), is_fiction: false });
        self
    }
}

/// The same for mocks, which are prepared for each function.
pub fn make_up<C, M, Builder>(
    mut implementation: Implementation<C, M, Builder>,
    prepare: impl Fn(&Contract, &FunctionContract) -> Result<Connect<C>, Mistakes>
    + Send
    + Sync
    + 'static,
) -> Implementation<C, M, Builder> {
    implementation.parts.forward = Some(Forward { prepare: Box::new(prepare), is_fiction: true });
    implementation
}

impl<C: Send + 'static> Forward<C> {
    pub(super) fn supply(
        &self,
        contract: &Contract,
        function: &FunctionContract,
        has_policies: bool,
    ) -> Result<Supplied<C>, Mistakes> {
        let signature = function.signature;
        let mut shapes =
            function.errors.iter().filter_map(|error| error.details).chain([function.output]);
        if has_policies
            && !self.is_fiction
            && shapes.any(|shape| contract.catalog().holds_entity(shape))
        {
            return Err(format!(
                "function `{signature}` is forwarded, so this module's policies cannot hold for it; \
                 set them in the service that answers it"
            ).into());
        }
        let body = Box::new(Forwarded {
            signature,
            connect: (self.prepare)(contract, function)?,
            cases: function.errors.iter().map(|error| error.case).collect(),
            is_fiction: self.is_fiction,
        });
        let (guards, overrides, demands) = Default::default();
        Ok(Supplied { declaration: function.declaration.clone(), body, guards, overrides, demands })
    }
}

struct Forwarded<C> {
    signature: Signature,
    connect: Connect<C>,
    cases: Arc<[Case]>,
    is_fiction: bool,
}

#[derive(Default)]
struct Sent {
    input: Value,
    retrieve: Value,
}

impl<C: Send> Body<C> for Forwarded<C> {
    fn decode(&self, decoder: &Decoder, input: RawInput) -> Result<AnyInput, Problems> {
        let mut input = decoder.decode_json(&input)?;
        File::inline(&mut input);
        Ok(Box::new(Sent { input, retrieve: Value::Null }))
    }

    fn encode(&self, _: &AnyInput) -> Option<Vec<u8>> {
        None
    }

    fn is_fiction(&self) -> bool {
        self.is_fiction
    }

    fn note(&self, input: &mut AnyInput, asked: &mut Asked<'_>) -> Result<(), Refusal> {
        if let Some(sent) = input.downcast_mut::<Sent>() {
            sent.retrieve = asked.forward()?;
        }
        Ok(())
    }

    fn prepare<'a>(
        &'a self,
        scope: &'a mut Scope<C>,
        input: AnyInput,
    ) -> BoxFuture<'a, Outcome<Ready<(), Outcome<Reply>>>> {
        let (connection, clearance) = ((self.connect)(&scope.context), scope.clearance.clone());
        let Sent { input, retrieve } = *input.downcast().unwrap_or_default();
        let (is_stream, mut request) =
            (self.signature.kind == FunctionKind::Subscription, connection.request(self.signature));
        (request.input, request.retrieve) = (input, retrieve);
        request.deadline = request.deadline.min(scope.deadline);
        let cases = self.cases.clone();
        let reply = async move {
            let passed_on = move |error| passed_on(error, &cases);
            Ok(Reply(if is_stream {
                let answers = connection.subscribe(request).await.map_err(&passed_on)?;
                let item = move |answer: Result<_, _>| {
                    let (answer, clearance) = (answer.map_err(&passed_on), clearance.clone());
                    async move { output(answer?, clearance).await }
                };
                Outputs::Many(answers.then(item).boxed())
            } else {
                let answer = connection.call(request).await.map_err(passed_on)?;
                Outputs::One(output(answer, clearance).await?)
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

async fn output(answer: Answer, clearance: Option<Clearance>) -> Outcome<Box<dyn Output>> {
    let bytes = answer.json.len();
    let read = move || {
        let json: Value = serde_json::from_slice(&answer.json).internal()?;
        let rows = clearance.map(|clearance| clearance.received(&json, answer.page)).transpose();
        Ok(rows.map_err(Fault::refused)?.flatten().unwrap_or_else(|| Box::new(json)))
    };
    offload(bytes, read).await
}
