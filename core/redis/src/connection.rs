//! The connection to Redis, with a timeout on each command and a pause after a failure.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use redis::aio::{ConnectionManager, ConnectionManagerConfig};
use redis::{Client, RedisResult};
use rietveld::Mistakes;

pub(crate) type BoxError = Box<dyn std::error::Error + Send + Sync>;

const RESPONSE_TIMEOUT: Duration = Duration::from_millis(500);

/// After a failure Redis is left alone for so long, so that calls do not each wait for it.
const RETRY_DELAY: Duration = Duration::from_secs(1);

/// A connection to Redis, which reconnects by itself. Cloning it is cheap.
#[derive(Clone)]
#[must_use]
pub struct Redis {
    pub(crate) client: Client,
    pub(crate) prefix: Arc<str>,
    state: Arc<Mutex<ConnectionState>>,
}

opaque_debug::implement!(Redis);

struct ConnectionState {
    connection: ConnectionManager,
    failed_at: Option<Instant>,
}

impl Redis {
    /// Connects to `redis://[user:password@]host[:port][/database]`, or says why it cannot.
    /// Every key and channel starts with `prefix`, which keeps services apart.
    pub async fn connect(url: &str, prefix: &str) -> Result<Self, Mistakes> {
        // The URL can hold a password, so no message repeats it.
        let client = Client::open(url.trim())
            .map_err(|cause| format!("Redis: the URL is not like `redis://host:6379`: {cause}"))?;
        let address = client.get_connection_info().addr().to_string();
        let connection = ConnectionManager::new_with_config(client.clone(), config())
            .await
            .map_err(|cause| format!("cannot connect to Redis at {address}: {cause}"))?;
        let state = Arc::new(Mutex::new(ConnectionState { connection, failed_at: None }));
        Ok(Self { client, prefix: prefix.into(), state })
    }

    pub(crate) async fn run<T, F: Future<Output = RedisResult<T>>>(
        &self,
        command: impl Fn(ConnectionManager) -> F,
    ) -> Result<T, BoxError> {
        let state = || self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let connection = match &*state() {
            ConnectionState { failed_at: Some(then), .. } if then.elapsed() < RETRY_DELAY => {
                return Err("Redis failed a moment ago".into());
            }
            state => state.connection.clone(),
        };
        // The manager learns that its connection is gone only from a command that fails.
        let with_one_retry = async {
            match command(connection.clone()).await {
                Err(error) if error.is_io_error() => command(connection).await,
                answer => answer,
            }
        };
        let answer = match tokio::time::timeout(RESPONSE_TIMEOUT, with_one_retry).await {
            Ok(answer) => answer.map_err(BoxError::from),
            Err(_) => Err(format!("Redis did not answer in {RESPONSE_TIMEOUT:?}").into()),
        };
        if answer.is_err() {
            // The old manager would keep a dead socket, a refused password or a demoted server.
            let connection =
                ConnectionManager::new_lazy_with_config(self.client.clone(), config())?;
            *state() = ConnectionState { connection, failed_at: Some(Instant::now()) };
        }
        answer
    }
}

/// The manager would otherwise retry for many seconds, with every command waiting.
fn config() -> ConnectionManagerConfig {
    ConnectionManagerConfig::new().set_number_of_retries(0)
}
