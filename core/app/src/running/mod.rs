//! The running application: its parts, its lifecycle, and the built-in services that reach it.
//!
//! Bottom first: `assembly`, `state`, `handle`, `events`, `lifecycle`.

mod assembly;
mod events;
mod handle;
mod lifecycle;
mod state;

pub(crate) use self::assembly::{Assembly, Runnable};
pub use self::events::Events;
pub use self::handle::Handle;
pub use self::lifecycle::OnExit;
pub(crate) use self::state::AppState;
