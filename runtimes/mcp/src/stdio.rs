//! The tools on the standard streams.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{FutureExt, StreamExt, stream};
use rietveld::runtime::{Answer, Call, Entrance, EntryKind, read_apart, report_warning};
use rietveld::{Credentials, Error, Runtime};
use rmcp::service::{RequestContext, ServerInitializeError};
use rmcp::{RoleServer, ServiceExt};
use tokio_util::io::StreamReader;
use tokio_util::task::TaskTracker;

use crate::toolbox::{Caller, Handler, Tool, Toolbox};

const SHUTDOWN_DEADLINE: Duration = Duration::from_secs(25);

/// Tools on the standard streams. [Serving](Runtime::serve) also ends when the input does, and the
/// running calls have been answered. Nothing else in the process may write to standard output.
#[must_use]
pub struct Stdio {
    pub(crate) toolbox: Arc<Toolbox>,
    pub(crate) caller: Credentials,
}

struct Owner {
    caller: Credentials,
    calls: TaskTracker,
    entrance: Entrance,
}

impl Caller for Owner {
    async fn call(
        &self,
        tool: &Tool,
        call: Call,
        context: &RequestContext<RoleServer>,
    ) -> Result<Answer, Error> {
        let running = pin!(tool.target.call_as(&self.caller, call.hold(self.calls.token()))?);
        if !tool.target.is_traced() {
            return running.await;
        }
        // With no headers, the protocol carries the trace in `_meta`.
        let span = self
            .entrance
            .enter(EntryKind::Server, "tools/call", |name| context.meta.get(name)?.as_str());
        span.rename(format!("tools/call {}", tool.description.name));
        span.set("mcp.method.name", "tools/call");
        span.set("gen_ai.tool.name", &*tool.description.name);
        span.around(running).await
    }
}

impl Runtime for Stdio {
    async fn serve_until(self, stop: impl Future<Output = ()> + Send + 'static) {
        if let Err(cause) = self.converse(stop).await {
            report_warning("mcp", "has lost its client", &cause.to_string());
        }
    }
}

impl Stdio {
    async fn converse(
        self,
        stop: impl Future<Output = ()> + Send + 'static,
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        let calls = TaskTracker::new();
        let owner =
            Owner { caller: self.caller, calls: calls.clone(), entrance: Entrance::default() };
        // rmcp gives running calls only a few seconds once its input has ended, so that is held back.
        let drained = async move {
            // Lets the last messages reach their handlers.
            tokio::time::sleep(Duration::from_millis(10)).await;
            calls.close();
            if tokio::time::timeout(SHUTDOWN_DEADLINE, calls.wait()).await.is_err() {
                let cause = format!("{} did not end within {SHUTDOWN_DEADLINE:?}", calls.len());
                report_warning("mcp", "stopped waiting for its running calls", &cause);
            }
        };
        let input = read_apart(std::io::stdin())?
            .take_until(stop)
            .chain(drained.map(|()| stream::empty()).flatten_stream());
        match Handler(self.toolbox, owner)
            .serve((StreamReader::new(input.boxed()), tokio::io::stdout()))
            .await
        {
            Ok(service) => drop(service.waiting().await?),
            Err(ServerInitializeError::ConnectionClosed(_)) => {}
            Err(cause) => return Err(cause.into()),
        }
        Ok(())
    }
}
