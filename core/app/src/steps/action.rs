//! Every kind of step that a plugin can record, with the user's types erased.

use rietveld::__private::{Case, Ready};
use rietveld::{Mistakes, Next, Outcome, Reply};
use serde_json::Value;
use tokio_util::sync::CancellationToken;

use super::call::SendingMiddleware;
use super::command::Command;
use super::edit::EditStep;
use super::event::Listener;
use super::metadata::Metadata;
use super::module::ModuleStep;
use super::phase::Phase;
use crate::services::{AppResult, Binding, Job, Key, Pending};

/// The kinds of step whose order across plugins matters. The printed plan lists each in order.
pub(crate) const ORDERED_KINDS: [&str; 8] =
    ["configure", "start", "warm-up", "ready", "shutdown", "receiving", "sending", "listener"];

/// Serves an open runtime until the token is cancelled.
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
    Sending(Job<SendingMiddleware>, Vec<Case>),
    Metadata(Metadata),
    Listen(Listener<Job<Ready<Value, AppResult>>>),
    Hook(Phase, Job<Pending<AppResult>>),
    Statistics(Job<Pending<AppResult<Value>>>),
    Runtime(Job<Pending<AppResult<Serve>>>),
    Command(Box<Command>),
    Script(Job<Pending<AppResult>>),
    Patch(String, Value),
}
