//! Delivers events to listeners, and to the plugin that relays them between replicas.

use rietveld::Mistakes;
use tokio::sync::mpsc;

use super::handle::Handle;
use super::state::AppState;
use crate::steps::{Event, Message};

/// How many events can wait for a relay.
const BACKLOG: usize = 1024;

/// The service that sends events.
#[derive(Clone)]
#[doc(alias("event bus", "pubsub"))]
pub struct Events(pub(crate) Handle);

opaque_debug::implement!(Events);

impl Events {
    /// Runs each listener in the order of the plan, and returns the errors of all that failed.
    ///
    /// With a relay the event is also queued for the other replicas, whose errors are only logged there.
    pub async fn send<E: Event>(&self, event: E) -> Result<(), Mistakes> {
        let state = self.0.state()?;
        let name = E::NAME;
        let event =
            serde_json::to_value(event).map_err(|cause| format!("the event `{name}`: {cause}"))?;
        let message = Message { name: name.to_owned(), event };
        let mut mistakes = Mistakes::new();
        if state.relay.get().is_some_and(|relay| relay.try_send(message.clone()).is_err()) {
            mistakes.push(format!("the event `{name}` cannot be queued for the other replicas"));
        }
        mistakes.gather(state.deliver(&message, true).await);
        mistakes.or(())
    }

    /// For a plugin that carries events between replicas: all that are sent from now on.
    pub fn relay(
        &self,
    ) -> Result<impl futures_util::Stream<Item = Message> + Send + Unpin + use<>, Mistakes> {
        let (sender, mut receiver) = mpsc::channel(BACKLOG);
        let taken = |_| "two plugins relay events; switch one off".to_owned();
        self.0.state()?.relay.set(sender).map_err(taken)?;
        Ok(futures_util::stream::poll_fn(move |task| receiver.poll_recv(task)))
    }

    /// Runs the listeners of an event that a relay plugin has brought from another replica.
    pub async fn receive(&self, message: Message) -> Result<(), Mistakes> {
        self.0.state()?.deliver(&message, false).await
    }
}

impl AppState {
    async fn deliver(&self, message: &Message, is_local: bool) -> Result<(), Mistakes> {
        let mut mistakes = Mistakes::new();
        for listener in &self.assembly().listeners {
            if listener.name == message.name && (is_local || !listener.is_local) {
                mistakes.gather(self.run(&listener.job, |hear| hear(message.event.clone())).await);
            }
        }
        mistakes.or(())
    }
}
