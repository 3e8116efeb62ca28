//! Serves the tools on standard input and output, through rmcp's transport.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{FutureExt, StreamExt, stream};
use rietveld::runtime::{
    Answer, Call, Entrance, EntryKind, read_apart, report_warning, write_apart,
};
use rietveld::{Credentials, Error, Mistakes, Runtime};
use rietveld_http::Bytes;
use rmcp::service::{RequestContext, ServerInitializeError};
use rmcp::transport::async_rw::AsyncRwTransport;
use rmcp::{RoleServer, ServiceExt};
use tokio_util::io::StreamReader;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::backpressure::BackpressureTransport;
use crate::registry::{Caller, Handler, Tool, ToolRegistry, describe_call};

const SHUTDOWN_DEADLINE: Duration = Duration::from_secs(25);

/// Tools on the standard streams. [Serving](Runtime::serve) also ends when the input does, and the
/// running calls have been answered. Nothing else in the process may write to standard output.
#[must_use]
pub struct Stdio {
    pub(crate) registry: Arc<ToolRegistry>,
    pub(crate) caller: Credentials,
}

opaque_debug::implement!(Stdio);

struct StdioCaller {
    caller: Credentials,
    calls: TaskTracker,
    entrance: Entrance,
}

impl Caller for StdioCaller {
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
        describe_call(&span, &tool.description.name);
        span.around(running).await
    }
}

impl Runtime for Stdio {
    async fn serve_until(
        self,
        stop: impl Future<Output = ()> + Send + 'static,
    ) -> Result<(), Mistakes> {
        let stop = stop.shared();
        let calls = TaskTracker::new();
        let has_ended = CancellationToken::new();
        let served = async {
            if let Err(cause) = self.serve_client(stop.clone(), calls.clone()).await {
                report_warning("mcp", "has lost its client", &cause.to_string());
            }
            has_ended.cancel();
            // A mutation goes on after its client has cancelled it.
            calls.close();
            calls.wait().await;
        };
        tokio::select! {
            () = served => {}
            () = has_ended.run_until_cancelled(stop.clone()).then(|_| tokio::time::sleep(SHUTDOWN_DEADLINE)) => {
                let cause = format!("they took over {SHUTDOWN_DEADLINE:?}");
                report_warning("mcp", "stopped waiting for its running calls", &cause);
            }
        }
        Ok(())
    }
}

impl Stdio {
    async fn serve_client(
        self,
        stop: impl Future<Output = ()> + Send + 'static,
        calls: TaskTracker,
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        let caller = StdioCaller { caller: self.caller, calls, entrance: Entrance::default() };
        // Add a line break, since rmcp would drop a last line that has none.
        let input = read_apart(std::io::stdin())?
            .chain(stream::iter([Ok(Bytes::from("\n"))]))
            .take_until(stop);
        let streams = AsyncRwTransport::new_server(
            StreamReader::new(input.boxed()),
            write_apart(std::io::stdout()),
        );
        let handler = Handler { registry: self.registry, caller };
        match handler.serve(BackpressureTransport::new(streams)).await {
            Ok(service) => drop(service.waiting().await?),
            Err(ServerInitializeError::ConnectionClosed(_)) => {}
            Err(cause) => return Err(cause.into()),
        }
        Ok(())
    }
}
