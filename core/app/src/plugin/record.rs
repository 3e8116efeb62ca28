//! The methods of `Setup` that plugins call. Each records a step or a correction, and runs nothing.

use std::any::TypeId;
use std::future::ready;
use std::process::Termination;

use futures_util::{FutureExt, TryFutureExt};
use rietveld::__private::erase;
use rietveld::{Errors, Function, Handler, Implementation, Next, Outcome, Reply, Runtime};
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::setup::{Dependency, Plugin, Setup};
use super::step::Step;
use super::tree::{Correction, Item, Origin, RecordedStep, Side, Subject};
use crate::services::{AppResult, Binding, Callback, Factory, Job, Key, Service, Task, TaskWith};
use crate::steps::{
    Action, Command, EditStep, Event, Listener, Metadata, ModuleStep, ORDERED_KINDS, Phase, Sent,
    Serve,
};

/// Plugins, and corrections to the steps of others.
impl Setup {
    /// Installs a plugin beneath this one. Its steps come at this place, or after this one's own if it
    /// depends on this one.
    pub fn child(&mut self, plugin: impl Plugin) {
        self.install(plugin, Origin::Child);
    }

    /// Has a plugin of this type start before this one. Unless there is one already, `plugin` is
    /// installed under the root.
    pub fn depends_on<P: Plugin>(&mut self, plugin: P) {
        let install = Box::new(|root: &mut Self| root.install(plugin, Origin::Needed));
        self.dependencies.push(Dependency {
            dependent: self.plugin,
            ty: TypeId::of::<P>(),
            install,
        });
    }

    /// Removes a step, or a plugin with all that is in it.
    pub fn remove(&mut self, address: &str) {
        self.correct(Correction::Remove(address.to_owned()));
    }

    /// Moves a step to just before another.
    pub fn move_before(&mut self, step: &str, other: &str) {
        self.correct(Correction::Move(Subject::Address(step.into()), Side::Before, other.into()));
    }

    /// Moves a step to just after another.
    pub fn move_after(&mut self, step: &str, other: &str) {
        self.correct(Correction::Move(Subject::Address(step.into()), Side::After, other.into()));
    }

    /// `patch:KEY`: a new default for any plugin's setting, such as `storage.url` or `super.size`.
    pub fn patch(&mut self, key: &str, value: impl Into<Value>) -> Step<'_> {
        self.step("patch", key, Action::Patch(self.tree.absolute(self.plugin, key), value.into()))
    }

    fn correct(&mut self, correction: Correction) {
        self.tree.plugins[self.plugin].corrections.push(correction);
    }

    fn step(
        &mut self,
        kind: &'static str,
        qualifier: impl Into<String>,
        action: Action,
    ) -> Step<'_> {
        let index = self.tree.steps.len();
        let plugin = self.plugin;
        let qualifier = qualifier.into();
        if matches!(action, Action::Contribute(_))
            && (kind.contains(':') || kind == "service" || ORDERED_KINDS.contains(&kind))
        {
            self.tree.mistakes.push(format!(
                "`{kind}` is built in or has a `:`; choose another kind of step for `{qualifier}`"
            ));
        }
        self.tree.steps.push(RecordedStep {
            plugin,
            kind,
            qualifier,
            roles: Vec::new(),
            is_unique: false,
            action,
        });
        self.tree.plugins[plugin].items.push(Item::Step(index));
        Step { tree: &mut self.tree, index }
    }
}

/// Services.
impl Setup {
    /// `service:TYPE`: binds a service. It clashes with any other binding of its type.
    #[doc(alias("provide", "inject"))]
    pub fn bind<T>(&mut self, factory: Factory<T>) -> Step<'_> {
        self.step("service", factory.0.key.name(), Action::Bind(factory.0))
    }

    /// `service:TYPE`: takes the place of all other bindings of its type. The last one wins.
    #[doc(alias = "override")]
    pub fn rebind<T>(&mut self, factory: Factory<T>) -> Step<'_> {
        self.step("service", factory.0.key.name(), Action::Rebind(factory.0))
    }

    /// Removes the other plugins' bindings of `T`, except the root's rebinding, which is also a test's.
    pub fn unbind<T: Service>(&mut self) {
        self.correct(Correction::Unbind(Key::of::<T>()));
    }

    /// `service:Vec<TYPE>`: binds the list of all that plugins [contribute](Self::contribute), in order.
    #[doc(alias = "multibinding")]
    pub fn gather<T: Service>(&mut self) -> Step<'_> {
        let list = Binding::list::<T>();
        self.step("service", list.key.name(), Action::Gather(Key::of::<T>(), list))
    }

    /// `KIND:NAME`: adds an item to the list that a plugin gathers. This is how a plugin offers a
    /// kind of step of its own.
    pub fn contribute<T: Service, Made: 'static, N>(
        &mut self,
        kind: &'static str,
        name: &str,
        factory: impl Task<AppResult<Made>, N>,
        item: impl Fn(Made) -> T + Clone + Send + Sync + 'static,
    ) -> Step<'_> {
        let job = Job::run(factory, |made| made).map(move |made| made.map_ok(item.clone()).boxed());
        self.step(kind, name, Action::Contribute(Binding::item(job)))
    }

    /// `KIND:NAME`: adds a function to the list that a plugin gathers, for that plugin to call later.
    /// The services of the function are made once.
    pub fn contribute_callback<T: Service, I: 'static, R: 'static, N>(
        &mut self,
        kind: &'static str,
        name: &str,
        function: impl TaskWith<I, R, N>,
        item: impl Fn(Callback<I, R>) -> T + Send + Sync + 'static,
    ) -> Step<'_> {
        let job = Job::callback(function, |output| output)
            .map(move |callback| ready(Ok(item(callback))).boxed());
        self.step(kind, name, Action::Contribute(Binding::item(job)))
    }
}

/// Modules and their calls.
impl Setup {
    /// `module:NAME`: builds a module, whose `context` builder takes services.
    pub fn module<C: Send + Sync + 'static, M: Errors, N>(
        &mut self,
        implementation: Implementation<C, M>,
        context: impl Task<Outcome<C, M>, N>,
    ) -> Step<'_> {
        let module = ModuleStep::new(implementation, context);
        self.step("module", module.name.clone(), Action::Module(Box::new(module))).unique()
    }

    /// `wrap:FUNCTION`: a middleware around one function of any plugin's module, outside its own.
    /// The first in the plan is the outermost.
    pub fn wrap<I: 'static, O: 'static, E: 'static, M: 'static, N>(
        &mut self,
        function: Function<I, O, E, M>,
        middleware: impl TaskWith<Next<I, O, E>, Outcome<O, E>, N>,
    ) -> Step<'_> {
        let edit = EditStep::wrap(function, middleware);
        self.step("wrap", function.signature().to_string(), Action::Edit(Box::new(edit)))
    }

    /// `replace:FUNCTION`: another handler for one function of any plugin's module, with a context
    /// of its own. The function's guards and wraps stay, and so does all that is the module's.
    pub fn replace<C: Send + 'static, I: Send + 'static, O: 'static, E: 'static, M: Errors, N>(
        &mut self,
        function: Function<I, O, E, M>,
        handler: Handler<C, I, O, E>,
        context: impl Task<Outcome<C, M>, N>,
    ) -> Step<'_> {
        let edit = EditStep::replace(function, handler, context);
        self.step("replace", function.signature().to_string(), Action::Edit(Box::new(edit)))
            .unique()
    }

    /// `receiving:NAME`: a middleware around every function, outside its module's own. The first in
    /// the plan is the outermost. Its errors join every module's.
    #[doc(alias("middleware", "interceptor"))]
    pub fn receiving<E: Errors, N>(
        &mut self,
        name: &str,
        middleware: impl TaskWith<Next, Outcome<Reply, E>, N>,
    ) -> Step<'_> {
        let job = Job::ready(middleware, |outcome| outcome.map_err(erase));
        self.step("receiving", name, Action::Receiving(job, E::all()))
    }

    /// `sending:NAME`: sees every output and every item of a stream as it will be sent, and can
    /// fail the call instead. Its errors join every module's.
    pub fn sending<E: Errors, N>(
        &mut self,
        name: &str,
        middleware: impl TaskWith<Sent, Outcome<(), E>, N>,
    ) -> Step<'_> {
        let job = Job::callback(middleware, |outcome| outcome.map_err(erase));
        self.step("sending", name, Action::Sending(job, E::all()))
    }

    /// `metadata:TYPE`: a struct whose fields every call can carry, over HTTP as headers. It is
    /// validated before the context is built, is listed in the documents, and is a per-call service.
    #[doc(alias = "headers")]
    pub fn metadata<T: Service + Serialize + DeserializeOwned + JsonSchema>(&mut self) -> Step<'_> {
        self.step("metadata", Key::of::<T>().name(), Action::Metadata(Metadata::of::<T>()))
    }
}

/// Events, and what runs outside calls.
impl Setup {
    /// `listener:NAME`: hears events of this type, from other replicas too where they are shared.
    pub fn listen<E: Event, N>(
        &mut self,
        name: &str,
        listener: impl TaskWith<E, AppResult, N>,
    ) -> Step<'_> {
        self.step("listener", name, Action::Listen(Listener::new(listener, false)))
    }

    /// `listener:NAME`: hears only the events that this process sends, and so each event once.
    pub fn listen_locally<E: Event, N>(
        &mut self,
        name: &str,
        listener: impl TaskWith<E, AppResult, N>,
    ) -> Step<'_> {
        self.step("listener", name, Action::Listen(Listener::new(listener, true)))
    }

    /// `configure:NAME`, `start:NAME`, `warm-up:NAME`, `ready:NAME` or `shutdown:NAME`.
    pub fn hook<N>(&mut self, phase: Phase, name: &str, hook: impl Task<AppResult, N>) -> Step<'_> {
        self.step(phase.kind(), name, Action::Hook(phase, Job::run(hook, |done| done)))
    }

    /// `statistics:NAME`: adds an entry to [`Handle::statistics`](crate::Handle::statistics).
    pub fn statistics<T: Serialize + 'static, N>(
        &mut self,
        name: &str,
        hook: impl Task<AppResult<T>, N>,
    ) -> Step<'_> {
        let job = Job::run(hook, |figures| Ok(serde_json::to_value(figures?)?));
        self.step("statistics", name, Action::Statistics(job))
    }

    /// `runtime:NAME`: opened after the warm-up, and served until shutdown. Commands and tests open none.
    pub fn runtime<R: Runtime, N>(
        &mut self,
        name: &str,
        open: impl Task<AppResult<R>, N>,
    ) -> Step<'_> {
        let job = Job::run(open, |runtime| {
            let runtime: R = runtime?;
            let stop = tokio_util::sync::CancellationToken::cancelled_owned;
            Ok(Box::new(move |token| runtime.serve_until(stop(token)).boxed()) as Serve)
        });
        self.step("runtime", name, Action::Runtime(job))
    }

    /// `command:NAME`: a subcommand, which runs in the role `command`. It takes its `clap::Args` or
    /// `()`, and returns `()` or an `ExitCode`.
    pub fn command<A: clap::Args + 'static, T: Termination + 'static, N>(
        &mut self,
        name: &str,
        about: &str,
        command: impl TaskWith<A, AppResult<T>, N>,
    ) -> Step<'_> {
        self.step("command", name, Action::Command(Box::new(Command::new(name, about, command))))
            .unique()
    }

    /// `script:NAME`: runs on `PROGRAM script PLUGIN.NAME`, where the root's has no `PLUGIN.`, or
    /// through [`Handle::script`](crate::Handle::script).
    pub fn script<N>(&mut self, name: &str, script: impl Task<AppResult, N>) -> Step<'_> {
        // The script is called inside the future, so that a call of `Handle::stopping` in it comes
        // after `reset_stop_watch`.
        let job = Job::new(move |needs| {
            let script = script.clone();
            async move { script.start(needs).await }.boxed()
        });
        self.step("script", name, Action::Script(job))
    }
}
