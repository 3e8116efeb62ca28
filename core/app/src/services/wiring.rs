//! Finds the service for every parameter, and reports each that is missing, circular or outlived.

use std::any::TypeId;
use std::collections::HashSet;

use rietveld::{Credentials, Finish, Mistakes, Signature};
use tokio::sync::OnceCell;

use super::container::{Container, Node, Wired};
use super::factory::Binding;
use super::job::Job;
use super::service::{Key, Lifetime, Value};
use crate::suggest::suggest;

/// The step that a job or a binding belongs to.
#[derive(Clone)]
pub(crate) struct StepLocation {
    pub(crate) plugin: usize,
    pub(crate) address: String,
}

enum State {
    /// Not wired yet. The slots are further arguments: the items of a gathered list.
    Waiting(Binding, StepLocation, Vec<usize>),
    Visiting,
    Done,
}

pub(crate) struct Wiring {
    container: Container,
    states: Vec<State>,
    /// Each plugin's settings: its type, the plugin and the slot.
    settings: Vec<(TypeId, usize, usize)>,
    missing: HashSet<TypeId>,
    mistakes: Mistakes,
}

impl Wiring {
    pub(crate) fn new() -> Self {
        let mut wiring = Self {
            container: Container::default(),
            states: Vec::new(),
            settings: Vec::new(),
            missing: HashSet::new(),
            mistakes: Mistakes::new(),
        };
        // In the order of their fixed slots.
        for key in [Key::of::<Credentials>(), Key::of::<Signature>(), Key::of::<Finish>()] {
            let slot = wiring.node(key.name(), Lifetime::PerCall, None, State::Done);
            wiring.container.slots.insert(key.id, slot);
        }
        wiring
    }

    fn node(
        &mut self,
        name: String,
        lifetime: Lifetime,
        made: Option<Value>,
        state: State,
    ) -> usize {
        self.container.nodes.push(Node {
            name,
            lifetime,
            make: None,
            made: OnceCell::new_with(made),
        });
        self.states.push(state);
        self.states.len() - 1
    }

    /// Adds a contribution to a list. It is found by the returned slot, and not by its type.
    pub(crate) fn add(&mut self, binding: Binding, place: StepLocation) -> usize {
        self.node(
            place.address.clone(),
            binding.lifetime,
            None,
            State::Waiting(binding, place, Vec::new()),
        )
    }

    pub(crate) fn bind(
        &mut self,
        binding: Binding,
        place: StepLocation,
        extra_slots: Vec<usize>,
    ) -> usize {
        let key = binding.key;
        let address = place.address.clone();
        let slot = self.node(
            key.name(),
            binding.lifetime,
            None,
            State::Waiting(binding, place, extra_slots),
        );
        let name = key.name();
        if self.settings.iter().any(|(id, ..)| *id == key.id) {
            self.mistakes
                .push(format!("`{address}`: `{name}` is a plugin's settings; patch them instead"));
        } else if self.container.slots.insert(key.id, slot).is_some() {
            self.mistakes.push(format!("`{address}`: `{name}` is built in, and cannot be bound"));
        }
        slot
    }

    /// `settings` is `None` where they are wrong, which has been reported.
    pub(crate) fn add_settings(&mut self, plugin: usize, key: Key, settings: Option<Value>) {
        let slot = self.node(key.name(), Lifetime::Singleton, settings, State::Done);
        self.settings.push((key.id, plugin, slot));
    }

    /// Wires a job that runs in a call, and so may take per-call services.
    pub(crate) fn in_call<T>(&mut self, job: Job<T>, place: &StepLocation) -> Wired<T> {
        self.wire(job, place, Vec::new(), &mut vec![place.address.clone()])
    }

    /// Wires a job that runs outside calls, and reports any per-call service that it needs.
    pub(crate) fn outside<T>(&mut self, job: Job<T>, place: &StepLocation) -> Wired<T> {
        let wired = self.in_call(job, place);
        if let Some(path) = &wired.per_call {
            self.mistakes.push(format!(
                "`{0}` runs outside any call, and needs a per-call service: {0} → {1}",
                place.address,
                path.join(" → ")
            ));
        }
        wired
    }

    fn wire<T>(
        &mut self,
        job: Job<T>,
        place: &StepLocation,
        extra_slots: Vec<usize>,
        chain: &mut Vec<String>,
    ) -> Wired<T> {
        let slots =
            job.keys.iter().filter_map(|key| self.find(*key, place, chain)).chain(extra_slots);
        let mut wired =
            Wired { slots: slots.collect(), take: job.take, per_call: None, errors: Vec::new() };
        for &slot in &wired.slots {
            self.visit(slot, chain);
            let Node { name, lifetime, make, .. } = &self.container.nodes[slot];
            let below = make.as_ref().and_then(|make| make.per_call.clone());
            let path = match lifetime {
                Lifetime::PerCall => Some(vec![name.clone()]),
                Lifetime::Transient => below.map(|path| [vec![name.clone()], path].concat()),
                Lifetime::Singleton => None,
            };
            wired.per_call = wired.per_call.or(path);
            for case in make.iter().flat_map(|make| &make.errors) {
                if !wired.errors.contains(case) {
                    wired.errors.push(*case);
                }
            }
        }
        wired
    }

    fn find(&mut self, key: Key, place: &StepLocation, chain: &[String]) -> Option<usize> {
        let owners: Vec<_> = self.settings.iter().filter(|(id, ..)| *id == key.id).collect();
        let of_this_plugin = owners.iter().find(|(_, plugin, _)| *plugin == place.plugin);
        let settings =
            of_this_plugin.or(owners.first().filter(|_| owners.len() == 1)).map(|(.., slot)| *slot);
        let slot = settings.or(self.container.slots.get(&key.id).copied());
        if slot.is_none() && self.missing.insert(key.id) {
            let name = key.name();
            let chain = chain.join(" → ");
            let others =
                self.container.slots.values().map(|slot| &self.container.nodes[*slot].name);
            let mut others: Vec<&String> = others.collect();
            others.sort();
            self.mistakes.push(if owners.is_empty() {
                format!("no plugin binds `{name}`: {chain} → {name}{}", suggest(&name, others))
            } else {
                format!("several plugins have the settings `{name}`, so only they can take them: {chain}")
            });
        }
        slot
    }

    fn visit(&mut self, slot: usize, chain: &mut Vec<String>) {
        let name = self.container.nodes[slot].name.clone();
        match std::mem::replace(&mut self.states[slot], State::Visiting) {
            State::Done => {}
            State::Visiting => {
                let start = chain.iter().position(|link| *link == name).unwrap_or_default();
                let cycle = chain[start..].join(" → ");
                return self.mistakes.push(format!("services need each other: {cycle} → {name}"));
            }
            State::Waiting(Binding { job, errors, lifetime, .. }, place, extra_slots) => {
                chain.push(name.clone());
                let mut wired = self.wire(job, &place, extra_slots, chain);
                chain.pop();
                if let Some(path) =
                    wired.per_call.as_ref().filter(|_| lifetime == Lifetime::Singleton)
                {
                    self.mistakes.push(format!(
                        "the singleton `{name}` would outlive a per-call service: {name} → {}; \
                         make it `per_call`",
                        path.join(" → ")
                    ));
                }
                wired.errors.extend(errors);
                self.container.nodes[slot].make = Some(wired);
            }
        }
        self.states[slot] = State::Done;
    }

    /// Also checks the services that nothing has asked for.
    pub(crate) fn finish(mut self) -> Result<Container, Mistakes> {
        for slot in 0..self.states.len() {
            self.visit(slot, &mut Vec::new());
        }
        for (id, _, slot) in &self.settings {
            if self.settings.iter().filter(|(other, ..)| other == id).count() == 1 {
                self.container.slots.entry(*id).or_insert(*slot);
            }
        }
        self.mistakes.or(self.container)
    }
}
