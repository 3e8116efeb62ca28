//! Runs one message through the hooks and the pipeline, and decides what becomes of it.

use std::panic::AssertUnwindSafe;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{FutureExt, TryFutureExt};
use rietveld::runtime::decode::RawInput;
use rietveld::runtime::{
    Call, Contract, Entrance, Entry, EntryKind, Invoker, report_panic, report_warning,
};
use rietveld::{Credentials, Error, ErrorKind, Signature};
use tokio::time::timeout;

use crate::broker::Delivery;
use crate::envelope::Envelope;
use crate::job::Attempt;
use crate::worker::{DAY, Settings};
use crate::{Job, Verdict};

/// Deliveries allowed beyond the configured attempts, since a job also comes again when its worker
/// stops or dies. After that, the job is assumed to crash its workers, and becomes a dead letter.
const SPARE_DELIVERIES: u32 = 5;

pub(crate) struct Processor {
    pub(crate) function: Signature,
    pub(crate) name: String,
    pub(crate) contract: Contract,
    pub(crate) invoker: Invoker<Credentials>,
    pub(crate) settings: Settings,
    pub(crate) entrance: Entrance,
}

/// What to tell the broker about a message.
pub(crate) enum Disposition {
    Done,
    Retry(Duration),
    Dead(String),
    /// A dead letter whose `reason` may quote sensitive input. The broker stores that beside the
    /// job, which holds the input anyway, and the log gets `logged` instead.
    DeadWithSecrets {
        reason: String,
        logged: String,
    },
}

impl Processor {
    pub(crate) async fn process(&self, delivery: &dyn Delivery) -> Disposition {
        let envelope = match Envelope::read(delivery.body()) {
            Ok(envelope) => envelope,
            Err(cause) => {
                let reason = format!("malformed: {cause}");
                if !self.contract.takes_sensitive(&self.function) {
                    return Disposition::Dead(reason);
                }
                let logged =
                    "malformed: it may be sensitive, so the cause is not logged".to_owned();
                return Disposition::DeadWithSecrets { reason, logged };
            }
        };
        let number = delivery.attempt();
        if number > self.settings.attempts.saturating_add(SPARE_DELIVERIES) {
            return Disposition::Dead(format!(
                "exhausted: delivered {number} times, to workers that stopped or died"
            ));
        }
        let credentials = envelope.credentials(&self.contract);
        let job = Job(Arc::new(Attempt { function: self.function, envelope, credentials, number }));
        let attempt = pin!(
            timeout(self.settings.job_deadline, self.attempt(&job))
                .unwrap_or_else(|_| Err(self.overdue()))
        );
        let ended = if self.invoker.is_traced() {
            let trace = &job.0.envelope.trace;
            let span = self
                .entrance
                .enter(EntryKind::Consumer, "process", |name| trace.get(name).map(String::as_str));
            describe(&span, "process", &self.name);
            span.set("messaging.message.id", job.id());
            span.around(attempt).await.inspect_err(|error| span.fail(error.code()))
        } else {
            attempt.await
        };
        ended.unwrap_or_else(|error| self.after_failure(&error, number))
    }

    async fn attempt(&self, job: &Job) -> Result<Disposition, Error> {
        for hook in &self.settings.before {
            match self.catch_panic(async { hook(job.clone()).await }).await? {
                Verdict::Run => {}
                Verdict::Skip => return Ok(Disposition::Done),
                Verdict::Reject(reason) => {
                    return Ok(Disposition::Dead(format!("rejected: {reason}")));
                }
            }
        }
        let input = job.0.envelope.input.as_ref().map(|json| RawInput::json(json.get().to_owned()));
        let mut call = Call::new(input.unwrap_or_default());
        if self.function.takes_idempotency_key {
            call = call.idempotency_key(&rietveld::runtime::idempotency_key_for(job.id()));
        }
        let running = self.invoker.invoke(job.credentials().clone(), call);
        // Wait for a mutation even past its deadline, so that it does not run beside its own retry.
        let result = running.to_its_end().await;
        for hook in &self.settings.after {
            // The job has run, whatever becomes of the hook.
            let _ = self.catch_panic(async { hook(job.clone(), result.clone()).await }).await;
        }
        result.map(|_| Disposition::Done)
    }

    fn overdue(&self) -> Error {
        let message = format!("The job did not end within {:?}.", self.settings.job_deadline);
        report_warning(&self.name, "has given up on a job", &message);
        Error::new(ErrorKind::Timeout, "deadlineExceeded", message)
    }

    async fn catch_panic<T>(&self, hook: impl Future<Output = T>) -> Result<T, Error> {
        AssertUnwindSafe(hook)
            .catch_unwind()
            .await
            .map_err(|panic| report_panic(&self.name, &*panic))
    }

    fn after_failure(&self, error: &Error, attempt: u32) -> Disposition {
        use ErrorKind::{Internal, RateLimited, Timeout, Unavailable};
        if !matches!(error.kind(), Internal | RateLimited | Timeout | Unavailable) {
            let logged = format!("refused: {}", self.contract.loggable(&self.function, error));
            return Disposition::DeadWithSecrets { reason: format!("refused: {error}"), logged };
        }
        if attempt >= self.settings.attempts {
            return Disposition::Dead(format!("exhausted: attempt {attempt} failed with {error}"));
        }
        let (first, longest) = self.settings.backoff;
        let pause = first
            .saturating_mul(2_u32.saturating_pow(attempt.saturating_sub(1)))
            .min(longest)
            .min(DAY);
        let retry_after = error.retry_after().unwrap_or_default().min(DAY);
        Disposition::Retry(pause.mul_f64(1.0 - fastrand::f64() / 4.0).max(retry_after))
    }
}

/// By OpenTelemetry's conventions for messaging.
pub(crate) fn describe(span: &Entry, operation: &str, function: &str) {
    if span.is_recording() {
        span.rename(format!("{operation} {function}"));
        span.set("messaging.operation.name", operation);
        span.set("messaging.operation.type", operation);
        span.set("messaging.destination.name", function);
    }
}
