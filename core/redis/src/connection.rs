use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use redis::aio::{ConnectionManager, ConnectionManagerConfig};
use redis::{Client, RedisResult};
use rietveld::Mistakes;

pub(crate) type BoxError = Box<dyn std::error::Error + Send + Sync>;

const ANSWER_WITHIN: Duration = Duration::from_millis(500);

/// After a failure Redis is left alone for so long, so that calls do not each wait for it.
const PAUSE: Duration = Duration::from_secs(1);

/// A connection to Redis, which mends itself. Cloning it is cheap.
#[derive(Clone)]
#[must_use]
pub struct Redis {
    pub(crate) client: Client,
    pub(crate) prefix: Arc<str>,
    link: Arc<Mutex<Link>>,
}

opaque_debug::implement!(Redis);

struct Link {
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
        let link = Arc::new(Mutex::new(Link { connection, failed_at: None }));
        Ok(Self { client, prefix: prefix.into(), link })
    }

    pub(crate) async fn run<T, F: Future<Output = RedisResult<T>>>(
        &self,
        command: impl Fn(ConnectionManager) -> F,
    ) -> Result<T, BoxError> {
        let link = || self.link.lock().unwrap_or_else(PoisonError::into_inner);
        let connection = match &*link() {
            Link { failed_at: Some(then), .. } if then.elapsed() < PAUSE => {
                return Err("Redis failed a moment ago".into());
            }
            link => link.connection.clone(),
        };
        // The manager learns that its connection is gone only from a command that fails.
        let twice = async {
            match command(connection.clone()).await {
                Err(error) if error.is_io_error() => command(connection).await,
                answer => answer,
            }
        };
        let answer = match tokio::time::timeout(ANSWER_WITHIN, twice).await {
            Ok(answer) => answer.map_err(BoxError::from),
            Err(_) => Err(format!("Redis did not answer in {ANSWER_WITHIN:?}").into()),
        };
        if answer.is_err() {
            // By itself it would keep a dead socket, a refused password or a demoted server for good.
            let connection =
                ConnectionManager::new_lazy_with_config(self.client.clone(), config())?;
            *link() = Link { connection, failed_at: Some(Instant::now()) };
        }
        answer
    }
}

/// The manager would otherwise retry for many seconds, with every command waiting.
fn config() -> ConnectionManagerConfig {
    ConnectionManagerConfig::new().set_number_of_retries(0)
}
