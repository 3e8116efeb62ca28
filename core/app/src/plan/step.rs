use rietveld::__private::{Case, Ready};
use rietveld::Mistakes;
use rietveld::{Next, Outcome, Reply};
use serde_json::Value;
use tokio_util::sync::CancellationToken;

use crate::command_line::Command;
use crate::events::Listener;
use crate::metadata::Metadata;
use crate::modules::{EditStep, ModuleStep, Sender};
use crate::services::{Binding, Job, Key, Pending};
use crate::{AppResult, Phase, Role, Setup};

pub(crate) type Serve = Box<dyn FnOnce(CancellationToken) -> Pending<Result<(), Mistakes>> + Send>;

pub(crate) enum Action {
    Bind(Binding),
    Rebind(Binding),
    /// The type of the items, and the binding of their list.
    Gather(Key, Binding),
    Contribute(Binding),
    Module(Box<ModuleStep>),
    Edit(Box<EditStep>),
    Receiving(Job<Ready<Next, Outcome<Reply>>>, Vec<Case>),
    Sending(Job<Sender>, Vec<Case>),
    Metadata(Metadata),
    Listen(Listener<Job<Ready<Value, AppResult>>>),
    Hook(Phase, Job<Pending<AppResult>>),
    Statistics(Job<Pending<AppResult<Value>>>),
    Runtime(Job<Pending<AppResult<Serve>>>),
    Command(Box<Command>),
    Script(Job<Pending<AppResult>>),
    Patch(String, Value),
}

pub(crate) struct Recorded {
    pub(crate) plugin: usize,
    pub(crate) kind: &'static str,
    pub(crate) qualifier: String,
    /// The roles that it is tied to, if any.
    pub(crate) roles: Vec<Role>,
    pub(super) is_unique: bool,
    pub(crate) action: Action,
}

pub(super) enum Correction {
    Remove(String),
    Unbind(Key),
    Move(Subject, Side, String),
}

pub(super) enum Subject {
    Step(usize),
    Address(String),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Before,
    After,
    Instead,
}

/// A step that has just been recorded.
pub struct Step<'a> {
    pub(super) setup: &'a mut Setup,
    pub(super) index: usize,
}

impl Step<'_> {
    /// Runs it only in this role, or in any of several. A singleton that is tied to another role is
    /// still bound, and is made on first use.
    pub fn role(self, role: Role) -> Self {
        self.setup.tree.steps[self.index].roles.push(role);
        self
    }

    /// Makes it a mistake for any other plugin to have a step of this kind and qualifier.
    pub fn unique(self) -> Self {
        self.setup.tree.steps[self.index].is_unique = true;
        self
    }

    /// For a `wrap` or a `replace` of a function that several modules have: the module's name. The
    /// qualifier becomes `MODULE/FUNCTION`.
    pub fn in_module(self, name: &str) -> Self {
        let step = &mut self.setup.tree.steps[self.index];
        if let Action::Edit(edit) = &mut step.action {
            (edit.module, step.qualifier) =
                (Some(name.to_owned()), format!("{name}/{}", step.qualifier));
        }
        self
    }

    /// Puts it just before the step at `address`.
    pub fn before(self, address: &str) -> Self {
        self.place(Side::Before, address)
    }

    /// Puts it just after the step at `address`.
    pub fn after(self, address: &str) -> Self {
        self.place(Side::After, address)
    }

    /// Puts it in the place of the step at `address`, which is removed.
    pub fn instead_of(self, address: &str) -> Self {
        self.place(Side::Instead, address)
    }

    fn place(self, side: Side, address: &str) -> Self {
        self.setup.correct(Correction::Move(Subject::Step(self.index), side, address.to_owned()));
        self
    }
}
