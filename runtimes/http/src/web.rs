//! The server as a plugin, and the steps that other plugins add to it.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use http::Method;
use rietveld::runtime::report_internal;
use rietveld_app::{
    AppResult, Callback, Handle, Plugin, Role, Setup, Step, Task, TaskWith, singleton, value,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::runtime::{Body, Endpoint, Refusal, Request, Response};
use crate::{Listener, Mount, Proxies, Server, Service};

/// The plugin `web`: one HTTP server in the role `web`, for all that plugins add through [`WebSetup`].
///
/// It binds the [`Service`], which a test can call with no port, and the [`WebAddress`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Web;

/// The settings of [`Web`].
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct WebSettings {
    /// The address to listen on
    pub host: IpAddr,
    /// The port, or 0 for any that is free
    pub port: u16,
    /// Believe `X-Forwarded-For` from these addresses or networks
    pub proxies: Vec<String>,
    /// How long shutdown goes on serving while readiness fails
    pub shutdown_delay_seconds: u16,
}

impl Default for WebSettings {
    fn default() -> Self {
        Self {
            host: Ipv4Addr::LOCALHOST.into(),
            port: 4000,
            proxies: Vec::new(),
            shutdown_delay_seconds: 0,
        }
    }
}

/// Where the server listens.
#[derive(Clone, Debug, Default)]
pub struct WebAddress(Arc<OnceLock<SocketAddr>>);

impl WebAddress {
    /// It is known from the ready hooks on, unless no port is opened.
    pub fn get(&self) -> Option<SocketAddr> {
        self.0.get().copied()
    }
}

type Handler = Callback<http::Request<Bytes>, AppResult<http::Response<Bytes>>>;

#[derive(Clone)]
enum Contribution {
    Edit(Callback<Server, AppResult<Server>>),
    Route(Method, String, Handler),
}

impl Plugin for Web {
    const NAME: &str = "web";
    type Settings = WebSettings;

    fn setup(&self, app: &mut Setup) {
        app.gather::<Contribution>().role(Role::Web);
        app.bind(singleton(service)).role(Role::Web);
        app.bind(value(WebAddress::default()));
        app.runtime("http", listen).role(Role::Web);
    }
}

async fn service(
    parts: Vec<Contribution>,
    settings: WebSettings,
    app: Handle,
) -> AppResult<Service> {
    let mut server = Server::new()
        .trust(Proxies::x_forwarded_for(settings.proxies))
        .shutdown_delay(Duration::from_secs(settings.shutdown_delay_seconds.into()))
        .ready_when("started", move || {
            std::future::ready(app.is_ready().then_some(()).ok_or("not yet"))
        });
    let mut routes = std::collections::BTreeMap::<String, Vec<(Method, Handler)>>::new();
    for part in parts {
        match part {
            Contribution::Edit(edit) => server = edit(server).await?,
            Contribution::Route(method, path, handler) => {
                routes.entry(path).or_default().push((method, handler))
            }
        }
    }
    for (path, handlers) in routes {
        let answer = async |handlers, request| {
            answer(handlers, request).await.unwrap_or_else(Refusal::into_problem)
        };
        server = server.add(&path, true, Endpoint::new(handlers, answer));
    }
    Ok(server.into_service()?)
}

async fn listen(
    service: Service,
    settings: WebSettings,
    address: WebAddress,
) -> AppResult<Listener> {
    let listener = Listener::bind(service, SocketAddr::new(settings.host, settings.port)).await?;
    address.0.get_or_init(|| listener.local_addr());
    Ok(listener)
}

async fn answer(
    handlers: Arc<Vec<(Method, Handler)>>,
    mut request: Request,
) -> Result<Response, Refusal> {
    request.only(&handlers.iter().map(|(method, _)| method.clone()).collect::<Vec<_>>())?;
    let body = request.body().await?;
    let head = request.head().parts.clone();
    let wanted = if head.method == Method::HEAD { Method::GET } else { head.method.clone() };
    let (_, handler) =
        handlers.iter().find(|(method, _)| *method == wanted).ok_or_else(Refusal::not_found)?;
    // Like a mutation, it runs to its end when its client leaves.
    let running = request.state().tasks.spawn(handler(http::Request::from_parts(head, body)));
    let response = running.await.unwrap_or_else(|panic| Err(panic.into()));
    let failed = |cause| report_internal(request.head().uri.path(), &format!("{cause}"));
    Ok(response.map_err(failed)?.map(Body::new))
}

/// The steps that add to the server. Each makes its plugin depend on [`Web`].
pub trait WebSetup: Sealed {
    /// `mount:PREFIX`: serves what `runtime` makes, such as a `Rest`, a `GraphQl` or `Files`.
    fn mount<M: Mount + Send + 'static, N>(
        &mut self,
        prefix: &str,
        runtime: impl Task<AppResult<M>, N>,
    ) -> Step<'_>;

    /// `route:METHOD PATH`: a plain handler for one exact path, such as a webhook. A mount above
    /// it keeps the paths below. It is outside any module, so no context, middleware or policy
    /// applies. Its error is a 500.
    fn route<N>(
        &mut self,
        method: Method,
        path: &str,
        handler: impl TaskWith<http::Request<Bytes>, AppResult<http::Response<Bytes>>, N>,
    ) -> Step<'_>;

    /// `server:NAME`: sets anything else on the server, such as CORS, TLS, a limit or a health check.
    fn server<N>(
        &mut self,
        name: &str,
        edit: impl TaskWith<Server, AppResult<Server>, N>,
    ) -> Step<'_>;
}

pub trait Sealed {}

impl Sealed for Setup {}

impl WebSetup for Setup {
    fn mount<M: Mount + Send + 'static, N>(
        &mut self,
        prefix: &str,
        runtime: impl Task<AppResult<M>, N>,
    ) -> Step<'_> {
        self.depends_on(Web);
        let mount_prefix = prefix.to_owned();
        self.contribute("mount", prefix, runtime, move |runtime| {
            let prefix = mount_prefix.clone();
            let runtime = Mutex::new(Some(runtime));
            Contribution::Edit(Arc::new(move |server| {
                let runtime = runtime.lock().ok().and_then(|mut once| once.take());
                let server = match runtime {
                    Some(runtime) => server.mount(&prefix, runtime),
                    None => server,
                };
                Box::pin(std::future::ready(Ok(server)))
            }))
        })
    }

    fn route<N>(
        &mut self,
        method: Method,
        path: &str,
        handler: impl TaskWith<http::Request<Bytes>, AppResult<http::Response<Bytes>>, N>,
    ) -> Step<'_> {
        self.depends_on(Web);
        let name = format!("{method} {path}");
        let path = path.to_owned();
        self.contribute_callback("route", &name, handler, move |callback| {
            Contribution::Route(method.clone(), path.clone(), callback)
        })
        .unique()
    }

    fn server<N>(
        &mut self,
        name: &str,
        edit: impl TaskWith<Server, AppResult<Server>, N>,
    ) -> Step<'_> {
        self.depends_on(Web);
        self.contribute_callback("server", name, edit, Contribution::Edit)
    }
}
