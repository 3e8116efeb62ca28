//! Calls a module wherever it runs.

mod forward;
mod mock;
mod pending;

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use serde_json::Value;

pub use self::forward::Connect;
pub use self::mock::with_mock;
pub use self::pending::{Items, Pending};
use crate::run::{Answer, Answers, Call};
use crate::{
    Credentials, Definition, Error, Errors, FunctionKind, Implementation, Mistakes, Module,
    Options, Signature,
};

/// What carries calls to a module: the [`Module`] itself, or `Remote` of the crate `rietveld-rpc`.
pub trait Transport: Send + Sync + 'static {
    /// Calls a query or a mutation. The future is dropped at the request's deadline.
    fn call(&self, request: Request) -> BoxFuture<'static, Result<Answer, Error>>;

    /// Starts a subscription.
    fn subscribe(&self, request: Request) -> BoxFuture<'static, Result<Answers, Error>>;
}

/// One call, as a [`Transport`] gets it.
#[derive(Clone)]
#[non_exhaustive]
pub struct Request {
    /// What to call.
    pub function: Signature,
    /// Who calls, with the metadata.
    pub credentials: Credentials,
    /// The input, or null.
    pub input: Value,
    /// The retrieve, or null.
    pub retrieve: Value,
    /// How long the caller waits.
    pub deadline: Duration,
    /// What lets the service tell a repeat of this call, if the function takes such a key.
    pub idempotency_key: Option<String>,
}

/// A [`Transport`] with the credentials and the deadline of its calls. Cloning it is cheap.
#[derive(Clone)]
#[must_use]
pub struct Connection {
    transport: Arc<dyn Transport>,
    credentials: Credentials,
    deadline: Duration,
}

opaque_debug::implement!(Connection);

impl Connection {
    /// Anonymous and with a deadline of 30 seconds, unless `transport` is a connection already.
    pub fn new(transport: impl Transport) -> Self {
        if let Some(connection) = (&transport as &dyn Any).downcast_ref::<Self>() {
            return connection.clone();
        }
        Self {
            transport: Arc::new(transport),
            credentials: Credentials::anonymous(),
            deadline: Duration::from_secs(30),
        }
    }

    /// Calls with these credentials and their metadata.
    pub fn credentials(self, credentials: Credentials) -> Self {
        Self { credentials, ..self }
    }

    /// Waits so long for an answer, or for a stream to start, retries included.
    pub fn deadline(self, deadline: Duration) -> Self {
        Self { deadline, ..self }
    }

    /// A request with no input and no retrieve yet, for a caller that has no types.
    pub fn request(&self, function: Signature) -> Request {
        Request {
            function,
            credentials: self.credentials.clone(),
            input: Value::Null,
            retrieve: Value::Null,
            deadline: self.deadline,
            idempotency_key: None,
        }
    }
}

impl Transport for Connection {
    fn call(&self, request: Request) -> BoxFuture<'static, Result<Answer, Error>> {
        let is_mutation = request.function.kind == FunctionKind::Mutation;
        let consequence = if is_mutation { "may yet take effect" } else { "was cancelled" };
        within(request.deadline, consequence, self.transport.call(request))
    }

    fn subscribe(&self, request: Request) -> BoxFuture<'static, Result<Answers, Error>> {
        within(request.deadline, "was cancelled", self.transport.subscribe(request))
    }
}

fn within<T: 'static>(
    deadline: Duration,
    consequence: &'static str,
    work: BoxFuture<'static, Result<T, Error>>,
) -> BoxFuture<'static, Result<T, Error>> {
    let overdue = move |_| Err(Error::overdue(deadline, consequence));
    async move { tokio::time::timeout(deadline, work).await.unwrap_or_else(overdue) }.boxed()
}

impl<X: From<Credentials> + 'static> Transport for Module<X> {
    fn call(&self, request: Request) -> BoxFuture<'static, Result<Answer, Error>> {
        let call = Call::from_json(&request.input, &request.retrieve).deadline(request.deadline);
        let call = request.idempotency_key.iter().fold(call, |call, key| call.idempotency_key(key));
        let call = call.with_keys_of(&request.credentials);
        let invoker = self.find(&request.function.to_string());
        let running = invoker.map(|invoker| invoker.invoke(request.credentials.into(), call));
        async { running?.await }.boxed()
    }

    fn subscribe(&self, request: Request) -> BoxFuture<'static, Result<Answers, Error>> {
        let call = Call::from_json(&request.input, &request.retrieve).deadline(request.deadline);
        let invoker = self.find(&request.function.to_string());
        let starting = invoker.map(|invoker| invoker.subscribe(request.credentials.into(), call));
        async { starting?.await }.boxed()
    }
}

impl Module<Credentials> {
    /// A module that another service answers, with each caller's own credentials. It can be served
    /// and called like a local one, and is traced. For guards or options, see [`Implementation::forward`].
    pub fn remote<M: Errors>(
        definition: Definition<M>,
        transport: impl Transport,
    ) -> Result<Self, Mistakes> {
        let connection = Connection::new(transport);
        let options = Options::new().opentelemetry(true).deadline(connection.deadline);
        Implementation::new(definition)
            .forward(move |caller: &Credentials| connection.clone().credentials(caller.clone()))
            .context(async |caller| Ok(caller))
            .options(options)
            .build()
    }
}
