//! The liveness and readiness probes, `/healthz` and `/readyz`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::{BoxFuture, join_all};
use http::header::CACHE_CONTROL;
use http::{HeaderValue, Method, StatusCode};
use serde_json::{Value, json};
use tokio::sync::Mutex;

use crate::runtime::{Endpoint, Request, Response, json};

pub(crate) const LIVENESS: &str = "/healthz";
pub(crate) const READINESS: &str = "/readyz";

const CHECK_TIMEOUT: Duration = Duration::from_secs(2);

pub(crate) type Check = Box<dyn Fn() -> BoxFuture<'static, Result<(), String>> + Send + Sync>;

struct Probe {
    checks: Vec<(String, Check)>,
    fails_at_shutdown: bool,
    /// When the last round ended, and the names that failed in it.
    last: Mutex<Option<(Instant, Vec<String>)>>,
}

pub(crate) fn endpoint(checks: Vec<(String, Check)>, fails_at_shutdown: bool) -> Endpoint {
    Endpoint::new(Probe { checks, fails_at_shutdown, last: Mutex::default() }, Probe::answer)
}

impl Probe {
    async fn answer(self: Arc<Self>, request: Request) -> Response {
        if let Err(refusal) = request.only(&[Method::GET]) {
            return refusal.into_problem();
        }
        if self.fails_at_shutdown && request.state().is_draining() {
            return respond(StatusCode::SERVICE_UNAVAILABLE, &json!({"status": "stopping"}));
        }
        match &self.failing().await[..] {
            [] => respond(StatusCode::OK, &json!({"status": "ok"})),
            names => respond(
                StatusCode::SERVICE_UNAVAILABLE,
                &json!({"status": "failing", "checks": names}),
            ),
        }
    }

    /// Runs the checks, and returns the names of those that fail. The probes need no
    /// authentication, so concurrent requests share one run to bound the load.
    async fn failing(&self) -> Vec<String> {
        let asked = Instant::now();
        let mut last = self.last.lock().await;
        if let Some((_, names)) = last.as_ref().filter(|(ended, _)| *ended > asked) {
            return names.clone();
        }
        let names: Vec<String> =
            join_all(self.checks.iter().map(run)).await.into_iter().flatten().collect();
        *last = Some((Instant::now(), names.clone()));
        names
    }
}

/// The check's name if it fails. The cause is for the log alone.
async fn run((name, check): &(String, Check)) -> Option<String> {
    let outcome = tokio::time::timeout(CHECK_TIMEOUT, check()).await;
    let cause = outcome.unwrap_or_else(|_| Err(format!("no answer in {CHECK_TIMEOUT:?}"))).err()?;
    tracing::warn!(target: "rietveld", check = name, ?cause, "a health check failed");
    Some(name.clone())
}

fn respond(status: StatusCode, body: &Value) -> Response {
    let mut response = json(status, body.to_string());
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}
