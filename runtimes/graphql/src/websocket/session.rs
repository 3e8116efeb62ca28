//! Serves one WebSocket connection by the [`graphql-transport-ws`
//! protocol](https://github.com/enisdenjo/graphql-ws/blob/master/PROTOCOL.md).
//!
//! One task does everything, and polls its streams only after the last message has been written. A
//! client that does not read therefore applies backpressure, and no queue grows.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::{self, AbortHandle, Abortable, BoxStream, SelectAll};
use futures_util::{FutureExt, SinkExt, StreamExt};
use http::header::AUTHORIZATION;
use rietveld::runtime::{Budget, append_answer, offload};
use rietveld::{Error, FunctionKind};
use rietveld_http::runtime::Request;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::time::{Instant, interval_at, sleep, timeout};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::protocol::CloseFrame;
use tokio_tungstenite::tungstenite::protocol::frame::Frame;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{Data, OpCode};
use tokio_tungstenite::tungstenite::{self, Bytes, Message, Utf8Bytes};

use super::inbox::{Inbox, Incoming, Room};
use crate::errors::{Rejection, entry};
use crate::execute::{Executor, Shared};
use crate::offload::{Permit, run_with};
use crate::operation::Operation;
use crate::parameters::Parameters;
use crate::prepare::{Inputs, Prepared};

const INIT_TIMEOUT: Duration = Duration::from_secs(10);
/// While a write waits, so do the connection's calls, with whatever locks they hold.
const SEND_TIMEOUT: Duration = Duration::from_secs(10);
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);
/// Proxies close a connection that is silent for long, and only a write finds a dead one.
const KEEP_ALIVE: Duration = Duration::from_secs(15);
/// An operation keeps its id, and repeats it in each message.
const MAX_ID_LENGTH: usize = 1024;

/// tungstenite copies a frame into its buffer in one go, and the connection keeps that buffer.
const MAX_FRAME_BYTES: usize = 256 << 10;

/// A close code and its reason.
struct Close(u16, &'static str);

const STOPPING: Close = Close(1001, "The server is shutting down");
const MALFORMED: Close = Close(4400, "Invalid message");

/// A message of an operation.
struct Outgoing {
    /// The very `Arc` that the operation started with, since a later one can have the same text.
    id: Arc<str>,
    text: String,
    is_last: bool,
}

struct Session {
    executor: Arc<Executor>,
    request: Request,
    is_initialised: bool,
    /// Shared by all operations, so that together they use no more of a store's connections than
    /// one request may.
    budget: Budget,
    running: HashMap<Arc<str>, (FunctionKind, AbortHandle)>,
    /// The mutations that the client has completed. A mutation is never aborted: it runs to its end,
    /// and counts until then. Its id is free at once, and its messages are dropped.
    abandoned: usize,
    outgoing: SelectAll<Abortable<BoxStream<'static, Outgoing>>>,
}

pub(super) async fn serve<S: AsyncRead + AsyncWrite + Unpin>(
    mut socket: WebSocketStream<S>,
    executor: Arc<Executor>,
    request: Request,
) {
    let mut session = Session {
        executor,
        request,
        is_initialised: false,
        budget: Budget::new(),
        running: HashMap::new(),
        abandoned: 0,
        outgoing: SelectAll::new(),
    };
    let close = session.run(&mut socket).await;
    drop(session);
    let frame =
        close.map(|Close(code, reason)| CloseFrame { code: code.into(), reason: reason.into() });
    // The peer may be gone, or may never read it.
    let _ = timeout(CLOSE_TIMEOUT, async {
        let _ = socket.close(frame).await;
        // Closing with unread data would reset the connection, and the peer could lose the reason.
        while let Some(Ok(_)) = socket.next().await {}
    })
    .await;
}

impl Session {
    /// Returns why the connection has to be closed, unless the peer did that.
    async fn run<S: AsyncRead + AsyncWrite + Unpin>(
        &mut self,
        socket: &mut WebSocketStream<S>,
    ) -> Option<Close> {
        let mut init_deadline = pin!(sleep(INIT_TIMEOUT));
        let mut pings = interval_at(Instant::now() + KEEP_ALIVE, KEEP_ALIVE);
        let mut stopping = pin!(self.request.stopping());
        let mut inbox = Inbox::new(self.request.body_limit());
        loop {
            let reply = tokio::select! {
                () = &mut stopping => return self.finish(socket).await,
                () = &mut init_deadline, if !self.is_initialised => return Some(Close(4408, "Connection initialisation timeout")),
                _ = pings.tick() => Message::Ping(Default::default()),
                Some(message) = self.outgoing.next() => match self.text_to_send(message) {
                    Some(text) => text.into(),
                    None => continue,
                },
                incoming = inbox.next(socket) => match incoming {
                    Incoming::Text(text, room) => match self.receive(text, room).await {
                        Ok(Some(reply)) => reply.to_string().into(),
                        Ok(None) => continue,
                        Err(close) => return Some(close),
                    },
                    Incoming::Completed(id) => {
                        self.complete(&id);
                        continue;
                    }
                    Incoming::Other(received) => match received? {
                        Ok(Message::Binary(_)) => return Some(MALFORMED),
                        Err(tungstenite::Error::Capacity(_)) => return Some(Close(1009, "The message is over the limit")),
                        Ok(Message::Close(_)) | Err(_) => return None,
                        Ok(_) => continue,
                    },
                },
            };
            timeout(SEND_TIMEOUT, send(socket, reply)).await.ok()?.ok()?;
        }
    }

    /// At shutdown, streams end at once and the other operations are answered.
    async fn finish<S: AsyncRead + AsyncWrite + Unpin>(
        &mut self,
        socket: &mut WebSocketStream<S>,
    ) -> Option<Close> {
        let streams = self.running.values().filter(|(kind, _)| *kind == FunctionKind::Subscription);
        streams.for_each(|(_, handle)| handle.abort());
        while let Some(message) = self.outgoing.next().await {
            let Some(text) = self.text_to_send(message) else { continue };
            timeout(SEND_TIMEOUT, send(socket, text.into())).await.ok()?.ok()?;
        }
        Some(STOPPING)
    }

    /// The message's text, unless its operation was abandoned. The last message ends the operation.
    fn text_to_send(&mut self, Outgoing { id, text, is_last }: Outgoing) -> Option<String> {
        let current = self.running.get_key_value(&id);
        if !current.is_some_and(|(current, _)| Arc::ptr_eq(current, &id)) {
            self.abandoned = self.abandoned.saturating_sub(usize::from(is_last));
            return None;
        }
        if is_last {
            self.running.remove(&id);
        }
        Some(text)
    }

    async fn receive(&mut self, text: Utf8Bytes, room: Room) -> Result<Option<Value>, Close> {
        let permit = self.executor.blocking.acquire_for(text.len()).await;
        let parsed = run_with(permit.as_ref(), move || serde_json::from_str(&text)).await;
        let mut message: Value = parsed.map_err(|_| MALFORMED)?;
        let id = message["id"].as_str();
        match (message["type"].as_str(), id, self.run_hooks(&message)) {
            (Some("connection_init"), ..) if self.is_initialised => {
                Err(Close(4429, "Too many initialisation requests"))
            }
            (Some("subscribe"), ..) if !self.is_initialised => Err(Close(4401, "Unauthorized")),
            (Some("subscribe"), Some(id), _) if self.running.contains_key(id) => {
                Err(Close(4409, "Subscriber already exists"))
            }
            (Some("subscribe"), Some(id), hook_result) => {
                let id: Arc<str> = id.into();
                let payload = message["payload"].take();
                let read = run_with(permit.as_ref(), move || Parameters::deserialize(payload));
                let parameters = read.await.map_err(|_| MALFORMED)?;
                let started = match hook_result {
                    Ok(()) => self.start(id.clone(), parameters, permit, room).await,
                    Err(error) => Err(Rejection(vec![entry(&error)])),
                };
                Ok(started.err().map(|rejection| failed(&id, rejection)))
            }
            (.., Err(_)) => Err(Close(4403, "Forbidden")),
            (Some("connection_init"), ..) => {
                self.is_initialised = true;
                Ok(Some(json!({"type": "connection_ack"})))
            }
            (Some("complete"), Some(id), _) => {
                self.complete(id);
                Ok(None)
            }
            (Some("ping"), ..) => Ok(Some(json!({"type": "pong"}))),
            (Some("pong"), ..) => Ok(None),
            _ => Err(MALFORMED),
        }
    }

    /// A browser cannot set a WebSocket's headers, so `authorization` can come in the first message.
    /// No other header is taken from there: a proxy in front may vouch for those.
    fn run_hooks(&mut self, message: &Value) -> Result<(), Error> {
        let payload = message.get("payload").filter(|_| message["type"] == "connection_init");
        let members = payload
            .into_iter()
            .flat_map(|payload| [payload, &payload["headers"]])
            .filter_map(Value::as_object)
            .flatten();
        let authorization = members
            .filter(|(name, _)| name.eq_ignore_ascii_case("authorization"))
            .find_map(|(_, value)| value.as_str());
        let mut hook_result = Ok(());
        self.request = self.request.detached(|head| {
            if let Some(text) = authorization {
                let value = text.parse().unwrap_or(http::HeaderValue::from_static("?"));
                head.headers.append(AUTHORIZATION, value);
            }
            hook_result =
                self.executor.hooks.message.iter().try_for_each(|hook| hook(head, message));
        });
        hook_result
    }

    fn complete(&mut self, id: &str) {
        match self.running.remove(id) {
            Some((FunctionKind::Mutation, _)) => self.abandoned += 1,
            Some((_, handle)) => handle.abort(),
            None => {}
        }
    }

    async fn start(
        &mut self,
        id: Arc<str>,
        parameters: Parameters<'_>,
        permit: Option<Permit>,
        room: Room,
    ) -> Result<(), Rejection> {
        let limit = self.executor.cache.limits.operations_per_socket;
        if self.running.len() + self.abandoned >= limit {
            return Err(Rejection::new(
                "LIMIT_EXCEEDED",
                format!("A connection runs at most {limit} operations at a time."),
            ));
        }
        if id.len() > MAX_ID_LENGTH {
            let message = format!("An operation's id has at most {MAX_ID_LENGTH} bytes.");
            return Err(Rejection::new("LIMIT_EXCEEDED", message));
        }
        let executor = self.executor.clone();
        let budget = self.budget.renewed();
        let request = self.request.detached(|_| ());
        let Prepared { operation, inputs } = executor.prepare(parameters, permit).await?;
        let (handle, registration) = AbortHandle::new_pair();
        self.running.insert(id.clone(), (operation.plan.kind, handle));
        let messages = async move {
            let responses = respond(&executor, &operation, inputs, &request, budget).await;
            drop((operation, room));
            let (responses, last) = match responses {
                Ok(responses) => (responses, json!({"id": &*id, "type": "complete"})),
                Err(rejection) => (stream::empty().boxed(), failed(&id, rejection)),
            };
            let start = format!(r#"{{"id":{},"type":"next","payload":"#, json!(&*id));
            let last = Outgoing { id: id.clone(), text: last.to_string(), is_last: true };
            let next = move |response: Vec<u8>| {
                let id = id.clone();
                let mut message = start.clone().into_bytes();
                offload(response.len(), move || {
                    append_answer(&mut message, response);
                    message.push(b'}');
                    let text = String::from_utf8(message).unwrap_or_else(|error| {
                        String::from_utf8_lossy(error.as_bytes()).into_owned()
                    });
                    Outgoing { id, text, is_last: false }
                })
            };
            responses.then(next).chain(stream::iter([last]))
        };
        self.outgoing.push(Abortable::new(messages.flatten_stream().boxed(), registration));
        Ok(())
    }
}

/// Sends a long text in fragments, and yields between them.
async fn send<S: AsyncRead + AsyncWrite + Unpin>(
    socket: &mut WebSocketStream<S>,
    message: Message,
) -> Result<(), tungstenite::Error> {
    let mut rest = match message {
        Message::Text(text) if text.len() > MAX_FRAME_BYTES => Bytes::from(text),
        short => return socket.send(short).await,
    };
    let mut kind = Data::Text;
    while !rest.is_empty() {
        let part = rest.split_to(rest.len().min(MAX_FRAME_BYTES));
        let frame = Frame::message(part, OpCode::Data(kind), rest.is_empty());
        socket.send(Message::Frame(frame)).await?;
        kind = Data::Continue;
        tokio::task::yield_now().await;
    }
    Ok(())
}

/// Each operation has a span of its own, which for a subscription ends once that has started.
async fn respond(
    executor: &Executor,
    operation: &Operation,
    inputs: Result<Inputs, Rejection>,
    request: &Request,
    budget: Budget,
) -> Result<BoxStream<'static, Vec<u8>>, Rejection> {
    let responses = pin!(async {
        if operation.plan.kind == FunctionKind::Subscription {
            return executor.subscribe(operation, inputs?, request, budget).await;
        }
        let only = executor.execute(operation, inputs?, request, Shared::Socket(budget)).await;
        Ok(stream::iter([only.map_err(|error| Rejection(vec![entry(&error)]))?]).boxed())
    });
    let name = operation.definition.operation_type.name();
    let Some(span) = executor.tracer.start_message(name, request) else { return responses.await };
    operation.describe(&span);
    span.around(responses).await
}

fn failed(id: &str, rejection: Rejection) -> Value {
    json!({"id": id, "type": "error", "payload": rejection.0})
}
