//! A typed client's call, from its request to its typed answer.

use std::any::{Any, TypeId};
use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use futures_util::{FutureExt, StreamExt};
use rietveld_model::decode::prune;
use rietveld_model::rows::set_page;
use rietveld_model::schema::shape::{Catalog, ShapeId, TypeRef};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{Connection, Request, Transport};
use crate::run::Answer;
use crate::{
    Ask, CallError, Credentials, Entity, Error, ErrorKind, Errors, Function, Never, Rows, Stream,
    trace,
};

/// A subscription's items. An error is the last of them.
pub type Items<T, E = Never, M = Never> = BoxStream<'static, Result<T, CallError<E, M>>>;

type Types<O, E, M, R> = PhantomData<fn(R) -> (O, E, M)>;

/// A call that a module's `Client` makes when you await it. `R` is the entity of its retrieve.
#[must_use = "the call is not made until it is awaited"]
pub struct Pending<O, E = Never, M = Never, R = ()> {
    connection: Connection,
    request: Request,
    /// Why the request cannot be sent.
    unwritable: Option<Error>,
    types: Types<O, E, M, R>,
}

impl<O, E, M, R> Pending<O, E, M, R> {
    #[doc(hidden)]
    pub fn new<I>(connection: &Connection, function: Function<I, O, E, M>, input: &I) -> Self {
        let mut request = connection.request(function.signature());
        let json = function
            .write_input(input)
            .and_then(|json| serde_json::from_slice(&json).map_err(Error::unwritable));
        let unwritable = json.map(|json| request.input = json).err();
        Self { connection: connection.clone(), request, unwritable, types: PhantomData }
    }

    /// Selects, filters, sorts and pages.
    pub fn retrieve(mut self, ask: Ask<R>) -> Self
    where
        R: Entity,
    {
        self.request.retrieve = ask.into();
        self
    }

    /// Reads the answer as another type. An entity from which a policy can withhold fields has to be
    /// read as a [`Row`](crate::Row), or as JSON.
    pub fn read_as<T>(self) -> Pending<T, E, M, R> {
        let Self { connection, request, unwritable, .. } = self;
        Pending { connection, request, unwritable, types: PhantomData }
    }

    /// Overrides the connection's credentials.
    pub fn credentials(mut self, credentials: Credentials) -> Self {
        self.request.credentials = credentials;
        self
    }

    /// Sends this [idempotency key](Function::idempotency_key), so that you can repeat the call yourself, even
    /// after a restart. Without one, `Remote` makes a key for its own retries.
    pub fn idempotency_key(mut self, key: impl Into<String>) -> Self {
        if !self.request.function.takes_idempotency_key {
            let message = format!("`{}` takes no idempotency key.", self.request.function);
            self.unwritable =
                Some(Error::new(ErrorKind::InvalidInput, "invalidIdempotencyKey", message));
        }
        self.request.idempotency_key = Some(key.into());
        self
    }

    /// Overrides the connection's deadline.
    pub fn deadline(mut self, deadline: Duration) -> Self {
        self.request.deadline = deadline;
        self
    }
}

impl<O, E: Errors, M: Errors, R: 'static> IntoFuture for Pending<O, E, M, R>
where
    O: DeserializeOwned + JsonSchema + 'static,
{
    type Output = Result<O, CallError<E, M>>;
    type IntoFuture = BoxFuture<'static, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        let Self { connection, request, unwritable, .. } = self;
        Box::pin(async move {
            unwritable.map_or(Ok(()), Err)?;
            Ok(read::<O, R>(connection.call(request).await?)?)
        })
    }
}

impl<T, E: Errors, M: Errors, R: 'static> IntoFuture for Pending<Stream<T>, E, M, R>
where
    T: DeserializeOwned + JsonSchema + 'static,
{
    type Output = Result<Items<T, E, M>, CallError<E, M>>;
    type IntoFuture = BoxFuture<'static, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        let Self { connection, request, unwritable, .. } = self;
        let start = async move {
            unwritable.map_or(Ok(()), Err)?;
            Ok(connection
                .subscribe(request)
                .await?
                .map(|answer| Ok(read::<T, R>(answer?)?))
                .boxed())
        };
        start.boxed()
    }
}

fn read<O: DeserializeOwned + JsonSchema + 'static, R: 'static>(
    answer: Answer,
) -> Result<O, Error> {
    let output =
        serde_json::from_slice(&answer.json).or_else(|cause| trimmed(&answer.json).ok_or(cause));
    let mut output: O = output.map_err(|cause| {
        let is_sensitive =
            shape_of::<O>().is_none_or(|(catalog, shape)| catalog.is_sensitive(shape));
        let cause = trace::unreadable(&cause, is_sensitive);
        let message = format!("The answer does not fit this client's definition: {cause}.");
        Error::new(ErrorKind::Internal, "unreadableAnswer", message)
    })?;
    if let Some(rows) = (&mut output as &mut dyn Any).downcast_mut::<Rows<R>>() {
        set_page(rows, answer.page);
    }
    Ok(output)
}

/// A type that denies unknown fields still has to read a newer service's answer.
fn trimmed<O: DeserializeOwned + JsonSchema + 'static>(json: &[u8]) -> Option<O> {
    let (catalog, shape) = shape_of::<O>()?;
    let mut json: Value = serde_json::from_slice(json).ok()?;
    prune(&catalog, shape, &mut json);
    serde_json::from_value(json).ok()
}

fn shape_of<O: JsonSchema + 'static>() -> Option<(Catalog, ShapeId)> {
    static CATALOGS: Mutex<BTreeMap<TypeId, Option<Catalog>>> = Mutex::new(BTreeMap::new());
    let ty = TypeRef::output::<O>();
    let mut known = CATALOGS.lock().unwrap_or_else(PoisonError::into_inner);
    let catalog =
        known.entry(TypeId::of::<O>()).or_insert_with(|| Catalog::new([ty]).ok()).clone()?;
    let shape = catalog.shape_of(ty).ok()?;
    Some((catalog, shape))
}
