//! A transport wrapper that stops reading requests while too many are unanswered.
//!
//! rmcp alone reads requests without bound, and drops the answers that are still unwritten five
//! seconds after its input ends. This wrapper reports the end of the input only once every request
//! has been answered.

use std::collections::HashSet;

use rmcp::RoleServer;
use rmcp::model::{
    ClientJsonRpcMessage, ClientNotification, ClientRequest, JsonRpcMessage, RequestId,
    ServerJsonRpcMessage,
};
use rmcp::transport::Transport;
use tokio::sync::watch;

const MAX_UNANSWERED: usize = 64;

pub(crate) struct BackpressureTransport<T> {
    inner: T,
    unanswered: watch::Sender<HashSet<RequestId>>,
    has_ended: bool,
}

impl<T> BackpressureTransport<T> {
    pub(crate) fn new(inner: T) -> Self {
        Self { inner, unanswered: watch::Sender::default(), has_ended: false }
    }
}

impl<T: Transport<RoleServer>> Transport<RoleServer> for BackpressureTransport<T> {
    type Error = T::Error;

    fn send(
        &mut self,
        message: ServerJsonRpcMessage,
    ) -> impl Future<Output = Result<(), T::Error>> + Send + 'static {
        let id = match &message {
            JsonRpcMessage::Response(response) => Some(response.id.clone()),
            JsonRpcMessage::Error(error) => error.id.clone(),
            _ => None,
        };
        let sending = self.inner.send(message);
        let unanswered = self.unanswered.clone();
        async move {
            let sent = sending.await;
            unanswered.send_if_modified(|all| id.is_some_and(|id| all.remove(&id)));
            sent
        }
    }

    async fn receive(&mut self) -> Option<ClientJsonRpcMessage> {
        let mut unanswered = self.unanswered.subscribe();
        unanswered.wait_for(|all| all.len() < MAX_UNANSWERED).await.ok()?;
        let message = if self.has_ended { None } else { self.inner.receive().await };
        match &message {
            Some(JsonRpcMessage::Request(request))
                if matches!(
                    request.request,
                    ClientRequest::CallToolRequest(_) | ClientRequest::ListToolsRequest(_)
                ) =>
            {
                self.unanswered.send_if_modified(|all| all.insert(request.id.clone()));
            }
            Some(JsonRpcMessage::Notification(notification)) => {
                if let ClientNotification::CancelledNotification(cancelled) =
                    &notification.notification
                {
                    self.unanswered.send_if_modified(|all| {
                        cancelled.params.request_id.as_ref().is_some_and(|id| all.remove(id))
                    });
                }
            }
            Some(_) => {}
            None => {
                self.has_ended = true;
                unanswered.wait_for(HashSet::is_empty).await.ok()?;
            }
        }
        message
    }

    async fn close(&mut self) -> Result<(), T::Error> {
        self.inner.close().await
    }
}
