//! Serves the tools over streamable HTTP, with no sessions, so that any replica can answer any
//! request.
//!
//! rmcp's `StreamableHttpService` speaks the protocol. This module wraps it, so that the server's
//! limits on bodies, its tracing and its graceful shutdown apply to tool calls too.

use std::pin::pin;
use std::sync::Arc;

use futures_util::FutureExt;
use http::Method;
use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, ORIGIN};
use http::request::Parts;
use http_body_util::{BodyExt, Full};
use rietveld::runtime::decode::to_utf8;
use rietveld::runtime::offload;
use rietveld::runtime::{Answer, Call};
use rietveld::{Error, ErrorKind};
use rietveld_http::Bytes;
use rietveld_http::runtime::{
    Body, Endpoint, Refusal, Request, RequestSpan, Response, RouteTracer, Target,
};
use rmcp::RoleServer;
use rmcp::service::RequestContext;
use rmcp::transport::streamable_http_server::session::never::NeverSessionManager;
use rmcp::transport::{StreamableHttpServerConfig, StreamableHttpService};
use serde_json::json;
use tokio::sync::{mpsc, oneshot};

use crate::registry::{Caller, Handler, Tool, ToolRegistry, describe_call};

/// A byte to parse counts as so many bytes of an answer, so a body over 64 KiB leaves the worker thread.
const PARSING_COST: usize = 16;

struct HttpTransport {
    service: StreamableHttpService<Handler<HttpCaller>, NeverSessionManager>,
    origins: Vec<String>,
    tracer: RouteTracer,
}

/// A call on its way from rmcp's task back to the HTTP request's task. There it runs inside the
/// request's span, and follows the server's rules when the client disconnects.
struct PendingCall {
    target: Target,
    name: String,
    call: Call,
    reply: oneshot::Sender<Result<Answer, Error>>,
}

struct HttpCaller;

impl Caller for HttpCaller {
    async fn call(
        &self,
        tool: &Tool,
        call: Call,
        context: &RequestContext<RoleServer>,
    ) -> Result<Answer, Error> {
        let (reply, answer) = oneshot::channel();
        let pending = PendingCall {
            target: tool.target.clone(),
            name: tool.description.name.to_string(),
            call,
            reply,
        };
        if let Some(sender) = context
            .extensions
            .get::<Parts>()
            .and_then(|head| head.extensions.get::<mpsc::Sender<PendingCall>>())
        {
            let _ = sender.try_send(pending);
        } else {
            drop(pending);
        }
        answer.await.unwrap_or_else(|_| Err(Error::unavailable("The request has ended.")))
    }
}

pub(crate) fn endpoint(
    registry: Arc<ToolRegistry>,
    origins: Vec<String>,
    prefix: &str,
) -> Endpoint {
    let is_traced = registry.tools.iter().any(|tool| tool.target.is_traced());
    // The server already limits the body. rmcp's check of `Host`, which by default allows only
    // `localhost`, guards against DNS rebinding; `check_origin` does that for any host name.
    let config = StreamableHttpServerConfig::default()
        .with_legacy_session_mode(false)
        .with_json_response(true)
        .with_max_request_body_bytes(usize::MAX)
        .disable_allowed_hosts();
    let service = StreamableHttpService::new(
        move || Ok(Handler { registry: registry.clone(), caller: HttpCaller }),
        Arc::default(),
        config,
    );
    let tracer = RouteTracer::new(Some(prefix), is_traced);
    Endpoint::new(HttpTransport { service, origins, tracer }, HttpTransport::answer)
}

impl HttpTransport {
    async fn answer(self: Arc<Self>, mut request: Request) -> Response {
        let span = self.tracer.start(&request);
        span.around(pin!(
            self.respond(&mut request, &span).map(|response| response.unwrap_or_else(refuse))
        ))
        .await
    }

    async fn respond(
        &self,
        request: &mut Request,
        span: &RequestSpan<'_>,
    ) -> Result<Response, Refusal> {
        self.check_origin(request)?;
        request.only(&[Method::POST])?;
        let body = request.json_body().await?;
        let body = Bytes::from(to_utf8(&body).map_err(Refusal::unreadable)?.into_owned());
        let mut head = Parts::clone(request.head());
        let (sender, mut receiver) = mpsc::channel::<PendingCall>(1);
        head.headers.remove(CONTENT_ENCODING);
        head.headers.remove(CONTENT_LENGTH);
        head.extensions.insert(sender);
        let cost = body.len().saturating_mul(PARSING_COST);
        let service = self.service.clone();
        let mut handling = Box::pin(async move {
            service.handle(http::Request::from_parts(head, Full::new(body))).await
        });
        let mut response = pin!(async {
            // rmcp parses the whole body in its first poll.
            let first_poll = move || ((&mut handling).now_or_never(), handling);
            let (head, body) = match offload(cost, first_poll).await {
                (Some(response), _) => response.into_parts(),
                (None, handling) => handling.await.into_parts(),
            };
            let Ok(body) = body.collect().await;
            Response::from_parts(head, Body::new(body.to_bytes()))
        });
        tokio::select! {
            response = &mut response => return Ok(response),
            Some(PendingCall { target, name, call, reply }) = receiver.recv() => {
                if let Some(span) = span.recording() {
                    describe_call(span, &name);
                }
                let _ = reply.send(request.call(&target, call).await);
            }
        }
        Ok(response.await)
    }

    /// Refuses any `Origin` that is not listed, even the server's own: after DNS rebinding, another
    /// site's page has that origin.
    fn check_origin(&self, request: &Request) -> Result<(), Error> {
        let is_allowed = |sent: &http::HeaderValue| {
            self.origins
                .iter()
                .any(|origin| origin.as_bytes().eq_ignore_ascii_case(sent.as_bytes()))
        };
        if request.head().headers.get_all(ORIGIN).iter().all(is_allowed) {
            return Ok(());
        }
        Err(Error::new(
            ErrorKind::Forbidden,
            "foreignOrigin",
            "Pages of this origin may not use these tools.",
        ))
    }
}

fn refuse(refusal: Refusal) -> Response {
    let error =
        json!({"code": -32600, "message": refusal.error().message(), "data": refusal.error()});
    refusal.into_response(json!({"jsonrpc": "2.0", "error": error}).to_string())
}
