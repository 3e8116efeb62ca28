//! Upgrades a request to a WebSocket that speaks `graphql-transport-ws`.

mod inbox;
mod session;

use std::sync::Arc;

use http::header::{
    CONNECTION, HeaderName, SEC_WEBSOCKET_ACCEPT, SEC_WEBSOCKET_KEY, SEC_WEBSOCKET_PROTOCOL,
    SEC_WEBSOCKET_VERSION, UPGRADE,
};
use http::{HeaderValue, StatusCode};
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use rietveld::Error;
use rietveld_http::Head;
use rietveld_http::runtime::{Refusal, Request, Response, empty};
use serde_json::Value;
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::handshake::derive_accept_key;
use tokio_tungstenite::tungstenite::protocol::{Role, WebSocketConfig};

use crate::execute::Executor;
use crate::transport::malformed;

const PROTOCOL: &str = "graphql-transport-ws";

type UpgradeHook = dyn Fn(&mut Head) -> Result<(), Error> + Send + Sync;
type MessageHook = dyn Fn(&mut Head, &Value) -> Result<(), Error> + Send + Sync;

#[derive(Clone, Default)]
pub(crate) struct Hooks {
    pub(crate) upgrade: Vec<Arc<UpgradeHook>>,
    pub(crate) message: Vec<Arc<MessageHook>>,
}

fn header_contains(request: &Request, header: HeaderName, token: &str) -> bool {
    let lines =
        request.head().headers.get_all(header).into_iter().filter_map(|line| line.to_str().ok());
    lines.flat_map(|line| line.split(',')).any(|listed| listed.trim().eq_ignore_ascii_case(token))
}

pub(crate) fn is_upgrade(request: &Request) -> bool {
    header_contains(request, UPGRADE, "websocket")
}

pub(crate) fn upgrade(executor: Arc<Executor>, request: &Request) -> Result<Response, Refusal> {
    if !header_contains(request, SEC_WEBSOCKET_PROTOCOL, PROTOCOL) {
        return Err(malformed(format!("the only WebSocket protocol here is `{PROTOCOL}`")));
    }
    let key = request
        .head()
        .headers
        .get(SEC_WEBSOCKET_KEY)
        .filter(|_| header_contains(request, SEC_WEBSOCKET_VERSION, "13"));
    let accept = key.and_then(|key| HeaderValue::try_from(derive_accept_key(key.as_bytes())).ok());
    let (accept, upgraded) = accept
        .zip(request.head().extensions.get::<OnUpgrade>().cloned())
        .ok_or_else(|| malformed("the WebSocket handshake needs HTTP/1.1, version 13 and a key"))?;
    request.check_origin()?;
    let mut hook_result = Ok(());
    let socket_request = request.detached(|head| {
        hook_result = executor.hooks.upgrade.iter().try_for_each(|hook| hook(head))
    });
    hook_result?;

    let limit = Some(request.body_limit());
    // The default buffers take 256 KiB for each connection.
    let config = WebSocketConfig::default()
        .max_message_size(limit)
        .max_frame_size(limit)
        .read_buffer_size(4096)
        .write_buffer_size(0);
    request.spawn(async move {
        if let Ok(upgraded) = upgraded.await {
            let socket = WebSocketStream::from_raw_socket(
                TokioIo::new(upgraded),
                Role::Server,
                Some(config),
            )
            .await;
            session::serve(socket, executor, socket_request).await;
        }
    });
    let mut response = empty(StatusCode::SWITCHING_PROTOCOLS);
    let fixed =
        [(CONNECTION, "upgrade"), (UPGRADE, "websocket"), (SEC_WEBSOCKET_PROTOCOL, PROTOCOL)];
    response
        .headers_mut()
        .extend(fixed.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response.headers_mut().insert(SEC_WEBSOCKET_ACCEPT, accept);
    Ok(response)
}
