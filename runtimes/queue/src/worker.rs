//! The [`Worker`] builder, which checks its settings and starts a consumer for each function.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, join_all};
use rietveld::runtime::Answer;
use rietveld::{Credentials, Error, Function, FunctionKind, Mistakes, Module, Runtime, Signature};
use tokio_util::sync::CancellationToken;

use crate::consumer::Consumer;
use crate::process::Processor;
use crate::{Job, Queue, Verdict};

type Before = Arc<dyn Fn(Job) -> BoxFuture<'static, Verdict> + Send + Sync>;
type After = Arc<dyn Fn(Job, Result<Answer, Error>) -> BoxFuture<'static, ()> + Send + Sync>;

/// Runs the queued jobs of chosen functions. Its settings apply to each function separately.
///
/// The context builder gets the job's [credentials](Queue::credentials). For a builder that takes
/// something else, see [`Module::map_context`].
#[must_use]
pub struct Worker {
    queue: Queue,
    module: Module<Credentials>,
    functions: Vec<Signature>,
    settings: Settings,
}

#[derive(Clone)]
pub(crate) struct Settings {
    pub(crate) concurrency: usize,
    pub(crate) attempts: u32,
    pub(crate) backoff: (Duration, Duration),
    pub(crate) job_deadline: Duration,
    pub(crate) lease: Duration,
    pub(crate) shutdown_deadline: Duration,
    pub(crate) before: Vec<Before>,
    pub(crate) after: Vec<After>,
}

/// A [`Worker`] that has reached its broker. It takes jobs when it is [served](Runtime::serve).
#[must_use]
pub struct Consumers(Vec<Consumer>);

opaque_debug::implement!(Consumers);

impl Worker {
    /// A worker for functions of `module`. It consumes none until [`consume`](Self::consume) names
    /// them.
    pub fn new<X: From<Credentials> + 'static>(queue: &Queue, module: &Module<X>) -> Self {
        let settings = Settings {
            concurrency: 16,
            attempts: 5,
            backoff: (Duration::from_secs(1), Duration::from_secs(5 * 60)),
            job_deadline: Duration::from_secs(60 * 60),
            lease: Duration::from_secs(30),
            shutdown_deadline: Duration::from_secs(25),
            before: Vec::new(),
            after: Vec::new(),
        };
        Self {
            queue: queue.clone(),
            module: module.map_context(X::from),
            functions: Vec::new(),
            settings,
        }
    }

    /// Takes this function's jobs.
    pub fn consume<I, O, E, M>(mut self, function: Function<I, O, E, M>) -> Self {
        self.functions.push(function.signature());
        self
    }

    /// How many jobs run at once. The default is 16.
    pub fn concurrency(mut self, jobs: usize) -> Self {
        self.settings.concurrency = jobs;
        self
    }

    /// How often a job is tried before it becomes a dead letter. The default is 5.
    #[doc(alias("retries", "max_retries"))]
    pub fn attempts(mut self, attempts: u32) -> Self {
        self.settings.attempts = attempts;
        self
    }

    /// The pause after a failure, which doubles from `first` up to `longest`, less up to a quarter
    /// at random. The defaults are a second and 5 minutes.
    pub fn backoff(mut self, first: Duration, longest: Duration) -> Self {
        self.settings.backoff = (first, longest);
        self
    }

    /// After this long an attempt, with its hooks, counts as failed and gives up its slot. A mutation
    /// cannot be stopped, and may then run beside its retry. The default is an hour.
    #[doc(alias = "timeout")]
    pub fn job_deadline(mut self, time: Duration) -> Self {
        self.settings.job_deadline = time;
        self
    }

    /// How long after this worker has died its jobs go to another. While it lives, it extends their
    /// leases. The default is 30 seconds.
    #[doc(alias("visibility_timeout", "ack_wait"))]
    pub fn lease(mut self, time: Duration) -> Self {
        self.settings.lease = time;
        self
    }

    /// How long shutdown waits for running jobs. The default is 25 seconds.
    pub fn shutdown_deadline(mut self, time: Duration) -> Self {
        self.settings.shutdown_deadline = time;
        self
    }

    /// Adds a hook that runs before each attempt. The first that does not say [`Verdict::Run`] decides.
    pub fn before<F>(mut self, hook: impl Fn(Job) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Verdict> + Send + 'static,
    {
        self.settings.before.push(Arc::new(move |job| hook(job).boxed()));
        self
    }

    /// Adds a hook that gets the result of each attempt that ran, before the broker hears of it.
    /// An attempt that is given up at the [deadline](Self::job_deadline) has none.
    pub fn after<F>(
        mut self,
        hook: impl Fn(Job, Result<Answer, Error>) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = ()> + Send + 'static,
    {
        self.settings.after.push(Arc::new(move |job, result| hook(job, result).boxed()));
        self
    }

    /// Checks the set-up, and joins each function's queue.
    pub async fn build(self) -> Result<Consumers, Mistakes> {
        let mut consumers = Vec::new();
        for processor in self.processors()? {
            let receiver = self.queue.broker.receiver(&processor.name, self.settings.lease).await;
            let receiver = receiver.map_err(|cause| {
                format!("worker: cannot join the queue of `{}`: {cause}", processor.name)
            })?;
            consumers.push(Consumer { receiver, processor: Arc::new(processor) });
        }
        Ok(Consumers(consumers))
    }

    fn processors(&self) -> Result<Vec<Processor>, Mistakes> {
        let mut mistakes = Mistakes::new();
        let mut processors = Vec::new();
        let settings = &self.settings;
        for (is_wrong, rule) in [
            (self.functions.is_empty(), "it has nothing to do; name a function with `consume`"),
            (!(1..=100_000).contains(&settings.concurrency), "`concurrency` is from 1 to 100,000"),
            (settings.attempts == 0, "`attempts` is at least 1"),
            (
                settings.backoff.0 > settings.backoff.1,
                "the first pause of `backoff` is longer than the longest; swap them",
            ),
            (
                !(Duration::from_millis(100)..=DAY).contains(&settings.lease),
                "`lease` is from 100 ms to a day",
            ),
        ] {
            if is_wrong {
                mistakes.push(format!("worker: {rule}"));
            }
        }
        let contract = self.module.contract();
        for (at, function) in self.functions.iter().enumerate() {
            match self.module.invoker(function) {
                None => mistakes.push(format!(
                    "worker: the module `{}` has no function `{function}`; pass the one that has",
                    contract.name()
                )),
                Some(_) if function.kind == FunctionKind::Subscription => {
                    mistakes.push(format!(
                        "worker: `{function}` is a subscription; consume a query or a mutation"
                    ));
                }
                Some(_) if self.functions[..at].contains(function) => {
                    mistakes.push(format!(
                        "worker: `{function}` is consumed twice; raise `concurrency` instead"
                    ));
                }
                Some(invoker) => processors.push(Processor {
                    function: *function,
                    name: function.to_string(),
                    contract: contract.clone(),
                    invoker,
                    settings: settings.clone(),
                    entrance: Default::default(),
                }),
            }
        }
        mistakes.or(processors)
    }
}

pub(crate) const DAY: Duration = Duration::from_secs(24 * 60 * 60);

impl Runtime for Consumers {
    async fn serve_until(
        self,
        stop: impl Future<Output = ()> + Send + 'static,
    ) -> Result<(), Mistakes> {
        let stopping = CancellationToken::new();
        let consumers = join_all(self.0.into_iter().map(|consumer| consumer.run(stopping.clone())));
        tokio::join!(consumers, stop.map(|()| stopping.cancel()));
        Ok(())
    }
}
