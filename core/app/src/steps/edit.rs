//! A plugin's change to one function of any module: a middleware around it, or another handler.

use std::sync::Arc;

use futures_util::{FutureExt, TryFutureExt};
use rietveld::__private::{CallFactory, Edit, Identity, erase};
use rietveld::{Errors, Function, Handler, Next, Outcome};

use super::call::in_each_call;
use crate::services::{Job, StepLocation, Task, TaskWith, Wiring};

type MakeEdit = Box<dyn FnOnce(&mut Wiring, &StepLocation) -> Edit + Send>;

pub(crate) struct EditStep {
    pub(crate) function: Identity,
    /// The module's name, which is needed where several modules have the function.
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
