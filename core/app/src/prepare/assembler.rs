//! Turns the steps of the plan into the parts of an application, and checks them as a whole.

use std::sync::Arc;

use rietveld::__private::Case;
use rietveld::Mistakes;

use super::command_line::BUILT_IN;
use crate::plan::Plan;
use crate::plugin::{Installed, ROOT, Tree};
use crate::running::{Assembly, Events, Handle, OnExit, Runnable};
use crate::services::{Binding, Job, Key, Lifetime, StepLocation, Wired, Wiring, value};
use crate::steps::{
    Action, EditStep, Listener, ModuleInputs, ModuleStep, Role, SharedExtensions, in_each_call,
};

struct PlannedStep {
    place: StepLocation,
    /// What dotted names in its plugin start with.
    prefix: String,
    qualifier: String,
    /// Whether it runs in this process's roles. An inactive step is still checked.
    is_active: bool,
}

pub(crate) struct Assembler {
    wiring: Wiring,
    handle: Handle,
    assembly: Assembly,
    shared: SharedExtensions,
    mistakes: Mistakes,
}

impl Assembler {
    /// `wiring` already holds each plugin's settings.
    pub(crate) fn assemble(
        mut tree: Tree,
        plan: &Plan,
        roles: &[Role],
        wiring: Wiring,
        handle: Handle,
    ) -> Result<Assembly, Mistakes> {
        let mut assembler = Self {
            wiring,
            handle,
            assembly: Assembly::default(),
            shared: SharedExtensions::default(),
            mistakes: Mistakes::new(),
        };
        for plugin in plan.plugins() {
            let indices = plan.steps.iter().filter(|step| tree.steps[**step].plugin == plugin);
            let node = &tree.plugins[plugin];
            let steps = indices.map(|step| tree.address(*step)).collect();
            assembler.assembly.plugins.push(Installed {
                name: node.path.clone(),
                steps,
                instance: node.instance.clone(),
            });
        }
        let describe = |at: &usize| {
            let recorded = &tree.steps[*at];
            PlannedStep {
                place: StepLocation { plugin: recorded.plugin, address: tree.address(*at) },
                prefix: tree.below(recorded.plugin, ""),
                qualifier: recorded.qualifier.clone(),
                is_active: recorded.roles.is_empty()
                    || recorded.roles.iter().any(|role| roles.contains(role)),
            }
        };
        let described: Vec<PlannedStep> = plan.steps.iter().map(describe).collect();
        let mut actions: Vec<_> = tree.steps.drain(..).map(|step| Some(step.action)).collect();
        let steps = described
            .into_iter()
            .zip(&plan.steps)
            .filter_map(|(step, at)| Some((step, actions[*at].take()?)));

        let rest = assembler.bind(steps.collect());
        let mut modules = Vec::new();
        let mut edits = Vec::new();
        for (step, action) in rest {
            match action {
                Action::Module(module) => modules.push((step, *module)),
                Action::Edit(edit) => edits.push((step, *edit)),
                action => _ = assembler.wire(&step, action),
            }
        }
        assembler.build_modules(modules, edits);
        if roles == [Role::Command] {
            assembler.assembly.eager.clear();
        }
        assembler.assembly.container =
            assembler.mistakes.gather(assembler.wiring.finish()).unwrap_or_default();
        assembler.mistakes.or(assembler.assembly)
    }

    /// Binds all services first, so that any step can ask for any of them. Returns the other steps.
    fn bind(&mut self, steps: Vec<(PlannedStep, Action)>) -> Vec<(PlannedStep, Action)> {
        let handle = self.handle.clone();
        let built_in =
            [value(Events(handle.clone())).0, value(OnExit(handle.clone())).0, value(handle).0];
        for binding in built_in {
            self.wiring.bind(
                binding,
                StepLocation { plugin: ROOT, address: "root".to_owned() },
                Vec::new(),
            );
        }
        let mut rest = Vec::new();
        let mut lists = Vec::new();
        let mut items = Vec::new();
        let mut fields = Vec::new();
        for (step, action) in steps {
            match action {
                Action::Bind(binding) | Action::Rebind(binding) => {
                    self.add_service(&step, binding, Vec::new())
                }
                Action::Gather(item, list) => lists.push((step, item, list)),
                Action::Contribute(item) => {
                    items.push((item.key, self.wiring.add(item, step.place.clone()), step))
                }
                action => {
                    if let Action::Metadata(metadata) = &action {
                        let binding = metadata.binding(&step.place.address, &mut fields);
                        let Some(binding) = self.mistakes.gather(binding) else { continue };
                        self.add_service(&step, binding, Vec::new());
                    }
                    rest.push((step, action));
                }
            }
        }
        for (step, item, list) in lists {
            let contributions =
                items.extract_if(.., |(key, ..): &mut (Key, usize, PlannedStep)| key.id == item.id);
            let slots = contributions
                .filter(|(.., step)| step.is_active)
                .map(|(_, slot, _)| slot)
                .collect();
            self.add_service(&step, list, slots);
        }
        for (key, _, step) in items {
            let address = step.place.address;
            let name = key.name();
            self.mistakes
                .push(format!("`{address}` contributes a `{name}`, which no plugin gathers"));
        }
        rest
    }

    fn add_service(&mut self, step: &PlannedStep, binding: Binding, extra_slots: Vec<usize>) {
        let is_eager = binding.lifetime == Lifetime::Singleton && step.is_active;
        let slot = self.wiring.bind(binding, step.place.clone(), extra_slots);
        if is_eager {
            self.assembly.eager.push(slot);
        }
    }

    fn entry<T>(&mut self, step: &PlannedStep, job: Job<T>) -> Option<Runnable<T>> {
        let address = step.place.address.clone();
        let name = format!("{}{}", step.prefix, step.qualifier);
        Some(Runnable { address, name, job: self.wiring.outside(job, &step.place) })
            .filter(|_| step.is_active)
    }

    /// Wires a middleware, and adds its errors and those of its services to every module.
    fn middleware<T>(
        &mut self,
        step: &PlannedStep,
        job: Job<T>,
        errors: Vec<Case>,
    ) -> Option<Wired<T>> {
        let job = Some(self.wiring.in_call(job, &step.place)).filter(|_| step.is_active)?;
        self.shared.errors.extend(errors.iter().chain(&job.errors));
        Some(job)
    }

    /// Adds a step to the assembly. It returns `None` if the step is inactive.
    fn wire(&mut self, step: &PlannedStep, action: Action) -> Option<()> {
        match action {
            Action::Receiving(job, errors) => {
                let middleware = in_each_call(self.middleware(step, job, errors)?);
                self.shared.receiving.push(middleware);
            }
            Action::Sending(job, errors) => {
                let middleware = self.middleware(step, job, errors)?;
                self.shared.sending.push(middleware);
            }
            Action::Metadata(metadata) => {
                let check = self.middleware(step, metadata.check, Vec::new())?;
                self.shared.metadata.push((metadata.ty, check));
            }
            Action::Listen(Listener { name, ty, is_local, job }) => {
                let has_same_name =
                    |other: &&Listener<_>| other.name == name && other.ty.id != ty.id;
                if let Some(other) = self.assembly.listeners.iter().find(has_same_name) {
                    let first = other.ty.name();
                    let second = ty.name();
                    self.mistakes.push(format!(
                        "the events `{first}` and `{second}` are both named `{name}`; rename one"
                    ));
                }
                let job = self.entry(step, job)?;
                self.assembly.listeners.push(Listener { name, ty, is_local, job });
            }
            Action::Hook(phase, job) => {
                self.entry(step, job).map(|hook| self.assembly.hooks.push((phase, hook)))?
            }
            Action::Statistics(job) => {
                self.entry(step, job).map(|hook| self.assembly.statistics.push(hook))?
            }
            Action::Runtime(job) => {
                self.entry(step, job).map(|open| self.assembly.runtimes.push(open))?
            }
            Action::Script(job) => {
                self.entry(step, job).map(|script| self.assembly.scripts.push(script))?
            }
            Action::Command(command) => {
                if BUILT_IN.contains(&&*step.qualifier) {
                    self.mistakes.push(format!(
                        "`{}`: every program has this command; rename it",
                        step.place.address
                    ));
                }
                let entry = self.entry(step, command.job)?;
                self.assembly.commands.push((step.qualifier.clone(), entry));
            }
            _ => {}
        }
        Some(())
    }

    fn build_modules(
        &mut self,
        modules: Vec<(PlannedStep, ModuleStep)>,
        mut edits: Vec<(PlannedStep, EditStep)>,
    ) {
        let shared = Arc::new(std::mem::take(&mut self.shared));
        let fits = |edit: &EditStep, module: &ModuleStep| {
            module.functions.contains(&edit.function)
                && edit.module.as_ref().is_none_or(|name| *name == module.name)
        };
        for (step, edit) in &edits {
            let address = &step.place.address;
            let owners = modules.iter().filter(|(_, module)| fits(edit, module));
            match &owners.map(|(_, module)| format!("`{}`", module.name)).collect::<Vec<_>>()[..] {
                [_] => {}
                [] => {
                    self.mistakes.push(format!("`{address}`: no plugin's module has this function"))
                }
                names => self.mistakes.push(format!(
                    "`{address}`: {} have this function; choose with `in_module`",
                    names.join(" and ")
                )),
            }
        }
        for (step, module) in modules {
            let module_edits = edits.extract_if(.., |(_, edit)| fits(edit, &module));
            let (wraps, replacements): (Vec<_>, Vec<_>) =
                module_edits.partition(|(_, edit)| edit.is_wrap);
            let made = replacements.into_iter().chain(wraps.into_iter().rev()).filter_map(
                |(step, edit)| {
                    Some((edit.make)(&mut self.wiring, &step.place)).filter(|_| step.is_active)
                },
            );
            let edits = made.collect();
            let owner = self.handle.0.clone();
            let shared = shared.clone();
            let module = (module.build)(ModuleInputs {
                wiring: &mut self.wiring,
                place: &step.place,
                owner,
                shared,
                edits,
            });
            let module = self.mistakes.gather(module).filter(|_| step.is_active);
            self.assembly.modules.extend(module.map(|module| (step.prefix, module)));
        }
    }
}
