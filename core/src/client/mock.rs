//! Functions that have no handler here, and that `rietveld-mock` answers.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use rietveld_model::authorize::ParsedRequest;
use rietveld_model::decode::{Decoder, RawInput};
use rietveld_model::query::Refusal;
use rietveld_model::{Mistakes, Problems};

use super::forward::{Connect, RemoteHandler};
use crate::define::{Contract, FunctionContract};
use crate::implement::{AnyInput, DynHandler, Fallback, Ready, Scope, unrestricted};
use crate::{Implementation, Outcome, Policies, Reply};

/// Has every function without a handler answered by a mock, which `prepare` makes for it.
pub fn with_mock<C, M, Builder>(
    mut implementation: Implementation<C, M, Builder>,
    prepare: impl Fn(&Contract, &FunctionContract) -> Result<Connect<C>, Mistakes>
    + Send
    + Sync
    + 'static,
) -> Implementation<C, M, Builder> {
    implementation.parts.fallback = Some(Box::new(Mocks(prepare)));
    implementation
}

struct Mocks<F>(F);

impl<C, F> Fallback<C> for Mocks<F>
where
    F: Fn(&Contract, &FunctionContract) -> Result<Connect<C>, Mistakes> + Send + Sync,
{
    fn handler(
        &self,
        contract: &Contract,
        function: &FunctionContract,
        _has_policies: bool,
    ) -> Result<Box<dyn DynHandler<C>>, Mistakes>
    where
        C: Send + 'static,
    {
        let remote = RemoteHandler::new(function, self.0(contract, function)?);
        // A retrieve is authorised as in production, and its rows then pass as fetched ones do.
        Ok(if function.retrieve.is_some() {
            Box::new(remote)
        } else {
            Box::new(MockHandler(remote))
        })
    }
}

/// Answers with generated plain entities. They hold nobody's data, and would meet a rule only by
/// chance, so no policy hides them.
struct MockHandler<C>(RemoteHandler<C>);

impl<C: Send> DynHandler<C> for MockHandler<C> {
    fn output_policies(&self, _: &mut Scope<C>) -> Arc<Policies> {
        unrestricted()
    }

    fn decode(&self, decoder: &Decoder, input: RawInput) -> Result<AnyInput, Problems> {
        self.0.decode(decoder, input)
    }

    fn encode(&self, input: &AnyInput) -> Option<Vec<u8>> {
        self.0.encode(input)
    }

    fn inspect_request(
        &self,
        input: &mut AnyInput,
        request: &mut ParsedRequest<'_>,
    ) -> Result<(), Refusal> {
        self.0.inspect_request(input, request)
    }

    fn prepare<'a>(
        &'a self,
        scope: &'a mut Scope<C>,
        input: AnyInput,
    ) -> BoxFuture<'a, Outcome<Ready<(), Outcome<Reply>>>> {
        self.0.prepare(scope, input)
    }
}
