//! [`CronJob`]: a function with its schedule, and the `Call` that each tick makes.

use std::panic::AssertUnwindSafe;
use std::pin::pin;
use std::sync::Arc;
use std::time::SystemTime;

use futures_util::FutureExt;
use rietveld::runtime::decode::RawInput;
use rietveld::runtime::{
    Call, Contract, Entrance, EntryKind, Invoker, report_panic, report_warning,
};
use rietveld::{Credentials, Error, ErrorKind, Function, Module, Signature};

type MakeInput = dyn Fn(SystemTime) -> Result<Vec<u8>, Error> + Send + Sync;

/// A function, and when to call it.
///
/// The context builder gets the job's [credentials](Self::credentials). For a builder that takes
/// something else, see [`Module::map_context`].
#[must_use]
#[doc(alias = "scheduled_task")]
pub struct CronJob {
    pub(crate) module: String,
    pub(crate) function: Signature,
    contract: Contract,
    /// `None` if the module lacks the function.
    pub(crate) invoker: Option<Invoker<Credentials>>,
    pub(crate) expression: String,
    pub(crate) zone: String,
    pub(crate) runs_at_start: bool,
    pub(crate) may_overlap: bool,
    credentials: Credentials,
    input: Box<MakeInput>,
}

impl CronJob {
    /// Calls a function that takes no input. `schedule` is `MINUTE HOUR DAY MONTH WEEKDAY`, with
    /// `SECOND` before them if wanted, or a name such as `@hourly`.
    pub fn new<X: From<Credentials> + 'static, O: 'static, E: 'static, M: 'static>(
        module: &Module<X>,
        function: Function<(), O, E, M>,
        schedule: &str,
    ) -> Self {
        Self::with_input(module, function, schedule, |_| ())
    }

    /// Calls a function with what `input` makes of each tick's time.
    pub fn with_input<
        X: From<Credentials> + 'static,
        I: 'static,
        O: 'static,
        E: 'static,
        M: 'static,
    >(
        module: &Module<X>,
        function: Function<I, O, E, M>,
        schedule: &str,
        input: impl Fn(SystemTime) -> I + Send + Sync + 'static,
    ) -> Self {
        Self {
            module: module.contract().name().to_owned(),
            function: function.signature(),
            contract: module.contract().clone(),
            invoker: module.map_context(X::from).invoker(&function.signature()),
            expression: schedule.to_owned(),
            zone: "UTC".to_owned(),
            runs_at_start: false,
            may_overlap: false,
            credentials: Credentials::anonymous(),
            input: Box::new(move |tick| function.write_input(&input(tick))),
        }
    }

    /// Reads the schedule in this IANA time zone, such as `Europe/Amsterdam`. The default is UTC.
    #[doc(alias = "timezone")]
    pub fn zone(self, name: impl Into<String>) -> Self {
        Self { zone: name.into(), ..self }
    }

    /// Also runs once when the scheduler starts, on every replica that starts.
    pub fn run_at_start(self) -> Self {
        Self { runs_at_start: true, ..self }
    }

    /// Starts a tick's run even while an earlier one goes on. By default that tick is skipped.
    pub fn allow_overlap(self) -> Self {
        Self { may_overlap: true, ..self }
    }

    /// Who calls. The default is anonymous.
    pub fn credentials(self, credentials: Credentials) -> Self {
        Self { credentials, ..self }
    }

    pub(crate) fn warn(&self, what: &str, cause: &str) {
        report_warning(&self.function.to_string(), what, cause);
    }

    /// Nobody waits for the answer, so a failure goes to the log.
    pub(crate) async fn run(self: Arc<Self>, tick: SystemTime) {
        let Some(invoker) = &self.invoker else { return };
        let call = async {
            let call = Call::new(RawInput::json((self.input)(tick)?));
            invoker.invoke(self.credentials.clone(), call).to_its_end().await
        };
        let call = pin!(async {
            let ended = AssertUnwindSafe(call).catch_unwind().await;
            match ended
                .unwrap_or_else(|panic| Err(report_panic(&self.function.to_string(), &*panic)))
            {
                Err(error) if error.kind() != ErrorKind::Internal => {
                    self.warn(
                        "failed on its schedule",
                        &self.contract.loggable(&self.function, &error),
                    );
                    Err(error)
                }
                ended => ended,
            }
        });
        if !invoker.is_traced() {
            return drop(call.await);
        }
        let span = Entrance::default().enter(EntryKind::Internal, "cron", |_| None);
        span.rename(format!("cron {}", self.function));
        span.set("faas.trigger", "timer");
        span.set("faas.cron", &*self.expression);
        if let Err(error) = span.around(call).await {
            span.fail(error.code());
        }
    }
}
