//! [`Queue`], the producer's side: checks a job's input, and publishes it to the broker.

use std::any::TypeId;
use std::collections::BTreeMap;
use std::pin::pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use rietveld::runtime::decode::{Decoder, InputLimits, RawInput};
use rietveld::runtime::shape::{Catalog, TypeRef};
use rietveld::runtime::{Entrance, EntryKind, report_internal, report_warning};
use rietveld::{Credentials, Error, ErrorKind, Function, FunctionKind, Mistakes, RetrieveError};
use schemars::JsonSchema;
use serde_json::value::RawValue;

use crate::broker::{Broker, CannotDelay, DeadLetter};
use crate::envelope::Envelope;
use crate::memory::MemoryBroker;

/// Where jobs are sent. It needs only a module's definition. Clones share their broker.
#[derive(Clone)]
#[must_use]
#[doc(alias = "Producer")]
pub struct Queue {
    pub(crate) broker: Arc<dyn Broker>,
    credentials: Credentials,
    delay: Duration,
}

opaque_debug::implement!(Queue);

impl Queue {
    /// A queue in memory, for development and tests. Its jobs are lost when the process ends.
    pub fn in_memory() -> Self {
        Self::new(MemoryBroker::default())
    }

    /// A queue on this broker.
    pub fn new(broker: impl Broker) -> Self {
        Self {
            broker: Arc::new(broker),
            credentials: Credentials::anonymous(),
            delay: Duration::ZERO,
        }
    }

    /// The same queue, for jobs that run as this caller. The default is anonymous.
    ///
    /// The broker stores the credentials as they are, and they have to be valid when the job runs.
    pub fn credentials(&self, credentials: Credentials) -> Self {
        Self { credentials, ..self.clone() }
    }

    /// The same queue, for jobs that run no sooner than this long after they are queued.
    ///
    /// The brokers in memory and in the database can do that. With any other, a delayed job is an internal error.
    #[doc(alias = "schedule", alias = "run_at")]
    pub fn delay(&self, delay: Duration) -> Self {
        Self { delay, ..self.clone() }
    }

    /// Checks the input, and returns the job's id once the broker has stored it. The job continues the
    /// current trace.
    ///
    /// After an error of the kind `Unavailable`, the job may have been stored all the same.
    pub async fn enqueue<I: JsonSchema + 'static, O, E, M>(
        &self,
        function: Function<I, O, E, M>,
        input: I,
    ) -> Result<String, Error> {
        let name = function.signature().to_string();
        if function.signature().kind == FunctionKind::Subscription {
            return Err(Error::new(
                ErrorKind::InvalidInput,
                "wrongKind",
                format!("`{name}` is a subscription."),
            ));
        }
        let json = function.write_input(&input)?;
        let decoder =
            decoder::<I>().map_err(|mistakes| report_internal(&name, &mistakes.to_string()))?;
        decoder
            .decode_json(&RawInput::json(json.clone()))
            .map_err(|problems| Error::invalid_input(&problems))?;
        let json = serde_json::from_slice(&json)
            .map_err(|cause| report_internal(&name, &cause.to_string()))?;
        let sent = pin!(self.send(&name, json));
        if rietveld::trace::id().is_none() {
            return sent.await;
        }
        let span = Entrance::default().enter(EntryKind::Producer, "send", |_| None);
        crate::process::describe(&span, "send", &name);
        span.around(sent).await.inspect_err(|error| span.fail(error.code()))
    }

    /// The function's oldest dead letters, and at `most` so many. They stay where they are.
    #[doc(alias = "dlq")]
    pub async fn dead_letters<I, O, E, M>(
        &self,
        function: Function<I, O, E, M>,
        most: usize,
    ) -> Result<Vec<DeadLetter>, Error> {
        let name = function.signature().to_string();
        self.broker
            .dead_letters(&name, most)
            .await
            .map_err(|cause| unavailable(&name, "cannot read its dead letters", &*cause))
    }

    async fn send(&self, name: &str, input: Box<RawValue>) -> Result<String, Error> {
        let envelope = Envelope::new(input, &self.credentials);
        let body = serde_json::to_vec(&envelope);
        let body = body.map_err(|cause| report_internal(name, &cause.to_string()))?;
        let limit = self.broker.message_limit();
        if body.len() > limit {
            let message =
                format!("The job has {} bytes, and the broker's limit is {limit}.", body.len());
            return Err(Error::new(ErrorKind::TooLarge, "jobTooLarge", message));
        }
        let published = if self.delay.is_zero() {
            self.broker.publish(name, body.into()).await
        } else {
            self.broker.publish_after(name, body.into(), self.delay).await
        };
        published.map_err(|cause| {
            // Trying again helps with neither.
            let is_lasting = cause.is::<CannotDelay>()
                || cause
                    .downcast_ref()
                    .is_some_and(|cause: &RetrieveError| !cause.is_unavailable());
            if is_lasting {
                report_internal(name, &cause.to_string())
            } else {
                unavailable(name, "could not be queued", &*cause)
            }
        })?;
        Ok(envelope.id)
    }
}

/// It is kept for the process, since each transaction has a queue of its own.
fn decoder<I: JsonSchema + 'static>() -> Result<Decoder, Mistakes> {
    static DECODERS: Mutex<BTreeMap<TypeId, Decoder>> = Mutex::new(BTreeMap::new());

    let mut decoders = DECODERS.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(decoder) = decoders.get(&TypeId::of::<I>()) {
        return Ok(decoder.clone());
    }
    // The limit on nesting is an option of the worker's module, which is not known here.
    let input = TypeRef::input::<I>();
    let mut limits = InputLimits::default();
    limits.nesting = usize::MAX;
    let decoder = Decoder::new(&Catalog::new([input])?, input)?.limits(limits);
    Ok(decoders.entry(TypeId::of::<I>()).or_insert(decoder).clone())
}

fn unavailable(function: &str, what: &str, cause: &dyn std::error::Error) -> Error {
    report_warning(function, what, &cause.to_string());
    Error::unavailable("The queue cannot be used now.")
}
