//! The broker on NATS JetStream: its connection, its streams and its subjects.

mod receiver;

use std::sync::Arc;
use std::time::Duration;

use async_nats::connection::State;
use async_nats::jetstream::context::PublishErrorKind;
use async_nats::jetstream::stream::{
    Config, DiscardPolicy, RawMessageErrorKind, RetentionPolicy, Stream,
};
use async_nats::{Client, ConnectOptions, HeaderMap, ServerAddr, jetstream};
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use rietveld::Mistakes;

use self::receiver::NatsReceiver;
use crate::broker::{Broker, BrokerResult, Bytes, DeadLetter, Receiver, async_trait};

const REASON: &str = "Rietveld-Reason";
/// The room that a message leaves for the header with a dead letter's reason. Percent-encoding can
/// triple each of its 1,024 bytes.
const REASON_HEADER_BYTES: usize = 4096;
const HEADER_ESCAPES: &AsciiSet = &CONTROLS.add(b'%');
/// The capacity of a stream that this crate creates. A full one refuses messages, and drops none.
const MAX_MESSAGES: i64 = 10_000_000;

/// A [`Broker`] on NATS JetStream 2.9 or later. It reconnects by itself. Cloning it is cheap.
#[derive(Clone)]
pub struct Nats(Arc<Connection>);

opaque_debug::implement!(Nats);

struct Connection {
    client: Client,
    context: jetstream::Context,
    prefix: String,
}

/// The two JetStream streams. Each is called `PREFIX-NAME`, and has the subjects
/// `PREFIX.NAME.FUNCTION`.
#[derive(Clone, Copy, PartialEq)]
enum StreamKind {
    Jobs,
    Dead,
}

impl StreamKind {
    fn name(self) -> &'static str {
        match self {
            Self::Jobs => "jobs",
            Self::Dead => "dead",
        }
    }
}

impl Nats {
    /// Connects to `nats://HOST:PORT` or `tls://…`, or to any of several with commas between them.
    /// `USER:PASSWORD@` or `TOKEN@` can precede a host.
    ///
    /// It makes the streams `PREFIX-jobs` and `PREFIX-dead`, unless they exist. Jobs have the subject
    /// `PREFIX.jobs.FUNCTION`, and dead letters `PREFIX.dead.FUNCTION`.
    pub async fn connect(url: &str, prefix: &str) -> Result<Self, Mistakes> {
        let mut mistakes = Mistakes::new();
        if !is_token(prefix) {
            mistakes.push(format!("NATS: {prefix:?} cannot start a subject; {TOKEN_RULE}"));
        }
        // A URL can hold a password, so no message repeats it.
        let servers: Result<Vec<ServerAddr>, _> =
            url.split(',').map(|address| address.trim().parse()).collect();
        let servers = mistakes
            .gather(servers.map_err(|_| {
                "NATS: the URL is not like `nats://localhost:4222`".to_owned().into()
            }));
        let servers = mistakes.or(servers.unwrap_or_default())?;
        let hosts = servers
            .iter()
            .map(|server| format!("{}:{}", server.host(), server.port()))
            .collect::<Vec<_>>()
            .join(", ");
        let client = options(&servers)
            .connect(servers)
            .await
            .map_err(|cause| format!("cannot reach NATS at {hosts}: {cause}"))?;
        let nats = Self(Arc::new(Connection {
            context: jetstream::new(client.clone()),
            client,
            prefix: prefix.to_owned(),
        }));
        for kind in [StreamKind::Jobs, StreamKind::Dead] {
            nats.stream(kind).await.map_err(|cause| {
                format!("NATS at {hosts}: {cause}; is JetStream on (`nats-server --jetstream`)?")
            })?;
        }
        Ok(nats)
    }

    /// The stream, which is made anew if the server has lost it.
    async fn stream(&self, kind: StreamKind) -> BrokerResult<Stream> {
        let prefix = &self.0.prefix;
        let name = kind.name();
        let config = Config {
            name: format!("{prefix}-{name}"),
            subjects: vec![format!("{prefix}.{name}.>")],
            retention: if kind == StreamKind::Jobs {
                RetentionPolicy::WorkQueue
            } else {
                RetentionPolicy::Limits
            },
            discard: DiscardPolicy::New,
            max_messages: MAX_MESSAGES,
            ..Config::default()
        };
        self.check_connection()?;
        let stream = self.0.context.get_or_create_stream(config).await;
        Ok(stream.map_err(|cause| format!("cannot open the stream `{prefix}-{name}`: {cause}"))?)
    }

    fn subject(&self, kind: StreamKind, function: &str) -> BrokerResult<String> {
        if !function.split('.').all(is_token) {
            return Err(format!("{function:?} cannot end a subject; {TOKEN_RULE}").into());
        }
        Ok(format!("{}.{}.{function}", self.0.prefix, kind.name()))
    }

    /// Fails at once while disconnected. The client would buffer the request, and fail only after
    /// five seconds.
    fn check_connection(&self) -> BrokerResult {
        match self.0.client.connection_state() {
            State::Connected => Ok(()),
            _ => Err("the connection to NATS is down".into()),
        }
    }

    async fn store(
        &self,
        kind: StreamKind,
        function: &str,
        headers: HeaderMap,
        body: Bytes,
    ) -> BrokerResult {
        let subject = self.subject(kind, function)?;
        let store = async || {
            self.0
                .context
                .publish_with_headers(subject.clone(), headers.clone(), body.clone())
                .await?
                .await
        };
        self.check_connection()?;
        match store().await {
            Err(cause) if cause.kind() == PublishErrorKind::StreamNotFound => {
                self.stream(kind).await?;
                store().await?
            }
            stored => stored?,
        };
        Ok(())
    }

    async fn publish_dead_letter(&self, function: &str, body: Bytes, reason: &str) -> BrokerResult {
        let mut headers = HeaderMap::new();
        // Another producer's message can leave no room. The log has the reason all the same.
        if body.len() <= self.message_limit() {
            headers.insert(REASON, utf8_percent_encode(reason, HEADER_ESCAPES).to_string());
        }
        self.store(StreamKind::Dead, function, headers, body).await
    }
}

#[async_trait]
impl Broker for Nats {
    fn message_limit(&self) -> usize {
        self.0.client.max_payload().saturating_sub(REASON_HEADER_BYTES)
    }

    async fn publish(&self, function: &str, body: Bytes) -> BrokerResult {
        self.store(StreamKind::Jobs, function, HeaderMap::new(), body).await
    }

    async fn receiver(&self, function: &str, lease: Duration) -> BrokerResult<Box<dyn Receiver>> {
        Ok(Box::new(NatsReceiver::join(self.clone(), function, lease).await?))
    }

    async fn dead_letters(&self, function: &str, most: usize) -> BrokerResult<Vec<DeadLetter>> {
        let stream = self.stream(StreamKind::Dead).await?;
        let subject = self.subject(StreamKind::Dead, function)?;
        let mut letters = Vec::new();
        let mut from = 1;
        while letters.len() < most {
            let message = match stream.get_first_raw_message_by_subject(&subject, from).await {
                Err(cause) if cause.kind() == RawMessageErrorKind::NoMessageFound => break,
                message => message?,
            };
            let reason = message.headers.get(REASON).map_or("", |reason| reason.as_str());
            letters.push(DeadLetter::new(
                message.payload,
                percent_decode_str(reason).decode_utf8_lossy().into_owned(),
            ));
            from = message.sequence + 1;
        }
        Ok(letters)
    }
}

/// async-nats takes no notice of the credentials in a URL.
fn options(servers: &[ServerAddr]) -> ConnectOptions {
    let text = |escaped: &str| percent_decode_str(escaped).decode_utf8_lossy().into_owned();
    match servers.iter().find_map(|server| Some((server.username()?, server.password()))) {
        Some((user, Some(password))) => {
            ConnectOptions::with_user_and_password(text(user), text(password))
        }
        Some((token, None)) => ConnectOptions::with_token(text(token)),
        None => ConnectOptions::new(),
    }
}

const TOKEN_RULE: &str = "use ASCII letters, digits, `-` and `_`";

fn is_token(text: &str) -> bool {
    !text.is_empty()
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
}
