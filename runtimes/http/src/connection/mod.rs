//! Serves one connection with hyper, and closes it when it is slow or idle, or at shutdown.
//!
//! hyper speaks the protocols. This module adds the timeouts for a request's head, an unread
//! response and an idle connection. One timer for each connection samples its [`Activity`], so that
//! a request starts no timer of its own for them.

mod activity;
mod socket;

use std::convert::Infallible;
use std::net::IpAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use http::header::{CONNECTION, CONTENT_LENGTH};
use http::{HeaderValue, StatusCode, Version};
use hyper::body::{Body, Incoming};
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto::Builder;
use rietveld::Error;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Instant, sleep};

use self::activity::{Activity, Phase};
use self::socket::MonitoredSocket;
use crate::body::CHUNK_SIZE;
use crate::head::Peer;
use crate::limits::Limits;
use crate::runtime::{Refusal, Response};
use crate::{Service, health};

/// At shutdown, how long an idle HTTP/1 connection stays open for a request that is on its way.
const HTTP1_SHUTDOWN_GRACE: Duration = Duration::from_millis(250);

/// At shutdown, how long an idle HTTP/2 client has to acknowledge that the connection is closing.
const HTTP2_SHUTDOWN_GRACE: Duration = Duration::from_secs(2);

pub(crate) struct Connection {
    pub(crate) service: Service,
    pub(crate) protocols: Arc<Builder<TokioExecutor>>,
    pub(crate) address: IpAddr,
    pub(crate) permit: OwnedSemaphorePermit,
    /// Whether the server was at its limit of connections, so that this one only gets a 503.
    pub(crate) is_over_limit: bool,
}

pub(crate) fn protocols(limits: &Limits) -> Builder<TokioExecutor> {
    let mut builder = Builder::new(TokioExecutor::new());
    // hyper panics on a smaller buffer.
    let head = limits.head.max(8192);
    builder.http1().max_buf_size(head).header_read_timeout(None);
    builder.http2().max_header_list_size(head.try_into().unwrap_or(u32::MAX));
    builder
}

impl Connection {
    pub(crate) async fn serve<S>(self, socket: S, is_tls: bool)
    where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    {
        let Self { service, protocols, address, permit, is_over_limit } = self;
        let state = service.0.clone();
        let activity = Arc::new(Activity::default());
        let socket =
            MonitoredSocket::new(socket, activity.clone(), state.limits.head_timeout, permit);
        let peer = Peer { address: Some(address), is_tls };
        let requests = activity.clone();
        let answer =
            service_fn(move |request| answer(&service, &requests, peer, is_over_limit, request));
        let mut connection =
            pin!(protocols.serve_connection_with_upgrades(TokioIo::new(socket), answer));

        let stopping = state.stopping.cancelled().then(async |()| {
            if !activity.is_http2() {
                sleep(HTTP1_SHUTDOWN_GRACE).await;
            }
            (Phase::Idle, true)
        });
        let wait_for_timeout = |is_stopping| {
            wait_for_timeout(&activity, &state.limits, is_stopping)
                .map(|phase| (phase, false))
                .left_future()
        };
        // `FuturesUnordered` polls a timer only when that timer wakes it, and not on each request.
        let mut timers =
            FuturesUnordered::from_iter([stopping.right_future(), wait_for_timeout(false)]);
        let mut is_closing = false;
        loop {
            let (phase, is_stopping) = tokio::select! {
                biased;
                _ = &mut connection => return,
                Some(timer) = timers.next() => timer,
            };
            if is_stopping && is_closing {
                continue;
            }
            match phase {
                Phase::Head if activity.has_partial_head() && !activity.is_too_slow() => {
                    activity.mark_too_slow();
                }
                Phase::Idle if !is_closing => {
                    is_closing = true;
                    connection.as_mut().graceful_shutdown();
                }
                _ => return,
            }
            if !is_stopping {
                timers.push(wait_for_timeout(false));
            } else if activity.is_http2() {
                timers = FuturesUnordered::from_iter([wait_for_timeout(true)]);
            }
        }
    }
}

fn answer(
    service: &Service,
    activity: &Arc<Activity>,
    peer: Peer,
    is_over_limit: bool,
    request: http::Request<Incoming>,
) -> impl Future<Output = Result<Response, Infallible>> + use<> {
    let is_http2 = request.version() == Version::HTTP_2;
    let guard = activity.begin(is_http2);
    let has_no_body = request.body().is_end_stream();
    // A busy server that failed its liveness probe would be killed.
    let mut response = if is_over_limit && request.uri().path() != health::LIVENESS {
        let limit = service.0.limits.connections;
        let error =
            Error::unavailable(format!("The server is at its limit of {limit} connections."));
        std::future::ready(Refusal::from(error).into_problem()).boxed()
    } else {
        service.answer(request, peer)
    };
    // hyper reads from the socket again before it polls the response, and needs a new buffer if the
    // request still borrows the old one. Polling once here lets a quick request release it.
    let at_once = if has_no_body && !is_http2 { (&mut response).now_or_never() } else { None };
    let response =
        at_once.map_or(response.left_future(), |done| std::future::ready(done).right_future());
    // Whether to send `Connection: close`. For a request that is already running when shutdown
    // begins, hyper adds that header itself.
    let is_last = !is_http2 && (is_over_limit || service.0.is_draining());
    response.map(move |mut response| {
        let status = response.status();
        guard.answered(status.is_client_error() || status.is_server_error());
        if is_last && status != StatusCode::SWITCHING_PROTOCOLS {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        let length = response.body().as_bytes().map(<[u8]>::len);
        if !is_http2 || length.is_some_and(|length| length <= CHUNK_SIZE) {
            return Ok(response.map(|body| body.holding(guard)));
        }
        if let Some(length) = length {
            response.headers_mut().append(CONTENT_LENGTH, length.into());
        }
        Ok(response.map(|body| guard.track_stalls(body)))
    })
}

/// Waits until the connection has stayed in one phase for longer than that phase's timeout, and
/// returns the phase.
async fn wait_for_timeout(activity: &Activity, limits: &Limits, is_stopping: bool) -> Phase {
    let shortest = limits.head_timeout.min(limits.body_timeout).min(limits.idle_timeout);
    let pause = (shortest / 8).clamp(Duration::from_millis(1), Duration::from_secs(1));
    let mut last_phase = activity.sample(is_stopping).0;
    let mut since = Instant::now();
    loop {
        sleep(pause).await;
        let (phase, made_progress) = activity.sample(is_stopping);
        if phase != last_phase || made_progress {
            last_phase = phase;
            since = Instant::now();
        }
        let limit = match phase {
            Phase::Head => limits.head_timeout,
            Phase::Busy => Duration::MAX,
            Phase::Sending => limits.body_timeout,
            Phase::Idle if is_stopping => HTTP2_SHUTDOWN_GRACE,
            Phase::Idle => limits.idle_timeout,
        };
        if since.elapsed() >= limit {
            return phase;
        }
    }
}
