//! Turns the steps of the plan into the parts of an application, and checks them as a whole.

use std::sync::Arc;

use rietveld::__private::Case;
use rietveld::Mistakes;

use super::command_line::BUILT_IN;
use crate::plan::Plan;
use crate::plugin::{Installed, ROOT, Tree};
use crate::running::{Assembly, Entry, Events, Handle, OnExit};
use crate::services::{Binding, Job, Key, Lifetime, Place, Wired, Wiring, value};
use crate::steps::{Action, Additions, EditStep, Listener, ModuleStep, Role, Site, in_each_call};

struct Step {
    place: Place,
    /// What dotted names in its plugin start with.
    prefix: String,
    qualifier: String,
    /// Steps of other roles are checked all the same.
    is_active: bool,
}

pub(crate) struct Assembler {
    wiring: Wiring,
    handle: Handle,
    assembly: Assembly,
    additions: Additions,
    mistakes: Mistakes,
}

impl Assembler {
    /// `wiring` has the settings.
    pub(crate) fn assemble(
        mut tree: Tree,
        plan: &Plan,
        roles: &[Role],
        wiring: Wiring,
        handle: Handle,
    ) -> Result<Assembly, Mistakes> {
        let (assembly, additions, mistakes) = Default::default();
        let mut all = Self { wiring, handle, assembly, additions, mistakes };
        for plugin in plan.plugins() {
            let own = plan.steps.iter().filter(|step| tree.steps[**step].plugin == plugin);
            let node = &tree.plugins[plugin];
            let steps = own.map(|step| tree.address(*step)).collect();
            all.assembly.plugins.push(Installed {
                name: node.path.clone(),
                steps,
                instance: node.instance.clone(),
            });
        }
        let describe = |at: &usize| {
            let own = &tree.steps[*at];
            Step {
                place: Place { plugin: own.plugin, address: tree.address(*at) },
                prefix: tree.below(own.plugin, ""),
                qualifier: own.qualifier.clone(),
                is_active: own.roles.is_empty()
                    || own.roles.iter().any(|role| roles.contains(role)),
            }
        };
        let described: Vec<Step> = plan.steps.iter().map(describe).collect();
        let mut actions: Vec<_> = tree.steps.drain(..).map(|step| Some(step.action)).collect();
        let steps = described
            .into_iter()
            .zip(&plan.steps)
            .filter_map(|(step, at)| Some((step, actions[*at].take()?)));

        let rest = all.bind(steps.collect());
        let mut modules = Vec::new();
        let mut edits = Vec::new();
        for (step, action) in rest {
            match action {
                Action::Module(module) => modules.push((step, *module)),
                Action::Edit(edit) => edits.push((step, *edit)),
                action => _ = all.wire(&step, action),
            }
        }
        all.build_modules(modules, edits);
        if roles == [Role::Command] {
            all.assembly.eager.clear();
        }
        all.assembly.container = all.mistakes.gather(all.wiring.finish()).unwrap_or_default();
        all.mistakes.or(all.assembly)
    }

    /// Binds all services, before anything asks for one, and returns the steps that do.
    fn bind(&mut self, steps: Vec<(Step, Action)>) -> Vec<(Step, Action)> {
        let handle = self.handle.clone();
        for own in
            [value(Events(handle.clone())).0, value(OnExit(handle.clone())).0, value(handle).0]
        {
            self.wiring.bind(own, Place { plugin: ROOT, address: "root".to_owned() }, Vec::new());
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
            let own = items.extract_if(.., |(key, ..): &mut (Key, usize, Step)| key.id == item.id);
            let slots = own.filter(|(.., step)| step.is_active).map(|(_, slot, _)| slot).collect();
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

    fn add_service(&mut self, step: &Step, binding: Binding, more: Vec<usize>) {
        let is_eager = binding.lifetime == Lifetime::Singleton && step.is_active;
        let slot = self.wiring.bind(binding, step.place.clone(), more);
        self.assembly.eager.extend(is_eager.then_some(slot));
    }

    fn entry<T>(&mut self, step: &Step, job: Job<T>) -> Option<Entry<T>> {
        let address = step.place.address.clone();
        let name = format!("{}{}", step.prefix, step.qualifier);
        Some(Entry { address, name, job: self.wiring.outside(job, &step.place) })
            .filter(|_| step.is_active)
    }

    /// For a middleware with these errors of its own.
    fn link<T>(&mut self, step: &Step, job: Job<T>, errors: Vec<Case>) -> Option<Wired<T>> {
        let job = Some(self.wiring.in_call(job, &step.place)).filter(|_| step.is_active)?;
        self.additions.errors.extend(errors.iter().chain(&job.errors));
        Some(job)
    }

    fn wire(&mut self, step: &Step, action: Action) -> Option<()> {
        match action {
            Action::Receiving(job, errors) => {
                let link = in_each_call(self.link(step, job, errors)?);
                self.additions.receiving.push(link);
            }
            Action::Sending(job, errors) => {
                let link = self.link(step, job, errors)?;
                self.additions.sending.push(link);
            }
            Action::Metadata(metadata) => {
                let check = self.link(step, metadata.check, Vec::new())?;
                self.additions.metadata.push((metadata.ty, check));
            }
            Action::Listen(Listener { name, ty, is_local, job }) => {
                let is_namesake = |other: &&Listener<_>| other.name == name && other.ty.id != ty.id;
                if let Some(other) = self.assembly.listeners.iter().find(is_namesake) {
                    let one = other.ty.name();
                    let two = ty.name();
                    self.mistakes.push(format!(
                        "the events `{one}` and `{two}` are both named `{name}`; rename one"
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
        modules: Vec<(Step, ModuleStep)>,
        mut edits: Vec<(Step, EditStep)>,
    ) {
        let additions = Arc::new(std::mem::take(&mut self.additions));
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
                all => self.mistakes.push(format!(
                    "`{address}`: {} have this function; choose with `in_module`",
                    all.join(" and ")
                )),
            }
        }
        for (step, module) in modules {
            let own = edits.extract_if(.., |(_, edit)| fits(edit, &module));
            let (wraps, replacements): (Vec<_>, Vec<_>) = own.partition(|(_, edit)| edit.is_wrap);
            let made = replacements.into_iter().chain(wraps.into_iter().rev()).filter_map(
                |(step, edit)| {
                    Some((edit.make)(&mut self.wiring, &step.place)).filter(|_| step.is_active)
                },
            );
            let edits = made.collect();
            let owner = self.handle.0.clone();
            let additions = additions.clone();
            let module = (module.build)(Site {
                wiring: &mut self.wiring,
                place: &step.place,
                owner,
                additions,
                edits,
            });
            let module = self.mistakes.gather(module).filter(|_| step.is_active);
            self.assembly.modules.extend(module.map(|module| (step.prefix, module)));
        }
    }
}
