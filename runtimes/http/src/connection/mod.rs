//! Serves one connection, and closes it when it is slow, idle or no longer wanted.

mod activity;
mod watched;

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
use self::watched::Watched;
use crate::body::PIECE;
use crate::head::Peer;
use crate::limits::Limits;
use crate::runtime::{Refusal, Response};
use crate::{Service, health};

/// At shutdown, how long an idle HTTP/1 connection stays open for a request that is on its way.
const LAST_CALL: Duration = Duration::from_millis(250);

/// At shutdown, how long an idle HTTP/2 client has to acknowledge that the connection is closing.
const LAST_WORD: Duration = Duration::from_secs(2);

pub(crate) struct Connection {
    pub(crate) service: Service,
    pub(crate) protocols: Arc<Builder<TokioExecutor>>,
    pub(crate) address: IpAddr,
    pub(crate) place: OwnedSemaphorePermit,
    /// It is over the limit, and is served only to be told so.
    pub(crate) is_excess: bool,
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
        let Self { service, protocols, address, place, is_excess } = self;
        let site = service.0.clone();
        let activity = Arc::new(Activity::default());
        let socket = Watched::new(socket, activity.clone(), site.limits.head_timeout, place);
        let peer = Peer { address: Some(address), is_tls };
        let requests = activity.clone();
        let answer =
            service_fn(move |request| answer(&service, &requests, peer, is_excess, request));
        let mut connection =
            pin!(protocols.serve_connection_with_upgrades(TokioIo::new(socket), answer));

        let stopping = site.stopping.cancelled().then(async |()| {
            if !activity.is_http2() {
                sleep(LAST_CALL).await;
            }
            (Phase::Idle, true)
        });
        let overdue = |is_stopping| {
            overdue(&activity, &site.limits, is_stopping).map(|phase| (phase, false)).left_future()
        };
        // The set polls only what was woken, so a request pays for neither of them.
        let mut alarms = FuturesUnordered::from_iter([stopping.right_future(), overdue(false)]);
        let mut is_closing = false;
        loop {
            let (phase, is_stopping) = tokio::select! {
                biased;
                _ = &mut connection => return,
                Some(alarm) = alarms.next() => alarm,
            };
            if is_stopping && is_closing {
                continue;
            }
            match phase {
                Phase::Head if activity.has_part_of_a_head() && !activity.is_too_slow() => {
                    activity.find_too_slow();
                }
                Phase::Idle if !is_closing => {
                    is_closing = true;
                    connection.as_mut().graceful_shutdown();
                }
                _ => return,
            }
            if !is_stopping {
                alarms.push(overdue(false));
            } else if activity.is_http2() {
                alarms = FuturesUnordered::from_iter([overdue(true)]);
            }
        }
    }
}

fn answer(
    service: &Service,
    activity: &Arc<Activity>,
    peer: Peer,
    is_excess: bool,
    request: http::Request<Incoming>,
) -> impl Future<Output = Result<Response, Infallible>> + use<> {
    let is_http2 = request.version() == Version::HTTP_2;
    let serving = activity.begin(is_http2);
    let is_bare = request.body().is_end_stream();
    // A busy server that failed its liveness probe would be killed.
    let mut response = if is_excess && request.uri().path() != health::LIVENESS {
        let limit = service.0.limits.connections;
        let error =
            Error::unavailable(format!("The server is at its limit of {limit} connections."));
        std::future::ready(Refusal::from(error).into_problem()).boxed()
    } else {
        service.answer(request, peer)
    };
    // hyper reads on before it polls the response, into a new buffer if the request still holds the old one.
    let at_once = if is_bare && !is_http2 { (&mut response).now_or_never() } else { None };
    let response =
        at_once.map_or(response.left_future(), |done| std::future::ready(done).right_future());
    // Read as the request arrives: one that is running at shutdown gets the header from hyper.
    let is_last = !is_http2 && (is_excess || service.0.is_draining());
    response.map(move |mut response| {
        let status = response.status();
        serving.answered(status.is_client_error() || status.is_server_error());
        if is_last && status != StatusCode::SWITCHING_PROTOCOLS {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        let length = response.body().as_bytes().map(<[u8]>::len);
        if !is_http2 || length.is_some_and(|length| length <= PIECE) {
            return Ok(response.map(|body| body.holding(serving)));
        }
        response.headers_mut().extend(length.map(|length| (CONTENT_LENGTH, length.into())));
        Ok(response.map(|body| serving.meter(body)))
    })
}

/// Ends with the first phase that lasts beyond its limit.
async fn overdue(activity: &Activity, limits: &Limits, is_stopping: bool) -> Phase {
    let shortest = limits.head_timeout.min(limits.body_timeout).min(limits.idle_timeout);
    let pause = (shortest / 8).clamp(Duration::from_millis(1), Duration::from_secs(1));
    let mut known = activity.look(is_stopping).0;
    let mut since = Instant::now();
    loop {
        sleep(pause).await;
        let (phase, has_moved) = activity.look(is_stopping);
        if phase != known || has_moved {
            (known, since) = (phase, Instant::now());
        }
        let limit = match phase {
            Phase::Head => limits.head_timeout,
            Phase::Busy => Duration::MAX,
            Phase::Sending => limits.body_timeout,
            Phase::Idle if is_stopping => LAST_WORD,
            Phase::Idle => limits.idle_timeout,
        };
        if since.elapsed() >= limit {
            return phase;
        }
    }
}
