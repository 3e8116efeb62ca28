//! Builds each plugin's module with the services, middleware and edits of all plugins.

use std::any::Any;
use std::sync::Arc;

use futures_util::{FutureExt, TryFutureExt};
use rietveld::__private::{
    CallFactory, CallState, Case, ContextBuilder, Edit, Extensions, Identity, Layer, build, erase,
    outline,
};
use rietveld::runtime::shape::TypeRef;
use rietveld::{
    Credentials, Errors, Fault, Function, Handler, Implementation, Mistakes, Module, Next, Outcome,
};

use crate::handle::Core;
use crate::services::{Failure, Job, Pending, Place, Scope, Wired, Wiring};
use crate::{Callback, Handle, Task, TaskWith};

/// An output or an item of a stream: checked, masked and cut to the caller's selection.
#[derive(Clone, Debug)]
pub struct Sent(Arc<str>);

impl Sent {
    /// Its JSON text.
    pub fn json(&self) -> &str {
        &self.0
    }
}

pub(crate) type Sender = Callback<Sent, Outcome<()>>;

/// What every module gets.
#[derive(Default)]
pub(crate) struct Additions {
    pub(crate) errors: Vec<Case>,
    pub(crate) metadata: Vec<(TypeRef, Wired<()>)>,
    pub(crate) receiving: Vec<Layer>,
    pub(crate) sending: Vec<Wired<Sender>>,
}

/// What one module is built with.
pub(crate) struct Site<'a> {
    pub(crate) wiring: &'a mut Wiring,
    pub(crate) place: &'a Place,
    pub(crate) handle: Handle,
    pub(crate) additions: Arc<Additions>,
    pub(crate) edits: Vec<Edit>,
}

type Build = Box<dyn FnOnce(Site<'_>) -> Result<Module<Credentials>, Mistakes> + Send>;

pub(crate) struct ModuleStep {
    pub(crate) name: String,
    pub(crate) functions: Vec<Identity>,
    pub(crate) build: Build,
}

impl ModuleStep {
    pub(crate) fn new<C: Send + Sync + 'static, M: Errors, N>(
        implementation: Implementation<C, M>,
        context: impl Task<Outcome<C, M>, N>,
    ) -> Self {
        let (name, functions) = outline(&implementation);
        let context = Job::run(context, |built| built.map_err(erase));
        let build: Build = Box::new(|Site { wiring, place, handle, additions, edits }| {
            let context = wiring.in_call(context, place);
            let extensions = Extensions {
                errors: [&*context.errors, &additions.errors].concat(),
                metadata: additions.metadata.iter().map(|(ty, _)| *ty).collect(),
                layers: additions.receiving.clone(),
                edits,
                context: builder(handle, context, additions),
            };
            build(implementation, extensions)
        });
        Self { name, functions, build }
    }
}

fn builder<C: Send + 'static>(
    handle: Handle,
    context: Wired<Pending<Outcome<C>>>,
    additions: Arc<Additions>,
) -> ContextBuilder<Credentials, C> {
    let jobs = Arc::new((context, additions));
    Box::new(move |credentials, signature| {
        let core = handle.core();
        let jobs = jobs.clone();
        let scope = Scope::new(credentials, signature.copied());
        Box::pin(async move {
            let mut call =
                Box::new(Call { core: core.map_err(Fault::internal)?, scope, senders: Vec::new() });
            let (context, additions) = &*jobs;
            for (_, metadata) in &additions.metadata {
                call.supply(metadata).await?;
            }
            let context = call.supply(context).await?.await?;
            for sender in &additions.sending {
                let sender = call.supply(sender).await?;
                call.senders.push(sender);
            }
            Ok((context, Some(call as Box<dyn CallState>)))
        })
    })
}

struct Call {
    core: Arc<Core>,
    scope: Scope,
    senders: Vec<Sender>,
}

impl Call {
    async fn supply<T>(&mut self, job: &Wired<T>) -> Outcome<T> {
        self.core
            .assembly()
            .container
            .supply(job, &mut self.scope)
            .await
            .map_err(Failure::into_fault)
    }
}

impl CallState for Call {
    fn send(&self, json: &[u8]) -> Option<Pending<Outcome<()>>> {
        (!self.senders.is_empty()).then(|| {
            let senders = self.senders.clone();
            let sent = Sent(String::from_utf8_lossy(json).into());
            Box::pin(async move {
                for sender in senders {
                    sender(sent.clone()).await?;
                }
                Ok(())
            }) as Pending<_>
        })
    }
}

/// Supplies `job` from the services of the call at hand.
pub(crate) fn in_each_call<T: 'static>(job: Wired<T>) -> CallFactory<T> {
    let job = Arc::new(job);
    Arc::new(move |state| {
        let job = job.clone();
        let call = (state as &mut dyn Any).downcast_mut::<Call>();
        Box::pin(async move {
            call.ok_or_else(|| Fault::internal("another application's call"))?.supply(&job).await
        })
    })
}

type MakeEdit = Box<dyn FnOnce(&mut Wiring, &Place) -> Edit + Send>;

pub(crate) struct EditStep {
    pub(crate) function: Identity,
    /// Where several modules have the function.
    pub(crate) module: Option<String>,
    pub(crate) is_wrap: bool,
    pub(crate) make: MakeEdit,
}

impl EditStep {
    pub(crate) fn wrap<I: 'static, O: 'static, E: 'static, M: 'static, N>(
        function: Function<I, O, E, M>,
        middleware: impl TaskWith<Next<I, O, E>, Outcome<O, E>, N>,
    ) -> Self {
        let job = Job::ready(middleware, |outcome| outcome);
        let make: MakeEdit = Box::new(move |wiring, place| {
            let job = wiring.in_call(job, place);
            let errors = job.errors.clone();
            Edit::wrap(function, in_each_call(job)).raising(&errors)
        });
        Self { function: Identity::of(function), module: None, is_wrap: true, make }
    }

    pub(crate) fn replace<
        C: Send + 'static,
        I: Send + 'static,
        O: 'static,
        E: 'static,
        M: Errors,
        N,
    >(
        function: Function<I, O, E, M>,
        handler: Handler<C, I, O, E>,
        context: impl Task<Outcome<C, M>, N>,
    ) -> Self {
        let job = Job::run(context, |built| built.map_err(erase));
        let make: MakeEdit = Box::new(move |wiring, place| {
            let job = wiring.in_call(job, place);
            let errors = job.errors.clone();
            let start = in_each_call(job);
            let context: CallFactory<C> = Arc::new(move |state| start(state).try_flatten().boxed());
            Edit::replace(function, handler, context).raising(&errors)
        });
        Self { function: Identity::of(function), module: None, is_wrap: false, make }
    }
}
