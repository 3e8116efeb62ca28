//! [`Lambda`]: where an event enters, and the loop that polls Lambda's runtime API until shutdown.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use lambda_http::tower::ServiceExt;
use lambda_http::tower::layer::layer_fn;
use rietveld::Mistakes;
use rietveld::runtime::until_signalled;
use rietveld_http::Service;
use tokio_util::task::TaskTracker;

use crate::request;
use crate::response::Reply;

/// The environment variables that `lambda_http` needs. It panics if one is missing.
const VARIABLES: [&str; 4] = [
    "AWS_LAMBDA_RUNTIME_API",
    "AWS_LAMBDA_FUNCTION_NAME",
    "AWS_LAMBDA_FUNCTION_MEMORY_SIZE",
    "AWS_LAMBDA_FUNCTION_VERSION",
];

/// A server's mounts as a Lambda function. Paths do not include the gateway's stage.
///
/// It is also a `tower::Service` of `lambda_http`'s requests, to run with that crate's own functions.
#[derive(Clone)]
#[must_use]
pub struct Lambda {
    service: Service,
    after_each: Vec<Arc<dyn Fn() + Send + Sync>>,
}

opaque_debug::implement!(Lambda);

impl Lambda {
    /// Answers events with what [`Server::into_service`](rietveld_http::Server::into_service) returns.
    pub fn new(service: Service) -> Self {
        Self { service, after_each: Vec::new() }
    }

    /// Runs `work` after each response has been sent, and before Lambda can freeze the process: the
    /// place to flush telemetry. It may block. Only [`serve`](Self::serve) runs these, in their order.
    pub fn after_each(mut self, work: impl Fn() + Send + Sync + 'static) -> Self {
        self.after_each.push(Arc::new(work));
        self
    }

    /// Answers events until SIGTERM, and then finishes the current one and any running mutations.
    pub async fn serve(self) -> Result<(), Mistakes> {
        check_variables()?;
        until_signalled(|stop| self.serve_until(stop)).await?.unwrap_or(Ok(()))
    }

    async fn serve_until(self, stop: impl Future<Output = ()>) -> Result<(), Mistakes> {
        let invocations = TaskTracker::new();
        let service = self.service.clone();
        let after_each = self.after_each.clone();
        // This layer is around the sending of the response too.
        let track = layer_fn(|inner| {
            let invocations = invocations.clone();
            let after_each = after_each.clone();
            ServiceExt::map_future(inner, move |answered| {
                let token = invocations.token();
                let after_each = after_each.clone();
                async move {
                    let sent = answered.await;
                    for work in after_each {
                        let _ = tokio::task::spawn_blocking(move || work()).await;
                    }
                    drop(token);
                    sent
                }
            })
        });
        let running = pin!(lambda_http::runtime(self).layer(track).run());
        let stopped = async {
            stop.await;
            invocations.close();
            invocations.wait().await;
        };
        let ended = tokio::select! {
            biased;
            () = stopped => Ok(()),
            ended = running => ended.map_err(|cause| format!("Lambda: the runtime API failed: {cause}").into()),
        };
        service.shutdown().await;
        ended
    }
}

fn check_variables() -> Result<(), Mistakes> {
    let is_usable = |name: &str| match (name, std::env::var(name)) {
        ("AWS_LAMBDA_RUNTIME_API", Ok(text)) => text.parse::<http::Uri>().is_ok(),
        ("AWS_LAMBDA_FUNCTION_MEMORY_SIZE", Ok(text)) => text.parse::<i32>().is_ok(),
        (_, text) => text.is_ok(),
    };
    let missing: Vec<&str> = VARIABLES.into_iter().filter(|name| !is_usable(name)).collect();
    if missing.is_empty() {
        return Ok(());
    }
    Err(format!(
        "this is not AWS Lambda, which sets {}; elsewhere, use `Server::serve`",
        missing.join(", ")
    )
    .into())
}

impl lambda_http::Service<lambda_http::Request> for Lambda {
    type Response = Reply;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Reply, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, event: lambda_http::Request) -> Self::Future {
        let response = self.service.call(request::to_client_request(event));
        async { Ok(Reply::from_response(response.await?).await) }.boxed()
    }
}
